"""How many edits it takes, at least, to bring the prior in or to make it needless.

Edits *tear* a win graph that stops being strongly connected, and *mend* one that becomes so.
"""

from collections.abc import Sequence

import numpy as np

from arena.audit.bounds.supply import largest_that_holds
from arena.model.arrays import Ints, sum_by
from arena.model.graph import ComparisonGraph
from arena.model.structure import component_labels
from arena.search.voters.electorate import Electorate, numbered


def fewest_to_tear(graph: ComparisonGraph) -> float:
    """Count chains of one or two wins, with no vote in common, between a hub and each item.

    Ties cannot be edited, so a tied pair carries any number of chains.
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


def fewest_to_mend(graph: ComparisonGraph, moves: Sequence[str]) -> float:
    """Each tier that never loses needs a loss, and each that never wins a win; an edit is both."""
    if "add" not in moves and ("flip" not in moves or graph.structure.group_count > 1):
        return np.inf
    tiers, (wins, losses) = graph.structure.tiers, graph.weights
    first, second = tiers[graph.first], tiers[graph.second]
    won, lost = (first != second) & (wins > 0), (first != second) & (losses > 0)
    winning = np.union1d(first[won], second[lost])
    losing = np.union1d(second[won], first[lost])
    return float(tiers.max() + 1 - min(len(winning), len(losing)))


def fewest_voters_to_tear(electorate: Electorate, most: int) -> int:
    """Up to ``most``: while fewer voters change, each link that has this many voters remains.

    Items that such links join both ways are merged, which pools their links' voters.
    """
    graph, tallies, ends = electorate.graph, electorate.tallies, np.array(electorate.ends)
    onward, back = (
        sum_by(tallies.pair, electorate.holders * (side > 0), len(graph.first))
        for side in tallies.weights
    )

    def pooled(parts: Ints, voters: int) -> tuple[Ints, Ints]:
        """The links between different parts that enough voters hold."""
        between = np.flatnonzero((parts[ends[0]] != parts[ends[1]])[electorate.tally])
        tally, group = electorate.tally[between], np.tile(electorate.group[between], 2)
        held = np.concatenate([side[tally] > 0 for side in tallies.weights])
        sources, targets = np.hstack((parts[ends[:, tally]], parts[ends[::-1, tally]]))[:, held]
        once = numbered(sources, targets, group[held])[1]
        link, samples = numbered(sources[once], targets[once])
        holders = sum_by(link, electorate.copies[group[held][once]], len(samples))
        firm = once[samples[holders >= voters]]
        return sources[firm], targets[firm]

    def holds(voters: int) -> bool:
        links = graph.with_counts(1 * (onward >= voters), 1 * (back >= voters), 0 * graph.ties)
        if links.structure.strong:
            return True
        parts = links.structure.tiers
        while count := int(parts.max()):
            parts = component_labels(count + 1, *pooled(parts, voters), strong=True)[parts]
            if parts.max() == count:
                return False
        return True

    return largest_that_holds(holds, 1, most)
