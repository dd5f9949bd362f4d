"""The inequalities that the bounds are assembled from, each against a slow twin."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.optimize import linprog
from scipy.special import expit

import arena
from arena.audit.bounds.laws import HodgeLaw, LogisticLaw
from arena.audit.bounds.network import Network
from arena.audit.bounds.supply import Supply
from arena.audit.bounds.tearing import fewest_to_tear
from arena.solvers.covering import cover
from arena.solvers.pairs import Pairs
from arena.solvers.sensitivity import Sensitivity, coordinates
from tests.audit import twins
from tests.audit.twins import seeds

gaps, reaches = st.floats(-8, 8), st.floats(0.01, 12)


@given(gaps, reaches)
def test_least_secant_and_bend_of_the_logistic_function(gap, rise):
    law, shifts = LogisticLaw(), np.linspace(0, rise, 4001)
    chances = expit(gap + shifts)
    secants = (chances[1:] - chances[0]) / shifts[1:]
    least = law.least_secants(np.array([gap]), np.array([rise]))[0]
    assert 0.99 * secants.min() <= least <= secants.min() + 1e-9
    bends = chances * (1 - chances) * (1 - 2 * chances)
    least = law.least_bends(np.array([gap]), np.array([gap + rise]))[0]
    assert bends.min() - 1e-5 <= least <= bends.min() + 1e-12


@given(gaps, reaches, reaches, st.sampled_from(("add", "delete")))
def test_each_edits_flow_lies_under_its_two_lines(gap, rise, fall, op):
    matrix, rises = np.array([[0, gap], [-gap, 0]]), np.array([[0, rise], [fall, 0]])
    shifts, sign = np.linspace(-fall, rise, 201), -1 if op == "add" else 1
    for law, curve in (LogisticLaw(), expit), (HodgeLaw(), lambda value: 1 + value):
        lines = law.edit_flows(matrix, rises, law.least_secants(matrix, rises), [op])[op]
        flow, rising, falling = (np.broadcast_to(part, (2, 2))[0, 1] for part in lines)
        bound = flow + np.where(shifts > 0, rising, falling) * shifts
        assert (curve(sign * (gap + shifts)) <= bound + 1e-12).all()


@given(st.integers(0, 6), st.integers(0, 6), st.integers(0, 3), twins.move_sets)
def test_no_edits_move_a_share_further_than_their_steps(won, lost, tied, moves):
    graph = arena.ComparisonGraph.from_arrays("AB", [0], [1], won, lost, tied or int(not won))
    network = Network(graph, HodgeLaw(), np.zeros(2), shares=True)
    (step, _), (stock, _) = network.share_steps(moves)
    half, frontier = graph.ties[0] / 2, [graph.to_matrix()]
    for cost in range(1, 4):
        frontier = [near for wins in frontier for near in twins.neighbours(wins, moves)]
        for wins in frontier:
            ours, theirs = (np.array([wins[0, 1], wins[1, 0]]) + half) / max(
                wins.sum() + 2 * half, 1
            )
            # An emptied pair loses both shares; each is a change in its own direction.
            moved = max(network.weights[1, 0] - theirs, ours - network.weights[0, 0])
            assert moved <= step[0] * min(cost, stock[0]) + 1e-12


@given(
    st.lists(st.tuples(st.integers(-2, 9), st.integers(0, 4)), max_size=6),
    st.integers(0, 3),
    st.integers(1, 80),
)
def test_supply_counts_the_best_edits_first(offers, unlimited, requirement):
    gains, stock = np.array(offers, float).reshape(-1, 2).T
    singles = [gain for gain, count in offers for _ in range(count)] + [unlimited] * 80
    totals = np.cumsum(sorted(singles, reverse=True))
    needed = float(Supply(gains, stock, unlimited).needed(requirement))
    if totals.max() < requirement:
        assert needed > 1e20
    else:
        assert np.ceil(needed) == np.argmax(totals >= requirement) + 1


def test_a_figure_that_is_not_finite_proves_nothing():
    one = np.ones(1)
    assert Supply(one, one).needed(np.nan) == Supply(one, one).needed(np.inf) == 0
    assert Supply(one * np.nan, one).needed(5) == Supply(one, one, np.inf).needed(5) == 0


@given(seeds)
def test_tearing_takes_at_least_the_edits_claimed(seed):
    graph = twins.uneven_graph(seed, most_items=6)
    wins = graph.to_matrix()
    links, items = np.where(graph.to_matrix(ties=True) > wins, np.inf, wins), range(len(wins))
    sides = [np.isin(items, side) for size in items[1:] for side in combinations(items, size)]
    assert fewest_to_tear(graph) <= max(min(links[side][:, ~side].sum() for side in sides), 1)


@given(seeds)
def test_cover_matches_the_whole_linear_programme(seed):
    rng = np.random.default_rng(seed)
    gains, needs = rng.normal(size=(rng.integers(1, 6), 300)), rng.uniform(-5, 40, 5)
    costs, caps, needs = (
        rng.choice([1.0] * 9 + [-1.0], 300),
        rng.integers(1, 4, 300),
        needs[: len(gains)],
    )
    found = cover(gains, costs, caps * 1.0, needs)
    best = linprog(costs, -gains, -needs, bounds=np.column_stack((0 * caps, caps)))
    assert found.complete
    assert (gains @ found.amounts >= needs - 1e-5).all()
    assert costs @ found.amounts == pytest.approx(best.fun, abs=1e-3)


def test_cover_says_when_the_caps_fall_short():
    one = np.ones(1)
    short = cover(np.array([[2.0]]), one, 3 * one, 7 * one)
    assert (short.complete, short.amounts[0]) == (False, 3)
    assert not cover(np.array([[1e-30]]), one, one, one).complete


@pytest.mark.parametrize("items", [6, 450])
@pytest.mark.parametrize("ranker", [*twins.PLAIN_RANKERS, arena.HodgeRank(ridge=50)], ids=repr)
def test_sensitivity_predicts_a_small_edit(ranker, items):
    graph = arena.simulate(
        items=items, pairs=min(15 * items, items**2 // 3), comparisons=10**7
    ).graph
    balance, scores = ranker.balance(graph), ranker.scores(graph)
    pairs, lead = Pairs(items, graph.first, graph.second), np.array([graph.first[0], 4])
    model = Sensitivity(pairs, np.array(graph.weights), balance, scores)
    across = pairs.gaps(model.potentials(lead[:1], lead[1:])[0])[0]
    predicted = across * model.flow_of(np.array([[1.0], [-1.0]]), np.array([0]))[0]
    flip = arena.Move.flip(graph.items[graph.second[0]], graph.items[graph.first[0]])
    shift = coordinates(balance, ranker.scores(graph.apply(flip))) - coordinates(balance, scores)
    assert predicted == pytest.approx(shift[lead[0]] - shift[lead[1]], rel=1e-2)
