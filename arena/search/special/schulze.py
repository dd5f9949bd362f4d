"""Plans against schulze, as rises in the head-to-head leads."""

from collections.abc import Iterator

import numpy as np

from arena.model.arrays import Bools, Floats
from arena.search.special.head_to_head import Leads

#: The most strengths that are tried, and the matrix cells for all of them.
_THRESHOLDS, _THRESHOLD_CELLS = 14, 600_000


def by_chains(leads: Leads, target: int, rivals: Bools) -> Iterator[Floats]:
    """At some strength, chains lead from the target to each rival, and none back."""
    against, size = leads.leads[:, target], len(rivals)
    levels = np.unique(np.floor(np.concatenate(([0], against, leads.leads[:, rivals].max(axis=0)))))
    levels = levels[(levels >= 0) & (levels <= max(against.max(), 0))] + 1
    count = min(max(_THRESHOLD_CELLS // size**2, 2), _THRESHOLDS, len(levels))
    spaced = levels[np.linspace(0, len(levels) - 1, count).round().astype(np.int64)]
    for strength in spaced:
        for keep_out in ("target", "rival") if np.count_nonzero(rivals) == 1 else ("target",):
            rises = np.zeros((size, size))
            if keep_out == "target":
                threats = _reached(leads.leads >= strength, rivals, avoiding=target)
                rises[target] = np.maximum(against - strength + 1, 0) * threats
            else:
                rises[:, rivals] = np.maximum(leads.leads[rivals].T - strength + 1, 0)
            yield _linked(leads, rises, target, rivals, strength)


def _linked(leads: Leads, rises: Floats, target: int, rivals: Bools, strength: float) -> Floats:
    """Raise the cheapest leads to this strength, until chains reach every rival."""
    links = leads.leads + rises - rises.T >= strength
    reached = _reached(links, np.arange(len(rivals)) == target)
    while (missing := rivals & ~reached).any():
        best = np.arange(len(rivals)) == np.argmax(np.where(missing, leads.scores, -1))
        at = np.ix_(np.flatnonzero(reached), np.flatnonzero(_reached(links.T, best)))
        needed = strength - leads.leads[at]
        extra = leads.costs(needed, at) - leads.costs(rises[at], at)
        row, column = np.unravel_index(extra.argmin(), extra.shape)
        start, end = at[0][row, 0], at[1][0, column]
        rises[start, end], rises[end, start], links[start, end] = needed[row, column], 0, True
        reached |= _reached(links, np.arange(len(rivals)) == end)
    return rises


def _reached(links: Bools, sources: Bools, avoiding: int | None = None) -> Bools:
    reached, frontier = sources.copy(), sources
    while frontier.any():
        frontier = links[frontier].any(axis=0) & ~reached
        if avoiding is not None:
            frontier[avoiding] = False
        reached |= frontier
    return reached


def within_groups(leads: Leads, target: int, rivals: Bools) -> Iterator[Floats]:
    """Where groups never meet, beating its own group and the leader's is usually enough."""
    groups = leads.space.whole.structure.groups
    if groups.any():
        near = (groups == groups[target]) | (groups == groups[leads.scores.argmax()]) & (
            "add" in leads.moves
        )
        if (rivals & near).any():
            yield from by_chains(leads, target, rivals & near)


def by_isolation(leads: Leads, target: int, rivals: Bools) -> Iterator[Floats]:
    """Where no chain can reach a rival, undo its leads, so that it beats nobody."""
    ahead = rivals & (leads.scores >= leads.scores[target])
    yield np.maximum(leads.leads.T, 0) * ahead
