"""The paper's rankers, kinds of knowledge and measures, written out from its text."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import assume, given
from numpy.testing import assert_allclose

import arena
from arena.theory import stationary_distribution
from tests.paper.cases import SETTINGS, comparison_matrix, contests, game, graphs, vector


@given(graphs(least=0, ties=True))
def test_hodgerank_is_the_least_squares_solution_of_least_norm(graph):
    root = np.sqrt(vector(graph, ties=True))
    design = root[:, None] * comparison_matrix(len(graph.items))
    expected = np.linalg.lstsq(design, root, rcond=1e-10)[0]
    assert_allclose(arena.HodgeRank().scores(graph), expected, atol=1e-9)


@given(graphs(ties=True))
def test_rank_centrality_steps_to_the_winner(graph):
    wins, size = graph.to_matrix(ties=True), len(graph.items)
    chain = wins.T / (wins + wins.T + np.eye(size)) / (size - 1)
    chain += np.diag(1 - chain.sum(axis=1))
    assert_allclose(arena.RankCentrality().scores(graph), stationary_distribution(chain))


def test_a_vote_counts_once_and_a_flip_reverses_it():
    graph = arena.ComparisonGraph.from_pairs([("A", "B")])
    flipped = graph.apply(arena.Move.flip("A", "B"))
    assert (vector(graph).tolist(), vector(flipped).tolist()) == ([1, 0], [0, 1])
    assert flipped.apply(arena.Move.flip("B", "A")) == graph


@pytest.mark.parametrize("knowledge", SETTINGS.values(), ids=SETTINGS)
def test_definitions_1_and_2_hidden_votes_count_and_scores_may_be_withheld(knowledge):
    graph = arena.simulate().graph
    played = game(graph, arena.ADMM(), knowledge=knowledge)
    view, result = played.view(), played.play()
    hidden = graph - view.graph
    assert hidden.comparisons == pytest.approx(5000 * (1 - knowledge.visible), rel=0.2)
    assert result.graph == view.graph.apply(result.attack) + hidden
    assert view.feedback.order == result.start_ranking.order
    assert (view.feedback.scores is None) == (knowledge.feedback == "ranking")


@given(contests())
def test_reciprocal_rank_and_kendall_tau_are_the_papers(contest):
    graph, goal = contest
    result = arena.Game(graph, arena.Scripted(), "hodge", goal).play()
    assume(len(set(result.ranking.places)) == len(graph.items))
    place = result.ranking.order.index
    signs = [np.sign(place(low) - place(high)) for high, low in combinations(goal.items, 2)]
    assert result.reciprocal_rank == 1 / (place(goal.items[0]) + 1)
    assert result.kendall_tau == pytest.approx(np.mean(signs))
