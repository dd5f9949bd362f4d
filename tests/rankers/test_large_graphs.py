"""Each shape of graph sends the solvers down another path; all must reach the same balance."""

import numpy as np
import pytest

import arena
from arena.rankers import as_ranker

each_ranker = pytest.mark.parametrize(
    "name", ["hodge", "bradley-terry", "rank-centrality", "markov"]
)


def shaped(shape, size):
    at = np.arange(size)
    if shape == "random":
        return arena.simulate(items=size, pairs=15 * size, comparisons=150 * size).graph
    links = {
        "chain": [(at[:-1], at[1:])],
        "ring": [(at, (at + 1) % size)],
        "grid": [(at[:-1], at[1:]), (at[:-50], at[50:])],
        "star": [(0 * at[1:], at[1:])],
        "lollipop": [(at[:-1], at[1:]), np.triu_indices(300, 2)],
    }[shape]
    first, second = np.concatenate(links, axis=1)
    wins, losses = np.random.default_rng(0).integers(20, 24, (2, len(first)))
    return arena.ComparisonGraph.from_arrays(range(size), first, second, wins, losses)


@each_ranker
@pytest.mark.parametrize("shape", ["random", "chain", "ring", "grid", "star", "lollipop"])
def test_the_scores_balance(name, shape):
    graph, ranker = shaped(shape, 4000), as_ranker(name)
    scores, balance = ranker.rank(graph).scores, ranker.balance(graph)
    scale = graph.votes_by_item() * (scores if balance.positive else 1)
    assert abs(balance.imbalance(graph, scores) / scale).max() < 1e-9


@pytest.mark.parametrize(("name", "gap"), [("hodge", 0.5), ("bradley-terry", np.log(3))])
def test_a_long_chain_has_its_exact_gaps(name, gap):
    at = np.arange(20_000)
    chain = arena.ComparisonGraph.from_arrays(at, at[:-1], at[1:], 3, 1)
    assert -np.diff(as_ranker(name).rank(chain).scores) == pytest.approx(gap, abs=1e-6)


@each_ranker
def test_a_projection_game_is_won_on_a_sparse_graph_beyond_the_dense_limit(name):
    graph = shaped("random", 3000)
    goal = arena.Winner(as_ranker(name).rank(graph).order[4])
    result = arena.Game(graph, arena.Projection(), name, goal).play()
    assert (result.outcome, result.goal_met) == ("fixed-point", True)
    new = [
        edit
        for edit in result.edits
        if not graph.count(edit.winner, edit.loser) + graph.count(edit.loser, edit.winner)
    ]
    assert all(goal.item in (edit.winner, edit.loser) for edit in new)
