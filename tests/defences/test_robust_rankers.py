"""The robust rankers against slow, obvious twins, and on large sparse graphs."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.optimize import minimize
from scipy.special import huber

import arena
from arena import ComparisonGraph, HodgeRank, HuberHodge, TrimmedHodge
from arena.rankers import hodge
from arena.solvers import newton
from arena.testing import graphs

any_graphs = graphs(max_items=7) | graphs(connected=False)


@given(any_graphs, st.sampled_from([0.2, 1.0, 1.5]), st.sampled_from([1e-3, 0.5]))
def test_no_general_optimiser_finds_a_lower_huber_loss(graph, delta, ridge):
    wins = graph.to_matrix(ties=True)

    def loss(scores):
        return (wins * huber(delta, 1 - scores[:, None] + scores)).sum() + ridge * scores @ scores

    ours = HuberHodge(delta, ridge).rank(graph).scores
    theirs = minimize(loss, np.zeros(len(wins)), method="BFGS")
    assert loss(ours) <= theirs.fun + 1e-9
    assert loss(ours) == pytest.approx(theirs.fun, abs=1e-3)


@given(any_graphs)
def test_a_cap_that_no_vote_reaches_gives_hodge(graph):
    expected = HodgeRank(ridge=0.1).scores(graph)
    np.testing.assert_allclose(HuberHodge(100, 0.1).scores(graph), expected, atol=1e-7)


def slow_trimmed(graph, trim):
    size, wins = len(graph.items), graph.to_matrix(ties=True)
    pairs = list(zip(graph.first, graph.second, strict=True))
    keep = len(pairs) - int(trim * len(pairs) + 1e-9)

    def system(chosen):
        rows, sides = np.zeros((len(chosen), size)), np.zeros(len(chosen))
        for row, (i, j) in enumerate(chosen):
            root = np.sqrt(wins[i, j] + wins[j, i])
            rows[row, i], rows[row, j], sides[row] = root, -root, (wins[i, j] - wins[j, i]) / root
        return rows, sides

    def misfits(scores):
        rows, sides = system(pairs)
        return np.abs(rows @ scores - sides)

    scores = np.linalg.lstsq(*system(pairs))[0]
    while keep < len(pairs):
        errors = misfits(scores)
        kept = [
            p for p, e in zip(pairs, errors, strict=True) if e <= sorted(errors)[keep - 1] + 1e-8
        ]
        network = nx.empty_graph(size)
        network.add_edges_from(kept)
        kept += [pair for pair in pairs if not nx.has_path(network, *pair)]
        refit = np.linalg.lstsq(*system(kept))[0]
        new, old = (np.linalg.norm(sorted(misfits(s))[:keep]) for s in (refit, scores))
        if new > old - 1e-9:
            break
        scores = refit
    return scores


@given(any_graphs, st.sampled_from([0.0, 0.1, 0.3, 0.5]))
def test_trimmed_hodge_matches_its_slow_twin(graph, trim):
    found = TrimmedHodge(trim).rank(graph).scores
    np.testing.assert_allclose(found, slow_trimmed(graph, trim), atol=1e-7)


@given(st.data(), any_graphs)
def test_trimming_ignores_how_items_are_listed(data, graph):
    order, ranker = data.draw(st.permutations(range(len(graph.items)))), TrimmedHodge(0.3)
    relisted = graph.reordered([graph.items[at] for at in order])
    np.testing.assert_allclose(ranker.scores(relisted), ranker.scores(graph)[order], atol=1e-7)


def test_a_flood_on_one_pair_moves_trimmed_hodge_far_less_than_hodge():
    graph = arena.simulate().graph
    flooded = graph.apply(arena.Move.add("item10", "item01", 100))
    plain, trimmed = (
        np.abs(ranker.scores(flooded) - ranker.scores(graph)).max()
        for ranker in (HodgeRank(), TrimmedHodge())
    )
    assert trimmed < plain / 4


def sparse_graphs():
    rng, ring = np.random.default_rng(0), np.arange(30_000)
    cells = np.arange(3600).reshape(60, 60)
    left = np.concatenate((cells[:, :-1], cells[:-1]), axis=None)
    right = np.concatenate((cells[:, 1:], cells[1:]), axis=None)
    won = rng.integers(2, size=len(left))
    build = ComparisonGraph.from_arrays
    return {
        "thin": arena.simulate(items=5000, pairs=15_000, comparisons=20_000).graph,
        "ring": build(ring, ring, np.roll(ring, 1), *rng.integers(1, 5, (2, len(ring)))),
        "grid": build(range(3600), left, right, won, 1 - won),
    }


@pytest.mark.parametrize("shape", ["thin", "ring", "grid"])
def test_both_converge_on_large_sparse_graphs(shape):
    graph, ranker = sparse_graphs()[shape], HuberHodge()
    assert np.abs(ranker.balance(graph).imbalance(graph, ranker.scores(graph))).max() < 1e-8

    def trimmed_squares(scores):
        totals, gaps = graph.wins + graph.losses, scores[graph.first] - scores[graph.second]
        squares = np.sort((graph.wins - graph.losses - totals * gaps) ** 2 / totals)
        return squares[: len(squares) // 2].sum()

    ours, plain = (trimmed_squares(r.scores(graph)) for r in (TrimmedHodge(0.5), HodgeRank()))
    assert ours <= plain if shape == "ring" else ours < plain


def test_both_say_so_when_they_do_not_converge(monkeypatch):
    monkeypatch.setattr(newton, "_STEPS", 1)
    monkeypatch.setattr(newton, "_CAREFUL_STEPS", 1)
    monkeypatch.setattr(hodge, "_REFITS", 1)
    for ranker in (HuberHodge(), TrimmedHodge()):
        with pytest.raises(arena.ConvergenceError, match=f"{ranker.name} did not"):
            ranker.rank(arena.simulate().graph)


@pytest.mark.parametrize(
    ("ranker", "option", "value"),
    [(HuberHodge, "delta", 0), (HuberHodge, "ridge", 0), (TrimmedHodge, "trim", 0.6)],
)
def test_a_bad_option_is_named(ranker, option, value):
    with pytest.raises(arena.InputError, match=option):
        ranker(**{option: value})
