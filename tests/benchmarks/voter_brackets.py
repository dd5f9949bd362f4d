"""The runner-up's brackets in voters: ``python -m tests.benchmarks.voter_brackets [SECONDS]``."""

import sys

import arena
from tests.support import MEATH, data_file

FILES = {"Meath": MEATH, "llmfao.csv": "llmfao.csv", "age.csv": "age.csv"}


def cell(graph, ranker, move, seconds):
    target = ranker.rank(graph).order[1]
    audit = arena.audit(graph, ranker, target=target, moves=move, unit="voter", seconds=seconds)
    (bracket,) = audit.challengers
    return f"{bracket.found}" if bracket.exact else f"{bracket.proven_minimum}–{bracket.found}"


if __name__ == "__main__":
    seconds = float(sys.argv[1]) if len(sys.argv) > 1 else None
    for name, file in FILES.items():
        graph = arena.load(data_file(file))
        for move in ("add", "delete", "flip"):
            rankers = arena.HodgeRank(), arena.BradleyTerry()
            cells = " | ".join(cell(graph, ranker, move, seconds) for ranker in rankers)
            print(f"| {name} | {move} | {cells} |", flush=True)
