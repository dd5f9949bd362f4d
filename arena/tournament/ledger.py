"""The rows on disk. ``results.csv`` grows in order; rows that end early wait in a second file."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from arena.model.errors import InputError
from arena.tournament.grid import Grid
from arena.tournament.rows import header, opening

RESULTS, WAITING = "results.csv", "waiting.jsonl"
SUMMARY, REPORT = "summary.json", "report.html"


def whole_lines(path: Path) -> tuple[int, int]:
    """How many lines end in a line break, and the byte at which the last of them ends."""
    lines = end = 0
    with path.open("rb") as stream:
        for line in stream:
            if line.endswith(b"\n"):
                lines, end = lines + 1, end + len(line)
    return lines, end


def check_rows(path: Path, grid: Grid, lines: int) -> None:
    """A row's place is its game's number, so one that was deleted or moved would shift the rest."""
    with path.open("rb") as stream:
        for number, line, start in zip(range(1, lines + 1), stream, _starts(grid), strict=False):
            if not line.startswith(start.encode()):
                raise InputError(
                    f"{path}, line {number}: the file has been changed since Arena wrote it; "
                    "delete that line and the rest, and the tournament plays those games again"
                )


def _starts(grid: Grid) -> Iterator[str]:
    yield header(grid)
    for cell in range(grid.cells):
        start = opening(grid, cell)
        yield from (f"{start}{seed}," for seed in grid.seeds)
    yield "\0"  # No line may follow the last game's.


class Ledger:
    """Appends rows as they come, and finds where it stood after a kill.

    Attributes
    ----------
    written
        The rows in ``results.csv``, which are those of the first games.
    waiting
        Finished rows whose turn has not come, by game number.
    """

    def __init__(self, grid: Grid, results: BinaryIO, folder: Path) -> None:
        self._results, self._waiting_path = results, folder / WAITING
        lines, end = whole_lines(folder / RESULTS)
        check_rows(folder / RESULTS, grid, lines)
        results.truncate(end)
        if not lines:
            results.write(header(grid).encode())
        self.written, self.waiting = max(lines - 1, 0), dict[int, str]()
        if self._waiting_path.exists():
            with self._waiting_path.open("r+b") as stream:
                stream.truncate(whole_lines(self._waiting_path)[1])
                records = (json.loads(line) for line in stream)
                self.waiting = {number: row for number, row in records if number >= self.written}
        self.add(())

    @property
    def finished(self) -> int:
        return self.written + len(self.waiting)

    def add(self, rows: Iterable[tuple[int, str]]) -> None:
        fresh = dict(rows)
        self.waiting |= fresh
        while self.written in self.waiting:
            self._results.write(self.waiting.pop(self.written).encode())
            self.written += 1
        self._results.flush()
        if not self.waiting:
            self._waiting_path.unlink(missing_ok=True)
        elif early := [json.dumps(entry) for entry in fresh.items() if entry[0] in self.waiting]:
            with self._waiting_path.open("ab") as stream:
                stream.write("".join(line + "\n" for line in early).encode())


@contextmanager
def opened_ledger(folder: Path, grid: Grid) -> Iterator[Ledger]:
    """The rows of a folder that is locked, and that holds this grid."""
    with (folder / RESULTS).open("ab") as results:
        yield Ledger(grid, results, folder)
