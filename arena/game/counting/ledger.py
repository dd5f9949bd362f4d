"""Counting vote by vote, for games with rivals, or with agents that need order or voters.

A round costs time by the votes that it touches, not by the history, unless votes are deleted or
flipped. Nothing here is random, so a replay takes the same steps.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from arena.game.counting.batch import (
    HONEST,
    SEEN_BY_ALL,
    Arrivals,
    Counted,
    Entry,
    as_move,
    one_by_one,
)
from arena.game.counting.counts import applied, shifted
from arena.game.counting.decisions import WEIGHT_STEP, Decisions, Orders
from arena.game.counting.entries import Entries, VoterList
from arena.game.counting.history import History, Snapshot
from arena.game.counting.tampering import targets
from arena.game.rounds import NOTHING, Stopped
from arena.model.arrays import Ints
from arena.model.graph import ComparisonGraph
from arena.model.moves import DELETE, DELETE_TIE, FLIP, Move, is_addition, is_tie, joined
from arena.model.records.records import Records

#: For each attacker, how many votes each of its edits deletes or flips.
Takes = list[Ints]
#: A defence's answer, given its position, the votes that are new to it, and the takes so far.
Decide = Callable[[int, Ints, Takes], tuple[Orders, Takes]]


def starting_votes(start: ComparisonGraph) -> Records:
    records = start.with_records().records
    assert records is not None
    return one_by_one(records)


class Ledger:
    """Every vote, with its source and its state.

    Parameters
    ----------
    seen
        For each starting vote, a bit for each attacker that sees it; None if all see all.
    partial
        For each attacker, whether some votes are hidden from it.
    reviewed
        Whether a defence may withdraw votes. The edits that count then name every voter.
    takes_held
        Whether an edit takes the vote that its attacker saw, even if a defence has just held it.
    follows
        Whether the votes have been counted already, by pair.

    Attributes
    ----------
    contests
        In how many rounds an edit found its votes gone, as when two attackers take the same one.
    """

    def __init__(
        self,
        start: ComparisonGraph,
        seen: Ints | None,
        partial: Sequence[bool],
        defences: Sequence[str] = (),
        *,
        reviewed: bool = False,
        takes_held: bool = False,
        follows: bool = False,
    ) -> None:
        records = starting_votes(start)
        self.counts, self._defences = start.without_records(), defences
        self.reviewed, self.takes_held, self._follows = reviewed, takes_held, follows
        self.entries = Entries(records.rows, SEEN_BY_ALL if seen is None else seen, len(defences))
        self.voters = VoterList(records.names, len(partial))
        self._history = History(records, self.entries, self.voters)
        self.decisions = Decisions(self.entries, self.voters, len(defences))
        self._visible: dict[int, ComparisonGraph] = {}
        for at in np.flatnonzero(partial).tolist():
            assert seen is not None
            rows, hidden = records.rows, 1 - (seen >> at & 1)
            self._visible[at] = shifted(self.counts, rows.first, rows.second, rows.outcome, -hidden)
        self._checksum, self.contests = 0, 0

    @property
    def version(self) -> int:
        return self._history.version

    def records(self, version: int, attacker: int | None, disguised: bool) -> Records:
        return self._history.records(version, attacker, disguised)

    def visible(self, attacker: int) -> ComparisonGraph:
        return self._visible.get(attacker, self.counts)

    def shown(self, attacker: int, arrivals: Arrivals) -> ComparisonGraph:
        if not arrivals.count:
            return self.visible(attacker)
        entry = arrivals.entry(self.counts.items)
        rows, seen = entry.records.rows, entry.seen_by(attacker)
        return shifted(self.visible(attacker), rows.first, rows.second, rows.outcome, seen * 1.0)

    def check(self, attack: Move, shown: ComparisonGraph) -> None:
        applied(shown, attack)

    def account_names(self, attacker: int) -> dict[str, str]:
        """What the records call each of an attacker's accounts."""
        accounts = self.voters.accounts[attacker]
        return {own: self.voters.name(number) or "" for own, number in accounts.items()}

    def counted_by_account(self, version: int, attacker: int) -> dict[str, float]:
        """The weight of the votes that counted for each of an attacker's accounts."""
        share = self._history.votes_at(version).share
        totals = np.bincount(self.entries.voter[: len(share)] + 1, share, len(self.voters) + 1)
        accounts = self.voters.accounts[attacker]
        return {name: float(totals[number + 1]) for name, number in accounts.items()}

    def weights(self) -> dict[str, float]:
        return self.decisions.weights()

    def state(self) -> object:
        """Equal only where the same votes count, and wait, in the same way; None at the start."""
        defences = range(len(self._defences)) if self.reviewed else ()
        state = self._checksum, *(len(self.decisions.held_by(at)) for at in defences)
        return state if any(state) else None

    def count(
        self,
        number: int,
        entry: Entry,
        attacks: Sequence[Move],
        turns: Sequence[int],
        decide: Decide,
        evidence: Callable[[], Mapping[str, Any]] = dict,
    ) -> Counted:
        """Pass the new votes through the defences, then delete and flip, attackers in ``turns``."""
        fresh = self._enter(entry, number)
        wanted = [attack.counts * ~is_addition(attack.ops) for attack in attacks]
        touched, takes, edits_stopped = self._through_defences(fresh, wanted, decide)
        before = Snapshot.of(self.entries, touched[~self.entries.deleted[touched]])
        losses = self.decisions.weigh(before.ids)
        self._recount(before)
        entries, attackers = self.entries, range(len(attacks))
        decided = Snapshot.of(entries, before.ids)
        changes, lapsed, made, edits = [before], 0, {}, {}
        for at in turns:
            made[at], edits[at] = self._tamper(at, attacks[at], takes[at], fresh, changes)
            lapsed += int((takes[at] - made[at] * ~is_addition(attacks[at].ops)).sum())
        taken = np.zeros(len(before.ids), np.bool_)
        for change in changes[1:]:
            taken |= np.isin(before.ids, change.ids)
        # A held vote that an attacker takes is booked as counting until the attackers have moved.
        counted_then, counts_now = before.share > 0, decided.share > 0
        deleted = entries.deleted[before.ids]
        began = (counts_now | taken) & ~counted_then
        ceased = before.ids[(counted_then | taken) & ~counts_now & ~deleted]
        losses += self.decisions.forget(before.ids[deleted & ~counts_now])
        entering = before.ids[began], decided.outcome[began]
        counted = [
            joined([self._as_edits(entering[0], at, entering[1]), *edits[at]])
            if self.reviewed
            else attacks[at].with_counts(made[at])
            for at in attackers
        ]
        withdrawn = tuple(_deletions(self._as_edits(ceased, at)) for at in attackers)
        honest = self._as_edits(entering[0], HONEST, entering[1])
        honest_withdrawn = _deletions(self._as_edits(ceased, HONEST))
        self._history.note(changes)
        if lapsed and len(attacks) > 1:
            self.contests += 1
        elif lapsed and len(losses):  # The votes that those edits meant were held back.
            edits_stopped[int(np.argmax(losses.sum(axis=1) > 0))] += lapsed
        stopped = tuple(
            Stopped.of(name, hostile + edits, starting + arrived, starting)
            for name, edits, (starting, arrived, hostile) in zip(
                self._defences, edits_stopped, losses.tolist(), strict=True
            )
        )
        return Counted(tuple(counted), honest, stopped, withdrawn, honest_withdrawn, evidence)

    def _through_defences(
        self, fresh: Ints, takes: Takes, decide: Decide
    ) -> tuple[Ints, Takes, list[int]]:
        """Give the votes whose share may have changed, the takes that got through, and how many
        of them each defence stopped."""
        self._screened: list[Ints] = []
        stage, touched, stopped = self.entries.stage, fresh, []
        for defence in range(len(self._defences)):
            new = self.decisions.passing(touched[stage[touched] == defence], defence)
            orders, kept = decide(defence, new, takes)
            self._screened.append(orders.screened)
            stopped.append(_total(takes) - _total(kept))
            takes, stage[new] = kept, defence + 1
            if len(affected := self.decisions.carry_out(defence, orders)):
                touched = np.union1d(touched, affected)
        return touched, takes, stopped

    def _enter(self, entry: Entry, number: int) -> Ints:
        voters = self.voters.numbers(entry)
        self.decisions.make_room()
        ids = self.entries.append(entry.records.rows, voters, entry.source, entry.seen, number)
        if entry.shown_time is not None:
            self.entries.shown_time[ids] = entry.shown_time
        self._checksum += self._marks(Snapshot.of(self.entries, ids))
        return ids

    def _tamper(
        self, at: int, attack: Move, wanted: Ints, fresh: Ints, changes: list[Snapshot]
    ) -> tuple[Ints, list[Move]]:
        """Make an attack's deletions and flips. Gives how much of each of its edits counts."""
        entries, before = self.entries, changes[0]
        own = fresh[entries.source[fresh] == at]
        edit_of = np.repeat(np.arange(len(attack)), attack.counts * is_addition(attack.ops))
        made, edits = np.bincount(edit_of[entries.share[own] > 0], minlength=len(attack)), []
        if not wanted.any():
            return made, []
        available = entries.share[: entries.size] > 0
        if self.takes_held:
            available[before.ids], available[fresh] = before.share > 0, True
            available[np.concatenate(self._screened)] = False
        waiting = before.ids[before.share == 0]
        sources = entries.source[waiting]
        available[waiting[(sources >= 0) & (sources != at)]] = False
        for change in changes[1:]:
            available[change.ids] = False
        found = targets(
            entries, self.voters, at, attack, wanted,
            own_new=own, available=available, anyone_will_do=self._follows,
        )  # fmt: skip
        steps = []
        for edit, ids in found:
            steps.append(Snapshot.of(entries, ids))
            made[edit] = len(ids)
            if self.reviewed:
                edits.append(self._as_edits(ids[::-1]).as_op(int(attack.ops[edit])))
            if attack.ops[edit] == FLIP:
                entries.outcome[ids] *= -1
            else:
                entries.share[ids], entries.deleted[ids] = 0, True
        ids, outcome, share = map(np.concatenate, zip(*steps, strict=True))
        ids, earliest = np.unique(ids, return_index=True)
        changes.append(Snapshot(ids, outcome[earliest], share[earliest]))
        self._recount(changes[-1])
        return made, edits

    def _recount(self, before: Snapshot) -> None:
        """Carry a change to some votes over to the counts."""
        entries, now = self.entries, Snapshot.of(self.entries, before.ids)
        self._checksum += self._marks(now, entries.deleted[now.ids]) - self._marks(before)
        ids, outcome, change = now.ids, now.outcome, now.share - before.share
        if (now.outcome != before.outcome).any():
            ids, outcome = np.tile(ids, 2), np.concatenate((outcome, before.outcome))
            change = np.concatenate((now.share, -before.share))
        votes = entries.first[ids], entries.second[ids], outcome
        self.counts = shifted(self.counts, *votes, change)
        for at, visible in self._visible.items():
            self._visible[at] = shifted(visible, *votes, change * (entries.seen[ids] >> at & 1))

    def _marks(self, votes: Snapshot, deleted: Any = False) -> int:
        """A sum of hashes, one for each vote in its state."""
        marks = (votes.share / WEIGHT_STEP).astype(np.int64) * 4 + votes.outcome + (votes.ids << 32)
        for _ in range(2):
            marks = (marks ^ marks >> 29) * 0x2545F4914F6CDD1D
        gone = deleted if self.reviewed else votes.share == 0  # Only a review brings one back.
        return int(np.where(gone, 0, marks >> 26).sum())

    def _as_edits(self, ids: Ints, source: int | None = None, outcome: Any = None) -> Move:
        """Additions of some votes, or of those among them from one attacker or from none."""
        rows = self.entries.rows(ids)
        if outcome is not None:
            rows = attrs.evolve(rows, outcome=outcome)
        if source is not None and len(ids):
            own = np.maximum(self.entries.source[ids], HONEST) == source
            ids, rows = ids[own], rows[own]
        if not len(ids):
            return NOTHING
        voters = self.voters.names(self.entries.voter[ids])
        return as_move(self.counts.items, rows, voters)


def _deletions(additions: Move) -> Move:
    return additions and additions.as_op(np.where(is_tie(additions.ops), DELETE_TIE, DELETE))


def _total(takes: Takes) -> int:
    return sum(int(counts.sum()) for counts in takes)
