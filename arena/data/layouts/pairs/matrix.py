"""A labelled square matrix: each cell counts the wins of its row over its column."""

from collections.abc import Sequence

import numpy as np

from arena.data.columns.clues import Clues
from arena.data.columns.sides import is_numeric
from arena.data.layouts.layout import Fit, Layout
from arena.data.options import ReadOptions
from arena.data.patterns import pattern
from arena.data.tables.cells import Cells
from arena.data.tables.numbers import MISSING, number_in
from arena.data.tables.rows import Rows
from arena.data.tables.table import Head
from arena.data.votes import PairVotes
from arena.model.arrays import Floats, Ints, find_sorted
from arena.model.display import listed
from arena.model.errors import InputError
from arena.model.items import normalise_name
from arena.model.limits import MAX_DENSE_ITEMS, MAX_PAIRS, check_size

_DIAGONAL_MARKS = (*MISSING, "x", "×", "\\", "/", ".", "xx", "**")
_BESIDE_A_MATRIX = pattern(
    "(?:row|grand)?totals?(?:wins|points|score)?|sum|points|pts|score|wins|games|played|rank|place|"
    "pos|no|nr|rating|rtg|elo|sb|tb[0-9]?|average|mean|remarks?|notes?|comments?|"
)


def fits(clues: Clues) -> list[Fit]:
    """It fits if the first or last column repeats the header, or if the diagonal is empty."""
    head, by_name = clues.head, clues.by_name
    if clues.directed or not clues.options.header:
        return []
    names = [normalise_name(name).casefold() for name in head.names]
    last = max((at for at, name in enumerate(names) if name), default=0)
    unnamed = names.index("") if "" in names else 0
    for at in dict.fromkeys((0, last, unnamed, min(1, last), min(2, last))) if names else ():
        labels = [normalise_name(cell).casefold() for cell in head.sample[at]]
        known = set(labels) & set(names[:at] + names[at + 1 :]) - {""}
        if len(known) > 1 and 2 * len(known) > len(labels) and _holds_numbers(head, at):
            columns = [
                cell
                for cell in range(last + 1)
                if cell != at and (names[cell] in known or not _is_a_remark(clues, cell))
            ]
            # Among rows of small numbers, one can look like the header of those below it.
            numbers = by_name and all(number_in(label) is not None for label in known)
            if not numbers or sorted(labels) == sorted(names[:at] + names[at + 1 : last + 1]):
                return [_fit({"item": at}, columns)]
    size = len(names)
    if by_name or size < 2 or len(head.sample[0]) != size or not all(names):
        return []
    cells = [cell for column in head.sample for cell in column if cell not in _DIAGONAL_MARKS]
    if any(number_in(text) is not None for text in names) or None in map(number_in, cells):
        return []
    if any(number_in(head.sample[at][at]) for at in range(size)):
        return []
    return [_fit({}, range(last + 1))]


def _is_a_remark(clues: Clues, at: int) -> bool:
    """For a column with no row of its own: whether it holds words or totals, and no wins."""
    filled = [cell for cell in clues.head.sample[at][:50] if cell.casefold() not in _DIAGONAL_MARKS]
    return bool(_BESIDE_A_MATRIX.fullmatch(clues.keys[at])) or not is_numeric(
        [cell.rstrip(" %") for cell in filled]
    )


def _fit(roles: dict[str, int], columns: Sequence[int]) -> Fit:
    check_size("items for a matrix", len(columns), MAX_DENSE_ITEMS, "List the pairs instead.")
    return Fit(Layout("matrix", read, roles, {"wins": tuple(columns)}))


def _holds_numbers(head: Head, labelled: int) -> bool:
    """Whether the corner of the table is numbers, give or take a slip."""
    labels = {cell.casefold() for cell in head.sample[labelled]}
    columns = [
        at for at, name in enumerate(head.names) if name.casefold() in labels and at != labelled
    ]
    corner = [cell for at in columns[:9] for cell in head.sample[at][:9]]
    words = sum(
        cell.lower() not in _DIAGONAL_MARKS and number_in(cell.rstrip(" %")) is None
        for cell in corner
    )
    return 4 * words <= len(corner)


def read(rows: Rows, layout: Layout, options: ReadOptions) -> PairVotes:
    table, labelled, columns = rows.table, layout.roles.get("item"), layout.groups["wins"]
    names = [normalise_name(table.head.names[at]) for at in columns]
    if len(set(names) - {""}) < len(names):
        raise InputError("a column of the matrix has no label, or shares one; give each its own")
    _refuse_rates(table.head, columns)
    rows.refuse(rows.repeats > 1, lambda _: "this row appears twice; label each row once")
    if labelled is None:
        own = np.cumsum(rows.live) - 1
    else:
        labels = Cells.of_column(rows.column(labelled))
        sums = {"total", "totals", "sum"} - {name.casefold() for name in names}
        rows.skip(labels.each(lambda label: label.casefold() in sums) > 0, "of totals", warn=False)
        own = _own_columns(rows, labels, names)
        # Headers are the likelier to have had their case changed.
        for at in np.flatnonzero(rows.live).tolist():
            names[own[at]] = labels[at]
    if absent := sorted(set(range(len(names))) - set(own[rows.live].tolist())):
        raise InputError(
            f"{rows.place(len(own) - 1)}: the matrix ends with no row for "
            f"{listed([repr(names[at]) for at in absent])}; it is cut short or is not square"
        )
    live = np.flatnonzero(rows.live)
    found, pairs = [(live, own[live], np.zeros(len(live)))], 0  # A row with no win is still read.
    unknown = np.zeros(len(own), np.bool_)
    for loser, at in enumerate(columns):
        diagonal = own == loser
        rows.refuse(
            diagonal & (np.abs(rows.numbers(at, strict=False)) > 0),
            lambda row: (
                f"{names[own[row]]!r} beats itself; empty the diagonal, and drop any totals"
            ),
        )
        counts = rows.counts(at, among=~diagonal, halves=True)
        unknown |= ~diagonal & np.isnan(counts) & ~rows.is_blank(at)
        won = rows.live & ~diagonal & (counts > 0)
        found.append((np.flatnonzero(won), np.full(won.sum(), loser), counts[won]))
        check_size("filled cells", pairs := pairs + won.sum(), 2 * MAX_PAIRS)
    row, losers, counts = map(np.concatenate, zip(*found, strict=True))
    if (unknown := unknown & rows.live).any():
        first = rows.place(int(unknown.argmax()))
        rows.warnings.append(
            f"a cell marked as unknown was read as 0 wins (first on {first}), though the "
            "opposite cell still counts; empty both cells to leave that pair out"
        )
    opposite = _opposite(own[row], losers, counts, len(names))
    halves = counts % 1 > 0
    rows.refuse(
        rows.marked(row[halves & (opposite % 1 == 0)]),
        lambda _: "a count is fractional; a half is a tie only if the opposite cell has one too",
    )
    totals = (counts + opposite)[counts > 0]
    if len(totals) > 1 and (np.abs(totals - 100) <= 1).all():
        rows.warnings.append(
            "each cell and its opposite add up to 100. If they are percentages, each pair is "
            "counted as 100 votes, and intervals and audits are wrong; give the numbers of wins"
        )
    wins = np.array([np.floor(counts), 0 * counts, halves & (own[row] < losers)])
    how = "a matrix of wins, each row over each column"
    if halves.any():
        how += " (half a win each is a tie)"
    return PairVotes(names, row, own[row], losers, wins, how, totals=True)


def _refuse_rates(head: Head, columns: Sequence[int]) -> None:
    """A table of win rates does not say how many votes stand behind each."""
    cells = [cell for at in columns[:20] for cell in head.sample[at][:20]]
    diagonal = {
        number_in(head.sample[at][row])
        for row, at in enumerate(columns[:20])
        if row < len(head.sample[at])
    }
    by_name = [head.names[at] for at in columns[:2]] in ([*cells[:2]] for cells in head.sample[:3])
    if any(cell.endswith("%") for cell in cells) or (by_name and diagonal in ({0.5}, {50})):
        raise InputError("the matrix holds rates or percentages; give the numbers of wins")


def _opposite(winners: Ints, losers: Ints, counts: Floats, size: int) -> Floats:
    """For each filled cell, the count across the diagonal."""
    order = np.argsort(keys := winners * size + losers)
    at, found = find_sorted(keys[order], losers * size + winners)
    return counts[order[at]] * found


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
