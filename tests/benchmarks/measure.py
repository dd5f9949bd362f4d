"""Timing, and the record that every benchmark yields."""

import os
import subprocess
import sys
import time
from typing import NamedTuple


class Figure(NamedTuple):
    """One measurement beside its peer's from the same run.

    The ratio is peer / ours, and should be at least ``reach``. With ``at_most`` it is
    ours / peer, and should be no more than ``reach``.
    """

    work: str
    ours: float
    peer_name: str
    peer: float
    reach: float
    unit: str = "s"
    at_most: bool = False

    @property
    def ratio(self):
        return self.ours / self.peer if self.at_most else self.peer / self.ours

    @property
    def reached(self):
        return self.ratio <= self.reach if self.at_most else self.ratio >= self.reach


def best_time(work, repeats=5):
    """The least of several timings in seconds, and the answer."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
    return min(times), answer


#: A child's peak memory starts at its parent's, so a small process stands between it and us.
LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print("", time.perf_counter() - start, usage.ru_maxrss, file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))
"""
PEAK_UNITS_IN_A_MEGABYTE = 2**20 if sys.platform == "darwin" else 2**10


def best_process(command, repeats=5):
    """The least seconds and least peak megabytes of a whole process, and what it printed."""
    # An installed package has its bytecode, so let a checkout keep some too.
    settings, measures = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}, []
    for _ in range(repeats):
        launch = [sys.executable, "-S", "-c", LAUNCHER, *map(str, command)]
        done = subprocess.run(launch, capture_output=True, text=True, env=settings)
        if done.returncode:
            raise RuntimeError(f"{command} failed: {done.stderr}")
        measures.append([float(word) for word in done.stderr.split()[-2:]])
    seconds, peak = map(min, zip(*measures, strict=True))
    return seconds, peak / PEAK_UNITS_IN_A_MEGABYTE, done.stdout
