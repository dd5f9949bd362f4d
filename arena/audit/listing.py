"""Which items a file lists once its votes are edited, and what it costs to change that list.

An audit's claims are about the file as a user would edit it and read it again. Most files have no
list of items, so an item *leaves* with its last vote. With ``--min-votes``, items leave and come in
as they cross that threshold. A graph that was built in Python keeps its items.
"""

import math
from collections.abc import Iterable

import attrs
import numpy as np

from arena.model.arrays import Bools, Floats, sum_by
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.listing import counts_among
from arena.model.moves import Move
from arena.model.records import Records
from arena.search.voters.electorate import Electorate

_FEW_COMPARISONS = 10


def items_can_leave(graph: ComparisonGraph, unit: str) -> bool:
    """Whether an item leaves with its last vote. One pair of a ballot is not a row to delete."""
    if graph.origin.min_votes or not graph.origin.items_from_votes:
        return False
    return unit == "voter" or graph.records is None or graph.records.ballots is None


def read_again(graph: ComparisonGraph, edited: ComparisonGraph, unit: str) -> ComparisonGraph:
    """The edited votes, less the items that no row of the file would name any more."""
    if not items_can_leave(graph, unit) or edited.votes_by_item().all():
        return edited
    return among(edited, _named(edited) | ~_named(graph))


def _named(graph: ComparisonGraph) -> Bools:
    """The items that are in a comparison, or alone on a ballot."""
    named: Bools = graph.votes_by_item() > 0
    if graph.records is not None and graph.records.ballots is not None:
        named[graph.records.ballots.item] = True
    return named


def votes_to_remove(graph: ComparisonGraph, moves: Iterable[str]) -> Floats:
    """For each item, the fewest edits that make it leave. A recorded tie cannot be deleted."""
    votes = graph.votes_by_item()
    tied = graph.with_counts(0 * graph.wins, 0 * graph.losses, graph.ties).votes_by_item() > 0
    if "delete" not in moves:
        return np.full(len(votes), np.inf)
    # If every vote is the item's, one more edit is needed before there is anything to rank.
    costs = np.where(votes == graph.comparisons, votes + 1, votes)
    return np.where(tied | (votes == 0), np.inf, costs)


def voters_to_remove(electorate: Electorate, moves: Iterable[str]) -> Floats:
    """For each item, the fewest voters whose change makes it leave: all who voted on it."""
    size = len(electorate.graph.items)
    omits = "flip" in moves and electorate.has_ballot.any()  # A rewritten ballot may omit it.
    if size == 2 or not ("delete" in moves or omits):
        return np.full(size, np.inf)
    keys = [electorate.group * size + items[electorate.tally] for items in electorate.ends]
    group, item = np.divmod(np.unique(np.concatenate(keys)), size)
    voters = np.maximum(sum_by(item, electorate.copies[group], size), 1)
    return np.where(_named(electorate.graph), voters, np.inf)


def deleting_votes_of(graph: ComparisonGraph, items: Bools, most: float = math.inf) -> Move:
    """The move that deletes all the wins and losses of these items, or the first ``most``."""
    edits = []
    for winner, loser, count in votes_of(graph, items).to_pairs():
        edits.append(("delete", winner, loser, min(count, most)))
        most -= min(count, most)
    return Move(edits)


def votes_of(graph: ComparisonGraph, items: Bools) -> ComparisonGraph:
    """The counts of the wins and losses in which any of these items took part."""
    theirs = items[graph.first] | items[graph.second]
    return graph.with_counts(graph.wins * theirs, graph.losses * theirs, 0 * graph.ties)


def below_min_votes(
    graph: ComparisonGraph, edited: ComparisonGraph, deleted_voters: Iterable[str] = ()
) -> Bools:
    """The items that ``--min-votes`` would leave out of the edited file.

    An item's votes against the items that were left out count towards the threshold too.
    """
    whole, inside = graph.origin.unfiltered or graph, edited.votes_by_item()
    positions = whole.items.locate(graph.items)
    outside = whole.votes_by_item()[positions] - graph.votes_by_item()
    if deleted_voters and outside.any():
        outside -= _cast_by(whole, deleted_voters)[positions] - _cast_by(graph, deleted_voters)
    stranded = (inside == 0) & (graph.votes_by_item() > 0)
    below: Bools = stranded | (inside + outside < graph.origin.min_votes)
    return below


def _cast_by(graph: ComparisonGraph, voters: Iterable[str]) -> Floats:
    """For each item, its comparisons that these voters made."""
    records = graph.with_records().records.written_out
    numbers = [records.names.position(voter) for voter in voters if voter in records.names]
    rows, size = records.rows[np.isin(records.rows.voter_numbers, numbers)], len(graph.items)
    return sum_by(rows.first, rows.count, size) + sum_by(rows.second, rows.count, size)


def established_minimum(graph: ComparisonGraph) -> int:
    """The comparisons that establish an item: ten, or a tenth of the median item's if that is more.

    An item with fewer is *thinly compared*. The figure is never above half the median, so that
    most items are established even in small data.
    """
    median = float(np.median(graph.votes_by_item()))
    return math.ceil(min(max(_FEW_COMPARISONS, median / 10), median / 2))


def is_thin(graph: ComparisonGraph, item: str) -> bool:
    return bool(graph.votes_by_item()[graph.items.position(item)] < established_minimum(graph))


def with_min_votes(graph: ComparisonGraph, minimum: int) -> ComparisonGraph:
    """The graph as ``--min-votes`` would read it."""
    common = graph.votes_by_item() >= minimum
    pairs, kept = common[graph.first] & common[graph.second], np.zeros_like(common)
    kept[graph.first[pairs]] = kept[graph.second[pairs]] = True
    origin = attrs.evolve(graph.origin, min_votes=minimum, unfiltered=graph)
    return among(graph, kept).with_origin(origin)


def among(graph: ComparisonGraph, kept: Bools) -> ComparisonGraph:
    """The votes among the kept items, over those items alone."""
    items, records = Items(graph.items.pick(np.flatnonzero(kept))), graph.records
    counts = counts_among(graph, items)
    if records is None:
        return counts
    return counts.attached(lambda: _records_among(records, items, kept))


def _records_among(records: Records, items: Items, kept: Bools) -> Records:
    """The rows between kept items, and each ballot with the other items struck off it."""
    staying, ballots = kept[records.rows.first] & kept[records.rows.second], records.ballots
    rows, position = records.rows[staying], np.cumsum(kept) - 1
    rows = attrs.evolve(rows, first=position[rows.first], second=position[rows.second])
    if ballots is not None:
        marks = kept[ballots.item]
        lengths = sum_by(np.repeat(np.arange(len(ballots)), ballots.lengths), marks, len(ballots))
        ballots = attrs.evolve(
            ballots,
            starts=np.concatenate(([0], np.cumsum(lengths))).astype(np.int64),
            item=position[ballots.item[marks]],
            place=ballots.place[marks],
            rows_before=np.searchsorted(np.flatnonzero(staying), ballots.rows_before),
        )
    return attrs.evolve(records, items=items, ballots=ballots).with_rows(rows)
