"""Add up rows of counts into one sorted row for each pair."""

import numpy as np

from arena.model.arrays import Counts, Ints, pair_keys

#: First, second, wins, losses and ties.
Columns = tuple[Ints, Ints, Counts, Counts, Counts]
_MANY_ROWS = 2000


def gathered(size: int, rows: Columns) -> Columns:
    """Orient, sort and sum unchecked rows, whose counts may be negative or fractional."""
    # A table with a cell for each ordered pair beats sorting, once it is no larger than the rows.
    many = len(rows[0]) >= max(_MANY_ROWS, size * size // 2)
    return _by_table(size, *rows) if many else _by_sorting(size, *rows)


def _by_sorting(
    size: int, left: Ints, right: Ints, wins: Counts, losses: Counts, ties: Counts
) -> Columns:
    swap = left > right
    keys = pair_keys(left, right, size)
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    starts = np.flatnonzero(np.concatenate(([True], keys[1:] != keys[:-1]))[: len(keys)])
    counts = np.where(swap, losses, wins), np.where(swap, wins, losses), ties
    wins, losses, ties = (np.add.reduceat(part[order], starts) for part in counts)
    first, second = np.divmod(keys[starts], size)
    return first, second, wins, losses, ties


def _by_table(
    size: int, left: Ints, right: Ints, wins: Counts, losses: Counts, ties: Counts
) -> Columns:
    cells = left * size
    cells += right
    seen = np.zeros((size, size), np.bool_)
    seen.reshape(-1)[cells] = True
    upper = np.triu(seen | seen.T, 1)
    forward = np.flatnonzero(upper)
    first = np.repeat(np.arange(size), np.count_nonzero(upper, axis=1))
    second = forward - first * size
    backward = second * size + first

    def both_ways(counts: Counts) -> tuple[Counts, Counts] | None:
        constant = counts.strides == (0,)
        if not (counts[0] if constant else counts.any()):
            return None
        table = np.zeros(size * size, counts.dtype)
        np.add.at(table, cells, counts[0] if constant else counts)
        return table.take(forward), table.take(backward)

    none = np.zeros(len(first), np.result_type(wins, losses))
    won, lost = both_ways(wins) or (none, none)
    if reverse := both_ways(losses):
        won, lost = won + reverse[1], lost + reverse[0]
    tied = both_ways(ties)
    return first, second, won, lost, np.add(*tied) if tied else np.zeros(len(first), ties.dtype)
