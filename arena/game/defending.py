"""The defences' part of a round: each in turn decides what counts, and what is published."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from arena.game.counting.batch import NO_ARRIVALS, Arrivals, Batch, Counted, Entry, as_move
from arena.game.counting.decisions import Orders
from arena.game.counting.ledger import Ledger, Takes
from arena.game.counting.screening import (
    Mixture,
    chosen_at_random,
    independent,
    kinds_added,
    supplied,
)
from arena.game.counting.tally import Tally
from arena.game.log import entry_record, orders_record
from arena.game.players.defender import Defender
from arena.game.referee import Referee
from arena.game.rounds import NOTHING, Stopped
from arena.game.streams import DROPPING, MIXING, TRACING, Streams
from arena.game.traffic.mixing import mixed
from arena.game.traffic.sight import Sight
from arena.model.arrays import Ints
from arena.model.moves import Move, is_addition
from arena.model.ranking import Ranking


class Defending:
    """Takes a round's votes through the defences, if there are any, and has them counted."""

    def __init__(
        self,
        defenders: Sequence[Defender],
        referee: Referee,
        sights: Sequence[Sight | None],
        streams: Streams,
    ) -> None:
        self.defenders, self._referee = defenders, referee
        self._sights, self._streams = sights, streams
        self._disguised = any(defender.sees_voters for defender in defenders)

    def prepare(self) -> Counted | None:
        """Reset the defences, and let those that review votes decide about the starting ones."""
        box = self._referee.box
        for defender in self.defenders:
            defender.reset(self._referee.board, box.decisions if isinstance(box, Ledger) else None)
        if not (isinstance(box, Ledger) and any(defender.prepares for defender in self.defenders)):
            return None
        return self._by_vote(box, 0, NO_ARRIVALS, [NOTHING] * len(self._sights))

    def count(self, number: int, arrivals: Arrivals, attacks: Sequence[Move]) -> Counted:
        if isinstance(box := self._referee.box, Ledger):
            return self._by_vote(box, number, arrivals, attacks)
        return self._by_pair(box, arrivals, attacks[0])

    def published(self) -> Ranking:
        ranking = self._referee.ranking
        for defender in self.defenders:
            ranking = defender.publish(ranking)
        return ranking

    def _by_pair(self, tally: Tally, arrivals: Arrivals, attack: Move) -> Counted:
        if not self.defenders:
            return tally.count(arrivals, Batch(attack, arrivals.seen, arrivals.unseen), ())
        attack = independent(attack, tally.shown(0, arrivals), self._referee.rules[0].moves)
        batch, stopped = Batch(attack, arrivals.seen, arrivals.unseen), []
        for defender in self.defenders:
            kept = self._screened(defender, batch, tally) if any(batch) else batch
            hostile, *honest = (old.cost - new.cost for old, new in zip(batch, kept, strict=True))
            stopped.append(Stopped(defender.name, hostile, sum(honest)))
            batch = kept
        return tally.count(arrivals, batch, tuple(stopped))

    def _screened(self, defender: Defender, batch: Batch, tally: Tally) -> Batch:
        mixture = Mixture(batch, tally.counts.items)
        attack, seen, unseen = mixture.traced(defender.screen(mixture), self._streams.of(TRACING))
        if batch.attack.voters is not None:
            counts = mixture.by_edit(batch.attack, attack, self._streams.of(DROPPING))
            attack = batch.attack.with_counts(counts)
        if not is_addition(attack.ops).all():
            # An edit to an arrival lapses if that arrival was itself held back.
            attack = supplied(attack, tally.visible().apply(seen))
        return Batch(attack, seen, unseen)

    def _by_vote(
        self, ledger: Ledger, number: int, arrivals: Arrivals, attacks: Sequence[Move]
    ) -> Counted:
        items, rng = ledger.counts.items, self._streams.numbered(MIXING, number)
        attacks = [attack.over(items) for attack in attacks]
        entry = mixed(arrivals.entry(items), attacks, self._sights, rng, disguised=self._disguised)
        # Where two attackers take the same vote, the one whose turn comes first has it.
        turns = rng.permutation(len(attacks)).tolist() if len(attacks) > 1 else [0]
        answers: list[tuple[Orders, Takes]] = []

        def decide(at: int, new: Ints, takes: Takes) -> tuple[Orders, Takes]:
            answers.append(self._answer(self.defenders[at], ledger, number, new, attacks, takes))
            return answers[-1]

        evidence = partial(_evidence, entry, turns, answers)
        return ledger.count(number, entry, attacks, turns, decide, evidence)

    def _answer(
        self,
        defender: Defender,
        ledger: Ledger,
        number: int,
        new: Ints,
        attacks: Sequence[Move],
        takes: Takes,
    ) -> tuple[Orders, Takes]:
        """A defence screens the round's edits, and then reviews the votes that it let through."""
        items, passed = ledger.counts.items, np.ones(len(new), np.bool_)
        if defender.screens and (len(new) or any(counts.any() for counts in takes)):
            rows = ledger.entries.rows(new)
            edits = [attack.with_counts(n) for attack, n in zip(attacks, takes, strict=True)]
            mixture = Mixture([as_move(items, rows), *edits], items)
            if (kept := defender.screen(mixture)).sum() < mixture.changes.cost:
                rng = self._streams.of(TRACING)
                added, *parts = mixture.traced(kept, rng)
                if added.cost < len(new):
                    passed = chosen_at_random(rows.vote_keys(len(items)), *kinds_added(added), rng)
                takes = [counts.copy() for counts in takes]
                for counts, whole, part in zip(takes, edits, parts, strict=True):
                    counts[counts > 0] = mixture.by_edit(whole, part, rng)
        orders = defender.review(ledger.decisions, new[passed]) if defender.reviews else Orders()
        return orders._replace(
            hold=np.concatenate((orders.hold, new[~passed])), screened=new[~passed]
        ), takes


def _evidence(
    entry: Entry, turns: list[int], answers: list[tuple[Orders, Takes]]
) -> dict[str, Any]:
    orders = [orders_record(*answer) for answer in answers]
    return {"votes": entry_record(entry), "turns": turns, "orders": orders}
