"""Bounds in single votes: "The cut bound", "The clipped bound" and "The walk bound".

Those sections of docs/proof.md are about one case, in which a target t ends with none of some
rivals above it. Each starts from a *level* p: trial scores with no rival above t. The edits must
carry enough flow to make up what t lacks of balance there. `flows` defines flow and imbalance.

The cut bound gives every edit the largest possible flow. It is quick and holds for every flow law.
The other two give each item a potential x, and weigh an edit by the difference of x across its
pair, its *lift*. They are tighter, but they need square matrices. The clipped bound limits each
score's shift δ from p to a range of *width* γ, and charges the edits for the *energy* Σ c_ij δ_ij².
"""

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from arena.audit.bounds.flows import GapLaw, Network
from arena.audit.bounds.supply import ROUNDING, Supply
from arena.model.arrays import Bools, Floats
from arena.model.errors import ConvergenceError
from arena.solvers.laplacian import Laplacian
from arena.solvers.linear import cover

#: The widths γ that the clipped bound chooses from. Each gives a valid bound.
WIDTHS = (0.25, 0.5, 1.0, 2.0, 3.0, 4.0, 6.0, 12.0, 48.0)
#: Each item is linked to a fixed 0, the ground, by this share of its conductance. That caps the
#: condition number of the matrix that is inverted for the effective resistances.
LEAK = 1e-9
#: Resistances are rounded up by this share, which is far more than the error of that inverse.
_RESISTANCE_SLACK = 1e-4
_NEWTON_STEPS, _BUDGETS_TRIED, _MOST_PRICED_RIVALS = 40, 12, 40

#: One kind of edit, as two square matrices: the flow of each edit, and how many there can be.
EditKind = tuple[Floats, Floats]


@attrs.frozen(eq=False)
class Level:
    """Trial scores p with no rival above the target, and their imbalances B(p) before any edit."""

    network: Network
    target: int
    rivals: Bools
    scores: Floats
    imbalance: Floats

    @property
    def held(self) -> Bools:
        """The rivals that are level with the target, and so cannot end any higher."""
        return self.rivals & (self.scores >= self.network.law.target_score)

    @property
    def target_on_top(self) -> bool:
        """Whether every other item is a rival."""
        return int(np.count_nonzero(~self.rivals)) == 1

    @property
    def requirement(self) -> float:
        """The cut bound: the flow that the edits must carry across some cut."""
        surplus = np.where(self.held, 0, np.maximum(self.imbalance, 0))
        surplus[self.target] = self.imbalance[self.target]
        return -float(surplus.sum()) - self.network.rounding(self.scores)


def balanced_level(
    network: Network, target: int, rivals: Bools, enough: Callable[[Level], bool]
) -> Level:
    """The level at which every other item is in balance or held, by projected Newton steps.

    Any level proves a bound, so the steps stop early once ``enough`` accepts the best so far.
    """
    law, pairs = network.law, network.pairs

    def level_at(scores: Floats) -> Level:
        scores = np.where(rivals, np.minimum(scores, law.target_score), scores)
        scores[target] = law.target_score
        return Level(network, target, rivals, scores, network.imbalance(scores))

    best = level = level_at(law.relative(network.scores, network.scores[target]))
    for _ in range(_NEWTON_STEPS):
        pinned = level.held & (level.imbalance > 0)
        pinned[target] = True
        residual = np.where(pinned, 0, level.imbalance)
        if np.abs(residual).sum() <= 1e-6 * (1 + abs(level.imbalance[target])) or enough(best):
            break
        forward, backward = law.slopes(network.weights, *pairs.ends(level.scores))
        ground = (pairs.degree(forward + backward) + 1e-6) * np.where(pinned, 1e9, 1e-12)
        try:
            step = Laplacian(pairs, forward, backward, diagonal=ground).solve(residual, 1e-3)
        except ConvergenceError:
            break
        step = np.where(pinned, 0, np.clip(step, -law.longest_step, law.longest_step))
        level = level_at(level.scores + step)
        if level.requirement >= best.requirement:
            best = level
    return best


def quick_cut_bounds(network: Network, supply_at: Callable[[Floats], Supply]) -> Floats:
    """The cut bound on winning, for every item at once and with no solve.

    An item's level is the current scores, with all those above it lowered to its own.
    """
    law, pairs, scores = network.law, network.pairs, network.scores
    first, second = pairs.ends(scores)
    own = np.full(len(pairs), law.target_score)
    deficits = pairs.at_second(network.flows(np.minimum(law.relative(first, second), own), own))
    deficits -= pairs.at_first(network.flows(own, np.minimum(law.relative(second, first), own)))
    # Lowering some items lifts no other, so only the ranker's own error is left to charge.
    error = np.abs(network.imbalance(scores))
    if not isinstance(law, GapLaw):  # A walk's scores are scaled, not shifted, and so is the error.
        error /= np.maximum(scores, 1e-300 * (1 + error))
        deficits[scores < 1e-250] = 0
    scaled = law.relative(scores, scores.max())
    requirements = deficits - float(np.minimum(error, 1e30).sum()) - network.rounding(scaled)
    return supply_at(scaled).needed(requirements)


class ClippedBound:
    """The clipped bound at one level, for hodge and bradley-terry."""

    def __init__(self, level: Level, moves: Sequence[str], width: float | None = None) -> None:
        """Choose the potentials x. A ``width``, one of `WIDTHS`, turns the search for one off."""
        network = level.network
        assert isinstance(network.law, GapLaw)
        self.level, self.law, self.moves = level, network.law, moves
        #: The square matrices of p_ij and S_ij.
        self.gaps = differences(level.scores)
        self.totals = network.pairs.dense(network.totals, network.totals)
        conductances = self.totals * self.law.derivatives(self.gaps)
        unscaled = _potentials(level, conductances, self._edit_kinds())
        #: x, which runs from 0 to the target's 1; then the matrix of x_ij, and Lx.
        self.potentials: Floats = 1 + np.minimum(unscaled, 0) / max(-unscaled.min(), 1e-300)
        self.potentials[level.target] = 1
        self.lifts = differences(self.potentials)
        self.currents = (conductances * self.lifts).sum(axis=1)
        self._clips: dict[int, Clip] = {}
        # A deletion's flow grows as its gap shifts, which a wide clip exaggerates.
        usual = 1.0 if "delete" in moves and "flip" not in moves else 3.0
        self._chosen, self._tuning = WIDTHS.index(width or usual), width is None

    @property
    def width(self) -> float:
        return WIDTHS[self._chosen]

    def minimum(self, floor: int, ceiling: int) -> int:
        """Raise a proven minimum from ``floor`` towards ``ceiling``.

        If a budget of k edits implies that n are needed, then every attack has min(n, k + 1). A
        lower k gives a higher n, so this searches for the k at which the two meet.
        """
        budget = min(ceiling - 1, 50 * floor)
        for attempt in range(_BUDGETS_TRIED):
            if attempt and ceiling - floor <= floor // 200:
                break
            # The best width hardly changes once the floor is near the ceiling.
            retune = self._tuning and (attempt == 0 or ceiling > 1.5 * floor)
            needed = math.ceil(self._tuned(budget) if retune else self._at(self._chosen, budget))
            floor = max(floor, min(needed, budget + 1))
            ceiling = min(ceiling, max(needed, budget))
            budget = ceiling - 1 if needed > budget else math.isqrt(floor * (ceiling - 1))
            budget = max(budget, floor)
        return floor

    def needed(self, clip: "Clip", budget: int) -> float:
        """Steps 3 and 4: the edits needed, if at most ``budget`` of them share the energy."""
        penalty, gains = 1 / (budget * clip.resistances), {}
        for op, (flow, rising, falling) in clip.edit_flows.items():
            up = parabola_maximum(flow + rising * clip.lifts, penalty - rising, clip.rises)
            down = parabola_maximum(-flow - falling * clip.lifts, penalty - falling, clip.rises.T)
            gains[op] = flow * clip.lifts + np.maximum(up, down)
        return float(self.level.network.supply(gains).needed(clip.requirement))

    def _at(self, index: int, budget: int) -> float:
        """`needed` at one of `WIDTHS`. Clips are large, so only those near it are kept."""
        if index not in self._clips:
            self._clips = {at: clip for at, clip in self._clips.items() if abs(at - index) < 3}
            self._clips[index] = Clip(self, WIDTHS[index])
        return self.needed(self._clips[index], budget)

    def _tuned(self, budget: int) -> float:
        """Step through narrower widths, or else wider ones, for as long as the bound rises."""
        best, start = self._at(self._chosen, budget), self._chosen
        for step in (-1, 1):
            while best <= budget and 0 <= self._chosen + step < len(WIDTHS):
                needed = self._at(self._chosen + step, budget)
                if needed <= best and (best > 0 or step > 0):
                    break
                best, self._chosen = needed, self._chosen + step
            if self._chosen != start:
                break
        return best

    def _edit_kinds(self) -> list[EditKind]:
        """The edits' flows at the level itself, which guide the choice of potentials."""
        network, no_shift = self.level.network, np.zeros((1, 1))
        addable = np.zeros_like(self.gaps)
        addable[: network.real, : network.real] = np.inf
        # A flip does the work of a deletion and more, and they draw on the same votes.
        moves = [op for op in self.moves if op != "delete" or "flip" not in self.moves]
        flows = self.law.edit_flows(self.gaps, no_shift, no_shift, moves)
        return [
            (np.broadcast_to(flow, addable.shape), addable if op == "add" else network.removable)
            for op, (flow, _, _) in flows.items()
        ]


class ShiftRange:
    """The range of each item's clipped shift δ at one width: from ``-downs`` to ``ups``."""

    def __init__(self, bound: ClippedBound, width: float, limits: Sequence[Floats] | None) -> None:
        """``limits`` says how far down and up each item can shift, where that is known."""
        self._level, self._width = bound.level, width
        level, self._heights = bound.level, width * bound.potentials
        downs, ups = self._heights.copy(), width - self._heights
        downs[level.target] = 0
        ups = np.where(level.rivals, np.minimum(ups, -level.scores), ups)
        if limits is not None:
            downs, ups = np.minimum(downs, limits[0]), np.minimum(ups, limits[1])
        self.downs, self.ups, self._reach = downs, ups, np.maximum(ups, downs)
        #: The coefficients of δ in step 2, which are γLx − B(p).
        self._slopes = width * bound.currents - level.imbalance

    def requirement(self, losses: Floats, leaks: Floats) -> float:
        """Q of step 2. ``losses`` holds each pair's worst case where its conductance is below 0."""
        level, width = self._level, self._width
        return float(
            -level.imbalance @ self._heights
            + np.minimum(self._slopes * self.ups, -self._slopes * self.downs).sum()
            + losses.sum() / 2
            - leaks @ self._reach**2
            - width * (1 + width) * level.network.rounding(level.scores)
        )

    def resistances(self, conductances: Floats, leaks: Floats, furthest: float = np.inf) -> Floats:
        """The effective resistance R across each pair, for shifts of up to ``furthest``."""
        # An item that can only fall is charged for falling, which acts as a link to the ground.
        falls = np.maximum(np.minimum(self.downs, furthest), 1e-9)
        anchors = np.where(self.ups == 0, np.maximum(-self._slopes, 0) / falls, 0)
        fixed = np.where(self._reach == 0, 1e18 * leaks, 0)
        inverse = _grounded_inverse(conductances, leaks + anchors + fixed)
        to_ground = np.diag(inverse) * (1 + _RESISTANCE_SLACK)
        return np.asarray(np.maximum(to_ground[:, None] + to_ground - 2 * inverse, 1e-100))


class Clip:
    """Steps 1 and 2 at one width γ. The edits' gains must add up to ``requirement``, or Q."""

    def __init__(self, bound: ClippedBound, width: float, radius: Floats | None = None) -> None:
        """``radius`` bounds the size of each δ_ij, where that is known."""
        law, gaps, target = bound.law, bound.gaps, bound.level.target
        shifts = ShiftRange(bound, width, None if radius is None else [radius[target]] * 2)
        rises = shifts.ups[:, None] + shifts.downs
        if radius is not None:
            rises = np.minimum(rises, radius)
        secants = law.least_secants(gaps, rises)
        self.width = width
        #: For each pair: γx_ij, the most that δ_ij can be, and the least secant m_ij over that.
        self.lifts, self.rises, self.secants = width * bound.lifts, rises, secants
        self.edit_flows = law.edit_flows(gaps, rises, secants, bound.moves)

        curved = law.least_curvatures(gaps - rises.T, gaps + rises) * np.maximum(self.lifts, 0)
        conductances = bound.totals * (np.minimum(secants, secants.T) + (curved + curved.T) / 2)
        losses = np.minimum(conductances, 0) * np.maximum(rises, rises.T) ** 2
        #: The c_ij of the network whose energy the edits share. Its resistances are R_ij.
        self.conductances = np.maximum(conductances, 0)
        leaks = LEAK * (self.conductances.sum(axis=1) + 1)
        self.requirement = shifts.requirement(losses, leaks)
        self.resistances = shifts.resistances(self.conductances, leaks)


def walk_bound(level: Level, moves: Sequence[str]) -> float:
    """The edits needed for the target to end on top, under markov or rank-centrality."""
    network, target = level.network, level.target
    rates, kinds = network.pairs.dense(*network.weights).T, _walk_edit_kinds(network, moves)
    lifts = differences(_potentials(level, rates, kinds))
    q = -(rates * lifts).sum(axis=1)
    rounding = ROUNDING * float((rates * np.abs(lifts)).sum())
    requirement = -q[target] - np.maximum(np.delete(q, target), 0).sum() - rounding
    gains = np.concatenate([(flows * lifts).ravel() for flows, _ in kinds])
    stock = np.concatenate([stock.ravel() for _, stock in kinds])
    endless = np.isinf(stock)
    supply = Supply(gains[~endless], stock[~endless], float(gains[endless].max(initial=0)))
    return float(supply.needed(requirement))


def _walk_edit_kinds(network: Network, moves: Sequence[str]) -> list[EditKind]:
    """Each kind of edit under a Markov ranker, with its largest flow: that with all scores at 1."""
    one, addable = np.ones_like(network.removable), np.zeros_like(network.removable)
    if "add" in moves:
        addable[: network.real, : network.real] = 1
    if network.shares:
        steps, stock = (network.pairs.dense(*sides) for sides in network.share_steps(moves))
        unmet = network.pairs.dense(network.totals, network.totals) == 0
        return [(np.where(unmet, 1, 2 * steps), np.where(unmet, addable, stock))]
    removable = np.zeros_like(one) if tuple(moves) == ("add",) else network.removable
    return [(2 * one if "flip" in moves else one, removable), (one, np.where(addable, np.inf, 0))]


def _potentials(level: Level, conductances: Floats, kinds: list[EditKind]) -> Floats:
    """Potentials that are 0 at the target, and lowest at the rivals that cost most to catch.

    Each held rival gives the potentials of a unit current between it and the target. They are
    mixed at the dual prices of the linear programme that lifts the target to all those rivals. Any
    potentials give a valid bound; these are chosen to make it high.
    """
    rivals = np.flatnonzero(level.held & (level.imbalance > 0))
    if not len(rivals):
        return np.zeros(len(conductances))
    ground = 1e-13 * (conductances.sum(axis=1) + 1)
    ground[level.target] *= 1e22
    rows = -_grounded_inverse(conductances, ground)[:, rivals].T
    prices: Floats = np.zeros(len(rivals))
    if 1 < len(rivals) <= _MOST_PRICED_RIVALS:
        useful = np.zeros(conductances.shape, np.bool_)
        useful[level.target] = useful[:, rivals] = True
        gains, stocks = [], []
        for flows, stock in kinds:
            up, down = np.nonzero(useful & (stock > 0))
            gains.append((rows[:, up] - rows[:, down]) * flows[up, down])
            stocks.append(stock[up, down])
        caps = np.concatenate(stocks)
        prices = cover(np.hstack(gains), np.ones(len(caps)), caps, -rows @ level.imbalance).prices
    if not prices.any():
        # Put all the rivals at one potential, which is best when flips are plentiful.
        prices = np.linalg.lstsq(rows[:, rivals].T, -np.ones(len(rivals)))[0].astype(np.float64)
    return prices @ rows


def parabola_maximum(slope: Floats, curvature: Floats, reach: Floats) -> Floats:
    """The greatest ``slope * s - curvature * s**2`` for s from 0 to ``reach``."""
    vertex = np.maximum(np.minimum(slope / np.maximum(2 * curvature, 1e-100), reach), 0)
    shift = np.where(curvature > 0, vertex, reach)
    return np.asarray(np.maximum((slope - curvature * shift) * shift, 0))


def differences(values: Floats) -> Floats:
    return values[:, None] - values


def _grounded_inverse(conductances: Floats, ground: Floats) -> Floats:
    """The inverse of the Laplacian of ``conductances``, with ``ground`` added to its diagonal."""
    # Scale to a unit diagonal first, so that counts of very different sizes cost no accuracy.
    scale = 1 / np.sqrt(conductances.sum(axis=1) + ground)
    scales = scale[:, None] * scale
    matrix = -conductances * scales
    np.fill_diagonal(matrix, 1)
    return np.asarray(np.linalg.inv(matrix) * scales)
