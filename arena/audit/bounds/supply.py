"""The last step of every bound: count the edits that a required gain takes."""

import math
from collections.abc import Callable

import attrs
import numpy as np
import numpy.typing as npt

from arena.model.arrays import Floats

#: Every requirement is lowered by this share of itself,
SLACK = 1e-7
#: and by this share of the terms that were added up to get it.
ROUNDING = 1e-12


@attrs.frozen(eq=False)
class Supply:
    """Edits that gain at most ``gains``, ``stock`` of each, and any number at ``unlimited``."""

    gains: Floats
    stock: Floats
    unlimited: float = 0.0

    def needed(self, requirement: npt.ArrayLike) -> Floats:
        """The fewest edits, best first and not rounded, that reach each requirement.

        It is vast where all of them fall short, and 0 where a figure is not finite.
        """
        wanted = np.asarray(requirement, np.float64) * (1 - SLACK)
        wanted = np.where(np.isfinite(wanted), np.maximum(wanted, 0), 0)
        if not (np.isfinite(self.unlimited) and np.isfinite(self.gains).all()):
            return np.zeros_like(wanted)
        unlimited = max(self.unlimited, 0.0)
        better = (self.gains > unlimited) & (self.stock > 0)
        gains, stock = self.gains[better], self.stock[better]
        order = np.argsort(-gains)
        earned = np.concatenate(([0], np.cumsum((gains * stock)[order])))
        spent = np.concatenate(([0], np.cumsum(stock[order])))
        beyond = np.maximum(wanted - earned[-1], 0)
        rest = beyond / unlimited if unlimited > 1e-100 else np.where(beyond > 0, 1e30, 0)
        needed: Floats = np.interp(wanted, earned, spent) + rest
        return needed

    def most(self, edits: int) -> float:
        """The most that this many edits gain."""
        unlimited = max(self.unlimited, 0.0)
        better = np.flatnonzero(self.gains > unlimited)
        order = better[np.argsort(-self.gains[better])]
        taken = np.diff(np.minimum(np.cumsum(self.stock[order]), edits), prepend=0)
        return float(taken @ (self.gains[order] - unlimited)) + edits * unlimited


def clamped(needed: float, floor: int, ceiling: int) -> int:
    return max(floor, math.ceil(min(needed, ceiling)))


def largest_that_holds(holds: Callable[[int], bool], low: int, high: int) -> int:
    """By bisection, the largest number up to ``high`` seen to hold; ``low`` is taken on trust."""
    middle = high
    while low < high:
        low, high = (middle, high) if holds(middle) else (low, middle - 1)
        middle = (low + high + 1) // 2
    return low
