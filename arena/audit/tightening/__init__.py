"""Close a bracket, for as long as the caller allows (docs/tightening.md).

`tighten` alternates a search for cheaper attacks with a proof by branch and bound. The proof splits
the claim into cases: by whether the prior is used, and by who ends on top. For one case and a
budget of k edits, a tree tries to show that no attack exists, which proves k + 1.

`problem` defines a box of attacks, and `relaxation` the linear programme that they satisfy.
`programme` bounds it by duality. `narrowing` finds a first box and shrinks it, `cuts` adds a row to
the programme, and `tree` branches. `ballots` does all this where an edit is a whole ballot. Long
work is written as generators, which yield to pause.
"""

import math
from collections.abc import Callable, Generator, Iterator
from functools import cache, cached_property
from itertools import count
from typing import NamedTuple

import attrs
import numpy as np

from arena.audit.bounds.flows import Network, network_of
from arena.audit.bounds.prior import minimum_cut
from arena.audit.cases import AuditGoal, Case, Moves, split_goal
from arena.audit.proof import Prover
from arena.audit.tightening.cuts import Cuts
from arena.audit.tightening.narrowing import FirstBox, grown_box, walk_box
from arena.audit.tightening.problem import FEW_ITEMS, Problem, ScaledCase
from arena.audit.tightening.tree import BoxTree
from arena.model.arrays import Floats
from arena.model.goals import Goal, TopK, Unseat, Winner
from arena.model.graph import ComparisonGraph
from arena.model.moves import ADD, Move, favoured, move_from_arrays
from arena.model.ranker import Ranker, checked_ranking
from arena.model.ranking import Ranking
from arena.rankers import Markov
from arena.search.planner import focus_of
from arena.search.thorough import Improver
from arena.search.workspace import Workspace

#: The proof's matrices are dense, and a step must stay short.
MOST_ITEMS = 400
#: A top k is split into about this many cases at most.
MOST_SETS = 12
#: The search takes one step for this many of the proof, whose steps are shorter.
_PROOF_STEPS = 12
#: On a large graph, the search keeps to the pairs of so many leaders.
_LEADERS = 6
#: In each round, the trees examine this many times as many boxes as in the last.
_MORE_BOXES = 4
#: A round ends once it has failed at the highest budget and at this many lower ones.
_LOWER_BUDGETS = 2


class TighteningStep(NamedTuple):
    """No attack has fewer than ``proven`` edits, and ``move`` is the cheapest one known."""

    proven: int
    move: Move | None


def tighten(
    graph: ComparisonGraph,
    ranker: Ranker,
    goal: Goal,
    moves: Moves,
    proven: int,
    move: Move | None,
    quick_minimum: Callable[[Goal, int], int] | None = None,
) -> Iterator[TighteningStep]:
    """Yield the bracket after each step, until it is closed or nothing more can be done.

    ``proven`` and ``move`` are the bracket so far. ``quick_minimum`` gives a cheap lower bound for
    a goal, up to a ceiling, which spares work on unlikely winners. No clock is read, so the same
    number of steps gives the same bracket.
    """
    space = _workspace(graph, ranker, goal, move)
    search, ranking = Improver(space, goal, moves, move, proven), space.start.ranking
    # Without additions, no attack can do more than touch every vote once.
    every_vote = 10 * graph.comparisons + 10 if "add" in moves else int(space.votes.sum())

    def budget() -> int:
        return every_vote if search.move is None else search.move.cost - 1

    @cache
    def to_win(item: int, ceiling: int) -> int:
        """A quick bound on putting an item on top, unless that is the goal and so known already."""
        if quick_minimum is None or (isinstance(goal, Winner | TopK) and goal.k == 1):
            return 0
        return quick_minimum(Winner(ranking.items[item]), ceiling)

    proofs = [
        CaseProof(regime, case, top, proven, search, budget, to_win)
        for regime in regimes(Prover(graph, ranker, ranking), graph, ranker, moves, budget() + 1)
        for case, top in _cases(goal, ranker, ranking)
    ]
    search_steps, searching = search.further(), True
    for number in count(1):
        weakest = min(proofs, key=lambda proof: proof.proven, default=None)
        proven = search.proven = min(max(proven, weakest.proven if weakest else 0), budget() + 1)
        yield TighteningStep(proven, search.move)
        if proven > budget():
            return
        proving = weakest is not None and _took_a_step(weakest.steps)
        if searching and (number % _PROOF_STEPS == 0 or not proving):
            searching = _took_a_step(search_steps)
        elif not proving:
            return


def _took_a_step(steps: Iterator[None]) -> bool:
    return next(steps, "finished") != "finished"


def _workspace(graph: ComparisonGraph, ranker: Ranker, goal: Goal, move: Move | None) -> Workspace:
    """On a large graph, steps stay short on the pairs of the leaders and of the attack so far."""
    ranking = checked_ranking(ranker, graph)
    focus = [*focus_of(goal, ranking), *ranking.best_first[:_LEADERS].tolist()]
    if move:
        move = move.over(graph.items)
        unmet = graph.count_at(move.winners, move.losers) == 0
        focus += move.winners[unmet].tolist()
    every_pair = len(graph.items) <= MOST_ITEMS or ranker.balance(graph) is None
    return Workspace(graph, ranker, focus=focus, every_pair=every_pair, ranking=ranking)


def _cases(goal: Goal, ranker: Ranker, ranking: Ranking) -> list[tuple[Case, int | None]]:
    """The goal's cases, each with the item that ends on top if that is known."""
    if type(goal) not in (Winner, TopK, Unseat):
        return []
    assert isinstance(goal, AuditGoal)
    cases = split_goal(goal, ranking, MOST_SETS)
    if isinstance(goal, Unseat) or goal.k == 1:
        return [(case, case.target) for case in cases]
    if isinstance(ranker, Markov):  # A walk's scores are bounded by scaling the best of them to 1.
        return [(attrs.evolve(cases[0], rivals=()), top) for top in ranking.best_first.tolist()]
    return [(case, None) for case in cases]


@attrs.frozen(eq=False, slots=False)
class Regime:
    """The attacks that are ranked with the prior, or those that are ranked without it.

    Each of them has at least ``entry_cost`` edits, which is 0 for the regime that holds now.
    """

    graph: ComparisonGraph
    ranker: Ranker
    moves: Moves
    prior: bool
    entry_cost: float = 0.0

    @cached_property
    def problem(self) -> Problem:
        return Problem(self.graph, self.ranker, self.moves, prior=self.prior)

    @cached_property
    def network(self) -> Network:
        return network_of(self.graph, self.ranker, self.ranker.scores(self.graph), prior=self.prior)

    @cached_property
    def exact_entry_cost(self) -> float:
        """A slower and closer `entry_cost`, where it is the cost of breaking the win graph."""
        return minimum_cut(self.graph) if self.prior and self.entry_cost else 0.0


def regimes(
    prover: Prover, graph: ComparisonGraph, ranker: Ranker, moves: Moves, most: int
) -> list[Regime]:
    """The regimes that fewer than ``most`` edits can reach; none where nothing can be proven."""
    whole_votes = graph.wins.dtype.kind != "f"
    if not (prover.has_flows and whole_votes and len(graph.items) <= MOST_ITEMS):
        return []
    graph, balance = graph.without_records(), ranker.balance(graph)
    assert balance is not None
    reached = [Regime(graph, ranker, moves, balance.prior)]
    if (cost := prover.switching_cost(moves, most)) < most:
        reached.append(Regime(graph, ranker, moves, not balance.prior, cost))
    return reached


class CaseProof:
    """Raises ``proven``, the fewest edits in any attack of one case, as its ``steps`` are taken.

    ``budget()`` is the cost of the best known attack less one, so ruling it out closes the case.
    A lower budget proves less but is far easier, so each round tries several.
    """

    def __init__(
        self,
        regime: Regime,
        case: Case,
        top: int | None,
        proven: int,
        search: Improver,
        budget: Callable[[], int],
        to_win: Callable[[int, int], int],
    ) -> None:
        """``to_win`` gives a quick bound on putting an item on top, up to a ceiling."""
        self._regime, self._case, self._top, self._search = regime, case, top, search
        self._budget, self._to_win = budget, to_win
        self.proven = max(proven, math.ceil(regime.entry_cost))
        self._trees: dict[int, BoxTree] = {}
        self._cuts: Cuts | None = None
        #: Budgets from this one up have been given up.
        self._too_high = math.inf
        self.steps = self._rounds()

    def _prove(self, minimum: float) -> None:
        self.proven = max(self.proven, math.ceil(minimum))

    def _rounds(self) -> Iterator[None]:
        """Take the quick bounds. Then try the highest budget and bisect below it, ever harder."""
        if self._top is not None:
            self._prove(self._to_win(self._top, self._budget() + 1))
        yield
        self._prove(self._regime.exact_entry_cost)
        yield
        boxes = 1
        while self.proven <= (highest := self._highest_budget()):
            yield from self._attempt(highest, 2 * boxes)
            failed, failures = highest, 0
            while self.proven < failed <= self._budget() and failures < _LOWER_BUDGETS:
                budget = (self.proven + failed - 1) // 2
                yield from self._attempt(budget, boxes)
                if self.proven <= budget:
                    failed = budget
                    if budget < self._too_high:
                        failures += 1
            if self._highest_budget() == highest:
                boxes *= _MORE_BOXES

    def _highest_budget(self) -> int:
        return int(min(self._budget(), self._too_high - 1, 4 * self.proven + 20))

    def _attempt(self, budget: int, boxes: int) -> Iterator[None]:
        """Work on one budget, until its tree has examined ``boxes`` more."""
        if budget not in self._trees:
            if (first := (yield from self._first_box(budget))) is None:
                self._give_up(budget)
                return
            self._trees[budget] = BoxTree(*first, budget, self._cuts)
        tree = self._trees[budget]
        stop, seen = tree.examined + boxes, tree.examined
        for _ in tree.steps:
            self._prove(tree.bound)
            if tree.examined > seen:
                seen = tree.examined
                self._try_suggestion(tree)
            yield
            if self._budget() < budget or tree.examined >= stop:
                break
        else:
            self._prove(tree.bound)
            self._give_up(budget)
        self._trees = {most: kept for most, kept in self._trees.items() if most >= self.proven}

    def _give_up(self, budget: int) -> None:
        """Nothing more can be done at this budget. Unless it was ruled out, try no higher one."""
        if self.proven <= budget:
            self._too_high = budget

    def _first_box(self, budget: int) -> Generator[None, None, FirstBox | None]:
        """The root of a higher budget's tree, or a new box if that is cheap and narrower."""
        problem, higher = self._regime.problem, [most for most in self._trees if most > budget]
        tree = self._trees[min(higher)] if higher else None
        if tree is None or (problem.law != "walk" and problem.size <= FEW_ITEMS):
            new = yield from self._new_box(budget)
            if tree is None or self.proven > budget:
                return new
            if new is not None and new[1].median_width < tree.root.median_width:
                return new
        return tree.case, tree.root.copy()

    def _new_box(self, budget: int) -> Generator[None, None, FirstBox | None]:
        """None if no box is found, or if a cut rules out the budget without one."""
        problem = self._regime.problem
        case = ScaledCase.of(problem, self._case, self._top)
        if problem.law == "walk":
            return case, walk_box(case, budget)
        if problem.law == "logistic" and case.caught.any() and len(problem.edits):
            self._cuts = self._cuts or Cuts(case, self._regime.network, self._regime.moves)
            cut, needed = yield from self._cuts.best(budget)
            case = attrs.evolve(case, cut=cut)
            self._prove(min(needed, budget + 1))
            if self.proven > budget:
                return None
        return (yield from grown_box(case, budget, self._best_attack()))

    def _best_attack(self) -> Floats:
        """The best attack so far, as counts of the problem's edits."""
        problem, edits = self._regime.problem, self._regime.problem.edits
        made = np.zeros((2, problem.size, problem.size))  # Additions, then removals.
        if move := self._search.move:
            move = move.over(self._regime.graph.items)
            np.add.at(made, (np.where(move.ops == ADD, 0, 1), *favoured(move)), move.counts)
        counts = made[np.where(edits.op == ADD, 0, 1), edits.up, edits.down]
        return np.asarray(np.minimum(counts, edits.stock))

    def _try_suggestion(self, tree: BoxTree) -> None:
        """Round the programme's counts up and try them as an attack. Now and then, search on."""
        if tree.suggestion is None or self.proven > self._budget():
            return
        edits, counts = self._regime.problem.edits, np.minimum(tree.suggestion, tree.budget)
        items, added = self._regime.graph.items, edits.op == ADD
        ends = np.where(added, edits.up, edits.down), np.where(added, edits.down, edits.up)
        self._search.consider_move(move_from_arrays(items, edits.op, *ends, np.ceil(counts - 1e-6)))
        if tree.examined in (1, 2, 4, 8, 16, 32) or tree.examined % 64 == 0:
            rounded_down = move_from_arrays(items, edits.op, *ends, np.floor(counts + 1e-6))
            self._search.search_after(rounded_down)
