"""Account for every row of a source: it is counted, or it is skipped for a stated reason.

A `RowReport` keeps that account. `TableRows` is the report of a table together with its cells, and
is what a layout reads. In both, a "row" is a distinct row, which stands for all the *real* rows of
the file that equal it. A set of rows is a mask over the distinct ones.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

import attrs
import numpy as np
import polars as pl

from arena.data.advice import Doubt, Remedy
from arena.data.reading import Condition, RowCounts
from arena.data.table import Cells, PerRow, Table, continues_header, numbered
from arena.data.values import parse_numbers
from arena.model.arrays import Bools, Floats, Ints
from arena.model.display import counted, listed
from arena.model.errors import MAX_COUNT, InputError
from arena.model.items import normalise_name

REST_OF_HEADER = "continuing the header"
_TOTALS = ("average", "avg", "mean", "median", "overall", "sum", "total", "totals", "grand total")
_POINT_ZERO = re.compile(r"^(-?[0-9]+)[.,]0+$")


class RowReport:
    """Which distinct rows still count, and why the others were skipped."""

    def __init__(
        self, repeats: Ints, place: Callable[[int], str], total: int, warnings: Sequence[str]
    ) -> None:
        self.repeats = repeats  #: How many of the source's rows each stands for.
        self.live: Bools = np.ones(len(repeats), np.bool_)  #: Those that are not skipped.
        self.place = place  #: Says where one first appears, in the format's own terms.
        self.total = total  #: The number of rows in the source, as its format measured it.
        self.skipped: Counter[str] = Counter()
        self.warnings: list[str | Doubt] = list(warnings)

    def skip(
        self,
        rows: Bools,
        reason: str,
        hint: str = "",
        *,
        warn: bool = True,
        choices: Sequence[Remedy] = (),
    ) -> None:
        """Leave out some rows. Do not ``warn`` if the user asked for it, or no vote is lost."""
        if (rows := rows & self.live).any():
            skipped = int(self.repeats[rows].sum())
            self.skipped[reason] += skipped
            self.live = self.live & ~rows
            if warn:
                first = self.place(int(rows.argmax()))
                self._warn(skipped, reason, f"(first on {first}){hint}", choices)

    def skip_copies(self, reason: str) -> None:
        """Count each distinct row only once."""
        if (copies := np.where(self.live, self.repeats - 1, 0)).any():
            skipped, first = int(copies.sum()), int(np.argmax(copies > 0))
            self.skipped[reason] += skipped
            self.repeats = self.repeats - copies
            self._warn(skipped, reason, f"(the first copies {self.place(first)})")

    def _warn(self, skipped: int, reason: str, where: str, choices: Sequence[Remedy] = ()) -> None:
        cause = f"skipped {counted(skipped, 'row')} {reason} {where}"
        self.warnings.append(Doubt(cause, choices) if choices else cause)

    def refuse(self, rows: Bools, cause: Callable[[int], str]) -> None:
        """Raise `InputError` for the first of these rows that is not skipped, if there is one."""
        if (rows := rows & self.live).any():
            first = int(rows.argmax())
            raise InputError(f"{self.place(first)}: {cause(first)}")

    def marked(self, rows: Ints) -> Bools:
        """The mask of the rows at some positions."""
        mask = np.zeros(len(self.repeats), np.bool_)
        mask[rows] = True
        return mask

    def counts_checked(self, used: Ints) -> RowCounts:
        """The final counts, given the rows whose votes reached the graph. None may be missing."""
        rows = int(self.repeats[self.marked(used)].sum())
        if rows + self.skipped.total() != self.total:
            raise InputError(
                f"it has {counted(self.total, 'row')}, but {rows:,} were counted and "
                f"{self.skipped.total():,} skipped. Save it again as plain CSV; if that does not "
                "help, this is a fault in Arena"
            )
        return RowCounts(self.total, rows, dict(self.skipped))


class TableRows(RowReport):
    """The distinct rows of some ``columns`` of a table, and ways to read their cells."""

    def __init__(
        self, table: Table, own: Sequence[int], columns: Sequence[int], per_row: PerRow | None
    ) -> None:
        """Tally the table, and skip the rows that have nothing in the layout's ``own`` columns."""
        tally = table.last_tally
        if per_row is not None or tally is None or {*map(str, columns)} - {*tally.cells.columns}:
            tally = table.last_tally = table.tally(columns, per_row)
        self.table, self.tally = table, tally
        #: The rows that were skipped because another row tells of the same vote.
        self.copies: Bools = np.zeros(len(self.tally.first), np.bool_)
        size = int(tally.repeats.sum()) if table.size is None else table.size
        super().__init__(tally.repeats, self._place, size + table.above, table.warnings)
        if table.above:
            self.skipped["above the header"] = table.above
        self._skip_empty(own)
        if len(tally.first) and continues_header([self.column(at)[0].strip() for at in own]):
            self.skip(tally.first == 0, REST_OF_HEADER, warn=False)

    def _place(self, row: int) -> str:
        return self.table.place(int(self.tally.first[row]))

    @property
    def distinct_row(self) -> Ints:
        """For every real row, the distinct row that stands for it."""
        if self.tally.index is None:
            self.tally = self.table.tally(list(map(int, self.tally.cells.columns)), {})
        assert self.tally.index is not None
        return self.tally.index

    def skip_real_rows(self, copies: Bools, reason: str) -> None:
        """Skip some real rows. They are first split off from their equals as distinct rows."""
        index, first = numbered(self.distinct_row, copies.astype(np.int64))
        old = self.distinct_row[first]
        self.live, self.repeats = self.live[old], np.bincount(index)
        self.copies = self.copies[old] | copies[first]
        self.tally = attrs.evolve(
            self.tally, cells=self.tally.cells[old], first=first, repeats=self.repeats, index=index
        )
        self.skip(copies[first], reason, warn=False)

    def _skip_empty(self, columns: Sequence[int]) -> None:
        """Skip the rows with nothing in these columns, which are of three kinds.

        A blank line is no row at all. A row of empty cells is skipped quietly. A row with something
        in another column may be a vote that has slipped, so it brings a warning.
        """
        empty = self._rows_holding(dict.fromkeys(columns, ""))
        if not empty.any():
            return
        blank_lines, unread = self.table.blank_lines, np.zeros(0, np.int64)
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
            self._warn(len(unread), reason, f"(first on {self.table.place(int(unread[0]))})")
        self.skipped = +self.skipped  # This drops any reason whose count is now 0.

    def _rows_holding(self, texts: dict[int, str]) -> Bools:
        same = (pl.col(str(at)).str.strip_chars() == text for at, text in texts.items())
        return self.tally.cells.select(pl.all_horizontal(same)).to_series().to_numpy()

    def skip_repeated_header(self, columns: Sequence[int]) -> None:
        """Files that were joined end to end keep each one's header."""
        header = {at: self.table.head.names[at] for at in columns}
        self.skip(self._rows_holding(header), "repeating the header")

    def keep_where(self, conditions: Sequence[tuple[int, Condition]]) -> None:
        """Apply ``--where``. In each column, a row needs a wanted value and no unwanted one."""
        grouped = defaultdict(list)
        for at, condition in conditions:
            grouped[at, condition.equal].append(condition.value)
        kept = np.ones(len(self.live), np.bool_)
        for (at, equal), values in grouped.items():
            cells, name = Cells.of_column(self.column(at)), self.table.head.label(at)
            matches = [_matching(cells, normalise_name(value)) for value in values]
            for value, matching in zip(values, matches, strict=True):
                if not matching.any():
                    held = listed([repr(cell) for cell in sorted(set(cells.values))], 8)
                    fault = f"--where: no row has {value!r} in {name}, which holds {held}"
                    if equal and not np.any(matches):
                        raise InputError(fault)
                    self.warnings.append(fault)
            kept &= np.any(matches, axis=0) == equal
        self.skip(~kept, "left out by --where", warn=False)

    def column(self, at: int) -> pl.Series:
        return self.tally.cells[str(at)]

    def live_cells(self, at: int) -> pl.Series:
        return self.column(at).filter(self.live)

    def joined(self, columns: Sequence[int]) -> pl.Series:
        """Several columns as one, with a space between their cells."""
        return self.tally.cells.select(pl.concat_str(map(str, columns), separator=" ")).to_series()

    def refuse_cells(self, rows: Bools, at: int, fault: str) -> None:
        """As `refuse`, quoting the faulty cell and naming its column."""
        cells, name = self.column(at), self.table.head.label
        self.refuse(rows, lambda row: f"{cells[row].strip()[:60]!r} in {name(at)} {fault}")

    def is_blank(self, at: int) -> Bools:
        return self.column(at).str.strip_chars().is_in(["", "-", "--", "–", "—"]).to_numpy()

    def numbers(self, at: int, *, strict: bool = True, among: Bools | bool = True) -> Floats:
        """A column of numbers, or NaN. If ``strict``, other text is refused ``among`` some rows."""
        values, missing, doubtful = parse_numbers(self.column(at), self.table.separator)
        if strict:
            faulty = np.isnan(values) & ~missing & among
            self.refuse_cells(faulty, at, "is not a number; correct it")
            remedy = "write it with no thousands mark, or with more or fewer decimals"
            self.refuse_cells(doubtful & among, at, f"may be thousands or decimals; {remedy}")
        return values

    def counts(
        self, at: int, *, among: Bools | bool = True, halves: Bools | bool = False
    ) -> Floats:
        """A column of numbers of votes, or NaN. They must be whole, or ``halves`` if allowed."""
        values = np.where(among, self.numbers(at, among=among), np.nan)
        rule, fraction = "a count is a whole number of at least 0", values - np.floor(values)
        fractional = (fraction > 0) & ~(halves & (fraction == 0.5))
        self.refuse_cells(values < 0, at, f"is negative; {rule}")
        self.refuse_cells(fractional, at, f"is fractional; {rule}")
        self.refuse_cells(values > MAX_COUNT, at, f"is too many votes; the limit is {MAX_COUNT:,}")
        return values

    def weights(self, at: int) -> Floats:
        """How many votes or ballots each row stands for."""
        weights, name = self.counts(at), self.table.head.label(at)
        remedy = "fill it in, or give --column count= to count each row once"
        self.refuse(np.isnan(weights), lambda _: f"there is no number in {name}; {remedy}")
        return np.where(self.live, weights, 0)


def _matching(cells: Cells, value: str) -> Bools:
    """The rows with a value: as typed if it occurs so, or else in any case. 3 also matches 3.0."""
    exact = value in cells.values and value.casefold() not in ("true", "false")

    def plain(text: str) -> str:
        text = _POINT_ZERO.sub(r"\1", text)
        return text if exact else text.casefold()

    wanted = plain(value)
    return cells.each(lambda cell: plain(cell) == wanted) > 0


def is_summary(label: str) -> bool:
    """Whether a label marks a row of totals or averages, which people add below a table."""
    return label.casefold().rstrip(".:") in _TOTALS


def skip_summaries(rows: RowReport, labels: Cells) -> None:
    rows.skip(labels.each(is_summary) > 0, "summing up the others")
