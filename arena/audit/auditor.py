"""The audit: search for the cheapest attack on each goal, and prove that none is much cheaper."""

from collections.abc import Callable, Iterable
from typing import Any

import attrs

from arena.adversaries.search.planner import Planner
from arena.adversaries.search.workspace import ALL_PAIRS_ITEMS, Workspace
from arena.audit.findings import Audit, Bracket
from arena.audit.proof import Prover
from arena.model.errors import InputError, whole_number
from arena.model.goals import Goal, TopK, Unseat, Winner
from arena.model.graph import ComparisonGraph
from arena.model.moves import OPS, Move
from arena.model.naming import agent_name
from arena.model.ranker import Ranker, checked_ranking
from arena.model.rules import permitted_moves
from arena.rankers import as_ranker


def audit(
    graph: ComparisonGraph,
    ranker: Ranker | str | Callable[[ComparisonGraph], Any] = "bradley-terry",
    *,
    target: str | None = None,
    moves: Iterable[str] | str = OPS,
    top: int = 1,
    challengers: int = 5,
    progress: Callable[[int, int], object] | None = None,
) -> Audit:
    """Bracket the edits that unseat the leader, and those that each challenger needs.

    Parameters
    ----------
    target
        The one challenger to audit, instead of the nearest ``challengers``.
    moves
        The permitted kinds of edit.
    top
        Challengers must enter this many best places; 1 means win.
    progress
        Called with the goals done and their number.
    """
    if not isinstance(graph, ComparisonGraph) or len(graph.items) < 2:
        raise InputError("an audit needs a ComparisonGraph with two or more items; see arena.load")
    permitted, ranker = permitted_moves(moves), as_ranker(ranker).settled(graph)
    top = whole_number("top", top, 1, len(graph.items) - 1)
    ranking = checked_ranking(ranker, graph)
    leader = ranking.order[0]
    names = ranking.order[top : top + whole_number("challengers", challengers)]
    if target is not None:
        names = (graph.items[graph.items.position(str(target))],)
    space = Workspace(graph, ranker, focus=graph.items.locate({leader, *names}).tolist())
    auditor = _Auditor(space, permitted)
    goals: list[Goal] = [Winner(name) if top == 1 else TopK(name, top) for name in names]
    brackets: list[Bracket] = []
    for goal, item in zip([*goals, Unseat(leader)], [*names, None], strict=True):
        if progress is not None:
            progress(len(brackets), len(goals) + 1)
        # A challenger's win unseats the leader too.
        known = [
            b.edits for b in brackets if b.found and b.item != leader and top == 1 and not item
        ]
        brackets.append(auditor.bracket(goal, item, known))
    *contenders, unseat = brackets
    if top == 1 and unseat.proof != "trivial":
        contenders = [_at_least(b, unseat) if b.item != leader else b for b in contenders]
    warnings = [*ranking.warnings, *auditor.warnings]
    if ranking.winner is None:
        warnings.append(f"the first place is shared; {leader} stands for it")
    if any(b.proof == "trivial" and not b.exact for b in (*contenders, unseat)):
        warnings.append(_why_unproven(auditor.prover, agent_name(ranker)))
    if len(graph.items) > ALL_PAIRS_ITEMS:
        warnings.append(
            "the search kept to compared pairs and those of the leader and the challengers; "
            "the proven minimum covers every permitted edit"
        )
    return Audit(
        ranker=agent_name(ranker),
        moves=permitted,
        top=top,
        graph=graph,
        ranking=ranking,
        leader=leader,
        unseat=unseat,
        challengers=tuple(contenders),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _at_least(bracket: Bracket, easier: Bracket) -> Bracket:
    if bracket.proven_minimum >= easier.proven_minimum:
        return bracket
    proven = {name: getattr(easier, name) for name in ("proven_minimum", "proof", "impossible")}
    return attrs.evolve(bracket, **proven)


def _why_unproven(prover: Prover, ranker: str) -> str:
    reason = (
        "the bounds do not reach these data" if prover.applies else f"{ranker} has no known bound"
    )
    return f"where the proof is marked trivial, nothing is proven beyond one edit: {reason}"


class _Auditor:
    def __init__(self, space: Workspace, moves: tuple[str, ...]) -> None:
        self.space, self.moves = space, moves
        self.planner, self.prover = Planner(space), Prover(space)
        self.warnings: list[str] = []

    def bracket(self, goal: Goal, item: str | None, known: list[Move]) -> Bracket:
        graph = self.space.whole

        def hopeless(moves: tuple[str, ...], cost: int) -> bool:
            return cost <= 1 or self.prover.minimum(goal, moves, cost, cost - 1) == cost

        plan = self.planner.plan(goal, self.moves, hopeless)
        move = min(
            [*known] if plan.move is None else [plan.move, *known],
            key=lambda m: m.cost,
            default=None,
        )
        every = int(graph.wins.sum() + graph.losses.sum())
        ceiling = (
            move.cost
            if move is not None
            else every + 1
            if "add" not in self.moves
            else 10 * every + 10
        )
        enumerated = min(plan.exhausted.minimum, ceiling)
        proven = (
            self.prover.minimum(goal, self.moves, ceiling, enumerated)
            if enumerated < ceiling
            else ceiling
        )
        if plan.exhausted.torn and (move is None or move.cost > proven):
            self.warnings.append(
                f"{proven} edits can {goal} by leaving the graph in pieces; such attacks count "
                "towards the proven minimum, but are not reported as found"
            )
        if item is None and move:
            item = checked_ranking(self.space.ranker, graph.apply(move)).order[0]
        return Bracket(
            item=item,
            proven_minimum=proven,
            found=None if move is None else move.cost,
            edits=move or Move(),
            proof="bound" if proven > enumerated else "enumeration" if proven > 1 else "trivial",
            impossible=move is None and "add" not in self.moves and proven > every,
            share=None if move is None else move.cost / max(graph.comparisons, 1),
        )
