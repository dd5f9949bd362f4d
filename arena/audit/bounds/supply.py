"""Counting edits, which is the last step of every bound in docs/proof.md.

A bound gives each possible edit a gain, and shows that the gains of a successful attack add up to
some requirement. Taking the largest gains first then shows how many edits are needed. `Supply`
does that for gains that simply add. `Selection` also allows terms that two edits share.
"""

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np
import numpy.typing as npt

from arena.model.arrays import Bools, Floats, Ints

#: Against rounding error, every requirement is lowered by this share of itself.
SLACK = 1e-7
#: It is also lowered by this share of the size of the terms that were added up to get it.
ROUNDING = 1e-12
#: Up to this many voters, the quadratic term of each two voters is computed rather than bounded.
_PAIRWISE_VOTERS = 500

#: A bilinear form: two tables of row vectors, and the matrix that stands between their sums.
Form = tuple[Floats, Floats, Floats]


@attrs.frozen(eq=False)
class Supply:
    """``stock[i]`` edits gain ``gains[i]`` each, and any number more gain ``unlimited`` each."""

    gains: Floats
    stock: Floats
    unlimited: float = 0.0

    def needed(self, requirement: npt.ArrayLike) -> Floats:
        """The fewest edits, not rounded, whose gains reach each requirement.

        It is huge if all the edits together fall short, and 0 if any input is not finite.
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
        return np.asarray(np.interp(wanted, earned, spent) + rest)

    def greatest_gain(self, edits: int) -> float:
        """The most that this many edits gain."""
        unlimited = max(self.unlimited, 0.0)
        better = np.flatnonzero(self.gains > unlimited)
        order = better[np.argsort(-self.gains[better])]
        taken = np.diff(np.minimum(np.cumsum(self.stock[order]), edits), prepend=0)
        return float(taken @ (self.gains[order] - unlimited)) + edits * unlimited


def clamped(needed: float, floor: int, ceiling: int) -> int:
    """The edits needed, rounded up and kept from ``floor`` to ``ceiling``."""
    return max(floor, math.ceil(min(needed, ceiling)))


def largest_that_holds(holds: Callable[[int], bool], low: int, high: int) -> int:
    """By bisection, the largest number up to ``high`` seen to hold. ``low`` is assumed to hold."""
    middle = high
    while low < high:
        low, high = (middle, high) if holds(middle) else (low, middle - 1)
        middle = (low + high + 1) // 2
    return low


def few_enough_to_pair(available: Ints, budget: int) -> bool:
    """Whether a `Selection` among these voters is small enough to compute every pairwise term."""
    return bool(np.minimum(available, budget).sum() <= _PAIRWISE_VOTERS)


class Selection:
    """Upper bounds that hold for every choice of at most ``budget`` voters.

    This is step 4 of "Deleted voters". Identical voters form a group, and ``available`` says how
    many of each group may be chosen. ``heavy`` marks some groups, and ``heavy_range`` holds the
    fewest and the most voters chosen from those. Every table has a first row that is always
    counted, and then a row for each group.

    A *candidate* is a voter who may be chosen or, unless the selection is ``pairwise``, a whole
    group. ``groups`` has each candidate's group, with the heavy ones first.
    """

    def __init__(
        self, available: Ints, budget: int, heavy: Bools, heavy_range: tuple[int, int]
    ) -> None:
        """List the candidates. The selection is not ``feasible`` if too few of them are heavy."""
        self.budget, stock = budget, np.minimum(available, budget)
        self.pairwise = few_enough_to_pair(available, budget)
        groups = np.repeat(np.arange(len(stock)), stock) if self.pairwise else np.flatnonzero(stock)
        self.groups = np.concatenate((groups[heavy[groups]], groups[~heavy[groups]]))
        self._heavy = int(np.count_nonzero(heavy[groups]))
        self.heavy_range = max(heavy_range[0], 0), min(heavy_range[1], budget, self._heavy)
        self.feasible = self.heavy_range[0] <= self.heavy_range[1]
        self._stock = stock[self.groups].astype(np.float64)
        self._rows = np.concatenate(([0], self.groups + 1))

    def largest_sums(self, table: Floats) -> Floats:
        """For each column, the most that the chosen voters' rows add up to."""
        if self.pairwise:
            return self._best_sums(table[self._rows[1:]].T)
        return np.asarray(self.budget * table[1:].max(axis=0, initial=0))

    def upper_bound(self, linear: Floats, forms: Sequence[Form] = ()) -> tuple[float, Floats]:
        """Bound the sum of ``linear`` plus the forms, and give each candidate's part in the bound.

        Unless the selection is pairwise, the forms must add up to a convex one.
        """
        rows = self._rows
        parts = linear[rows]
        if forms:
            left = np.hstack([table[rows] @ matrix for table, matrix, _ in forms])
            right = np.hstack([table[rows] for _, _, table in forms])
            own = np.einsum("ij,ij->i", left, right)
            parts = parts + own
            parts[1:] += left[1:] @ right[0] + right[1:] @ left[0]
            parts[1:] += self._shared_terms(left[1:], right[1:], own[1:])
        return float(parts[0]) + self._best_total(parts[1:]), parts[1:]

    def bounds_if_chosen(self, bound: float, parts: Floats) -> Floats:
        """What `upper_bound` becomes if each candidate in turn is known to be chosen."""
        others = np.full(len(parts), self._best_total(parts, taken=1))
        others[: self._heavy] = self._best_total(parts, taken=1, heavy_taken=1)
        return np.asarray(bound + np.minimum(parts + others - self._best_total(parts), 0))

    def _shared_terms(self, left: Floats, right: Floats, own: Floats) -> Floats:
        """Each candidate's half of the terms that it can share with the others who are chosen."""
        if not self.pairwise:
            return (self.budget - 1) * own
        shared = left @ right.T
        shared = (shared + shared.T) / 2
        np.fill_diagonal(shared, -np.inf)
        of_heavy = self._best_sums(shared[: self._heavy], taken=1, heavy_taken=1)
        return np.concatenate((of_heavy, self._best_sums(shared[self._heavy :], taken=1)))

    def _best_total(self, parts: Floats, taken: int = 0, heavy_taken: int = 0) -> float:
        """The greatest sum of the chosen parts, once ``taken`` of the budget is spent."""
        if self.pairwise:
            return float(self._best_sums(parts[None], taken, heavy_taken)[0])
        count = min(self.budget, len(parts))
        best = np.argpartition(parts, -count)[-count:]
        return Supply(parts[best], self._stock[best]).greatest_gain(self.budget - taken)

    def _best_sums(self, table: Floats, taken: int = 0, heavy_taken: int = 0) -> Floats:
        """`_best_total` for each row of a table that has a column for each candidate."""
        room = self.budget - taken
        fewest, most = (min(max(count - heavy_taken, 0), room) for count in self.heavy_range)
        sums: Floats = np.zeros(len(table))
        if fewest > 0 or most < min(room, self._heavy):
            heavy = np.sort(table[:, : self._heavy], axis=1)[:, ::-1]
            sums += heavy[:, :fewest].sum(axis=1)
            table, room = np.hstack((heavy[:, fewest:most], table[:, self._heavy :])), room - fewest
        if room:
            sums += np.maximum(np.sort(table, axis=1)[:, -room:], 0).sum(axis=1)
        return sums
