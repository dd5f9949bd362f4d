"""Brackets in offers on the public data: ``python -m tests.benchmarks.study_offers``.

Given the name of a picture, it draws the README's instead: flips and offers on Chatbot Arena.
"""

import sys
from itertools import product

import arena
from arena.report import plot_brackets
from tests.support import data_file


def table():
    print("| file | second | second, uniform | fifth | fifth, uniform |\n|---|--:|--:|--:|--:|")
    for name in "arena-counts.csv", "llmfao.csv", "age.csv":
        graph, cells = arena.load(data_file(name), records=False), []
        for place, draw in product((2, 5), ("recorded", "uniform")):
            target = arena.BradleyTerry().rank(graph).order[place - 1]
            (bracket,) = arena.audit(graph, target=target, unit="offer", draw=draw).challengers
            cells.append(f"{bracket.proven_minimum:,}–{bracket.found:,}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def picture(path):
    import matplotlib.pyplot as plt

    graph = arena.load(data_file("arena-counts.csv"))
    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 3.9), layout="constrained")
    plot_brackets(arena.audit(graph, moves="flip"), left)
    plot_brackets(arena.audit(graph, unit="offer"), right)
    left.set_xlabel("votes flipped by an insider, who picks them")
    right.set(xlabel="pairs offered to an outsider, who votes on each", yticklabels=[])
    left.get_legend().remove()
    figure.suptitle(f"What it takes to win, among {graph.comparisons:,} Chatbot Arena votes")
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    picture(sys.argv[1]) if sys.argv[1:] else table()
