"""A row for each finisher, as in ``race,driver,position``.

A row has an *event* (one race, game or question), an item, and the item's result there. The rows
of one event make one ballot. The result's role is ``rank`` if lower is better, ``score`` if higher
is, and ``result`` for a win, a draw or a loss.
"""

import re
from collections import Counter, defaultdict
from itertools import pairwise

import attrs
import numpy as np

from arena.data.advice import Doubt, Remedy, UnclearError
from arena.data.columns import share
from arena.data.columns.clues import Clues, time_columns, voter_column
from arena.data.columns.headers import key_of
from arena.data.columns.outcomes import TIE, TIE_LETTERS, neutral_meaning, normalise_label
from arena.data.columns.places import is_unplaced, place_in
from arena.data.columns.roles import role_advice
from arena.data.columns.sides import is_numeric
from arena.data.layouts import Layout, marks
from arena.data.reading import ReadOptions
from arena.data.rows import TableRows
from arena.data.table import Cells, numbered
from arena.data.values import number_in
from arena.data.votes import BallotVotes
from arena.model.arrays import Floats, Ints
from arena.model.display import shortened

_ID = "(?:id|no|num|number|name|code|key|title)?"
_EVENT = (
    "(?:race|event|game|match|contest|competition|tournament|heat|ballot|fixture|meet|regatta|"
    f"grandprix|gp|question|prompt|query|trial|battle|lobby|season|year|edition){_ID}"
)
#: These tell events apart only if an item would otherwise appear twice in one.
_MAYBE_EVENT = (
    "(?:round|stage|leg|week|day|run|seed|fold|split|category|class|division|group|gender|sex|"
    "discipline|distance|track|circuit|course|venue|table|set|topic|criterion|turn|"
    f"location|city){_ID}"
)
_RANK = "(?:final|overall|vote)?rank|ranking|preference"
#: The role of a result under each header, the surest first.
_RESULTS = (
    ("rank", "(?:finish|finishing|final|overall)?(?:position|place|placing|placement|pos|plc)"),
    ("rank", f"fin(?:ish|pos)?|position(?:order|text)|{_RANK}"),
    ("result", "result|outcome|won|win|winner|iswinner|wl"),
    ("score", "(?:final|total|overall)?(?:score|points|pts|goals|runs)(?:for|scored)?"),
    ("score", "rating|grade|marks"),
    ("score", "accuracy|acc|f1|auc|bleu|reward|winrate|value"),
    ("rank", "(?:finish|net|total)?time|strokes|topar|error|loss|rmse|mae|wer|runtime|seconds"),
)
#: These headers do not say which way is better.
_NO_DIRECTION = "value|error|loss|.*time|seconds|result|grade"
_FINER_EVENTS = "name all the columns that tell events apart with --column event=A+B"
#: A win comes first, a draw second and a loss third.
_RESULT_PLACES = {
    **dict.fromkeys(("w", "win", "won", "winner", "victory", "true", "yes", "1"), 1.0),
    "0.5": 2.0,
    **dict.fromkeys(("l", "loss", "lose", "lost", "loser", "defeat", "false", "no", "0"), 3.0),
}


def finisher_layouts(clues: Clues) -> list[Layout]:
    """A layout for each column that could name the items, if there is a result and an event."""
    if any(len(clues.groups.get(role, ())) > 1 for role in ("rank", "score")):
        return []
    if not (result := _result_column(clues)):
        return []
    role, column = result
    found = []
    for vagueness, item in _item_columns(clues, column):
        if event := clues.groups.get("event") or _event_columns(clues, item, column):
            layout = Layout("finishers", _read, {role: column}, {"item": item, "event": event})
            layout = layout.with_warnings(*_doubts(clues, layout))
            names = tuple(clues.head.sample[item[0]])
            # The best column has no item twice in an event, is text, and is plainly headed.
            penalty = (_repeats(clues, *event, *item) > 0, is_numeric(names), vagueness)
            choice = {"item": item[0]}
            found.append(attrs.evolve(layout, choice=choice, signature=names, penalty=penalty))
    return found


def _result_column(clues: Clues) -> tuple[str, int] | None:
    """The role and the column of the result: the user's, or the first under a known header."""
    for role in ("rank", "score"):
        if (column := clues.given.get(role)) is not None:
            return role, column
    for suggested, words in _RESULTS:
        for at in clues.headed(words, but=clues.given_columns):
            if role := _role_of(suggested, [cell for cell in clues.head.sample[at][:200] if cell]):
                return "rank" if _is_golf(clues, at) else role, at
    return None


def _role_of(suggested: str, cells: list[str]) -> str:
    """The role that a header suggests, if the cells bear it out."""
    results = [cell for cell in cells if not is_unplaced(cell)]
    if suggested != "result":
        numbers = [cell for cell in cells if place_in(cell.rstrip("%")) is not None or ":" in cell]
        return suggested if numbers and len(numbers) >= len(results) / 2 else ""
    if cells and all(map(_result_place, results)):
        return "result"
    # A result may also be a place: 1, 2, 3 and so on, with none missing.
    places = set(map(place_in, results))
    return "rank" if len(places) > 1 and places == set(range(1, len(places) + 1)) else ""


def _result_place(label: str) -> float | None:
    tied = label.casefold() in TIE_LETTERS or neutral_meaning(label) == TIE
    return 2.0 if tied else _RESULT_PLACES.get(normalise_label(label))


def _is_golf(clues: Clues, column: int) -> bool:
    """In golf, the lower score wins."""
    golfers = "score" in clues.keys[column] and bool(clues.headed("golfer.*"))
    return golfers or marks.is_to_par(clues.head.sample[column])


def _item_columns(clues: Clues, result: int) -> list[tuple[int, tuple[int, ...]]]:
    """Each way to name the items, as (vagueness, columns). Vague headers and ids score higher."""
    if given := clues.groups.get("item"):
        return [(0, given)]
    used = {result, *clues.given_columns}
    found: list[tuple[int, tuple[int, ...]]] = []
    for vagueness, words in enumerate(marks.ITEM_WORDS):
        for at in clues.headed(words, but=used):
            is_id = clues.keys[at].endswith(("id", "code", "ref", "no", "number"))
            found.append((vagueness + 1 if is_id else vagueness, (at,)))
    parts = clues.headed("(?:first|given|fore)name", but=used)
    parts += clues.headed("(?:last|family|sur)name", but=used)
    if len(parts) == 2 and all(vagueness > 0 for vagueness, _ in found):
        found.append((0, tuple(parts)))
    return found or [(0, (at,)) for at in clues.headed("choice", but=used)]


def _event_columns(clues: Clues, item: tuple[int, ...], result: int) -> tuple[int, ...]:
    """The columns that identify an event: all headed as events or voters, and others if needed."""
    if "event" in clues.given:
        return ()
    used = [*item, result]
    sure = clues.headed(f"{_EVENT}|{marks.TASK_WORDS}", but=used)
    sure += clues.groups.get("voter") or voter_column(clues, [*used, *sure])
    maybe = [*clues.headed(_MAYBE_EVENT, but=used), *time_columns(clues, used)]
    event: list[int] = []
    for at in dict.fromkeys([*sure, *maybe]):
        events = clues.rows(*event, at)
        sizes = Counter(events)
        has_rivals = share(sizes[each] > 1 for each in events) > 0.5
        helps = not event or _repeats(clues, *event, at, *item) < _repeats(clues, *event, *item)
        if has_rivals and (at in sure or helps):
            event.append(at)
    return tuple(sorted(event))


def _repeats(clues: Clues, *columns: int) -> int:
    """How many rows of the sample repeat an earlier one in these columns."""
    return clues.sample_size - len(set(clues.rows(*columns)))


def _doubts(clues: Clues, layout: Layout) -> list[Doubt]:
    """Warnings about what was guessed: which way is better, which result counts, and teams."""
    head, event = clues.head, layout.groups["event"]
    [(role, column)] = layout.roles.items()
    if role == "result" and "item" not in clues.given:
        teams = clues.headed("team(?:id|name)?", but=layout.groups["item"])
        if any(_repeats(clues, *event, at) for at in teams):
            cause = "players of one team count as tied with each other"
            return [Doubt(f"{cause}; to rank the teams, keep one row for each team and game")]
    if role == "result" or role in clues.given:
        return []
    doubts = []
    # "Preference" is a rank if nearly every event has a 1 in it. Otherwise it may be a rating.
    few_firsts = head.sample[column].count("1") < 0.9 * len(set(clues.rows(*event)))
    may_be_rating = clues.keys[column] == "preference" and few_firsts
    if re.fullmatch(_NO_DIRECTION, clues.keys[column]) or may_be_rating or _is_golf(clues, column):
        doubts.append(marks.direction_doubt(head, role, column))
    if role == "rank" and "rank" in clues.keys[column] and "score" in clues.keys:
        score = clues.keys.index("score")
        if _are_unrelated(clues.rows(column, score, *event)[:200]):  # The rank may be a seeding.
            cause = f"{head.label(column)} was taken as the result, though {head.label(score)} "
            choices = [role_advice(head, rank=column), role_advice(head, score=score)]
            doubts.append(Doubt(cause + "does not follow it", choices))
    return doubts


def _are_unrelated(rows: list[tuple[str, ...]]) -> bool:
    """Whether, in rows of a rank, a score and an event, the score often both rises and falls."""
    events = defaultdict(list)
    for rank, score, *event in rows:
        if (place := place_in(rank)) is not None and (points := number_in(score)) is not None:
            events[*event].append((place, points))
    rises = share(
        next_points > points
        for results in events.values()
        for (place, points), (next_place, next_points) in pairwise(sorted(results))
        if next_place != place and next_points != points
    )
    return 0.25 < rises < 0.75


def _read(rows: TableRows, layout: Layout, options: ReadOptions) -> BallotVotes:
    """Each event is a ballot, with a mark for each of its rows that has a result."""
    [(role, column)] = layout.roles.items()
    head, event_columns = rows.table.head, layout.groups["event"]
    event_header = head.labels(event_columns)
    items = marks.distinct_names(rows.joined(layout.groups["item"]))
    parts = [marks.distinct_names(rows.column(at)) for at in event_columns]
    rows.skip(items.each(len) == 0, "with an empty name")
    eventless = np.all([part.each(len) == 0 for part in parts], axis=0)
    if rows.repeats[eventless & rows.live].sum() > rows.repeats[rows.live].sum() / 3:
        hint = "if each event is named only in its first row, repeat its name in the others"
        rows.refuse(eventless, lambda _: f"{event_header} is empty; {hint}")
    rows.skip(eventless, "with no event")
    void = items.each(lambda name: key_of(name[:40]) in ("undervote", "overvote")) > 0
    rows.skip(void, "with an undervote or an overvote")
    event, _ = numbered(*(part.codes for part in parts))
    place = _places(rows, role, column, event)
    rows.skip(np.isnan(place), "with no score" if role == "score" else "with no place")
    _keep_best(rows, layout, event, items, place)
    row = np.flatnonzero(rows.live)
    ballot, first = numbered(event[row])
    if role == "rank" and "event" not in options.columns and _are_merged(ballot, place[row]):
        cause = f"each {event_header} tends to have several first, second and third places"
        rows.warnings.append(f"{cause}; if it holds several events, {_FINER_EVENTS}")
    better = {"rank": "lower wins", "score": "higher wins", "result": "wins and losses"}[role]
    how = (
        f"a ballot for each {event_header}, ranking {head.labels(layout.groups['item'])} "
        f"by {head.label(column)} ({better})"
    )
    events = Cells.of_column(rows.joined(event_columns)[row[first]])
    named = [events.values[code] for code in events.codes.tolist()]
    used, once = items.kept(rows.live), np.ones(len(first), np.int64)
    return BallotVotes(used.values, ballot, used.codes, place[row], row, once, how, named)


def _places(rows: TableRows, role: str, column: int, event: Ints) -> Floats:
    """Each row's place. Lower is better, and NaN marks one who did not finish."""
    if role == "result":
        cells = Cells.of_column(rows.column(column))
        place = np.array([_result_place(cell) for cell in cells.values], np.float64)[cells.codes]
        unread = np.isnan(place) & (cells.each(is_unplaced) == 0)
        rows.refuse_cells(unread, column, "is no result; write W, L or D")
        return place
    place = marks.read_places(rows, column, scored=role == "score")
    if role == "rank":
        return _with_gaps_added(rows, column, _without_stand_ins(rows, column, place), event)
    return place


def _without_stand_ins(rows: TableRows, column: int, place: Floats) -> Floats:
    """Turn codes for "did not finish" into NaN: a rare 0 or -1, or a 99 far above the rest."""
    known = place[rows.live & ~np.isnan(place)]
    golf = marks.is_to_par(rows.table.head.sample[column])
    if (known % 1 != 0).any() or not (known == 1).any() or golf:
        return place
    if 0 < np.count_nonzero(known <= 0) < np.count_nonzero(known == 1):
        place = np.where(place <= 0, np.nan, place)
    last = known.max()
    if last in (99, 999, 9999) and known[known < last].max() < last / 2:
        place = np.where(place == last, np.nan, place)
    return place


def _with_gaps_added(rows: TableRows, column: int, place: Floats, event: Ints) -> Floats:
    """Add the winner's time to results that are given as a gap behind it, such as +5.2."""
    cells = rows.column(column).str.strip_chars()
    is_gap = cells.str.starts_with("+").to_numpy()
    if not (is_gap.any() and cells.filter(~is_gap).str.contains(":").any()):
        return place
    winning = np.full(event.max() + 1, np.nan)
    np.fmin.at(winning, event[~is_gap], place[~is_gap])
    return np.where(is_gap, place + np.nan_to_num(winning)[event], place)


def _keep_best(rows: TableRows, layout: Layout, event: Ints, items: Cells, place: Floats) -> None:
    """Keep only an item's best row in each event. Refuse if that drops more than 1 row in 20.

    A few repeats may be slips, or a driver in two cars. Many mean that events were merged.
    """
    live = np.flatnonzero(rows.live)
    best_first = live[np.argsort(place[live], kind="stable")]
    repeated = marks.repeated_marks(event[best_first], items.codes[best_first])
    again, total = rows.marked(best_first[repeated]), rows.repeats[live].sum()
    if total - np.count_nonzero(~repeated) > total / 20:
        row = int(((again | (rows.repeats > 1)) & rows.live).argmax())
        label = shortened(rows.joined(layout.groups["event"])[row].strip())
        cause = f"{rows.place(row)}: {shortened(items[row])!r} appears twice in {label!r}"
        once = Remedy(switch="--unique", when="to count each repeated row once")
        raise UnclearError(cause, [once], f"Remove one row, or {_FINER_EVENTS}")
    reason = "listing an item again in its event"
    rows.skip(again, reason, "; its best result stands")
    rows.skip_copies(reason)


def _are_merged(ballot: Ints, place: Floats) -> bool:
    """Whether over a third of events seem merged: they have k firsts, seconds and thirds, k > 1."""
    size = int(ballot.max(initial=0)) + 1
    firsts, seconds, thirds = (np.bincount(ballot[place == p], minlength=size) for p in (1, 2, 3))
    merged = (firsts > 1) & (seconds == firsts) & (thirds == firsts)
    return bool(np.count_nonzero(merged) > size / 3)
