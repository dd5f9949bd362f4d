"""The rankers against choix and evalica, each given its own favourite form of the same votes."""

import copy

import choix
import evalica
import numpy as np
import pandas as pd

import arena
from tests.benchmarks.measure import Figure, best_time


def centred(values):
    return values - values.mean()


def bradley_terry(size):
    graph = arena.simulate(items=size, comparisons=10 * size**2).graph
    wins = graph.to_matrix().astype(float)
    winners, losers = np.nonzero(wins)
    rows = winners.tolist(), losers.tolist(), [evalica.Winner.X] * len(winners)
    options = {"index": pd.Index(range(size)), "weights": wins[winners, losers].tolist()}

    def by_evalica():
        scores = evalica.bradley_terry(*rows, **options, tolerance=1e-8, limit=10_000).scores
        return centred(np.log(scores.sort_index().to_numpy()))

    repeats = 50 if size < 500 else 5
    # A copy of a graph keeps its counts and nothing that was worked out from them.
    ours, scores = best_time(lambda: arena.BradleyTerry().rank(copy.copy(graph)).scores, repeats)
    peers = {
        "choix": best_time(lambda: choix.ilsr_pairwise_dense(wins), repeats),
        "evalica": best_time(by_evalica, repeats),
    }
    for _, theirs in peers.values():
        np.testing.assert_allclose(scores, theirs, atol=1e-5)
    faster = min(peers, key=lambda name: peers[name][0])
    work = f"Bradley-Terry from counts, {size:,} items"
    return Figure(work, ours, f"{faster} (the faster)", peers[faster][0], 1.5)


def rank_centrality(size=1000, votes=1_000_000):
    wins = arena.simulate(items=size, comparisons=votes).graph.to_matrix()
    cells = np.random.default_rng(0).permutation(np.repeat(np.arange(wins.size), wins.ravel()))
    winners, losers = np.divmod(cells, size)
    listed = list(zip(winners.tolist(), losers.tolist(), strict=True))

    def from_votes():
        graph = arena.ComparisonGraph.from_arrays(range(size), winners, losers)
        return arena.RankCentrality().rank(graph).scores

    ours, scores = best_time(from_votes, 10)
    theirs, expected = best_time(lambda: choix.rank_centrality(size, listed), 3)
    np.testing.assert_allclose(centred(np.log(scores)), expected, atol=1e-8)
    return Figure(f"RankCentrality from {votes:,} votes, {size:,} items", ours, "choix", theirs, 5)


def figures():
    yield bradley_terry(100)
    yield bradley_terry(1000)
    yield rank_centrality()
