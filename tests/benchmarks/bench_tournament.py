"""Games a second, as whole processes: ``projection`` against ``hodge``, 10 items, 5,000 votes."""

import csv
import io
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import pytest

from tests.benchmarks.measure import Figure, best_process
from tests.support import ROOT

GAMES, FIRST_RELEASE = 20_000, "ad885d6"
#: Runs the command from the copy of Arena in a folder, whichever copy is installed.
FROM_FOLDER = (
    "import sys; sys.path.insert(0, home := sys.argv.pop(1)); import arena.cli.app as app; "
    "assert app.__file__.startswith(home); app.main()"
)


def played(jobs, games, home=ROOT):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", FROM_FOLDER, home, "tournament", "quickstart"]
        command += ["--out", folder, "--jobs", jobs, "--no-report"]
        seconds, megabytes, _ = best_process(
            [*command, "--set", f"tournament={{seeds={games}}}"], 1
        )
        return seconds, megabytes, Path(folder, "results.csv").read_text()


def verdicts(rows):
    return [
        (r["seed"], r["outcome"], r["target"], r["cost"]) for r in csv.DictReader(io.StringIO(rows))
    ]


def unpack_first_release(folder):
    """Why it cannot be had, or None."""
    command = ["git", "-C", ROOT, "archive", FIRST_RELEASE, "arena", "scenarios"]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return f"this copy has no git history that holds {FIRST_RELEASE}"
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return None


def figures():
    (one, memory, rows), (two, _, same_rows) = played(1, GAMES), played(2, GAMES)
    assert rows == same_rows
    assert rows.count(",fixed-point,true,") == GAMES
    work = f"tournament of {GAMES:,} games"
    yield Figure(f"{work}, one core", one, "200 games a second", GAMES / 200, 1)
    yield Figure(f"{work}, two cores", two, "one core", one, 1.7)
    small = played(1, GAMES // 10)[1]
    yield Figure(f"{work}, memory", memory, "a tenth of the games", small, 1.2, "MB", at_most=True)
    with tempfile.TemporaryDirectory() as folder:
        if reason := unpack_first_release(folder):
            pytest.skip(f"no comparison with the first release, since {reason}")
        then, _, their_rows = played(1, GAMES, folder)
    assert verdicts(their_rows) == verdicts(rows)
    yield Figure(f"{work}, one core", one, f"commit {FIRST_RELEASE}", then, 1.5)
