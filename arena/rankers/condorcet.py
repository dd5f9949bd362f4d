"""Two voting rules that go by head-to-head majorities: Copeland's, and Schulze's (2011).

A pair's *lead* is its wins less its losses. Both rules rank first any item that leads every other.
"""

from typing import ClassVar

import attrs
import numpy as np

from arena.model.arrays import Floats, Ints
from arena.model.errors import check_size
from arena.model.graph import ComparisonGraph
from arena.rankers.base import SolvedRanker, pairs_of

#: Schulze's work grows with the cube of the items in one connected group.
MAX_GROUP_ITEMS = 3000
#: Up to this many items, the graph is not worth splitting into its groups.
_FEW_ITEMS = 200


@attrs.frozen(slots=False)
class Copeland(SolvedRanker):
    """An item scores how many others it has beaten more often than it has lost to them."""

    name: ClassVar[str] = "copeland"

    def _solve(self, graph: ComparisonGraph, start: Floats | None) -> Floats:
        pairs, lead = pairs_of(graph), _leads(graph)
        ahead, behind = np.where(lead > 0, 1.0, 0.0), np.where(lead < 0, 1.0, 0.0)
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


@attrs.frozen(slots=False)
class Schulze(SolvedRanker):
    """An item scores how many others it beats, by the strongest chain of leads each way.

    A lead is a pair's wins less its losses, and a chain is as strong as its smallest lead.
    """

    name: ClassVar[str] = "schulze"

    def _solve(self, graph: ComparisonGraph, start: Floats | None) -> Floats:
        """Score each connected group of items by itself."""
        size, lead = len(graph.items), _leads(graph)
        if size <= _FEW_ITEMS:
            return _schulze_scores(size, graph.first, graph.second, lead)
        groups, count = graph.structure.groups, graph.structure.group_count
        remedy = "Leave some out with --min-votes, or use another ranker."
        largest = np.bincount(groups).max()
        check_size("connected items for schulze", largest, MAX_GROUP_ITEMS, remedy)
        scores, pairs_by_group = np.zeros(size), _positions_by_label(groups[graph.first], count)
        for members, rows in zip(_positions_by_label(groups, count), pairs_by_group, strict=True):
            if len(rows):
                first, second = np.searchsorted(members, (graph.first[rows], graph.second[rows]))
                scores[members] = _schulze_scores(len(members), first, second, lead[rows])
        return scores


def _leads(graph: ComparisonGraph) -> Floats:
    """For each pair, the first item's wins less its losses."""
    lead = (graph.wins - graph.losses).astype(np.float64)
    if graph.wins.dtype.kind == "f":  # Treat rounding error in fractional counts as a draw.
        lead[np.abs(lead) < 1e-13 * graph.wins] = 0
    return lead


def _positions_by_label(labels: Ints, count: int) -> list[Ints]:
    """The positions that hold each label, in order."""
    ends = np.cumsum(np.bincount(labels, minlength=count))
    return np.split(np.argsort(labels, kind="stable"), ends[:-1])


def _schulze_scores(size: int, first: Ints, second: Ints, lead: Floats) -> Floats:
    """How many others each item beats, by widest paths from the Floyd-Warshall algorithm."""
    # Only the order of the leads matters, and small integers are several times quicker.
    levels, strength = np.unique(np.abs(lead), return_inverse=True)
    chains = np.zeros((size, size), np.min_scalar_type(len(levels)))
    chains[first, second] = np.where(lead > 0, strength + 1, 0)
    chains[second, first] = np.where(lead < 0, strength + 1, 0)
    through = np.empty_like(chains)
    for middle in range(size):
        through[:] = chains[:, middle, None]
        np.minimum(through, chains[middle], out=through)
        np.maximum(chains, through, out=chains)
    beaten: Floats = (chains > chains.T).sum(axis=1, dtype=np.float64)
    return beaten
