"""A league's grid of results: a cell holds the score of its row's game against its column."""

import re

import numpy as np

from arena.data.columns.clues import Clues
from arena.data.columns.outcome_words import TIE, UNKNOWN, A, B, is_score_line, stated_meaning
from arena.data.layouts.layout import Fit, Layout
from arena.data.layouts.pairs.crosstable import name_columns, player_rows
from arena.data.options import ReadOptions
from arena.data.tables.cells import Cells
from arena.data.tables.numbers import MISSING, NOT_PLAYED
from arena.data.tables.rows import Rows
from arena.data.votes import PairVotes
from arena.model.errors import InputError

_MOST_TEAMS = 300
#: Wikipedia puts an "a" where a derby is still to be played.
_NO_GAME = (*MISSING, *NOT_PLAYED, "a", "x", "×")


def fits(clues: Clues) -> list[Fit]:
    head = clues.head
    size = len(head.sample[0]) if head.sample else 0
    if clues.directed - {"item"} or not clues.options.header or not 2 <= size <= _MOST_TEAMS:
        return []
    # The columns are often headed by short forms of the names, so they are known by position.
    for start in range(1, min(4, len(head.names) - size + 1)):
        columns = range(start, start + size)
        diagonal = [head.sample[at][row] for row, at in enumerate(columns)]
        if any(re.search("[0-9]", cell) for cell in diagonal):
            continue
        cells = [c for at in columns for c in head.sample[at] if c.casefold() not in _NO_GAME]
        labels = name_columns(clues, list(columns))
        if labels and 2 * sum(map(is_score_line, cells)) > len(cells):
            names = head.sample[labels[0]]
            named = {*names} <= {*head.names}
            opponents = tuple(map(head.names.index, names) if named else columns)
            return [Fit(Layout("crosstable", read, {"item": labels[0]}, {"wins": opponents}))]
    return []


def read(rows: Rows, layout: Layout, options: ReadOptions) -> PairVotes:
    columns, (live, teams) = layout.groups["wins"], player_rows(rows, layout)
    if len(live) != len(columns):
        raise InputError("a grid of results needs one row for each of its columns")
    results = np.full((len(live), len(live)), UNKNOWN)
    scores: dict[tuple[int, int], list[str]] = {}
    for opponent, at in enumerate(columns):
        cells = Cells.of_column(rows.column(at))
        played = cells.each(lambda cell: cell.casefold() not in _NO_GAME) > 0
        played[live[opponent]] = False
        faulty = played & (cells.each(is_score_line) == 0)
        rows.refuse_cells(faulty, at, "is no score; write it like 2-1, or leave it empty")
        for team in np.flatnonzero(played[live]).tolist():
            results[team, opponent] = stated_meaning(cell := cells[live[team]])
            scores[team, opponent] = re.split(" ?[-–—:] ?", cell)
    how = f"a grid of results of the teams in {rows.table.head.label(layout.roles['item'])}"
    if all(scores.get((b, a)) == score[::-1] for (a, b), score in scores.items()):
        results[np.tril_indices(len(live))] = UNKNOWN
        how += ", with each game shown from both sides and counted once"
    first, second = np.indices(results.shape).reshape(2, -1)
    counts = (results.ravel() == np.array([[A], [B], [TIE]])).astype(np.float64)
    return PairVotes(teams, live[first], first, second, counts, how, totals=True)
