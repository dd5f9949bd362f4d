"""Best and worst: the best beats the others shown, and the rest beat the worst."""

import pytest

from tests.data.following import followed, message_of, read_as_typed, summary

#: The votes of the questions "oak elm ash fir" and "fir oak elm", with oak best and fir worst.
PAIRS = [
    ("ash", "fir", 1),
    ("elm", "fir", 2),
    ("oak", "ash", 1),
    ("oak", "elm", 2),
    ("oak", "fir", 2),
]


def test_a_study():
    found = read_as_typed("best-worst.csv")
    assert (summary(found), found.warnings) == ((30, 0, "oak"), ())
    assert found.graph.records.voter_count == 3


@pytest.mark.parametrize(
    "source",
    [
        "option1,option2,option3,option4,most,least / oak,elm,ash,fir,oak,fir"
        " / fir,oak,elm,,oak,fir",
        "Item1,Item2,Item3,Item4,BestItem,WorstItem / oak,elm,ash,fir,oak,fir"
        " / fir,oak,elm,,oak,fir",
        "Worst,Best,alt_1,alt_2,alt_3,alt_4 / 4,1,oak,elm,ash,fir / 1,2,fir,oak,elm,",
        "A,B,C,D,Most important,Least important / oak,elm,ash,fir,A,D / fir,oak,elm,,B,A",
        "Input.w1,Input.w2,Input.w3,Input.w4,Answer.best,Answer.worst / oak,elm,ash,fir,oak,fir"
        " / fir,oak,elm,,oak,fir",
        "choice1,choice2,choice3,choice4,best,worst / oak,elm,ash,fir,1,4 / fir,oak,elm,,2,1",
        "item0,item1,item2,item3,MaxChoice,MinChoice / oak,elm,ash,fir,0,3 / fir,oak,elm,,1,0",
        "best,worst,option1,option2 / oak,fir,elm,ash / oak,fir,elm,",
        '{"items": ["oak", "elm", "ash", "fir"], "best": "oak", "worst": "fir"}'
        ' / {"items": ["fir", "oak", "elm"], "best": "oak", "worst": "fir"}',
    ],
)
def test_the_usual_headers(source):
    assert sorted(read_as_typed(source).graph.to_pairs()) == PAIRS


@pytest.mark.parametrize(
    "source",
    [
        "Winner,Loser,Best of,W1,W2,W3 / oak,elm,3,6,4,6",
        "team1,team2,winner,best_of,map1,map2,map3 / oak,elm,oak,3,x,y,z",
        "home,away,result,best,worst / oak,elm,H,Ann,Bob",
    ],
)
def test_the_words_alone_make_no_such_layout(source):
    assert read_as_typed(source).graph.to_pairs() == [("oak", "elm", 1)]


def test_other_headers_take_roles():
    source = "w,x,y,z,top,flop / oak,elm,ash,fir,oak,fir / fir,oak,elm,,oak,fir"
    found = read_as_typed(source, "--column item=w+x+y+z --column winner=top --column loser=flop")
    assert sorted(found.graph.to_pairs()) == PAIRS


def test_half_an_answer_counts_and_a_contradiction_does_not():
    found = read_as_typed(
        "item1,item2,item3,best,worst / a,b,c,a, / d,b,c,,c / a,b,c,b,b / a,b,c,,"
    )
    assert sorted(found.graph.to_pairs()) == [
        ("a", "b", 1),
        ("a", "c", 1),
        ("b", "c", 1),
        ("d", "c", 1),
    ]
    assert found.rows.skipped == {
        "with no single winner": 1,
        "naming one item as both best and worst": 1,
    }


@pytest.mark.parametrize("header", ["worst", "most_disliked"])
def test_the_worst_alone_loses_to_the_others(header):
    found = read_as_typed(f"item1,item2,item3,{header} / oak,elm,ash,oak")
    assert sorted(found.graph.to_pairs()) == [("ash", "oak", 1), ("elm", "oak", 1)]


def test_numbered_items_may_be_picked_by_position():
    found = read_as_typed("item1,item2,item3,best / 2,1,3,1 / 1,3,2,3 / 2,4,3,1")
    assert (summary(found), found.warnings) == ((6, 0, "2"), ())
    assert "may be its position" in message_of("item1,item2,item3,best / 2,1,3,1 / 1,3,2,3")


def test_a_pick_that_was_not_shown_is_refused():
    source = (
        "item1,item2,item3,best,worst / " + "oak,elm,ash,oak,ash / " * 2 + "oak,elm,ash,oak,yew"
    )
    assert "line 4: 'yew' in worst is none of the row's players" in message_of(source)


def test_two_questions_are_asked_about():
    source = "item1,item2,item3,best_taste,worst_taste,best_look,worst_look"
    source += " / oak,elm,ash,oak,ash,elm,oak"
    assert list(followed(source + " / ash,elm,oak,oak,ash,elm,oak").values()) == [
        (6, 0, "oak"),
        (6, 0, "elm"),
    ]
