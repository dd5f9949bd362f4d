"""Pairs with up to 10¹² votes beside pairs with one: rounding must not lose the light ones."""

from decimal import Decimal, localcontext

import numpy as np
import pytest

import arena
from arena import BradleyTerry, ComparisonGraph, HodgeRank, HuberHodge

HUGE_COUNTS = [
    (0, 2, 1, 2, 0),
    (0, 3, 959139, 40861, 0),
    (0, 4, 270362, 729638, 0),
    (1, 3, 9, 17, 5),
    (1, 4, 14671810649, 779656424075, 0),
    (2, 3, 951234186240, 48765813760, 0),
    (2, 4, 391434094665, 402894140059, 0),
    (3, 4, 35021421447, 759306813277, 0),
]


def uneven(seed):
    rng, size = np.random.default_rng(seed), 3 + seed % 7
    first, second = np.triu_indices(size, 1)
    kept = rng.permutation(len(first))[: 2 + seed % 13]
    powers = rng.choice([0, 0.5, 1, 6, 11, 11.5], (2, len(kept))) + 0.4 * rng.random(len(kept))
    wins, losses = (10**powers).astype(int) * (rng.random(powers.shape) < 0.8)
    return ComparisonGraph.from_arrays(range(size), first[kept], second[kept], wins, losses)


def exact_bradley_terry(graph, start):
    """Newton's method in 120 digits, with the prior's opponent as one more item, held at 0."""
    wins = np.pad(graph.to_matrix(ties=True), (0, 1), constant_values=0.5)
    with localcontext(prec=120):
        wins, scores = (np.vectorize(Decimal)(values) for values in (wins, np.append(start, 0.0)))
        for _ in range(60):
            chance = 1 / (1 + np.exp(scores - scores[:, None]))
            pull = (wins * chance.T - wins.T * chance).sum(axis=1)
            links = (wins + wins.T) * chance * chance.T
            system = np.column_stack([(np.diag(links.sum(axis=1)) - links)[:-1, :-1], pull[:-1]])
            for row in range(len(system)):
                pivot = system[row] / system[row, row]
                system -= np.outer(system[:, row], pivot)
                system[row] = pivot
            scores[:-1] += system[:, -1]
            if abs(system[:, -1]).max() < 1e-15:
                return (scores[:-1] - scores[:-1].mean()).astype(float)
    raise AssertionError("the reference did not converge")


def assert_exact(graph):
    ranker = BradleyTerry(prior=True)
    scores = ranker.rank(graph).scores
    start = scores - ranker.balance(graph).opponent(scores)
    assert scores == pytest.approx(exact_bradley_terry(graph, start), abs=1e-8)


def test_the_prior_beside_huge_counts():
    assert_exact(ComparisonGraph.from_arrays(range(5), *np.transpose(HUGE_COUNTS)))


def test_the_prior_beside_counts_of_every_size():
    for seed in range(100):
        assert_exact(uneven(seed))


@pytest.mark.parametrize(
    "ranker", [BradleyTerry(), HodgeRank(), HodgeRank(0.01), HuberHodge()], ids=repr
)
def test_rounding_does_not_show_when_the_items_are_relisted(ranker):
    for graph in map(uneven, range(100)):
        backwards = ranker.rank(graph.reordered(graph.items[::-1])).scores
        assert ranker.rank(graph).scores == pytest.approx(backwards[::-1], abs=1e-7)


@pytest.mark.parametrize("prior", [None, True])
def test_nor_does_it_show_in_the_intervals(prior):
    for graph in map(uneven, range(100)):
        both = (graph, graph.reordered(graph.items[::-1]))
        ours, backwards = (BradleyTerry(prior=prior).intervals(votes) for votes in both)
        assert ours.low == pytest.approx(backwards.low[::-1], rel=1e-5, abs=1e-3)


@pytest.mark.parametrize("size", [20, 300])
@pytest.mark.parametrize(("ranker", "gap"), [(BradleyTerry(), np.log(3)), (HodgeRank(), 0.5)])
def test_four_votes_set_the_gap_between_two_heavy_groups(size, ranker, gap):
    group = arena.simulate(items=size, pairs=8 * size, comparisons=10**6).graph
    first, second = (np.concatenate((ends, ends + size)) for ends in (group.first, group.second))
    wins, losses = (np.tile(counts, 2) * 123_456_789 for counts in (group.losses, group.wins))
    graph = ComparisonGraph.from_arrays(
        range(2 * size), [*first, 0], [*second, size], [*wins, 3], [*losses, 1]
    )
    scores = ranker.rank(graph).scores
    assert scores[:size] - scores[size:] == pytest.approx(gap, abs=1e-7)
