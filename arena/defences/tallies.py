"""Running totals of each voter's votes on each item, against one fixed fit."""

from typing import NamedTuple

import numpy as np

from arena.model.arrays import Counts, Floats, Ints, find_sorted, logistic, sum_by

#: The rows of a table of totals. With y the item's points in a vote and p its fitted chance, they
#: sum 1, y - ½, p - ½, (y - ½)², (y - ½)(p - ½) and (p - ½)².
VOTES, RESULT, FORECAST, RESULT_SQUARES, PRODUCTS, FORECAST_SQUARES = range(6)


class VoteRows(NamedTuple):
    """Votes as arrays. ``outcome`` is 1, ½ or 0 for ``first``, and voter -1 is anonymous.

    A row stands for ``count`` like votes, or for one if that is None.
    """

    first: Counts
    second: Counts
    outcome: Counts
    voter: Counts
    count: Counts | None = None

    def take(self, rows: Counts) -> "VoteRows":
        count = None if self.count is None else self.count[rows]
        return VoteRows(
            self.first[rows], self.second[rows], self.outcome[rows], self.voter[rows], count
        )

    def chances(self, scores: Floats) -> Floats:
        """The chance that ``first`` wins each vote, under Bradley-Terry."""
        return logistic(scores.take(self.first) - scores.take(self.second))

    def counted(self, values: Floats) -> Floats:
        """A value for each vote of a row, summed over the row."""
        return values if self.count is None else values * self.count


class Sides(NamedTuple):
    """Which cell each side of each vote fell in. Second sides are numbered after all first ones."""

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
        result, forecast = votes.outcome - 0.5, chances - 0.5
        self._add_to_voters(votes, result, forecast)
        base = votes.voter.astype(np.int64) * len(self.scores)
        keys, sides = _in_order(np.concatenate((base + votes.first, base + votes.second)))
        starts = np.ones(len(keys) + 1, np.bool_)
        np.not_equal(keys[1:], keys[:-1], out=starts[1:-1])
        if self._final:
            self.seen = int(np.count_nonzero(starts)) - 1
            if votes.count is None:
                repeated = np.flatnonzero(~(starts[:-1] & starts[1:]))
                keys, sides = keys.take(repeated), sides.take(repeated)
                starts = np.append(starts.take(repeated), True)
        labels, keys = np.cumsum(starts[:-1]) - 1, keys[starts[:-1]]
        sign = 1 - 2.0 * (sides >= len(base))
        result, forecast = (part.take(sides, mode="wrap") * sign for part in (result, forecast))
        count = None if votes.count is None else votes.count.take(sides, mode="wrap")
        sums = np.empty((6, len(keys)))
        sums[VOTES] = np.bincount(labels, count, len(keys))
        terms = result, forecast, result * result, result * forecast, forecast * forecast
        for row, term in enumerate(terms, 1):
            sums[row] = sum_by(labels, term if count is None else term * count, len(keys))
        if not self.size:
            self.keys, self.cells, self.size, self._sorted = keys, sums, len(keys), len(keys)
            self.seen = max(self.seen, self.size)
            return np.arange(self.size), sums[VOTES], Sides(sides, labels)
        cells = self._located(keys)
        self.cells[:, cells] += sums
        return cells, sums[VOTES], Sides(sides, cells[labels])

    def _add_to_voters(self, votes: VoteRows, result: Floats, forecast: Floats) -> None:
        size = int(votes.voter.max(initial=-1)) + 1
        self.voters = with_room(self.voters, size)
        terms = np.ones(len(result)), result * forecast, forecast * forecast
        for totals, term in zip(self.voters, terms, strict=True):
            np.add.at(totals, votes.voter, votes.counted(term))

    def _located(self, keys: Ints) -> Ints:
        """The cells with these keys, opened if they are new."""
        cells, found = find_sorted(self.keys[: self._sorted], keys)
        later, first = self._later, self._sorted
        cells[~found] = [later.setdefault(key, first + len(later)) for key in keys[~found].tolist()]
        self.size = self.seen = first + len(later)
        self.keys, self.cells = with_room(self.keys, self.size), with_room(self.cells, self.size)
        self.keys[cells] = keys
        return cells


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
    keys <<= bits
    keys |= np.arange(len(keys))
    keys.sort()
    order = keys & ((1 << bits) - 1)
    keys >>= bits
    return keys, order
