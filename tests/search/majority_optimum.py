"""Integer programmes for entering a top k under copeland and schulze, and cases to try them on."""

from itertools import combinations, permutations

import highspy
import numpy as np

import arena
from tests.audit.twins import KINDS


def lopsided_graph(seed, most_items=5):
    """A few items whose counts run from none to thousands, so that some are dear to pass."""
    rng = np.random.default_rng(seed)
    size = rng.integers(3, most_items + 1)
    scales = np.triu(rng.choice([3, 10, 10, 100, 2000], (size, size)), 1)
    wins = rng.integers(0, scales + scales.T + 1)
    return arena.ComparisonGraph.from_matrix(wins)


def top_goal(graph, ranker, seed):
    """A goal for an item outside a top k of 2 or more."""
    rng, ranking = np.random.default_rng(seed), ranker.rank(graph)
    k = int(rng.integers(2, len(graph.items)))
    return arena.TopK(ranking.order[rng.integers(k, len(graph.items))], k)


def lopsided_ballots(seed):
    """A dozen partial ballots on four or five items, each cast by one voter or by hundreds."""
    rng = np.random.default_rng(seed)
    items = list("ABCDE"[: rng.integers(4, 6)])
    ballots = [rng.permutation(items)[: rng.integers(2, 5)].tolist() for _ in range(12)]
    counts = rng.integers(1, rng.choice([4, 30, 300], len(ballots))).tolist()
    return arena.ComparisonGraph.from_records(
        arena.Records.from_ballots(ballots, count=counts, items=items)
    )


def optimum(graph, ranker, goal, moves, unit="vote"):
    """The fewest edits; under schulze, the fewest with which the item beats all but k - 1."""
    solver, wins = highspy.Highs(), graph.to_matrix().astype(float)
    solver.silent()
    solver.setOptionValue("threads", 1)
    solver.setOptionValue("mip_rel_gap", 0.0)
    big, nothing = 8 * wins.max() + 20, solver.addIntegral(0, 0)
    margin = {
        (i, j): nothing + wins[i, j] - wins[j, i] for i, j in permutations(range(len(wins)), 2)
    }
    edit = _edit_votes if unit == "vote" else _edit_ballots
    for amount, votes in edit(solver, graph, moves, big):
        for winner, loser in votes:
            margin[winner, loser] = margin[winner, loser] + amount
            margin[loser, winner] = margin[loser, winner] - amount
    target = graph.items.position(goal.item)
    stays = {rival: solver.addBinary() for rival in range(len(wins)) if rival != target}
    solver.addConstr(sum(stays.values()) <= goal.k - 1)
    rule = _more_wins if isinstance(ranker, arena.Copeland) else _stronger_paths
    rule(solver, margin, target, stays, big)
    solver.run()
    solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return round(solver.getObjectiveValue()) if solved else np.inf


def _edit_votes(solver, graph, moves, big):
    """Each variable that counts edits, with the votes that one of them adds."""
    wins = graph.to_matrix()
    for i, j in permutations(range(len(wins)), 2):
        added, deleted, flipped = (
            solver.addIntegral(0, big if op in moves else 0, obj=1) for op in KINDS
        )
        solver.addConstr(deleted + flipped <= float(wins[i, j]))
        yield added - deleted - 2 * flipped, [(i, j)]


def _edit_ballots(solver, graph, moves, big):
    """The same for whole ballots. New and rewritten ones are full orders."""
    ballots = graph.records.ballots
    added, deleted, flipped = (
        solver.addIntegral(0, 2 * big if op in moves else 0, obj=1) for op in KINDS
    )
    leaving = [solver.addIntegral(0, count) for count in ballots.count.tolist()]
    coming = {order: solver.addIntegral(0, big) for order in permutations(range(len(graph.items)))}
    solver.addConstr(sum(leaving) == deleted + flipped)
    solver.addConstr(sum(coming.values()) == added + flipped)
    for amount, marks in zip(leaving, map(slice, ballots.starts, ballots.starts[1:]), strict=True):
        order = ballots.item[marks][np.argsort(ballots.place[marks])].tolist()
        yield -1 * amount, combinations(order, 2)
    for order, amount in coming.items():
        yield amount, combinations(order, 2)


def _more_wins(solver, margin, target, stays, big):
    beats = {pair: solver.addBinary() for pair in margin}
    for pair, won in beats.items():
        solver.addConstr(margin[pair] >= 1 - big * (1 - won))
        solver.addConstr(margin[pair] <= big * won)

    def score(item):
        return sum(won for (winner, _), won in beats.items() if winner == item)

    for rival, stay in stays.items():
        solver.addConstr(score(target) - score(rival) >= 1 - 20 * stay)


def _stronger_paths(solver, margin, target, stays, big):
    """For each rival passed: a path to it at some strength, and a weaker cut on the way back."""
    for rival, stay in stays.items():
        strength, on_path = solver.addIntegral(1, big / 2), {p: solver.addBinary() for p in margin}
        side = {item: solver.addBinary() for item in (target, *stays)}
        solver.addConstr(side[rival] - side[target] == 1)
        for (i, j), used in on_path.items():
            solver.addConstr(margin[i, j] >= strength - big * (1 - used))
            solver.addConstr(margin[i, j] <= strength - 1 + big * (1 - side[i] + side[j] + stay))
        for item in stays:
            net = sum(
                on_path[other, item] - on_path[item, other] for other in side if other != item
            )
            solver.addConstr(net == (1 - stay if item == rival else 0))
