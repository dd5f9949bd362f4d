"""The base class of rankers, the checks on what one returns, and the balance condition.

Many rankers' scores solve one equation for each item, in which its weighted wins and losses cancel.
A ranker that states these equations, as a `Balance`, is open to the fast attacks that use them.
"""

from collections.abc import Callable, Mapping
from itertools import count
from typing import Any, ClassVar

import attrs
import numpy as np

from arena.model.arrays import Floats, net_by_item, sum_by
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.ranking import Ranking

_SECANT_STEPS = 20


class Ranker:
    """Turns votes into scores. Write `rank`; write `balance` too, and the fast attacks apply.

    Attributes
    ----------
    uses_records
        Set it to False if `rank` never reads ``graph.records``; games then need not keep them.
        Set it to True, and a game keeps the order of its votes even if it starts from counts.
    """

    uses_records: ClassVar[bool] = True
    _asks_for_records: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        # `uses_records` defaults to True, so record separately whether a class set it itself.
        if "_asks_for_records" not in vars(cls):  # attrs and dataclasses build a class twice.
            cls._asks_for_records = vars(cls).get("uses_records", cls._asks_for_records)
        if "uses_records" not in vars(cls) and not cls.__module__.startswith("arena."):
            cls.uses_records = True  # A user's subclass may read what its parent does not.
        # A subclass that overrides `rank` must not inherit its parent's `scores`.
        if "rank" in vars(cls) and "scores" not in vars(cls):
            cls.scores = Ranker.scores  # type: ignore[method-assign]

    def rank(self, graph: ComparisonGraph) -> Any:
        """A pure function of the graph; higher scores are better.

        It must keep no state: agents call it on votes that they only imagine.
        Return a `Ranking`, an array of scores in the order of ``graph.items``, or a
        mapping from names to scores.
        """
        raise NotImplementedError(f"{type(self).__name__} must define rank(graph)")

    def scores(self, graph: ComparisonGraph, start: Floats | None = None) -> Floats:
        """The scores alone, for searches that rank many times; ``start`` is a nearby answer."""
        return checked_ranking(self, graph).scores

    def balance(self, graph: ComparisonGraph) -> "Balance | None":
        """The condition that the scores of this graph satisfy, or None if none is stated."""
        return None

    def needs_records(self, graph: ComparisonGraph) -> bool:
        """Whether this graph, edited or not, may rank differently without its records."""
        return self.uses_records

    def settled(self, graph: ComparisonGraph) -> "Ranker":
        """This ranker with any data-dependent choices fixed on the starting ``graph``."""
        return self


@attrs.frozen
class FunctionRanker(Ranker):
    """A plain function from a graph to scores, serving as a ranker."""

    function: Callable[[ComparisonGraph], Any]

    def rank(self, graph: ComparisonGraph) -> Ranking:
        return as_ranking(self.function(graph), graph)


def asks_for_records(ranker: Ranker) -> bool:
    """Whether a ranker says that it uses records, and is not just presumed to."""
    return bool(getattr(ranker, "__dict__", {}).get("uses_records", ranker._asks_for_records))


def as_ranking(answer: Any, graph: ComparisonGraph) -> Ranking:
    """Check a ranker's answer, in any of its forms, and put it in the graph's order."""
    warnings: tuple[str, ...] = ()
    if isinstance(answer, Ranking):
        if answer.items == graph.items:
            return answer
        answer, warnings = dict(zip(answer.items, answer.scores, strict=True)), answer.warnings
    elif hasattr(answer, "keys") and all(item in answer for item in graph.items):
        answer = dict(answer.items())  # A pandas series is read by its labels, never by position.
    if isinstance(answer, Mapping):
        if missing := [item for item in graph.items if item not in answer]:
            raise InputError(f"the ranker gave no score for {missing[0]!r}")
        answer = [answer[item] for item in graph.items]
    try:
        return Ranking(graph.items, answer, warnings)
    except (TypeError, ValueError) as error:
        raise InputError(f"the ranker's scores are unusable: {error}") from None


def checked_ranking(ranker: Ranker, graph: ComparisonGraph) -> Ranking:
    """Rank afresh, and insist on one finite score for each item."""
    return as_ranking(ranker.rank(graph), graph)


@attrs.frozen
class Balance:
    """Says that a ranker's scores s are the point at which, for every item i,

    ``sum_j (w_ij rate(s_i, s_j) - w_ji rate(s_j, s_i)) = offset(s_i)``,

    where ``w_ij`` is how often i beat j and a tie counts half to each side.

    Parameters
    ----------
    rate
        Takes arrays of winners' and losers' scores, and gives the term for one such vote.
    offset
        Takes the scores and gives the right-hand side, element by element. None means 0.
    shares
        Whether ``w_ij`` is divided by its pair's total.
    prior
        Whether each item also has one tie with a virtual opponent.
    positive
        Whether scores are positive shares that sum to 1, not points on a line.
    """

    rate: Callable[[Floats, Floats], Floats]
    offset: Callable[[Floats], Floats] | None = None
    shares: bool = attrs.field(default=False, kw_only=True)
    prior: bool = attrs.field(default=False, kw_only=True)
    positive: bool = attrs.field(default=False, kw_only=True)

    def rates(self, first: Floats, second: Floats) -> Floats:
        """Shape (2, pairs): what one win, and one loss, of the first item adds to its balance."""
        rates = np.empty((2, len(first)))
        rates[0] = self.rate(first, second)
        np.negative(self.rate(second, first), out=rates[1])
        return rates

    def opponent(self, scores: Floats) -> float:
        """The score at which the prior's virtual opponent is itself in balance."""

        def pull(score: float) -> float:
            return float(self.rates(scores, np.full(len(scores), score)).sum())

        return _root(pull, float(scores.min()), float(scores.max()))

    def load(self, scores: Floats) -> Floats:
        """The right-hand side that the real votes must meet, the prior's ties included."""
        load = np.zeros(len(scores))
        if self.offset is not None:
            load += self.offset(scores)
        if self.prior:
            opponent = np.full(len(scores), self.opponent(scores))
            load -= 0.5 * self.rates(scores, opponent).sum(axis=0)
        return load

    def imbalance(self, graph: ComparisonGraph, scores: Floats) -> Floats:
        """Left side less right side for each item: zero at the ranker's scores."""
        wins, losses = graph.weights
        rates = self.rates(scores[graph.first], scores[graph.second])
        flow = wins * rates[0] + losses * rates[1]
        if self.shares:
            flow /= wins + losses
        return net_by_item(graph.first, graph.second, flow, len(scores)) - self.load(scores)

    def holds(self, graph: ComparisonGraph, scores: Floats) -> bool:
        """Whether each residual is within 0.1% of the largest total of an item's absolute terms."""
        size = len(scores)
        with np.errstate(all="ignore"):
            pulls = np.abs(self.rates(scores[graph.first], scores[graph.second]))
            weights = np.stack(graph.weights)
            by_pair = (pulls * weights / (weights.sum(axis=0) if self.shares else 1)).sum(axis=0)
            by_item = sum_by(graph.first, by_pair, size) + sum_by(graph.second, by_pair, size)
            scale = (by_item + np.abs(self.load(scores))).max()
            return bool(np.abs(self.imbalance(graph, scores)).max() <= 1e-3 * scale + 1e-9)


def _root(function: Callable[[float], float], old: float, new: float) -> float:
    """A zero between two points, or their middle if the sign does not change.

    It uses the Illinois method, since importing scipy.optimize takes longer than an audit.
    """
    at_old, at_new, close = function(old), function(new), 1e-15 * (abs(old) + abs(new))
    if not at_old * at_new < 0:
        return (old + new) / 2
    for step in count():
        # The secant method is slow on a plateau, so bisection takes over in the end.
        share = at_new / (at_new - at_old) if step < _SECANT_STEPS or not at_new else 0.5
        move = share * (old - new)
        if not abs(move) > close:
            break
        found = function(new + move)
        old, at_old = (new, at_new) if (found < 0) != (at_new < 0) else (old, at_old / 2)
        new, at_new = new + move, found
    return new + move
