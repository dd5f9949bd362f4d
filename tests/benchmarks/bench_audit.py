"""A default audit against ``arena rank`` on the same file."""

import json
import sys
import tempfile

from tests.benchmarks.bench_rank import expanded_votes
from tests.benchmarks.measure import Figure, best_process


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
