"""Turn the spellings in a source into items, sorted by name."""

from collections import defaultdict
from collections.abc import Sequence

from arena.model.arrays import Bools, Ints
from arena.model.display import counted, shortened
from arena.model.items import Items

RARE = "left out by --min-votes"


def sorted_items(names: Sequence[str], merge_case: bool) -> tuple[Items, Ints, list[str]]:
    """The items, each name's position among them, and a warning about case.

    Merged spellings take the one that sorts first, so the order of rows changes nothing.
    """
    distinct, warnings = sorted(set(names)), []
    spelling = dict(zip(distinct, distinct, strict=True))
    if len(set(map(str.casefold, distinct))) < len(distinct):
        alike = defaultdict(list)
        for name in distinct:
            alike[name.casefold()].append(name)
        clashes = [group for group in alike.values() if len(group) > 1]
        if merge_case:
            spelling.update((name, group[0]) for group in clashes for name in group)
        else:
            others = len(clashes) - 1
            more = f" (as do {counted(others, 'more set')} of names)" if others else ""
            shown = " and ".join(repr(shortened(name)) for name in clashes[0])
            warnings.append(
                f"{shown} differ only in case{more} and are kept apart; "
                "--merge-case (merge_case) makes them one item"
            )
    items = Items.of(dict.fromkeys(spelling.values()))
    return items, items.locate(map(spelling.__getitem__, names)), warnings


def rare_items_note(common: Bools, staying: Bools, least: int) -> str:
    """What ``--min-votes`` did, given the items with enough comparisons and those that stay."""
    note = f"; left out {counted((~common).sum(), 'item')} with fewer than {least:,} comparisons"
    stranded = (common & ~staying).sum()
    return f"{note}, and {stranded:,} that met only those" if stranded else note
