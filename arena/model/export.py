"""Write a graph as CSV that is safe in a spreadsheet and reads back unchanged."""

import re
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from arena.model.errors import InputError
from arena.model.exchange import whole_counts
from arena.model.items import normalise_name

if TYPE_CHECKING:
    from arena.model.graph import ComparisonGraph

HEADER = ("item_a", "item_b", "wins_a", "wins_b", "ties")
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")
_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]|^#')
_NOT_TEXT = re.compile("[\0\ud800-\udfff]")


def spreadsheet_safe(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def _needs_guard(name: str) -> bool:
    bare = name.lstrip("'")
    return bool(_FORMULA.match(name)) or normalise_name(bare) != bare


def unguarded(cell: str) -> str:
    """The name in an exported cell: exactly as written after a guard, otherwise normalised."""
    if cell.startswith("'") and _needs_guard(cell[1:]):
        return cell[1:]
    return normalise_name(cell)


def _cell(name: str) -> str:
    if _NOT_TEXT.search(name):
        raise InputError(f"the name {name!r} cannot be written as text; rename the item")
    cell = f"'{name}" if _needs_guard(name) else name
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell


def write_graph(graph: "ComparisonGraph", path: str | PathLike[str]) -> None:
    """Write one row for each compared pair, and a row of zeros for each item in none."""
    counts = [
        whole_counts(part, len(graph.first)) for part in (graph.wins, graph.losses, graph.ties)
    ]
    cells = np.array([_cell(name) for name in graph.items], object)
    alone = np.flatnonzero(graph.votes_by_item() == 0)
    rows = zip(cells[graph.first], cells[graph.second], *(c.tolist() for c in counts), strict=True)
    with open(path, "w", encoding="utf-8", newline="") as file:
        file.write(",".join(HEADER) + "\n")
        file.writelines(f"{a},{b},{won},{lost},{tied}\n" for a, b, won, lost, tied in rows)
        file.writelines(f"{cells[item]},{cells[item - 1]},0,0,0\n" for item in alone)
