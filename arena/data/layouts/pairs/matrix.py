"""A labelled square matrix: each cell counts the wins of its row over its column."""

from collections.abc import Sequence

import numpy as np

from arena.data.columns.clues import Clues
from arena.data.layouts.layout import Fit, Layout
from arena.data.options import ReadOptions
from arena.data.tables.cells import Cells
from arena.data.tables.numbers import MISSING, number_in
from arena.data.tables.rows import Rows
from arena.data.tables.table import Head
from arena.data.votes import PairVotes
from arena.model.arrays import Ints
from arena.model.display import listed
from arena.model.errors import InputError
from arena.model.items import normalise_name
from arena.model.limits import MAX_DENSE_ITEMS, MAX_PAIRS, check_size

_DIAGONAL_MARKS = (*MISSING, "x", "×", "\\", "/", ".")


def fits(clues: Clues) -> list[Fit]:
    """It fits if the first or last column repeats the header, or if the diagonal is empty."""
    head, by_name = clues.head, clues.by_name
    if clues.directed or not clues.options.header:
        return []
    names = [normalise_name(name).casefold() for name in head.names]
    last = max((at for at, name in enumerate(names) if name), default=0)
    unnamed = names.index("") if "" in names else 0
    for at in (0, last, unnamed) if names else ():
        labels = [normalise_name(cell).casefold() for cell in head.sample[at]]
        known = set(labels) & set(names[:at] + names[at + 1 :]) - {""}
        if len(known) > 1 and 2 * len(known) > len(labels) and _holds_numbers(head, at):
            return [_fit({"item": at}, [cell for cell in range(last + 1) if cell != at])]
    size = len(names)
    if by_name or size < 2 or len(head.sample[0]) != size or not all(names):
        return []
    cells = [cell for column in head.sample for cell in column if cell not in _DIAGONAL_MARKS]
    if any(number_in(text) is not None for text in names) or None in map(number_in, cells):
        return []
    if any(number_in(head.sample[at][at]) for at in range(size)):
        return []
    return [_fit({}, range(last + 1))]


def _fit(roles: dict[str, int], columns: Sequence[int]) -> Fit:
    check_size("items for a matrix", len(columns), MAX_DENSE_ITEMS, "List the pairs instead.")
    return Fit(Layout("matrix", read, roles, {"wins": tuple(columns)}))


def _holds_numbers(head: Head, labelled: int) -> bool:
    """Whether the corner of the table is numbers, give or take a slip."""
    corner = [
        cell for at, cells in enumerate(head.sample[:9]) if at != labelled for cell in cells[:9]
    ]
    words = sum(cell.lower() not in _DIAGONAL_MARKS and number_in(cell) is None for cell in corner)
    return 4 * words <= len(corner)


def read(rows: Rows, layout: Layout, options: ReadOptions) -> PairVotes:
    table, labelled, columns = rows.table, layout.roles.get("item"), layout.groups["wins"]
    names = [normalise_name(table.head.names[at]) for at in columns]
    if len(set(names) - {""}) < len(names):
        raise InputError("a column of the matrix has no label, or shares one; give each its own")
    rows.refuse(rows.repeats > 1, lambda _: "this row appears twice; label each row once")
    if labelled is None:
        own = np.cumsum(rows.live) - 1
    else:
        labels = Cells.of_column(rows.column(labelled))
        own = _own_columns(rows, labels, names)
        for row in np.flatnonzero(rows.live).tolist():
            names[own[row]] = labels[
                row
            ]  # Headers are the likelier to have had their case changed.
    if absent := sorted(set(range(len(names))) - set(own[rows.live].tolist())):
        raise InputError(
            f"{rows.place(len(own) - 1)}: the matrix ends with no row for "
            f"{listed([repr(names[at]) for at in absent])}; it is cut short or is not square"
        )
    live = np.flatnonzero(rows.live)
    found, pairs = [(live, own[live], np.zeros(len(live)))], 0  # A row with no win is still read.
    for loser, at in enumerate(columns):
        diagonal = own == loser
        rows.refuse(
            diagonal & (np.abs(rows.numbers(at, strict=False)) > 0),
            lambda row: (
                f"{names[own[row]]!r} beats itself; empty the diagonal, and drop any totals"
            ),
        )
        counts = rows.counts(at, among=~diagonal)
        won = rows.live & ~diagonal & (counts > 0)
        found.append((np.flatnonzero(won), np.full(won.sum(), loser), counts[won]))
        check_size("filled cells", pairs := pairs + won.sum(), 2 * MAX_PAIRS)
    row, losers, counts = map(np.concatenate, zip(*found, strict=True))
    wins = np.array([counts, 0 * counts, 0 * counts])
    return PairVotes(
        names, row, own[row], losers, wins, "a matrix of wins, each row over each column", True
    )


def _own_columns(rows: Rows, labels: Cells, names: list[str]) -> Ints:
    """For each row, the position of the column with the same label."""
    exact = {name: at for at, name in enumerate(names)}
    folded = {name.casefold(): at for name, at in exact.items()}
    own = labels.each(lambda label: exact.get(label, folded.get(label.casefold(), -1)))
    rows.refuse(
        own < 0, lambda row: f"the row {labels[row]!r} has no column; a matrix must be square"
    )
    again = np.ones(len(own), np.bool_)
    again[np.unique(own, return_index=True)[1]] = False
    rows.refuse(again, lambda row: f"{labels[row]!r} has a second row; add the two together")
    return own
