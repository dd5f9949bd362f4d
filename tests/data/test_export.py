import numpy as np
import pytest
from hypothesis import given, strategies as st

import arena
from arena.data.export import check_format, write_votes
from tests.audit.voters import twins
from tests.support import run, run_json

NAMES = ["a,b", "=1+1", "007", 'say "x"', "NA", "Curaçao"]


def loaded_back(graph, path, **options):
    write_votes(graph, path)
    return arena.load(path, **options)


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(st.integers(0, 2**32))
def test_ballots_and_single_votes_read_back_the_same(tmp_path_factory, seed):
    graph = twins.small_case(seed).graph
    back = loaded_back(graph, tmp_path_factory.getbasetemp() / "exported")
    assert back == graph
    assert back.records.voter_count == graph.records.voter_count
    assert (back.records.ballots is None) == (graph.records.ballots is None)


def test_names_voters_and_times_stay_as_they_were(tmp_path):
    records = arena.Records.from_columns(
        NAMES,
        np.roll(NAMES, 1),
        ["a", "b", "tie"] * 2,
        voter=[None, *NAMES[1:]],
        time=[1.7e9 + 0.25 * step for step in range(6)],
    )
    back = loaded_back(arena.ComparisonGraph.from_records(records), tmp_path / "votes.csv")
    assert list(back.records) == list(records)
    assert (tmp_path / "votes.csv").read_text().startswith("voter,item_a,item_b,outcome,time\n")


def test_controls_keep_their_effect(tmp_path):
    rng = np.random.default_rng(0)
    rows = [f"A,B,{rng.choice(['a', 'b'])},{rng.integers(9)},{rng.integers(9)}" for _ in range(60)]
    (tmp_path / "in.csv").write_text("item_a,item_b,outcome,words_a,words_b\n" + "\n".join(rows))
    graph = arena.load(tmp_path / "in.csv", controls=["words_a,words_b"])
    back = loaded_back(graph, tmp_path / "out.csv", controls=["words_a,words_b"])
    assert back.records.controls == pytest.approx(graph.records.controls)


@pytest.mark.parametrize("ranker", ["bradley-terry", "elo", "schulze"])
@pytest.mark.parametrize("unit", ["vote", "voter"])
@pytest.mark.parametrize("on_ballots", [True, False], ids=["ballots", "rows"])
def test_the_written_file_shows_the_attack(tmp_path, ranker, unit, on_ballots):
    rng, votes, rigged = np.random.default_rng(3), tmp_path / "votes", tmp_path / "rigged"
    if on_ballots:
        records = arena.Records.from_ballots(twins.random_ballots(rng, "ABC", 12, 1))
        graph = arena.ComparisonGraph.from_records(records)
    else:
        graph = arena.simulate(items=3, comparisons=40, voters=10).graph
    write_votes(graph, votes)
    target = run_json("rank", votes, "--ranker", ranker)["ranking"][1]["item"]
    options = "--ranker", ranker, "--unit", unit, "--target", target, "--write", rigged
    assert f"wrote {rigged}" in run("audit", votes, *options).stderr
    first, second, *_ = run_json("rank", rigged, "--ranker", ranker)["ranking"]
    assert (first["item"], second["place"]) == (target, 2)
    assert rigged.read_text().startswith("# DATA TYPE") == (on_ballots and unit == "voter")


def test_nothing_is_written_where_no_attack_was_found(tmp_path):
    text = "item_a,item_b,wins_a,wins_b,ties\nA,B,4,0,1\n"
    result = run("audit", "-", "--moves", "delete", "--write", tmp_path / "out.csv", stdin=text)
    assert "no attack was found" in result.stderr
    assert not (tmp_path / "out.csv").exists()


#: The candidates are not numbered in the order of their names.
ELECTION = """# DATA TYPE: soi
# ALTERNATIVE NAME 1: Oak
# ALTERNATIVE NAME 2: Elm
# ALTERNATIVE NAME 3: Ash
5: 1,2,3
3: 2,1
"""
RANKS = "voter,Rank1,Rank2,Rank3,ward\nu,Oak,Elm,Ash,north\nv,Elm,Ash,Oak,south\n"


def test_preflib_keeps_its_numbering(tmp_path, reading):
    graph = reading(ELECTION).graph
    assert write_votes(graph, tmp_path / "out.soi", origin=graph.origin) == []
    lines = (tmp_path / "out.soi").read_text().splitlines()
    assert [line for line in lines if line in ELECTION] == ELECTION.splitlines()


@pytest.mark.parametrize(
    ("name", "start"),
    [("o.CSV", "voter,item_a"), ("o.toi", "# DATA TYPE: toi"), ("o.txt", "# DATA TYPE: soi")],
)
def test_the_extension_chooses_the_format(tmp_path, reading, name, start):
    graph = reading(ELECTION).graph
    check_format(tmp_path / name, graph, whole_voters=True)
    assert loaded_back(graph, tmp_path / name) == graph
    assert (tmp_path / name).read_text().startswith(start)


@pytest.mark.parametrize(
    ("name", "whole_voters", "cause"),
    [
        ("o.parquet", True, "does not write .parquet"),
        ("o.csv.gz", True, "does not write .gz"),
        ("o.soi", False, "holds whole ballots"),
        ("o.toc", True, "end its name in .soi"),
    ],
)
def test_a_format_that_cannot_hold_the_votes_is_refused(reading, name, whole_voters, cause):
    with pytest.raises(arena.InputError, match=cause):
        check_format(name, reading(ELECTION).graph, whole_voters)


def test_ballots_that_outgrew_their_extension_say_their_true_type(tmp_path, reading):
    (warning,) = write_votes(reading(ELECTION).graph, tmp_path / "out.soc")
    assert "has the data type soi" in warning


@pytest.mark.parametrize(
    ("text", "name", "left_out"),
    [
        ("judge,winner,loser,lang,prompt\nu,A,B,en,x\nv,B,A,de,y\n", "o.csv", "lang, prompt"),
        ("home,away,home_score,away_score\nA,B,2,1\n", "o.csv", "home_score, away_score"),
        (RANKS, "o.soc", "ward, voter"),
        (RANKS, "o.csv", "ward"),
        ("voter,winner,loser,date\nu,A,B,2024-01-31\n", "o.csv", None),
    ],
)
def test_the_columns_left_out_are_named(tmp_path, reading, text, name, left_out):
    graph = reading(text).graph
    warnings = write_votes(graph, tmp_path / name, origin=graph.origin)
    assert [line.partition("input: ")[2] for line in warnings] == ([left_out] if left_out else [])


def test_the_command_refuses_a_format_before_it_audits(tmp_path):
    result = run("audit", "sample", "--write", tmp_path / "out.json")
    assert "does not write .json" in result.stderr
    assert (result.exit_code, result.stdout) == (2, "")
