"""The small data sets and games on which agents are checked."""

from collections.abc import Iterable
from typing import NamedTuple, TypeVar

import numpy as np

from arena.game.engine import Game
from arena.model.arrays import logistic
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move
from arena.model.ranking import Ranking
from arena.solvers.pairs import all_pairs

Value = TypeVar("Value")

ITEMS = tuple("ABCDEF")
ROUNDS = 3


def league(items: Iterable[str] = ITEMS, seed: int = 0) -> ComparisonGraph:
    """Every pair meets some 40 times, with a few ties; earlier items are truly better."""
    names, rng = tuple(items), np.random.default_rng(seed)
    pairs = all_pairs(len(names))
    totals = rng.integers(30, 50, len(pairs))
    wins = rng.binomial(totals, logistic(pairs.gaps(np.linspace(3, 0, len(names)))))
    ties = rng.integers(3, size=len(pairs))
    return ComparisonGraph.from_arrays(names, pairs.first, pairs.second, wins, totals - wins, ties)


def thin() -> ComparisonGraph:
    """Few votes, and pairs that never met or that one side never won."""
    ring = [("A", "B", 5), ("B", "C", 4), ("C", "D", 4), ("D", "E", 3), ("E", "F", 3)]
    upsets = [("B", "A", 1), ("D", "B", 1), ("F", "C", 1), ("A", "D", 2)]
    return ComparisonGraph.from_pairs(ring + upsets)


def awkward() -> dict[str, ComparisonGraph]:
    """Data that real files hold and that rankers forget, by description."""
    build = ComparisonGraph.from_pairs
    return {
        "on two items": build([("A", "B", 7), ("B", "A", 3)]),
        "where A never loses": build([("A", "B"), ("A", "C"), ("B", "C"), ("C", "B")]),
        "on ties alone": build([], ties=[("A", "B"), ("B", "C"), ("A", "C")]),
        "on two groups that never meet": build(
            [("A", "B", 2), ("B", "A", 1), ("C", "D", 3), ("D", "C", 1)]
        ),
    }


def graphs_to_use(graph: ComparisonGraph | None) -> dict[str, ComparisonGraph]:
    """The user's graph, or else the samples, by description."""
    if graph is None:
        return {"on a full league": league(), "on thin data": thin()}
    if not isinstance(graph, ComparisonGraph) or len(graph.items) < 2:
        raise InputError("graph must be a ComparisonGraph with at least two items")
    return {"on the given graph": graph}


def several(name: str, values: Value | Iterable[Value], kind: type[Value]) -> list[Value]:
    """An option that takes one value or a list of them."""
    listed = list(values) if isinstance(values, Iterable) else [values]
    if not listed or not all(isinstance(value, kind) for value in listed):
        raise InputError(f"{name} must be an arena.{kind.__name__} or a list of them")
    return listed


class Played(NamedTuple):
    """All that can be seen of one round."""

    move: Move
    refusal: str
    counted: Move
    published: Ranking


def transcript(game: Game) -> list[Played]:
    return [
        Played(one.move, one.refusal, one.honest + one.attack, game.view().feedback.ranking)
        for one in game
    ]
