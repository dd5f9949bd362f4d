"""A first box that provably holds every attack ("The first box" in docs/tightening.md)."""

from collections.abc import Generator

import attrs
import numpy as np

from arena.audit.tightening.box import Box, Case
from arena.audit.tightening.narrowing import own_balance, ranges
from arena.audit.tightening.problem import Problem
from arena.audit.tightening.programme import ALLOWANCE, CUT
from arena.audit.tightening.relaxation import relaxed
from arena.model.arrays import Floats

FirstBox = tuple[Case, Box]

#: How often a box grows, and to what multiple of what the edits reach: for few items, and for
#: many. Small steps find a box where large ones overshoot it.
_GROWTHS, _FEW_ITEMS = ((50, 1.03), (20, 1.12)), 60
_WIDEST = 40.0
_NEWTON_STEPS = 60


def walk_box(case: Case, budget: int) -> Box:
    """With the best item's score scaled to 1, every score lies between 0 and 1."""
    size = case.problem.size
    low = np.concatenate((case.gauge, -np.ones(size)))
    box = _box(case, budget, low, np.ones(2 * size), np.ones(size))
    box.narrow(box.low, box.high, case.target)
    return box


def grown_box(case: Case, budget: int, attack: Floats) -> Generator[None, None, FirstBox | None]:
    """A box under hodge or bradley-terry, and the case in its gauge; None if none is found.

    ``attack`` holds counts of edits, which only say where to start.
    """
    unbounded = np.full(case.problem.size, np.inf)
    found = yield from _grown(case, budget, attack, -unbounded, unbounded)
    if found is not None or case.problem.law != "logistic":
        return found
    # Where thinly compared items can go far, bound the others first, against the most compared.
    hub = int(case.gauge.argmax())
    case = attrs.evolve(case, gauge=np.eye(case.problem.size)[hub])
    lowest, highest = yield from _beside_hub(case, budget, hub)
    if np.isfinite(highest - lowest) @ case.problem.weights.sum(axis=0) == 0:
        return None
    return (yield from _grown(case, budget, attack, lowest, highest))


def _grown(
    case: Case, budget: int, attack: Floats, lowest: Floats, highest: Floats
) -> Generator[None, None, FirstBox | None]:
    """Grow a box until no edits can reach its walls, given some bounds that are known already.

    The counts within the budget and the cut form a convex set. Along a line in it the scores move
    continuously, so they stay inside.
    """
    problem, size = case.problem, case.problem.size
    # Short of the whole attack, so that no vote is gone at the start of the line.
    counts = attack * min(budget / max(attack.sum(), 1), 0.999)
    if case.cut is not None and case.cut[0] @ counts < case.cut[1]:
        best_first = np.argsort(-case.cut[0])
        spent = np.minimum(np.cumsum(0.999 * problem.edits.stock[best_first]), budget)
        counts[best_first] = np.diff(spent, prepend=0)
    start = _balanced(problem, problem.edited(counts), case.gauge, np.zeros(size), np.zeros(size))
    if start is None:
        return None
    guide, with_start = np.zeros(2 * size + 4), case
    if case.cut is not None:
        gains, needed = case.cut
        with_start = attrs.evolve(case, cut=(gains, min(needed, float(gains @ counts))))
        guide[CUT] = budget / needed
    below = above = np.zeros(size)
    growths, margin = _GROWTHS[size > _FEW_ITEMS]
    for _ in range(growths):
        walls = start - margin * below - 1e-3, start + margin * above + 1e-3
        # The leads have no walls of their own.
        leads = walls[0][case.target] - walls[1] - 1e-9, walls[1][case.target] - walls[0] + 1e-9
        ends = np.concatenate((walls[0], leads[0])), np.concatenate((walls[1], leads[1]))
        box = _box(case, budget, *ends, (walls[0] + walls[1]) / 2)
        low, high = np.full(2 * size, -np.inf), np.full(2 * size, np.inf)
        programme = relaxed(with_start, box, budget).programme
        yield from ranges(case, programme, guide, np.arange(size), low, high)
        own = own_balance(case, box, budget)
        low[:size] = np.max((low[:size], own[0], lowest), axis=0)
        high[:size] = np.min((high[:size], own[1], highest), axis=0)
        if ((low > box.low) & (high < box.high))[:size].all():
            box.narrow(low, high, case.target)
            box.centre = start
            return case, box
        below, above = np.maximum(start - low[:size], below), np.maximum(high[:size] - start, above)
        # A bend grows with the square of the width, so a box that is this wide will not close.
        if not (below + above).max() < _WIDEST or (below + above) @ case.gauge > _WIDEST / 10:
            return None
    return None


def _beside_hub(case: Case, budget: int, hub: int) -> Generator[None, None, tuple[Floats, Floats]]:
    """How far below and above the hub each item can end, since no edit's flow exceeds 1.

    This is the cut bound, at the scores that a flow just over the budget would bring about.
    """
    problem, size = case.problem, case.problem.size
    weights, flow = problem.weights, 1.001 * budget + 0.01
    bounds = np.array([[-np.inf], [np.inf]]).repeat(size, axis=1)
    bounds[:, hub] = 0
    scores = _balanced(problem, weights, case.gauge, np.zeros(size), np.zeros(size))
    for side, (sign, resisting) in enumerate(((-1, weights), (1, weights.T))):
        able = (resisting.sum(axis=1) > 1.1 * flow) & (resisting[:, hub].sum() > 1.1 * flow)
        for item in np.flatnonzero(able & (case.gauge == 0) & (scores is not None)):
            push = sign * flow * (np.eye(size)[item] - case.gauge)
            if (level := _balanced(problem, weights, case.gauge, push, scores)) is None:
                continue
            surplus = sign * problem.linearised(weights, level)[0]
            others = np.maximum(np.delete(surplus, [int(item), hub]), 0).sum()
            rounding = ALLOWANCE * problem.gross_flows(weights, np.abs(level).max()).sum()
            if surplus[item] + others + rounding < -budget:
                bounds[side, item] = level[item] - level[hub] + sign * 1e-12
            if item % 16 == 0:
                yield
    return bounds[0], bounds[1]


def _box(case: Case, budget: int, low: Floats, high: Floats, centre: Floats) -> Box:
    edits = case.problem.edits
    most, ahead = np.minimum(edits.stock, budget), np.zeros(case.problem.size, np.bool_)
    return Box(low, high, 0 * most, most, ahead, centre, np.zeros(len(edits), np.bool_))


def _balanced(
    problem: Problem, weights: Floats, gauge: Floats, push: Floats, guess: Floats | None
) -> Floats | None:
    """Scores that balance a flow ``push`` to well within the allowance, by damped Newton steps."""
    scores = np.zeros(problem.size) if guess is None else guess
    tolerance = ALLOWANCE / 100 * problem.gross_flows(0 * weights, 0)
    for _ in range(_NEWTON_STEPS):
        imbalance, jacobian = problem.linearised(weights, scores)
        if (np.abs(imbalance + push) <= tolerance).all():
            return scores - gauge @ scores
        pinned = jacobian + np.outer(gauge, gauge) * np.trace(jacobian)
        try:
            step = np.linalg.solve(pinned, imbalance + push)
        except np.linalg.LinAlgError:
            return None
        scores = scores + step / max(float(np.abs(step).max()), 1)
    return None
