import numpy as np


def regularised_median(graph, resistance: float = 20):
    """Tournesol's median of the voters' own scores. No voter moves an item by over 1 / resistance.

    A voter scores an item from -1 to 1, by its results in that voter's votes. The item's score m
    minimises resistance m² / 2 + Σ |voter's score - m|. Votes with no voter count as one voter's.
    """
    votes, scores = graph.with_records().records, []
    voter = np.zeros(len(votes.first), int) if votes.voter is None else votes.voter + 1
    for item in range(len(graph.items)):
        side = np.select([votes.first == item, votes.second == item], [1, -1])
        met = np.bincount(voter, votes.count * np.abs(side))
        own = np.bincount(voter, votes.count * side * votes.outcome)[met > 0] / met[met > 0]
        # The minimum is the plain median, once these evenly spaced values are added.
        anchors = np.linspace(-len(own), len(own), len(own) + 1) / resistance
        scores.append(np.median(np.append(own, anchors)))
    return scores
