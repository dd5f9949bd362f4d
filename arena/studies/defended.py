"""`arena.defended`: a file's votes as some defences would count them.

The referee does the counting, in a game that nobody attacks. A defence that judges the starting
votes is shown the whole file at once. One that judges arriving votes is shown it round by round.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs

from arena.adversaries.scripted import Scripted
from arena.defences import VoterCap, VoterTest
from arena.game.engine import Game
from arena.model.defence import Defence, defines, reviews
from arena.model.errors import InputError
from arena.model.goals import Unseat
from arena.model.graph import ComparisonGraph
from arena.model.naming import agent_name
from arena.model.ranker import Ranker
from arena.model.rules import Rules
from arena.scenario.registry import build
from arena.studies.traffic import RoundLength, in_order, why_unordered

#: A defence as an object or a class, by name, or as a scenario's table.
GivenDefence = Defence | type[Defence] | str | Mapping[str, Any]


@attrs.frozen(kw_only=True)
class Defended:
    """The votes that count under some defences.

    Attributes
    ----------
    graph
        Those votes, at their weights, ready for any ranker.
    dropped, share
        The weight that was dropped, in votes and as a share of the file.
    replay
        How the votes were replayed, in words; None if they were judged all at once.
    """

    graph: ComparisonGraph
    dropped: float
    share: float
    replay: str | None
    warnings: tuple[str, ...]


def defended(
    graph: ComparisonGraph,
    defences: GivenDefence | Sequence[GivenDefence],
    ranker: Ranker | str | Callable[[ComparisonGraph], Any] = "bradley-terry",
) -> Defended:
    """Count a graph's votes as these defences would, in their order.

    ``ranker`` gives the rankings that the defences are shown. Raises `InputError` if a defence
    cannot act on these votes, and says why.
    """
    if not isinstance(graph, ComparisonGraph):
        raise InputError(f"defended takes a ComparisonGraph, not a {type(graph).__name__}")
    built = [_built(defence) for defence in as_list(defences)]
    on_arrival = [agent_name(one) for one in built if _judges_arrivals(one, graph, ranker)]
    _check_each_can_act(built, replayed=bool(on_arrival))
    total, rules, rounds, replay = _weight_of(graph), Rules(), 1, None
    if on_arrival:
        if why := why_unordered(graph.records):
            raise InputError(f"{on_arrival[0]} acts only on votes as they arrive, and {why}")
        graph, order = in_order(graph)
        length = RoundLength.of(graph)
        rules = Rules(recorded=1 - 1 / max(total, 2), arrivals=length.votes)  # One vote starts.
        rounds, replay = int(total // length.votes) + 1, f"{order}, {length} at a time"
    game = Game(graph, Scripted(), ranker, Unseat(), rules=rules, defences=built, rounds=rounds)
    counted, warnings = game.play().graph, []
    if graph.records is None or not graph.records.voter_count:
        counted = _without_voters(counted)
        warnings = [
            f"the file names no voters, so what {agent_name(defence)} decides about voters means "
            "nothing; if a column has them, give --column voter=NAME"
            for defence in filter(reviews, built)
        ]
    if not (kept := _weight_of(counted)):
        raise InputError("the defences drop every vote, so there is nothing to rank")
    dropped = total - kept
    return Defended(
        graph=counted,
        dropped=dropped,
        share=dropped / total,
        replay=replay,
        warnings=tuple(warnings),
    )


def as_list(defences: GivenDefence | Sequence[GivenDefence]) -> list[GivenDefence]:
    is_several = isinstance(defences, Sequence) and not isinstance(defences, str)
    return list(defences) if is_several else [defences]  # type: ignore[arg-type, list-item]


def _built(defence: GivenDefence) -> Defence:
    if isinstance(defence, Defence):
        return defence
    if isinstance(defence, type):
        return defence()
    table = defence if isinstance(defence, Mapping) else {"name": defence}
    built: Defence = build("defence", table)
    return built


def _judges_arrivals(defence: Defence, graph: ComparisonGraph, ranker: Any) -> bool:
    """Whether the votes must be replayed. A `prepare` that drops none may only be taking notes."""
    if defines(defence, "screen"):
        return True
    if not defines(defence, "review") or type(defence) in (VoterCap, VoterTest):
        return False
    if not defines(defence, "prepare"):
        return True
    at_once = Game(graph, Scripted(), ranker, Unseat(), defences=[defence], rounds=1).play().graph
    return _weight_of(at_once) == _weight_of(graph) and not why_unordered(graph.records)


def _check_each_can_act(defences: list[Defence], replayed: bool) -> None:
    for defence in defences:
        name = agent_name(defence)
        if not defines(defence, "screen", "review", "prepare"):
            raise InputError(f"{name} decides what is shown, and counts every vote as it is")
        if replayed and not defines(defence, "screen", "review"):
            raise InputError(f"{name} judges only a whole file, so it cannot join in a replay")


def _weight_of(graph: ComparisonGraph) -> float:
    return float(graph.wins.sum() + graph.losses.sum() + graph.ties.sum())


def _without_voters(graph: ComparisonGraph) -> ComparisonGraph:
    """A game makes up voters for arrivals that have none, and intervals must not go by those."""
    if (records := graph.records) is None:
        return graph
    return graph.attached(records.with_rows(attrs.evolve(records.rows, voter=None)))
