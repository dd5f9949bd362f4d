"""A table's rows are written back with a flag, and ``--where flag=`` reads the others."""

import csv
import io

import pytest

import arena
from arena import InputError
from arena.data import ReadOptions, read
from tests.data.texts import table


def voters_of(graph):
    records = graph.records
    return [records.names[number] for number in (records.ballots or records.rows).voter]


def flag_voter(text, path, voter, **options):
    found = read(io.StringIO(text), ReadOptions(**options), "rows")
    return found.source.write(path, ["odd" if v == voter else "" for v in voters_of(found.graph)])


@pytest.mark.parametrize(
    "text",
    [
        "voter,time,winner,loser / u,2024-03-01,A,B / v,2024-01-01,B,C / w,2024-02-01,C,A",
        "voter,a,b,winner / u,A,B, / v,A,B,a / u,A,A,a / w,B,C,tie / v,C,A,b / u,A,B,a",
        "voter,date,item1,item2,item3,choice / v,2024-02-01,A,B,C,A / u,2024-01-01,A,B,C,C",
        "voter,date,Rank1,Rank2,Rank3 / v,2024-02-01,A,B,C / w,2024-03-01,,, / u,2024-01-01,C,A,B",
        "judge,item,rank / u,A,1 / v,B,1 / u,B,2 / v,A,2 / w,A,1 / w,B,2",
        "voter,a,b,wins_a,wins_b / u,A,B,3,1 / v,A,B,2,5",
    ],
)
def test_the_cleaned_file_is_the_input_without_the_flagged_rows(tmp_path, text):
    assert flag_voter(table(text), path := tmp_path / "out.csv", "v") == []
    header, *rows = text.split(" / ")
    flagged = [row + (",odd" if row.startswith("v,") else ",") for row in rows]
    assert path.read_text().splitlines() == [header + ",flag", *flagged]
    others = "\n".join([header, *(row for row in rows if not row.startswith("v,")), ""])
    assert read(path, ReadOptions(where="flag=")).graph == read(io.StringIO(others)).graph


def test_text_stays_text_and_reads_back_unchanged(tmp_path):
    text = 'voter,a,b,result,note\nu,=1+1,"B, Jr",-1,@x\nv,=1+1,\'=C,1,"a\n""b"""\nw,\'=C,-D,1,\n'
    flag_voter(text, path := tmp_path / "out.csv", "v")
    with path.open(newline="") as file:
        rows = list(csv.reader(file))
    assert rows[1] == ["u", "'=1+1", "B, Jr", "-1", "'@x", ""]
    assert rows[2] == ["v", "'=1+1", "''=C", "1", 'a\n"b"', "odd"]
    assert read(path).graph == read(io.StringIO(text)).graph


def test_a_mirror_image_does_not_take_the_place_of_a_flagged_row(tmp_path):
    games = "u,1,A,B,W / u,1,B,A,L / v,2,A,B,L / v,2,B,A,W"
    flag_voter(table(f"voter,game_id,team,opponent,result / {games}"), tmp_path / "out", "v")
    assert arena.load(tmp_path / "out", where="flag=").to_pairs() == [("A", "B", 1)]


def test_an_earlier_flag_and_nested_cells_are_reported(tmp_path):
    text = '{"voter": "%s", "winner": "A", "loser": "B", "turns": [1], "flag": "x"}\n'
    renamed, nested = flag_voter(text % "u" + text % "v", path := tmp_path / "out.tsv", "v")
    assert "earlier_flag" in renamed
    assert "objects in turns" in nested
    assert path.read_text().startswith("voter\twinner\tloser\tturns\tearlier_flag\tflag\n")


@pytest.mark.parametrize("text", [",A,B / A,0,1 / B,2,0", "3: A > B", "model,m,c / U,1,2 / V,3,1"])
def test_a_source_with_no_row_for_each_vote_is_refused(text):
    with pytest.raises(InputError, match="written back"):
        read(io.StringIO(table(text)), needs="rows")


def test_another_format_is_refused(tmp_path):
    with pytest.raises(InputError, match="written as CSV"):
        flag_voter(table("voter,winner,loser / u,A,B / v,B,A"), tmp_path / "out.json", "v")


def test_a_row_stays_flagged_when_its_file_is_cleaned_again(tmp_path):
    flag_voter(table("voter,winner,loser / u,A,B / v,B,A / w,B,C"), tmp_path / "once", "v")
    flag_voter((tmp_path / "once").read_text(), tmp_path / "twice", "w", where="flag=")
    assert read(tmp_path / "twice", ReadOptions(where="flag=")).graph.to_pairs() == [("A", "B", 1)]
