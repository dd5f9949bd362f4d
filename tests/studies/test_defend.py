import json
import math
import shlex
import shutil
import tomllib

import attrs
import numpy as np
import pytest
from hypothesis import given, strategies as st
from matplotlib.figure import Figure

import arena
from arena import InputError, Scenario
from arena.data.export import write_votes
from arena.studies import strategies
from arena.studies.advice import account_costs
from arena.studies.defend_study import _chance_of_lead, toml_text
from arena.studies.strategies import _limit
from arena.studies.traffic import RoundLength, traffic_of
from tests.support import refusal, run, run_json

NAME = '<b>"Ash" $x$'
PLUG_IN = """
import arena

class Newcomers(arena.Defence):
    def __init__(self, weight=0.5):
        self.weight = weight

    def prepare(self, board):
        self.known = set(board.votes.voter.tolist())

    def review(self, votes, board):
        new = set(votes.voter.tolist()) - self.known
        return arena.Decision(weights=dict.fromkeys(new, self.weight))
"""


@pytest.fixture(scope="module", autouse=True)
def few_trials():
    with pytest.MonkeyPatch.context() as patched:
        patched.setattr(strategies, "_TRIALS", ((math.inf, 10),))
        yield


@pytest.fixture(scope="module")
def studied(tmp_path_factory):
    """A poll of many light voters, its file and folder, and the command's answer."""
    folder = tmp_path_factory.mktemp("defend")
    frame = arena.simulate(
        items=3, spread=1, comparisons=400, voters=80, activity=0.3, seed=1
    ).graph.records.to_frame()
    a, b = ([NAME if n == "item02" else n for n in frame[side]] for side in ("item_a", "item_b"))
    records = arena.Records.from_columns(
        a, b, frame["outcome"].to_list(), voter=frame["voter"], time=frame["time"]
    )
    write_votes(arena.ComparisonGraph.from_records(records), folder / "votes.csv")
    (folder / "mine.py").write_text(PLUG_IN)
    command = "defend", folder / "votes.csv", "--ranker", "hodge", "--jobs", 1
    command += "--min-votes", 2, "--merge-case"
    command += "--defence", f"{folder / 'mine.py'}:Newcomers,weight=0.5", "--out", folder / "out"
    return folder, command, run_json(*command)


@pytest.fixture(scope="module")
def advice(studied):
    """The same answer from Python, which finds every game played."""
    folder = studied[0]
    own = {"name": f"{folder / 'mine.py'}:Newcomers", "weight": 0.5}
    graph = arena.load(folder / "votes.csv")
    return arena.defend(graph, "hodge", defences=own, out=folder / "out", jobs=1)


def rows(answer, name):
    return [row for row in answer["defences"] if row["name"].endswith(name)]


def test_no_defence_and_drawn_pairs_cost_what_the_audit_finds(studied):
    graph, (bare, drawn, *_) = arena.load(studied[0] / "votes.csv"), studied[2]["defences"]
    found = arena.audit(graph, "hodge", target=NAME, moves="add").challengers[0]
    assert (bare["name"], bare["unit"], bare["factor"], bare["accounts"]) == ("none", "vote", 1, 1)
    assert found.proven_minimum <= bare["cost"] <= found.found
    brackets = [
        arena.audit(graph, "hodge", target=NAME, unit="offer", draw=draw).challengers[0]
        for draw in ("recorded", "uniform")
    ]
    dearer = max(brackets, key=lambda bracket: bracket.found)
    assert (drawn["name"], drawn["unit"], drawn["honest_lost_calm"]) == ("drawn-pairs", "offer", 0)
    assert (drawn["proven_minimum"], drawn["cost"]) == (dearer.proven_minimum, dearer.found)


def test_limits_on_rounds_only_slow_a_patient_attacker(studied):
    answer = studied[2]
    for row in rows(answer, "rate-limit") + rows(answer, "quarantine"):
        assert (row["factor"], row["stopped"]) == (1, False)
        assert row["rounds"] > 1
        assert row["days"] == pytest.approx(row["rounds"] * row["round_length"]["days"])


def test_the_filters_are_priced_and_the_guarantees_hold(studied):
    answer = studied[2]
    bare, caps = answer["defences"][0], rows(answer, "voter-cap")
    for row in answer["defences"]:
        assert row["factor"] == pytest.approx((row["cost"] + 10 * row["accounts"]) / bare["price"])
    assert all(1 <= row["guarantee"] <= row["accounts"] for row in caps)
    assert max(row["guarantee"] for row in caps) > 2
    for row, most in zip(caps, (0, 0.04, 0.3, 0.9), strict=True):
        assert row["honest_lost_calm"] == pytest.approx(most, abs=0.2 * bool(most))
    (own,) = rows(answer, "mine.py:Newcomers")
    assert own["cost"] == pytest.approx(2 * bare["cost"], rel=0.1)


def test_the_advice_ends_with_a_command_that_works(studied):
    shown = run(*studied[1]).stdout.splitlines()
    assert all(len(line) <= 100 for line in shown[:-1])
    assert "round" not in " ".join(shown)
    arena_, *command = shlex.split(shown[-1])
    assert (arena_, command[2:4]) == ("arena", ["--ranker", "hodge"])
    assert {"--min-votes", "2", "--merge-case"} < set(command)
    assert studied[2]["advice"].endswith(shown[-1].strip())
    # In a replay every voter but the first is a newcomer, and weighs a half.
    assert run_json(*command)["dropped_share"] == pytest.approx(0.5, abs=0.02)


def test_the_scenario_that_is_left_plays_the_advice(studied, advice):
    scenario, best = Scenario(studied[0] / "out" / "scenario.toml"), advice.recommended
    played = scenario.play()
    assert (played.goal_met, played.cost, played.accounts) == (True, best.cost, best.accounts)
    assert scenario.settings["defences"] == [{"name": best.name, **best.options}]
    assert advice.deployment[-1].count("arena rank FILE --ranker hodge --defence") == 1


def test_recommended_stays_a_defence_that_a_game_can_play(advice):
    bare, drawn, best = *advice.defences[:2], advice.recommended
    both = attrs.evolve(advice, defences=(bare, attrs.evolve(drawn, factor=50), best))
    assert (both.recommended, both.recommended_draw) == (best, drawn.options["draw"])
    assert both.advice.startswith("Draw the pairs")
    assert "If voters must choose their pairs, use" in both.advice


@pytest.mark.parametrize(("proven", "is_advised"), [(10_000, True), (1, False)])
def test_a_draw_with_no_attack_found_is_advised_on_its_proof(advice, proven, is_advised):
    bare, drawn = advice.defences[:2]
    drawn = attrs.evolve(drawn, success=0, cost=None, factor=None, proven_minimum=proven)
    sentence = attrs.evolve(advice, defences=(bare, drawn)).advice
    assert ("needs at least 10,000 offers" in sentence) == ("Draw" in sentence) == is_advised


def test_a_rate_limit_is_deployed_by_a_rule_in_words(advice):
    limit = attrs.evolve(advice.recommended, name="rate-limit", options={"pair": 3, "item": None})
    rule, _ = attrs.evolve(advice, defences=(advice.defences[0], limit)).deployment
    assert rule.endswith("count at most 3 wins for one side of a pair.")


def test_a_lead_that_bradley_terry_firmly_reverses_is_not_within_chance():
    graph = arena.ComparisonGraph.from_pairs([("A", "B", 20), ("B", "A", 80)])
    assert _chance_of_lead(graph, arena.HodgeRank(), "A", "B") == (False, None)


def test_a_second_run_resumes_and_keeps_an_edited_scenario(studied, advice):
    folder, command, answer = studied
    out = folder / "out"
    lines = (out / "reporting" / "results.csv").read_bytes().splitlines(True)
    (out / "reporting" / "results.csv").write_bytes(b"".join(lines[:-1]))
    (out / "scenario.toml").write_text((text := (out / "scenario.toml").read_text()) + "# mine\n")
    shown = run(*command, "--report", folder / "page.html")
    assert (out / "reporting" / "results.csv").read_bytes() == b"".join(lines)
    assert "left as it is" in shown.stderr
    assert (out / "scenario.toml").read_text().endswith("# mine\n")
    (out / "scenario.toml").write_text(text)
    page = (folder / "page.html").read_text()
    assert (page.count("<svg"), NAME in page, "&lt;b&gt;" in page) == (2, False, True)
    assert "holds a different tournament" in refusal(*command, "--target", "item03")
    assert json.loads(json.dumps(advice.to_dict()))["defences"] == answer["defences"]
    assert advice.to_frame()["factor"].to_list() == [row["factor"] for row in answer["defences"]]
    for plot in (arena.report.plot_protection, arena.report.plot_prices):
        assert plot(advice, Figure().subplots()).has_data()


def test_a_filter_must_be_strong_cheap_and_facing_a_real_lead(advice):
    bare, good = advice.defences[0], advice.recommended

    def chosen(trial, **changes):
        return attrs.evolve(advice, defences=(bare, trial), **changes).recommended

    assert chosen(good) is good
    assert chosen(good, within_chance=True) is None
    flaws = {"factor": 1.4}, {"honest_lost_attacked": 0.06}, {"leader_kept": False}
    for flaw in (*flaws, {"success": 0, "factor": None}):
        assert chosen(attrs.evolve(good, **flaw)) is None


@given(st.integers(1, 60), st.integers(1, 6), st.floats(0, 100))
def test_the_advice_holds_at_just_the_prices_of_an_account_that_it_states(
    advice, votes, accounts, price
):
    bare = attrs.evolve(advice.defences[0], cost=20, accounts=1)
    prices = account_costs(attrs.evolve(bare, cost=votes, accounts=accounts), bare)
    excess = votes + price * accounts - 1.5 * (20 + price)
    if abs(excess) > 1e-9:
        assert (prices is not None and prices[0] <= price <= prices[1]) == (excess > 0)


def poll(times):
    return arena.ComparisonGraph.from_pairs([("A", "B", 27 * times), ("B", "A", 23 * times)])


@pytest.mark.parametrize("unplayed", [(), ("choosing", "reporting")])
def test_a_folder_of_an_earlier_release_resumes_and_keeps_its_games(tmp_path, unplayed):
    shutil.copytree("tests/formats/v2/defend", tmp_path, dirs_exist_ok=True)
    for name in unplayed:
        shutil.rmtree(tmp_path / name)
    stored = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    advice = arena.defend(poll(1), arena.HodgeRank(ridge=0.5), out=tmp_path, jobs=1)
    assert all(path.read_bytes() == content for path, content in stored.items())
    played = Scenario(tmp_path / "scenario.toml").play()
    assert played.goal_met
    assert advice.defences[0].cost == 5


def test_a_lead_within_chance_comes_first_and_more_votes_end_it():
    advice = arena.defend(poll(1), arena.HodgeRank(ridge=0.5), jobs=1)
    assert advice.within_chance
    assert advice.advice.startswith("By Bradley-Terry's intervals, the gap between A and B is")
    assert (advice.recommended, advice.simulated) == (None, True)
    assert "is simulated" in advice.warnings[0]
    assert {t.name for t in advice.defences} == {"none", "drawn-pairs", "rate-limit", "quarantine"}
    assert tomllib.loads(advice.scenario)["ranker"] == {"name": "hodge", "ridge": 0.5}
    times = 1 + advice.more_votes / 50
    for scale, is_beyond in ((0.9, False), (1.1, True)):
        low, _ = arena.BradleyTerry().intervals(poll(round(scale * times))).difference("A", "B")
        assert (low > 0) == is_beyond


def test_with_a_draw_every_price_is_in_offers():
    graph = arena.simulate(items=3, spread=1.5, comparisons=120, seed=2).graph.without_records()
    advice = arena.defend(graph, "hodge", draw="uniform", jobs=1)
    bare, audited = advice.defences[0], advice.offers
    assert {trial.unit for trial in advice.defences} == {"offer"}
    assert min(stream["proven_minimum"] for stream in audited.streams) / 2 < bare.cost
    assert bare.cost < 2 * audited.found
    assert all(trial.factor < 1.5 for trial in advice._filters)
    assert (advice.recommended, advice.recommended_draw) == (None, None)


def test_voters_whom_inspect_flags_are_no_honest_loss(monkeypatch):
    monkeypatch.setattr(strategies, "_CAP_LOSSES", ())
    monkeypatch.setattr(strategies, "_LIMIT_LOSSES", ())
    advice = arena.defend(graph := arena.load("sample"), jobs=1)
    test = next(trial for trial in advice.defences if trial.name == "voter-test")
    assert arena.defended(graph, {"name": test.name, **test.options}).share == 0.04
    assert test.honest_lost == 0
    assert (advice.recommended, advice.recommended_draw) == (None, "recorded")
    assert advice.advice.startswith("The lead of Cedar over Maple is within chance")


def test_times_and_limits_are_given_in_days_or_hours():
    slow, fast = RoundLength(votes=30, days=4.0), RoundLength(votes=30, days=1 / 48)
    assert (slow.rates({"pair": 6}), slow.duration(3)) == ("pair 1.5 a day", "12 days")
    assert (fast.rates({"pair": 6}), fast.duration(2)) == ("pair 12 an hour", "1 hour")
    assert RoundLength(votes=30, days=None).duration(3) == "3 rounds"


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
    [
        ({"target": "A"}, "leads already"),
        ({"target": "Z"}, "unknown item"),
        ({"jobs": 0}, "jobs"),
        ({"draw": "fair"}, "unknown draw"),
        ({"defences": "cap"}, "unknown defence"),
    ],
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
