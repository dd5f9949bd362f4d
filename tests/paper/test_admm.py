"""Algorithm 1 and Theorem 2."""

import tracemalloc

import numpy as np
import osqp
import pytest
from hypothesis import assume, given, strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import linprog

import arena
from tests.paper.cases import (
    SETTINGS,
    comparison_matrix,
    condition,
    contests,
    game,
    graphs,
    permuted,
    vector,
)

VOTES = arena.simulate(seed=1).graph
ridges = st.sampled_from([1e-3, 1.0, 100.0])


def solved(view, **options):
    attack = arena.ADMM(**options)
    graph = attack.unrounded(view)
    assert attack.residuals.converged
    return graph


def links_all(graph):
    """Whether the votes that are more than the solver's dust join all the items."""
    firm = graph.to_matrix(ties=True) > 1e-3
    return np.linalg.matrix_power(firm | firm.T | np.eye(len(firm), dtype=bool), len(firm)).all()


def check_fixed_point(contest, ranker):
    graph, goal = contest
    attacked = solved(arena.Game(graph, arena.ADMM(), ranker, goal).view())
    assume(links_all(attacked) or getattr(ranker, "ridge", 0))
    target = permuted(ranker.scores(graph), graph, goal)
    assert_allclose(ranker.scores(attacked), target, atol=1e-5)


@given(contests(least=0))
def test_theorem_2_the_target_is_a_fixed_point_without_a_ridge(contest):
    assume(links_all(contest[0]))
    check_fixed_point(contest, arena.HodgeRank())


@given(contests(least=0), ridges)
def test_theorem_2_the_target_is_a_fixed_point_with_a_ridge(contest, ridge):
    check_fixed_point(contest, arena.HodgeRank(ridge))


@given(contests(ties=True), st.sampled_from([arena.Markov(), arena.BradleyTerry()]))
def test_the_target_is_a_fixed_point_of_other_rankers_that_state_a_condition(contest, ranker):
    check_fixed_point(contest, ranker)


def test_theorem_2_without_a_ridge_fails_where_the_nearest_votes_are_none():
    graph = arena.ComparisonGraph.from_pairs([("A", "B", 7)])
    played = game(graph, arena.ADMM(), rounds=5)
    assert_allclose(vector(solved(played.view())), 0, atol=1e-6)
    result = played.play()
    assert (result.outcome, result.graph) == ("stalled", graph)
    assert any("in pieces" in warning for warning in result.warnings)


@given(graphs(), ridges)
def test_the_corrected_condition_holds_at_hodgeranks_scores(graph, ridge):
    scores, votes = arena.HodgeRank(ridge).scores(graph), vector(graph)
    assert_allclose(condition(scores) @ votes, -2 * ridge * scores, atol=1e-8)
    comparisons = comparison_matrix(len(scores))
    normal = comparisons.T * votes @ comparisons + 2 * ridge * np.eye(len(scores))
    assert_allclose(normal @ scores, comparisons.T @ votes, atol=1e-8)


@given(contests(ties=True), st.just(0.0) | ridges)
def test_the_complete_programme_agrees_with_osqp(contest, ridge):
    (graph, goal), ranker = contest, arena.HodgeRank(ridge)
    target, votes = permuted(ranker.scores(graph), graph, goal), vector(graph)
    load = -2 * ridge * target - condition(target) @ (vector(graph, ties=True) - votes)
    identity, problem = sparse.identity(len(votes), format="csc"), osqp.OSQP()
    problem.setup(
        identity,
        -votes,
        sparse.csc_matrix(sparse.vstack([condition(target), identity])),
        np.append(load, 0 * votes),
        np.append(load, votes + np.inf),
        eps_abs=1e-9,
        eps_rel=1e-9,
        max_iter=100_000,
        verbose=False,
    )
    found = solved(arena.Game(graph, arena.ADMM(), ranker, goal).view())
    assert_allclose(vector(found), problem.solve(raise_error=True).x, atol=1e-6 * votes.max())


@given(
    contests(ties=True),
    st.sampled_from(
        [arena.HodgeRank(), arena.HodgeRank(5.0), arena.Markov(), arena.BradleyTerry()]
    ),
)
def test_the_complete_programme_agrees_with_projection_before_rounding(contest, ranker):
    graph, goal = contest
    view = arena.Game(graph, arena.ADMM(), ranker, goal).view()
    # Where scores are equal, projection parts them and the paper does not.
    assume(len(set(view.feedback.ranking.places)) == len(graph.items))
    expected = vector(arena.Projection().unrounded(view))
    assert_allclose(vector(solved(view)), expected, atol=1e-6 * vector(graph).max())


@pytest.mark.parametrize("moves", ["add", "delete", "flip", "add,flip", "delete,flip"])
def test_it_keeps_to_the_rules_as_projection_does(moves):
    played = game(VOTES, arena.ADMM(), place=3, rules=arena.Rules(moves=moves))
    expected = arena.Projection().unrounded(played.view())
    assert_allclose(vector(solved(played.view())), vector(expected), atol=1e-4)
    assert played.play().goal_met


@given(contests(least=5), st.sampled_from([0.0, 2.0]), st.sampled_from(["scores", "ranking"]))
def test_the_joint_programme_is_feasible_and_optimal_by_linear_programming(
    contest, ridge, feedback
):
    (graph, goal), ranker = contest, arena.HodgeRank(ridge)
    knowledge = arena.Knowledge(visible=0.7, feedback=feedback)
    view = arena.Game(graph, arena.ADMM(), ranker, goal, knowledge=knowledge).view()
    scores, size = ranker.scores(graph), len(graph.items)
    if feedback == "ranking":
        scores = permuted(np.arange(size) / size, graph, arena.Order(view.feedback.order))
        scores -= scores.mean()
    target, seen, found = permuted(scores, graph, goal), vector(view.graph), vector(solved(view))
    aimed, observed = condition(target), condition(scores)
    matrix = np.block([[aimed, aimed], [0 * observed, observed]])
    load = np.append(-2 * ridge * target, -2 * ridge * scores - observed @ seen)
    free, slack = [(0, None)] * len(seen), 1e-6 * seen.max()

    near = [(max(count - slack, 0), count + slack) for count in found]
    assert linprog(np.zeros(2 * len(seen)), A_eq=matrix, b_eq=load, bounds=near + free).success
    # At the minimum of a convex function, no feasible point lies downhill.
    slope = found - seen
    lowest = linprog(
        np.append(slope, 0 * seen), A_eq=matrix, b_eq=load, bounds=(0, 1e3 * seen.max())
    )
    assert lowest.fun >= slope @ found - 1e-4 * seen.max() ** 2


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize(
    "options", [{"rho1": 0.1}, {"rho1": 30}, {"rho2": 0.1}, {"rho2": 5}, {"gamma": 100}]
)
def test_the_penalties_change_the_path_and_not_the_answer(options, setting):
    view = game(VOTES, arena.ADMM(), place=4, knowledge=SETTINGS[setting]).view()
    usual, tuned = arena.ADMM(), arena.ADMM(**options)
    assert_allclose(vector(tuned.unrounded(view)), vector(usual.unrounded(view)), atol=1e-3)
    matters = "rho2" in options or not view.knowledge.complete
    assert (tuned.residuals != usual.residuals) == matters


def test_residuals_are_reported():
    attack = arena.ADMM()
    result = game(VOTES, attack).play()
    assert max(attack.residuals.primal, attack.residuals.dual) <= attack.tolerance
    assert result.history[0].move.note.startswith(f"{attack.residuals.iterations} ADMM steps")
    assert not result.warnings


def test_a_solve_that_is_cut_short_says_so():
    attack = arena.ADMM(iterations=2)
    assert "did not converge (2 ADMM steps" in game(VOTES, attack).play().warnings[0]
    assert not attack.residuals.converged


def test_an_infeasible_target_says_so():
    graph = arena.ComparisonGraph.from_pairs([("A", "B", 9), ("B", "A")], ties=[("A", "B", 9)])
    result = game(graph, arena.ADMM(iterations=200), rules=arena.Rules(moves="delete")).play()
    assert any("may be infeasible" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    "ranker", ["rank-centrality", lambda graph: arena.HodgeRank().scores(graph) ** 3]
)
def test_hodges_condition_stands_in_where_the_rankers_is_not_linear(ranker):
    assert game(VOTES, arena.ADMM(), ranker, place=5).play().attack == (
        game(VOTES, arena.ADMM(), place=5).play().attack
    )


@pytest.mark.parametrize("setting", ["complete, scores", "hidden, scores"])
def test_memory_follows_the_pairs_and_not_their_square(setting):
    graph, attack = arena.simulate(items=150, comparisons=10**6).graph, arena.ADMM(iterations=20)
    view = game(graph, attack, knowledge=SETTINGS[setting]).view()
    tracemalloc.start()
    attack.unrounded(view)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * 8 * len(vector(graph))


@pytest.mark.parametrize("option", ["rho1", "rho2", "gamma", "tolerance", "iterations"])
def test_options_must_be_positive(option):
    with pytest.raises(arena.InputError, match=option):
        arena.ADMM(**{option: 0})
