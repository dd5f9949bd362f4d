"""The nearest votes that satisfy a balance condition, by Newton's method on the dual.

Minimise ``|w - votes|^2 / 2`` subject to ``net(sum(rates * w)) = load`` and the region.
With one multiplier for each item, the minimiser is ``votes - rates * gap`` pushed back
into the region. The dual's gradient is that point's imbalance; its Hessian is a Laplacian.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from arena.model.arrays import Floats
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

    def nearest(self, point: Floats, rates: Floats) -> tuple[Floats, Floats]:
        """Push a point into the region, in place; also give each pair's weight in the Hessian."""
        if self.flip and not (self.add and self.delete):
            return self._nearest_with_totals(point, rates)
        lower = 0.0 if self.delete else self.votes
        free = point >= lower
        np.maximum(point, lower, out=point)
        if not self.add:
            free &= point <= self.votes
            np.minimum(point, self.votes, out=point)
        moving = rates * free
        return point, np.einsum("ij,ij->j", moving, moving)

    def _nearest_with_totals(self, point: Floats, rates: Floats) -> tuple[Floats, Floats]:
        """Flips keep a pair's total; with additions it may only rise, with deletions only fall."""
        totals = self.votes.sum(axis=0)
        wins = (point[0] - point[1] + totals) / 2
        on_line = np.clip(wins, 0, totals)
        line = np.stack((on_line, totals - on_line))
        weights = (rates[0] - rates[1]) ** 2 / 2 * ((on_line == wins) & (totals > 0))
        if not (self.add or self.delete):
            return line, weights
        boxed = np.maximum(point, 0)
        inside = boxed.sum(axis=0) > totals if self.add else boxed.sum(axis=0) < totals
        box_weights = (rates**2 * (point >= 0)).sum(axis=0)
        return np.where(inside, boxed, line), np.where(inside, box_weights, weights)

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

    def evaluate(multipliers: Floats | None) -> tuple[Floats, Floats, Floats]:
        if multipliers is None:
            point = votes.copy()
        else:
            point = rates * pairs.gaps(-multipliers)
            point += votes
        point, weights = region.nearest(point, rates)
        return pairs.net(np.einsum("ij,ij->j", rates, point)) - load, point, weights

    def slope_at(length: float) -> tuple[float, tuple[Floats, Floats, Floats]]:
        state = evaluate(multipliers + length * step)
        return -float(state[0] @ step), state

    stiffest = pairs.degree(np.einsum("ij,ij->j", rates, rates))
    stiffest[stiffest == 0] = 1
    gross = pairs.degree(np.einsum("ij,ij->j", np.abs(rates), votes)) + np.abs(load) + stiffest**0.5
    multipliers, damping = np.zeros(pairs.size), 1e-9
    imbalance, point, weights = evaluate(None)
    for attempt in range(_STEPS):
        error = float(np.abs(imbalance / gross).max())
        if error <= tolerance:
            return point
        if attempt > 4 and _certifies(pairs, region, rates, load, multipliers, gross):
            raise InfeasibleError("no permitted edits give the target scores")
        system = Laplacian(pairs, weights, diagonal=damping * stiffest)
        # An item with every count on its bound has no curvature; lend it some.
        stuck = system.diagonal <= 2 * damping * stiffest
        system.diagonal[stuck] += max(damping, 0.1 / (1 + attempt) ** 4) * stiffest[stuck]
        step = system.solve(imbalance, min(1e-2, max(error / 10, tolerance / error / 10)))
        length, (imbalance, point, weights) = line_search(slope_at, -float(imbalance @ step))
        multipliers += length * step
        damping = max(damping / 10, 1e-13) if length > 0.1 else min(damping / length, 0.1)
    raise ConvergenceError(f"the projection did not converge in {_STEPS} Newton steps")


def _certifies(
    pairs: Pairs, region: Region, rates: Floats, load: Floats, prices: Floats, gross: Floats
) -> bool:
    """Farkas' test: at these prices, every point of the region is worth more than the load."""
    least = region.least(rates * pairs.gaps(prices))
    return bool(least - prices @ load > 1e-9 * (np.abs(prices) @ gross))
