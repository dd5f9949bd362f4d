"""Branch and bound: narrow the box with the lowest bound, and split it when that stalls."""

import heapq
import math
from collections.abc import Generator, Iterator
from itertools import count

import attrs
import numpy as np

from arena.audit.tightening.box import Box, Case
from arena.audit.tightening.cuts import Cuts
from arena.audit.tightening.narrowing import limit_counts, own_balance, ranges
from arena.audit.tightening.programme import CUT
from arena.audit.tightening.relaxation import Relaxation, relaxed
from arena.audit.tightening.simplex import Simplex, Solution
from arena.audit.tightening.splitting import blame, seat_split, split
from arena.model.arrays import Floats, Ints

#: A pass has stalled if it closes less than this share of what is left to close.
_STALL, _STALL_AFTER_SPLIT = 0.04, 0.16
#: The directions that are narrowed after the first box, and those that HiGHS is asked about.
_NARROWED, _SOLVED = 24, 6
#: Up to this many items, HiGHS is asked about every score when the first box stalls.
_ALL_SOLVED = 60
#: Memory for boxes that wait, in counts of edits.
_MOST_STORED = 20_000_000


class Tree:
    """Proves that the attacks of one case, if within ``budget``, have at least `bound` edits.

    Attributes
    ----------
    root
        The first box, as narrow as it was before it was split. It serves any lower budget too.
    suggestion
        Counts from the latest programme, near which an attack may lie.
    """

    def __init__(self, case: Case, box: Box, budget: int, cuts: Cuts | None = None) -> None:
        self._cuts = cuts
        self.case, self.budget, self.root = case, budget, box
        box.most = np.minimum(box.most, budget)
        box.hold_down(case)
        self._numbers = count()
        self._waiting: list[tuple[float, int, Box]] = []
        self._current: Box | None = box
        #: The least bound of the boxes that could not be split.
        self._given_up = math.inf
        self.suggestion: Floats | None = None
        self.boxes = 0
        self.steps = self._steps()

    @property
    def bound(self) -> int:
        bounds = [self._given_up, self.budget + 1, *(entry[0] for entry in self._waiting[:1])]
        return math.ceil(min(bounds if self._current is None else [*bounds, self._current.bound]))

    def _steps(self) -> Iterator[None]:
        while (box := self._current) is not None:
            parts = yield from self._examined(box)
            self.boxes += 1
            full = len(self._waiting) * len(box.most) > _MOST_STORED
            if parts is None or (parts and full):
                self._given_up = min(self._given_up, box.bound)
            else:
                for part in parts:
                    heapq.heappush(self._waiting, (part.bound, next(self._numbers), part))
            self._current = self._waiting[0][2] if self._waiting else None
            if self._waiting:
                heapq.heappop(self._waiting)
            if self._current is not None and self._current.bound > self._given_up + 1:
                return
            yield

    def _examined(self, box: Box) -> Generator[None, None, list[Box] | None]:
        """Narrow the box; give what is left of it, or None if nothing more can be done."""
        case, budget, progress = self.case, self.budget, _Progress(box is self.root)
        while not (box.empty or box.bound > budget):
            if (solved := min(self._solved(box), key=lambda each: each[0], default=None)) is None:
                return None
            spare, relaxation, simplex, solution = solved
            box.bound = max(box.bound, min(budget - spare, budget + 1))
            if spare < 0:
                break
            box.multipliers = solution.multipliers
            self.suggestion = relaxation.counts(solution.amounts[0].sum(axis=0))
            if parts := seat_split(case, box, solution.scores):
                return parts
            errors = self._errors(box, relaxation, solution)
            if not progress.goes_on(box, spare, float(errors.sum())):
                limit_counts(box, relaxation, solution.multipliers, spare)
                return split(case, box, relaxation, solution, errors)
            yield from self._narrow(box, relaxation, solution, errors)
            if progress.stalls or box is not self.root:
                rows = _largest(errors, _SOLVED)
                if box is self.root:
                    every = np.arange(case.problem.size * (case.problem.size <= _ALL_SOLVED))
                    rows = np.union1d(_largest(errors, 2 * _SOLVED), every)
                yield from self._solve_for(box, relaxation, simplex, rows)
            limit_counts(box, relaxation, solution.multipliers, spare)
            if progress.stalls == 1 and box is self.root and self._cuts and not box.empty:
                cut, needed = yield from self._cuts.best(budget, box)
                if needed > box.bound:
                    case = self.case = attrs.evolve(case, cut=cut)
                    box.multipliers = None
            box.centre = (2 * box.centre + solution.scores) / 3
            box.full = 2 * self.suggestion > box.fewest + box.most
            yield
        return []

    def _solved(self, box: Box) -> Iterator[tuple[float, Relaxation, Simplex, Solution]]:
        """The spare edits and the programme, about each centre that may be the better.

        Energy tells most about the solution, and bends are least about the box's middle.
        """
        middle = (box.low + box.high)[: len(box.centre)] / 2
        for centre in (box.centre, middle)[: 1 + (self.case.problem.law == "logistic")]:
            relaxation = relaxed(self.case, attrs.evolve(box, centre=centre), self.budget)
            simplex = Simplex(relaxation.programme)
            if (solution := simplex.cheapest(box.multipliers)) is not None:
                spare = relaxation.programme.spare_edits(solution.multipliers)
                yield spare, relaxation, simplex, solution

    def _errors(self, box: Box, relaxation: Relaxation, solution: Solution) -> Floats:
        """Where the programme leans on the cut, the blame lies with what it would do without."""
        programme = relaxation.programme
        if solution.multipliers[CUT] > 0:
            floor = programme.floor.copy()
            floor[CUT] = -np.inf
            solution = Simplex(attrs.evolve(programme, floor=floor)).cheapest(None) or solution
        return blame(self.case, box, relaxation, solution)

    def _narrow(
        self, box: Box, relaxation: Relaxation, solution: Solution, errors: Floats
    ) -> Iterator[None]:
        case, size = self.case, self.case.problem.size
        rows = _largest(errors, _NARROWED)
        if box is self.root:
            rows = np.union1d(rows, np.arange(size))
        low, high = box.low.copy(), box.high.copy()
        yield from ranges(case, relaxation.programme, solution.multipliers, rows, low, high)
        box.narrow(low, high, case.target)
        if case.problem.law != "walk" and box is self.root and not box.empty:
            low[:size], high[:size] = own_balance(case, box, self.budget)
            box.narrow(low, high, case.target)

    def _solve_for(
        self, box: Box, relaxation: Relaxation, simplex: Simplex, rows: Ints
    ) -> Iterator[None]:
        case, programme = self.case, relaxation.programme
        ends = np.array((-box.low, box.high))
        for side, sign in enumerate((-1, 1)):
            for number, row in enumerate(rows):
                objective = sign * case.directions[row]
                if (solution := simplex.furthest(objective)) is not None:
                    ceiling = programme.ceilings(solution.multipliers[None], objective[None])[0]
                    ends[side, row] = objective @ programme.centre + ceiling
                if number % _SOLVED == 0:
                    yield
        box.narrow(-ends[0], ends[1], case.target)


class _Progress:
    """Says whether another pass over a box is worth more than splitting it."""

    def __init__(self, root: bool) -> None:
        self._root, self._spare, self._width = root, math.inf, math.inf
        self.stalls = 0

    def goes_on(self, box: Box, spare: float, blamed: float) -> bool:
        kept = 1 - (_STALL if self._root else _STALL_AFTER_SPLIT)
        width = float(np.median(box.high - box.low))
        gained = spare < kept * self._spare or (self._root and width < kept * self._width)
        self._spare, self._width = min(spare, self._spare), width
        self.stalls = 0 if gained else self.stalls + 1
        return self.stalls < 3 if self._root else gained and blamed > 0.2 * spare


def _largest(errors: Floats, count: int) -> Ints:
    rows: Ints = np.argsort(-errors, kind="stable")[:count]
    return rows[errors[rows] > 0]
