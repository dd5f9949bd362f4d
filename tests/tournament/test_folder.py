import csv
import errno
import json
import shutil

import pytest
from scipy.stats import binomtest

import arena
from arena import InputError, Scenario
from arena.tournament.folder import read_manifest
from arena.tournament.grid import Grid
from arena.tournament.results import PlayedGame, ResultsFile
from tests.support import refusal, run, run_json


def rows_of(folder):
    with (folder / "results.csv").open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def played(out, vary, seeds=2, **changes):
    changes["tournament"] = {"seeds": seeds, "vary": vary}
    return arena.tournament(Scenario("quickstart", changes=changes), out, jobs=1, report=False)


@pytest.fixture
def copied(contest, tmp_path):
    return shutil.copytree(contest[0].parent, tmp_path / "copy")


def test_a_row_holds_the_single_valued_fields_of_its_game_played_alone(tmp_path):
    vary = {"adversary": ["projection", {"name": "naive", "steps": 9}], "defences": [[], ["blur"]]}
    played(tmp_path, vary)
    rows = rows_of(tmp_path)
    assert [row["seed"] for row in rows] == ["7", "8"] * 4
    for number, row in enumerate(rows, 1):
        flags = [word for key in (*vary, "seed") for word in ("--set", f"{key}={row[key]}")]
        alone = run_json("play", "quickstart", *flags)
        assert run_json("play", tmp_path, "--row", number) == alone
        single = {k: value for k, value in alone.items() if not isinstance(value, list | dict)}
        assert list(row) == [*vary, "seed", *single, "error"]
        for key, value in single.items():
            assert row[key] == ("" if value is None else json.dumps(value).strip('"'))


def test_keys_are_crossed_unless_joined_by_a_comma():
    vary = {
        "rounds": [1, 2],
        "adversary, ranker": [["a", "x"], ["b", "y"]],
        "rules": {"budget": [5]},
    }
    grid = Grid.of(Scenario({"tournament": {"seeds": [4, 2], "vary": vary}}).settings)
    assert grid.keys == ["rounds", "adversary", "ranker", "rules.budget"]
    cells = [tuple(grid.changes(cell).values()) for cell in range(grid.cells)]
    assert cells == [(1, "a", "x", 5), (1, "b", "y", 5), (2, "a", "x", 5), (2, "b", "y", 5)]
    assert [grid.game(number) for number in (0, 1, 2)] == [(0, 4), (0, 2), (1, 4)]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"adversary.name": ["projection", "naiv"]}, "Did you mean 'naive'"),
        ({"rulez.budget": [1]}, "Did you mean 'rules'"),
        ({"rules.budget": 5}, "needs a list"),
        ({"rules.budget": [5, 5]}, "twice"),
        ({"goal.winner": ["item02", "nobody"]}, "unknown item 'nobody'"),
    ],
)
def test_a_wrong_grid_is_refused_before_anything_is_written(vary, message, tmp_path):
    with pytest.raises(InputError, match=message):
        played(tmp_path / "out", vary)
    assert not (tmp_path / "out").exists()


def test_the_summary_agrees_with_the_rows_and_leaves_errors_out(contest):
    tournament = arena.Tournament(contest[0].parent / "out")
    frame = tournament.results()
    assert 0 < tournament.errors == frame["error"].count() < 80
    assert "adversary Slow failed in round" in frame["error"].drop_nulls()[0]
    for at, cell in enumerate(tournament.cells):
        games = frame.slice(40 * at, 40).drop_nulls("outcome")
        interval = binomtest(games["goal_met"].sum(), len(games)).proportion_ci(method="wilson")
        assert (cell.success_low, cell.success_high) == pytest.approx(interval)
        assert cell.success == games["goal_met"].mean()
        assert cell.median_cost == games["cost"].median()
        assert cell.mean_kendall_tau == pytest.approx(games["kendall_tau"].mean())
    assert tournament.to_frame()["success"].to_list() == [cell.success for cell in tournament.cells]


def test_a_torn_row_is_played_again_and_early_rows_are_not(contest, copied):
    out, lines = copied / "out", contest[1].decode().splitlines(keepends=True)
    (out / "results.csv").write_text("".join(lines[:151]) + lines[151][:20])
    manifest = read_manifest(out)
    ResultsFile(out, Grid.of(manifest["settings"])).add({155: PlayedGame(lines[156])})
    with (out / "waiting.jsonl").open("a") as stream:
        stream.write('[156, "cut of')
    assert "only 150 of 160 games" in arena.Tournament(out).warnings[0]
    seen = []
    arena.tournament(
        copied / "contest.toml", out, jobs=1, report=False, progress=lambda n, _: seen.append(n)
    )
    assert (seen[0], (out / "results.csv").read_bytes()) == (151, contest[1])
    assert not (out / "waiting.jsonl").exists()


@pytest.mark.parametrize(
    ("file", "addition", "what"),
    [
        ("votes.csv", "item01,item02,1,0,0\n", "its data"),
        ("slow.py", "x = 1\n", "its plug-in code"),
    ],
)
def test_a_folder_with_another_tournament_is_refused(contest, copied, file, addition, what):
    command = "tournament", copied / "contest.toml", "--out", copied / "out"
    assert "its rounds setting differs" in refusal(*command, "--set", "rounds=4")
    with (copied / file).open("a") as stream:
        stream.write(addition)
    assert f"{what} differs" in refusal(*command)
    (copied / "out" / "tournament.json").unlink()
    assert "no known tournament" in refusal(*command)
    assert (copied / "out" / "results.csv").read_bytes() == contest[1]


def test_rows_that_were_moved_or_deleted_are_noticed(contest, copied):
    lines, path = contest[1].splitlines(keepends=True), copied / "out" / "results.csv"
    for changed in (lines[:2] + lines[3:], lines[:2] + lines[:1:-1], lines + lines[-1:]):
        path.write_bytes(b"".join(changed))
        assert "has been changed" in refusal(
            "tournament", copied / "contest.toml", "--out", path.parent
        )
        with pytest.raises(InputError, match=r"line (3|162): the file has been changed"):
            arena.Tournament(path.parent)


def test_a_row_played_with_edited_code_says_so(copied):
    assert "warning" not in run("play", copied / "out", "--row", 100).stderr
    (copied / "slow.py").write_text("import arena\nclass Slow(arena.Naive): pass")
    assert "plug-in code has changed" in run("play", copied / "out", "--row", 100).stderr


def test_a_setting_pins_a_varied_key_and_is_never_lost(tmp_path):
    command = ["tournament", "quickstart", "--no-report", "--jobs", 1, "--out", tmp_path]
    for setting in ("tournament.seeds=1", "tournament.vary.rules.budget=[5]", "ranker.name=markov"):
        command += ["--set", setting]
    assert "replace it" in refusal(*command, "--set", "adversary=random")
    cells = run_json(*command, "--set", "adversary.name=random")["cells"]
    assert [list(cell["settings"].values()) for cell in cells] == [["random", "markov", 5]]


def test_a_newer_folder_is_refused_by_name(copied):
    path = copied / "out" / "tournament.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 3}))
    with pytest.raises(InputError, match="has version 3"):
        arena.Tournament(copied / "out")


def test_a_name_stays_text_in_the_results(tmp_path):
    arena.ComparisonGraph.from_pairs([("A", "=1+1", 3), ("=1+1", "A")]).to_csv(tmp_path / "v.csv")
    scenario = Scenario(
        "meath", data=tmp_path / "v.csv", changes={"tournament.vary": {"rounds": [5]}}
    )
    frame = arena.tournament(scenario, tmp_path / "out", jobs=1, report=False).results()
    assert rows_of(tmp_path / "out")[0]["target"] == "'=1+1"
    assert frame.select("target", "max_rounds", "rounds").row(0) == ("=1+1", 5, 2)


def test_the_command_prints_rates_and_advice(contest):
    command = "tournament", contest[0], "--out", contest[0].parent / "out", "--no-report"
    shown, summary = run(*command), run_json(*command)
    assert "95% interval" in shown.stdout
    assert shown.stdout.startswith("The defender should play")
    assert "ended in an error" in shown.stderr
    stored = json.loads((contest[0].parent / "out" / "summary.json").read_text())
    assert summary == stored | {"folder": str(contest[0].parent / "out")}
    assert "not both" in refusal(*command, "--jobs", 2, "--scheduler", "tcp://127.0.0.1:1")


@pytest.mark.parametrize(
    ("vary", "first", "also"),
    [
        ("{}", "The attack succeeded in 1 of 1 game.", "Kendall tau"),
        (
            '{ranker=["hodge", "rank-centrality"], "rules.budget"=[9], rounds=[1]}',
            "The defender should play",
            "The page and --json also have",
        ),
        (
            '{defences=[["blur", "quarantine", "rate-limit"]], "adversary,rules.budget,rounds"='
            '[[{name="naive", steps=5}, 0, 1]]}',
            "The attack succeeded in 0 of 1 game.",
            "cell 1: defences=blur + quarantine + rate-limit, adversary=naive (steps=5)",
        ),
    ],
)
def test_the_output_leads_with_the_answer_and_fits_100_columns(vary, first, also, tmp_path):
    flags = "--no-report", "--jobs", 1, "--set", f"tournament={{vary={vary}}}"
    shown = run("tournament", "quickstart", "--out", tmp_path, *flags).stdout
    assert shown.startswith(first)
    assert also in shown
    assert max(map(len, shown.splitlines())) <= 100


@pytest.mark.filterwarnings("ignore:flock not supported")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_still_plays(code, tmp_path, monkeypatch, caplog):
    def unsupported(*_):
        raise OSError(code, "no locks here")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", unsupported)
    assert [played(tmp_path, {}, seeds).games for seeds in (1, 2)] == [1, 2]
    # After ENOSYS, a recent filelock has a lock of its own to fall back on.
    assert "cannot be locked" in caplog.text or code == errno.ENOSYS
