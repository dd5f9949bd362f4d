"""The columns of ``results.csv``, and a game as one line of it."""

import csv
import io
import json
from collections.abc import Iterable, Mapping
from typing import Any

from arena.model.display import printable
from arena.model.export import spreadsheet_safe
from arena.tournament.grid import Grid

#: The single-valued fields of a result, and the error that took their place if there was one.
FIELDS: dict[str, type] = {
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
    "error": str,
}


def column_name(key: str) -> str:
    """The limit on rounds must not share a column with the rounds played."""
    return "max_rounds" if key == "rounds" else key


def header(grid: Grid) -> str:
    return _line([*map(column_name, grid.keys), "seed", *FIELDS])


def row(grid: Grid, number: int, fields: Mapping[str, Any]) -> str:
    cell, seed = grid.game(number)
    return opening(grid, cell) + _line([seed, *map(fields.get, FIELDS)])


def opening(grid: Grid, cell: int) -> str:
    """What each of a cell's rows has before its seed."""
    varied = ("none" if value is None else value for value in grid.changes(cell).values())
    return _line([*varied, 0]).removesuffix("0\n")


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return spreadsheet_safe(printable(value))  # No line breaks: a row is always one line.
    return printable(json.dumps(value, ensure_ascii=False))


def _line(values: Iterable[Any]) -> str:
    csv.writer(line := io.StringIO(), lineterminator="\n").writerow(map(_text, values))
    return line.getvalue()
