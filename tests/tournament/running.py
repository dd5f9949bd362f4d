"""Helpers for tests that start a tournament as a process, and watch it."""

import contextlib
import signal
import subprocess
import sys
import time

import psutil

ENDLESS = """
import itertools, pathlib, arena
class Endless(arena.Naive):
    def move(self, view):
        pathlib.Path(__file__).with_name("begun").touch()
        sum(itertools.repeat(0))  # Inside C, where no signal or thread can stop it.
"""


def endless_scenario(folder, *lines):
    """Three games, of which the second never ends."""
    (folder / "endless.py").write_text(ENDLESS)
    vary = 'vary.adversary = ["naive", "endless.py:Endless", "projection"]'
    (folder / "endless.toml").write_text(
        "\n".join(['data.model = "btl"', "rounds = 2", "[tournament]", vary, *lines])
    )
    return folder / "endless.toml"


def players(pid):
    """The processes below this one that play games."""
    commands = []
    for child in psutil.Process(pid).children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            commands.append(child.cmdline())
    return [command for command in commands if "popen_loky" in " ".join(command)]


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def rows_in(folder):
    path = folder / "results.csv"
    return path.read_bytes().count(b"\n") - 1 if path.exists() else 0


def started(scenario, out, *flags, **options):
    command = [sys.executable, "-m", "arena", "tournament", scenario, "--out", out, "--no-report"]
    return subprocess.Popen(
        [*command, *flags],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **options,
    )
