"""The last stage: add up the votes that were read."""

from arena.data.names import sorted_items
from arena.data.options import ReadOptions
from arena.data.tables.rows import Rows
from arena.data.votes import PairVotes
from arena.model.graph import ComparisonGraph


def votes_graph(votes: PairVotes, rows: Rows, options: ReadOptions) -> ComparisonGraph:
    items, positions, warnings = sorted_items(votes.names, options.merge_case)
    rows.table.warnings += warnings
    first, second = positions[votes.first], positions[votes.second]
    apart = first != second
    if not apart.all():
        rows.table.warnings.append("skipped the votes between names that were merged into one item")
    counts = (votes.counts * rows.repeats[votes.row])[:, apart]
    return ComparisonGraph.from_arrays(items, first[apart], second[apart], *counts)
