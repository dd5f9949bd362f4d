"""The connectivity of the votes, and warnings where it makes a ranking doubtful.

The *win graph* has an edge from each winner to its loser, and edges both ways for a tie. Its
strongly connected components are called *tiers*, and its weakly connected ones *groups*. Small or
dense graphs are searched without scipy, whose import takes longer than ranking them.
"""

from functools import cached_property

import numpy as np

from arena.model.arrays import Bools, Counts, Floats, Ints, sum_by
from arena.model.display import counted, listed
from arena.model.items import Items

_FEW_ITEMS = 200
_LISTED_GROUPS = 4


def _first_reaches_all(edges: Bools) -> bool:
    """Whether a breadth-first search of an adjacency matrix, from item 0, reaches every item."""
    reached = frontier = np.arange(len(edges)) == 0
    while frontier.any() and not reached.all():
        frontier = edges[frontier].any(axis=0) & ~reached
        reached = reached | frontier
    return bool(reached.all())


def component_labels(size: int, sources: Ints, targets: Ints, *, strong: bool = False) -> Ints:
    """Number the weakly or strongly connected components of a directed graph."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(sources)), (sources, targets)), shape=(size, size))
    _, labels = connected_components(links.tocsr(), connection="strong" if strong else "weak")
    return labels.astype(np.int64)


class Structure:
    """The connectivity of one win graph. Each part is worked out when it is first read."""

    def __init__(
        self, items: Items, first: Ints, second: Ints, weights: tuple[Floats, Floats], ties: Counts
    ) -> None:
        self._items, self._first, self._second = items, first, second
        (self._wins, self._losses), self._ties = weights, ties

    @cached_property
    def strong(self) -> bool:
        """Whether a chain of wins leads from every item to every other."""
        size = len(self._items)
        if size < 2:
            return True
        # Often, item 0 has both beaten and lost to every other. Its pairs are listed first.
        both_ways = self._wins[: size - 1] * self._losses[: size - 1]
        if np.count_nonzero(both_ways) == size - 1 and self._first[size - 2] == 0:
            return True
        if size > _FEW_ITEMS and size * size > 16 * len(self._first):
            return not self.tiers.any()
        edges = np.zeros(size * size, np.bool_)
        edges[self._first * size + self._second] = self._wins > 0
        edges[self._second * size + self._first] = self._losses > 0
        square = edges.reshape(size, size)
        return _first_reaches_all(square) and _first_reaches_all(square.T)

    @cached_property
    def tiers(self) -> Ints:
        """For each item, the number of its strongly connected component."""
        won, lost = self._wins > 0, self._losses > 0
        sources = np.concatenate((self._first[won], self._second[lost]))
        targets = np.concatenate((self._second[won], self._first[lost]))
        return component_labels(len(self._items), sources, targets, strong=True)

    @cached_property
    def groups(self) -> Ints:
        """For each item, the number of its group; different groups never meet."""
        quick_to_test = len(self._items) <= _FEW_ITEMS or "strong" in vars(self)
        if quick_to_test and self.strong:
            return np.zeros(len(self._items), np.int64)
        return component_labels(len(self._items), self._first, self._second)

    @property
    def groups_if_split(self) -> Ints | None:
        """`groups`, or None where it is quick to see that there is only one."""
        return None if len(self._items) <= _FEW_ITEMS and self.strong else self.groups

    @property
    def group_count(self) -> int:
        return int(self.groups.max(initial=0)) + 1

    def warnings(self) -> list[str]:
        """Groups that never meet, and items that never win, never lose or never play."""
        if self.strong:
            return []
        size = len(self._items)
        won = sum_by(self._first, self._wins, size) + sum_by(self._second, self._losses, size) > 0
        lost = sum_by(self._first, self._losses, size) + sum_by(self._second, self._wins, size) > 0
        warnings = [self._group_warning()] if self.group_count > 1 else []
        or_ties, or_tie = (" or ties", " or tie") if self._ties.any() else ("", "")
        for chosen, one, many in (
            (won & ~lost, f"never loses{or_ties}", f"never lose{or_tie}"),
            (lost & ~won, f"never wins{or_ties}", f"never win{or_tie}"),
            (~won & ~lost, "is in no comparison", "are in no comparison"),
        ):
            if len(names := self._names(chosen)) == 1:
                warnings.append(f"{listed(names)} {one}")
            elif names:
                warnings.append(f"{counted(len(names), 'item')} {many}: {listed(names)}")
        return warnings or ["one group of items never loses to the rest"]

    def _names(self, chosen: Bools) -> list[str]:
        return sorted(self._items.pick(np.flatnonzero(chosen)))

    def _group_warning(self) -> str:
        largest = np.argsort(-np.bincount(self.groups), kind="stable")[:_LISTED_GROUPS]
        shown = [f"{{{listed(self._names(self.groups == group), 4)}}}" for group in largest]
        if rest := self.group_count - len(shown):
            shown.append(counted(rest, "more group"))
        return (
            f"{', '.join(shown[:-1])} and {shown[-1]} never meet, so their scores cannot be "
            f"compared ({self.group_count:,} unconnected groups)"
        )
