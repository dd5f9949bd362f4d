"""Change a graph's counts, quickly where the pairs stay the same, as they do in most rounds."""

from bisect import bisect_left
from typing import Any

import numpy as np

from arena.model.arrays import Counts, Ints, find_sorted, pair_keys
from arena.model.gathering import gathered
from arena.model.graph import ComparisonGraph
from arena.model.limits import MAX_COUNT
from arena.model.moves import ADD, ADD_TIE, DELETE_TIE, FLIP, Move, is_addition, is_tie
from arena.model.records.rows import Outcomes

#: Up to this many edits, a loop is quicker than arrays.
_FEW_EDITS = 12
#: Up to this many pairs, it pays to work the weights out before a ranker asks for them.
_FEW_PAIRS = 500
_WINS, _LOSSES, _TIES = range(3)
#: A move that opens a pair, or that may be illegal, is left to the graph.
_CANNOT = -1.0, 0


def applied(graph: ComparisonGraph, move: Move) -> ComparisonGraph:
    """``graph.apply(move)`` for the counts alone. The move must be over the graph's items."""
    if not move:
        return graph
    table = np.array((graph.wins, graph.losses, graph.ties))
    edit = _edited_in_a_loop if len(move) <= _FEW_EDITS else _edited_as_arrays
    least, added = edit(table, graph, move) if len(graph.first) else _CANNOT
    if least < 0:
        return graph.without_records().apply(move.anonymous())
    table.setflags(write=False)
    if least == 0:
        return ComparisonGraph.from_sorted(graph.items, graph.first, graph.second, *table)
    # The same counts are positive as before, so what depends only on that need not be found again.
    known: dict[str, Any] = {"keys": graph.keys, "comparisons": graph.comparisons + added}
    if len(graph.first) <= _FEW_PAIRS and not np.count_nonzero(table[_TIES]):
        weights = table.astype(np.float64)
        weights.setflags(write=False)
        known["weights"] = weights[0], weights[1]
    if "structure" in vars(graph):
        known["structure"] = graph.structure
    return ComparisonGraph._of_table(graph.items, graph.first, graph.second, table, known)


def _edited_in_a_loop(table: Counts, graph: ComparisonGraph, move: Move) -> tuple[float, int]:
    """Make the edits. Give the least that any count that they touch has been, and the net number
    of votes added; or else `_CANNOT`."""
    keys, size, least, added = graph.keys, len(graph.items), MAX_COUNT, 0
    for op, winner, loser, count in move.rows:
        key = winner * size + loser if winner < loser else loser * size + winner
        pair = bisect_left(keys.data, key)
        if pair == len(keys) or keys.item(pair) != key:
            return _CANNOT
        kind = _TIES if op in (ADD_TIE, DELETE_TIE) else _WINS if winner < loser else _LOSSES
        changes = [(kind, count if op in (ADD, ADD_TIE) else -count)]
        if op == FLIP:
            changes.append((1 - kind, count))
        for row, change in changes:
            before = table.item(row, pair)
            if before + change > MAX_COUNT:
                return _CANNOT
            table[row, pair], least = before + change, min(least, before, before + change)
            added += change
    return least, added


def _edited_as_arrays(table: Counts, graph: ComparisonGraph, move: Move) -> tuple[float, int]:
    """The same, with all that the move takes made first, so that the order cannot matter."""
    winners, losers, cells = move.winners, move.losers, table.reshape(-1)
    keys = pair_keys(winners, losers, len(graph.items))
    pairs, found = find_sorted(graph.keys, keys)
    if not found.all():
        return _CANNOT
    own = np.where(is_tie(move.ops), _TIES, winners > losers) * len(graph.first) + pairs
    adds, flips = is_addition(move.ops), move.ops == FLIP
    opposite = (winners[flips] < losers[flips]) * len(graph.first) + pairs[flips]
    touched = np.concatenate((own, opposite))
    np.subtract.at(cells, own, move.counts * ~adds)
    left = cells[touched]
    np.add.at(cells, touched, np.concatenate((move.counts * adds, move.counts[flips])))
    if left.max() + move.cost > MAX_COUNT:
        return _CANNOT
    return float(left.min()), int(move.counts[adds].sum() - move.counts[~adds & ~flips].sum())


def shifted(
    graph: ComparisonGraph, first: Ints, second: Ints, outcome: Outcomes, change: Counts
) -> ComparisonGraph:
    """The counts after the weights of some votes have changed. Whole counts stay integers."""
    if not change.any():
        return graph
    size = len(graph.items)
    kind = np.where(outcome == 0, _TIES, (outcome > 0) != (first < second))
    first, second = np.minimum(first, second), np.maximum(first, second)
    pairs, found = find_sorted(graph.keys, first * size + second)
    table = np.array((graph.wins, graph.losses, graph.ties), np.float64)
    np.add.at(table, (kind[found], pairs[found]), change[found])
    columns = graph.first, graph.second, *table
    if not found.all():
        counts = (change[~found] * (kind[~found] == row) for row in (_WINS, _LOSSES, _TIES))
        both = zip(columns, (first[~found], second[~found], *counts), strict=True)
        columns = gathered(size, tuple(map(np.concatenate, both)))  # type: ignore[arg-type]
        table = np.array(columns[2:])
    whole = table.astype(np.int64)
    return ComparisonGraph.from_sorted(
        graph.items, columns[0], columns[1], *(whole if (whole == table).all() else table)
    )
