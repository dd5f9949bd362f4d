"""Check pairs, matrices and networkx graphs, and turn them into a graph's rows."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import numpy.typing as npt

from arena.model.arrays import Counts, Ints
from arena.model.errors import InputError
from arena.model.items import Items
from arena.model.limits import MAX_COUNT, check_size

if TYPE_CHECKING:
    import networkx as nx

#: Items, then first, second, wins, losses and ties for each row.
Rows: TypeAlias = tuple[Items, Ints, Ints, Ints, int, Ints]
Pairs: TypeAlias = Iterable[Sequence[Any]] | Mapping[Any, int]


def whole_counts(values: npt.ArrayLike, length: int) -> Ints:
    """Broadcast counts to ``length``, refusing any that is not a whole number of votes."""
    try:
        counts = np.asarray(values)
        if counts.dtype.kind not in "iuf":
            counts = counts.astype(np.float64)
        np.broadcast_to(counts, length)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"counts must be numbers, one for each row: {error}") from None
    bad = counts < 0
    if counts.dtype.kind == "f":
        bad |= counts != np.floor(counts)
    if bad.any():
        raise InputError(f"a count must be a whole number of at least 0, not {counts[bad][0]}")
    check_size("votes on one pair", counts.max(initial=0), MAX_COUNT)
    whole = counts.astype(np.int64, copy=False)
    return whole if whole.shape == (length,) else np.broadcast_to(whole, length)


def total(counts: Ints) -> float:
    """The sum without overflow, and at once for a number that was broadcast."""
    if counts.strides == (0,) and len(counts):
        return float(counts[0]) * len(counts)
    return float(counts.sum(dtype=np.float64))


def checked_sides(items: Items, first: npt.ArrayLike, second: npt.ArrayLike) -> tuple[Ints, Ints]:
    """Check two arrays of item positions against each other and the items."""
    left, right = np.asarray(first), np.asarray(second)
    if left.ndim != 1 or left.shape != right.shape:
        raise InputError("the two sides must be flat arrays of the same length")
    for side in (left, right):
        if len(side) and (
            side.dtype.kind not in "iu" or side.min() < 0 or side.max() >= len(items)
        ):
            raise InputError(f"item positions must be integers from 0 to {len(items) - 1}")
    if (left == right).any():
        raise InputError(f"{items[left[left == right][0]]!r} is compared with itself")
    return left.astype(np.int64, copy=False), right.astype(np.int64, copy=False)


def _triples(pairs: Pairs) -> list[tuple[str, str, Any]]:
    if isinstance(pairs, Mapping):
        pairs = [(*pair, count) for pair, count in pairs.items()]
    triples = []
    for row in pairs:
        if isinstance(row, str) or not hasattr(row, "__len__") or len(row) not in (2, 3):
            raise InputError(f"a pair is (winner, loser) or (winner, loser, count), not {row!r}")
        triples.append((str(row[0]), str(row[1]), row[2] if len(row) == 3 else 1))
    return triples


def _rows(items: Items, first: Ints, second: Ints, counts: npt.ArrayLike, decisive: int) -> Rows:
    """Rows whose first ``decisive`` counts are wins, and the rest ties."""
    whole = whole_counts(counts, len(first))
    won = np.arange(len(first)) < decisive
    return items, first, second, whole * won, 0, whole * ~won


def pair_rows(pairs: Pairs, ties: Pairs, items: Iterable[object] | None) -> Rows:
    decisive = _triples(pairs)
    rows = decisive + _triples(ties)
    names = Items.of(sorted({name for row in rows for name in row[:2]}) if items is None else items)
    first, second = names.locate(row[0] for row in rows), names.locate(row[1] for row in rows)
    return _rows(names, first, second, [row[2] for row in rows], len(decisive))


def _entries(matrix: Any, what: str) -> tuple[int, Ints, Ints, Counts]:
    if not hasattr(matrix, "tocoo"):
        try:
            matrix = np.asarray(matrix, np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"the matrix of {what} must be a square of numbers: {error}") from None
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"the matrix of {what} must be square, not of shape {matrix.shape}")
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(matrix)
        return len(matrix), rows, columns, matrix[rows, columns]
    sparse = matrix.tocoo(copy=True)
    sparse.sum_duplicates()
    sparse.eliminate_zeros()
    return sparse.shape[0], sparse.row.astype(np.int64), sparse.col.astype(np.int64), sparse.data


def matrix_rows(wins: Any, ties: Any, items: Iterable[object] | None) -> Rows:
    size, first, second, counts = _entries(wins, "wins")
    names = Items.of(range(size) if items is None else items)
    if len(names) != size:
        raise InputError(f"the matrix has {size} rows, but {len(names)} items are named")
    decisive = len(counts)
    if ties is not None:
        tied_size, rows, columns, tied = _entries(ties, "ties")
        order, mirror = np.lexsort((columns, rows)), np.lexsort((rows, columns))
        sides = (rows, columns), (columns, rows), (tied, tied)
        if tied_size != size or not all(np.array_equal(a[order], b[mirror]) for a, b in sides):
            raise InputError("the matrix of ties must be symmetric, and as large as that of wins")
        upper = rows <= columns
        first, second = np.append(first, rows[upper]), np.append(second, columns[upper])
        counts = np.append(counts, tied[upper])
    return _rows(names, first, second, counts, decisive)


def networkx_rows(graph: "nx.DiGraph[Any]") -> Rows:
    if not graph.is_directed():
        raise InputError("the networkx graph must be directed, with edges from winner to loser")
    wins, ties = [], dict[tuple[str, str], int]()
    for winner, loser, data in graph.edges(data=True):
        wins.append((winner, loser, data.get("weight", 1)))
        if data.get("ties"):
            pair = min(str(winner), str(loser)), max(str(winner), str(loser))
            if ties.setdefault(pair, data["ties"]) != data["ties"]:
                raise InputError(f"the edges between {pair[0]!r} and {pair[1]!r} disagree on ties")
    return pair_rows(wins, ties, graph.nodes)


def networkx_graph(
    items: Items, wins: list[tuple[str, str, int]], ties: list[tuple[str, str, int]]
) -> "nx.DiGraph[str]":
    import networkx as nx

    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(items)
    for left, right, count in ties:
        graph.add_edges_from([(left, right), (right, left)], weight=0, ties=count)
    graph.add_weighted_edges_from(wins)
    return graph
