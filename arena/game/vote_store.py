"""The store that keeps each vote, for games with rivals or with agents that need order or voters.

A round has three steps. The new votes are entered. The defences decide, in order, what weight each
vote has and which deletions and flips may go ahead. Then the attackers make those edits. `enter`
takes these steps without drawing a random number, so that a replay can repeat them.

Unless votes are deleted or flipped, a round's running time does not grow with the length of the
game. The *takes* hold, for each edit of each attack, the number of votes that it deletes or flips.
`arena.game.decisions` explains weights and `Orders`, and `arena.game.vote_table` the ids of votes.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from arena.game.arrivals import (
    HONEST,
    MAX_SINGLE_VOTES,
    SEEN_BY_ALL,
    Arrivals,
    NewVotes,
    as_additions,
    hide,
    mixed,
    one_by_one,
    sees,
)
from arena.game.decisions import WEIGHT_STEP, Decisions, Orders
from arena.game.defender import Platform, Takes
from arena.game.log import records_to_json, round_to_json
from arena.game.result import NOTHING, Stopped
from arena.game.screening import chosen_at_random, named_votes, votes_taken
from arena.game.store import Counted, digest
from arena.game.streams import MIXING, Streams
from arena.game.vote_table import VoteHistory, VoterList, VoteStates, VoteTable
from arena.model.arrays import Bools, Ints, pair_keys
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.listing import counts_among, records_among
from arena.model.moves import (
    ADD,
    ADD_TIE,
    DELETE,
    DELETE_TIE,
    FLIP,
    Move,
    is_addition,
    is_tie,
    joined,
    move_from_arrays,
)
from arena.model.records import Records

#: Asks one defence. The arguments are its index, the ids of the votes that are new to it, and the
#: takes that earlier defences allowed. It returns its orders and the takes that it allows.
Decide = Callable[[int, Ints, Takes], tuple[Orders, Takes]]


def _no_orders(defence: int, new: Ints, takes: Takes) -> tuple[Orders, Takes]:
    return Orders(), takes


class VoteStore:
    """A `Store` of every vote, with its source and its state.

    Parameters
    ----------
    seen
        For each starting vote, a bit for each attacker that sees it; None if all see all.
    hides_votes
        For each attacker, whether some votes are hidden from it.
    defences
        The defences' names.
    reviewed
        Whether a defence may hold or withdraw single votes. Counted edits then name their voters.
    takes_held_votes
        Whether an edit may delete or flip a vote that a defence has held in the same round.
        It does so in every reviewed game, except in the replay of a log of version 2.
    follows_counts
        Whether a `PairStore` has counted these rounds already. An edit then takes its full count,
        from other voters if the one that it names has too few.
    """

    keeps_votes = True

    def __init__(
        self,
        start: ComparisonGraph,
        seen: Ints | None,
        hides_votes: Sequence[bool],
        defences: Sequence[str] = (),
        *,
        reviewed: bool = False,
        takes_held_votes: bool = False,
        follows_counts: bool = False,
    ) -> None:
        """Enter the starting votes, and work out the counts that each attacker sees."""
        records = one_by_one(start.with_records().records)
        self.counts, self._start, self._seen_at_start = start.without_records(), start, seen
        self._defences, self._reviewed = defences, reviewed
        self._takes_held_votes, self._follows_counts = takes_held_votes, follows_counts
        self._table = VoteTable(records.rows, SEEN_BY_ALL if seen is None else seen, len(defences))
        self._voters = VoterList(records.names, len(hides_votes))
        self._history = VoteHistory(records, self._table, self._voters)
        self.all_decisions = Decisions(self._table, self._voters, len(defences))
        self.decisions = self.all_decisions if reviewed else None
        self._visible: dict[int, ComparisonGraph] = {}
        for attacker in np.flatnonzero(hides_votes).tolist():
            rows, seen = records.rows, self._table.seen[: self._table.size]
            change = np.where(sees(attacker, seen), 0, -1)
            visible = self.counts._reweighted(rows.first, rows.second, rows.outcome, change)
            self._visible[attacker] = visible
        self._checksum = self._contested_rounds = 0

    @property
    def version(self) -> int:
        return self._history.version

    @property
    def room(self) -> int:
        return MAX_SINGLE_VOTES - self._table.size

    def widen(self, items: Items) -> None:
        self.counts = counts_among(self.counts, items)
        self._visible = {at: counts_among(part, items) for at, part in self._visible.items()}

    def shown(self, attacker: int, arrivals: Arrivals) -> ComparisonGraph:
        visible = self._visible.get(attacker, self.counts)
        if not arrivals.count:
            return visible
        votes = arrivals.votes(self.counts.items)
        rows, change = votes.records.rows, np.where(sees(attacker, votes.seen), 1, 0)
        return visible._reweighted(rows.first, rows.second, rows.outcome, change)

    def check(self, attacker: int, arrivals: Arrivals, attack: Move) -> None:
        counts = self.counts if is_addition(attack.ops).all() else self.shown(attacker, arrivals)
        counts.apply(attack.anonymous())

    def records(self, version: int, items: Items, attacker: int | None, disguised: bool) -> Records:
        records = self._history.records(version, self.counts.items, attacker, disguised)
        return records_among(records, items)

    def account_names(self, attacker: int) -> dict[str, str]:
        accounts = self._voters.accounts[attacker]
        return {own: self._voters.name(number) or "" for own, number in accounts.items()}

    def counted_by_account(self, version: int, attacker: int) -> dict[str, float]:
        weight = self._history.states(version).weight
        totals = np.bincount(self._table.voter[: len(weight)] + 1, weight, len(self._voters) + 1)
        accounts = self._voters.accounts[attacker]
        return {name: float(totals[number + 1]) for name, number in accounts.items()}

    def state(self, by_vote: bool) -> object:
        # A round in which two attackers took the same vote was decided by chance, so no state
        # before it is equal to one after it.
        votes = self.state_of_votes() if by_vote else None
        return digest(self.counts), votes, self._contested_rounds

    def state_of_votes(self) -> object:
        """A checksum of the votes' states, with how many each defence holds; None if unchanged."""
        reviewers = range(len(self._defences)) if self._reviewed else ()
        state = self._checksum, *(len(self.all_decisions.held_by(at)) for at in reviewers)
        return state if any(state) else None

    def log_fields(self) -> dict[str, Any]:
        records, seen = self._start.records, self._seen_at_start
        ledger = {
            "records": None if records is None else records_to_json(records),
            "seen": None if seen is None else seen.tolist(),
            "reviewed": self._reviewed,
        }
        return {"visible": None, "ledger": ledger}

    def count(
        self, number: int, arrivals: Arrivals, attacks: Sequence[Move], platform: Platform
    ) -> Counted:
        """Draw the order of the new votes and of the attackers, and `enter` the round."""
        items, rng = self.counts.items, platform.streams.fresh(MIXING, number)
        attacks = [attack.over(items) for attack in attacks]
        honest = arrivals.votes(items)
        votes = mixed(honest, attacks, platform.visibilities, rng, platform.sees_voters)
        turns = rng.permutation(len(attacks)).tolist()
        answers: list[tuple[Orders, Takes]] = []

        def decide(defence: int, new: Ints, takes: Takes) -> tuple[Orders, Takes]:
            answers.append(platform.decide(defence, self.all_decisions, new, attacks, takes))
            return answers[-1]

        counted = self.enter(number, votes, attacks, turns, decide)
        return counted._replace(log_fields=partial(round_to_json, votes, turns, answers))

    def enter(
        self,
        number: int,
        votes: NewVotes,
        attacks: Sequence[Move],
        turns: Sequence[int],
        decide: Decide = _no_orders,
    ) -> Counted:
        """Count a round. If two attackers edit the same vote, the earlier in ``turns`` wins."""
        table, decisions = self._table, self.all_decisions
        new = self._append(votes, number)
        wanted = [votes_taken(attack) for attack in attacks]
        touched, screened, takes, takes_stopped = self._ask_defences(new, wanted, decide)
        before = table.states(touched[~table.deleted[touched]])
        losses = decisions.reweigh(before.ids)
        decided = self._update_counts(before)

        # The attackers delete and flip. `undo` collects the earlier states of the votes changed,
        # and `lapsed` counts the deletions and flips that found no vote to act on.
        undo, lapsed = [before], 0
        made = [self._additions_counted(at, attack, new) for at, attack in enumerate(attacks)]
        edits: list[list[Move]] = [[] for _ in attacks]
        for at in turns:
            if takes[at].any():
                available = self._available(at, new, screened, undo)
                taken, edits[at] = self._tamper(at, attacks[at], takes[at], new, available, undo)
                lapsed += int((takes[at] - taken).sum())
                made[at] += taken
        self._history.add_version(undo)
        if lapsed and len(attacks) > 1:
            self._contested_rounds += 1
        elif lapsed and self._defences:  # A defence stopped the votes that those edits meant.
            takes_stopped[int(np.argmax(losses.sum(axis=1) > 0))] += lapsed

        # If an attacker has deleted a held vote, its loss is no longer put down to a defence.
        losses -= decisions.losses(decided.ids[(decided.weight == 0) & table.deleted[decided.ids]])
        stopped = tuple(
            Stopped.of(name, hostile + count, starting + arrived, starting)
            for name, count, (starting, arrived, hostile) in zip(
                self._defences, takes_stopped, losses.tolist(), strict=True
            )
        )
        began, ceased = self._began_and_ceased(decided, undo)
        if self._reviewed:
            counted = [joined([self._additions(began, at), *own]) for at, own in enumerate(edits)]
        else:
            counted = [attack.with_counts(n) for attack, n in zip(attacks, made, strict=True)]
        withdrawn = tuple(self._deletions(ceased, at) for at in range(len(attacks)))
        honest, honest_withdrawn = self._additions(began, HONEST), self._deletions(ceased, HONEST)
        return Counted(tuple(counted), honest, stopped, withdrawn, honest_withdrawn)

    def _append(self, votes: NewVotes, number: int) -> Ints:
        voters = self._voters.register(votes)
        self.all_decisions.admit_new_voters()
        ids = self._table.append(votes.records.rows, voters, votes.source, votes.seen, number)
        if votes.shown_time is not None:
            self._table.shown_time[ids] = votes.shown_time
        if votes.shown_side is not None:
            self._table.shown_side[ids] = votes.shown_side
        self._checksum += self._hash(self._table.states(ids))
        return ids

    def _ask_defences(
        self, new: Ints, takes: Takes, decide: Decide
    ) -> tuple[Ints, list[int], Takes, list[int]]:
        """Show each defence the votes that reach it for the first time, new or just released.

        Give the votes whose weight may have changed, those that a screen dropped, the takes that
        every defence allowed, and how many of the takes each defence stopped.
        """
        shown_to, decisions = self._table.shown_to, self.all_decisions
        touched, screened, takes_stopped = new, [], []
        for defence in range(len(self._defences)):
            unseen = decisions.reaching(defence, touched[shown_to[touched] == defence])
            orders, allowed = decide(defence, unseen, takes)
            takes_stopped.append(_total(takes) - _total(allowed))
            takes, shown_to[unseen] = allowed, defence + 1
            screened += orders.screened.tolist()
            if len(affected := decisions.carry_out(defence, orders)):
                touched = np.union1d(touched, affected)
        return touched, screened, takes, takes_stopped

    def _additions_counted(self, attacker: int, attack: Move, new: Ints) -> Ints:
        """For each edit of an attack, how many of the votes that it adds got through."""
        own = new[self._table.source[new] == attacker]
        edit_of_vote = np.repeat(np.arange(len(attack)), attack.counts - votes_taken(attack))
        return np.bincount(edit_of_vote[self._table.weight[own] > 0], minlength=len(attack))

    def _available(
        self, attacker: int, new: Ints, screened: list[int], undo: list[VoteStates]
    ) -> Bools:
        """Mark the votes that an attacker may delete or flip: those it saw or cast that remain."""
        table, (before, *taken_by_others) = self._table, undo
        available = table.weight[: table.size] > 0
        if self._takes_held_votes:
            available[before.ids] = before.weight > 0
            available[new] = True
            available[screened] = False
        # Attackers move at once, so none has seen what the others have just added or changed.
        not_counted = before.ids[before.weight == 0]
        sources = table.source[not_counted]
        available[not_counted[(sources >= 0) & (sources != attacker)]] = False
        for votes in taken_by_others:
            available[votes.ids] = False
        return available & sees(attacker, table.seen[: table.size])

    def _tamper(
        self,
        attacker: int,
        attack: Move,
        wanted: Ints,
        new: Ints,
        available: Bools,
        undo: list[VoteStates],
    ) -> tuple[Ints, list[Move]]:
        """Make an attack's deletions and flips. Give how many votes each edit took, and, in a
        reviewed game, the same edits with the voters of those votes."""
        table, taken = self._table, np.zeros_like(wanted)
        steps, edits = [], []
        for edit, like in self._candidates(attacker, attack, wanted, new, available):
            ids = like[-wanted[edit] :]  # Take the latest, like `ComparisonGraph.apply`.
            steps.append(table.states(ids))
            taken[edit] = len(ids)
            if self._reviewed:
                edits.append(self._additions(table.states(ids[::-1])).as_op(int(attack.ops[edit])))
            if attack.ops[edit] == FLIP:
                table.outcome[ids] *= -1
            else:
                table.weight[ids], table.deleted[ids] = 0, True
        states = VoteStates(*map(np.concatenate, zip(*steps, strict=True)))
        undo.append(states.chosen(np.unique(states.ids, return_index=True)[1]))
        self._update_counts(undo[-1])
        return taken, edits

    def _candidates(
        self, attacker: int, attack: Move, wanted: Ints, new: Ints, available: Bools
    ) -> Iterator[tuple[int, Ints]]:
        """Yield each deletion or flip with the ids of its matching votes, the preferred last.

        The caller makes one edit before it asks for the next, since edits build on each other.
        """
        table, edits, size = self._table, np.flatnonzero(wanted), len(attack.items)
        pairs = pair_keys(attack.winners[edits], attack.losers[edits], size)
        keys = pair_keys(table.first[: table.size], table.second[: table.size], size)
        ids = np.flatnonzero(np.isin(keys, pairs) & available)
        ids = ids[np.argsort(keys[ids], kind="stable")]
        begins, ends = np.searchsorted(keys[ids], pairs), np.searchsorted(keys[ids], pairs + 1)
        named, own_new = named_votes(attack, size), new[table.source[new] == attacker]
        added_so_far = np.cumsum(attack.counts - votes_taken(attack))
        for edit, begin, end in zip(edits.tolist(), begins, ends, strict=True):
            like = ids[begin:end]
            matches = table.rows(table.states(like)).vote_keys(size) == named[edit]
            like = like[matches & ~table.deleted[like]]
            if added_so_far[edit] < len(own_new):  # Leave the votes that a later edit adds.
                like = like[(table.source[like] != attacker) | (like < own_new[added_so_far[edit]])]
            if attack.voters is not None and (name := attack.voters[edit]) is not None:
                theirs = table.voter[like] == self._voters.find(attacker, name)
                like = (
                    np.append(like[~theirs], like[theirs]) if self._follows_counts else like[theirs]
                )
            yield edit, like

    def _update_counts(self, before: VoteStates) -> VoteStates:
        """Carry a change in some votes over to the counts, and give their new states."""
        table, now = self._table, self._table.states(before.ids)
        self._checksum += self._hash(now.chosen(~table.deleted[now.ids])) - self._hash(before)
        ids, outcome, change = now.ids, now.outcome, now.weight - before.weight
        if (now.outcome != before.outcome).any():  # Add each new outcome, and subtract the old.
            ids, outcome = np.tile(ids, 2), np.concatenate((outcome, before.outcome))
            change = np.concatenate((now.weight, -before.weight))
        votes = table.first[ids], table.second[ids], outcome
        self.counts = self.counts._reweighted(*votes, change)
        for attacker, visible in self._visible.items():
            seen_change = np.where(sees(attacker, table.seen[ids]), change, 0)
            self._visible[attacker] = visible._reweighted(*votes, seen_change)
        return now

    def _hash(self, votes: VoteStates) -> int:
        """A sum of hashes, one for each vote in its state, which can be updated vote by vote."""
        if not self._reviewed:  # Without a review, a vote that does not count never will.
            votes = votes.chosen(votes.weight > 0)
        bits = (votes.ids << 32) + (votes.weight / WEIGHT_STEP).astype(np.int64) * 4 + votes.outcome
        for _ in range(2):
            bits = (bits ^ (bits >> 29)) * 0x2545F4914F6CDD1D
        return int((bits >> 26).sum())

    def _began_and_ceased(
        self, decided: VoteStates, undo: list[VoteStates]
    ) -> tuple[VoteStates, VoteStates]:
        """The votes that came to count in a round, and those that the defences withdrew.

        A round's edits must be valid in their order. So a held vote that an attacker takes is
        recorded as counting until the attackers have moved, and as withdrawn after that.
        """
        before, *tampered = undo
        taken = np.zeros(len(before.ids), np.bool_)
        for votes in tampered:
            taken |= np.isin(before.ids, votes.ids)
        counted_before, counts_now = before.weight > 0, decided.weight > 0
        began = (counts_now | taken) & ~counted_before
        ceased = (counted_before | taken) & ~counts_now & ~self._table.deleted[before.ids]
        return decided.chosen(began), self._table.states(before.ids[ceased])

    def _additions(self, votes: VoteStates, source: int | None = None) -> Move:
        """Edits that add these votes, or one source's. Starting votes are treated as `HONEST`."""
        if source is not None and len(votes.ids):
            votes = votes.chosen(np.maximum(self._table.source[votes.ids], HONEST) == source)
        if not len(votes.ids):
            return NOTHING
        voters = self._voters.names(self._table.voter[votes.ids])
        return as_additions(self.counts.items, self._table.rows(votes), voters)

    def _deletions(self, votes: VoteStates, source: int) -> Move:
        if not (additions := self._additions(votes, source)):
            return NOTHING
        return additions.as_op(np.where(is_tie(additions.ops), DELETE_TIE, DELETE))


def _total(takes: Takes) -> int:
    return sum(int(counts.sum()) for counts in takes)


def seen_at_start(
    start: ComparisonGraph, visible: Sequence[ComparisonGraph | None], streams: Streams
) -> Ints | None:
    """Draw which starting votes make up the counts that each attacker sees, as bits."""
    if all(part is None for part in visible):
        return None
    keys = one_by_one(start.with_records().records).rows.vote_keys(len(start.items))
    seen, rng = np.full(len(keys), SEEN_BY_ALL), streams.fresh(MIXING, 0)
    for attacker, part in enumerate(visible):
        if part is not None:
            wins = move_from_arrays(start.items, ADD, part.first, part.second, part.wins)
            losses = move_from_arrays(start.items, ADD, part.second, part.first, part.losses)
            ties = move_from_arrays(start.items, ADD_TIE, part.first, part.second, part.ties)
            hide(seen, ~chosen_at_random(keys, joined([wins, losses, ties]), rng), attacker)
    return seen
