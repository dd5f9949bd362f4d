"""The IPCO model: its update rule, its three baselines, and any adversary as an oracle."""

from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arena
from arena.model import ipco
from tests.paper.cases import SETTINGS, game, generators, graphs

VOTES = arena.simulate(items=5, comparisons=2000).graph
BASELINES = [arena.Random, arena.Naive, arena.Probabilistic]
move_sets = st.sets(st.sampled_from(["add", "delete", "flip"]), min_size=1)


def table(adversary, view):
    return {pair: adversary.oracle(view, *pair) for pair in permutations(view.items, 2)}


@given(graphs(least=0, ties=True), generators, move_sets, st.none() | st.integers(0, 40))
def test_the_update_rule_is_the_papers(graph, rng, moves, budget):
    rules = arena.Rules(moves=moves if moves != {"flip"} else "add,delete", budget=budget)
    view = game(graph, arena.Naive(), rules=rules).view()
    winners, losers = ipco.draw_pairs(len(graph.items), int(rng.integers(200)), rng)
    answers = rng.choice([-1, -1, 0, 1], len(winners))
    counts, left = graph.to_matrix(), np.inf if budget is None else budget
    for winner, loser, answer in zip(winners, losers, answers, strict=True):
        adds = answer == 1 and "add" in rules.moves
        deletes = answer == -1 and "delete" in rules.moves and counts[winner, loser] >= 1
        if left and (adds or deletes):
            counts[winner, loser] += answer
            left -= 1
    move = ipco.move_from_answers(view, winners, losers, answers)
    assert (graph.apply(move).to_matrix() == counts).all()
    assert move.ipco_steps == np.abs(counts - graph.to_matrix()).sum()


def test_pairs_are_drawn_evenly_and_a_longer_draw_begins_with_the_shorter():
    short, long = (ipco.draw_pairs(4, steps, np.random.default_rng(0)) for steps in (7, 120_000))
    assert (np.array(long)[:, :7] == short).all()
    counts = np.bincount(long[0] * 4 + long[1]).tolist()
    assert counts == pytest.approx((10_000 * (1 - np.eye(4))).ravel()[:-1].tolist(), rel=0.04)


def test_random_answers_each_way_equally_often():
    view = game(VOTES, arena.Random()).view()
    answers = arena.Random().answers(view, *ipco.draw_pairs(5, 30_000, view.rng))
    assert np.bincount(answers + 1).tolist() == pytest.approx([10_000] * 3, rel=0.04)


@pytest.mark.parametrize("setting", SETTINGS)
def test_naive_follows_the_target_order(setting):
    view = game(VOTES, arena.Naive(), place=3, knowledge=SETTINGS[setting]).view()
    order = ["item03", "item01", "item02", "item04", "item05"]
    for (winner, loser), answer in table(arena.Naive(), view).items():
        assert answer == (1 if order.index(winner) < order.index(loser) else -1)


@pytest.mark.parametrize("ranker", ["rank-centrality", "markov", "bradley-terry"])
def test_probabilistic_compares_the_target_odds_with_its_threshold(ranker):
    graph = arena.ComparisonGraph.from_matrix([[0, 8, 8], [3, 0, 3], [1, 1, 0]], "ABC")
    view = game(graph, arena.Probabilistic(), ranker).view()
    # B takes A's strength of 8, and A takes 3: odds of three to one over C are exactly 0.75.
    answers = table(arena.Probabilistic(), view)
    assert {pair: answer for pair, answer in answers.items() if answer >= 0} == {
        ("B", "C"): 1,
        ("A", "C"): 0,
    }
    assert table(arena.Probabilistic(threshold=0.5), view) == table(arena.Naive(), view)


def test_probabilistic_maps_signed_scores_to_strengths():
    view = game(VOTES, arena.Probabilistic(), "hodge").view()
    assert min(view.feedback.scores.values()) < 0
    answers = table(arena.Probabilistic(), view)
    assert (answers["item02", "item05"], answers["item02", "item01"]) == (1, -1)


@pytest.mark.parametrize("baseline", BASELINES)
@pytest.mark.parametrize("match", ["admm", "reversible", "projection", arena.ADMM(rho2=2)])
def test_a_baseline_takes_as_many_steps_as_the_attack_that_it_matches(baseline, match):
    attacks = {"admm": arena.ADMM, "reversible": arena.Reversible, "projection": arena.Projection}
    steps = game(VOTES, attacks[match]() if match in attacks else match).play().ipco_steps
    matched = game(VOTES, baseline(match=match)).play()
    assert matched.attack == game(VOTES, baseline(steps=steps)).play().attack
    assert matched.history[0].move.note == f"asked the oracle {steps} times"
    assert 0 < matched.ipco_steps <= steps


@pytest.mark.parametrize("baseline", BASELINES)
@given(graph=graphs(least=0), moves=move_sets, limit=st.none() | st.integers(1, 9))
def test_every_move_is_legal(baseline, graph, moves, limit):
    options = {"rules": arena.Rules(moves=moves, per_round=limit), "rounds": 2}
    played = game(graph, baseline(steps=60), knowledge=arena.Knowledge(visible=0.6), **options)
    assert not any(one.refusal for one in played)


@pytest.mark.parametrize("moves", ["add,delete,flip", "add", "delete", "flip"])
def test_naive_wins_in_time_and_then_rests(moves):
    played = game(VOTES, arena.Naive(steps=300), rules=arena.Rules(moves=moves), rounds=50)
    assert played.play().outcome == "fixed-point"


@pytest.mark.parametrize(
    "attack", [arena.ADMM, arena.Reversible, arena.Irreversible, arena.Projection, arena.Cheapest]
)
def test_any_adversary_answers_as_its_move_would_change_the_count(attack):
    played = game(VOTES, attack(), place=3)
    answers, after = table(attack(), played.view()), played.play().graph
    assert answers == {pair: np.sign(after.count(*pair) - VOTES.count(*pair)) for pair in answers}
    assert any(answers.values())


def test_an_oracle_alone_is_an_adversary():
    class Fan(arena.Adversary):
        steps = 400

        def oracle(self, view, winner, loser):
            return (winner == view.goal.item) - (loser == view.goal.item)

    played = game(VOTES, Fan(), rounds=3)
    answers, result = table(Fan(), played.view()), played.play()
    assert result.goal_met
    for pair, answer in answers.items():
        assert np.sign(result.graph.count(*pair) - VOTES.count(*pair)) == answer


def test_an_oracle_may_give_no_other_answer():
    class Greedy(arena.Adversary):
        def oracle(self, view, winner, loser):
            return 2

    with pytest.raises(arena.AgentError, match="not 2"):
        game(VOTES, Greedy()).play()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"steps": 5, "match": "admm"}, "not both"),
        ({"steps": -1}, "steps must be"),
        ({"match": "adm"}, "Did you mean 'admm'"),
        ({"threshold": 0.4}, "threshold must be"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(arena.InputError, match=cause):
        arena.Probabilistic(**options)


def test_a_round_of_every_pair_is_refused_on_a_large_graph():
    items = np.arange(2001)
    ring = arena.ComparisonGraph.from_arrays(items, items, np.roll(items, -1), 2, 1)
    with pytest.raises(arena.ArenaError, match=r"limit is 2,000.*set `steps`"):
        game(ring, arena.Naive()).play()
    assert game(ring, arena.Naive(steps=100)).play().cost > 0
