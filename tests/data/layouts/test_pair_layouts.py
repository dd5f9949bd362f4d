"""Real exports' layouts. Unless a test says otherwise: Ann beats Bob twice and loses to Cy."""

import pytest

from arena import ComparisonGraph, InputError
from arena.data import ReadOptions
from tests.data.texts import table

WINS = [("Ann", "Bob", 2), ("Cy", "Ann", 1)]
DECISIVE = ComparisonGraph.from_pairs(WINS)
WITH_TIE = ComparisonGraph.from_pairs(WINS, ties=[("Bob", "Cy")])


def games(header, first, second, tie=None):
    rows = [header, f"Ann,Bob,{first}", f"Bob,Ann,{second}", f"Ann,Cy,{second}"]
    return "\n".join(rows + [f"Bob,Cy,{tie}"] * (tie is not None)) + "\n"


@pytest.mark.parametrize(
    "text",
    [
        "winner,loser / Ann,Bob / Ann,Bob / Cy,Ann",
        "Loser , WINNER / Bob,Ann / Bob,Ann / Ann,Cy",
        ",winner,loser / 0,Ann,Bob / 1,Ann,Bob / 2,Cy,Ann",
        "winner,loser,count / Ann,Bob,2.0 / Cy,Ann,1 / Di,Cy,0",
        "winner,loser,weight / Ann,Bob,2 / Cy,Ann,1",
        "Unnamed: 0,winner,loser,n / 0,Ann,Bob,2 / 1,Cy,Ann,1",
        "chosen,rejected / Ann,Bob / Ann,Bob / Cy,Ann",
        "Winning Team,Losing Team / Ann,Bob / Ann,Bob / Cy,Ann",
        "draw_size,winner_id,winner_name,winner_hand,loser_id,loser_name,loser_hand,score,"
        "w_ace,l_ace,winner_rank_points,loser_rank_points"
        " / 32,1,Ann,R,2,Bob,L,6-4 6-4,3,3,90,90 / 32,1,Ann,R,2,Bob,L,6-1 6-1,1,9,90,80"
        " / 32,3,Cy,R,1,Ann,R,W/O,,,5,90",
        "Winner,Loser,WRank,LRank,WPts,LPts,W1,L1,W2,L2,B365W,B365L"
        " / Ann,Bob,1,2,9,9,6,4,6,2,1.5,2.5 / Ann,Bob,1,2,9,8,4,6,6,2,1.5,2.5"
        " / Cy,Ann,3,1,7,9,6,0,6,0,3,1.2",
        "WTeam,WScore,LTeam,LScore / Ann,70,Bob,60 / Ann,2,Bob,1 / Cy,9,Ann,8",
        ",Ann,Bob,Cy / Ann,0,2,0 / Bob,0,0,0 / Cy,1,0,0",
        "wins,Ann,Bob,Cy / Cy,1,,- / Ann,-,2.0, / Bob,,x,",
        "CY,BOB,ANN, / 0,2,0,Ann / 0,0,0,Bob / 0,0,1,Cy",
        "Ann,Bob,Cy / 0,2,0 / 0,0,0 / 1,0,0",
        "Results / ,Ann,Bob,Cy, / Ann,0,2,0, / ,,,, / Bob,0,0,0, / Cy,1,0,0,",
    ],
)
def test_layouts_without_ties(reading, text):
    found = reading(table(text))
    assert found.graph == DECISIVE
    assert found.warnings == ()


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("model_a,model_b,winner", ("model_a", "model_b", "tie (bothbad)")),
        ("MODEL A,MODEL B,WINNER", ("Model A", " MODEL_B ", "Tie")),
        ("model_a,model_b,vote", ("leftvote", "rightvote", "bothbad_vote")),
        ("model_1,model_2,winner", ("model_1", "model_2", "tie")),
        ("model_0,model_1,winner", ("model_0", "model_1", "tie")),
        ("system_a,system_b,judgment", ("A is better", "B is better", "Both are bad")),
        ("a,b,label", ("A>B", "B>A", "A=B")),
        ("item1,item2,result", ("1", "-1", "0")),
        ("item1,item2,result", ("1.0", "-1.0", "0.0")),
        ("player1,player2,score", ("1", "0", "0.5")),
        ("player1,player2,winner", ("1", "2", "0")),
        ("left,right,choice", ("L", "R", "equal")),
        ("left,right,anything", ("left", "right", "tie")),
        ("Input.image_left,Input.image_right,Answer.choice", ("left", "right", "same")),
        ("HomeTeam,AwayTeam,FTR", ("H", "A", "D")),
        ("team_a,team_b,result", ("H", "A", "D")),
        ("home,away,result", ("1", "2", "X")),
        ("home,away,result", ("Home win", "Away win", "Draw")),
        ("Team 1,Team 2,FT", ("2-1", "0–10", "1:1")),
        ("White,Black,Result", ("1-0", "0-1", "1/2-1/2")),
        ("White,Black,Result", ("1–0", "0–1", "½–½")),
        ("white_id,black_id,winner", ("white", "black", "draw")),
        ("R_fighter,B_fighter,Winner", ("Red", "Blue", "Draw")),
        ("team,opponent,result", ("W", "L", "T")),
        ("Team,Team,Result", ("1-0", "0-1", "0-0")),
        ("home,away,home_goals,away_goals", ("10,9", "0,2.0", "1,1")),
        ("team1,team2,score1,score2", ("0.7,0.3", "-1,0", "5,5.0")),
        ("HomeTeam,AwayTeam,HTR,HTHG,HTAG,FTHG,FTAG", ("A,0,1,2,1", "H,1,0,1,2", "H,1,0,1,1")),
        ("home,away,result,home_score,away_score", ("1,2,1", "0,0,1", "0,1,1")),
        ("model_a,model_b,winner_model_a,winner_model_b,winner_tie", ("1,0,0", "0,1,0", "0,0,1")),
        ("a,b,wins_a,wins_b,ties,ties_bothbad", ("1,0,0,0", "0,1,,", "0,0,0,1")),
        ("a,b,count_a,count_b,count_tie", ("1,0,0", "0,1,0", "0,0,1")),
        ("left,right,left_votes,right_votes,equal", ("1,0,0", "0,1,0", "0,0,1")),
        ("team,opponent,goals_for,goals_against", ("3,0", "0,1", "2,2")),
        ("home_name,away_name,home_goal_count,away_goal_count", ("3,0", "0,1", "2,2")),
        ("a,b,wins,losses,draws", ("1,0,0", "0,1,0", "0,0,1")),
        ("a,b,a_wins,b_wins,ties,winner", ("1,0,0,a", "0,1,0,b", "0,0,1,tie")),
        ("home,away,home_win,away_win,result", ("0.2,0.7,H", "0.6,0.3,A", "0.5,0.4,D")),
    ],
)
def test_two_sides_and_a_result(reading, header, labels):
    found = reading(games(header, *labels))
    assert found.graph == WITH_TIE
    assumed = labels[1] in ("-1", "-1.0", "0") and "," not in labels[0]
    assert ["sources differ" in each for each in found.warnings] == ([True] if assumed else [])


@pytest.mark.parametrize(
    "text",
    [
        "p1,p2,winner / Ann,Bob,Ann / Bob,Ann,ANN / Ann,Cy,Cy / Bob,Cy,draw",
        "left,right,said,rank_left,rank_right / Ann,Bob,left,2,1 / Bob,Ann,right,1,2"
        " / Ann,Cy,right,1,2 / Bob,Cy,tie,1,2",
        "uno,dos,ganador / Ann,Bob,Ann / Bob,Ann,Ann / Ann,Cy,Cy / Bob,Cy,tie",
        "team1,team2,toss_winner,winner,result / Ann,Bob,Bob,Ann,runs / Bob,Ann,Bob,Ann,wickets"
        " / Ann,Cy,Ann,Cy,runs / Bob,Cy,Cy,tie,tie",
        "home,away,winner,loser,home_score,away_score"
        " / Ann,Bob,Ann,Bob,1,0 / Bob,Ann,Ann,Bob,0,1 / Ann,Cy,Cy,Ann,0,1 / Bob,Cy,,,2,2",
        "winner,loser,draw / Ann,Bob,False / Ann,Bob, / Cy,Ann,0 / Bob,Cy,True",
        "winner,loser,result / Ann,Bob,KO / Ann,Bob,win / Cy,Ann,win / Bob,Cy,Draw",
        "winner,loser,count,ties / Ann,Bob,2,0 / Cy,Ann,1,0 / Bob,Cy,0,1",
        "winner,loser,winner_score,loser_score / Ann,Bob,2,1 / Ann,Bob,1,0 / Cy,Ann,3,0"
        " / Bob,Cy,1,1",
        "Visitor/Neutral,PTS,Home/Neutral,PTS / Ann,99,Bob,98 / Bob,9,Ann,10 / Ann,1,Cy,2"
        " / Bob,1,Cy,1",
        "away_score,away_team,home_score,home_team / 0,Bob,1,Ann / 1,Ann,0,Bob / 1,Cy,0,Ann"
        " / 0,Cy,0,Bob",
        "model_x,model_y,winner,left,right,count / 1,2,left,Ann,Bob,2 / 1,3,right,Ann,Cy,1"
        " / 2,3,tie,Bob,Cy,1",
        "model_a,model_b,response_a,response_b,winner / Ann,Bob,hi,yo,a / Bob,Ann,hm,no,b"
        " / Ann,Cy,hi,hi,b / Bob,Cy,x,y,tie",
    ],
)
def test_other_tables_with_ties(reading, text):
    found = reading(table(text))
    assert found.graph == WITH_TIE
    assert found.warnings == ()


def test_items_may_be_named_like_outcomes(reading):
    found = reading(table("left,right,winner / A,B,A / B,A,A / D,B,D / tie,A,tie"))
    assert found.graph == ComparisonGraph.from_pairs([("A", "B", 2), ("D", "B"), ("tie", "A")])


def test_a_single_outcome_label_is_read_by_the_headers(reading):
    assert reading(table("home,away,result / Ann,Bob,A")).graph.count("Bob", "Ann") == 1
    assert reading(table("team_a,team_b,result / Ann,Bob,A")).graph.count("Ann", "Bob") == 1


def test_ids_written_as_floats_match_their_partners(reading):
    assert reading(table("winner_id,loser_id / 1.0,2 / 2.0,1")).graph.items == ("1", "2")
    assert reading(table("a,b,winner / 7,8,7.0 / 7,9,9.0")).graph.count("9", "7") == 1


@pytest.mark.parametrize(
    ("text", "mend", "options"),
    [
        (games("a,b,outcome", 1, 0), "--outcome 1=a --outcome 0=b", {"outcomes": {1: "a", 0: "b"}}),
        (games("p1,p2,label", 0, 1), "--outcome 0=a --outcome 1=b", {"outcomes": {0: "a", 1: "b"}}),
        (
            games("home,away,home_win", True, False),
            "--outcome True=a --outcome False=b",
            {"outcomes": {True: "a", False: "b"}},
        ),
        (
            table("Ann,Bob / Ann,Bob / Cy,Ann"),
            "--no-header --column winner=1 --column loser=2",
            {"header": False, "columns": {"winner": 1, "loser": 2}},
        ),
        (
            table("Ann,Bob,Ann / Bob,Ann,Ann / Ann,Cy,Cy"),
            "--no-header",
            {"header": False, "columns": {"item_a": 1, "item_b": 2, "outcome": 3}},
        ),
        (
            table("item_a,item_b,count / Ann,Bob,2 / Cy,Ann,1"),
            "--column winner=item_a --column loser=item_b",
            {"columns": {"winner": "item_a", "loser": "item_b"}},
        ),
        (
            games("a,b,human_choice,judge_choice", "a,b", "b,b"),
            "--column outcome=human_choice",
            {"columns": {"outcome": "Human Choice"}},
        ),
        (
            games("a,b,winner,winner", "a,b", "b,a"),
            "--column outcome=3 (Cy leads), or --column outcome=4 (Bob leads)",
            {"columns": {"outcome": 3}},
        ),
        (
            table("winner,loser,winner / Ann,Bob,Cy / Ann,Bob,Cy / Cy,Ann,Bob"),
            "--column winner=1 --column loser=loser",
            {"columns": {"winner": 1, "loser": "loser"}},
        ),
        (
            table("winner,loser,winner_votes,loser_votes / Ann,Bob,2,0 / Cy,Ann,1,0"),
            "--column wins_a=winner_votes --column wins_b=loser_votes",
            {"columns": {"item_a": 1, "item_b": 2, "wins_a": "winner_votes", "wins_b": 4}},
        ),
        (
            table("away,home,result / Ann,Bob,2-1 / Bob,Ann,0-1 / Ann,Cy,0-3"),
            "--column item_a=away --column item_b=home",
            {"columns": {"item_a": "away", "item_b": "home"}},
        ),
        (
            games("a,b,wins_a,wins_b,goals_a,goals_b", "1,0,0,5", "0,1,5,0"),
            "--column wins_a=wins_a --column wins_b=wins_b",
            {"columns": {"wins_a": "wins_a", "wins_b": "wins_b"}},
        ),
    ],
)
def test_two_readings_stop_with_the_option_that_settles_them(reading, refusal, text, mend, options):
    assert mend in refusal(text)
    assert reading(text, **options).graph == DECISIVE


@pytest.mark.parametrize(
    "text",
    [
        "A,B / B,C / A,C",
        "Team A,Team B,Team A / Team B,Team C,Team C / Team C,Team A,Team A",
        "Player 1,Player 2,tie / Player 2,Player 3,left / Player 3,Player 1,right",
        "1,2,1 / 2,3,-1 / 3,1,0",
        "1,2 / 2,1 / 1,2",
        "A,B,3 / B,A,1",
        "A,B / B,A",
        "A,B,A / B,A,A / A,B,B",
        "A,B,C / B,C,A / C,A,B",
        "x,y,left / y,z,right / z,x,left",
    ],
)
def test_a_first_row_of_data_is_never_taken_for_a_header(refusal, text):
    assert "--no-header" in refusal(table(text))


def test_names_or_sides_is_a_doubt_when_both_fit(reading, refusal):
    text = table("a,b,winner / 1,2,1 / 2,1,1")
    assert "--column winner=" in refusal(text)
    assert reading(text, columns={"winner": "winner"}).graph.count("1", "2") == 2
    assert reading(text, outcomes={"1": "a"}).graph.count("1", "2") == 1


def test_three_numbers_with_no_agreed_order_are_a_doubt(reading, refusal):
    text = games("model_a,model_b,label", 0, 1, 2)
    assert "--outcome 0=a --outcome 1=b --outcome 2=tie" in refusal(text)
    assert reading(text, outcomes={0: "a", 1: "b", 2: "tie"}).graph == WITH_TIE


def test_a_column_that_may_not_be_a_count_is_not_used_in_silence(reading, refusal):
    boxing = reading(table("date,winner,loser,weight / x,Ann,Bob,70 / y,Ann,Bob,70 / z,Cy,Ann,80"))
    assert boxing.graph == DECISIVE
    assert "--column count=weight" in boxing.warnings[0]
    numbered = table("n,winner,loser / 1,A,B / 2,A,B / 3,B,A / 4,A,B")
    assert "number the rows" in refusal(numbered)
    assert reading(numbered, columns={"count": ""}).graph.comparisons == 4


def test_columns_and_outcomes_override_what_is_found(reading):
    golf = games("a,b,score_a,score_b", "68,70", "72,71", "70,70")
    assert reading(golf, columns={"score_a": "score_b", "score_b": "score_a"}).graph == WITH_TIE
    custom = games("x y,z,q", "+2", "nope", "") + "Ann,Di,spam\n"
    found = reading(
        custom,
        columns={"item_a": "X Y", "item_b": "z", "outcome": "q"},
        outcomes={"2": "a", "NOPE": "b", "": "tie", "spam": "skip"},
    )
    assert found.graph == WITH_TIE
    assert found.warnings == ("skipped 1 row with no result (first on line 6)",)


def test_results_listed_from_both_sides_are_noticed(reading):
    rows = "A,B,W / B,A,L / A,C,L / C,A,W / B,C,D / C,B,D"
    assert "counts twice" in reading(table(f"team,opponent,result / {rows}")).warnings[0]


def test_the_description_says_how_the_file_was_read(reading):
    description = reading(games("home,away,FTR", "H", "A", "D")).description
    assert description.endswith(
        "as CSV: home against away, outcome in FTR (H: first wins; A: second wins; D: tie); "
        "4 rows, all counted; 3 items, 4 comparisons (1 tie); for example, line 2: Ann beat Bob"
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"winer": "x"}}, "Did you mean 'winner'"),
        ({"columns": ["winner"]}, "must be a mapping"),
        ({"outcomes": {"1": "left"}}, "Choose from: a, b, tie, skip"),
        ({"merge_case": "yes"}, "true or false"),
        ({"encoding": "utf-9"}, "unknown encoding"),
        ({"encoding": "hex"}, "unknown encoding"),
        ({"sheet": 1}, "must be text"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        ReadOptions(**options)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"winner": "winnr", "loser": "loser"}, "Did you mean 'winner'"),
        ({"winner": "9", "loser": "1"}, "no column 9"),
        ({"winner": "winner", "loser": "winner"}, "two roles"),
        ({"item_a": "winner"}, "go together"),
    ],
)
def test_bad_columns_are_refused(reading, columns, message):
    with pytest.raises(InputError, match=message):
        reading("winner,loser\nA,B\n", columns=columns)
