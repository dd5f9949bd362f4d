"""Immutable values can be read by several threads at once, pickled and copied."""

import copy
import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import arena
from arena import Move
from arena.model.graph import Origin

THREADS = 4


@pytest.fixture(autouse=True)
def frequent_switches():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(usual)


def at_once(read, values):
    """Read each value in a thread of its own, all starting together."""
    barrier = threading.Barrier(len(values))

    def when_all_are_ready(value):
        barrier.wait()
        return read(value)

    with ThreadPoolExecutor(len(values)) as pool:
        return list(pool.map(when_all_are_ready, values))


def starting_graph(seed=0):
    return arena.simulate(items=4, comparisons=300, voters=20, seed=seed).graph


def after_edits(seed):
    """Graphs from a chain of edits. Nobody has read their records yet."""
    graphs = [starting_graph(seed)]
    for _ in range(10):
        graphs.append(graphs[-1].apply(Move.add("item01", "item02", 2)))
        graphs.append(graphs[-1].apply(Move.flip("item01", "item02")))
    return [graphs[-1], graphs[-1], graphs[-2], graphs[10]]


class Collector(arena.Adversary):
    uses_records = True

    def __init__(self):
        self.graphs = []

    def move(self, view):
        self.graphs.append(view.graph)
        return Move.add("item01", "item02")


def from_a_game(seed):
    """Graphs of different rounds, which all get their records from one referee."""
    agent, goal, rules = Collector(), arena.Winner("item01"), arena.Rules(arrivals=5)
    game = arena.Game(starting_graph(seed), agent, "hodge", goal, rules=rules, rounds=8, seed=seed)
    final = game.play().graph
    return [final, final, *agent.graphs[-2:]]


@pytest.mark.parametrize("graphs", [after_edits, from_a_game])
def test_threads_read_the_records_that_one_reader_does(graphs):
    for seed in range(8):
        expected = [list(graph.records) for graph in graphs(seed)]
        assert at_once(lambda graph: list(graph.records), graphs(seed)) == expected


def on_ballots():
    return arena.Records.from_ballots([["A", "B", "C"], ["C", "B"], ["B", "A"]], count=[5, 3, 4])


#: How to make each value, and how to read what it works out on first use.
VALUES = {
    "graph": (
        lambda: after_edits(0)[0],
        lambda graph: (list(graph.records), graph.comparisons, graph.structure.groups.tolist()),
    ),
    "graph from a file": (
        lambda: after_edits(0)[0].with_origin(Origin(min_votes=3, unfiltered=starting_graph())),
        lambda graph: (list(graph.records), graph.origin),
    ),
    "records": (on_ballots, lambda records: (list(records), records.voter_count)),
    "move": (
        lambda: Move.add("A", "B", voter="u").noted("a note", "a warning"),
        lambda move: (move.edits, move.note, move.warning),
    ),
    "ranking": (lambda: arena.Ranking("ABC", [1, 3, 2]), lambda ranking: ranking.order),
    "intervals": (
        lambda: arena.BradleyTerry().intervals(starting_graph()),
        lambda intervals: intervals.best_place.tolist(),
    ),
}


@pytest.mark.parametrize("kind", VALUES)
def test_a_value_reads_alike_in_threads_and_in_its_copies(kind):
    make, read = VALUES[kind]
    expected = read(make())
    assert at_once(read, [make()] * THREADS) == [expected] * THREADS
    assert read(copy.deepcopy(make())) == expected
    assert read(pickle.loads(pickle.dumps(make()))) == expected
