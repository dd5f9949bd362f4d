"""Every row is counted, or skipped for a stated reason."""

import io
import re

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from arena import InputError
from arena.data import read
from arena.data.rows import RowReport

#: A header, and rows that each give one comparison.
TABLES = [
    ("note,winner,loser", ["x,Ann,Bob", "y,Bob,Cy", '"a,b",Cy,Ann']),
    ("day,home,away,result,note", ["1,Ann,Bob,H,", "2,Bob,Cy,D,x", "3,Cy,Ann,A,"]),
    ("voter,a,b,score_a,score_b", ["u,Ann,Bob,1,0", "v,Bob,Cy,2,2", "u,Cy,Ann,0,3"]),
    ("id,Rank1,Rank2,Rank3", ["1,Ann,Bob,", "2,Bob,Cy,", "3,Cy,Ann,"]),
]
DAMAGE = st.sampled_from(
    [
        lambda row, at, junk: row[:at] + junk + row[at:],
        lambda row, at, junk: row[:at] + junk + row[at + 3 :],
        lambda row, at, junk: row[: at + 1],
        lambda row, at, junk: '"' + row.replace('"', '""') + '"',
        lambda row, at, junk: '"' + row.replace('"', '""') + '"' + "," * row.count(","),
        lambda row, at, junk: row.replace(",", junk or ";"),
        lambda row, at, junk: row[:1] + "," * row.count(","),
    ]
)


@settings(max_examples=200)
@given(
    st.sampled_from(TABLES),
    st.integers(1, 8),
    DAMAGE,
    st.integers(0, 12),
    st.text(',;"\t #x-', max_size=2),
    st.sampled_from(["counts", "order"]),
)
def test_no_damage_to_a_row_makes_it_vanish(table, damaged, damage, at, junk, needs):
    header, rows = table[0], table[1] * 3
    rows[damaged] = damage(rows[damaged], at, junk)
    try:
        found = read(io.StringIO("\n".join([header, *rows, ""])), needs=needs)
    except InputError as error:
        refusal = str(error)
    else:
        refusal, lost = "", 9 - found.rows.counted
        assert found.rows.rows == 9 - rows[damaged].isspace()
        assert found.rows.rows == found.rows.counted + sum(found.rows.skipped.values())
        assert found.graph.comparisons == found.rows.counted or "Rank" in header
        assert not lost or found.warnings or not rows[damaged].strip(', \t"') or "Rank" in header
    assert "fault in Arena" not in refusal


def test_a_reader_that_drops_a_row_is_caught():
    report = RowReport(np.ones(3, int), str, 3, [])
    report.skip(np.array([True, False, False]), "for a reason")
    assert report.counts_checked(np.array([1, 2])).skipped == {"for a reason": 1}
    with pytest.raises(InputError, match="3 rows, but 1 were counted and 1 skipped"):
        report.counts_checked(np.array([1]))


def test_each_reason_has_its_count(reading):
    rows = [
        "x,A,B",
        "winner,loser,note",
        "A,B,",
        "",
        ",,",
        ",,lost",
        "A,,",
        "A,A,",
        "winner,loser,",
    ]
    found = reading("\n".join(rows) + "\n")
    assert (found.rows.rows, found.rows.counted) == (7, 1)
    assert found.rows.skipped == {
        "above the header": 1,
        "empty": 1,
        "with nothing in the columns that were read": 1,
        "repeating the header": 1,
        "with an empty name": 1,
        "comparing an item with itself": 1,
    }


def test_rows_between_two_stray_quotes_are_noticed(reading):
    found = reading('winner,loser,note\nA,B,"x\nB,A,y\nB,A,z"\nA,B,\n')
    assert "a quote on line 2 joins 3 lines" in found.warnings[0]


def test_a_file_whose_every_line_is_wrapped_in_quotes(reading):
    assert reading('"winner,loser"\n"A,""B, Jr"""\n').graph.to_pairs() == [("A", "B, Jr", 1)]


@pytest.mark.parametrize("last", ["B,A,tie\n", "B,A,tie\r\n\n", "B,,a", '"B",A,b\n', "\nB,A,b"])
def test_whole_lines_are_tallied_as_their_cells_are(reading, last):
    text = "a,b,winner\n" + "A,B,a\nB,C,b\nC,A,tie\n" * 20 + last
    by_lines, by_cells = reading(text), reading(re.sub(r"(?m)^(?=\S)", ",", text))
    assert by_lines.graph.records == by_cells.graph.records
    assert (by_lines.rows, by_lines.warnings) == (by_cells.rows, by_cells.warnings)


def test_a_long_line_and_a_short_one_do_not_cancel_out(refusal):
    assert "line 2: 4 cells" in refusal("winner,loser,note\nSmith, J,B,x\nA,B\n")


def test_a_ragged_line_among_many_like_ones_is_refused(refusal):
    assert "line 42: 3 cells" in refusal("winner,loser\n" + "A,B\n" * 40 + "Smith, J,B\n")


@pytest.mark.parametrize("rows", [5, 30_000])
def test_a_late_row_is_placed_as_exactly_as_an_early_one(reading, rows):
    table = "winner,loser\n\n" + "A,B\n" * rows + "C,C\n"
    records = "\n\n" + '{"winner": "Ash", "loser": "Birch"}\n' * rows + '{"winner": "C"}\n'
    for text in (table, records):
        assert f"(first on line {rows + 3})" in reading(text).warnings[0]
