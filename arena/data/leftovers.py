"""Signs that a table which reads cleanly means something else."""

from arena.data.columns.header_words import OPPOSED
from arena.data.layouts.layout import Layout
from arena.data.tables.rows import Rows
from arena.data.votes import PairVotes
from arena.model.graph import ComparisonGraph


def suspicions(graph: ComparisonGraph, votes: PairVotes, rows: Rows, layout: Layout) -> list[str]:
    warnings = []
    if layout.kind == "winners":
        warnings += [
            f"{name!r} was read as an item; if it marks a tie, name both sides in each row"
            for name in ("tie", "Tie", "TIE", "draw", "Draw", "DRAW")
            if name in graph.items
        ]
    if (layout.kind == "counts" or layout.marker in OPPOSED) and len(graph.first) > 2:
        items, first, second = graph.items, votes.first, votes.second
        ahead, counts = first < second, votes.counts * rows.repeats[votes.row]
        half = ComparisonGraph.from_arrays(items, first[ahead], second[ahead], *counts[:, ahead])
        if half + half == graph:
            warnings.append(
                "every result is listed once from each side, so it counts twice; "
                "keep one row of each two"
            )
    return warnings
