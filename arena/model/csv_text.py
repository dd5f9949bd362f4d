"""CSV that is safe in a spreadsheet and reads back unchanged.

A *guard* is an apostrophe before a name. It stops a spreadsheet from running the name as a formula,
and tells Arena's reader to keep the name's spaces exactly as they are.
"""

import re
from collections.abc import Iterator

import numpy as np

from arena.model.arrays import Ints
from arena.model.errors import InputError
from arena.model.items import Items, normalise_name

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


def name_cell(name: str) -> str:
    """A name as a cell: guarded against spreadsheets, and quoted where it must be."""
    if _NOT_TEXT.search(name):
        raise InputError(f"the name {name!r} cannot be written as text; rename the item")
    cell = f"'{name}" if _needs_guard(name) else name
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell


def count_lines(items: Items, first: Ints, second: Ints, *counts: Ints) -> Iterator[str]:
    """A header, a row for each compared pair, and a row of zeros for each item with no votes."""
    cells = np.array([name_cell(name) for name in items], object)
    alone = np.setdiff1d(np.arange(len(items)), np.concatenate((first, second)))
    rows = zip(cells[first], cells[second], *(part.tolist() for part in counts), strict=True)
    yield ",".join(HEADER) + "\n"
    yield from (f"{a},{b},{won},{lost},{tied}\n" for a, b, won, lost, tied in rows)
    yield from (f"{cells[item]},{cells[item - 1]},0,0,0\n" for item in alone)
