"""No output loses a file: not by a slip of the name, and not by a failure half-way."""

import os
import stat
import subprocess
import sys
import threading

import pytest

import arena
from arena.model.files import LOG, PAGE, GrowingFile, write_text
from tests.support import refusal, run, run_process

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes and limits")
VOTES = "winner,loser\nA,B\nB,A\nA,B\n"


@pytest.fixture
def votes(tmp_path):
    (path := tmp_path / "votes.csv").write_text(VOTES)
    return path


@pytest.mark.parametrize("flag", ["--log", "--report"])
def test_a_command_leaves_a_file_of_another_kind(flag, votes):
    assert f"{votes}: this file is not a" in refusal("play", "quickstart", flag, votes)
    assert votes.read_text() == VOTES


def test_a_page_from_python_leaves_a_file_of_another_kind(votes):
    with pytest.raises(arena.InputError, match="not a page"):
        arena.report.write_page(arena.audit(arena.load(votes)), votes)
    assert votes.read_text() == VOTES


def test_a_log_replaces_a_log_or_an_empty_file_but_not_a_page(tmp_path):
    (log := tmp_path / "log").touch()
    for seed in (1, 2):
        assert run("play", "fixed-point", "--set", f"seed={seed}", "--log", log).exit_code == 0
        assert arena.replay(log).settings["seed"] == seed
    with pytest.raises(arena.InputError, match="not a page"):
        write_text(log, "<html>", PAGE)
    write_text(page := tmp_path / "page", "<!DOCTYPE html>", PAGE)
    with pytest.raises(arena.InputError, match="not a move log"):
        GrowingFile(page, LOG)


@posix_only
def test_a_full_disk_leaves_the_earlier_page_and_names_it(tmp_path):
    import resource

    (page := tmp_path / "page.html").write_text("<!doctype html>earlier")

    arena.report.write_page(
        arena.Scenario("fixed-point").play(), os.devnull
    )  # Fills the font cache.

    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    # It gets as far as writing, whatever backend a notebook exports.
    backend = "module://matplotlib_inline.backend_inline"
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": "1", "MPLBACKEND": backend}
    done = run_process("play", "fixed-point", "--report", page, preexec_fn=small_files, env=env)
    assert done.returncode == 2
    assert f"error: {page}: File too large" in done.stderr
    assert page.read_text() == "<!doctype html>earlier"
    assert not list(tmp_path.glob(".*"))


def test_an_export_that_fails_leaves_the_earlier_file(votes):
    def pieces():
        yield "half"
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_text(votes, pieces())
    assert votes.read_text() == VOTES
    assert list(votes.parent.iterdir()) == [votes]


@posix_only
def test_a_link_and_the_permissions_survive(votes):
    (link := votes.with_name("link.csv")).symlink_to(votes)
    votes.chmod(0o640)
    write_text(link, "new")
    assert link.is_symlink()
    assert votes.read_text() == "new"
    assert stat.S_IMODE(votes.stat().st_mode) == 0o640


@posix_only
def test_a_named_pipe_gets_every_line(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    received = []
    reader = threading.Thread(target=lambda: received.append(pipe.read_text()), daemon=True)
    reader.start()
    log = GrowingFile(pipe, LOG)
    log.write("one\n")
    log.write("two\n")
    log.close()
    reader.join(30)
    assert received == ["one\ntwo\n"]


@posix_only
def test_devices_and_redirected_output_are_written_to(tmp_path):
    with (tmp_path / "out").open("a") as out:
        done = run_process("play", "fixed-point", "--log", "/dev/stdout", stdout=out)
    assert done.returncode == 0, done.stderr
    printed = (tmp_path / "out").read_text()
    assert '"type":"end"' in printed
    assert "fixed" in printed.partition('"type":"end"')[2].partition("\n")[2]
    write_text(os.devnull, "<html>", PAGE)
    assert stat.S_ISCHR(os.stat(os.devnull).st_mode)


@posix_only
def test_a_plug_in_may_print_to_a_closed_pipe(tmp_path):
    (tmp_path / "loud.py").write_text(
        "import sys, arena\n"
        "class Loud(arena.Adversary):\n"
        "    def move(self, view):\n"
        "        print('x' * 100_000, flush=True)\n"
        "        sys.stderr.buffer.write(b'y' * 100_000)\n"
        "        return arena.Move()\n"
    )
    (tmp_path / "game.toml").write_text(
        'version = 1\n[adversary]\nname = "loud.py:Loud"\n[ranker]\nname = "hodge"\n'
        "[data]\nmodel = 'paper'\nitems = 4\n[goal]\nposition = 2\n"
    )
    reading, closed = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "arena", "play", "game.toml", "--log", "log.jsonl"]
    done = subprocess.run(command, cwd=tmp_path, stdout=closed, stderr=closed, check=False)
    os.close(closed)
    assert done.returncode == 0
    assert arena.replay(tmp_path / "log.jsonl").outcome == "stalled"
