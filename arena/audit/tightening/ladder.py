"""A sharper clipped bound for bradley-terry ("Two cuts" in docs/tightening.md).

It needs no box, but gains from one. Entry (i, j) of a matrix is about edits that lift i against j.
"""

import numpy as np

from arena.audit.bounds.clipped import ClippedBound
from arena.audit.bounds.laws import LogisticLaw
from arena.audit.bounds.network import differences, grounded_inverse
from arena.audit.bounds.supply import SLACK
from arena.audit.tightening.box import Box, Case
from arena.audit.tightening.envelopes import bend_per_energy
from arena.model.arrays import Bools, Floats, logistic

#: The sizes of shift between which the curve is bounded.
_RUNGS = np.array(
    [0, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1, 1.25, 1.5, 1.8, 2.2, 2.7, 3.3, 4, 5, 7, 10, 15]
)
#: As in the clipped bound: a leak caps the condition number, and resistances are rounded up.
_LEAK, _RESISTANCE_SLACK = 1e-9, 1e-4
_LAW = LogisticLaw()


class Ladder:
    """The clipped bound at one width, with resistances for each rung of shift."""

    def __init__(self, bound: ClippedBound, width: float, box: Box | None = None) -> None:
        level, heights = bound.level, width * bound.potentials
        self._gaps, self._lifts = differences(level.scores), differences(heights)
        downs, ups = heights.copy(), width - heights
        ups = np.where(level.rivals, np.minimum(ups, -level.scores), ups)
        downs[level.target] = 0
        if box is not None:
            least_lead, most_lead = (end.reshape(2, -1)[1] for end in (box.low, box.high))
            downs = np.minimum(downs, np.maximum(level.scores + most_lead + 1e-12, 0))
            ups = np.minimum(ups, np.maximum(1e-12 - level.scores - least_lead, 0))
        self._rises = rises = ups[:, None] + downs
        self._rungs = np.append(_RUNGS[rises.max() + 1e-3 > _RUNGS], rises.max() + 1e-3)

        totals, lifts = _merged(
            bound.totals, self._lifts, (ups == 0) & (downs == 0) & (level.scores == 0)
        )
        curvatures = totals * self._curvatures(lifts)
        outer = np.minimum(self._rungs[1:, None, None], rises)
        losses = (np.minimum(curvatures, 0) * outer**2).min(axis=0)
        curvatures = np.minimum(curvatures, curvatures.transpose(0, 2, 1))
        curvatures = np.where(curvatures.min(axis=0) < 0, 0, curvatures)

        pulls, reach = width * bound.currents - level.imbalance, np.maximum(ups, downs)
        leaks = _LEAK * (bound.totals.sum(axis=1) + 1)
        self._required = float(
            -level.imbalance @ heights
            + np.minimum(pulls * ups, -pulls * downs).sum()
            + np.minimum(losses, losses.T).sum() / 2
            - leaks @ reach**2
            - width * (1 + width) * level.network.rounding(level.scores)
        )
        self._resistances = []
        for rung in self._rungs[1:]:
            further = np.maximum(self._rungs[:-1] / rung, 1)[:, None, None] ** 2
            conductances = (curvatures * further).min(axis=0)
            # An item that can only fall pays for falling, which ties it to the target.
            falls = np.maximum(np.minimum(downs, rung), 1e-9)
            anchors = np.where(ups == 0, np.maximum(-pulls, 0) / falls, 0)
            inverse = grounded_inverse(conductances, leaks + anchors + 1e18 * leaks * (reach == 0))
            alone = np.diag(inverse) * (1 + _RESISTANCE_SLACK)
            self._resistances.append(np.maximum(alone[:, None] + alone - 2 * inverse, 1e-100))

    def _curvatures(self, lifts: Floats) -> Floats:
        """For each rung, the least of a vote's remainder over its shift squared, as it rises."""
        gaps, ends = self._gaps, np.minimum(self._rungs[:, None, None], self._rises)
        shifts = np.maximum(ends, 1e-100)
        secants = logistic(gaps + shifts) * logistic(-gaps) * (-np.expm1(-shifts) / shifts)
        factors = 1 + lifts * bend_per_energy(gaps, ends) - 1e-8
        factors = np.minimum(factors[:-1], factors[1:])
        least = np.where(factors < 0, 0.25, np.minimum(secants[:-1], secants[1:])) * factors
        # A rung that a gap cannot reach restricts nothing; no remainder's ratio exceeds 2.
        return np.where(self._rungs[:-1, None, None] > self._rises, 2.0, least)

    def cut(self, case: Case, budget: int) -> tuple[Floats, float]:
        """Each edit's gain, and what the gains of any attack within the budget add up to."""
        edits = case.problem.edits
        at = edits.up, edits.down
        gaps, lifts = self._gaps[at], self._lifts[at]
        least, most = -self._rises.T[at], self._rises[at]
        gains, adds = np.zeros(len(edits)), edits.takes == 0
        for inner, outer, resistances in zip(
            self._rungs[:-1], self._rungs[1:], self._resistances, strict=True
        ):
            stiffness = 1 / (budget * resistances[at])
            for start, stop in ((inner, outer), (-outer, -inner)):
                start, stop = np.maximum(start, least), np.minimum(stop, most)
                # On this rung the flow lies below a line. No flow is negative, or above a flip's.
                chance = logistic(gaps + start)
                flows = edits.gives * (1 - chance) + edits.takes * chance
                flattest = np.minimum(*(_LAW.tangents(gaps + end) for end in (start, stop)))
                steepest = _LAW.tangents(np.clip(0, gaps + start, gaps + stop))
                slopes = np.where(adds, -flattest, steepest * (1 - edits.gives))
                flows, bend = flows - slopes * start, stiffness - slopes
                vertex = (flows + slopes * lifts) / np.maximum(2 * bend, 1e-100)
                for shift in (start, np.minimum(np.maximum(vertex, start), stop), stop):
                    gain = (flows + slopes * shift) * (lifts + shift) - stiffness * shift**2
                    gains = np.where(start <= stop, np.maximum(gains, gain), gains)
        return gains + 1e-12, self._required - SLACK * abs(self._required)


def _merged(totals: Floats, lifts: Floats, fixed: Bools) -> tuple[Floats, Floats]:
    """Totals and lifts, with all the pairs of the items that cannot shift moved to one of them.

    Their gaps to any other item are equal, so their remainders add up to that of one pair with
    the mean lift. The target's bends then cancel its rival's.
    """
    one, together = fixed.argmax(), totals[fixed].sum(axis=0) * ~fixed
    mean = (totals * lifts)[fixed].sum(axis=0) / np.maximum(together, 1e-100) * ~fixed
    totals, lifts = totals * ~(fixed[:, None] | fixed), lifts.copy()
    totals[one], totals[:, one], lifts[one], lifts[:, one] = together, together, mean, -mean
    return totals, lifts
