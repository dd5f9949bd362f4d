"""Add up votes on pairs, and list them as records."""

from typing import Any

import attrs
import numpy as np

from arena.data.building.details import Details
from arena.data.building.names import RARE, rare_items_note, sorted_items
from arena.data.options import ReadOptions
from arena.data.tables.ledger import Ledger
from arena.data.votes import PairVotes
from arena.model.arrays import Bools, Ints, spans, sum_by
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.records.building import in_time_order
from arena.model.records.records import Records
from arena.model.records.rows import FIRST_WINS, SECOND_WINS, TIE, Rows, ones

_OUTCOMES = np.array([FIRST_WINS, SECOND_WINS, TIE], np.int8)


def over_items(votes: PairVotes, ledger: Ledger, options: ReadOptions) -> PairVotes:
    """The same votes with their names as sorted `Items`."""
    items, positions, warnings = sorted_items(votes.names, options.merge_case)
    ledger.warnings += warnings
    first, second = positions[votes.first], positions[votes.second]
    if (merged := (first == second) & votes.counts.any(axis=0)).any():
        ledger.warnings.append("skipped the votes between names that were merged into one item")
    counts = np.where(merged, 0, votes.counts)
    return attrs.evolve(votes, names=items, first=first, second=second, counts=counts)


def only(votes: PairVotes, kept: Bools) -> PairVotes:
    row, first, second = votes.row[kept], votes.first[kept], votes.second[kept]
    return attrs.evolve(votes, row=row, first=first, second=second, counts=votes.counts[:, kept])


def without_rare_items(votes: PairVotes, ledger: Ledger, least: int) -> PairVotes:
    if not least:
        return votes
    size = len(votes.names)

    def comparisons(some: PairVotes) -> Ints:
        totals = some.counts.sum(axis=0) * ledger.repeats[some.row]
        both = sum_by(some.first, totals, size) + sum_by(some.second, totals, size)
        return both.astype(np.int64)

    common = comparisons(votes) >= least
    staying = common & (comparisons(only(votes, common[votes.first] & common[votes.second])) > 0)
    left = only(votes, staying[votes.first] & staying[votes.second])
    ledger.skip(ledger.marked(votes.row) & ~ledger.marked(left.row), RARE, warn=False)
    position = np.cumsum(staying) - 1
    return attrs.evolve(
        left,
        names=Items(Items.of(votes.names).pick(np.flatnonzero(staying))),
        first=position[left.first],
        second=position[left.second],
        how=votes.how + rare_items_note(common, staying, least),
    )


def pair_graph(votes: PairVotes, ledger: Ledger) -> ComparisonGraph:
    votes = only(votes, votes.first != votes.second)
    counts = votes.counts * ledger.repeats[votes.row]
    return ComparisonGraph.from_arrays(votes.names, votes.first, votes.second, *counts)


def pair_records(votes: PairVotes, details: Details) -> Records:
    """A record for each kind of vote in each of the table's rows, in order of time."""
    entry, kind = np.nonzero(votes.counts.T)
    order = np.argsort(votes.row[entry], kind="stable")
    entry, kind = entry[order], kind[order]
    sizes = np.bincount(votes.row[entry], minlength=len(details.rows.live))
    starts, index = np.cumsum(sizes) - sizes, details.index
    chosen = None if sizes.all() else np.flatnonzero(sizes[index])
    index = index if chosen is None else index[chosen]
    voter, names = details.voters(chosen)
    columns: list[Any] = [voter, details.times(chosen), details.controls(chosen)]
    if sizes.max() > 1:
        at = spans(starts[index], sizes[index])
        columns = [None if c is None else np.repeat(c, sizes[index], axis=0) for c in columns]
    else:
        at = index if chosen is None else starts[index]
    counts = votes.counts[kind, entry].astype(np.int64)
    rows = Rows(
        votes.first[entry].take(at),
        votes.second[entry].take(at),
        _OUTCOMES[kind].take(at),
        ones(len(at)) if counts.max() == 1 else counts[at],
        *columns,
    )
    controls = tuple(control.name for control in details.context.controls)
    items = Items.of(votes.names)
    return Records(items, in_time_order(rows), None, names, controls, details.time_error)
