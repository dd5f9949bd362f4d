"""The audit: search for the cheapest attack on each goal, and prove that none is much cheaper."""

from collections.abc import Callable, Iterable
from typing import Any

import attrs

from arena.audit.findings import Audit, Bracket
from arena.audit.proof import Moves, Prover
from arena.model.errors import InputError, whole_number
from arena.model.goals import Goal, TopK, Unseat, Winner
from arena.model.graph import ComparisonGraph
from arena.model.moves import OPS, Move
from arena.model.naming import agent_name
from arena.model.ranker import Ranker, checked_ranking
from arena.model.rules import permitted_moves
from arena.rankers import as_ranker
from arena.search.planner import Planner
from arena.search.workspace import ALL_PAIRS_ITEMS, Workspace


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
    ranker
        A built-in ranker's name, a `Ranker`, or a function from a graph to scores.
    target
        The one challenger to audit, instead of the nearest ``challengers``.
    moves
        The permitted kinds of edit.
    top
        Challengers must enter this many best places; 1 means win.
    progress
        Called with the number of goals done and the number in all.

    Returns
    -------
    Audit
        For each goal, a proven minimum and the cheapest attack found.
    """
    if not isinstance(graph, ComparisonGraph):
        kind = type(graph).__name__
        raise InputError(f"an audit takes a ComparisonGraph, not a {kind}; see arena.load")
    if len(graph.items) < 2:
        raise InputError("an audit needs two or more items")
    permitted, ranker = permitted_moves(moves), as_ranker(ranker).settled(graph)
    top = whole_number("top", top, 1, len(graph.items) - 1)
    ranking = checked_ranking(ranker, graph)
    leader = ranking.order[0]
    names = ranking.order[top : top + whole_number("challengers", challengers)]
    if target is not None:
        names = (graph.items[graph.items.position(str(target))],)
    space = Workspace(graph, ranker, focus=graph.items.locate((leader, *names)).tolist())
    auditor, advance = _Auditor(space, permitted), progress or (lambda done, total: None)

    contenders: list[Bracket] = []
    for name in names:
        advance(len(contenders), len(names) + 1)
        contenders.append(auditor.bracket(Winner(name) if top == 1 else TopK(name, top), name))
    advance(len(names), len(names) + 1)
    # A challenger's win unseats the leader too, so each lends the other one end of a bracket.
    usurpers = [bracket for bracket in contenders if top == 1 and bracket.item != leader]
    known = min((b.edits for b in usurpers if b.found), key=lambda move: move.cost, default=None)
    unseat = auditor.bracket(Unseat(leader), None, known)
    contenders = [_at_least(b, unseat) if b in usurpers else b for b in contenders]
    advance(len(names) + 1, len(names) + 1)

    warnings = [*ranking.warnings, *auditor.caveats((unseat, *contenders))]
    if ranking.winner is None:
        warnings.append(f"the first place is shared; {leader} stands for it")
    return Audit(
        ranker=agent_name(ranker),
        moves=permitted,
        top=top,
        graph=graph,
        ranking=ranking,
        leader=leader,
        unseat=unseat,
        challengers=tuple(contenders),
        warnings=tuple(warnings),
    )


def _at_least(bracket: Bracket, easier: Bracket) -> Bracket:
    if bracket.proven_minimum >= easier.proven_minimum:
        return bracket
    proven = {name: getattr(easier, name) for name in ("proven_minimum", "proof", "impossible")}
    return attrs.evolve(bracket, **proven)


class _Auditor:
    """One search and one prover, which all the goals of an audit share."""

    def __init__(self, space: Workspace, moves: Moves) -> None:
        self._space, self._moves, self._graph = space, moves, space.whole
        self._planner = Planner(space)
        self._prover = Prover(space.whole, space.ranker, space.start.ranking)
        self._proven: dict[Goal, int] = {}
        self._tearing: list[str] = []

    def bracket(self, goal: Goal, item: str | None, known: Move | None = None) -> Bracket:
        """The bracket for one goal, which the edits ``known`` already meet."""

        def hopeless(moves: Moves, cost: int) -> bool:
            if self._minimum(goal, cost) >= cost:
                return True
            return (
                moves != self._moves and self._prover.minimum(goal, moves, cost, cost - 1) == cost
            )

        plan = self._planner.plan(goal, self._moves, hopeless, known)
        move, decisive = plan.move, int(self._space.votes.sum())
        # Without additions, no attack can do more than touch every vote once.
        ceiling = decisive + 1 if "add" not in self._moves else 10 * self._graph.comparisons + 10
        ceiling = ceiling if move is None else move.cost
        proven = enumerated = min(plan.minimum, ceiling)
        if enumerated < ceiling:
            proven = max(enumerated, self._minimum(goal, ceiling))
        if move:
            attacked = self._graph.apply(move)
            item = item or checked_ranking(self._space.ranker, attacked).order[0]
            if self._space.parts(attacked) is not None:
                self._tearing.append(str(goal))
        return Bracket(
            item=item,
            proven_minimum=proven,
            found=None if move is None else move.cost,
            edits=move or Move(),
            proof="bound" if proven > enumerated else "enumeration" if proven > 1 else "trivial",
            impossible=move is None and "add" not in self._moves and proven > decisive,
            share=None if move is None else move.cost / max(self._graph.comparisons, 1),
        )

    def _minimum(self, goal: Goal, ceiling: int) -> int:
        """Proven once for each goal: the ceiling only ever falls."""
        if goal not in self._proven:
            self._proven[goal] = self._prover.minimum(goal, self._moves, ceiling)
        return min(self._proven[goal], ceiling)

    def caveats(self, brackets: Iterable[Bracket]) -> list[str]:
        """What a reader should know about how these brackets came about."""
        caveats = [
            f"the edits that {goal} leave some items cut off from the rest, "
            "so the ranking that they give rests on a convention and carries a warning"
            for goal in self._tearing
        ]
        if any(b.proof == "trivial" and not (b.exact or b.impossible) for b in brackets):
            reason = f"{agent_name(self._space.ranker)} has no known bound"
            reason = "the bounds do not reach these data" if self._prover.applies else reason
            caveats.append(f"where the proof is trivial, nothing is proven past one edit: {reason}")
        if len(self._graph.items) > ALL_PAIRS_ITEMS and "add" in self._moves:
            caveats.append(
                "the search kept to compared pairs and those of the leader and the challengers; "
                "the proven minimum covers every permitted edit"
            )
        return caveats
