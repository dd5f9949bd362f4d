"""Run the proof alone, with budgets above the optimum, where a false proof would show."""

from itertools import islice
from unittest import mock

import numpy as np

import arena
from arena.audit.margins import Margin
from arena.audit.proof import Prover
from arena.audit.units import VoteAuditor
from arena.search.planner import Planner
from arena.search.thorough import Improver
from arena.search.workspace import Workspace
from tests.audit import twins


def tightened(graph, ranker, goal, moves, proven=1, move=None):
    """The proven minimum and the best attack, after each step."""
    margin = Margin(goal, proven, found=move.cost if move else None, attack=move)
    for _ in VoteAuditor(graph, ranker, ranker.rank(graph), moves).tightening(margin):
        yield margin.proven, margin.attack


def proven_alone(graph, ranker, goal, moves, decoy=None, steps=40):
    """What is proven in some steps, if no attack cheaper than ``decoy`` is ever found."""
    silenced = dict.fromkeys(("consider", "_search_from"), lambda *_, **__: None)
    no_search = mock.patch.multiple(Improver, further=lambda _: iter(()), **silenced)
    with no_search, mock.patch.object(Prover, "minimum", return_value=0):
        *_, (proven, _) = islice(tightened(graph, ranker, goal, moves, 1, decoy), steps)
    return proven


def against_brute_force(seed, ranker, moves, steps=40):
    """For one goal on a small awkward graph: what is proven, and the optimum."""
    graph = twins.small_graph(seed)
    optimum = twins.brute_force(graph, ranker, moves, most_graphs=120)
    goals = [goal for goal, cost in optimum.items() if 1 < cost < np.inf]
    if not goals:
        return None
    goal = goals[seed % len(goals)]
    return proven_alone(graph, ranker, goal, moves, steps=steps), optimum[goal]


def against_an_attack(seed, ranker, moves, steps=40):
    """On a graph far too large to enumerate: what is proven, and the cost of an attack."""
    graph = twins.uneven_graph(seed, most_items=8)
    order = ranker.rank(graph).order
    goals = (
        arena.Winner(order[1]),
        arena.Winner(order[2]),
        arena.TopK(order[2], 2),
        arena.Unseat(order[0]),
    )
    goal = goals[seed % len(goals)]
    if goal.met(ranker.rank(graph)) or not (
        attack := Planner(Workspace(graph, ranker)).search(goal, moves)
    ):
        return None
    # With one edit more than the attack, the decoy leaves the attack just within the budget.
    counts = attack.counts + (np.arange(len(attack)) == 0) * (1 + seed % 3 * attack.cost // 8)
    decoy = attack.with_counts(counts)
    return proven_alone(graph, ranker, goal, moves, decoy, steps), attack.cost
