"""What every tabular format gives the layouts: headers, a sample, and a tally of rows."""

from collections.abc import Callable, Sequence, Sized

import attrs
import polars as pl

SAMPLE_ROWS = 1000
#: Stands for a cell that holds a list or an object.
NESTED = "<nested>"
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
        return cls(trimmed, list(zip(*kept, strict=True)) if kept else [()] * width)

    def label(self, column: int) -> str:
        """The column's name, or its number where the name does not single it out."""
        name = self.names[column]
        return name if name and self.names.count(name) == 1 else f"column {column + 1}"


@attrs.define
class Table:
    """Rows of text, read only once the layout has chosen its columns.

    Attributes
    ----------
    kind
        The format, for the description.
    tally
        Given columns, their distinct rows, as `tallied` returns them.
    place
        Where a row is, in the format's own terms: ``line 12``, ``row 3``.
    separator
        Between the cells of text; it says what a comma in a number can mean.
    """

    kind: str
    head: Head
    tally: Callable[[Sequence[int]], pl.DataFrame]
    place: Callable[[int], str]
    separator: str = ","
    warnings: list[str] = attrs.Factory(list)


def tallied(cells: pl.LazyFrame, *extra: pl.Expr, keys: Sequence[str] = ()) -> pl.DataFrame:
    """The distinct rows in order of appearance, with their first ``row`` and their ``repeats``."""
    keys = keys or cells.collect_schema().names()
    return (
        cells.with_row_index("row")
        .group_by(keys)
        .agg(pl.col("row").min(), pl.len().alias("repeats"), *extra)
        .collect(engine="streaming")
        .with_columns(pl.col(keys).fill_null(""))
        .sort("row")
    )


def tally_of(column: Callable[[int], pl.Series]) -> Callable[[Sequence[int]], pl.DataFrame]:
    """A table's ``tally``, from a function that gives one whole column as text."""
    return lambda wanted: tallied(pl.LazyFrame({str(at): column(at) for at in wanted}))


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
