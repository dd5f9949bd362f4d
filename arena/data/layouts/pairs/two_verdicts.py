"""A judge that saw each pair in both orders, as in MT-Bench: a side wins only if it wins twice."""

import numpy as np

from arena.data.columns.clues import Clues
from arena.data.columns.outcome_words import TIE
from arena.data.layouts.layout import Fit, Layout
from arena.data.layouts.pairs.outcome import read_outcomes
from arena.data.layouts.pairs.two_sides import TwoSides, sided_fit
from arena.data.options import ReadOptions
from arena.data.patterns import pattern
from arena.data.tables.rows import Rows
from arena.data.votes import PairVotes

_VERDICT = pattern("gwinner|winnerg")
#: Between people these would be separate games, so they count only between models.
_MODELS_VERDICT = pattern("(?:game|order|pass)(?:winner|verdict)|winner(?:game|order|pass)")


def fits(clues: Clues) -> list[Fit]:
    return [
        sided_fit(found, "verdicts", read, None, outcome=pair.a, second_outcome=pair.b)
        for found in clues.sides
        if not (found.chosen or found.outcomes or "outcome" in clues.given)
        for pair in clues.pairs
        if _VERDICT.fullmatch(pair.stem)
        or (_MODELS_VERDICT.fullmatch(pair.stem) and "model" in found.sides.stem)
        if len(found.readable([pair.a, pair.b])) == 2
        and {pair.a, pair.b} != {found.sides.a, found.sides.b}
    ]


def read(rows: Rows, layout: Layout, options: ReadOptions) -> PairVotes:
    sides, roles = TwoSides(rows, layout, options), ("outcome", "second_outcome")
    first, second = (read_outcomes(sides, layout.roles[r], {"error": "skip"})[0] for r in roles)
    names = " and ".join(sides.name[role] for role in roles)
    sides.how += f", verdicts in {names} (a tie unless they agree)"
    return sides.single_votes(np.where(first == second, first, TIE))
