from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import arena
from arena.theory import hodge_decomposition


@st.composite
def graphs(draw):
    """From empty to complete, with ties, uneven counts and groups that never meet."""
    rng, size = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(2, 9))
    first, second = np.triu_indices(size, 1)
    kept = rng.random(len(first)) < draw(st.sampled_from([0.2, 0.4, 0.6, 1.0]))
    counts = rng.integers(0, 5, (3, len(first))) * rng.choice([1, 100], len(first)) * kept
    return arena.ComparisonGraph.from_arrays(range(size), first, second, *counts)


def operators(graph):
    """Dense matrices that take differences along pairs, and sums round triangles."""
    rows = {pair: row for row, pair in enumerate(zip(graph.first, graph.second, strict=True))}
    items, pairs = np.eye(len(graph.items)), np.eye(len(rows))
    loops = [
        pairs[rows[i, j]] + pairs[rows[j, k]] - pairs[rows[i, k]]
        for i, j, k in combinations(range(len(items)), 3)
        if {(i, j), (j, k), (i, k)} <= rows.keys()
    ]
    return items[graph.first] - items[graph.second], np.reshape(loops, (len(loops), len(rows)))


@given(graphs())
def test_the_parts_are_the_weighted_projections(graph):
    parts, (differences, loops) = hodge_decomposition(graph), operators(graph)
    root = np.sqrt(parts.weights)
    for part, span in ((parts.gradient, differences), (parts.curl, loops.T / root[:, None] ** 2)):
        fitted = np.linalg.lstsq(root[:, None] * span, root * parts.flow, rcond=1e-10)[0]
        assert_allclose(part, span @ fitted, atol=1e-8)
    assert_allclose(parts.gradient + parts.curl + parts.harmonic, parts.flow, atol=1e-12)
    assert_allclose(loops @ parts.harmonic, 0, atol=1e-8)
    assert_allclose(differences.T @ (parts.weights * parts.harmonic), 0, atol=1e-7)
    assert sum(parts.shares.values()) == pytest.approx(float(parts.flow.any()))


@given(graphs())
def test_the_scores_are_hodgeranks(graph):
    assert_allclose(hodge_decomposition(graph).scores, arena.HodgeRank().scores(graph), atol=1e-9)


@pytest.mark.parametrize(
    ("votes", "part"),
    [
        (["AB", "BC"], "gradient"),
        (["AB", "BC", "CA"], "curl"),
        (["AB", "BC", "CD", "DA"], "harmonic"),
    ],
)
def test_a_path_a_triangle_and_a_square(votes, part):
    graph = arena.ComparisonGraph.from_pairs(map(tuple, votes))
    assert hodge_decomposition(graph).shares[part] == pytest.approx(1)


def test_a_long_ring_needs_no_square_array():
    items = np.arange(30_000)
    ring = arena.ComparisonGraph.from_arrays(items, items, np.roll(items, -1), 2, 1)
    assert hodge_decomposition(ring).shares["harmonic"] == pytest.approx(1)


def test_too_many_triangles_are_refused():
    graph = arena.simulate(items=500, pairs=124_000, comparisons=10**7).graph
    with pytest.raises(arena.InputError, match="Decompose a part"):
        hodge_decomposition(graph)
