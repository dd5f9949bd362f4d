"""Linear rows over bounded variables, some of which are products of two others.

Each product is replaced by its McCormick envelope: the four planes that hold it between the bounds
of its factors. What is left is a linear programme that every true solution satisfies.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csc_array

from arena.model.arrays import Floats, Ints

#: A coefficient and a variable, for each of some rows.
Term = tuple[Floats | float, Ints]


class BilinearSystem:
    """A system that is built up a vector of variables or rows at a time, each known by position.

    ``low`` and ``high`` bound the variables, and ``row_lower`` and ``row_upper`` the rows. A row is
    an equation, or has a lower bound alone.
    """

    def __init__(self) -> None:
        self.low = self.high = self.row_lower = self.row_upper = np.zeros(0)
        self._entries: list[tuple[Floats, ...]] = []
        self._envelopes: list[tuple[Ints, Ints, Ints, Ints]] = []

    def variables(self, low: Floats, high: Floats) -> Ints:
        self.low, self.high = np.append(self.low, low), np.append(self.high, high)
        return np.arange(len(self.low) - len(low), len(self.low))

    def equations(self, values: Floats, *terms: Term) -> Ints:
        return self._rows(values, values, terms)

    def at_least(self, values: Floats, *terms: Term) -> Ints:
        return self._rows(values, np.full(len(values), np.inf), terms)

    def _rows(self, lower: Floats, upper: Floats, terms: tuple[Term, ...]) -> Ints:
        rows = len(self.row_lower) + np.arange(len(lower))
        self.row_lower = np.append(self.row_lower, lower)
        self.row_upper = np.append(self.row_upper, upper)
        self.add(rows, *terms)
        return rows

    def add(self, rows: Ints, *terms: Term) -> None:
        self._entries += [np.broadcast_arrays(factor, rows, variable) for factor, variable in terms]

    def product(self, x: Ints, y: Ints) -> Ints:
        """New variables for x times y. At each corner (a, b), (x − a)(y − b) has a known sign."""
        corners = [(a[x], b[y]) for a in (self.low, self.high) for b in (self.low, self.high)]
        products = np.prod(corners, axis=1)
        xy = self.variables(products.min(axis=0), products.max(axis=0))
        for (a, b), sign in zip(corners, (1.0, -1.0, -1.0, 1.0), strict=True):
            rows = self.at_least(-sign * a * b, (sign, xy), (-sign * b, x), (-sign * a, y))
            self._envelopes.append((rows, x, y, xy))
        return xy

    @cached_property
    def matrix(self) -> "csc_array[np.float64]":
        """The coefficients. Read it only once the system is complete."""
        entries, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        return csc_array((entries, (rows, columns)), (len(self.row_lower), len(self.low)))

    def dual_bound(self, objective: Floats, duals: Floats, allowance: float) -> float:
        """A number that the objective never exceeds, whatever the duals are.

        Against rounding error, it is raised by the ``allowance`` times the size of all its terms.
        """
        duals = np.where(np.isinf(self.row_upper), np.maximum(duals, 0), duals)
        slopes = objective + duals @ self.matrix
        bound = np.maximum(slopes * self.low, slopes * self.high).sum() - duals @ self.row_lower
        reach = np.maximum(-self.low, self.high).clip(min=1)
        sizes = abs(self.matrix) @ reach + np.abs(self.row_lower)
        return float(bound + allowance * (np.abs(duals) @ sizes + np.abs(objective) @ reach))

    def errors(self, values: Floats, duals: Floats) -> Floats:
        """For each position in the product vectors, the products' errors weighted by the duals."""
        rows, x, y, xy = np.array(self._envelopes).transpose(1, 0, 2)
        return np.asarray(np.abs(duals[rows] * (values[xy] - values[x] * values[y])).sum(axis=0))
