"""Which items an attack should pass, to bring its target into the top k.

Any k - 1 items may stay above the target, and leaving the present leaders there is not always
cheapest. Each choice becomes a `Passing` goal, which searches in votes and in voters both accept.
"""

import math
from collections.abc import Callable, Iterator
from itertools import combinations, islice
from typing import Any

import attrs
import numpy as np

from arena.model.arrays import Ints
from arena.model.goals import Goal, TopK
from arena.model.ranking import Ranking
from arena.search.trials import BestAttack

#: The number of choices tried is about this work limit divided by the pairs, kept from 6 to 35.
_CHOICE_WORK, _FEWEST_CHOICES, _MOST_CHOICES = 30_000, 6, 35


@attrs.frozen
class Passing(TopK):
    """The item must pass these ``rivals``, which are positions, or else enter the top k anyway."""

    rivals: tuple[int, ...]

    def met(self, ranking: Ranking) -> bool:
        above, below = self.conditions(ranking)
        return bool((ranking.places[above] < ranking.places[below]).all()) or super().met(ranking)

    def conditions(self, ranking: Ranking) -> tuple[Ints, Ints]:
        return np.full(len(self.rivals), ranking.items.position(self.item)), np.array(self.rivals)


def choices_of_rivals(
    goal: Goal,
    ranking: Ranking,
    best: BestAttack[Any],
    search: Callable[[Goal], Any],
    *,
    slow: bool,
) -> Iterator[Passing]:
    """The ways to meet a top-k goal; all of them if they are few.

    Otherwise ``search`` finds what it costs to pass each leading item alone. The choices then come
    with the costliest items left above first, until one rival costs as much as the ``best`` attack.
    """
    if type(goal) is not TopK or goal.k == 1:
        return
    others = [at for at in ranking.best_first.tolist() if ranking.items[at] != goal.item]
    count = min(max(2 * _CHOICE_WORK // len(others) ** 2, _FEWEST_CHOICES), _MOST_CHOICES)
    if slow:  # The ranker takes long, or reads every record.
        count = _FEWEST_CHOICES
    costs = dict.fromkeys(others, 0.0)
    if math.comb(len(others), goal.k - 1) > count:
        ahead = others[: ranking.worst_place(goal.item) - 1]
        # Assume that the highest items stay above, and search only those near the k-th place.
        for rival in ahead[: max(goal.k - count, 0)]:
            costs[rival] = np.inf
        for rival in ahead[max(goal.k - count, 0) : goal.k + count]:
            attack = search(Passing(goal.item, goal.k, (rival,)))
            costs[rival] = np.inf if attack is None else best.cost_of(attack)
    dearest_first = sorted(others, key=lambda rival: -costs[rival])
    for staying in islice(combinations(dearest_first, goal.k - 1), count):
        rivals = tuple(rival for rival in others if rival not in staying)
        if best.attack is not None and max(costs[rival] for rival in rivals) >= best.cost:
            return
        yield Passing(goal.item, goal.k, rivals)
