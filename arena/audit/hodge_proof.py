"""Lower bounds for hodge, whose balance condition is linear in the scores."""

from collections.abc import Sequence

import numpy as np

from arena.audit.network import Network, across, differences
from arena.audit.pairwise import PairwiseProof
from arena.model.arrays import Floats


class HodgeProof(PairwiseProof):
    """A ridge is a link of conductance 2λ from every item to a virtual one that scores 0."""

    def __init__(self, network: Network, ridge: float) -> None:
        conductances, scores = network.totals, network.scores
        net = network.weights - network.weights.T
        if ridge:
            conductances = np.pad(conductances, (0, 1), constant_values=2 * ridge)
            net, scores = np.pad(net, (0, 1)), np.append(scores, 0)
        self.scores, self.gaps = scores, differences(scores)
        super().__init__(network, conductances, (net - conductances * self.gaps).sum(axis=1))
        self._widest = float(np.ptp(scores))

    def _flows(self) -> dict[str, tuple[Floats, Floats]]:
        """Each kind's flow is a + b s when its pair's gap has shifted by s."""
        one = np.ones(1)
        return {
            "add": (1 - self.gaps, -one),
            "delete": (1 + self.gaps, one),
            "flip": (2 * one, 0 * one),
        }

    def _law(self, low: Floats, high: Floats) -> tuple[Floats, dict[str, tuple[Floats, Floats]]]:
        return self.conductances, self._flows()

    def at_a_glance(self, target: int, rival: int, moves: Sequence[str]) -> float:
        gap = self.gap(target, rival)
        return float(gap / (self.resistance[target, rival] * max(2, 1 + self._widest + gap)))

    def mixed(self, lead: Floats, top: int | None, edits: int, moves: Sequence[str]) -> float:
        lead = np.pad(lead, (0, len(self.scores) - len(lead)))
        if (gap := -float(lead @ self.scores) - self.error) <= 0:
            return 0
        potentials, own, give = across(self.inverse, self.resistance, lead)
        laws = {op: law for op, law in self._flows().items() if op in moves}
        flows = {op: a + b * gap * potentials / own for op, (a, b) in laws.items()}
        # A deletion can feed on itself; past this point only the clipped bound holds.
        room = {op: 1 / (edits * np.maximum(give, 1e-200)) - b for op, (_, b) in laws.items()}

        def needed(weight: float) -> float:
            gains = {}
            for op, (_, b) in laws.items():
                extra = (weight * flows[op] + b * potentials) ** 2 / (4 * weight)
                bounded = potentials * flows[op] + extra / np.maximum(room[op], 1e-200)
                gains[op] = np.where(room[op] > 0, bounded, np.inf)
            return self.network.needed(gap, gains, moves)

        # Any positive weight gives a valid bound.
        weights = float(potentials.max()) * np.array([1e-9, 0.02, 0.06, 0.15, 0.3, 0.5, 0.75, 1])
        return max(map(needed, weights[:1] if tuple(moves) == ("flip",) else weights[1:]))
