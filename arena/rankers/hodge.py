"""HodgeRank (Jiang, Lim, Yao and Ye, 2011): scores by least squares."""

from typing import ClassVar

import attrs
import numpy as np

from arena.model.arrays import Floats, Ints
from arena.model.errors import real_number
from arena.model.graph import ComparisonGraph
from arena.model.ranker import Balance
from arena.rankers.base import SolvedRanker, pairs_of
from arena.solvers.elimination import HEAVY, MAX_ELIMINATED, eliminated
from arena.solvers.laplacian import Laplacian

#: Each wins back several of the digits that heavy pairs cost a solve.
_REFINEMENTS = 3


def _centred(scores: Floats, groups: Ints | None) -> Floats:
    groups = np.zeros(len(scores), np.int64) if groups is None else groups
    centred: Floats = scores - (np.bincount(groups, scores) / np.bincount(groups))[groups]
    return centred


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
        groups, totals, margins = graph.structure.groups_if_split, wins + losses, wins - losses
        ridge = np.full(pairs.size, 2.0 * self.ridge) if self.ridge else None
        heavy = totals.max(initial=0) > HEAVY
        if heavy and pairs.size <= MAX_ELIMINATED:
            own = None if ridge is None else (np.zeros(pairs.size), ridge)
            return _centred(eliminated(pairs, totals, margins, own), groups)
        # A ridge too small for floating point would leave the system singular.
        if self.ridge and self.ridge < 1e-15 * max(graph.comparisons, 1) / pairs.size:
            ridge = None
        system = Laplacian(pairs, totals, diagonal=ridge, groups=groups if ridge is None else None)
        scores = system.solve(pairs.net(margins), start=start)
        for _ in range(_REFINEMENTS if heavy else 0):
            left = pairs.exact_net(margins - totals * pairs.gaps(scores))
            scores += system.solve(left if ridge is None else left - ridge * scores)
        return scores if system.singular else _centred(scores, groups)

    def balance(self, graph: ComparisonGraph) -> Balance:
        return Balance(_rate, self._offset if self.ridge else None)

    def _offset(self, scores: Floats) -> Floats:
        return 2.0 * self.ridge * scores
