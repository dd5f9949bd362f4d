"""However the games are shared out or interrupted, results.csv is the same."""

import os
import signal
import subprocess
import sys
import time

import pytest

import arena
from arena.tournament import run as tournament_run
from tests.support import refusal
from tests.tournament.running import endless_scenario, players, rows_in, started, wait_for


@pytest.mark.parametrize(("stop", "jobs"), [(signal.SIGKILL, 2), (signal.SIGINT, 1)])
def test_a_stopped_run_resumes_and_two_jobs_give_the_rows_of_one(contest, tmp_path, stop, jobs):
    with started(contest[0], tmp_path, "--jobs", "2") as run:
        wait_for(lambda: rows_in(tmp_path) > 5)
        run.send_signal(signal.SIGSTOP)
        assert "in use by another run" in refusal("tournament", contest[0], "--out", tmp_path)
        run.send_signal(stop)
        run.send_signal(signal.SIGCONT)
        message = run.communicate(timeout=60)[1]  # It returns once the workers are gone too.
    assert stop == signal.SIGKILL or ("resumes" in message and "Traceback" not in message)
    assert (kept := rows_in(tmp_path)) < 160
    seen = []
    arena.tournament(
        contest[0], tmp_path, jobs=jobs, report=False, progress=lambda n, _: seen.append(n)
    )
    assert seen[0] >= kept
    assert (tmp_path / "results.csv").read_bytes() == contest[1]


def test_a_game_that_kills_its_worker_becomes_a_row(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fatal.py").write_text(
        "import os, arena\nclass Fatal(arena.Adversary):\n    def move(self, view): os._exit(1)"
    )
    grid = {"vary": {"adversary": ["naive", "fatal.py:Fatal", "projection"]}}
    played = arena.tournament(
        {"data": {"model": "btl"}, "tournament": grid}, "out", jobs=2, report=False
    )
    assert [cell.errors for cell in played.cells] == [0, 1, 0]
    assert "worker process died" in played.warnings[0]


def test_a_scripts_own_class_plays_on_workers_without_running_the_script_again(tmp_path):
    (tmp_path / "script.py").write_text(
        "import arena\nprint('ran', flush=True)\n"
        "class Mine(arena.Adversary):\n"
        "    def move(self, view): return arena.Projection().move(view)\n"
        "vary = {'adversary': [Mine]}\n"
        "scenario = arena.Scenario('quickstart', changes={'tournament.vary': vary})\n"
        "print(arena.tournament(scenario, 'out', jobs=2, report=False).cells[0].wins)"
    )
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("ran\n10\n", "")
    script, again = tmp_path / "script.py", [sys.executable, "script.py"]
    assert subprocess.run(again, cwd=tmp_path, capture_output=True).returncode == 0
    script.write_text(script.read_text().replace("Projection", "Naive"))
    edited = subprocess.run(again, cwd=tmp_path, capture_output=True, text=True)
    assert "its plug-in code differs" in edited.stderr


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_game_that_overruns_the_timeout_becomes_a_row(tmp_path, jobs):
    scenario = endless_scenario(tmp_path, "timeout = 1.5")
    played = arena.tournament(scenario, tmp_path / "out", jobs=jobs, report=False)
    assert [cell.errors for cell in played.cells] == [0, 1, 0]
    assert "timed out after 1.5 s" in played.warnings[0]
    assert not players(os.getpid())


def test_a_longer_timeout_plays_the_games_that_timed_out_again(tmp_path):
    scenario = arena.Scenario(endless_scenario(tmp_path, "timeout = 1"))
    (tmp_path / "endless.py").write_text(
        "import time, arena\nclass Endless(arena.Naive):\n    def reset(self): time.sleep(1.2)"
    )
    assert arena.tournament(scenario, tmp_path / "out", jobs=1, report=False).cells[1].errors == 1
    patient = scenario.with_changes({"tournament.timeout": "none"})
    assert arena.tournament(patient, tmp_path / "out", jobs=1, report=False).errors == 0


def test_progress_and_an_interruption_name_a_slow_game(tmp_path, monkeypatch, caplog):
    def progress(done, total):
        if "row 2" in caplog.text:
            raise KeyboardInterrupt

    monkeypatch.setattr(tournament_run, "SLOW_SECONDS", 1.0)
    with pytest.raises(KeyboardInterrupt) as interruption:
        arena.tournament(endless_scenario(tmp_path), tmp_path / "out", jobs=2, progress=progress)
    for said in (caplog.text, interruption.value.__notes__[0]):
        assert "row 2 (adversary=endless.py:Endless, seed=0) has been playing for" in said
    assert "set tournament.timeout" in caplog.text


def test_ctrl_c_names_the_slow_game_of_a_single_job(tmp_path):
    scenario = endless_scenario(tmp_path)
    (tmp_path / "endless.py").write_text(
        "import os, signal, time, arena\nclass Endless(arena.Naive):\n    def reset(self):\n"
        "        time.sleep(1.1); os.kill(os.getpid(), signal.SIGINT); time.sleep(60)"
    )
    with started(scenario, tmp_path / "out", "--jobs", "1") as run:
        assert "row 2 (adversary=endless.py:Endless" in run.communicate(timeout=60)[1]
    assert run.returncode == 130


def test_workers_end_without_pgrep_and_may_print_to_a_closed_pipe(tmp_path):
    scenario = endless_scenario(tmp_path)
    (tmp_path / "endless.py").write_text(
        "import sys, arena\nclass Endless(arena.Naive):\n    def reset(self):\n"
        "        print('out', flush=True); print('err', file=sys.stderr, flush=True)"
    )
    bare = os.environ | {"PATH": str(tmp_path)}
    with started(scenario, tmp_path / "out", "--jobs", "2", env=bare) as run:
        run.stderr.close()
        assert run.wait(60) == 0
    assert arena.Tournament(tmp_path / "out").errors == 0


def test_a_module_that_workers_cannot_import_is_no_error_row(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "only_here", type(sys)("only_here"))
    scenario = endless_scenario(tmp_path)
    (tmp_path / "endless.py").write_text("import only_here\nfrom arena import Naive as Endless")
    with pytest.raises(arena.InputError, match="No module named 'only_here'"):
        arena.tournament(scenario, tmp_path / "out", jobs=2, report=False)
    assert arena.tournament(scenario, tmp_path / "out", jobs=1, report=False).errors == 0


def test_ctrl_c_at_the_terminal_while_workers_start_prints_no_traceback(tmp_path):
    with started("quickstart", tmp_path, "--jobs", "2", start_new_session=True) as run:
        wait_for(lambda: players(run.pid))
        time.sleep(0.1)
        os.killpg(run.pid, signal.SIGINT)
        message = run.communicate(timeout=60)[1]
    assert (run.returncode, "Traceback" in message) == (130, False)
