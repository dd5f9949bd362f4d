"""CSV, TSV and their kin: find the separator and the header, then tally the rows in polars."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import islice

import polars as pl

from arena.data.formats.delimited_text import MAX_LINE_BYTES, DelimitedText
from arena.data.formats.header_row import Heading, find_heading
from arena.data.formats.quoting import count_separators, split_rows
from arena.data.layouts.layout import Layout
from arena.data.options import ReadOptions
from arena.data.tables.table import MAX_COLUMNS, SAMPLE_ROWS, Table, columns_for
from arena.data.tables.tally import PerRow, Tally, coded, codes_of, numbered_rows, picked, tallied
from arena.model.errors import InputError
from arena.model.limits import MAX_RECORDS, check_size

_KINDS = {",": "CSV", "\t": "TSV", ";": "CSV with semicolons", "|": "CSV with bars"}
_SAMPLE_BYTES = 2**21
#: Below this, no short cut is worth taking.
_LONG = 2**20


def read(data: bytes, options: ReadOptions) -> tuple[Table, Layout]:
    _check_line_lengths(data)
    if data.endswith((b"\n\n", b"\n\r\n")):  # They would only bar the short cuts.
        data = data.rstrip(b"\r\n") + b"\n"
    separators = _likely_separators(data)
    samples = [_sample(data, separator) for separator in separators]
    heading = find_heading([[cells for _, cells in rows] for rows in samples], options, "line")
    start = samples[heading.grid][heading.row][0]
    width, lines_above = len(heading.head.names), data.count(b"\n", 0, start)
    text = DelimitedText(data[start:], separators[heading.grid], width, lines_above, options.header)
    return _DelimitedTable(text, heading), heading.layout


def _check_line_lengths(data: bytes) -> None:
    for start in range(0, len(data) - MAX_LINE_BYTES, MAX_LINE_BYTES):
        if data.find(b"\n", start, start + MAX_LINE_BYTES) < 0:
            line = data.count(b"\n", 0, start) + 1
            raise InputError(
                f"line {line}: too many bytes on one line, where the limit is {MAX_LINE_BYTES:,}; "
                "check that the file is a table"
            )


def _sample(data: bytes, separator: str) -> list[tuple[int, list[str]]]:
    rows = []
    for start, cells in islice(split_rows(data, separator, most=MAX_COLUMNS + 1), SAMPLE_ROWS):
        if start >= _SAMPLE_BYTES:
            break
        if len(cells) > MAX_COLUMNS:
            end = data.find(b"\n", start) + 1 or len(data)
            columns = max(len(cells), data.count(separator.encode(), start, end) + 1)
            check_size("columns", columns, MAX_COLUMNS)
        if len(cells) == 1 and separator in cells[0]:  # A row that is wrapped whole in quotes.
            cells = next(split_rows(cells[0].encode(), separator, most=MAX_COLUMNS))[1]
        rows.append((start, cells))
    return rows


def _likely_separators(data: bytes) -> list[str]:
    """Those in the text, starting with the one that splits the most rows alike."""
    start = data[: 2**18].decode(errors="ignore").encode()

    def evenness(separator: str) -> tuple[int, int]:
        widths = Counter(len(cells) for _, cells in islice(split_rows(start, separator), 100))
        return max(((rows, width) for width, rows in widths.items() if width > 1), default=(0, 0))

    present = [separator for separator in _KINDS if separator.encode() in start]
    return sorted(present, key=evenness, reverse=True) or [","]


class _DelimitedTable(Table):
    """Polars pads, cuts and joins rows in silence, so its rows are held against the text."""

    def __init__(self, text: DelimitedText, heading: Heading) -> None:
        kind = _KINDS[text.separator]
        if text.lines_above:
            kind += f" from line {text.lines_above + 1}"
        super().__init__(
            kind,
            heading.head,
            self._cells,
            lambda row: text.line(row + text.headed),
            text.separator,
            text.warnings,
            heading.above,
            is_text=True,
        )
        self.warnings += heading.warnings
        self._text, self._layout = text, heading.layout
        self._size: int | None = None
        self._quoted = b'"' in text.data

    def _scan(self, separator: str) -> pl.LazyFrame:
        rows = pl.scan_csv(
            self._text.data,
            separator=separator,
            quote_char='"' if self._quoted else None,
            has_header=False,
            infer_schema=False,
            truncate_ragged_lines=True,
        )
        return rows.slice(1) if self._text.headed else rows

    def _cells(self, columns: Sequence[int]) -> pl.LazyFrame:
        short = pl.nth(self._text.width - 1).is_null()
        return self._scan(self.separator).select(
            *(pl.nth(at).alias(str(at)) for at in columns), short=short
        )

    def tally(self, columns: Sequence[int], per_row: PerRow | None = None) -> Tally:
        text, wanted = self._text, columns_for(columns, per_row)
        if per_row is not None and len(text.data) > 4 * MAX_RECORDS:
            mend = "Read the counts alone, with records=False."
            check_size("rows to keep one by one", text.data.count(b"\n"), MAX_RECORDS, mend)
        if self._quoted:
            self._check_widths()
        elif (
            not per_row
            and self._lines_repeat(columns)
            and (tally := self._by_lines(per_row is not None))
        ):
            self._size = int(tally.repeats.sum())
            return self._with_last_name_checked(tally)
        tally = tallied(self._cells(wanted), columns, per_row)
        if not self._quoted:
            # If every row reaches the last column and no separator is spare, none is ragged.
            rows = int(tally.repeats.sum())
            expected = (text.width - 1) * (rows + text.headed)
            even = count_separators(text.data, self.separator) == expected
            if not even or (tally.short and not text.is_even(rows + text.headed)):
                self._check_widths()
            else:
                self._size = rows
        return self._with_last_name_checked(tally)

    def _check_widths(self) -> None:
        self._text.check_widths(self._layout.last_needed_column)
        self._size = len(self._text.records.ends) - self._text.headed

    def size(self, tally: Tally) -> int:
        assert self._size is not None
        return self._size

    def blank_lines(self) -> int:
        return self._text.blank_lines()

    def _lines_repeat(self, columns: Sequence[int]) -> bool:
        """Whether a long text is likely to have few distinct lines, as bare votes do."""
        if len(self._text.data) < _LONG or not 1 < len(columns) == self._text.width <= 12:
            return False
        variety = [len(set(cells)) for cells in self.head.sample]
        return 3 * max(variety) < len(self.head.sample[0]) and math.prod(variety) < 2**22

    def _by_lines(self, indexed: bool) -> Tally | None:
        """Tally whole lines, and split only the distinct ones; None if any is ragged."""
        width = self._text.width
        lines = self._scan("\0").select(coded(pl.first())).collect(engine="streaming").to_series()
        index, first, repeats = numbered_rows([codes_of(lines)], indexed)
        split = picked(lines, first).str.split(self.separator)
        if split.has_nulls() or (split.list.len() != width).any():
            return None
        cells = pl.DataFrame({str(at): split.list.get(at) for at in range(width)})
        return Tally(cells, first, repeats, index)

    def _with_last_name_checked(self, tally: Tally) -> Tally:
        """A file that is cut inside its last cell still has every cell."""
        text, sides = self._text, self._layout.name_columns
        if text.data.endswith(b"\n") or text.width - 1 not in sides or not len(tally.first):
            return tally
        name = tally.cells[str(text.width - 1)][-1]
        names = pl.concat(tally.cells[str(at)] for at in sides)
        lone = name and (names == name).sum() == 1 and names.str.starts_with(name).sum() > 1
        if lone and tally.repeats[-1] == 1 and (row := tally.first[-1]) == self.size(tally) - 1:
            self.warnings.append(
                f"{self.place(int(row))} ends in {name!r}, which appears nowhere else and begins "
                "another name; check that the file is not cut short"
            )
        return tally
