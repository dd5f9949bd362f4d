"""What the layouts with two sides in each row share."""

from collections.abc import Callable, Hashable

import numpy as np

from arena.data.columns.exports import is_export
from arena.data.columns.header_words import Pair, is_known, key_of
from arena.data.columns.outcome_words import TIE, A, B, neutral_meaning
from arena.data.columns.result_columns import ResultColumns
from arena.data.layouts.layout import Fit, Layout
from arena.data.options import ReadOptions
from arena.data.patterns import pattern
from arena.data.tables.cells import Cells, shared_codes
from arena.data.tables.numbers import number_in
from arena.data.tables.rows import Rows
from arena.data.tables.table import NESTED, Head
from arena.data.votes import PairVotes
from arena.model.arrays import Floats, Ints
from arena.model.errors import InputError
from arena.model.items import normalise_name
from arena.model.output.csv_text import unguarded

NO_RESULT = "with no result"
_WHOLE = pattern(r"(?:[0-9]+(?:\.0)?)?")


def sided_fit(
    found: ResultColumns,
    kind: str,
    read: Callable[[Rows, Layout, ReadOptions], PairVotes],
    gives: Hashable,
    **result: int,
) -> Fit:
    """The fit of two sides with their ``result`` columns; the surer the sides, the better."""
    sides, sample = found.sides, found.head.sample
    roles = {"item_a": sides.a, "item_b": sides.b, **result}
    gives = (tuple(sample[sides.a]), tuple(sample[sides.b]), gives)
    return Fit(Layout(kind, read, roles, marker=sides.marker), roles, gives, (1, found.grade))


def given_pair(found: ResultColumns, kind: str) -> list[Pair]:
    """The two columns that the user gave as ``score`` or ``wins``, if any."""
    a, b = found.given.get(f"{kind}_a"), found.given.get(f"{kind}_b")
    return [Pair(a, b)] if found.chosen == kind and a is not None and b is not None else []


def header_is_data(head: Head, layout: Layout) -> bool:
    """Whether the supposed header is only the first comparison."""
    if layout.kind in ("scores", "places", "counts"):
        return any(number_in(head.names[at]) is not None for at in list(layout.roles.values())[2:])
    names = {role: head.names[column] for role, column in layout.roles.items()}
    if layout.kind == "outcome":
        label, column = names["outcome"], head.sample[layout.roles["outcome"]]
        if label in column or label in (names["item_a"], names["item_b"]):
            return not is_known(label) or column.count(label) > 1
        if neutral_meaning(label) == TIE:
            return True
    if any(map(is_known, names.values())):
        return False
    items = {*head.sample[layout.roles["item_a"]], *head.sample[layout.roles["item_b"]]}
    return bool({names["item_a"], names["item_b"]} & items)


class TwoSides:
    """The sides of each row. Rows whose sides are faulty are skipped at once."""

    def __init__(self, rows: Rows, layout: Layout, options: ReadOptions) -> None:
        self.rows, self.table, self.layout, self.options = rows, rows.table, layout, options
        self.roles = layout.roles
        self.name = {role: rows.table.head.labels(layout.parts(role)) for role in self.roles}
        self.a, self.b = self._sides()
        self.how = f"{self.name['item_a']} against {self.name['item_b']}"
        self._skip_faulty_sides()

    def single_votes(self, meanings: Ints) -> PairVotes:
        """Each row is one vote, or as many as its count says."""
        counts: Floats = (meanings == np.array([[A], [B], [TIE]])) * self.weights()
        if "ties" in self.roles:
            ties = np.nan_to_num(self.rows.counts(self.roles["ties"]))
            if "count" not in self.roles:
                counts[:, ties > 0] = 0
            counts[2] += ties
            self.how += f", ties in {self.name['ties']}"
        return self.votes(counts)

    def votes(self, counts: Floats) -> PairVotes:
        # In a table of counts or an export, a row of zeros lists an item with no votes.
        if self.layout.kind != "counts" and not is_export(self.table.head):
            self.rows.skip(counts.sum(axis=0) == 0, "with a count of 0", warn=False)
        live = self.rows.live
        a, b, counts = self.a.kept(live), self.b.kept(live), counts[:, live]
        # Rows that each give one vote, as flags in three columns do, are no totals.
        summed = "count" in self.roles or counts.sum(axis=0).max(initial=0) > 1
        totals = bool(summed or (self.layout.kind == "counts" and is_export(self.table.head)))
        row, second = np.flatnonzero(live), len(a.values) + b.codes
        return PairVotes(a.values + b.values, row, a.codes, second, counts, self.how, totals)

    def weights(self) -> Floats:
        if "count" not in self.roles:
            return np.ones(len(self.rows.live))
        self.how += f", votes counted in {self.name['count']}"
        return self.rows.weights(self.roles["count"])

    def _sides(self) -> tuple[Cells, Cells]:
        exported = is_export(self.table.head)
        tidy = unguarded if exported else normalise_name
        a, b = (
            Cells.of_column(self.rows.joined(self.layout.parts(r)), tidy)
            for r in ("item_a", "item_b")
        )
        # Pandas writes a column of ids as 7.0 once it has a gap, and its partner still as 7.
        if not exported and all(map(_WHOLE.fullmatch, a.values + b.values)):
            ids = "id" in key_of(self.name["item_a"])
            if ids or any(value.isdigit() for value in a.values + b.values):
                a, b = (Cells([v.removesuffix(".0") for v in c.values], c.codes) for c in (a, b))
        return a, b

    def _skip_faulty_sides(self) -> None:
        rows, a, b = self.rows, self.a, self.b
        for role in ("item_a", "item_b"):
            if NESTED in self.table.head.sample[self.roles[role]]:
                row = self.table.head.sample[self.roles[role]].index(NESTED)
                raise InputError(
                    f"{self.table.place(row)}: {self.name[role]} holds a list or an object; "
                    "give each side one name"
                )
        rows.skip((a.each(len) == 0) | (b.each(len) == 0), "with an empty name")
        first, second = shared_codes(str.casefold if self.options.merge_case else str, a, b)
        if self.layout.kind == "winners" and (first == second).any():
            drawn = (first == second) & (a.each(neutral_meaning) == TIE)
            rows.skip(
                drawn, "marking a draw with no names", "; name both sides, and add a draw column"
            )
        rows.skip(first == second, "comparing an item with itself")
