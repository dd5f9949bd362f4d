"""Find the header among the first rows of a text file or a sheet, below any title.

The header is the first row under which some layout fits by the names of its columns. If there is
none, it is the first full row, and the layout must be told from the cells or the options.
A *layout* says which columns hold the items and the results. A *grid* is rows split into cells.
"""

from collections.abc import Sequence
from statistics import median_low

import attrs
import polars as pl

from arena.data.advice import UnclearError
from arena.data.columns.headers import key_of
from arena.data.columns.roles import NoLayoutError
from arena.data.layouts import Layout
from arena.data.layouts.choice import find_layout
from arena.data.reading import ReadOptions
from arena.data.table import MAX_COLUMNS, Grid, Head, Table, cells_of, sample_rows
from arena.data.values import number_in
from arena.model.errors import InputError, check_size

#: How far down the header is looked for: a limit in rows, and for wide tables one in cells.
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


def grid_table(cells: pl.DataFrame, kind: str, options: ReadOptions) -> tuple[Table, Layout]:
    """The table in a frame of text whose header, if it has one, is among its rows."""
    check_size("columns", cells.width, MAX_COLUMNS)
    grid = cells.head(sample_rows(cells.width)).fill_null("").rows()
    heading = find_heading([grid], options, "row")
    start = heading.row + 1 if options.header else heading.row
    below = cells_of(lambda at: cells.to_series(at)[start:])
    table = Table(kind, heading.head, below, lambda row: f"row {start + row + 1}")
    table.above, table.warnings = heading.above, list(heading.warnings)
    return table, heading.layout


def find_heading(grids: Sequence[Grid], options: ReadOptions, unit: str) -> Heading:
    """``grids`` are ways to split the same rows, likeliest first. ``unit`` is "row" or "line"."""
    first_full = _first_full_row(grids[0])
    rows = grids[0][first_full:]
    if not options.header:
        return _headless(grids[0], first_full, options, unit)
    if heading := _heading_by_name(grids, options, unit):
        return heading
    head = Head.of_rows(rows[0], rows[1:])
    try:
        return Heading(0, first_full, head, find_layout(head, options))
    except InputError as error:
        raise located(error, f"{unit} {first_full + 1}") from None


def located(error: InputError, place: str) -> InputError:
    """The same error, with any advice that it carries, beginning with a place."""
    if isinstance(error, UnclearError):
        return type(error)(f"{place}: {error}", error.doubt.choices, error.doubt.remark)
    return type(error)(f"{place}: {error}")


def _headless(grid: Grid, first_full: int, options: ReadOptions, unit: str) -> Heading:
    """A table with no header. Short first rows count as ballots if they name a known candidate."""
    start, width = first_full, len(grid[first_full])
    if options.columns.get("rank") and not options.columns.get("item"):
        width = max(map(len, grid[first_full:]))
        known = {cell.strip() for cells in grid[first_full:] for cell in cells} - {""}
        voting = (row for row in range(first_full) if known.intersection(map(str.strip, grid[row])))
        start = next(voting, first_full)
    head = Head.of_rows([f"column {at + 1}" for at in range(width)], grid[start:])
    layout = find_layout(head, options)
    titles = [row for row in range(start) if _filled(grid[row]) and grid[row][0][:1] != "#"]
    if layout.has_ballots and titles:
        warning = f"{unit} {titles[0] + 1} was taken for a title, as it names no known candidate"
        return Heading(0, start, head, layout, len(titles), (warning,))
    return Heading(0, start, head, layout)


def _heading_by_name(grids: Sequence[Grid], options: ReadOptions, unit: str) -> Heading | None:
    """The first row whose names give a layout. Failing that, raise the first error met."""
    failures: list[InputError] = []
    for number, grid in enumerate(grids):
        candidates = [row for row, cells in enumerate(grid) if _filled(cells) > 1]
        widest = max(map(len, grid[:_TITLE_ROWS]), default=1)
        for row in candidates[: max(3, min(_TITLE_ROWS, _TITLE_CELLS // widest))]:
            try:
                if row > candidates[0]:  # Most later rows fail, so try them on a small sample.
                    few = Head.of_rows(grid[row], grid[row + 1 : row + 30])
                    find_layout(few, options, by_name=True)
                head = Head.of_rows(grid[row], grid[row + 1 :])
                layout = find_layout(head, options, by_name=True)
            except NoLayoutError:
                continue
            except InputError as error:
                failures.append(located(error, f"{unit} {row + 1}"))
                continue
            above, warnings = _data_above(grid, row, unit)
            # A row of data can pass for the header of a matrix or of ballots, so those must not
            # follow a row that raised an error, or other data.
            all_numbers = None not in map(number_in, filter(None, head.names))
            follows_data = failures or above > (0 if all_numbers else 1)
            if not (follows_data and (layout.kind == "matrix" or layout.has_ballots)):
                return Heading(number, row, head, layout, above, warnings)
    if failures:
        raise failures[0]
    return None


def _filled(cells: Sequence[str]) -> int:
    return len([cell for cell in cells if cell.strip()])


def _first_full_row(grid: Grid) -> int:
    """The first row with more than half the usual number of cells, passing over comments."""
    filled = {row: count for row, cells in enumerate(grid) if (count := _filled(cells))}
    if not filled:
        raise NoLayoutError("no comparisons: there are no rows")
    usual = median_low(filled.values())
    full = [row for row, count in filled.items() if count > usual / 2]
    return next((row for row in full if not grid[row][0].startswith("# ")), full[0])


def _data_above(grid: Grid, header: int, unit: str) -> tuple[int, tuple[str, ...]]:
    """How many rows above the header look like data, and a warning if any do."""
    full = [
        row
        for row, cells in enumerate(grid[:header])
        if _filled(cells) >= _filled(grid[header])
        and not (cells[0].startswith("#") or _is_upper_header(cells, grid[header]))
    ]
    if not full:
        return 0, ()
    return len(full), (
        f"{unit} {full[0] + 1} looks like data, but was skipped with all else above the header "
        f"on {unit} {header + 1}",
    )


def _is_upper_header(cells: Sequence[str], header: Sequence[str]) -> bool:
    """Whether a row is the first of two that head each column.

    Qualtrics gives a code and then its words. SurveyMonkey and Dominion give the question or the
    contest, and below it the candidates, with nothing in the first column.
    """
    if not header[0].strip():
        return all(number_in(cell.strip()) is None for cell in cells)
    return key_of(cells[0]) == key_of(header[0]) != ""
