"""Turn the spellings in a source into items, sorted by name."""

from collections import defaultdict
from collections.abc import Sequence

from arena.model.arrays import Ints
from arena.model.display import counted
from arena.model.items import Items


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
            more = f" (as do {counted(len(clashes) - 1, 'more set')} of names)" * (len(clashes) > 1)
            warnings.append(
                f"{' and '.join(map(repr, clashes[0]))} differ only in case{more} and are kept "
                "apart; --merge-case (merge_case) makes them one item"
            )
    items = Items.of(dict.fromkeys(spelling.values()))
    return items, items.locate(map(spelling.__getitem__, names)), warnings
