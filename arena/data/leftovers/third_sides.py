"""A third side or score that a reading of two sides leaves out."""

from arena.data.columns.clues import Clues
from arena.data.columns.context import is_context
from arena.data.columns.header_words import Pair, siblings
from arena.data.columns.roles import flags
from arena.data.columns.sides import is_numeric
from arena.data.layouts.layout import Layout
from arena.data.patterns import pattern

#: These may hold an item's name without taking part.
_ONLOOKER = pattern(
    ".*(?:country|nation|host|venue|city|location|ground|stadium|site|referee|umpire|judge|"
    "annotator|evaluator|next|previous|champion|leader|bye).*"
)


def third_sides(clues: Clues, layout: Layout) -> list[str]:
    if not layout.name_columns or {"item_a", "loser"} & clues.directed:
        return []
    head, (a, b) = clues.head, layout.name_columns
    pairs = [(a, b)] + [
        (layout.roles[f"{r}_a"], layout.roles[f"{r}_b"])
        for r in ("score", "wins")
        if f"{r}_a" in layout.roles
    ]
    later = [
        at
        for pair in clues.pairs
        if (pair.a, pair.b) in pairs
        for at in siblings(clues.keys, pair)[2:]
    ]
    spare = [at for at in range(min(len(head.names), 100)) if at not in layout.columns]
    unused = [
        at
        for at in spare
        if any(head.sample[at]) and (at in later or _names_others(clues, at, Pair(a, b)))
    ]
    if not unused:
        return []
    roles = {"winner": a, "loser": b} if layout.kind == "winners" else {"item_a": a, "item_b": b}
    return [
        f"{head.label(unused[0])} looks like a third side or its score, and was not used. To rank "
        "all the sides, give --column item=A+B+C with --column score=X+Y+Z (or rank=); to join "
        "partners, --column item_a=A+B --column item_b=C+D; "
        f"{flags(head, **roles)} confirms this reading"
    ]


def _names_others(clues: Clues, at: int, sides: Pair) -> bool:
    """Whether a column mostly holds items that are neither of the row's sides."""
    sample, key = clues.head.sample, clues.keys[at]
    if (
        is_numeric(sample[at])
        or is_context(key)
        or _ONLOOKER.fullmatch(key)
        or len({*sample[at]}) < 2
    ):
        return False
    items = {*sample[sides.a], *sample[sides.b]}
    rows = [row for row in zip(sample[at], sample[sides.a], sample[sides.b], strict=True) if row[0]]
    known = sum(cell in items for cell, _, _ in rows)
    neither = sum(cell not in both for cell, *both in rows)
    return 2 * known > len(rows) and 10 * neither >= 9 * len(rows)
