"""Games and judges' exports. Unless a test says otherwise: Ann beats Bob, who draws with Cy."""

import io
import json

import pytest
import xlsxwriter

from arena import ComparisonGraph
from tests.data.texts import table

EXPECTED = ComparisonGraph.from_pairs([("Ann", "Bob")], ties=[("Bob", "Cy")])
PGN = """% exported
[Event "Club"]
[Date "2024.01.02"]
[White "Ann"] [Black "Bob"]
[Result "1-0"]
[Annotator "Di"]

1. e4 {a comment
[%clk 0:01:00] that runs on} e5 1-0
[Event "Open \\"B\\""]
[Date "2024.01.01"]
[White "Cy"]
[Black "Bob"]

1. d4 (1. c4) d5 1/2-1/2
"""


def records(*rows):
    return "\n".join(map(json.dumps, rows))


@pytest.mark.parametrize(
    "text",
    [
        PGN,
        PGN.replace("\n", "\r\n"),
        ",Ann,Bob,Cy,Total / Ann,X,1,,1 / Bob,0,X,½,½ / Cy,,0.5,X,0.5",
        "No,Player,Ann,Bob,Cy / 1,Ann,*,1, / 2,Bob,0,*,½ / 3,Cy,,½,*",
        "No;Name;Rtg;1;2;3;Pts / 1;Ann;2100;*;1;;1 / 2;Bob;2000;0;*;0,5;0,5 / 3;Cy;1900;;=;*;0,5",
        "game,team,result / 1,Ann,W / 1,Bob,L / 2,Bob,D / 2,Cy,D",
        "match_id,team,opponent,goals / 1,Ann,Bob,2 / 1,Bob,Ann,0 / 2,Bob,Cy,1 / 2,Cy,Bob,1",
        "date,team,opp,result / 2024-01-01,Ann,Bob,W / 2024-01-02,Bob,Cy,D"
        " / 2024-01-01,Bob,Ann,L / 2024-01-02,Cy,Bob,D",
        "model_a,model_b,verdict / Bob,Ann,[[B]] / Bob,Cy,[[C]]",
        "p1,p2,place1,place2 / Bob,Ann,2,1 / Bob,Cy,1,1",
        "model_1,model_2,winner / Ann,Bob,W1 / Bob,Cy,Tie (both bad)",
        json.dumps(
            {
                "rounds": [
                    {"matches": [{"home": "Ann", "away": "Bob", "score": [2, 0]}]},
                    {"matches": [{"home": "Bob", "away": "Cy", "score": [1, 1]}]},
                ]
            }
        ),
        records(
            {"teams": [{"name": "Bob", "score": 0}, {"name": "Ann", "score": 1}]},
            {"teams": [{"name": "Bob", "score": 2}, {"name": "Cy", "score": 2}]},
        ),
        records(
            {"model_1": "Bob", "model_2": "Ann", "g1_winner": "model_2", "g2_winner": "model_2"},
            {"model_1": "Bob", "model_2": "Cy", "g1_winner": "model_2", "g2_winner": "model_1"},
        ),
    ],
)
def test_games(reading, text):
    found = reading(table(text))
    assert (found.graph, found.warnings) == (EXPECTED, ())


def test_a_game_file_has_times_and_columns_but_no_voters(reading):
    votes = list(reading(PGN).graph.records)
    assert [(vote.item_a, vote.voter) for vote in votes] == [("Cy", None), ("Ann", None)]
    assert reading(PGN, where={"Event": 'Open "B"'}).graph.comparisons == 1


@pytest.mark.parametrize("cells", [("1 ½", "0 ½"), ("1½", "0½"), ("1.5", "0.5")])
def test_a_double_round_crosstable(reading, cells):
    graph = reading(table("Player,1,2 / Ann,**,{} / Bob,{},**".format(*cells))).graph
    assert graph == ComparisonGraph.from_pairs([("Ann", "Bob")], ties=[("Ann", "Bob")])


@pytest.mark.parametrize("rows", ["Ann,,60% / Bob,40%,", "Ann,0.5,0.6 / Bob,0.4,0.5"])
def test_a_matrix_of_rates_is_refused(refusal, rows):
    assert "give the numbers of wins" in refusal(table(f",Ann,Bob / {rows}"))


def test_halves_that_do_not_match_are_refused(refusal):
    assert "fractional" in refusal(table(",Ann,Bob / Ann,,1.5 / Bob,1,"))
    assert "disagree about their draws" in refusal(table("Name,1,2 / Ann,*,½ / Bob,0,*"))


@pytest.mark.parametrize(
    "answer",
    [lambda n: f"answer {n}", lambda n: f"{n} words " * 40, lambda n: [{"content": f"hi {n}"}]],
)
def test_models_are_preferred_to_their_answers(reading, answer):
    rows = [
        {"chosen": answer(n), "rejected": answer(-n), "chosen_model": "X", "rejected_model": "Y"}
        for n in range(1, 5)
    ]
    assert reading(records(*rows)).graph.to_pairs() == [("X", "Y", 4)]


@pytest.mark.parametrize(
    ("header", "first_wins"),
    [("a,b,is_B_chosen", "0"), ("left,right,left_wins", "TRUE"), ("left,right,chose_right", "no")],
)
def test_a_header_may_say_which_side_a_flag_is_about(reading, header, first_wins):
    assert reading(table(f"{header} / Ann,Bob,{first_wins}")).graph.count("Ann", "Bob") == 1


@pytest.mark.parametrize(("results", "warned"), [((0, 0), True), ((3, 0), False)])
def test_formulas_that_were_never_calculated(reading, results, warned):
    with xlsxwriter.Workbook(stream := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["home", "away", "home_score", "away_score"])
        sheet.write_row(1, 0, ["Ann", "Bob"])
        for column, result in enumerate(results, 2):
            sheet.write_formula(1, column, "=1+2", None, result)
    assert (
        any("never have been calculated" in w for w in reading(stream.getvalue()).warnings)
        == warned
    )
