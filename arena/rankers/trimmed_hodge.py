"""HodgeRank without the pairs that disagree most with the rest."""

from typing import ClassVar

import attrs
import numpy as np

from arena.model.arrays import Bools, Floats
from arena.model.errors import ConvergenceError, real_number
from arena.model.graph import ComparisonGraph
from arena.rankers.base import SolvedRanker, pairs_of
from arena.rankers.hodge import HodgeRank

_REFITS = 500


@attrs.frozen(slots=False)
class TrimmedHodge(SolvedRanker):
    """Least trimmed squares over pairs: fit, set the worst-fitting pairs aside, and refit.

    It starts from `HodgeRank`'s fit and refits while the trimmed sum of squares falls, so it
    finds a local optimum. It states no balance condition.

    Parameters
    ----------
    trim
        The most pairs to set aside, as a share. Those that hold the graph together stay.
    """

    name: ClassVar[str] = "trimmed-hodge"
    trim: float = 0.1

    def __attrs_post_init__(self) -> None:
        real_number("trim", self.trim, 0, 0.5)

    def _solve(self, graph: ComparisonGraph, start: Floats | None) -> Floats:
        # ``start`` is ignored: it could lead to another local optimum.
        pairs, (wins, losses) = pairs_of(graph), graph.weights
        scores, totals = HodgeRank().scores(graph), wins + losses
        if not (dropped := int(self.trim * len(pairs) + 1e-9)):
            return scores
        best, least = scores, np.inf
        for _ in range(_REFITS):
            misfit = np.abs(wins - losses - totals * pairs.gaps(scores)) / np.sqrt(totals)
            smallest = np.partition(misfit, -dropped - 1)[:-dropped]
            if (squares := float(smallest @ smallest)) >= least * (1 - 1e-9) - 1e-18:
                return best
            best, least = scores, squares
            # Pairs that fit equally badly stay together, whatever rounding does to them.
            kept = misfit <= smallest[-1] + 1e-8 * np.sqrt(totals.max())
            rest = _only(graph, kept)
            if rest.structure.group_count > graph.structure.group_count:
                groups = rest.structure.groups
                rest = _only(graph, kept | (groups[graph.first] != groups[graph.second]))
            scores = HodgeRank().scores(rest, scores)
        raise ConvergenceError(f"{self.name} did not settle on its pairs in {_REFITS} refits")


def _only(graph: ComparisonGraph, kept: Bools) -> ComparisonGraph:
    return graph.with_counts(graph.wins * kept, graph.losses * kept, graph.ties * kept)
