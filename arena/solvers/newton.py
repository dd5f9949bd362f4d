"""Newton's method for scores that minimise a convex sum over pairs."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from arena.model.arrays import Floats
from arena.model.errors import ConvergenceError
from arena.solvers.laplacian import Laplacian
from arena.solvers.pairs import Pairs

State = TypeVar("State")
#: From score gaps, or from scores: the pull upwards, and how fast it falls as they rise.
Pull = Callable[[Floats], tuple[Floats, Floats]]

_STEPS = 200
_LONGEST_STEP = 4.0


def line_search(
    slope_at: Callable[[float], tuple[float, State]], slope: float, length: float = 1.0
) -> tuple[float, State]:
    """Shorten a step along a convex function until it no longer overshoots by much.

    ``slope`` is the negative slope at 0. Slopes are used because near the optimum the
    function's own values differ by less than their rounding.
    """
    low, low_slope, high = 0.0, slope, length
    high_slope, state = slope_at(length)
    if high_slope <= -0.1 * slope or not slope < 0:  # Only rounding gives a step that is uphill.
        return length, state
    for attempt in range(60):
        share = 0.5 if attempt % 2 else low_slope / (low_slope - high_slope)
        length = low + (high - low) * min(max(share, 0.01), 0.99)
        found, state = slope_at(length)
        if abs(found) <= -0.1 * slope:
            break
        if found < 0:
            low, low_slope = length, found
        else:
            high, high_slope = length, found
    return length, state


def equilibrium(
    pairs: Pairs, pair_pull: Pull, item_pull: Pull | None, start: Floats, *, name: str
) -> Floats:
    """The scores at which the pulls on every item cancel."""

    def evaluate(scores: Floats) -> tuple[Floats, Floats, Floats | None]:
        flow, stiffness = pair_pull(pairs.gaps(scores))
        if item_pull is None:
            return pairs.net(flow), stiffness, None
        pull, diagonal = item_pull(scores)
        return pairs.net(flow) + pull, stiffness, diagonal

    def slope_at(length: float) -> tuple[float, tuple[Floats, Floats, Floats | None]]:
        state = evaluate(scores + length * step)
        return -float(state[0] @ step), state

    scores, size = start, 1.0
    pull, stiffness, diagonal = evaluate(scores)
    for _ in range(_STEPS):
        # Early steps need little accuracy, and the last is so short that it needs little more.
        tolerance = min(1e-3, max(size, 1e-6))
        step = Laplacian(pairs, stiffness, diagonal=diagonal).solve(pull, tolerance)
        size = float(np.abs(step).max())
        if size <= 1e-8 * max(1.0, 1e-2 * float(np.abs(scores).max())):
            return scores + step
        length = 1.0
        if size > _LONGEST_STEP / 2:
            # Far out, a pair's stiffness vanishes and the model means nothing.
            length = _LONGEST_STEP / max(float(np.abs(pairs.gaps(step)).max()), _LONGEST_STEP)
        length, (pull, stiffness, diagonal) = line_search(slope_at, -float(pull @ step), length)
        scores = scores + length * step
    raise ConvergenceError(f"{name} did not converge in {_STEPS} Newton steps")
