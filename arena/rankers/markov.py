"""Rankers that score an item by the time that a random walk from losers to winners spends at it.

`Markov` moves at rates given by the counts of wins. `RankCentrality` (Negahban, Oh and Shah, 2017)
moves at rates given by each pair's shares of wins.
"""

from typing import ClassVar

import numpy as np

from arena.model.arrays import Floats
from arena.model.display import counted
from arena.model.graph import ComparisonGraph
from arena.model.ranker import Balance
from arena.rankers.base import PriorRanker, pairs_of
from arena.solvers.pairs import Pairs
from arena.solvers.stationary import stationary


def _rate(winner: Floats, loser: Floats) -> Floats:
    return loser


class Markov(PriorRanker):
    """The share of time that a walk from losers to winners spends at each item.

    Parameters
    ----------
    prior
        Whether each item gets one tie with a virtual opponent. By default it does only
        where the win graph is not strongly connected.
    """

    name: ClassVar[str] = "markov"
    _shares: ClassVar[bool] = False

    def _solve(self, graph: ComparisonGraph, start: Floats | None) -> Floats:
        """The walk's stationary distribution. The prior's opponent joins it as one more item."""
        pairs, (wins, losses), size = pairs_of(graph), graph.weights, len(graph.items)
        if size == 1:
            return np.ones(1)
        if self._shares:
            totals = wins + losses
            wins, losses = wins / totals, losses / totals
        if not self.uses_prior(graph):
            return stationary(pairs, losses, wins, start)
        # The virtual opponent comes first, which keeps the pairs sorted.
        first = np.concatenate((np.zeros(size, np.int64), graph.first + 1))
        second = np.concatenate((np.arange(size), graph.second)) + 1
        wins, losses = (np.concatenate((np.full(size, 0.5), side)) for side in (wins, losses))
        start = None if start is None else np.append(start.mean(), start)
        mass = stationary(Pairs(size + 1, first, second), losses, wins, start)[1:]
        scores: Floats = mass / mass.sum()
        return scores

    def balance(self, graph: ComparisonGraph) -> Balance:
        return Balance(_rate, shares=self._shares, prior=self.uses_prior(graph), positive=True)

    def _warnings(self, graph: ComparisonGraph, scores: Floats) -> list[str]:
        warnings = super()._warnings(graph, scores)
        if vanished := int(np.count_nonzero(scores < 1e-300)):
            warnings.append(
                f"the scores of {counted(vanished, 'item')} are too small for floating point, "
                "so their order is lost; bradley-terry keeps it"
            )
        return warnings


class RankCentrality(Markov):
    """A walk from losers to winners that sees only each pair's shares, not its counts.

    Parameters
    ----------
    prior
        Whether each item gets one tie with a virtual opponent. By default it does only
        where the win graph is not strongly connected.
    """

    name: ClassVar[str] = "rank-centrality"
    _shares: ClassVar[bool] = True
