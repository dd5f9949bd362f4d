"""The bound that holds whenever a pair's flow only falls as its gap grows: hodge and bradley-terry.

It clips every item's shift to lie between the rival's and the target's, so it needs no
bound on how far thinly compared items move ("The clipped bound" in docs/proof.md).
"""

from collections.abc import Sequence

import numpy as np

from arena.audit.network import SLACK, Network, across, green, resistances
from arena.model.arrays import Floats


class PairwiseProof:
    """Shared by the two rankers, which supply their flow law."""

    def __init__(self, network: Network, conductances: Floats, imbalance: Floats) -> None:
        self.network, self.conductances = network, conductances
        inverse = green(conductances)
        self.usable = inverse is not None
        self.inverse = np.zeros_like(conductances) if inverse is None else inverse
        self.resistance = resistances(self.inverse)
        # The scores are a solver's, not exact: allow ten times the correction still due.
        self.error = 10 * float(np.ptp(self.inverse @ imbalance)) + 1e-12

    def _law(self, low: Floats, high: Floats) -> tuple[Floats, dict[str, tuple[Floats, Floats]]]:
        """For shifts s within the bounds: each pair's least conductance, and for each kind of
        edit (a, b) such that s times its flow is at most a s + b s²."""
        raise NotImplementedError

    def _allowance(self, moves: Sequence[str]) -> float:
        """The most flow that can appear without an edit."""
        return 0.0

    def at_a_glance(self, target: int, rival: int, moves: Sequence[str]) -> float:
        """A weaker form of `clipped` that takes no matrix work."""
        raise NotImplementedError

    def mixed(self, lead: Floats, top: int | None, edits: int, moves: Sequence[str]) -> float:
        """Edits needed to bring ``lead @ scores`` up to 0, if there are at most ``edits``.

        ``top`` is an item that is known to end with the highest score.
        """
        raise NotImplementedError

    def gap(self, target: int, rival: int) -> float:
        return float(self.network.gaps[rival, target]) - self.error

    def clipped(self, target: int, rival: int, edits: int, moves: Sequence[str]) -> float:
        """Edits needed for the target to catch one rival, if there are at most ``edits``."""
        if (gap := self.gap(target, rival)) <= 0:
            return 0
        low, high = np.full_like(self.conductances, -gap), np.full_like(self.conductances, gap)
        low[target] = low[:, rival] = high[:, target] = high[rival] = 0
        low[target, rival], high[rival, target] = gap, -gap
        conductances, laws = self._law(low, high)
        if (inverse := green(conductances)) is None:
            return 0
        lead = np.zeros(len(inverse))
        lead[target], lead[rival] = 1, -1
        potentials, own, give = across(inverse, resistances(inverse), lead)
        natural, stiffness = gap * potentials / own, 1 / (edits * np.maximum(give, 1e-200))
        gains = {op: _best(*laws[op], natural, stiffness, low, high) for op in moves}
        if "delete" in moves and "cap" in laws:
            gains["delete"] = np.minimum(
                gains["delete"], _best(*laws["cap"], natural, stiffness, low, high)
            )
        requirement = gap**2 / own * (1 - SLACK) - gap * self._allowance(moves)
        return self.network.needed(requirement, gains, moves)


def _best(
    a: Floats, b: Floats, natural: Floats, stiffness: Floats, low: Floats, high: Floats
) -> Floats:
    """The most that ``a s + b s² - stiffness (s - natural)²`` reaches between the bounds."""
    natural = np.clip(natural, low, high)  # It lies there already, but for rounding.

    def value(shift: Floats) -> Floats:
        return (a + b * shift) * shift - stiffness * (shift - natural) ** 2

    concave = stiffness > b
    vertex = natural + (a + 2 * b * natural) / np.where(concave, 2 * (stiffness - b), 1)
    best = value(np.clip(vertex, low, high))
    return best if concave.all() else np.maximum(best, np.maximum(value(low), value(high)))
