"""Where to split a box. Any split is valid; a good one removes what the programme leans on."""

import numpy as np

from arena.audit.tightening.box import Box, Case
from arena.audit.tightening.programme import ENERGY
from arena.audit.tightening.relaxation import Relaxation
from arena.audit.tightening.simplex import Solution
from arena.model.arrays import Floats, sum_by

#: Errors below this many edits are not worth a split.
_NEGLIGIBLE = 1e-5


def seat_split(case: Case, box: Box, scores: Floats) -> list[Box]:
    """If too many items are above the target: one of them either is caught, or takes a seat."""
    size, real = case.problem.size, case.problem.real
    above = (scores > scores[case.target] + 1e-9) & ~box.ahead & (box.low[size:] < 0)
    above[real:] = False
    if np.count_nonzero(above | box.ahead) < case.seats:
        return []
    item = int(np.argmax(np.where(above, scores, -np.inf)))
    ahead, caught = _halves(case, box, size + item, 0.0)
    ahead.ahead = box.ahead | (np.arange(size) == item)
    ahead.hold_down(case)
    return [ahead, caught]


def blame(case: Case, box: Box, relaxation: Relaxation, solution: Solution) -> Floats:
    """For each row of `Case.directions`, the edits that its width lets the programme save."""
    problem, size, programme = case.problem, case.problem.size, relaxation.programme
    edits, free = programme.groups[0], problem.edits[relaxation.free]
    widths, prices = box.high - box.low, solution.multipliers
    errors = np.zeros(2 * size)
    for number, (group, amounts) in enumerate(zip(programme.groups, solution.amounts, strict=True)):
        used = np.flatnonzero(amounts.any(axis=0))
        up, down, amounts = group.up[used], group.down[used], amounts[:, used]
        across, flows = prices[up] - prices[down], group.flows[:, used]
        saved = np.abs((amounts * flows).sum(axis=0) * across)
        if number < 2:
            # An edit's flow and energy could be anywhere between its corners.
            shift = np.ptp(flows, axis=0)
            if problem.shares and group is edits:
                kinds = free[used % len(free)]
                least, most = (problem.flows(kinds, end[:size]) for end in (box.low, box.high))
                shift = np.abs(flows).max(axis=0) * (1 - least / np.maximum(most, 1e-300))
            elif problem.flips_may_delete and group is edits:
                shift = shift * (amounts[:2].any(axis=0) | (free.takes[used] == 0))
            energy = prices[ENERGY] * np.abs(amounts * group.energies[:, used]).sum(axis=0)
            saved = amounts.sum(axis=0) * shift * np.abs(across) / 2 + energy
        other = np.where(up == case.target, down, up)
        by_lead = ((up == case.target) | (down == case.target)) & (problem.law != "walk")
        share = widths[up] / np.maximum(widths[up] + widths[down], 1e-300)
        errors += sum_by(np.where(by_lead, size + other, up), saved * share, 2 * size)
        errors += sum_by(np.where(by_lead, size + other, down), saved * (1 - share), 2 * size)
    return errors


def split(
    case: Case, box: Box, relaxation: Relaxation, solution: Solution, errors: Floats
) -> list[Box] | None:
    """Two boxes that together hold the box's attacks, or None if no split would help."""
    if box.empty:
        return []
    edit, count, shortfall = _worst_count(case, box, relaxation, solution)
    row = int(errors.argmax())
    if max(shortfall, errors[row]) < _NEGLIGIBLE:
        return None
    if shortfall < errors[row]:
        low, high = box.low[row], box.high[row]
        value = float(case.directions[row] @ solution.scores)
        return _halves(case, box, row, (low + high + value) / 3)
    few, many = box.copy(), box.copy()
    few.most, many.fewest = box.most.copy(), box.fewest.copy()
    few.most[edit], many.fewest[edit] = count, count + 1
    return [few, many]


def _worst_count(
    case: Case, box: Box, relaxation: Relaxation, solution: Solution
) -> tuple[int, float, float]:
    """The edit whose count the programme understates most, a count to split at, and by how much."""
    counts = relaxation.counts(solution.amounts[0].sum(axis=0))
    between = np.flatnonzero((counts > box.fewest + 1e-6) & (counts < box.most - 1e-6))
    if not len(between):
        return 0, 0.0, 0.0
    edits, counts = case.problem.edits[between], counts[between]
    fewest, most = box.fewest[between], box.most[between]
    start, rise = edits.shifts(fewest), edits.shifts(most) - edits.shifts(fewest)
    # Under a convex curve, the programme moves the weights further than its count can.
    along = (counts - fewest) / (most - fewest)
    convex = np.maximum(along - (edits.shifts(counts) - start) / np.maximum(rise, 1e-300), 0) * (
        most - fewest
    )
    fraction = np.minimum(counts % 1, 1 - counts % 1)
    shortfalls = convex + fraction / np.sqrt(np.maximum(np.minimum(most - fewest, counts), 1))
    worst = int(shortfalls.argmax())
    count = min(np.floor(counts[worst] + convex[worst] / 2), most[worst] - 1)
    return int(between[worst]), float(count), float(shortfalls[worst])


def _halves(case: Case, box: Box, row: int, value: float) -> list[Box]:
    below, above, chosen = box.copy(), box.copy(), np.arange(len(box.low)) == row
    below.narrow(box.low, np.where(chosen, value, box.high), case.target)
    above.narrow(np.where(chosen, value, box.low), box.high, case.target)
    return [below, above]
