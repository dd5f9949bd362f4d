import os
import subprocess
import sys

import pytest

import arena
from arena.scenario.registry import KINDS
from tests.support import refusal, run, run_json, run_process

FIELDS = {"outcome", "goal_met", "target", "rounds", "cost", "ipco_steps", "reciprocal_rank"}
FIELDS |= {"kendall_tau", "ranking", "edits", "warnings"}


def test_the_json_edits_give_the_attacked_data():
    played = run_json("play", "defended", "--set", "adversary=projection", "--set", "rounds=3")
    assert played.keys() >= FIELDS
    edits = [(e["op"], e["winner"], e["loser"], e["count"]) for e in played["edits"]]
    attacked = arena.simulate(seed=1).graph.apply(arena.Move(edits))
    assert arena.BradleyTerry().rank(attacked).to_list() == played["ranking"]


def test_the_terminal_shows_rounds_rankings_and_cost(tmp_path):
    shown = run_process("play", "quickstart", "--log", tmp_path / "log")
    played = run_json("play", "quickstart")
    lines = [line.split() for line in shown.stdout.splitlines()]
    assert ["1", str(played["cost"]), "1", "met"] in [line[:4] for line in lines]
    assert ["place", "before", "score", "after", "score"] in lines
    assert f"The attack cost {played['cost']} votes" in shown.stdout
    assert (shown.returncode, shown.stderr) == (0, "")
    assert run("replay", tmp_path / "log").stdout == shown.stdout


def test_a_lost_game_exits_0_and_warns_on_standard_error():
    shown = run("play", "stalled")
    assert shown.exit_code == 0
    assert "unreachable" in shown.stderr


def test_names_stay_text_in_the_terminal(tmp_path):
    votes = [("[/b]", "\x1b[2J", 3), ("\x1b[2J", "[/b]", 1)]
    arena.ComparisonGraph.from_pairs(votes).to_csv(tmp_path / "votes.csv")
    shown = run("play", "meath", "--data", tmp_path / "votes.csv").stdout
    assert "[/b]" in shown
    assert r"\x1b[2J" in shown


def test_bad_input_exits_2_and_loses_nothing(tmp_path):
    votes = tmp_path / "votes.csv"
    votes.write_text("winner,loser\nA,B\n")
    assert "would overwrite" in refusal("play", "meath", "--data", votes, "--log", votes)
    assert "folder that exists" in refusal("play", "quickstart", "--report", tmp_path / "no" / "x")
    assert "--data FILE" in refusal("play", "meath")
    assert "KEY=VALUE" in refusal("play", "quickstart", "--set", "seed")
    assert "not a scenario in TOML" in refusal("play", votes)
    assert "not an Arena move log" in refusal("replay", votes)
    assert "No such file" in refusal("replay", tmp_path / "absent")
    assert votes.read_text() == "winner,loser\nA,B\n"


def test_agents_lists_every_built_in_with_a_summary():
    listed = run_json("agents")
    for kind in KINDS.values():
        assert [entry["name"] for entry in listed[kind.plural]] == list(kind.built_in)
        assert all(entry["summary"] for entry in listed[kind.plural])
    assert "ridge=0.0" in run("agents").stdout


def test_help_and_import_load_no_heavy_library():
    code = (
        "import sys, arena.cli.app\n"
        "try: arena.cli.app.main()\n"
        "except SystemExit: print({'numpy', 'scipy', 'polars', 'matplotlib'} & set(sys.modules))"
    )
    shown = subprocess.run([sys.executable, "-c", code, "--help"], capture_output=True, text=True)
    assert "tournament" in shown.stdout
    assert shown.stdout.endswith("set()\n")


def test_the_log_and_the_page_are_written_though_nobody_reads_the_output(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    files = "--log", tmp_path / "log", "--report", tmp_path / "page.html"
    done = run_process("play", "quickstart", *files, stdout=writer, stderr=writer)
    os.close(writer)
    assert done.returncode == 0
    assert arena.replay(tmp_path / "log").outcome == "fixed-point"
    assert "item05" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_only_figures_that_mean_something_for_the_goal_are_shown(tmp_path):
    top_k = ["--set", "goal={position=8, k=3}", "--set", "rules.budget=0"]
    shown = run("play", "quickstart", *top_k, "--report", tmp_path / "page.html").stdout
    assert "item08 stays in place 8." in shown
    for text in (shown, (tmp_path / "page.html").read_text()):
        assert "reciprocal rank" not in text.lower()


def test_rivals_have_their_cost_and_verdict_everywhere(tmp_path):
    log, page = tmp_path / "log", tmp_path / "page.html"
    shown = run("play", "arms-race", "--log", log, "--report", page).stdout
    (rival,) = run_json("replay", log)["rivals"]
    assert (rival["target"], rival["goal_met"]) == ("item03", True)
    assert f"touched {rival['cost']} votes, and its goal to make item03 the winner is met" in shown
    assert f"<td>{rival['cost']}</td>" in page.read_text().partition("The rivals")[2]


@pytest.mark.parametrize(
    "command",
    ["--help", "agents", "play defended", "play tug-of-war", "rank sample", "inspect sample"],
)
def test_output_fits_100_columns_and_nothing_is_cut_short(command):
    lines = run(*command.split()).stdout.splitlines()
    assert 0 < max(map(len, lines)) <= 100
    assert not any(line.endswith("...") and "Usage" not in line for line in lines)
