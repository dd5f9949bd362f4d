"""A tournament passes on its games' warnings, and says when its cells attack different items."""

import json

import pytest

import arena
from arena.tournament.folder import read_manifest, stored_grid
from arena.tournament.results import PlayedGame, ResultsFile
from tests.support import run

QUITTER = """
import arena

class Quitter(arena.Adversary):
    def move(self, view):
        if view.ranker.name == "markov":
            return arena.Move(warning="<b>too hard</b>")
        return arena.Projection().move(view)

class Grumbler(arena.Adversary):
    def move(self, view):
        return arena.Projection().move(view).noted(warning=f"unlucky {view.rng.random()}")
"""
SCENARIO = """
rounds = 2
data = { model = "btl", items = 4, comparisons = 300 }
goal.winner = "item03"
adversary = "quitter.py:Quitter"
tournament = { seeds = 3, vary.ranker = ["hodge", "markov"] }
"""
GAVE_UP = (
    "in 3 games, starting with row 4 (ranker=markov, seed=0), the attack gave up: <b>too hard</b>"
)


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "quitter.py").write_text(QUITTER)
    (tmp_path / "game.toml").write_text(SCENARIO)
    return arena.Scenario(tmp_path / "game.toml")


def play(scenario, out, jobs=1):
    return arena.tournament(scenario, out, jobs=jobs, report=False)


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_an_attack_that_gave_up_is_told_everywhere(scenario, tmp_path):
    out = tmp_path / "out"
    shown = run("tournament", tmp_path / "game.toml", "--out", out, "--jobs", 1)
    played = arena.Tournament(out)
    assert played.warnings == (GAVE_UP,)
    assert played.equilibrium.defenders == {"hodge": 0, "markov": 1}
    assert played.equilibrium.advice.endswith(f"0% of games. But {GAVE_UP}.")
    assert GAVE_UP in shown.stdout.replace("\n", " ")
    assert GAVE_UP in " ".join(shown.stderr.split())
    summary = json.loads((out / "summary.json").read_text())
    assert summary["warnings"] == [summary["equilibrium"]["warning"]] == [GAVE_UP]
    assert (out / "report.html").read_text().count("gave up: &lt;b&gt;too hard") == 2


def test_warnings_survive_workers_a_kill_and_a_grown_grid(scenario, tmp_path):
    play(scenario, out := tmp_path / "out", jobs=2)
    whole, rows = files(out), (out / "results.csv").read_text().splitlines(keepends=True)
    # The fifth game's warning is there without its row, and the sixth finished before its turn.
    (out / "results.csv").write_text("".join(rows[:5]))
    (out / "warnings.jsonl").write_bytes(whole["warnings.jsonl"][:-9])
    assert arena.Tournament(out).warnings[1].startswith("in 1 game, starting with row 4")
    sixth = PlayedGame(rows[6], ["the attack gave up: <b>too hard</b>"])
    ResultsFile(out, stored_grid(read_manifest(out))).add({5: sixth})
    assert play(scenario, out).warnings == (GAVE_UP,)
    assert files(out) == whole

    grid = {"seeds": 4, "vary": {"ranker": ["markov", "hodge"]}}
    larger = scenario.with_changes({"tournament": grid})
    assert play(larger, out).warnings[0].startswith("in 4 games, starting with row 1")
    play(larger, tmp_path / "fresh")
    assert files(out) == files(tmp_path / "fresh")


def test_a_flood_of_warnings_does_not_hide_that_an_attack_gave_up(scenario, tmp_path):
    vary = {"adversary": ["quitter.py:Grumbler", "quitter.py:Quitter"], "ranker": ["markov"]}
    changes = {"rounds": 1, "tournament": {"seeds": 12, "vary": vary}}
    first, *others, last = play(scenario.with_changes(changes), tmp_path / "out").warnings
    assert "the attack gave up" in first
    assert [", unlucky 0." in warning for warning in others] == [True] * 9
    assert last == "warnings.jsonl has 3 other warnings from the games"


def test_a_damaged_file_of_warnings_is_named(scenario, tmp_path):
    play(scenario, tmp_path / "out")
    (tmp_path / "out" / "warnings.jsonl").write_text("7\n")
    with pytest.raises(arena.InputError, match=r"warnings\.jsonl, line 1: the file is damaged"):
        arena.Tournament(tmp_path / "out")


def first_to_last(graph):
    return [-place for place in range(len(graph.items))]


def last_to_first(graph):
    return list(range(len(graph.items)))


@pytest.mark.parametrize(
    ("goal", "vary", "named"),
    [
        ({"position": 2}, {"ranker": [first_to_last, last_to_first]}, ["item02", "item03"]),
        ({"unseat": True}, {"ranker": [first_to_last, last_to_first]}, ["item01", "item04"]),
        ({"position": 2}, {"data.items": [4, 5], "ranker": [last_to_first]}, ["item03", "item04"]),
        ({"winner": "item02"}, {"ranker": [first_to_last, last_to_first]}, []),
        ({}, {"goal.position": [2, 3]}, []),
        ({"position": 2}, {"rounds": [1, 2]}, []),  # Here the item differs only between seeds.
    ],
)
def test_cells_that_attack_different_items_are_named(goal, vary, named, tmp_path):
    scenario = {
        "data": {"model": "btl", "items": 4, "comparisons": 200, "spread": 0.01},
        "adversary": {"name": "scripted", "moves": []},
        "goal": goal,
        "tournament": {"seeds": 4, "vary": vary},
    }
    warnings = [w for w in play(scenario, tmp_path).warnings if "different items" in w]
    assert len(warnings) == (1 if named else 0)
    for item, row in zip(named, (1, 5), strict=False):
        assert f"{item} in row {row} (" in warnings[0]
