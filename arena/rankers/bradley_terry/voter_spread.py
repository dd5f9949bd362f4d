"""How much whole voters differ from the fit: the middle of the sandwich estimate of variance.

A voter who holds a share h of the information on an item, their leverage, has drawn the fit
towards their own votes. That hides a share h of their variance, which is put back.
"""

from typing import Any

import numpy as np

from arena.model.arrays import Bools, Floats, sum_by
from arena.model.records import Records
from arena.model.storage import NO_VOTER, Ballots, Rows
from arena.rankers.base import pairs_of
from arena.rankers.bradley_terry.fit import Fit
from arena.rankers.bradley_terry.voter_batches import Batch, batches, lone_ballots

#: A table of voters by items with this many cells stays in the processor's cache.
_CELLS = 2**17
#: A dense product of this many terms takes about as long as importing scipy's sparse one.
_DENSE_TERMS = 10**10
_MOST_LEVERAGE = 0.9
#: Below this leverage, one correction serves for all the pairs of a ballot.
_SLIGHT_LEVERAGE = 1e-3
#: Writing out one pair of a ballot costs as much as this many cells of a table of pairs.
_CELLS_IN_A_PAIR = 100


def voter_spread(fit: Fit, information: Floats) -> tuple[Floats, Floats]:
    """The sum over voters of their gradient's square, and each item's effective number of voters.

    ``information`` is the fit's on each item.
    """
    records, size = fit.graph.records, len(information)
    assert records is not None
    sums, ballots, done = _Sums(fit, information), records.ballots, np.zeros(0, np.bool_)
    if ballots is not None:
        done = np.zeros(len(ballots), np.bool_)
        if fit.pair_weight is None and size**2 < _CELLS_IN_A_PAIR * ballots.sizes.mean():
            done = sums.add_light_ballots(ballots, lone_ballots(records))
    sparse = _is_sparse(records, size)
    bits = 16 if sparse else max((_CELLS // size).bit_length() - 1, 8)
    for batch in batches(records, done, min(bits, 16)):
        sums.add_votes(batch, sparse=sparse)
    sums.spread[size:, :size] = sums.spread[:size, size:].T
    return sums.spread, 1 / np.maximum(sums.squared_leverage, 1e-12)


def _is_sparse(records: Records, size: int) -> bool:
    """Whether there are many voters, and each sees few of many items."""
    rows, ballots = records.rows, records.ballots
    voters = len(records.names) + int((rows.voter_or_none == NO_VOTER).sum()) + len(ballots or ())
    marks = 2 * len(rows) + (0 if ballots is None else len(ballots.item))
    return voters * size**2 > _DENSE_TERMS and 20 * marks < voters * size


class _Sums:
    """Running sums over voters: of their gradient's square, and of their squared leverage."""

    def __init__(self, fit: Fit, information: Floats) -> None:
        self._fit, self._size = fit, len(information)
        self._per_unit = 1 / np.maximum(information, 1e-300)
        self.spread = np.zeros((len(fit.point), len(fit.point)))
        self.squared_leverage = np.zeros(self._size)

    def add_votes(self, batch: Batch, *, sparse: bool) -> None:
        """Go through a table of voters by items; with ``sparse``, only the cells that are used."""
        (votes, voter, copies), size = batch, self._size
        surprise, variance = self._residuals(votes)
        left, right = voter * size + votes.first, voter * size + votes.second
        if sparse:
            used, positions = np.unique(np.concatenate((left, right)), return_inverse=True)
            (left, right), (owner, item) = np.split(positions, 2), np.divmod(used, size)
        cells = len(used) if sparse else len(copies) * size

        leverage = sum_by(left, variance, cells)
        np.add.at(leverage, right, variance)
        if sparse:
            leverage *= self._per_unit[item]
            self.squared_leverage += sum_by(item, leverage * leverage * copies[owner], size)
        else:
            table = leverage.reshape(-1, size)
            table *= self._per_unit
            self.squared_leverage += copies @ (table * table)
        hidden = np.minimum((leverage.take(left) + leverage.take(right)) / 2, _MOST_LEVERAGE)
        surprise /= np.sqrt(1 - hidden)
        if (copies != 1).any():
            surprise *= np.sqrt(copies).take(voter)

        gradients: Any = sum_by(left, surprise, cells)
        np.subtract.at(gradients, right, surprise)
        if sparse:
            from scipy.sparse import csr_array

            gradients = csr_array((gradients, (owner, item)), shape=(len(copies), size))
            self.spread[:size, :size] += (gradients.T @ gradients).toarray()
        else:
            gradients = gradients.reshape(-1, size)
            self.spread[:size, :size] += gradients.T @ gradients
        if votes.controls is not None:
            columns = [sum_by(voter, surprise * lead, len(copies)) for lead in votes.controls.T]
            on_effects = np.column_stack(columns)
            self.spread[:size, size:] += gradients.T @ on_effects
            self.spread[size:, size:] += on_effects.T @ on_effects

    def add_light_ballots(self, ballots: Ballots, lone: Bools) -> Bools:
        """Add the lone ballots of slight leverage without writing out their pairs; say which."""
        size, step, done = self._size, max(_CELLS // 4 // self._size, 1), lone.copy()
        halves = self._fit.point[:size] / 2
        expected = np.tanh(halves[:, None] - halves)
        variance = (1 - expected**2 - np.eye(size)) / 4 * self._per_unit[:, None]
        small = np.min_scalar_type(-2 - int(np.abs(ballots.place).max()) - size)
        for at in range(0, len(ballots), step):
            starts, some = ballots.starts[at : at + step + 1], slice(at, at + step)
            count, marks = len(starts) - 1, slice(starts[0], starts[-1])
            cells = ballots.item[marks] * count + np.repeat(np.arange(count), np.diff(starts))
            marked, (place, lead) = np.zeros((size, count)), np.zeros((2, size, count), small)
            marked.ravel()[cells], place.ravel()[cells] = 1, ballots.place[marks]
            for other, on_ballot in zip(place, marked.astype(small), strict=True):
                lead += ((place < other).astype(small) - (place > other)) * on_ballot
            leverage = (variance @ marked) * marked
            done[some] &= leverage.max(axis=0) < _SLIGHT_LEVERAGE
            copies = ballots.count[some] * done[some]
            hidden = np.minimum(leverage.sum(axis=0) / np.maximum(np.diff(starts), 1), 0.5)
            gradients = (lead - expected @ marked) * marked * np.sqrt(copies / (1 - hidden) / 4)
            self.spread[:size, :size] += gradients @ gradients.T
            self.squared_leverage += (leverage * leverage) @ copies
        return done

    def _residuals(self, votes: Rows) -> tuple[Floats, Floats]:
        """Each vote's points less those expected, and their variance, both times its weight."""
        fit, halves = self._fit, self._fit.point / 2
        expected = halves.take(votes.first) - halves.take(votes.second)
        if votes.controls is not None:
            expected += votes.controls @ halves[self._size :]
        np.tanh(expected, out=expected)
        weight = votes.count / 2
        if fit.pair_weight is not None:
            cell = pairs_of(fit.graph).directed(votes.first, votes.second)
            weight *= fit.pair_weight.take(cell, mode="wrap")
        return weight * (votes.outcome - expected), weight / 2 * (1 - expected * expected)
