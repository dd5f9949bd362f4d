"""Elo's online updates: each vote in turn moves its two items' log strengths.

They move in proportion to the vote's surprise, which is its result less the expected result. Scores
are halved here, because the surprise is then half of ``outcome - tanh(gap)``.

Each vote needs the one before, so this is a loop. Rating blocks of votes side by side, and
correcting their starts until they join up, takes so many passes that it is no quicker.
"""

import math
from collections.abc import Callable, Iterable
from itertools import repeat

import numpy as np

from arena.model.arrays import Floats, Ints
from arena.model.errors import check_size
from arena.model.storage import NEGLIGIBLE, Rows

#: After this many identical votes in a row, a formula gives the rest to within rounding.
_LONGEST_RUN = 10_000
_MOST_STEPS = 200_000_000
_BATCH = 65_536


def updated(scores: Floats, rows: Rows, rate: float) -> Floats:
    """The scores after the votes, each moving its items by ``rate`` times its surprise.

    A fractional count is spread evenly over its votes, rounded up.
    """
    halves: list[float] = (scores / 2).tolist()
    step = rate / 4
    if (rows.count == 1).all():
        for at in range(0, len(rows), _BATCH):
            _in_turn(halves, rows, slice(at, at + _BATCH), repeat(step))
        return np.multiply(halves, 2.0)

    votes = np.ceil(rows.count - NEGLIGIBLE).astype(np.int64)
    steps, taken = step * rows.count / np.maximum(votes, 1), np.minimum(votes, _LONGEST_RUN)
    check_size("votes to rate one by one", taken.sum(), _MOST_STEPS, "Use bradley-terry.")
    # A batch ends after each long run, and whenever it has grown large.
    ends = (votes > taken) | (np.diff(np.cumsum(taken) // _BATCH, append=-1) != 0)
    start = 0
    for last in np.flatnonzero(ends).tolist():
        chosen = np.repeat(np.arange(start, last + 1), taken[start : last + 1])
        _in_turn(halves, rows, chosen, steps[chosen].tolist())
        if left := int(votes[last] - taken[last]):
            first, second, outcome = rows.first[last], rows.second[last], int(rows.outcome[last])
            gap = halves[first] - halves[second]
            change = (_gap_after_run(gap, outcome, left, float(steps[last])) - gap) / 2
            halves[first] += change
            halves[second] -= change
        start = last + 1
    return np.multiply(halves, 2.0)


def _in_turn(halves: list[float], rows: Rows, chosen: Ints | slice, steps: Iterable[float]) -> None:
    """Apply the chosen votes to ``halves``, in place."""
    tanh, outcomes = math.tanh, rows.outcome[chosen].astype(np.float64).data
    sides = rows.first[chosen].tolist(), rows.second[chosen].tolist()
    for first, second, outcome, step in zip(*sides, outcomes, steps, strict=False):
        left = halves[first]
        right = halves[second]
        change = step * (outcome - tanh(left - right))
        halves[first] = left + change
        halves[second] = right - change


def _gap_after_run(gap: float, outcome: int, votes: int, step: float) -> float:
    """The gap after a run of identical votes, found without applying them one by one.

    A *clock* is a function of the gap that each vote raises by 1. If a vote widens the gap g by
    h(g), the integral of 1 / h plus half of log |h| is one. Its error is of the order of the slope
    of h, which is tiny late in a run.
    """
    if outcome:

        def clock(lead: float) -> float:
            odds = math.exp(2 * lead)
            return (lead + odds / 2) / (4 * step) - math.log1p(odds) / 2

        lead = outcome * gap
        return outcome * _reached(clock, lead, max(lead, 0) + 50, votes)
    if abs(gap) < 1e-14:
        return 0.0

    def tie_clock(lead: float) -> float:
        return math.log(math.tanh(lead)) / 2 - math.log(math.sinh(lead)) / (2 * step)

    return math.copysign(_reached(tie_clock, abs(gap), 0.0, votes), gap)


def _reached(clock: Callable[[float], float], start: float, beyond: float, votes: int) -> float:
    """By bisection, the gap at which the clock has advanced by ``votes``."""
    due = clock(start) + votes
    for _ in range(64):
        middle = (start + beyond) / 2
        start, beyond = (middle, beyond) if clock(middle) < due else (start, middle)
    return start
