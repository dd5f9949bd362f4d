"""How much whole voters differ from the fit: the middle of the sandwich estimate of variance."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from arena.model.arrays import Counts, Floats, Ints, sum_by
from arena.model.records.records import Records
from arena.model.records.rows import Rows, ones
from arena.model.records.voters import voter_groups
from arena.rankers.base import pairs_of
from arena.rankers.bradley_terry.fit import Fit

#: A table of voters by items with this many cells stays in the processor's cache.
_CELLS = 2**17
_BALLOT_PAIRS = 1_000_000
#: A dense product of this many terms takes about as long as importing scipy's sparse one.
_DENSE_TERMS = 10**10
_MOST_LEVERAGE = 0.9


def voter_spread(fit: Fit, information: Floats) -> tuple[Floats, Floats]:
    """The sum over voters of their gradient's square, and each item's effective number of voters.

    ``information`` is the fit's on each item. A voter who holds a share h of it has drawn the fit
    towards their own votes, which hides a share h of their variance; that is put back.
    """
    records, size, width = fit.graph.records, len(information), len(fit.point)
    assert records is not None
    spread, concentration = np.zeros((width, width)), np.zeros(size)
    per_unit = 1 / np.maximum(information, 1e-300)
    sparse = _is_sparse(records, size)
    bits = 16 if sparse else max((_CELLS // size).bit_length() - 1, 8)
    for votes, voter, copies in _batches(records, bits):
        surprise, variance = _residuals(fit, votes)
        left, right = voter * size + votes.first, voter * size + votes.second
        cells, used = len(copies) * size, None
        if sparse:
            used, positions = np.unique(np.concatenate((left, right)), return_inverse=True)
            cells, (left, right) = len(used), np.split(positions, 2)

        share = sum_by(left, variance, cells)
        np.add.at(share, right, variance)
        if used is None:
            table = share.reshape(-1, size)
            table *= per_unit
            concentration += copies @ (table * table)
        else:
            share *= per_unit[used % size]
            concentration += sum_by(used % size, share * share * copies[used // size], size)
        leverage = np.minimum((share.take(left) + share.take(right)) / 2, _MOST_LEVERAGE)
        surprise /= np.sqrt(1 - leverage)
        if (copies != 1).any():
            surprise *= np.sqrt(copies).take(voter)

        sums = sum_by(left, surprise, cells)
        np.subtract.at(sums, right, surprise)
        on_scores = (
            sums.reshape(-1, size) if used is None else _sparse(sums, used, len(copies), size)
        )
        square: Any = on_scores.T @ on_scores
        spread[:size, :size] += square if used is None else square.toarray()
        if width > size and votes.controls is not None:
            columns = [sum_by(voter, surprise * x, len(copies)) for x in votes.controls.T]
            on_effects = np.column_stack(columns)
            spread[:size, size:] += on_scores.T @ on_effects
            spread[size:, size:] += on_effects.T @ on_effects
    spread[size:, :size] = spread[:size, size:].T
    return spread, 1 / np.maximum(concentration, 1e-12)


def _sparse(values: Floats, cells: Ints, voters: int, size: int) -> Any:
    from scipy.sparse import csr_array

    return csr_array((values, np.divmod(cells, size)), shape=(voters, size))


def _is_sparse(records: Records, size: int) -> bool:
    """Whether there are many voters, and each sees few of many items."""
    rows, ballots = records.rows, records.ballots
    voters = len(records.names) + int((rows.voter_or_none < 0).sum()) + len(ballots or ())
    marks = 2 * len(rows) + (0 if ballots is None else len(ballots.item))
    return voters * size**2 > _DENSE_TERMS and 20 * marks < voters * size


def _residuals(fit: Fit, votes: Rows) -> tuple[Floats, Floats]:
    """Each vote's points less those expected, and their variance, both times its weight."""
    halves = fit.point / 2
    expected = halves.take(votes.first) - halves.take(votes.second)
    if votes.controls is not None:
        expected += votes.controls @ halves[len(fit.graph.items) :]
    np.tanh(expected, out=expected)
    weight = votes.count / 2
    if fit.pair_weight is not None:
        cell = pairs_of(fit.graph).directed(votes.first, votes.second)
        weight *= fit.pair_weight.take(cell, mode="wrap")
    return weight * (votes.outcome - expected), weight / 2 * (1 - expected * expected)


def _batches(records: Records, bits: int) -> Iterator[tuple[Rows, Ints, Counts]]:
    """``2 ** bits`` voters at a time: their votes, who cast each, and how many are like each."""
    most = 2**bits
    for part in _parts(records):
        groups = voter_groups(part)
        votes, count = groups.votes, -(-len(groups) // most)
        # Sorting small integers takes one pass.
        batch = (groups.group >> bits).astype(np.min_scalar_type(count))
        order = None if (batch[1:] >= batch[:-1]).all() else np.argsort(batch, kind="stable")
        # The votes of a batch lie scattered, so the fewer bytes they take, the sooner they come.
        first, second = (
            side.astype(np.min_scalar_type(len(part.items))) for side in (votes.first, votes.second)
        )
        voter = (groups.group & (most - 1)).astype(np.uint16)
        single, start = bool((votes.count == 1).all()), 0
        for at, stop in enumerate(np.cumsum(np.bincount(batch, minlength=count)).tolist()):
            rows = slice(start, stop) if order is None else order[start:stop]
            some = Rows(
                first[rows].astype(np.int64),
                second[rows].astype(np.int64),
                votes.outcome[rows],
                ones(stop - start) if single else votes.count[rows],
                controls=None if votes.controls is None else votes.controls[rows],
            )
            yield some, voter[rows].astype(np.int64), groups.copies[at * most : (at + 1) * most]
            start = stop


def _parts(records: Records) -> Iterator[Records]:
    """Records that share no voter, and are small enough to write their ballots' pairs out."""
    ballots = records.ballots
    if ballots is None:
        yield records
        return
    if len(records.names):
        # A name with one ballot and no other vote is as good as no name.
        named = np.concatenate((ballots.voter, records.rows.voter_or_none))
        cast = np.bincount(named + 1)[ballots.voter + 1]
        apart = (ballots.voter < 0) | ((cast == 1) & (ballots.count == 1))
    else:
        apart = np.ones(len(ballots), np.bool_)
    rest = attrs.evolve(records, ballots=None if apart.all() else ballots[~apart])
    if len(rest.rows) or rest.ballots is not None:
        yield rest.with_rows(rest.rows)
    chosen = np.flatnonzero(apart)
    batch = np.cumsum(ballots.sizes[chosen]) // _BALLOT_PAIRS
    for some in np.split(chosen, np.flatnonzero(np.diff(batch)) + 1) if len(chosen) else ():
        unnamed = attrs.evolve(ballots[some], voter=np.full(len(some), -1))
        yield Records(records.items, Rows.empty(), unnamed)
