"""Upper bounds on sums and quadratic forms, over every choice of a few voters."""

import numpy as np

from arena.audit.bounds.supply import Supply
from arena.model.arrays import Bools, Floats, Ints

#: Up to this many voters, each two are compared. Above it, all are taken to push alike.
_COMPARED_VOTERS = 500


def can_compare(free: Ints, most: int) -> bool:
    return bool(np.minimum(free, most).sum() <= _COMPARED_VOTERS)


class Choice:
    """At most ``most`` voters, of whom each group has ``free``.

    A table has a first row that is always in, and then a row for each group.

    Parameters
    ----------
    heavy, heavy_range
        Marks some groups, and says from how many to how many of the chosen are theirs.
    """

    def __init__(self, free: Ints, most: int, heavy: Bools, heavy_range: tuple[int, int]) -> None:
        self.most, stock = most, np.minimum(free, most)
        self.compared = can_compare(free, most)
        groups = np.repeat(np.arange(len(free)), stock if self.compared else stock > 0)
        self.groups = np.concatenate((groups[heavy[groups]], groups[~heavy[groups]]))
        self._heavy = int(np.count_nonzero(heavy[groups]))
        self.heavy_range = max(heavy_range[0], 0), min(heavy_range[1], most, self._heavy)
        self._stock = 1.0 * stock[self.groups]
        self._rows = np.concatenate(([0], self.groups + 1))

    @property
    def exists(self) -> bool:
        return self.heavy_range[0] <= self.heavy_range[1]

    def largest(self, table: Floats) -> Floats:
        """For each column, the most that the chosen voters' rows add up to."""
        if self.compared:
            return self._best_sums(table[self._rows[1:]].T)
        largest: Floats = self.most * table[1:].max(axis=0, initial=0)
        return largest

    def highest(
        self, linear: Floats, forms: list[tuple[Floats, Floats, Floats]]
    ) -> tuple[float, Floats]:
        """Bound a sum of rows plus some bilinear forms in sums of rows; and give each voter's part.

        Unless the voters are compared, the forms must add up to a convex one.
        """
        rows = self._rows
        parts = linear[rows]
        if forms:
            sides = [(left[rows] @ matrix, right[rows]) for left, matrix, right in forms]
            left, right = (np.hstack(side) for side in zip(*sides, strict=True))
            own = np.einsum("ij,ij->i", left, right)
            parts = parts + own
            parts[1:] += left[1:] @ right[0] + right[1:] @ left[0]
            parts[1:] += self._shared(left[1:], right[1:], own[1:])
        return float(parts[0]) + self._total(parts[1:]), parts[1:]

    def with_each(self, highest: float, values: Floats) -> Floats:
        """The bound that `highest` gave, supposing in turn that each voter is among the chosen."""
        others = np.where(
            np.arange(len(values)) < self._heavy,
            self._total(values, taken=1, heavy_taken=1),
            self._total(values, taken=1),
        )
        bounds: Floats = highest + np.minimum(values + others - self._total(values), 0)
        return bounds

    def _shared(self, left: Floats, right: Floats, own: Floats) -> Floats:
        """Each voter's half of the terms that it shares with the others who are chosen."""
        if not self.compared:
            return (self.most - 1) * own
        shared = left @ right.T
        shared = (shared + shared.T) / 2
        np.fill_diagonal(shared, -np.inf)
        of_heavy = self._best_sums(shared[: self._heavy], taken=1, heavy_taken=1)
        return np.concatenate((of_heavy, self._best_sums(shared[self._heavy :], taken=1)))

    def _total(self, values: Floats, taken: int = 0, heavy_taken: int = 0) -> float:
        if self.compared:
            return float(self._best_sums(values[None], taken, heavy_taken)[0])
        best = np.argpartition(values, -self.most)[-self.most :] if self.most < len(values) else ...
        return Supply(values[best], self._stock[best]).most(self.most - taken)

    def _best_sums(self, table: Floats, taken: int = 0, heavy_taken: int = 0) -> Floats:
        """For each row, the most that its chosen entries add up to, once some places are taken."""
        room = self.most - taken
        fewest, most = (min(max(count - heavy_taken, 0), room) for count in self.heavy_range)
        sums: Floats = np.zeros(len(table))
        if fewest > 0 or most < min(room, self._heavy):
            heavy = np.sort(table[:, : self._heavy], axis=1)[:, ::-1]
            sums += heavy[:, :fewest].sum(axis=1)
            table, room = np.hstack((heavy[:, fewest:most], table[:, self._heavy :])), room - fewest
        if room:
            sums += np.maximum(np.sort(table, axis=1)[:, -room:], 0).sum(axis=1)
        return sums
