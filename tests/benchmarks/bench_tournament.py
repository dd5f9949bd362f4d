"""Games a second, as whole processes: ``projection`` against ``hodge``, 10 items, 5,000 votes."""

import sys
import tempfile
from pathlib import Path

from tests.benchmarks.measure import Figure, best_process

GAMES = 20_000


def played(jobs, games):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "arena", "tournament", "quickstart"]
        command += ["--out", folder, "--jobs", jobs, "--no-report"]
        seconds, megabytes, _ = best_process(
            [*command, "--set", f"tournament={{seeds={games}}}"], 1
        )
        return seconds, megabytes, Path(folder, "results.csv").read_text()


def figures():
    (one, memory, rows), (two, _, same_rows) = played(1, GAMES), played(2, GAMES)
    assert rows == same_rows
    assert rows.count(",fixed-point,true,") == GAMES
    work = f"tournament of {GAMES:,} games"
    yield Figure(f"{work}, one core", one, "200 games a second", GAMES / 200, 1)
    yield Figure(f"{work}, two cores", two, "one core", one, 1.7)
    small = played(1, GAMES // 10)[1]
    yield Figure(f"{work}, memory", memory, "a tenth of the games", small, 1.2, "MB", at_most=True)
