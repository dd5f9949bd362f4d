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

    def run(self, scenario, **options):
        return started(scenario, self.folder / "out", "--scheduler", self.address, **options)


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


def test_a_module_missing_on_the_workers_leaves_the_games_to_be_played(cluster, tmp_path):
    (tmp_path / "ours").mkdir()
    (tmp_path / "ours" / "only_ours.py").touch()
    scenario, ours = (
        endless_scenario(tmp_path),
        os.environ | {"PYTHONPATH": f"{tmp_path}/ours:{ROOT}"},
    )
    cluster.add_worker()
    for code in (
        "import only_ours\nfrom arena import Naive as Endless",
        "import arena\nclass Endless(arena.Naive):\n    def reset(self): import only_ours",
    ):
        (tmp_path / "endless.py").write_text(code)
        shutil.rmtree(tmp_path / "out", ignore_errors=True)
        with cluster.run(scenario, env=ours) as run:
            assert "No module named 'only_ours'" in run.communicate(timeout=60)[1]
        assert (run.returncode, arena.Tournament(tmp_path / "out").errors) == (2, 0)
    cluster.add_worker(path=tmp_path / "ours")
    with cluster.run(scenario, env=ours) as run:
        run.communicate(timeout=60)
    played = arena.Tournament(tmp_path / "out")
    assert (run.returncode, played.games, played.errors) == (0, 3, 0)


def test_a_timeout_stops_a_game_and_spares_the_worker(cluster, tmp_path):
    worker, before = cluster.add_worker("--nanny"), set(cluster.scheduler.workers)
    scenario = endless_scenario(tmp_path, "timeout = 1.5")
    played = arena.tournament(scenario, tmp_path / "out", scheduler=cluster.address, report=False)
    assert [cell.errors for cell in played.cells] == [0, 1, 0]
    assert set(cluster.scheduler.workers) == before
    wait_for(lambda: not players(worker.pid))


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


def test_a_worker_with_our_version_but_other_code_plays_nothing(cluster, tmp_path):
    copy = shutil.copytree(ROOT / "arena", tmp_path / "copy" / "arena")
    (copy / "scenario" / "bundled").mkdir()  # A wheel differs so from a checkout, harmlessly.
    (copy / "scenario" / "bundled" / "example.py").touch()
    module = copy / "rankers" / "__init__.py"
    code = module.read_bytes()
    module.write_bytes(code + b"CHANGED = True\n")
    cluster.add_worker(path=copy.parent)
    options = {"out": tmp_path / "out", "scheduler": cluster.address, "report": False}
    with pytest.raises(arena.InputError, match="has other code than this one"):
        arena.tournament({"data": {"model": "btl"}}, **options)
    module.write_bytes(code.replace(b"\n", b"\r\n"))
    assert arena.tournament({"data": {"model": "btl"}}, **options).cells[0].wins == 1
