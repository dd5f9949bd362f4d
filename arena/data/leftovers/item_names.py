"""Names that are no items, and items whose names are incomplete."""

from collections import defaultdict

import polars as pl

from arena.data.columns.clues import Clues
from arena.data.columns.header_words import Pair, is_known
from arena.data.columns.roles import flags, option, option_name
from arena.data.layouts.layout import Layout
from arena.data.patterns import pattern
from arena.data.tables.rows import Rows
from arena.model.display import shortened

_PLACEHOLDER = pattern(
    r"(?i)\W*(?:bye(?: ?[0-9]+| week)?|tb[acd]|to be (?:decided|determined|announced|confirmed)|"
    r"walk ?over|w/o|forfeit|spielfrei|freilos|no (?:opponent|game|match|winner|contest)|"
    r"unknown|n/a|undefined|did not (?:play|vote))\W*|[-–—?]+"
)
_TIE_NAMES = ("tie", "draw", "drawn", "tied")
_PART = pattern(
    ".*(?:level|version|variant|quality|bitrate|setting|config|params?|temperature|size|"
    "checkpoint|revision|distortion|resolution|dose|surname|lastname|familyname|firstname)|"
    "qp|crf|temp"
)


def placeholders(rows: Rows, layout: Layout) -> list[str]:
    columns = layout.name_columns or list(layout.parts("item")) * (layout.kind != "tasks")
    found: dict[str, list[int]] = defaultdict(list)
    for at in columns:
        cells = rows.live_cells(at).unique().str.strip_chars()
        for name in sorted(cells.filter(cells.str.len_bytes() < 24).to_list()):
            tie = layout.kind == "winners" and name.casefold() in _TIE_NAMES
            if tie or _PLACEHOLDER.fullmatch(name):
                found[name].append(at)
    warnings = []
    for name, where in list(found.items())[:3]:
        if name.casefold() in _TIE_NAMES:
            warnings.append(
                f"{name!r} was read as an item; if it marks a tie, name both sides in each row"
            )
            continue
        kept = (f"{option_name(rows.table.head, at)}!={name}" for at in dict.fromkeys(where))
        mend = " ".join(option("--where", each) for each in kept)
        warnings.append(
            f"{name!r} was read as an item; if it is none, leave its rows out with {mend}"
        )
    return warnings


def _beside_the_sides(clues: Clues, layout: Layout) -> list[Pair]:
    """The unused pairs of columns that say something more about each side."""
    if not layout.name_columns or not layout.marker[0] or {"item_a", "loser"} & clues.directed:
        return []
    return [
        p for p in clues.pairs if p.marker == layout.marker and not {p.a, p.b} & {*layout.columns}
    ]


def _join(clues: Clues, layout: Layout, pair: Pair) -> str:
    roles = ("winner", "loser") if layout.kind == "winners" else ("item_a", "item_b")
    sides = zip(roles, layout.name_columns, (pair.a, pair.b), strict=True)
    head = clues.head
    return flags(head, **{r: f"{option_name(head, a)}+{option_name(head, b)}" for r, a, b in sides})


def second_parts(clues: Clues, layout: Layout) -> list[str]:
    """A property that varies within a name may be part of it: a codec and its level."""
    sample = clues.head.sample
    for pair in _beside_the_sides(clues, layout):
        a, b = (sample[at] for at in layout.name_columns)
        parts = [*sample[pair.a], *sample[pair.b]]
        if len({*zip([*a, *b], parts, strict=True)}) == len({*a, *b}) or is_known(pair.stem):
            continue
        # An item that often meets itself, with this property differing, is really two.
        alike = [
            x != y
            for *names, x, y in zip(a, b, sample[pair.a], sample[pair.b], strict=True)
            if len({*names}) == 1
        ]
        meets_itself = 20 * sum(alike) >= len(a) and 10 * sum(alike) >= 8 * len(alike)
        few = len({*parts}) <= max(5, min(50, len(parts) // 4))
        if (meets_itself and few) or (_PART.fullmatch(pair.stem) and (few or "name" in pair.stem)):
            labels = f"{clues.head.label(pair.a)} and {clues.head.label(pair.b)}"
            return [
                f"{labels} vary for one name and were not used; if they are part of the name, "
                f"add {_join(clues, layout, pair)}"
            ]
    return []


def id_columns(clues: Clues, layout: Layout) -> Pair | None:
    """Ids of the items themselves, beside their names."""
    sample = clues.head.sample
    for pair in _beside_the_sides(clues, layout):
        names = {cell for at in layout.name_columns for cell in sample[at]}
        ids = [*sample[pair.a], *sample[pair.b]]
        named = {
            *zip(ids, (cell for at in layout.name_columns for cell in sample[at]), strict=True)
        }
        if pair.is_id and len(named) == len({*ids}) <= 1.2 * len(names) + 1:
            return pair
    return None


def shared_names(clues: Clues, layout: Layout, rows: Rows, ids: Pair) -> list[str]:
    """Two ids under one name are two items, which the names alone make one."""
    name_a, name_b, id_a, id_b = (
        rows.live_cells(at) for at in (*layout.name_columns, ids.a, ids.b)
    )
    numbers = pl.concat([id_a, id_b]).str.strip_chars().str.strip_suffix(".0")
    both = pl.DataFrame({"name": pl.concat([name_a, name_b]).str.strip_chars(), "id": numbers})
    names = both.filter(pl.col("id") != "").unique(maintain_order=True)["name"]
    if not len(shared := names.filter(names.is_duplicated())):
        return []
    return [
        f"{shortened(shared[0])!r} has several ids in {clues.head.label(ids.a)} and "
        f"{clues.head.label(ids.b)}, and was read as one item; to keep them apart, add "
        f"{_join(clues, layout, ids)}"
    ]
