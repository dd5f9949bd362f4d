"""Reading inside someone else's program: forked workers can read, and Ctrl-C still works."""

import os
import signal
import subprocess
import sys
import time

import pytest

FORKED = """
import io, multiprocessing, os, sys
import polars as pl

frame = pl.DataFrame({"winner": ["A", "B"] * 5000, "loser": ["B", "A"] * 5000})
frame.group_by("winner").len()
frame.write_csv(path := sys.argv[1])
import arena.data.forking

arena.data.forking._PATIENCE_FOR_FRAMES = 1
sources = [path, "frame"]
if sys.argv[2] == "read before":
    arena.load(path)
    sources += [io.StringIO("winner,loser\\nÅ,B\\n"), io.BytesIO(b"x,y")]


def load(source):
    try:
        return len(arena.load(frame if source == "frame" else source).records)
    except arena.InputError as error:
        return str(error)


with multiprocessing.get_context("fork").Pool(1) as pool:
    print(*pool.map_async(load, sources).get(120), sep="\\n")
"""
USE_POLARS = 'import polars; polars.DataFrame({"a": ["A", "B"] * 5000}).group_by("a").len()'
#: The server uses polars, as it does when it imports a script, before it forks each worker.
FORKSERVER = """
import multiprocessing


def load(source):
    import arena

    return arena.load(source).comparisons


if __name__ == "__main__":
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["use_polars"])
    with context.Pool(1) as pool:
        print(pool.map_async(load, ["sample"]).get(60))
"""
BARE_FORK_WITHOUT_PROC = """
import builtins, os, signal
import use_polars


def open_without_proc(file, *args, real_open=open, **options):
    if str(file).startswith("/proc"):
        raise FileNotFoundError(file)
    return real_open(file, *args, **options)


if os.fork() == 0:
    signal.alarm(60)
    builtins.open = open_without_proc
    import arena

    print(arena.load("sample").comparisons)
else:
    os.wait()
"""
WAITING_HOST = """
import signal, sys
import arena

signal.signal(signal.SIGINT, signal.default_int_handler)
{work}
try:
    print("waiting", flush=True)
    {wait}
except KeyboardInterrupt:
    sys.exit(130)
"""
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it needs fork and signals")


@pytest.mark.parametrize("parent", ["read before", "only used polars"])
def test_loading_in_a_forked_pool(tmp_path, parent):
    command = [sys.executable, "-W", "ignore", "-c", FORKED, tmp_path / "votes.csv", parent]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200, check=True)
    from_path, from_frame, *from_open_files = done.stdout.splitlines()
    assert from_path == "10000"
    assert 'get_context("spawn")' in from_frame
    if parent == "read before":
        assert from_open_files[0] == "1"
        assert from_open_files[1].startswith("the open file: line 1: no comparisons")


def test_a_forked_worker_may_use_polars_if_its_parent_only_imported_it():
    code = (
        "import multiprocessing, polars, arena\n"
        "def load(_): return arena.load(polars.DataFrame({'winner': 'A', 'loser': 'B'})).items\n"
        "print(multiprocessing.get_context('fork').Pool(1).map_async(load, [0]).get(120))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout == "[('A', 'B')]\n"


@pytest.mark.parametrize("script", [FORKSERVER, BARE_FORK_WITHOUT_PROC], ids=["server", "bare"])
def test_loading_after_any_other_fork(tmp_path, script):
    (tmp_path / "script.py").write_text(script)
    (tmp_path / "use_polars.py").write_text(USE_POLARS)
    paths = os.pathsep.join([str(tmp_path), *sys.path])
    command, settings = [sys.executable, tmp_path / "script.py"], os.environ | {"PYTHONPATH": paths}
    done = subprocess.run(command, capture_output=True, text=True, env=settings, check=False)
    assert "1250" in done.stdout, done.stderr


@pytest.mark.parametrize(
    ("work", "wait"),
    [
        ("arena.load('sample')", "sys.stdin.read()"),
        ("arena.simulate().graph.to_frame()", "sys.stdin.read()"),
        ("import arena.data.pipeline, arena.cli.app", "arena.cli.app.app(['rank', '-'])"),
    ],
)
def test_ctrl_c_interrupts_a_blocking_read(work, wait):
    command = [sys.executable, "-c", WAITING_HOST.format(work=work, wait=wait)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as host:
        assert host.stdout.readline() == b"waiting\n"
        time.sleep(1)  # Long enough to reach the read; an earlier signal would prove nothing.
        host.send_signal(signal.SIGINT)
        assert host.wait(30) != 0
