"""Between moves and the changes that they make to each pair's counts."""

from collections.abc import Sequence

import numpy as np

from arena.model.arrays import Counts, Ints, pair_keys
from arena.model.items import Items
from arena.model.moves.edit import ADD, OPS
from arena.model.moves.move import Move

#: Up to this many pairs, it does not pay to set the untouched ones aside first.
_FEW_PAIRS = 200


def edit_counts(change: Counts, moves: Sequence[str]) -> Counts:
    """Split a change of shape (2, pairs) into six rows: each of `OPS`, on wins and on losses."""
    rises, falls = np.maximum(change, 0), np.maximum(-change, 0)
    flips = np.minimum(falls, rises[::-1]) * ("flip" in moves)
    return np.concatenate((rises - flips[::-1], falls - flips, flips))


def move_for_change(
    items: Items, first: Ints, second: Ints, change: Counts, moves: Sequence[str] = OPS
) -> Move:
    """The cheapest edits for a whole-vote ``change`` of shape (2, pairs): wins, then losses.

    A fall on one side and a rise on the other become flips where ``moves`` has them.
    The edits are independent: any part of the move is valid if the whole is.
    """
    if change.shape[1] > _FEW_PAIRS:
        touched = np.flatnonzero(change.any(axis=0))
        first, second, change = first[touched], second[touched], change[:, touched]
    counts = edit_counts(change, moves)
    kinds, pairs = counts.nonzero()
    ends = np.array((first[pairs], second[pairs]))
    winners, losers = np.where(kinds & 1, ends[::-1], ends)
    return Move._of(items, kinds >> 1, winners, losers, counts[kinds, pairs])


def net_change(move: Move) -> tuple[Ints, Ints, Ints]:
    """The pairs that a move touches, sorted, and its net change to them, of shape (2, pairs)."""
    winners, losers, changes = move.changes()
    size = max(len(move.items), 1)
    keys = pair_keys(winners, losers, size)
    pairs, rows = np.unique(keys, return_inverse=True)
    change = np.zeros((2, len(pairs)), np.int64)
    np.add.at(change, ((winners > losers).astype(np.int64), rows), changes)
    return pairs // size, pairs % size, change


def shrunk(move: Move, cost: int) -> Move:
    """Scale a move of independent edits down to at most ``cost`` votes, evenly."""
    if move.cost <= cost:
        return move
    exact = move.counts * (cost / move.cost)
    counts = np.floor(exact).astype(np.int64)
    counts[np.argsort(counts - exact, kind="stable")[: cost - counts.sum()]] += 1
    return move.with_counts(counts)


def favoured(move: Move) -> tuple[Ints, Ints]:
    """For each edit, the item that it helps and the item that it harms."""
    added = move.ops == ADD
    return np.where(added, move.winners, move.losers), np.where(added, move.losers, move.winners)
