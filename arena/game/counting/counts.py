"""Change a graph's counts, quickly where the pairs stay the same, as they do in most rounds."""

import numpy as np

from arena.model.arrays import Counts, Ints, find_sorted
from arena.model.gathering import gathered
from arena.model.graph import ComparisonGraph
from arena.model.limits import MAX_COUNT
from arena.model.moves import ADD, ADD_TIE, DELETE_TIE, FLIP, Move, is_addition, is_tie
from arena.model.records.rows import Outcomes

#: Up to this many edits, a loop is quicker than arrays.
_FEW_EDITS = 12
_WINS, _LOSSES, _TIES = range(3)
#: A move that opens a pair, or that may be illegal, is left to the graph.
_CANNOT = -1.0


def applied(graph: ComparisonGraph, move: Move) -> ComparisonGraph:
    """``graph.apply(move)`` for the counts alone. The move must be over the graph's items."""
    if not move:
        return graph
    table = np.array((graph.wins, graph.losses, graph.ties))
    edit = _edited_in_a_loop if len(move) <= _FEW_EDITS else _edited_as_arrays
    least = edit(table, graph, move) if len(graph.first) else _CANNOT
    if least < 0:
        return graph.without_records().apply(move.anonymous())
    table.flags.writeable = False
    columns = graph.first, graph.second, table[0], table[1], table[2]
    if least == 0:
        return ComparisonGraph.from_sorted(graph.items, *columns)
    # The same counts are positive as before, so what depends only on that need not be found again.
    after, known = ComparisonGraph(graph.items, *columns), vars(graph)
    vars(after).update(keys=known["keys"], comparisons=round(table.sum().item()))
    if "structure" in known:
        vars(after)["structure"] = known["structure"]
    return after


def _edited_in_a_loop(table: Counts, graph: ComparisonGraph, move: Move) -> float:
    """Make the edits, and give the least that any count that they touch has been, or `_CANNOT`."""
    keys, size, least = graph.keys, len(graph.items), float(MAX_COUNT)
    columns = move.ops.tolist(), move.winners.tolist(), move.losers.tolist(), move.counts.tolist()
    for op, winner, loser, count in zip(*columns, strict=True):
        key = winner * size + loser if winner < loser else loser * size + winner
        pair = int(keys.searchsorted(key))
        if pair == len(keys) or keys.item(pair) != key:
            return _CANNOT
        kind = _TIES if op in (ADD_TIE, DELETE_TIE) else _WINS if winner < loser else _LOSSES
        changes = [(kind, count if op in (ADD, ADD_TIE) else -count)]
        for row, change in [*changes, (1 - kind, count)] if op == FLIP else changes:
            before = table.item(row, pair)
            if before + change > MAX_COUNT:
                return _CANNOT
            table[row, pair], least = before + change, min(least, before, before + change)
    return least


def _edited_as_arrays(table: Counts, graph: ComparisonGraph, move: Move) -> float:
    """The same, with all that the move takes made first, so that the order cannot matter."""
    winners, losers, cells = move.winners, move.losers, table.reshape(-1)
    keys = np.minimum(winners, losers) * len(graph.items) + np.maximum(winners, losers)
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
    return float(left.min()) if left.max() + move.cost <= MAX_COUNT else _CANNOT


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
