"""A default audit against ``arena rank`` on the same file, and `cheapest` on 100,000 items."""

import json
import sys
import tempfile

from tests.benchmarks.bench_rank import expanded_votes
from tests.benchmarks.measure import Figure, best_process

LARGE_GAME = """
import arena

graph = arena.simulate(items=100_000, pairs=2_000_000, comparisons=40_000_000).graph
ranker = arena.BradleyTerry()
goal = arena.Winner(ranker.rank(graph).order[4])
print(arena.Game(graph, adversary=arena.Cheapest(), ranker=ranker, goal=goal).play().goal_met)
"""


def figures():
    with tempfile.TemporaryDirectory() as folder:
        votes = expanded_votes(folder)
        ours, peer = (
            best_process([sys.executable, "-m", "arena", command, votes, "--json"])
            for command in ("audit", "rank")
        )
    audit, ranking = json.loads(ours[2]), json.loads(peer[2])["ranking"]
    named = [audit["leader"], *(challenger["item"] for challenger in audit["challengers"])]
    assert named == [row["item"] for row in ranking[:6]], "the two rankings differ"
    assert all(b["proven_minimum"] <= b["found"] for b in [audit["unseat"], *audit["challengers"]])
    work = "default audit, 1,670,250 rows, whole process"
    yield Figure(work, ours[0], "`arena rank`", peer[0], 3, at_most=True)

    _, peak, printed = best_process([sys.executable, "-c", LARGE_GAME], repeats=1)
    assert printed.strip() == "True", "the attack failed"
    work = "`cheapest`, 100,000 items and 2,000,000 pairs, peak memory"
    yield Figure(work, peak, "the limit", 2000, 1, "MB", at_most=True)
