import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import arena

seeds = st.integers(0, 2**32)


@given(st.integers(2, 15), st.floats(0, 1), seeds)
def test_the_papers_model_gives_10_to_200_votes_and_reverses_a_share_of_pairs(items, share, seed):
    data = arena.simulate("paper", items=items, reversed_share=share, seed=seed)
    graph, pairs = data.graph, items * (items - 1) // 2
    reversed_votes = graph.losses[graph.losses > 0]
    assert (len(graph.wins), len(reversed_votes)) == (pairs, round(share * pairs))
    assert set(graph.wins) | set(reversed_votes) <= set(range(10, 201))
    assert data.truth.order == tuple(graph.items)


def test_the_papers_model_reaches_both_ends_of_its_range():
    wins = arena.simulate("paper", items=100).graph.wins
    assert (wins.min(), wins.max()) == (10, 200)


def test_bradley_terry_votes_give_back_the_truth():
    data = arena.simulate(items=6, comparisons=10**7, spread=3)
    assert data.graph.comparisons == 10**7
    assert np.ptp(data.truth.scores) == pytest.approx(3)
    assert_allclose(arena.BradleyTerry().scores(data.graph), data.truth.scores, atol=0.01)


@given(st.integers(2, 40), st.floats(0, 1), seeds)
def test_a_sample_of_pairs_is_a_well_formed_graph(items, share, seed):
    pairs = max(round(share * items * (items - 1) / 2), 1)
    graph = arena.simulate("paper", items=items, pairs=pairs, seed=seed).graph
    assert len(graph.first) == pairs
    assert graph == arena.ComparisonGraph.from_pairs(graph.to_pairs(), items=graph.items)


@pytest.mark.parametrize("model", ["btl", "paper"])
def test_the_seed_decides_the_votes(model):
    first, again, other = (arena.simulate(model, seed=seed).graph for seed in (1, 1, 2))
    assert first == again != other


def test_many_items_need_few_pairs():
    assert arena.simulate(items=100_000, pairs=1000, comparisons=50).graph.comparisons == 50
    with pytest.raises(arena.InputError, match="Set `pairs`"):
        arena.simulate(items=100_000)


@pytest.mark.parametrize(
    "options",
    [
        {"model": "elo"},
        {"items": 1},
        {"comparisons": 0},
        {"pairs": 46},
        {"spread": -1},
        {"reversed_share": 1.5},
        {"seed": -1},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(arena.InputError, match=next(iter(options))):
        arena.simulate(**options)
