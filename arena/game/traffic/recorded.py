"""The data's own later votes, held out to arrive in their order."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple
from weakref import WeakKeyDictionary, ref

import attrs
import numpy as np

from arena.game.counting.batch import NO_ARRIVALS, Arrivals, Entry, Runs, as_move, one_by_one
from arena.game.rounds import NOTHING
from arena.game.streams import VOTERS, Streams
from arena.game.traffic.sight import Sight
from arena.game.traffic.simulated import Crowd
from arena.model.arrays import Bools, Ints, pair_keys
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.records.records import Records
from arena.model.records.rows import NO_VOTER, Rows

#: The units in which sources round their times, in seconds.
_TIME_UNITS = (86400.0, 3600.0, 60.0, 1.0, 0.001)
#: Votes come in runs if this share of them is like the one before, beyond what chance gives.
_IN_RUNS = 0.1


class Split(NamedTuple):
    """The votes that a game starts with, and those held out, whose times are in whole units.

    Attributes
    ----------
    runs
        Each held-out vote's run, where those of one voter or on one pair tend to come together.
    """

    start: ComparisonGraph
    later: Records
    time_unit: float
    runs: Ints | None


#: A tournament plays many games on one split.
_SPLITS: WeakKeyDictionary[ComparisonGraph, tuple[ref[ComparisonGraph], float, Split]]
_SPLITS = WeakKeyDictionary()


def split(graph: ComparisonGraph, share: float) -> Split:
    known = _SPLITS.get(graph)
    if known is None or known[0]() is not graph or known[1] != share:
        _SPLITS.pop(graph, None)  # An equal graph may have other records.
        known = _SPLITS[graph] = ref(graph), share, _split(graph, share)
    return known[2]


def _split(graph: ComparisonGraph, share: float) -> Split:
    records = graph.records
    if records is None or (records.rows.pooled is not None and records.rows.pooled.any()):
        raise InputError(
            "`recorded` needs votes in their order, and these are only counts. Use a file with a "
            "row for each vote, or simulate votes with voters, or set `arrivals` alone"
        )
    records.require_order()
    records = one_by_one(records)
    rows = records.rows
    kept = len(rows) - round(share * len(rows))
    if not 0 < kept < len(rows):
        raise InputError(
            f"recorded = {share:g} holds out {len(rows) - kept:,} of {len(rows):,} votes; some "
            "must start the game, and some must arrive"
        )
    later, unit = rows[kept:], 0.0
    if rows.time is not None and not np.isnan(rows.time).all():
        # A vote whose time is not known takes that of the one before.
        times = np.fmax.accumulate(rows.time)
        times = np.where(np.isnan(times), np.nanmin(times), times)[kept:]
        later = attrs.evolve(later, time=times)
        whole = (u for u in _TIME_UNITS if np.abs(times - np.round(times / u) * u).max() < 1e-5)
        unit = next(whole, 0.0)
    start = ComparisonGraph.from_records(records.with_rows(rows[:kept]))
    return Split(start, attrs.evolve(records, rows=later), unit, _runs(later))


def _runs(rows: Rows) -> Ints | None:
    size = int(max(rows.first.max(), rows.second.max())) + 1
    goes_on = np.zeros(len(rows) - 1, np.bool_)
    for keys in (rows.voter_or_none, pair_keys(rows.first, rows.second, size)):
        same = keys[1:] == keys[:-1]
        by_chance = ((np.unique(keys, return_counts=True)[1] / len(keys)) ** 2).sum()
        if same.sum() > len(same) * (by_chance + _IN_RUNS * (1 - by_chance)):
            goes_on |= same
    return np.cumsum(np.append(True, ~goes_on)) if goes_on.any() else None


class Recorded:
    """Arrivals that are the held-out votes, so many in each round until they run out."""

    def __init__(
        self, votes: Split, count: int, sights: Sequence[Sight | None], streams: Streams
    ) -> None:
        self._split, self._count, self._sights, self._streams = votes, count, sights, streams
        self.left = len(votes.later.rows)

    @property
    def pending(self) -> bool:
        return self.left > 0

    def arrivals(self, number: int) -> Arrivals:
        if not self.left:
            return NO_ARRIVALS
        items, begin = self._split.start.items, self._count * (number - 1)
        rows = self._split.later.rows[begin : begin + self._count]
        self.left -= len(rows)
        if (sight := self._sights[0]) is None:
            visible = np.ones(len(rows), np.bool_)
            seen, unseen = as_move(items, rows), NOTHING
        else:
            visible = sight.of_votes(rows.first, rows.second)
            seen, unseen = as_move(items, rows[visible]), as_move(items, rows[~visible])
        return Arrivals(len(rows), seen, unseen, partial(self._entry, number, rows, visible))

    def _entry(self, number: int, rows: Rows, visible: Bools) -> Entry:
        later, voters = self._split.later, rows.voter_or_none.copy()
        named = voters != NO_VOTER
        present, voters[named] = np.unique(voters[named], return_inverse=True)
        names = Items(later.names.pick(present))
        if not named.all():  # Or else every vote with a voter would be hostile.
            rng = self._streams.numbered(VOTERS, number)
            drawn, invented = self._crowd.draw(int((~named).sum()), rng)
            names, positions = names.extended(invented)
            voters[~named] = positions[drawn]
        records = attrs.evolve(later, rows=attrs.evolve(rows, voter=voters), names=names)
        span = None
        if later.rows.time is not None:
            span = self._time_before(number), self._time_before(number + 1)
        entry = Entry.honest(records, visible, self._sights, span, self._split.time_unit)
        if (runs := self._split.runs) is None:
            return entry
        end = (begin := self._count * (number - 1)) + len(rows)
        before, after = runs[begin - 1] if begin else -1, runs[end] if end < len(runs) else -1
        return entry._replace(runs=Runs(runs[begin:end], before, after))

    def _time_before(self, number: int) -> float:
        """Halfway from the last vote of the round before to the first of this one."""
        times = self._split.later.rows.time
        assert times is not None
        first = min(self._count * (number - 1), len(times))
        return float(times[max(first - 1, 0) : first + 1].mean())

    @cached_property
    def _crowd(self) -> Crowd:
        return Crowd(self._split.start, self._count)
