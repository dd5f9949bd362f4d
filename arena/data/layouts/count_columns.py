"""Find the columns that a layout may have besides its own: a count, and ties."""

from itertools import pairwise

import attrs

from arena.data.columns import header_words
from arena.data.columns.header_words import key_of
from arena.data.columns.outcome_words import NO, YES, spelling
from arena.data.columns.roles import Given, flags, undecided
from arena.data.columns.sides import is_numeric
from arena.data.layouts.layout import Layout
from arena.data.tables.numbers import number_in
from arena.data.tables.table import Head


def with_extras(head: Head, layout: Layout, given: Given) -> Layout:
    chosen = {role: at for role in ("count", "ties") if (at := given.get(role)) is not None}
    if layout.kind in ("finishers", "tasks"):
        return layout
    layout = layout.with_roles(
        **{role: at for role, at in chosen.items() if layout.name_columns or role == "count"}
    )
    if "count" not in given and layout.kind != "counts":
        layout = _with_count(head, layout, given)
    if layout.kind == "winners":
        return _with_tie_marks(head, layout, given)
    if layout.kind == "counts":
        ties = [at for at, key in _spare(head, layout, given) if header_words.TIES.fullmatch(key)]
        if "ties" in given:
            ties = [chosen["ties"]] if "ties" in chosen else []
        return attrs.evolve(layout, groups=layout.groups | {"ties": tuple(ties)})
    return layout


def _spare(head: Head, layout: Layout, given: Given) -> list[tuple[int, str]]:
    taken = {*layout.columns, *given.values()}
    return [(at, key_of(name)) for at, name in enumerate(head.names) if at not in taken]


def _with_count(head: Head, layout: Layout, given: Given) -> Layout:
    spare = _spare(head, layout, given)
    sure = [at for at, key in spare if header_words.COUNT.fullmatch(key)]
    maybe = [
        at
        for at, key in spare
        if header_words.MAYBE_COUNT.fullmatch(key)
        and any(head.sample[at])
        and is_numeric(head.sample[at])
    ]
    others = [key for at, key in spare if at not in maybe and not _is_furniture(key)]
    if not sure and maybe and others:
        name, mend = head.label(maybe[0]), flags(head, count=maybe[0])
        warning = f"each row is one vote; if {name} counts the votes in a row, add {mend}"
        return layout.with_warning(warning)
    found = sure or maybe
    if not found:
        return layout
    choices = [*(flags(head, count=at) for at in found), "--column count= for none"]
    if len({tuple(head.sample[at]) for at in found}) > 1:
        raise undecided("several columns could be the count", choices)
    if key_of(head.names[found[0]]) == "n" and _numbers_the_rows(head, found[0]):
        raise undecided(f"{head.label(found[0])} may count votes or number the rows", choices)
    return layout.with_roles(count=found[0])


def _is_furniture(key: str) -> bool:
    """An index, or ties: columns that a table of totals has too."""
    return key in ("", "index", "unnamed0") or bool(header_words.TIES.fullmatch(key))


def _numbers_the_rows(head: Head, column: int) -> bool:
    numbers = [number_in(cell) or 0 for cell in head.sample[column]]
    return len(numbers) > 3 and all(later - earlier == 1 for earlier, later in pairwise(numbers))


def _with_tie_marks(head: Head, layout: Layout, given: Given) -> Layout:
    """Beside a winner and a loser, a column may say that the game was in fact drawn."""
    if "outcome" in given or "ties" in given:
        return layout
    for at, key in _spare(head, layout, given):
        cells = set(head.sample[at])
        flagged = header_words.TIE_FLAG.fullmatch(key)
        if flagged and key.endswith("s") and is_numeric(head.sample[at]):
            return layout.with_roles(ties=at)
        if flagged and all(spelling(cell) in (*YES, *NO) for cell in cells):
            return layout.with_roles(outcome=at)
    for at, key in _spare(head, layout, given):
        # Beside the models' names, ``chosen`` holds an answer.
        if header_words.OUTCOME.fullmatch(key) and key not in ("chosen", "preferred"):
            return layout.with_roles(outcome=at)
    return layout
