"""Draw graphs that have records: voters, times, ballots and controls."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations, pairwise, permutations
from typing import TYPE_CHECKING, Any

from arena.model.graph import ComparisonGraph
from arena.model.records.records import Records

if TYPE_CHECKING:
    from hypothesis.strategies import DrawFn

_VOTERS = ("v1", "v2", "v3", "v4", "v5", None)
_MOST_VOTES, _MOST_BALLOTS = 30, 5
#: Each side's amount of a control. The leads that they give are exact in floating point.
_AMOUNTS = ((0, 0), (3, 1), (1, 3), (1, 0), (0, 1), (5, 3), (3, 5))


def with_records(
    draw: "DrawFn",
    names: Sequence[str],
    *,
    max_count: int,
    ties: bool,
    connected: bool,
    controls: bool,
) -> ComparisonGraph:
    """Some ballots, or none, and then single votes. It shrinks towards few votes and no ballots."""
    from hypothesis import strategies as st

    cast: Counter[tuple[str, str, bool]] = Counter()

    def fits(votes: list[tuple[str, str, bool]], count: int) -> bool:
        """Count these (winner, loser, tied) votes, unless a pair would then have too many."""
        keys = [(min(a, b), max(a, b), True) if tied else (a, b, False) for a, b, tied in votes]
        if room := all(cast[key] + count <= max_count for key in keys):
            cast.update(dict.fromkeys(keys, count))
        return room

    counts = st.sampled_from((1, 1, 1, 2, 3))
    marks = st.dictionaries(st.sampled_from(names), st.integers(0, 3), min_size=2)
    ballots = []
    for places, count in draw(
        st.just([]) | st.lists(st.tuples(marks, counts), max_size=_MOST_BALLOTS)
    ):
        places = places if ties else {name: at for at, name in enumerate(places)}
        pairs = combinations(sorted(places, key=places.__getitem__), 2)
        if fits([(a, b, places[a] == places[b]) for a, b in pairs], count):
            levels = sorted(set(places.values()))
            ballots.append(([[n for n in places if places[n] == at] for at in levels], count))

    vote = st.tuples(
        st.sampled_from(list(permutations(names, 2))),
        st.sampled_from(("a", "b", "tie") if ties else ("a", "b")),
        counts,
        st.sampled_from(_VOTERS),
        st.integers(0, 20) if draw(st.booleans()) else st.none(),
        st.sampled_from(_AMOUNTS) if controls else st.just(_AMOUNTS[0]),
    )
    votes = []
    for (a, b), outcome, count, *rest in draw(st.lists(vote, max_size=_MOST_VOTES)):
        if fits([(b, a, False) if outcome == "b" else (a, b, outcome == "tie")], count):
            votes.append((a, b, outcome, count, *rest))

    graph = _built(names, ballots, votes, controls)
    if not connected or graph.structure.strong:
        return graph
    ring = [names[item] for item in joining_ring(draw, graph)]
    wins = [pair for pair in pairwise(ring) if not graph.count(*pair)]
    votes += [(*pair, "a", 1, _VOTERS[0], None, _AMOUNTS[0]) for pair in wins]
    return _built(names, ballots, votes, controls)


def joining_ring(draw: "DrawFn", graph: ComparisonGraph) -> list[int]:
    """A round trip through the strongly connected parts; a win along each step joins them all."""
    from hypothesis import strategies as st

    order, tiers = draw(st.permutations(range(len(graph.items)))), graph.structure.tiers
    ring = list({tiers[item]: item for item in order}.values())
    return [*ring, ring[0]]


def _built(
    names: Sequence[str], ballots: list[Any], votes: list[Any], controls: bool
) -> ComparisonGraph:
    a, b, outcome, count, voter, time, amounts = zip(*votes, strict=True) if votes else [()] * 7
    lengths: Any = {"length": tuple(zip(*amounts, strict=True))} if controls and votes else None
    single = Records.from_columns(
        a, b, outcome, voter=voter, time=time, count=count, controls=lengths, items=names
    )
    graph = ComparisonGraph.from_records(single)
    if not ballots:
        return graph
    ranked, copies = zip(*ballots, strict=True)
    stored = Records.from_ballots(ranked, count=copies, items=names)
    return ComparisonGraph.from_records(stored) + graph
