"""The fewest edits that bring the prior in, or make it needless ("The prior" in docs/proof.md).

By default a ranker uses the prior just when the win graph is not strongly connected. To *break* the
graph is to end its strong connection, and to *join* it is to make it strongly connected.
"""

from collections.abc import Sequence

import numpy as np

from arena.audit.bounds.supply import largest_that_holds
from arena.model.arrays import Ints, sum_by
from arena.model.graph import ComparisonGraph
from arena.model.structure import component_labels
from arena.search.voters.electorate import Electorate, numbered


def fewest_to_break(graph: ComparisonGraph) -> float:
    """A lower bound in votes: count the paths of one or two wins between a hub and each item.

    The hub is the most compared item. No two paths share a win, but ties cannot be edited, so a
    tied pair carries any number of paths.
    """
    size, hub = len(graph.items), int(graph.votes_by_item().argmax())
    sources = np.concatenate((graph.first, graph.second))
    targets = np.concatenate((graph.second, graph.first))
    links = np.where(np.tile(graph.ties, 2) > 0, np.inf, np.concatenate((graph.wins, graph.losses)))
    fewest = np.inf
    for starts, ends in ((sources, targets), (targets, sources)):
        direct = sum_by(ends[starts == hub], links[starts == hub], size)
        chains = direct + sum_by(ends, np.minimum(direct[starts], links), size)
        fewest = min(fewest, float(np.delete(chains, hub).min(initial=np.inf)))
    return max(fewest, 1.0)


def minimum_cut(graph: ComparisonGraph) -> float:
    """The exact but slow form of `fewest_to_break`: the fewest wins that cross a cut one way."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_flow

    wins, size = graph.to_matrix(), len(graph.items)
    endless = 2**30 // size
    capacities = np.where(graph.to_matrix(ties=True) > wins, endless, wins).clip(0, endless)
    links = csr_array(capacities.astype(np.int32))
    return float(min(maximum_flow(links, at, (at + 1) % size).flow_value for at in range(size)))


def fewest_to_join(graph: ComparisonGraph, moves: Sequence[str]) -> float:
    """A lower bound in votes: each strong component needs a win and a loss against the others."""
    if "add" not in moves and ("flip" not in moves or graph.structure.group_count > 1):
        return np.inf
    tiers, (wins, losses) = graph.structure.tiers, graph.weights
    first, second = tiers[graph.first], tiers[graph.second]
    won, lost = (first != second) & (wins > 0), (first != second) & (losses > 0)
    winning = np.union1d(first[won], second[lost])
    losing = np.union1d(second[won], first[lost])
    return float(tiers.max() + 1 - min(len(winning), len(losing)))


def fewest_voters_to_break(electorate: Electorate, ceiling: int) -> int:
    """A lower bound, up to ``ceiling``, on the voters who must change to break the graph.

    An edge that T voters support survives fewer than T changes. Items strongly connected by such
    edges are merged, which pools the voters of their other edges. T is proven if all items merge.
    """
    graph, tallies, ends = electorate.graph, electorate.tallies, np.array(electorate.ends)
    holders = [
        sum_by(tallies.pair, np.where(side > 0, electorate.holders, 0), len(graph.first))
        for side in tallies.weights
    ]

    def firm_links(parts: Ints, voters: int) -> tuple[Ints, Ints]:
        """The edges between different parts that at least ``voters`` voters support."""
        between = np.flatnonzero((parts[ends[0]] != parts[ends[1]])[electorate.tally])
        tally, group = electorate.tally[between], np.tile(electorate.group[between], 2)
        held = np.concatenate([side[tally] > 0 for side in tallies.weights])
        sources, targets = np.hstack((parts[ends[:, tally]], parts[ends[::-1, tally]]))[:, held]
        once = numbered(sources, targets, group[held])[1]  # A voter counts once on each link.
        link, samples = numbered(sources[once], targets[once])
        pooled = sum_by(link, electorate.copies[group[held][once]], len(samples))
        firm = once[samples[pooled >= voters]]
        return sources[firm], targets[firm]

    def is_proven(voters: int) -> bool:
        onward, back = (np.where(side >= voters, 1, 0) for side in holders)
        links = graph.with_counts(onward, back, np.zeros_like(graph.ties))
        if links.structure.strong:
            return True
        parts = links.structure.tiers
        while last := int(parts.max()):
            parts = component_labels(last + 1, *firm_links(parts, voters), strong=True)[parts]
            if parts.max() == last:
                return False
        return True

    return largest_that_holds(is_proven, 1, ceiling)
