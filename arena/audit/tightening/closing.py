"""Work on both ends of one bracket, a short step at a time."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import count
from typing import NamedTuple

from arena.audit.tightening.budgets import CaseProof
from arena.audit.tightening.cases import MOST_ITEMS, cases_of, regimes_of
from arena.model.goals import Goal
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move
from arena.model.ranker import Ranker, checked_ranking
from arena.search.planner import Moves, focus_of
from arena.search.thorough import Improver
from arena.search.workspace import Workspace

#: The search takes one step for this many of the proof, whose steps are shorter.
_PROOF_STEPS = 12
_LEADERS = 6


class Step(NamedTuple):
    """No attack has fewer than ``proven`` edits, and ``move`` is the cheapest one known."""

    proven: int
    move: Move | None


def tighten(
    graph: ComparisonGraph,
    ranker: Ranker,
    goal: Goal,
    moves: Moves,
    proven: int,
    move: Move | None,
    quick_minimum: Callable[[Goal, int], int] | None = None,
) -> Iterator[Step]:
    """Yield the bracket after each step, until it is closed or nothing more can be done.

    It reads no clock, so the same number of steps gives the same bracket.

    Parameters
    ----------
    proven, move
        The bracket so far.
    quick_minimum
        A cheap lower bound for a goal, up to a ceiling; it spares work on unlikely winners.
    """
    space = _workspace(graph, ranker, goal, move)
    search = Improver(space, goal, moves, move, proven)
    # Without additions, no attack can do more than touch every vote once.
    every_vote = 10 * graph.comparisons + 10 if "add" in moves else int(space.votes.sum())

    def budget() -> int:
        return every_vote if search.move is None else search.move.cost - 1

    quick = None if quick_minimum is None else cache(quick_minimum)
    proofs = [
        CaseProof(regime, case, proven, search, budget, partial(case.quick_bound, quick))
        for regime in regimes_of(graph, ranker, moves)
        for case in cases_of(goal, space.start.ranking, regime)
    ]
    searching: Iterator[None] | None = search.further()
    for number in count(1):
        weakest = min(proofs, key=lambda proof: proof.proven, default=None)
        proven = search.proven = min(max(proven, weakest.proven if weakest else 0), budget() + 1)
        yield Step(proven, search.move)
        if proven > budget():
            return
        proving = weakest is not None and weakest.advance()
        if searching and (number % _PROOF_STEPS == 0 or not proving):
            searching = searching if next(searching, False) is None else None
        elif not proving:
            return


def _workspace(graph: ComparisonGraph, ranker: Ranker, goal: Goal, move: Move | None) -> Workspace:
    """On a large graph, steps stay short on the pairs of the leaders and of the attack so far."""
    ranking = checked_ranking(ranker, graph)
    focus = [*focus_of(goal, ranking), *ranking.best_first[:_LEADERS].tolist()]
    if move:
        move = move.over(graph.items)
        unmet = graph.count_at(move.winners, move.losers) == 0
        focus += move.winners[unmet].tolist()
    every_pair = len(graph.items) <= MOST_ITEMS or ranker.balance(graph) is None
    return Workspace(graph, ranker, focus=focus, every_pair=every_pair, ranking=ranking)
