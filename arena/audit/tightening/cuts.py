"""Cuts for bradley-terry: a gain for each edit, and a total that every attack reaches.

They need no box, so they bound a case at once, and they narrow its first box.
"""

from collections.abc import Generator, Sequence

import numpy as np

from arena.audit.bounds.clipped import ClippedBound
from arena.audit.bounds.cut import levelled
from arena.audit.bounds.laws import LogisticLaw
from arena.audit.bounds.network import Network
from arena.audit.bounds.supply import SLACK, Supply
from arena.audit.tightening.box import Box, Case
from arena.audit.tightening.ladder import Ladder
from arena.audit.tightening.programme import ALLOWANCE
from arena.model.arrays import Floats
from arena.solvers.covering import cover

Cut = tuple[Floats, float]

_WIDTHS = (1.0, 2.0, 3.0, 4.0, 5.0, 7.0, 10.0, 14.0, 18.0)
_WIDTHS_IN_A_BOX = (3.0, 5.0, 8.0, 13.0, 20.0, 32.0, 50.0, 80.0)
#: The rivals that are compared head to head, and how each may be weighed against the target.
_RIVALS, _RATIOS = 6, (0.9, 0.95, 1.0, 1.05, 1.1)


class Cuts:
    """The cuts for a case in which the target has caught some rivals."""

    def __init__(self, case: Case, network: Network, moves: Sequence[str]) -> None:
        level = levelled(network, case.target, case.caught, lambda _: False)
        self._case, self._bound = case, ClippedBound(level, LogisticLaw(), moves)
        votes = np.maximum((case.problem.weights + case.problem.weights.T).sum(axis=0), 1e-9)
        ahead = np.flatnonzero(case.caught)[np.argsort(-network.scores[case.caught])[:_RIVALS]]
        self._head_to_head = [
            head_to_head(case, rival, ratio * votes[case.target] / votes[rival])
            for rival in ahead[network.scores[ahead] > network.scores[case.target]]
            for ratio in _RATIOS
        ]

    def each(self, budget: int, box: Box | None = None) -> Generator[None, None, list[Cut]]:
        """Cuts that every attack within the budget satisfies; with a box, every attack in it."""
        cuts = list(self._head_to_head)
        for width in _WIDTHS if box is None else _WIDTHS_IN_A_BOX:
            cuts.append(Ladder(self._bound, width, box).cut(self._case, budget))
            yield
            if cuts[-1][1] <= 0 and width > 3:  # Wider clips only bend further the wrong way.
                break
        return [cut for cut in cuts if cut[1] > 0 and np.isfinite(cut[0].sum() + cut[1])]

    def best(
        self, budget: int, box: Box | None = None
    ) -> Generator[None, None, tuple[Cut | None, float]]:
        """The best mix of `each`, and the edits that it shows such an attack to need."""
        if not (cuts := (yield from self.each(budget, box))):
            return None, 0.0
        gains, required = (np.array(part) for part in zip(*cuts, strict=True))
        stock = np.minimum(self._case.problem.edits.stock, budget + 1)
        weights = cover(gains, np.ones(len(stock)), stock, required).prices
        mix = weights @ gains, float(weights @ required) * (1 - SLACK)
        if not mix[1] > 0:
            return None, 0.0
        return mix, float(Supply(mix[0], stock).needed(mix[1]))


def head_to_head(case: Case, rival: int, weight: float) -> Cut:
    """The target's balance less ``weight`` times a rival's, with that rival raised to the target.

    Against any other item both then have the same chance of winning, which is at least a
    half if that item is caught too.
    """
    weights, edits, target = case.problem.weights, case.problem.edits, case.target
    totals, prices = weights + weights.T, np.zeros(case.problem.size)
    prices[target], prices[rival] = 1, -weight
    won, played = prices @ weights, prices @ totals
    # Between the two themselves, the chance is a half.
    least, most = np.where(case.caught | (prices != 0), 0.5, 0.0), np.where(prices != 0, 0.5, 1.0)
    chances = np.where(played > 0, least, most)
    required = float(played @ chances - won.sum() - ALLOWANCE * np.abs(prices) @ totals.sum(axis=0))
    adds, removes = edits.gives * (1 - edits.takes), edits.takes * (1 - edits.gives)
    flips = edits.gives * edits.takes
    lifts = flips + (1 - least[edits.down]) * adds + most[edits.down] * removes
    sinks = flips + (1 - least[edits.up]) * removes + most[edits.up] * adds
    return (edits.up == target) * lifts + weight * (edits.down == rival) * sinks, required
