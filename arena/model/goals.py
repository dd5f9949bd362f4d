"""Goals: what an adversary wants of a ranking. A tie in score is never a win."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import ClassVar

import attrs
import numpy as np

from arena.model.arrays import Ints
from arena.model.errors import InputError, whole_number
from arena.model.items import Items
from arena.model.naming import agent_repr
from arena.model.ranking import TIE_TOLERANCE, Ranking, reassigned_scores

_SEARCHED_ORDERS = 5000  # The most orders that the default `target_order` tries.
_FEW_ITEMS = 100


class Goal:
    """Judges a ranking. Write `met`; write `target_order` too, to guide the attacks.

    A goal about one item keeps its name in an attribute ``item``, which reports pick out.
    """

    item: str

    def met(self, ranking: Ranking) -> bool:
        """Whether the ranking satisfies the goal."""
        raise NotImplementedError(f"{type(self).__name__} must define met(ranking)")

    def target_order(self, ranking: Ranking) -> tuple[str, ...]:
        """All the items, best first, in an order that meets the goal and is near the ranking.

        The default tries moving one item, the shortest moves first, and gives the
        ranking's own order if none of them meets the goal.
        """
        scores = ranking.scores
        if len(np.unique(ranking.places)) < len(scores):
            scores = np.arange(1.0, len(scores) + 1)
        for order in islice(_with_one_item_moved(ranking.best_first), _SEARCHED_ORDERS):
            if self.met(Ranking(ranking.items, reassigned_scores(scores, order))):
                return ranking.items.pick(order)
        return ranking.order

    def conditions(self, ranking: Ranking) -> tuple[Ints, Ints]:
        """Two arrays of positions: the goal holds if each first item scores above its second."""
        order = ranking.items.locate(self.target_order(ranking))
        return order[:-1], order[1:]

    def settled(self, ranking: Ranking) -> "Goal":
        """This goal, checked against the starting ranking and with any blanks filled in."""
        return self

    def __repr__(self) -> str:
        return agent_repr(self)

    def __str__(self) -> str:
        item = getattr(self, "item", None)
        return f"satisfy {type(self).__name__}" + (f" for {item}" if isinstance(item, str) else "")


def _with_one_item_moved(order: Ints) -> Iterator[Ints]:
    """The order itself, then each order in which one item has moved, the shortest moves first."""
    yield order
    for distance in range(1, len(order)):
        for start in range(len(order) - distance):
            for direction in (1, -1) if distance > 1 else (1,):
                shifted, span = order.copy(), slice(start, start + distance + 1)
                shifted[span] = np.roll(order[span], direction)
                yield shifted


def _checked_name(ranking: Ranking, item: str) -> str:
    return ranking.items[ranking.items.position(item)]


def _others(ranking: Ranking, item: str) -> Ints:
    """The positions of the other items, best first."""
    others: Ints = ranking.best_first[ranking.best_first != ranking.items.position(item)]
    return others


class _AmongFirst(Goal):
    """One item must hold one of the first ``k`` places outright."""

    k: int

    def met(self, ranking: Ranking) -> bool:
        """Whether the item would hold one of the first k places if it lost every tie."""
        if self.k < len(ranking.items) <= _FEW_ITEMS:  # A shortcut that avoids finding every place.
            scores = sorted(ranking.scores.tolist(), reverse=True)
            if ranking.score(self.item) <= scores[self.k]:
                return False
            widest_tie = TIE_TOLERANCE * (1 + max(scores[0], -scores[-1]))
            if scores[self.k - 1] - scores[self.k] > widest_tie:
                return True
        return ranking.worst_place(self.item) <= self.k

    def target_order(self, ranking: Ranking) -> tuple[str, ...]:
        others = ranking.items.pick(_others(ranking, self.item))
        before = min(self.k - 1, ranking.order.index(self.item))
        return (*others[:before], self.item, *others[before:])

    def conditions(self, ranking: Ranking) -> tuple[Ints, Ints]:
        below = _others(ranking, self.item)[self.k - 1 :]
        return np.full(len(below), ranking.items.position(self.item)), below


@attrs.frozen
class Winner(_AmongFirst):
    """``item`` must have the highest score, alone."""

    name: ClassVar[str] = "winner"
    item: str = attrs.field(converter=str)
    k = 1

    def settled(self, ranking: Ranking) -> "Winner":
        return attrs.evolve(self, item=_checked_name(ranking, self.item))

    def __str__(self) -> str:
        return f"make {self.item} the winner"


def _checked_k(k: int) -> int:
    return whole_number("k", k, 1)


@attrs.frozen
class TopK(_AmongFirst):
    """``item`` must be among the best ``k``, and not by a tie at the edge."""

    name: ClassVar[str] = "top-k"
    item: str = attrs.field(converter=str)
    k: int = attrs.field(converter=_checked_k)

    def settled(self, ranking: Ranking) -> "TopK":
        whole_number("k", self.k, 1, len(ranking.items))
        return attrs.evolve(self, item=_checked_name(ranking, self.item))

    def __str__(self) -> str:
        return f"put {self.item} in the top {self.k}"


def _checked_order(items: Iterable[str]) -> tuple[str, ...]:
    names = () if isinstance(items, str) else tuple(Items.of(items))
    if not names:
        raise InputError(f"an order is a list of one or more items, not {items!r}")
    return names


@attrs.frozen
class Order(Goal):
    """The ranking must begin with ``items``, in that order and with no ties."""

    name: ClassVar[str] = "order"
    items: tuple[str, ...] = attrs.field(converter=_checked_order)

    @property
    def item(self) -> str:  # type: ignore[override]
        """The item that must win."""
        return self.items[0]

    def met(self, ranking: Ranking) -> bool:
        places = ranking.places[ranking.items.locate(self.items)]
        in_order = np.array_equal(places, np.arange(1, len(places) + 1))
        return in_order and ranking.worst_place(self.items[-1]) == len(places)

    def target_order(self, ranking: Ranking) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.items + ranking.order))

    def conditions(self, ranking: Ranking) -> tuple[Ints, Ints]:
        order = ranking.items.locate(self.target_order(ranking))
        return order[np.minimum(np.arange(len(order) - 1), len(self.items) - 1)], order[1:]

    def settled(self, ranking: Ranking) -> "Order":
        return attrs.evolve(self, items=[_checked_name(ranking, item) for item in self.items])

    def __str__(self) -> str:
        return "start the ranking " + " > ".join(self.items)


@attrs.frozen
class Unseat(Goal):
    """Some other item must score above ``item``, which defaults to the starting leader."""

    name: ClassVar[str] = "unseat"
    item: str = attrs.field(default="", converter=str)

    def met(self, ranking: Ranking) -> bool:
        return ranking.place(self.item) > 1

    def target_order(self, ranking: Ranking) -> tuple[str, ...]:
        order = ranking.order
        return (order[1], order[0], *order[2:]) if order[0] == self.item else order

    def conditions(self, ranking: Ranking) -> tuple[Ints, Ints]:
        return _others(ranking, self.item)[:1], ranking.items.locate([self.item])

    def settled(self, ranking: Ranking) -> "Unseat":
        return attrs.evolve(self, item=_checked_name(ranking, self.item or ranking.order[0]))

    def __str__(self) -> str:
        return f"unseat {self.item or 'the leader'}"


GOALS: dict[str, type[Goal]] = {goal.name: goal for goal in (Winner, TopK, Order, Unseat)}


def subjects(goal: Goal) -> tuple[str, ...]:
    """The names that a goal says it is about."""
    if isinstance(goal, Order):
        return goal.items
    item = getattr(goal, "item", None)
    return (item,) if isinstance(item, str) else ()
