"""Checks that a ranker treats records properly: what should not matter in them does not."""

import attrs
import numpy as np

from arena.model.arrays import Bools
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.ranker import Ranker, checked_ranking
from arena.model.records.records import Records
from arena.testing.conformance import alike, require


def sides_exchanged(records: Records, chosen: Bools | bool = True) -> Records:
    """The same votes, with the chosen rows written the other way round."""
    whole = records.written_out
    rows, swap = whole.rows, np.broadcast_to(chosen, len(whole.rows))
    sign = np.where(swap, -1, 1).astype(np.int8)
    swapped = attrs.evolve(
        rows,
        first=np.where(swap, rows.second, rows.first),
        second=np.where(swap, rows.first, rows.second),
        outcome=rows.outcome * sign,
        controls=None if rows.controls is None else rows.controls * sign[:, None],
    )
    return attrs.evolve(whole, rows=swapped)


def voters_renamed(records: Records, seed: int = 0) -> Records:
    """The same votes, with every voter under another name and number."""
    whole, rng = records.written_out, np.random.default_rng(seed)
    if whole.rows.voter is None:
        return whole
    numbers = np.append(rng.permutation(len(whole.names)), -1)
    names = Items(f"renamed {number}" for number in rng.permutation(len(whole.names)))
    rows = attrs.evolve(whole.rows, voter=numbers[whole.rows.voter])
    return attrs.evolve(whole, rows=rows, names=names)


def _same(ranker: Ranker, graph: ComparisonGraph, other: ComparisonGraph) -> bool:
    return alike(checked_ranking(ranker, graph).scores, checked_ranking(ranker, other).scores)


def sides(ranker: Ranker, graph: ComparisonGraph) -> None:
    if graph.records is None:
        return
    some = np.random.default_rng(0).random(len(graph.records.first)) < 0.5
    for chosen in (True, some):
        require(
            _same(ranker, graph, graph.attached(sides_exchanged(graph.records, chosen))),
            "the scores change when the same votes are written with their sides exchanged. "
            "If the first side is meant to have an advantage, skip this check",
        )


def voter_names(ranker: Ranker, graph: ComparisonGraph) -> None:
    if graph.records is None:
        return
    for seed in range(2):
        require(
            _same(ranker, graph, graph.attached(voters_renamed(graph.records, seed))),
            "the scores change when the same voters have other names or numbers",
        )


def row_counts(ranker: Ranker, graph: ComparisonGraph) -> None:
    if graph.records is None:
        return
    whole = graph.records.written_out
    rows = whole.rows
    if rows.count.dtype.kind == "f" or rows.count.sum() > 10 * len(rows) + 10_000:
        return  # Fractions cannot be written out, and a great many votes need not be.
    apart = rows[np.repeat(np.arange(len(rows)), rows.count)]
    single = attrs.evolve(whole, rows=attrs.evolve(apart, count=np.ones(len(apart), np.int64)))
    require(
        _same(ranker, graph, graph.attached(single)),
        "the scores change when a row that stands for several votes is written once for each. "
        "Heed records.count, or iterate over the records",
    )


def uses_records(ranker: Ranker, graph: ComparisonGraph) -> None:
    require(
        ranker.needs_records(graph) or _same(ranker, graph, graph.without_records()),
        "it says uses_records = False, so games may drop the records, yet its scores change "
        "without them",
    )
