"""Two sides with their numbers of wins, and perhaps of ties."""

import numpy as np

from arena.data.columns.clues import Clues
from arena.data.columns.header_words import Pair
from arena.data.columns.result_columns import ResultColumns
from arena.data.layouts.layout import Fit, Layout
from arena.data.layouts.pairs.two_sides import NO_RESULT, TwoSides, given_pair, sided_fit
from arena.data.options import ReadOptions
from arena.data.tables.rows import Rows
from arena.data.votes import PairVotes


def fits(clues: Clues) -> list[Fit]:
    return [
        fit_of(found, pair)
        for found in clues.sides
        for pair in (given_pair(found, "wins") if found.chosen else found.wins)
    ]


def fit_of(found: ResultColumns, wins: Pair) -> Fit:
    return sided_fit(found, "counts", read, tuple(found.leads(wins)), wins_a=wins.a, wins_b=wins.b)


def read(rows: Rows, layout: Layout, options: ReadOptions) -> PairVotes:
    sides, tied = TwoSides(rows, layout, options), layout.groups.get("ties", ())
    columns = [layout.roles["wins_a"], layout.roles["wins_b"], *tied]
    # Half a win for each side is a tie.
    halved = np.all([rows.numbers(at) % 1 == 0.5 for at in columns[:2]], axis=0)
    counts = np.array([rows.counts(at, halves=halved & (at not in tied)) for at in columns])
    rows.skip(np.isnan(counts).all(axis=0), NO_RESULT)
    for at, gaps in zip(columns, np.isnan(counts), strict=True):
        rows.allow_only_empty(gaps, at)
    if (gaps := np.isnan(counts[:2]).any(axis=0) & rows.live).any():
        first = rows.place(int(gaps.argmax()))
        rows.table.warnings.append(f"an empty number of wins was read as 0 (first on {first})")
    counts = np.floor(np.nan_to_num(counts))
    sides.how += f", wins in {sides.name['wins_a']} and {sides.name['wins_b']}"
    if (halved & rows.live).any():
        sides.how += " (half a win each is a tie)"
    if tied:
        sides.how += f", ties in {' and '.join(map(rows.table.head.label, tied))}"
    return sides.votes(
        np.array([counts[0], counts[1], counts[2:].sum(axis=0) + halved]) * sides.weights()
    )
