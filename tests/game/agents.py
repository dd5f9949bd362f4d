"""Small agents with one habit each."""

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
