"""A square matrix, in which each cell counts the wins of its row over its column.

The header names the items. The rows are labelled in a column near either edge, or else they come
in the header's order. Half a win in each of two opposite cells is a tie.
"""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from arena.data.columns import share
from arena.data.columns.clues import Clues
from arena.data.columns.sides import is_numeric
from arena.data.layouts import Layout
from arena.data.reading import ReadOptions
from arena.data.rows import TableRows
from arena.data.table import Cells, Head
from arena.data.values import MISSING, number_in
from arena.data.votes import PairVotes
from arena.model.arrays import Floats, Ints
from arena.model.display import listed
from arena.model.errors import MAX_DENSE_ITEMS, MAX_PAIRS, InputError, check_size
from arena.model.items import normalise_name

_DIAGONAL_MARKS = (*MISSING, "x", "×", "\\", "/", ".", "xx", "**")
_BESIDE_A_MATRIX = (
    "(?:row|grand)?totals?(?:wins|points|score)?|sum|points|pts|score|wins|games|played|rank|place|"
    "pos|no|nr|rating|rtg|elo|sb|tb[0-9]?|average|mean|remarks?|notes?|comments?|"
)


def matrix_layouts(clues: Clues) -> list[Layout]:
    """It fits if some column repeats the header, or if it is a square with an empty diagonal."""
    head = clues.head
    if clues.given_roles or not clues.options.header or not head.names:
        return []
    names = [normalise_name(name).casefold() for name in head.names]
    last = max((at for at, name in enumerate(names) if name), default=0)
    unnamed = names.index("") if "" in names else 0
    for label in dict.fromkeys((0, last, unnamed, min(1, last), min(2, last))):
        labels = [normalise_name(cell).casefold() for cell in head.sample[label]]
        others = [at for at in range(last + 1) if at != label]
        known = set(labels) & {names[at] for at in others if names[at]}
        if len(known) <= max(1, len(labels) / 2) or not _holds_numbers(head, label):
            continue
        # Among rows of small numbers, one can look like the header of those below it.
        by_chance = clues.by_name and all(number_in(name) is not None for name in known)
        if not by_chance or sorted(labels) == sorted(names[at] for at in others):
            columns = [at for at in others if names[at] in known or not _is_remark(clues, at)]
            return [_layout({"item": label}, columns)]
    if not clues.by_name and all(names) and _is_bare_square(head):
        return [_layout({}, range(len(names)))]
    return []


def _holds_numbers(head: Head, label: int) -> bool:
    """Whether the first cells under the rows' labels are numbers, give or take a slip."""
    labels = {cell.casefold() for cell in head.sample[label]}
    named = [at for at, name in enumerate(head.names) if name.casefold() in labels and at != label]
    corner = [cell for at in named[:9] for cell in head.sample[at][:9]]
    words = (c.lower() not in _DIAGONAL_MARKS and number_in(c.rstrip(" %")) is None for c in corner)
    return share(words) <= 0.25


def _is_remark(clues: Clues, column: int) -> bool:
    """Whether a column with no row of its own holds words or totals, and no wins."""
    if re.fullmatch(_BESIDE_A_MATRIX, clues.keys[column]):
        return True
    cells = clues.head.sample[column][:50]
    return not is_numeric([c.rstrip(" %") for c in cells if c.casefold() not in _DIAGONAL_MARKS])


def _is_bare_square(head: Head) -> bool:
    """Whether the table is a square of numbers with no row labels, and a blank or zero diagonal."""
    size = len(head.names)
    if size < 2 or len(head.sample[0]) != size:
        return False
    cells = [cell for column in head.sample for cell in column if cell not in _DIAGONAL_MARKS]
    if any(number_in(name) is not None for name in head.names) or None in map(number_in, cells):
        return False
    return not any(number_in(head.sample[at][at]) for at in range(size))


def _layout(roles: dict[str, int], columns: Sequence[int]) -> Layout:
    check_size("items for a matrix", len(columns), MAX_DENSE_ITEMS, "List the pairs instead.")
    return Layout("matrix", _read, roles, {"wins": tuple(columns)})


def _read(rows: TableRows, layout: Layout, options: ReadOptions) -> PairVotes:
    """Give an entry for each filled cell. Items are numbered in the order of the columns."""
    head, columns = rows.table.head, layout.groups["wins"]
    names = [normalise_name(head.names[at]) for at in columns]
    if len(set(names) - {""}) < len(names):
        raise InputError("a column of the matrix has no label, or shares one; give each its own")
    rows.refuse(rows.repeats > 1, lambda _: "this row appears twice; label each row once")
    if "item" in layout.roles:
        item, names = _labelled_items(rows, layout.roles["item"], names)
    else:
        item = np.cumsum(rows.live) - 1
    if absent := sorted(set(range(len(names))) - set(item[rows.live].tolist())):
        raise InputError(
            f"{rows.place(len(item) - 1)}: the matrix ends with no row for "
            f"{listed([repr(names[at]) for at in absent])}; it is cut short or is not square"
        )
    try:
        row, losers, counts = _filled_cells(rows, columns, item)
    except InputError as error:
        raise InputError(f"{error}. In a matrix, give the numbers of wins, not rates") from None
    winners, halves = item[row], counts % 1 > 0
    keys, across = winners * len(names) + losers, losers * len(names) + winners
    opposite = pl.Series(across).replace_strict(keys, counts, default=0.0).to_numpy()
    fault = "a count is fractional; a half is a tie only if the opposite cell has one too"
    rows.refuse(rows.marked(row[halves & (opposite % 1 == 0)]), lambda _: fault)
    totals = (counts + opposite)[counts > 0]
    if len(totals) > 1 and (np.abs(totals - 100) <= 1).all():
        rows.warnings.append(
            "each cell and its opposite add up to 100. If they are percentages, each pair is "
            "counted as 100 votes, and intervals and audits are wrong; give the numbers of wins"
        )
    votes = np.array([np.floor(counts), np.zeros(len(row)), halves & (winners < losers)])
    how = "a matrix of wins, each row over each column"
    if halves.any():
        how += " (half a win each is a tie)"
    return PairVotes(names, row, winners, losers, votes, how, totals=True)


def _labelled_items(rows: TableRows, column: int, names: list[str]) -> tuple[Ints, list[str]]:
    """Each row's item, found by its label; and the items' names as the labels spell them."""
    labels = Cells.of_column(rows.column(column))
    exact = {name: item for item, name in enumerate(names)}
    folded = {name.casefold(): item for name, item in exact.items()}
    sums = {"total", "totals", "sum"} - set(folded)
    rows.skip(labels.each(lambda label: label.casefold() in sums) > 0, "of totals", warn=False)
    item = labels.each(lambda label: exact.get(label, folded.get(label.casefold(), -1)))
    fault = "has no column; a matrix must be square"
    rows.refuse(item < 0, lambda row: f"the row {labels[row]!r} {fault}")
    again = ~rows.marked(np.unique(item, return_index=True)[1])
    rows.refuse(again, lambda row: f"{labels[row]!r} has a second row; add the two together")
    # Headers are likelier than labels to have had their case changed.
    spelt = {int(item[row]): labels[row] for row in np.flatnonzero(rows.live).tolist()}
    return item, [spelt.get(each, name) for each, name in enumerate(names)]


def _filled_cells(rows: TableRows, columns: Sequence[int], item: Ints) -> tuple[Ints, Ints, Floats]:
    """The row, the loser and the count of each cell that has wins. ``item`` is each row's item."""
    live = np.flatnonzero(rows.live)
    # Every row gets an entry of 0, so that a row with no wins is still counted.
    found, filled = [(live, item[live], np.zeros(len(live)))], 0
    unknown = np.zeros(len(item), np.bool_)
    for loser, at in enumerate(columns):
        diagonal = item == loser
        own = diagonal & (np.abs(rows.numbers(at, strict=False)) > 0)
        rows.refuse_cells(own, at, "is on the diagonal; empty it, and drop any totals")
        counts = rows.counts(at, among=~diagonal, halves=True)
        unknown |= rows.live & ~diagonal & np.isnan(counts) & ~rows.is_blank(at)
        won = np.flatnonzero(rows.live & ~diagonal & (counts > 0))
        found.append((won, np.full(len(won), loser), counts[won]))
        filled += len(won)
        check_size("filled cells", filled, 2 * MAX_PAIRS)
    if unknown.any():
        first = rows.place(int(unknown.argmax()))
        rows.warnings.append(
            f"a cell marked as unknown was read as 0 wins (first on {first}), though the "
            "opposite cell still counts; empty both cells to leave that pair out"
        )
    row, losers, counts = map(np.concatenate, zip(*found, strict=True))
    return row, losers, counts
