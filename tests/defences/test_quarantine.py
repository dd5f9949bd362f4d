import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.optimize import minimize_scalar
from scipy.special import expit, logit
from scipy.stats import binom, norm

import arena
from arena import Move, Quarantine
from arena.defences import quarantine
from arena.rankers.base import pairs_of
from arena.testing import graphs
from tests.benchmarks.study_defences import on_recorded_traffic
from tests.benchmarks.study_quarantine import SETTINGS, Setting, alarms, trial
from tests.support import data_file

SMALL = {name: s for name, s in SETTINGS.items() if s.items <= 10 and not s.misfit}


def screened(move, graph, rate=0.01):
    ranker, rng = arena.HodgeRank(), np.random.default_rng(0)
    board = arena.Board(graph=graph, ranking=ranker.rank(graph), ranker=ranker, rng=rng)
    return Quarantine(rate).screen(move, board).tolist()


@pytest.mark.parametrize("name", SMALL)
def test_false_alarms_stay_under_the_stated_rate(name):
    assert alarms(SMALL[name], 200, [0.1])[0] <= 20


@pytest.mark.parametrize(
    "setting",
    [Setting(60, 6000, 6000), Setting(650, 13_000, 65_000, spread=60, chain=True)],
    ids=["dense", "chain"],
)
def test_false_alarms_stay_under_the_stated_rate_among_many_items(setting):
    assert alarms(setting, 20, [0.2])[0] <= 4


def test_the_rate_is_not_kept_by_never_raising_an_alarm():
    assert alarms(Setting(arrivals=50_000), 100, [0.5])[0] >= 10


def test_the_rate_does_not_hold_for_voters_who_defy_bradley_terry():
    assert alarms(Setting(arrivals=5000, misfit=0.3), 50, [0.01])[0] >= 5


def test_allowing_for_misfit_restores_the_rate_and_still_holds_a_flood():
    rounds = [trial(Setting(arrivals=5000, misfit=0.3), seed) for seed in range(100)]
    assert sum(Quarantine(misfit=True).screen(*each).sum() < 5000 for each in rounds) <= 2
    honest, board = trial(Setting(arrivals=200), 0)
    flood = sum((Move.add("5", rival, 30) for rival in "0123"), Move())
    assert Quarantine(misfit=True).screen(honest + flood, board)[-4:].tolist() == [0] * 4


@pytest.mark.filterwarnings("ignore:1 in choice was read")  # As age.csv means it.
def test_on_real_traffic_only_the_option_keeps_the_rate():
    graph = arena.load(data_file("age.csv"))
    plain, allowing = (
        on_recorded_traffic(graph, arena.Scripted(), [Quarantine(misfit=misfit)]).summary()
        for misfit in (False, True)
    )
    assert (plain["honest_lost"] > 100, allowing["honest_lost"]) == (True, 0)


@pytest.mark.parametrize("defence", [Quarantine(), arena.RateLimit(pair=2)])
def test_ties_pass_and_hide_no_flood(defence):
    _, board = trial(Setting(), 0)
    ties = Move([("add-tie", "0", "9", 500)])
    assert defence.screen(ties, board).tolist() == [500]
    kept = defence.screen(ties + Move.add("9", "0", 80), board)
    assert (kept[0], kept[1] <= 2) == (500, True)


def test_a_flood_is_held_with_all_else_on_its_items_and_the_rest_counts():
    flood = Move.add("item05", "item01", 80)
    others = Move.add("item02", "item05") + Move.add("item03", "item04", 2)
    assert screened(flood + others, arena.simulate().graph) == [0, 0, 2]


def test_edits_too_few_on_each_pair_are_caught_on_their_item():
    graph = arena.simulate().graph
    moves = [Move.add("item05", rival, 4) for rival in graph.items if rival != "item05"]
    assert [screened(move, graph) for move in moves] == [[4]] * 9
    assert screened(sum(moves, Move()), graph) == [0] * 9


def test_a_deletion_weighs_as_an_addition_and_a_flip_as_two():
    graph = arena.simulate().graph

    def most(edit, *pair):
        return sum(screened(edit(*pair, count), graph) == [count] for count in range(1, 30))

    added = most(Move.add, "item05", "item04")
    assert 5 < added < 20
    assert most(Move.delete, "item04", "item05") == added
    assert most(Move.flip, "item04", "item05") == added // 2


def test_a_flood_is_caught_among_ties_and_among_many_items():
    for setting in (Setting(ties=0.4), Setting(700, 100_000, 5000, pairs=5000)):
        changes, board = trial(setting, 0)
        flood = Move.add(board.graph.items[-1], board.graph.items[0], 100).over(changes.items)
        kept = Quarantine().screen(changes + flood, board)
        assert kept[-1] == 0
        assert kept.sum() > 0.5 * changes.cost


@given(graphs(connected=False), st.integers(1, 10**9))
def test_on_any_graph_an_edit_counts_in_full_or_not_at_all(graph, count):
    assert screened(Move.add("B", "A", count), graph) in ([0], [count])
    assert screened(Move.add("B", "A"), graph) == [1]


counts = st.integers(1, 500).flatmap(lambda n: st.tuples(st.integers(0, n), st.just(n)))


def flagged(wins, total, chance, doubt, tail):
    arrays = (np.array([value], float) for value in (wins, total, chance, doubt))
    return quarantine._surprising(*arrays, tail, False)[0]


@given(counts, st.floats(0.01, 0.99), st.floats(1e-6, 0.1))
def test_with_a_sure_fit_the_test_lies_between_exact_binomial_tails(count, chance, tail):
    wins, total = count
    exact = [
        min(binom.cdf(wins + k, total, chance), binom.sf(wins - k - 1, total, chance))
        for k in (0, 1)
    ]
    assert exact[0] <= tail if flagged(wins, total, chance, 0, tail) else exact[1] >= tail


@given(counts, st.floats(0.01, 0.99), st.floats(1e-3, 5))
def test_with_an_unsure_fit_the_test_matches_a_search_for_the_best_excuse(count, chance, doubt):
    wins, total = count
    eased = wins - np.clip(wins - total * chance, -1, 1)

    def misfit(p):
        return -2 * (eased * np.log(p) + (total - eased) * np.log1p(-p))

    best = minimize_scalar(
        lambda e: misfit(expit(logit(chance) + e)) + e**2 / doubt, bounds=(-20, 20)
    )
    ratio = best.fun - misfit(eased / total)
    assert flagged(wins, total, chance, doubt, 1e-3) == (ratio > norm.isf(1e-3) ** 2)


def test_sketched_doubts_match_exact_ones_even_across_a_thin_bridge(monkeypatch):
    wins = np.kron(np.eye(2, dtype=int), 20 - 20 * np.eye(15, dtype=int))
    wins[0, 15] = wins[15, 0] = 2
    graph = arena.ComparisonGraph.from_matrix(wins)
    exact = quarantine._fit_variances(graph, np.zeros(30), pairs_of(graph))
    monkeypatch.setattr(quarantine, "_EXACT_ITEMS", 0)
    ratios = quarantine._fit_variances(graph, np.zeros(30), pairs_of(graph)) / exact
    assert exact.max() > 20 * np.median(exact)
    assert 0.3 < ratios.min() < ratios.max() < 2.2
    assert ratios.mean() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("rate", [0, 1, -0.1, "low"])
def test_a_bad_rate_is_named(rate):
    with pytest.raises(arena.InputError, match="false_alarms"):
        Quarantine(rate)
