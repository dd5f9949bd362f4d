"""The names of items, or of voters. Arrays refer to a name by its position among them."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from arena.model.arrays import Ints
from arena.model.errors import MAX_ITEMS, InputError, check_size, unknown_name


def normalise_name(name: str) -> str:
    """Trim and collapse white space, and compose Unicode (NFC)."""
    return unicodedata.normalize("NFC", " ".join(name.split()))


class Items(tuple[str, ...]):
    """A tuple of distinct names that finds a name's position in constant time."""

    @classmethod
    def of(cls, names: Iterable[object]) -> "Items":
        """Turn names into text, refusing blanks and repeats."""
        if isinstance(names, Items):
            return names
        items = cls(map(str, names))
        check_size("items", len(items), MAX_ITEMS)
        if len(items.positions) < len(items):
            raise InputError(f"the item {Counter(items).most_common(1)[0][0]!r} is named twice")
        if "" in items.positions:
            raise InputError("an item has an empty name")
        return items

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self)}

    @cached_property
    def alphabetical(self) -> Ints:
        """Each name's place in sorted order: a tie-break that ignores how items were listed."""
        return np.argsort(sorted(range(len(self)), key=self.__getitem__))

    def position(self, name: str) -> int:
        """Find a name, or raise an error that suggests the nearest one."""
        found = self.positions.get(name)
        if found is None:
            found = self.positions.get(normalise_name(str(name)))
        if found is None:
            raise unknown_name("item", name, self)
        return found

    def locate(self, names: Iterable[str]) -> Ints:
        """The positions of several names."""
        if names is self:
            return np.arange(len(self))
        return np.fromiter(map(self.position, names), np.int64)

    def pick(self, positions: Ints) -> tuple[str, ...]:
        """The names at several positions."""
        return tuple(map(self.__getitem__, positions.tolist()))

    def extended(self, names: Sequence[str]) -> tuple["Items", Ints]:
        """These names followed by any new ones in ``names``, and the position of each of those."""
        if not names:
            return self, np.zeros(0, np.int64)
        new = [name for name in dict.fromkeys(names) if name not in self.positions]
        whole = Items((*self, *new)) if new else self
        return whole, np.fromiter(map(whole.positions.__getitem__, names), np.int64, len(names))

    def __contains__(self, name: object) -> bool:
        return name in self.positions

    def __reduce__(self) -> tuple[type["Items"], tuple[tuple[str, ...]]]:
        # Leave the caches out, so that equal names always pickle alike.
        return Items, (tuple(self),)
