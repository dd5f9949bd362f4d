import pickle
import shutil
import sys

import pytest

import arena
from arena import InputError, Scenario
from arena.scenario.settings import bundled
from tests.support import refusal, run, run_json

PLUG_INS = bundled()["quickstart"].parent / "plugins"


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = set(sys.modules)
    yield tmp_path
    for name in set(sys.modules) - before:
        if str(tmp_path) in str(vars(sys.modules[name]).get("__file__")):
            del sys.modules[name]


def test_a_file_in_the_working_folder_joins_a_bundled_scenario(here):
    shutil.copy(PLUG_INS / "stuffer.py", "mine.py")
    changes = "--set", "adversary.name=mine.py:Stuffer", "--set", "adversary.count=70"
    assert run_json("play", "quickstart", *changes)["edits"][0]["count"] == 70
    listed = run_json("agents", "mine.py")["adversaries"][-1]
    assert (listed["name"], listed["options"]) == ("mine.py:Stuffer", {"count": 25})


def test_what_a_plug_in_prints_stays_out_of_the_json(here):
    (here / "loud.py").write_text(
        "print('loading')\ndef rank(graph):\n    print('ranking')\n    return graph.votes_by_item()"
    )
    assert run_json(
        "play", "quickstart", "--set", "ranker=loud.py:rank", "--set", "adversary=naive"
    )


def test_another_packages_entry_points_play_and_are_listed(here, monkeypatch):
    (here / "pack-1.dist-info").mkdir()
    (here / "pack-1.dist-info" / "METADATA").write_text("Name: pack\nVersion: 1\n")
    (here / "pack-1.dist-info" / "entry_points.txt").write_text(
        "[arena.adversaries]\nstuffer = pack.stuffer:Stuffer\nbroken = pack.absent:Nothing\n"
        "[arena.rankers]\nwin-rate = pack.win_rate:win_rate\n"
        "[arena.defences]\ncap = pack.cap:Cap\n[arena.goals]\npodium = pack.podium:Podium\n"
    )
    shutil.copytree(PLUG_INS, here / "pack")
    monkeypatch.syspath_prepend(here)
    names = {"adversary": "stuffer", "ranker": "win-rate", "defences.0": "cap", "goal": "podium"}
    by_name = Scenario("plug-ins", changes={f"{key}.name": name for key, name in names.items()})
    assert by_name.play().to_dict() == Scenario("plug-ins").play().to_dict()
    listing = run("agents")
    assert "(from pack)" in listing.stdout
    assert "options: most=10" in listing.stdout
    assert "the adversary broken from pack is unusable" in listing.stderr


@pytest.mark.parametrize(
    ("code", "name", "message"),
    [
        ("", "absent.py:Agent", "there is no file"),
        ("", "mine.py", "say which name"),
        ("class Agent: pass", "mine.py:Agnet", "Did you mean 'Agent'"),
        ("class Agent: pass", "mine.py:Agent", "not a subclass of arena.Adversary"),
        ("x = 1\n1 / 0", "mine.py:Agent", "mine.py, line 2 failed to load: ZeroDivisionError"),
        ("def (", "mine.py:Agent", "SyntaxError"),
        ("", "no.such.module:Agent", "No module named"),
        (
            "import arena, sys\nclass Agent(arena.Naive):\n    def move(self, view): sys.exit()",
            "mine.py:Agent",
            "failed in round 1: SystemExit:  (mine.py, line 3)",
        ),
        ("import arena\nclass Agent(arena.Naive): knowledge = {}", "mine.py:Agent", "Knowledge"),
        ("import arena\nclass Agent(arena.Adversary): pass", "mine.py:Agent", "move or oracle"),
    ],
)
def test_a_faulty_plug_in_is_explained(here, code, name, message):
    (here / "mine.py").write_text(code)
    assert message in refusal("play", "quickstart", "--set", f"adversary={name}")


def test_options_are_checked_against_a_plug_ins_annotations():
    with pytest.raises(InputError, match="count must be a whole number, not 'many'"):
        Scenario("plug-ins", changes={"adversary.count": "many"}).game()


def test_a_plug_in_keeps_its_own_knowledge_unless_the_scenario_says_otherwise(here):
    (here / "shy.py").write_text(
        "import arena\nclass Shy(arena.Naive):\n    knowledge = arena.Knowledge(visible=0.5)"
    )
    changes = {"adversary": "shy.py:Shy", "knowledge.feedback": "ranking"}
    known = Scenario("quickstart", changes=changes).game().view().knowledge
    assert known == arena.Knowledge(visible=0.5, feedback="ranking")


def test_a_pickled_scenario_needs_none_of_its_files(here):
    (here / "far").mkdir()
    (here / "far" / "votes.csv").write_text("winner,loser\nA,B\nA,B\nB,A\n")
    (here / "far" / "amounts.py").write_text("COUNT = 9")
    (here / "far" / "game.toml").write_text('adversary = "mine.py:Mine"\ndata.path = "votes.csv"')
    (here / "far" / "mine.py").write_text(
        "import arena\nfrom amounts import COUNT\nclass Mine(arena.Adversary):\n"
        "    def move(self, view): return arena.Move.add('B', 'A', COUNT * (not view.goal_met))"
    )
    scenario = Scenario("far/game.toml")
    assert scenario.play().cost == 9
    parcel = pickle.dumps(scenario)
    shutil.rmtree(here / "far")
    assert pickle.loads(parcel).play().cost == 9


def test_each_plug_in_gets_its_own_neighbours_as_they_are_now(here):
    def cost(folder, count):
        (here / folder).mkdir(exist_ok=True)
        (here / folder / "amounts.py").write_text(f"COUNT = {count}")
        (here / folder / "mine.py").write_text(
            "import arena, amounts\nclass Mine(arena.Adversary):\n"
            "    def move(self, view): return arena.Move.add('item01', 'item02', amounts.COUNT)"
        )
        changes = {"adversary": f"{folder}/mine.py:Mine", "rounds": 1}
        return Scenario("quickstart", changes=changes).play().cost

    assert [cost("one", 1), cost("other", 2), cost("one", 3)] == [1, 2, 3]


@pytest.mark.parametrize(
    ("annotation", "value", "message"),
    [("int | float", "no", "x must be"), ("Literal['on', 'off']", "of", "Did you mean 'off'")],
)
def test_unions_and_literals_are_checked(here, annotation, value, message):
    (here / "mine.py").write_text(
        f"from typing import Literal\ndef rank(graph, x: {annotation}): 0"
    )
    assert message in refusal(
        "play", "quickstart", "--set", f"ranker={{name='mine.py:rank', x='{value}'}}"
    )
