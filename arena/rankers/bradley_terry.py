"""Bradley and Terry (1952): log strengths by maximum likelihood."""

from typing import ClassVar

import numpy as np

from arena.model.arrays import Floats, logistic
from arena.model.balance import Balance
from arena.model.graph import ComparisonGraph
from arena.model.limits import check_size
from arena.rankers.base import PriorRanker, pairs_of
from arena.solvers.laplacian import Laplacian
from arena.solvers.newton import equilibrium
from arena.solvers.sweeps import swept

MAX_INTERVAL_ITEMS = 5000


def _rate(winner: Floats, loser: Floats) -> Floats:
    return logistic(loser - winner)


def _pull(wins: Floats | float, losses: Floats | float, gaps: Floats) -> tuple[Floats, Floats]:
    """The log-likelihood's slope and curvature, from one exponential and no cancellation."""
    odds = np.exp(np.clip(gaps, -300, 300, out=gaps), out=gaps)
    upset = odds + 1
    np.reciprocal(upset, out=upset)
    odds *= upset
    flow, lost = wins * upset, losses * odds
    odds *= flow
    upset *= lost
    odds += upset
    flow -= lost
    return flow, odds


def _crowded(graph: ComparisonGraph) -> bool:
    """Whether most pairs are compared, and no link is so light beside the rest as to go unseen."""
    size = len(graph.items)
    return 20 <= size <= 5000 and 6 * len(graph.first) >= size**2 and graph.comparisons <= 10**9


class BradleyTerry(PriorRanker):
    """Maximum likelihood: the odds that one item beats another are exp(their score gap).

    Parameters
    ----------
    prior
        Whether each item gets one tie with a virtual opponent. By default it does only
        where the win graph is not strongly connected.
    """

    name: ClassVar[str] = "bradley-terry"

    def _solve(self, graph: ComparisonGraph, start: Floats | None) -> Floats:
        pairs, (wins, losses), prior = pairs_of(graph), graph.weights, self.uses_prior(graph)
        if not prior and _crowded(graph):
            start, settled = swept(graph.to_matrix(ties=True), start)
            if settled:
                return start - float(start.sum()) / len(start)
        if start is None:
            won = pairs.at_first(wins) + pairs.at_second(losses)
            start = np.log((won + 1) / (pairs.at_first(losses) + pairs.at_second(wins) + 1))
        scores = equilibrium(
            pairs,
            lambda gaps: _pull(wins, losses, gaps),
            (lambda scores: _pull(0.5, 0.5, scores.copy())) if prior else None,
            start,
            name=self.name,
        )
        return scores - float(scores.sum()) / len(scores)

    def balance(self, graph: ComparisonGraph) -> Balance:
        return Balance(_rate, prior=self.uses_prior(graph))

    def standard_errors(self, graph: ComparisonGraph) -> Floats:
        """Of each score about the mean, if the votes are independent; 1.96 of them cover 95%."""
        check_size("items for intervals", len(graph.items), MAX_INTERVAL_ITEMS)
        pairs, scores, balance = pairs_of(graph), self._solve(graph, None), self.balance(graph)
        _, information = _pull(*graph.weights, pairs.gaps(scores))
        own = _pull(0.5, 0.5, scores - balance.opponent(scores))[1] if balance.prior else None
        inverse = Laplacian(pairs, information, diagonal=own).inverse()
        variance = np.diag(inverse) - 2 * inverse.mean(axis=0) + inverse.mean()
        # A tie counts half to each side, so it varies less than the likelihood assumes.
        dispersion = max(1 - graph.ties.sum() / (4 * (information.sum() + 1)), 0.1)
        errors: Floats = np.sqrt(np.maximum(variance, 0) * dispersion)
        return errors
