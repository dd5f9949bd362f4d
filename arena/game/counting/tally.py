"""Counting by pair, which is all that most games need.

The records follow only if someone reads them: the rounds are then entered in a `Ledger`.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NoReturn

import numpy as np

from arena.game.counting.batch import SEEN_BY_ALL, Arrivals, Batch, Counted, Entry
from arena.game.counting.counts import applied
from arena.game.counting.ledger import Ledger, starting_votes
from arena.game.counting.screening import chosen_at_random, kinds_added
from arena.game.rounds import NOTHING, Stopped
from arena.game.streams import DROPPING, MIXING, Streams
from arena.game.traffic.mixing import mixed
from arena.model.arrays import Ints
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move
from arena.model.records.counting import pooled_records
from arena.model.records.records import Records


def seen_at_start(
    start: ComparisonGraph, visible: Sequence[ComparisonGraph | None], streams: Streams
) -> Ints | None:
    """Which starting votes make up the counts that each attacker sees, as bits."""
    if all(part is None for part in visible):
        return None
    size, rng = len(start.items), streams.numbered(MIXING, 0)
    keys = starting_votes(start).rows.vote_keys(size)
    seen = np.full(len(keys), SEEN_BY_ALL)
    for at, part in enumerate(visible):
        if part is not None:
            columns = part.first, part.second, part.wins, part.losses, part.ties
            rows = pooled_records(part.items, columns).rows
            seen[~chosen_at_random(keys, rows.vote_keys(size), rows.count, rng)] &= ~(1 << at)
    return seen


class Tally:
    """The counts, and the part of them that the one adversary sees.

    Parameters
    ----------
    disguised
        Whether a defence may read the records, so that the hostile votes must not come last.
    """

    #: With one attacker, no two take the same vote.
    contests = 0

    def __init__(
        self,
        start: ComparisonGraph,
        visible: ComparisonGraph | None,
        streams: Streams,
        *,
        disguised: bool = False,
    ) -> None:
        self.counts, self._visible = start.without_records(), visible
        self._start, self._first_sight = start, visible
        self._streams, self._disguised = streams, disguised
        self._rounds: list[tuple[Arrivals, Batch]] = []
        self._ledger: Ledger | None = None
        self._recent: list[tuple[ComparisonGraph, Move, ComparisonGraph]] = []

    @property
    def version(self) -> int:
        return len(self._rounds)

    def visible(self, attacker: int = 0) -> ComparisonGraph:
        return self.counts if self._visible is None else self._visible

    def shown(self, attacker: int, arrivals: Arrivals) -> ComparisonGraph:
        return self._applied(self.visible(), arrivals.seen) if arrivals.count else self.visible()

    def check(self, attack: Move, shown: ComparisonGraph) -> None:
        self._applied(shown, attack)

    def _applied(self, graph: ComparisonGraph, move: Move) -> ComparisonGraph:
        """A move that has been checked this round need not be applied again."""
        if not move:
            return graph
        for known_graph, known_move, after in self._recent:
            if known_graph is graph and known_move is move:
                return after
        self._recent.append((graph, move, after := applied(graph, move.over(graph.items))))
        return after

    def count(self, arrivals: Arrivals, kept: Batch, stopped: tuple[Stopped, ...]) -> Counted:
        honest = NOTHING
        if arrivals.count:
            honest = kept.seen + kept.unseen if kept.unseen else kept.seen
            self.counts = self._applied(self.counts, honest)
        self.counts = self._applied(self.counts, kept.attack)
        if self._visible is not None:
            self._visible = self._applied(self._applied(self._visible, kept.seen), kept.attack)
        self._rounds.append((arrivals, kept))
        self._recent.clear()
        evidence = partial(_evidence, kept) if stopped else dict
        return Counted((kept.attack,), honest, stopped, (NOTHING,), NOTHING, evidence)

    def state(self) -> object:
        return self._caught_up(self.version).state()

    def counted_by_account(self, version: int, attacker: int) -> dict[str, float]:
        return self._caught_up(version).counted_by_account(version, attacker)

    def weights(self) -> dict[str, float]:
        return {}

    def account_names(self, attacker: int) -> dict[str, str]:
        return self._caught_up(self.version).account_names(attacker)

    def records(self, version: int, attacker: int | None, disguised: bool) -> Records:
        return self._caught_up(version).records(version, attacker, disguised)

    def _caught_up(self, version: int) -> Ledger:
        if self._ledger is None:
            seen = seen_at_start(self._start, [self._first_sight], self._streams)
            self._ledger = Ledger(self._start, seen, [False], follows=True)
        for number in range(self._ledger.version + 1, version + 1):
            arrivals, kept = self._rounds[number - 1]
            attacks = [kept.attack.over(self._start.items)]
            rng = self._streams.numbered(MIXING, number)
            honest = self._kept_votes(number, arrivals, kept)
            entry = mixed(honest, attacks, [None], rng, disguised=self._disguised)
            self._ledger.count(number, entry, attacks, [0], _no_defences)
        return self._ledger

    def _kept_votes(self, number: int, arrivals: Arrivals, kept: Batch) -> Entry:
        items = self._start.items
        entry = arrivals.entry(items)
        if kept.seen.cost + kept.unseen.cost == arrivals.count:
            return entry
        rng = self._streams.numbered(DROPPING, number)
        keys = entry.records.rows.vote_keys(len(items))
        chosen, seen = np.zeros(len(keys), np.bool_), entry.seen_by(0)
        for among, part in ((seen, kept.seen), (~seen, kept.unseen)):
            chosen[among] = chosen_at_random(keys[among], *kinds_added(part.over(items)), rng)
        return entry.chosen(chosen)


def _evidence(kept: Batch) -> dict[str, Any]:
    return {"counted": {name: part.to_list() for name, part in kept._asdict().items()}}


def _no_defences(*_: object) -> NoReturn:
    raise AssertionError("the defences have had their say")
