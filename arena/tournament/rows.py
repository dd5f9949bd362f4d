"""The columns of ``results.csv``, and a game as one line of it."""

import csv
import io
import json
import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from arena.model.display import printable
from arena.model.output.csv_text import spreadsheet_safe
from arena.tournament.grid import Grid

#: The single-valued fields of a result that version 1 folders have.
_FIRST_FIELDS: dict[str, type] = {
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
_LATER_FIELDS: dict[str, type] = {
    "target_place": int,
    "accounts": int,
    "starting_votes": int,
    "starting_lost": int,
}
RIVAL_FIELDS: dict[str, type] = {"target": str, "goal_met": bool, "cost": int, "accounts": int}

DIED, TIMED_OUT = "the worker process died during this game", "the game timed out after "


def timed_out(seconds: float) -> str:
    return f"{TIMED_OUT}{seconds:g} s, the tournament's timeout"


def rival_column(rival: int, field: str) -> str:
    """Rivals are numbered from 0, as in the key ``rivals.0.adversary``."""
    return f"rivals.{rival}.{field}"


def fields_of(grid: Grid) -> dict[str, type]:
    """The columns after ``seed``. A failed game has only the last, its error."""
    return _fields(grid.version, grid.rivals)


@cache
def _fields(version: int, rivals: int) -> dict[str, type]:
    of_rivals = {
        rival_column(rival, field): kind
        for rival in range(rivals)
        for field, kind in RIVAL_FIELDS.items()
    }
    return _FIRST_FIELDS | (_LATER_FIELDS | of_rivals if version > 1 else {}) | {"error": str}


def column_name(key: str) -> str:
    """The limit on rounds must not share a column with the rounds played."""
    return "max_rounds" if key == "rounds" else key


def header(grid: Grid) -> str:
    return csv_line([*map(_text, map(column_name, grid.keys)), "seed", *fields_of(grid)])


def row(grid: Grid, number: int, fields: Mapping[str, Any]) -> str:
    cell, seed = grid.game(number)
    return opening(grid, cell) + ending(grid, seed, fields)


def opening(grid: Grid, cell: int) -> str:
    """What each of a cell's rows has before its seed."""
    varied = ("none" if value is None else value for value in grid.changes(cell).values())
    return csv_line([*map(_text, varied), "0"]).removesuffix("0\n")


def ending(grid: Grid, seed: int, fields: Mapping[str, Any]) -> str:
    """A row from its seed on."""
    return csv_line([str(seed), *map(_text, map(fields.get, fields_of(grid)))])


def _text(value: Any) -> str:
    if value is None:
        return ""
    if type(value) is int or (type(value) is float and math.isfinite(value)):
        return repr(value)  # As JSON has it, at a tenth of the cost.
    if isinstance(value, str):
        return spreadsheet_safe(printable(value))  # No line breaks: a row is always one line.
    if isinstance(value, bool):
        return "true" if value else "false"
    return printable(json.dumps(value, ensure_ascii=False))


def csv_line(texts: Sequence[str]) -> str:
    joined = ",".join(texts)
    if '"' not in joined and joined.count(",") == len(texts) - 1:  # Nothing needs quoting.
        return joined + "\n"
    csv.writer(line := io.StringIO(), lineterminator="\n").writerow(texts)
    return line.getvalue()
