"""Files that releases have stored. Never regenerate one: every later release must open it."""

import json
import shutil
from pathlib import Path

import pytest

import arena

V1 = Path(__file__).parent / "v1"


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
