"""Upper bounds on sums and quadratic forms, over every choice of a few voters."""

import numpy as np

from arena.audit.bounds.supply import Supply
from arena.model.arrays import Floats, Ints

#: Up to this many voters, each two are compared. Above it, all are taken to push alike.
_COMPARED_VOTERS = 500


class Choice:
    """At most ``most`` voters, of whom each group has ``free``. Row 0 of a table is always in."""

    def __init__(self, free: Ints, most: int) -> None:
        self.most, stock = most, np.minimum(free, most)
        self.compared = stock.sum() <= _COMPARED_VOTERS
        self.groups = np.repeat(np.arange(len(free)), stock if self.compared else stock > 0)
        self._stock = np.ones(len(self.groups)) if self.compared else 1.0 * stock[self.groups]
        self._rows = np.concatenate(([0], self.groups + 1))

    def total(self, values: Floats, voters: int) -> float:
        best = (
            np.argpartition(values, -voters)[-voters:] if 0 < voters < len(values) else slice(None)
        )
        return Supply(values[best], self._stock[best]).most(voters)

    def largest(self, table: Floats) -> Floats:
        """For each column, the most that the chosen voters' rows add up to."""
        if self.compared:
            return _best_sums(table[self._rows[1:]].T, self.most)
        largest: Floats = self.most * table[1:].max(axis=0, initial=0)
        return largest

    def highest(
        self, linear: Floats, forms: list[tuple[Floats, Floats, Floats]]
    ) -> tuple[float, Floats]:
        """Bound a sum of rows plus some bilinear forms in sums of rows; and give each voter's part.

        Unless the voters are compared, the forms must add up to a convex one.
        """
        rows = self._rows
        sides = [(left[rows] @ matrix, right[rows]) for left, matrix, right in forms]
        left, right = (np.hstack(side) for side in zip(*sides, strict=True))
        own, with_first = (left * right).sum(axis=1), left @ right[0] + right @ left[0]
        values = (linear[rows] + with_first + own)[1:]
        if self.compared and self.most > 1:
            shared = left[1:] @ right[1:].T
            np.fill_diagonal(shared, 0)
            values += _best_sums(shared + shared.T, self.most - 1) / 2
        elif not self.compared:
            values += (self.most - 1) * own[1:]
        return float(linear[0] + own[0]) + self.total(values, self.most), values


def _best_sums(table: Floats, count: int) -> Floats:
    """For each row, the most that up to so many of its entries add up to."""
    best = table if count >= table.shape[1] else np.sort(table, axis=1)[:, -count:]
    sums: Floats = np.maximum(best, 0).sum(axis=1)
    return sums
