"""A row for each item and a column for each task or judge; each column is a ballot."""

import numpy as np

from arena.data.columns.clues import Clues
from arena.data.columns.places import is_unplaced, place_in
from arena.data.columns.roles import flags
from arena.data.columns.sides import is_numeric
from arena.data.layouts.ballots.marks import (
    ITEM_WORDS,
    is_ranking,
    places,
    pooled_names,
    repeated_marks,
    span,
)
from arena.data.layouts.layout import Fit, Layout
from arena.data.options import ReadOptions
from arena.data.patterns import pattern
from arena.data.tables.cells import Cells
from arena.data.tables.rows import Rows
from arena.data.tables.summaries import skip_summaries
from arena.data.votes import BallotVotes
from arena.model.display import listed, shortened
from arena.model.items import normalise_name

_NUMBER = pattern(
    r"\**[-+−]?[0-9.,]*[0-9](?:[eE][-+]?[0-9]+)?(?: ?(?:%|\*+|†|(?:±|\+/?-).*|\(.*\))){0,3}"
)
#: Numbers that describe an item or sum up its row, and are no task.
_NO_TASK = pattern(
    "|unnamed[0-9]*|index|id|no|n|rank(?:ing)?|rk|place|position|pos|sum|net|nett|"
    "(?:overall|total|global|final)(?:score|points)?|.*(?:average|avg).*|mean.*|median|"
    "std.*|.*(?:stderr|std|stdev)|sd|se|(?:num|n|total|active)?param(?:s|eters)?(?:b|m)?|"
    "(?:model)?size(?:b|gb|mb)?|year|date|version|seed|cost.*|price.*|context.*|tokens|votes|"
    "samples|count|likes|downloads|hub|elo|rating|rtg|arenascore"
)
_INTERVAL = pattern(r"(?i)(?<![a-z])(?:ci|lower|upper)(?![a-z]| is| better)")
_LOWER_WINS = pattern(r"(?i)[↓⬇]|lower (?:is )?better")
_OFTEN_LOWER = pattern(
    r"(?i)(?<![a-z])(?:[wc]er|r?mse|mae|fid|loss|errors?|perplexity|ppl|latency|(?:run)?time)"
    "(?![a-z])"
)
_INDEX = pattern("|unnamed[0-9]*|index|id|no")
#: A league table is the sum of its games, which it does not show.
_STANDINGS = pattern("w|l|d|won|wins|lost|losses|drawn|draws|played|gp|mp|pld|gf|ga|gd")


def direction_warning(role: str, confirming: str, reversing: str) -> str:
    """Say which way the numbers were read, with the options for either way."""
    taken, other = ("higher", "lower") if role == "score" else ("lower", "higher")
    return (
        f"a {taken} number was taken as better; if {other} is better, add {reversing}; "
        f"if not, {confirming} says so"
    )


def score_columns(clues: Clues, label: int) -> tuple[list[int], list[int]]:
    """The columns of numbers beside ``label``: those that are results, and those that are not."""
    results: list[int] = []
    others: list[int] = []
    for at, cells in enumerate(clues.head.sample):
        filled = [cell for cell in cells[:100] if not is_unplaced(cell)]
        numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in filled)
        if at != label and numbers:
            describes = _NO_TASK.fullmatch(clues.keys[at]) or _INTERVAL.search(clues.head.names[at])
            is_task = 2 * numbers >= len(filled) and not describes
            (results if is_task else others).append(at)
    return results, others


def fits(clues: Clues) -> list[Fit]:
    role = "rank" if clues.groups.get("rank") else "score"
    label = clues.given.get("item")
    if "event" in clues.directed or (label is None and (label := _label(clues)) is None):
        return []
    columns, others = score_columns(clues, label)
    if (name := clues.options.columns.get(role, "").strip()) and name != "*":
        columns, others = list(clues.groups[role]), []
    elif sum(bool(_STANDINGS.fullmatch(clues.keys[at])) for at in columns) > 1 and not name:
        return []
    if len(columns) < (1 if name and "item" in clues.given else 2):
        return []
    warnings = []
    if not name:
        role, other = ("rank", "score") if _hold_places(clues, columns) else ("score", "rank")
        same, opposite = (flags(clues.head, item=label, **{each: "*"}) for each in (role, other))
        warnings.append(direction_warning(role, same, opposite))
        warnings += _mixed_directions(clues, columns) if role == "score" else []
    if left := [clues.head.names[at] for at in others if not _INDEX.fullmatch(clues.keys[at])]:
        warnings.append(
            f"{listed(left)} {'was' if len(left) == 1 else 'were'} not taken as a task; "
            f"--column {role}=A+B names the columns to use"
        )
    groups = {"item": clues.groups.get("item") or (label,), role: tuple(columns)}
    return [Fit(Layout("tasks", read, {}, groups, warnings=tuple(warnings), has_ballots=True))]


def _hold_places(clues: Clues, columns: list[int]) -> bool:
    """Whether every column ranks the items, as the races of a series or a panel's judges do."""
    read = (map(place_in, clues.head.sample[at]) for at in columns)
    ranks = [sorted(place for place in column if place is not None) for column in read]
    return all(each and is_ranking(each) for each in ranks) and any(each[-1] > 1 for each in ranks)


def _mixed_directions(clues: Clues, columns: list[int]) -> list[str]:
    names = [clues.head.names[at] for at in columns]
    lower = [name for name in names if _OFTEN_LOWER.search(name) and not _LOWER_WINS.search(name)]
    if not 0 < len(lower) < len(names):
        return []
    return [f"if lower is better only in {listed(lower)}, put ↓ in each such header"]


def _label(clues: Clues) -> int | None:
    """The column that gives each row a name of its own."""
    headed = [
        at for words in ITEM_WORDS for at, key in enumerate(clues.keys) if words.fullmatch(key)
    ]
    ends = () if clues.by_name else (0, len(clues.keys) - 1)
    unheaded = [at for at in ends if clues.keys[at] in ("", "unnamed0")]
    for at in (*headed, *unheaded):
        cells = clues.head.sample[at]
        folded = {cell.casefold() for cell in cells}
        matrix = folded & {name.casefold() for name in clues.head.names if name}
        if (
            len(cells) > 1
            and 10 * len(folded) >= 7 * len(cells)
            and not (is_numeric(cells) or matrix)
        ):
            return at
    return None


def read(rows: Rows, layout: Layout, options: ReadOptions) -> BallotVotes:
    scored, head = "score" in layout.groups, rows.table.head
    columns = layout.groups["score" if scored else "rank"]
    names, item = pooled_names([Cells.of_column(rows.joined(layout.groups["item"]))])
    items = Cells(names, item[:, 0])
    rows.skip(items.each(len) == 0, "with an empty name")
    skip_summaries(rows, items)
    live = np.flatnonzero(rows.live)
    again = rows.marked(live[repeated_marks(0 * live, items.codes[live])]) | (rows.repeats > 1)
    rows.refuse(
        again,
        lambda row: (
            f"{shortened(items[row])!r} has a second row; remove one, or tell them apart "
            "with a further column, as in --column item=A+B"
        ),
    )
    turned = [at for at in columns if scored and _LOWER_WINS.search(head.names[at])]
    place = np.array([places(rows, at, scored) * (-1 if at in turned else 1) for at in columns])
    rows.skip(np.isnan(place).all(axis=0), "with no score")
    ballot, row = np.nonzero(~np.isnan(place) & rows.live)
    used = Cells(names, items.codes[row]).kept()
    but = f", but lower in {listed([head.label(at) for at in turned])}" if turned else ""
    how = (
        f"a ballot for each of {span(rows, columns)}, ranking "
        f"{head.labels(layout.groups['item'])} ({'higher' if scored else 'lower'} wins{but})"
    )
    events = [normalise_name(head.label(at)) for at in columns]
    once = np.ones(len(columns), np.int64)
    return BallotVotes(used.values, ballot, used.codes, place[ballot, row], row, once, how, events)
