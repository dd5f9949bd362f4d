"""``arena defend`` on llmfao.csv with two jobs, as a whole process."""

import sys

from tests.benchmarks.measure import Figure, best_process
from tests.support import data_file


def figures():
    command = [sys.executable, "-m", "arena", "defend", data_file("llmfao.csv"), "--jobs", 2]
    yield Figure(
        "arena defend, llmfao.csv, two cores", best_process(command, 1)[0], "a minute", 60, 1
    )
