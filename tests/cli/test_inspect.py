import polars as pl
import pytest

import arena
from tests.audit.test_inspection import CROWD, ORDER, changed, rigged
from tests.support import refusal, run, run_json

HOSTILE = "<script>$x^2$[bold]"


def saved(graph, folder):
    graph.records.to_frame().write_csv(folder / "votes.csv")
    return folder / "votes.csv"


@pytest.fixture
def votes(tmp_path):
    frame = rigged(ORDER[5], 90, 3).records.to_frame()
    names = {ORDER[5]: HOSTILE, "x0": HOSTILE}
    columns = {
        column: [names.get(name, name) for name in frame[column]]
        for column in ("item_a", "item_b", "voter")
    }
    times = frame["time"] - frame["time"][0] + 1_700_000_000
    return saved(changed(rigged(ORDER[5], 90, 3), time=times.round(), **columns), tmp_path)


def test_the_json_has_the_fields_of_the_contract(votes):
    found = run_json("inspect", votes)
    assert {"voter", "votes", "item", "p", "flagged"} <= found["voters"][0].keys()
    assert {"item", "from", "to", "votes", "p", "flagged"} <= found["bursts"][0].keys()
    assert [v["item"] for v in found["voters"] if v["flagged"]] == [HOSTILE] * 3
    assert (len(found["voters"]), found["reading"]["rows"]) == (153, 4090)
    assert found["ranking"] == [
        {"item": row["item"], "score": pytest.approx(row["score"])}
        for row in run_json("rank", votes)["ranking"]
    ]
    assert found["ranking_without"] != found["ranking"]
    assert run_json("inspect", votes, "--false-alarms", 1e-300)["removed"] == 0


def test_the_text_and_the_page_give_the_verdict_and_keep_names_as_text(votes, tmp_path):
    done = run("inspect", votes, "--report", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert done.stdout.startswith(f"The lead stays with {ORDER[0]} without the")
    assert f"3 voters who favour {HOSTILE} and 1 burst" in done.stdout
    assert f"favours {HOSTILE}" in done.stdout
    for text in (done.stdout, page):
        assert "not an accusation" in text
        assert "2023-11-" in text
    assert ("<script" not in page, page.count("<svg")) == (True, 3)
    voters = page[page.index("<h2>Flagged voters") : page.index("<h2>Flagged bursts")]
    assert voters.count("<tr>") == 1 + 3


def test_a_file_of_counts_gets_a_page_and_the_names_of_the_missing_columns(tmp_path):
    rigged(ORDER[5], 9, 3).without_records().to_csv(tmp_path / "counts.csv")
    done = run("inspect", tmp_path / "counts.csv", "--report", tmp_path / "page.html")
    assert done.exit_code == 0
    for text in (done.stdout, done.stderr, (tmp_path / "page.html").read_text(encoding="utf-8")):
        assert "no voter column" in text
        assert "no time column" in text


def test_times_that_cannot_be_read_cost_only_the_bursts(tmp_path):
    rows = [f"A,B,v{at % 3},{'soon' if at == 4 else '2024-01-01'}" for at in range(9)]
    (tmp_path / "votes.csv").write_text("\n".join(["winner,loser,voter,time", *rows]))
    found = run_json("inspect", tmp_path / "votes.csv")
    assert (len(found["voters"]), "soon" in found["left_out"]["bursts"]) == (3, True)


def test_bad_options_are_refused_and_the_votes_are_not_overwritten(votes):
    assert "--false-alarms" in refusal("inspect", votes, "--false-alarms", 2)
    assert "votes.csv" in refusal("inspect", votes, "--report", votes)


def test_the_written_file_holds_the_input_and_reads_as_the_cleaned_votes(votes, tmp_path):
    rows = pl.read_csv(votes, infer_schema=False).sample(fraction=1, shuffle=True, seed=0)
    twice = CROWD.records.names[7]
    rows = pl.concat([rows, rows.filter(voter=twice)]).with_columns(note=pl.lit("=1+1"))
    rows.write_csv(votes)
    found = run_json("inspect", votes, "--write", tmp_path / "flags.csv")
    written = pl.read_csv(tmp_path / "flags.csv", infer_schema=False)
    assert written.drop("flag", "note").equals(rows.drop("note"))
    assert written["note"].unique().to_list() == ["'=1+1"]
    assert written.filter(flag="favours")["voter"].n_unique() == 3
    assert written.filter(flag="repeat")["voter"].to_list() == [twice] * found["repeats"] != []
    cleaned = run_json("rank", tmp_path / "flags.csv", "--where", "flag=")["ranking"]
    assert [(row["item"], row["score"]) for row in cleaned] == [
        (row["item"], pytest.approx(row["score"], abs=1e-6)) for row in found["ranking_without"]
    ]
    with pytest.warns(UserWarning, match="repeating"):
        inspection = arena.inspect(arena.load(votes))
    inspection.write(tmp_path / "twin.csv", votes)
    assert (tmp_path / "twin.csv").read_bytes() == (tmp_path / "flags.csv").read_bytes()
    with pytest.raises(arena.InputError, match="overwrite"):
        inspection.write(votes, votes)
    with pytest.raises(arena.InputError, match="not the one inspected"):
        inspection.write(tmp_path / "twin.csv", "sample")
    assert "overwrite" in refusal("inspect", votes, "--write", votes)


def test_strict_fails_only_if_the_leader_changes(votes, tmp_path):
    assert run("inspect", votes, "--strict").exit_code == 0
    attacked = saved(rigged(ORDER[2], 400, 4), tmp_path)
    done = run("inspect", attacked, "--strict")
    assert (done.exit_code, run("inspect", attacked).exit_code) == (3, 0)
    assert done.stdout.startswith(f"The leader changes from {ORDER[2]} to {ORDER[0]}")
    assert max(map(len, done.stdout.splitlines())) <= 100
