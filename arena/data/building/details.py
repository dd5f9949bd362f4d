"""Read the voter, time and controls of each row that was counted."""

import attrs
import numpy as np
import polars as pl

from arena.data.columns.context import Context
from arena.data.columns.exports import is_votes_export
from arena.data.columns.roles import option
from arena.data.options import ReadOptions
from arena.data.tables.numbers import parse_numbers
from arena.data.tables.rows import Rows
from arena.data.tables.tally import codes_of, numbered, picked
from arena.data.tables.times import parse_times
from arena.model.arrays import Bools, Floats, Ints
from arena.model.display import counted
from arena.model.errors import InputError
from arena.model.items import Items, normalise_name
from arena.model.output.csv_text import unguarded
from arena.model.records.building import control_lead
from arena.model.records.rows import NO_VOTER

_NO_VOTER_WORDS = (
    "",
    "NaN",
    "nan",
    "null",
    "NULL",
    "N/A",
    "n/a",
    "#N/A",
    "\\N",
    "anonymous",
    "Anonymous",
)


@attrs.define
class Details:
    """A table's rows in the order of the file, with what `Context` says of each.

    Each method takes positions among the table's rows, or None for all of them.
    """

    rows: Rows
    context: Context
    options: ReadOptions
    #: Which columns were used, for the description.
    notes: list[str] = attrs.Factory(list)
    time_error: str = ""

    @property
    def index(self) -> Ints:
        """The distinct row of each of the table's rows."""
        assert self.rows.tally.index is not None
        return self.rows.tally.index

    def _column(self, name: str, chosen: Ints | None) -> pl.Series:
        column = self.rows.tally.per_row[name]
        return column if chosen is None else column[chosen]

    def _place(self, faulty: Bools, chosen: Ints | None) -> tuple[int, str]:
        first = int(faulty.argmax())
        return first, self.rows.table.place(first if chosen is None else int(chosen[first]))

    def voters_repeat(self, chosen: Ints | None) -> bool:
        """Whether some voter has several rows."""
        if not self.context.voter:
            return False
        column = self._column("voter", chosen).drop_nulls()
        hashes = np.sort(column.filter(~column.is_in(_NO_VOTER_WORDS)).hash().to_numpy())
        return bool((hashes[1:] == hashes[:-1]).any())

    def voters(self, chosen: Ints | None) -> tuple[Ints | None, Items]:
        """Each row's voter, numbered as they first appear, and their names."""
        if not self.context.voter:
            return None, Items()
        head, column = self.rows.table.head, self._column("voter", chosen)
        codes, first = numbered(codes_of(column))
        written = picked(column, first).fill_null("")
        spelt = written.to_list()
        # Most files need no tidying, and a loop over their voters would show.
        if written.str.contains(r"[^!-&(-~]|\.0$").any() or written.is_in(_NO_VOTER_WORDS).any():
            spelt = list(map(unguarded if is_votes_export(head) else _voter_name, spelt))
            numbers = {name: at for at, name in enumerate(dict.fromkeys(filter(None, spelt)))}
            codes = np.array([numbers.get(name, NO_VOTER) for name in spelt], np.int64)[codes]
            spelt = list(numbers)
        if not spelt:
            return None, Items()
        unnamed = int(np.count_nonzero(codes == NO_VOTER))
        gaps = f", and {counted(unnamed, 'row')} with none" if unnamed else ""
        label = head.labels(self.context.voter)
        self.notes.append(f"voters in {label} ({len(spelt):,}{gaps})")
        return codes, Items(spelt)

    def times(self, chosen: Ints | None) -> Floats | None:
        """Each row's time. If that cannot be told, `time_error` says why."""
        if not self.context.time:
            return None
        table, column = self.rows.table, self._column("time", chosen)
        label = table.head.labels(self.context.time)
        times = parse_times(
            column, self.options.dates, table.separator, is_votes_export(table.head)
        )
        instead = "--column time= (columns) to keep the order of the file"
        if times.unreadable.any():
            row, place = self._place(times.unreadable, chosen)
            self.time_error = (
                f"{place}: {column[row][:60]!r} in {label} cannot be read as a time. Write it "
                f"like 2024-01-31 18:30, or give {instead}"
            )
        elif times.ambiguous.any():
            row, place = self._place(times.ambiguous, chosen)
            self.time_error = (
                f"{place}: {column[row][:60]!r} in {label} may have the day or the month first. "
                f"Give --dates day-first or --dates month-first (dates), or {instead}"
            )
        if self.time_error:
            self.notes.append(f"times in {label} not used, as they are unclear")
            return None
        if (unknown := np.isnan(times.seconds)).all():
            return None
        remarks = [
            times.note,
            f"{counted(unknown.sum(), 'row')} with none" if unknown.any() else "",
        ]
        remark = ", ".join(filter(None, remarks))
        self.notes.append(f"times in {label} ({remark})" if remark else f"times in {label}")
        return times.seconds

    def controls(self, chosen: Ints | None) -> Floats | None:
        """How far each row's first side leads in each control."""
        if not self.context.controls:
            return None
        self.notes.append(f"controls {', '.join(c.name for c in self.context.controls)}")
        leads = [
            control_lead(self._amounts(control.a, chosen), self._amounts(control.b, chosen))
            for control in self.context.controls
        ]
        return np.stack(leads, axis=1)

    def _amounts(self, at: int, chosen: Ints | None) -> Floats:
        table, column = self.rows.table, self._column(f"control {at}", chosen).fill_null("")
        if column.head(1).str.to_lowercase().is_in(["true", "false"]).any():
            column = column.str.to_lowercase().replace({"true": "1", "false": "0"})
        values, _, doubtful = parse_numbers(column, table.separator)
        if (faulty := ~(values >= 0) | doubtful).any():
            row, place = self._place(faulty, chosen)
            name = table.head.label(at)
            raise InputError(
                f"{place}: a control is a plain number of at least 0, but {name} holds "
                f"{column[row][:60]!r}; correct it, or leave such rows out with "
                f"{option('--where', f'{name}!={column[row][:60]}')}"
            )
        return values


def _voter_name(cell: str) -> str:
    name = normalise_name(cell)
    whole = name.removesuffix(".0")  # Pandas writes ids so once one is missing.
    return "" if name in _NO_VOTER_WORDS else whole if whole.isdecimal() else name
