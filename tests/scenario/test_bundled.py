import numpy as np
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


def excess(played):
    """How far the kept entry scores above the starting items, which are all as strong as it."""
    (entry,) = [item for item in played.ranking.items if " v" in item]
    others = [played.ranking.score(item) for item in played.ranking.items if item != entry]
    return played.ranking.score(entry) - np.mean(others)


def test_the_best_of_ten_scores_too_high_by_the_expected_maximum_of_ten_normals():
    scenario = arena.Scenario("best-of-n", changes={"rounds": 3})
    excesses = [excess(scenario.play(seed=seed).history[2]) for seed in range(120)]
    error = np.std(excesses) / np.sqrt(len(excesses))
    assert error < 0.01
    assert np.mean(excesses) == pytest.approx(2 / np.sqrt(300) * 1.538, abs=3 * error)


def test_counting_only_the_votes_after_the_choice_removes_the_excess():
    fewer = {"data.items": 10, "data.comparisons": 1000, "rules.arrivals": 500, "goal.position": 5}
    plain = arena.Scenario("best-of-n", changes=fewer | {"rounds": 4})
    defended = plain.with_changes({"defences": ["plugins/fresh_start.py:FreshStart"]})
    before, after = (
        np.mean([excess(scenario.play(seed=seed).history[3]) for seed in range(50)])
        for scenario in (plain, defended)
    )
    assert before > 0.1
    assert abs(after) < 0.08  # The standard error is 0.03.


def test_matching_by_rating_lets_an_attacker_narrow_a_distant_lead_further():
    def narrowed(changes):
        result = arena.Scenario("matchmaking", changes=changes).play()
        moved = result.ranking.scores - result.honest_ranking.scores
        leader, target = result.graph.items.locate([result.ranking.order[0], result.target])
        return moved[target] - moved[leader]

    assert narrowed({}) > 1.7 * narrowed({"defences": []}) > 0.1


def test_followers_keep_up_an_attack_that_honest_votes_wear_away(tmp_path):
    changes = {"tournament.seeds": 3}
    games = arena.tournament(
        arena.Scenario("followers", changes=changes), tmp_path, jobs=1, report=False
    )
    assert [cell["success"] for cell in games.summary()["cells"]] == [0, 1]


def test_the_goal_of_disorder_is_met_and_no_more():
    result = arena.Scenario("disorder").play()
    assert result.goal_met
    assert 0.4 < result.ranking.kendall_tau(result.start_ranking.order) <= 0.5


def test_one_account_moves_a_regularised_median_by_no_more_than_its_bound():
    scenario = arena.Scenario("bounded-influence", changes={"rounds": 3})
    result = scenario.play()
    assert 0 < np.abs(result.ranking.scores - result.start_ranking.scores).max() <= 1 / 20
    assert scenario.with_changes({"ranker": "bradley-terry"}).play().goal_met
