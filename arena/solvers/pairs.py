"""A sorted list of pairs of items: the edges of a graph.

Solvers hold one value for each item, or one for each pair. `Pairs` turns each kind into the other:
scores into gaps, and flows along the pairs into each item's net flow.
"""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from arena.model.arrays import Floats, Ints, pair_keys, sum_by

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: From this many pairs up, it is quicker to treat each run of equal ``first`` as a whole.
_LONG = 2000


class Pairs:
    """Pairs of item numbers below ``size``, sorted by ``first``."""

    def __init__(self, size: int, first: Ints, second: Ints) -> None:
        self.size, self.first, self.second = size, first, second
        #: Set once plain iteration has failed on these pairs, so that later solves skip it.
        self.slow = False

    def __len__(self) -> int:
        return len(self.first)

    @cached_property
    def _starts(self) -> Ints:
        return np.searchsorted(self.first, np.arange(self.size + 1))

    @cached_property
    def _runs(self) -> tuple[Ints, Ints, Ints]:
        """How often each item is first; the items that ever are, and where their runs start."""
        lengths = np.diff(self._starts)
        used = np.flatnonzero(lengths)
        return lengths, used, self._starts[used]

    def ends(self, values: Floats) -> tuple[Floats, Floats]:
        """From a value for each item, the values of each pair's first item and of its second."""
        if len(self) < _LONG:
            return values[self.first], values[self.second]
        return np.repeat(values, self._runs[0], axis=0), values.take(self.second, axis=0)

    def gaps(self, values: Floats) -> Floats:
        """For each pair, its first item's value less its second's."""
        gaps, second = self.ends(values)
        gaps -= second
        return gaps

    def at_first(self, values: Floats) -> Floats:
        """For each item, the sum over the pairs in which it is first."""
        if len(self) < _LONG:
            return sum_by(self.first, values, self.size)
        sums, (_, used, starts) = np.zeros(self.size), self._runs
        sums[used] = np.add.reduceat(values, starts)
        return sums

    def at_second(self, values: Floats) -> Floats:
        return sum_by(self.second, values, self.size)

    def net(self, flow: Floats) -> Floats:
        """Credit each pair's flow to its first item and debit it from its second."""
        return self.at_first(flow) - self.at_second(flow)

    def exact_net(self, flow: Floats) -> Floats:
        """`net`, without losing a small flow where large ones cancel."""
        # Multiples of one coarse unit add up with no rounding, and what is left over is small.
        shift = 4 * float(np.abs(flow).sum())
        coarse = (flow + shift) - shift
        return self.net(coarse) + self.net(flow - coarse)

    def degree(self, weights: Floats) -> Floats:
        """For each item, the sum over all of its pairs."""
        return self.at_first(weights) + self.at_second(weights)

    def upper(self, values: Floats) -> "csr_array[np.float64]":
        """The sparse matrix with each value at (first, second); it shares their memory."""
        from scipy.sparse import csr_array

        return csr_array((values, *self._sparse_index), shape=(self.size, self.size))

    @cached_property
    def _sparse_index(self) -> tuple[Any, Any]:
        return self.second.astype(np.int32), self._starts.astype(np.int32)

    def dense_upper(self, values: Floats) -> Floats:
        return sum_by(self._cells, values, self.size**2).reshape(self.size, self.size)

    @cached_property
    def _cells(self) -> Ints:
        return self.first * self.size + self.second

    def directed(self, left: Ints, right: Ints) -> Ints:
        """Each pair's position in the list, plus the list's length if it is given in reverse."""
        if self.size**2 > 4 * len(left):
            positions = np.searchsorted(self._cells, pair_keys(left, right, self.size))
            return np.where(left > right, positions + len(self), positions)
        # For many lookups, a table of every cell is quicker than searching.
        table = np.zeros(self.size**2, np.int64)
        both = np.concatenate((self._cells, self.second * self.size + self.first))
        table[both] = np.arange(len(both))
        return table.take(left * self.size + right)

    def dense(self, forward: Floats, backward: Floats) -> Floats:
        """The matrix with ``forward`` at (first, second) and ``backward`` at (second, first)."""
        matrix = np.zeros((self.size, self.size))
        matrix[self.first, self.second], matrix[self.second, self.first] = forward, backward
        return matrix


def all_pairs(size: int) -> Pairs:
    first, second = np.nonzero(np.arange(size)[:, None] < np.arange(size))
    # `nonzero` returns strided views, which every later indexing would have to copy first.
    return Pairs(size, first.copy(), second.copy())
