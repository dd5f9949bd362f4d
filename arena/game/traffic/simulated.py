"""Honest votes that are drawn from a Bradley-Terry model, and voters to cast them."""

from collections.abc import Sequence
from functools import cached_property, partial
from itertools import count as counting

import numpy as np

from arena.game.counting.batch import Arrivals, Entry, single_votes
from arena.game.rounds import NOTHING
from arena.game.streams import VOTERS, VOTING, Streams
from arena.game.traffic.sight import Sight
from arena.model.arrays import Counts, Floats, Ints, logistic
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.moves import Move, move_for_change
from arena.model.ranking import Ranking
from arena.model.records.records import Records
from arena.model.records.rows import Rows, ones
from arena.rankers import BradleyTerry

#: Where the start names no voters, there are this many for each vote that arrives in a round.
_VOTERS_PER_ARRIVAL = 5


class Crowd:
    """The voters who cast the arrivals: those of the start, and as many newcomers again.

    Each is as active as a starting voter was. Without newcomers, a new name would be hostile.
    """

    def __init__(self, start: ComparisonGraph, arrivals: int) -> None:
        records = start.records
        self._known = Items() if records is None else records.voters
        if records is not None and records.voter is not None:
            activity: Counts = np.tile(np.bincount(records.voter + 1, records.count)[1:], 2)
        else:
            activity = 1 / np.sqrt(np.arange(1, _VOTERS_PER_ARRIVAL * max(arrivals, 4) + 1))
        self._bounds = np.cumsum(activity)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Ints, Items]:
        """A voter for each of so many votes, as positions in some names."""
        drawn = np.searchsorted(self._bounds, rng.random(count) * self._bounds[-1], side="right")
        present, voters = np.unique(drawn, return_inverse=True)
        return voters, Items(map(self._name, present.tolist()))

    def _name(self, number: int) -> str:
        if number < len(self._known):
            return self._known[number]
        names = (f"voter {number + 1}" + "'" * marks for marks in counting())
        return next(name for name in names if name not in self._known)


class Simulated:
    """Arrivals that fall on pairs as the starting votes did.

    They follow the true log strengths, or else a Bradley-Terry fit to the starting votes.
    """

    #: They never run out.
    pending = True

    def __init__(
        self,
        start: ComparisonGraph,
        truth: Ranking | None,
        count: int,
        sights: Sequence[Sight | None],
        streams: Streams,
    ) -> None:
        self._start, self._truth, self._count = start, truth, count
        self._sights, self._streams = sights, streams

    def arrivals(self, number: int) -> Arrivals:
        (popularity, chances), rng = self._model, self._streams.of(VOTING)
        totals = rng.multinomial(self._count, popularity)
        wins = rng.binomial(totals, chances)
        votes = np.stack((wins, totals - wins))
        if (sight := self._sights[0]) is None:
            seen, unseen = self._added(votes), NOTHING
        else:
            visible = sight.of_counts(votes)
            seen, unseen = self._added(visible), self._added(votes - visible)
        return Arrivals(self._count, seen, unseen, partial(self._entry, number, seen, unseen))

    @cached_property
    def _model(self) -> tuple[Floats, Floats]:
        graph = self._start.without_records()
        if not graph.comparisons:
            raise InputError("honest votes arrive on compared pairs, and there are none")
        truth = BradleyTerry().rank(graph) if self._truth is None else self._truth
        scores = truth.scores[truth.items.locate(graph.items)]
        popularity = (graph.wins + graph.losses + graph.ties) / graph.comparisons
        return popularity, logistic(scores[graph.first] - scores[graph.second])

    def _added(self, votes: Counts) -> Move:
        return move_for_change(self._start.items, self._start.first, self._start.second, votes)

    def _entry(self, number: int, seen: Move, unseen: Move) -> Entry:
        """The same votes one by one, in a random order, with voters and times."""
        rng = self._streams.numbered(VOTERS, number)
        votes = single_votes((seen + unseen).over(self._start.items)).rows
        order = rng.permutation(len(votes))
        voters, names = self._crowd.draw(len(votes), rng)
        times = span = None
        if self._pace is not None:
            last, gap = self._pace
            span = last + gap * self._count * (number - 1), last + gap * self._count * number
            times = np.sort(rng.uniform(*span, len(votes)))
        votes = votes[order]
        rows = Rows(votes.first, votes.second, votes.outcome, ones(len(votes)), voters, times)
        records = Records(self._start.items, rows, None, names)
        return Entry.honest(records, order < seen.cost, self._sights, span)

    @cached_property
    def _crowd(self) -> Crowd:
        return Crowd(self._start, self._count)

    @cached_property
    def _pace(self) -> tuple[float, float] | None:
        """The time of the last starting vote, and the mean time between votes."""
        times = None if self._start.records is None else self._start.records.time
        if times is None or np.isnan(times).all():
            return None
        last = float(np.nanmax(times))
        return last, (last - float(np.nanmin(times))) / self._start.comparisons or 1.0
