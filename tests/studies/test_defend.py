import json
import tomllib

import attrs
import numpy as np
import pytest
from hypothesis import given, strategies as st
from matplotlib.figure import Figure

import arena
from arena import InputError, Scenario
from arena.data.export import write_votes
from arena.studies import defend_study
from arena.studies.advice import recommended
from arena.studies.defend_study import toml_text
from arena.studies.strategies import _limit, traffic_of
from tests.support import refusal, run, run_json

NAME = '<b>"Ash" $x$'


@pytest.fixture(scope="module", autouse=True)
def few_seeds():
    with pytest.MonkeyPatch.context() as patched:
        patched.setattr(defend_study, "_SEEDS", ((0,), (2,)))
        yield


@pytest.fixture(scope="module")
def studied(tmp_path_factory):
    """A poll of many light voters, its file and folder, and the command's answer."""
    folder = tmp_path_factory.mktemp("defend")
    frame = arena.simulate(
        items=3, spread=1, comparisons=400, voters=80, activity=0.3
    ).graph.records.to_frame()
    a, b = ([NAME if n == "item02" else n for n in frame[side]] for side in ("item_a", "item_b"))
    records = arena.Records.from_columns(
        a, b, frame["outcome"].to_list(), voter=frame["voter"], time=frame["time"]
    )
    write_votes(arena.ComparisonGraph.from_records(records), folder / "votes.csv")
    command = "defend", folder / "votes.csv", "--ranker", "hodge", "--jobs", 1
    command += "--out", folder / "out"
    return folder, command, run_json(*command)


def test_every_defence_has_its_figures_and_none_comes_first(studied):
    answer = studied[2]
    bare, *others = answer["defences"]
    found = arena.audit(arena.load(studied[0] / "votes.csv"), "hodge", target=NAME, moves="add")
    assert (bare["name"], bare["factor"], bare["accounts"]) == ("none", 1, 1)
    assert found.challengers[0].proven_minimum <= bare["cost"] <= found.challengers[0].found
    assert (bare["honest_lost_calm"], bare["guarantee"], answer["traffic"]) == (0, None, "recorded")
    assert {row["name"] for row in others} == {
        "rate-limit",
        "quarantine",
        "voter-cap",
        "voter-test",
    }
    for row in (row for row in others if row["success"] == 1):
        assert row["factor"] == pytest.approx((row["cost"] + 10 * row["accounts"]) / bare["price"])
    caps = [row for row in others if row["name"] == "voter-cap"]
    assert all(1 <= row["guarantee"] <= row["accounts"] for row in caps)
    assert max(row["guarantee"] for row in caps) > 2
    for row, most in zip(caps, (0, 0.04, 0.3, 0.9), strict=True):
        assert row["honest_lost_calm"] == pytest.approx(most, abs=0.2 * bool(most))


def test_the_advice_holds_on_fresh_seeds_of_the_scenario_that_is_left(studied):
    folder, _, answer = studied
    best = next(row for row in answer["defences"] if answer["recommended"].items() <= row.items())
    assert answer["advice"].startswith(f"Use {best['name']}")
    scenario = Scenario(folder / "out" / "scenario.toml")
    assert scenario.settings["defences"] == [{"name": best["name"], **best["options"]}]
    ((keys, steps),) = scenario.settings["tournament"]["vary"].items()
    ours = [step for step in steps if step[0] == scenario.settings["defences"]]
    fresh = scenario.with_changes({"tournament": {"seeds": [100], "vary": {keys: ours}}})
    games = arena.tournament(fresh, folder / "fresh", jobs=1, report=False).results()
    won = games.filter("goal_met")
    assert (won["cost"] + 10 * won["accounts"] >= 1.5 * answer["defences"][0]["price"]).all()
    played = scenario.play(seed=2)
    assert played.goal_met == bool(best["success"])
    assert best["cost"] in (None, played.cost)


def test_a_second_run_plays_nothing_and_keeps_an_edited_scenario(studied):
    folder, command, answer = studied
    graph, out, seen = arena.load(folder / "votes.csv"), folder / "out", []
    rows = (out / "reporting" / "results.csv").read_bytes()
    (out / "reporting" / "results.csv").write_bytes(b"".join(rows.splitlines(True)[:-3]))
    again = arena.defend(graph, "hodge", out=out, jobs=1, progress=lambda *n: seen.append(n))
    for plot in (arena.report.plot_protection, arena.report.plot_prices):
        ax = Figure().subplots()
        assert plot(again, ax) is ax
        assert ax.has_data()
    assert (
        (seen[0][0], seen[-1][0]) == (again.games - 3, again.games) == (seen[0][1] - 3, seen[0][1])
    )
    assert json.loads(json.dumps(again.to_dict())).items() <= answer.items()
    assert again.to_frame()["factor"].to_list() == [row["factor"] for row in answer["defences"]]
    text = (out / "scenario.toml").read_text()
    (out / "scenario.toml").write_text(text + "# mine\n")
    shown = run(*command, "--report", folder / "page.html")
    assert answer["advice"] in shown.stdout
    assert "left as it is" in shown.stderr
    assert (out / "scenario.toml").read_text().endswith("# mine\n")
    page = (folder / "page.html").read_text()
    assert (page.count("<svg"), NAME in page, "&lt;b&gt;" in page) == (2, False, True)
    assert "holds a different tournament" in refusal(*command, "--target", "item03")


def test_counts_get_simulated_traffic_and_no_defence_that_needs_voters(tmp_path):
    graph = arena.ComparisonGraph.from_pairs([("A", "B", 30), ("B", "A", 20)])
    advice = arena.defend(graph, arena.HodgeRank(ridge=0.5), jobs=1)
    assert advice.simulated
    assert "is simulated" in advice.warnings[0]
    assert {trial.name for trial in advice.defences} == {"none", "rate-limit", "quarantine"}
    assert tomllib.loads(advice.scenario)["ranker"] == {"name": "hodge", "ridge": 0.5}

    bare, other = advice.defences[:2]
    good = attrs.evolve(other, success=1, factor=2, honest_lost_calm=0, honest_lost_attacked=0.01)
    good = attrs.evolve(good, leader_kept=True, stopped=False)
    assert recommended([bare, good], [bare, good]) is good
    for flaw in (
        {"factor": 1.4},
        {"honest_lost_attacked": 0.06},
        {"leader_kept": False},
        {"name": "voter-cap", "success": 0, "factor": None},
    ):
        flawed = attrs.evolve(good, **flaw)
        assert recommended([bare, flawed], [bare, good]) is None
        assert recommended([bare, good], [bare, flawed]) is None


def test_traffic_says_what_the_file_lacks_and_mixes_ballots():
    anonymous = arena.Records.from_columns(["A", "B"] * 100, ["B", "A"] * 100)
    traffic = traffic_of(arena.ComparisonGraph.from_records(anonymous))
    assert (traffic.order, traffic.has_voters) == ("in the file's order", False)
    assert "--column voter=" in traffic.warnings[0]

    ballots = arena.Records.from_ballots([list("ABC"), list("CBA")], count=[700, 300])
    traffic = traffic_of(graph := arena.ComparisonGraph.from_records(ballots))
    later = arena.ComparisonGraph.from_records(traffic.graph.records.select(slice(-900, None)))
    assert traffic.graph == graph
    assert later.count("A", "C") == pytest.approx(210, abs=30)
    assert "--unit ballot" in traffic.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"target": "A"}, "leads already"), ({"target": "Z"}, "unknown item"), ({"jobs": 0}, "jobs")],
)
def test_a_wrong_option_is_refused_before_anything_is_written(options, message, tmp_path):
    graph = arena.ComparisonGraph.from_pairs([("A", "B", 3), ("B", "A")])
    with pytest.raises(InputError, match=message):
        arena.defend(graph, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@given(st.lists(st.integers(0, 50), min_size=1), st.sampled_from([0, 0.02, 0.5]))
def test_a_limit_is_the_lowest_that_loses_no_more_than_its_share(totals, loss):
    fits = (c for c in range(1, 51) if sum(max(t - c, 0) for t in totals) <= loss * sum(totals))
    assert _limit(np.array(totals, float), loss) == next(fits)


@given(st.text(), st.floats(allow_nan=False))
def test_any_name_and_number_survive_the_scenario(text, number):
    settings = {"rounds": 1, "goal": {"winner": text}, "ranker": {text + "!": [{"x": number}]}}
    assert tomllib.loads(toml_text(settings, "a\nb")) == settings


def by_name(graph):
    """No vote can change this ranking."""
    return [-place for place in range(len(graph.items))]


def test_the_advice_says_when_an_attack_gave_up():
    graph = arena.ComparisonGraph.from_pairs([("A", "B", 6), ("B", "A", 4)])
    warnings = arena.defend(graph, by_name, jobs=1).warnings
    assert any(w.startswith("against no defence, the attack gave up: ") for w in warnings)
