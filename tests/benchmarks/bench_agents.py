"""A round under `voter-test` as the history grows, and an omnipresent verdict against refits."""

import itertools
import time

import numpy as np

import arena
from tests.benchmarks.measure import Figure, best_time
from tests.support import data_file

ROUNDS, OFFERS = 60, 1000


def round_time(history):
    """The median time of a round of 200 votes. A voter casts 20 votes on average."""
    graph = arena.simulate(items=100, comparisons=history, voters=history // 20, taste=0.3).graph
    options = {"rules": arena.Rules(arrivals=200), "defences": [arena.VoterTest()]}
    game = arena.Game(graph, arena.Scripted(), "hodge", arena.Unseat(), rounds=ROUNDS, **options)
    return float(np.median(np.diff([time.perf_counter() for _ in game])))


def verdict_times(offers):
    """The time for each offer of a verdict, and of trying its three verdicts by ranking again."""
    graph, ranker = arena.load(data_file("arena-counts.csv")), arena.BradleyTerry()
    ranking, rules = ranker.rank(graph), arena.Rules(offers=offers)
    game = arena.Game(graph, None, ranker, arena.Winner(ranking.order[60]), rules=rules)
    view, rigging = game.observe(), arena.Rigging()
    a, b = view.offered[0]
    verdicts = arena.Move.add(a, b), arena.Move.add(b, a), arena.Move([("add-tie", a, b, 1)])
    graphs = itertools.cycle([[graph.apply(verdict) for verdict in verdicts] for _ in range(20)])

    def afresh():
        rigging.reset()
        return rigging.verdicts(view)

    refits = best_time(lambda: [ranker.scores(g, ranking.scores) for g in next(graphs)], 20)[0]
    return best_time(afresh, 20)[0] / offers, refits


def figures():
    work = "a round of 200 votes under `voter-test`, 1,000,000 records"
    yield Figure(
        work, round_time(1_000_000), "100,000 records", round_time(100_000), 2, at_most=True
    )
    ours, refits = verdict_times(OFFERS)
    work = f"one omnipresent verdict, 129 items, {OFFERS:,} offers a round"
    yield Figure(work, ours, "three warm-started refits", refits, 100)
