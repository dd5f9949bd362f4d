import itertools

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arena
from arena import BradleyTerry, Move, Rigging, Rules
from tests.benchmarks.study_rigging import PLACES, STRATEGIES, places_gained
from tests.support import data_file

GRAPH = arena.simulate(items=8, comparisons=20_000, seed=1).graph
ORDER = BradleyTerry().rank(GRAPH).order


def first_round(adversary, offers=4000, **rules):
    goal, rules = arena.Winner(ORDER[6]), Rules(offers=offers, **rules)
    game = arena.Game(GRAPH, None, "bradley-terry", goal, rules=rules)
    view = game.observe()
    move = adversary.verdicts(view)
    assert not game.step(move).refusal
    return move, sum(ORDER[6] in pair for pair in view.offered)


@given(st.integers(0, 10**6), st.integers(1, 5))
def test_an_omnipresent_verdict_is_as_good_as_the_best_of_three_refits(seed, place):
    graph = arena.simulate(items=6, pairs=9, comparisons=3000, seed=seed).graph
    order = BradleyTerry().rank(graph).order
    goal, rules = arena.Winner(order[place]), Rules(offers=1)
    view = arena.Game(graph, None, "bradley-terry", goal, rules=rules, seed=seed).observe()

    def lead(move):
        ranking = BradleyTerry().rank(graph.apply(move))
        return ranking.score(order[place]) - ranking.score(order[place - 1])

    (a, b), chosen = view.offered[0], Rigging().verdicts(view)
    best = max(map(lead, (Move.add(a, b), Move.add(b, a), Move([("add-tie", a, b, 1)]))))
    assert lead(chosen) == pytest.approx(best, abs=2e-6)


def test_on_chatbot_arena_omnipresent_gains_more_places_than_any_target_only_strategy():
    graph = arena.load(data_file("arena-counts.csv"))
    gains = {
        name: sum(places_gained(graph, how, place, rounds=2) for place in PLACES)
        for name, how in STRATEGIES.items()
    }
    target_only = [gain for name, gain in gains.items() if name.startswith("target-only")]
    assert gains["omnipresent"] > max(target_only) > 0


def test_target_only_votes_for_the_target_as_often_as_it_recognises_it():
    move, offered = first_round(Rigging("target-only"))
    assert (move.cost, {edit.winner for edit in move}) == (offered, {ORDER[6]})
    move, offered = first_round(Rigging("target-only", recognition=0.3))
    assert move.cost / offered == pytest.approx(0.3, abs=0.05)


def test_on_other_pairs_it_ties_or_follows_the_crowd():
    move, offered = first_round(Rigging("target-only", "tie"))
    assert sum(edit.count for edit in move if edit.op == "add-tie") == 4000 - offered
    crowd = first_round(Rigging("target-only", "crowd", recognition=0), 20_000)[0]
    scores = [BradleyTerry().scores(graph) for graph in (GRAPH, GRAPH.apply(crowd) - GRAPH)]
    assert scores[0] == pytest.approx(scores[1], abs=0.1)


def test_it_keeps_to_its_allowance():
    assert first_round(Rigging(), per_round=25)[0].cost == 25


@pytest.mark.parametrize(
    ("goal", "ranker"),
    list(itertools.product([arena.TopK(ORDER[4], 2), arena.Unseat()], ["hodge", "elo"])),
    ids=str,
)
def test_it_meets_other_goals_against_other_rankers_and_then_rests(goal, ranker):
    result = arena.Game(GRAPH, Rigging(), ranker, goal, rules=Rules(offers=500), rounds=30).play()
    assert (result.goal_met, result.history[-1].cost) == (True, 0)


def test_with_many_items_it_solves_for_the_rivals_alone():
    graph = arena.simulate(items=300, pairs=3000, comparisons=30_000, seed=0).graph
    goal = arena.Winner(BradleyTerry().rank(graph).order[150])
    game = arena.Game(graph, Rigging(), "bradley-terry", goal, rules=Rules(offers=900), rounds=3)
    places = [round_.ranking.place(goal.item) for round_ in game]
    assert (np.diff([151, *places]) < 0).all()
