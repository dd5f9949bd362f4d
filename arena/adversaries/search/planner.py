"""The cheapest attack that the searches can find, for any goal and any kinds of move."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations

import attrs
import numpy as np

from arena.adversaries.search.aim import Aim
from arena.adversaries.search.descent import Descent
from arena.adversaries.search.enumeration import Enumeration, Exhausted
from arena.adversaries.search.probing import Probing, pruned
from arena.adversaries.search.workspace import Workspace
from arena.model.arrays import Floats, Ints
from arena.model.goals import GOALS, Goal, TopK, Unseat
from arena.model.moves import Move
from arena.model.ranking import Ranking
from arena.solvers.laplacian import ALWAYS_DENSE

Moves = tuple[str, ...]
#: Says that with these moves no attack is cheaper than this cost, so they need no search.
Hopeless = Callable[[Moves, int], bool]

#: A search with more kinds of move also answers for these, if it happened to use only them.
_WIDER: dict[Moves, tuple[Moves, ...]] = {
    ("add", "flip"): (("add", "delete", "flip"),),
    ("delete", "flip"): (("add", "delete", "flip"),),
    ("flip",): (("delete", "flip"),),
    ("add",): (("add", "delete"),),
    ("delete",): (("add", "delete"),),
}


def searcher(space: Workspace, aim: Aim, moves: Sequence[str]) -> Descent | Probing:
    return (Probing if space.balance is None else Descent)(space, aim, moves)


def focus_of(goal: Goal, ranking: Ranking) -> list[int]:
    """The items whose every pair is worth considering on a graph too large for all pairs."""
    return [int(item) for item in np.unique(goal.conditions(ranking)[0])[:3]]


@attrs.frozen
class Plan:
    """The cheapest attack found, confirmed by ranking afresh; none costs less than ``minimum``."""

    move: Move | None
    minimum: int


class Planner:
    """Plans attacks on one workspace; goals share its linear model and its enumerations."""

    def __init__(self, space: Workspace) -> None:
        self.space = space
        self._enumerations: dict[Moves, Enumeration] = {}

    def plan(
        self, goal: Goal, moves: Moves, hopeless: Hopeless | None = None, best: Move | None = None
    ) -> Plan:
        """The best over every subset of the moves, so that permitting more never costs more.

        Each subset's answer is defined without regard to which moves were asked for, and a
        subset is passed over only where it provably cannot beat the ``best`` so far.
        """
        if goal.met(self.space.start.ranking):
            return Plan(Move(), 0)
        searched: dict[Moves, Move | None] = {}
        closed: list[Moves] = []
        minimum = 1
        for subset in _subsets(moves):
            if any(set(subset) <= set(wider) for wider in closed):
                continue
            free = subset in searched or _inherited(subset, searched) is not None
            if best is not None and hopeless and not free and hopeless(subset, best.cost):
                closed.append(subset)
                continue
            found = self._searched(goal, subset, searched)
            best = _cheaper(best, found)
            exhausted = self._enumerated(goal, subset, found, best)
            if exhausted.votes is not None:
                best = _cheaper(best, self.space.move(exhausted.votes, subset))
            if exhausted.minimum >= (self._dearest(subset) + 1 if best is None else best.cost):
                closed.append(subset)
            minimum = exhausted.minimum if subset == moves else minimum
        return Plan(best, minimum)

    def _dearest(self, moves: Moves) -> float:
        return np.inf if "add" in moves else float(self.space.votes.sum())

    def _searched(self, goal: Goal, moves: Moves, known: dict[Moves, Move | None]) -> Move | None:
        if moves not in known:
            for wider in _WIDER.get(moves, ()):
                self._searched(goal, wider, known)
            best = _inherited(moves, known)
            for aim in self._aims(goal) if best is None else ():
                trial = searcher(self.space, aim, moves).cheapest()
                if trial is not None and type(goal) not in GOALS.values():
                    trial = pruned(self.space, aim, moves, trial)
                if trial is not None and self.space.confirms(goal, trial.votes):
                    best = _cheaper(best, self.space.move(trial.votes, moves))
            known[moves] = best
        return known[moves]

    def _enumerated(
        self, goal: Goal, moves: Moves, found: Move | None, best: Move | None
    ) -> Exhausted:
        """Enumerate, unless the subset's own search ended far beyond what that could reach."""
        if found is not None and found.cost > 100:
            return Exhausted(1)
        enumeration = self._enumerations.setdefault(moves, Enumeration(self.space, moves))
        if found is not None and found.cost > 3 * enumeration.depth + 3:
            return Exhausted(1)
        return enumeration.search(goal, self._dearest(moves) if best is None else best.cost - 1)

    def _aims(self, goal: Goal) -> Iterator[Aim]:
        """The ways to meet a goal that leaves a choice of whom to overtake."""
        ranking = self.space.start.ranking
        if type(goal) is Unseat:
            rivals, leader = self._rivals(goal.item)
            efforts = self._efforts(rivals, np.full(len(rivals), leader))
            easiest = np.argsort(efforts, kind="stable")[:4]
            for rival in rivals[easiest[efforts[easiest] <= 1.5 * efforts.min() + 3]]:
                yield Aim(np.array([rival]), np.array([leader]), goal.met)
            return
        yield (nearest := Aim.of(goal, ranking))
        if type(goal) is TopK and 1 < goal.k < ALWAYS_DENSE and len(ranking.items) <= ALWAYS_DENSE:
            rivals, item = self._rivals(goal.item)
            hardest = np.argsort(-self._efforts(np.full(len(rivals), item), rivals), kind="stable")
            below = rivals[np.sort(hardest[goal.k - 1 :])]
            if not np.array_equal(below, nearest.below):
                yield Aim(nearest.above, below, goal.met)

    def _rivals(self, item: str) -> tuple[Ints, int]:
        """The others, best first; on a large graph, only those nearest in score or in votes."""
        space, position = self.space, self.space.items.position(item)
        others = space.start.ranking.best_first[space.start.ranking.best_first != position]
        if len(others) > ALWAYS_DENSE:
            gaps = space.start.points[position] - space.start.points[others]
            steadiness = space.whole.votes_by_item()[others] + 1
            others = others[np.union1d(np.arange(3), np.argsort(gaps * steadiness)[:3])]
        return others, position

    def _efforts(self, above: Ints, below: Ints) -> Floats:
        """Roughly how many edits each lead would take alone."""
        space = self.space
        gaps: Floats = space.start.points[below] - space.start.points[above]
        if space.balance is None:
            return gaps * 10 / max(float(np.abs(gaps).min()), 1e-9)
        model = space.sensitivity(space.start)
        pull = float(np.abs(model.rates).mean()) * 2
        if space.balance.shares:
            pull /= float(np.median(model.totals[model.totals > 0])) if model.totals.any() else 1
        efforts: Floats = gaps / np.maximum(
            pull * np.ptp(model.potentials(above, below), axis=1), 1e-300
        )
        return efforts


def _subsets(moves: Moves) -> list[Moves]:
    subsets = [part for size in range(len(moves), 0, -1) for part in combinations(moves, size)]
    return sorted(subsets, key=lambda part: "flip" not in part)


def _inherited(moves: Moves, known: dict[Moves, Move | None]) -> Move | None:
    for wider in _WIDER.get(moves, ()):
        move = known.get(wider)
        if move is not None and {edit.op for edit in move} <= set(moves):
            return move
    return None


def _cheaper(best: Move | None, other: Move | None) -> Move | None:
    return other if best is None or (other is not None and other.cost < best.cost) else best
