"""The two programmes of Algorithm 1, by the alternating direction method of multipliers (ADMM).

Both split ``w = x`` with x permitted, as the paper's appendix does. The step in w is then an
unconstrained solve, which Woodbury's identity shrinks to one unknown for each constraint.
Arrays of votes have shape (blocks, 2, pairs): the visible ``w_k``, then any stand-in ``w_u``.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from arena.model.arrays import Bools, Floats
from arena.solvers.pairs import Pairs
from arena.solvers.projection import Region

#: What a penalty of 1 means on a row of length 1; near-equal conditions need large multipliers.
_STIFFNESS = 1e5
#: The least penalty on ``w = x`` for w_k and for w_u, the greatest, and the factor of each change.
_LOOSEST, _TIGHTEST, _RETUNING = np.array([0.3, 1e-6])[:, None, None], 1e10, 4.0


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


class _Conditions:
    """All the constraints as one matrix with rows of length 1; constraint c takes blocks c onward.

    Scaling the rows lets one penalty suit scores of any size.
    """

    def __init__(self, pairs: Pairs, parts: Sequence[Constraints]) -> None:
        self._pairs, self._rates = pairs, np.array([part.rates for part in parts])
        lengths = np.sqrt([pairs.degree(squares) for squares in (self._rates**2).sum(axis=1)])
        self._scales = 1 / np.where(lengths > 0, lengths, 1)
        self.load = np.array([part.load for part in parts]) * self._scales
        self._penalties = np.repeat([part.penalty for part in parts], pairs.size) * _STIFFNESS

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
        give = np.clip(np.diag(core), 1e-6, 1) / self._penalties
        return np.asarray(np.linalg.inv(core + np.diag(give)), np.float64), give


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
    joint, votes = observed is not None, region.votes
    conditions = _Conditions(pairs, [target] if observed is None else [target, observed])
    # The objective pulls w_k to the votes; the proximal term pulls w_u to its last value.
    centre = np.array([votes, np.zeros_like(votes)][: 1 + joint])
    pull = np.array([1.0, 1 / gamma][: 1 + joint])[:, None, None]
    splitting = np.ones_like(centre)
    # Where flips tie a pair's two counts together, its projection needs one penalty for both.
    tunable = slice(int(region.flip and not (region.add and region.delete)), len(centre))
    permitted, slack, priced = centre.copy(), np.zeros_like(centre), np.zeros_like(centre)
    held = np.zeros(centre.shape, np.bool_)
    size, retunings, retune_at = _norm(votes) + 1, 0, 1
    for iteration in range(1, iterations + 1):
        if iteration == retune_at:
            if retunings:
                splitting[tunable] = _retuned(splitting, held)[tunable]
            retunings += 1
            retune_at += 5 + retunings  # Ever more rarely, so that ADMM can settle.
            diagonal = 1 / (pull + splitting)
            core, give = conditions.woodbury(diagonal)
        point = diagonal * (pull * centre + splitting * permitted - slack - priced)
        # Solving for the change in the multipliers gives the step in w and their update at once.
        rise = core @ (conditions.times(point) - conditions.load).ravel()
        push = conditions.transposed(rise.reshape(-1, pairs.size))
        priced += push
        point -= diagonal * push

        previous, free = permitted, point + slack / splitting
        permitted = np.maximum(free, 0)
        permitted[0] = region.nearest(free[0])
        held = permitted != free
        slack += splitting * (point - permitted)

        primal = _norm(rise * give, point - permitted) / size
        dual = _norm(splitting * (permitted - previous), (point[1:] - centre[1:]) / gamma) / size
        centre[1:] = point[1:]
        if converged := max(primal, dual) <= tolerance:
            break
    return permitted[0], Residuals(iteration, primal, dual, converged)


def _retuned(splitting: Floats, held: Bools) -> Floats:
    """Tighten the split where a count rests on its bound, and loosen it where the count is free.

    Under one fixed penalty, lopsided votes and the stand-in both creep for 10,000 steps or more.
    """
    retuned = splitting * np.where(held, _RETUNING, 1 / _RETUNING)
    return np.clip(retuned, _LOOSEST[: len(held)], _TIGHTEST)


def _norm(*parts: Floats) -> float:
    return float(np.sqrt(sum(np.vdot(part, part) for part in parts)))
