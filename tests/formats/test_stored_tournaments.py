"""Stored tournament folders open, resume and grow. Never regenerate one."""

import json
import shutil
from pathlib import Path

import pytest

import arena
from tests.support import run_json

SCENARIOS = {"v1": "scenario.toml", "v2": "tournament-inputs/scenario.toml"}


@pytest.fixture(params=SCENARIOS)
def stored(request, tmp_path):
    home = shutil.copytree(Path(__file__).parent / request.param, tmp_path / request.param)
    return arena.Scenario(home / SCENARIOS[request.param]), home / "tournament"


def test_a_folder_opens_and_a_row_plays_again(stored):
    played = arena.Tournament(stored[1])
    summary = json.loads((stored[1] / "summary.json").read_text())
    assert played.summary()["cells"] == summary["cells"]
    assert played.equilibrium.defenders == summary["equilibrium"]["defenders"]
    again, row = run_json("play", stored[1], "--row", 3), played.results().row(2, named=True)
    assert [again[key] for key in ("cost", "goal_met")] == [row["cost"], row["goal_met"]]


def test_a_folder_resumes_and_grows_in_its_own_columns(stored):
    scenario, folder = stored
    lines = (folder / "results.csv").read_text().splitlines(keepends=True)
    before = arena.Tournament(folder).results()
    (folder / "results.csv").write_text("".join(lines[:3]))
    assert arena.tournament(scenario, folder, jobs=1, report=False).results().equals(before)

    larger = scenario.with_changes({"tournament.seeds": 3})
    grown = arena.tournament(larger, folder, jobs=1, report=False)
    assert (grown.games, grown.errors) == (len(before) * 3 // 2, 0)
    assert set(lines) < set((folder / "results.csv").read_text().splitlines(keepends=True))


def test_a_folder_of_an_older_release_resumes_and_says_that_it_lacks_warnings(stored, monkeypatch):
    scenario, folder = stored
    assert json.loads((folder / "tournament.json").read_text())["arena"] == "0.1.0"
    monkeypatch.setattr(arena, "__version__", "9.9.9")
    larger = scenario.with_changes({"tournament.seeds": 3})
    for played in (
        arena.Tournament(folder),
        arena.tournament(larger, folder, jobs=1, report=False),
    ):
        assert any(cell.success == 0 for cell in played.cells)
        assert any("did not keep its games' warnings" in warning for warning in played.warnings)
