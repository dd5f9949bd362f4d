"""Linear programmes: against scipy's solver, and beside a host program's own use of HiGHS."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import linprog

from arena.solvers.linear import cover
from tests.audit.twins import seeds


@given(seeds)
def test_cover_matches_the_whole_linear_programme(seed):
    rng = np.random.default_rng(seed)
    gains, needs = rng.normal(size=(rng.integers(1, 6), 300)), rng.uniform(-5, 40, 5)
    costs, caps, needs = (
        rng.choice([1.0] * 9 + [-1.0], 300),
        rng.integers(1, 4, 300),
        needs[: len(gains)],
    )
    found = cover(gains, costs, caps * 1.0, needs)
    best = linprog(costs, -gains, -needs, bounds=np.column_stack((0 * caps, caps)))
    assert found.complete
    assert (gains @ found.amounts >= needs - 1e-5).all()
    assert costs @ found.amounts == pytest.approx(best.fun, abs=1e-3)


def test_cover_says_when_the_caps_fall_short():
    one = np.ones(1)
    short = cover(np.array([[2.0]]), one, 3 * one, 7 * one)
    assert (short.complete, short.amounts[0]) == (False, 3)
    assert not cover(np.array([[1e-30]]), one, one, one).complete


HOST = """
import sys
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np

from arena.solvers.linear import cover

def host(threads):
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.setOptionValue("threads", threads)
    model.addVar(0, 1)
    assert model.run() == highspy.HighsStatus.kOk

def guest():
    one = np.ones(1)
    for _ in range(50):
        assert cover(one[None], one, 9 * one, 3 * one).amounts == 3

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
