"""``arena --help`` against a bare import of numpy, both as whole processes."""

import sys

from tests.benchmarks.measure import Figure, best_process


def figures():
    ours, _, shown = best_process([sys.executable, "-m", "arena", "--help"], 20)
    assert "tournament" in shown
    numpy = best_process([sys.executable, "-c", "import numpy"], 20)[0]
    yield Figure("`arena --help`", ours, "importing numpy", numpy, 2, at_most=True)
