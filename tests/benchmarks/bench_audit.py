"""Audits against ``arena rank``, and against ten times the offers, as whole processes."""

import json
import sys
import tempfile
from pathlib import Path

import arena
from tests.benchmarks.bench_rank import expanded_votes
from tests.benchmarks.measure import Figure, best_process
from tests.support import MEATH, data_file

PUBLIC_FILES = [
    MEATH,
    "preflib/00002-00000001.toc",
    "preflib/00005-00000002.toi",
    "preflib/00006-00000003.soc",
    "preflib/00021-00000010.toi",
    "age.csv",
    "arena-counts.csv",
    "arena-battles.json",
    "llmfao.csv",
    "llmfao-style.csv",
    "football-international.csv",
    "premier-league-2324.csv",
    "wikisurvey-votes.csv",
    "convincing-votes.csv",
]


def against_rank(work, votes, *options, reach=3):
    ours, peer = (
        best_process([sys.executable, "-m", "arena", *command, votes, "--json"], repeats=3)
        for command in (["audit", *options], ["rank"])
    )
    audit, ranking = json.loads(ours[2]), json.loads(peer[2])["ranking"]
    named = [audit["leader"], *(challenger["item"] for challenger in audit["challengers"])]
    assert named == [row["item"] for row in ranking[:6]], "the two rankings differ"
    assert all(b["proven_minimum"] <= b["found"] for b in [audit["unseat"], *audit["challengers"]])
    return Figure(f"{work}, whole process", ours[0], "`arena rank`", peer[0], reach, at_most=True)


def figures():
    with tempfile.TemporaryDirectory() as folder:
        yield against_rank("default audit, 1,670,250 rows", expanded_votes(folder))
        sparse = Path(folder) / "sparse.csv"
        arena.simulate(items=500, pairs=2950, comparisons=3000).graph.to_csv(sparse)
        yield against_rank("default audit, 500 items and 3,000 votes", sparse)
    each = [against_rank(f"default audit, {name}", data_file(name)) for name in PUBLIC_FILES]
    worst = max(each, key=lambda figure: figure.ratio)
    yield worst._replace(work=f"{worst.work} (the worst of the {len(each)} public files)")
    yield against_rank("audit in ballots, Meath", data_file(MEATH), "--unit", "voter", reach=10)
    counts = data_file("arena-counts.csv")
    yield against_rank("audit in offers, arena-counts.csv", counts, "--unit", "offer", reach=15)
    yield from ten_times_the_offers(arena.load(counts))


def ten_times_the_offers(graph):
    """Ten times every count needs ten times the offers."""
    larger = graph.with_counts(10 * graph.wins, 10 * graph.losses, 10 * graph.ties)
    with tempfile.TemporaryDirectory() as folder:
        runs = []
        for votes in graph, larger:
            votes.to_csv(path := Path(folder) / "counts.csv")
            command = "-m", "arena", "audit", path, "--unit", "offer", "--json"
            runs.append(best_process([sys.executable, *command], repeats=1))
    few, many = (json.loads(run[2])["unseat"]["found"] for run in runs)
    assert 9 < many / few < 11, "the offers did not grow tenfold"
    for at, unit in enumerate(("s", "MB")):
        work, peer = f"audit in offers, {many:,} to unseat", f"{few:,}"
        yield Figure(work, runs[1][at], peer, runs[0][at], 15, unit, at_most=True)
