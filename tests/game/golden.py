"""Seeded games whose results the first release wrote to golden.json. Never regenerate that file."""

import hashlib
import itertools
import json

import arena
from arena import Knowledge, Move, Rules
from tests.game.agents import Seesaw, Stuffer

FIELDS = (
    *("outcome", "goal_met", "target", "rounds", "cost", "ipco_steps", "period"),
    *("first_success_round", "arrivals", "hostile_stopped", "honest_lost", "edits", "defences"),
)


class Halve(arena.Defence):
    def screen(self, changes, board):
        return board.rng.binomial(changes.counts, 0.5)


class Layered(arena.Adversary):
    """Its edits build on each other."""

    def move(self, view):
        target, leader = view.goal.item, view.feedback.order[0]
        if target == leader:
            return Move()
        return Move.add(leader, target, 2) + Move.flip(leader, target, 4) + Move.add(target, leader)


ADVERSARIES = [arena.Random, arena.Naive, arena.Probabilistic, arena.Projection, Stuffer, Layered]
RULES = [
    Rules(),
    Rules(budget=30),
    Rules(arrivals=25, per_round=12),
    Rules(moves=["flip", "delete"], arrivals=10, budget=40),
    Rules(offers=8, arrivals=5),
]
KNOWLEDGE = [
    Knowledge(),
    Knowledge(visible=0.6),
    Knowledge(visible=0.7, sampling="pair", feedback="ranking"),
]
DEFENCES = [list, lambda: [Halve()], lambda: [arena.RateLimit(pair=3), arena.Blur(), Halve()]]


def games(adapt=lambda graph: graph):
    """For each game, a function that takes the path of its log."""
    terms = itertools.product(ADVERSARIES, RULES, KNOWLEDGE, DEFENCES)
    for seed, (adversary, rules, knowledge, defences) in enumerate(terms):
        if seed % 2 == 0:
            yield _game(adapt, seed, adversary, rules, knowledge, defences)
    small = arena.ComparisonGraph.from_matrix([[0, 6, 7], [4, 0, 6], [3, 4, 0]], "ABC")
    yield lambda log: arena.Game(adapt(small), Seesaw(), "hodge", arena.Winner("B"), log=log)


def _game(adapt, seed, adversary, rules, knowledge, defences):
    size = 5
    wins = [[(i != j) * (3 + (7 * i + 11 * j + seed) % 9 + 4 * (i < j)) for j in range(size)]
            for i in range(size)]  # fmt: skip
    graph = adapt(arena.ComparisonGraph.from_matrix(wins, "ABCDE"))
    ranker = ["hodge", "bradley-terry", "markov"][seed // 6 % 3]
    terms = {"rules": rules, "knowledge": knowledge, "rounds": 5, "seed": seed}
    return lambda log: arena.Game(
        graph, adversary(), ranker, arena.Winner("C"), defences=defences(), log=log, **terms
    )


def trace(game, log):
    """A checksum of the result, and the size of the log without its scores, which may round."""
    result = game(log).play().to_dict()
    text = json.dumps([result[field] for field in FIELDS], sort_keys=True)
    lines = [json.loads(line) for line in log.read_text().splitlines()]
    size = sum(len(json.dumps(line | {"scores": 0, "arena": 0})) for line in lines)
    return [hashlib.sha256(text.encode()).hexdigest()[:10], size]
