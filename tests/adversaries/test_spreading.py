from collections import Counter

import pytest

import arena
from arena.adversaries.sybil import spread_votes
from arena.rankers import as_ranker
from arena.search.workspace import Workspace


@pytest.mark.parametrize("name", ["bradley-terry", "hodge", "markov", "win-rate"])
def test_spread_votes_keep_to_the_limits_and_stop_at_the_goal(name):
    ranker = as_ranker(name)
    for seed in range(25):
        graph = arena.simulate(items=8, comparisons=600, seed=seed).graph
        goal, space = arena.Winner(ranker.rank(graph).order[1]), Workspace(graph, ranker)
        few = spread_votes(space, goal, 2, 5, 9)
        wins = Counter()
        for edit in few:
            wins[edit.winner] += edit.count
        assert few.counts.max() <= 2
        assert max(wins.values()) <= 5
        assert few.cost <= 9
        enough = spread_votes(space, goal, 50, None, None)
        assert goal.met(ranker.rank(graph.apply(enough)))
        fewer = spread_votes(space, goal, 50, None, enough.cost - 1)
        assert not goal.met(ranker.rank(graph.apply(fewer)))
