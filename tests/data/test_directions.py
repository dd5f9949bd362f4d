"""No direction is assumed in silence, and the reading line shows what was understood."""

import itertools

import pytest

from arena import InputError
from tests.data.following import followed, message_of, read_as_typed, summary


def votes(header, first, second, tie):
    """Under these labels, oak leads elm by 3 to 1 with 2 ties."""
    rows = [f"elm,oak,{second}", f"oak,elm,{first}", f"oak,elm,{first}", f"elm,oak,{first}"]
    return " / ".join([header, *rows, f"oak,elm,{tie}", f"elm,oak,{tie}"])


@pytest.mark.parametrize(
    ("source", "example"),
    [
        ("a,b,winner / oak,elm,tie / elm,oak,b", "line 3: oak beat elm"),
        ("a,b,winner / oak,oak,a / elm,oak,tie", "line 3: elm tied with oak"),
        ("a,b,wins_a,wins_b,ties / oak,elm,2,5,1", "line 2: elm beat oak 5 to 2, with 1 tie"),
        ("Title / winner,loser /  / oak,elm", "line 4: oak beat elm"),
        ("Rank1,Rank2,Rank3 / oak,, / elm,oak,ash", "line 3: elm beat oak, and oak beat ash"),
        ("race,driver,pos / R,oak,2 / R,elm,1", "line 3: elm beat oak in R"),
        ("# two ballots / 2: oak = elm > ash", "line 2: elm tied with oak, and oak beat ash"),
    ],
)
def test_the_example_is_a_counted_row_in_words(source, example):
    found = read_as_typed(source)
    assert found.rows.as_json()["example"] == found.example == example
    assert found.description.endswith(example)


def test_minus_one_may_be_the_first_side():
    assert sorted(followed("minus-one-first.csv").values()) == [(9, 1, "ash"), (9, 1, "oak")]
    stated = read_as_typed("minus-one-first.csv", "--outcome -1=a --outcome 1=b")
    assert (summary(stated), stated.warnings) == ((9, 1, "oak"), ())


@pytest.mark.parametrize(
    "source",
    [
        votes("left,right,preference", "1", "-1", "0"),
        votes("Image A,Image B,Choice", "+1", "-1.0", "0.0"),
        votes("model_1,model_2,winner", "1", "-1", "tie"),
        votes("item_a,item_b,label", "1", "0", "0.5"),
        votes("model_0,model_1,vote", "1.0", "0.0", "0.5"),
        votes("home,away,result", "1", "-1", "0"),
        votes("a,b,result_b", "W", "L", "D"),
        votes("player1,player2,player2_result", "win", "loss", "draw"),
        "team,opponent,opp_result / " + "oak,elm,1 / oak,elm,0.5 / " * 2 + "oak,elm,1 / oak,elm,0",
    ],
)
def test_an_assumed_direction_is_kept_with_the_leader_under_each(source):
    assert summary(read_as_typed(source)) == (6, 2, "oak")
    advice = followed(source)
    assert list(advice.values()) == [(6, 2, "oak"), (6, 2, "elm")]
    assert [read_as_typed(source, typed).warnings for typed in advice] == [(), ()]


@pytest.mark.parametrize(
    "source",
    [
        votes("White,Black,Result", "1", "0", "0.5"),
        "team,opponent,result / " + "oak,elm,1 / oak,elm,0 / " * 2 + "oak,elm,1 / oak,elm,-1",
        votes("home,away,home_result", "1", "-1", "0"),
        votes("left,right,choice", "1", "2", "tie"),
        votes("generator_1,generator_2,preference", "1.1", "1.9", "1.5"),
    ],
)
def test_a_direction_that_the_header_or_the_format_fixes_is_quiet(source):
    found = read_as_typed(source)
    assert (summary(found), found.warnings) == ((6, 2, "oak"), ())


@pytest.mark.parametrize(
    "source",
    [
        "model,math,code / oak,9,7 / elm,5,6 / ash,1,2",
        "task,model,value / 1,oak,9 / 1,ash,1 / 2,oak,7 / 2,ash,2",
        "query,model,preference / 1,oak,3 / 1,ash,9 / 2,oak,2 / 2,ash,7",
        "judge,entry,grade / u,oak,5 / u,ash,1 / v,oak,4 / v,ash,2",
        "Rate [oak],Rate [ash] / 5,1 / 4,2",
    ],
)
def test_scores_with_no_direction_name_the_leader_under_each(source):
    assert [leader for *_, leader in followed(source).values()] == ["oak", "ash"]


def test_naming_the_sides_leaves_a_tie_a_tie():
    found = read_as_typed("partial-outcome.csv", "--outcome -1=a --outcome 1=b")
    assert (summary(found), found.warnings) == ((6, 3, "elm"), ())


def test_naming_an_unknown_label_too_changes_no_other():
    source = "a,b,label / oak,elm,1 / oak,elm,2 / oak,elm,9"
    assert "'2' in label is unclear" in message_of(source, "--outcome 1=b --outcome 9=skip")


@pytest.mark.parametrize("code", ["1 -1 0", "1 0 0.5", "1 2 0", "A B T"])
def test_naming_some_labels_never_changes_the_others_in_silence(code):
    """Each label occurs in its own pair, so the graph shows how each was read."""
    labels = code.split()
    source = " / ".join(["p,q,choice", *(f"a{k},b{k},{x}" for k, x in enumerate(labels * 2))])
    source = source.replace("p,q", "item_1,item_2").replace("a3", "a0").replace("b3", "b0")

    def meanings(found):
        counts = [(found.graph.count(f"a{k}", f"b{k}"), f"a{k}", f"b{k}") for k in range(3)]
        return ["a" if won else "b" if found.graph.count(b, a) else "tie" for won, a, b in counts]

    usual = meanings(read_as_typed(source))
    assert usual == ["a", "b", "tie"]
    for stated in itertools.product(["a", "b", "tie", None], repeat=3):
        typed = [f"--outcome {x}={m}" for x, m in zip(labels, stated, strict=True) if m]
        try:
            found = read_as_typed(source, " ".join(typed))
        except InputError:
            continue
        kept = meanings(found) == [mine or its for mine, its in zip(stated, usual, strict=True)]
        left_over = code == "1 2 0" and stated.count(None) == 1 and len(set(meanings(found))) == 3
        assert kept or left_over or any("--outcome" in each for each in found.warnings), typed


@pytest.mark.parametrize(
    "source",
    [
        "worst-column.csv",
        "left,right,Which is worse? / oak,elm,right / elm,oak,left / oak,elm,R / oak,elm,left",
        "player1,player2,loser / oak,elm,elm / elm,oak,elm / oak,elm,elm / oak,elm,oak",
        "a,b,worseModel / oak,elm,model_b / elm,oak,model_a / oak,elm,b / oak,elm,a",
        "item1,item2,choice_worst / oak,elm,2 / elm,oak,1 / oak,elm,2 / oak,elm,1",
        "a,b,least_preferred / oak,elm,elm / elm,oak,elm / oak,elm,elm / oak,elm,oak",
        "a,b,rejected_answer / oak,elm,B / elm,oak,A / oak,elm,B / oak,elm,A",
        "a,b,most_disliked / oak,elm,B / elm,oak,A / oak,elm,B / oak,elm,A",
        "a,b,label_not_better / oak,elm,B / elm,oak,A / oak,elm,B / oak,elm,A",
        f"a,b,{'Take your time. ' * 5}Which is worse? / " + "oak,elm,B / " * 3 + "oak,elm,A",
        "a,b,worstanswer / oak,elm,B / elm,oak,A / oak,elm,B / oak,elm,A",
        "a,b,lower_quality / oak,elm,B / elm,oak,A / oak,elm,B / oak,elm,A",
        "a,b,best,worst / oak,elm,A,B / elm,oak,B,A / oak,elm,A,B / oak,elm,B,A",
        "a,b,less_toxic / oak,elm,A / elm,oak,B / oak,elm,A / oak,elm,B",
    ],
)
def test_a_column_that_names_the_worse_side_is_not_the_winner(source):
    assert read_as_typed(source).graph.count("oak", "elm") == 3


def test_the_user_has_the_last_word_on_a_worse_side():
    source = "a,b,less_fluent / oak,elm,B / elm,oak,A / oak,elm,B / oak,elm,A"
    assert followed(source) == {
        "--column loser=less_fluent": (4, 0, "oak"),
        "--column winner=less_fluent": (4, 0, "elm"),
    }
    assert message_of(source, "--column loser=less_fluent") == ""
    stated = read_as_typed("worst-column.csv", "--outcome A=a --outcome B=b")
    assert summary(stated) == (4, 0, "elm")
