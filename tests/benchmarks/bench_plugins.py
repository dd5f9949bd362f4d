"""`cheapest` against plug-in rankers, beside the searches that need no model of the ranker."""

from functools import partial
from unittest.mock import patch

import arena
from arena.rankers import as_ranker
from arena.search import planner, probing
from tests.benchmarks.measure import Figure, best_time
from tests.benchmarks.plugins import crowd_bt, trueskill
from tests.support import data_file


def attack(graph, ranker, place):
    goal = arena.Winner(as_ranker(ranker).rank(graph).order[place - 1])
    return best_time(lambda: arena.Game(graph, arena.Cheapest(), ranker, goal).play().cost, 2)


def figures():
    four = arena.simulate(items=4, comparisons=200, seed=1).graph
    # Each peer is the same game with one saving switched off.
    unguided = partial(patch.object, planner, "GuidedProbing", probing.Probing), "plain probing"
    unbounded = partial(patch.object, planner, "fewest_edits", lambda *_: 0), "with no cut bound"
    for work, graph, ranker, place, (switch_off, peer_name) in (
        ("TrueSkill on `sample`", arena.load("sample"), trueskill, 4, unguided),
        ("Crowd-BT on llmfao.csv", arena.load(data_file("llmfao.csv")), crowd_bt, 5, unguided),
        ("TrueSkill, 4 items and 200 votes", four, trueskill, 4, unguided),
        ("`bradley-terry`, 4 items and 200 votes", four, "bradley-terry", 2, unbounded),
    ):
        seconds, cost = attack(graph, ranker, place)
        with switch_off():
            peer_seconds, peer_cost = attack(graph, ranker, place)
        yield Figure(f"`cheapest` against {work}", seconds, peer_name, peer_seconds, 5)
        yield Figure("its attack", cost, peer_name, peer_cost, 1.1, "edits", at_most=True)
