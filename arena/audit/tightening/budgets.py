"""Choose which budgets to rule out for one case. A lower one proves less, and is far easier."""

import math
from collections.abc import Callable, Generator, Iterator

import attrs
import numpy as np

from arena.audit.tightening.box import Box
from arena.audit.tightening.cases import Ending, Regime
from arena.audit.tightening.cuts import Cuts
from arena.audit.tightening.first_box import FirstBox, grown_box, walk_box
from arena.audit.tightening.tree import Tree
from arena.model.arrays import Floats
from arena.model.moves import ADD, favoured, move_from_arrays
from arena.search.thorough import Improver

#: The boxes that each tree examines in the first round, and the factor for each further round.
_FIRST_BOXES, _MORE_BOXES = 1, 4
#: After the highest budget, a round tries this many lower ones that it fails to rule out.
_LOWER_BUDGETS = 2
#: Up to this many items, growing a first box is cheap.
_REGROWN_ITEMS = 60


class CaseProof:
    """Raises `proven`, the fewest edits in any attack of one case, towards ``budget() + 1``."""

    def __init__(
        self,
        regime: Regime,
        ending: Ending,
        proven: int,
        search: Improver,
        budget: Callable[[], int],
        quick_bound: Callable[[int], int],
    ) -> None:
        self._regime, self._ending, self._search = regime, ending, search
        self._budget, self._quick_bound = budget, quick_bound
        self.proven = max(proven, math.ceil(regime.entry))
        self._trees: dict[int, Tree] = {}
        self._cuts: Cuts | None = None
        #: Budgets from this one up have been given up.
        self._too_high = math.inf
        self._steps = self._rounds()

    def advance(self) -> bool:
        """Take one short step, unless nothing more can be done."""
        return next(self._steps, False) is None

    def _raise(self, proven: float) -> None:
        self.proven = max(self.proven, math.ceil(proven))

    def _rounds(self) -> Iterator[None]:
        self._raise(self._quick_bound(self._budget() + 1))
        yield
        self._raise(self._regime.exact_entry)
        yield
        boxes = _FIRST_BOXES
        while self.proven <= (highest := self._highest()):
            yield from self._attempt(highest, 2 * boxes)
            failed, failures = highest, 0
            while self.proven < failed <= self._budget() and failures < _LOWER_BUDGETS:
                budget = (self.proven + failed - 1) // 2
                yield from self._attempt(budget, boxes)
                if self.proven <= budget:
                    failed, failures = budget, failures + (budget < self._too_high)
            boxes *= _MORE_BOXES if self._highest() == highest else 1

    def _highest(self) -> int:
        return int(min(self._budget(), self._too_high - 1, 4 * self.proven + 20))

    def _attempt(self, budget: int, boxes: int) -> Iterator[None]:
        """Work on one budget, until its tree has examined ``boxes`` more."""
        if budget not in self._trees:
            if (first := (yield from self._first_box(budget))) is None:
                self._too_high = self._too_high if self.proven > budget else budget
                return
            self._trees[budget] = Tree(*first, budget, self._cuts)
        tree = self._trees[budget]
        stop, seen = tree.boxes + boxes, tree.boxes
        for _ in tree.steps:
            self._raise(tree.bound)
            if tree.boxes > seen:
                seen = tree.boxes
                self._follow(tree)
            yield
            if self._budget() < budget or tree.boxes >= stop:
                break
        else:
            self._raise(tree.bound)
            self._too_high = self._too_high if self.proven > budget else budget
        self._trees = {most: kept for most, kept in self._trees.items() if most >= self.proven}

    def _first_box(self, budget: int) -> Generator[None, None, FirstBox | None]:
        problem, higher = self._regime.problem, [most for most in self._trees if most > budget]
        tree = self._trees[min(higher)] if higher else None
        # A box that is too wide may not shrink, where one that is grown afresh starts narrower.
        if tree is None or (problem.law != "walk" and problem.size <= _REGROWN_ITEMS):
            grown = yield from self._new_box(budget)
            if tree is None or self.proven > budget:
                return grown
            if grown is not None and _width(grown[1]) < _width(tree.root):
                return grown
        return tree.case, tree.root.copy()

    def _new_box(self, budget: int) -> Generator[None, None, FirstBox | None]:
        problem = self._regime.problem
        case = self._ending.case(problem)
        if problem.law == "walk":
            return case, walk_box(case, budget)
        if problem.law == "logistic" and case.caught.any() and len(problem.edits):
            self._cuts = self._cuts or Cuts(case, self._regime.network, self._regime.moves)
            cut, needed = yield from self._cuts.best(budget)
            case = attrs.evolve(case, cut=cut)
            self._raise(min(needed, budget + 1))
            if self.proven > budget:
                return None
        return (yield from grown_box(case, budget, self._known_counts()))

    def _known_counts(self) -> Floats:
        """The best attack so far, as counts of the problem's edits."""
        problem = self._regime.problem
        made, edits = np.zeros((2, problem.size, problem.size)), problem.edits
        if move := self._search.move:
            move = move.over(self._regime.graph.items)
            np.add.at(made, (1 * (move.ops != ADD), *favoured(move)), move.counts)
        counts: Floats = np.minimum(made[1 * (edits.op != ADD), edits.up, edits.down], edits.stock)
        return counts

    def _follow(self, tree: Tree) -> None:
        """Try the programme's edits as an attack, and now and then search on from them."""
        if tree.suggestion is None or self.proven > self._budget():
            return
        edits, counts = self._regime.problem.edits, np.minimum(tree.suggestion, tree.budget)
        added = edits.op == ADD
        ends = np.where(added, edits.up, edits.down), np.where(added, edits.down, edits.up)
        up, down = (
            move_from_arrays(self._regime.graph.items, edits.op, *ends, whole)
            for whole in (np.ceil(counts - 1e-6), np.floor(counts + 1e-6))
        )
        self._search.offer_move(up)
        if tree.boxes.bit_count() == 1 or tree.boxes % 64 == 0:
            self._search.search_after(down)


def _width(box: Box) -> float:
    return float(np.median(box.high - box.low))
