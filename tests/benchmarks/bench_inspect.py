"""``arena inspect`` on the Chatbot Arena votes with made-up voters and times, against `rank`."""

import json
import sys
import tempfile

import numpy as np
import polars as pl

from tests.benchmarks.bench_rank import expanded_votes
from tests.benchmarks.measure import Figure, best_process

VOTERS = 100_000


def with_voters_and_times(path):
    """Give each row a time, in order, and one of 100,000 voters who differ much in activity."""
    votes, rng = pl.read_csv(path), np.random.default_rng(0)
    activity = rng.lognormal(size=VOTERS)
    more = rng.choice(VOTERS, len(votes) - VOTERS, p=activity / activity.sum())
    voters = rng.permutation(np.concatenate((np.arange(VOTERS), more)))
    times = 1_690_000_000 + np.sort(rng.integers(30_000_000, size=len(votes)))
    votes.with_columns(voter=voters, tstamp=times).write_csv(path)
    return path


def figures():
    with tempfile.TemporaryDirectory() as folder:
        votes, command = (
            with_voters_and_times(expanded_votes(folder)),
            [sys.executable, "-m", "arena"],
        )
        rank = best_process([*command, "rank", votes])
        text = best_process([*command, "inspect", votes])
        whole = best_process([*command, "inspect", votes, "--json"])
    assert len(json.loads(whole[2])["voters"]) == VOTERS
    work, peer = "`arena inspect`, 1,670,250 rows, 100,000 voters", "`arena rank`"
    yield Figure(work, text[0], peer, rank[0], 3, at_most=True)
    yield Figure(f"{work}, each listed in JSON", whole[0], peer, rank[0], 3, at_most=True)
