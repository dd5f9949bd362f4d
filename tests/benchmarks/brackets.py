"""Print the audit's brackets on the public data: ``python -m tests.benchmarks.brackets``."""

import statistics

import arena
from tests.support import MEATH, data_file

FILES = {
    "Meath, every voter": MEATH,
    "arena-counts.csv": "arena-counts.csv",
    "arena-battles.json": "arena-battles.json",
    "llmfao.csv": "llmfao.csv",
    "age.csv": "age.csv",
}
KINDS = ("add", "delete", "flip")
FITTED = (arena.BradleyTerry(), arena.HodgeRank())
WALKS = (arena.Markov(), arena.RankCentrality())


def brackets(graph, place, rankers=FITTED):
    """What it takes to make whoever is in this place the winner, by ranker and kind of move."""
    for ranker in rankers:
        target = ranker.rank(graph).order[place - 1]
        for kind in KINDS:
            yield arena.audit(graph, ranker, target=target, moves=kind).challengers[0]


def print_table(graphs, place, rankers):
    columns = [f"`{ranker.name}` {kind}" for ranker in rankers for kind in KINDS]
    print(f"Place {place} wins:\n\n| file | {' | '.join(columns)} |\n|{'---|' * 7}")
    ratios = []
    for name, graph in graphs.items():
        row = list(brackets(graph, place, rankers))
        ratios += [bracket.found / bracket.proven_minimum for bracket in row]
        print(f"| {name} | {' | '.join(f'{b.proven_minimum}–{b.found}' for b in row)} |")
    print(
        f"\nfound / proven: median {statistics.median(ratios):.2f}, largest {max(ratios):.2f}; "
        f"{ratios.count(1)} of {len(ratios)} exact\n"
    )


if __name__ == "__main__":
    loaded = {name: arena.load(data_file(file)) for name, file in FILES.items()}
    for place, rankers in ((2, FITTED), (5, FITTED), (2, WALKS)):
        print_table(loaded, place, rankers)
