"""Newton's method for scores that minimise a convex sum over pairs.

Each pair's term depends on the gap between its two scores, and each item may have a term of its
own, such as a prior. A term is given by its pull, which is its negative slope, and its curvature.
The Hessian is then a graph Laplacian. A pair's pull is also called its *flow*. A pair is *heavy* if
its curvature is so large that rounding could hide the other, *light* pairs.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from arena.model.arrays import Floats
from arena.model.errors import ConvergenceError
from arena.solvers.laplacian import HEAVY, MAX_ELIMINATED, Laplacian, eliminated
from arena.solvers.pairs import Pairs

State = TypeVar("State")
#: From score gaps, or from scores: the pull upwards, and the curvature.
Pull = Callable[[Floats], tuple[Floats, Floats]]

_STEPS, _CAREFUL_STEPS = 200, 1000
#: The most that one step changes any gap, and about the most that it changes any score.
_LONGEST_STEP, _FARTHEST = 4.0, 30.0


def equilibrium(
    pairs: Pairs, pair_pull: Pull, item_pull: Pull | None, start: Floats, *, name: str
) -> Floats:
    """The scores at which the pulls on every item cancel. An error calls the ranker ``name``."""
    try:
        return _newton(pairs, pair_pull, item_pull, start, name, careful=False)
    except ConvergenceError:
        return _newton(pairs, pair_pull, item_pull, start, name, careful=True)


class _Derivatives(NamedTuple):
    """The flow and curvature of each pair, and those of each item alone if it has any."""

    flow: Floats
    curvature: Floats
    own: tuple[Floats, Floats] | None


def _newton(
    pairs: Pairs,
    pair_pull: Pull,
    item_pull: Pull | None,
    start: Floats,
    name: str,
    *,
    careful: bool,
) -> Floats:
    """With ``careful``, or once a pair is heavy, no solve may round a light pair away."""

    def evaluate(scores: Floats) -> _Derivatives:
        own = None if item_pull is None else item_pull(scores)
        return _Derivatives(*pair_pull(pairs.gaps(scores)), own)

    def slope(derivatives: _Derivatives) -> float:
        along = float(derivatives.flow @ step_gaps)
        return -along if derivatives.own is None else -along - float(derivatives.own[0] @ step)

    def slope_at(length: float) -> tuple[float, _Derivatives]:
        derivatives = evaluate(scores + length * step)
        return slope(derivatives), derivatives

    scores, size, steps = start, 1.0, _CAREFUL_STEPS if careful else _STEPS
    derivatives = evaluate(scores)
    for _ in range(steps):
        careful = careful or derivatives.curvature.max(initial=0) > HEAVY
        # Early steps need little accuracy, and the last is so short that it needs little more.
        step = _step(pairs, derivatives, min(1e-3, max(size, 1e-6)), careful)
        size = float(np.abs(step).max())
        if size <= 1e-8 * max(1.0, 1e-2 * float(np.abs(scores).max())):
            scores, before = scores + step, derivatives.curvature
            if not careful:
                return scores
            # A heavy pair on a kink of its loss makes the step short, though the answer is far.
            derivatives = evaluate(scores)
            if (derivatives.curvature >= before / 2).all():
                return scores
            continue
        length, step_gaps = 1.0, pairs.gaps(step)
        if size > _LONGEST_STEP / 2:
            # Far out, a pair's curvature vanishes and the quadratic model means nothing.
            widest = float(np.abs(step_gaps).max(initial=0))
            length = _LONGEST_STEP / max(widest, _LONGEST_STEP)
            if item_pull is not None:  # So does an item's own, and all scores could run off.
                length = min(length, (_FARTHEST + 4 * float(np.abs(scores).max())) / size)
        length, derivatives = line_search(slope_at, slope(derivatives), length)
        scores = scores + length * step
    raise ConvergenceError(f"{name} did not converge in {steps:,} Newton steps")


def _step(pairs: Pairs, derivatives: _Derivatives, tolerance: float, careful: bool) -> Floats:
    flow, curvature, own = derivatives
    if careful and pairs.size <= MAX_ELIMINATED:
        return eliminated(pairs, curvature, flow, own)
    pull = pairs.exact_net(flow) if careful else pairs.net(flow)
    system = Laplacian(pairs, curvature, diagonal=None if own is None else own[1])
    # Beside heavy pairs, a loose solve or an iterative one would leave the light links unsettled.
    pairs.slow = pairs.slow or careful
    return system.solve(pull if own is None else pull + own[0], 1e-10 if careful else tolerance)


def line_search(
    slope_at: Callable[[float], tuple[float, State]], slope: float, length: float = 1.0
) -> tuple[float, State]:
    """Shorten a step along a convex function until it no longer overshoots by much.

    ``slope`` is the slope at 0, which is negative. Slopes are used because near the optimum the
    function's own values differ by less than their rounding.
    """
    low, low_slope, high = 0.0, slope, length
    high_slope, state = slope_at(length)
    if high_slope <= -0.1 * slope or not slope < 0:  # Only rounding gives a step that is uphill.
        return length, state
    for attempt in range(60):  # False position and bisection take turns.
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
