"""``arena rank`` on a cast vote record, against as many rows of single votes."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from tests.benchmarks.measure import Figure, best_process

BALLOTS, CANDIDATES, RANKS = 1_000_000, 10, 5


def cast_vote_record(size):
    """Plackett-Luce ballots that rank from two to five candidates, each with an id."""
    rng = np.random.default_rng(0)
    liking = rng.gumbel(size=(size, CANDIDATES)) + np.linspace(2, 0, CANDIDATES)
    order, lengths = np.argsort(-liking, axis=1), rng.integers(2, RANKS + 1, size)
    names = pl.Series([*(f"Candidate {number}" for number in range(CANDIDATES)), None])
    ranks = {
        f"Rank{rank + 1}": names.gather(np.where(rank < lengths, order[:, rank], CANDIDATES))
        for rank in range(RANKS)
    }
    return pl.DataFrame({"VoterID": np.arange(size), **ranks}), lengths @ (lengths - 1) // 2


def ranked(frame, path, comparisons):
    frame.write_csv(path)
    seconds, peak, printed = best_process([sys.executable, "-m", "arena", "rank", path, "--json"])
    assert json.loads(printed)["comparisons"] == comparisons
    return seconds, peak


def figures():
    ballots, pairs = cast_vote_record(BALLOTS)
    tenth, fewer_pairs = cast_vote_record(BALLOTS // 10)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "votes.csv")
        ours, smaller = ranked(ballots, path, pairs), ranked(tenth, path, fewer_pairs)
        single = ranked(ballots.select(winner="Rank1", loser="Rank2"), path, BALLOTS)
    work = f"`arena rank`, a cast vote record of {BALLOTS:,} ballots"
    yield Figure(work, ours[0], "as many single votes", single[0], 2, at_most=True)
    yield Figure(work, ours[0], "a tenth of them", smaller[0], 15, at_most=True)
    yield Figure(f"{work}, peak memory", ours[1], "a tenth of them", smaller[1], 15, "MB", True)
