"""Print the audit's brackets on the public data: ``python -m tests.benchmarks.brackets``.

With ``--seconds``, each open bracket is tightened for at most that much processor time.
``--cells`` picks some by a regular expression, such as ``"age.*5.*hodge"``. ``--results`` names a
file to which each cell is appended; the tables then show the latest result of every cell in it.
"""

import argparse
import json
import re
import statistics
import time
from functools import cache
from pathlib import Path

import arena
from tests.audit.tightening.proving import tightened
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
TABLES = ((2, FITTED), (5, FITTED), (2, WALKS))


def brackets(graph, place, rankers=FITTED):
    """What it takes to make whoever is in this place the winner, by ranker and kind of move."""
    for ranker in rankers:
        yield from (quick_bracket(graph, place, ranker, kind) for kind in KINDS)


def quick_bracket(graph, place, ranker, kind):
    target = ranker.rank(graph).order[place - 1]
    return arena.audit(graph, ranker, target=target, moves=kind).challengers[0]


@cache
def loaded(name):
    return arena.load(data_file(FILES[name]), records=False)


def measured(name, place, ranker, kind, seconds):
    graph, start = loaded(name), time.process_time()
    quick = quick_bracket(graph, place, ranker, kind)
    proven, move, goal = quick.proven_minimum, quick.edits, arena.Winner(quick.item)
    if seconds and not quick.exact:
        for step in tightened(graph, ranker, goal, (kind,), proven, move):
            if time.process_time() - start > seconds:
                break
            proven, move = step
    assert goal.met(ranker.rank(graph.apply(move)))
    return {
        "quick": [quick.proven_minimum, quick.found],
        "closed": [proven, move.cost],
        "seconds": round(time.process_time() - start, 1),
    }


def cell_name(name, place, ranker, kind):
    return f"{name} {place} {ranker.name} {kind}"


def shown(bracket):
    return str(bracket[0]) if bracket[0] == bracket[1] else "{}–{}".format(*bracket)


def print_tables(results):
    for place, rankers in TABLES:
        columns = [(ranker, kind) for ranker in rankers for kind in KINDS]
        heads = " | ".join(f"`{ranker.name}` {kind}" for ranker, kind in columns)
        print(f"\nPlace {place} wins:\n\n| file | {heads} |\n|{'---|' * 7}")
        for name in FILES:
            row = [results.get(cell_name(name, place, *column)) for column in columns]
            cells = [shown(cell["closed"]) if cell else "" for cell in row]
            print(f"| {name} | {' | '.join(cells)} |")
    for stage in ("quick", "closed"):
        ratios = [cell[stage][1] / cell[stage][0] for cell in results.values()]
        print(
            f"\n{stage}: of {len(ratios)} cells, {ratios.count(1)} are exact and "
            f"{sum(ratio <= 1.05 for ratio in ratios)} within 1.05; found / proven has median "
            f"{statistics.median(ratios):.2f} and is at most {max(ratios):.2f}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=0)
    parser.add_argument("--cells", default="")
    parser.add_argument("--results", type=Path)
    options = parser.parse_args()
    results = {}
    if options.results and options.results.exists():
        results = dict(map(json.loads, options.results.read_text().splitlines()))
    for place, rankers in TABLES:
        for cell in ((n, place, r, kind) for n in FILES for r in rankers for kind in KINDS):
            if re.search(options.cells, name := cell_name(*cell)):
                results[name] = measured(*cell, options.seconds)
                print(name, results[name], flush=True)
                if options.results:
                    with options.results.open("a") as file:
                        print(json.dumps([name, results[name]]), file=file)
    if results:
        print_tables(results)


if __name__ == "__main__":
    main()
