"""Faulty sources are refused with their line and cause."""

import gzip
import io
import random
import subprocess
import sys
import zipfile

import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, strategies as st

import arena
from arena import InputError
from arena.data import read, source

COUNTED = "winner,loser,count\nA,B,1\n"
SIDED = "a,b,winner\nA,B,a\nB,C,b\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (COUNTED + "A,C,-2\n", "line 3: '-2' in count is negative"),
        (COUNTED + "A,C,2.5\n", "line 3: '2.5' in count is fractional"),
        (COUNTED + "A,C,two\n", "line 3: 'two' in count is not a number"),
        (COUNTED + "A,C,inf\n", "line 3: 'inf' in count is not a number"),
        (COUNTED + "A,C,\n", "line 3: there is no number in count"),
        (COUNTED + "A,C,1e30\n", "line 3: '1e30' in count is too many votes"),
        (COUNTED + "A,C,1000000000000\n" * 2, "too many votes on one pair"),
        ("winner;loser;count\nA;B;1.000\n", "line 2: '1.000' in count may be thousands"),
        ("winner;loser;count\nA;B;1,5\n", "line 2: '1,5' in count is fractional"),
        ("a,b,wins_a,wins_b\nA,B,1,0\nA,C,0.5,1\n", "line 3: '0.5' in wins_a is fractional"),
        ("a,b,score_a,score_b\nA,B,1,0\nA,C,1,O\n", "line 3: 'O' in score_b is not a number"),
        (
            "a,b,winner\nAl,Bo,Al\nAl,Cy,Bo\n",
            "line 3: unknown outcome 'Bo' in winner, which is nei",
        ),
        ("a,b,wins_a,wins_b\nA,B,NaN,1\n", "line 2: 'NaN' in wins_a is not a count"),
        (SIDED + "A,C,1\n", "line 4: unknown outcome '1'"),
        ('T\n\nnote,a,b,winner\n"x\ny",A,B,a\n\n,A,B,c\n', "line 7: unknown outcome 'c'"),
        ("winner,loser\nA,B\nSmith, J,B\n", "line 3: 3 cells, but the header has 2"),
        ("winner,loser,x\nA,B\nSmith, J,B,1\n", "line 3: 4 cells, but the header has 3"),
        (SIDED + "A,C\nA,B,a\n", "line 4: 2 cells, but the header has 3"),
        (SIDED + "A", "line 4: 1 cell, but the header has 3; the file is cut short"),
        (SIDED + 'A,"C,a\nA,B,a\n', "line 4: a quote opens"),
        (SIDED.encode() + "é,ü,a\nA,é".encode()[:-1], "line 5: the text is cut short"),
        (SIDED + "\0\0\0", "line 4: this is binary data"),
        (random.Random(0).randbytes(3000), "binary data"),
        (gzip.compress(SIDED.encode(), mtime=0)[:-9], "cut short"),
        ("HomeTeam,FTR,HTHG,HTAG\nAjax,A,0,2\nPSV,H,1,1\nAZ,D,0,0\n", "cannot tell who won"),
        ("winner loser\nA B\n", "only the column 'winner loser'"),
        (",A,B\nA,0,1\nB,-1,0\n", "line 3: '-1' in A is negative"),
        (",A,B,C\nA,0,1,1\nB,1,0,1\n", "line 3: the matrix ends with no row for 'C'"),
        (",A,B\nA,0,1\nB,1,0\nC,1,1\n", "line 4: the row 'C' has no column"),
        (",A,B\nA,0,1\nB,1,0\nB,2,0\n", "line 4: 'B' has a second row"),
        (",A,B,All\nA,0,1,1\nB,1,0,1\nAll,1,1,2\n", "line 4: '2' in All is on the diagonal"),
        ('{"winner": "A", "loser": "B"}\n{"winner": "A", "lo', "line 2: the JSON is cut short"),
        ('{"winner": "A", "loser": "B"\n{"winner": "A"}\n', "line 1: the JSON is cut short"),
        ('[{"winner": "A", "loser": "B"},\n{"winner": "A"}', "line 2: the JSON is cut short"),
        ('{"winner": "A", "loser": "B"}\n7\n', "line 2: expected an object"),
        ('[\n{"winner": "A", "loser": "B", "count": -1}]', "line 2, record 1: '-1' in count"),
        ('{"winner": ["A"], "loser": "B"}\n' * 2, "line 1: winner holds a list or an object"),
        ("[" * 100_000, "too deeply nested"),
        ("[]", "no comparisons"),
        ("a," * 30_000, "too many columns"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_refusals(refusal, text, message):
    assert message in refusal(text)


def test_short_rows_are_read_with_a_warning(reading):
    found = reading("winner,loser,note\nA,B,fine\nB,C\n")
    assert found.graph.comparisons == 2
    assert "first on line 3" in found.warnings[0]


def test_an_empty_number_of_wins_is_zero_with_a_warning(reading):
    found = reading("a,b,wins_a,wins_b\nA,B,,2\n")
    assert found.graph.to_pairs() == [("B", "A", 2)]
    assert found.warnings == ("an empty number of wins was read as 0 (first on line 2)",)


def test_a_name_cut_short_at_the_end_is_noticed(reading):
    found = reading("winner,loser\nAlpha,Bravo\nBravo,Alpha\nAlpha,Bra")
    assert "line 4" in found.warnings[0]
    assert "cut short" in found.warnings[0]


def test_damaged_binary_formats(refusal):
    frame, parquet, book = (
        pl.DataFrame({"winner": ["A"], "loser": ["B"]}),
        *[io.BytesIO() for _ in "ab"],
    )
    frame.write_parquet(parquet)
    frame.write_excel(book)
    for data in (parquet.getvalue(), book.getvalue()):
        assert "cut short" in refusal(data[:-40])
    assert "damaged" in refusal(parquet.getvalue()[:20] + parquet.getvalue()[-8:])
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as packed:
        packed.writestr("votes.csv", SIDED)
    assert "unpack it" in refusal(archive.getvalue())


def test_a_sheet_with_a_far_cell_is_refused_before_it_is_loaded(refusal):
    with xlsxwriter.Workbook(stream := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "winner")
        sheet.write(1_000_000, 16_000, "stray")
    assert "too many cells" in refusal(stream.getvalue())


def test_sizes_past_the_limits_are_refused(refusal, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 1000)
    assert "too many bytes:" in refusal(SIDED * 100)
    assert "too many bytes once unpacked" in refusal(gzip.compress(SIDED.encode() * 100, mtime=0))


def test_what_is_not_a_source(tmp_path):
    for given_source, message in [
        (tmp_path / "absent.csv", "absent.csv: no such file"),
        (tmp_path, "Is a directory"),
        ([("A", "B")], "from_pairs"),
        (pl.DataFrame(), "no comparisons"),
    ]:
        with pytest.raises(InputError, match=message):
            arena.load(given_source)


def test_an_unknown_option_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'distinct_ballots'"):
        arena.load("votes.csv", distinct_ballot=True)


def test_an_option_with_nothing_to_act_on_is_reported(reading):
    assert "unranked_last has no effect" in reading(SIDED, unranked_last=True).warnings[0]


def test_importing_the_package_leaves_polars_alone():
    code = "import sys, arena.data, arena.data.simulate; sys.exit('polars' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


SAMPLES = [
    'Title\nmodel_a,model_b,winner,count\n"A, Jr",B,model_a,2\nB,C,tie,1\n',
    "home;away;home_score;away_score\r\nA;B;1;0\r\nB;C;2;2\r\n",
    ",A,B\nA,0,1\nB,2,0\n",
    '[{"winner": "A", "loser": {"name": "B"}},\n{"winner": "B", "loser": "A"}]',
    '{"columns": ["winner", "loser"], "data": [["A", "B"], ["B", "A"]]}',
]
EDITS = st.tuples(
    st.integers(0, 80), st.integers(0, 4), st.text(',;"\r\n\t {}[]:AB01-.é', max_size=3)
)


@pytest.mark.parametrize("text", SAMPLES)
@given(edits=st.lists(EDITS, min_size=1, max_size=4))
def test_mutated_tables_give_a_graph_or_a_clean_error(text, edits):
    for at, removed, inserted in edits:
        at %= len(text) + 1
        text = text[:at] + inserted + text[at + removed :]
    try:
        answer = read(io.StringIO(text)).graph.comparisons > 0
    except InputError as error:
        answer = str(error).startswith("the open file: ") and "damaged" not in str(error)
    assert answer
