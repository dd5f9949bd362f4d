"""The balance condition, through which one attack serves every ranker that states it."""

from collections.abc import Callable
from itertools import count

import attrs
import numpy as np

from arena.model.arrays import Floats, net_by_item, sum_by
from arena.model.graph import ComparisonGraph

_SECANT_STEPS = 20


def _root(function: Callable[[float], float], old: float, new: float) -> float:
    """A zero between two points, or their middle if the sign does not change.

    It uses the Illinois method, since importing scipy.optimize takes longer than an audit.
    """
    at_old, at_new, close = function(old), function(new), 1e-15 * (abs(old) + abs(new))
    if not at_old * at_new < 0:
        return (old + new) / 2
    for step in count():
        # On a plateau the secant creeps, and halving is sure to end.
        share = at_new / (at_new - at_old) if step < _SECANT_STEPS or not at_new else 0.5
        move = share * (old - new)
        if not abs(move) > close:
            break
        found = function(new + move)
        old, at_old = (new, at_new) if (found < 0) != (at_new < 0) else (old, at_old / 2)
        new, at_new = new + move, found
    return new + move


@attrs.frozen
class Balance:
    """Says that a ranker's scores s are the point at which, for every item i,

    ``sum_j (w_ij rate(s_i, s_j) - w_ji rate(s_j, s_i)) = offset(s_i)``,

    where ``w_ij`` is how often i beat j and a tie counts half to each side.

    Attributes
    ----------
    rate
        Takes arrays of winners' and losers' scores, and gives the pull of one such vote.
    offset
        Takes the scores and gives the right-hand side, element by element. None means 0.
    shares
        Whether ``w_ij`` is divided by its pair's total.
    prior
        Whether each item also has one tie with a virtual opponent.
    positive
        Whether scores are positive shares that sum to 1, not points on a line.
    """

    rate: Callable[[Floats, Floats], Floats]
    offset: Callable[[Floats], Floats] | None = None
    shares: bool = attrs.field(default=False, kw_only=True)
    prior: bool = attrs.field(default=False, kw_only=True)
    positive: bool = attrs.field(default=False, kw_only=True)

    def rates(self, first: Floats, second: Floats) -> Floats:
        """Shape (2, pairs): what one win, and one loss, of the first item adds to its balance."""
        rates = np.empty((2, len(first)))
        rates[0] = self.rate(first, second)
        np.negative(self.rate(second, first), out=rates[1])
        return rates

    def opponent(self, scores: Floats) -> float:
        """The score at which the prior's virtual opponent is itself in balance."""

        def pull(score: float) -> float:
            return float(self.rates(scores, np.full(len(scores), score)).sum())

        return _root(pull, float(scores.min()), float(scores.max()))

    def load(self, scores: Floats) -> Floats:
        """The right-hand side that the real votes must meet, the prior's ties included."""
        load = np.zeros(len(scores))
        if self.offset is not None:
            load += self.offset(scores)
        if self.prior:
            load -= 0.5 * self.rates(scores, np.full(len(scores), self.opponent(scores))).sum(
                axis=0
            )
        return load

    def imbalance(self, graph: ComparisonGraph, scores: Floats) -> Floats:
        """Left side less right side for each item: zero at the ranker's scores."""
        wins, losses = graph.weights
        rates = self.rates(scores[graph.first], scores[graph.second])
        flow = wins * rates[0] + losses * rates[1]
        if self.shares:
            flow /= wins + losses
        return net_by_item(graph.first, graph.second, flow, len(scores)) - self.load(scores)

    def holds(self, graph: ComparisonGraph, scores: Floats) -> bool:
        """Whether the scores balance to within a thousandth of the pulls on the busiest item."""
        with np.errstate(all="ignore"):
            pulls = np.abs(self.rates(scores[graph.first], scores[graph.second]))
            weights = np.stack(graph.weights)
            gross = (pulls * weights / (weights.sum(axis=0) if self.shares else 1)).sum(axis=0)
            sides = sum_by(graph.first, gross, len(scores)) + sum_by(
                graph.second, gross, len(scores)
            )
            scale = (sides + np.abs(self.load(scores))).max()
            return bool(np.abs(self.imbalance(graph, scores)).max() <= 1e-3 * scale + 1e-9)
