"""Find a first box, and narrow a box without a solver (docs/tightening.md).

Boxes are defined in `problem`. `walk_box` and `grown_box` are "The first box", which provably holds
every attack within a budget. The rest is "Bounds": `bound_directions` and `limit_counts` use weak
duality, and `own_balance` looks at one item at a time.
"""

from collections.abc import Generator, Iterator

import attrs
import numpy as np

from arena.audit.tightening.problem import FEW_ITEMS, Box, Problem, ScaledCase
from arena.audit.tightening.programme import ALLOWANCE, CUT, ENERGY, SCALE, Programme
from arena.audit.tightening.relaxation import Relaxation, relaxed
from arena.model.arrays import Floats, Ints

FirstBox = tuple[ScaledCase, Box]

#: Growth is given up at this width, since the linearisation's error grows with the width squared.
_WIDEST = 40.0
_NEWTON_STEPS, _BISECTIONS = 60, 12
#: The weights that `bound_directions` tries for its second and its third set of duals.
_GUIDE_WEIGHTS, _ENERGY_PRICES = (0.0, 0.5, 1.2, 3.0, 10.0), (0.2, 0.0, 0.45)
#: How many gains are computed at once, which should fit the cache; and how many between pauses.
_BATCH, _BETWEEN_PAUSES = 60_000, 1_500_000


def walk_box(case: ScaledCase, budget: int) -> Box:
    """The first box under a Markov ranker: with the top score scaled to 1, all lie from 0 to 1."""
    size = case.problem.size
    low = np.concatenate((case.scale, -np.ones(size)))
    box = Box.of(case.problem, budget, low, np.ones(2 * size), np.ones(size))
    box.narrow(box.low, box.high, case.target)
    return box


def grown_box(
    case: ScaledCase, budget: int, attack: Floats
) -> Generator[None, None, FirstBox | None]:
    """A first box under hodge or bradley-terry, and the case rescaled to suit it; or None.

    ``attack`` holds counts of edits, which only say where to start.
    """
    unbounded = np.full(case.problem.size, np.inf)
    found = yield from _grow(case, budget, attack, -unbounded, unbounded)
    if found is not None or case.problem.law != "logistic":
        return found
    # Where thinly compared items can go far, first bound the others against the most compared.
    hub = int(case.scale.argmax())
    case = attrs.evolve(case, scale=np.eye(case.problem.size)[hub])
    lowest, highest = yield from _bounds_against_hub(case, budget, hub)
    if not case.problem.weights[:, np.isfinite(highest - lowest)].any():
        return None
    return (yield from _grow(case, budget, attack, lowest, highest))


def _grow(
    case: ScaledCase, budget: int, attack: Floats, lowest: Floats, highest: Floats
) -> Generator[None, None, FirstBox | None]:
    """Grow a box until no attack can reach its sides. ``lowest`` and ``highest`` are known bounds.

    The counts within the budget and the cut form a convex set. Along a line in that set the scores
    move continuously, so if they start inside the box, they stay inside.
    """
    problem, size = case.problem, case.problem.size
    # Start short of the whole attack, so that every link of the graph is still in place.
    counts = attack * min(budget / max(attack.sum(), 1), 0.999)
    guide, with_start = np.zeros(2 * size + 4), case
    if case.cut is not None:
        gains, needed = case.cut
        if gains @ counts < needed:
            best_first = np.argsort(-gains)
            spent = np.minimum(np.cumsum(0.999 * problem.edits.stock[best_first]), budget)
            counts[best_first] = np.diff(spent, prepend=0)
        # The convex set must hold the start, so weaken the cut if it does not.
        with_start = attrs.evolve(case, cut=(gains, min(needed, float(gains @ counts))))
        guide[CUT] = budget / needed
    start = _balanced(problem, problem.edited(counts), case.scale, np.zeros(size), np.zeros(size))
    if start is None:
        return None
    below = above = np.zeros(size)
    # Small steps are slower, but find a box where large ones overshoot it.
    growths, margin = (50, 1.03) if size <= FEW_ITEMS else (20, 1.12)
    for _ in range(growths):
        lower, upper = start - margin * below - 1e-3, start + margin * above + 1e-3
        # The leads get no limits beyond those that the scores imply.
        low = np.concatenate((lower, lower[case.target] - upper - 1e-9))
        high = np.concatenate((upper, upper[case.target] - lower + 1e-9))
        box = Box.of(problem, budget, low, high, (lower + upper) / 2)
        low, high = np.full(2 * size, -np.inf), np.full(2 * size, np.inf)
        programme = relaxed(with_start, box, budget).programme
        yield from bound_directions(case, programme, guide, np.arange(size), low, high)
        own_low, own_high = own_balance(case, box, budget)
        low[:size] = np.max((low[:size], own_low, lowest), axis=0)
        high[:size] = np.min((high[:size], own_high, highest), axis=0)
        if ((low[:size] > lower) & (high[:size] < upper)).all():
            box.narrow(low, high, case.target)
            box.centre = start
            return case, box
        below, above = np.maximum(start - low[:size], below), np.maximum(high[:size] - start, above)
        if not (below + above).max() < _WIDEST or (below + above) @ case.scale > _WIDEST / 10:
            return None
    return None


def _bounds_against_hub(case: ScaledCase, budget: int, hub: int) -> Generator[None, None, Floats]:
    """The lowest and the highest that each item can end, with the ``hub`` item's score at 0.

    This is the cut bound with every edit's flow at 1. Its level is the scores that a flow just
    over the budget, between the item and the hub, would bring about.
    """
    problem, size = case.problem, case.problem.size
    weights, flow = problem.weights, 1.001 * budget + 0.01
    bounds = np.array([[-np.inf], [np.inf]]).repeat(size, axis=1)
    bounds[:, hub] = 0
    if (scores := _balanced(problem, weights, case.scale, np.zeros(size), np.zeros(size))) is None:
        return bounds
    for side, (sign, resisting) in enumerate(((-1, weights), (1, weights.T))):
        # Only an item with more votes than that flow can resist it.
        able = (resisting.sum(axis=1) > 1.1 * flow) & (resisting[:, hub].sum() > 1.1 * flow)
        able[hub] = False
        for item in np.flatnonzero(able).tolist():
            injected = sign * flow * (np.eye(size)[item] - case.scale)
            if (level := _balanced(problem, weights, case.scale, injected, scores)) is None:
                continue
            surplus = sign * problem.linearised(weights, level)[0]
            others = np.maximum(np.delete(surplus, [item, hub]), 0).sum()
            rounding = ALLOWANCE * problem.gross_flows(weights, np.abs(level).max()).sum()
            if surplus[item] + others + rounding < -budget:
                bounds[side, item] = level[item] - level[hub] + sign * 1e-12
            if item % 16 == 0:
                yield
    return bounds


def _balanced(
    problem: Problem, weights: Floats, scale: Floats, injected: Floats, scores: Floats
) -> Floats | None:
    """Scores that balance an injected flow to well within the allowance, by damped Newton steps."""
    tolerance = ALLOWANCE / 100 * problem.gross_flows(0 * weights, 0)
    for _ in range(_NEWTON_STEPS):
        imbalance, laplacian = problem.linearised(weights, scores)
        if (np.abs(imbalance + injected) <= tolerance).all():
            return scores - scale @ scores
        pinned = laplacian + np.outer(scale, scale) * np.trace(laplacian)
        try:
            step = np.linalg.solve(pinned, imbalance + injected)
        except np.linalg.LinAlgError:
            return None
        scores = scores + step / max(float(np.abs(step).max()), 1)
    return None


def bound_directions(
    case: ScaledCase, programme: Programme, guide: Floats, rows: Ints, low: Floats, high: Floats
) -> Iterator[None]:
    """Write bounds on some rows of `ScaledCase.directions` into ``low`` and ``high``, with pauses.

    The duals are a mix of three. The first cancels the objective's δ against the linearised
    balance. The second is the ``guide``, which charges edits for not serving the goal. The third
    puts a price on energy.
    """
    size = case.problem.size
    objectives = np.vstack((case.directions[rows], -case.directions[rows]))
    used = [*range(size), SCALE]
    scales = np.maximum(np.abs(programme.matrix[used]).max(axis=1), 1e-100)[:, None]
    inverse = np.linalg.pinv(programme.matrix[used] / scales) / scales.T
    duals = np.zeros((len(objectives) + 1, len(guide)))
    duals[:, used] = -np.vstack((objectives, programme.matrix[ENERGY])) @ inverse
    duals[:, :size] -= np.median(duals[:, :size], axis=1, keepdims=True)
    energy, duals = duals[-1], duals[:-1]
    energy[ENERGY] = 1
    if case.problem.law == "walk":  # A walk has no energy.
        energy[:] = 0
    edits, columns = programme.groups[0], sum(map(len, programme.groups)) + 1
    bounds, batch = np.empty(len(objectives)), max(_BATCH // columns, 1)
    for number, start in enumerate(range(0, len(objectives), batch)):
        part = slice(start, start + batch)
        # Scale the guide and the energy to suit each objective.
        worth = np.abs(edits.gains_before_cost(duals[part])).max(axis=1, initial=0)[:, None]
        spread = np.ptp(duals[part, :size], axis=1, keepdims=True)
        others = worth * guide, spread * energy
        bounds[part] = _best_mix(programme, objectives[part], duals[part], *others)
        if number % max(_BETWEEN_PAUSES // (batch * columns), 1) == 0:
            yield
    at_centre = case.directions[rows] @ programme.centre
    low[rows], high[rows] = at_centre - bounds[len(rows) :], at_centre + bounds[: len(rows)]


def _best_mix(
    programme: Programme, objectives: Floats, duals: Floats, guides: Floats, energies: Floats
) -> Floats:
    """Each objective's least bound over a few mixes of the three duals, by coordinate search."""
    best = np.full(len(duals), np.inf)
    weight, price = np.zeros(len(duals)), np.full(len(duals), _ENERGY_PRICES[0])

    def attempt(new_weight: Floats | float, new_price: Floats | float) -> None:
        mixed = duals + np.reshape(new_weight, (-1, 1)) * guides
        mixed += np.reshape(new_price, (-1, 1)) * energies
        bounds = programme.dual_bounds(mixed, objectives, reprice=True)
        for kept, new in ((weight, new_weight), (price, new_price), (best, bounds)):
            np.copyto(kept, new, where=bounds < best)

    for each in _GUIDE_WEIGHTS if guides.any() else _GUIDE_WEIGHTS[:1]:
        attempt(each, price)
    if energies.any():
        for each in _ENERGY_PRICES[1:]:
            attempt(weight, each)
    few = len(programme.centre) <= FEW_ITEMS
    for step in (0.5, 0.25, 0.1) if few else (0.5,):
        for sign in (1, -1):
            if weight.any():
                attempt(weight * (1 + step) ** sign, price)
            if few and energies.any():
                attempt(weight, np.maximum(price + sign * step / 5, 0))
    return best


def limit_counts(box: Box, relaxation: Relaxation, duals: Floats, spare: float) -> None:
    """Reduced-cost fixing: rule out the counts that would waste more than the ``spare`` edits."""
    edits, free = relaxation.programme.groups[0], relaxation.free
    shape = relaxation.segments, len(free)
    gains, caps = edits.corner_gains(duals).max(axis=0).reshape(shape), edits.caps.reshape(shape)

    def furthest(losses: Floats, caps: Floats) -> Floats:
        """How far each count can move before its reduced costs use up the spare edits."""
        before = np.cumsum(losses * caps, axis=0) - losses * caps
        left = spare * (1 + 1e-9) - before
        amounts = np.where(left < 0, 0, np.minimum(caps, left / np.maximum(losses, 1e-100)))
        return np.asarray(np.floor(amounts.sum(axis=0) * (1 + 1e-9) + 1e-6))

    onward = furthest(np.maximum(-gains, 0), caps)
    back = furthest(np.maximum(gains, 0)[::-1], caps[::-1])
    takes_back = edits.costs[: len(free)] < 0
    fewest, most = box.fewest.copy(), box.most.copy()
    most[free] = box.fewest[free] + np.where(takes_back, back, onward)
    fewest[free] = box.most[free] - np.where(takes_back, onward, back)
    box.fewest, box.most = np.maximum(fewest, box.fewest), np.minimum(most, box.most)


def own_balance(case: ScaledCase, box: Box, budget: int) -> tuple[Floats, Floats]:
    """The lowest and highest that each score can be by its own balance, with nothing linearised.

    It is at its highest if every other score is, and if the best edits all lift it.
    """
    problem, size = case.problem, case.problem.size
    edits, low, high = problem.edits, box.low[:size], box.high[:size]
    stocks = np.zeros((2, size, size))  # Additions, then removals.
    stocks[edits.takes.astype(np.int64), edits.up, edits.down] = box.most
    highest = _highest_scores(problem, problem.weights, stocks, low, high, budget)
    mirrored = problem.weights.T, stocks.transpose(0, 2, 1), -high, -low
    return -_highest_scores(problem, *mirrored, budget), highest


def _highest_scores(
    problem: Problem, weights: Floats, stocks: Floats, low: Floats, high: Floats, budget: int
) -> Floats:
    """By bisection, a score for each item at which its imbalance must be negative; or infinity."""
    flips = bool((problem.edits.gives * problem.edits.takes).any())
    if problem.law == "linear":  # A flow can be negative, so an edit against an item may lift it.
        stocks = np.concatenate((stocks, stocks.transpose(0, 2, 1)))
    kinds = np.flatnonzero(stocks.any(axis=(1, 2)))
    stock, votes = np.hstack([np.zeros((len(low), 1)), *stocks[kinds]]), weights + weights.T
    below, above, proven = low, high + 3 * (high - low) + 4, np.full(len(low), np.inf)
    allowance = 4 * ALLOWANCE * (1 + np.abs([low, above]).max()) * (votes.sum(axis=1) + budget)
    for _ in range(_BISECTIONS):
        trial = (below + above)[:, None] / 2
        won, lost = problem.vote_flow(trial, high), problem.vote_flow(high, trial)
        by_kind = won, np.maximum(lost, won + lost) if flips else lost, -lost, -won
        flows = np.maximum(np.hstack([0 * trial, *(by_kind[kind] for kind in kinds)]), 0)
        order = np.argsort(-flows, axis=1)
        spent = np.minimum(np.take_along_axis(stock, order, axis=1).cumsum(axis=1), budget)
        lift = np.diff(spent, axis=1, prepend=0) * np.take_along_axis(flows, order, axis=1)
        imbalance = (weights * won - weights.T * lost).sum(axis=1) + lift.sum(axis=1)
        too_high, trial = imbalance + allowance < 0, trial[:, 0]
        proven = np.where(too_high, trial, proven)
        below, above = np.where(too_high, below, trial), np.where(too_high, trial, above)
    return proven
