"""What many tests share: the public data files, and the command line."""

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
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)
