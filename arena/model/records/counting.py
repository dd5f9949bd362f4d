"""From records to counts, and from counts alone to records."""

from collections.abc import Iterator

import numpy as np

from arena.model.arrays import Counts, Ints, sum_by
from arena.model.gathering import Columns, gathered
from arena.model.items import Items
from arena.model.limits import MAX_PAIRS, MAX_VOTES, check_size
from arena.model.records.ballots import Ballots
from arena.model.records.records import Records
from arena.model.records.rows import FIRST_WINS, SECOND_WINS, TIE, Outcomes, Rows

_KINDS = np.array([FIRST_WINS, SECOND_WINS, TIE], np.int8)
_LONG_BALLOT, _CELLS_FOR_A_PAIR = 300, 8


def counts_of(records: Records) -> Columns:
    """One sorted row for each compared pair."""
    size, rows, ballots = len(records.items), records.rows, records.ballots
    on_ballots = 0 if ballots is None else ballots.sizes @ ballots.count.astype(np.float64)
    check_size("votes", rows.count.sum(dtype=np.float64) + on_ballots, MAX_VOTES)
    total = _tally(size, rows.first, rows.second, rows.outcome, rows.count)
    for batch in () if ballots is None else _ballot_tallies(size, ballots):
        first, second, wins, losses, ties = map(np.concatenate, zip(total, batch, strict=True))
        total = gathered(size, (first, second, wins, losses, ties))
        check_size("compared pairs", len(total[0]), MAX_PAIRS)
    return total


def _ballot_tallies(size: int, ballots: Ballots) -> Iterator[Columns]:
    """Long ballots over the same items go into one table, which spares sorting each."""
    if size < _LONG_BALLOT or size * size * len(ballots) >= _CELLS_FOR_A_PAIR * ballots.sizes.sum():
        for pairs in ballots.batches():
            yield _tally(size, *pairs[1:], ballots.count[pairs.ballot])
        return
    # How often the row's item was placed ahead of the column's, and how often level with it.
    ahead, level = np.zeros((2, size, size), ballots.count.dtype)
    for at, count in enumerate(ballots.count):
        marks, place = slice(*ballots.starts[at : at + 2]), np.full(size, np.nan)
        place[ballots.item[marks]] = ballots.place[marks]
        ahead += count * (place[:, None] < place)
        level += count * (place[:, None] == place)
    first, second = np.nonzero(np.triu(ahead + ahead.T + level, 1))
    yield first, second, ahead[first, second], ahead[second, first], level[first, second]


def _tally(size: int, left: Ints, right: Ints, outcome: Outcomes, count: Counts) -> Columns:
    if size * size >= len(left):
        wins, losses, ties = (count * (outcome == kind) for kind in _KINDS)
        return gathered(size, (left, right, wins, losses, ties))
    # With many votes to a pair, one pass into a table of sides and outcomes is quickest.
    cells = left * size
    cells += right
    cells *= 3
    cells += outcome
    cells += 1
    if count.strides == (0,):
        table = np.bincount(cells, minlength=3 * size * size) * count[0]
    else:
        table = sum_by(cells, count, 3 * size * size).astype(count.dtype)
    table = table.reshape(-1, 3)
    used = np.flatnonzero(table.any(axis=1))
    losses, ties, wins = table[used].T
    return gathered(size, (used // size, used % size, wins, losses, ties))


def pooled_records(items: Items, counts: Columns) -> Records:
    """Records for votes that are known only as counts: no voters, and no order of their own."""
    first, second, *kinds = counts
    table = np.stack(kinds, axis=1)
    pair, kind = np.nonzero(table)
    pooled = np.ones(len(pair), np.bool_) if len(pair) else None
    return Records(
        items, Rows(first[pair], second[pair], _KINDS[kind], table[pair, kind], pooled=pooled)
    )
