"""Warnings for columns that cast doubt on a reading with a row for each finisher."""

from collections import defaultdict
from itertools import pairwise

from arena.data.columns.clues import Clues
from arena.data.columns.places import place_in
from arena.data.columns.roles import flags
from arena.data.layouts.layout import Layout
from arena.data.patterns import pattern
from arena.data.tables.numbers import number_in

_TEAM = pattern("team(?:id|name)?")


def with_scores_noted(layout: Layout, clues: Clues, column: int) -> Layout:
    """A rank that has nothing to do with the scores beside it may be a seeding or a world rank."""
    head = clues.head
    if "rank" not in clues.keys[column] or "score" not in clues.keys:
        return layout
    at, events = clues.keys.index("score"), defaultdict(list)
    columns = (head.sample[each][:200] for each in (column, at, *layout.groups["event"]))
    for rank, score, *event in zip(*columns, strict=True):
        if (place := place_in(rank)) is not None and (points := number_in(score)) is not None:
            events[*event].append((place, points))
    rises = [
        later[1] > earlier[1]
        for results in events.values()
        for earlier, later in pairwise(sorted(results))
        if later[0] != earlier[0] and later[1] != earlier[1]
    ]
    if 4 * min(sum(rises), len(rises) - sum(rises)) <= len(rises):
        return layout
    return layout.with_warning(
        f"{head.label(column)} was taken as the result, though {head.label(at)} does not follow "
        f"it; add {flags(head, score=at)} to use that, or {flags(head, rank=column)} to confirm"
    )


def with_teams_noted(layout: Layout, clues: Clues) -> Layout:
    """A row for each player of two teams says who won, but compares no teammates."""
    event, item = layout.groups["event"], layout.groups["item"]
    for at, key in enumerate(clues.keys):
        if _TEAM.fullmatch(key) and at not in item and _has_teammates(clues, [*event, at]):
            return layout.with_warning(
                f"players of one {clues.head.label(at)} count as tied with each other; to rank "
                "the teams, keep one row for each team and game, and add "
                f"{flags(clues.head, item=at)}"
            )
    return layout


def _has_teammates(clues: Clues, event_and_team: list[int]) -> bool:
    rows = list(zip(*(clues.head.sample[at] for at in event_and_team), strict=True))
    return len({*rows}) < len(rows)
