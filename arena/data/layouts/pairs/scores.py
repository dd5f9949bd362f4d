"""Two sides with a score each."""

import numpy as np

from arena.data.columns.clues import Clues
from arena.data.columns.header_words import Pair
from arena.data.columns.outcome_words import TIE, A, B
from arena.data.columns.result_columns import ResultColumns
from arena.data.layouts.layout import Fit, Layout
from arena.data.layouts.pairs.two_sides import TwoSides, given_pair, sided_fit
from arena.data.options import ReadOptions
from arena.data.tables.rows import Rows
from arena.data.votes import PairVotes


def fits(clues: Clues) -> list[Fit]:
    return [
        sided_fit(found, "scores", read, tuple(found.leads(pair)), score_a=pair.a, score_b=pair.b)
        for found in clues.sides
        for pair in _score_columns(found)
    ]


def _score_columns(found: ResultColumns) -> list[Pair]:
    if found.chosen:
        return given_pair(found, "score")
    return found.scores if found.wins or found.scores_say_more else []


def read(rows: Rows, layout: Layout, options: ReadOptions) -> PairVotes:
    sides = TwoSides(rows, layout, options)
    a, b = rows.numbers(layout.roles["score_a"]), rows.numbers(layout.roles["score_b"])
    rows.skip(np.isnan(a) | np.isnan(b), "with no score")
    sides.how += f", the higher of {sides.name['score_a']} and {sides.name['score_b']} wins"
    return sides.single_votes(np.select([a > b, a < b], [A, B], TIE))
