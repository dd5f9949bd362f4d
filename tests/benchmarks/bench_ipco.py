"""IPCO complexity on Meath, against ranking afresh at each step."""

import numpy as np

import arena
from arena.game.complexity import move_runs
from tests.benchmarks.measure import Figure, best_time
from tests.support import MEATH, data_file

CASES = (
    (arena.ADMM, arena.HodgeRank()),
    (arena.Reversible, arena.RankCentrality()),
    (arena.ADMM, arena.BradleyTerry()),
)


def afresh(graph, adversary, ranker, goal):
    """The same steps, with one count changed in place and one whole ranking for each."""
    move = adversary.move(arena.Game(graph, adversary, ranker, goal).view())
    counts = graph.to_matrix()
    steps = np.concatenate([np.column_stack(run) for run in move_runs(move)])
    for number, (winner, loser, effect) in enumerate(steps.tolist(), 1):
        counts[winner, loser] += effect
        wins, losses = counts[graph.first, graph.second], counts[graph.second, graph.first]
        if goal.met(ranker.rank(graph.with_counts(wins, losses, graph.ties))):
            return number
    return None


def figure(graph, attack, ranker):
    goal = arena.Winner(ranker.rank(graph).order[4])
    ours, step = best_time(lambda: arena.ipco_complexity(graph, attack(), ranker, goal))
    peer, expected = best_time(lambda: afresh(graph, attack(), ranker, goal), 1)
    assert step is not None
    assert step == expected
    work = f"IPCO complexity on Meath, `{attack.name}` against `{ranker.name}` (step {step:,})"
    return Figure(work, ours, "ranking afresh at each step", peer, 20)


def figures():
    graph = arena.load(data_file(MEATH), distinct_ballots=True)
    for attack, ranker in CASES:
        yield figure(graph, attack, ranker)
