"""HodgeRank without the pairs that disagree most with the rest."""

from typing import ClassVar

import attrs
import numpy as np

from arena.model.arrays import Bools, Floats
from arena.model.errors import real_number
from arena.model.graph import ComparisonGraph
from arena.rankers.base import SolvedRanker, pairs_of
from arena.rankers.hodge import HodgeRank

_REFITS = 20


@attrs.frozen(slots=False)
class TrimmedHodge(SolvedRanker):
    """Least trimmed squares over pairs: fit, set the worst-fitting pairs aside, and refit.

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
        pairs, (wins, losses) = pairs_of(graph), graph.weights
        scores, kept = HodgeRank().scores(graph), np.ones(len(pairs), np.bool_)
        if not (dropped := int(self.trim * len(pairs))):
            return scores
        for _ in range(_REFITS):
            totals = wins + losses
            # Rounded, so that pairs which fit equally badly stay or go together.
            misfit = np.round((wins - losses - totals * pairs.gaps(scores)) ** 2 / totals, 9)
            previous, kept = kept, misfit <= np.partition(misfit, -dropped - 1)[-dropped - 1]
            rest = _only(graph, kept)
            if rest.structure.group_count > graph.structure.group_count:
                groups = rest.structure.groups
                kept |= groups[graph.first] != groups[graph.second]
                rest = _only(graph, kept)
            if np.array_equal(kept, previous):
                break
            scores = HodgeRank().scores(rest, scores)
        return scores


def _only(graph: ComparisonGraph, kept: Bools) -> ComparisonGraph:
    return graph.with_counts(graph.wins * kept, graph.losses * kept, graph.ties * kept)
