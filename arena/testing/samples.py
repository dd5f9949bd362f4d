"""The small data sets on which agents are checked, and other ways to write the same votes."""

from collections.abc import Iterable
from functools import cache

import attrs
import numpy as np

from arena.model.arrays import Bools, logistic
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.moves import Move
from arena.model.records import Records
from arena.solvers.pairs import all_pairs

ITEMS = tuple("ABCDEF")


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


def sides_exchanged(records: Records, chosen: Bools | bool = True) -> Records:
    """The same votes, with the chosen rows written the other way round."""
    whole = records.written_out
    rows, swap = whole.rows, np.broadcast_to(chosen, len(whole.rows))
    sign = np.where(swap, -1, 1).astype(np.int8)
    swapped = attrs.evolve(
        rows,
        first=np.where(swap, rows.second, rows.first),
        second=np.where(swap, rows.first, rows.second),
        outcome=rows.outcome * sign,
        controls=None if rows.controls is None else rows.controls * sign[:, None],
    )
    return attrs.evolve(whole, rows=swapped)


def voters_renamed(records: Records, seed: int = 0) -> Records:
    """The same votes, with every voter under another name and number."""
    whole, rng = records.written_out, np.random.default_rng(seed)
    if whole.rows.voter is None:
        return whole
    numbers = np.append(rng.permutation(len(whole.names)), -1)
    names = Items(f"renamed {number}" for number in rng.permutation(len(whole.names)))
    rows = attrs.evolve(whole.rows, voter=numbers[whole.rows.voter])
    return attrs.evolve(whole, rows=rows, names=names)
