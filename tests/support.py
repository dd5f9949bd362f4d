"""What many tests share: the public data files, and the command line."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("ARENA_DATA", ROOT.parent / "shared" / "data"))
MEATH = "preflib/00001-00000003.soi"


def data_file(name):
    """A public data file; the test is skipped where it is absent."""
    path = DATA / name
    if not path.exists():
        pytest.skip(f"{name} is absent: set ARENA_DATA to the folder that docs/data.md describes")
    return path


def run(*arguments, stdin=None):
    """Run the command in this process; the result has exit_code, stdout and stderr."""
    from arena.cli.app import app

    return CliRunner().invoke(app, [str(a) for a in arguments], stdin, catch_exceptions=False)


def run_process(*arguments, **options):
    """Run the command as its own process."""
    command = [sys.executable, "-m", "arena", *map(str, arguments)]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.run(command, text=True, check=False, **options)


def run_json(*arguments):
    """Run the command with --json, insist that it succeeds, and parse what it prints."""
    done = run(*arguments, "--json")
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout, parse_constant=pytest.fail)


def refusal(*arguments):
    """Run the command, insist that it refuses its input, and give the message."""
    done = run(*arguments)
    assert done.exit_code == 2, done.output
    return done.stderr
