"""``arena rank`` on the Chatbot Arena votes, as a whole process, against evalica."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from tests.benchmarks.measure import Figure, best_process
from tests.support import data_file

ROWS_PEER = """
import sys
import evalica
import pandas as pd

votes = pd.read_csv(sys.argv[1])
meaning = {"model_a": evalica.Winner.X, "model_b": evalica.Winner.Y, "tie": evalica.Winner.Draw}
result = evalica.bradley_terry(votes["model_a"], votes["model_b"], votes["winner"].map(meaning))
print(result.scores.to_json(double_precision=15))
"""
#: The least that any tool built on polars must do: it ranks nothing.
BARE_COUNT = """
import sys
import polars as pl

kinds = pl.scan_csv(sys.argv[1]).group_by("model_a", "model_b", "winner").len()
print(kinds.collect(engine="streaming")["len"].sum())
"""
#: evalica imports pandas, which starts sooner where pyarrow is not installed.
PREAMBLE = """
import sys
sys.modules["pyarrow"] = None
import evalica
import numpy as np
import pandas as pd
import polars as pl

meaning = {"model_a": evalica.Winner.X, "model_b": evalica.Winner.Y, "tie": evalica.Winner.Draw}
"""
GROUPED_PEER = f"""{PREAMBLE}
kinds = pl.scan_csv(sys.argv[1]).group_by("model_a", "model_b", "winner").len()
a, b, winner, weights = (column.to_list() for column in kinds.collect(engine="streaming"))
result = evalica.bradley_terry(a, b, [meaning[word] for word in winner], weights=weights)
print(result.scores.to_json(double_precision=15))
"""
#: Numbers in place of names and of `Winner`s halve evalica's time.
ELO_PEER = f"""{PREAMBLE}
kinds = dict(model_a=pl.Categorical, model_b=pl.Categorical, winner=pl.Enum(list(meaning)))
votes = pl.read_csv(sys.argv[1], schema=kinds)
a, b, winner = (column.to_physical().to_numpy() for column in votes)
names = pl.concat([votes["model_a"].unique(), votes["model_b"].unique()]).unique()
winners = np.array([int(value) for value in meaning.values()])[winner].tolist()
result = evalica.elo(a, b, winners, index=pd.RangeIndex(len(names)), k=4)
scores = result.scores.rename(dict(zip(names.to_physical(), names)))
print(scores.to_json(double_precision=15))
"""
VOTES, VOTERS = 1_670_250, 100_000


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


def with_voters(votes):
    """The same rows with rising times, and voters whose activity is uneven."""
    path, rng = votes.with_name("arena-voters.csv"), np.random.default_rng(1)
    rates = rng.lognormal(size=VOTERS)
    cast = 1 + rng.multinomial(VOTES - VOTERS, rates / rates.sum())
    voter = pl.Series(rng.permutation(np.repeat(np.arange(VOTERS), cast)))
    times = 1_700_000_000 + np.sort(rng.integers(30_000_000, size=VOTES))
    pl.read_csv(votes).with_columns(judge="user_" + voter.cast(str), tstamp=times).write_csv(path)
    return path


def ranked(*arguments):
    seconds, peak, printed = best_process(
        [sys.executable, "-m", "arena", "rank", *arguments, "--json"]
    )
    result = json.loads(printed)
    assert result["comparisons"] == VOTES
    return seconds, peak, result


def by_peer(script, votes):
    seconds, peak, printed = best_process([sys.executable, "-c", script, votes])
    return seconds, peak, json.loads(printed)


def figures():
    with tempfile.TemporaryDirectory() as folder:
        votes = expanded_votes(folder)
        ours, by_voter = ranked(votes), ranked(with_voters(votes))
        on_rows, grouped = by_peer(ROWS_PEER, votes), by_peer(GROUPED_PEER, votes)
        elo, elo_peer = ranked(votes, "--ranker", "elo"), by_peer(ELO_PEER, votes)
        counted = by_peer(BARE_COUNT, votes)
    assert counted[2] == VOTES
    for _, _, strengths in (on_rows, grouped):
        gaps = [row["score"] - np.log(strengths[row["item"]]) for row in ours[2]["ranking"]]
        assert np.ptp(gaps) < 1e-2, "the two rankings differ"
    assert all(abs(row["score"] - elo_peer[2][row["item"]]) < 1e-6 for row in elo[2]["ranking"])
    assert by_voter[2]["voters"] == VOTERS

    work, name = f"`arena rank`, {VOTES:,} rows", "pandas with evalica"
    yield Figure(f"{work}, whole process", ours[0], "polars grouping with evalica", grouped[0], 3)
    yield Figure(work, ours[0], "a bare polars count", counted[0], 1.3, at_most=True)
    yield Figure(f"{work}, whole process", ours[0], name, on_rows[0], 3.5)
    yield Figure(f"{work}, peak memory", ours[1], name, on_rows[1], 1, "MB", at_most=True)
    work, name = f"the same with {VOTERS:,} voters and times", "without them"
    yield Figure(f"{work}, whole process", by_voter[0], name, ours[0], 2, at_most=True)
    yield Figure(f"{work}, peak memory", by_voter[1], name, ours[1], 2, "MB", at_most=True)
    yield Figure(
        "`elo` on those rows, whole process", elo[0], "polars with evalica", elo_peer[0], 2
    )
