"""The running totals on which the test of voters works, all against one Bradley-Terry fit.

A *cell* is one voter's votes on one item, so each vote falls in two cells, one for each *side*.
`Tallies` keeps sums for every cell. `PeerTotals` keeps sums for every item, which say how the other
voters rate it. Both take in new votes at a cost that does not grow with the old ones.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from arena.defences.departure import NO_INFORMATION, Results
from arena.model.arrays import Counts, Floats, Ints, find_sorted, logistic

#: The rows of a table of totals. With y the item's points in a vote and p its fitted chance, they
#: sum 1, y - ½, p - ½, (y - ½)², (y - ½)(p - ½) and (p - ½)².
VOTES, RESULT, FORECAST, RESULT_SQUARES, PRODUCTS, FORECAST_SQUARES = range(6)
_BLOCK = 2**15
#: A regular voter has cast at least so many votes.
_REGULAR = 10
#: Where regular voters are few, this much information draws their rating towards the fit.
_PULL_OF_THE_FIT = 1.0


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
    """A column of totals in ``cells`` for each cell, and one in ``voters`` for each voter.

    If ``final``, no votes will follow the first ones, so the cells of one vote are not kept.
    ``size`` counts the cells that are kept, and ``seen`` all of them.
    """

    def __init__(self, scores: Floats, *, final: bool = False) -> None:
        self.scores, self._final = scores, final
        self.size = self.seen = 0
        self.keys: Ints = np.zeros(0, np.int64)
        self.cells: Floats = np.zeros((6, 0))
        # For each voter: votes, and the sums of products and of forecast squares.
        self.voters: Floats = np.zeros((3, 0))
        # The keys of the first cells are sorted. Cells that open later are found by a dictionary.
        self._sorted = 0
        self._later: dict[int, int] = {}

    def voter(self, cells: Ints | slice) -> Ints:
        return self.keys[cells] // len(self.scores)

    def item(self, cells: Ints | slice) -> Ints:
        return self.keys[cells] % len(self.scores)

    def add(self, votes: VoteRows, chances: Floats) -> tuple[Ints, Floats, Sides]:
        """Count votes that all have voters.

        Returns the cells that changed, the votes that each gained, and each side's cell.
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
        # Sorted by key, the sides of one cell lie together.
        keys, sides = _in_order(both.ravel())
        starts = np.ones(len(keys) + 1, np.bool_)  # Where a cell starts, with one for the end.
        np.not_equal(keys[1:], keys[:-1], out=starts[1:-1])
        if self._final:
            self.seen = int(np.count_nonzero(starts)) - 1
            if votes.count is None:  # Then a cell with one side holds one vote.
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


class PeerTotals:
    """For each item, the surplus of points over the forecast, and the information in its votes.

    Both are summed in two ways: over all voters, with each one's weight capped, and over the votes
    of regular voters. A swarm of small accounts can sway only the first and heavy accounts only the
    second, so neither alone can make honest voters look odd.
    """

    def __init__(
        self, votes: VoteRows, chances: Floats, tallies: Tallies, results: Results
    ) -> None:
        """Sum the starting votes at full weight. ``results`` are those of all the cells."""
        size, cast = len(tallies.scores), tallies.voters[0]
        regular = np.append(cast >= _REGULAR, True)  # The last entry takes votes with no voter.
        sums = np.zeros((2, 2 * size))  # The other voters' sums, and then the regular ones'.
        for block in blocks(len(chances)):
            part, chance = votes.take(block), chances[block]
            surplus, information = map(part.counted, (part.outcome - chance, chance * (1 - chance)))
            offset = np.where(regular[part.voter], size, 0)
            for items, sign in ((part.first + offset, 1), (part.second + offset, -1)):
                np.add.at(sums[0], items, sign * surplus)
                np.add.at(sums[1], items, information)
        # The rows: everyone's surplus and information, and then those of the regular voters.
        self._totals = np.concatenate((sums[:, :size] + sums[:, size:], sums[:, size:]))
        self.information: Floats = self._totals[1].copy()
        # What each cell now contributes to the totals.
        self._shares = np.stack((results.points - results.expected, results.variance) * 2)
        self._shares[2:] *= regular[tallies.voter(slice(0, tallies.size))]

    def make_room(self, cells: int) -> None:
        self._shares = with_room(self._shares, cells)

    def update(
        self,
        cells: Ints | slice,
        items: Ints,
        results: Results,
        cast: Floats,
        trust: Floats,
        taste: float,
    ) -> None:
        """Replace these cells' contributions by their present results, weighted by ``trust``."""
        # One voter's votes on an item share a taste, so they are worth fewer independent ones.
        repetition = 1 + taste * results.variance * np.maximum(1 - 1 / results.votes, 0)
        weights = trust / repetition, np.where(cast >= _REGULAR, trust, 0)
        parts = results.points - results.expected, results.variance
        shares = (part * weight for weight in weights for part in parts)
        for totals, before, now in zip(self._totals, self._shares, shares, strict=True):
            np.add.at(totals, items, now - before[cells])
            before[cells] = now

    def shift(self, cells: Ints, items: Ints, near: Floats | float) -> tuple[Floats, Floats]:
        """The log odds by which the other voters put each cell's item above the fit, and variance.

        Where the two sums disagree, it takes the value between them that is nearest to ``near``.
        """
        others = [self._totals[row][items] - self._shares[row][cells] for row in range(4)]
        doubt = 1 / (np.maximum(others[1], 0) + NO_INFORMATION)
        shifts = others[0] * doubt, others[2] / (others[3] + _PULL_OF_THE_FIT)
        return np.clip(near, np.minimum(*shifts), np.maximum(*shifts)), doubt


def blocks(size: int) -> Iterator[slice]:
    """Pieces of a long array that fit the processor's cache, which halves the time of most work."""
    return (slice(start, min(start + _BLOCK, size)) for start in range(0, size, _BLOCK))


def _sums(votes: VoteRows, chances: Floats, sides: Sides, size: int) -> Floats:
    """A table of totals, from sides that are in the order of their cells."""
    sums = np.zeros((6, size))
    for block in blocks(len(sides.sides)):
        rows, cells = sides.sides[block] >> 1, sides.cells[block]
        sign = np.where(sides.sides[block] & 1, -1.0, 1.0)
        result, forecast = (votes.outcome[rows] - 0.5) * sign, (chances[rows] - 0.5) * sign
        terms = np.ones(len(rows)), result, forecast, result**2, result * forecast, forecast**2
        count = None if votes.count is None else votes.count[rows]
        labels, span = cells - cells[0], slice(cells[0], cells[-1] + 1)
        for totals, term in zip(sums, terms, strict=True):
            totals[span] += np.bincount(labels, term if count is None else term * count)
    return sums


def with_room(table: Counts, size: int) -> Counts:
    """The table with at least ``size`` columns. It grows in large steps, so it seldom must."""
    held = table.shape[-1]
    if size <= held:
        return table
    grown = np.zeros((*table.shape[:-1], max(size, held + held // 2)), table.dtype)
    grown[..., :held] = table
    return grown


def _in_order(keys: Ints) -> tuple[Ints, Ints]:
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
