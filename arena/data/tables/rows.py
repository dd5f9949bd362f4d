"""A table's distinct rows, with the reading of cells that every layout shares."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from arena.data.tables.ledger import Ledger
from arena.data.tables.numbers import parse_numbers
from arena.data.tables.table import UNDER_HEADER, Table
from arena.data.tables.tally import PerRow
from arena.model.arrays import Bools, Floats
from arena.model.display import counted
from arena.model.limits import MAX_COUNT

REST_OF_HEADER = "continuing the header"


class Rows(Ledger):
    """The tally of some ``columns``. Rows with nothing in the layout's ``own`` are skipped."""

    def __init__(
        self, table: Table, own: Sequence[int], columns: Sequence[int], per_row: PerRow | None
    ) -> None:
        self.table, self.tally = table, table.tally(columns, per_row)
        first, total = self.tally.first, table.size(self.tally) + table.above
        super().__init__(
            self.tally.repeats, lambda row: table.place(int(first[row])), total, table.warnings
        )
        if table.above:
            self.skipped["above the header"] = table.above
        self._skip_empty(own)
        self._skip_rest_of_header(own)

    def _skip_empty(self, columns: Sequence[int]) -> None:
        blank = pl.all_horizontal(pl.col(str(at)).str.strip_chars() == "" for at in columns)
        if not (empty := self.tally.cells.select(blank).to_series().to_numpy()).any():
            return
        blank_lines, unread = self.table.blank_lines(), np.zeros(0, np.int64)
        if self.repeats[empty].sum() > blank_lines:
            unread = self.table.rows_filled_elsewhere(columns)
        self.skip(empty, "empty", warn=False)
        self.total -= blank_lines
        self.skipped["empty"] -= blank_lines + len(unread)
        # Dominion's last row of headers names only the columns that describe the ballot.
        if len(unread) and unread[0] == 0 and self.table.head.sample[0][0].lower() == "cvrnumber":
            self.skipped[REST_OF_HEADER], unread = 1, unread[1:]
        if len(unread):
            reason = "with nothing in the columns that were read"
            self.skipped[reason] = len(unread)
            first = self.table.place(int(unread[0]))
            self.warnings.append(
                f"skipped {counted(len(unread), 'row')} {reason} (first on {first})"
            )
        self.skipped = +self.skipped

    def _skip_rest_of_header(self, columns: Sequence[int]) -> None:
        top = self.tally.first == 0
        cells = [
            self.column(at)[row].strip() for row in np.flatnonzero(top).tolist() for at in columns
        ]
        if any(cells) and all(re.match(UNDER_HEADER, cell) for cell in cells if cell):
            self.skip(top, REST_OF_HEADER, warn=False)

    def skip_repeated_header(self, columns: Sequence[int]) -> None:
        """Files that were joined end to end keep each one's header."""
        names = self.table.head.names
        same = (pl.col(str(at)).str.strip_chars() == names[at] for at in columns)
        repeated = self.tally.cells.select(pl.all_horizontal(same)).to_series().to_numpy()
        self.skip(repeated, "repeating the header")

    def column(self, at: int) -> pl.Series:
        return self.tally.cells[str(at)]

    def live_cells(self, at: int) -> pl.Series:
        return self.column(at) if self.live.all() else self.column(at).filter(self.live)

    def joined(self, columns: Sequence[int]) -> pl.Series:
        """Several columns as one, with a space between their cells."""
        if len(columns) == 1:
            return self.column(columns[0])
        return self.tally.cells.select(pl.concat_str(map(str, columns), separator=" ")).to_series()

    def refuse_cells(self, rows: Bools, at: int, fault: str) -> None:
        def cause(row: int) -> str:
            return f"{self.column(at)[row].strip()[:60]!r} in {self.table.head.label(at)} {fault}"

        self.refuse(rows, cause)

    def allow_only_empty(self, gaps: Bools, at: int) -> None:
        """An empty cell may stand for 0, but a count marked as unknown may not."""
        fault = "is not a count; write 0 if there were no votes"
        self.refuse_cells(gaps & ~self.is_blank(at), at, fault)

    def is_blank(self, at: int) -> Bools:
        return self.column(at).str.strip_chars().is_in(["", "-", "--", "–", "—"]).to_numpy()

    def numbers(self, at: int, *, strict: bool = True, among: Bools | bool = True) -> Floats:
        """A column of numbers, with NaN where there is none. It is checked ``among`` some rows."""
        values, missing, doubtful = parse_numbers(self.column(at), self.table.separator)
        if strict:
            faulty = np.isnan(values) & ~missing & among
            self.refuse_cells(faulty, at, "is not a number; correct it")
            mend = "write it with no thousands mark, or with more or fewer decimals"
            self.refuse_cells(doubtful & among, at, f"may be thousands or decimals; {mend}")
        return values

    def counts(
        self, at: int, *, among: Bools | bool = True, halves: Bools | bool = False
    ) -> Floats:
        """A column of numbers of votes, with NaN where there is none; whole but for ``halves``."""
        values = np.where(among, self.numbers(at, among=among), np.nan)
        whole, fraction = "a count is a whole number of at least 0", values - np.floor(values)
        self.refuse_cells(values < 0, at, f"is negative; {whole}")
        self.refuse_cells(
            (fraction > 0) & ~(halves & (fraction == 0.5)), at, f"is fractional; {whole}"
        )
        self.refuse_cells(values > MAX_COUNT, at, f"is too many votes; the limit is {MAX_COUNT:,}")
        return values

    def weights(self, at: int) -> Floats:
        """How many votes or ballots each row stands for."""
        weights, name = self.counts(at), self.table.head.label(at)
        mend = "fill it in, or give --column count= to count each row once"
        self.refuse(np.isnan(weights), lambda _: f"there is no number in {name}; {mend}")
        return np.where(self.live, weights, 0)
