"""CSV, TSV and other delimited text.

Polars parses the rows. But it pads short rows, cuts long ones and joins lines at a stray quote, all
in silence. So this module also measures the text itself (`survey`), and refuses or warns where the
two would disagree. A *row* here may span several lines, if a quoted cell holds a line break.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import attrs
import numpy as np
import polars as pl

from arena.data.formats.header import Heading, find_heading
from arena.data.layouts import Layout
from arena.data.reading import ReadOptions
from arena.data.source import line_at
from arena.data.table import MAX_COLUMNS, SAMPLE_ROWS, PerRow, RowTally, Table
from arena.model.arrays import Ints
from arena.model.display import counted
from arena.model.errors import MAX_RECORDS, InputError, check_size

MAX_LINE_BYTES = 2**24
_KINDS = {",": "CSV", "\t": "TSV", ";": "CSV with semicolons", "|": "CSV with bars"}
_SAMPLE_BYTES, _CHUNK_BYTES = 2**21, 2**18
_QUOTE, _NEWLINE, _RETURN = b'"\n\r'
#: A whole cell in quotes, perhaps with spaces around it. SEP stands for the separator.
_QUOTED_CELL = rb' *+"((?:[^"]++|"")*+)" *+(?=SEP|\r*\n|\r?\Z)'


def read(data: bytes, options: ReadOptions) -> tuple[Table, Layout]:
    """Find the separator and the header. The rows below are read when they are tallied."""
    for start in range(0, len(data) - MAX_LINE_BYTES, MAX_LINE_BYTES):
        if data.find(b"\n", start, start + MAX_LINE_BYTES) < 0:
            raise InputError(
                f"line {line_at(data, start)}: too many bytes on one line, where the limit is "
                f"{MAX_LINE_BYTES:,}; check that the file is a table"
            )
    if data.endswith((b"\n\n", b"\n\r\n")):  # Blank lines at the end would force a survey.
        data = data.rstrip(b"\r\n") + b"\n"
    separators = _likely_separators(data)
    samples = [_sample(data, separator) for separator in separators]
    heading = find_heading([list(sample.values()) for sample in samples], options, "line")
    start = list(samples[heading.grid])[heading.row]
    table = _DelimitedTable(data, start, separators[heading.grid], heading, options.header)
    return table, heading.layout


def _likely_separators(data: bytes) -> list[str]:
    """The separators that occur in the text. The first gives the most rows the same width."""
    start = data[:_CHUNK_BYTES].decode(errors="ignore").encode()

    def evenness(separator: str) -> tuple[int, int]:
        widths = Counter(len(cells) for _, cells in islice(split_rows(start, separator), 100))
        return max(((rows, width) for width, rows in widths.items() if width > 1), default=(0, 0))

    present = [separator for separator in _KINDS if separator.encode() in start]
    return sorted(present, key=evenness, reverse=True) or [","]


def _sample(data: bytes, separator: str) -> dict[int, list[str]]:
    """The cells of the first rows, by each row's offset."""
    rows = {}
    for start, cells in islice(split_rows(data, separator, most=MAX_COLUMNS + 1), SAMPLE_ROWS):
        if start >= _SAMPLE_BYTES:
            break
        if len(cells) > MAX_COLUMNS:
            end = data.find(b"\n", start) + 1 or len(data)
            columns = max(len(cells), data.count(separator.encode(), start, end) + 1)
            check_size("columns", columns, MAX_COLUMNS)
        if len(cells) == 1 and separator in cells[0]:  # The whole row is wrapped in quotes.
            _, cells = next(split_rows(cells[0].encode(), separator, most=MAX_COLUMNS))
        rows[start] = cells
    return rows


class _DelimitedTable(Table):
    """The text from its header down. In `RowSpans`, the header is row 0."""

    def __init__(
        self, data: bytes, start: int, separator: str, heading: Heading, headed: bool
    ) -> None:
        """The header, or if not ``headed`` the first row, is at ``start``."""
        self._data, self._lines_above = data[start:], line_at(data, start) - 1
        self._layout, self._width, self._headed = heading.layout, len(heading.head.names), headed
        kind = _KINDS[separator] + (f" from line {self._lines_above + 1}" if start else "")
        super().__init__(kind, heading.head, self._cells, self._place, separator, is_text=True)
        self.above, self.warnings = heading.above, list(heading.warnings)
        if not headed:  # Polars takes the number of columns from the header, so make one up.
            self._data = f"{separator.join(heading.head.names)}\n".encode() + self._data
            self._lines_above -= 1
        self._spans: RowSpans | None = None  #: Needed only where the lines are not all even.

    def tally(self, columns: Sequence[int], per_row: PerRow | None = None) -> RowTally:
        """Tally the rows, and the first time, check them."""
        if per_row is not None and len(self._data) > 4 * MAX_RECORDS:
            remedy = "Read the counts alone, with records=False."
            check_size("rows to keep one by one", self._data.count(b"\n"), MAX_RECORDS, remedy)
        tally = None
        if not per_row and 1 < len(columns) == self._width < 20 and b'"' not in self._data:
            tally = self._tally_lines(per_row)
        if not (tally or self._spans or _is_even(self._data, self.separator, self._width)):
            self._spans = self._mend_quotes()
            self._check_widths(self._spans)
        tally = tally or super().tally(columns, per_row)
        self._check_last_name(tally)
        return tally

    def _tally_lines(self, per_row: PerRow | None) -> RowTally | None:
        """Tally whole lines and split only the distinct ones, in half the time. None if ragged."""
        lines = self._scan("\0").select(pl.first().alias("0"))
        tally = Table(self.kind, self.head, lambda _: lines, self.place).tally([0], per_row)
        cells = tally.cells["0"].str.split(self.separator)
        if (cells.list.len() != self._width).any():
            return None
        columns = {str(at): cells.list.get(at) for at in range(self._width)}
        return attrs.evolve(tally, cells=pl.DataFrame(columns))

    def _scan(self, separator: str) -> pl.LazyFrame:
        return pl.scan_csv(
            self._data,
            separator=separator,
            quote_char='"' if self._spans else None,
            has_header=False,
            infer_schema=False,
            truncate_ragged_lines=True,
        ).slice(1)

    def _cells(self, columns: Sequence[int]) -> pl.LazyFrame:
        return self._scan(self.separator).select(pl.nth(at).alias(str(at)) for at in columns)

    def _place(self, row: int) -> str:
        if self._spans is None:
            return f"line {self._lines_above + row + 2}"
        return self._line(self._spans.starts[row + 1])

    def _line(self, offset: int) -> str:
        return f"line {self._lines_above + line_at(self._data, offset)}"

    def _mend_quotes(self) -> "RowSpans":
        """Rewrite any loose quoting as strict CSV, and find where the rows lie."""
        spans = survey(self._data, self.separator)
        if spans is None:
            self._data = _requoted(self._data, self.separator, self._lines_above)
            spans = survey(self._data, self.separator)
        assert spans is not None
        if self._unwrap_rows(spans):
            return self._mend_quotes()
        check_size("columns", int(spans.widths.max()), MAX_COLUMNS)
        check_size("bytes in one row", int((spans.ends - spans.starts).max()), 2 * MAX_LINE_BYTES)
        if self._width > 1 and line_at(self._data, len(self._data) - 1) > len(spans.ends):
            self._check_joined_lines(spans)
        return spans

    def _unwrap_rows(self, spans: "RowSpans") -> bool:
        """Unquote rows that a spreadsheet saved as one quoted cell. Return whether any were."""
        text, lone = np.frombuffer(self._data, np.uint8), np.flatnonzero(spans.widths == 1)
        pieces, done = [], 0
        for row in lone[text[spans.starts[lone]] == _QUOTE].tolist():
            start, end = int(spans.starts[row]), int(spans.ends[row])
            inner = self._data[start:end].rstrip(b"\r")[1:-1].replace(b'""', b'"')
            widths = [len(cells) for _, cells in split_rows(inner, self.separator)]
            if self._width > 1 and widths == [self._width]:
                pieces += [self._data[done:start], inner]
                done = end
        if pieces:
            self._data = b"".join([*pieces, self._data[done:]])
        return bool(pieces)

    def _check_joined_lines(self, spans: "RowSpans") -> None:
        """Two stray quotes make one cell of all between them, and the rows there would be lost."""
        mark = self.separator.encode()
        for start, end in zip(spans.starts.tolist(), spans.ends.tolist(), strict=True):
            lines = [line for line in self._data[start:end].split(b"\n") if line.strip()]
            if len(lines) > 1 and all(line.count(mark) == self._width - 1 for line in lines):
                self.warnings.append(
                    f"a quote on {self._line(start)} joins {len(lines):,} lines that each "
                    "look like a row into one; if they are rows, remove the stray quotes"
                )
                return

    def _check_widths(self, spans: "RowSpans") -> None:
        """Refuse a row with text past the last column, or one that stops before a needed column."""
        data, (starts, ends, widths) = self._data, spans
        width, first = self._width, "header" if self._headed else "first row"

        def cells(row: int) -> list[str]:
            return next(split_rows(data, self.separator, int(starts[row])))[1]

        def refuse(row: int, remedy: str) -> None:
            line, found = self._line(starts[row]), counted(widths[row], "cell")
            raise InputError(f"{line}: {found}, but the {first} has {width}; {remedy}")

        def is_note(row: int) -> bool:
            return cells(row)[0].lstrip().startswith("#") or not "".join(cells(row)).strip()

        has_text = ends - starts != widths - 1  # Other rows hold nothing but separators.
        lone = np.flatnonzero(has_text & (widths == 1))
        spaces = sum(data[starts[row] : ends[row]].isspace() for row in lone)
        self.size, self.blank_lines = len(widths) - 1, int((starts == ends).sum()) + spaces
        long = np.flatnonzero(has_text & (widths > width))
        short = np.flatnonzero(has_text & (widths < width))
        for row in long.tolist():
            is_padded = data.endswith(self.separator.encode() * (widths[row] - width), 0, ends[row])
            if not is_padded and "".join(cells(row)[width:]).strip():
                refuse(row, f"put quotes around a cell that holds {self.separator!r}")
        if self.size in short[-1:] and not data.endswith(b"\n") and not is_note(self.size):
            refuse(self.size, "the file is cut short, so fetch it again or mend the line")
        # Rows of one cell (notes) and unplayed games that stop before the scores are skipped later.
        short = short[widths[short] > 1]
        for row in short[widths[short] <= self._layout.last_needed_column].tolist():
            if not is_note(row):
                refuse(row, "add the missing cells, or remove the line")
        odd, may_vary = np.concatenate((long, short)), self._layout.has_ballots and not self._headed
        if len(odd) and not may_vary and len(np.unique(widths[1:][widths[1:] > 1])) > 1:
            self.warnings.append(
                f"the {first} has {width} cells, unlike {counted(len(odd), 'row')} (first on "
                f"{self._line(starts[odd.min()])}); check that no cell has slipped into another "
                "column"
            )

    def _check_last_name(self, tally: RowTally) -> None:
        """Warn if the file seems cut inside its last name, which the row's width cannot show."""
        sides, last = self._layout.name_columns, self._width - 1
        if self._data.endswith(b"\n") or last not in sides or not len(tally.first):
            return
        name, row = tally.cells[str(last)][-1], int(tally.first[-1])
        names = pl.concat(tally.cells[str(at)] for at in sides)
        is_stump = name and (names == name).sum() == 1 and names.str.starts_with(name).sum() > 1
        if is_stump and row + 1 == tally.repeats.sum():
            self.warnings.append(
                f"{self.place(row)} ends in {name!r}, which appears nowhere else and begins "
                "another name; check that the file is not cut short"
            )


def _is_even(data: bytes, separator: str, width: int) -> bool:
    """Whether every line has ``width`` cells, and none has a quote."""
    line = f"{separator * (width - 1)}\n".encode()
    borders = data.translate(None, bytes({*range(256)} - {*line, _QUOTE}))
    if not data.endswith(b"\n"):
        borders += b"\n"
    return width > 1 and borders == line * (len(borders) // width)


class RowSpans(NamedTuple):
    """For each row, the offsets of its start and end, and its number of cells."""

    starts: Ints
    ends: Ints
    widths: Ints


def survey(data: bytes, separator: str) -> RowSpans | None:
    """Measure every row, or return None if some quote is not where strict CSV puts one.

    A separator or a line break counts if an even number of quotes comes before it.
    """
    text, mark = np.frombuffer(data, np.uint8), ord(separator)
    borders = np.isin(np.arange(256), [mark, _NEWLINE, _QUOTE])  # What may stand next to a quote.
    ends, running_cells, cells, in_quotes = [], [], 0, False
    for start in range(0, len(text), _CHUNK_BYTES):
        chunk = text[start : start + _CHUNK_BYTES]
        at = start + np.flatnonzero((chunk == mark) | (chunk == _NEWLINE) | (chunk == _QUOTE))
        quotes = text[at] == _QUOTE
        if in_quotes or quotes.any():
            inside = np.logical_xor.accumulate(quotes) ^ in_quotes
            opening, closing = at[quotes & inside], at[quotes & ~inside]
            before = text[opening[opening > 0] - 1]
            after = text[closing[closing < len(text) - 1] + 1]
            if not (borders[before].all() and (borders[after] | (after == _RETURN)).all()):
                return None
            in_quotes = bool(inside[-1]) if len(inside) else in_quotes
            at = at[~(quotes | inside)]
        breaks = np.flatnonzero(text[at] == _NEWLINE)
        ends.append(at[breaks])
        running_cells.append(cells + breaks + 1)
        cells += len(at)
    if in_quotes:
        return None
    if not data.endswith(b"\n"):
        ends.append(np.array([len(data)]))
        running_cells.append(np.array([cells + 1]))
    end = np.concatenate(ends)
    widths = np.diff(np.concatenate(running_cells), prepend=0).astype(np.int64, copy=False)
    before_return = np.where(text[end - 1] == _RETURN, end - 1, end)
    return RowSpans(np.append(0, end[:-1] + 1), before_return, widths)


def split_rows(
    data: bytes, separator: str, start: int = 0, most: int = 2**30
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's offset and cells. A row of over ``most`` cells is cut, and ends the run."""
    cell = _pattern(rb"(?:" + _QUOTED_CELL + rb"|([^SEP\n]*))(SEP|\r*\n?)", separator)
    while start < len(data):
        end = data.find(b"\n", start) + 1 or len(data)
        if data.find(b'"', start, end) < 0:
            cells = data[start:end].decode().rstrip("\r\n").split(separator, most)
        else:
            cells = []
            for found in cell.finditer(data, start):
                quoted, plain, after = found.groups()
                text = plain.rstrip(b"\r") if quoted is None else quoted.replace(b'""', b'"')
                cells.append(text.decode())
                if after != separator.encode() or len(cells) > most:
                    end = found.end()
                    break
        yield start, cells[:most]
        if len(cells) > most:
            return
        start = end


def _requoted(data: bytes, separator: str, lines_above: int) -> bytes:
    """Rewrite loose quoting as strict CSV: ``a, "b"`` loses its space, and ``5" disk`` is text."""

    def strict(found: re.Match[bytes]) -> bytes:
        if found[1] is not None:
            return b'"' + found[1] + b'"'
        cell = found[0].strip()
        if cell.startswith(b'"') and cell.count(b'"') % 2:
            line = lines_above + line_at(data, found.start())
            raise InputError(
                f"line {line}: a quote opens and is not closed at the end of its cell; "
                "close it, or fetch the file again if it is cut short"
            )
        return b'"' + cell.replace(b'"', b'""') + b'"'

    cell_with_quote = rb"(?<![^SEP\n])(?:" + _QUOTED_CELL + rb'|[^SEP\n"]*+"[^SEP\n]*)'
    return _pattern(cell_with_quote, separator).sub(strict, data)


def _pattern(template: bytes, separator: str) -> re.Pattern[bytes]:
    return re.compile(template.replace(b"SEP", re.escape(separator.encode())))
