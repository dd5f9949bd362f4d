"""Linear programmes: against scipy's solver, and beside a host program's own use of HiGHS."""

import subprocess
import sys

import pytest

HOST = """
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import highspy
import numpy as np

import arena
from arena.audit.tightening import tighten
from arena.solvers.covering import cover

def host(threads):
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.setOptionValue("threads", threads)
    model.addVar(0, 1)
    assert model.run() == highspy.HighsStatus.kOk

def guest():
    one = np.ones(1)
    assert cover(one[None], one, 9 * one, 3 * one).amounts == 3
    graph, ranker = arena.simulate(items=5, comparisons=500, seed=1).graph, arena.HodgeRank()
    goal = arena.Winner(ranker.rank(graph).order[2])
    *_, last = islice(tighten(graph, ranker, goal, ("flip",), 1, None), 500)
    assert last.proven == last.move.cost

threads, first = int(sys.argv[1]), sys.argv[2]
if first == "host":
    host(threads)
guest()
host(threads)
with ThreadPoolExecutor(2) as pool:
    jobs = [pool.submit(guest), pool.submit(guest)]
    while not all(job.done() for job in jobs):
        host(threads)
    assert [job.result() for job in jobs] == [None, None]
"""


@pytest.mark.parametrize(("threads", "first"), [(1, "arena"), (3, "arena"), (3, "host")])
def test_a_host_may_use_highs_with_any_threads_before_and_after(threads, first):
    """In a process of its own, since HiGHS remembers the first solve in each."""
    subprocess.run([sys.executable, "-c", HOST, str(threads), first], check=True, timeout=120)
