"""Close a bracket, for as long as the caller allows (docs/tightening.md).

The *bracket* runs from the proven minimum to the cheapest attack found. `tighten` alternates a
search for cheaper attacks with a proof by branch and bound. `claims` splits the goal by whether the
prior is used, and by who ends on top. For one claim and a budget of k edits, a tree tries to show
that no attack exists, which proves k + 1.

`problem` defines a box of attacks, and `relaxation` the linear programme that they satisfy.
`programme` bounds it by duality. `narrowing` finds a first box and shrinks it, `cuts` adds a row to
the programme, and `tree` branches. `ballots` does all this where an edit is a whole ballot. Long
work is written as generators, which yield to pause.
"""

import math
from collections.abc import Generator, Iterator
from functools import cached_property
from itertools import count
from typing import Any

import attrs
import numpy as np

from arena.audit.bounds.flows import network_of
from arena.audit.bounds.prior import minimum_cut
from arena.audit.cases import AuditGoal, Case, split_goal
from arena.audit.margins import Auditor, Margin
from arena.audit.tightening.cuts import Cuts
from arena.audit.tightening.narrowing import FirstBox, grown_box, walk_box
from arena.audit.tightening.problem import FEW_ITEMS, Problem, ScaledCase
from arena.audit.tightening.tree import BoxTree
from arena.model.arrays import Floats
from arena.model.goals import Unseat, Winner
from arena.model.moves import ADD, Move, favoured, move_from_arrays
from arena.rankers import Markov
from arena.search.thorough import Improver

#: The proof's matrices are dense, and a step must stay short.
MOST_ITEMS = 400
#: A top k is split into about this many cases at most.
_MOST_SETS = 12
#: The search takes one step for this many of the proof, whose steps are shorter.
PROOF_STEPS = 12
#: In each round, the trees examine this many times as many boxes as in the last.
_MORE_BOXES = 4
#: A round ends once it has failed at the highest budget and at this many lower ones.
_LOWER_BUDGETS = 2


def tighten(auditor: Auditor[Move], margin: Margin[Move], search: Improver) -> Iterator[None]:
    """Narrow a margin in votes, until it is closed or nothing more can be done.

    No clock is read, so the same number of steps gives the same bracket.
    """
    proofs = [CaseProof(claim, search) for claim in claims(auditor, margin)]
    search_steps, searching = search.further(), True
    for number in count(1):
        if weakest := min(proofs, key=lambda proof: proof.proven, default=None):
            search.proven = min(weakest.proven, weakest.budget + 1)
        auditor.consider(margin, search.move)
        margin.prove(search.proven, "tightening")
        yield
        if search.proven > min(search.most, auditor.ceiling - 1):
            return
        proving = weakest is not None and _took_a_step(weakest.steps)
        if searching and (number % PROOF_STEPS == 0 or not proving):
            searching = _took_a_step(search_steps)
        elif not proving:
            return


def _took_a_step(steps: Iterator[None]) -> bool:
    return next(steps, "finished") != "finished"


@attrs.frozen(eq=False, slots=False)
class Regime:
    """The attacks that are ranked with the prior, or those that are ranked without it.

    Each of them has at least ``entry_cost`` edits, which is 0 for the regime that holds now.
    """

    auditor: Auditor[Any]
    prior: bool
    entry_cost: float = 0.0

    @cached_property
    def problem(self) -> Problem:
        auditor = self.auditor
        return Problem(auditor.graph, auditor.ranker, auditor.moves, prior=self.prior)

    @cached_property
    def exact_entry_cost(self) -> float:
        """A tighter `entry_cost` in votes, by minimum cut, if the prior must be brought in."""
        return minimum_cut(self.auditor.graph) if self.prior and self.entry_cost else 0.0


@attrs.frozen(eq=False)
class Claim:
    """One case of a goal in one regime, with the item that ends on ``top`` if that is known."""

    goal: AuditGoal
    regime: Regime
    case: Case
    top: int | None

    def quick_minimum(self, ceiling: int) -> float:
        """A bound with no branching, which spares the trees the items that are far from winning."""
        auditor, entry_cost = self.regime.auditor, self.regime.entry_cost
        if self.top is None or (not isinstance(self.goal, Unseat) and self.goal.k == 1):
            return entry_cost
        winner = Winner(auditor.ranking.items[self.top])
        return max(entry_cost, auditor.prover.minimum(winner, auditor.moves, ceiling))


def claims(auditor: Auditor[Any], margin: Margin[Any]) -> list[Claim]:
    """Claims that cover every attack cheaper than the best known. Empty if no proof applies."""
    graph, goal, most = auditor.graph, margin.goal, auditor.most(margin)
    whole_votes = graph.wins.dtype.kind != "f"
    if not (auditor.prover.has_flows and whole_votes and len(graph.items) <= MOST_ITEMS):
        return []
    balance = auditor.ranker.balance(graph)
    assert balance is not None
    regimes = [Regime(auditor, balance.prior)]
    if (cost := auditor.prover.switching_cost(auditor.moves, most)) < most:
        regimes.append(Regime(auditor, not balance.prior, cost))
    cases = split_goal(goal, auditor.ranking, _MOST_SETS)
    tops: list[int | None] = [case.target if case.seats == 1 else None for case in cases]
    if isinstance(auditor.ranker, Markov) and cases[0].seats > 1:
        # A Markov ranker's scores are bounded by scaling the top one to 1, so try each item as top.
        tops = auditor.ranking.best_first.tolist()
        cases = [attrs.evolve(cases[0], rivals=())] * len(tops)
    return [Claim(goal, each, *case) for each in regimes for case in zip(cases, tops, strict=True)]


class CaseProof:
    """Raises ``proven``, the fewest edits in any attack of one case, as its ``steps`` are taken.

    Ruling out the whole `budget` closes the case. A lower budget proves less but is far easier, so
    each round tries several.
    """

    def __init__(self, claim: Claim, search: Improver) -> None:
        self._claim, self._regime, self._search = claim, claim.regime, search
        self.proven = max(search.proven, math.ceil(claim.regime.entry_cost))
        self._trees: dict[int, BoxTree] = {}
        self._cuts: Cuts | None = None
        #: Budgets from this one up have been given up.
        self._too_high = math.inf
        self.steps = self._rounds()

    @property
    def budget(self) -> int:
        """The cost of the best known attack, less one."""
        return int(min(self._search.most, self._regime.auditor.ceiling - 1))

    def _prove(self, minimum: float) -> None:
        self.proven = max(self.proven, math.ceil(minimum))

    def _rounds(self) -> Iterator[None]:
        """Try the quick bounds, then the highest budget and lower ones, with ever more boxes."""
        self._prove(self._claim.quick_minimum(self.budget + 1))
        yield
        self._prove(self._regime.exact_entry_cost)
        yield
        boxes = 1
        while self.proven <= (highest := self._highest_budget()):
            yield from self._attempt(highest, 2 * boxes)
            failed, failures = highest, 0
            while self.proven < failed <= self.budget and failures < _LOWER_BUDGETS:
                budget = (self.proven + failed - 1) // 2
                yield from self._attempt(budget, boxes)
                if self.proven <= budget:
                    failed = budget
                    if budget < self._too_high:
                        failures += 1
            if self._highest_budget() == highest:
                boxes *= _MORE_BOXES

    def _highest_budget(self) -> int:
        return int(min(self.budget, self._too_high - 1, 4 * self.proven + 20))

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
            if self.budget < budget or tree.examined >= stop:
                break
        else:
            self._prove(tree.bound)
            self._give_up(budget)
        self._trees = {most: kept for most, kept in self._trees.items() if most >= self.proven}

    def _give_up(self, budget: int) -> None:
        """Stop work on this budget. Unless it was ruled out, try only lower ones from now on."""
        if self.proven <= budget:
            self._too_high = budget

    def _first_box(self, budget: int) -> Generator[None, None, FirstBox | None]:
        """A box to start from: a higher budget's root, or a new box if cheap and narrower."""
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
        """A new first box, or None if none is found or a cut alone rules out the budget."""
        problem, auditor = self._regime.problem, self._regime.auditor
        case = ScaledCase.of(problem, self._claim.case, self._claim.top)
        if problem.law == "walk":
            return case, walk_box(case, budget)
        if problem.law == "logistic" and case.caught.any() and len(problem.edits):
            graph, ranker = auditor.graph, auditor.ranker
            network = network_of(graph, ranker, auditor.ranking.scores, prior=self._regime.prior)
            self._cuts = self._cuts or Cuts(case, network, auditor.moves)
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
            move = move.over(self._regime.auditor.graph.items)
            np.add.at(made, (np.where(move.ops == ADD, 0, 1), *favoured(move)), move.counts)
        counts = made[np.where(edits.op == ADD, 0, 1), edits.up, edits.down]
        return np.asarray(np.minimum(counts, edits.stock))

    def _try_suggestion(self, tree: BoxTree) -> None:
        """Try the programme's counts, rounded up, as an attack. At times, search from them too."""
        if tree.suggestion is None or self.proven > self.budget:
            return
        edits, counts = self._regime.problem.edits, np.minimum(tree.suggestion, tree.budget)
        items, added = self._regime.auditor.graph.items, edits.op == ADD
        ends = np.where(added, edits.up, edits.down), np.where(added, edits.down, edits.up)
        self._search.consider_move(move_from_arrays(items, edits.op, *ends, np.ceil(counts - 1e-6)))
        if tree.examined in (1, 2, 4, 8, 16, 32) or tree.examined % 64 == 0:
            rounded_down = move_from_arrays(items, edits.op, *ends, np.floor(counts + 1e-6))
            self._search.search_after(rounded_down)
