"""Hypothesis strategies for graphs, scores, goals and knowledge.

Hypothesis is optional, so each strategy imports it when it is called.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import combinations, pairwise, permutations
from typing import TYPE_CHECKING, Any

import numpy as np

from arena.model.arrays import Floats
from arena.model.errors import MAX_COUNT, InputError, whole_number
from arena.model.goals import Goal, Order, TopK, Unseat, Winner
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.records import Records
from arena.model.rules import Knowledge

if TYPE_CHECKING:
    from hypothesis.strategies import DrawFn, SearchStrategy

#: Hypothesis cannot hold the draws for every pair of many more items than this.
_MOST_ITEMS = 26
_MOST_SCORES = 200
_VOTERS = ("v1", "v2", "v3", "v4", "v5", None)
_MOST_VOTES, _MOST_BALLOTS = 30, 5
#: Each side's amount of a control. The leads that they give are exact in floating point.
_AMOUNTS = ((0, 0), (3, 1), (1, 3), (1, 0), (0, 1), (5, 3), (3, 5))


def _require_hypothesis() -> None:
    try:
        import hypothesis  # noqa: F401
    except ImportError as error:
        raise ImportError(
            "the strategies of arena.testing need Hypothesis: pip install hypothesis",
            name="hypothesis",
        ) from error


def graphs(
    *,
    min_items: int = 2,
    max_items: int = 6,
    max_count: int = 20,
    ties: bool = True,
    connected: bool = True,
    records: bool = False,
    controls: bool = False,
) -> "SearchStrategy[ComparisonGraph]":
    """Graphs over items ``A``, ``B`` and so on, which shrink towards few items and few votes.

    Parameters
    ----------
    max_count
        The most wins, losses or ties on one pair.
    ties
        Whether there may be ties.
    connected
        Whether a chain of wins must lead from every item to every other, so that no ranker
        needs a prior. Otherwise anything goes, down to a graph with no votes.
    records
        Whether the graph has records: up to 30 rows of votes, most with a voter and in some
        graphs with times, and in some graphs a few ballots before them.
    controls
        Whether those rows also have a control, ``length``. It implies ``records``.
    """
    _require_hypothesis()
    from hypothesis import strategies as st

    least = whole_number("min_items", min_items, 2, _MOST_ITEMS)
    most = whole_number("max_items", max_items, least, _MOST_ITEMS)
    most_votes = whole_number("max_count", max_count, 1, MAX_COUNT)
    count = st.integers(0, most_votes)
    nothing = st.just(0)
    votes = st.just((0, 0, 0)) | st.tuples(count, count, nothing | count if ties else nothing)

    def build(draw: "DrawFn") -> ComparisonGraph:
        """Draw a graph, and then add the wins that connect it, if they are needed."""
        size = draw(st.integers(least, most))
        names = [chr(ord("A") + position) for position in range(size)]
        if records or controls:
            return _with_records(
                draw, names, max_count=most_votes, ties=ties, connected=connected, controls=controls
            )
        wins, tied = np.zeros((2, size, size), np.int64)
        for first, second in combinations(range(size), 2):
            wins[first, second], wins[second, first], tied[first, second] = draw(votes)
        graph = ComparisonGraph.from_matrix(wins, names, ties=tied + tied.T)
        if not connected or graph.structure.strong:
            return graph
        for winner, loser in pairwise(_joining_ring(draw, graph)):
            wins[winner, loser] = max(wins[winner, loser], 1)
        return ComparisonGraph.from_matrix(wins, names, ties=tied + tied.T)

    return st.composite(build)()


def scores(
    size: int | None = None, *, positive: bool = False, distinct: bool = True
) -> "SearchStrategy[Floats]":
    """Arrays of scores, in no particular order.

    Parameters
    ----------
    size
        How many; by default, from 2 to 6.
    positive
        Shares that sum to 1, as the walks give, instead of points within 6 of a mean of 0.
    distinct
        Whether no two may tie. Distinct scores differ by far more than rounding.
    """
    _require_hypothesis()
    from hypothesis import strategies as st

    least, most = (2, 6) if size is None else (whole_number("size", size, 1, _MOST_SCORES),) * 2
    steps = st.integers(-3000, 3000)
    if not distinct:
        steps |= st.sampled_from((0, 1000))

    def scaled(values: list[int]) -> Floats:
        points = np.array(values) / 1000
        found: Floats = (
            np.exp(points) / np.exp(points).sum() if positive else points - points.mean()
        )
        return found

    return st.lists(steps, min_size=least, max_size=most, unique=distinct).map(scaled)


def goals(items: ComparisonGraph | Iterable[Any]) -> "SearchStrategy[Goal]":
    """`Winner`, `TopK`, `Order` and `Unseat` goals about a graph's items, or about these names."""
    _require_hypothesis()
    from hypothesis import strategies as st

    names = items.items if isinstance(items, ComparisonGraph) else Items.of(items)
    if len(names) < 2:
        raise InputError(f"goals need at least two items, not {len(names)}")
    item = st.sampled_from(tuple(names))
    return st.one_of(
        st.builds(Winner, item),
        st.builds(TopK, item, st.integers(1, len(names) - 1)),
        st.builds(Order, st.lists(item, min_size=1, max_size=len(names), unique=True)),
        st.builds(Unseat, item),
    )


def knowledge() -> "SearchStrategy[Knowledge]":
    """Every kind of `Knowledge`, from no votes visible to all; it shrinks towards everything."""
    _require_hypothesis()
    from hypothesis import strategies as st

    return st.builds(
        Knowledge,
        visible=st.just(1.0) | st.integers(0, 20).map(lambda hidden: (20 - hidden) / 20),
        sampling=st.sampled_from(("vote", "pair")),
        feedback=st.sampled_from(("scores", "ranking")),
        total=st.sampled_from((True, False)),
        defences=st.booleans(),
    )


def _with_records(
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
    ring = [names[item] for item in _joining_ring(draw, graph)]
    wins = [pair for pair in pairwise(ring) if not graph.count(*pair)]
    votes += [(*pair, "a", 1, _VOTERS[0], None, _AMOUNTS[0]) for pair in wins]
    return _built(names, ballots, votes, controls)


def _joining_ring(draw: "DrawFn", graph: ComparisonGraph) -> list[int]:
    """A round trip through the strongly connected parts; a win along each step joins them all."""
    from hypothesis import strategies as st

    order, tiers = draw(st.permutations(range(len(graph.items)))), graph.structure.tiers
    ring = list({tiers[item]: item for item in order}.values())
    return [*ring, ring[0]]


def _built(
    names: Sequence[str], ballots: list[Any], votes: list[Any], controls: bool
) -> ComparisonGraph:
    """The graph of some drawn ballots, followed by some drawn single votes."""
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
