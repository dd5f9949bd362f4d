"""The strategies keep their promises, and reach the awkward cases."""

import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from hypothesis import Phase, find, given, settings, strategies as st

import arena
from arena.testing import goals, graphs, knowledge, scores
from tests.support import ROOT


@given(graphs(min_items=3, max_items=7, max_count=4))
def test_graphs_are_strongly_connected_and_within_bounds(graph):
    assert 3 <= len(graph.items) <= 7
    assert max(graph.wins.max(), graph.losses.max(), graph.ties.max()) <= 4
    assert nx.is_strongly_connected(nx.DiGraph(graph.to_matrix(ties=True)))


@given(graphs(ties=False, connected=False))
def test_ties_can_be_left_out(graph):
    assert not graph.ties.any()


@given(scores(5), scores(positive=True))
def test_scores_are_distinct_and_on_their_scale(points, shares):
    assert sorted(arena.Ranking("ABCDE", points).places) == [1, 2, 3, 4, 5]
    assert points.mean() == pytest.approx(0, abs=1e-12)
    assert shares.min() > 0
    assert shares.sum() == pytest.approx(1)


@given(st.data(), graphs(), knowledge())
def test_what_is_drawn_makes_a_game(data, graph, known):
    goal = data.draw(goals(graph))
    result = arena.Game(graph, arena.Scripted(), "hodge", goal, knowledge=known).play()
    assert result.goal_met == goal.met(arena.HodgeRank().rank(graph))


@pytest.mark.parametrize(
    ("strategy", "wanted"),
    [
        (graphs(), lambda graph: graph.ties.any() and len(graph.first) < 10 < 2 * len(graph.items)),
        (graphs(connected=False), lambda graph: graph.comparisons and graph.structure.groups.any()),
        (graphs(min_items=26, max_items=26), lambda graph: len(graph.first) > 100),
        (scores(4, distinct=False), lambda drawn: len(np.unique(drawn)) == 3),
        (knowledge(), lambda known: known.visible == 0),
        (knowledge(), lambda k: k.visible < 1 and k.sampling == "pair" and not k.total),
        *[
            (goals("ABC"), lambda goal, kind=kind: type(goal) is kind)
            for kind in (arena.Winner, arena.TopK, arena.Order, arena.Unseat)
        ],
    ],
)
def test_awkward_cases_are_reached(strategy, wanted):
    unshrunk = settings(max_examples=1000, phases=[Phase.generate])
    assert wanted(find(strategy, wanted, settings=unshrunk))


def test_a_false_theorem_shrinks_to_a_small_counterexample():
    def differ(graph):
        winners = {r.rank(graph).winner for r in (arena.HodgeRank(), arena.RankCentrality())}
        return len(winners) > 1

    assert len(find(graphs(max_items=4, ties=False), differ).items) == 3


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: graphs(min_items=1), "min_items"),
        (lambda: graphs(min_items=5, max_items=4), "max_items"),
        (lambda: graphs(max_count=0), "max_count"),
        (lambda: scores(0), "size"),
        (lambda: goals(["A"]), "two items"),
    ],
)
def test_bad_options_are_named(build, words):
    with pytest.raises(arena.InputError, match=words):
        build()


WITHOUT_HYPOTHESIS = """
import sys
sys.modules["hypothesis"] = None
import arena
from arena.testing import *
check_adversary(arena.Naive), check_ranker("hodge")
check_defence(arena.Blur), check_goal(arena.Unseat())
for strategy in (graphs, scores, knowledge, lambda: goals("AB")):
    try:
        strategy()
    except ImportError as error:
        print(error)
"""


def test_without_hypothesis_the_checks_work_and_the_strategies_say_what_to_install():
    command = [sys.executable, "-c", WITHOUT_HYPOTHESIS]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT)
    assert done.stdout.count("need Hypothesis: pip install hypothesis") == 4
