"""Files that would exhaust the machine are refused."""

import json
import os
import subprocess
import sys

import pytest

from tests.data import oversized
from tests.support import ROOT

REFUSE_ALL = """
import json, resource, sys
from pathlib import Path

resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
import arena
from tests.data.oversized import FILES

for name, (make, _) in FILES.items():
    (path := Path(sys.argv[1], "votes")).write_bytes(make())
    try:
        answer = repr(arena.load(path))
    except arena.InputError as error:
        answer = str(error)
    print(json.dumps([name, answer]), flush=True)
"""
only_linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs limits on memory")


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    command = [sys.executable, "-c", REFUSE_ALL, tmp_path_factory.mktemp("oversized")]
    settings = os.environ | {"POLARS_MAX_THREADS": "2", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        command, capture_output=True, text=True, cwd=ROOT, env=settings, timeout=300, check=False
    )
    return dict(map(json.loads, done.stdout.splitlines()))


@only_linux
@pytest.mark.parametrize("name", oversized.FILES)
def test_each_is_refused_within_4_gb(answers, name):
    assert oversized.FILES[name][1] in answers[name]


def test_a_small_sheet_with_an_oversized_tag_is_read(reading):
    data = oversized.workbook(rewrite=lambda sheet: sheet.replace(b"A1:B4", b"A1:XFD1048576"))
    assert reading(data).graph.comparisons == 3


def test_a_far_cell_that_holds_nothing_does_no_harm(reading):
    far = b'<row r="1048576"><c r="XFD1048576" s="0"/></row></sheetData>'
    data = oversized.workbook(rewrite=lambda sheet: sheet.replace(b"</sheetData>", far))
    assert reading(data).graph.comparisons == 3


def test_long_text_beside_the_votes_is_left_alone(reading):
    columns = {"note": oversized.repeated("x" * 10**5, 10_000), "winner": "A", "loser": "B"}
    assert reading(oversized.parquet(oversized.pl.DataFrame(columns))).graph.comparisons == 10_000


def test_a_ballot_is_no_longer_than_can_be_ranked_in_seconds(reading, refusal):
    def race(finishers):
        return "race,runner,place\n" + "".join(f"1,r{at},{at + 1}\n" for at in range(finishers))

    assert reading(race(3000)).graph.comparisons == 3000 * 2999 // 2
    assert "ranks 3,001 candidates" in refusal(race(3001))


@pytest.mark.parametrize("name", ["embedding", "scores"])
def test_long_lists_in_parquet_are_not_taken_for_rows(reading, monkeypatch, name):
    monkeypatch.setattr("arena.data.formats.parquet._FEW_ROWS", 1000)
    frame = oversized.pl.DataFrame({"winner": "A", "loser": "B", name: [[0] * 4096] * 100})
    assert reading(oversized.parquet(frame)).graph.comparisons == 100
