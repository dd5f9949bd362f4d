"""Running totals of each voter's votes on each item, against one fixed fit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from arena.model.arrays import Counts, Floats, Ints, find_sorted, logistic

#: The rows of a table of totals. With y the item's points in a vote and p its fitted chance, they
#: sum 1, y - ½, p - ½, (y - ½)², (y - ½)(p - ½) and (p - ½)².
VOTES, RESULT, FORECAST, RESULT_SQUARES, PRODUCTS, FORECAST_SQUARES = range(6)
_BLOCK = 2**15


class VoteRows(NamedTuple):
    """Votes as arrays. ``outcome`` is 1, ½ or 0 for ``first``, and voter -1 is anonymous.

    A row stands for ``count`` like votes, or for one if that is None.
    """

    first: Counts
    second: Counts
    outcome: Counts
    voter: Counts
    count: Counts | None = None  # type: ignore[assignment]

    def take(self, rows: Counts | slice) -> "VoteRows":
        count = None if self.count is None else self.count[rows]
        return VoteRows(
            self.first[rows], self.second[rows], self.outcome[rows], self.voter[rows], count
        )

    def chances(self, scores: Floats) -> Floats:
        """The chance that ``first`` wins each vote, under Bradley-Terry."""
        chances = np.empty(len(self.first))
        for block in blocks(len(chances)):
            chances[block] = logistic(scores[self.first[block]] - scores[self.second[block]])
        return chances

    def counted(self, values: Floats) -> Floats:
        """A value for each vote of a row, summed over the row."""
        return values if self.count is None else values * self.count


class Sides(NamedTuple):
    """Which cell each side of each vote fell in. Vote k has the sides 2k and 2k + 1."""

    sides: Ints
    cells: Ints


class Tallies:
    """A cell of totals for each voter and item. Adding votes takes time by their number alone.

    Parameters
    ----------
    final
        No more votes will follow the first ones, so cells of one vote need not be kept.

    Attributes
    ----------
    seen
        The number of cells, kept or not.
    """

    def __init__(self, scores: Floats, *, final: bool = False) -> None:
        self.scores, self._final = scores, final
        self.size = self.seen = 0
        self.keys: Ints = np.zeros(0, np.int64)
        self.cells: Floats = np.zeros((6, 0))
        # For each voter: votes, and the sums of products and of forecast squares.
        self.voters: Floats = np.zeros((3, 0))
        self._sorted = 0
        self._later: dict[int, int] = {}

    def voter(self, cells: Ints | slice) -> Ints:
        return self.keys[cells] // len(self.scores)

    def item(self, cells: Ints | slice) -> Ints:
        return self.keys[cells] % len(self.scores)

    def add(self, votes: VoteRows, chances: Floats) -> tuple[Ints, Floats, Sides]:
        """Count votes that all have voters.

        Gives the cells that changed, the votes that each gained, and each side's cell.
        """
        self.voters = with_room(self.voters, int(votes.voter.max(initial=-1)) + 1)
        both = np.empty((len(chances), 2), np.int64)
        for block in blocks(len(chances)):
            part, forecast = votes.take(block), chances[block] - 0.5
            terms = np.ones(len(forecast)), (part.outcome - 0.5) * forecast, forecast * forecast
            for totals, term in zip(self.voters, terms, strict=True):
                np.add.at(totals, part.voter, part.counted(term))
            base = part.voter * len(self.scores)
            both[block, 0], both[block, 1] = base + part.first, base + part.second
        keys, sides = _in_order(both.ravel())
        starts = np.ones(len(keys) + 1, np.bool_)
        np.not_equal(keys[1:], keys[:-1], out=starts[1:-1])
        if self._final:
            self.seen = int(np.count_nonzero(starts)) - 1
            if votes.count is None:
                repeated = np.flatnonzero(~(starts[:-1] & starts[1:]))
                keys, sides = keys.take(repeated), sides.take(repeated)
                starts = np.append(starts.take(repeated), True)
        labels, keys = np.cumsum(starts[:-1], dtype=np.int64), keys.compress(starts[:-1])
        labels -= 1
        sums = _sums(votes, chances, Sides(sides, labels), len(keys))
        if not self.size:
            self.keys, self.cells, self.size, self._sorted = keys, sums, len(keys), len(keys)
            self.seen = max(self.seen, self.size)
            return np.arange(self.size), sums[VOTES], Sides(sides, labels)
        cells = self._located(keys)
        self.cells[:, cells] += sums
        return cells, sums[VOTES], Sides(sides, cells[labels])

    def _located(self, keys: Ints) -> Ints:
        """The cells with these keys, opened if they are new."""
        cells, found = find_sorted(self.keys[: self._sorted], keys)
        later, first = self._later, self._sorted
        cells[~found] = [later.setdefault(key, first + len(later)) for key in keys[~found].tolist()]
        self.size = self.seen = first + len(later)
        self.keys, self.cells = with_room(self.keys, self.size), with_room(self.cells, self.size)
        self.keys[cells] = keys
        return cells


def blocks(size: int) -> Iterator[slice]:
    """Pieces of a long array that fit the processor's cache, which halves the time of most work."""
    return (slice(start, min(start + _BLOCK, size)) for start in range(0, size, _BLOCK))


def _sums(votes: VoteRows, chances: Floats, sides: Sides, size: int) -> Floats:
    """A table of totals, from sides that are in the order of their cells."""
    sums = np.zeros((6, size))
    for block in blocks(len(sides.sides)):
        rows, cells = sides.sides[block] >> 1, sides.cells[block]
        sign = 1 - 2.0 * (sides.sides[block] & 1)
        result, forecast = (votes.outcome[rows] - 0.5) * sign, (chances[rows] - 0.5) * sign
        terms = np.ones(len(rows)), result, forecast, result**2, result * forecast, forecast**2
        count = None if votes.count is None else votes.count[rows]
        labels, span = cells - cells[0], slice(cells[0], cells[-1] + 1)
        for totals, term in zip(sums, terms, strict=True):
            totals[span] += np.bincount(labels, term if count is None else term * count)
    return sums


def with_room(table: Counts, size: int) -> Counts:
    """The table with at least ``size`` columns. It grows by half at least, so seldom."""
    held = table.shape[-1]
    if size <= held:
        return table
    grown = np.zeros((*table.shape[:-1], max(size, held + held // 2)), table.dtype)
    grown[..., :held] = table
    return grown


def _in_order(keys: Ints) -> tuple[Ints, Ints]:
    """The keys sorted, and where each came from. It uses up its argument."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 63:
        order = np.argsort(keys, kind="stable")
        return keys[order], order
    # Sorting keys that carry their own positions is several times quicker than argsort.
    for block in blocks(len(keys)):
        keys[block] = keys[block] << bits | np.arange(block.start, block.stop)
    keys.sort()
    order = keys & ((1 << bits) - 1)
    keys >>= bits
    return keys, order
