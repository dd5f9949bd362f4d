"""Forms, vote records, results and crosstables as other programs and people write them."""

import json
import re
import shlex
from collections import Counter
from itertools import combinations

import pytest

from tests.data.texts import table

#: The ballots in most of the files below.
THREE = "Ash>Birch>Cedar, Birch>Ash>Cedar, Cedar>Ash>Birch"
PARTIAL = "Ash>Birch>Cedar, Birch>Ash, Cedar>Ash>Birch"
TWO_EVENTS = "Ash>Birch>Cedar, Birch>Ash"
TWO_TASKS = "Ash>Birch>Cedar, Birch>Ash>Cedar"
SWISS = "Ash>Birch, Ash>Cedar, Birch=Dale, Cedar>Dale"


def votes_on(ballots):
    """Each pair on each ballot: a win as (winner, loser), and a tie as a set."""
    votes = Counter()
    for ballot in ballots.split(", "):
        marks = [(at, n) for at, level in enumerate(ballot.split(">")) for n in level.split("=")]
        votes.update(
            (a, b) if i < j else frozenset((a, b)) for (i, a), (j, b) in combinations(marks, 2)
        )
    return votes


def votes_in(graph):
    votes = Counter()
    for a, b, *counts in zip(
        graph.first, graph.second, graph.wins, graph.losses, graph.ties, strict=True
    ):
        a, b = graph.items[a], graph.items[b]
        votes.update(dict(zip(((a, b), (b, a), frozenset((a, b))), counts, strict=True)))
    return +votes


def grid(first, second, third, heading="Rank them [{}]"):
    header = ",".join(heading.format(name) for name in ("Ash", "Birch", "Cedar"))
    rows = ((first, second, third), (second, first, third), (second, third, first))
    return " / ".join([header, *map(",".join, rows)])


def ranks(header, gap=""):
    return f"id,{header} / a,Ash,Birch,Cedar / b,Birch,Ash,{gap} / c,Cedar,Ash,Birch"


def results(header, *cells):
    rows = ("x,Ash", "x,Birch", "x,Cedar", "y,Birch", "y,Ash", "y,Cedar")
    return " / ".join([header, *(f"{row},{cell}" for row, cell in zip(rows, cells, strict=False))])


def placed(*names):
    return [{"model": name, "rank": at} for at, name in enumerate(names, 1)]


QUALTRICS = (
    "StartDate,Finished,Q1_1,Q1_2,Q1_3 / "
    "Start Date,Finished,Rank the trees - Ash,Rank the trees - Birch,Rank the trees - Cedar / "
    + ",".join(['"{""ImportId"":""QID1""}"'] * 5)
    + " / 2024-01-01,1,1,2,3 / 2024-01-02,1,2,1,3 / 2024-01-03,1,2,3,1"
)
ANSWERS = [placed("Ash", "Birch", "Cedar"), placed("Birch", "Ash")]
#: Each file, its ballots, and words from the one warning that it deserves, if any.
FILES = {
    "French ordinals": (grid("1er choix", "2e choix", "3ème choix"), THREE, ""),
    "German ordinals": (grid("1. Wahl", "Platz 2", "Dritte Wahl"), THREE, ""),
    "Spanish ordinals": (grid("Primero", "Segunda opción", "3º"), THREE, ""),
    "Japanese ordinals": (grid("1位", "2位", "第3希望"), THREE, ""),
    "last, in words": (grid("First", "Second", "Last"), THREE, ""),
    "brackets in the question": (grid("1", "2", "3", "Rank [1 is best] [{}]"), THREE, ""),
    "a scale in the answers": (grid("3 (best)", "2", "1 (worst)"), THREE, "a higher number"),
    "a scale in the question": (grid("3", "2", "1", "Rank (3 = best) [{}]"), THREE, "a higher"),
    "a count in the question": (grid("1", "2", "3", "Rank your 3 best [{}]"), THREE, ""),
    "points": (grid("3", "2", "1", "Give points [{}]"), THREE, "a higher number"),
    "scores by name": (grid("30", "20", "10", "score_{}"), THREE, "a higher number"),
    "options that look like sides": (
        "Q [Red],Q [Blue],Q [Green] / First,Second,Third / Second,First,Third",
        "Red>Blue>Green, Blue>Red>Green",
        "",
    ),
    "two boxes ticked, and one declined": (
        "Q [Ash],Q [Birch],Q [Cedar] / 1st;2nd,3rd,Can't attend / 2nd,1st,Not available",
        "Ash>Birch, Birch>Ash",
        "",
    ),
    "a candidate called Ward": (
        "Ash,Birch,Ward / 1,2,3 / 2,1,3 / 2,3,1",
        THREE.replace("Cedar", "Ward"),
        "",
    ),
    "Qualtrics": (QUALTRICS, THREE, ""),
    "SurveyMonkey": (
        "Respondent ID,Collector ID,Rank them,, / ,,Ash,Birch,Cedar / "
        "101,7,1,2,3 / 102,7,2,1,3 / 103,7,2,3,1",
        THREE,
        "",
    ),
    "Dominion": (
        ",Mayor,Mayor,Mayor,Mayor / ,Ash(1),Birch(1),Ash(2),Birch(2) / CvrNumber,,,, / "
        "1,1,0,0,1 / 2,0,1,1,0",
        "Ash>Birch, Birch>Ash",
        "",
    ),
    "German headers": (ranks("1. Wahl,2. Wahl,3. Wahl"), PARTIAL, ""),
    "an optional rank": (ranks("1st choice,2nd choice,3rd choice (optional)"), PARTIAL, ""),
    "top and last": (ranks("Top choice,Second choice,Last choice"), PARTIAL, ""),
    "a podium": (ranks("winner,runner_up,third_place"), PARTIAL, ""),
    "gaps from R": (ranks("rank1,rank2,rank3", "NA"), PARTIAL, "1 undervote"),
    "no preference": (ranks("rank1,rank2,rank3", "No preference"), PARTIAL, "1 undervote"),
    "a candidate called None": (
        "rank1,rank2,rank3 / Ash,None,Birch / Birch,Ash,None",
        "Ash>None>Birch, Birch>Ash>None",
        "",
    ),
    "totals below ballots": (ranks("rank1,rank2,rank3") + " / Total,3,3,2", PARTIAL, "summing up"),
    "lists in cells": (
        "voter,ranking / a,\"['Ash', 'Birch', 'Cedar']\" / b,\"['Birch', 'Ash']\"",
        TWO_EVENTS,
        "",
    ),
    "lists in JSON": (
        json.dumps({"ballots": [["Ash", "Birch", "Cedar"], ["Birch", "Ash"]]}),
        TWO_EVENTS,
        "",
    ),
    "bare orders": (
        "Ash > Birch * 2 / Birch > Ash = Cedar",
        "Ash>Birch, Ash>Birch, Birch>Ash=Cedar",
        "",
    ),
    "a row for each mark": (results("voter,choice,rank", 1, 2, 3, 1, 2), TWO_EVENTS, ""),
    "999 for no finish": (results("race,driver,place", 1, 2, 3, 1, 2, 999), TWO_EVENTS, "no place"),
    "places as results": (results("event,skier,result", 1, 2, 3, 1, 2), TWO_EVENTS, "a lower"),
    "gaps behind the winner": (
        results("race,driver,time", "1:30:00", "+5.2", "+1:03.0", "58:00", "+0.9"),
        TWO_EVENTS,
        "a lower time",
    ),
    "times from a spreadsheet": (
        results("race,runner,time", *(f"1899-12-31 00:{minute}:00" for minute in range(20, 25))),
        TWO_EVENTS,
        "a lower time",
    ),
    "golf": (results("event,player,score", -5, "E", "+3", -1, "+1"), TWO_EVENTS, "a lower score"),
    "a judge's failure": (results("question,model,score", 9, 7, -1, 8, 2), TWO_EVENTS, "score!=-1"),
    "names in two columns": (
        "race,place,first name,last name / 1,1,Al,Ash / 1,2,Cy,Ash / 2,1,Cy,Ash / 2,2,Al,Elm",
        "Al Ash>Cy Ash, Cy Ash>Al Elm",
        "",
    ),
    "a seeding called rank": (
        results("event,player,rank,score", "1,5", "2,9", "3,2", "1,3", "2,8"),
        TWO_EVENTS,
        "--column score=score",
    ),
    "ranks that follow the scores": (
        results("event,player,rank,score", "1,68", "2,70", "3,75", "1,66", "2,71"),
        TWO_EVENTS,
        "",
    ),
    "teammates": (
        "game,player,team,result / 1,Ash,X,W / 1,Birch,X,W / 1,Cedar,Y,L",
        "Ash=Birch>Cedar",
        "tied with each other",
    ),
    "answers inside records": (
        " / ".join(json.dumps({"prompt": "?", "answers": each}) for each in ANSWERS),
        TWO_EVENTS,
        "",
    ),
    "tasks named like intervals": (
        "model,cifar10,flowers / Ash,80,60 / Birch,70,65 / Cedar,50,40",
        TWO_TASKS,
        "a higher number",
    ),
    "Markdown": (
        "|Model|ARC|WER (lower is better)| / |---|--:|--:| / |Ash|**80** ± 1|6| / |Birch|70|5| / "
        "|Cedar|50|9|",
        TWO_TASKS,
        "a higher number",
    ),
    "tasks by model in JSON": (
        json.dumps({"Ash": {"arc": 8, "qa": 6}, "Birch": {"arc": 7, "qa": 9}}),
        "Ash>Birch, Birch>Ash",
        "a higher number",
    ),
    "a series of races": (
        "sailor,R1,R2 / Ash,1,2 / Birch,2,1 / Cedar,3,DNF",
        TWO_EVENTS,
        "a lower number",
    ),
    "an average below tasks": (
        "dataset,Ash,Birch,Cedar / iris,.9,.8,.7 / wine,.7,.8,.6 / Mean,.8,.8,.65",
        TWO_TASKS,
        "a higher number|summing up",
    ),
    "Swiss, with colours": (
        "Rk,Name,1.Rd,2.Rd,3.Rd,Pts / 1,Ash,2w1,3b1,4w+,3 / 2,Birch,1b0,4w½,-1,1.5 / "
        "3,Cedar,4b1,1w0,-0,1 / 4,Dale,3w0,2b½,1b-,0.5",
        SWISS,
        "",
    ),
    "Swiss, with letters": (
        "Name,Rd 1,Rd 2 / Ash,W2,W3 / Birch,L1,D4 / Cedar,W4,L1 / Dale,L3,D2",
        SWISS,
        "",
    ),
    "a crosstable of letters": (
        ",Ash,Birch,Cedar / Ash,,W,w / Birch,L,,D / Cedar,l,D,",
        "Ash>Birch=Cedar",
        "",
    ),
    "a crosstable of two rounds": (
        "Player,1,2,3 / Ash,xx,10,11 / Birch,01,xx,11 / Cedar,00,00,xx",
        TWO_TASKS,
        "",
    ),
    "home and away": (
        "Home,Ash,Birch,Cedar / Ash,—,0-1,1-0 / Birch,0-1,—,1-0 / Cedar,0-1,0-1,—",
        TWO_TASKS,
        "",
    ),
    "each score from both sides": (
        "Team,ASH,BIR,CED / Ash,,3:1,3:0 / Birch,1:3,,2:2 / Cedar,0:3,2:2,",
        "Ash>Birch=Cedar",
        "",
    ),
    "answers beside their models": (
        "chosen,rejected,chosen_model,rejected_model / Yes.,No.,Ash,Birch / Four.,Six.,Ash,Cedar",
        "Ash>Birch, Ash>Cedar",
        "",
    ),
}


@pytest.mark.parametrize(("text", "ballots", "warned"), FILES.values(), ids=FILES)
def test_it_is_read_with_only_the_warnings_that_it_deserves(reading, text, ballots, warned):
    read = reading(table(text))
    assert votes_in(read.graph) == votes_on(ballots)
    expected = warned.split("|") if warned else []
    assert len(read.warnings) == len(expected), read.warnings
    assert all(words in warning for words, warning in zip(expected, read.warnings, strict=True))


@pytest.mark.parametrize(
    ("text", "ballots"),
    [
        ("Ash,Birch,Cedar / Birch,Ash,Cedar / Cedar,Ash,Birch", THREE),
        ("Pos,Name,Club / 1,Ash,X / 2,Birch,Y / 3,Cedar,X", "Ash>Birch>Cedar"),
        (results("where,who,placed", 1, 2, 3, 1, 2, 3), TWO_TASKS),
        (
            "President [Ash],President [Birch],Clerk [X],Clerk [Y] / 1st,2nd,1st,2nd / "
            "2nd,1st,1st,2nd",
            "Ash>Birch, Birch>Ash",
        ),
        (
            "team1_player1,team1_player2,team2_player1,team2_player2,score1,score2 / A,B,C,D,9,8",
            "A B>C D",
        ),
    ],
)
def test_the_first_advice_in_a_refusal_gives_the_right_reading(reading, refusal, text, ballots):
    advice = re.search(r'(?:--no-header |--column (?:"[^"]*"|[\w=+]+) ?)+', refusal(table(text)))[0]
    columns = dict(word.split("=") for word in shlex.split(advice) if "=" in word)
    read = reading(table(text), columns=columns, header="--no-header" not in advice)
    assert votes_in(read.graph) == votes_on(ballots)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (grid("1st", "2nd", "3rd") + " / 1st,2nd,maybe", "line 5: 'maybe'"),
        ("Q [A],Q [B],Q [C] / 1st,2nd,maybe / 2nd,1st,maybe", "line 2: 'maybe'"),
        ("race,sailor,place / x,Ash,1 / ,Birch,2 / ,Cedar,3 / y,Ash,1 / ,Elm,2", "repeat its name"),
        ("Name,R1,R2 / Ash,W2,W3 / Birch,L1,D4 / Cedar,W4,L1 / Dale,L3,W2", "line 3: 'D4'"),
        (",Ash,Birch,Cedar / Ash,,2-1,1-1 / Birch,3-0,,2- / Cedar,0-0,4-1,", "line 3: '2-'"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(refusal, text, message):
    assert message in refusal(table(text))


def test_a_task_where_lower_may_be_better_is_pointed_out(reading):
    read = reading(table("model,MMLU,latency_ms / Ash,80,300 / Birch,70,200"))
    assert "only in latency_ms, put ↓" in read.warnings[1]


@pytest.mark.parametrize(
    ("header", "cells", "voters"),
    [("PROLIFIC_PID", "a,b,a", 2), ("subject", "S1,S2,S1", 2), ("subject", "law,art,law", 0)],
)
def test_voters_in_studies(reading, header, cells, voters):
    rows = " / ".join(f"Ash,Birch,{cell}" for cell in cells.split(","))
    assert reading(table(f"winner,loser,{header} / {rows}")).graph.records.voter_count == voters


@pytest.mark.parametrize("header", ["Date submitted", "time_created", "when", "タイムスタンプ"])
def test_times_under_other_headers(reading, header):
    text = table(f"winner,loser,{header} / Ash,Birch,1970年1月3日 / Birch,Ash,1970年1月2日")
    assert reading(text).graph.records.to_frame()["time"].to_list() == [86_400, 172_800]
