"""Account for every row of a source: it is counted, or skipped for a stated reason."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from arena.data.reading import RowCounts
from arena.model.arrays import Bools, Ints
from arena.model.display import counted
from arena.model.errors import InputError


class Ledger:
    """The distinct rows of a source. Only skipping takes one out, and `closed` checks the sums.

    Attributes
    ----------
    repeats
        How many of the source's rows each stands for.
    place
        Where one first appears, in the format's own terms.
    total
        The number of rows in the source, as its format measured it.
    """

    def __init__(
        self, repeats: Ints, place: Callable[[int], str], total: int, warnings: list[str]
    ) -> None:
        self.repeats, self.place, self.total, self.warnings = repeats, place, total, warnings
        self.skipped: Counter[str] = Counter()
        self._live = np.ones(len(repeats), np.bool_)

    @classmethod
    def of_lines(cls, lines: Ints, warnings: list[str]) -> "Ledger":
        """For a format that lists one ballot on each of these lines."""
        repeats = np.ones(len(lines), np.int64)
        return cls(repeats, lambda row: f"line {lines[row]}", len(lines), warnings)

    @property
    def live(self) -> Bools:
        """The rows that have not been skipped."""
        return self._live

    def skip(self, rows: Bools, reason: str, mend: str = "", *, warn: bool = True) -> None:
        """``warn`` is false where the user asked for it, or where no vote is lost."""
        if (rows := rows & self._live).any():
            skipped = int(self.repeats[rows].sum())
            self.skipped[reason] += skipped
            self._live = self._live & ~rows
            if warn:
                first = self.place(int(rows.argmax()))
                self.warnings.append(
                    f"skipped {counted(skipped, 'row')} {reason} (first on {first}){mend}"
                )

    def skip_copies(self, reason: str) -> None:
        """Of rows that are just alike, keep only the first."""
        if (copies := (self.repeats - 1) * self._live).any():
            self.skipped[reason] += int(copies.sum())
            self.repeats = self.repeats - copies
            original = self.place(int(np.argmax(copies > 0)))
            self.warnings.append(
                f"skipped {counted(copies.sum(), 'row')} {reason} (the first copies {original})"
            )

    def refuse(self, rows: Bools, cause: Callable[[int], str]) -> None:
        if (rows := rows & self._live).any():
            first = int(rows.argmax())
            raise InputError(f"{self.place(first)}: {cause(first)}")

    def marked(self, rows: Ints) -> Bools:
        """A mask of some rows."""
        mask = np.zeros(len(self.repeats), np.bool_)
        mask[rows] = True
        return mask

    def closed(self, used: Ints) -> RowCounts:
        """The sums, given the rows whose votes reached the graph."""
        rows = int(self.repeats[self.marked(used)].sum())
        if rows + self.skipped.total() != self.total:
            raise InputError(
                f"it has {counted(self.total, 'row')}, but {rows:,} were counted and "
                f"{self.skipped.total():,} skipped. Save it again as plain CSV; if that does not "
                "help, this is a fault in Arena"
            )
        return RowCounts(self.total, rows, dict(self.skipped))
