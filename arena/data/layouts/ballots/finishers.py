"""A row for each finisher: the event, the item, and its place, score or result."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from arena.data.columns.clues import Clues
from arena.data.columns.context import time_columns, voter_column
from arena.data.columns.header_words import key_of
from arena.data.columns.places import is_unplaced, place_in
from arena.data.columns.roles import flags, option, option_name
from arena.data.columns.sides import is_numeric
from arena.data.layouts.ballots.finisher_doubts import with_scores_noted, with_teams_noted
from arena.data.layouts.ballots.finisher_places import finisher_places, result_place
from arena.data.layouts.ballots.marks import (
    ITEM_WORDS,
    TASK_WORDS,
    is_to_par,
    pooled_names,
    repeated_marks,
)
from arena.data.layouts.layout import Fit, Layout
from arena.data.options import ReadOptions
from arena.data.patterns import pattern
from arena.data.tables.cells import Cells
from arena.data.tables.rows import Rows
from arena.data.tables.tally import numbered
from arena.data.votes import BallotVotes
from arena.model.arrays import Floats, Ints
from arena.model.display import shortened

_ID = "(?:id|no|num|number|name|code|key|title)?"
_EVENT = pattern(
    "(?:race|event|game|match|contest|competition|tournament|heat|ballot|fixture|meet|regatta|"
    f"grandprix|gp|question|prompt|query|trial|battle|lobby|season|year|edition){_ID}"
)
#: These tell events apart only if an item would otherwise appear twice in one.
_MAYBE_EVENT = pattern(
    "(?:round|stage|leg|week|day|run|seed|fold|split|category|class|division|group|gender|sex|"
    f"discipline|distance|track|circuit|course|venue|table|set|topic|criterion|turn|"
    f"location|city){_ID}"
)
#: The role of a column under each header, the surest first.
_RESULTS = [
    (role, pattern(words))
    for role, words in (
        ("rank", "(?:finish|finishing|final|overall)?(?:position|place|placing|placement|pos|plc)"),
        (
            "rank",
            "finish|fin|finpos|positionorder|positiontext|"
            "(?:final|overall|vote)?rank|ranking|preference",
        ),
        ("result", "result|outcome|won|win|winner|iswinner|wl"),
        (
            "score",
            "(?:final|total|overall)?(?:score|points|pts|goals|runs)(?:for|scored)?",
        ),
        ("score", "rating|grade|marks"),
        ("score", "accuracy|acc|f1|auc|bleu|reward|winrate|value"),
        ("rank", "(?:finish|net|total)?time|strokes|topar|error|loss|rmse|mae|wer|runtime|seconds"),
    )
]
#: These headers do not say which way is better.
_UNSAID = pattern("value|error|loss|.*time|seconds|result")
_GIVEN_NAME = pattern("(?:first|given|fore)name")
_SURNAME = pattern("(?:last|family|sur)name")


def fits(clues: Clues) -> list[Fit]:
    if any(len(clues.groups.get(role, ())) > 1 for role in ("rank", "score")):
        return []
    if not (result := _result(clues)):
        return []
    role, column = result
    found = []
    for rank, item in _items(clues, column):
        if event := clues.groups.get("event") or _event(clues, item, column):
            roles, groups = {role: column}, {"item": item, "event": event}
            layout = Layout("finishers", read, roles, groups, has_ballots=True)
            unsaid = _UNSAID.fullmatch(clues.keys[column]) or _is_golf(clues, column)
            if unsaid and role not in (*clues.given, "result"):
                layout = layout.with_warning(_direction(clues, role, column))
            if role == "result" and "item" not in clues.given:
                layout = with_teams_noted(layout, clues)
            if role == "rank" and role not in clues.given:
                layout = with_scores_noted(layout, clues, column)
            twice = _repeats(clues, [*event, *item]) > 0
            numeric = is_numeric(clues.head.sample[item[0]])
            gives = tuple(clues.head.sample[item[0]])
            found.append(Fit(layout, {"item": item[0]}, gives, (0, 8 * twice + 4 * numeric + rank)))
    return found


def _direction(clues: Clues, role: str, column: int) -> str:
    taken, other = ("higher", "rank") if role == "score" else ("lower", "score")
    return (
        f"a {taken} {clues.head.label(column)} was taken as better; if that is wrong, add "
        f"{flags(clues.head, **{other: column})}, and if not, {flags(clues.head, **{role: column})}"
    )


def _result(clues: Clues) -> tuple[str, int] | None:
    for role in ("rank", "score"):
        if (column := clues.given.get(role)) is not None:
            return role, column
    for role, words in _RESULTS:
        for at, key in enumerate(clues.keys):
            if at not in clues.taken and words.fullmatch(key):
                cells = [cell for cell in clues.head.sample[at][:200] if cell]
                if found := _role_of(role, cells):
                    return "rank" if _is_golf(clues, at) else found, at
    return None


def _role_of(headed: str, cells: list[str]) -> str:
    """The role that a header suggests, if the cells bear it out."""
    marks = [cell for cell in cells if not is_unplaced(cell)]
    if headed != "result":
        placed = sum(place_in(cell.rstrip("%")) is not None or ":" in cell for cell in cells)
        return headed if placed and 2 * placed >= len(marks) else ""
    if cells and all(map(result_place, marks)):
        return "result"
    # A result may also be a place: 1, 2, 3 and so on, with none missing.
    numbers = {*map(place_in, marks)}
    return "rank" if len(numbers) > 1 and numbers == {*range(1, len(numbers) + 1)} else ""


def _is_golf(clues: Clues, at: int) -> bool:
    """There, the lower score wins."""
    golfers = any(key.startswith("golfer") for key in clues.keys) and "score" in clues.keys[at]
    return golfers or is_to_par(clues.head.sample[at])


def _items(clues: Clues, result: int) -> list[tuple[int, tuple[int, ...]]]:
    """The columns that could name the items, each with how far down its header's words come."""
    if chosen := clues.groups.get("item"):
        return [(0, chosen)]
    free = [
        (at, key) for at, key in enumerate(clues.keys) if at != result and at not in clues.taken
    ]
    found: list[tuple[int, tuple[int, ...]]] = [
        (rank + key.endswith(("id", "code", "ref", "no", "number")), (at,))
        for rank, words in enumerate(ITEM_WORDS)
        for at, key in free
        if words.fullmatch(key)
    ]
    parts = tuple(
        at for words in (_GIVEN_NAME, _SURNAME) for at, key in free if words.fullmatch(key)
    )
    if len(parts) == 2 and not any(rank == 0 for rank, _ in found):
        found.append((0, parts))
    return found or [(0, (at,)) for at, key in free if key == "choice"]


def _groups(clues: Clues, columns: Sequence[int]) -> Counter[tuple[str, ...]]:
    return Counter(zip(*(clues.head.sample[at] for at in columns), strict=True))


def _repeats(clues: Clues, columns: Sequence[int]) -> int:
    return len(clues.head.sample[0]) - len(_groups(clues, columns))


def _event(clues: Clues, item: tuple[int, ...], result: int) -> tuple[int, ...]:
    """Every column that names an event or a judge, and others only as far as they are needed."""
    if "event" in clues.given:
        return ()
    used = [*item, result]
    free = [(at, key) for at, key in enumerate(clues.keys) if at not in used]
    sure = [at for at, key in free if _EVENT.fullmatch(key) or TASK_WORDS.fullmatch(key)]
    sure += clues.groups.get("voter") or voter_column(clues, [*used, *sure])
    maybe = [at for at, key in free if _MAYBE_EVENT.fullmatch(key)] + [*time_columns(clues, used)]
    event: list[int] = []
    for at in dict.fromkeys([*sure, *maybe]):
        sizes = _groups(clues, [*event, at]).values()
        shared = 2 * sum(size for size in sizes if size > 1) > sum(sizes)
        helps = not event or _repeats(clues, [*event, at, *item]) < _repeats(clues, [*event, *item])
        if shared and (at in sure or helps):
            event.append(at)
    return tuple(sorted(event))


def read(rows: Rows, layout: Layout, options: ReadOptions) -> BallotVotes:
    head, [(role, at)] = rows.table.head, layout.roles.items()
    names, item = pooled_names([Cells.of_column(rows.joined(layout.groups["item"]))])
    items = Cells(names, item[:, 0])
    parts = [pooled_names([Cells.of_column(rows.column(at))]) for at in layout.groups["event"]]
    rows.skip(items.each(len) == 0, "with an empty name")
    unnamed = [Cells(values, codes[:, 0]).each(len) == 0 for values, codes in parts]
    eventless = np.all(unnamed, axis=0)
    if 3 * rows.repeats[eventless & rows.live].sum() > rows.repeats[rows.live].sum():
        mend = "if each event is named only in its first row, repeat its name in the others"
        rows.refuse(eventless, lambda _: f"{head.labels(layout.groups['event'])} is empty; {mend}")
    rows.skip(eventless, "with no event")
    unmarked = items.each(lambda name: key_of(name[:40]) in ("undervote", "overvote")) > 0
    rows.skip(unmarked, "with an undervote or an overvote")
    event = numbered(*(codes[:, 0] for _, codes in parts))[0]
    place = finisher_places(rows, role, at, event)
    rows.skip(np.isnan(place), "with no score" if role == "score" else "with no place")
    row = np.flatnonzero(rows.live)
    labels = rows.joined(layout.groups["event"])

    def twice(faulty: int) -> str:
        known = "+".join(option_name(head, at) for at in layout.groups["event"])
        return (
            f"{shortened(items[faulty])!r} appears twice in {shortened(labels[faulty].strip())!r}. "
            "Remove one row, or name all the columns that tell events apart, as in "
            f"{option('--column', f'event={known}+NAME')}"
        )

    row = row[np.argsort(place[row], kind="stable")]
    again = rows.marked(row[repeated_marks(event[row], items.codes[row])])
    extra = (rows.repeats - ~again)[row].sum()
    # A few are shared drives or slips. Many mean that several events were taken for one.
    if 20 * extra > rows.repeats[row].sum():
        rows.refuse(again | (rows.repeats > 1), twice)
    reason = "listing an item again in its event"
    rows.skip(again, reason, "; its best result stands")
    rows.skip_copies(reason)
    row = np.flatnonzero(rows.live)
    ballot, first = numbered(event[row])
    guessed = role == "rank" and "event" not in options.columns
    if guessed and _holds_several_events(ballot, place[row]):
        rows.warnings.append(
            f"each {head.labels(layout.groups['event'])} tends to have several first, second and "
            "third places; if it holds several events, add the columns that tell them apart with "
            "--column event=A+B"
        )
    events = Cells.of_column(labels[row[first]])
    wins = {"rank": "lower wins", "score": "higher wins", "result": "wins and losses"}[role]
    how = (
        f"a ballot for each {head.labels(layout.groups['event'])}, ranking "
        f"{head.labels(layout.groups['item'])} by {head.label(at)} ({wins})"
    )
    used, once = items.kept(rows.live), np.ones(len(first), np.int64)
    named = [events.values[code] for code in events.codes.tolist()]
    return BallotVotes(used.values, ballot, used.codes, place[row], row, once, how, named)


def _holds_several_events(ballot: Ints, place: Floats) -> bool:
    """A tie for first place leaves fewer second places; merged races have as many of each."""
    size = int(ballot.max(initial=0)) + 1
    firsts, seconds, thirds = (np.bincount(ballot[place == at], minlength=size) for at in (1, 2, 3))
    merged = (firsts > 1) & (seconds == firsts) & (thirds == firsts)
    return bool(3 * merged.sum() > size)
