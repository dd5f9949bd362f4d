"""Count votes by pair: turn rows and records into the sorted columns that a graph holds.

Sorting the rows always works. Where there are many rows to a pair, adding them into a table with a
cell for each ordered pair is several times quicker, so each function here chooses between the two.
"""

from collections.abc import Iterator

import numpy as np

from arena.model.arrays import Counts, Ints, pair_keys, sum_by
from arena.model.errors import MAX_PAIRS, MAX_VOTES, check_size
from arena.model.items import Items
from arena.model.records import Records
from arena.model.storage import FIRST_WINS, SECOND_WINS, TIE, Ballots, Outcomes, Rows

#: The columns first, second, wins, losses and ties.
Columns = tuple[Ints, Ints, Counts, Counts, Counts]
_OUTCOMES = np.array([FIRST_WINS, SECOND_WINS, TIE], np.int8)
_MANY_ROWS, _MANY_CANDIDATES = 2000, 300  # Smaller inputs do not use the tables.


def gathered(size: int, rows: Columns) -> Columns:
    """Add up rows about ``size`` items into one sorted row for each pair, lower position first.

    The counts may be negative or fractional.
    """
    left, right, wins, losses, ties = rows
    if len(left) >= max(_MANY_ROWS, size * size // 2):
        return _gathered_in_tables(size, rows)
    keys = pair_keys(left, right, size)
    order = np.argsort(keys, kind="stable")
    keys, is_new = keys[order], np.ones(len(keys), np.bool_)
    is_new[1:] = keys[1:] != keys[:-1]
    starts, swap = np.flatnonzero(is_new), left > right
    counts = np.where(swap, losses, wins), np.where(swap, wins, losses), ties
    wins, losses, ties = (np.add.reduceat(part[order], starts) for part in counts)
    first, second = np.divmod(keys[starts], size)
    return first, second, wins, losses, ties


def _gathered_in_tables(size: int, rows: Columns) -> Columns:
    """`gathered`, by way of a table for each kind of count."""
    left, right, wins, losses, ties = rows
    cells, met = left * size + right, np.zeros((size, size), np.bool_)
    met.reshape(-1)[cells] = True
    first, second = np.nonzero(np.triu(met | met.T, 1))
    forward, backward = first * size + second, second * size + first
    ahead = np.zeros(size * size, np.result_type(wins, losses))
    np.add.at(ahead, cells, wins)
    if losses.any():
        np.add.at(ahead, right * size + left, losses)
    tied = np.zeros(len(first), ties.dtype)
    if ties.any():
        level = np.zeros(size * size, ties.dtype)
        np.add.at(level, cells, ties)
        tied = level[forward] + level[backward]
    return first, second, ahead[forward], ahead[backward], tied


def joined_counts(size: int, one: Columns, other: Columns) -> Columns:
    first, second, wins, losses, ties = map(np.concatenate, zip(one, other, strict=True))
    return gathered(size, (first, second, wins, losses, ties))


def counts_of(records: Records) -> Columns:
    """Count the records' rows and ballots."""
    size, rows, ballots = len(records.items), records.rows, records.ballots
    on_ballots = 0 if ballots is None else ballots.sizes @ ballots.count.astype(np.float64)
    check_size("votes", rows.count.sum(dtype=np.float64) + on_ballots, MAX_VOTES)
    total = _count_votes(size, rows.first, rows.second, rows.outcome, rows.count)
    if ballots is not None:
        for batch in _count_ballots(size, ballots):
            total = joined_counts(size, total, batch)
            check_size("compared pairs", len(total[0]), MAX_PAIRS)
    return total


def _count_votes(size: int, left: Ints, right: Ints, outcome: Outcomes, count: Counts) -> Columns:
    """Count single votes. The table has a cell for each ordered pair and outcome."""
    if size * size >= len(left):
        wins, losses, ties = (np.where(outcome == kind, count, 0) for kind in _OUTCOMES)
        return gathered(size, (left, right, wins, losses, ties))
    cells: Ints = (left * size + right) * 3 + 1
    cells += outcome
    table = sum_by(cells, count, 3 * size * size).astype(count.dtype).reshape(-1, 3)
    used = np.flatnonzero(table.any(axis=1))
    losses, ties, wins = table[used].T
    return gathered(size, (used // size, used % size, wins, losses, ties))


def _count_ballots(size: int, ballots: Ballots) -> Iterator[Columns]:
    """The ballots' counts, a batch at a time; or all at once, if they rank most of many items."""
    if size < _MANY_CANDIDATES or size * size * len(ballots) >= 8 * ballots.sizes.sum():
        for pairs in ballots.batches():
            yield _count_votes(size, *pairs[1:], ballots.count[pairs.ballot])
        return
    # How often the row's item was placed ahead of the column's, and how often they were tied.
    ahead, level = np.zeros((2, size, size), ballots.count.dtype)
    for at, count in enumerate(ballots.count):
        marks, place = slice(*ballots.starts[at : at + 2]), np.full(size, np.nan)
        place[ballots.item[marks]] = ballots.place[marks]
        ahead += np.where(place[:, None] < place, count, 0)
        level += np.where(place[:, None] == place, count, 0)
    first, second = np.nonzero(np.triu(ahead + ahead.T + level, 1))
    yield first, second, ahead[first, second], ahead[second, first], level[first, second]


def pooled_records(items: Items, counts: Columns) -> Records:
    """Records for votes that are known only as counts: no voters, and no order of their own."""
    first, second, *by_outcome = counts
    table = np.stack(by_outcome, axis=1)
    pair, outcome = np.nonzero(table)
    pooled = np.ones(len(pair), np.bool_) if len(pair) else None
    rows = Rows(first[pair], second[pair], _OUTCOMES[outcome], table[pair, outcome], pooled=pooled)
    return Records(items, rows)
