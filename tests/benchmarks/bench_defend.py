"""``arena defend`` with two jobs, beside ``arena rank`` on the same file, as whole processes."""

import sys
import tempfile
from pathlib import Path

import arena
from arena.data.export import write_votes
from tests.benchmarks.measure import Figure, best_process
from tests.support import data_file


def timed(name, file, most_seconds):
    """The ratio to reach is the one at which it would take ``most_seconds``."""
    command = [sys.executable, "-m", "arena"]
    defend = best_process([*command, "defend", file, "--jobs", 2], 1)[0]
    rank = best_process([*command, "rank", file], 3)[0]
    work = f"arena defend, {name}, two cores, in {most_seconds} s"
    return Figure(work, defend, "arena rank", rank, most_seconds / rank, at_most=True)


def figures():
    yield timed("sample", "sample", 10)
    with tempfile.TemporaryDirectory() as folder:
        graph = arena.simulate(items=100, comparisons=2_000_000, voters=50_000).graph
        write_votes(graph, file := Path(folder, "votes.csv"))
        yield timed("2,000,000 votes", file, 120)
    yield timed("tonemapping.csv", data_file("tonemapping.csv"), 20)
