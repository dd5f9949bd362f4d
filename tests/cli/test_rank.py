"""``arena rank``, and the small inputs that trouble ranking tools."""

import gzip
import json
import math
import re
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import arena
from arena.rankers import RANKERS
from tests.support import run, run_process

TWO = "winner,loser,count\nA,B,7\nB,A,3\n"


def votes(*results):
    """CSV for results written as ``A>B`` or ``A=B``."""
    rows = [re.sub("[>=]", ",", text) + (",tie" if "=" in text else ",left") for text in results]
    return "\n".join(["left,right,winner", *rows, ""])


def ranked(text, *options):
    result = run("rank", "-", "--json", *options, stdin=text)
    assert result.exit_code == 0, result.stderr
    answer = json.loads(result.stdout)
    answer["scores"] = {row["item"]: row["score"] for row in answer["ranking"]}
    answer["said"] = " | ".join(answer["warnings"])
    return answer


def refused(text, *options):
    result = run("rank", "-", *options, stdin=text)
    assert (result.exit_code, result.stdout) == (2, "")
    return result.stderr


def test_the_table_and_the_description():
    result = run("rank", "-", stdin=TWO)
    assert result.stdout.splitlines() == [
        "place  item    score  votes       95% interval  places",
        "    1  A      0.4236     10  -0.2526 to 1.0999  1 to 2",
        "    2  B     -0.4236     10  -1.0999 to 0.2526  1 to 2",
    ]
    assert result.stderr.startswith(
        "read standard input as CSV: winners in winner, losers in loser"
    )


def test_the_json_fields():
    answer = json.loads(run("rank", "-", "--json", stdin=votes("A>B", "A=B")).stdout)
    assert list(answer)[:5] == ["ranker", "comparisons", "ties", "ranking", "warnings"]
    assert (answer["notes"], answer["voters"], answer["controls"]) == ([], None, [])
    assert (answer["ranker"], answer["comparisons"], answer["ties"]) == ("bradley-terry", 2, 1)
    assert list(answer["ranking"][0]) == [
        "item",
        "score",
        "place",
        "votes",
        "low",
        "high",
        "best_place",
        "worst_place",
    ]


def test_the_elo_scale():
    first, second = ranked(TWO, "--elo")["ranking"]
    assert first["score"] - second["score"] == pytest.approx(400 * math.log10(7 / 3))
    assert first["score"] + second["score"] == pytest.approx(2000)
    assert first["high"] - first["score"] == pytest.approx(0.6763 * 400 / math.log(10), rel=1e-3)
    assert "Elo scale needs" in refused(TWO, "--elo", "--ranker", "hodge")


@pytest.mark.parametrize("name", RANKERS)
def test_every_ranker_prints_a_table(name):
    lines = run("rank", "-", "--ranker", name, stdin=TWO).stdout.splitlines()
    assert lines[1].split()[:2] == ["1", "A"]
    assert ("interval" in lines[0]) == (name == "bradley-terry")


def test_a_ranker_from_a_file(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import arena\n"
        "class Last(arena.Ranker):\n"
        "    def rank(self, graph):\n"
        "        print('thinking')\n"
        "        return [0, 1]\n"
        "class Broken(arena.Ranker):\n"
        "    def rank(self, graph):\n"
        "        return 1 / 0\n"
    )
    assert list(ranked(TWO, "--ranker", f"{tmp_path}/mine.py:Last")["scores"]) == ["B", "A"]
    assert "ZeroDivisionError" in refused(TWO, "--ranker", f"{tmp_path}/mine.py:Broken")
    assert "Did you mean 'hodge'" in refused(TWO, "--ranker", "hodg")


@pytest.mark.parametrize("tie_share", [0, 0.35])
def test_the_intervals_cover_the_truth_95_times_in_100(tie_share):
    random, size, covered = np.random.default_rng(1), 25, []
    first, second = np.triu_indices(size, 1)
    for _ in range(60):
        truth = random.normal(0, 0.6, size)
        chance = 1 / (1 + np.exp(truth[second] - truth[first]))
        tied = tie_share * 4 * chance * (1 - chance)
        shares = np.column_stack([chance - tied / 2, 1 - chance - tied / 2, tied])
        counts = random.multinomial(random.integers(0, 20, len(first)), shares)
        rows = [",".join(map(str, row)) for row in np.column_stack([first, second, counts])]
        for row in ranked("\n".join(["a,b,wins_a,wins_b,ties", *rows]))["ranking"]:
            covered.append(row["low"] < truth[int(row["item"])] - truth.mean() < row["high"])
    assert np.mean(covered) == pytest.approx(0.95, abs=0.017)  # Three standard errors.


def test_reading_options_reach_the_reader():
    flags = ["--no-header", "--outcome", "1=b", "--outcome", "0=a", "--encoding", "cp1250"]
    flags += ["--column", "item_a=1", "--column", "item_b=2", "--column", "outcome=3"]
    assert list(ranked("B,Łoś,1\nŁoś,B,0\n".encode("cp1250"), *flags)["scores"]) == ["Łoś", "B"]
    ballots = "# NUMBER ALTERNATIVES: 3\n5: 1,2\n"
    assert ranked(ballots, "--distinct-ballots")["comparisons"] == 1
    assert ranked(ballots, "--unranked-last")["comparisons"] == 15
    assert "takes ROLE=NAME" in refused(TWO, "--column", "winner")
    assert "twice" in refused(TWO, "--column", "winner=a", "--column", "winner=b")


def test_as_a_process(tmp_path):
    (path := tmp_path / "votes.csv.gz").write_bytes(gzip.compress(TWO.encode()))
    with open(path, "rb") as file:
        assert (
            json.loads(run_process("rank", "-", "--json", stdin=file).stdout)["comparisons"] == 10
        )
    missing = run_process("rank", tmp_path / "absent.csv")
    assert missing.returncode == 2
    assert missing.stderr.endswith("absent.csv: no such file; check the path\n")


def test_an_ordinary_file_needs_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "arena", "rank", "-"]
    imports = subprocess.run(command, input=TWO, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "polars" in loaded
    assert not loaded & {"scipy", "pandas", "matplotlib", "networkx", "cattrs", "fastexcel"}


def test_control_characters_in_names_are_spelt_out():
    result = run("rank", "-", stdin=votes("\x1b[2J[bold]>B"))
    assert "\\x1b[2J[bold]" in result.stdout
    assert "\x1b" not in result.stdout + result.stderr


def test_groups_that_never_meet():
    answer = ranked(votes(*["A>B"] * 2, "B>A", *["C>D"] * 3, "D>C"))
    assert len(answer["scores"]) == 4
    assert "{A, B} and {C, D} never meet, so their scores cannot be compared" in answer["said"]


@pytest.mark.parametrize(
    ("results", "item", "place", "warning"),
    [("A>B A>C B>C C>B", "A", 0, "A never loses"), ("A>B B>A A>C B>C", "C", -1, "C never wins")],
)
def test_an_item_that_never_loses_or_never_wins(results, item, place, warning):
    answer = ranked(votes(*results.split()))
    assert list(answer["scores"])[place] == item
    assert all(map(math.isfinite, answer["scores"].values()))
    assert warning in answer["said"]
    assert "a prior was used" in answer["said"]


def test_a_chain():
    links = [[f"{a}>{b}"] * 3 + [f"{b}>{a}"] for a, b in zip("ABCD", "BCDE", strict=True)]
    scores = ranked(votes(*np.ravel(links)))["scores"]
    assert -np.diff([scores[item] for item in "ABCDE"]) == pytest.approx([math.log(3)] * 4)


def test_only_ties():
    answer = ranked(votes("A=B", "B=C", "A=C"))
    assert [(row["place"], row["score"]) for row in answer["ranking"]] == [(1, 0)] * 3
    assert "nobody is the winner" in answer["said"]


def test_two_items():
    scores = ranked(TWO)["scores"]
    assert scores["A"] - scores["B"] == pytest.approx(math.log(7 / 3))


def test_a_tie_of_two_bad_answers_and_a_misspelt_outcome():
    text = "model_a,model_b,winner\n" + "A,B,model_a\nA,B,tie (bothbad)\n" * 5
    assert ranked(text)["ties"] == 5
    assert "line 12: unknown outcome 'modle_a'" in refused(text + "A,B,modle_a\n")


def test_a_count_of_three_is_three_rows():
    counted, listed = ranked("winner,loser,count\nA,B,3\n"), ranked("winner,loser" + "\nA,B" * 3)
    assert (counted.pop("reading")["rows"], listed.pop("reading")["rows"]) == (1, 3)
    assert counted == listed


def test_the_order_of_rows_changes_neither_scores_nor_games(tmp_path):
    results, moves = ["C>A", "A>B", "B>C", "A>B", "B=C", "A>C", "D>B", "A>D"], []
    forwards, backwards = ranked(votes(*results)), ranked(votes(*reversed(results)))
    assert forwards["reading"].pop("example") != backwards["reading"].pop("example")
    assert forwards == backwards
    for rows in (results, results[::-1]):
        (path := tmp_path / "votes.csv").write_text(votes(*rows))
        settings = {"ranker": arena.HodgeRank(), "goal": arena.Winner("B"), "rounds": 5, "seed": 3}
        result = arena.Game(arena.load(path), adversary=arena.Random(), **settings).play()
        moves.append((result.cost, result.ranking))
    assert moves[0] == moves[1]
    assert moves[0][0] > 0


@pytest.mark.parametrize(
    "text", ["", "\n \n", "winner,loser\n", "a,b,winner", "winner,loser\nA,A\n"]
)
def test_no_comparisons(text):
    assert "no comparisons" in refused(text)


def test_rows_that_are_skipped():
    rows = "A,B,1,0\nA,A,1,0\n,B,1,0\nA,A,1,0\nA,C,,\nB,C,NA,NA\n"
    answer = ranked("home,away,home_score,away_score\n" + rows)
    assert (answer["comparisons"], list(answer["scores"])) == (1, ["A", "B"])
    assert answer["warnings"][:3] == [
        "skipped 1 row with an empty name (first on line 4)",
        "skipped 2 rows comparing an item with itself (first on line 3)",
        "skipped 2 rows with no score (first on line 6)",
    ]


def test_names_stay_text_through_reading_logs_and_exports(tmp_path):
    names, path, log = {"a,b", "007", "NA", "None", "Curaçao"}, tmp_path / "v.csv", tmp_path / "log"
    path.write_text('winner,loser\n"a,b",007\n007,NA\nNA,None\nNone,Curaçao\n', encoding="utf-8")
    assert set(ranked(path.read_bytes())["scores"]) == names
    arena.load(path).to_csv(path)
    assert set(arena.load(path).items) == names
    assert run("play", "quickstart", "--data", path, "--log", log).exit_code == 0
    replayed = json.loads(run("replay", log, "--json").stdout)
    assert {row["item"] for row in replayed["ranking"]} == names


def test_spaces_are_normalised_and_case_is_kept():
    text = votes("Alpha>B", " Alpha >B", "alpha>B")
    answer = ranked(text)
    assert set(answer["scores"]) == {"Alpha", "alpha", "B"}
    assert re.search("'Alpha' and 'alpha' differ only in case.*--merge-case", answer["said"])
    assert set(ranked(text, "--merge-case")["scores"]) == {"Alpha", "B"}


def test_a_ring_of_30000_items_needs_no_square_array():
    size = 30_000
    rows = "".join(f"n{at},n{(at + 1) % size},2,1\n" for at in range(size))
    tracemalloc.start()
    try:
        answer = ranked("a,b,wins_a,wins_b\n" + rows)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert {row["place"] for row in answer["ranking"]} == {1}
    assert len(answer["ranking"]) == size
    assert peak < size * size / 4
