"""The tree of deletions for one target and one rival, cut back by the bounds."""

from collections.abc import Generator, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arena.audit.bounds.laws import LogisticLaw
from arena.audit.bounds.network import Network
from arena.audit.bounds.voters.choices import Choice
from arena.audit.bounds.voters.deletions import DeletionBound
from arena.audit.bounds.voters.merged import Fit, Merged
from arena.audit.bounds.voters.opponents import OpponentBound
from arena.audit.bounds.voters.slices import slices
from arena.model.arrays import Bools, Floats, Ints
from arena.search.voters.electorate import Electorate

#: With one deletion left and so few voters in doubt, ranking each is quicker than a bound.
_RANKED_SINGLY = 4
#: A voter is heavy with this share of the votes of the heaviest.
_HEAVY = 0.4
_SLICED_FROM = 3
#: A voter who moves the scores this many times as much as is usual is decided first.
_OUTLYING = 1.5


class Case(NamedTuple):
    """The target catches the rival; with ``on_top``, it ends with no item above it."""

    network: Network
    electorate: Electorate
    target: int
    rival: int
    on_top: bool


class Node(NamedTuple):
    """The sets that hold ``deleted`` and at most ``most`` more, of whom a range are heavy.

    The last three are what the parent worked out, to start from.
    """

    deleted: tuple[int, ...]
    free: Ints
    most: int
    heavy_range: tuple[int, int]
    scores: Floats
    fit: Fit | None = None
    radius: Floats | None = None


class Tree:
    def __init__(self, case: Case) -> None:
        self._case, self._votes = case, case.electorate.votes
        self._heavy = self._votes >= _HEAVY * self._votes.max()
        self._curved = isinstance(case.network.law, LogisticLaw)

    @cached_property
    def _merged(self) -> Merged:
        return Merged(*self._case[:4])

    @cached_property
    def _opponents(self) -> OpponentBound | None:
        return OpponentBound(*self._case[:4]) if self._case.on_top and self._curved else None

    @cached_property
    def _first_fit(self) -> Fit | None:
        return self._merged.settled(np.zeros(0, np.int64), self._merged.start)

    def root(self, most: int) -> Node:
        copies = self._case.electorate.copies
        return Node((), copies, most, (0, most), self._merged.start, self._first_fit)

    def leaves(self, most: int) -> Iterator[tuple[int, ...] | None]:
        """The sets of up to ``most`` voters that no bound rules out, and None after each bound."""
        stack = [self.root(most)]
        while stack:
            node = stack.pop()
            if node.most == 0 or not node.free.any():
                yield node.deleted
            else:
                stack += yield from self.children(node)

    def root_stands(self, most: int) -> bool:
        """Whether the bounds, with no branching, fail to rule out so many deletions."""
        root = self.root(most)
        return not any(highest < 0 for highest, _ in self._bounds(root, self._choice(root))[1])

    def children(self, node: Node) -> Generator[None, None, list[Node]]:
        """Nodes that hold every set of this one that is not ruled out. Pauses after each bound."""
        if not (choice := self._choice(node)).exists:
            return []
        node, bounds = self._bounds(node, choice)
        yield
        if any(highest < 0 for highest, _ in bounds):
            return []
        possible = np.ones(len(choice.groups), np.bool_)
        for highest, values in bounds:
            possible &= ~(choice.with_each(highest, values) < 0)
        free = node.free * np.isin(np.arange(len(node.free)), choice.groups[possible])
        node = node._replace(free=free)
        if not possible.any():
            return [node]
        if node.most == 1 and len(left := np.flatnonzero(free).tolist()) <= _RANKED_SINGLY:
            return [node._replace(most=0), *(self._deleting(node, group) for group in left)]

        urgency = None if node.radius is None else bounds[-1][1]
        if self._curved and node.fit is not None and node.most >= _SLICED_FROM:
            bound, radius = DeletionBound(self._merged, choice, node.fit.totals), node.radius
            for fit in slices(self._merged, np.array(node.deleted, np.int64), node.fit, choice):
                finding = None if fit is None else bound.examine(fit, radius)
                yield
                if finding is None or not finding.highest < 0:
                    urgency = urgency if finding is None else finding.values
                    break
                radius = finding.radius
            else:
                return []
        return self._split(node, choice, possible, urgency)

    def _choice(self, node: Node) -> Choice:
        return Choice(node.free, node.most, self._heavy, node.heavy_range)

    def _bounds(self, node: Node, choice: Choice) -> tuple[Node, list[tuple[float, Floats]]]:
        """The node with its fit, and each bound that applies with the voters' parts in it."""
        deleted, bounds = np.array(node.deleted, np.int64), []
        if self._opponents is not None and choice.compared:
            bounds.append(choice.highest(self._opponents.gains(deleted, node.most), []))
            if bounds[0][0] < 0:
                return node, bounds
        if (fit := node.fit or self._merged.settled(deleted, node.scores)) is None:
            return node._replace(radius=None), bounds
        node = node._replace(fit=fit, scores=fit.scores)
        finding = DeletionBound(self._merged, choice, fit.totals).examine(fit, node.radius)
        if finding is None:
            return node._replace(radius=None), bounds
        return node._replace(radius=finding.radius), [*bounds, (finding.highest, finding.values)]

    def _split(
        self, node: Node, choice: Choice, possible: Bools, urgency: Floats | None
    ) -> list[Node]:
        """Decide the most urgent voter, or what moves the scores if they may move too far."""
        if urgency is None:
            urgency = self._unsettling(node)[choice.groups]
            (fewest, most), usual = choice.heavy_range, np.sort(urgency)[-node.most :][0]
            if most - fewest > 1 and urgency.max() < _OUTLYING * usual:
                middle = (fewest + most) // 2
                return [
                    node._replace(heavy_range=part)
                    for part in ((fewest, middle), (middle + 1, most))
                ]
        doubtful = int(choice.groups[np.where(possible, urgency, -np.inf).argmax()])
        staying = node.free * (np.arange(len(node.free)) != doubtful)
        return [node._replace(free=staying), self._deleting(node, doubtful)]

    def _unsettling(self, node: Node) -> Floats:
        """Roughly how far deleting a voter of each group moves the scores."""
        pushes = 0 if node.fit is None else (node.fit.imbalances[1:] ** 2).sum(axis=1)
        return self._votes / 10 + pushes

    def _deleting(self, node: Node, group: int) -> Node:
        (fewest, most), heavy = node.heavy_range, int(self._heavy[group])
        return node._replace(
            deleted=(*node.deleted, group),
            free=node.free - (np.arange(len(node.free)) == group),
            most=node.most - 1,
            heavy_range=(fewest - heavy, most - heavy),
            fit=None,
        )
