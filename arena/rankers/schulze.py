"""Schulze's method (2011): compare items by their strongest chains of head-to-head leads."""

from typing import ClassVar

import attrs
import numpy as np

from arena.model.arrays import Floats, Ints
from arena.model.errors import check_size
from arena.model.graph import ComparisonGraph
from arena.rankers.base import SolvedRanker
from arena.rankers.copeland import margins

#: The work grows with the cube of the items in one connected group.
MAX_GROUP_ITEMS = 3000
_TAKEN_TOGETHER = 200


@attrs.frozen(slots=False)
class Schulze(SolvedRanker):
    """How many other items it beats, by the strongest chain of leads each way.

    A lead is a pair's wins less its losses, and a chain is as strong as its smallest lead.
    """

    name: ClassVar[str] = "schulze"

    def _solve(self, graph: ComparisonGraph, start: Floats | None) -> Floats:
        size, lead = len(graph.items), margins(graph)
        if size <= _TAKEN_TOGETHER:
            return _beaten(size, graph.first, graph.second, lead)
        groups, scores = graph.structure.groups, np.zeros(size)
        check_size(
            "connected items for schulze",
            np.bincount(groups).max(),
            MAX_GROUP_ITEMS,
            "Leave some out with --min-votes, or use another ranker.",
        )
        count = graph.structure.group_count
        for members, rows in zip(
            _split(groups, count), _split(groups[graph.first], count), strict=True
        ):
            if len(rows):
                first, second = np.searchsorted(members, (graph.first[rows], graph.second[rows]))
                scores[members] = _beaten(len(members), first, second, lead[rows])
        return scores


def _split(labels: Ints, count: int) -> list[Ints]:
    """The positions that hold each label, in order."""
    ends = np.cumsum(np.bincount(labels, minlength=count))
    return np.split(np.argsort(labels, kind="stable"), ends[:-1])


def _beaten(size: int, first: Ints, second: Ints, lead: Floats) -> Floats:
    """Floyd and Warshall's widest paths."""
    # Only the order of the leads matters, and small integers are several times quicker.
    levels, strength = np.unique(np.abs(lead), return_inverse=True)
    chains = np.zeros((size, size), np.min_scalar_type(len(levels)))
    chains[first, second] = (strength + 1) * (lead > 0)
    chains[second, first] = (strength + 1) * (lead < 0)
    through = np.empty_like(chains)
    for middle in range(size):
        through[:] = chains[:, middle, None]
        np.minimum(through, chains[middle], out=through)
        np.maximum(chains, through, out=chains)
    beaten: Floats = (chains > chains.T).sum(axis=1, dtype=np.float64)
    return beaten
