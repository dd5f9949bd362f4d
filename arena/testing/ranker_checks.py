"""Conformance checks for rankers. "Check an agent" in docs/testing.md says what each requires."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import attrs
import numpy as np

from arena.model.arrays import Floats, sum_by
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move
from arena.model.ranker import Balance, Ranker, checked_ranking
from arena.rankers import as_ranker
from arena.testing import samples
from arena.testing.conformance import TOLERANCE, Examination, alike, during, maker, require


def check_ranker(
    ranker: Ranker | type[Ranker] | str | Callable[[ComparisonGraph], Any],
    *,
    graph: ComparisonGraph | None = None,
    skip: Iterable[str] = (),
) -> None:
    """Rank sample data with a ranker or a plain function; raise `ConformanceError` on any fault.

    The checks are ``runs``, ``direction``, ``item-order``, ``shortcut``, ``balance``, ``sides``,
    ``voter-names``, ``row-counts``, ``uses-records``, ``repeatable``, ``no-leak`` and
    ``picklable``.

    Parameters
    ----------
    graph
        By default, small samples that include ties, an unbeaten item, groups that never meet,
        and records of each kind.
    skip
        The names of checks to leave out.
    """
    fresh = maker(ranker if isinstance(ranker, type) else as_ranker(ranker), Ranker)
    graphs = samples.graphs_to_use(graph)
    if graph is None:
        graphs |= samples.awkward() | samples.recorded()
    first = next(iter(graphs.values()))

    def on_each(check: Callable[[Ranker, ComparisonGraph], None]) -> None:
        for case, votes in graphs.items():
            with during(case):
                check(fresh().settled(votes), votes)

    own: dict[str, Callable[[], None]] = {
        "direction": lambda: _direction(fresh(), first),
        "item-order": partial(on_each, _item_order),
        "shortcut": partial(on_each, _shortcut),
        "balance": partial(on_each, _balance),
        "sides": partial(on_each, _sides),
        "voter-names": partial(on_each, _voter_names),
        "row-counts": partial(on_each, _row_counts),
        "uses-records": partial(on_each, _uses_records),
    }
    cases = {case: partial(_rank, votes) for case, votes in graphs.items()}
    Examination(fresh, cases, partial(_what_if, first)).run(own, skip, own.keys() - {"direction"})


def _rank(graph: ComparisonGraph, ranker: Ranker) -> object:
    return checked_ranking(ranker.settled(graph), graph)


def _what_if(graph: ComparisonGraph, ranker: Ranker) -> None:
    """What an adversary does with ``view.ranker``: rank votes that were never cast."""
    imagined = graph.apply(Move.add(graph.items[-1], graph.items[0], 25))
    with during("on imagined votes"):
        ranker.rank(imagined)
        ranker.scores(imagined)
        ranker.balance(imagined)


def _direction(ranker: Ranker, graph: ComparisonGraph) -> None:
    """Of two items, each must come out ahead when it wins nine in ten of all its votes."""
    ends = np.array([graph.first[0], graph.second[0]]) if len(graph.first) else np.arange(2)
    for strong, weak in (ends, ends[::-1]):
        first_leads = (graph.first == strong) | (graph.second == weak)
        second_leads = (graph.second == strong) | (graph.first == weak)
        lean = np.select([first_leads, second_leads], [1, -1], 0)
        votes = graph.with_counts(50 + 40 * lean, 50 - 40 * lean, 0 * lean)
        if graph.has_records:
            votes = samples.dealt_out(votes, graph)
        ranking = checked_ranking(ranker.settled(votes), votes)
        require(
            ranking.places[strong] < ranking.places[weak],
            f"{graph.items[strong]!r} won nine in ten of its votes and {graph.items[weak]!r} one "
            "in ten, yet the first does not score higher. Higher scores are better",
        )


def _item_order(ranker: Ranker, graph: ComparisonGraph) -> None:
    scores, size = checked_ranking(ranker, graph).scores, len(graph.items)
    for order in (np.arange(size)[::-1], np.random.default_rng(0).permutation(size)):
        relisted = checked_ranking(ranker, graph.reordered(graph.items.pick(order)))
        require(
            alike(scores[order], relisted.scores),
            "the scores change when the same items are listed in another order",
        )


def _shortcut(ranker: Ranker, graph: ComparisonGraph) -> None:
    """`Ranker.scores` must agree with `rank`, with or without a nearby answer to start from."""
    if type(ranker).scores is Ranker.scores:
        return
    scores = checked_ranking(ranker, graph).scores
    nearby = graph.with_counts(graph.wins + 1, graph.losses, graph.ties)
    if graph.has_records:
        nearby = graph.apply(Move.add(graph.items[0], graph.items[1]))
    for start in (None, checked_ranking(ranker, nearby).scores):
        require(
            alike(scores, np.asarray(ranker.scores(graph, start))),
            f"scores(graph{'' if start is None else ', start'}) differs from rank(graph)",
        )


def _balance(ranker: Ranker, graph: ComparisonGraph) -> None:
    """A stated balance condition must hold, on whole counts and on fractional ones."""
    if (balance := ranker.balance(graph)) is None:
        return
    require(isinstance(balance, Balance), f"balance must return an arena.Balance, not {balance!r}")
    _holds(balance, graph, checked_ranking(ranker, graph).scores)
    if graph.has_records:
        return
    # Attacks rank their estimates of hidden votes, which are not whole numbers.
    with during("with fractional counts"):
        estimate = graph.with_counts(graph.wins * 1.3, graph.losses * 0.7, graph.ties * 0.9)
        _holds(ranker.balance(estimate) or balance, estimate, ranker.scores(estimate))


def _holds(balance: Balance, graph: ComparisonGraph, scores: Floats) -> None:
    """The condition must hold at these scores, and not at random ones."""
    if balance.positive:
        require(
            scores.min() >= 0 and abs(scores.sum() - 1) <= TOLERANCE,
            "its balance says positive=True, but the scores are not shares that sum to 1",
        )
    off = _relative_imbalance(balance, graph, scores)
    worst = int(np.argmax(np.nan_to_num(off, nan=np.inf)))
    require(
        off[worst] <= TOLERANCE,
        f"its balance condition does not hold at its own scores: {graph.items[worst]!r} is off "
        f"by {off[worst]:.2g} of the pull on it",
    )
    # A condition that any scores satisfy gives an attack nothing to steer by.
    noise = np.random.default_rng(0).normal(size=len(scores))
    wrong = scores * np.exp(noise) if balance.positive else scores + noise * (scores.std() or 1)
    require(
        not len(graph.first) or _relative_imbalance(balance, graph, wrong).max() > TOLERANCE,
        "its balance condition holds at wrong scores too",
    )


def _relative_imbalance(balance: Balance, graph: ComparisonGraph, scores: Floats) -> Floats:
    """Each item's imbalance, as a share of the total size of the terms that should cancel."""
    weights, size = np.stack(graph.weights), len(scores)
    if balance.shares:
        weights /= weights.sum(axis=0)
    # Both rates count on every vote, since at the answer the one that applies may be zero.
    rates = np.abs(balance.rates(scores[graph.first], scores[graph.second])).sum(axis=0)
    pull = rates * weights.sum(axis=0)
    scale = sum_by(graph.first, pull, size) + sum_by(graph.second, pull, size)
    scale[scale == 0] = scale.max() or 1
    relative: Floats = np.abs(balance.imbalance(graph, scores)) / scale
    return relative


def _same(ranker: Ranker, graph: ComparisonGraph, other: ComparisonGraph) -> bool:
    return alike(checked_ranking(ranker, graph).scores, checked_ranking(ranker, other).scores)


def _sides(ranker: Ranker, graph: ComparisonGraph) -> None:
    if graph.records is None:
        return
    some = np.random.default_rng(0).random(len(graph.records.first)) < 0.5
    for chosen in (True, some):
        require(
            _same(ranker, graph, graph.attached(samples.sides_exchanged(graph.records, chosen))),
            "the scores change when the same votes are written with their sides exchanged. "
            "If the first side is meant to have an advantage, skip this check",
        )


def _voter_names(ranker: Ranker, graph: ComparisonGraph) -> None:
    if graph.records is None:
        return
    for seed in range(2):
        require(
            _same(ranker, graph, graph.attached(samples.voters_renamed(graph.records, seed))),
            "the scores change when the same voters have other names or numbers",
        )


def _row_counts(ranker: Ranker, graph: ComparisonGraph) -> None:
    """A row that stands for several votes must rank as those votes do."""
    if graph.records is None:
        return
    whole = graph.records.written_out
    rows = whole.rows
    if rows.count.dtype.kind == "f" or rows.count.sum() > 10 * len(rows) + 10_000:
        return  # Fractions cannot be written out, and a great many votes need not be.
    apart = rows[np.repeat(np.arange(len(rows)), rows.count)]
    single = attrs.evolve(whole, rows=attrs.evolve(apart, count=np.ones(len(apart), np.int64)))
    require(
        _same(ranker, graph, graph.attached(single)),
        "the scores change when a row that stands for several votes is written once for each. "
        "Heed records.count, or iterate over the records",
    )


def _uses_records(ranker: Ranker, graph: ComparisonGraph) -> None:
    require(
        ranker.needs_records(graph) or _same(ranker, graph, graph.without_records()),
        "it says uses_records = False, so games may drop the records, yet its scores change "
        "without them",
    )
