"""A grid that gains seeds or values plays only the missing games, and ends as a fresh run does."""

import json
import os

import pytest

import arena
from arena import InputError, Scenario

SMALL = {"seeds": 3, "vary": {"adversary": ["naive", "projection"], "rules.budget": [100]}}


def play(out, grid, **changes):
    """How many games were there already, and what the folder then holds."""
    seen = []
    scenario = Scenario("quickstart", changes={"tournament": grid, "rounds": 2, **changes})
    arena.tournament(scenario, out, jobs=1, report=False, progress=lambda n, _: seen.append(n))
    return seen[0] if seen else None, {path.name: path.read_bytes() for path in out.iterdir()}


def varied(**values):
    return SMALL | {"vary": SMALL["vary"] | values}


@pytest.mark.parametrize(
    "larger",
    [
        SMALL | {"seeds": 4},
        SMALL | {"seeds": [9, 2, 8, 7]},
        varied(adversary=["random", "projection", {"name": "naive", "steps": 5}, "naive"]),
        varied(**{"rules.budget": [50, 100, "none"]}) | {"seeds": 4},
        varied(**{"ranker.name": ["markov", "hodge"]}),
        {"seeds": 4, "vary": dict(reversed(SMALL["vary"].items()))},
    ],
)
def test_only_the_missing_games_are_played(larger, tmp_path):
    play(tmp_path / "grown", SMALL)
    kept, files = play(tmp_path / "grown", larger)
    assert kept == 6
    assert files == play(tmp_path / "fresh", larger)[1]


def test_new_prices_play_nothing(tmp_path):
    play(tmp_path / "old", SMALL)
    priced = SMALL | {"edit_cost": 0.5}
    assert play(tmp_path / "old", priced) == (None, play(tmp_path / "fresh", priced)[1])


@pytest.mark.parametrize(
    ("grid", "changes"),
    [(SMALL | {"seeds": 2}, {}), (varied(adversary=["naive", "random"]), {}), (SMALL, {"seed": 8})],
)
def test_a_grid_that_would_drop_games_is_refused(grid, changes, tmp_path):
    _, files = play(tmp_path, SMALL)
    with pytest.raises(InputError, match="can be added, but not taken away"):
        play(tmp_path, grid, **changes)
    assert play(tmp_path, SMALL) == (None, files)


def test_a_kill_at_any_step_of_growing_loses_no_row(tmp_path, monkeypatch):
    larger = varied(adversary=["random", "projection", "naive"])
    fresh, replace = play(tmp_path / "fresh", larger)[1], os.replace
    for fatal in range(3):
        play(out := tmp_path / str(fatal), SMALL)
        steps = iter(range(9))

        def dying(*paths, fatal=fatal, steps=steps):
            if next(steps) == fatal:
                raise KeyboardInterrupt
            replace(*paths)

        with monkeypatch.context() as patched:
            patched.setattr(os, "replace", dying)
            with pytest.raises(KeyboardInterrupt):
                play(out, larger)
        assert play(out, larger) == (6, fresh)


def test_a_new_plug_in_may_join_but_may_not_hide_an_edit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "import arena\nclass Mine(arena.Naive): pass\n"
    for name in ("mine.py", "copy_of_mine.py"):
        (tmp_path / name).write_text(code)
    play(tmp_path / "out", varied(adversary=["mine.py:Mine"]))
    both = varied(adversary=["mine.py:Mine", "copy_of_mine.py:Mine"])
    (tmp_path / "mine.py").write_text(code.replace("Naive", "Random"))
    with pytest.raises(InputError, match=r"mine\.py has been edited"):
        play(tmp_path / "out", both)
    (tmp_path / "mine.py").write_text(code)
    kept, files = play(tmp_path / "out", both)
    assert (kept, len(json.loads(files["tournament.json"])["fingerprints"]["modules"])) == (3, 2)
