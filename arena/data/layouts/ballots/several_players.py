"""Three or more players in each row, with a score or a place for each, or the winner's name."""

import numpy as np

from arena.data.columns.clues import Clues
from arena.data.columns.header_words import OUTCOME, siblings
from arena.data.columns.outcome_words import SKIP, code_word, neutral_meaning
from arena.data.columns.result_columns import ResultColumns
from arena.data.columns.sides import OTHER_TEXT
from arena.data.layouts.ballots.marks import (
    places,
    pooled_names,
    repeated_marks,
    row_ballots,
    row_counts,
    span,
)
from arena.data.layouts.layout import Fit, Layout
from arena.data.options import ReadOptions
from arena.data.tables.cells import Cells
from arena.data.tables.rows import Rows
from arena.data.votes import BallotVotes, PairVotes
from arena.model.arrays import Bools, Ints

_LETTERS = "abcdefghijklmnopqrstuvwxyz"


def fits(clues: Clues) -> list[Fit]:
    if len(clues.groups.get("item", ())) > 1:
        return _chosen(clues)
    if clues.directed - {"count"} or not clues.sides or clues.sides[0].grade > OTHER_TEXT:
        return []
    found = clues.sides[0]
    players = siblings(clues.keys, found.sides)
    if len(players) < 3:
        return []
    for role, pairs in (("rank", found.places), ("score", found.scores)):
        for results in (siblings(clues.keys, pair) for pair in pairs):
            if len(results) == len(players):
                return [_fit(players, role, results)]
    winners = [at for at in found.named(OUTCOME) if _chooses_among(found, at, players)]
    return [
        Fit(Layout("choices", read_choices, {"winner": at}, {"item": players}))
        for at in winners[:1]
    ]


def _chosen(clues: Clues) -> list[Fit]:
    players = clues.groups["item"]
    results = {role: clues.groups.get(role, ()) for role in ("rank", "score")}
    return [_fit(players, role, at) for role, at in results.items() if len(at) == len(players)]


def _fit(players: tuple[int, ...], role: str, results: tuple[int, ...]) -> Fit:
    return Fit(Layout("players", read, {}, {"item": players, role: results}, has_ballots=True))


def _chooses_among(found: ResultColumns, column: int, players: tuple[int, ...]) -> bool:
    """Whether the winner is named, or is numbered and is not always one of the first two.

    Four names with a winner of 1 or 2 are two teams.
    """
    sample = found.head.sample
    rows = list(zip(sample[column], *(sample[at] for at in players), strict=True))
    if 2 * sum(winner in names for winner, *names in rows) > len(rows):
        return True
    first = found.sides.marker[0]
    return first in "1a" and any(
        1 < _numbered_side(label) < len(players) for label in sample[column]
    )


def _numbered_side(label: str) -> int:
    """The position that ``3`` or ``model_c`` points at, or -1."""
    word = code_word(label)
    return int(word[:3]) - 1 if word.isdecimal() else _LETTERS.find(word) if len(word) == 1 else -1


def _players(rows: Rows, layout: Layout) -> tuple[list[str], Ints, Bools]:
    """The names, each row's players among them, and which seats are taken."""
    names, item = pooled_names([Cells.of_column(rows.column(at)) for at in layout.groups["item"]])
    seated = np.array(list(map(bool, names)), np.bool_)[item]
    row = np.nonzero(seated)[0]
    rows.skip(rows.marked(row[repeated_marks(row, item[seated])]), "comparing an item with itself")
    rows.skip(seated.sum(axis=1) < 2, "with fewer than two names")
    return names, item, seated


def read(rows: Rows, layout: Layout, options: ReadOptions) -> BallotVotes:
    scored = "score" in layout.groups
    results = layout.groups["score" if scored else "rank"]
    names, item, seated = _players(rows, layout)
    place = np.stack([places(rows, at, scored) for at in results], axis=1)
    placed = seated & ~np.isnan(place)
    rows.skip(placed.sum(axis=1) < 2, "with no score" if scored else "with no place")
    if (unplaced := (seated != ~np.isnan(place)).any(axis=1) & rows.live).any():
        first = rows.place(int(unplaced.argmax()))
        rows.warnings.append(
            f"a name with no result, or a result with no name, was left out (first on {first})"
        )
    how = (
        f"players in {span(rows, layout.groups['item'])}, ranked by "
        f"{span(rows, results)} ({'higher' if scored else 'lower'} wins)"
    )
    return row_ballots(
        rows, layout, names, (np.nonzero(placed)[0], item[placed], place[placed]), how
    )


def read_choices(rows: Rows, layout: Layout, options: ReadOptions) -> PairVotes:
    """The winner beats each of the others, who are not compared among themselves."""
    at = layout.roles["winner"]
    names, item, seated = _players(rows, layout)
    labels, positions = Cells.of_column(rows.column(at)), {name: n for n, name in enumerate(names)}
    won = seated & (item == labels.each(lambda label: positions.get(label, -1))[:, None])
    if 2 * won[rows.live].sum() <= rows.live.sum():
        won = seated & (np.arange(item.shape[1]) == labels.each(_numbered_side)[:, None])
    undecided = labels.each(lambda label: neutral_meaning(label) <= SKIP) > 0
    rows.skip(~won.any(axis=1) & undecided, "with no single winner")
    rows.refuse_cells(~won.any(axis=1), at, "is none of the row's players; correct it")
    count = row_counts(rows, layout)
    row, seat = np.nonzero(seated & ~won & rows.live[:, None])
    winners = item[row, won.argmax(axis=1)[row]]
    used = Cells(names, np.concatenate((winners, item[row, seat]))).kept()
    counts = np.array([count[row], 0 * row, 0 * row], np.float64)
    others = span(rows, layout.groups["item"])
    how = f"the winner in {rows.table.head.label(at)} beats the others in {others}"
    first, second = used.codes[: len(row)], used.codes[len(row) :]
    return PairVotes(used.values, row, first, second, counts, how, "count" in layout.roles)
