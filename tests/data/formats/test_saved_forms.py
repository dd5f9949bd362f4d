"""The same votes, as people and programs save them."""

import csv
import gzip
import io
import json

import pandas as pd
import polars as pl
import pytest
import xlsxwriter

import arena
from arena import ComparisonGraph

CLEAN = "model_a,model_b,winner,count\nCuraçao,Côte,model_a,3\nCôte,007,model_b,1\nNA,007,tie,2\n"
GRAPH = ComparisonGraph.from_pairs(
    [("Curaçao", "Côte", 3), ("007", "Côte")], ties=[("NA", "007", 2)]
)
HEADER, *ROWS = csv.reader(CLEAN.splitlines())
RECORDS = [dict(zip(HEADER, [*row[:3], int(row[3])], strict=True)) for row in ROWS]
FRAME = pd.DataFrame(RECORDS)
LINES = "".join(json.dumps(record) + "\n" for record in RECORDS)

TEXTS = {
    "clean": CLEAN,
    "no last newline": CLEAN.rstrip(),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": CLEAN.replace(",", ";").replace("3", "3,0"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted": '"' + CLEAN.rstrip().replace(",", '","').replace("\n", '"\r\n"') + '"',
    "spaces before quotes": CLEAN.replace(",Côte", ', "Côte" '),
    "padded": CLEAN.replace(",", " ,\xa0"),
    "title": 'Votes, May; final\n"two\nlines",,,\n\n' + CLEAN,
    "comment": "# made by hand, in May, by us, today\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "trailing commas": CLEAN.replace("\n", ",\n").replace("count,", "count"),
    "decomposed": CLEAN.replace("ô", "o\u0302"),
    "notes": "note," + CLEAN.rstrip().replace("\n", '\n"a,\n""b""",'),
    "stray quotes": "note," + CLEAN.rstrip().replace("\n", '\n5" disk,'),
    "json lines": LINES.replace("\n", "\r\n\n"),
    "json array": json.dumps(RECORDS, indent=1),
    "json run": "".join(json.dumps(record, indent=1) for record in RECORDS),
    "json wrapped": json.dumps({"n": 3, "judges": [{"id": 1}], "data": {"votes": RECORDS}}),
    "json columns": json.dumps(FRAME.to_dict("list")),
    "json arrays": json.dumps([HEADER, *ROWS]),
    "json nan": LINES.replace("}", ', "time": NaN, "turns": [{"a": 1}]}'),
    "json nested": json.dumps(
        [
            {
                "model_a": {"id": 1, "name": row["model_a"]},
                "model_b": {"id": 2, "name": row["model_b"]},
                "vote": {"winner": row["winner"]},
                "count": row["count"],
            }
            for row in RECORDS
        ]
    ),
    **{f"json {o}": FRAME.to_json(orient=o) for o in ("columns", "split", "index", "table")},
}


def workbook(**sheets):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 1, row)
    return stream.getvalue()


@pytest.mark.parametrize("form", TEXTS)
def test_every_form_gives_the_same_graph(reading, form):
    found = reading(TEXTS[form])
    assert found.graph == GRAPH
    assert found.warnings == ()


@pytest.mark.parametrize("text", [CLEAN, LINES], ids=["csv", "json"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_encodings_plain_and_gzipped(reading, text, encoding):
    for data in (text.encode(encoding), gzip.compress(text.encode(encoding))):
        assert (reading(data).graph, reading(data).warnings) == (GRAPH, ())


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Curaçao", "São Tomé", "Côte d’Ivoire", "Åland"]),
        ("mac_roman", ["Curaçao", "São Tomé", "Réunion"]),
        ("cp850", ["Curaçao", "München", "Köln"]),
        ("cp1250", ["Łódź", "Wisła", "Śląsk"]),
        ("cp1251", ["Спартак Москва", "Зенит", "Локомотив", "Динамо Киев"]),
        ("cp932", ["鹿島アントラーズ", "浦和レッズ", "ガンバ大阪"]),
    ],
)
def test_a_legacy_code_page_is_guessed_aloud(reading, encoding, names):
    data = ("winner,loser\n" + "".join(f"{name},Z\n" for name in names)).encode(encoding)
    found = reading(data)
    assert set(found.graph.items) == {*names, "Z"}
    assert "--encoding" in found.warnings[0]
    assert reading(data, encoding=encoding).warnings == ()


@pytest.mark.parametrize(
    ("separator", "written"),
    [(",", '"1,200"'), (";", "1 200"), (";", "1.200,0"), ("\t", "1200.000"), (",", "1.2e3")],
)
def test_large_counts(reading, separator, written):
    text = f"winner{separator}loser{separator}count\nA{separator}B{separator}{written}\n"
    assert reading(text).graph.comparisons == 1200


@pytest.mark.parametrize("header", ["winner,loser", "Winner , Loser"])
def test_files_joined_end_to_end(reading, header):
    found = reading(f"\ufeff{header}\nA,B\n\ufeff{header}\nB,A\n")
    assert found.graph == ComparisonGraph.from_pairs([("A", "B"), ("B", "A")])
    assert "repeating the header" in found.warnings[0]


def test_rows_above_the_header_are_not_dropped_in_silence(reading):
    assert "line 1 looks like data" in reading("A,B\nwinner,loser\nB,C\n").warnings[0]


@pytest.mark.parametrize("wrap", [lambda rows: "\n".join(rows), lambda rows: f"[{','.join(rows)}]"])
@pytest.mark.parametrize("extra", ["", ', "time": NaN'])
def test_long_json_reads_alike_by_either_parser(reading, refusal, wrap, extra):
    row = '{"a": {"name": 7}, "b": {"name": "B"}, "winner": %s, "text": "' + "x" * 300 + '"%s}'
    rows = [row % (label, "") for label in ("1", "-1.0", '"tie"') * 1200] + [row % (1, extra)]
    wins = [("7", "B", 1201), ("B", "7", 1200)]
    assert reading(wrap(rows)).graph == ComparisonGraph.from_pairs(wins, ties=[("7", "B", 1200)])
    assert "3602: unknown outcome '5'" in refusal(wrap([*rows, row % (5, "")]))
    assert "no number in count" in refusal(wrap([*rows, row % (1, ', "count": 9')]))


def test_a_single_json_record(reading):
    assert reading('{"winner": "A", "loser": "B", "turns": [{"x": 1}]}').graph.comparisons == 1


def test_workbooks(reading, refusal):
    rows = [[], ["Votes in May"], HEADER, *(record.values() for record in RECORDS)]
    assert reading(workbook(notes=[["see the", "next sheet"]], none=[], may=rows)).graph == GRAPH
    two = workbook(may=rows, june=[["winner", "loser"], [1, 2.5]])
    assert "--sheet" in refusal(two)
    assert reading(two, sheet="june").graph.items == ("1", "2.5")
    assert "Did you mean 'june'" in refusal(two, sheet="jun")
    assert "row 7: unknown outcome" in refusal(workbook(may=[*rows, ["A", "B", "modle_a", 1]]))


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.astype("category"),
        FRAME.astype({"count": float}).set_index(["model_a", "model_b"]),
        FRAME.assign(turns=[[1], [2], {}]).iloc[::-1],
        pl.DataFrame(RECORDS),
        pl.DataFrame(RECORDS).with_columns(pl.col("winner").cast(pl.Categorical), turns=[1]).lazy(),
        pl.DataFrame({"game": RECORDS}).with_columns(count=pl.col("game").struct["count"] * 1.0),
    ],
)
def test_frames(frame):
    assert arena.load(frame) == ComparisonGraph.from_frame(frame) == GRAPH


def test_a_pandas_matrix_in_memory_and_as_parquet(reading):
    matrix = pd.DataFrame(GRAPH.to_matrix(), GRAPH.items, GRAPH.items)
    expected = ComparisonGraph.from_matrix(GRAPH.to_matrix(), GRAPH.items)
    assert arena.load(matrix) == reading(matrix.to_parquet()).graph == expected
    assert arena.load(pd.DataFrame([[0, 2], [1, 0]])).count("0", "1") == 2


def test_gaps_in_a_frame_are_skipped_with_a_python_warning():
    columns = {"winner": [1.0, float("nan"), 2.0], "loser": [2, 1, 1]}
    for frame in (pd.DataFrame(columns), pl.DataFrame(columns)):
        with pytest.warns(UserWarning, match=r"1 row with an empty name \(first on row 2\)"):
            assert arena.load(frame).items == ("1", "2")


def test_open_files():
    assert arena.load(io.StringIO(CLEAN)) == arena.load(io.BytesIO(CLEAN.encode())) == GRAPH
