"""The place of each finisher, from a place, a time, a score, or a win or a loss."""

import numpy as np

from arena.data.columns.outcome_words import TIE, TIE_LETTERS, neutral_meaning, spelling
from arena.data.columns.places import is_unplaced
from arena.data.columns.roles import option, option_name
from arena.data.layouts.ballots.marks import (
    is_to_par,
    places,
)
from arena.data.tables.cells import Cells
from arena.data.tables.rows import Rows
from arena.model.arrays import Floats, Ints

_RESULT_PLACES = {
    **dict.fromkeys(("w", "win", "won", "winner", "victory", "true", "yes", "1"), 1.0),
    **dict.fromkeys(("l", "loss", "lose", "lost", "loser", "defeat", "false", "no", "0"), 3.0),
    "0.5": 2.0,
}
#: Codes for one who did not finish, where they lie far behind every true place.
_NO_PLACE_CODES = (99, 999, 9999)


def result_place(label: str) -> float | None:
    tied = label.casefold() in TIE_LETTERS or neutral_meaning(label) == TIE
    return 2.0 if tied else _RESULT_PLACES.get(spelling(label))


def finisher_places(rows: Rows, role: str, at: int, event: Ints) -> Floats:
    """Lower is better, and NaN marks one who did not finish."""
    if role == "rank":
        place = _without_codes_for_no_place(rows, at, places(rows, at, higher_wins=False))
        return _with_gaps_added(rows, at, place, event)
    if role == "score":
        place = places(rows, at, higher_wins=True)
        _warn_of_failed_scores(rows, at, -place)
        return place
    cells = Cells.of_column(rows.column(at))
    place = np.array([result_place(cell) for cell in cells.values], np.float64)[cells.codes]
    unread = np.isnan(place) & (cells.each(is_unplaced) == 0)
    rows.refuse_cells(unread, at, "is no result; write W, L or D")
    return place


def _warn_of_failed_scores(rows: Rows, at: int, scores: Floats) -> None:
    """On a scale that starts at 1, judges' programs write -1 where they got no answer."""
    low = scores[rows.live & (scores < 1)]
    if len(low) and (low == -1).all() and (scores[rows.live] > 1).any():
        name = option_name(rows.table.head, at)
        rows.warnings.append(
            f"-1 in {name} was read as the lowest score; if it marks a missing one, add "
            f"{option('--where', f'{name}!=-1')}"
        )


def _without_codes_for_no_place(rows: Rows, at: int, place: Floats) -> Floats:
    """Among whole places from 1, a rare 0 or -1, or a far 99, marks one who did not finish."""
    known = place[rows.live & ~np.isnan(place)]
    if (known % 1 != 0).any() or not (known == 1).any() or is_to_par(rows.table.head.sample[at]):
        return place
    if 0 < (known <= 0).sum() < (known == 1).sum():
        place = np.where(place <= 0, np.nan, place)
    last = known.max()
    if last in _NO_PLACE_CODES and 2 * known[known < last].max() < last:
        place = np.where(place == last, np.nan, place)
    return place


def _with_gaps_added(rows: Rows, at: int, place: Floats, event: Ints) -> Floats:
    """Results often give the winner's time, and for the others a gap such as +5.2."""
    cells = rows.column(at).str.strip_chars()
    is_gap = cells.str.starts_with("+").to_numpy()
    if not (is_gap.any() and cells.filter(~is_gap).str.contains(":").any()):
        return place
    winning = np.full(event.max() + 1, np.nan)
    np.fmin.at(winning, event[~is_gap], place[~is_gap])
    return np.where(is_gap, place + np.nan_to_num(winning)[event], place)
