"""The sums on which the tests of voters work, all against one Bradley-Terry fit.

A *cell* is one voter's votes on one item, so each vote falls in two cells. A `Tally` holds sums for
every cell and every voter.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from arena.defences.departure import Results
from arena.model.arrays import Bools, Counts, Floats, Ints, logistic, sum_by
from arena.model.records import Records
from arena.model.storage import ones
from arena.model.view import Votes

#: The rows of a table of sums. With y the item's points in a vote and p its fitted chance, they
#: sum 1, y - ½, p - ½, (y - ½)², (y - ½)(p - ½) and (p - ½)².
VOTES, RESULT, FORECAST, RESULT_SQUARES, PRODUCTS, FORECAST_SQUARES = range(6)
#: What a test can find, and the code for each. The last, -1, is for no test.
FINDINGS = "favours", "buries", "one-sided", "steers", None
FAVOURS, BURIES, ONE_SIDED, STEERS = range(4)


class VoteRows(NamedTuple):
    """Votes as arrays. ``outcome`` is 1, ½ or 0 for ``first``, and voter -1 is anonymous.

    ``side`` is 1 where ``first`` was shown first, -1 where it was shown second, and 0 where that is
    not known. A row stands for ``count`` like votes.
    """

    first: Counts
    second: Counts
    outcome: Counts
    voter: Counts
    side: Counts
    count: Counts  # type: ignore[assignment]

    @classmethod
    def of_records(cls, records: Records) -> "VoteRows":
        rows = records.written_out.rows
        side = np.ones(len(rows), np.int8)
        if rows.sideless is not None:
            side[rows.sideless] = 0
        outcome = (rows.outcome + 1) * np.float32(0.5)
        return cls(rows.first, rows.second, outcome, rows.voter_numbers, side, rows.count)

    @classmethod
    def of_votes(cls, votes: Votes) -> "VoteRows":
        once = ones(len(votes))
        return cls(votes.first, votes.second, votes.outcome, votes.voter, votes._side, once)

    def take(self, rows: Counts | slice) -> "VoteRows":
        return VoteRows(*(column[rows] for column in self))

    def chances(self, scores: Floats) -> Floats:
        """The chance that ``first`` wins each vote, under Bradley-Terry."""
        return logistic(scores.take(self.first) - scores.take(self.second))


class Evidence(NamedTuple):
    """What a test found, with an entry for each set of one voter's votes that it tested.

    ``item`` is -1 where a finding is about no item. ``expected`` is the points that the other
    voters would have given in the same votes. ``p`` is the least rate of false alarms at which the
    voter is flagged for it; it may be above 1.
    """

    voter: Ints
    finding: Ints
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
        The number of cells, with those that are dropped.
    chances, cells_of
        For each row: the first item's fitted chance, and its two cells, with -1 for a dropped one.
    cast, repeats
        For each voter: the votes, and the ordered pairs of them that share an item.
    """

    def __init__(self, votes: VoteRows, scores: Floats) -> None:
        """Sum the votes by voter, and then by cell."""
        self.votes, self.chances = votes, votes.chances(scores)
        result, forecast = votes.outcome - 0.5, self.chances - 0.5
        self.cast = sum_by(votes.voter, votes.count, 0)
        self._products = sum_by(votes.voter, votes.count * result * forecast, 0)
        self._squares = sum_by(votes.voter, votes.count * forecast**2, 0)

        # Row k has two ends, 2k and 2k + 1. Sorted by voter and item, a cell's ends lie together.
        keys, ends = sorted_ends(votes, len(scores))
        starts = np.ones(len(keys) + 1, np.bool_)
        starts[1:-1] = keys[1:] != keys[:-1]
        self.all_cells = int(np.count_nonzero(starts)) - 1
        kept = np.flatnonzero(~(starts[:-1] & starts[1:]) | (votes.count > 1).take(ends >> 1))
        ends, starts = ends.take(kept), starts.take(kept)
        self.keys, rows, cells = keys.take(kept.compress(starts)), ends >> 1, np.cumsum(starts) - 1
        self.voter, self.item = np.divmod(self.keys, len(scores))
        self.cells_of = np.full((len(forecast), 2), -1, np.int32)
        self.cells_of.put(ends, cells)

        sign, count = np.where(ends & 1, -1.0, 1.0), votes.count[rows]
        result, forecast = sign * result.take(rows), sign * forecast.take(rows)
        terms = 1, result, forecast, result**2, result * forecast, forecast**2
        self.cells = np.stack([sum_by(cells, count * term, 0) for term in terms])
        self.repeats = sum_by(self.voter, ordered_pairs(self.cells[VOTES]), len(self.cast))

    def results(self, cells: Ints | slice = slice(None), care: Floats | float = 1.0) -> Results:
        """The cells' results, with the forecast drawn towards even odds by a lack of ``care``."""
        sums = (self.cells[row][cells] for row in (VOTES, RESULT, FORECAST, FORECAST_SQUARES))
        return results_of(sums, care)

    def care(self, voters: Ints, without: Ints | None = None) -> Floats:
        """How closely each voter follows the fit, by least squares, ``without`` one cell of each.

        1 is fully, 0 is voting at random, and -1 is reading the scale backwards. A voter who
        picks the stronger item more surely than the fit does has more than 1.
        """
        products, squares = self._products[voters], self._squares[voters]
        if without is not None:
            products -= self.cells[PRODUCTS][without]
            squares -= self.cells[FORECAST_SQUARES][without]
        # Adding 1 to both sums shrinks a voter with few votes towards full care.
        care: Floats = np.maximum((products + 1) / (squares + 1), -1)
        return care

    def focus(self, voters: Ints) -> Floats:
        """About the chance that two of a voter's votes share an item."""
        focus: Floats = self.repeats[voters] / self.cast[voters] ** 2
        return focus

    def narrow(self) -> Bools:
        """For each cell, whether it holds most of its voter's votes."""
        narrow: Bools = self.cells[VOTES] > self.cast[self.voter] / 2
        return narrow

    def single_ballots(self) -> Bools:
        """For each voter, whether the votes are one ballot: each two items once, in one order."""
        items = np.bincount(self.voter, minlength=len(self.cast))
        ballot: Bools = (items > 0) & (2 * self.cast == items * (items - 1))
        ballot[self.voter[self.cells[VOTES] != items[self.voter] - 1]] = False
        # On a ballot, the item with more points wins each vote.
        rows = np.flatnonzero(ballot[self.votes.voter])
        first, second = self.cells[RESULT][self.cells_of[rows].T]
        against = np.sign(first - second) != np.sign(self.votes.outcome[rows] - 0.5)
        ballot[self.votes.voter[rows[against]]] = False
        return ballot


def results_of(sums: Iterable[Floats], care: Floats | float = 1.0) -> Results:
    """Build `Results` from sums of 1, y - ½, p - ½ and (p - ½)². `Tally.care` defines ``care``."""
    votes, result, forecast, forecast_squares = sums
    variance = np.maximum(votes / 4 - np.minimum(care**2, 1) * forecast_squares, 1e-12)
    return Results(votes, votes / 2 + result, votes / 2 + care * forecast, variance)


def ordered_pairs(votes: Floats) -> Floats:
    return votes * np.maximum(votes - 1, 0)


def sorted_ends(votes: VoteRows, size: int) -> tuple[Ints, Ints]:
    """The keys ``voter * size + item`` of the rows' two ends, sorted, and where each came from."""
    keys = np.stack([votes.voter * size + item for item in (votes.first, votes.second)], 1).ravel()
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 63:
        return np.sort(keys), np.argsort(keys)
    # Sorting keys that carry their own positions is several times quicker than argsort.
    keys <<= bits
    keys |= np.arange(len(keys))
    keys.sort()
    return keys >> bits, keys & ((1 << bits) - 1)
