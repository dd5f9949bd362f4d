"""The nearest votes that satisfy a balance condition, by Newton's method on the dual.

Minimise ``|w - votes|^2 / 2`` subject to ``net(sum(rates * w)) = load`` and the region.
With one multiplier for each item, the minimiser is ``votes - rates * gap`` pushed back
into the region. The dual's gradient is that point's imbalance; its Hessian is a Laplacian.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from arena.model.arrays import Bools, Floats
from arena.model.errors import ConvergenceError
from arena.solvers.laplacian import Laplacian
from arena.solvers.newton import line_search
from arena.solvers.pairs import Pairs

_STEPS = 100
#: A target is infeasible if it needs more additions on a pair than this many times all votes.
_MOST_GROWTH = 1000


class InfeasibleError(ConvergenceError):
    """No permitted votes satisfy the balance condition."""


@attrs.frozen(eq=False)
class Region:
    """The counts that the permitted moves can reach from ``votes``, of shape (2, pairs)."""

    votes: Floats
    add: bool
    delete: bool
    flip: bool

    @classmethod
    def of(cls, votes: Floats, moves: Sequence[str]) -> "Region":
        return cls(votes, "add" in moves, "delete" in moves, "flip" in moves)

    @property
    def _is_box(self) -> bool:
        """Otherwise a pair's total is fixed by flips, or may only rise, or only fall."""
        return not self.flip or (self.add and self.delete)

    def nearest(self, point: Floats) -> Floats:
        """Push a point into the region."""
        if self._is_box:
            return point.clip(0.0 if self.delete else self.votes, None if self.add else self.votes)
        totals = self.votes.sum(axis=0)
        wins = np.clip((point[0] - point[1] + totals) / 2, 0, totals)
        return np.where(self._off_the_line(point), np.maximum(point, 0), (wins, totals - wins))

    def curvature(self, point: Floats, nearest: Floats, rates: Floats, squares: Floats) -> Floats:
        """Each pair's weight in the dual's Hessian: a count on its bound adds none."""
        free = squares * (point == nearest)
        weights: Floats = free[0] + free[1]
        if self._is_box:
            return weights
        totals = self.votes.sum(axis=0)
        sliding = (np.abs(point[0] - point[1]) <= totals) & (totals > 0)
        return np.where(
            self._off_the_line(point), weights, (rates[0] - rates[1]) ** 2 / 2 * sliding
        )

    def _off_the_line(self, point: Floats) -> Bools:
        """The pairs whose total the point changes in a way that the moves permit."""
        growth = (np.maximum(point, 0) - self.votes).sum(axis=0)
        permitted: Bools = (self.add & (growth > 0)) | (self.delete & (growth < 0))
        return permitted

    def least(self, prices: Floats) -> float:
        """The least of ``sum(prices * w)`` over the region."""
        kept = np.minimum(prices, prices[::-1]) if self.flip else prices
        least = (np.minimum(kept, 0) if self.delete else kept).ravel() @ self.votes.ravel()
        if self.add:
            least += np.minimum(prices, 0).sum() * _MOST_GROWTH * (self.votes.sum() + 1)
        return float(least)


def project(
    pairs: Pairs, region: Region, rates: Floats, load: Floats, tolerance: float = 1e-12
) -> Floats:
    """The votes in ``region`` nearest to its own at which every item's net flow is ``load``.

    Raises `InfeasibleError` on a certificate that there are none, and `ConvergenceError`
    if the imbalance is not brought within ``tolerance`` of each item's gross flow.
    """
    votes = region.votes

    def imbalance_of(counts: Floats) -> Floats:
        return pairs.net(np.einsum("ij,ij->j", rates, counts)) - load

    def slope_at(length: float) -> tuple[float, tuple[Floats, Floats, Floats]]:
        point = rates * pairs.gaps(-multipliers - length * step)
        point += votes
        found = imbalance_of(nearest := region.nearest(point))
        return -float(found @ step), (found, point, nearest)

    squares = rates * rates
    stiffest = pairs.degree(squares[0] + squares[1])
    stiffest[stiffest == 0] = 1
    gross = pairs.degree(np.einsum("ij,ij->j", np.abs(rates), votes)) + np.abs(load) + stiffest**0.5
    multipliers, damping = np.zeros(pairs.size), 1e-9
    imbalance, point, nearest = imbalance_of(votes), votes, votes
    for attempt in range(_STEPS):
        error = float(np.abs(imbalance / gross).max())
        if error <= tolerance:
            return nearest.copy() if nearest is votes else nearest
        if attempt > 4 and _certifies(pairs, region, rates, load, multipliers, gross):
            raise InfeasibleError("no permitted edits give the target scores")
        weights = region.curvature(point, nearest, rates, squares)
        system = Laplacian(pairs, weights, diagonal=damping * stiffest)
        # An item with every count on its bound has no curvature; lend it some.
        stuck = system.diagonal <= 2 * damping * stiffest
        system.diagonal[stuck] += max(damping, 0.1 / (1 + attempt) ** 4) * stiffest[stuck]
        step = system.solve(imbalance, min(1e-2, max(error / 100, tolerance / error / 10)))
        length, (imbalance, point, nearest) = line_search(slope_at, -float(imbalance @ step))
        multipliers += length * step
        damping = max(damping / 10, 1e-13) if length > 0.1 else min(damping / length, 0.1)
    raise ConvergenceError(f"the projection did not converge in {_STEPS} Newton steps")


def _certifies(
    pairs: Pairs, region: Region, rates: Floats, load: Floats, prices: Floats, gross: Floats
) -> bool:
    """Farkas' test: at these prices, every point of the region is worth more than the load."""
    least = region.least(rates * pairs.gaps(prices))
    return bool(least - prices @ load > 1e-9 * (np.abs(prices) @ gross))
