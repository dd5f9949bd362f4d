"""``arena rank`` on the Chatbot Arena votes, as a whole process, against pandas with evalica."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from tests.benchmarks.measure import Figure, best_process
from tests.support import data_file

PEER = """
import sys
import evalica
import pandas as pd

votes = pd.read_csv(sys.argv[1])
meaning = {"model_a": evalica.Winner.X, "model_b": evalica.Winner.Y, "tie": evalica.Winner.Draw}
result = evalica.bradley_terry(votes["model_a"], votes["model_b"], votes["winner"].map(meaning))
print(result.scores.to_json(double_precision=15))
"""


def expanded_votes(folder):
    """Write arena-counts.csv into the folder as one shuffled row for each vote."""
    path = Path(folder, "arena-votes.csv")
    labels = {"wins_a": "model_a", "wins_b": "model_b", "ties": "tie"}
    kinds = (
        pl.read_csv(data_file("arena-counts.csv"))
        .rename({"model_a": "a", "model_b": "b"})
        .unpivot(list(labels), index=["a", "b"])
        .select(model_a="a", model_b="b", winner=pl.col("variable").replace(labels), votes="value")
    )
    rows = np.repeat(np.arange(len(kinds)), kinds["votes"].to_numpy())
    kinds.drop("votes")[np.random.default_rng(0).permutation(rows)].write_csv(path)
    return path


def figures():
    with tempfile.TemporaryDirectory() as folder:
        votes = expanded_votes(folder)
        ours = best_process([sys.executable, "-m", "arena", "rank", votes, "--json"])
        peer = best_process([sys.executable, "-c", PEER, votes])
    result, strengths = json.loads(ours[2]), json.loads(peer[2])
    gaps = [row["score"] - np.log(strengths[row["item"]]) for row in result["ranking"]]
    assert result["comparisons"] == 1_670_250
    assert np.ptp(gaps) < 1e-2, "the two rankings differ"
    work, name = "`arena rank`, 1,670,250 rows", "pandas with evalica"
    yield Figure(f"{work}, whole process", ours[0], name, peer[0], 3.5)
    yield Figure(f"{work}, peak memory", ours[1], name, peer[1], 1, "MB", at_most=True)
