def win_rate(graph):
    """The share of its comparisons that an item won, a tie counting half."""
    wins = graph.to_matrix(ties=True).sum(axis=1)
    return (wins + 0.5) / (graph.votes_by_item() + 1)
