"""A column of winners and a column of losers."""

import attrs
import numpy as np

from arena.data.columns import sides
from arena.data.columns.clues import Clues
from arena.data.columns.header_words import DECIDED, TIE_FLAG, WINS, Pair, key_of
from arena.data.columns.outcome_words import SKIP, TIE, A, marks_a_tie, spelling
from arena.data.columns.roles import SIDED_ROLES
from arena.data.columns.verdicts import given_meanings
from arena.data.layouts.layout import Fit, Layout, best_fits
from arena.data.layouts.pairs import counts, outcome, scores
from arena.data.layouts.pairs.two_sides import NO_RESULT, TwoSides, sided_fit
from arena.data.options import ReadOptions
from arena.data.tables.cells import Cells
from arena.data.tables.rows import Rows
from arena.data.votes import PairVotes

_NARROW = 6


def fits(clues: Clues) -> list[Fit]:
    if any(clues.given.get(role) is not None for role in SIDED_ROLES):
        return []
    decided = _winners_and_losers(clues)
    if decided and "loser" not in clues.given and (fuller := _sides_with_draws(clues)):
        return fuller
    return [fit for pair in decided for fit in _fits_of(pair, clues)]


def _winners_and_losers(clues: Clues) -> list[Pair]:
    winner, loser, keys = clues.given.get("winner"), clues.given.get("loser"), clues.keys
    if winner is not None and loser is not None:
        marked = (pair for pair in clues.pairs if (pair.a, pair.b) == (winner, loser))
        return [next(marked, Pair(winner, loser, DECIDED[0]))]
    if winner is None and loser is None:
        return sides.side_pairs(clues.head, clues.pairs, decided=True)
    found = [p for p in clues.pairs if p.marker in DECIDED and (p.a == winner or p.b == loser)]
    if not found and winner is not None and "loser" in keys:
        return [Pair(winner, keys.index("loser"), DECIDED[0])]
    if not found and loser is not None and "winner" in keys:
        return [Pair(keys.index("winner"), loser, DECIDED[0])]
    return found


def _sides_with_draws(clues: Clues) -> list[Fit]:
    """Two named sides and a sound result can tell of draws, which a winner and a loser cannot."""
    named = {
        (each.sides.a, each.sides.b): each for each in clues.sides if each.grade <= sides.NAMES
    }
    strict = attrs.evolve(clues, by_name=True) if named and not clues.given else clues
    found = best_fits(
        [
            fit
            for layout in (counts.fits, scores.fits, outcome.fits)
            for fit in (layout(strict) if named else [])
            if (fit.layout.roles["item_a"], fit.layout.roles["item_b"]) in named
        ]
    )
    if len(found) != 1 or found[0].layout.kind == "counts":
        return []
    roles = found[0].layout.roles
    if "outcome" in roles:
        verdicts = named[roles["item_a"], roles["item_b"]].verdicts(roles["outcome"])
        if verdicts.unknown or verdicts.doubt:
            return []
    return found


def _fits_of(pair: Pair, clues: Clues) -> list[Fit]:
    found, marks = clues.results_for(pair), {}
    if level := [p for p in found.scores if p.marker == pair.marker and "score" in p.stem]:
        marks = {"score_a": level[0].a, "score_b": level[0].b}
    for role in ("outcome", "score_a", "score_b"):
        if (column := clues.given.get(role)) is not None:
            marks[role] = column
    fit = sided_fit(found, "winners", read, None, **marks)
    fit = attrs.evolve(fit, choice={"winner": pair.a, "loser": pair.b})
    # In a wide table, wins are the players' records; in a narrow one they may be votes.
    narrow = not clues.directed and len(clues.head.names) <= _NARROW
    wins = found.paired_columns(WINS, "wins") if narrow else []
    return [counts.fit_of(found, wins[0]), fit] if wins else [fit]


def read(rows: Rows, layout: Layout, options: ReadOptions) -> PairVotes:
    both, roles = TwoSides(rows, layout, options), layout.roles
    both.how = f"winners in {both.name['item_a']}, losers in {both.name['item_b']}"
    meanings = np.full(len(rows.live), A)
    if "score_a" in roles:
        a, b = (rows.numbers(roles[role], strict=False) for role in ("score_a", "score_b"))
        meanings[a == b] = TIE
        both.how += f", ties where {both.name['score_a']} equals {both.name['score_b']}"
    if "outcome" in roles:
        flag = bool(TIE_FLAG.fullmatch(key_of(both.name["outcome"])))
        given = given_meanings(options.outcomes)
        marks = Cells.of_column(rows.column(roles["outcome"])).each(
            lambda label: given.get(spelling(label), TIE if marks_a_tie(label, flag) else A)
        )
        meanings = np.where(marks == A, meanings, marks)
        rows.skip(meanings == SKIP, NO_RESULT)
        both.how += f", ties marked in {both.name['outcome']}"
    return both.single_votes(meanings)
