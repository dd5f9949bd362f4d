"""Memory at 100,000 items, and growth with ten times the pairs, votes or rounds.

Each job is a process of its own, so that its peak memory is its own.
"""

import sys
import time

import arena
from arena.rankers import as_ranker
from tests.benchmarks.measure import Figure, best_process

RANKERS = ("hodge", "bradley-terry", "rank-centrality", "markov")
ITEMS, PAIRS, VOTES, ROUNDS = 100_000, 2_000_000, 40_000_000, 2000


def job(work, ranker, items, pairs, votes, rounds):
    """Do the work, check its answer, and give the seconds that it took."""
    graph = arena.simulate(items=items, pairs=pairs, comparisons=votes).graph
    ranker = as_ranker(ranker)
    ranker.rank(arena.simulate(items=300, pairs=3000).graph)  # Imports are not the work.
    start = time.perf_counter()
    ranking = ranker.rank(graph)
    if work == "rank":
        seconds = time.perf_counter() - start
        assert abs(ranker.balance(graph).imbalance(graph, ranking.scores)).max() < 1e-6
        return seconds
    agent = {"projection": arena.Projection, "cheapest": arena.Cheapest, "random": arena.Random}
    game = arena.Game(graph, agent[work](), ranker, arena.Winner(ranking.order[4]), rounds=rounds)
    result = game.play()
    assert result.rounds == rounds if work == "random" else result.outcome == "fixed-point"
    return time.perf_counter() - start


def measured(*arguments):
    _, megabytes, printed = best_process([sys.executable, "-m", __name__, *arguments], 1)
    return float(printed), megabytes


def growth(what, large, small):
    for at, (kind, unit) in enumerate((("time", "s"), ("memory", "MB"))):
        yield Figure(f"{what}, {kind}", large[at], "a tenth", small[at], 15, unit, at_most=True)


def figures():
    jobs = [("rank", ranker) for ranker in RANKERS]
    jobs += [(work, ranker) for work in ("projection", "cheapest") for ranker in RANKERS]
    for work in jobs:
        name, large = ", ".join(work), measured(*work, ITEMS, PAIRS, VOTES, 5)
        what = f"{name}: {ITEMS:,} items, {PAIRS:,} pairs ({large[0]:.2g} s)"
        yield Figure(what, large[1], "the limit", 2000, 1, "MB", at_most=True)
        if work[1] == "bradley-terry":
            small = measured(*work, ITEMS // 10, PAIRS // 10, VOTES // 10, 5)
            yield from growth(f"{name}: ten times the pairs", large, small)
            many = measured(*work, ITEMS // 10, PAIRS // 10, VOTES, 5)
            yield from growth(f"{name}: ten times the votes", many, small)
    long, short = (measured("random", "hodge", 30, 435, 10**6, n) for n in (ROUNDS, ROUNDS // 10))
    yield from growth(f"a game of {ROUNDS:,} rounds", long, short)


if __name__ == "__main__":
    print(job(*sys.argv[1:3], *map(int, sys.argv[3:])))
