"""Whether a graph holds the votes that a move takes, and has room for those that it adds."""

from typing import TYPE_CHECKING

import numpy as np

from arena.model.arrays import Ints, running_totals
from arena.model.display import counted
from arena.model.errors import InputError
from arena.model.limits import MAX_COUNT
from arena.model.moves.edit import is_tie
from arena.model.moves.move import Move

if TYPE_CHECKING:
    from arena.model.graph import ComparisonGraph


def checked_changes(graph: "ComparisonGraph", move: Move) -> tuple[Ints, Ints, Ints]:
    """The changes of a move over the graph's items. Raises `InputError` if it cannot be made."""
    if (move.winners == move.losers).any():
        name = graph.items[move.winners[move.winners == move.losers][0]]
        raise InputError(f"{name!r} cannot be compared with itself")
    if is_tie(move.ops).any():
        _check_supply(ties_as_wins(graph), *move.tie_changes(), "tied with")
    winners, losers, changes = move.changes()
    _check_supply(graph, winners, losers, changes, "beat")
    return winners, losers, changes


def ties_as_wins(graph: "ComparisonGraph") -> "ComparisonGraph":
    """A graph whose ``count_at`` gives the ties, whichever item is named first."""
    return graph.with_counts(graph.ties, graph.ties, 0 * graph.ties)


def _check_supply(
    graph: "ComparisonGraph", winners: Ints, losers: Ints, changes: Ints, verb: str
) -> None:
    keys = winners * len(graph.items) + losers
    held = graph.count_at(winners, losers) + running_totals(keys, changes)
    if (held < 0).any():
        row = int(np.argmax(held < 0))
        raise InputError(
            f"it takes {counted(-changes[row], 'vote')} in which {graph.items[winners[row]]!r} "
            f"{verb} {graph.items[losers[row]]!r}, of {held[row] - changes[row]:,.0f} available"
        )
    if held.max(initial=0) > MAX_COUNT:
        raise InputError(f"it puts more than {MAX_COUNT:,} votes on one pair")
