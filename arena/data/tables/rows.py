"""A table's distinct rows, with the skipping and refusing that every layout shares."""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from arena.data.tables.numbers import parse_numbers
from arena.data.tables.table import Table
from arena.model.arrays import Bools, Floats
from arena.model.display import counted
from arena.model.errors import InputError
from arena.model.limits import MAX_COUNT


class Rows:
    """The tally of some columns; ``live`` marks the rows that have not been skipped."""

    def __init__(self, table: Table, columns: Sequence[int]) -> None:
        self.table, self._tally = table, table.tally(columns)
        self.repeats = self._tally["repeats"].to_numpy().astype(np.int64)
        empty = pl.all_horizontal(pl.col(str(at)).str.strip_chars() == "" for at in columns)
        self.live: Bools = ~self._tally.select(empty).to_series().to_numpy()

    def column(self, at: int) -> pl.Series:
        return self._tally[str(at)]

    def place(self, row: int) -> str:
        return self.table.place(self._tally["row"][row])

    def skip(self, rows: Bools, reason: str, mend: str = "") -> None:
        if (rows := rows & self.live).any():
            skipped, first = counted(self.repeats[rows].sum(), "row"), int(rows.argmax())
            self.table.warnings.append(
                f"skipped {skipped} {reason} (first on {self.place(first)}){mend}"
            )
            self.live &= ~rows

    def refuse(self, rows: Bools, cause: Callable[[int], str]) -> None:
        if (rows := rows & self.live).any():
            first = int(rows.argmax())
            raise InputError(f"{self.place(first)}: {cause(first)}")

    def _refuse_cells(self, rows: Bools, at: int, fault: str) -> None:
        def cause(row: int) -> str:
            return f"{self.column(at)[row].strip()[:60]!r} in {self.table.head.label(at)} {fault}"

        self.refuse(rows, cause)

    def allow_only_empty(self, gaps: Bools, at: int) -> None:
        """An empty cell may stand for 0, but a count marked as unknown may not."""
        marked = ~self.column(at).str.strip_chars().is_in(["", "-"]).to_numpy()
        self._refuse_cells(gaps & marked, at, "is not a count; write 0 if there were no votes")

    def numbers(self, at: int, *, strict: bool = True) -> Floats:
        """A column of numbers, with NaN where there is none."""
        values, missing, doubtful = parse_numbers(self.column(at), self.table.separator)
        if strict:
            self._refuse_cells(np.isnan(values) & ~missing, at, "is not a number; correct it")
            mend = "write it with no thousands mark, or with more or fewer decimals"
            self._refuse_cells(doubtful, at, f"may be thousands or decimals; {mend}")
        return values

    def counts(self, at: int) -> Floats:
        """A column of whole numbers of votes, with NaN where there is none."""
        values, whole = self.numbers(at), "a count is a whole number of at least 0"
        self._refuse_cells(values < 0, at, f"is negative; {whole}")
        self._refuse_cells(values > np.floor(values), at, f"is fractional; {whole}")
        self._refuse_cells(values > MAX_COUNT, at, f"is too many votes; the limit is {MAX_COUNT:,}")
        return values
