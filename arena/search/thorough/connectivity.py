"""Edits that change how the graph hangs together, and with that how it is ranked.

Tearing the win graph brings the prior in, and mending it makes the prior needless. Either moves
every score at once, in a way that no linear model foresees.
"""

from collections.abc import Iterator, Sequence
from itertools import islice, product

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
    if len(space.items) > _DENSE_ITEMS:
        return
    unbeaten, winless = _ends(space, space.votes)
    if max(len(np.unique(space.whole.structure.tiers[end])) for end in (unbeaten, winless)) > most:
        return
    for votes in islice(_links(space, moves, space.votes), count):
        mended: Floats | None = votes
        while mended is not None and space.cost(mended, moves) <= most:
            if space.graph(mended).structure.strong:
                yield mended
                break
            mended = next(_links(space, moves, mended), None)


def _ends(space: Workspace, votes: Floats) -> tuple[Ints, Ints]:
    """The items of the strong components that never lose to another, and that never beat one."""
    tiers, beats = space.graph(votes).structure.tiers, space.pairs.dense(*space.weights(votes)) > 0
    winners, losers = np.nonzero(beats & (tiers[:, None] != tiers))
    order = space.start.ranking.best_first
    return order[~np.isin(tiers[order], tiers[losers])], order[
        ~np.isin(tiers[order], tiers[winners])
    ]


def _links(space: Workspace, moves: Sequence[str], votes: Floats) -> Iterator[Floats]:
    """Single edits that let a winless component beat another; none undoes an earlier edit."""
    pairs, tiers = space.pairs, space.graph(votes).structure.tiers
    unbeaten, winless = _ends(space, votes)
    rows = pairs.dense(*np.tile(np.arange(len(pairs), dtype=np.float64), (2, 1))).astype(np.int64)
    others = unbeaten if "add" in moves else space.start.ranking.best_first
    for loser, winner in product(others, winless):
        row, side = rows[winner, loser], int(winner > loser)
        if tiers[winner] == tiers[loser] or (votes[:, row] != space.votes[:, row]).any():
            continue
        linked = votes.copy()
        linked[side, row] += 1
        linked[1 - side, row] -= "add" not in moves
        if linked[1 - side, row] >= 0:
            yield linked
