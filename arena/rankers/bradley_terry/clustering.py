"""The variance of the likelihood's gradient, clustered by voter: the middle of the sandwich.

It is the sum of s sᵀ in "Intervals" in docs/methods.md, where s is one voter's gradient. A voter's
*leverage* h is their share of the information on an item. The fit leans towards that voter's own
votes, which hides a share h of their variance, so each residual is divided by √(1 - h).

Voters are taken a batch at a time, so that no table of all the voters by all the items is needed.
"""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import attrs
import numpy as np

from arena.model.arrays import Bools, Counts, Floats, Ints, sum_by
from arena.model.items import Items
from arena.model.records import Records, voter_groups
from arena.model.storage import NO_VOTER, Ballots, Rows
from arena.rankers.base import pairs_of
from arena.rankers.bradley_terry.fit import BradleyTerryFit

#: A table of voters by items with this many cells stays in the processor's cache.
_CELLS = 2**17
#: A dense product of this many terms takes about as long as importing scipy's sparse one.
_DENSE_TERMS = 10**10
_MOST_LEVERAGE = 0.9
#: Below this leverage, one correction serves for all the pairs of a ballot.
_SLIGHT_LEVERAGE = 1e-3
#: Expanding a ballot costs, for each pair, as much as this many cells of a table of pairs.
_CELLS_IN_A_PAIR = 100
#: Ballots are expanded into pairwise votes about this many pairs at a time.
_BALLOT_PAIRS = 200_000


def gradient_variance(fit: BradleyTerryFit, information: Floats) -> tuple[Floats, Floats]:
    """The sum of s sᵀ over the voters, and each item's effective number of voters, 1 / Σh².

    ``information`` is the fit's Fisher information on each item.
    """
    records, size = fit.graph.records, len(information)
    assert records is not None
    sums, sparse = _VoterSums(fit, information), _is_sparse(records, size)
    parts: Iterable[Records] = [records]
    if (ballots := records.ballots) is not None:
        lone = left = _lone_ballots(records.rows, ballots)
        if fit.pair_weight is None and size**2 < _CELLS_IN_A_PAIR * ballots.sizes.mean():
            left = lone & ~sums.add_whole_ballots(ballots, lone)
        others = attrs.evolve(records, ballots=ballots[~lone] or None)
        parts = chain([others.with_rows(others.rows)], _in_parts(records.items, ballots, left))
    for part in parts:
        sums.add_records(part, sparse)
    sums.variance[size:, :size] = sums.variance[:size, size:].T
    return sums.variance, 1 / np.maximum(sums.squared_leverage, 1e-12)


def _is_sparse(records: Records, size: int) -> bool:
    """Whether there are many voters, and each sees few of many items."""
    rows, ballots = records.rows, records.ballots
    voters = len(records.names) + int((rows.voter_numbers == NO_VOTER).sum()) + len(ballots or ())
    marks = 2 * len(rows) + (0 if ballots is None else len(ballots.item))
    return voters * size**2 > _DENSE_TERMS and 20 * marks < voters * size


def _lone_ballots(rows: Rows, ballots: Ballots) -> Bools:
    """For each ballot, whether it is all that its voter cast."""
    cast = np.bincount(np.concatenate((ballots.voter, rows.voter_numbers)) + 1)[ballots.voter + 1]
    return np.asarray((ballots.voter == NO_VOTER) | ((cast == 1) & (ballots.count == 1)))


def _in_parts(items: Items, ballots: Ballots, chosen: Bools) -> Iterator[Records]:
    """Yield the chosen ballots without voters, in parts small enough to expand into pairs."""
    part = np.cumsum(ballots.sizes[chosen]) // _BALLOT_PAIRS
    for some in np.split(np.flatnonzero(chosen), np.flatnonzero(np.diff(part)) + 1):
        unnamed = attrs.evolve(ballots[some], voter=np.full(len(some), NO_VOTER))
        yield Records(items, Rows.empty(), unnamed)


class _VoterSums:
    """Running sums over the voters: of s sᵀ, and of h² on each item."""

    def __init__(self, fit: BradleyTerryFit, information: Floats) -> None:
        self._fit, self._size = fit, len(information)
        self._inverse_information = 1 / np.maximum(information, 1e-300)
        self.variance = np.zeros((len(fit.point), len(fit.point)))
        self.squared_leverage = np.zeros(self._size)

    def add_records(self, records: Records, sparse: bool) -> None:
        """Add the records' voters, as many at a time as fit in a table."""
        groups, most = voter_groups(records), 2**16 if sparse else max(_CELLS // self._size, 256)
        votes, starts = attrs.evolve(groups.votes, time=None), range(0, len(groups), most)
        batch = (groups.group // most).astype(np.min_scalar_type(len(starts)))  # Quick to sort.
        ends = np.cumsum(np.bincount(batch, minlength=len(starts)))
        for at, rows in zip(starts, np.split(np.argsort(batch, kind="stable"), ends), strict=False):
            some = votes[rows]
            self.add_votes(some, some.voter_numbers - at, groups.copies[at : at + most], sparse)

    def add_votes(self, votes: Rows, voter: Ints, copies: Counts, sparse: bool) -> None:
        """Add the votes of voters 0, 1, ..., each of whom stands for a number of ``copies``.

        The tables are of voters by items. With ``sparse``, they hold only the cells that are used.
        """
        size, (residual, variance) = self._size, self._residuals(votes)
        shape, sides = (len(copies), size), np.array((votes.first, votes.second))
        cells = (voter * size + sides).ravel()

        def table(on_sides: Floats) -> Any:
            if not sparse:
                return sum_by(cells, on_sides.ravel(), len(copies) * size).reshape(shape)
            from scipy.sparse import csr_array

            return csr_array((on_sides.ravel(), np.divmod(cells, size)), shape=shape)

        leverage = table(variance * self._inverse_information[sides])
        self.squared_leverage += copies @ (leverage * leverage)
        hidden = (leverage[voter, votes.first] + leverage[voter, votes.second]) / 2
        residual *= np.sqrt(copies.take(voter) / (1 - np.minimum(hidden, _MOST_LEVERAGE)))
        gradients = table(np.array((residual, -residual)))
        self.variance[:size, :size] += gradients.T @ gradients
        if votes.controls is not None:
            columns = [sum_by(voter, residual * lead, len(copies)) for lead in votes.controls.T]
            on_effects = np.column_stack(columns)
            self.variance[:size, size:] += gradients.T @ on_effects
            self.variance[size:, size:] += on_effects.T @ on_effects

    def add_whole_ballots(self, ballots: Ballots, lone: Bools) -> Bools:
        """Add the ``lone`` ballots of low leverage without expanding them. Return a mask of those.

        A ballot's gradient on an item is half of: the items that it ranks below that one, less
        those above, less what the scores predict. The tables are of items by ballots.
        """
        size, step, added = self._size, max(_CELLS // 4 // self._size, 1), lone.copy()
        halves = self._fit.point[:size] / 2
        expected = np.tanh(halves[:, None] - halves)
        pair_leverage = (1 - expected**2 - np.eye(size)) / 4 * self._inverse_information[:, None]
        small = np.min_scalar_type(-2 - 2 * int(np.abs(ballots.place).max()) - size)
        for at in range(0, len(ballots), step):
            starts, some = ballots.starts[at : at + step + 1], slice(at, at + step)
            lengths, marks = np.diff(starts), slice(starts[0], starts[-1])
            count = len(lengths)
            cells = ballots.item[marks] * count + np.repeat(np.arange(count), lengths)
            marked, (place, lead) = np.zeros((size, count)), np.zeros((2, size, count), small)
            marked.ravel()[cells], place.ravel()[cells] = 1, ballots.place[marks]
            for other_place, other_marked in zip(place, marked.astype(small), strict=True):
                lead += np.sign(other_place - place) * other_marked
            leverage = (pair_leverage @ marked) * marked
            added[some] &= leverage.max(axis=0) < _SLIGHT_LEVERAGE
            copies = np.where(added[some], ballots.count[some], 0)
            hidden = np.minimum(leverage.sum(axis=0) / np.maximum(lengths, 1), 0.5)
            gradients = (lead - expected @ marked) * marked * np.sqrt(copies / (1 - hidden) / 4)
            self.variance[:size, :size] += gradients @ gradients.T
            self.squared_leverage += (leverage * leverage) @ copies
        return added

    def _residuals(self, votes: Rows) -> tuple[Floats, Floats]:
        """Each vote's points less those expected, and their variance, both times its weight."""
        fit, halves = self._fit, self._fit.point / 2
        expected = halves.take(votes.first) - halves.take(votes.second)
        if votes.controls is not None:
            expected += votes.controls @ halves[self._size :]
        np.tanh(expected, out=expected)  # The chance of a win less that of a loss.
        weight = votes.count / 2
        if fit.pair_weight is not None:
            cell = pairs_of(fit.graph).directed(votes.first, votes.second)
            weight *= fit.pair_weight.take(cell, mode="wrap")
        return weight * (votes.outcome - expected), weight / 2 * (1 - expected * expected)
