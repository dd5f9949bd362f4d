"""The cheapest attack in votes that the searches can find, for any goal and kinds of move.

The planner picks a search to suit the ranker, and the *leads* (score gaps) for it to make positive.
On a small graph it then enumerates the cheaper attacks, to find one or prove that there is none.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from arena.model.arrays import Floats, Ints
from arena.model.errors import ConvergenceError
from arena.model.goals import GOALS, Goal, TopK, Unseat
from arena.model.moves import Move
from arena.model.naming import is_built_in
from arena.model.ranking import Ranking
from arena.rankers import Elo
from arena.search.cut_bound import fewest_edits
from arena.search.descent import Descent
from arena.search.elo import elo_attack
from arena.search.enumeration import BEAM_DEPTH, beam_search, enumeration_of
from arena.search.majorities import majority_attack, uses_majorities
from arena.search.probing import GuidedProbing, Probing, pruned
from arena.search.rivals import Passing, choices_of_rivals
from arena.search.trials import (
    BestAttack,
    RequiredLeads,
    Trial,
    likely_rivals,
    nearly_cheapest,
    smallest,
)
from arena.search.workspace import Workspace
from arena.solvers.laplacian import ALWAYS_DENSE

Moves = tuple[str, ...]

#: A graph counts as tiny, and as small, up to these numbers of items.
_TINY, _SMALL = 7, 30
#: Up to this many pairs, `Probing` is tried where `Descent` finds nothing.
_PROBED_PAIRS = 50_000
#: The costs of passing rivals are estimated on this many pairs in all, for 4 to 60 rivals.
_RIVAL_WORK = 60_000
#: Each set of moves is first searched with one extra move. An attack that avoids it serves both.
_WIDER: dict[Moves, Moves] = {
    ("add", "flip"): ("add", "delete", "flip"),
    ("delete", "flip"): ("add", "delete", "flip"),
    ("flip",): ("delete", "flip"),
    ("add",): ("add", "delete"),
    ("delete",): ("add", "delete"),
}


class PlannedAttack(NamedTuple):
    """The cheapest attack found, confirmed by the ranker, and a proven lower bound on any cost."""

    move: Move | None
    minimum: int


class Planner:
    """Plans attacks on one workspace. Its goals share the linear model and the enumerations.

    A ``brief`` planner searches with all the moves together, and not with each subset of them.
    """

    def __init__(self, space: Workspace, *, brief: bool = False) -> None:
        self.space, self._brief = space, brief
        self._easily_torn = len(space.items) <= _TINY and has_low_count(space)

    def plan(
        self,
        goal: Goal,
        moves: Moves,
        cannot_improve: Callable[[Moves, int], bool] | None = None,
        best: Move | None = None,
    ) -> PlannedAttack:
        """The best attack over every subset of the moves, so that permitting more never costs more.

        ``best`` is an attack to beat. ``cannot_improve(subset, cost)`` says whether it is proven
        that no attack with that subset is cheaper; by default a tiny graph uses `cut_bound`. Proven
        subsets are skipped. If few calls of the ranker are allowed, the first attack is returned.
        """
        space, cheapest, minimum = self.space, BestAttack(best), 1
        if goal.met(space.start.ranking):
            return PlannedAttack(Move(), 0)
        if space.reads_records or space.calls.scarce:
            cheapest.consider(self.search_briefly(goal, moves))
            if space.reads_records or cheapest.attack is not None:
                return PlannedAttack(cheapest.attack, minimum)

        @cache
        def floor(subset: Moves) -> float:
            quick = cannot_improve is None and len(space.items) <= _TINY
            return fewest_edits(space, goal, subset) if quick else 0

        def proven(subset: Moves) -> bool:
            if cannot_improve is None or cheapest.attack is None:
                return floor(subset) >= cheapest.cost
            return cannot_improve(subset, cheapest.attack.cost)

        searched: dict[Moves, Move | None] = {}
        settled: list[Moves] = []
        for subset in _subsets(moves):
            if self._brief and cheapest.attack is not None and moves in searched:
                break
            if any(set(subset) <= set(wider) for wider in settled):
                continue
            if subset not in searched and not _inherited(subset, searched) and proven(subset):
                settled.append(subset)
                continue
            cheapest.consider(found := self._search_once(goal, subset, searched))
            # On a small graph, a proof is far quicker than the enumeration that it would spare.
            if len(space.items) <= _SMALL and proven(subset):
                settled.append(subset)
                continue
            least = self._enumerate(goal, subset, found, cheapest, floor(subset))
            if least > (most := self._most(subset, cheapest)):
                settled.append(subset)
            elif self._easily_torn and floor(subset) <= BEAM_DEPTH:
                votes = beam_search(space, goal, subset, most)
                cheapest.consider(None if votes is None else space.move(votes, subset))
            if subset == moves:
                minimum = least
        return PlannedAttack(cheapest.attack, minimum)

    def _search_once(
        self, goal: Goal, moves: Moves, known: dict[Moves, Move | None]
    ) -> Move | None:
        if moves not in known:
            if moves in _WIDER and not self._brief:
                self._search_once(goal, _WIDER[moves], known)
            known[moves] = _inherited(moves, known) or self.search(goal, moves)
        return known[moves]

    def search_briefly(self, goal: Goal, moves: Moves) -> Move | None:
        """The first attack found, with all the moves or else with one subset of them."""
        if self.space.reads_records:
            return self._on_records(goal, moves)
        attempts = (self.search(goal, subset) for subset in _subsets(moves)[:2])
        return next((move for move in attempts if move), None)

    def search(self, goal: Goal, moves: Moves) -> Move | None:
        """The cheapest attack from the search that suits the ranker."""
        space, best = self.space.modelled, BestAttack[Move]()
        if uses_majorities(space):
            if (votes := majority_attack(space, goal, moves)) is not None:
                return space.move(votes, moves)
            if len(space.items) > _SMALL:  # Probing seldom helps, as most edits change no score.
                return None
        quick = space.calls.scarce or type(goal) is Passing  # An audit tries many of those.
        for required in leads_for(space, goal, moves):
            trial = _cheapest_trial(space, required, moves, quick)
            if trial is not None and type(goal) not in GOALS.values():
                trial = pruned(space, required, moves, trial)
            if trial is not None and space.confirms(goal, trial.votes):
                best.consider(space.move(trial.votes, moves))
            if best.cost == 1:
                break
        return best.attack

    def with_other_rivals(
        self, goal: Goal, moves: Moves, move: Move | None, proven: int = 1
    ) -> Move | None:
        """For a top-k goal, ``move`` or a cheaper attack that passes another choice of items."""
        best, search = BestAttack(move), partial(self.search_briefly, moves=moves)
        slow = self.space.reads_records or not is_built_in(self.space.ranker)
        for choice in choices_of_rivals(goal, self.space.start.ranking, best, search, slow=slow):
            best.consider(search(choice))
            if best.cost <= proven or self.space.calls.exhausted():
                break
        return best.attack

    def _on_records(self, goal: Goal, moves: Moves) -> Move | None:
        """Search against a ranker to which it matters which votes are edited, and in what order."""
        space, records = self.space, self.space.whole.records
        if type(space.ranker) is Elo and (move := elo_attack(space, goal, moves)) is not None:
            return move
        planner = Planner(space.on_records(moves))
        assert records is not None
        if records.rows.pooled is not None and records.rows.pooled.all():  # They are just counts.
            found = planner.plan(goal, moves).move
        else:
            found = planner.search_briefly(goal, moves)
        # The attack was tried as the move with all the permitted kinds, so give that move.
        return None if found is None else space.move(space.votes_after(found), moves)

    def _enumerate(
        self, goal: Goal, moves: Moves, found: Move | None, best: BestAttack[Move], floor: float
    ) -> int:
        """Enumerate cheaper attacks unless ``found`` costs far too much. Return a lower bound."""
        enumeration, cost = enumeration_of(self.space, moves), found.cost if found else 0
        if not self._easily_torn and (cost > 100 or cost > 3 * enumeration.depth + 3):
            return 1
        if floor > enumeration.depth:
            return enumeration.depth + 1
        minimum, votes = enumeration.search(goal, self._most(moves, best))
        if votes is not None:
            best.consider(self.space.move(votes, moves))
        return minimum

    def _most(self, moves: Moves, best: BestAttack[Move]) -> float:
        """The most that an attack can cost and still be an improvement."""
        if best.attack is None and "add" not in moves:
            return float(self.space.votes.sum())
        return best.cost - 1


def _subsets(moves: Moves) -> list[Moves]:
    """Those with flips come first, since they are usually cheapest; then the larger ones."""
    subsets = [part for size in range(len(moves), 0, -1) for part in combinations(moves, size)]
    return sorted(subsets, key=lambda part: "flip" not in part)


def _inherited(moves: Moves, known: dict[Moves, Move | None]) -> Move | None:
    move = known.get(_WIDER.get(moves, ()))
    return move if move is not None and {edit.op for edit in move} <= set(moves) else None


def searcher(space: Workspace, required: RequiredLeads, moves: Sequence[str]) -> Descent | Probing:
    if space.balance is not None:
        return Descent(space, required, moves)
    return (Probing if is_built_in(space.ranker) else GuidedProbing)(space, required, moves)


def _cheapest_trial(
    space: Workspace, leads: RequiredLeads, moves: Moves, quick: bool
) -> Trial | None:
    """The cheapest trial from the `searcher`, and from plain `Probing` if that is also run."""
    search = searcher(space, leads, moves)
    trials = [search.cheapest()]
    stuck = isinstance(search, Descent) and not trials[0] and len(space.pairs) <= _PROBED_PAIRS
    if stuck or (isinstance(search, GuidedProbing) and not quick):
        trials.append(Probing(space, leads, moves).cheapest())
    return min(filter(None, trials), key=lambda one: space.cost(one.votes, moves), default=None)


def has_low_count(space: Workspace) -> bool:
    """Whether a few edits can empty some count, which a linear model does not foresee."""
    return bool(((space.votes > 0) & (space.votes <= 5)).any())


def focus_of(goal: Goal, ranking: Ranking) -> list[int]:
    """The items whose every pair is worth considering on a graph too large for all pairs."""
    return [int(item) for item in np.unique(goal.conditions(ranking)[0])[:3]]


def leads_for(space: Workspace, goal: Goal, moves: Sequence[str]) -> list[RequiredLeads]:
    """The most promising sets of leads, where the goal leaves a choice of whom to pass."""
    ranking, most_rivals = space.start.ranking, min(max(_RIVAL_WORK // len(space.pairs), 4), 60)
    if type(goal) is Unseat:
        leader = space.items.position(goal.item)
        rivals = _likely_rivals(space, leader, most_rivals)
        costs = _estimated_costs(space, rivals, np.full(len(rivals), leader), moves)
        chosen = nearly_cheapest(costs, 4)
        return [RequiredLeads(rivals[[at]], np.array([leader]), goal.met) for at in chosen]
    choices = [nearest := RequiredLeads.of(goal, ranking)]
    if type(goal) is TopK and goal.k > 1:
        # Any k - 1 items may stay above it, so also try leaving those that are dearest to pass.
        item = space.items.position(goal.item)
        others = ranking.best_first[ranking.best_first != item]
        ahead = others[: ranking.worst_place(goal.item) - 1]
        if len(ahead) <= most_rivals:
            costs = _estimated_costs(space, np.full(len(ahead), item), ahead, moves)
            below = others[~np.isin(others, ahead[smallest(-costs, goal.k - 1)])]
            if not np.array_equal(below, nearest.below):
                choices.append(RequiredLeads(nearest.above, below, goal.met))
    return choices


def _likely_rivals(space: Workspace, leader: int, count: int) -> Ints:
    """`likely_rivals`, using the linear model if the graph is small enough for a dense inverse."""
    start, per_vote = space.start, None
    others = start.ranking.best_first[start.ranking.best_first != leader]
    if space.balance is not None and count < len(others) < ALWAYS_DENSE:
        with suppress(ConvergenceError):
            potentials = space.linear_model(start).potentials(others, np.full(len(others), leader))
            per_vote = np.maximum(np.ptp(potentials, axis=1), 1e-100)
    return likely_rivals(start, leader, count, per_vote)


def _estimated_costs(space: Workspace, above: Ints, below: Ints, moves: Sequence[str]) -> Floats:
    """Roughly how many edits each lead would take alone, making the most useful ones first."""
    gaps: Floats = space.start.points[below] - space.start.points[above]
    if space.balance is None:
        return gaps * 10 / max(float(np.abs(gaps).min()), 1e-9)
    costs = np.full(len(gaps), 1e200)
    for at, gap in enumerate(gaps):
        lead = RequiredLeads(above[[at]], below[[at]], None)
        with suppress(ConvergenceError):
            edits = Descent(space, lead, moves).candidates(lead, space.start)
            best_first = np.argsort(-edits.gains[0])
            caps = np.minimum(edits.caps[best_first], 1e12)
            gained = np.append(0, np.cumsum(edits.gains[0, best_first] * caps))
            spent = np.append(0, np.cumsum(caps))
            # Leads that the linear model cannot win come last, in order of how near they come.
            beyond_reach = 1e6 * (1 + spent[-1]) * gap / max(gained[-1], 1e-100)
            costs[at] = np.interp(gap, gained, spent, right=beyond_reach)
    # One vote that joins two groups moves them in a way that the linear model cannot see.
    groups = space.whole.structure.groups
    if "add" in moves and not space.balance.prior:
        costs[groups[above] != groups[below]] = costs.min()
    return costs
