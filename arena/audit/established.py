"""Tell thinly compared items from established ones, and leave the first out."""

import math

import attrs
import numpy as np

from arena.model.arrays import Bools, Ints, sum_by
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.records.records import Records

_FEW_COMPARISONS = 10


def established_minimum(graph: ComparisonGraph) -> int:
    """The comparisons that establish an item: ten, or a tenth of the median item's if that is more.

    It is never above half the median, so that most items are established even in small data.
    """
    median = float(np.median(graph.votes_by_item()))
    return math.ceil(min(max(_FEW_COMPARISONS, median / 10), median / 2))


def is_thin(graph: ComparisonGraph, item: str | None) -> bool:
    if item is None:
        return False
    return bool(graph.votes_by_item()[graph.items.position(item)] < established_minimum(graph))


def among_established(graph: ComparisonGraph, minimum: int) -> ComparisonGraph:
    """The votes that ``--min-votes`` would keep."""
    common = graph.votes_by_item() >= minimum
    pairs, kept = common[graph.first] & common[graph.second], np.zeros_like(common)
    kept[graph.first[pairs]] = kept[graph.second[pairs]] = True
    items, new = Items(graph.items.pick(np.flatnonzero(kept))), np.cumsum(kept) - 1
    counts = graph.wins[pairs], graph.losses[pairs], graph.ties[pairs]
    smaller = ComparisonGraph(items, new[graph.first[pairs]], new[graph.second[pairs]], *counts)
    records = graph.records
    return (
        smaller if records is None else smaller.attached(lambda: _only(records, items, kept, new))
    )


def _only(records: Records, items: Items, kept: Bools, new: Ints) -> Records:
    staying, ballots = kept[records.rows.first] & kept[records.rows.second], records.ballots
    rows = records.rows[staying]
    rows = attrs.evolve(rows, first=new[rows.first], second=new[rows.second])
    if ballots is not None:
        marks = kept[ballots.item]
        lengths = sum_by(np.repeat(np.arange(len(ballots)), ballots.lengths), marks, len(ballots))
        ballots = attrs.evolve(
            ballots,
            starts=np.concatenate(([0], np.cumsum(lengths))).astype(np.int64),
            item=new[ballots.item[marks]],
            place=ballots.place[marks],
            rows_before=np.searchsorted(np.flatnonzero(staying), ballots.rows_before),
        )
    return attrs.evolve(records, items=items, ballots=ballots).with_rows(rows)
