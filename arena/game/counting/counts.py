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


def applied(graph: ComparisonGraph, move: Move) -> ComparisonGraph:
    """``graph.apply(move)`` for the counts alone. The move must be over the graph's items."""
    if not move:
        return graph
    table = np.array((graph.wins, graph.losses, graph.ties))
    edit = _edited_in_a_loop if len(move) <= _FEW_EDITS else _edited_as_arrays
    if not (len(graph.first) and edit(table, graph, move)):
        return graph.without_records().apply(move.anonymous())
    table.flags.writeable = False
    after = ComparisonGraph(graph.items, graph.first, graph.second, table[0], table[1], table[2])
    # What depends only on which counts are positive still holds.
    known = vars(graph)
    vars(after).update({name: known[name] for name in ("keys", "structure") if name in known})
    return after


def _edited_in_a_loop(table: Counts, graph: ComparisonGraph, move: Move) -> bool:
    """Make the edits, and say whether every count that they touch was positive and stays so."""
    keys, size = graph.keys, len(graph.items)
    columns = move.ops.tolist(), move.winners.tolist(), move.losers.tolist(), move.counts.tolist()
    for op, winner, loser, count in zip(*columns, strict=True):
        key = winner * size + loser if winner < loser else loser * size + winner
        pair = keys.searchsorted(key)
        if pair == len(keys) or keys[pair] != key:
            return False
        kind = _TIES if op in (ADD_TIE, DELETE_TIE) else _WINS if winner < loser else _LOSSES
        changes = [(kind, count if op in (ADD, ADD_TIE) else -count)]
        for row, change in [*changes, (1 - kind, count)] if op == FLIP else changes:
            before = table.item(row, pair)
            if not (before > 0 and 0 < before + change <= MAX_COUNT):
                return False
            table[row, pair] = before + change
    return True


def _edited_as_arrays(table: Counts, graph: ComparisonGraph, move: Move) -> bool:
    """The same, for a move whose edits could be made in any order."""
    winners, losers, cells = move.winners, move.losers, table.reshape(-1)
    keys = np.minimum(winners, losers) * len(graph.items) + np.maximum(winners, losers)
    pairs, found = find_sorted(graph.keys, keys)
    if not found.all():
        return False
    own = np.where(is_tie(move.ops), _TIES, winners > losers) * len(graph.first) + pairs
    adds, flips = is_addition(move.ops), move.ops == FLIP
    opposite = (winners[flips] < losers[flips]) * len(graph.first) + pairs[flips]
    touched = np.concatenate((own, opposite))
    np.subtract.at(cells, own, move.counts * ~adds)
    if cells[touched].min() <= 0:
        return False
    np.add.at(cells, touched, np.concatenate((move.counts * adds, move.counts[flips])))
    return bool(cells[touched].max() + move.cost <= MAX_COUNT)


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
