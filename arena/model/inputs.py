"""Check the Python values from which users build graphs and records, and turn them into arrays.

A graph comes from pairs, a matrix or a networkx graph. Records come from columns or from lists
of candidates. Files and data frames are read by `arena.data` instead.
"""

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, date, datetime
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import numpy.typing as npt

from arena.model.arrays import Counts, Floats, Ints
from arena.model.errors import MAX_COUNT, InputError, check_size, one_of
from arena.model.items import Items
from arena.model.storage import FIRST_WINS, NO_VOTER, SECOND_WINS, TIE, Outcomes

if TYPE_CHECKING:
    import networkx as nx

#: The arguments of `ComparisonGraph.from_arrays`: items, first, second, wins, losses and ties.
GraphArrays: TypeAlias = tuple[Items, Ints, Ints, Ints, int, Ints]
PairRows: TypeAlias = Iterable[Sequence[Any]] | Mapping[Any, int]
_OUTCOMES = {"a": FIRST_WINS, "b": SECOND_WINS, "tie": TIE}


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


def pair_arrays(pairs: PairRows, ties: PairRows, items: Iterable[object] | None) -> GraphArrays:
    """Read the arguments of `ComparisonGraph.from_pairs`."""
    decisive = _triples(pairs)
    rows = decisive + _triples(ties)
    names = Items.of(sorted({name for row in rows for name in row[:2]}) if items is None else items)
    first, second = names.locate(row[0] for row in rows), names.locate(row[1] for row in rows)
    return _wins_then_ties(names, first, second, [row[2] for row in rows], len(decisive))


def _triples(pairs: PairRows) -> list[tuple[str, str, Any]]:
    if isinstance(pairs, Mapping):
        pairs = [(*pair, count) for pair, count in pairs.items()]
    triples = []
    for row in pairs:
        if isinstance(row, str) or not hasattr(row, "__len__") or len(row) not in (2, 3):
            raise InputError(f"a pair is (winner, loser) or (winner, loser, count), not {row!r}")
        triples.append((str(row[0]), str(row[1]), row[2] if len(row) == 3 else 1))
    return triples


def _wins_then_ties(items: Items, first: Ints, second: Ints, counts: Any, wins: int) -> GraphArrays:
    """Take the first ``wins`` of the counts as wins, and the rest as ties."""
    whole, won = whole_counts(counts, len(first)), np.arange(len(first)) < wins
    return items, first, second, np.where(won, whole, 0), 0, np.where(won, 0, whole)


def matrix_arrays(wins: Any, ties: Any, items: Iterable[object] | None) -> GraphArrays:
    """Read the arguments of `ComparisonGraph.from_matrix`."""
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
    return _wins_then_ties(names, first, second, counts, decisive)


def _entries(matrix: Any, what: str) -> tuple[int, Ints, Ints, Counts]:
    """A dense or sparse square matrix's size, and the rows, columns and values that are not 0."""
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


def networkx_arrays(graph: "nx.DiGraph[Any]") -> GraphArrays:
    """Read the argument of `ComparisonGraph.from_networkx`."""
    if not graph.is_directed():
        raise InputError("the networkx graph must be directed, with edges from winner to loser")
    wins, ties = [], dict[tuple[str, str], int]()
    for winner, loser, data in graph.edges(data=True):
        wins.append((winner, loser, data.get("weight", 1)))
        if data.get("ties"):
            pair = min(str(winner), str(loser)), max(str(winner), str(loser))
            if ties.setdefault(pair, data["ties"]) != data["ties"]:
                raise InputError(f"the edges between {pair[0]!r} and {pair[1]!r} disagree on ties")
    return pair_arrays(wins, ties, graph.nodes)


def item_columns(
    item_a: Iterable[object], item_b: Iterable[object], items: Iterable[object] | None
) -> tuple[Items, Ints, Ints]:
    """The items, and the position among them of each vote's two sides."""
    left = _column("item_a", item_a)
    right = _column("item_b", item_b, len(left))
    if any(map(_missing, left + right)):
        raise InputError("every vote needs both its items")
    left, right = list(map(str, left)), list(map(str, right))
    names = Items.of(sorted({*left, *right}) if items is None else items)
    return names, *checked_sides(names, names.locate(left), names.locate(right))


def _column(name: str, values: Any, length: int | None = None) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name} must have an entry for each vote, not be {values!r}")
    column = list(values)
    if length not in (None, len(column)):
        raise InputError(f"{name} has {len(column):,} entries, and there should be {length:,}")
    return column


def _missing(value: object) -> bool:
    """None, an empty name, or one of the values that numpy and pandas use for nothing."""
    if isinstance(value, str):
        return not value
    return value is None or str(value) in ("nan", "NaT", "<NA>")


def outcome_column(outcome: Any, length: int) -> Outcomes:
    words = [outcome] * length if isinstance(outcome, str) else _column("outcome", outcome, length)
    for word in set(map(str, words)):
        one_of("outcome", word, _OUTCOMES)
    return np.array([_OUTCOMES[word] for word in words], np.int8)


def voter_column(voter: Iterable[object] | None, counts: Ints) -> tuple[Items, Ints | None]:
    """The voters' names in order of appearance, and the number of each row's voter."""
    if voter is None:
        return Items(), None
    given = _column("voter", voter, len(counts))
    named = np.array([not _missing(name) for name in given], np.bool_) & (counts > 0)
    numbers = np.full(len(given), NO_VOTER)
    names, numbers[named] = Items().extended([str(given[at]) for at in np.flatnonzero(named)])
    return names, numbers if names else None


def time_column(time: Iterable[Any], length: int) -> Floats | None:
    seconds = np.array([_seconds(value) for value in _column("time", time, length)], np.float64)
    return None if np.isnan(seconds).all() else seconds


def _seconds(value: Any) -> float:
    """A time as Unix seconds, or NaN if it is missing. A time with no zone is in UTC."""
    if _missing(value):
        return np.nan
    if isinstance(value, np.datetime64):
        return float((value - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    if isinstance(value, datetime):
        return float((value if value.tzinfo else value.replace(tzinfo=UTC)).timestamp())
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day, tzinfo=UTC).timestamp()
    if isinstance(value, int | float | np.number) and np.isfinite(value):
        return float(value)
    raise InputError(f"a time is a number of seconds or a datetime, not {value!r}")


def control_column(name: str, sides: Any, length: int) -> Floats:
    """Check a control's values for the two sides, and return side a's lead."""
    try:
        values = np.array(sides, np.float64)
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.shape != (2, length) or not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(
            f"the control {name!r} must be two columns, for sides a and b, "
            "each with a number of at least 0 for every vote"
        )
    return control_lead(values[0], values[1])


def control_lead(side_a: Floats, side_b: Floats) -> Floats:
    """How far side a leads in a control: (a - b) / (a + b), or 0 where both are 0."""
    total = side_a + side_b
    lead: Floats = np.divide(side_a - side_b, total, out=np.zeros(len(total)), where=total != 0)
    return lead


def ballot_marks(ballot: Sequence[Any]) -> dict[str, int]:
    """The place, from 0, of each candidate on a ballot."""
    if isinstance(ballot, str | set | frozenset | Mapping) or not isinstance(ballot, Iterable):
        raise InputError(f"a ballot is a list of names, best first, not {ballot!r}")
    marks: dict[str, int] = {}
    for place, entry in enumerate(ballot):
        tied = entry if isinstance(entry, list | tuple | set | frozenset) else [entry]
        # A blank, as in a table of first, second and third choices, names nobody.
        for name in sorted(str(name) for name in tied if not _missing(name)):
            if name in marks:
                raise InputError(f"the ballot {ballot!r} names {name!r} twice")
            marks[name] = place
    return marks
