"""Copeland's rule: count the opponents that an item leads head to head."""

from typing import ClassVar

import attrs
import numpy as np

from arena.model.arrays import Floats
from arena.model.graph import ComparisonGraph
from arena.rankers.base import SolvedRanker, pairs_of


def margins(graph: ComparisonGraph) -> Floats:
    """For each pair, the first item's wins less its losses."""
    lead = (graph.wins - graph.losses).astype(np.float64)
    if graph.wins.dtype.kind == "f":  # Between fractional counts, rounding is no lead.
        lead[np.abs(lead) < 1e-13 * graph.wins] = 0
    return lead


@attrs.frozen(slots=False)
class Copeland(SolvedRanker):
    """How many other items it has beaten more often than it has lost to them."""

    name: ClassVar[str] = "copeland"

    def _solve(self, graph: ComparisonGraph, start: Floats | None) -> Floats:
        pairs, lead = pairs_of(graph), margins(graph)
        ahead, behind = (lead > 0).astype(np.float64), (lead < 0).astype(np.float64)
        return pairs.at_first(ahead) + pairs.at_second(behind)

    def _warnings(self, graph: ComparisonGraph, scores: Floats) -> list[str]:
        warnings, size = graph.structure.warnings(), len(graph.items)
        every = size * (size - 1) // 2
        if len(graph.first) < every:
            warnings.append(
                f"only {len(graph.first):,} of the {every:,} pairs have met, and copeland "
                "favours the items that have met more opponents"
            )
        return warnings
