"""The share of its votes that an item wins, smoothed as All Our Ideas does."""

from typing import ClassVar

import attrs

from arena.model.arrays import Floats
from arena.model.graph import ComparisonGraph
from arena.rankers.base import SolvedRanker, pairs_of


@attrs.frozen(slots=False)
class WinRate(SolvedRanker):
    """(wins + ties / 2 + 1) / (comparisons + 2), whoever the opponents were."""

    name: ClassVar[str] = "win-rate"

    def _solve(self, graph: ComparisonGraph, start: Floats | None) -> Floats:
        pairs, (wins, losses) = pairs_of(graph), graph.weights
        points = pairs.at_first(wins) + pairs.at_second(losses)
        return (points + 1) / (pairs.degree(wins + losses) + 2)
