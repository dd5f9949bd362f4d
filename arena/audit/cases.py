"""Split a goal into cases, and bound each ("Cases and levels" in docs/proof.md).

A case says that one target ends with none of some rivals above it. The target is then said to
catch them, so a draw counts for the attacker. Every attack that meets the goal falls in some case,
so the least of the cases' bounds holds for the goal.

A ``floor`` is a bound that is proven already. No bound is sought above the ``ceiling``.
"""

import math
from itertools import combinations

import attrs
import numpy as np

from arena.audit.bounds.flows import GapLaw, Network
from arena.audit.bounds.in_offers import OfferBound
from arena.audit.bounds.in_voters import (
    SharedOpponentsBound,
    VoterClippedBound,
    largest_voter_flows,
)
from arena.audit.bounds.in_votes import (
    ClippedBound,
    Level,
    balanced_level,
    quick_cut_bounds,
    walk_bound,
)
from arena.audit.bounds.supply import Supply, clamped, largest_that_holds
from arena.model.arrays import Bools, Floats
from arena.model.goals import TopK, Unseat, Winner
from arena.model.graph import ComparisonGraph
from arena.model.ranking import Ranking
from arena.search.voters.electorate import Electorate

Moves = tuple[str, ...]
AuditGoal = Winner | TopK | Unseat

#: Up to this many items, the bounds that need square matrices are used.
DENSE_PROOF_ITEMS = 1000
#: The work for one goal: the pairs in all its cases' levels, and the cells in their matrices.
_LEVEL_PAIRS, _MATRIX_CELLS = 20_000_000, 5_000_000
#: The most cases that are examined for unseating the leader, and for entering a top k.
_MOST_WINNERS, _MOST_SETS = 1000, 130
#: Above this many items, the first case chooses the width of clip for all.
_TUNED_ITEMS = 200


@attrs.frozen
class Case:
    """The target ends with fewer than ``seats`` items above it, and with none of ``rivals``."""

    target: int
    seats: int = 1
    rivals: tuple[int, ...] = ()

    def caught(self, size: int) -> Bools:
        """Marks the items that end no higher than the target."""
        items = np.arange(size)
        # A winner catches everyone. That includes the virtual item, which is never alone on top.
        return items != self.target if self.seats == 1 else np.isin(items, self.rivals)


def split_goal(goal: AuditGoal, ranking: Ranking, most_sets: int = 1) -> list[Case]:
    """Cases that between them hold every attack that meets the goal, the likeliest first.

    To unseat the leader, some other item must win. To enter the top k, the target must catch all
    but k - 1 of any set of items. That set is the best of those above it. A larger set proves more
    but makes more cases, so it grows from k items only while they stay within ``most_sets``.
    """
    item = ranking.items.position(goal.item)
    if isinstance(goal, Unseat):
        return [Case(other) for other in ranking.best_first.tolist() if other != item]
    if goal.k == 1:
        return [Case(item)]
    above, count = ranking.best_first[: ranking.places[item] - 1].tolist(), goal.k
    if len(above) < goal.k:
        return [Case(item, goal.k)]
    while count < len(above) and math.comb(count + 1, goal.k - 1) <= most_sets:
        count += 1
    nearest_first = above[:count][::-1]
    return [Case(item, goal.k, set_) for set_ in combinations(nearest_first, count - goal.k + 1)]


class FlowBounds:
    """Lower bounds in votes for one network: the cut bound, then the clipped or the walk bound.

    They use only the balance conditions. So without the prior they hold even if the edits leave an
    item with no votes, since such an item is in balance at any score.
    """

    def __init__(self, network: Network, ranking: Ranking) -> None:
        self.network, self._ranking, size = network, ranking, network.pairs.size
        self._most_levels = max(_LEVEL_PAIRS // (len(network.pairs) + size), 3)
        self._most_dense = _MATRIX_CELLS // size**2 if network.real <= DENSE_PROOF_ITEMS else 0
        self._dense_left = 0
        self._widths: dict[Moves, float] = {}

    def minimum(self, goal: AuditGoal, moves: Moves, ceiling: int, floor: int) -> int:
        """The proven minimum for a goal, from ``floor`` to ``ceiling``."""
        self._dense_left = self._most_dense
        most_sets = min(self._most_dense or self._most_levels, _MOST_SETS)
        if isinstance(goal, Unseat):
            return self._any_winner(split_goal(goal, self._ranking), moves, ceiling, floor)
        if goal.k > max(self._most_levels, 10):
            return floor
        for case in split_goal(goal, self._ranking, most_sets):
            ceiling = self._case_minimum(case, moves, ceiling, floor)
            if ceiling == floor:
                break
        return ceiling

    def rules_out(self, goal: AuditGoal, offered: ComparisonGraph) -> bool:
        """Whether no verdicts on the offers, which are the ties of ``offered``, meet the goal."""
        size, cases = self.network.pairs.size, split_goal(goal, self._ranking, _MOST_SETS)
        offers = np.zeros((size, size))
        offers[offered.first, offered.second] = offered.ties
        item, unseating = self._ranking.items.position(goal.item), isinstance(goal, Unseat)
        # With wins and losses swapped, the leader is unseated when it catches any one item.
        rivals = (np.arange(size) == c.target if unseating else c.caught(size) for c in cases)
        return OfferBound(self.network, offers, item, mirrored=unseating).rules_out(rivals)

    def _any_winner(self, cases: list[Case], moves: Moves, ceiling: int, floor: int) -> int:
        """The least bound of many winners. A quick bound for each spares examining most of them."""
        quick = quick_cut_bounds(self.network, lambda scores: self._supply(scores, moves))
        by_target = {case.target: case for case in cases}
        order = [item for item in np.argsort(quick, kind="stable").tolist() if item in by_target]
        for examined, target in enumerate(order):
            known = clamped(quick[target], floor, ceiling)
            if known == ceiling or examined == min(self._most_levels, _MOST_WINNERS):
                return known
            ceiling = self._case_minimum(by_target[target], moves, ceiling, known)
        return ceiling

    def _case_minimum(self, case: Case, moves: Moves, ceiling: int, floor: int) -> int:
        """The cut bound, and then the dense bound if it is needed and the work allows it."""

        def cut_bound(level: Level) -> float:
            return float(self._supply(level.scores, moves).needed(level.requirement))

        if not (rivals := case.caught(self.network.pairs.size)).any():
            return floor
        level = balanced_level(
            self.network, case.target, rivals, lambda level: cut_bound(level) > ceiling - 1
        )
        if (floor := clamped(cut_bound(level), floor, ceiling)) == ceiling or not self._dense_left:
            return floor
        self._dense_left -= 1
        return self._dense_bound(level, moves, ceiling, floor)

    def _supply(self, scores: Floats, moves: Moves) -> Supply:
        """The most flow that each edit carries across a cut."""
        return self.network.largest_flows(scores, moves)

    def _dense_bound(self, level: Level, moves: Moves, ceiling: int, floor: int) -> int:
        """The slower bound that weighs each edit by its pair."""
        if isinstance(self.network.law, GapLaw):
            bound = ClippedBound(level, moves, self._widths.get(moves))
            proven = bound.minimum(floor, ceiling)
            if self.network.real > _TUNED_ITEMS:
                self._widths[moves] = bound.width
            return proven
        return clamped(walk_bound(level, moves), floor, ceiling) if level.target_on_top else floor


class VoterFlowBounds(FlowBounds):
    """Lower bounds in voters, for a network under hodge or bradley-terry."""

    def __init__(self, network: Network, ranking: Ranking, electorate: Electorate) -> None:
        super().__init__(network, ranking)
        self._electorate = electorate

    def _case_minimum(self, case: Case, moves: Moves, ceiling: int, floor: int) -> int:
        """An item with no votes is never on top, and deletions give it none."""
        no_votes = not self._electorate.graph.votes_by_item()[case.target]
        if no_votes and case.seats == 1 and moves == ("delete",):
            return ceiling
        return super()._case_minimum(case, moves, ceiling, floor)

    def _supply(self, scores: Floats, moves: Moves) -> Supply:
        return largest_voter_flows(self._electorate, self.network.law, scores, moves)

    def _dense_bound(self, level: Level, moves: Moves, ceiling: int, floor: int) -> int:
        """The clipped bound. A winner is also compared with the best of its rivals."""
        electorate, network = self._electorate, self.network
        floor = VoterClippedBound(level, moves, electorate).minimum(floor, ceiling)
        compared = level.target_on_top and SharedOpponentsBound.applies(network, electorate)
        if floor >= ceiling or not compared:
            return floor
        rival = int(np.where(level.rivals, network.scores, -np.inf)[: network.real].argmax())
        bound = SharedOpponentsBound(network, electorate, level.target, rival)
        return largest_that_holds(lambda k: bound.needed(moves, k - 1) > k - 1, floor, ceiling)
