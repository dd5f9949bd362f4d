"""A linear programme that every attack in a box satisfies, and what its multipliers prove.

`Programme.ceilings` is the only judge. It holds for any multipliers, so nothing that a solver
says is taken on trust.
"""

from functools import cached_property

import attrs
import numpy as np

from arena.model.arrays import Floats, Ints, sum_by

#: Each ceiling is raised by this share of the size of all the terms behind it.
ALLOWANCE = 1e-10
#: The last rows. Before them come each item's balance, then the target's lead over each.
GAUGE, ENERGY, CUT, COST = range(-4, 0)


@attrs.frozen(eq=False)
class Columns:
    """Amounts from 0 to ``caps``, each of which sends a flow to item ``up`` from item ``down``.

    Attributes
    ----------
    flows, energies
        Of shape (corners, columns). A unit has the flow and energy of some mix of its corners,
        or less energy.
    costs, cuts
        A unit's entries in those two rows.
    """

    up: Ints
    down: Ints
    flows: Floats
    energies: Floats
    caps: Floats
    costs: Floats
    cuts: Floats

    def __len__(self) -> int:
        return len(self.caps)

    def corner_gains(self, multipliers: Floats) -> Floats:
        """What a unit at each corner is worth under one row of multipliers."""
        gains: Floats = self.flows * (multipliers[self.up] - multipliers[self.down])
        gains += self.energies * multipliers[ENERGY]
        gains += self.cuts * multipliers[CUT] + self.costs * multipliers[COST]
        return gains

    def gains_before_cost(self, multipliers: Floats) -> Floats:
        """The best corner's worth, apart from its cost, for each row of multipliers."""
        across = multipliers.take(self.up, axis=1) - multipliers.take(self.down, axis=1)
        price, best = multipliers[:, [ENERGY]], None
        for flows, energies in zip(self.flows, self.energies, strict=True):
            gains = across * flows
            if price.any():
                gains += price * energies
            best = gains if best is None else np.maximum(best, gains, out=best)
        assert best is not None
        if self.cuts.any():
            best += multipliers[:, [CUT]] * self.cuts
        return np.asarray(best)


@attrs.frozen(eq=False, slots=False)
class Programme:
    """Rows ``floor <= matrix @ shift + columns <= roof``, where scores are ``centre + shift``.

    Attributes
    ----------
    groups
        The columns; only the first group has costs.
    sizes
        For each row, the size of the terms from which its constants were computed.
    """

    centre: Floats
    shift_low: Floats
    shift_high: Floats
    matrix: Floats
    floor: Floats
    roof: Floats
    groups: tuple[Columns, ...]
    sizes: Floats

    def ceilings(self, multipliers: Floats, objectives: Floats, *, reprice: bool = False) -> Floats:
        """For each row of both, a number that ``objective @ shift`` never exceeds.

        With ``reprice``, the multiplier of the cost is chosen afresh.
        """
        multipliers = self.permitted(multipliers)
        total = np.zeros(len(multipliers))
        for group in filter(len, self.groups):
            gains = group.gains_before_cost(multipliers)
            if group is self.groups[0]:
                if reprice:
                    multipliers[:, COST] = -self._prices(gains)
                gains += multipliers[:, [COST]] * group.costs
            total += np.maximum(gains, 0, out=gains) @ group.caps
        slopes = objectives + multipliers @ self.matrix
        total += np.maximum(slopes * self.shift_low, slopes * self.shift_high).sum(axis=1)
        floor, roof = (np.where(np.isfinite(end), end, 0) for end in (self.floor, self.roof))
        total -= np.where(multipliers > 0, multipliers * floor, multipliers * roof).sum(axis=1)
        total += ALLOWANCE * (np.abs(multipliers) @ self._gross + np.abs(objectives) @ self._reach)
        return np.where(np.isfinite(total), total, np.inf)

    def spare_edits(self, multipliers: Floats) -> float:
        """By how much the budget exceeds the least cost, at most; below 0, the box is empty."""
        assert multipliers[COST] == -1
        return float(self.ceilings(multipliers[None], np.zeros((1, len(self.centre))))[0])

    def permitted(self, multipliers: Floats) -> Floats:
        """A copy in which no multiplier leans on a side of its row that has no bound."""
        least = np.where(np.isfinite(self.roof), -np.inf, 0)
        return np.clip(multipliers, least, np.where(np.isfinite(self.floor), np.inf, 0))

    def _prices(self, gains: Floats) -> Floats:
        """The worth of the last edit that the budget buys, if the best are bought first."""
        edits = self.groups[0]
        budget = self.roof[COST] + edits.caps[edits.costs < 0].sum()
        worths, count = gains * edits.costs, min(len(edits), int(budget) + 2, 700)
        best = np.argpartition(worths, len(edits) - count, axis=1)[:, len(edits) - count :]
        worths = np.take_along_axis(worths, best, axis=1)
        order = np.argsort(-worths, axis=1)
        bought = edits.caps[np.take_along_axis(best, order, axis=1)].cumsum(axis=1) <= budget
        rows, last = np.arange(len(gains)), np.minimum(bought.sum(axis=1), count - 1)
        prices = np.maximum(worths[rows, order[rows, last]], 0)
        return np.where(bought[:, -1] & (count == len(edits)), 0, prices)

    @cached_property
    def _reach(self) -> Floats:
        return np.abs(self.centre) + np.maximum(np.abs(self.shift_low), np.abs(self.shift_high))

    @cached_property
    def _gross(self) -> Floats:
        gross: Floats = self.sizes + np.abs(self.matrix) @ self._reach
        for end in (self.floor, self.roof):
            gross += np.where(np.isfinite(end), np.abs(end), 0)
        for group in self.groups:
            flows = np.abs(group.flows).max(axis=0) * group.caps
            gross += sum_by(group.up, flows, len(gross)) + sum_by(group.down, flows, len(gross))
            gross[ENERGY] += np.abs(group.energies).max(axis=0) @ group.caps
            gross[CUT] += np.abs(group.cuts) @ group.caps
            gross[COST] += np.abs(group.costs) @ group.caps
        return gross
