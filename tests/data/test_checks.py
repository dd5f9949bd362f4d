"""What a reading leaves unexplained is warned of, with the option that settles it."""

import pytest

from tests.data.texts import table

MIRRORED = "team,opponent,result / A,B,W / B,A,L / A,B,L / B,A,W"
PARTLY = "game_id,team,opponent,result / 1,A,B,W / 1,B,A,L / 2,A,C,W / 3,A,B,W"


@pytest.mark.parametrize(
    ("text", "warning", "options", "comparisons"),
    [
        (MIRRORED, "--mirrored", {"mirrored": True}, 2),
        (MIRRORED, "--column event=", {"columns": {"event": ""}}, 4),
        (PARTLY, "2 of 4 rows mirror another (first on line 3)", {"mirrored": True}, 3),
        (PARTLY, "--mirrored", {"columns": {"event": "game_id"}}, 3),
        ("team,opp,result / A,B,W / B,A,L / A,C,W", "2 of 3 rows mirror", {"mirrored": True}, 2),
        ("winner,loser,is_spam / A,B,0 / B,A,1", "--where is_spam=0", {"where": {"is_spam": 0}}, 1),
        (
            "winner,loser,AssignmentStatus / A,B,Approved / A,B,Submitted / B,A,Rejected",
            "--where 'AssignmentStatus!=Rejected'",
            {"where": "AssignmentStatus!=Rejected"},
            2,
        ),
        ("a,b,wins_a,wins_b / A,B,3,1 / B,A,1,3", "counts twice", {"mirrored": True}, 4),
        (
            "track,off,horse,pos / X,1,A,1 / X,1,B,2 / X,1,C,3 / X,2,D,1 / X,2,E,2 / X,2,F,3",
            "several first, second and third places",
            {"columns": {"event": "track+off"}},
            6,
        ),
        ("winner,loser / A,B / A,TBD", "'loser!=TBD'", {"where": ["loser!=TBD"]}, 1),
        (
            "winner,loser,third / A,B,C / B,C,A / C,A,B",
            "third looks like a third side",
            {"columns": {"rank": "winner+loser+third"}},
            9,
        ),
        (
            "p1,p2,p3,p4,score1,score2 / A,B,C,D,1,0 / A,C,B,D,1,0",
            "p3 looks like a third side",
            {"columns": {"item_a": "p1+p2", "item_b": "p3+p4"}},
            2,
        ),
        (
            "model_a,model_b,temperature_a,temperature_b,winner / X,Y,0,1,a / X,Y,1,0,a",
            "--column item_a=model_a+temperature_a --column item_b=model_b+temperature_b",
            {"columns": {"item_a": "model_a+temperature_a", "item_b": "model_b+temperature_b"}},
            2,
        ),
        (
            "winner_id,winner_name,loser_id,loser_name / 1,Li,2,Bo / 3,Li,2,Bo",
            "'Li' has several values in winner_id",
            {"columns": {"winner": "winner_name+winner_id", "loser": "loser_name+loser_id"}},
            2,
        ),
        (
            "model_0,model_1,label / A,B,1 / A,B,0 / A,B,0.5",
            "--outcome 0=a --outcome 1=b",
            {"outcomes": {0: "a", 1: "b", 0.5: "tie"}},
            3,
        ),
        (
            "p1,p2,rank1,rank2 / A,B,3,17 / A,B,4,15",
            "standings from before the game",
            {"columns": {"score_a": "rank2", "score_b": "rank1"}},
            2,
        ),
    ],
)
def test_a_warning_names_the_option_that_settles_it(reading, text, warning, options, comparisons):
    assert any(warning in each for each in reading(table(text)).warnings)
    settled = reading(table(text), **options)
    assert (settled.graph.comparisons, settled.warnings) == (comparisons, ())


@pytest.mark.parametrize(
    "text",
    [
        "home,away,result / A,B,H / B,A,A / A,C,H / C,A,A / B,C,H / C,B,A",
        "date,team,opponent,result / 2024-01-01,A,B,W / 2024-01-02,B,A,L / 2024-01-03,A,B,W",
        "question_id,model_a,model_b,winner / 1,A,B,a / 1,B,A,b",
        "winner,loser,valid / A,B,TRUE / B,A,true",
        "home,away,result,country / A,B,H,C / B,C,H,A / C,A,H,B",
        "model_a,model_b,winner,judge / A,B,a,C / B,C,a,A / C,A,a,B",
        "model_a,model_b,size_a,size_b,winner / A,B,7,13,a / B,A,13,7,a",
    ],
)
def test_a_clean_file_has_no_warning(reading, text):
    found = reading(table(text))
    assert (found.rows.skipped, found.warnings) == ({}, ())


def test_a_flag_is_seen_far_below_the_first_rows(reading):
    found = reading("winner,loser,valid\n" + "A,B,1\n" * 2000 + "B,A,0\n")
    assert found.warnings[0].startswith("counted 1 row where valid is 0 (first on line 2002)")
