"""Checks that hold for every layout: repeats, flags, voters, lone items, scores and times."""

import io
import random

import pytest

import arena
from arena.data import read
from tests.data.following import FILES, followed, message_of, read_as_typed
from tests.support import run_json


def flagged(header, good, bad):
    """Oak leads 4 to 1 in the good rows, and elm wins all 6 bad ones."""
    rows = [f"oak,elm,{good}"] * 4 + [f"elm,oak,{good}"] + [f"elm,oak,{bad}"] * 6
    return " / ".join([f"winner,loser,{header}", *rows])


@pytest.mark.parametrize(
    ("source", "advice", "answer"),
    [
        ("clean-flag.csv", "--where elo_clean=1", (5, 0, "oak")),
        (flagged("anony", "True", "False"), "--where anony=True", (5, 0, "oak")),
        (flagged("phase", "main", "practice"), "--where phase=main", (5, 0, "oak")),
        (flagged("anony", "1", "0") + " / elm,oak,n/a", "--where anony=1", (5, 0, "oak")),
        (flagged("note", "", "bot"), "--where note=", (5, 0, "oak")),
        ("winner,loser,use / oak,elm,y / elm,oak,n / elm,oak,n", "--where use=y", (1, 0, "oak")),
        (
            "Rank1,Rank2,Rank3,member_ok / Oak,Elm,Ash,1 / Elm,Ash,Oak,0 / Elm,Oak,Ash,0",
            "--where member_ok=1",
            (3, 0, "Oak"),
        ),
        ("same-match.csv", "--unique", (3, 0, "oak")),
        (
            "battleId,a,b,winner / 7,oak,elm,a / 8,oak,elm,b / 9,elm,oak,b / 8,oak,elm,b",
            "--unique",
            (3, 0, "oak"),
        ),
        (
            "tstamp,winner,loser / 1700000001,oak,elm / 1700000002,oak,ash / 1700000001,oak,elm",
            "--unique",
            (2, 0, "oak"),
        ),
        (
            "Ballot No,Rank1,Rank2,Rank3 / 1,Oak,Elm,Ash / 2,Oak,Ash,Elm / 2,Oak,Ash,Elm",
            "--unique",
            (6, 0, "Oak"),
        ),
        (
            "tag,winner,loser / x,oak,elm / y,oak,elm / z,elm,oak / z,elm,oak",
            "--unique",
            (3, 0, "oak"),
        ),
        ("recast.csv", "--unique", (12, 0, "Oak")),
        (
            "voter,ranking / u,Oak>Elm / u,Elm>Oak / u,Oak>Elm / v,Oak>Ash",
            "--unique",
            (2, 0, "Oak"),
        ),
        (
            "winner,loser,nonmatch / oak,elm,NA / elm,oak,Match void / elm,oak,Elm disqualified",
            "--where nonmatch=NA",
            (1, 0, "oak"),
        ),
        (
            "Email Address,date,Q [Oak],Q [Elm] / a@x,2024-03-02,1st,2nd / a@x,2024-03-01,2nd,1st"
            " / b@x,2024-03-01,1st,2nd",
            "--unique",
            (2, 0, "Oak"),
        ),
        (
            "voter,poll,ranking / u,1,Elm>Oak / u,2,Oak>Elm / ,1,Oak>Elm / ,1,Elm>Oak"
            " / u,1,Oak>Elm",
            "--unique",
            (4, 0, "Oak"),
        ),
        ("walkover.csv", "--where 'score1!=-1'", (4, 0, "oak")),
        (
            "home,away,home_goals,away_goals / oak,elm,1,0 / elm,oak,-99,-99",
            "--where 'home_goals!=-99'",
            (1, 0, "oak"),
        ),
        (
            "task,model,score / 1,oak,8 / 1,elm,3 / 2,oak,-1 / 2,elm,4",
            "--where 'score!=-1'",
            (1, 0, "oak"),
        ),
    ],
)
def test_a_warning_offers_the_option_that_settles_it(source, advice, answer):
    assert len(read_as_typed(source).warnings) == 1
    assert followed(source)[advice] == answer
    assert read_as_typed(source, advice).warnings == ()


@pytest.mark.parametrize(
    "source",
    [
        "winner,loser / oak,elm / oak,elm / elm,oak",
        "date,winner,loser / 2024-01-01,oak,elm / 2024-01-01,oak,elm / 2024-01-02,elm,oak",
        "worker,winner,loser / u,oak,elm / u,oak,elm / u,elm,oak / v,oak,elm",
        "voter,image,Rank1,Rank2,Rank3 / u,x,A,B,C / u,y,A,C,B / v,x,A,B,C / v,y,A,C,B",
        "judge,Rank1,Rank2,Rank3 / gpt,A,B,C / gpt,A,C,B / gpt,B,A,C",
        "winner,loser,surface / oak,elm,clay / oak,elm,grass / elm,oak,grass / oak,elm,clay",
        "a,b,score_a,score_b / oak,elm,-1,-1 / oak,elm,3,-2",
        "winner,loser,Termination / oak,elm,Normal / oak,elm,Time forfeit",
        "race,driver,pos,Time/Retired / 1,oak,1,33:17.667 / 1,elm,2,+4.463 / 1,ash,3,+15.065",
        "winner,loser,born / oak,elm,1990-01-02 / elm,oak,1985-03-04",
    ],
)
def test_an_ordinary_file_is_quiet(source):
    assert read_as_typed(source).warnings == ()


def test_a_random_flag_seldom_raises_an_alarm_in_a_close_contest():
    rng, alarms = random.Random(0), 0
    for _ in range(40):
        rows = [",".join([*rng.sample("ABCD", 2), rng.choice("xy")]) for _ in range(100)]
        alarms += len(read_as_typed(" / ".join(["winner,loser,batch", *rows])).warnings)
    assert alarms <= 4


def test_repeats_and_flags_are_seen_below_the_first_rows():
    rows = [f"{k},oak,elm,true" for k in range(1200)] + ["5000,elm,oak,false"] * 1300
    flag, copies = read_as_typed(
        " / ".join(["id,winner,loser,anony", *rows]), "", "counts"
    ).warnings
    assert "--where anony=true (oak leads)" in flag
    assert "counted 1,299 rows repeating an earlier one" in copies


def test_a_long_table_is_searched_to_its_end_if_its_start_has_a_copy(monkeypatch):
    monkeypatch.setattr("arena.data.repeats._MOST_SEARCHED_ROWS", 1100)
    rows = [f"{k},oak,elm" for k in [*range(1050), 7, *range(1050, 1200), 8]]
    assert "counted 2 rows repeating" in message_of(" / ".join(["id,winner,loser", *rows]))


def test_unique_accounts_for_its_rows_and_keeps_the_order():
    result = run_json("rank", FILES / "recast.csv", "--unique", "--ranker", "elo")
    assert result["reading"]["skipped"] == {"replaced by the voter's later ballot": 2}
    graph = arena.load(FILES / "recast.csv", unique=True)
    assert (graph.count("Ash", "Oak"), graph.records.voter_count) == (2, 4)
    assert arena.load(FILES / "recast.csv", unique=True, records=False) == graph


def test_unique_with_no_ids_is_warned_of():
    found = read_as_typed("winner,loser / oak,elm / oak,elm", "--unique")
    assert found.graph.comparisons == 1
    assert "separate votes that merely agree" in found.warnings[0]


def test_rows_that_may_differ_inside_a_list_are_not_dropped_in_silence():
    rows = [(1, 1), (1, 2), (2, 1)]
    source = " / ".join(
        f'{{"id": {k}, "winner": "A", "loser": "B", "turns": [{n}]}}' for k, n in rows
    )
    assert "lists and objects were not compared" in message_of(source)
    assert "lists and objects were not compared" in message_of(source, "--unique")


def test_unique_does_not_guess_which_ballot_is_last():
    source = "voter,date,ranking / u,1/2/2024,A>B / u,2/1/2024,B>A / v,3/1/2024,A>B"
    assert "--dates" in message_of(source, "--unique")


@pytest.mark.parametrize(
    "source", ["constant-judge.jsonl", "voter,item_a,item_b,outcome / 0,oak,elm,a / 0,oak,elm,b"]
)
def test_one_value_is_no_voter(source):
    found = read_as_typed(source)
    assert found.graph.records.voter_count == 0
    assert "holds only one value" in found.description


def test_a_voter_column_that_the_user_names_is_kept():
    found = read_as_typed("constant-judge.jsonl", "--column voter=judge")
    assert found.graph.records.voter_count == 1


@pytest.mark.parametrize(
    "source",
    [
        "answer-ids.jsonl",
        "chosen,rejected / Yes it is,No / Paris,Lyon / Four,Five",
        "prompt,item,score / 1,a,5 / 1,b,2 / 2,c,5 / 2,d,1 / 3,e,4 / 3,f,3",
    ],
)
def test_items_that_each_occur_once(source):
    assert "no item is compared twice, so these are probably not the items" in message_of(source)


@pytest.mark.parametrize(
    ("header", "later", "earlier"),
    [
        ("Spieltermin", "14.03.2025 18:00", "13.03.2025 09:00"),
        ("logged", "2025-03-14T18:00:00Z", "2025-03-13T09:00:00Z"),
        ("t", "1741975200", "1741856400"),
        ("day", "March 14 2025", "March 13 2025"),
    ],
)
def test_a_time_column_that_was_passed_over(header, later, earlier):
    source = f"{header},winner,loser / {later},Ash,Birch / {earlier},Birch,Ash"
    assert list(followed(source)) == [f"--column time={header}"]
    assert arena.Elo().rank(read_as_typed(source, f"--column time={header}").graph).winner == "Ash"
    assert message_of(source, "--column time=") == ""
    assert read(io.StringIO(source.replace(" / ", "\n")), needs="voters").warnings == ()
