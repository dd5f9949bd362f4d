"""Tournaments on a Dask cluster that each test starts on the loopback address."""

import importlib
import os
import shutil
import signal
import subprocess
import sys

import pytest

import arena
from tests.support import ROOT
from tests.tournament.running import endless_scenario, players, rows_in, started, wait_for

distributed = pytest.importorskip("distributed")


class Cluster:
    def __init__(self, folder):
        options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        self.local = distributed.LocalCluster(**options, local_directory=folder)
        self.scheduler, self.address = self.local.scheduler, self.local.scheduler_address
        self.folder, self.workers = folder, []

    def add_worker(self, *flags, path=""):
        """``path`` comes first on the worker's path."""
        command = [sys.executable, "-m", "dask", "worker", self.address, "--nthreads", "1"]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        known = set(self.scheduler.workers)
        worker = subprocess.Popen(
            [*command, *(flags or ["--no-nanny"])],
            cwd=self.folder,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (path, ROOT)))},
            start_new_session=True,
        )
        self.workers.append(worker)
        wait_for(lambda: set(self.scheduler.workers) - known)
        return worker

    def run(self, scenario):
        """Start the command as a process, for a test that sends it signals."""
        return started(scenario, self.folder / "out", "--scheduler", self.address)

    def play(self, scenario):
        return arena.tournament(scenario, self.folder / "out", scheduler=self.address, report=False)


@pytest.fixture
def cluster(tmp_path):
    cluster = Cluster(tmp_path)
    yield cluster
    for worker in cluster.workers:
        if worker.poll() is None:
            os.killpg(worker.pid, signal.SIGKILL)
        worker.wait()
    cluster.local.close()


def test_the_rows_are_the_same_though_workers_lack_our_files_or_arena_or_are_killed(
    contest, cluster, tmp_path
):
    (tmp_path / "bare").mkdir()
    (tmp_path / "bare" / "arena.py").write_text("raise ModuleNotFoundError('no arena')")
    home = shutil.copytree(contest[0].parent, tmp_path / "home", ignore=lambda *_: ["out"])
    first = cluster.add_worker()
    with cluster.run(home / "contest.toml") as run:
        wait_for((tmp_path / "out" / "tournament.json").exists)
        shutil.rmtree(home)
        wait_for(lambda: rows_in(tmp_path / "out") > 5)
        run.send_signal(signal.SIGSTOP)  # So that the others join before the games run out.
        cluster.add_worker(path=tmp_path / "bare")
        cluster.add_worker()
        first.kill()
        run.send_signal(signal.SIGCONT)
        assert rows_in(tmp_path / "out") < 160
        message = run.communicate(timeout=120)[1]
    assert run.returncode == 0, message
    assert "is left out: it cannot import Arena" in message
    assert (tmp_path / "out" / "results.csv").read_bytes() == contest[1]


def test_a_module_missing_on_the_workers_leaves_the_games_to_be_played(
    cluster, tmp_path, monkeypatch
):
    (tmp_path / "ours").mkdir()
    (tmp_path / "ours" / "only_ours.py").touch()
    monkeypatch.syspath_prepend(tmp_path / "ours")
    scenario, out = endless_scenario(tmp_path), tmp_path / "out"
    cluster.add_worker()
    for code in (
        "import only_ours\nfrom arena import Naive as Endless",
        "import arena\nclass Endless(arena.Naive):\n    def reset(self): import only_ours",
    ):
        (tmp_path / "endless.py").write_text(code)
        shutil.rmtree(out, ignore_errors=True)
        with pytest.raises(arena.InputError, match="No module named 'only_ours'"):
            cluster.play(scenario)
        assert arena.Tournament(out).errors == 0
    cluster.add_worker(path=tmp_path / "ours")
    played = cluster.play(scenario)
    assert (played.games, played.errors) == (3, 0)


def test_nothing_stays_behind_after_ctrl_c_or_a_kill_and_a_lost_scheduler_is_one_line(
    cluster, tmp_path
):
    def shorten_the_lease():
        importlib.import_module("arena.tournament.cluster").LEASE_SECONDS = 4

    scenario, worker = endless_scenario(tmp_path), cluster.add_worker()
    with distributed.Client(cluster.address, set_as_default=False) as client:
        client.run(shorten_the_lease)
    for stop in (signal.SIGINT, signal.SIGKILL, None):
        (tmp_path / "begun").unlink(missing_ok=True)
        with cluster.run(scenario) as run:
            wait_for((tmp_path / "begun").exists)
            if stop:
                run.send_signal(stop)
            else:
                cluster.local.close()
            message = run.communicate(timeout=60)[1]
        said = [line for line in message.splitlines() if not line.startswith(("games:", "row 2"))]
        if stop:
            wait_for(lambda: not (cluster.scheduler.tasks or players(worker.pid)))
            assert not [name for name in cluster.scheduler.worker_plugins if "arena" in name]
            assert len(said) == (stop == signal.SIGINT), message
    assert run.returncode == 2
    assert len(said) == 1, message
    assert f"the scheduler at {cluster.address} was lost; the same command resumes" in message


def test_a_worker_plays_only_with_our_code_and_outlives_a_game_that_times_out(cluster, tmp_path):
    """The two share a test because a worker with a nanny takes seconds to start."""
    copy = tmp_path / "copy" / "arena"
    shutil.copytree(ROOT / "arena", copy)
    (copy / "scenario" / "bundled").mkdir()  # A wheel differs so from a checkout, harmlessly.
    (copy / "scenario" / "bundled" / "example.py").touch()
    module = copy / "rankers" / "__init__.py"
    code = module.read_bytes()
    module.write_bytes(code + b"CHANGED = True\n")
    worker = cluster.add_worker("--nanny", path=copy.parent)
    before, scenario = set(cluster.scheduler.workers), endless_scenario(tmp_path, "timeout = 1.5")
    with pytest.raises(arena.InputError, match="has other code than this one"):
        cluster.play(scenario)
    assert rows_in(tmp_path / "out") == 0

    module.write_bytes(code.replace(b"\n", b"\r\n"))
    assert [cell.errors for cell in cluster.play(scenario).cells] == [0, 1, 0]
    assert set(cluster.scheduler.workers) == before
    wait_for(lambda: not players(worker.pid))
