"""The finished games on disk, written so that a run can be killed at any moment and resumed.

``results.csv`` has one line for each game, in the grid's order, so a row's place tells which game
it is. A game that finishes before its turn waits in ``waiting.jsonl``. The games' warnings are in
``warnings.jsonl``. In all three files, a last line without its line break was cut off by a kill.
"""

import csv
import io
import itertools
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from arena.model.csv_text import spreadsheet_safe
from arena.model.display import printable
from arena.model.errors import InputError
from arena.model.files import write_text
from arena.tournament.grid import Grid

RESULTS, WAITING, WARNINGS = "results.csv", "waiting.jsonl", "warnings.jsonl"
SUMMARY, REPORT = "summary.json", "report.html"
#: How the error of a game that overran begins, and how the warning of an attack that quit does.
TIMED_OUT, GAVE_UP = "the game timed out after ", "the attack gave up: "

_VERSION_1_FIELDS: dict[str, type] = {
    "outcome": str,
    "goal_met": bool,
    "target": str,
    "rounds": int,
    "cost": int,
    "ipco_steps": int,
    "reciprocal_rank": float,
    "kendall_tau": float,
    "period": int,
    "first_success_round": int,
    "first_success_cost": int,
    "honest_tau": float,
    "arrivals": int,
    "hostile_stopped": int,
    "honest_lost": int,
}
_VERSION_2_FIELDS = ("target_place", "accounts", "starting_votes", "starting_lost")
RIVAL_FIELDS: dict[str, type] = {"target": str, "goal_met": bool, "cost": int, "accounts": int}


class PlayedGame(NamedTuple):
    """What is kept of a game: its line of ``results.csv``, and its warnings."""

    row: str
    warnings: Sequence[str] = ()


class ResultsFile:
    """Adds games to a locked folder.

    ``written`` counts the rows of ``results.csv``, and ``waiting`` holds the later games by number.
    """

    def __init__(self, folder: Path, grid: Grid) -> None:
        """Find the games that the folder has, and drop whatever a kill left half written."""
        self._folder = folder
        lines, size = _checked_lines(folder / RESULTS, grid)
        if lines:
            os.truncate(folder / RESULTS, size)
        else:
            (folder / RESULTS).write_bytes(_header(grid).encode())
        self.written = max(lines - 1, 0)
        if (folder / WARNINGS).exists():
            kept = read_warnings(folder, self.written)
            write_text(folder / WARNINGS, json_lines([n, *texts] for n, texts in kept))
        self.waiting: dict[int, PlayedGame] = {}
        if (folder / WAITING).exists():
            os.truncate(folder / WAITING, (folder / WAITING).read_bytes().rfind(b"\n") + 1)
            for number, (row, *warnings) in _read_json_lines(folder / WAITING):
                if number >= self.written:
                    self.waiting[number] = PlayedGame(row, warnings)
        self.add({})

    @property
    def finished(self) -> int:
        return self.written + len(self.waiting)

    def add(self, games: Mapping[int, PlayedGame]) -> None:
        """Store some games by number, and write every row whose turn has now come."""
        self.waiting |= games
        due = {}
        while self.written in self.waiting:
            due[self.written] = self.waiting.pop(self.written)
            self.written += 1
        # The warnings go first, so that no kill leaves a row without them.
        self._append(WARNINGS, json_lines([n, *g.warnings] for n, g in due.items() if g.warnings))
        self._append(RESULTS, "".join(game.row for game in due.values()))
        early = ([n, game.row, *game.warnings] for n, game in games.items() if n not in due)
        self._append(WAITING, json_lines(early))
        if not self.waiting:
            (self._folder / WAITING).unlink(missing_ok=True)

    def _append(self, name: str, text: str) -> None:
        if text:
            with (self._folder / name).open("ab") as stream:
                stream.write(text.encode())


def rows_by_cell(path: Path, grid: Grid) -> Iterator[Iterator[dict[str, str]]]:
    """Stream each cell's rows, as text by field. Use up a cell's rows before taking the next."""
    lines, _ = _checked_lines(path, grid)
    if not lines:
        return
    with path.open(encoding="utf-8", newline="") as stream:
        reader = csv.reader(itertools.islice(stream, 1, lines))
        fields, first = fields_of(grid), len(grid.keys) + 1
        rows = (dict(zip(fields, row[first:], strict=True)) for row in reader)
        for _ in range(0, lines - 1, len(grid.seeds)):
            yield itertools.islice(rows, len(grid.seeds))


def read_warnings(folder: Path, games: int) -> Iterator[tuple[int, list[str]]]:
    """The number and the warnings of each of the first ``games`` games that has any."""
    if (folder / WARNINGS).exists():
        yield from ((n, texts) for n, texts in _read_json_lines(folder / WARNINGS) if n < games)


def _checked_lines(path: Path, grid: Grid) -> tuple[int, int]:
    """Count the whole lines and their bytes. A row that is not in its game's place is an error."""
    lines = size = 0
    if path.exists():
        with path.open("rb") as stream:
            starts = _line_starts(grid)
            for line in (line for line in stream if line.endswith(b"\n")):
                lines, size, start = lines + 1, size + len(line), next(starts, None)
                if start is None or not line.startswith(start.encode()):
                    raise InputError(
                        f"{path}, line {lines}: the file has been changed since Arena wrote it; "
                        "delete that line and the rest, and the tournament plays those games again"
                    )
    return lines, size


def _line_starts(grid: Grid) -> Iterator[str]:
    yield _header(grid)
    for cell in range(grid.cells):
        varied = varied_texts(grid, cell)
        yield from (csv_line([*varied, str(seed), ""]).removesuffix("\n") for seed in grid.seeds)


def json_lines(entries: Iterable[list[Any]]) -> str:
    return "".join(json.dumps(entry) + "\n" for entry in entries)


def _read_json_lines(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Each whole line holds a list: a game's number, and then one or more texts."""
    with path.open("rb") as stream:
        for at, line in enumerate((line for line in stream if line.endswith(b"\n")), 1):
            try:
                number, first, *others = json.loads(line)
                yield int(number), [str(text) for text in (first, *others)]
            except (ValueError, TypeError):
                raise InputError(f"{path}, line {at}: the file is damaged") from None


def fields_of(grid: Grid) -> dict[str, type]:
    """The columns after ``seed``, with their types. A game that failed has only its error."""
    fields = dict(_VERSION_1_FIELDS)
    if grid.version > 1:
        fields |= dict.fromkeys(_VERSION_2_FIELDS, int)
        for rival in range(grid.rivals):
            fields |= {f"rivals.{rival}.{field}": kind for field, kind in RIVAL_FIELDS.items()}
    return fields | {"error": str}


def column_name(key: str) -> str:
    """A varied key's column. The limit on rounds must not share one with the rounds played."""
    return "max_rounds" if key == "rounds" else key


def _header(grid: Grid) -> str:
    return csv_line([*(_text(column_name(key)) for key in grid.keys), "seed", *fields_of(grid)])


def csv_row(grid: Grid, number: int, fields: Mapping[str, Any]) -> str:
    """A game's line: the varied values, the seed, and those of ``fields`` that have a column."""
    cell, seed = grid.game(number)
    texts = [_text(fields.get(name)) for name in fields_of(grid)]
    return csv_line([*varied_texts(grid, cell), str(seed), *texts])


def varied_texts(grid: Grid, cell: int) -> list[str]:
    return ["none" if value is None else _text(value) for value in grid.changes(cell).values()]


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return spreadsheet_safe(printable(value))  # No line breaks: a row is always one line.
    return printable(json.dumps(value, ensure_ascii=False))


def csv_line(texts: Sequence[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(texts)
    return line.getvalue()
