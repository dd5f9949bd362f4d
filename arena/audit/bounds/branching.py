"""Branch and bound over sets of deleted voters ("Branching" in docs/proof.md).

A case here is one target that *catches* one rival: it ends at least level with it. `DeletionTree`
splits the sets of voters by whether one voter is deleted, or by how many of the most active
(*heavy*) voters are. It drops each part that a bound rules out, and the sets that remain are
ranked. `Branching` runs a tree for each case of a goal, and always works on the case that has the
lowest proven minimum. A *group* is a set of identical voters.
"""

import math
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from functools import cached_property
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from arena.audit.bounds.deletions import (
    DeletionBound,
    GroundedNetwork,
    ImbalanceBound,
    Linearisation,
    slices,
)
from arena.audit.bounds.flows import LogisticLaw, Network
from arena.audit.bounds.in_voters import SharedOpponentsBound
from arena.audit.bounds.supply import Selection, few_enough_to_pair
from arena.audit.cases import AuditGoal, FlowBounds, split_goal
from arena.audit.proof import Prover
from arena.model.arrays import Bools, Floats, Ints
from arena.model.goals import Unseat, Winner
from arena.model.ranking import Ranking
from arena.search.voters.attacks import Attack, Change
from arena.search.voters.electorate import Electorate

#: A proven minimum, and an attack if one was just found.
Steps = Iterator[tuple[int, Attack | None]]
#: Ranks the attacked votes afresh. It gives None where the ranker has no answer.
RankAfter = Callable[[Attack], Ranking | None]
#: The cases of a goal, each with the minimum that is proven of it before any branching.
Floors = dict["_CaseProgress", int]

_DELETE = ("delete",)
#: How many more rivals than a goal needs are bounded, so that the hardest can be chosen.
_SPARE_RIVALS = 2
#: With one deletion left and at most this many groups to choose from, each choice is ranked.
_RANKED_SINGLY = 4
#: A voter is heavy if it has this share of the votes of the most active one.
_HEAVY = 0.4
#: From this many deletions up, the bound is also tried in parts, by `deletions.slices`.
_SLICED_FROM = 3
#: With no bound to guide it, the tree branches on a voter with this many times the usual effect.
_OUTLYING = 1.5


class Branching:
    """Proves how many voters must be deleted. Goals that have a case in common share its work."""

    def __init__(
        self, prover: Prover, electorate: Electorate, ranking: Ranking, rank_after: RankAfter
    ) -> None:
        self._prover, self._electorate, self._ranking = prover, electorate, ranking
        self._rank_after = rank_after
        self._progress: dict[RivalCase, _CaseProgress] = {}
        #: Whether the bounds apply. If not, every set is ranked.
        self.bounded = prover.has_flows and GroundedNetwork.applies(
            prover.as_it_stands.network, electorate
        )

    def steps(self, goal: AuditGoal, proven: int, found: int) -> Steps:
        """Work until ``proven`` meets ``found``, and report after each bound or ranking."""
        if not self.bounded:
            yield from self._enumerated(goal, proven, found)
            return
        floors: Floors = {}
        for _ in self._list_cases(goal, proven, found, floors):
            yield proven, None
        checked = dict.fromkeys(floors, 0)
        while True:
            for case, count in checked.items():
                for attack, ranking in case.successes[count:]:
                    if attack.total() < found and goal.met(ranking):
                        found = attack.total()
                        yield min(proven, found), attack
                    checked[case] += 1
            if any(len(case.successes) > count for case, count in checked.items()):
                continue  # Work on another goal has found more successes meanwhile.
            minimums = {case: max(floor, case.settled) for case, floor in floors.items()}
            proven = min([found, *minimums.values()])
            # Among very many voters, deciding a few would change nothing.
            if proven == found or not few_enough_to_pair(self._electorate.copies, proven):
                yield proven, None
                return
            min(minimums, key=minimums.__getitem__).advance(proven)
            yield proven, None

    def _list_cases(
        self, goal: AuditGoal, proven: int, found: int, floors: Floors
    ) -> Iterator[None]:
        """Fill ``floors`` with cases that together cover every attack. Yields after each bound."""
        prover, ranking = self._prover, self._ranking
        item = ranking.items.position(goal.item)
        regimes = [(proven, prover.as_it_stands)]
        if (switching := prover.switching_cost(_DELETE, found)) < found:
            regimes.append((max(proven, int(switching)), prover.switched))
        for floor, bounds in regimes:
            if isinstance(goal, Unseat):
                for winner in (case.target for case in split_goal(goal, ranking)):
                    known = bounds.minimum(Winner(ranking.items[winner]), _DELETE, found, floor)
                    case = self._case(bounds, winner, item, on_top=True)
                    enough = min([found, *floors.values()])
                    floors[case] = yield from case.root_minimum(known, found, enough)
            else:
                floors |= yield from self._hardest_rivals(bounds, item, goal.k, floor, found)

    def _hardest_rivals(
        self, bounds: FlowBounds, target: int, seats: int, floor: int, found: int
    ) -> Generator[None, None, Floors]:
        """A target in the top k catches one of any k rivals. Choose the k that prove most."""
        ranking = self._ranking
        floors: Floors = {}
        spare = _SPARE_RIVALS if few_enough_to_pair(self._electorate.copies, found) else 0
        for rival in ranking.best_first[ranking.best_first != target][: seats + spare].tolist():
            if len(floors) < seats or ranking.places[rival] < ranking.places[target]:
                case = self._case(bounds, target, rival, on_top=seats == 1)
                # A winner catches every rival, so what is proven for one holds for the next.
                known = max([floor, *floors.values()]) if seats == 1 else floor
                floors[case] = yield from case.root_minimum(known, found, found)
        return dict(sorted(floors.items(), key=lambda entry: -entry[1])[:seats])

    def _case(self, bounds: FlowBounds, target: int, rival: int, on_top: bool) -> "_CaseProgress":
        case = RivalCase(bounds.network, self._electorate, target, rival, on_top)
        return self._progress.setdefault(case, _CaseProgress(case, self._rank_after))

    def _enumerated(self, goal: AuditGoal, proven: int, found: int) -> Steps:
        """With no bound to help, rank every set, the smallest first."""
        copies = self._electorate.copies
        for cost in range(proven, found):
            for deleted in combinations_with_replacement(range(len(copies)), cost):
                attack = Counter(map(Change, deleted))
                allowed = all(count <= copies[change.group] for change, count in attack.items())
                ranking = self._rank_after(attack) if allowed else None
                if ranking is not None and goal.met(ranking):
                    yield cost, attack
                    return
                yield cost, None
        yield found, None


class RivalCase(NamedTuple):
    """The target catches the rival. With ``on_top``, it also ends with no item above it."""

    network: Network
    electorate: Electorate
    target: int
    rival: int
    on_top: bool


class _CaseProgress:
    """One case. Every set of fewer than ``settled`` voters fails in it, or is in ``successes``."""

    def __init__(self, case: RivalCase, rank_after: RankAfter) -> None:
        self._case, self._rank_after = case, rank_after
        self.settled = 1
        self.successes: list[tuple[Attack, Ranking]] = []
        #: The lowest minimum that the bounds have failed to prove without branching.
        self._needs_branching = math.inf
        self._budget = 0
        self._leaves: Iterator[tuple[int, ...] | None] = iter(())

    def root_minimum(self, floor: int, ceiling: int, enough: int) -> Generator[None, None, int]:
        """The minimum proven without branching, by bisection. It may stop once at ``enough``."""
        tree = DeletionTree(self._case)  # Its tables are large, so they are not kept.
        floor, guesses = max(floor, self.settled), [ceiling, enough, floor + 1]
        while floor < (ceiling := int(min(ceiling, self._needs_branching - 1))):
            guesses = [voters for voters in guesses if floor < voters <= ceiling]
            if not guesses and (floor >= enough or ceiling - floor <= floor // 100):
                break
            voters = guesses[0] if guesses else (floor + ceiling + 1) // 2
            if tree.rules_out_at_root(voters - 1):
                floor = self.settled = max(voters, self.settled)
            else:
                self._needs_branching = voters
            yield
        return floor

    def advance(self, budget: int) -> None:
        """Take one step towards settling the sets of up to ``budget`` voters."""
        if self._budget < budget:
            self._budget, self._leaves = budget, DeletionTree(self._case).leaves(budget)
        try:
            deleted = next(self._leaves)
        except StopIteration:
            self.settled = max(self.settled, self._budget + 1)
            return
        attack = Counter(map(Change, deleted or ()))
        ranking = self._rank_after(attack) if attack else None
        target, rival = self._case.target, self._case.rival
        if ranking is not None and ranking.places[target] <= ranking.places[rival]:
            self.successes.append((attack, ranking))


class DeletionNode(NamedTuple):
    """The sets that hold the groups ``deleted``, and at most ``budget`` of the ``available``.

    ``heavy_range`` holds the fewest and the most of those further voters that are heavy. The last
    three fields are the parent node's results, which serve as a starting point.
    """

    deleted: tuple[int, ...]
    available: Ints
    budget: int
    heavy_range: tuple[int, int]
    scores: Floats
    point: Linearisation | None = None
    radius: Floats | None = None


class DeletionTree:
    """A depth-first search through the sets of deleted voters, for one case."""

    def __init__(self, case: RivalCase) -> None:
        self._case, self._votes = case, case.electorate.votes
        self._heavy = self._votes >= _HEAVY * self._votes.max()
        self._logistic = isinstance(case.network.law, LogisticLaw)

    def leaves(self, budget: int) -> Iterator[tuple[int, ...] | None]:
        """The sets of up to ``budget`` voters that are not ruled out, and None after each bound."""
        stack = [self._root(budget)]
        while stack:
            node = stack.pop()
            if node.budget == 0 or not node.available.any():
                yield node.deleted
            else:
                stack += yield from self._children(node)

    def rules_out_at_root(self, budget: int) -> bool:
        """Whether the bounds rule out ``budget`` deletions without any branching."""
        root = self._root(budget)
        return any(bound.value < 0 for bound in self._bounds(root, self._selection(root))[1])

    @cached_property
    def _network(self) -> GroundedNetwork:
        return GroundedNetwork(*self._case[:4])

    @cached_property
    def _opponents(self) -> SharedOpponentsBound:
        return SharedOpponentsBound(*self._case[:4])

    @cached_property
    def _first_point(self) -> Linearisation | None:
        return self._network.balanced((), self._network.start)

    def _root(self, budget: int) -> DeletionNode:
        everyone, start = self._case.electorate.copies, self._network.start
        return DeletionNode((), everyone, budget, (0, budget), start, self._first_point)

    def _selection(self, node: DeletionNode) -> Selection:
        return Selection(node.available, node.budget, self._heavy, node.heavy_range)

    def _children(self, node: DeletionNode) -> Generator[None, None, list[DeletionNode]]:
        """Child nodes that cover this node's sets, less those ruled out. Yields after bounds."""
        if not (selection := self._selection(node)).feasible:
            return []
        node, bounds = self._bounds(node, selection)
        yield
        if any(bound.value < 0 for bound in bounds):
            return []
        # Drop each voter who is in no successful set.
        possible = np.ones(len(selection.groups), np.bool_)
        for bound in bounds:
            possible &= ~(selection.bounds_if_chosen(bound.value, bound.parts) < 0)
        kept = np.isin(np.arange(len(node.available)), selection.groups[possible])
        node = node._replace(available=np.where(kept, node.available, 0))
        left = np.flatnonzero(node.available).tolist()
        if not left:
            return [node]
        if node.budget == 1 and len(left) <= _RANKED_SINGLY:
            return [node._replace(budget=0), *(self._deleting(node, group) for group in left)]

        priority = None if node.radius is None else bounds[-1].parts
        if self._logistic and node.point is not None and node.budget >= _SLICED_FROM:
            bounder = DeletionBound(self._network, selection, node.point.totals)
            points = slices(self._network, node.deleted, node.point, selection)
            if points is None:
                yield
                return self._split(node, selection, possible, priority)
            radius = node.radius
            for point in points:
                in_slice = bounder.at(point, radius)
                yield
                if in_slice is None or not in_slice.value < 0:
                    priority = priority if in_slice is None else in_slice.parts
                    break
                radius = in_slice.radius
            else:
                return []
        return self._split(node, selection, possible, priority)

    def _bounds(
        self, node: DeletionNode, selection: Selection
    ) -> tuple[DeletionNode, list[ImbalanceBound]]:
        """The node with its linearisation and any proven radius, and each bound that applies."""
        bounds = []
        if self._case.on_top and self._logistic and selection.pairwise:
            gains = self._opponents.deletion_gains(node.deleted, node.budget)
            bounds.append(ImbalanceBound(*selection.upper_bound(gains)))
            if bounds[0].value < 0:
                return node, bounds
        if (point := node.point or self._network.balanced(node.deleted, node.scores)) is None:
            return node._replace(radius=None), bounds
        node = node._replace(point=point, scores=point.scores)
        bound = DeletionBound(self._network, selection, point.totals).at(point, node.radius)
        if bound is None:
            return node._replace(radius=None), bounds
        return node._replace(radius=bound.radius), [*bounds, bound]

    def _split(
        self, node: DeletionNode, selection: Selection, possible: Bools, priority: Floats | None
    ) -> list[DeletionNode]:
        """Branch on the voter with the highest ``priority``: its contribution to the bound.

        With no bound, the scores may move too far. Then branch on the voter who moves them most,
        or on the number of heavy voters if none stands out.
        """
        if priority is None:
            effects = 0 if node.point is None else (node.point.imbalances[1:] ** 2).sum(axis=1)
            priority = (self._votes / 10 + effects)[selection.groups]
            (fewest, most), usual = selection.heavy_range, np.sort(priority)[-node.budget :][0]
            if most - fewest > 1 and priority.max() < _OUTLYING * usual:
                middle = (fewest + most) // 2
                halves = (fewest, middle), (middle + 1, most)
                return [node._replace(heavy_range=half) for half in halves]
        group = int(selection.groups[np.where(possible, priority, -np.inf).argmax()])
        without_group = node.available.copy()
        without_group[group] = 0
        return [node._replace(available=without_group), self._deleting(node, group)]

    def _deleting(self, node: DeletionNode, group: int) -> DeletionNode:
        """The sets of this node that hold one more voter of the group."""
        available, (fewest, most) = node.available.copy(), node.heavy_range
        available[group] -= 1
        return node._replace(
            deleted=(*node.deleted, group),
            available=available,
            budget=node.budget - 1,
            heavy_range=(fewest - 1, most - 1) if self._heavy[group] else (fewest, most),
            point=None,
        )
