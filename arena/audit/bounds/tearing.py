"""How many edits it takes, at least, to break strong connectivity and bring the prior in."""

import numpy as np

from arena.model.arrays import sum_by
from arena.model.graph import ComparisonGraph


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
