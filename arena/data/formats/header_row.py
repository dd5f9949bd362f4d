"""Find the header among the first rows of text or of a sheet, below any title."""

from collections.abc import Sequence
from statistics import median_low

import attrs
import polars as pl

from arena.data.columns.header_words import key_of
from arena.data.columns.roles import NoLayoutError
from arena.data.layouts.choice import find_layout
from arena.data.layouts.layout import Layout
from arena.data.options import ReadOptions
from arena.data.tables.numbers import number_in
from arena.data.tables.table import MAX_COLUMNS, Grid, Head, Table, cells_of, sample_rows
from arena.model.errors import InputError
from arena.model.limits import check_size

#: How far down the header is looked for; less far in a very wide table.
_TITLE_ROWS, _TITLE_CELLS = 50, 20_000


@attrs.frozen
class Heading:
    """Which grid was readable, the row of its header (or of its first data), and the layout."""

    grid: int
    row: int
    head: Head
    layout: Layout
    #: How many rows above it look like data.
    above: int = 0
    warnings: tuple[str, ...] = ()


def find_heading(grids: Sequence[Grid], options: ReadOptions, unit: str) -> Heading:
    """``grids`` are ways to split the same rows, the likeliest first."""
    natural = _first_full_row(grids[0])
    if not options.header:
        rows = grids[0][natural:]
        head = Head.of_rows([f"column {at + 1}" for at in range(len(rows[0]))], rows)
        return Heading(0, natural, head, find_layout(head, options))
    doubts: list[InputError] = []
    for number, grid in enumerate(grids):
        filled = [row for row, cells in enumerate(grid) if _filled(cells) > 1]
        widest = max(map(len, grid[:_TITLE_ROWS]), default=1)
        for row in filled[: max(3, min(_TITLE_ROWS, _TITLE_CELLS // widest))]:
            # The first look is at a few rows, because most candidates fail on their names.
            try:
                if row > filled[0]:
                    find_layout(Head.of_rows(grid[row], grid[row + 1 : row + 30]), options, True)
                head = Head.of_rows(grid[row], grid[row + 1 :])
                layout = find_layout(head, options, by_name=True)
            except NoLayoutError:
                continue
            except InputError as doubt:
                doubts.append(type(doubt)(f"{unit} {row + 1}: {doubt}"))
                continue
            above, warnings = _rows_above(grid, row, unit)
            # A row of data can pass for the header of a matrix, or of ballots.
            passing = layout.kind == "matrix" or layout.has_ballots
            if not (doubts and passing) and not (layout.has_ballots and above > 1):
                return Heading(number, row, head, layout, above, warnings)
    if doubts:
        raise doubts[0]
    head = Head.of_rows(grids[0][natural], grids[0][natural + 1 :])
    try:
        return Heading(0, natural, head, find_layout(head, options))
    except InputError as error:
        raise type(error)(f"{unit} {natural + 1}: {error}") from None


def _filled(cells: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _first_full_row(grid: Grid) -> int:
    filled = [(row, count) for row, cells in enumerate(grid) if (count := _filled(cells))]
    if not filled:
        raise NoLayoutError("no comparisons: there are no rows")
    usual = median_low(count for _, count in filled)
    full = [row for row, count in filled if count > usual / 2]
    return next((row for row in full if not grid[row][0].startswith("# ")), full[0])


def _is_a_header_too(cells: Sequence[str], header: Sequence[str]) -> bool:
    """Some programs head each column twice.

    Qualtrics gives a code and then its words. SurveyMonkey and Dominion give the question or the
    contest, and below it the candidates, with nothing in the first column.
    """
    if not header[0].strip():
        return all(number_in(cell.strip()) is None for cell in cells)
    return key_of(cells[0]) == key_of(header[0]) != ""


def _rows_above(grid: Grid, header: int, unit: str) -> tuple[int, tuple[str, ...]]:
    full = [
        row
        for row, cells in enumerate(grid[:header])
        if _filled(cells) >= _filled(grid[header])
        and not (cells[0].startswith("#") or _is_a_header_too(cells, grid[header]))
    ]
    if not full:
        return 0, ()
    return len(full), (
        f"{unit} {full[0] + 1} looks like data, but was skipped with all else above the header "
        f"on {unit} {header + 1}",
    )


def grid_table(cells: pl.DataFrame, kind: str, options: ReadOptions) -> tuple[Table, Layout]:
    """The table in a frame of text whose header, if it has one, is among its rows."""
    check_size("columns", cells.width, MAX_COLUMNS)
    heading = find_heading(
        [cells.head(sample_rows(cells.width)).fill_null("").rows()], options, "row"
    )
    start = heading.row + options.header
    below = cells_of(lambda at: cells.to_series(at)[start:])
    table = Table(kind, heading.head, below, lambda row: f"row {start + row + 1}")
    table.above = heading.above
    table.warnings += heading.warnings
    return table, heading.layout
