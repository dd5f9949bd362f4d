"""PGN is a run of tokens, and a comment may hold anything."""

import io

import pytest
from hypothesis import given, strategies as st

from arena import ComparisonGraph
from arena.data import read
from tests.support import ROOT

FILES = ROOT / "tests" / "data" / "files"
EXPECTED = ComparisonGraph.from_pairs([("Ash", "Birch"), ("Cedar", "Birch")])
DECOY = '[White "Oak"] [Black "Elm"] 0-1'
SPACES = st.sampled_from(["", " ", "\n", "\r\n\r\n"])
COMMENTS = st.sampled_from([f"{{; \n{DECOY}\n}}", f"; {{ {DECOY}\n", f"\n% {{ {DECOY}\n"])


def game(white, black, result, *tags):
    return f'[White "{white}"]\n[Black "{black}"]\n[Result "{result}"]\n{"".join(tags)}\n1. e4\n'


@given(st.lists(SPACES | COMMENTS, min_size=10, max_size=10), SPACES)
def test_space_and_comments_may_stand_between_any_tokens(gaps, inside):
    def tag(name, value):
        return f'[{inside}{name}{inside}"{value}"{inside}]'

    first = [tag("Event", r"a; {b \"c\"]"), tag("White", "Ash"), tag("Black", "Birch")]
    second = [tag("Black", "Cedar"), tag("White", "Birch"), tag("Result", "0-1")]
    tokens = [*first, "1. e4 $1 (1. d4) ", "e5 1-0", *second, "1. d4 ", "0-1"]
    reading = read(io.StringIO("".join(map("".join, zip(tokens, gaps, strict=True)))))
    assert (reading.graph, reading.warnings) == (EXPECTED, ())


def test_tags_within_a_comment_are_no_game():
    reading = read(FILES / "comment.pgn")
    assert (reading.graph, reading.warnings) == (EXPECTED, ())


def test_a_comment_that_is_not_closed_hides_no_game_in_silence(reading, refusal):
    text = game("Ash", "Birch", "1-0") + "{good\n" + game("Birch", "Cedar", "0-1")
    assert "line 6: a comment is never closed; add its }" in refusal(text)
    assert "the comment on line 6 holds tags" in reading(text + "{bad}").warnings[0]


def test_an_unplayed_game_is_skipped(reading):
    found = read(FILES / "unplayed.pgn")
    assert found.graph == ComparisonGraph.from_pairs([("Oak", "Elm")], ties=[("Elm", "Oak")])
    assert "unplayed (first on line 17)" in found.warnings[0]
    endings = ["time forfeit", "Forfeit", "walkover", "abandoned"]
    games = "".join(game(end, "Elm", "1-0", f'[Termination "{end}"]') for end in endings)
    assert list(reading(games).graph.items) == ["Elm", "abandoned", "time forfeit"]


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ('[White "Bir', "line 6: the tag '[White \"Bir' is cut short"),
        ('[Black "A"]\n[Black "B"]', "line 7: one game has two Black tags"),
    ],
)
def test_faults(refusal, rest, cause):
    assert cause in refusal(game("Ash", "Birch", "1-0") + rest)
