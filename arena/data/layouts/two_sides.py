"""Rows with two sides, and a number for each: its score, its place, or its count of wins.

`SidedRows` reads the sides' names and puts the votes together. The layouts of `winners`, whose
rows say who won in words, use it too.
"""

import re
from collections.abc import Hashable

import attrs
import numpy as np

from arena.data.advice import Doubt
from arena.data.columns import without_point_zero
from arena.data.columns.clues import Clues
from arena.data.columns.headers import ColumnPair, is_export, key_of
from arena.data.columns.outcomes import TIE, A, B, neutral_meaning, one_vote_each
from arena.data.columns.roles import role_advice
from arena.data.columns.sides import IDS, SideColumns, is_numeric
from arena.data.layouts import Layout, Reader
from arena.data.reading import ReadOptions
from arena.data.rows import TableRows
from arena.data.table import NESTED, Cells, shared_codes
from arena.data.values import number_in
from arena.data.votes import PairVotes
from arena.model.arrays import Floats, Ints
from arena.model.csv_text import unguarded
from arena.model.errors import InputError
from arena.model.items import normalise_name

NO_RESULT = "with no result"
_WHOLE_OR_EMPTY = re.compile(r"(?:[0-9]+(?:\.0)?)?")


def score_layouts(clues: Clues) -> list[Layout]:
    """Two sides with a score each, as in ``home,away,home_goals,away_goals``."""
    layouts = []
    for sides in clues.sides:
        if sides.given_result:
            layouts += [number_layout(sides, "scores", pair) for pair in sides.given_pair("score")]
        elif sides.wins or sides.prefers_scores:
            layouts += [number_layout(sides, "scores", pair) for pair in sides.scores]
    return layouts


def place_layouts(clues: Clues) -> list[Layout]:
    """Two sides with a place each. Places may be seeds, so any other result is preferred."""
    return [
        _place_layout(sides, pair)
        for sides in clues.sides
        if not clues.asks_for_ballots and sides.grade <= IDS
        for pair in sides.places
        if is_numeric(clues.head.sample[pair.a])
    ]


def _place_layout(sides: SideColumns, pair: ColumnPair) -> Layout:
    """Places other than first and second may be seeds, which say nothing of who won."""
    # The lower place wins, so a user gets this reading by giving the places as swapped scores.
    head, as_scores = sides.head, {"score_a": pair.b, "score_b": pair.a}
    layout = attrs.evolve(number_layout(sides, "places", pair), choice=as_scores)
    if set(map(number_in, pair.cells(head))) <= {None, 1, 1.5, 2} or "strokes" in pair.stem:
        return layout
    cause = (
        f"the lower of {head.label(pair.a)} and {head.label(pair.b)} was taken to win, but they "
        "may be standings from before the game"
    )
    return layout.with_warnings(Doubt(cause, [role_advice(head, "if they are not", **as_scores)]))


def _read_scores(rows: TableRows, layout: Layout, options: ReadOptions) -> PairVotes:
    sided = SidedRows(rows, layout, options)
    a, b = rows.numbers(layout.roles["score_a"]), rows.numbers(layout.roles["score_b"])
    rows.skip(np.isnan(a) | np.isnan(b), "with no score")
    better = "higher"
    if layout.kind == "places":
        a, b, better = -a, -b, "lower"
    sided.how += f", the {better} of {sided.header['score_a']} and {sided.header['score_b']} wins"
    return sided.single_votes(np.select([a > b, a < b], [A, B], TIE))


def count_layouts(clues: Clues) -> list[Layout]:
    """Two sides with their numbers of wins, and perhaps of ties."""
    return [
        number_layout(sides, "counts", pair)
        for sides in clues.sides
        for pair in (sides.given_pair("wins") if sides.given_result else sides.wins)
    ]


def _read_counts(rows: TableRows, layout: Layout, options: ReadOptions) -> PairVotes:
    """Read each row's wins, losses and ties. Half a win for each side is a tie too."""
    sided = SidedRows(rows, layout, options)
    wins, ties = [layout.roles["wins_a"], layout.roles["wins_b"]], layout.groups.get("ties", ())
    halved = np.all([rows.numbers(at) % 1 == 0.5 for at in wins], axis=0)
    counts = np.array([*(rows.counts(at, halves=halved) for at in wins), *map(rows.counts, ties)])
    rows.skip(np.asarray(np.isnan(counts).all(axis=0)), NO_RESULT)
    for at, gaps in zip([*wins, *ties], np.isnan(counts), strict=True):
        # An empty cell may stand for a count of 0, but one such as n/a may not.
        fault = "is not a count; write 0 if there were no votes"
        rows.refuse_cells(gaps & ~rows.is_blank(at), at, fault)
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


def number_layout(sides: SideColumns, kind: str, pair: ColumnPair) -> Layout:
    """Two sides with a pair of ``counts``, ``scores`` or ``places``."""
    role, read = ("wins", _read_counts) if kind == "counts" else ("score", _read_scores)
    result = {f"{role}_a": pair.a, f"{role}_b": pair.b}
    return sided_layout(sides, kind, read, sides.leaders(pair), **result)


def sided_layout(
    sides: SideColumns, kind: str, read: Reader, outcomes: Hashable = None, **result: int
) -> Layout:
    """Two sides with the columns of their ``result``, which gives these ``outcomes``."""
    roles = {"item_a": sides.pair.a, "item_b": sides.pair.b, **result}
    layout = Layout(kind, read, roles, marker=sides.pair.marker, choice=result)
    signature = tuple(sides.pair.cells(sides.head)), outcomes
    return attrs.evolve(layout, signature=signature, penalty=(1, sides.grade))


class SidedRows:
    """The two sides of each row. Rows whose sides are faulty are skipped at once.

    ``a`` and ``b`` hold the names, ``header`` has each role's header, and ``how`` is the
    description of the reading, to which a layout adds.
    """

    def __init__(self, rows: TableRows, layout: Layout, options: ReadOptions) -> None:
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
        # Rows that each hold one vote, as with 0/1 flags in three columns, are single votes.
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
        names = a.values + b.values
        whole = not exported and all(map(_WHOLE_OR_EMPTY.fullmatch, names))
        if whole and ("id" in key_of(self.header["item_a"]) or any(map(str.isdigit, names))):
            return without_point_zero(a), without_point_zero(b)
        return a, b

    def _skip_faulty_sides(self) -> None:
        """Refuse a side that is a list. Skip a row that lacks a name, or has one name twice."""
        rows, a, b = self.rows, self.a, self.b
        for role in ("item_a", "item_b"):
            if NESTED in (cells := self.head.sample[self.layout.roles[role]]):
                fault = f"{self.header[role]} holds a list or an object; give each side one name"
                raise InputError(f"{rows.table.place(cells.index(NESTED))}: {fault}")
        rows.skip((a.each(len) == 0) | (b.each(len) == 0), "with an empty name")
        first, second = shared_codes(str.casefold if self.options.merge_case else str, a, b)
        same = first == second
        if self.layout.kind == "winners" and same.any():
            drawn, hint = a.each(neutral_meaning) == TIE, "; name both sides, and add a draw column"
            rows.skip(same & drawn, "marking a draw with no names", hint)
        rows.skip(same, "comparing an item with itself")
