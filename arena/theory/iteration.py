"""Fixed-point iteration of any operator (the paper's Proposition 1)."""

from collections.abc import Callable
from itertools import pairwise

import attrs
import numpy as np
import numpy.typing as npt

from arena.model.arrays import Floats
from arena.model.errors import ConvergenceError, real_number, whole_number


@attrs.frozen(eq=False)
class FixedPoint:
    """Where an iteration ended, whether it had settled, and the length of each step."""

    point: Floats
    converged: bool
    distances: tuple[float, ...]

    @property
    def contraction(self) -> float | None:
        """The largest ratio of a step to the one before: the Lipschitz constant is no less."""
        noise = 1e-9 * (1 + float(np.linalg.norm(self.point)))
        ratios = (after / before for before, after in pairwise(self.distances) if before > noise)
        return max(ratios, default=None)


def fixed_point(
    operator: Callable[[Floats], npt.ArrayLike],
    start: npt.ArrayLike,
    *,
    tolerance: float = 1e-12,
    steps: int = 1000,
) -> FixedPoint:
    """Apply an operator until a step is no longer than ``tolerance``; check ``converged``."""
    real_number("tolerance", tolerance)
    point, distances = np.array(start, np.float64), []
    for step in range(1, whole_number("steps", steps, 1) + 1):
        previous, point = point, np.array(operator(point.copy()), np.float64)
        if point.shape != previous.shape or not np.isfinite(point).all():
            raise ConvergenceError(f"step {step} gave values that are not finite, or a new shape")
        with np.errstate(over="ignore"):
            distances.append(float(np.linalg.norm(point - previous)))
        if distances[-1] <= tolerance:
            break
    return FixedPoint(point, distances[-1] <= tolerance, tuple(distances))
