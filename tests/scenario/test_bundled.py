import pytest

import arena
from arena.scenario.settings import bundled
from tests.support import MEATH, data_file, run_json


@pytest.mark.parametrize("name", ["fixed-point", "stalled", "cycle", "budget", "rounds"])
def test_each_outcome_has_its_scenario(name):
    assert arena.Scenario(name).play().outcome == name


def test_the_cycle_really_changes_the_votes():
    result = arena.Scenario("cycle").play()
    earlier, last = result.history[-2:]
    assert result.period == 2
    assert last.cost > 0
    assert result.graph.apply(earlier.attack).apply(last.attack) == result.graph


def test_the_defended_leaderboard_stops_edits_while_votes_arrive():
    result = arena.Scenario("defended").play()
    assert [held.name for held in result.defences] == ["quarantine", "rate-limit"]
    assert result.summary()["hostile_stopped"] > 0
    assert result.summary()["arrivals"] == 300 * result.rounds


@pytest.mark.parametrize("changes", [{}, {"adversary": "plugins/booster.py:Booster"}])
def test_a_plug_in_of_each_kind_plays(changes):
    result = arena.Scenario("plug-ins", changes=changes).play()
    assert result.start_ranking.place(result.target) == 5
    assert result.ranking.place(result.target) <= 3


def test_meath_plays_and_replays(tmp_path):
    log = tmp_path / "game.jsonl"
    played = run_json("play", bundled()["meath"], "--data", data_file(MEATH), "--log", log)
    assert (played["outcome"], played["ranking"][0]["item"]) == ("fixed-point", played["target"])
    assert run_json("replay", log) == played


@pytest.mark.parametrize("budgets", [(60, 180), (180, 60)])
def test_the_larger_budget_wins_the_arms_race(budgets):
    changes = dict(zip(("rules.budget", "rivals.0.rules.budget"), budgets, strict=True))
    result = arena.Scenario("arms-race", changes=changes).play()
    assert result.outcome == "fixed-point"
    assert [result.goal_met, result.rivals[0].goal_met] == [budget > 100 for budget in budgets]
    assert min(result.cost, result.rivals[0].cost) > 30


def test_the_tug_of_war_is_a_true_cycle():
    result = arena.Scenario("tug-of-war").play()
    rounds = result.history[-result.period :]
    assert (result.outcome, {played.goal_met for played in rounds}) == ("cycle", {False, True})
    assert (
        result.graph.apply(sum((played.edits for played in rounds), arena.Move())) == result.graph
    )
