"""The paper's Algorithm 1: its two programmes by the alternating direction method of multipliers.

Both split ``w = x, x >= 0``, as the paper's appendix does. The step in w is an unconstrained
solve, which Woodbury's identity shrinks to one unknown for each constraint.
"""

import attrs
import numpy as np

from arena.model.arrays import Floats
from arena.solvers.pairs import Pairs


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


def solve_admm(
    pairs: Pairs,
    votes: Floats,
    target: Constraints,
    observed: Constraints | None = None,
    *,
    gamma: float = 10.0,
    tolerance: float = 1e-9,
    iterations: int = 50_000,
) -> tuple[Floats, Residuals]:
    """Minimise ``|w_k - votes|^2 / 2`` over ``w_k >= 0`` so that it meets ``target``.

    With ``observed``, solve the joint programme: a free stand-in ``w_u >= 0`` must meet
    ``observed`` alone, and ``target`` together with ``w_k``. ``gamma`` is its proximal step.
    """
    constraints = [target] if observed is None else [target, observed]
    blocks = len(constraints)
    # Constraint c takes block b if b >= c. Blocks are w_k, then w_u.
    penalties = np.array([part.penalty for part in constraints])[:, None]
    splitting = penalties[:, :, None]
    pull = np.array([1.0, 1 / gamma])[:blocks, None, None]
    inverse_diagonal = 1 / (pull + splitting)
    unit = max(float(np.abs(target.rates).mean()), 1e-300)
    rates = np.array([part.rates for part in constraints]) / unit
    loads = np.array([part.load for part in constraints]) / unit

    def forward(point: Floats) -> Floats:
        taken = np.cumsum(point[::-1], axis=0)[::-1]
        return np.array([pairs.net(flow) for flow in np.einsum("csp,csp->cp", rates, taken)])

    def backward(prices: Floats) -> Floats:
        return np.cumsum(rates * np.array([pairs.gaps(row) for row in prices])[:, None], axis=0)

    core = np.linalg.inv(_woodbury_core(pairs, rates, inverse_diagonal.ravel(), penalties.ravel()))
    centre = np.array([votes, np.zeros_like(votes)][:blocks])
    bounded, prices, slack = centre.copy(), np.zeros_like(loads), np.zeros_like(centre)
    size = float(np.linalg.norm(votes)) + 1
    for iteration in range(1, iterations + 1):
        free = inverse_diagonal * (pull * centre - slack + splitting * bounded)
        # Solving for the new prices first gives the w-step and the price update at once.
        excess = forward(free) - loads + prices / penalties
        updated = (core @ excess.ravel()).reshape(prices.shape)
        point = free - inverse_diagonal * backward(updated)
        previous, bounded = bounded, np.maximum(point + slack / splitting, 0)
        slack += splitting * (point - bounded)
        primal = (
            float(np.hypot(_norm((updated - prices) / penalties), _norm(point - bounded))) / size
        )
        dual = _norm(splitting * (bounded - previous)) / size
        prices, centre[1:] = updated, point[1:]
        if converged := max(primal, dual) <= tolerance:
            break
    return bounded[0], Residuals(iteration, primal, dual, converged)


def _norm(values: Floats) -> float:
    return float(np.sqrt(np.vdot(values, values)))


def _woodbury_core(
    pairs: Pairs, rates: Floats, inverse_diagonal: Floats, penalties: Floats
) -> Floats:
    """``1 / penalty + B D^-1 B^T``, each block of which is a Laplacian."""

    def block(row: int, column: int) -> Floats:
        weights = (rates[row] * rates[column]).sum(axis=0) * inverse_diagonal[
            max(row, column) :
        ].sum()
        own = pairs.degree(weights) + (row == column) / penalties[row]
        return pairs.dense(-weights, -weights) + np.diag(own)

    return np.block(
        [[block(row, column) for column in range(len(rates))] for row in range(len(rates))]
    )
