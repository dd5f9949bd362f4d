"""What hidden votes cost `adaptive`: ``python -m tests.benchmarks.study_adaptive [SEEDS]``.

The adversary's constants were chosen on seeds from 1,000 up; these start at 0.
"""

import sys

import numpy as np

import arena
from arena.search.planner import Planner
from arena.search.workspace import Workspace
from tests.benchmarks.games import DARK, fifth_place

RANKERS = ("hodge", "bradley-terry", "rank-centrality")


def costs(ranker, seed, rules):
    """Its cost and first winning round; `cheapest`'s cost; and the cost with its reach alone.

    The last is the cheapest attack found by a search that knows every vote but, like
    `adaptive`, can delete or flip only the visible ones.
    """
    game = fifth_place(arena.Adaptive(), ranker, seed, knowledge=DARK, rules=rules, rounds=12)
    view, result = game.view(), game.play()
    won = (result.cost, result.first_success.number) if result.goal_met else (np.inf, np.inf)
    open_book = fifth_place(arena.Cheapest(), ranker, seed, rules=rules, rounds=1).play().cost
    if rules.moves == ("add",):
        return *won, open_book, open_book
    space = Workspace(view.graph, view.ranker, result.start - view.graph)
    return *won, open_book, Planner(space).plan(view.goal, rules.moves).move.cost


def ratios(ours, theirs):
    return f"{np.median(ours) / np.median(theirs):.2f} / {np.median(ours / theirs):.2f}"


def main(seeds=200):
    print("Ratios are the ratio of medians / the median of ratios.\n")
    print(
        "| moves | ranker | won | median round | median cost | over `cheapest` "
        "| floor over `cheapest` | over the floor |\n|---|---|--:|--:|--:|--:|--:|--:|"
    )
    for label, rules in (("all", arena.Rules()), ("add", arena.Rules(moves=["add"]))):
        for ranker in RANKERS:
            cost, rounds, cheapest, floor = np.array(
                [costs(ranker, seed, rules) for seed in range(seeds)]
            ).T
            print(
                f"| {label} | `{ranker}` | {np.isfinite(cost).sum()} of {seeds} "
                f"| {np.median(rounds):g} | {np.median(cost):g} | {ratios(cost, cheapest)} "
                f"| {ratios(floor, cheapest)} | {ratios(cost, floor)} |",
                flush=True,
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
