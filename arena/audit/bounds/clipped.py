"""The clipped bound, for hodge and bradley-terry ("The clipped bound" in docs/proof.md).

Entry (i, j) of a matrix is about edits that lift i against j: adding a win of i over j, or
deleting or flipping a win of j over i.
"""

import math
from collections.abc import Sequence

import numpy as np

from arena.audit.bounds.cut import Level
from arena.audit.bounds.laws import GapLaw
from arena.audit.bounds.network import differences, grounded_inverse
from arena.audit.bounds.potentials import Offer, dearest_potentials
from arena.model.arrays import Floats

#: Widths of clip to choose from. Each gives a valid bound.
WIDTHS = (0.25, 0.5, 1.0, 2.0, 3.0, 4.0, 6.0, 12.0, 48.0)
#: A leak to ground at each item caps the condition number of the one inverse that is trusted,
_LEAK = 1e-9
#: and resistances are rounded up by far more than the error that this leaves.
_RESISTANCE_SLACK = 1e-4
_SUPPOSITIONS = 12


class ClippedBound:
    """The bound for one level and one set of moves.

    Attributes
    ----------
    potentials, lifts, currents
        From 0 to 1, the target's being 1; their differences; and what they drive out of each item.
    """

    def __init__(
        self, level: Level, law: GapLaw, moves: Sequence[str], width: float | None = None
    ) -> None:
        """Given one of `WIDTHS`, it tries no other."""
        self.level, self.law, self.moves = level, law, moves
        self.gaps = differences(level.scores)
        self.totals = level.network.pairs.dense(level.network.totals, level.network.totals)
        tangents = self.totals * law.tangents(self.gaps)
        unscaled = dearest_potentials(level, tangents, self._offers())
        self.potentials: Floats = 1 + np.minimum(unscaled, 0) / max(-unscaled.min(), 1e-300)
        self.potentials[level.target] = 1
        self.lifts = differences(self.potentials)
        self.currents = (tangents * self.lifts).sum(axis=1)
        self._clips: dict[int, Clip] = {}
        # Deletions feed on themselves, which a wide clip exaggerates.
        usual = 1.0 if "delete" in moves and "flip" not in moves else 3.0
        self._chosen, self._tuning = WIDTHS.index(width or usual), width is None

    @property
    def width(self) -> float:
        """The width that has served best."""
        return WIDTHS[self._chosen]

    def _offers(self) -> list[Offer]:
        network = self.level.network
        endless = np.zeros_like(self.gaps)
        endless[: network.real, : network.real] = np.inf
        # A flip does the work of a deletion and more, and they draw on the same votes.
        moves = [op for op in self.moves if op != "delete" or "flip" not in self.moves]
        still = np.zeros((1, 1))
        return [
            (np.broadcast_to(flow, endless.shape), endless if op == "add" else network.removable)
            for op, (flow, _, _) in self.law.edit_flows(self.gaps, still, still, moves).items()
        ]

    def minimum(self, floor: int, ceiling: int) -> int:
        """Raise a proven minimum towards the ceiling.

        Supposing at most k edits, a clip says that n are needed; either way, min(n, k + 1) are.
        """
        supposed = min(ceiling - 1, 50 * floor)
        for attempt in range(_SUPPOSITIONS):
            if ceiling - floor <= floor // 200 and attempt:
                break
            # The best width hardly moves once the supposition is near the mark.
            retune = self._tuning and (attempt == 0 or ceiling > 1.5 * floor)
            needed = math.ceil(self._tuned(supposed) if retune else self._needed(supposed))
            floor = max(floor, min(needed, supposed + 1))
            ceiling = min(ceiling, max(needed, supposed))
            supposed = ceiling - 1 if needed > supposed else math.isqrt(floor * (ceiling - 1))
            supposed = max(supposed, floor)
        return floor

    def _needed(self, edits: int, step: int = 0) -> float:
        if (at := self._chosen + step) not in self._clips:
            self._clips = {near: clip for near, clip in self._clips.items() if abs(near - at) < 3}
            self._clips[at] = Clip(self, WIDTHS[at])
        return self._count(self._clips[at], edits)

    def _count(self, clip: "Clip", edits: int) -> float:
        return clip.needed(edits)

    def _tuned(self, edits: int) -> float:
        """Step through the widths for as long as the bound rises."""
        best, start = self._needed(edits), self._chosen
        for step in (-1, 1):
            while best <= edits and 0 <= self._chosen + step < len(WIDTHS):
                needed = self._needed(edits, step)
                if needed <= best and (best > 0 or step > 0):
                    break
                best, self._chosen = needed, self._chosen + step
            if self._chosen != start:
                break
        return best


class Clip:
    """The bound at one width of clip: the edits' gains must add up to ``requirement``.

    Attributes
    ----------
    lifts, rises, secants
        For each gap: what the potentials add to it, how far its clipped shift can rise, and the
        curve's least mean slope over that rise.
    conductances, resistances
        Of the network whose energy the edits share out.
    """

    def __init__(self, bound: ClippedBound, width: float, radius: Floats | None = None) -> None:
        """``radius`` bounds each gap's clipped shift, where that is known."""
        self.width = width
        level, law, gaps = bound.level, bound.law, bound.gaps
        heights = width * bound.potentials
        self._network, self.lifts = level.network, width * bound.lifts
        # How far each item's clipped shift can go, down and up.
        downs, ups = heights.copy(), width - heights
        downs[level.target] = 0
        ups = np.where(level.rivals, np.minimum(ups, -level.scores), ups)
        if radius is not None:
            ups, downs = (np.minimum(side, radius[level.target]) for side in (ups, downs))
        rises = ups[:, None] + downs
        self.rises = rises = rises if radius is None else np.minimum(rises, radius)
        self.secants = secants = law.least_secants(gaps, rises)
        self._flows = law.edit_flows(gaps, rises, secants, bound.moves)

        bends = law.least_bends(gaps - rises.T, gaps + rises) * np.maximum(self.lifts, 0)
        conductances = bound.totals * (np.minimum(secants, secants.T) + (bends + bends.T) / 2)
        losses = np.minimum(conductances, 0) * np.maximum(rises, rises.T) ** 2
        self.conductances = conductances = np.maximum(conductances, 0)

        pulls, reach = width * bound.currents - level.imbalance, np.maximum(ups, downs)
        leaks = _LEAK * (conductances.sum(axis=1) + 1)
        self.requirement = (
            -level.imbalance @ heights
            + np.minimum(pulls * ups, -pulls * downs).sum()
            + losses.sum() / 2
            - leaks @ reach**2
            - width * (1 + width) * level.network.rounding(level.scores)
        )
        # An item that can only fall pays for falling, which ties it to the ground.
        anchors = np.where(ups == 0, np.maximum(-pulls, 0) / np.maximum(downs, 1e-9), 0)
        inverse = grounded_inverse(conductances, leaks + anchors + 1e18 * leaks * (reach == 0))
        alone = np.diag(inverse) * (1 + _RESISTANCE_SLACK)
        self.resistances = np.maximum(alone[:, None] + alone - 2 * inverse, 1e-100)

    def needed(self, edits: int) -> float:
        """Edits needed, supposing that there are at most ``edits``."""
        stiffness, lifts = 1 / (edits * self.resistances), self.lifts
        gains = {}
        for op, (flow, rising, falling) in self._flows.items():
            up = peak(flow + rising * lifts, stiffness - rising, self.rises)
            down = peak(-flow - falling * lifts, stiffness - falling, self.rises.T)
            gains[op] = flow * lifts + np.maximum(up, down)
        return float(self._network.supply(gains).needed(self.requirement))


def peak(slope: Floats, bend: Floats, reach: Floats) -> Floats:
    """The most of ``slope * s - bend * s**2`` for s from 0 to ``reach``."""
    vertex = np.maximum(np.minimum(slope / np.maximum(2 * bend, 1e-100), reach), 0)
    shift = np.where(bend > 0, vertex, reach)
    highest: Floats = np.maximum((slope - bend * shift) * shift, 0)
    return highest
