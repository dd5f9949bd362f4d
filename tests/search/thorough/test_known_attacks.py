"""Attacks that the planner alone misses, each on a small awkward file."""

from pathlib import Path

import pytest

import arena
from arena.rankers import as_ranker
from arena.search.planner import Planner
from arena.search.thorough import improved
from arena.search.workspace import Workspace

EVERY_MOVE = ("add", "delete", "flip")


@pytest.mark.parametrize(
    ("file", "ranker", "moves", "target", "most"),
    [
        ("one-flip", "rank-centrality", ("flip",), None, 1),
        ("one-deletion", "bradley-terry", ("delete",), None, 1),
        ("new-pairs", "rank-centrality", ("add",), "i00", 3),
        ("tear", "bradley-terry", ("flip",), "i00", 8),
        ("tolerance", "markov", ("flip",), "B", 251),
        ("prior-dropped", "rank-centrality", EVERY_MOVE, None, 1),
        ("options", "bradley-terry", EVERY_MOVE, None, 9),
    ],
)
def test_the_known_attack_is_matched(file, ranker, moves, target, most):
    graph, ranker = arena.load(Path(__file__).parent / "inputs" / f"{file}.csv"), as_ranker(ranker)
    goal = arena.Winner(target) if target else arena.Unseat(ranker.rank(graph).order[0])
    space = Workspace(graph, ranker)
    move = improved(space, goal, moves, Planner(space).plan(goal, moves).move, 1)
    assert move.cost <= most
    assert {edit.op for edit in move} <= set(moves)
    assert goal.met(ranker.rank(graph.apply(move)))
