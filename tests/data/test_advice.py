"""Advice is offered only if it reads the file, and with the leader that it gives."""

import pytest

from tests.data.following import followed, message_of, read_as_typed, summary


@pytest.mark.parametrize(
    ("source", "advice", "answer"),
    [
        ("ranks-with-ties.csv", '--column "rank=*"', (80, 16, "Oak")),
        ("star.csv", '--column "score=*"', (12, 1, "Oak")),
        ("zero-unranked.csv", '--column "rank=*"', (18, 0, "Oak")),
        ("voters-in-columns.csv", '--column item=Candidates --column "rank=*"', (48, 3, "Oak")),
        ("ragged-ballots.csv", '--no-header --column "rank=*"', (4, 0, "Oak")),
        ("Oak,Elm,Ash / 1,2,0 / 0,1,2 / 1,0,2 / 1,2,3", '--column "rank=*"', (6, 0, "Oak")),
        ("ballot_id,Oak,Elm / b1,5,0 / b2,4,1 / b3,0,5", '--column "score=*"', (3, 0, "Oak")),
        ("race,driver,pos / 1,A,1 / 1,B,2 / 1,B,2 / 2,A,1 / 2,B,2", "--unique", (2, 0, "A")),
        ("Oak,Elm,Ash,Fir / 1,2,0,0 / 1,0,2,0 / 0,1,0,2", '--column "rank=*"', (3, 0, "Oak")),
        (
            "name,email,comment,Oak,Elm / Al,a@x,hi,10,3 / Bo,b@x,,7,7 / Al,c@x,ok,9,0",
            '--column "score=*"',
            (3, 1, "Oak"),
        ),
        (
            "Film;Ann;Bob;Cy;Di / Oak;1;1;2;1 / Elm;2;3;1;2 / Ash;3;2;3;3",
            '--column item=Film --column "rank=*"',
            (12, 0, "Oak"),
        ),
        ("Oak / Oak / Elm / Oak,Elm,Ash / Oak,Ash", '--no-header --column "rank=*"', (4, 0, "Oak")),
        (
            "Oak;Elm / Oak;Ash;Elm;Fir / Elm;Oak;Ash",
            '--no-header --column "rank=*"',
            (10, 0, "Oak"),
        ),
        (
            "2024-01-01 10:00,oak,elm,-1 / 2024-01-02 10:00,elm,oak,1 / 2024-01-03 10:00,oak,elm,0",
            "--no-header --column item_a=2 --column item_b=3 --column outcome=4",
            (3, 1, "elm"),
        ),
        (
            "Heim,Auswärts,T1,T2 / oak,elm,12,7 / elm,ash,13,8 / ash,oak,14,29",
            "--column item_a=Heim --column item_b=Auswärts --column score_a=T1 --column score_b=T2",
            (3, 0, "oak"),
        ),
    ],
)
def test_the_first_advice_gives_the_right_reading(source, advice, answer):
    assert next(iter(followed(source).items())) == (advice, answer)


def test_each_reading_of_ranks_names_its_own_leader():
    assert [leader for *_, leader in followed("ranks-with-ties.csv").values()] == ["Oak", "Yew"]


def test_voters_in_columns_are_never_ranked():
    assert {leader for *_, leader in followed("voters-in-columns.csv").values()} == {"Oak", "Fir"}
    found = read_as_typed("Candidate,V1,V2,V3,V4 / Oak,1,1,2,1 / Elm,2,3,1,2 / Ash,3,2,3,3")
    assert summary(found) == (12, 0, "Oak")
    unnamed = ",V1,V2,V3 / Oak,1,1,2 / Elm,2,3,1 / Ash,3,2,3"
    assert [leader for *_, leader in followed(unnamed).values()] == ["Oak", "Ash"]


def test_no_short_ballot_is_taken_for_a_title():
    found = read_as_typed("ragged-ballots.csv", "--no-header --column rank=1+2")
    assert (found.rows.counted, found.graph.records.voter_count) == (6, 6)
    titled = read_as_typed(
        "Club vote / Oak / Oak,Elm / Elm,Oak / Oak,Ash", "--no-header --column rank=1+2"
    )
    assert titled.rows.counted == 4
    assert "line 1 was taken for a title" in titled.warnings[0]


def test_the_answer_to_one_question_is_tried_with_the_answers_to_the_next():
    source = "a,b,label1,vote / oak,elm,x,1 / elm,oak,y,0 / oak,elm,x,1"
    assert {leader for *_, leader in followed(source).values()} == {"oak", "elm"}


def test_each_meaning_of_an_unknown_label_is_tried():
    assert followed("a,b,winner / oak,elm,a / elm,oak,b / elm,oak,3 / elm,oak,3 / elm,oak,3") == {
        "--outcome 3=a": (5, 0, "elm"),
        "--outcome 3=b": (5, 0, "oak"),
        "--outcome 3=tie": (5, 3, "oak"),
        "--outcome 3=skip": (2, 0, "oak"),
    }


def test_a_guess_that_meets_an_unknown_label_is_dropped():
    source = "a,b,result,winner / oak,elm,1-0,oak / oak,elm,1-0,elm / elm,oak,0-1,yew"
    assert list(followed(source)) == ["--column outcome=result"]


def test_the_lower_place_wins_under_each_choice_of_places():
    source = "p1,p2,rank1,rank2,place1,place2 / " + "oak,elm,1,2,1,2 / " * 2 + "oak,elm,1,2,2,1"
    assert list(followed(source).values()) == [(3, 0, "oak"), (3, 0, "oak")]


def test_unknown_numbers_are_offered_in_both_directions():
    source = "left,right,foo,bar / oak,elm,12,17 / oak,elm,13,18 / oak,elm,19,14"
    assert [leader for *_, leader in followed(source).values()] == ["elm", "oak"]


def test_a_property_of_each_side_is_no_partner():
    assert "team" not in message_of("model_a,model_b,lang_a,lang_b / x,y,en,de / y,z,de,en")


def test_merging_case_is_tried_too():
    source = "winner,loser / Oak,elm / oak,elm / elm,ash"
    assert followed(source) == {"--merge-case": (3, 0, "Oak")}


def test_a_fault_that_stops_every_option_is_named():
    source = "a,b,winner,result,count / oak,elm,a,b,1 / elm,oak,a,b,-1"
    assert followed(source) == {}
    assert "one stops at line 3: '-1' in count is negative" in message_of(source)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("no-items.jsonl", "no column names the items"),
        ("id,q1,q2,q3 / 1,left,right,same / 2,left,left,right", "no column names the items"),
        ("rater,fluency,truth,style / u,A,B,A / v,B,B,Tie / w,A,A,B", "no column names the items"),
        ("doubles.csv", "team"),
        ("S1,S2,V1,V2 / oak,elm,ash,fir / ash,oak,elm,fir / fir,elm,oak,ash", "team"),
        ("winner1,winner2,loser1,loser2 / oak,elm,ash,fir / ash,oak,elm,fir", "team"),
        (
            "W1,W2,L1,L2,Score / oak,elm,ash,fir,2-1 / fir,oak,elm,ash,2-0 / ash,fir,oak,elm,2-1",
            "team",
        ),
        ("id,overall,fluency / 1,A,A / 2,B,A / 3,tie,B / 4,A,tie", "no column names the items"),
        ("left,right,rating / oak,elm,-2 / oak,elm,-1 / elm,oak,2 / oak,elm,0", "no layout fits"),
        ("task,item,best,worst / 1,oak,1,0 / 1,elm,0,1 / 2,oak,1,0 / 2,elm,0,1", "no layout fits"),
        ("note,count,year / x,3,2020 / x,1,2021", "no layout fits"),
        ("two-games-list.jsonl", "no layout fits"),
        ('{"model_a": "x", "model_b": "y", "games": [1]} / ' * 2, "no layout fits"),
        ("qualtrics-best-worst.csv", "no layout fits"),
    ],
)
def test_where_no_layout_fits_the_recipes_are_named(source, cause):
    message = message_of(source)
    assert cause in message
    assert "docs/recipes.md" in message
    assert followed(source) == {}


@pytest.mark.parametrize(
    "cells",
    [
        '"1. Oak\n2. Elm\n3. Ash" / "1. Oak\n2. Ash\n3. Elm"',
        '"1) Oak\r\n2) Elm\r\n3) Ash" / "2) Ash\r\n1) Oak\r\n3) Elm"',
        "(1) Oak (2) Elm (3) Ash / (1) Oak (2) Ash (3) Elm",
        "1. Oak 2. Elm 3. Ash / 1. Oak 2. Ash 3. Elm",
        '"1: Oak, 2: Elm, 3: Ash" / "1: Oak, 2: Ash, 3: Elm"',
        "1 - Oak; 2 - Elm; 3 - Ash; / 1 - Oak; 2 - Ash; 3 - Elm;",
        "#1 Oak | #2 Elm | #3 Ash / 1st Oak | 2nd Ash | 3rd Elm",
        '"Oak\nElm\nAsh" / "Oak\nAsh\nElm"',
    ],
)
def test_a_numbered_list_in_one_cell(cells):
    first, second = cells.split(" / ")
    found = read_as_typed(f"who,Your ranking / u,{first} / v,{second}")
    assert (found.graph.items, summary(found)) == (("Ash", "Elm", "Oak"), (6, 0, "Oak"))


def test_numbered_lines():
    assert summary(read_as_typed("ranking-lines.csv")) == (12, 0, "Oak")
    slip = "id,ranking / 1,1. Oak 2. Elm / 2,1. Elm 2. Oak / 3,Oak then Elm"
    assert "line 4: 'Oak then Elm' in ranking is not numbered" in message_of(slip)
    tied = read_as_typed("id,ranking / 1,1. GPT 3.5 1. Llama 2 3. Ash / 2,1. Ash 2. Llama 2")
    assert (tied.graph.items, summary(tied)[:2]) == (("Ash", "GPT 3.5", "Llama 2"), (4, 1))
