"""The projection against OSQP, at the loosest setting at which OSQP is as accurate."""

import numpy as np

import arena
from arena.model.ranking import reassigned_scores
from arena.search.workspace import laid_out
from arena.solvers.pairs import all_pairs
from arena.solvers.projection import Region, project
from tests.adversaries.projection.reference import osqp_projection
from tests.benchmarks.measure import Figure, best_time

MOVES = ("add", "delete", "flip")
#: Both answers must be within this many votes of the exact one, on every pair.
ACCURACY = 1e-6


def problem(size):
    graph = arena.simulate(items=size, comparisons=5 * size**2).graph
    ranker, pairs = arena.HodgeRank(), all_pairs(size)
    ranking = ranker.rank(graph)
    order = graph.items.locate(arena.Winner(ranking.order[size // 2]).target_order(ranking))
    rates = ranker.balance(graph).rates(*pairs.ends(reassigned_scores(ranking.scores, order)))
    return pairs, laid_out(graph, pairs)[0], rates, np.zeros(size)


def loosest(solve, exact, tolerances):
    return next(t for t in tolerances if abs(solve(t) - exact).max() <= ACCURACY)


def figure(size):
    pairs, votes, rates, load = problem(size)

    def ours(tolerance):
        return project(pairs, Region.of(votes, MOVES), rates, load, tolerance)

    def theirs(tolerance):
        return osqp_projection(pairs, votes, rates, load, MOVES, tolerance)

    exact, tolerances = ours(1e-13), 10.0 ** -np.arange(5, 13)
    our_setting, their_setting = (loosest(solve, exact, tolerances) for solve in (ours, theirs))
    our_time = best_time(lambda: ours(our_setting), 20)[0]
    their_time = best_time(lambda: theirs(their_setting), 2)[0]
    return Figure(f"projection, {size:,} items", our_time, "OSQP", their_time, 80)


def figures():
    yield from map(figure, (300, 1000))
