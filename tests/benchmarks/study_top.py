"""Hold the quick audit's attacks on a top k against better ones, on lopsided random cases.

The reference is an integer programme under copeland and schulze. Otherwise it is the best
of a longer search on every choice of rivals and every subset of the moves.

``python -m tests.benchmarks.study_top [CASES] [FIRST_SEED] [UNIT]``
"""

import sys
from itertools import combinations

import numpy as np

import arena
from arena.audit.units import VoteAuditor, VoterAuditor
from arena.rankers import RANKERS
from arena.search.planner import Planner
from arena.search.rivals import Passing
from arena.search.voters.electorate import Electorate
from arena.search.voters.planner import VoterPlanner
from arena.search.workspace import Workspace
from tests.audit.twins import MOVE_SETS
from tests.search.majority_optimum import lopsided_ballots, lopsided_graph, optimum, top_goal


def every_choice(graph, goal):
    others = [at for at, item in enumerate(graph.items) if item != goal.item]
    return [
        Passing(goal.item, goal.k, one) for one in combinations(others, len(others) - goal.k + 1)
    ]


def in_votes(seed, ranker, moves):
    graph = lopsided_graph(seed)
    goal = top_goal(graph, ranker, seed)
    margin = VoteAuditor(graph, ranker, ranker.rank(graph), moves).margin(goal)
    if margin.found == margin.proven:
        return margin.found, margin.found
    if isinstance(ranker, arena.Copeland | arena.Schulze):
        return margin.found, optimum(graph, ranker, goal, moves)
    planner = Planner(Workspace(graph, ranker))
    subsets = [subset for subset in MOVE_SETS if set(subset) <= set(moves)]
    found = [planner.search(one, subset) for one in every_choice(graph, goal) for subset in subsets]
    return margin.found, min((move.cost for move in found if move), default=np.inf)


def in_voters(seed, ranker, moves):
    graph = lopsided_ballots(seed)
    goal, voters = top_goal(graph, ranker, seed), (Electorate.of_voters(graph), ranker)
    margin = VoterAuditor(*voters, ranker.rank(graph), moves).margin(goal)
    if margin.found == margin.proven:
        return margin.found, margin.found
    if isinstance(ranker, arena.Copeland | arena.Schulze):
        return margin.found, optimum(graph, ranker, goal, moves, "ballot")
    planner = VoterPlanner(*voters, ranker.rank(graph), moves)
    found = [attack for one in every_choice(graph, goal) for attack in planner.attacks(one, 30)]
    return margin.found, min((attack.total() for attack in found if attack), default=np.inf)


def study(cases=200, first_seed=0, unit="vote"):
    ratios, rankers = [], list(RANKERS.values())
    for seed in range(int(first_seed), int(first_seed) + int(cases)):
        ranker, moves = rankers[seed % len(rankers)](), MOVE_SETS[seed % len(MOVE_SETS)]
        found, best = (in_votes if unit == "vote" else in_voters)(seed, ranker, moves)
        ratios.append((found or np.inf) / best if (found or np.inf) > best else 1.0)
        if ratios[-1] > 1:
            print(f"seed {seed}, {ranker.name}, {moves}: found {found}, best {best}", flush=True)
    print(
        f"of {len(ratios)} cases in {unit}s, {np.sum(np.array(ratios) > 1)} are dearer than the "
        f"reference, by at most {max(ratios):.2f} times"
    )


if __name__ == "__main__":
    study(*sys.argv[1:])
