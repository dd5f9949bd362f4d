"""Lower bounds for bradley-terry."""

from collections.abc import Sequence

import numpy as np

from arena.audit.network import NEVER, SLACK, Network, differences, green, resistances
from arena.audit.pairwise import PairwiseProof
from arena.model.arrays import Floats, logistic

_BOX_STEPS, _WIDEST_BOX = 12, 12.0


class BradleyTerryProof(PairwiseProof):
    def __init__(self, network: Network) -> None:
        self.chances = logistic(network.gaps)
        self.slopes = self.chances * self.chances.T
        imbalance = (network.weights * self.chances.T - network.weights.T * self.chances).sum(
            axis=1
        )
        super().__init__(network, network.totals * self.slopes, imbalance)
        self._boxes: dict[int, Floats | None] = {}

    def _secant(self, shift: Floats) -> Floats:
        """The logistic function's mean slope from each gap to that gap plus a shift."""
        shift = np.where(shift == 0, 1e-300, np.clip(shift, -500, 500))
        growth = np.expm1(shift)
        secant: Floats = (
            self.slopes * (growth / shift) / (self.chances.T + self.chances * (1 + growth))
        )
        return secant

    def _law(self, low: Floats, high: Floats) -> tuple[Floats, dict[str, tuple[Floats, Floats]]]:
        # The secant has one peak, so it is least at an end; the bounds are antisymmetric.
        least = np.minimum(upward := self._secant(high), upward.T)
        gaps = self.network.gaps
        nearest = logistic(np.clip(0, gaps + np.minimum(low, 0), gaps + np.maximum(high, 0)))
        whole = np.ones(1), np.zeros(1)
        # Only shifts the way that an edit pushes can gain from it, and no flow exceeds 1.
        laws = {"add": (self.chances.T, -least), "delete": (self.chances, nearest * (1 - nearest))}
        return self.network.totals * least, laws | {"flip": whole, "cap": whole}

    def _allowance(self, moves: Sequence[str]) -> float:
        return self.network.size / 4 * self.network.may_need_prior(moves)

    def at_a_glance(self, target: int, rival: int, moves: Sequence[str]) -> float:
        reach = -np.expm1(-max(self.gap(target, rival), 0)) / self.resistance[target, rival]
        return float(reach * (1 - SLACK) - self._allowance(moves))

    def _box(self, edits: int) -> Floats | None:
        """How far so many edits can shift each gap; None if no box maps inside itself."""
        if edits not in self._boxes:
            if any(box is None and edits > fewer for fewer, box in self._boxes.items()):
                return None
            self._boxes = dict(list(self._boxes.items())[-3:]) | {edits: self._find_box(edits)}
        return self._boxes[edits]

    def _find_box(self, edits: int) -> Floats | None:
        met, image = self.network.totals > 0, edits * self.resistance
        for _ in range(_BOX_STEPS):
            # Guess ahead of the iteration: the secant falls by about half the shift.
            box = image * (1.03 + 0.15 * np.minimum(image, 1)) + 1e-9
            upward = self._secant(box)
            inverse = green(self.network.totals * np.minimum(upward, upward.T))
            if inverse is None or box[met].max() > _WIDEST_BOX:
                return None
            image = edits * resistances(inverse) + self.error
            if (image < box)[met].all():
                return image
        return None

    def mixed(self, lead: Floats, top: int | None, edits: int, moves: Sequence[str]) -> float:
        network, gaps = self.network, self.network.gaps
        lead = np.pad(lead, (0, len(gaps) - len(lead)))
        if (gap := -float(lead @ network.scores) - self.error) <= 0 or (
            box := self._box(edits)
        ) is None:
            return 0
        low = -box
        if top is not None:
            real = slice(network.size)
            low[top, real] = np.maximum(low[top, real], -gaps[top, real] - self.error)
        high = -low.T
        if (low > high).any():
            return NEVER
        potentials = differences(self.inverse @ lead)
        lowest = logistic(gaps + low)
        highest = 1 - lowest.T
        # How far the flows can stray from their tangents: extreme at an end, at 0 or at -2 gaps.
        strays = [
            highest - self.chances - self.slopes * high,
            lowest - self.chances - self.slopes * low,
        ]
        strays.append(np.where((low < 0) & (high > 0), 0, strays[0]))
        mirrored = (low < -2 * gaps) & (high > -2 * gaps)
        strays.append(np.where(mirrored, 1 - 2 * self.chances + 2 * self.slopes * gaps, strays[0]))
        remainder = -(network.totals * np.maximum(potentials, 0) * np.min(strays, axis=0)).sum()
        gains = {
            "add": potentials * (1 - lowest),
            "delete": potentials * highest,
            "flip": potentials,
        }
        return network.needed(gap - float(remainder), gains, moves)
