"""CSV, TSV and their kin: find the separator and the header, then tally the rows in polars."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import islice, takewhile

import numpy as np
import polars as pl

from arena.data.formats.header_row import find_heading
from arena.data.formats.quoting import Records, count_separators, requoted, split_rows, survey
from arena.data.layouts.layout import Layout
from arena.data.options import ReadOptions
from arena.data.tables.table import SAMPLE_ROWS, Table, tallied
from arena.model.arrays import Bools, Ints
from arena.model.display import counted
from arena.model.errors import InputError
from arena.model.limits import MAX_DENSE_ITEMS, check_size

MAX_COLUMNS = 2 * MAX_DENSE_ITEMS
_KINDS = {",": "CSV", "\t": "TSV", ";": "CSV with semicolons", "|": "CSV with bars"}
_SAMPLE_BYTES = 2**21


def delimited_table(data: bytes, options: ReadOptions) -> tuple[Table, Layout]:
    separators = _likely_separators(data)
    samples = [_sample(data, separator) for separator in separators]
    heading = find_heading([[cells for _, cells in rows] for rows in samples], options, "line")
    separator = separators[heading.grid]
    start = samples[heading.grid][heading.row][0]
    body = _Body(data[start:], separator, data.count(b"\n", 0, start), heading.layout, options)
    body.warnings += heading.warnings
    kind = _KINDS[separator] + f" from line {body.lines_above + 1}" * bool(start)
    return Table(kind, heading.head, body.tally, body.place, separator, body.warnings), body.layout


def _sample(data: bytes, separator: str) -> list[tuple[int, list[str]]]:
    first_line = data.find(b"\n") + 1 or len(data)
    check_size("columns", data.count(separator.encode(), 0, first_line), MAX_COLUMNS)
    rows = islice(split_rows(data, separator), SAMPLE_ROWS)
    return list(takewhile(lambda row: row[0] < _SAMPLE_BYTES, rows))


def _likely_separators(data: bytes) -> list[str]:
    """Those in the text, starting with the one that splits the most rows alike."""
    start = data[: 2**18].decode(errors="ignore").encode()

    def evenness(separator: str) -> tuple[int, int]:
        widths = Counter(len(cells) for _, cells in islice(split_rows(start, separator), 100))
        return max(((rows, width) for width, rows in widths.items() if width > 1), default=(0, 0))

    present = [separator for separator in _KINDS if separator.encode() in start]
    return sorted(present, key=evenness, reverse=True) or [","]


class _Body:
    """The text from the header down."""

    def __init__(
        self, data: bytes, separator: str, lines_above: int, layout: Layout, options: ReadOptions
    ) -> None:
        self.data, self.separator, self.lines_above = data, separator, lines_above
        self.layout, self.headed = layout, options.header
        self.width = len(next(split_rows(data, separator))[1])
        self.warnings: list[str] = []

    @cached_property
    def records(self) -> Records:
        records = survey(self.data, self.separator)
        if records is None:
            self.data = requoted(self.data, self.separator, self.lines_above)
            records = survey(self.data, self.separator)
        assert records is not None
        return records

    def place(self, row: int) -> str:
        return self._line(row + self.headed)

    def _line(self, record: int) -> str:
        start = self.records.start(record)
        line = self.lines_above + self.data.count(b"\n", 0, start) + 1
        return f"line {line}"

    def _cells(self, record: int) -> list[str]:
        return next(split_rows(self.data, self.separator, self.records.start(record)))[1]

    def tally(self, columns: Sequence[int]) -> pl.DataFrame:
        if quoted := b'"' in self.data:
            self._check_widths()
        keys = [str(column) for column in columns]
        cells = pl.scan_csv(
            self.data,
            separator=self.separator,
            has_header=False,
            infer_schema=False,
            truncate_ragged_lines=True,
        ).select(*(pl.nth(at).alias(str(at)) for at in {*columns, self.width - 1}))
        open_ended = pl.col(str(self.width - 1)).null_count().alias("open")
        rows = tallied(cells, open_ended, keys=keys)
        if not quoted:
            # If every row reaches the last column and no separator is spare, none is ragged.
            expected = (self.width - 1) * int(rows["repeats"].sum())
            if rows["open"].sum() or count_separators(self.data, self.separator) != expected:
                self._check_widths()
        if not self.data.endswith(b"\n"):
            self._check_last_name(rows)
        if not self.headed:
            return rows
        if (repeats := rows["repeats"][0] - 1) > 0:
            self.warnings.append(f"skipped {counted(repeats, 'row')} repeating the header")
        return rows[1:].with_columns(pl.col("row") - 1)

    def _check_last_name(self, rows: pl.DataFrame) -> None:
        """A file that is cut inside its last cell still has every cell."""
        sides = [
            self.layout.roles[role] for role in ("item_a", "item_b") if role in self.layout.roles
        ]
        if self.layout.kind == "matrix" or self.width - 1 not in sides or rows["repeats"][-1] > 1:
            return
        name, names = rows[str(self.width - 1)][-1], pl.concat(rows[str(at)] for at in sides)
        lone = name and (names == name).sum() == 1 and names.str.starts_with(name).sum() > 1
        if lone and (record := rows["row"][-1]) == len(self.records.ends) - 1:
            self.warnings.append(
                f"{self._line(record)} ends in {name!r}, which appears nowhere else and begins "
                "another name; check that the file is not cut short"
            )

    def _check_widths(self) -> None:
        """Polars pads and cuts rows in silence, so a shifted cell must be caught here."""
        widths = self.records.widths
        uneven = np.flatnonzero(widths != self.width)
        uneven = uneven[~self._ends_in_separators(uneven, widths[uneven] - 1, whole=True)]
        long, short = uneven[widths[uneven] > self.width], uneven[widths[uneven] < self.width]
        for record in long[~self._ends_in_separators(long, widths[long] - self.width)].tolist():
            if "".join(self._cells(record)[self.width :]).strip():
                raise self._ragged(
                    record, f"put quotes around a cell that holds {self.separator!r}"
                )
        last = len(widths) - 1
        if last in short[-1:] and not self.data.endswith(b"\n") and not self._is_note(last):
            raise self._ragged(last, "the file is cut short, so fetch it again or mend the line")
        # A lone cell is a note, and a fixture may stop before its scores: both are skipped later.
        short = short[widths[short] > 1]
        needed = max(at for role, at in self.layout.roles.items() if not role.startswith("score"))
        for record in short[widths[short] <= needed].tolist():
            if not self._is_note(record):
                raise self._ragged(record, "add the missing cells, or remove the line")
        odd = np.sort(np.concatenate((long, short)))
        if len(odd) and len(np.unique(widths[1:][widths[1:] > 1])) > 1:
            self.warnings.append(
                f"the header has {self.width} cells, unlike {counted(len(odd), 'row')} (first on "
                f"{self._line(odd[0])}); check that no cell has slipped into another column"
            )

    def _is_note(self, record: int) -> bool:
        cells = self._cells(record)
        return cells[0].lstrip().startswith("#") or not "".join(cells).strip()

    def _ends_in_separators(self, records: Ints, counts: Ints, whole: bool = False) -> Bools:
        """Whether each record ends in that many separators, and if ``whole`` holds no more."""
        text, ends = np.frombuffer(self.data, np.uint8), self.records.ends[records]
        ends = ends - (text[ends - 1] == ord("\r"))
        if whole:
            return np.asarray(ends - self.records.ends[records - 1] - 1 == counts)
        matched, pending, back = np.ones(len(records), np.bool_), np.arange(len(records)), 1
        while len(pending := pending[matched[pending] & (counts[pending] >= back)]):
            matched[pending] = text[ends[pending] - back] == ord(self.separator)
            back += 1
        return matched

    def _ragged(self, record: int, mend: str) -> InputError:
        found = counted(self.records.widths[record], "cell")
        first = "header" if self.headed else "first row"
        return InputError(
            f"{self._line(record)}: {found}, but the {first} has {self.width}; {mend}"
        )
