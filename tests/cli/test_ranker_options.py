"""``--set KEY=VALUE``."""

import pytest

import arena
from arena.cli.ranker_options import ranker_table
from tests.support import refusal, run_json


@pytest.fixture
def votes(tmp_path):
    (path := tmp_path / "votes.csv").write_text("winner,loser,count\nA,B,7\nB,A,3\n")
    return path


def scores(*arguments):
    return [row["score"] for row in run_json("rank", *arguments)["ranking"]]


@pytest.mark.parametrize(
    ("name", "setting", "ranker"),
    [
        ("bradley-terry", "prior=true", arena.BradleyTerry(prior=True)),
        ("markov", " prior = True", arena.Markov(prior=True)),
        ("hodge", "ridge=2", arena.HodgeRank(2.0)),
        ("hodge", "ridge=.5", arena.HodgeRank(0.5)),
    ],
)
def test_an_option_reaches_the_ranker(votes, name, setting, ranker):
    found = scores(votes, "--ranker", name, "--set", setting)
    assert found == ranker.rank(arena.load(votes)).scores.tolist()
    assert found != scores(votes, "--ranker", name)


def test_an_option_reaches_a_plug_in(votes, tmp_path):
    (tmp_path / "mine.py").write_text("def fixed(graph, top=1):\n    return [top, 0]\n")
    assert scores(votes, "--ranker", f"{tmp_path}/mine.py:fixed", "--set", "top=7") == [7, 0]


def test_values_are_typed():
    given = ["a=3", "b=1e-3", "c=FALSE", "d=[1, 2]", "e=x=y", 'f="7"', "a=3"]
    expected = {"name": "r", "a": 3, "b": 0.001, "c": False, "d": [1, 2], "e": "x=y", "f": "7"}
    assert ranker_table("r", given) == expected


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["prior"], "takes KEY=VALUE"),
        (["prior="], "takes KEY=VALUE"),
        (["prio=true"], "Did you mean 'prior'"),
        (["prior=yes"], "prior must be true or false"),
        (["prior=true", "prior=false"], "twice"),
        (["name=hodge"], "--ranker"),
    ],
)
def test_a_bad_setting_is_refused(votes, settings, message):
    flags = [word for setting in settings for word in ("--set", setting)]
    assert message in refusal("rank", votes, *flags)
