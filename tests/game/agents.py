"""Small agents with one habit each."""

import numpy as np

import arena
from arena import Move

GRAPH = arena.ComparisonGraph.from_matrix([[0, 6, 7], [4, 0, 6], [3, 4, 0]], "ABC")


def game(adversary, ranker="hodge", goal=None, **options):
    return arena.Game(GRAPH, adversary, ranker, goal or arena.Winner("B"), **options)


class Stuffer(arena.Adversary):
    def move(self, view):
        leader = view.feedback.order[0]
        return Move() if leader == view.goal.item else Move.add(view.goal.item, leader, count=2)


class Idle(arena.Adversary):
    def move(self, view):
        return Move()


class Seesaw(arena.Adversary):
    def move(self, view):
        return Move.flip("A", "B") if view.graph.count("A", "B") == 6 else Move.flip("B", "A")


class Meddler(arena.Adversary):
    """Adds, deletes and flips at random, from a few accounts whose names it is given."""

    uses_records = False

    def __init__(self, names=("x", "y", None)):
        self.names = names

    def move(self, view):
        rng, graph, edits = view.rng, view.graph, []
        for _ in range(rng.integers(5)):
            winner, loser = map(str, rng.choice(view.items, 2, replace=False))
            op = str(rng.choice(["add", "add", "add-tie", "delete", "flip"]))
            count, voter = int(rng.integers(1, 5)), self.names[rng.integers(len(self.names))]
            if not op.startswith("add"):
                count, voter = min(count, graph.count(winner, loser)), None
            edits.append(arena.Edit(op, winner, loser, count, voter))
            graph = graph.apply(Move(edits[-1:]).anonymous())
        return Move(edits)


def crowd(seed=0, comparisons=80, voters=8):
    """Votes among four items, with voters, times and some ties."""
    rng = np.random.default_rng(seed)
    first = rng.integers(4, size=comparisons)
    second = (first + rng.integers(1, 4, comparisons)) % 4
    records = arena.Records.from_columns(
        np.array(list("ABCD"))[first],
        np.array(list("ABCD"))[second],
        rng.choice(["a", "b", "tie"], comparisons, p=[0.45, 0.45, 0.1]),
        voter=[f"v{number}" for number in rng.integers(voters, size=comparisons)],
        time=1_700_000_000 + np.cumsum(rng.integers(1, 500, comparisons)),
        items="ABCD",
    )
    return arena.ComparisonGraph.from_records(records)
