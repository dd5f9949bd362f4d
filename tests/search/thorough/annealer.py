"""A slow, obvious annealer, and the awkward graphs on which the audit is held against it."""

import math

import numpy as np

import arena
from tests.audit import twins


def awkward_graph(seed):
    """Five to ten items with few, uneven pairs: lopsided, sometimes tied, sometimes in pieces."""
    rng = np.random.default_rng(seed)
    size = rng.integers(5, 11)
    strengths = rng.normal(0, rng.choice([0.7, 2]), size)
    met = np.triu(rng.random((size, size)) < rng.choice([0.35, 0.6]), 1) | np.eye(
        size, k=1, dtype=bool
    )
    totals = met * np.ceil(np.exp(rng.normal(2.2, 1.2, (size, size)))).astype(int)
    ties = rng.binomial(totals, rng.choice([0, 0, 0.1]))
    wins = rng.binomial(totals - ties, 1 / (1 + np.exp(strengths - strengths[:, None])))
    return arena.ComparisonGraph.from_matrix(wins + (totals - ties - wins).T, ties=ties + ties.T)


def annealed_cost(graph, ranker, goal, moves, seed, steps=1500):
    """The cost of the cheapest attack met while adding, dropping and swapping single edits."""
    rng, start = np.random.default_rng(seed), graph.to_matrix()
    ties, item = 2 * (graph.to_matrix(ties=True) - start), graph.items.position(goal.item)

    def shortfall(edits):
        wins = start.copy()
        for op, winner, loser in edits:
            wins[winner, loser] += 1 if op == "add" else -1
            wins[loser, winner] += op == "flip"
            if wins[winner, loser] < 0:
                return math.inf
        ranking = ranker.rank(arena.ComparisonGraph.from_matrix(wins, graph.items, ties=ties))
        lead = ranking.scores[item] - np.delete(ranking.scores, item).max()
        return 0 if goal.met(ranking) else 1e-9 + abs(lead)

    def any_edit(edits):
        if edits and rng.random() < 0.4:
            return edits[rng.integers(len(edits))]
        op = moves[rng.integers(len(moves))]
        pairs = np.argwhere(~np.eye(len(start), dtype=bool) if op == "add" else start > 0)
        return op, *pairs[rng.integers(len(pairs))]

    edits, best = [], math.inf
    first = now = shortfall(edits)
    for step in range(steps):
        tried = list(edits)
        if tried and (len(tried) >= best - 1 or rng.random() < 0.6):
            tried.pop(rng.integers(len(tried)))
        if len(tried) < best - 1 and (now == 0 or rng.random() < 0.9):
            tried.append(any_edit(tried))
        after = shortfall(tried)
        if after == 0:
            best = min(best, len(tried))
        heat = 0.02 * first * (1 - step / steps)
        if now == 0 or after <= now + heat * rng.exponential():
            edits, now = tried, after
    return best


def audited(seed):
    """One case: its graph, ranker, moves, target and audit."""
    rng, graph = np.random.default_rng([seed, 1]), awkward_graph(seed)
    ranker, moves = (
        each[rng.integers(len(each))] for each in (twins.PLAIN_RANKERS, twins.MOVE_SETS)
    )
    target = ranker.rank(graph).order[rng.integers(1, 4)]
    return graph, ranker, moves, target, arena.audit(graph, ranker, target=target, moves=moves)


def compared(seed, steps=1500):
    """The audit's and the annealer's costs for each open bracket of one case."""
    graph, ranker, moves, target, audit = audited(seed)
    goals = arena.Unseat(audit.leader), arena.Winner(target)
    return [
        (bracket.found or math.inf, annealed_cost(graph, ranker, goal, moves, seed, steps))
        for goal, bracket in zip(goals, (audit.unseat, *audit.challengers), strict=True)
        if not (bracket.exact or bracket.impossible)
    ]
