"""HodgeRank (Jiang, Lim, Yao and Ye, 2011): scores by least squares."""

from typing import ClassVar

import attrs
import numpy as np

from arena.model.arrays import Floats
from arena.model.balance import Balance
from arena.model.errors import real_number
from arena.model.graph import ComparisonGraph
from arena.rankers.base import SolvedRanker, pairs_of
from arena.solvers.laplacian import Laplacian


def _rate(winner: Floats, loser: Floats) -> Floats:
    return 1.0 - (winner - loser)


@attrs.frozen(slots=False)
class HodgeRank(SolvedRanker):
    """Least squares: every vote asks its winner to score 1 above its loser.

    Parameters
    ----------
    ridge
        The paper's λ, a penalty on the squared scores. At 0, each connected group of
        items has mean 0.
    """

    name: ClassVar[str] = "hodge"
    ridge: float = 0.0

    def __attrs_post_init__(self) -> None:
        real_number("ridge", self.ridge)

    def _solve(self, graph: ComparisonGraph, start: Floats | None) -> Floats:
        pairs, (wins, losses) = pairs_of(graph), graph.weights
        groups = graph.structure.groups
        # A ridge too small for floating point would leave the system singular.
        if self.ridge < 1e-15 * max(graph.comparisons, 1) / pairs.size:
            system = Laplacian(pairs, wins + losses, groups=groups)
        else:
            system = Laplacian(pairs, wins + losses, diagonal=np.full(pairs.size, 2.0 * self.ridge))
        scores = system.solve(pairs.net(wins - losses), start=start)
        if not system.singular:
            scores -= (np.bincount(groups, scores) / np.bincount(groups))[groups]
        return scores

    def balance(self, graph: ComparisonGraph) -> Balance:
        return Balance(_rate, self._offset if self.ridge else None)

    def _offset(self, scores: Floats) -> Floats:
        return 2.0 * self.ridge * scores
