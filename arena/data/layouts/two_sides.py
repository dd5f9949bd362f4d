"""Turn a table with two sides in each row into a graph."""

import re

import numpy as np

from arena.data.columns import outcome_words
from arena.data.columns.header_words import OPPOSED, TIE_FLAG, key_of
from arena.data.columns.outcome_words import SKIP, TIE, UNKNOWN, A, B
from arena.data.columns.verdicts import given_meanings, judge
from arena.data.layouts.layout import Layout
from arena.data.names import sorted_items
from arena.data.options import ReadOptions
from arena.data.tables.cells import Cells, shared_codes
from arena.data.tables.rows import Rows
from arena.data.tables.table import NESTED, Table
from arena.model.arrays import Floats, Ints
from arena.model.display import listed
from arena.model.errors import InputError
from arena.model.export import HEADER, unguarded
from arena.model.graph import ComparisonGraph
from arena.model.items import normalise_name

_NO_RESULT = "with no result"
_WHOLE = re.compile(r"(?:[0-9]+(?:\.0)?)?")


def votes_graph(table: Table, layout: Layout, options: ReadOptions) -> tuple[ComparisonGraph, str]:
    return _Votes(table, layout, options).graph()


class _Votes:
    def __init__(self, table: Table, layout: Layout, options: ReadOptions) -> None:
        self.table, self.layout, self.options, self.roles = table, layout, options, layout.roles
        self.name = {role: table.head.label(at) for role, at in self.roles.items()}
        self.rows = Rows(table, [*self.roles.values(), *layout.more_ties])
        self.a, self.b = self._sides()
        self.how = f"{self.name['item_a']} against {self.name['item_b']}"

    def graph(self) -> tuple[ComparisonGraph, str]:
        self._skip_faulty_sides()
        counts = self._counts() if self.layout.kind == "counts" else self._single_votes()
        rows = self.rows
        counts = counts * rows.repeats
        # A row of zeros in a table of counts is how an item with no votes is listed.
        live = rows.live if self.layout.kind == "counts" else rows.live & counts.any(axis=0)
        a, b = self.a.kept(live), self.b.kept(live)
        items, positions, warnings = sorted_items(a.values + b.values, self.options.merge_case)
        first, second = positions[a.codes], positions[len(a.values) + b.codes]
        graph = ComparisonGraph.from_arrays(items, first, second, *counts[:, live])
        self.table.warnings += warnings + self._suspicions(graph, first, second, counts[:, live])
        return graph, self.how

    def _sides(self) -> tuple[Cells, Cells]:
        exported = {*map(key_of, HEADER)} <= {*map(key_of, self.table.head.names)}
        tidy = unguarded if exported else normalise_name
        a, b = (Cells.of_column(self.rows.column(self.roles[r]), tidy) for r in HEADER[:2])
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
        if len(self.roles) > 2 or self.layout.marker[0]:
            repeated = rows.live.copy()
            for at in self.roles.values():
                header = self.table.head.names[at]
                repeated &= (rows.column(at).str.strip_chars() == header).to_numpy()
            rows.skip(repeated, "repeating the header")
        first, second = shared_codes(str.casefold if self.options.merge_case else str, a, b)
        rows.skip(first == second, "comparing an item with itself")

    def _counts(self) -> Floats:
        tied = [self.roles["ties"], *self.layout.more_ties] if "ties" in self.roles else []
        columns = [self.roles["wins_a"], self.roles["wins_b"], *tied]
        counts = np.array([self.rows.counts(at) for at in columns])
        self.rows.skip(np.isnan(counts).all(axis=0), _NO_RESULT)
        for at, gaps in zip(columns, np.isnan(counts), strict=True):
            self.rows.allow_only_empty(gaps, at)
        if (gaps := np.isnan(counts[:2]).any(axis=0) & self.rows.live).any():
            first = self.rows.place(int(gaps.argmax()))
            self.table.warnings.append(f"an empty number of wins was read as 0 (first on {first})")
        counts = np.nan_to_num(counts)
        self.how += f", wins in {self.name['wins_a']} and {self.name['wins_b']}"
        if tied:
            self.how += f", ties in {' and '.join(map(self.table.head.label, tied))}"
        tallies: Floats = np.array([counts[0], counts[1], counts[2:].sum(axis=0)])
        return tallies * self._weights()

    def _single_votes(self) -> Floats:
        read = {"winners": self._winners, "outcome": self._outcomes, "scores": self._scores}
        meanings = read[self.layout.kind]()
        counts: Floats = (meanings == np.array([[A], [B], [TIE]])) * self._weights()
        if "ties" in self.roles:
            ties = np.nan_to_num(self.rows.counts(self.roles["ties"]))
            if "count" not in self.roles:
                counts[:, ties > 0] = 0
            counts[2] += ties
            self.how += f", ties in {self.name['ties']}"
        return counts

    def _weights(self) -> Floats:
        if "count" not in self.roles:
            return np.ones(len(self.rows.live))
        weights, name = self.rows.counts(self.roles["count"]), self.name["count"]
        mend = "fill it in, or give --column count= to count each row once"
        self.rows.refuse(np.isnan(weights), lambda _: f"there is no number in {name}; {mend}")
        self.how += f", votes counted in {name}"
        return np.nan_to_num(weights)

    def _winners(self) -> Ints:
        self.how = f"winners in {self.name['item_a']}, losers in {self.name['item_b']}"
        meanings = np.full(len(self.rows.live), A)
        if "score_a" in self.roles:
            a, b = (self.rows.numbers(self.roles[r], strict=False) for r in ("score_a", "score_b"))
            meanings[a == b] = TIE
            self.how += f", ties where {self.name['score_a']} equals {self.name['score_b']}"
        if "outcome" in self.roles:
            flag = bool(TIE_FLAG.fullmatch(key_of(self.name["outcome"])))
            given = given_meanings(self.options.outcomes)
            marks = Cells.of_column(self.rows.column(self.roles["outcome"])).each(
                lambda label: given.get(
                    outcome_words.spelling(label),
                    TIE if outcome_words.marks_a_tie(label, flag) else A,
                )
            )
            meanings = np.where(marks == A, meanings, marks)
            self.rows.skip(meanings == SKIP, _NO_RESULT)
            self.how += f", ties marked in {self.name['outcome']}"
        return meanings

    def _scores(self) -> Ints:
        a, b = self.rows.numbers(self.roles["score_a"]), self.rows.numbers(self.roles["score_b"])
        self.rows.skip(np.isnan(a) | np.isnan(b), "with no score")
        self.how += f", the higher of {self.name['score_a']} and {self.name['score_b']} wins"
        return np.select([a > b, a < b], [A, B], TIE)

    def _outcomes(self) -> Ints:
        rows, name = self.rows, self.name["outcome"]
        outcome = Cells.of_column(rows.column(self.roles["outcome"]))
        verdicts = judge(
            outcome.kept(rows.live),
            (self.a.kept(rows.live), self.b.kept(rows.live)),
            (self.name["item_a"], self.name["item_b"]),
            self.layout.marker,
            self.options.outcomes,
            prefer_names="winner" in self.options.columns,
        )
        meanings = np.full(len(rows.live), SKIP)
        meanings[rows.live] = verdicts.meanings

        def unknown(row: int) -> str:
            label = outcome[row][:60]
            sides = f", which is neither {self.a[row]!r} nor {self.b[row]!r}" * verdicts.own_names
            return (
                f"unknown outcome {label!r} in {name}{sides}. Correct it, or give its meaning "
                f"with --outcome {label + '=a'!r} (or b, tie, skip)"
            )

        rows.refuse(meanings == UNKNOWN, unknown)
        if verdicts.doubt:
            raise InputError(f"the outcome in {name} is unclear: {verdicts.doubt}")
        blank = (rows.live & (meanings == SKIP) & (outcome.each(len) == 0)).any()
        rows.skip(
            meanings == SKIP, _NO_RESULT, "; if empty means a tie, add --outcome =tie" * int(blank)
        )
        legend = "the winner's name" if verdicts.own_names else self._legend(outcome, meanings)
        self.how += f", outcome in {name} ({legend})"
        return meanings

    def _legend(self, outcome: Cells, meanings: Ints) -> str:
        parts = []
        for meaning, says in ((A, "first wins"), (B, "second wins"), (TIE, "tie")):
            if used := sorted(set(outcome.kept(self.rows.live & (meanings == meaning)).values)):
                parts.append(f"{listed([label or 'empty' for label in used], 3)}: {says}")
        return "; ".join(parts)

    def _suspicions(
        self, graph: ComparisonGraph, first: Ints, second: Ints, counts: Floats
    ) -> list[str]:
        """Signs that a table which reads cleanly means something else."""
        warnings = []
        if self.layout.kind == "winners":
            warnings += [
                f"{name!r} was read as an item; if it marks a tie, name both sides in each row"
                for name in ("tie", "Tie", "TIE", "draw", "Draw", "DRAW")
                if name in graph.items
            ]
        if self.layout.kind == "counts" or self.layout.marker in OPPOSED:
            ahead = first < second
            if len(graph.first) > 2 and 2 * counts[:, ahead].sum() == counts.sum():
                half = ComparisonGraph.from_arrays(
                    graph.items, first[ahead], second[ahead], *counts[:, ahead]
                )
                if half + half == graph:
                    warnings.append(
                        "every result is listed once from each side, so it counts twice; "
                        "keep one row of each two"
                    )
        return warnings
