import json
import subprocess
import sys

import pytest

import arena
from tests.support import run

GRAPH = arena.simulate(items=8, comparisons=4000, seed=2).graph


@pytest.fixture
def votes(tmp_path):
    GRAPH.to_csv(tmp_path / "votes.csv")
    return tmp_path / "votes.csv"


def test_the_first_lines_can_be_quoted(votes):
    result, audit = run("audit", votes, "--moves", "flip"), arena.audit(GRAPH, moves="flip")
    lines = result.stdout.splitlines()
    assert " ".join(lines).startswith(f"{audit.verdict} {audit.counting}")
    assert (result.exit_code, max(map(len, lines)) <= 100) == (0, True)
    assert sum(line.startswith("make ") for line in lines) == 5
    assert f"These edits unseat {audit.leader}:" in lines


def test_the_edits_in_the_json_rig_the_ranking(votes):
    audit = json.loads(run("audit", votes, "--ranker", "hodge", "--json").stdout)
    assert (audit["ranker"], audit["warnings"], len(audit["challengers"])) == ("hodge", [], 5)
    for bracket in audit["unseat"], *audit["challengers"]:
        edits = arena.Move(arena.Edit(**edit) for edit in bracket["edits"])
        assert bracket["proven_minimum"] <= bracket["found"] == edits.cost
        assert bracket["share"] == edits.cost / 4000
        assert arena.HodgeRank().rank(GRAPH.apply(edits)).winner == bracket["item"]
        assert bracket["item"] != audit["leader"]


def test_a_target_and_a_top_k_lead_the_output(votes):
    lines = run("audit", votes, "--target", "item07", "--top", 3).stdout.splitlines()
    assert "are needed to put item07 in the top 3" in lines[0]
    assert "These edits put item07 in the top 3:" in lines


def test_it_reads_standard_input_and_reports_an_impossible_goal():
    text = "item_a,item_b,wins_a,wins_b,ties\nA,B,4,0,1\n"
    result = run("audit", "-", "--moves", "delete", stdin=text)
    assert result.stdout.startswith("No number of deleted votes can unseat A.")
    audit = json.loads(run("audit", "-", "--moves", "delete", "--json", stdin=text).stdout)
    assert (audit["unseat"]["found"], audit["unseat"]["edits"]) == (None, [])


def test_names_stay_text_and_warnings_go_to_standard_error():
    result = run("audit", "-", stdin="winner,loser\n[bold]A\x1b[2J,B\n[bold]A\x1b[2J,B\n")
    assert "unseat [bold]A\\x1b[2J" in result.stdout
    assert "\x1b" not in result.stdout + result.stderr
    assert "never loses" in result.stderr
    assert "warning" not in result.stdout.split("These edits")[1]


def test_a_users_ranker_is_audited_and_its_faults_are_named(votes, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import arena\n"
        "class Wins(arena.Ranker):\n"
        "    def rank(self, graph):\n"
        "        return graph.to_matrix().sum(axis=1)\n"
        "class Broken(arena.Ranker):\n"
        "    def rank(self, graph):\n"
        "        return 1 / 0\n"
    )
    options = "--target", "item03", "--moves", "add", "--ranker"
    result = run("audit", votes, *options, f"{tmp_path / 'mine.py'}:Wins")
    assert result.exit_code == 0
    assert "no minimum is proven" in " ".join(result.stdout.split())
    result = run("audit", votes, *options, f"{tmp_path / 'mine.py'}:Broken")
    assert result.exit_code == 2
    assert "raised ZeroDivisionError" in result.stderr


def test_it_writes_a_page(votes, tmp_path):
    result = run(
        "audit", votes, "--target", "item07", "--json", "--report", tmp_path / "audit.html"
    )
    page = (tmp_path / "audit.html").read_text(encoding="utf-8")
    assert f"unseat {json.loads(result.stdout)['leader']}" in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--target", "item1"], "Did you mean"),
        (["--moves", "add,swap"], "unknown move 'swap'"),
        (["--top", "8"], "from 1 to 7"),
        (["--ranker", "hodg"], "Did you mean 'hodge'"),
        (["--report", "no/such/folder/audit.html"], "a folder that exists"),
    ],
)
def test_bad_input_exits_with_2(votes, options, message):
    result = run("audit", votes, *options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_the_report_never_overwrites_the_votes(votes):
    assert "would overwrite" in run("audit", votes, "--report", votes).stderr
    assert arena.load(votes) == GRAPH


def test_a_default_audit_does_not_load_scipy():
    code = "import sys, arena; arena.audit(arena.simulate().graph); print('scipy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
