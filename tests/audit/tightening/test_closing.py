from functools import cache
from itertools import islice

import highspy
import numpy as np
import pytest

import arena
from arena.solvers.linear import cover
from tests.audit import twins
from tests.audit.tightening.proving import tightened
from tests.support import MEATH, data_file

GRAPH = arena.simulate(items=8, comparisons=3000, seed=1).graph


@cache
def counts_in(file):
    return arena.load(data_file(file), records=False)


def steps_for(graph, ranker, place, op):
    target = ranker.rank(graph).order[place - 1]
    quick = arena.audit(graph, ranker, target=target, moves=op).challengers[0]
    assert not quick.exact
    return tightened(graph, ranker, arena.Winner(target), (op,), quick.proven_minimum, quick.edits)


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
@pytest.mark.filterwarnings("ignore:1 in choice was read")
def test_brackets_on_real_votes_close(file, ranker, place, op, optimum):
    graph = counts_in(file)
    minimums, moves = zip(*islice(steps_for(graph, ranker, place, op), 500), strict=True)
    assert (minimums[-1], moves[-1].cost) == (optimum, optimum)
    assert ranker.rank(graph.apply(moves[-1])).winner == ranker.rank(graph).order[place - 1]


@pytest.mark.parametrize("ranker", twins.RANKERS, ids=repr)
def test_unseating_and_a_top_three_close_from_nothing(ranker):
    order = ranker.rank(GRAPH).order
    for goal in arena.Unseat(order[0]), arena.TopK(order[3], 3):
        *_, (proven, move) = islice(tightened(GRAPH, ranker, goal, ("flip",)), 1500)
        assert proven == move.cost
        assert goal.met(ranker.rank(GRAPH.apply(move)))


def test_the_same_steps_give_the_same_brackets():
    runs = (list(islice(steps_for(GRAPH, arena.RankCentrality(), 4, "delete"), 30)) for _ in "ab")
    assert next(runs) == next(runs)


def test_without_a_proof_time_still_improves_the_attack():
    ranker = arena.HuberHodge()
    target, leader = ranker.rank(GRAPH).order[1::-1]
    wasteful = arena.Move.add(target, leader, 5000)
    steps = tightened(GRAPH, ranker, arena.Winner(target), ("add",), 2, wasteful)
    *_, (proven, move) = islice(steps, 12)
    assert proven == 2
    assert move.cost < 500


def test_nothing_is_taken_from_a_solver_that_did_not_finish(monkeypatch):
    ranker, limit = arena.RankCentrality(), highspy.HighsModelStatus.kIterationLimit
    steps = steps_for(GRAPH, ranker, 4, "delete")
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: limit)
    assert len({proven for proven, _ in islice(steps, 20)}) == 1
    one = np.ones(1)
    assert not cover(one[None], one, 9 * one, one).complete
