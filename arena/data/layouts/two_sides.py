"""Rows with two sides, and a number for each: its score, its place, or its count of wins.

`SidedRows` reads the sides' names and puts the votes together. The layouts of `winners`, whose
rows say who won in words, use it too.
"""

import re
from collections.abc import Callable, Hashable

import numpy as np

from arena.data.columns.clues import Clues
from arena.data.columns.headers import ColumnPair, is_export, key_of
from arena.data.columns.outcomes import TIE, A, B, neutral_meaning, one_vote_each
from arena.data.columns.roles import role_options
from arena.data.columns.sides import IDS, SideColumns, is_numeric
from arena.data.layouts import Layout, LayoutFit
from arena.data.options import ReadOptions
from arena.data.tables.cells import Cells, shared_codes
from arena.data.tables.numbers import number_in
from arena.data.tables.rows import Rows
from arena.data.tables.table import NESTED
from arena.data.votes import PairVotes
from arena.model.arrays import Floats, Ints
from arena.model.errors import InputError
from arena.model.items import normalise_name
from arena.model.output.csv_text import unguarded

NO_RESULT = "with no result"
_WHOLE_OR_EMPTY = re.compile(r"(?:[0-9]+(?:\.0)?)?")


def score_fits(clues: Clues) -> list[LayoutFit]:
    """Two sides with a score each, as in ``home,away,home_goals,away_goals``."""
    fits = []
    for sides in clues.sides:
        if sides.given_result:
            fits += [_score_fit(sides, "scores", pair) for pair in sides.given_pair("score")]
        elif sides.wins or sides.prefers_scores:
            fits += [_score_fit(sides, "scores", pair) for pair in sides.scores]
    return fits


def place_fits(clues: Clues) -> list[LayoutFit]:
    """Two sides with a place each. Beside any other result, places are only standings."""
    return [
        _score_fit(sides, "places", pair).with_warnings(*_may_be_standings(clues, pair))
        for sides in clues.sides
        if not clues.asks_for_ballots and sides.grade <= IDS
        for pair in sides.places
        if is_numeric(clues.head.sample[pair.a])
    ]


def _may_be_standings(clues: Clues, pair: ColumnPair) -> list[str]:
    """Places other than first and second may be seeds, which say nothing of who won."""
    head = clues.head
    if set(map(number_in, pair.cells(head))) <= {None, 1, 1.5, 2} or "strokes" in pair.stem:
        return []
    return [
        f"the lower of {head.label(pair.a)} and {head.label(pair.b)} was taken to win. If they are "
        "standings from before the game, name the result with --column outcome=NAME; "
        f"{role_options(head, score_a=pair.b, score_b=pair.a)} confirms this reading"
    ]


def _score_fit(sides: SideColumns, kind: str, pair: ColumnPair) -> LayoutFit:
    return sided_fit(sides, kind, _read_scores, sides.leaders(pair), score_a=pair.a, score_b=pair.b)


def _read_scores(rows: Rows, layout: Layout, options: ReadOptions) -> PairVotes:
    sided = SidedRows(rows, layout, options)
    a, b = rows.numbers(layout.roles["score_a"]), rows.numbers(layout.roles["score_b"])
    rows.skip(np.isnan(a) | np.isnan(b), "with no score")
    better = "higher"
    if layout.kind == "places":
        a, b, better = -a, -b, "lower"
    sided.how += f", the {better} of {sided.header['score_a']} and {sided.header['score_b']} wins"
    return sided.single_votes(np.select([a > b, a < b], [A, B], TIE))


def count_fits(clues: Clues) -> list[LayoutFit]:
    """Two sides with their numbers of wins, and perhaps of ties."""
    return [
        count_fit(sides, pair)
        for sides in clues.sides
        for pair in (sides.given_pair("wins") if sides.given_result else sides.wins)
    ]


def count_fit(sides: SideColumns, wins: ColumnPair) -> LayoutFit:
    return sided_fit(
        sides, "counts", _read_counts, sides.leaders(wins), wins_a=wins.a, wins_b=wins.b
    )


def _read_counts(rows: Rows, layout: Layout, options: ReadOptions) -> PairVotes:
    """Read each row's wins, losses and ties. Half a win for each side is a tie too."""
    sided = SidedRows(rows, layout, options)
    wins, ties = [layout.roles["wins_a"], layout.roles["wins_b"]], layout.groups.get("ties", ())
    halved = np.all([rows.numbers(at) % 1 == 0.5 for at in wins], axis=0)
    counts = np.array([*(rows.counts(at, halves=halved) for at in wins), *map(rows.counts, ties)])
    rows.skip(np.asarray(np.isnan(counts).all(axis=0)), NO_RESULT)
    for at, gaps in zip([*wins, *ties], np.isnan(counts), strict=True):
        rows.allow_only_empty(gaps, at)
    if (gaps := np.isnan(counts[:2]).any(axis=0) & rows.live).any():
        first = rows.place(int(gaps.argmax()))
        rows.warnings.append(f"an empty number of wins was read as 0 (first on {first})")
    sided.how += f", wins in {sided.header['wins_a']} and {sided.header['wins_b']}"
    if (halved & rows.live).any():
        sided.how += " (half a win each is a tie)"
    if ties:
        sided.how += f", ties in {' and '.join(map(rows.table.head.label, ties))}"
    counts = np.floor(np.nan_to_num(counts))
    tied = counts[2:].sum(axis=0)
    tied[halved] += 1
    return sided.votes(np.array([counts[0], counts[1], tied]) * sided.weights())


def sided_fit(
    sides: SideColumns,
    kind: str,
    read: Callable[[Rows, Layout, ReadOptions], PairVotes],
    signature: Hashable,
    **result: int,
) -> LayoutFit:
    """The fit of two sides with the columns of their ``result``. Surer sides fit better."""
    pair = sides.pair
    roles = {"item_a": pair.a, "item_b": pair.b, **result}
    layout = Layout(kind, read, roles, marker=pair.marker)
    return LayoutFit(layout, roles, (tuple(pair.cells(sides.head)), signature), (1, sides.grade))


class SidedRows:
    """The two sides of each row. Rows whose sides are faulty are skipped at once.

    ``a`` and ``b`` hold the names, ``header`` has each role's header, and ``how`` is the
    description of the reading, to which a layout adds.
    """

    def __init__(self, rows: Rows, layout: Layout, options: ReadOptions) -> None:
        self.rows, self.head, self.layout, self.options = rows, rows.table.head, layout, options
        self.header = {role: self.head.labels(layout.parts(role)) for role in layout.roles}
        self.a, self.b = self._names()
        self.how = f"{self.header['item_a']} against {self.header['item_b']}"
        self._skip_faulty_sides()

    def single_votes(self, meanings: Ints) -> PairVotes:
        """Each row is one vote with this meaning, or as many as its count says."""
        counts, roles = one_vote_each(meanings) * self.weights(), self.layout.roles
        if "ties" in roles:
            ties = np.nan_to_num(self.rows.counts(roles["ties"]))
            if "count" not in roles:  # Then a row with ties has no winner.
                counts[:, ties > 0] = 0
            counts[2] += ties
            self.how += f", ties in {self.header['ties']}"
        return self.votes(counts)

    def votes(self, counts: Floats) -> PairVotes:
        """The votes of the rows that remain, given every row's wins, losses and ties."""
        are_counts, exported = self.layout.kind == "counts", is_export(self.head)
        # In a table of counts or an export, a row of zeros lists an item with no votes.
        if not (are_counts or exported):
            self.rows.skip(counts.sum(axis=0) == 0, "with a count of 0", warn=False)
        live = self.rows.live
        a, b, counts = self.a.kept(live), self.b.kept(live), counts[:, live]
        # Rows that each give one vote, as flags in three columns do, are no totals.
        several = bool(counts.sum(axis=0).max(initial=0) > 1)
        totals = several or "count" in self.layout.roles or (are_counts and exported)
        row, second = np.flatnonzero(live), len(a.values) + b.codes
        return PairVotes(a.values + b.values, row, a.codes, second, counts, self.how, totals)

    def weights(self) -> Floats:
        if "count" not in self.layout.roles:
            return np.ones(len(self.rows.live))
        self.how += f", votes counted in {self.header['count']}"
        return self.rows.weights(self.layout.roles["count"])

    def _names(self) -> tuple[Cells, Cells]:
        """Each side's names, which are tidied unless Arena wrote them."""
        texts = (self.rows.joined(self.layout.parts(role)) for role in ("item_a", "item_b"))
        exported = is_export(self.head)
        a, b = (Cells.of_column(text, unguarded if exported else normalise_name) for text in texts)
        # Pandas writes a column of ids as 7.0 once it has a gap, and its partner still as 7.
        names = a.values + b.values
        whole = not exported and all(map(_WHOLE_OR_EMPTY.fullmatch, names))
        if whole and ("id" in key_of(self.header["item_a"]) or any(map(str.isdigit, names))):
            a, b = (
                Cells([v.removesuffix(".0") for v in side.values], side.codes) for side in (a, b)
            )
        return a, b

    def _skip_faulty_sides(self) -> None:
        """Refuse a side that is a list. Skip a row that lacks a name, or has one name twice."""
        rows, a, b = self.rows, self.a, self.b
        for role in ("item_a", "item_b"):
            cells = self.head.sample[self.layout.roles[role]]
            if NESTED in cells:
                raise InputError(
                    f"{rows.table.place(cells.index(NESTED))}: {self.header[role]} holds a list or "
                    "an object; give each side one name"
                )
        rows.skip((a.each(len) == 0) | (b.each(len) == 0), "with an empty name")
        first, second = shared_codes(str.casefold if self.options.merge_case else str, a, b)
        same = first == second
        if self.layout.kind == "winners" and same.any():
            drawn, mend = a.each(neutral_meaning) == TIE, "; name both sides, and add a draw column"
            rows.skip(same & drawn, "marking a draw with no names", mend)
        rows.skip(same, "comparing an item with itself")
