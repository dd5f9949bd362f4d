"""Edits that change how the graph hangs together, and with that how it is ranked.

Tearing the win graph brings the prior in, and mending it makes the prior needless. Either moves
every score at once, in a way that no linear model foresees.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from arena.model.arrays import Bools, Floats, Ints
from arena.search.workspace import Workspace

#: Up to this many items every cut is weighed; above it, single items and the best few together.
_EVERY_CUT = 12
_DENSE_ITEMS = 600


def tears(space: Workspace, moves: Sequence[str], most: float, count: int) -> Iterator[Floats]:
    """The ``count`` cheapest ways, within ``most`` edits, to cut some items off."""
    if tuple(moves) == ("add",) or len(space.items) > _DENSE_ITEMS:
        return
    pairs, sides = space.pairs, _sides(space)
    wins, ties = pairs.dense(*space.votes), pairs.dense(space.ties, space.ties)
    won, lost, tied = (((sides @ part) * ~sides).sum(axis=1) for part in (wins, wins.T, ties))
    options: list[tuple[float, int, bool, str]] = []
    # A side either loses its wins over the rest, or every vote with them.
    for op, both_ways in (("flip", False), ("delete", False), ("delete", True)):
        costs = won + both_ways * lost
        possible = (tied == 0) & (won > 0) & (costs <= most) & (op in moves)
        possible &= (lost > 0) | (not both_ways)
        options += [(costs[at], int(at), both_ways, op) for at in np.flatnonzero(possible)]
    for _, at, both_ways, op in sorted(options)[:count]:
        first, second = sides[at, pairs.first], sides[at, pairs.second]
        outward = np.array([first & ~second, second & ~first])
        removed = space.votes * (outward | (both_ways & outward[::-1]))
        yield space.votes - removed + (op == "flip") * removed[::-1]


def _sides(space: Workspace) -> Bools:
    """Sets of items, one to a row."""
    size = len(space.items)
    if size <= _EVERY_CUT:
        return np.arange(1, 2**size - 1)[:, None] >> np.arange(size) & 1 > 0
    places = np.argsort(space.start.ranking.best_first)
    sides = np.vstack((np.eye(size, dtype=np.bool_), places < np.arange(2, size - 1)[:, None]))
    return np.vstack((sides, ~sides))


def mends(space: Workspace, moves: Sequence[str], most: float, count: int) -> Iterator[Floats]:
    """Up to ``count`` ways, within ``most`` edits, to make the win graph strongly connected."""
    if space.whole.structure.strong or tuple(moves) == ("delete",):
        return
    tiers, unbeaten, winless = _ends(space, space.votes)
    if max(len(np.unique(tiers[unbeaten])), len(np.unique(tiers[winless]))) > most:
        return
    for votes in islice(_links(space, moves, space.votes), count):
        mended: Floats | None = votes
        while mended is not None and space.cost(mended, moves) <= most:
            if space.graph(mended).structure.strong:
                yield mended
                break
            mended = next(_links(space, moves, mended), None)


def _ends(space: Workspace, votes: Floats) -> tuple[Ints, Bools, Bools]:
    """Each item's strong component; whether that never loses to another, and never beats one."""
    tiers, sides = space.graph(votes).structure.tiers, _winners_and_losers(space)
    winners, losers = tiers[sides[:, space.weights(votes) > 0]]
    across = winners != losers
    return tiers, ~np.isin(tiers, losers[across]), ~np.isin(tiers, winners[across])


def _winners_and_losers(space: Workspace) -> Ints:
    """Of shape (2, 2, pairs): who won each count, and who lost it."""
    ends = np.array((space.pairs.first, space.pairs.second))
    return np.array((ends, ends[::-1]))


def _links(space: Workspace, moves: Sequence[str], votes: Floats) -> Iterator[Floats]:
    """Single edits that let a winless component beat another; none undoes an earlier edit."""
    (tiers, unbeaten, winless), (winners, losers) = _ends(space, votes), _winners_and_losers(space)
    useful = winless[winners] & (tiers[winners] != tiers[losers])
    useful &= (votes == space.votes).all(axis=0) & (("add" in moves) | (votes[::-1] > 0))
    places, (sides, rows) = space.start.ranking.places, np.nonzero(useful)
    for at in np.lexsort(
        (places[winners[useful]], places[losers[useful]], ~unbeaten[losers[useful]])
    ):
        linked = votes.copy()
        linked[sides[at], rows[at]] += 1
        linked[1 - sides[at], rows[at]] -= "add" not in moves
        yield linked
