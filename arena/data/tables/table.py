"""What every tabular format gives the layouts: headers, a sample, and the cells."""

import re
from collections.abc import Callable, Sequence, Sized

import attrs
import numpy as np
import polars as pl

from arena.data.patterns import pattern
from arena.data.tables.tally import PerRow, Tally, tallied
from arena.model.arrays import Ints
from arena.model.limits import MAX_DENSE_ITEMS

SAMPLE_ROWS = 1000
MAX_COLUMNS = 2 * MAX_DENSE_ITEMS
#: Stands for a cell that holds a list or an object.
NESTED = "<nested>"
#: A list under such a name becomes the columns ``name.1``, ``name.2`` and so on.
LISTS = pattern(
    r"(?i)(?:.*[._])?(?:scores?|goals|points|ft|full_?time|result|ranks?|rankings?|places|order|"
    "choices|preferences|teams|players|models|items|competitors|entrants)"
)
#: Every cell of a row that belongs to the header: Qualtrics' import ids, or Markdown's rule.
UNDER_HEADER = r'(?i)^(?:\{"ImportId":.*|:?-{3,}:?|:-+:?|-+:)$'
Grid = Sequence[Sequence[str]]


@attrs.frozen
class Head:
    """The column names and, for each column, its first cells, trimmed."""

    names: Sequence[str]
    sample: Sequence[Sequence[str]]

    @classmethod
    def of_rows(cls, names: Sequence[str], rows: Grid) -> "Head":
        """Sample rows of any length, leaving out empty ones and repeats of the header."""
        width, trimmed = len(names), [name.strip() for name in names]
        cut = ([cell.strip() for cell in row[:width]] + [""] * (width - len(row)) for row in rows)
        kept = [row for row in cut if any(row) and row != trimmed]
        if kept and all(re.match(UNDER_HEADER, cell) for cell in kept[0] if cell):
            del kept[0]
        return cls(trimmed, list(zip(*kept, strict=True)) if kept else [()] * width)

    def label(self, column: int) -> str:
        """The column's name, or its number where the name does not single it out."""
        name = self.names[column]
        return name if name and self.names.count(name) == 1 else f"column {column + 1}"

    def labels(self, columns: Sequence[int]) -> str:
        return "+".join(map(self.label, columns))


@attrs.define
class Table:
    """Rows of text, read only once the layout has chosen its columns.

    Attributes
    ----------
    kind
        The format, for the description.
    cells
        Given columns, their text, in columns named by their numbers.
    place
        Where a row is, in the format's own terms: ``line 12``, ``row 3``.
    separator
        Between the cells of text; it says what a comma in a number can mean.
    above
        How many rows that look like data stand above the header.
    is_text
        Whether the header is a line like any other, which joined files would repeat.
    """

    kind: str
    head: Head
    cells: Callable[[Sequence[int]], pl.LazyFrame]
    place: Callable[[int], str]
    separator: str = ","
    warnings: list[str] = attrs.Factory(list)
    above: int = 0
    is_text: bool = False

    def tally(self, columns: Sequence[int], per_row: PerRow | None = None) -> Tally:
        return tallied(self.cells(columns_for(columns, per_row)), columns, per_row)

    def size(self, tally: Tally) -> int:
        """The number of rows. A format in which rows could go astray measures it afresh."""
        return int(tally.repeats.sum())

    def blank_lines(self) -> int:
        """How many of the tally's rows are blank lines, and so no rows at all."""
        return 0

    def rows_filled_elsewhere(self, columns: Sequence[int]) -> Ints:
        """The rows that have nothing in these columns, but something in another."""
        everything = range(len(self.head.names))
        filled = [pl.col(str(at)).str.strip_chars().fill_null("") != "" for at in everything]
        unread = pl.any_horizontal(filled) & ~pl.any_horizontal(filled[at] for at in columns)
        found = self.cells(everything).select(pl.arg_where(unread)).collect()
        return found.to_series().to_numpy().astype(np.int64)


def sample_rows(width: int) -> int:
    """How many rows of a table to look at; fewer where it is very wide."""
    return min(SAMPLE_ROWS, max(50, 1_000_000 // max(width, 1)))


def columns_for(columns: Sequence[int], per_row: PerRow | None) -> list[int]:
    """All the columns that a tally reads."""
    more = (int(name) for each in (per_row or {}).values() for name in each.meta.root_names())
    return list(dict.fromkeys([*columns, *more]))


def cells_of(column: Callable[[int], pl.Series]) -> Callable[[Sequence[int]], pl.LazyFrame]:
    """A table's ``cells``, from a function that gives one whole column as text."""
    return lambda wanted: pl.LazyFrame({str(at): column(at) for at in wanted})


def cell_text(value: object) -> str:
    """A value as a cell: nothing for a missing one, and no ``.0`` on a whole number."""
    if isinstance(value, str):
        return value if value.isascii() else value.encode(errors="backslashreplace").decode()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return "" if value != value else str(int(value)) if value.is_integer() else str(value)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return "" if value is None else NESTED if isinstance(value, Sized) else str(value)
