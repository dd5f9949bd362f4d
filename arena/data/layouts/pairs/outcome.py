"""Two sides and a column that says which of them won."""

import re
from collections.abc import Mapping

import attrs
import numpy as np

from arena.data.columns.clues import Clues
from arena.data.columns.exports import EXPORTED_OUTCOMES, is_votes_export
from arena.data.columns.header_words import HOSTED, MAYBE_OUTCOME, OUTCOME, Pair, key_of
from arena.data.columns.outcome_words import SKIP, TIE, UNKNOWN, A, B, flag_meanings, is_score_line
from arena.data.columns.result_columns import ResultColumns
from arena.data.columns.sides import OTHER_TEXT, is_numeric
from arena.data.columns.verdicts import judge
from arena.data.layouts.layout import Fit, Layout
from arena.data.layouts.pairs.other_codes import code_warnings
from arena.data.layouts.pairs.two_sides import NO_RESULT, TwoSides, sided_fit
from arena.data.options import ReadOptions
from arena.data.tables.cells import Cells
from arena.data.tables.rows import Rows
from arena.data.votes import PairVotes
from arena.model.arrays import Ints
from arena.model.display import listed
from arena.model.errors import InputError


def fits(clues: Clues) -> list[Fit]:
    return [fit for found in clues.sides for fit in _fits_of(found, clues)]


def _fits_of(found: ResultColumns, clues: Clues) -> list[Fit]:
    verdicts = {at: found.verdicts(at) for at in _outcome_columns(found, clues.by_name)}
    sure = [at for at in verdicts if not verdicts[at].doubt] or list(verdicts)
    if not sure:
        return []

    def fit(sides: ResultColumns, at: int) -> Fit:
        return sided_fit(sides, "outcome", read, verdicts[at].meanings.tobytes(), outcome=at)

    found_fits, pair = [fit(found, at) for at in sure], found.sides
    away_first = pair.marker in HOSTED and pair.a > pair.b and "item_a" not in found.given
    if away_first and not found.chosen and any(map(is_score_line, found.head.sample[sure[0]])):
        return [fit(clues.results_for(Pair(pair.b, pair.a)), sure[0]), *found_fits]
    if verdicts[sure[0]].native and (found.chosen or not found.wins):
        return [attrs.evolve(each, rank=_native_rank(found, clues)) for each in found_fits]
    return found_fits


def _native_rank(found: ResultColumns, clues: Clues) -> tuple[int, int]:
    """Labels such as ``left`` speak of the left column, even where other columns have names.

    If that column is not headed as names and another pair is, the two are rivals.
    """
    kin = min(each.grade for each in clues.sides if each.sides.marker == found.sides.marker)
    best = clues.sides[0].grade
    return (1, best) if kin >= OTHER_TEXT > best else (0, found.grade)


def _outcome_columns(found: ResultColumns, by_name: bool) -> list[int]:
    if found.chosen:
        given = found.given.get("outcome", found.given.get("winner"))
        return [] if given is None else [given]
    if found.wins:
        return [at for at in found.outcomes if not found.follows(at, found.wins[0])]
    if found.outcomes or found.scores:
        return [] if found.scores_say_more else found.outcomes
    columns = found.readable(found.named(MAYBE_OUTCOME)) or found.named(OUTCOME)[:1]
    if columns or by_name:
        return columns
    return [at for at in found.named(re.compile(".*")) if _speaks_for_itself(found, at)]


def _speaks_for_itself(found: ResultColumns, column: int) -> bool:
    """Under an unknown header, only names or words for both sides make an outcome."""
    verdicts, cells = found.verdicts(column), found.head.sample[column]
    if verdicts.unknown or not {A, B} <= set(verdicts.meanings.tolist()):
        return False
    if verdicts.own_names:
        return key_of(found.head.names[column]) not in ("id", "index")
    return not (verdicts.doubt or is_numeric(cells) or any(map(is_score_line, cells)))


def read(rows: Rows, layout: Layout, options: ReadOptions) -> PairVotes:
    sides = TwoSides(rows, layout, options)
    meanings, legend = read_outcomes(sides, layout.roles["outcome"], {})
    sides.how += f", outcome in {sides.name['outcome']} ({legend})"
    return sides.single_votes(meanings)


def read_outcomes(sides: TwoSides, column: int, usual: Mapping[str, str]) -> tuple[Ints, str]:
    """What each row's label means, and a legend. Rows with no result are skipped.

    ``usual`` has meanings that hold unless the user says otherwise.
    """
    rows, name = sides.rows, sides.table.head.label(column)
    outcome = Cells.of_column(rows.column(column))
    outcomes, by_names = sides.options.outcomes, "winner" in sides.options.columns
    outcomes = {**usual} | (
        outcomes or flag_meanings(name, sides.layout.marker, outcome.kept(rows.live).values)
    )
    if is_votes_export(sides.table.head) and not by_names:  # Items may be called a, b and tie.
        outcomes = {label: label for label in EXPORTED_OUTCOMES} | outcomes
    verdicts = judge(
        outcome.kept(rows.live),
        (sides.a.kept(rows.live), sides.b.kept(rows.live)),
        (sides.name["item_a"], sides.name["item_b"]),
        sides.layout.marker,
        outcomes,
        prefer_names=by_names,
    )
    meanings = np.full(len(rows.live), SKIP)
    meanings[rows.live] = verdicts.meanings

    def unknown(row: int) -> str:
        label = outcome[row][:60]
        neither = f", which is neither {sides.a[row]!r} nor {sides.b[row]!r}" * verdicts.own_names
        return (
            f"unknown outcome {label!r} in {name}{neither}. Correct it, or give its meaning "
            f"with --outcome {label + '=a'!r} (or b, tie, skip)"
        )

    rows.refuse(meanings == UNKNOWN, unknown)
    if verdicts.doubt:
        raise InputError(f"the outcome in {name} is unclear: {verdicts.doubt}")
    if not verdicts.own_names:
        rows.warnings += code_warnings(sides, outcome, meanings, name)
    blank = (rows.live & (meanings == SKIP) & (outcome.each(len) == 0)).any()
    mend = "; if empty means a tie, add --outcome =tie" if blank else ""
    rows.skip(meanings == SKIP, NO_RESULT, mend)
    return meanings, "the winner's name" if verdicts.own_names else _legend(rows, outcome, meanings)


def _legend(rows: Rows, outcome: Cells, meanings: Ints) -> str:
    parts = []
    for meaning, says in ((A, "first wins"), (B, "second wins"), (TIE, "tie")):
        if used := sorted(set(outcome.kept(rows.live & (meanings == meaning)).values)):
            parts.append(f"{listed([label or 'empty' for label in used], 3)}: {says}")
    return "; ".join(parts)
