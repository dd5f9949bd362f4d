"""However the games are shared out or interrupted, results.csv is the same."""

import shutil
import signal
import subprocess
import sys
import time

import pytest

import arena
from tests.support import refusal


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def rows_in(folder):
    path = folder / "results.csv"
    return path.read_bytes().count(b"\n") - 1 if path.exists() else 0


def started(scenario, out, *flags):
    command = [sys.executable, "-m", "arena", "tournament", scenario, "--out", out, "--no-report"]
    return subprocess.Popen(
        [*command, *flags],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def test_two_jobs_give_the_rows_of_one(contest, tmp_path):
    arena.tournament(contest[0], tmp_path, jobs=2, report=False)
    assert (tmp_path / "results.csv").read_bytes() == contest[1]


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_resumes(contest, tmp_path, stop):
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
        contest[0], tmp_path, jobs=1, report=False, progress=lambda n, _: seen.append(n)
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


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two worker processes on loopback."""
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options, local_directory=tmp_path) as scheduler:
        address = scheduler.scheduler_address
        command = [sys.executable, "-m", "dask", "worker", address, "--nthreads", "1", "--no-nanny"]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        workers = [subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for _ in "12"]
        try:
            wait_for(lambda: len(scheduler.scheduler.workers) == 2)
            yield address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_cluster_without_our_files_gives_the_same_rows_though_a_worker_is_killed(
    contest, cluster, tmp_path
):
    address, workers = cluster
    home = shutil.copytree(contest[0].parent, tmp_path / "home", ignore=lambda *_: ["out"])
    with started(home / "contest.toml", tmp_path / "out", "--scheduler", address) as run:
        wait_for((tmp_path / "out" / "tournament.json").exists)
        shutil.rmtree(home)
        wait_for(lambda: rows_in(tmp_path / "out") > 5)
        workers[0].kill()
        assert rows_in(tmp_path / "out") < 160
        message = run.communicate(timeout=120)[1]
    assert run.returncode == 0, message
    assert (tmp_path / "out" / "results.csv").read_bytes() == contest[1]
