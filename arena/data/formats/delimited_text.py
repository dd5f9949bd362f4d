"""Delimited text from its header down: where its records lie, and whether they are sound."""

from functools import cached_property

import numpy as np

from arena.data.formats.quoting import Records, requoted, split_rows, survey
from arena.data.tables.table import MAX_COLUMNS
from arena.model.arrays import Bools, Ints
from arena.model.display import counted
from arena.model.errors import InputError
from arena.model.limits import check_size

MAX_LINE_BYTES = 2**24


class DelimitedText:
    """Reading `records` also mends loose quoting in ``data``."""

    def __init__(
        self, data: bytes, separator: str, width: int, lines_above: int, headed: bool
    ) -> None:
        self.data, self.separator, self.width = data, separator, width
        self.lines_above, self.headed = lines_above, headed
        self.warnings: list[str] = []

    @cached_property
    def records(self) -> Records:
        records = self._surveyed()
        if self.width > 1 and self._unwrap(records):
            records = self._surveyed()
        if b'"' in self.data:
            self._check_joined_lines(records)
        return records

    def _surveyed(self) -> Records:
        records = survey(self.data, self.separator)
        if records is None:
            self.data = requoted(self.data, self.separator, self.lines_above)
            records = survey(self.data, self.separator)
        assert records is not None
        check_size("columns", int(records.widths.max()), MAX_COLUMNS)
        check_size(
            "bytes in one row", int((records.ends - records.starts).max()), 2 * MAX_LINE_BYTES
        )
        return records

    def _unwrap(self, records: Records) -> bool:
        """A spreadsheet that took a row for one cell wraps it in quotes; take them off again."""
        starts, text = records.starts, np.frombuffer(self.data, np.uint8)
        lone = np.flatnonzero(records.widths == 1)
        pieces, done = [], 0
        for record in lone[text[starts[lone]] == ord('"')].tolist():
            start, end = int(starts[record]), int(records.ends[record])
            inner = self.data[start:end].rstrip(b"\r")[1:-1].replace(b'""', b'"')
            rows = list(split_rows(inner, self.separator))
            if len(rows) == 1 and len(rows[0][1]) == self.width:
                pieces += [self.data[done:start], inner]
                done = end
        if pieces:
            self.data = b"".join([*pieces, self.data[done:]])
        return bool(pieces)

    def _check_joined_lines(self, records: Records) -> None:
        """Two stray quotes make one cell of all between them, and the rows there would be lost."""
        all_lines = self.data.count(b"\n") + (not self.data.endswith(b"\n"))
        if self.width < 2 or all_lines == len(records.ends):
            return
        mark = self.separator.encode()
        for start, end in zip(records.starts.tolist(), records.ends.tolist(), strict=True):
            if (first := self.data.find(b"\n", start, end)) < 0:
                continue
            if self.data.count(mark, start, first) < self.width - 1:
                continue
            lines = [line for line in self.data[start:end].split(b"\n") if line.strip()]
            if len(lines) > 1 and all(line.count(mark) == self.width - 1 for line in lines):
                self.warnings.append(
                    f"a quote on {self._line_at(start)} joins {len(lines):,} lines that each look "
                    "like a row into one; if they are rows, remove the stray quotes"
                )
                return

    def is_even(self, rows: int) -> bool:
        """For text with no quotes: whether it is that many lines, each as wide as the header."""
        mark = self.separator.encode()
        marks = self.data.translate(None, bytes(set(range(256)) - {*mark, *b"\n"}))
        return marks.removesuffix(b"\n") + b"\n" == (mark * (self.width - 1) + b"\n") * rows

    def blank_lines(self) -> int:
        records = self.records
        lone = records.widths == 1
        starts, ends = records.starts[lone], records.ends[lone]
        bare = ends - starts == (np.frombuffer(self.data, np.uint8)[ends - 1] == ord("\r"))
        others = zip(starts[~bare].tolist(), ends[~bare].tolist(), strict=True)
        return int(bare.sum()) + sum(self.data[start:end].isspace() for start, end in others)

    def line(self, record: int) -> str:
        return self._line_at(self.records.start(record))

    def _line_at(self, offset: int) -> str:
        line = self.lines_above + self.data.count(b"\n", 0, offset) + 1
        return f"line {line}"

    def _cells(self, record: int) -> list[str]:
        return next(split_rows(self.data, self.separator, self.records.start(record)))[1]

    def check_widths(self, needed: int) -> None:
        """Refuse a row with cells to spare, or one that stops before the ``needed`` column."""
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
        for record in short[widths[short] <= needed].tolist():
            if not self._is_note(record):
                raise self._ragged(record, "add the missing cells, or remove the line")
        odd = np.sort(np.concatenate((long, short)))
        if len(odd) and len(np.unique(widths[1:][widths[1:] > 1])) > 1:
            self.warnings.append(
                f"the header has {self.width} cells, unlike {counted(len(odd), 'row')} (first on "
                f"{self.line(odd[0])}); check that no cell has slipped into another column"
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
        return InputError(f"{self.line(record)}: {found}, but the {first} has {self.width}; {mend}")
