"""Cuts for bradley-terry ("Two cuts" in docs/tightening.md).

A cut gives each edit a gain, and a total that the gains of every attack within the budget reach.
Cuts need no box, so they bound a case at once and help to find its first box. One cut compares the
target with a rival head to head. The other, the *ladder*, is the clipped bound of `bounds.in_votes`
worked separately for each size of shift δ. A box makes it tighter.
"""

from collections.abc import Generator, Sequence

import numpy as np

from arena.audit.bounds.flows import LogisticLaw, Network
from arena.audit.bounds.in_votes import LEAK, ClippedBound, ShiftRange, balanced_level, differences
from arena.audit.bounds.supply import SLACK, Supply
from arena.audit.tightening.problem import Box, Cut, PairEdits, ScaledCase
from arena.audit.tightening.programme import ALLOWANCE
from arena.audit.tightening.relaxation import remainder_ratio
from arena.model.arrays import Bools, Floats, logistic
from arena.solvers.linear import cover

#: The widths γ that the ladder tries. A box limits the shifts, so it allows greater widths.
_WIDTHS = (1.0, 2.0, 3.0, 4.0, 5.0, 7.0, 10.0, 14.0, 18.0)
_WIDTHS_IN_A_BOX = (3.0, 5.0, 8.0, 13.0, 20.0, 32.0, 50.0, 80.0)
#: The most rivals compared head to head, and the multiples tried of each one's weight in the cut.
_RIVALS, _RATIOS = 6, (0.9, 0.95, 1.0, 1.05, 1.1)
#: The ladder's sizes of shift s. A rung is the range between two of them.
_SIZES = np.array(
    [0, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1, 1.25, 1.5, 1.8, 2.2, 2.7, 3.3, 4, 5, 7, 10, 15]
)
_LAW = LogisticLaw()


class Cuts:
    """The cuts for a case in which the target ends at least level with its ``caught`` rivals."""

    def __init__(self, case: ScaledCase, network: Network, moves: Sequence[str]) -> None:
        level = balanced_level(network, case.target, case.caught, lambda _: False)
        self._case, self._bound = case, ClippedBound(level, moves)
        votes = np.maximum((case.problem.weights + case.problem.weights.T).sum(axis=0), 1e-9)
        best = np.flatnonzero(case.caught)[np.argsort(-network.scores[case.caught])[:_RIVALS]]
        self._head_to_head = [
            _head_to_head(case, rival, ratio * votes[case.target] / votes[rival])
            for rival in best[network.scores[best] > network.scores[case.target]]
            for ratio in _RATIOS
        ]

    def best(
        self, budget: int, box: Box | None = None
    ) -> Generator[None, None, tuple[Cut | None, float]]:
        """The best mix of all the cuts, and the edits that it shows an attack to need."""
        if not (cuts := (yield from self.each(budget, box))):
            return None, 0.0
        gains, totals = (np.array(part) for part in zip(*cuts, strict=True))
        stock = np.minimum(self._case.problem.edits.stock, budget + 1)
        prices = cover(gains, np.ones(len(stock)), stock, totals).prices
        mixed, total = prices @ gains, float(prices @ totals) * (1 - SLACK)
        if not total > 0:
            return None, 0.0
        return (mixed, total), float(Supply(mixed, stock).needed(total))

    def each(self, budget: int, box: Box | None = None) -> Generator[None, None, list[Cut]]:
        """Cuts that every attack within the budget satisfies, if it lies in the box."""
        cuts = list(self._head_to_head)
        for width in _WIDTHS if box is None else _WIDTHS_IN_A_BOX:
            gains, total = Ladder(self._bound, width, box).cut(self._case.problem.edits, budget)
            cuts.append((gains, total))
            yield
            if total <= 0 and width > 3:  # A wider clip would lose even more to the curvature.
                break
        return [cut for cut in cuts if cut[1] > 0 and np.isfinite(cut[0].sum() + cut[1])]


def _head_to_head(case: ScaledCase, rival: int, weight: float) -> Cut:
    """The target's balance less ``weight`` times a rival's, with that rival raised to the target.

    Both then have the same chance of beating any other item. It is at least ½ if that item is
    caught too, and exactly ½ between the two themselves.
    """
    weights, edits, target = case.problem.weights, case.problem.edits, case.target
    totals, mix = weights + weights.T, np.zeros(case.problem.size)
    mix[target], mix[rival] = 1, -weight
    won, played = mix @ weights, mix @ totals
    least, most = np.where(case.caught | (mix != 0), 0.5, 0.0), np.where(mix != 0, 0.5, 1.0)
    chances = np.where(played > 0, least, most)
    total = float(played @ chances - won.sum() - ALLOWANCE * np.abs(mix) @ totals.sum(axis=0))
    # A flip has flow 1. An addition or a deletion is given the chance that suits it best.
    is_addition, is_deletion = edits.takes == 0, edits.gives == 0
    for_target = np.select([is_addition, is_deletion], [1 - least[edits.down], most[edits.down]], 1)
    on_rival = np.select([is_addition, is_deletion], [most[edits.up], 1 - least[edits.up]], 1)
    gains = np.where(edits.up == target, for_target, 0)
    return gains + np.where(edits.down == rival, weight * on_rival, 0), total


class Ladder:
    """The clipped bound at one width γ, with its own resistances for each rung of shift."""

    def __init__(self, bound: ClippedBound, width: float, box: Box | None = None) -> None:
        """Work out the requirement Q, and the resistances R_e for each size of shift."""
        level, limits = bound.level, None
        if box is not None:
            least_lead, most_lead = (side.reshape(2, -1)[1] for side in (box.low, box.high))
            down, up = level.scores + most_lead + 1e-12, 1e-12 - level.scores - least_lead
            limits = np.maximum(down, 0), np.maximum(up, 0)
        shifts = ShiftRange(bound, width, limits)
        self._gaps, self._lifts = bound.gaps, differences(width * bound.potentials)
        self._rises = rises = shifts.ups[:, None] + shifts.downs
        self._sizes = np.append(_SIZES[rises.max() + 1e-3 > _SIZES], rises.max() + 1e-3)

        fixed = (shifts.ups == 0) & (shifts.downs == 0) & (level.scores == 0)
        totals, lifts = _merged(bound.totals, self._lifts, fixed)
        by_rung = totals * self._least_remainders(lifts)
        # A pair whose remainder can be negative conducts nothing, and its worst case is charged.
        outer = np.minimum(self._sizes[1:, None, None], rises)
        losses = (np.minimum(by_rung, 0) * outer**2).min(axis=0)
        by_rung = np.minimum(by_rung, by_rung.transpose(0, 2, 1))
        by_rung = np.where(by_rung.min(axis=0) < 0, 0, by_rung)

        leaks = LEAK * (bound.totals.sum(axis=1) + 1)
        self._requirement = shifts.requirement(np.minimum(losses, losses.T), leaks)
        self._resistances = []
        for size in self._sizes[1:]:
            # The c_ij for which c_ij min(|δ|, s)² is below the remainder on every rung.
            beyond = np.maximum(self._sizes[:-1] / size, 1)[:, None, None] ** 2
            conductances = (by_rung * beyond).min(axis=0)
            self._resistances.append(shifts.resistances(conductances, leaks, size))

    def cut(self, edits: PairEdits, budget: int) -> Cut:
        """Each edit's gain at its best shift, and what the gains of any attack add up to."""
        at = edits.up, edits.down
        gaps, lifts = self._gaps[at], self._lifts[at]
        least, most = -self._rises.T[at], self._rises[at]
        gains, is_addition = np.zeros(len(edits)), edits.takes == 0
        rungs = zip(self._sizes[:-1], self._sizes[1:], self._resistances, strict=True)
        for inner, outer, resistances in rungs:
            penalty = 1 / (budget * resistances[at])
            for start, stop in ((inner, outer), (-outer, -inner)):
                start, stop = np.maximum(start, least), np.minimum(stop, most)
                # On this rung the flow lies below a line, so the gain lies below a parabola.
                chance = logistic(gaps + start)
                flows = edits.gives * (1 - chance) + edits.takes * chance
                flattest = np.minimum(_LAW.derivatives(gaps + start), _LAW.derivatives(gaps + stop))
                steepest = _LAW.greatest_derivatives(gaps + start, gaps + stop)
                slopes = np.where(is_addition, -flattest, steepest * (1 - edits.gives))
                flows = flows - slopes * start
                vertex = (flows + slopes * lifts) / np.maximum(2 * (penalty - slopes), 1e-100)
                for shift in (start, np.minimum(np.maximum(vertex, start), stop), stop):
                    gain = (flows + slopes * shift) * (lifts + shift) - penalty * shift**2
                    gains = np.where(start <= stop, np.maximum(gains, gain), gains)
        return gains + 1e-12, self._requirement - SLACK * abs(self._requirement)

    def _least_remainders(self, lifts: Floats) -> Floats:
        """For each rung, the least of a vote's remainder Δσ δ (1 + γ x_ij ρ) over δ², for δ > 0."""
        gaps, ends = self._gaps, np.minimum(self._sizes[:, None, None], self._rises)
        secants = _LAW.secants(gaps, ends)
        factors = 1 + lifts * remainder_ratio(gaps, ends) - 1e-8
        factors = np.minimum(factors[:-1], factors[1:])
        # A negative factor takes the greatest secant, which is ¼.
        least = np.where(factors < 0, 0.25, np.minimum(secants[:-1], secants[1:])) * factors
        # A rung that a gap cannot reach restricts nothing, and 2 stands for that.
        return np.where(self._sizes[:-1, None, None] > self._rises, 2.0, least)


def _merged(totals: Floats, lifts: Floats, fixed: Bools) -> tuple[Floats, Floats]:
    """The totals and lifts, with all the pairs of the items that cannot shift moved to one of them.

    Their gaps to any other item are equal, so their remainders add up to that of one pair with
    the mean lift. The target's remainders then cancel its rival's.
    """
    keeper, together = fixed.argmax(), np.where(fixed, 0, totals[fixed].sum(axis=0))
    mean = np.where(fixed, 0, (totals * lifts)[fixed].sum(axis=0) / np.maximum(together, 1e-100))
    totals, lifts = np.where(fixed[:, None] | fixed, 0, totals), lifts.copy()
    totals[keeper] = totals[:, keeper] = together
    lifts[keeper], lifts[:, keeper] = mean, -mean
    return totals, lifts
