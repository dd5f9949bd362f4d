"""Ranking again without some of the votes."""

import numpy as np

from arena.model.arrays import Ints, sum_by
from arena.model.graph import ComparisonGraph
from arena.model.ranking import Ranking
from arena.model.records.records import Records
from arena.model.records.rows import NEGLIGIBLE, Rows
from arena.rankers import BradleyTerry


def counts_without(graph: ComparisonGraph, votes: Rows) -> ComparisonGraph:
    """The graph's counts, less some of its own votes."""
    low, high = np.minimum(votes.first, votes.second), np.maximum(votes.first, votes.second)
    pairs = np.searchsorted(graph.keys, low * len(graph.items) + high)
    outcome = np.where(votes.first == low, votes.outcome, -votes.outcome)
    left = [
        counts - sum_by(pairs, votes.count * (outcome == result), len(counts))
        for counts, result in ((graph.wins, 1), (graph.losses, -1), (graph.ties, 0))
    ]
    return graph.with_counts(*(counts * (counts > NEGLIGIBLE) for counts in left))


def ranking_without(graph: ComparisonGraph, records: Records, rows: Ints) -> Ranking:
    """The ranking without these rows of the records' arrays, with any controls allowed for."""
    if not records.control_names:
        return BradleyTerry().rank(counts_without(graph, records.written_out.rows[rows]))
    kept = np.ones(len(records.first), np.bool_)
    kept[rows] = False
    return BradleyTerry().rank(ComparisonGraph.from_records(records.select(kept)))
