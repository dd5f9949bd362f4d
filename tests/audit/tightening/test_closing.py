from itertools import islice, pairwise

import highspy
import numpy as np
import pytest

import arena
from arena.audit.tightening import tighten
from arena.solvers.linear import cover
from tests.audit import twins
from tests.support import MEATH, data_file

GRAPH = arena.simulate(items=8, comparisons=3000, seed=1).graph


def steps_for(graph, ranker, place, op):
    target = ranker.rank(graph).order[place - 1]
    quick = arena.audit(graph, ranker, target=target, moves=op).challengers[0]
    assert not quick.exact
    return tighten(graph, ranker, arena.Winner(target), (op,), quick.proven_minimum, quick.edits)


@pytest.mark.parametrize(
    ("file", "ranker", "place", "op", "optimum"),
    [
        (MEATH, arena.BradleyTerry(), 5, "delete", 10259),
        (MEATH, arena.RankCentrality(), 2, "add", 4073),
        ("arena-battles.json", arena.HodgeRank(), 5, "delete", 209),
        ("age.csv", arena.BradleyTerry(), 2, "delete", 54),
        ("llmfao.csv", arena.Markov(), 2, "delete", 24),
    ],
)
def test_brackets_on_real_votes_close(file, ranker, place, op, optimum):
    graph = arena.load(data_file(file), records=False)
    steps = list(islice(steps_for(graph, ranker, place, op), 500))
    assert (steps[-1].proven, steps[-1].move.cost) == (optimum, optimum)
    assert ranker.rank(graph.apply(steps[-1].move)).winner == ranker.rank(graph).order[place - 1]
    assert all(a.proven <= b.proven and a.move.cost >= b.move.cost for a, b in pairwise(steps))


@pytest.mark.parametrize("ranker", twins.RANKERS, ids=repr)
def test_unseating_and_a_top_three_close_from_nothing(ranker):
    order = ranker.rank(GRAPH).order
    for goal in arena.Unseat(order[0]), arena.TopK(order[3], 3):
        *_, last = islice(tighten(GRAPH, ranker, goal, ("flip",), 1, None), 1500)
        assert last.proven == last.move.cost
        assert goal.met(ranker.rank(GRAPH.apply(last.move)))


def test_the_same_steps_give_the_same_brackets():
    runs = (list(islice(steps_for(GRAPH, arena.RankCentrality(), 4, "delete"), 30)) for _ in "ab")
    assert next(runs) == next(runs)


def test_without_a_proof_time_still_improves_the_attack():
    ranker = arena.HuberHodge()
    target, leader = ranker.rank(GRAPH).order[1::-1]
    wasteful = arena.Move.add(target, leader, 5000)
    steps = list(islice(tighten(GRAPH, ranker, arena.Winner(target), ("add",), 2, wasteful), 12))
    assert steps[-1].proven == 2
    assert steps[-1].move.cost < 500


def test_nothing_is_taken_from_a_solver_that_did_not_finish(monkeypatch):
    ranker, limit = arena.RankCentrality(), highspy.HighsModelStatus.kIterationLimit
    steps = steps_for(GRAPH, ranker, 4, "delete")
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: limit)
    assert len({step.proven for step in islice(steps, 20)}) == 1
    one = np.ones(1)
    assert not cover(one[None], one, 9 * one, one).complete
