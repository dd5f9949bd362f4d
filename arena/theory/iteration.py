"""Fixed-point iteration of any operator (the paper's Proposition 1)."""

from collections.abc import Callable
from itertools import pairwise

import attrs
import numpy as np
import numpy.typing as npt

from arena.model.arrays import Floats
from arena.model.errors import ConvergenceError, real_number, whole_number
from arena.theory.inputs import finite_array


@attrs.frozen(eq=False)
class FixedPoint:
    """Where an iteration ended, whether it had settled, and the length of each step."""

    point: Floats
    converged: bool
    distances: tuple[float, ...]

    @property
    def contraction(self) -> float | None:
        """The largest ratio of successive steps: a lower bound on the Lipschitz constant."""
        # Near the end of a converging run, a step's length is mostly rounding.
        noise = 1e-7 * (1 + float(np.linalg.norm(self.point))) if self.converged else 0
        ratios = (
            after / before for before, after in pairwise(self.distances) if noise < before < np.inf
        )
        return max(ratios, default=None)


def fixed_point(
    operator: Callable[[Floats], npt.ArrayLike],
    start: npt.ArrayLike,
    *,
    tolerance: float = 1e-12,
    steps: int = 1000,
) -> FixedPoint:
    """Apply an operator again and again, until it settles; check ``converged``.

    Parameters
    ----------
    operator
        Takes an array shaped like ``start`` and gives another.
    tolerance
        It has settled once a step is this short: as a share of the point's Euclidean
        length, or outright where that length is below 1.
    steps
        The most applications.
    """
    real_number("tolerance", tolerance)
    point, distances = finite_array("the start", start), []
    for step in range(1, whole_number("steps", steps, 1) + 1):
        previous, point = point, np.array(operator(point.copy()), np.float64)
        if point.shape != previous.shape or not np.isfinite(point).all():
            raise ConvergenceError(f"step {step} gave values that are not finite, or a new shape")
        with np.errstate(over="ignore"):
            distances.append(float(np.linalg.norm(point - previous)))
            length = float(np.linalg.norm(point))
        converged = distances[-1] <= tolerance * max(length, 1) < np.inf
        if converged:
            break
    return FixedPoint(point, converged, tuple(distances))
