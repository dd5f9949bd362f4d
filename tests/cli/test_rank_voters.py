"""``arena rank`` on votes with voters, order, ballots and controls."""

import json

import pytest

from tests.rankers.votes import STYLES
from tests.support import data_file, refusal, run, run_json


def ranked(text, *options):
    done = run("rank", "-", "--json", *options, stdin=text)
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout)


def test_five_ballots_are_not_225_independent_votes():
    orders = [",".join(map(str, order)) for order in (range(1, 11), range(10, 0, -1))]
    answer = ranked(f"# NUMBER ALTERNATIVES: 10\n3: {orders[0]}\n2: {orders[1]}\n")
    assert (answer["comparisons"], answer["voters"]) == (225, 5)
    assert answer["warnings"] == ["intervals go by voter, and 5 voters are too few to trust them"]
    assert {(row["best_place"], row["worst_place"]) for row in answer["ranking"]} == {(1, 10)}
    assert answer["ranking"][0]["high"] - answer["ranking"][0]["low"] > 3


def test_one_rare_item_does_not_hide_that_a_beats_b():
    text = "winner,loser,count\nA,B,5500\nB,A,4500\nC,A,1\nB,C,1\n"
    places = {
        row["item"]: (row["best_place"], row["worst_place"]) for row in ranked(text)["ranking"]
    }
    assert places == {"A": (1, 2), "B": (2, 3), "C": (1, 3)}
    assert run("rank", "-", stdin=text).stdout.splitlines()[1].endswith("  1 to 2")


def test_long_names_are_shortened_in_tables_and_warnings_and_never_in_json():
    long = "word " * 2000 + "end"
    text = f"winner,loser\n{long},B\nB,C\nC,B\n"
    done = run("rank", "-", stdin=text)
    assert "end never loses" in done.stderr
    assert max(map(len, (done.stdout + done.stderr).splitlines())) < 200
    assert ranked(text)["ranking"][0]["item"] == long


@pytest.mark.parametrize("ranker", ["bradley-terry", "schulze"])
def test_ballots_come_with_the_statement_on_the_elections_own_count(ranker):
    text = "# NUMBER ALTERNATIVES: 3\n30: 1,2,3\n20: 3,2,1\n"
    assert "this is not that count" in run("rank", "-", "--ranker", ranker, stdin=text).stderr
    answer = ranked(text, "--ranker", ranker)
    assert (answer["voters"], answer["warnings"]) == (50, [])
    assert "instant-runoff" in answer["notes"][0]


def test_elo_follows_the_times_and_takes_k():
    text = "winner,loser,time\nA,B,2024-01-02\nB,A,2024-01-01\n"
    first, _ = ranked(text, "--ranker", "elo", "--set", "k=32", "--elo")["ranking"]
    assert (first["item"], first["score"]) == ("A", pytest.approx(1001.4695, abs=1e-4))


def test_a_time_that_cannot_be_read_matters_only_to_elo(tmp_path):
    rows = "A,B,2024-01-02\n" * 9 + "B,A,soon\n"
    (path := tmp_path / "v.csv").write_text("winner,loser,time\n" + rows)
    assert run_json("rank", path)["comparisons"] == 10
    assert "soon" in refusal("rank", path, "--ranker", "elo")


def test_style_control_on_llmfao():
    flags = [word for name in STYLES for word in ("--control", f"{name}_left,{name}_right")]
    answer = run_json("rank", data_file("llmfao-style.csv"), *flags)
    assert answer["voters"] == 124
    assert answer["reading"].items() >= {"rows": 8931, "counted": 8931, "skipped": {}}.items()
    assert answer["ranking"][0]["score"] == pytest.approx(0.9737, abs=5e-5)
    weights = [control["weight"] for control in answer["controls"]]
    assert weights == pytest.approx([0.1493, -0.7168, -0.1619, 0.0185], abs=5e-5)
    assert all(c["low"] < c["weight"] < c["high"] for c in answer["controls"])
    assert "-0.7168" in run("rank", data_file("llmfao-style.csv"), *flags).stdout


@pytest.mark.parametrize("ranker", ["hodge", "elo"])
def test_a_ranker_that_ignores_controls_says_so(ranker):
    text = "winner,loser,wa,wb\nA,B,1,2\nB,A,3,1\nA,B,2,2\n"
    answer = ranked(text, "--ranker", ranker, "--control", "wa,wb")
    assert answer["controls"] == []
    assert "ignores them" in answer["warnings"][-1]
