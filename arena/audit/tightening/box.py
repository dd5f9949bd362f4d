"""What is known of the attacks in one case: ranges for their scores and for their edits."""

import attrs
import numpy as np

from arena.audit.tightening.problem import Problem
from arena.model.arrays import Bools, Floats


@attrs.frozen(eq=False)
class Case:
    """The ``target`` ends with fewer than ``seats`` items above it.

    Attributes
    ----------
    gauge, par
        The scores are shifted or scaled so that ``gauge @ scores == par``.
    caught
        Items that are known to end no higher than the target.
    directions
        The rows that a box bounds: each score, then the target's lead over each item.
    cut
        Gains for each edit, and what they add up to at least in any attack.
    """

    problem: Problem
    target: int
    seats: int
    gauge: Floats
    par: float
    caught: Bools
    cut: tuple[Floats, float] | None = None
    directions: Floats = attrs.field(init=False)

    @directions.default
    def _directions(self) -> Floats:
        each = np.eye(self.problem.size)
        return np.vstack((each, each[self.target] - each))


@attrs.define(eq=False)
class Box:
    """Holds every attack of its case that is still in question.

    Attributes
    ----------
    low, high
        Bounds on each row of `Case.directions`.
    fewest, most
        Bounds on the count of each edit.
    ahead
        The items that are taken to end above the target.
    bound
        No attack in the box has fewer edits.
    centre, full, multipliers
        Guides only: where to linearise, which edits are likely to be used up, and the last dual.
    """

    low: Floats
    high: Floats
    fewest: Floats
    most: Floats
    ahead: Bools
    centre: Floats
    full: Bools
    bound: float = 0.0
    multipliers: Floats | None = None

    def copy(self) -> "Box":
        """A box that can be narrowed apart; its arrays are replaced, never changed in place."""
        return attrs.evolve(self)

    @property
    def empty(self) -> bool:
        return bool((self.low > self.high).any() or (self.fewest > self.most).any())

    def gap_ceilings(self) -> Floats:
        """Entry (i, j) is the most by which score i can exceed score j."""
        (low, lead_low), (high, lead_high) = self.low.reshape(2, -1), self.high.reshape(2, -1)
        ceilings: Floats = np.minimum(high[:, None] - low, lead_high - lead_low[:, None])
        return ceilings

    def narrow(self, low: Floats, high: Floats, target: int) -> None:
        """Take the better of each bound, and let scores and leads bound each other."""
        low, high = np.fmax(self.low, low).reshape(2, -1), np.fmin(self.high, high).reshape(2, -1)
        rounding = 1e-14 * (1 + np.abs(self.low).max() + np.abs(self.high).max())
        top_low = max(low[0, target], low.sum(axis=0).max() - rounding)
        top_high = min(high[0, target], high.sum(axis=0).min() + rounding)
        self.low = np.maximum(low, top_low - high[::-1] - rounding).ravel()
        self.high = np.minimum(high, top_high - low[::-1] + rounding).ravel()

    def hold_down(self, case: Case) -> None:
        """The target leads those it has caught; once the seats above it are taken, all the rest."""
        size, behind = case.problem.size, case.caught
        if np.count_nonzero(self.ahead) == case.seats - 1:
            behind = behind | (~self.ahead & (np.arange(size) < case.problem.real))
        low = np.concatenate((self.low[:size], np.where(behind, 0, -np.inf)))
        self.narrow(low, self.high, case.target)
