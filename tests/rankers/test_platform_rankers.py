"""``elo``, ``win-rate``, ``copeland`` and ``schulze``."""

from itertools import pairwise, permutations

import evalica
import numpy as np
import pytest
from hypothesis import given, strategies as st

import arena
from arena import ComparisonGraph, Move, Records
from arena.rankers import Copeland, Elo, Schulze, WinRate
from arena.testing import graphs
from tests.rankers.votes import llmfao

WINNERS = {"a": evalica.Winner.X, "b": evalica.Winner.Y, "tie": evalica.Winner.Draw}
sequences = st.lists(
    st.tuples(
        st.permutations("ABCD"), st.sampled_from(list(WINNERS)), st.sampled_from([1, 1, 2, 7])
    ),
    min_size=1,
    max_size=30,
)


def in_order(rows):
    sides, outcome, count = zip(*rows, strict=True)
    columns = [side[0] for side in sides], [side[1] for side in sides], outcome
    return ComparisonGraph.from_records(Records.from_columns(*columns, count=count))


def by_evalica(graph, k=4):
    a, b, outcome, *_ = zip(*graph.records, strict=True)
    found = evalica.elo(a, b, [WINNERS[word] for word in outcome], k=k)
    return found.scores[list(graph.items)].to_numpy()


@given(sequences, st.sampled_from([0.5, 4, 32, 400]))
def test_elo_matches_evalica(rows, k):
    graph = in_order(rows)
    assert Elo(k).rank(graph).scores == pytest.approx(by_evalica(graph, k), abs=1e-9)


@given(sequences, st.floats(0.1, 0.95))
def test_a_vote_that_is_weighed_down_moves_elo_less(rows, factor):
    graph = ComparisonGraph.from_records(in_order(rows).records.weighted(factor))
    ratings = dict.fromkeys(graph.items, 1000.0)
    for a, b, outcome, _, _, weight in graph.records:  # evalica weighs the points, not the step.
        expected = 1 / (1 + 10 ** ((ratings[b] - ratings[a]) / 400))
        change = 4 * weight * ({"a": 1, "tie": 0.5, "b": 0}[outcome] - expected)
        ratings[a], ratings[b] = ratings[a] + change, ratings[b] - change
    assert Elo().rank(graph).scores == pytest.approx([*ratings.values()], abs=1e-9)


def test_elo_on_llmfao():
    ranking = Elo().rank(llmfao())
    assert ranking.order[:3] == ("GPT 4", "command", "GPT 3.5 Turbo")
    expected = [1095.5935, 1094.5451, 1079.2555]
    assert [ranking.score(item) for item in ranking.order[:3]] == pytest.approx(expected, abs=5e-5)
    assert ranking.warnings == ()


@pytest.mark.parametrize("k", [0.01, 4, 100])
@pytest.mark.parametrize("outcome", list(WINNERS))
def test_a_long_run_of_like_votes_is_rated_as_if_one_by_one(outcome, k):
    graph = in_order([("AB", "b", 9000), ("AB", outcome, 25_000), ("CA", "a", 3)])
    assert Elo(k).rank(graph).scores == pytest.approx(by_evalica(graph, k), abs=1e-6)


def test_a_run_of_a_trillion_votes_needs_no_loop():
    ratings = Elo().rank(in_order([("AB", "a", 10**12)])).scores
    # Late in a run, each win adds 2k ln(10) / 400 to the odds.
    odds = 10 ** ((ratings[0] - ratings[1]) / 400)
    assert odds == pytest.approx(10**12 * 8 * np.log(10) / 400, rel=1e-6)


def test_elo_goes_by_time_and_added_votes_come_last():
    records = Records.from_columns([*"AB"], [*"BA"], time=[9, 1])
    graph = ComparisonGraph.from_records(records)
    assert Elo().rank(graph).winner == "A"
    assert Elo().rank(graph.apply(Move.add("A", "B") + Move.add("B", "A"))).winner == "B"
    assert Elo().rank(graph.apply(Move.add("B", "A") + Move.add("A", "B"))).winner == "A"


def test_elo_refuses_times_that_could_not_be_read():
    records = Records.from_columns(["A"], ["B"])
    broken = Records(records.items, records.rows, time_error="cannot read 'soon'")
    with pytest.raises(arena.InputError, match="cannot read 'soon'"):
        Elo().rank(ComparisonGraph.from_records(broken))


@given(graphs(connected=False))
def test_elo_rates_counts_all_at_once_and_says_so(graph):
    ranking, wins = Elo(32).rank(graph), graph.to_matrix(ties=True)
    chance = 1 / (1 + 10 ** ((ranking.scores - ranking.scores[:, None]) / 400))
    assert ranking.scores == pytest.approx(1000 + 32 * (wins - (wins + wins.T) * chance).sum(1))
    assert "counts have none" in ranking.warnings[-1]
    assert Elo(32).rank(graph.with_records()).scores == pytest.approx(ranking.scores)


def test_all_at_once_is_near_the_mean_over_random_orders():
    graph = arena.simulate(items=6, comparisons=150, voters=1).graph
    rng = np.random.default_rng(0)
    orders = (graph.records.select(rng.permutation(150)) for _ in range(50))
    mean = np.mean([Elo().scores(ComparisonGraph.from_records(order)) for order in orders], axis=0)
    assert abs(Elo().scores(graph.without_records()) - mean).max() < 0.15 * mean.max() - 150


def test_votes_added_to_counts_are_rated_after_them():
    graph = ComparisonGraph.from_pairs([("A", "B", 50), ("B", "A", 50)]).with_records()
    assert Elo().rank(graph.apply(Move.add("B", "A"))).scores == pytest.approx([998, 1002])


def test_elo_takes_ballots_as_listed_and_says_so():
    graph = ComparisonGraph.from_records(Records.from_ballots([[*"ABC"], [*"CBA"]], count=[3, 2]))
    ranking = Elo().rank(graph)
    assert ranking.scores == pytest.approx(by_evalica(graph), abs=1e-9)
    assert "as they are listed" in ranking.warnings[-1]


@given(graphs(connected=False))
def test_win_rate_and_copeland_follow_their_definitions(graph):
    wins = graph.to_matrix(ties=True)
    rates = (wins.sum(axis=1) + 1) / ((wins + wins.T).sum(axis=1) + 2)
    assert WinRate().rank(graph).scores == pytest.approx(rates)
    assert Copeland().rank(graph).scores.tolist() == (wins > wins.T).sum(axis=1).tolist()


def test_copeland_warns_where_pairs_never_met():
    ring = [("A", "B"), ("B", "C"), ("C", "D"), ("D", "A")]
    assert "only 4 of the 6 pairs" in Copeland().rank(ComparisonGraph.from_pairs(ring)).warnings[0]


@given(graphs(connected=False, max_items=5, max_count=6))
def test_schulze_against_every_chain(graph):
    wins, size = graph.to_matrix(), len(graph.items)
    strongest = np.zeros((size, size))
    for length in range(2, size + 1):
        for chain in permutations(range(size), length):
            weakest = min(wins[a, b] - wins[b, a] for a, b in pairwise(chain))
            strongest[chain[0], chain[-1]] = max(strongest[chain[0], chain[-1]], weakest)
    assert Schulze().rank(graph).scores.tolist() == (strongest > strongest.T).sum(axis=1).tolist()


def test_schulze_takes_large_graphs_a_group_at_a_time(monkeypatch):
    graph = arena.simulate(items=300, pairs=280, comparisons=300_000).graph
    by_group = Schulze().rank(graph).scores
    monkeypatch.setattr("arena.rankers.condorcet._FEW_ITEMS", 300)
    assert graph.structure.group_count > 10
    assert by_group.tolist() == Schulze().rank(graph).scores.tolist()


def test_schulze_refuses_a_group_that_would_take_too_long():
    ring = ComparisonGraph.from_arrays(range(4000), range(4000), np.roll(range(4000), 1))
    with pytest.raises(arena.InputError, match="too many connected items for schulze"):
        Schulze().rank(ring)
