"""The nearest permitted votes that satisfy a balance condition.

Minimise ``|w - votes|^2 / 2`` over a `Region`, subject to ``net(sum(rates * w)) = load``. Votes and
rates have shape (2, pairs): the first item's wins, then the second's. There are two solvers.

`project` uses Newton's method on the dual. With one multiplier for each item, the minimiser is
``votes - rates * gap``, pushed back into the region. The dual's gradient is that point's imbalance,
and its Hessian is a Laplacian.

`solve_admm` is the paper's Algorithm 1, by the alternating direction method of multipliers. It
splits ``w = x`` with x permitted. The step in w is then an unconstrained solve, which Woodbury's
identity shrinks to one unknown for each constraint. Its arrays of votes have shape
(blocks, 2, pairs): the visible votes ``w_k``, and then any stand-in ``w_u`` for the hidden ones.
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
#: ADMM's penalties are multiplied by this, since nearly parallel constraints need a large one.
_PENALTY_UNIT = 1e5
#: The least penalty on ``w = x`` for w_k and for w_u, the greatest, and the factor of each change.
_LOOSEST, _TIGHTEST, _RETUNING = np.array([0.3, 1e-6])[:, None, None], 1e10, 4.0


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
    def is_box(self) -> bool:
        """Whether each count has bounds of its own. If not, flips tie a pair's counts together."""
        return not self.flip or (self.add and self.delete)

    def nearest(self, point: Floats) -> Floats:
        """The Euclidean projection of a point onto the region."""
        if self.is_box:
            return point.clip(0.0 if self.delete else self.votes, None if self.add else self.votes)
        totals = self.votes.sum(axis=0)
        wins = np.clip((point[0] - point[1] + totals) / 2, 0, totals)
        return np.where(self._changes_total(point), np.maximum(point, 0), (wins, totals - wins))

    def curvature(self, point: Floats, nearest: Floats, rates: Floats, squares: Floats) -> Floats:
        """Each pair's weight in the dual's Hessian: a count on its bound adds none."""
        free = np.where(point == nearest, squares, 0)
        weights: Floats = free[0] + free[1]
        if self.is_box:
            return weights
        totals = self.votes.sum(axis=0)
        sliding = (np.abs(point[0] - point[1]) <= totals) & (totals > 0)
        by_flips = np.where(sliding, (rates[0] - rates[1]) ** 2 / 2, 0)
        return np.where(self._changes_total(point), weights, by_flips)

    def _changes_total(self, point: Floats) -> Bools:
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
    full_curvature = pairs.degree(squares[0] + squares[1])
    full_curvature[full_curvature == 0] = 1
    gross = pairs.degree(np.einsum("ij,ij->j", np.abs(rates), votes))
    gross = gross + np.abs(load) + full_curvature**0.5
    multipliers, damping = np.zeros(pairs.size), 1e-9
    imbalance, point, nearest = imbalance_of(votes), votes, votes
    for attempt in range(_STEPS):
        error = float(np.abs(imbalance / gross).max())
        if error <= tolerance:
            return nearest.copy() if nearest is votes else nearest
        if attempt > 4 and _proves_infeasible(pairs, region, rates, load, multipliers, gross):
            raise InfeasibleError("no permitted edits give the target scores")
        weights = region.curvature(point, nearest, rates, squares)
        system = Laplacian(pairs, weights, diagonal=damping * full_curvature)
        # An item with every count on its bound has no curvature, so damp it more.
        stuck = system.diagonal <= 2 * damping * full_curvature
        system.diagonal[stuck] += max(damping, 0.1 / (1 + attempt) ** 4) * full_curvature[stuck]
        step = system.solve(imbalance, min(1e-2, max(error / 100, tolerance / error / 10)))
        length, (imbalance, point, nearest) = line_search(slope_at, -float(imbalance @ step))
        multipliers += length * step
        damping = max(damping / 10, 1e-13) if length > 0.1 else min(damping / length, 0.1)
    raise ConvergenceError(f"the projection did not converge in {_STEPS} Newton steps")


def _proves_infeasible(
    pairs: Pairs, region: Region, rates: Floats, load: Floats, prices: Floats, gross: Floats
) -> bool:
    """Farkas' test: at these prices, every point of the region is worth more than the load."""
    least = region.least(rates * pairs.gaps(prices))
    return bool(least - prices @ load > 1e-9 * (np.abs(prices) @ gross))


@attrs.frozen(eq=False)
class Constraints:
    """The paper's ``B w = load``, with B held as rates of shape (2, pairs), and its penalty."""

    rates: Floats
    load: Floats
    penalty: float


@attrs.frozen
class Residuals:
    """How far ADMM got. Both residuals are relative to the size of the votes."""

    iterations: int
    primal: float
    dual: float
    converged: bool

    def __str__(self) -> str:
        return (
            f"{self.iterations:,} ADMM steps, primal residual {self.primal:.1e}, "
            f"dual residual {self.dual:.1e}"
        )


def solve_admm(
    pairs: Pairs,
    region: Region,
    target: Constraints,
    observed: Constraints | None,
    *,
    gamma: float,
    tolerance: float,
    iterations: int,
) -> tuple[Floats, Residuals]:
    """The ``w_k`` in ``region`` that is nearest to the region's own votes and meets ``target``.

    With ``observed``, solve the joint programme: a free stand-in ``w_u >= 0`` must meet
    ``observed`` alone, and ``target`` together with ``w_k``. ``gamma`` is its proximal step.
    """
    votes, parts = region.votes, [target] if observed is None else [target, observed]
    conditions = _Conditions(pairs, parts)
    # The objective pulls w_k to the votes; the proximal term pulls w_u to its last value.
    centre = np.array([votes, np.zeros_like(votes)][: len(parts)])
    pull = np.array([1.0, 1 / gamma][: len(parts)])[:, None, None]
    splitting = np.ones_like(centre)
    # Where flips tie a pair's two counts together, its projection needs one penalty for both.
    tunable = slice(0 if region.is_box else 1, len(centre))
    # x; the multipliers of ``w = x``; and the transpose of B times the constraints' multipliers.
    permitted, split_duals, priced = centre.copy(), np.zeros_like(centre), np.zeros_like(centre)
    held = np.zeros(centre.shape, np.bool_)
    size, retunings, retune_at = _norm(votes) + 1, 0, 1
    for iteration in range(1, iterations + 1):
        if iteration == retune_at:
            if retunings:
                splitting[tunable] = _retuned(splitting, held)[tunable]
            retunings += 1
            retune_at += 5 + retunings  # Ever more rarely, so that ADMM can settle.
            diagonal = 1 / (pull + splitting)
            core, softness = conditions.woodbury(diagonal)
        point = diagonal * (pull * centre + splitting * permitted - split_duals - priced)
        # Solving for the change in the multipliers gives the step in w and their update at once.
        rise = core @ (conditions.times(point) - conditions.load).ravel()
        push = conditions.transposed(rise.reshape(-1, pairs.size))
        priced += push
        point -= diagonal * push

        previous, free = permitted, point + split_duals / splitting
        permitted = np.maximum(free, 0)
        permitted[0] = region.nearest(free[0])
        held = permitted != free
        split_duals += splitting * (point - permitted)

        primal = _norm(rise * softness, point - permitted) / size
        dual = _norm(splitting * (permitted - previous), (point[1:] - centre[1:]) / gamma) / size
        centre[1:] = point[1:]
        if converged := max(primal, dual) <= tolerance:
            break
    return permitted[0], Residuals(iteration, primal, dual, converged)


class _Conditions:
    """All the constraints as one matrix B. Constraint c is on the sum of the blocks from c on.

    Its rows are scaled to length 1, which lets one penalty suit scores of any size.
    """

    def __init__(self, pairs: Pairs, parts: Sequence[Constraints]) -> None:
        self._pairs, self._rates = pairs, np.array([part.rates for part in parts])
        lengths = np.sqrt([pairs.degree(squares) for squares in (self._rates**2).sum(axis=1)])
        self._scales = 1 / np.where(lengths > 0, lengths, 1)
        self.load = np.array([part.load for part in parts]) * self._scales
        self._penalties = np.repeat([part.penalty for part in parts], pairs.size) * _PENALTY_UNIT

    def times(self, votes: Floats) -> Floats:
        flows = np.einsum("csp,csp->cp", self._rates, np.cumsum(votes[::-1], axis=0)[::-1])
        products: Floats = np.array([self._pairs.net(flow) for flow in flows]) * self._scales
        return products

    def transposed(self, prices: Floats) -> Floats:
        gaps = np.array([self._pairs.gaps(row) for row in prices * self._scales])
        return np.cumsum(self._rates * gaps[:, None], axis=0)

    def woodbury(self, diagonal: Floats) -> tuple[Floats, Floats]:
        """The inverse of ``1 / penalty + B diag(diagonal) B^T``, and each row's 1 / penalty."""

        def block(row: int, column: int) -> Floats:
            shared = diagonal[max(row, column) :].sum(axis=0)
            weights = (self._rates[row] * self._rates[column] * shared).sum(axis=0)
            return np.diag(self._pairs.degree(weights)) - self._pairs.dense(weights, weights)

        parts = range(len(self._rates))
        core = np.block([[block(row, column) for column in parts] for row in parts])
        core *= np.outer(self._scales, self._scales)
        # A row whose votes mostly rest on their bounds needs a stiffer penalty to move the rest.
        softness = np.clip(np.diag(core), 1e-6, 1) / self._penalties
        return np.asarray(np.linalg.inv(core + np.diag(softness)), np.float64), softness


def _retuned(splitting: Floats, held: Bools) -> Floats:
    """Raise the penalty on ``w = x`` where a count rests on its bound, and lower it elsewhere.

    Under one fixed penalty, lopsided votes and the stand-in both take 10,000 steps or more.
    """
    retuned = splitting * np.where(held, _RETUNING, 1 / _RETUNING)
    return np.clip(retuned, _LOOSEST[: len(held)], _TIGHTEST)


def _norm(*parts: Floats) -> float:
    return float(np.sqrt(sum(np.vdot(part, part) for part in parts)))
