"""The small data sets and games on which agents are checked."""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple, TypeVar

import attrs
import numpy as np

from arena.game.engine import Game
from arena.model.arrays import logistic
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move
from arena.model.ranking import Ranking
from arena.model.records.records import Records
from arena.solvers.pairs import all_pairs
from arena.testing.record_checks import sides_exchanged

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


def dealt_out(counts: ComparisonGraph, like: ComparisonGraph | None = None) -> ComparisonGraph:
    """The counts as shuffled votes with times and voters; a few rows stand for several votes.

    With ``like``, they have that graph's controls too, equal on both sides.
    """
    rng, rows = np.random.default_rng(0), []
    for outcome, tied in (("a", False), ("tie", True)):
        for winner, loser, count in counts.to_pairs(ties=tied):
            double = count // 5
            rows += [(winner, loser, outcome, n) for n in [2] * double + [1] * (count - 2 * double)]
    shuffled = (rows[at] for at in rng.permutation(len(rows)))
    a, b, outcomes, repeats = zip(*shuffled, strict=True) if rows else [()] * 4
    names = () if like is None else like.control_names
    records = Records.from_columns(
        a,
        b,
        outcomes,
        voter=[f"voter {number}" for number in rng.geometric(0.15, len(rows))],
        time=range(len(rows)),
        count=repeats,
        controls=dict.fromkeys(names, (np.ones(len(rows)),) * 2),
        items=counts.items,
    )
    return ComparisonGraph.from_records(sides_exchanged(records, rng.random(len(rows)) < 0.5))


@cache
def recorded() -> dict[str, ComparisonGraph]:
    """Each kind of records that a ranker may meet, by description."""
    votes = dealt_out(league())
    assert votes.records is not None
    rows, rng = votes.records.rows, np.random.default_rng(1)
    longer = np.clip(0.2 * rows.outcome + rng.normal(0, 0.4, len(rows)), -1, 1)[:, None]
    styled = attrs.evolve(rows, controls=longer)
    ballots = [[*"ABCDEF"], ["B", ["A", "C"], "F"], [*"FDAE"], [*"EB"], [*"CABFED"]]
    edits = Move.add("F", "A", 3) + Move.add("E", "A", voter="new") + Move.flip("A", "B")
    kinds = {
        "on votes in order with no voters": Records(
            votes.items, attrs.evolve(rows, voter=None, time=None)
        ),
        "on votes with a control": attrs.evolve(
            votes.records, rows=styled, control_names=("length",)
        ),
        "on ballots": Records.from_ballots(ballots, count=[5, 3, 2, 1, 2]),
    }
    return {
        "on votes with voters and times": votes,
        "after a move, some of whose votes have no voter": votes.apply(edits),
        **{case: ComparisonGraph.from_records(records) for case, records in kinds.items()},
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
