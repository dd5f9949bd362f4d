"""Timing, and the record that every benchmark yields."""

import os
import subprocess
import tempfile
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


def best_process(command, repeats=5):
    """The least seconds and least peak megabytes of a whole process, and what it printed."""
    times, peaks = [], []
    for _ in range(repeats):
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            start = time.perf_counter()
            process = subprocess.Popen(
                [str(word) for word in command], stdout=output, stderr=errors
            )
            _, status, usage = os.wait4(process.pid, 0)
            times.append(time.perf_counter() - start)
            process.returncode = os.waitstatus_to_exitcode(status)
            output.seek(0)
            errors.seek(0)
            if process.returncode:
                raise RuntimeError(f"{command} failed: {errors.read().decode()}")
            printed = output.read().decode()
        peaks.append(usage.ru_maxrss / 1024)
    return min(times), min(peaks), printed
