"""The inequalities that the bounds are assembled from, each against a slow twin."""

from itertools import combinations

import numpy as np
from hypothesis import given, strategies as st
from scipy.special import expit

import arena
from arena.audit.bounds.flows import HodgeLaw, LogisticLaw, Network
from arena.audit.bounds.prior import fewest_to_break
from arena.audit.bounds.supply import Supply
from tests.audit import twins
from tests.audit.twins import seeds

gaps, reaches = st.floats(-8, 8), st.floats(0.01, 12)


@given(gaps, reaches)
def test_least_secant_and_curvature_of_the_logistic_function(gap, rise):
    law, shifts = LogisticLaw(), np.linspace(0, rise, 4001)
    chances = expit(gap + shifts)
    secants = (chances[1:] - chances[0]) / shifts[1:]
    least = law.least_secants(np.array([gap]), np.array([rise]))[0]
    assert 0.99 * secants.min() <= least <= secants.min() + 1e-9
    curvatures = chances * (1 - chances) * (1 - 2 * chances)
    least = law.least_curvatures(np.array([gap]), np.array([gap + rise]))[0]
    assert curvatures.min() - 1e-5 <= least <= curvatures.min() + 1e-12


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
def test_breaking_the_graph_takes_at_least_the_edits_claimed(seed):
    graph = twins.uneven_graph(seed, most_items=6)
    wins = graph.to_matrix()
    links, items = np.where(graph.to_matrix(ties=True) > wins, np.inf, wins), range(len(wins))
    sides = [np.isin(items, side) for size in items[1:] for side in combinations(items, size)]
    assert fewest_to_break(graph) <= max(min(links[side][:, ~side].sum() for side in sides), 1)
