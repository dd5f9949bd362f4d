"""Slow, obvious twins of the audit, and the cases that they are compared on."""

from itertools import combinations, permutations

import numpy as np
from hypothesis import strategies as st

import arena

KINDS = ("add", "delete", "flip")
MOVE_SETS = [moves for size in (1, 2, 3) for moves in combinations(KINDS, size)]
PLAIN_RANKERS = [arena.BradleyTerry(), arena.HodgeRank(), arena.Markov(), arena.RankCentrality()]
RANKERS = [
    *PLAIN_RANKERS,
    arena.HodgeRank(ridge=0.3),
    arena.BradleyTerry(prior=True),
    arena.Markov(prior=True),
    arena.RankCentrality(prior=True),
]
rankers, move_sets = st.sampled_from(RANKERS), st.sampled_from(MOVE_SETS)
seeds = st.integers(0, 2**32)


def small_graph(seed):
    """Two to four items: thin, tied, lopsided, chained, in pieces, or with some vast counts."""
    rng = np.random.default_rng(seed)
    size = rng.choice([2, 3, 3, 4])
    wins = rng.integers(0, rng.choice([2, 4, 7]), (size, size))
    ties = np.triu(rng.integers(0, 3, (size, size)) * (rng.random() < 0.4), 1)
    shape = rng.choice(["plain", "plain", "lopsided", "chain", "heavy"])
    if shape == "lopsided":
        wins = np.triu(wins + 1) + np.tril(wins // 3)
    if shape == "chain":
        wins = np.tril(np.triu(wins + 1, -1), 1)
    if shape == "heavy":
        wins[0, 1], wins[1, 0] = wins[0, 1] + 10**6, wins[1, 0] + 10**6
    np.fill_diagonal(wins, 0)
    return arena.ComparisonGraph.from_matrix(wins, ties=ties + ties.T)


def uneven_graph(seed, most_items=10):
    """Bradley-Terry votes with uneven turnout, missing pairs, and sometimes ties."""
    rng = np.random.default_rng(seed)
    size = rng.integers(3, most_items + 1)
    strengths = rng.normal(0, rng.choice([0.2, 1, 2]), size)
    turnout = np.exp(rng.normal(0, rng.choice([0, 1]), size))
    totals = rng.poisson(np.outer(turnout, turnout) * rng.choice([8, 40, 400]))
    totals = np.triu(totals * (rng.random((size, size)) < rng.choice([0.6, 1])), 1)
    ties = rng.binomial(totals, rng.choice([0, 0.2]))
    wins = rng.binomial(totals - ties, 1 / (1 + np.exp(strengths - strengths[:, None])))
    return arena.ComparisonGraph.from_matrix(wins + (totals - ties - wins).T, ties=ties + ties.T)


def by_voter(graph):
    """A user's ranker in which each voter gives each item 1, 0 or -1. No name is one voter."""
    rows = graph.records.rows
    leads = np.zeros((rows.voter_numbers.max() + 2, len(graph.items)))
    np.add.at(leads, (rows.voter_numbers, rows.first), rows.outcome * rows.count)
    np.add.at(leads, (rows.voter_numbers, rows.second), -rows.outcome * rows.count)
    return np.sign(leads).sum(axis=0)


def every_goal(items):
    entries = [arena.TopK(item, k) for item in items for k in range(2, len(items))]
    return [*map(arena.Winner, items), *map(arena.Unseat, items), *entries]


def neighbours(wins, moves):
    """The matrices of wins that are one edit away."""
    for winner, loser in permutations(range(len(wins)), 2):
        for op in moves:
            if op == "add" or wins[winner, loser]:
                edited = wins.copy()
                edited[winner, loser] += 1 if op == "add" else -1
                edited[loser, winner] += op == "flip"
                yield edited


def brute_force(graph, ranker, moves, most_graphs=250):
    """Each goal's optimum, by making one edit at a time and ranking every graph reached.

    Goals that are out of reach of ``most_graphs`` are left out; impossible ones cost infinity.
    """
    start = graph.to_matrix()
    ties = 2 * (graph.to_matrix(ties=True) - start)
    goals, optimum = every_goal(graph.items), {}
    frontier, seen, cost = [start], {start.tobytes()}, 0
    while frontier and len(seen) <= most_graphs and len(optimum) < len(goals):
        for wins in frontier:
            ranking = ranker.rank(arena.ComparisonGraph.from_matrix(wins, graph.items, ties=ties))
            optimum |= {goal: cost for goal in goals if goal not in optimum and goal.met(ranking)}
        reached = {near.tobytes(): near for wins in frontier for near in neighbours(wins, moves)}
        frontier = [wins for key, wins in reached.items() if key not in seen]
        seen, cost = seen | set(reached), cost + 1
    return optimum if frontier else dict.fromkeys(goals, np.inf) | optimum


def succeeds(graph, ranker, goal, edits, moves=KINDS):
    """Whether the edits are permitted, and meet the goal when the result is ranked afresh."""
    attacked = ranker.rank(graph.apply(edits))
    return goal.met(attacked) and {edit.op for edit in edits} <= set(moves)
