"""Branch and bound over boxes, as the opening of docs/tightening.md describes it.

The tree takes the box (see `problem`) with the lowest bound, and solves its linear programme. The
duals bound the cost and narrow the box, which tightens the next programme. When that stalls, the
box is split. Any split is valid, so the tree splits the range with the most *error*: the edits that
the programme is estimated to save because that range is relaxed.
"""

import heapq
import math
from collections.abc import Generator, Iterator
from itertools import count
from typing import NamedTuple

import attrs
import numpy as np

from arena.audit.tightening.cuts import Cuts
from arena.audit.tightening.narrowing import bound_directions, limit_counts, own_balance
from arena.audit.tightening.problem import FEW_ITEMS, Box, ScaledCase
from arena.audit.tightening.programme import CUT, ENERGY, ColumnGeneration, ProgrammeSolution
from arena.audit.tightening.relaxation import Relaxation, relaxed
from arena.model.arrays import Floats, Ints, sum_by

#: A pass stalls if it cuts the spare edits by less than this share: at the root, and after a split.
#: At the root, narrowing the box by that share also counts as progress.
_STALL_AT_ROOT, _STALL_AFTER_SPLIT = 0.04, 0.16
#: How many of a box's ranges one pass narrows without a solver, and how many with HiGHS.
_NARROWED, _SOLVED = 24, 6
#: The limit on memory: the waiting boxes times the possible edits, for which each holds a range.
_MOST_STORED = 20_000_000
#: An error below this many edits is not worth a split.
_NEGLIGIBLE = 1e-5


class _SolvedBox(NamedTuple):
    """A box's programme at its least cost, which is at most ``spare`` edits below the budget."""

    spare: float
    relaxation: Relaxation
    solver: ColumnGeneration
    solution: ProgrammeSolution


class BoxTree:
    """Proves that the attacks of one case, if within ``budget``, have at least `bound` edits.

    Attributes
    ----------
    steps, examined
        Taking the steps does the work, and ``examined`` counts the boxes that are done.
    root
        The first box, as narrow as it was before it was split. It serves any lower budget too.
    suggestion
        The counts of edits in the latest programme, near which an attack may lie.
    """

    def __init__(self, case: ScaledCase, box: Box, budget: int, cuts: Cuts | None = None) -> None:
        """``box`` must hold every attack of the case that is within the budget."""
        self.case, self.budget, self.root, self._cuts = case, budget, box, cuts
        box.most = np.minimum(box.most, budget)
        box.impose_goal(case)
        self._waiting: list[tuple[float, int, Box]] = []
        self._current: Box | None = box
        #: The least bound of the boxes that could not be split.
        self._given_up = math.inf
        self.suggestion: Floats | None = None
        self.examined = 0
        self.steps = self._steps()

    @property
    def bound(self) -> int:
        """The least bound of any box that is not ruled out."""
        bounds = [self._given_up, self.budget + 1, *(entry[0] for entry in self._waiting[:1])]
        if self._current is not None:
            bounds.append(self._current.bound)
        return math.ceil(min(bounds))

    def _steps(self) -> Iterator[None]:
        """Examine the boxes, the lowest bound first, until no more could raise `bound`."""
        serial = count()
        while (box := self._current) is not None:
            parts = yield from self._examine(box)
            self.examined += 1
            out_of_memory = len(self._waiting) * len(box.most) > _MOST_STORED
            if parts is None or (parts and out_of_memory):
                self._given_up = min(self._given_up, box.bound)
            else:
                for part in parts:
                    heapq.heappush(self._waiting, (part.bound, next(serial), part))
            self._current = heapq.heappop(self._waiting)[2] if self._waiting else None
            if self._current is not None and self._current.bound > self._given_up + 1:
                return
            yield

    def _examine(self, box: Box) -> Generator[None, None, list[Box] | None]:
        """Narrow the box. Returns the boxes that are left of it, or None if it is stuck."""
        budget, at_root = self.budget, box is self.root
        stalls, least_spare, last_width = 0, math.inf, math.inf
        while not (box.empty or box.bound > budget):
            if (solved := self._solve(box)) is None:
                return None
            spare, relaxation, _, solution = solved
            box.bound = max(box.bound, min(budget - spare, budget + 1))
            if spare < 0:
                break
            box.duals, self.suggestion = solution.duals, relaxation.counts(solution.amounts)
            if parts := _split_on_seat(self.case, box, solution.scores):
                return parts
            errors = self._errors(box, solved)

            # Narrowing the root helps every later box, so it may stall three times in a row.
            if at_root:
                kept = 1 - _STALL_AT_ROOT
                gained = spare < kept * least_spare or box.median_width < kept * last_width
                stalls = 0 if gained else stalls + 1
                stalled = stalls == 3
            else:
                gained = spare < (1 - _STALL_AFTER_SPLIT) * least_spare
                stalled = not (gained and errors.sum() > 0.2 * spare)
            least_spare, last_width = min(spare, least_spare), box.median_width
            if stalled:
                limit_counts(box, relaxation, solution.duals, spare)
                return _split(self.case, box, self.suggestion, solution.scores, errors)

            yield from self._narrow_quickly(box, solved, errors)
            if stalls or not at_root:
                yield from self._narrow_by_solving(box, solved, errors)
            limit_counts(box, relaxation, solution.duals, spare)
            if stalls == 1 and self._cuts and not box.empty:
                cut, needed = yield from self._cuts.best(budget, box)
                if needed > box.bound:
                    self.case, box.duals = attrs.evolve(self.case, cut=cut), None
            box.centre = (2 * box.centre + solution.scores) / 3
            box.used_up = 2 * self.suggestion > box.fewest + box.most
            yield
        return []

    def _solve(self, box: Box) -> _SolvedBox | None:
        """Minimise the cost over the box's relaxation. None if HiGHS gives up.

        A curved flow is linearised at two points, and the better bound is kept: near the last
        solution, and at the middle of the box.
        """
        centres, solved = [box.centre], []
        if self.case.problem.law == "logistic":
            centres.append((box.low + box.high)[: len(box.centre)] / 2)
        for centre in centres:
            relaxation = relaxed(self.case, attrs.evolve(box, centre=centre), self.budget)
            solver = ColumnGeneration(relaxation.programme)
            if (solution := solver.minimise_cost(box.duals)) is not None:
                spare = relaxation.programme.spare_edits(solution.duals)
                solved.append(_SolvedBox(spare, relaxation, solver, solution))
        return min(solved, key=lambda each: each.spare, default=None)

    def _errors(self, box: Box, solved: _SolvedBox) -> Floats:
        """`_relaxation_errors`. A cut that binds would hide them, so it is left out."""
        programme, solution = solved.relaxation.programme, solved.solution
        if solution.duals[CUT] > 0:
            row_lower = programme.row_lower.copy()
            row_lower[CUT] = -np.inf
            without_cut = ColumnGeneration(attrs.evolve(programme, row_lower=row_lower))
            solution = without_cut.minimise_cost(None) or solution
        return _relaxation_errors(self.case, box, solved.relaxation, solution)

    def _narrow_quickly(self, box: Box, solved: _SolvedBox, errors: Floats) -> Iterator[None]:
        """Without a solver, narrow the ranges with the most error, and at the root every score."""
        case, size, programme = self.case, self.case.problem.size, solved.relaxation.programme
        rows = _largest(errors, _NARROWED)
        if box is self.root:
            rows = np.union1d(rows, np.arange(size))
        low, high = box.low.copy(), box.high.copy()
        yield from bound_directions(case, programme, solved.solution.duals, rows, low, high)
        box.narrow(low, high, case.target)
        if case.problem.law != "walk" and box is self.root and not box.empty:
            low[:size], high[:size] = own_balance(case, box, self.budget)
            box.narrow(low, high, case.target)

    def _narrow_by_solving(self, box: Box, solved: _SolvedBox, errors: Floats) -> Iterator[None]:
        """Minimise and maximise the ranges with the most error, and at a small root every score."""
        case, size, programme = self.case, self.case.problem.size, solved.relaxation.programme
        rows = _largest(errors, _SOLVED)
        if box is self.root:
            every_score = np.arange(size if size <= FEW_ITEMS else 0)
            rows = np.union1d(_largest(errors, 2 * _SOLVED), every_score)
        ends = np.array((-box.low, box.high))
        for side, sign in enumerate((-1, 1)):
            for number, row in enumerate(rows):
                objective = sign * case.directions[row]
                if (solution := solved.solver.maximise(objective)) is not None:
                    shift = programme.dual_bounds(solution.duals[None], objective[None])[0]
                    ends[side, row] = objective @ programme.centre + shift
                if number % _SOLVED == 0:
                    yield
        box.narrow(-ends[0], ends[1], case.target)


def _largest(errors: Floats, count: int) -> Ints:
    rows: Ints = np.argsort(-errors, kind="stable")[:count]
    return rows[errors[rows] > 0]


def _relaxation_errors(
    case: ScaledCase, box: Box, relaxation: Relaxation, solution: ProgrammeSolution
) -> Floats:
    """For each score and lead, roughly how many edits its width saves the programme."""
    problem, size, groups = case.problem, case.problem.size, relaxation.programme.groups
    free, widths, duals = problem.edits[relaxation.free], box.high - box.low, solution.duals
    errors = np.zeros(2 * size)
    for number, (group, amounts) in enumerate(zip(groups, solution.amounts, strict=True)):
        used = np.flatnonzero(amounts.any(axis=0))
        up, down, amounts = group.up[used], group.down[used], amounts[:, used]
        across, flows = duals[up] - duals[down], group.flows[:, used]
        if number == 2:  # Group 2 is the remainders ε, whose whole flow is error.
            saved = np.abs((amounts * flows).sum(axis=0) * across)
        else:  # An edit's flow and energy could be anywhere between its corners.
            spread = np.ptp(flows, axis=0)
            if number == 0 and problem.shares:
                edits = free[used % len(free)]
                least, most = (problem.edit_flows(edits, end[:size]) for end in (box.low, box.high))
                spread = np.abs(flows).max(axis=0) * (1 - least / np.maximum(most, 1e-300))
            elif number == 0 and problem.flips_may_delete:  # Used as a flip, its flow is exact.
                spread = np.where(amounts[:2].any(axis=0) | (free.takes[used] == 0), spread, 0)
            energy = duals[ENERGY] * np.abs(amounts * group.energies[:, used]).sum(axis=0)
            saved = amounts.sum(axis=0) * spread * np.abs(across) / 2 + energy
        # The error of a pair with the target goes to that lead; any other's to its two scores.
        other = np.where(up == case.target, down, up)
        by_lead = ((up == case.target) | (down == case.target)) & (problem.law != "walk")
        share = widths[up] / np.maximum(widths[up] + widths[down], 1e-300)
        errors += sum_by(np.where(by_lead, size + other, up), saved * share, 2 * size)
        errors += sum_by(np.where(by_lead, size + other, down), saved * (1 - share), 2 * size)
    return errors


def _split_on_seat(case: ScaledCase, box: Box, scores: Floats) -> list[Box]:
    """If too many items are above the target, split on whether the best of them stays there."""
    size, real = case.problem.size, case.problem.real
    undecided = (scores > scores[case.target] + 1e-9) & ~box.above & (box.low[size:] < 0)
    undecided[real:] = False
    if np.count_nonzero(undecided | box.above) < case.seats:
        return []
    item = int(np.argmax(np.where(undecided, scores, -np.inf)))
    stays, caught = _split_range(case, box, size + item, 0.0)
    stays.above = box.above | (np.arange(size) == item)
    stays.impose_goal(case)
    return [stays, caught]


def _split(
    case: ScaledCase, box: Box, counts: Floats, scores: Floats, errors: Floats
) -> list[Box] | None:
    """Split the count or the range that has the most error. None if no split would help."""
    if box.empty:
        return []
    edit, count, count_error = _worst_count(case, box, counts)
    row = int(errors.argmax())
    if max(count_error, errors[row]) < _NEGLIGIBLE:
        return None
    if count_error < errors[row]:
        value = float(case.directions[row] @ scores)
        return _split_range(case, box, row, (box.low[row] + box.high[row] + value) / 3)
    few, many = attrs.evolve(box, most=box.most.copy()), attrs.evolve(box, fewest=box.fewest.copy())
    few.most[edit], many.fewest[edit] = count, count + 1
    return [few, many]


def _split_range(case: ScaledCase, box: Box, row: int, value: float) -> list[Box]:
    below, above, chosen = box.copy(), box.copy(), np.arange(len(box.low)) == row
    below.narrow(box.low, np.where(chosen, value, box.high), case.target)
    above.narrow(np.where(chosen, value, box.low), box.high, case.target)
    return [below, above]


def _worst_count(case: ScaledCase, box: Box, counts: Floats) -> tuple[int, float, float]:
    """The edit whose count the programme understates most, a count to split at, and the error."""
    inside = np.flatnonzero((counts > box.fewest + 1e-6) & (counts < box.most - 1e-6))
    if not len(inside):
        return 0, 0.0, 0.0
    edits, counts = case.problem.edits[inside], counts[inside]
    fewest, most = box.fewest[inside], box.most[inside]
    span, start = most - fewest, edits.moved(fewest)
    # The programme follows a convex curve's chord, so it moves the weights further than it should.
    on_curve = (edits.moved(counts) - start) / np.maximum(edits.moved(most) - start, 1e-300)
    from_chord = np.maximum((counts - fewest) / span - on_curve, 0) * span
    fraction = np.minimum(counts % 1, 1 - counts % 1)
    errors = from_chord + fraction / np.sqrt(np.maximum(np.minimum(span, counts), 1))
    worst = int(errors.argmax())
    count = min(np.floor(counts[worst] + from_chord[worst] / 2), most[worst] - 1)
    return int(inside[worst]), float(count), float(errors[worst])
