"""Graphs come back unchanged from the export, and from other programs' writers."""

import csv
import gzip
import io
import json

import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, strategies as st

import arena
from arena import ComparisonGraph, InputError
from arena.data import read
from arena.data.formats.delimited import split_rows, survey
from arena.model.csv_text import spreadsheet_safe
from arena.model.items import normalise_name

AWKWARD = ["=1+1", "'=1+1", "'", "@a", "-1", " a", "a ", "a,b", 'a"b', "007", "NA", "item_a", "#"]
LETTERS = st.characters(exclude_categories=["Cs"], exclude_characters="\0")
ANY_NAME = (
    st.sampled_from([*AWKWARD, "item_b", "\ufeffa", "e\u0301", "a\r\nb", "\x01\x02\x03\x04\x05"])
    | st.text("'=\" \t\r\n,;a", min_size=1, max_size=4)
    | st.text(LETTERS, min_size=1, max_size=5)
)
TIDY_NAME = (
    (st.sampled_from(AWKWARD) | st.text(st.characters(categories=["L", "N", "P"]), max_size=5))
    .map(normalise_name)
    .filter(lambda name: name[:1] not in ("", "'"))
)


@st.composite
def graphs(draw, names):
    items = draw(st.lists(names, min_size=2, max_size=6, unique=True))
    position, count = st.integers(0, len(items) - 1), st.integers(0, 3) | st.just(10**11)
    rows = draw(st.lists(st.tuples(position, position, count, count, count), max_size=8))
    rows = [(0, 1, 1, 0, 0), *(row for row in rows if row[0] != row[1])]
    return ComparisonGraph.from_arrays(items, *zip(*rows, strict=True))


@given(graph=graphs(ANY_NAME))
def test_the_export_reads_back_and_holds_no_formula(tmp_path_factory, graph):
    path = tmp_path_factory.getbasetemp() / "export.csv"
    graph.to_csv(path)
    back = read(path).graph
    assert back == graph
    assert list(back.items) == sorted(graph.items)
    with open(path, encoding="utf-8", newline="") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert not any(cell.lstrip().startswith(("=", "+", "-", "@")) for cell in cells)


def as_workbook(frame):
    with xlsxwriter.Workbook(stream := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate([frame.columns, *frame.rows()]):
            for column, cell in enumerate(cells):
                write = sheet.write_string if isinstance(cell, str) else sheet.write_number
                write(row, column, cell)
    stream.seek(0)
    return stream


def as_parquet(frame):
    frame.write_parquet(stream := io.BytesIO())
    stream.seek(0)
    return stream


WRITERS = {
    "csv": lambda frame: io.StringIO(frame.write_csv()),
    "tsv.gz": lambda frame: io.BytesIO(gzip.compress(frame.write_csv(separator="\t").encode())),
    "json": lambda frame: io.StringIO(json.dumps(frame.to_dicts())),
    "jsonl": lambda frame: io.StringIO(frame.write_ndjson()),
    "parquet": as_parquet,
    "xlsx": as_workbook,
    "polars": lambda frame: frame,
    "pandas": pl.DataFrame.to_pandas,
}


@given(graph=graphs(TIDY_NAME))
def test_a_graph_survives_each_format(graph):
    frame = graph.to_frame()
    for form, write in WRITERS.items():
        assert read(write(frame)).graph.reordered(graph.items) == graph, form


@given(st.lists(st.lists(st.text('a,"\n\r é', max_size=4), min_size=2, max_size=4), min_size=1))
def test_records_are_split_as_the_csv_module_wrote_them(rows):
    csv.writer(text := io.StringIO()).writerows(rows)
    data = text.getvalue().encode()
    starts, found = zip(*split_rows(data, ","), strict=True)
    records = survey(data, ",")
    assert list(found) == rows
    assert records.widths.tolist() == [len(row) for row in rows]
    assert tuple(records.starts) == starts


def test_an_attacked_graph_keeps_an_item_that_lost_all_its_votes(tmp_path):
    graph = ComparisonGraph.from_pairs([("A", "B"), ("B", "=1+1")])
    attacked = graph.apply(arena.Move.delete("B", "=1+1"))
    attacked.to_csv(path := tmp_path / "out.csv")
    assert path.read_text() == "item_a,item_b,wins_a,wins_b,ties\nA,B,1,0,0\n'=1+1,B,0,0,0\n"
    assert arena.load(path) == attacked


def test_what_cannot_be_read_back_is_not_written(tmp_path):
    graph = ComparisonGraph.from_pairs([("A", "B")])
    for faulty in (graph.with_counts(*graph.weights, graph.wins / 2), graph.reordered("AB\0")):
        with pytest.raises(InputError):
            faulty.to_csv(tmp_path / "out.csv")
    assert not (tmp_path / "out.csv").exists()


def test_only_formulas_are_guarded():
    for text in ("=1+1", "+x", "-x", "@x", "\tx", "\rx", " =x", "'=x"):
        assert spreadsheet_safe(text) == f"'{text}"
    for text in ("", "a=b", "'t Hooft", "007"):
        assert spreadsheet_safe(text) == text
