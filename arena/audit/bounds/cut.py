"""The cut bound: any ranker with a flow law, any size of graph ("The cut bound" in the docs)."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from arena.audit.bounds.network import Network
from arena.audit.bounds.supply import Supply
from arena.model.arrays import Bools, Floats
from arena.model.errors import ConvergenceError
from arena.solvers.laplacian import Laplacian

_STEPS = 40
#: Flow left unbalanced when the levelling stops, as a share of the target's deficit.
_LEFT_OVER = 1e-6


@attrs.frozen(eq=False)
class Level:
    """Scores with the target at par and no rival above it. Any such scores prove a bound.

    Attributes
    ----------
    imbalance
        Each item's net flow at these scores, under the unedited votes.
    """

    network: Network
    target: int
    rivals: Bools
    scores: Floats
    imbalance: Floats

    @property
    def held(self) -> Bools:
        """The rivals that are level with the target, and so cannot end any higher."""
        held: Bools = self.rivals & (self.scores >= self.network.law.par)
        return held

    @property
    def requirement(self) -> float:
        """The flow that edits must carry across some cut."""
        lifts = np.where(self.held, 0, np.maximum(self.imbalance, 0))
        lifts[self.target] = self.imbalance[self.target]
        return -float(lifts.sum()) - self.network.rounding(self.scores)

    def needed(self, moves: Sequence[str]) -> float:
        return float(self.network.largest_flows(self.scores, moves).needed(self.requirement))


def levelled(
    network: Network, target: int, rivals: Bools, enough: Callable[[Level], bool]
) -> Level:
    """Hold the rivals down to the target and let the others settle, by projected Newton steps.

    It stops early at a level that is ``enough``.
    """
    law, pairs = network.law, network.pairs

    def level_at(scores: Floats) -> Level:
        scores = np.where(rivals, np.minimum(scores, law.par), scores)
        scores[target] = law.par
        return Level(network, target, rivals, scores, network.imbalance(scores))

    best = level = level_at(law.relative(network.scores, network.scores[target]))
    for _ in range(_STEPS):
        pinned = level.held & (level.imbalance > 0)
        pinned[target] = True
        loose = np.where(pinned, 0, level.imbalance)
        settled = np.abs(loose).sum() <= _LEFT_OVER * (1 + abs(level.imbalance[target]))
        if settled or enough(best):
            break
        wins, losses = network.weights
        forward, backward = law.slopes(wins, losses, *pairs.ends(level.scores))
        ground = (pairs.degree(forward + backward) + 1e-6) * np.where(pinned, 1e9, 1e-12)
        try:
            step = Laplacian(pairs, forward, backward, diagonal=ground).solve(loose, 1e-3)
        except ConvergenceError:
            break
        step = np.where(pinned, 0, np.clip(step, -law.longest_step, law.longest_step))
        level = level_at(level.scores + step)
        best = level if level.requirement >= best.requirement else best
    return best


def quick_bounds(network: Network, supply_at: Callable[[Floats], Supply]) -> Floats:
    """For every item at once, the cut bound on winning, with all above it lowered to its score."""
    law, pairs, scores = network.law, network.pairs, network.scores
    first, second = pairs.ends(scores)
    par = np.full(len(pairs), law.par)
    deficits = pairs.at_second(network.flows(np.minimum(law.relative(first, second), par), par))
    deficits -= pairs.at_first(network.flows(par, np.minimum(law.relative(second, first), par)))
    # Lowering some items lifts no other, so only the solver's own error is left to charge.
    error = np.abs(network.imbalance(scores))
    if law.par:
        error /= np.maximum(scores, 1e-300 * (1 + error))
        deficits[scores < 1e-250] = 0
    top = law.relative(scores, scores.max())
    requirements = deficits - float(np.minimum(error, 1e30).sum()) - network.rounding(top)
    return supply_at(top).needed(requirements)
