"""The honest side of a game: which votes the adversary sees, and the votes that keep coming."""

import numpy as np

from arena.game.referee import NOTHING, Batch
from arena.model.arrays import Counts, Floats, logistic
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move, move_for_change
from arena.model.ranking import Ranking
from arena.model.rules import Knowledge
from arena.rankers import BradleyTerry


class Voters:
    """Draws the visible share of the votes, and each round's arrivals.

    Arrivals fall on pairs as the starting votes did. They follow the true log strengths,
    or else a Bradley-Terry fit to the starting votes.
    """

    def __init__(
        self,
        graph: ComparisonGraph,
        knowledge: Knowledge,
        truth: Ranking | None,
        sight: np.random.Generator,
        voting: np.random.Generator,
    ) -> None:
        self._graph, self._knowledge, self._truth = graph, knowledge, truth
        self._sight, self._voting = sight, voting
        self._chances: Floats | None = None
        self._open = None
        if knowledge.sampling == "pair":
            self._open = sight.random(len(graph.first)) < knowledge.visible

    def _seen(self, counts: Counts) -> Counts:
        if self._open is not None:
            return np.where(self._open, counts, 0)
        return self._sight.binomial(counts, self._knowledge.visible)

    def visible(self) -> ComparisonGraph:
        graph = self._graph
        return graph.with_counts(*self._seen(np.stack((graph.wins, graph.losses, graph.ties))))

    def arrivals(self, count: int) -> Batch:
        graph = self._graph
        if self._chances is None:
            if not graph.comparisons:
                raise InputError("honest votes arrive on compared pairs, and there are none")
            truth = BradleyTerry().rank(graph) if self._truth is None else self._truth
            scores = truth.scores[truth.items.locate(graph.items)]
            self._chances = logistic(scores[graph.first] - scores[graph.second])
        popularity = (graph.wins + graph.losses + graph.ties) / graph.comparisons
        totals = self._voting.multinomial(count, popularity)
        wins = self._voting.binomial(totals, self._chances)
        votes = np.stack((wins, totals - wins))
        if self._knowledge.complete:
            return Batch(NOTHING, self._added(votes))
        seen = self._seen(votes)
        return Batch(NOTHING, self._added(seen), self._added(votes - seen))

    def _added(self, votes: Counts) -> Move:
        return move_for_change(self._graph.items, self._graph.first, self._graph.second, votes)
