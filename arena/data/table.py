"""What every tabular format gives the layouts: a `Table` of text, and its `Head`.

A file of a million votes has only a few thousand distinct rows. So once a layout has chosen its
columns from the head, the table is *tallied*: reduced to the distinct rows of those columns, with
how often each occurs. Layouts then interpret each distinct row once. In frames of cells, a column
is named by its position in the table: ``"0"``, ``"1"`` and so on.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence, Sized

import attrs
import numpy as np
import numpy.typing as npt
import polars as pl

from arena.model.arrays import Bools, Ints
from arena.model.errors import MAX_DENSE_ITEMS, MAX_ITEMS, check_size
from arena.model.items import normalise_name

SAMPLE_ROWS = 1000
#: The factor of Fibonacci hashing. It is odd, so different numbers keep different hashes.
_SCATTER = np.uint64(0x9E3779B97F4A7C15)
MAX_COLUMNS = 2 * MAX_DENSE_ITEMS
#: Stands for a cell that holds a list or an object.
NESTED = "<nested>"
#: A list under such a name becomes the columns ``name.1``, ``name.2`` and so on.
LIST_NAMES = (
    r"(?i)(?:.*[._])?(?:scores?|goals|points|ft|full_?time|result|ranks?|rankings?|places|order|"
    "choices|preferences|teams|players|models|items|competitors|entrants)"
)
#: A cell of a second header row: one of Qualtrics' import ids, or the dashes in a Markdown table.
_UNDER_HEADER = r'(?i)^(?:\{"ImportId":.*|:?-{3,}:?|:-+:?|-+:)$'
Grid = Sequence[Sequence[str]]
#: Values that are wanted for every row, such as its voter, as expressions over the cells.
PerRow = Mapping[str, pl.Expr]


@attrs.frozen
class Head:
    """The column names and, for each column, a sample of its first cells, trimmed."""

    names: Sequence[str]
    sample: Sequence[Sequence[str]]

    @classmethod
    def of_rows(cls, names: Sequence[str], rows: Grid) -> "Head":
        """Sample rows of any length, leaving out empty ones and repeats of the header."""
        width, trimmed = len(names), [name.strip() for name in names]
        cut = ([cell.strip() for cell in row[:width]] + [""] * (width - len(row)) for row in rows)
        kept = [row for row in cut if any(row) and row != trimmed]
        if kept and continues_header(kept[0]):
            del kept[0]
        return cls(trimmed, list(zip(*kept, strict=True)) if kept else [()] * width)

    def label(self, column: int) -> str:
        """The column's name, or its number where the name does not single it out."""
        name = self.names[column]
        return name if name and self.names.count(name) == 1 else f"column {column + 1}"

    def labels(self, columns: Sequence[int]) -> str:
        return "+".join(map(self.label, columns))


def continues_header(cells: Sequence[str]) -> bool:
    return any(cells) and all(re.match(_UNDER_HEADER, cell) for cell in cells if cell)


def sample_rows(width: int) -> int:
    """How many rows go into a table's head; fewer where the table is very wide."""
    return min(SAMPLE_ROWS, max(50, 1_000_000 // max(width, 1)))


@attrs.frozen
class RowTally:
    """The distinct rows of some columns, in order of appearance."""

    cells: pl.DataFrame
    first: Ints  #: The row of the table where each first appears.
    repeats: Ints  #: How many of the table's rows each stands for.
    #: For each row of the table, if they were asked for: its distinct row, and its `PerRow` values.
    index: Ints | None = None
    per_row: pl.DataFrame = attrs.Factory(pl.DataFrame)


@attrs.define
class Table:
    """Rows of text, which are read only once the layout has chosen its columns."""

    kind: str  #: The format, for the description.
    head: Head
    cells: Callable[[Sequence[int]], pl.LazyFrame]  #: Gives the text of some columns.
    place: Callable[[int], str]  #: Says where a row is, such as ``line 12`` or ``row 3``.
    separator: str = ","  #: That of a text file. It limits what a comma in a number can mean.
    warnings: list[str] = attrs.Factory(list)
    above: int = 0  #: How many rows that look like data stand above the header.
    is_text: bool = False  #: Whether the header is a line, which joined files would repeat.
    size: int | None = None  #: The rows, counted apart from a parser that could lose some.
    blank_lines: int = 0  #: How many of those are blank lines, and so no rows at all.
    last_tally: RowTally | None = None  #: Kept so that trying advice need not parse the rows again.

    def tally(self, columns: Sequence[int], per_row: PerRow | None = None) -> RowTally:
        """The distinct rows of some columns. With ``per_row``, the order of all rows is kept."""
        used = (name for value in (per_row or {}).values() for name in value.meta.root_names())
        cells = self.cells(list(dict.fromkeys([*columns, *map(int, used)])))
        keys = [str(at) for at in columns]
        return _tally_counts(cells, keys) if per_row is None else _tally_rows(cells, keys, per_row)

    def rows_filled_elsewhere(self, columns: Sequence[int]) -> Ints:
        """The rows that have nothing in these columns, but something in another."""
        everything = range(len(self.head.names))
        filled = [pl.col(str(at)).str.strip_chars().fill_null("") != "" for at in everything]
        unread = pl.any_horizontal(filled) & ~pl.any_horizontal(filled[at] for at in columns)
        found = self.cells(everything).select(pl.arg_where(unread)).collect()
        return found.to_series().to_numpy().astype(np.int64)


def cells_of(column: Callable[[int], pl.Series]) -> Callable[[Sequence[int]], pl.LazyFrame]:
    """A table's ``cells``, from a function that gives one whole column as text."""
    return lambda wanted: pl.LazyFrame({str(at): column(at) for at in wanted})


def cell_text(value: object) -> str:
    """A Python value as a cell: empty for a missing one, and with no ``.0`` on a whole number."""
    if isinstance(value, str):
        return value if value.isascii() else value.encode(errors="backslashreplace").decode()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return NESTED if isinstance(value, Sized) else str(value)


def _tally_counts(cells: pl.LazyFrame, keys: list[str]) -> RowTally:
    """Tally with no record of each row, so that memory grows only with the distinct rows."""
    found = (
        cells.with_row_index("first")
        .group_by(keys)
        .agg(pl.col("first").min(), pl.len().alias("repeats"))
        .collect(engine="streaming")
        .sort("first")
    )
    first, repeats = (found[name].to_numpy().astype(np.int64) for name in ("first", "repeats"))
    return RowTally(found.select(keys).fill_null(""), first, repeats)


def _tally_rows(cells: pl.LazyFrame, keys: list[str], per_row: PerRow) -> RowTally:
    """Tally with a record of each row. Its cells are kept as categories, to save memory."""
    columns = [pl.col(key) for key in keys]
    if hasattr(pl, "Categories"):  # Older polars cannot make categories while it streams.
        columns = [column.cast(pl.Categorical(pl.Categories.random())) for column in columns]
    frame = cells.select(*columns, **per_row).collect(engine="streaming")
    index, first = numbered(*(codes_of(frame[key]) for key in keys))
    distinct = frame.select(keys)[first].cast(pl.String).fill_null("")
    return RowTally(distinct, first, np.bincount(index), index, frame.select(*per_row))


def codes_of(column: pl.Series) -> Ints:
    """For text or categories, small numbers that are equal where the cells are equal."""
    if column.dtype == pl.String:
        # Two of a million texts share a 64-bit hash once in 30 million files.
        return _hash_slots(column.hash().to_numpy())
    codes = column.to_physical()
    return (codes + 1).fill_null(0).to_numpy() if codes.has_nulls() else codes.to_numpy()


def _hash_slots(hashes: npt.NDArray[np.uint64]) -> Ints:
    """A small number for each distinct hash, in a fifth of the time of `np.unique`.

    A hash's leading bits give its slot in a table. Where different hashes share a slot, the last
    keeps it, and the few others are numbered after the end of the table.
    """
    bits = max(len(hashes) // 2, 1).bit_length()
    slots = (hashes >> np.uint64(64 - bits)).view(np.int64)
    holders = np.zeros(2**bits, np.uint64)
    holders[slots] = hashes
    evicted = np.flatnonzero(holders.take(slots) != hashes)
    slots[evicted] = 2**bits + np.unique(hashes[evicted], return_inverse=True)[1]
    return slots


def numbered(*columns: Ints) -> tuple[Ints, Ints]:
    """Number the distinct rows of some columns of codes, in order of appearance.

    The results are each row's number, and the first row that has each number.
    """
    keys = np.zeros(len(columns[0]), np.int64)
    for column in columns:  # A row's codes are the digits of its key.
        keys *= int(column.max(initial=0)) + 1
        keys += column
        if keys.max(initial=0) > 4 * len(keys) + 2**16:  # Keep it small enough to be an index.
            keys = _hash_slots(keys.view(np.uint64) * _SCATTER)
    first_with_key = np.full(keys.max(initial=0) + 1, len(keys), np.uint32)
    np.minimum.at(first_with_key, keys, np.arange(len(keys), dtype=np.uint32))
    first = np.sort(first_with_key[first_with_key < len(keys)]).astype(np.int64)
    number_of_key = np.zeros(len(first_with_key), np.int64)
    number_of_key[keys[first]] = np.arange(len(first))
    return number_of_key.take(keys), first


@attrs.frozen
class Cells:
    """A column as its distinct values and each row's index into them, so loops see a value once."""

    values: list[str]
    codes: Ints

    @classmethod
    def of_sample(cls, cells: Sequence[str]) -> "Cells":
        positions = {cell: at for at, cell in enumerate(dict.fromkeys(cells))}
        codes = np.fromiter(map(positions.__getitem__, cells), np.int64)
        return cls([normalise_name(cell) for cell in positions], codes)

    @classmethod
    def of_column(cls, cells: pl.Series, tidy: Callable[[str], str] = normalise_name) -> "Cells":
        distinct = cells.unique(maintain_order=True)
        check_size("items", len(distinct), MAX_ITEMS)
        codes = cells.cast(pl.Enum(distinct)).to_physical().to_numpy().astype(np.int64)
        return cls([tidy(cell) for cell in distinct.to_list()], codes)

    def __getitem__(self, row: int) -> str:
        return self.values[int(self.codes[row])]

    def kept(self, rows: Bools | slice = slice(None)) -> "Cells":
        """Only those rows, and only the values that they use."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        values = [self.values[at] for at in np.flatnonzero(used).tolist()]
        return Cells(values, (np.cumsum(used) - 1)[codes])

    def each(self, function: Callable[[str], int]) -> Ints:
        """The function of each row's value."""
        return np.fromiter(map(function, self.values), np.int64)[self.codes]


def shared_codes(fold: Callable[[str], str], *columns: Cells) -> list[Ints]:
    """Codes that are equal across the columns wherever ``fold`` makes the values equal."""
    seen: dict[str, int] = {}
    return [cells.each(lambda value: seen.setdefault(fold(value), len(seen))) for cells in columns]
