"""The paths that large or crowded inputs take, each against the plain path."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arena
from arena import BradleyTerry, ComparisonGraph
from arena.solvers.logistic import swept

seeds = st.integers(0, 10**6)


def assert_stationary(graph):
    """Newton's step from the scores, worked out densely, is next to nothing."""
    scores, wins = BradleyTerry().rank(graph).scores, graph.to_matrix(ties=True)
    chances = 1 / (1 + np.exp(scores - scores[:, None]))
    weights = (wins + wins.T) * chances * chances.T
    slope = (wins * chances.T - wins.T * chances).sum(axis=1)
    step = np.linalg.solve(np.diag(weights.sum(axis=1)) - weights + 1, slope)
    assert abs(step).max() < 1e-8


@given(st.integers(20, 60), st.floats(0, 8), seeds)
def test_sweeps_reach_the_maximum_likelihood(items, spread, seed):
    graph = arena.simulate(items=items, comparisons=30 * items**2, spread=spread, seed=seed).graph
    assert_stationary(graph)
    assert spread > 2 or swept(graph.to_matrix(ties=True), None)[1]


@given(st.integers(1, 10**4), seeds)
def test_sweeps_are_not_fooled_by_two_crowds_with_a_thin_link(weight, seed):
    wins = np.random.default_rng(seed).integers(1, 9, (24, 24)) * weight
    wins *= np.kron(np.eye(2, dtype=int), 1 - np.eye(12, dtype=int))
    wins[0, 12], wins[12, 0] = 3, 1
    assert_stationary(ComparisonGraph.from_matrix(wins))


@given(st.integers(2, 60), st.lists(st.sampled_from([0, 2, None]), min_size=3, max_size=3), seeds)
def test_many_rows_add_up_as_they_do_one_at_a_time(items, constants, seed):
    rng, rows = np.random.default_rng(seed), 2500
    left = rng.integers(items, size=rows)
    right = (left + rng.integers(1, items, rows)) % items
    wins, losses, ties = (rng.integers(3, size=rows) if c is None else c for c in constants)
    expected = np.zeros((items, items))
    np.add.at(expected, (left, right), wins + ties / 2)
    np.add.at(expected, (right, left), losses + ties / 2)
    graph = ComparisonGraph.from_arrays(range(items), left, right, wins, losses, ties)
    assert graph.to_matrix(ties=True) == pytest.approx(expected)
    assert graph.ties.sum() == np.broadcast_to(ties, rows).sum()
    assert (np.diff(graph.keys) > 0).all()


@given(st.floats(0.1, 0.9), st.sampled_from(["wins", "losses", None]), st.integers(0, 209), seeds)
def test_the_quick_test_of_connectivity_agrees_with_the_components(density, lacking, item, seed):
    wins = (np.random.default_rng(seed).random((210, 210)) < density) & ~np.eye(210, dtype=bool)
    if lacking:
        (wins if lacking == "wins" else wins.T)[item] = False
    structure = ComparisonGraph.from_matrix(wins).structure
    assert structure.strong == (not structure.tiers.any()) == (not lacking)


@given(
    st.lists(st.sampled_from([0, 1e-13, 1e-5, 1, 1 + 6e-10, 1 + 12e-10, 2, -1, -0.0]), max_size=9)
)
def test_places_are_those_found_one_score_at_a_time(scores):
    descending, place_of = sorted(scores, reverse=True), {}
    for at, score in enumerate(descending):
        above = descending[at - 1]
        tolerance = 1e-9 * max(map(abs, scores)) + 1e-12 if min(scores) < 0 else 1e-9 * above
        place_of[score] = place_of[above] if at and above - score <= tolerance else at + 1
    ranking = arena.Ranking(range(len(scores)), scores)
    assert ranking.places.tolist() == [place_of[score] for score in scores]
    for item in ranking.items:
        for k in range(1, len(scores) + 1):
            assert arena.TopK(item, k).met(ranking) == (ranking.worst_place(item) <= k)


@given(st.lists(st.floats(-300, 300), min_size=1, max_size=20), st.booleans())
def test_the_virtual_opponent_is_in_balance(logs, walk):
    torn = ComparisonGraph.from_pairs([("A", "B")])
    balance = (arena.Markov() if walk else BradleyTerry()).balance(torn)
    scores = np.exp(np.array(logs) - max(logs)) if walk else np.array(logs)
    rates = balance.rates(scores, np.full(len(scores), balance.opponent(scores)))
    assert abs(rates.sum()) <= 1e-11 * abs(rates).sum()
