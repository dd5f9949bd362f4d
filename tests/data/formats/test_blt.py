"""BLT is a run of tokens; some programs depart from that in known ways."""

import io

import pytest
from hypothesis import given, strategies as st

from arena import ComparisonGraph
from arena.data import read
from tests.data.texts import table
from tests.support import ROOT

#: Three voters rank Ash, Birch, Cedar, and one ranks Cedar, Ash.
EXPECTED = ComparisonGraph.from_pairs(
    [("Ash", "Birch"), ("Ash", "Cedar"), ("Birch", "Cedar")] * 3 + [("Cedar", "Ash")]
)
NAMES = '"Ash" / "Birch" / "Cedar" / "Title"'
GAPS = st.sampled_from([" ", "  ", "\n", "\r\n", ' # 1 0 "x"\n', ' /* 0 0\n"x" */ '])


@given(st.lists(GAPS, min_size=16, max_size=16))
def test_spaces_line_breaks_and_comments_may_stand_between_any_tokens(gaps):
    tokens = ["-4", *"312340", *"1310", "0", '"Ash"', '"Birch"', '"Cedar"', '"Fir"']
    text = "4 1\n" + "".join(token + gap for token, gap in zip(tokens, gaps, strict=True))
    assert read(io.StringIO(text + '"Title"')).graph == EXPECTED


@pytest.mark.parametrize(("name", "doubts"), [("names-on-a-line.blt", 0), ("wrapped.blt", 1)])
def test_lines_have_no_meaning(name, doubts):
    reading = read(ROOT / "tests" / "data" / "files" / name)
    assert (reading.graph, len(reading.warnings)) == (EXPECTED, doubts)


@pytest.mark.parametrize(
    ("ballots", "read_as"),
    [
        ("3 1 / 2 3 0 / 1 3 1 0", "line 2 has no closing 0, and was read as a ballot that goes on"),
        ("3 1 2 3 / 1 3 1 0", "line 2 has no closing 0, and was read as a whole ballot"),
        ("3 1 2 3 0 / 1 3 1", "line 3 has no closing 0, and was read as a whole ballot"),
        ("1 3 1 / 4 2 0 / 3 1 2 3 0", "line 2 has no closing 0, and was read as a whole ballot"),
    ],
)
def test_where_only_some_lines_end_in_0_the_reading_is_stated(reading, ballots, read_as):
    found = reading(table(f"3 1 / {ballots} / 0 / {NAMES}"))
    assert found.graph == EXPECTED
    assert [warning[: len(read_as)] for warning in found.warnings] == [read_as]


@pytest.mark.parametrize(
    "text",
    [
        '3 1 3 1 2 3 0 1 3 1 0 0 "Ash" "Birch" "Cedar" "Title"',
        f"3 1 / 3 1 2 3 / 1 3 1 / 0 / {NAMES}",
        f"3 1 / 3 1 2 3 0 / 1 3 - 1 0 / 0 2 1 0 / 0 / {NAMES}",
        f"3 1 / 3 1 2 3 0 / 1 3 0 1 0 / 1 2 0 0 0 / 0 / {NAMES}",
        f"3 1, / [tie 3 2 1] / 3 1 2 3 0, / (id 7) 1 3 1 0, / 0, / {NAMES}",
        '3 1 / 3 1 2 3 0 / 1 3 1 0 / 0 / "Ash" "Red" / "Birch" / "Cedar" "Blue" / "Title"',
        "3 1 / 3 1 2 3 0 / 1 3 1 0 / 0 / Ash / Birch / Cedar / Club vote",
        '3 1 / 3 1 2 3 0 / 1 3 1 0 / 0 / Ash "Birch" Cedar "Club vote"',
    ],
)
def test_each_dialect(reading, text):
    found = reading(table(text))
    assert (found.graph, found.warnings) == (EXPECTED, ())


def test_a_name_may_look_like_a_comment(reading):
    graph = reading('2 1\n1 1 = 2 0\n0\n"#1 /* fan" "O""Neil */"\n"Title"').graph
    assert (list(graph.items), graph.ties.sum()) == (["#1 /* fan", 'O"Neil */'], 1)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (f"3 1 / 3 1 2 3 0 / 1 3 1 0 / 1 3 0 2 0 / 0 / {NAMES}", "a 0 within line 4"),
        (f"3 1 / (a) 3 1 2 3 0 / (b) 1 3 1 0 / 0 / {NAMES}", "after the id on line 2"),
        ('3 1 / 3 1 2 3 0 / 1 3 1 0 / 0 / "Ash" "Birch" / "Cedar" / "Title" / "Note"', "a party"),
    ],
)
def test_where_dialects_differ_the_specification_wins_with_a_warning(reading, text, doubt):
    found = reading(table(text))
    assert found.graph == EXPECTED
    assert doubt in found.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("3 1 / 3 1 2 3 0 / 1 3 1 0", "line 3: the ballots do not end"),
        (f"3 1 / 3 1 2 3 0 / 1 3 1 0 / {NAMES}", "the ballots do not end"),
        (f"3 1 / 3 1 2 3 0 / 1 3 x 0 / 0 / {NAMES}", "line 3: 'x' is not part of a ballot"),
        (f"3 1 / 3 1 2.5 0 / 0 / {NAMES}", "line 2: '2.5' is no candidate"),
        (f"3 1 / 3 1 -2 3 0 / 0 / {NAMES}", "line 2: '-2' is no candidate"),
        (f"3 1 / 3 1 0 / 1 4 0 / 0 / {NAMES}", "line 3: candidate 4 is not declared"),
        (f"3 1 / 0.5 1 2 0 / 0 / {NAMES}", "line 2: the count '0.5' must be a whole number"),
        (f"3 1 / 0 / {NAMES}", "no comparisons"),
        ('3 1 / 3 1 2 0 / 0 / "Ash"', "3 candidates announced, but 1 named"),
        ("3 1 / 3 1 2 0 / 0", "3 candidates announced, but 0 named"),
    ],
)
def test_faults(refusal, text, cause):
    assert cause in refusal(table(text))
