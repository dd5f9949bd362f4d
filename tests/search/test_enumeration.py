"""Enumeration is a proof, so its batches may rule out only what the ranker itself would."""

import numpy as np
from hypothesis import given, strategies as st

import arena
from arena.rankers.batch import batch_scores, likely_successes
from arena.search.enumeration import enumeration_of
from arena.search.workspace import Workspace
from tests.audit import twins


def heavy_graph(seed):
    """Two pairs with up to a million million votes each, and a few votes between them."""
    rng = np.random.default_rng(seed)
    wins = rng.integers(1, 4, (4, 4)) * (1 - np.eye(4, dtype=np.int64))
    for pair in ([0, 1], [2, 3]):
        wins[pair, pair[::-1]] += 10 ** rng.integers(6, 12)
    return arena.ComparisonGraph.from_matrix(wins)


@given(twins.seeds, twins.rankers)
def test_a_batch_never_gives_an_order_that_the_ranker_does_not(seed, ranker):
    graph = heavy_graph(seed)
    scores, places = (
        batch_scores(ranker, graph.to_matrix()[None] * 1.0)[0],
        ranker.rank(graph).places,
    )
    assert np.isnan(scores).all() or (scores[:, None] > scores)[places[:, None] < places].all()


@given(twins.seeds, st.sampled_from(twins.PLAIN_RANKERS))
def test_beside_vast_counts_no_single_edit_is_missed(seed, ranker):
    graph = heavy_graph(seed)
    goal, space = arena.Unseat(ranker.rank(graph).order[0]), Workspace(graph, ranker)
    near = map(arena.ComparisonGraph.from_matrix, twins.neighbours(graph.to_matrix(), ["flip"]))
    possible = any(goal.met(ranker.rank(edited)) for edited in near)
    assert (enumeration_of(space, ("flip",)).search(goal, 1).minimum == 1) == possible


def test_a_tiny_lead_over_a_score_of_zero_is_not_ruled_out():
    items, scores = arena.ComparisonGraph.from_pairs([("A", "B"), ("B", "C")]).items, [1, 1e-13, 0]
    goal = arena.TopK("B", 2)
    assert goal.met(arena.Ranking(items, scores))
    assert list(likely_successes(goal, items, np.array([scores]))) == [0]
