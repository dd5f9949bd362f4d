"""The cheapest attack that the searches can find, for any goal and any kinds of move."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations

import attrs
import numpy as np

from arena.model.goals import GOALS, Goal
from arena.model.moves import Move
from arena.model.ranking import Ranking
from arena.rankers import Elo
from arena.search.beam import beam_search
from arena.search.descent import Descent
from arena.search.enumeration import Enumerated, enumeration_of
from arena.search.leads import RequiredLeads
from arena.search.probing import Probing, pruned
from arena.search.rivals import leads_for
from arena.search.special.elo import elo_attack
from arena.search.special.majorities import by_majorities, majority_attack
from arena.search.workspace import Workspace

Moves = tuple[str, ...]
#: Says that with these moves no attack is cheaper than this cost, so they need no search.
CannotImprove = Callable[[Moves, int], bool]

#: A graph of so few items, with a count so low, can be torn at little cost.
_TINY, _THIN = 7, 5
#: Enumeration is not started after a search that ended above this cost, unless the graph is such.
_FAR = 100
#: Up to this many items, enumeration reaches far enough to take a noticeable time.
_SMALL = 30
#: Up to this many pairs, ranking again is tried where the linear model leads nowhere.
_PROBED = 50_000
#: A search with more kinds of move also answers for these, if it happened to use only them.
_WIDER: dict[Moves, tuple[Moves, ...]] = {
    ("add", "flip"): (("add", "delete", "flip"),),
    ("delete", "flip"): (("add", "delete", "flip"),),
    ("flip",): (("delete", "flip"),),
    ("add",): (("add", "delete"),),
    ("delete",): (("add", "delete"),),
}


def searcher(space: Workspace, required: RequiredLeads, moves: Sequence[str]) -> Descent | Probing:
    return (Probing if space.balance is None else Descent)(space, required, moves)


def focus_of(goal: Goal, ranking: Ranking) -> list[int]:
    """The items whose every pair is worth considering on a graph too large for all pairs."""
    return [int(item) for item in np.unique(goal.conditions(ranking)[0])[:3]]


@attrs.frozen
class Plan:
    """The cheapest attack found, confirmed by ranking afresh; none costs less than ``minimum``."""

    move: Move | None
    minimum: int


class Planner:
    """Plans attacks on one workspace; goals share its linear model and its enumerations.

    A ``brief`` planner searches with all the moves together, and not with each subset of them.
    """

    def __init__(self, space: Workspace, *, brief: bool = False) -> None:
        self.space, self._brief = space, brief
        thin = (space.votes > 0) & (space.votes <= _THIN)
        self._easily_torn = len(space.items) <= _TINY and bool(thin.any())

    def plan(
        self,
        goal: Goal,
        moves: Moves,
        cannot_improve: CannotImprove | None = None,
        best: Move | None = None,
    ) -> Plan:
        """The best over every subset of the moves, so that permitting more never costs more.

        Each subset's answer is defined without regard to which moves were asked for, and a
        subset is passed over only where it provably cannot beat the ``best`` so far.
        """
        if goal.met(self.space.start.ranking):
            return Plan(Move(), 0)
        if self.space.reads_records:
            return Plan(_cheaper(best, self._on_records(goal, moves)), 1)
        searched: dict[Moves, Move | None] = {}
        closed: list[Moves] = []
        minimum = 1
        for subset in _subsets(moves):
            if self._brief and best is not None and moves in searched:
                break
            if any(set(subset) <= set(wider) for wider in closed):
                continue
            free = subset in searched or _inherited(subset, searched) is not None
            if (
                best is not None
                and cannot_improve
                and not free
                and cannot_improve(subset, best.cost)
            ):
                closed.append(subset)
                continue
            found = self._searched(goal, subset, searched)
            best = _cheaper(best, found)
            # On a small graph, a proof is far quicker than the enumeration that it would spare.
            small = len(self.space.items) <= _SMALL
            if small and best is not None and cannot_improve and cannot_improve(subset, best.cost):
                closed.append(subset)
                continue
            enumerated = self._enumerated(goal, subset, found, best)
            if enumerated.votes is not None:
                best = _cheaper(best, self.space.move(enumerated.votes, subset))
            if enumerated.minimum > (most := self._worthwhile(subset, best)):
                closed.append(subset)
            elif (
                self._easily_torn
                and (votes := beam_search(self.space, goal, subset, most)) is not None
            ):
                best = _cheaper(best, self.space.move(votes, subset))
            minimum = enumerated.minimum if subset == moves else minimum
        return Plan(best, minimum)

    def _searched(self, goal: Goal, moves: Moves, known: dict[Moves, Move | None]) -> Move | None:
        if moves not in known:
            for wider in () if self._brief else _WIDER.get(moves, ()):
                self._searched(goal, wider, known)
            best = _inherited(moves, known)
            known[moves] = self._search(goal, moves) if best is None else best
        return known[moves]

    def _search(self, goal: Goal, moves: Moves) -> Move | None:
        space, best = self.space.modelled, None
        if by_majorities(space):
            if (votes := majority_attack(space, goal, moves)) is not None:
                return space.move(votes, moves)
            if len(space.items) > _SMALL:  # Ranking again seldom gets across a large plateau.
                return None
        for required in leads_for(space, goal, moves):
            trial = (search := searcher(space, required, moves)).cheapest()
            if trial is None and isinstance(search, Descent) and len(space.pairs) <= _PROBED:
                trial = Probing(space, required, moves).cheapest()
            if trial is not None and type(goal) not in GOALS.values():
                trial = pruned(space, required, moves, trial)
            if trial is not None and space.confirms(goal, trial.votes):
                best = _cheaper(best, space.move(trial.votes, moves))
            if best is not None and best.cost == 1:
                break
        return best

    def _on_records(self, goal: Goal, moves: Moves) -> Move | None:
        """Which votes are edited matters too, and in what order, so nothing is enumerated."""
        graph, ranker = self.space.whole, self.space.ranker
        if type(ranker) is Elo and (move := elo_attack(graph, ranker, goal, moves)) is not None:
            return move
        planner = Planner(self.space.on_records(moves))
        assert graph.records is not None
        if (pooled := graph.records.rows.pooled) is not None and pooled.all():
            found = planner.plan(goal, moves).move
        else:
            found = next(
                filter(None, map(partial(planner._search, goal), _subsets(moves)[:2])), None
            )
        # Those counts were ranked as the moves of all permitted kinds would leave the records.
        return None if found is None else self.space.move(self.space.votes_after(found), moves)

    def _enumerated(
        self, goal: Goal, moves: Moves, found: Move | None, best: Move | None
    ) -> Enumerated:
        """Enumerate, unless the subset's own search ended far beyond what that could reach."""
        enumeration = enumeration_of(self.space, moves)
        cost = 0 if found is None else found.cost
        if not self._easily_torn and (cost > _FAR or cost > 3 * enumeration.depth + 3):
            return Enumerated(1)
        return enumeration.search(goal, self._worthwhile(moves, best))

    def _worthwhile(self, moves: Moves, best: Move | None) -> float:
        """The most that an attack can cost and still be an improvement."""
        if best is not None:
            return best.cost - 1
        return np.inf if "add" in moves else float(self.space.votes.sum())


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
