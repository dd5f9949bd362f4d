"""Three ways to narrow a box: by multipliers written down at once, by solving, and item by item."""

from collections.abc import Iterator

import numpy as np

from arena.audit.tightening.box import Box, Case
from arena.audit.tightening.problem import Problem
from arena.audit.tightening.programme import ALLOWANCE, ENERGY, GAUGE, Programme
from arena.audit.tightening.relaxation import Relaxation
from arena.model.arrays import Floats, Ints

#: Multiples of the guide, and prices of energy, that are tried for each objective.
_LEANINGS, _ENERGY_PRICES = (0.0, 0.5, 1.2, 3.0, 10.0), (0.2, 0.0, 0.45)
#: The steps by which the best of them are refined; just the first, above so many items.
_STEPS, _FEW_ITEMS = (0.5, 0.25, 0.1), 60
#: Gains computed at once, which should fit the cache; and between two pauses.
_BATCH, _PAUSE = 60_000, 1_500_000
_BISECTIONS = 12


def ranges(
    case: Case, programme: Programme, guide: Floats, rows: Ints, low: Floats, high: Floats
) -> Iterator[None]:
    """Write bounds on some rows of `Case.directions` into ``low`` and ``high``, with pauses.

    Each objective is paid for by potentials from the linearised balance, so no solver is needed.
    Some multiple of ``guide`` is added, which charges edits for not serving the goal.
    """
    size = case.problem.size
    objectives = np.vstack((case.directions[rows], -case.directions[rows]))
    used = [*range(size), GAUGE]
    scales = np.maximum(np.abs(programme.matrix[used]).max(axis=1), 1e-100)[:, None]
    solver = np.linalg.pinv(programme.matrix[used] / scales) / scales.T
    plain = np.zeros((len(objectives) + 1, len(guide)))
    plain[:, used] = -np.vstack((objectives, programme.matrix[ENERGY])) @ solver
    plain[:, :size] -= np.median(plain[:, :size], axis=1, keepdims=True)
    energy, plain = plain[-1], plain[:-1]
    energy[ENERGY] = 1
    edits, width = programme.groups[0], sum(map(len, programme.groups)) + 1
    ceilings, length = np.empty(len(objectives)), max(_BATCH // width, 1)
    for start in range(0, len(objectives), length):
        part = slice(start, start + length)
        worth = np.abs(edits.gains_before_cost(plain[part])).max(axis=1, initial=0)
        spread = np.ptp(plain[part, :size], axis=1) * (case.problem.law != "walk")
        steps = worth[:, None] * guide, spread[:, None] * energy
        ceilings[part] = _least_ceilings(programme, objectives[part], plain[part], *steps)
        if start // length % max(_PAUSE // (length * width), 1) == 0:
            yield
    at_centre = case.directions[rows] @ programme.centre
    low[rows], high[rows] = at_centre - ceilings[len(rows) :], at_centre + ceilings[: len(rows)]


def _least_ceilings(
    programme: Programme, objectives: Floats, plain: Floats, guides: Floats, energies: Floats
) -> Floats:
    """Search a few mixes of the three multipliers, one coordinate at a time."""
    best = np.full(len(plain), np.inf)
    leaning, price = np.zeros(len(plain)), np.full(len(plain), _ENERGY_PRICES[0])

    def attempt(new_leaning: Floats | float, new_price: Floats | float) -> None:
        mixed = plain + np.reshape(new_leaning, (-1, 1)) * guides
        mixed += np.reshape(new_price, (-1, 1)) * energies
        ceilings = programme.ceilings(mixed, objectives, reprice=True)
        for kept, new in ((leaning, new_leaning), (price, new_price), (best, ceilings)):
            np.copyto(kept, new, where=ceilings < best)

    for each in _LEANINGS if guides.any() else _LEANINGS[:1]:
        attempt(each, price)
    for each in _ENERGY_PRICES[1:] if energies.any() else ():
        attempt(leaning, each)
    small = len(programme.centre) <= _FEW_ITEMS
    for step in _STEPS if small else _STEPS[:1]:
        for sign in (1, -1):
            if leaning.any():
                attempt(leaning * (1 + step) ** sign, price)
            if small and energies.any():
                attempt(leaning, np.maximum(price + sign * step / 5, 0))
    return best


def limit_counts(box: Box, relaxation: Relaxation, multipliers: Floats, spare: float) -> None:
    """Rule out the counts of each edit that would waste more than the ``spare`` edits."""
    edits, shape = relaxation.programme.groups[0], (relaxation.segments, len(relaxation.free))
    gains, caps = (
        edits.corner_gains(multipliers).max(axis=0).reshape(shape),
        edits.caps.reshape(shape),
    )

    def furthest(losses: Floats, caps: Floats) -> Floats:
        """How far along its segments each count can go."""
        before = np.cumsum(losses * caps, axis=0) - losses * caps
        left = spare * (1 + 1e-9) - before
        amounts = np.where(left < 0, 0, np.minimum(caps, left / np.maximum(losses, 1e-100)))
        whole: Floats = np.floor(amounts.sum(axis=0) * (1 + 1e-9) + 1e-6)
        return whole

    onward = furthest(np.maximum(-gains, 0), caps)
    back = furthest(np.maximum(gains, 0)[::-1], caps[::-1])
    free, undone = relaxation.free, edits.costs[: shape[1]] < 0
    fewest, most = box.fewest.copy(), box.most.copy()
    most[free] = box.fewest[free] + np.where(undone, back, onward)
    fewest[free] = box.most[free] - np.where(undone, onward, back)
    box.fewest, box.most = np.maximum(fewest, box.fewest), np.minimum(most, box.most)


def own_balance(case: Case, box: Box, budget: int) -> tuple[Floats, Floats]:
    """The lowest and highest that each score can be by its own balance, with no curve straightened.

    It is at its highest if every other score is, and if the best edits all lift it.
    """
    problem, size = case.problem, case.problem.size
    edits, low, high = problem.edits, box.low[:size], box.high[:size]
    stocks = np.zeros((2, size, size))
    stocks[edits.takes.astype(np.int64), edits.up, edits.down] = box.most
    highest = _highest(problem, problem.weights, stocks, low, high, budget)
    mirrored = problem.weights.T, stocks.transpose(0, 2, 1), -high, -low
    return -_highest(problem, *mirrored, budget), highest


def _highest(
    problem: Problem, weights: Floats, stocks: Floats, low: Floats, high: Floats, budget: int
) -> Floats:
    """For each item, a score at which its balance must be negative; infinity if none is found."""
    flips = bool((problem.edits.gives * problem.edits.takes).any())
    # Under hodge a flow can be negative, so an edit against an item may lift it too.
    stocks = np.concatenate((stocks, stocks.transpose(0, 2, 1) * (problem.law == "linear")))
    kinds = np.flatnonzero(stocks.any(axis=(1, 2)))
    stock, votes = np.hstack([np.zeros((len(low), 1)), *stocks[kinds]]), weights + weights.T
    below, above, proven = low, high + 3 * (high - low) + 4, np.full(len(low), np.inf)
    allowance = 4 * ALLOWANCE * (1 + np.abs([low, above]).max()) * (votes.sum(axis=1) + budget)
    for _ in range(_BISECTIONS):
        trial = (below + above)[:, None] / 2
        won, lost = problem.rate(trial, high), problem.rate(high, trial)
        each = won, np.maximum(lost, flips * (won + lost)), -lost, -won
        flows = np.maximum(np.hstack([0 * trial, *(each[kind] for kind in kinds)]), 0)
        order = np.argsort(-flows, axis=1)
        spent = np.minimum(np.take_along_axis(stock, order, axis=1).cumsum(axis=1), budget)
        lift = np.diff(spent, axis=1, prepend=0) * np.take_along_axis(flows, order, axis=1)
        balance = (weights * won - weights.T * lost).sum(axis=1) + lift.sum(axis=1)
        too_high, trial = balance + allowance < 0, trial[:, 0]
        proven = np.where(too_high, trial, proven)
        below, above = np.where(too_high, below, trial), np.where(too_high, trial, above)
    return proven
