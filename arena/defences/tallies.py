"""The sums on which the tests of voters work, all against one Bradley-Terry fit.

A *cell* is one voter's votes on one item, so each vote falls in two cells, one for each *end* of
its pair. A `Tally` holds sums for every cell and every voter.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from arena.defences.departure import Results
from arena.model.arrays import Bools, Counts, Floats, Ints, logistic, sum_by
from arena.model.records import Records
from arena.model.view import Votes

#: The rows of a table of sums. With y the item's points in a vote and p its fitted chance, they
#: sum 1, y - ½, p - ½, (y - ½)², (y - ½)(p - ½) and (p - ½)².
VOTES, RESULT, FORECAST, RESULT_SQUARES, PRODUCTS, FORECAST_SQUARES = range(6)
_BLOCK = 2**15


class VoteRows(NamedTuple):
    """Votes as arrays. ``outcome`` is 1, ½ or 0 for ``first``, and voter -1 is anonymous.

    ``side`` is 1 where ``first`` was shown first, -1 where it was shown second, and 0 where that is
    not known. A row stands for ``count`` like votes, or for one if that is None.
    """

    first: Counts
    second: Counts
    outcome: Counts
    voter: Counts
    side: Counts
    count: Counts | None = None  # type: ignore[assignment]

    @classmethod
    def of_records(cls, records: Records) -> "VoteRows":
        rows = records.written_out.rows
        side = np.ones(len(rows), np.int8)
        if rows.sideless is not None:
            side[rows.sideless] = 0
        outcome = (rows.outcome + 1) * np.float32(0.5)
        count = None if (rows.count == 1).all() else rows.count
        return cls(rows.first, rows.second, outcome, rows.voter_numbers, side, count)

    @classmethod
    def of_votes(cls, votes: Votes) -> "VoteRows":
        return cls(votes.first, votes.second, votes.outcome, votes.voter, votes._side)

    def take(self, rows: Counts | slice) -> "VoteRows":
        columns: list[Any] = [None if column is None else column[rows] for column in self]
        return VoteRows(*columns)

    def chances(self, scores: Floats) -> Floats:
        """The chance that ``first`` wins each vote, under Bradley-Terry."""
        chances = np.empty(len(self.first))
        for block in blocks(len(chances)):
            chances[block] = logistic(scores[self.first[block]] - scores[self.second[block]])
        return chances

    def counted(self, values: Counts) -> Counts:
        """A value for each vote of a row, summed over the row."""
        return values if self.count is None else values * self.count


class Evidence(NamedTuple):
    """What a test found, with an entry for each set of one voter's votes that it tested.

    ``expected`` is the points that the other voters would have given in the same votes. ``p`` is
    the least rate of false alarms at which this test alone flags the voter; it may be above 1.
    """

    voter: Ints
    item: Ints
    votes: Floats
    points: Floats
    expected: Floats
    p: Floats


class Tally:
    """Sums over some votes that all have voters. A cell of one vote is no evidence, so is dropped.

    Attributes
    ----------
    keys, voter, item, cells
        For each cell, in the order of ``keys``: whose it is, on which item, and its column of sums.
    all_cells
        The number of cells, with those that are not kept.
    ends, end_cells
        The ends that fell in kept cells, and those cells. Vote k has the ends 2k and 2k + 1.
    chances
        For each row, the first item's fitted chance.
    cast, repeats
        For each voter: the votes, and the ordered pairs of them that share an item.
    """

    def __init__(self, votes: VoteRows, scores: Floats) -> None:
        """Sum the votes by voter, and then by cell."""
        self.votes, self.chances = votes, votes.chances(scores)
        # For each voter: the votes, and the sums of products and of forecast squares.
        self._voters = np.zeros((3, int(votes.voter.max(initial=-1)) + 1))
        keys = np.empty((len(votes.first), 2), np.int64)
        for block in blocks(len(keys)):
            part, forecast = votes.take(block), self.chances[block] - 0.5
            terms = np.ones(len(forecast)), (part.outcome - 0.5) * forecast, forecast * forecast
            for totals, term in zip(self._voters, terms, strict=True):
                np.add.at(totals, part.voter, part.counted(term))
            base = part.voter * len(scores)
            keys[block, 0], keys[block, 1] = base + part.first, base + part.second
        self._find_cells(keys.ravel())
        self.voter, self.item = np.divmod(self.keys, len(scores))
        self.cells = self._cell_sums()
        self.cast: Floats = self._voters[0]
        self.repeats = sum_by(self.voter, ordered_pairs(self.cells[VOTES]), len(self.cast))

    def _find_cells(self, keys: Ints) -> None:
        """Sort the ends by their keys, so that those of one cell lie together."""
        keys, ends = in_order(keys)
        starts = np.ones(len(keys) + 1, np.bool_)  # Where a cell starts, with one for the end.
        np.not_equal(keys[1:], keys[:-1], out=starts[1:-1])
        self.all_cells = int(np.count_nonzero(starts)) - 1
        single = starts[:-1] & starts[1:]
        if self.votes.count is not None:
            single &= self.votes.count[ends >> 1] <= 1
        kept = np.flatnonzero(~single)
        starts = starts.take(kept)
        self.keys, self.ends = keys.take(kept.compress(starts)), ends.take(kept)
        self.end_cells = np.cumsum(starts, dtype=np.int64) - 1

    def _cell_sums(self) -> Floats:
        """The table of sums, with a column for each cell."""
        votes, sums = self.votes, np.zeros((6, len(self.keys)))
        for block in blocks(len(self.ends)):
            rows, cells = self.ends[block] >> 1, self.end_cells[block]
            sign = np.where(self.ends[block] & 1, -1.0, 1.0)
            result, forecast = (votes.outcome[rows] - 0.5) * sign, (self.chances[rows] - 0.5) * sign
            terms = np.ones(len(rows)), result, forecast, result**2, result * forecast, forecast**2
            count = None if votes.count is None else votes.count[rows]
            labels, span = cells - cells[0], slice(cells[0], cells[-1] + 1)
            for totals, term in zip(sums, terms, strict=True):
                totals[span] += np.bincount(labels, term if count is None else term * count)
        return sums

    def results(self, cells: Ints | slice, care: Floats | float = 1.0) -> Results:
        """The cells' results, with the forecast drawn towards even odds by a lack of ``care``."""
        sums = (self.cells[row][cells] for row in (VOTES, RESULT, FORECAST, FORECAST_SQUARES))
        return results_of(sums, care)

    def care(self, voters: Ints, without: Ints | slice | None = None) -> Floats:
        """How closely each voter follows the fit, by least squares, ``without`` one cell of each.

        1 is fully, 0 is voting at random, and -1 is reading the scale backwards. A voter who
        picks the stronger item more surely than the fit does has more than 1.
        """
        products, squares = self._voters[1][voters], self._voters[2][voters]
        if without is not None:
            products -= self.cells[PRODUCTS][without]
            squares -= self.cells[FORECAST_SQUARES][without]
        # The ones draw a voter with few votes towards full care.
        care: Floats = np.maximum((products + 1) / (squares + 1), -1)
        return care

    def focus(self, voters: Ints) -> Floats:
        """About the chance that two of a voter's votes share an item."""
        focus: Floats = self.repeats[voters] / self.cast[voters] ** 2
        return focus

    def single_ballots(self) -> Bools:
        """For each voter, whether the votes are one ballot: each two items once, in one order."""
        size, votes = len(self.cast), self.cells[VOTES]
        items = np.bincount(self.voter, minlength=size)
        ballot: Bools = 2 * self.cast == items * (items - 1)
        ballot[self.voter[votes != items[self.voter] - 1]] = False
        # On a ballot, the item with more points wins each vote.
        on_ballots = np.flatnonzero(ballot[self.voter][self.end_cells])
        on_ballots = on_ballots[np.argsort(self.ends[on_ballots])]
        rows, points = (
            self.ends[on_ballots[::2]] >> 1,
            self.cells[RESULT][self.end_cells[on_ballots]],
        )
        against = np.sign(points[::2] - points[1::2]) != np.sign(self.votes.outcome[rows] - 0.5)
        ballot[self.votes.voter[rows[against]]] = False
        return ballot


def results_of(sums: Iterable[Floats], care: Floats | float = 1.0) -> Results:
    """The `Results` of sums of 1, y - ½, p - ½ and (p - ½)², for voters with so much ``care``."""
    votes, result, forecast, forecast_squares = sums
    variance = np.maximum(votes / 4 - np.minimum(care**2, 1) * forecast_squares, 1e-12)
    return Results(votes, votes / 2 + result, votes / 2 + care * forecast, variance)


def ordered_pairs(votes: Floats) -> Floats:
    return votes * np.maximum(votes - 1, 0)


def blocks(size: int) -> Iterator[slice]:
    """Pieces of a long array that fit the processor's cache, which halves the time of most work."""
    return (slice(start, min(start + _BLOCK, size)) for start in range(0, size, _BLOCK))


def in_order(keys: Ints) -> tuple[Ints, Ints]:
    """The keys sorted, and where each came from. It overwrites its argument."""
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
