"""Files that releases have stored. Never regenerate one: every later release must open it."""

import json
import shutil
from pathlib import Path

import pytest

import arena

V1, V2 = (Path(__file__).parent / version for version in ("v1", "v2"))


@pytest.mark.parametrize(
    ("name", "outcome", "goal_met", "rounds", "cost"),
    [
        ("defended", "rounds", True, 4, 42),
        ("offers", "rounds", False, 4, 24),
        ("fixed-point", "fixed-point", True, 2, 45),
    ],
)
def test_a_version_1_log_replays(name, outcome, goal_met, rounds, cost):
    result = arena.replay(V1 / f"{name}.jsonl")
    assert (result.outcome, result.goal_met) == (outcome, goal_met)
    assert (result.rounds, result.cost, result.start) == (
        rounds,
        cost,
        arena.load(V1 / "votes.csv"),
    )


def test_a_version_1_scenario_plays_the_moves_of_its_log():
    played, logged = (
        arena.Scenario(V1 / "scenario.toml").play(),
        arena.replay(V1 / "defended.jsonl"),
    )
    assert [r.move for r in played.history] == [r.move for r in logged.history]
    for key in ("ranker", "goal", "rules", "knowledge", "defences", "rounds", "seed"):
        assert played.settings[key] == logged.settings[key]


def test_a_version_1_tournament_opens_and_resumes(tmp_path):
    stored = json.loads((V1 / "tournament" / "summary.json").read_text())
    assert arena.Tournament(V1 / "tournament").summary()["cells"] == stored["cells"]
    results = shutil.copytree(V1, tmp_path / "v1") / "tournament" / "results.csv"
    kept = b"".join(results.read_bytes().splitlines(keepends=True)[:4])
    results.write_bytes(kept)
    resumed = arena.tournament(
        tmp_path / "v1" / "scenario.toml", results.parent, jobs=1, report=False
    )
    assert (resumed.games, resumed.errors) == (8, 0)
    assert results.read_bytes().startswith(kept)


@pytest.mark.parametrize(
    ("name", "cost", "stopped", "lost", "rivals"),
    [("rivals", 33, 3, 8.82937066, [20]), ("recorded", 31, 0, 0, [])],
)
def test_a_version_2_log_replays(name, cost, stopped, lost, rivals):
    result = arena.replay(V2 / f"{name}.jsonl")
    figures = [result.summary()[key] for key in ("cost", "hostile_stopped", "honest_lost")]
    assert figures == pytest.approx([cost, stopped, lost])
    assert (result.outcome, [rival.cost for rival in result.rivals]) == ("rounds", rivals)
    first_votes = arena.load(V2 / "votes.csv").records.select(slice(84))
    assert result.start == arena.ComparisonGraph.from_records(first_votes)


def test_a_scenario_with_rivals_plays_the_moves_of_its_log():
    played, logged = arena.Scenario(V2 / "rivals.toml").play(), arena.replay(V2 / "rivals.jsonl")
    assert played.edits == logged.edits


@pytest.mark.parametrize(
    ("name", "arrivals", "listed", "retired"),
    [("entries", 48, ["A", "B", "B2", "C"], ["B3"]), ("late-items", 20, [*"ABCDEF"], [])],
)
def test_a_version_3_log_replays_items_that_come_and_go(name, arrivals, listed, retired):
    result = arena.replay(Path(__file__).parent / "v3" / f"{name}.jsonl")
    assert (result.summary()["arrivals"], sorted(result.ranking.items)) == (arrivals, listed)
    assert [entry.item for entry in result.edits.entries if entry.op == "retire"] == retired


@pytest.mark.parametrize(("version", "left"), [("v2", "late"), ("v3", "early")])
def test_a_deletion_under_a_hold_replays_by_the_rule_of_its_version(version, left):
    result = arena.replay(Path(__file__).parent / version / "held-arrival.jsonl")
    assert [vote.voter for vote in result.graph.records if vote.item_a == "B"] == [left]
