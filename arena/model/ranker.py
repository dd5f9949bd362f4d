"""The base class of rankers, and the checks on what one returns."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import attrs

from arena.model.arrays import Floats
from arena.model.balance import Balance
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.ranking import Ranking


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
        if "_asks_for_records" not in vars(cls):  # attrs and dataclasses build a class twice.
            cls._asks_for_records = vars(cls).get("uses_records", cls._asks_for_records)
        if "uses_records" not in vars(cls) and not cls.__module__.startswith("arena."):
            cls.uses_records = True  # A user's subclass may read what its parent does not.
        # A subclass that ranks in its own way must not keep its parent's shortcut.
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

    def balance(self, graph: ComparisonGraph) -> Balance | None:
        """The condition that the scores of this graph satisfy, or None if none is stated."""
        return None

    def needs_records(self, graph: ComparisonGraph) -> bool:
        """Whether this graph, edited or not, may rank differently without its records."""
        return self.uses_records

    def settled(self, graph: ComparisonGraph) -> "Ranker":
        """The ranker that a game or an audit keeps, given its starting data."""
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
