"""Two sides with a score each, or a place each."""

import attrs
import numpy as np

from arena.data.columns.clues import Clues
from arena.data.columns.header_words import Pair
from arena.data.columns.outcome_words import TIE, A, B
from arena.data.columns.result_columns import ResultColumns
from arena.data.columns.roles import flags
from arena.data.columns.sides import IDS, is_numeric
from arena.data.layouts.layout import Fit, Layout
from arena.data.layouts.pairs.two_sides import TwoSides, given_pair, sided_fit
from arena.data.options import ReadOptions
from arena.data.tables.numbers import number_in
from arena.data.tables.rows import Rows
from arena.data.votes import PairVotes


def fits(clues: Clues) -> list[Fit]:
    return [
        sided_fit(found, "scores", read, tuple(found.leads(pair)), score_a=pair.a, score_b=pair.b)
        for found in clues.sides
        for pair in _score_columns(found)
    ]


def places_fit(clues: Clues) -> list[Fit]:
    """Beside any other result, places are the sides' standings; so they come last."""
    return [
        _with_doubt(
            sided_fit(
                found, "places", read, tuple(found.leads(pair)), score_a=pair.a, score_b=pair.b
            ),
            found,
            pair,
        )
        for found in clues.sides
        if not clues.asks_for_ballots and found.grade <= IDS
        for pair in found.places
        if is_numeric(found.head.sample[pair.a])
    ]


def _with_doubt(fit: Fit, found: ResultColumns, pair: Pair) -> Fit:
    """Places other than first and second may be seeds, which say nothing of who won."""
    head = found.head
    numbers = {*map(number_in, (*head.sample[pair.a], *head.sample[pair.b]))}
    if numbers <= {None, 1, 1.5, 2} or "strokes" in pair.stem:
        return fit
    warning = (
        f"the lower of {head.label(pair.a)} and {head.label(pair.b)} was taken to win. If they are "
        "standings from before the game, name the result with --column outcome=NAME; "
        f"{flags(head, score_a=pair.b, score_b=pair.a)} confirms this reading"
    )
    return attrs.evolve(fit, layout=fit.layout.with_warning(warning))


def _score_columns(found: ResultColumns) -> list[Pair]:
    if found.chosen:
        return given_pair(found, "score")
    return found.scores if found.wins or found.scores_say_more else []


def read(rows: Rows, layout: Layout, options: ReadOptions) -> PairVotes:
    sides = TwoSides(rows, layout, options)
    a, b = rows.numbers(layout.roles["score_a"]), rows.numbers(layout.roles["score_b"])
    rows.skip(np.isnan(a) | np.isnan(b), "with no score")
    a, b, better = (b, a, "lower") if layout.kind == "places" else (a, b, "higher")
    sides.how += f", the {better} of {sides.name['score_a']} and {sides.name['score_b']} wins"
    return sides.single_votes(np.select([a > b, a < b], [A, B], TIE))
