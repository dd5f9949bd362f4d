"""Algorithm 2, and the claim about it that fails."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import arena
from arena.theory import irreversible_chain, reversible_chain
from tests.paper.cases import contests, game, permuted

CHAINS = {arena.Reversible: reversible_chain, arena.Irreversible: irreversible_chain}


def scores_after(attack, ranker, graph, goal):
    return ranker.scores(attack.unrounded(arena.Game(graph, attack, ranker, goal).view()))


def check_fixed_point(attack, ranker, graph, goal):
    target = permuted(ranker.scores(graph), graph, goal)
    assert_allclose(scores_after(attack, ranker, graph, goal), target, rtol=1e-8)


@given(contests())
def test_the_reversible_target_is_a_fixed_point_of_rank_centrality(contest):
    check_fixed_point(arena.Reversible(), arena.RankCentrality(), *contest)


@pytest.mark.parametrize("attack", CHAINS)
@given(contest=contests())
def test_either_target_is_a_fixed_point_of_markov(attack, contest):
    check_fixed_point(attack(), arena.Markov(), *contest)


def test_the_irreversible_target_is_not_a_fixed_point_of_rank_centrality():
    strengths = np.array([1, 2, 4, 3])
    graph = arena.ComparisonGraph.from_matrix(100 * strengths[:, None] * (1 - np.eye(4)), "ABCD")
    ranker, goal = arena.RankCentrality(), arena.Winner("D")
    assert_allclose(scores_after(arena.Reversible(), ranker, graph, goal), [0.1, 0.2, 0.3, 0.4])
    scores = scores_after(arena.Irreversible(), ranker, graph, goal)
    assert_allclose(scores, [0.1046, 0.2168, 0.4098, 0.2689], atol=5e-5)
    assert (
        arena.Game(graph, arena.Irreversible(), ranker, goal, rounds=1).play().ranking.winner == "C"
    )


def rebuilt(chain, totals, raw):
    """The paper's Reconstruction, on matrices."""
    steps = chain.T * (1 - np.eye(len(chain)))
    if raw:
        return steps * totals.sum() / 2 / steps.sum()
    return totals * steps / (steps + steps.T + np.eye(len(chain)))


@pytest.mark.parametrize("attack", CHAINS)
@given(
    contest=contests(least=3, ties=True),
    raw=st.booleans(),
    visible=st.sampled_from([1.0, 0.8]),
)
def test_it_follows_algorithm_2_line_by_line_on_positions(attack, contest, raw, visible):
    (graph, goal), ranker = contest, arena.Markov() if raw else arena.RankCentrality()
    knowledge = arena.Knowledge(visible=visible, feedback="ranking")
    view = arena.Game(graph, attack(), ranker, goal, knowledge=knowledge).view()
    published = permuted(range(1, len(graph.items) + 1), graph, arena.Order(view.feedback.order))
    seen = view.graph.to_matrix(ties=True)
    totals = (seen + seen.T) * graph.comparisons / view.graph.comparisons
    hidden = rebuilt(CHAINS[attack](published), totals, raw) - seen if visible < 1 else 0
    wanted = rebuilt(CHAINS[attack](permuted(published, graph, goal)), totals, raw) - hidden
    tied = seen - view.graph.to_matrix()
    assert_allclose(attack().unrounded(view).to_matrix(), np.maximum(wanted - tied, 0), atol=1e-8)


@pytest.mark.parametrize("ranker", [arena.RankCentrality(), arena.Markov()])
def test_the_estimate_of_hidden_votes_is_exact_where_the_data_follow_the_chain(ranker):
    flows = 21 * 9 * 1000 * reversible_chain([1, 2, 3, 4]).T * (1 - np.eye(4))
    graph = arena.ComparisonGraph.from_matrix(np.rint(flows), "ABCD")
    seen = graph.with_counts(graph.wins * 9 // 10, graph.losses * 9 // 10, graph.ties)
    options = {"knowledge": arena.Knowledge(visible=0.9), "visible": seen}
    result = game(graph, arena.Reversible(), ranker, **options).play()
    assert_allclose(result.ranking.scores, [0.1, 0.2, 0.4, 0.3], atol=1e-5)


def test_against_rank_centrality_every_edit_is_a_flip():
    result = game(arena.simulate().graph, arena.Reversible(), "rank-centrality", place=5).play()
    assert result.goal_met
    assert {edit.op for edit in result.attack} == {"flip"}


def test_a_pair_that_the_chain_never_crosses_keeps_its_votes():
    graph = arena.ComparisonGraph.from_matrix(5 * (1 - np.eye(4)), "ABCD")
    view = arena.Game(graph, arena.Irreversible(), "rank-centrality", arena.Winner("D")).view()
    attacked = arena.Irreversible().unrounded(view)
    assert_allclose(attacked.wins + attacked.losses, 10)
    assert np.count_nonzero(attacked.wins == 5) == 2
