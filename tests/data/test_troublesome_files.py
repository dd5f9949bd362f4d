"""Small files of kinds that are easily misread, each with its right answer."""

import shlex
from pathlib import Path

import pytest

from tests.support import refusal, run, run_json

FILES = Path(__file__).parent / "files"
TWO_PARTS = "--column item_a=codec1+level1 --column item_b=codec2+level2"


@pytest.mark.parametrize(
    ("command", "items", "comparisons", "ties", "leader", "warning"),
    [
        ("quoted-rows.csv", 2, 6, 0, "Ash", None),
        ("both-views.csv", 2, 5, 0, "Ash", None),
        ("three-way.csv", 3, 9, 0, "Cedar", None),
        ("zero-one-two.csv", 3, 9, 4, None, "--outcome 0=a --outcome 1=b --outcome 2=tie"),
        ("zero-one-two.csv", 3, 9, 4, None, "--outcome 0=a --outcome 2=b --outcome 1=tie"),
        ("zero-one-two.csv --outcome 0=a --outcome 1=b --outcome 2=tie", 3, 9, 1, "Ash", None),
        ("zero-two-only.csv --outcome 0=a --outcome 2=b", 2, 4, 0, "Ash", None),
        ("wiki-valid.csv", 2, 5, 0, "More lanes", "--where Valid=TRUE"),
        ("wiki-valid.csv --where Valid=TRUE", 2, 3, 0, "More trees", None),
        ("draw-draw-title.csv", 3, 5, 2, None, None),
        ("two-part-items.csv", 2, 5, 0, None, TWO_PARTS),
        (f"two-part-items.csv {TWO_PARTS}", 4, 6, 0, None, None),
        ("matrix-na.csv", 3, 28, 0, None, "unknown was read as 0 wins"),
        ("percent.csv", 3, 300, 0, "Ash", "percentages"),
        ("matrix-remarks.csv", 3, 40, 0, "Port Vale", None),
        ("bye.csv", 4, 5, 0, None, "--where 'player2!=BYE'"),
        ("bye.csv --where 'player2!=BYE'", 3, 3, 0, None, None),
        ("double-forfeit.csv", 3, 4, 1, None, "--outcome 0-0=skip"),
        ("double-forfeit.csv --outcome 0-0=skip", 3, 3, 0, None, "skipped 1 row"),
        ("double-forfeit.csv --outcome 0-0=tie", 3, 4, 1, None, None),
        ("half-wins.csv", 3, 3, 1, "A", None),
        ("forms.csv", 3, 12, 0, "Lake", None),
        ("cvr-ranks.csv", 3, 10, 0, "Ash", "1 undervote"),
        ("race.csv", 3, 9, 0, "Ash", None),
        ("tasks.csv", 3, 9, 0, "Ash", "higher number was taken as better"),
        ("tasks.csv --column item=model --column score=*", 3, 9, 0, "Ash", None),
        ("tasks.csv --column item=model --column rank=*", 3, 9, 0, "Cedar", None),
        ("ballots.blt", 3, 14, 0, "Ash", None),
        ("ballots.abif", 3, 14, 1, "Ash", None),
        ("games.pgn", 2, 2, 1, "Ash", "skipped 1 row with no result"),
        ("nested-score.json", 2, 4, 1, "Ash", None),
        ("alpaca-small.jsonl", 2, 6, 2, "mine", None),
        ("alpaca-weighted.jsonl", 2, 5, 1, "mine", None),
        ("two-games.jsonl", 2, 5, 2, "Ash", None),
        ("mtbench-human.jsonl", 2, 5, 2, "Ash", None),
        ("w1-w2.csv", 3, 3, 0, "A", None),
        ("selected-a.csv", 2, 3, 0, "Ash", None),
        ("dq.csv", 3, 4, 0, "Birch", None),
        ("golf.csv", 3, 3, 0, "Ash", None),
    ],
)
def test_each_gives_its_right_answer(command, items, comparisons, ties, leader, warning):
    name, *options = shlex.split(command)
    result = run_json("rank", FILES / name, "--ranker", "hodge", *options)
    assert (len(result["ranking"]), result["comparisons"]) == (items, comparisons)
    assert result["ties"] == ties
    assert leader in (None, result["ranking"][0]["item"])
    about_the_graph = ("never", "prior", "connected", "highest score")
    warnings = [w for w in result["warnings"] if not any(word in w for word in about_the_graph)]
    assert any(warning in each for each in warnings) if warning else warnings == []
    rows = result["reading"]
    assert rows["rows"] == rows["counted"] + sum(rows["skipped"].values())


def test_a_code_under_which_one_side_never_wins_is_a_question():
    assert "--outcome 0=a --outcome 2=b" in refusal("rank", FILES / "zero-two-only.csv")


@pytest.mark.parametrize("name", ["race.csv", "tasks.csv", "three-way.csv"])
def test_each_race_or_task_is_one_voter(name):
    assert run_json("rank", FILES / name)["voters"] == 3


def test_the_read_line_and_the_json_account_for_the_rows():
    done = run("rank", FILES / "both-views.csv")
    assert "10 rows, 5 counted and 5 skipped (5 mirroring another row" in done.stderr
    assert run_json("rank", FILES / "games.pgn")["reading"] == {
        "rows": 3,
        "counted": 2,
        "skipped": {"with no result": 1},
        "example": "line 1: Ash beat Birch",
    }


def test_the_bundled_sample_gives_way_to_a_file_of_that_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "read the bundled sample" in run("rank", "sample").stderr
    Path("sample").write_text("winner,loser\nA,B\n")
    assert run_json("rank", "sample")["comparisons"] == 1
