"""Branch and bound: narrow the box with the lowest bound, and split it when that stalls."""

import heapq
import math
from collections.abc import Generator, Iterator
from itertools import count

import numpy as np

from arena.audit.tightening.box import Box, Case
from arena.audit.tightening.narrowing import limit_counts, own_balance, ranges
from arena.audit.tightening.relaxation import Relaxation, relaxed
from arena.audit.tightening.simplex import Simplex, Solution
from arena.audit.tightening.splitting import blame, seat_split, split
from arena.model.arrays import Floats, Ints

#: A pass has stalled if it closes less than this share of what is left to close.
_STALL, _STALL_AFTER_SPLIT = 0.04, 0.16
#: The directions that are narrowed after the first box, and those that HiGHS is asked about.
_NARROWED, _SOLVED = 24, 6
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

    def __init__(self, case: Case, box: Box, budget: int) -> None:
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
        case, budget = self.case, self.budget
        before, stalls, root = (math.inf, math.inf), 0, box is self.root
        while not (box.empty or box.bound > budget):
            relaxation = relaxed(case, box, budget)
            simplex = Simplex(relaxation.programme)
            if (solution := simplex.cheapest(box.multipliers)) is None:
                return None
            spare = relaxation.programme.spare_edits(solution.multipliers)
            box.bound = max(box.bound, min(budget - spare, budget + 1))
            if spare < 0:
                break
            box.multipliers = solution.multipliers
            self.suggestion = counts = relaxation.counts(solution.amounts[0].sum(axis=0))
            if parts := seat_split(case, box, solution.scores):
                return parts
            errors = blame(case, box, relaxation, solution)
            now = spare, float(np.median(box.high - box.low))
            kept = 1 - (_STALL if root else _STALL_AFTER_SPLIT)
            stalled = now[0] > kept * before[0] and not (root and now[1] < kept * before[1])
            stalls = stalls + 1 if stalled else 0
            if stalls > 2 * root or not (root or errors.sum() > 0.2 * spare):
                limit_counts(box, relaxation, solution.multipliers, spare)
                return split(case, box, relaxation, solution, errors)
            before = now
            yield from self._narrow(box, relaxation, solution, errors)
            if stalls or not root:
                yield from self._solve_for(box, relaxation, simplex, _largest(errors, _SOLVED))
            limit_counts(box, relaxation, solution.multipliers, spare)
            # Bends are least about the middle, and energy tells most about the solution.
            box.near_solution ^= stalled and root
            middle = (box.low + box.high)[: len(box.centre)] / 2
            box.solved = (
                solution.scores if box.solved is None else (2 * box.solved + solution.scores) / 3
            )
            near = box.near_solution or case.problem.law == "linear"
            box.centre = box.solved if near else middle
            box.full = 2 * counts > box.fewest + box.most
            yield
        return []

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
            for row in rows:
                objective = sign * case.directions[row]
                if (solution := simplex.furthest(objective)) is not None:
                    ceiling = programme.ceilings(solution.multipliers[None], objective[None])[0]
                    ends[side, row] = objective @ programme.centre + ceiling
            yield
        box.narrow(-ends[0], ends[1], case.target)


def _largest(errors: Floats, count: int) -> Ints:
    rows: Ints = np.argsort(-errors, kind="stable")[:count]
    return rows[errors[rows] > 0]
