"""The audit in single votes."""

from collections.abc import Iterator
from functools import cached_property

import attrs

from arena.audit.cases import AuditGoal, Moves
from arena.audit.findings import Bracket
from arena.audit.margins import Auditor, Margin
from arena.audit.proof import Prover
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move
from arena.model.ranker import Ranker
from arena.model.ranking import Ranking
from arena.search.planner import Planner
from arena.search.thorough import improved
from arena.search.workspace import Workspace

#: The challengers that an audit covers unless it is told otherwise.
NEAREST = 5
#: Up to so many items, the quick search weighs every pair, and every subset of the moves.
EVERY_PAIR_ITEMS, _EVERY_SUBSET_ITEMS = 150, 10


class VoteAuditor(Auditor[Move]):
    def __init__(
        self, graph: ComparisonGraph, ranker: Ranker, ranking: Ranking, moves: Moves
    ) -> None:
        graph = graph if ranker.needs_records(graph) else graph.without_records()
        super().__init__(graph, ranker, ranking, moves)
        self.prover, self.population = Prover(graph, ranker, ranking), graph.comparisons
        # Without additions, no attack can do more than touch every vote once.
        decisive = int(graph.wins.sum() + graph.losses.sum())
        self.ceiling = 10 * graph.comparisons + 10 if "add" in moves else decisive + 1

    def work_on(self, margin: Margin[Move]) -> None:
        goal, planner, proven = margin.goal, self._planner_for(margin.goal), False

        def prove(most: int) -> None:
            nonlocal proven
            if not proven:  # Once is enough: the cost only ever falls.
                margin.prove(self.prover.minimum(goal, self.moves, most, margin.proven), "bound")
            proven = True

        def cannot_improve(moves: Moves, cost: int) -> bool:
            prove(cost)
            if margin.proven >= cost or moves == self.moves:
                return margin.proven >= cost
            return self.prover.minimum(goal, moves, cost, cost - 1) == cost

        plan = planner.plan(goal, self.moves, cannot_improve, margin.attack)
        self.offer(margin, plan.move)
        margin.prove(min(plan.minimum, self.most(margin)), "enumeration")
        prove(self.most(margin))
        if self.is_open(margin):
            self.offer(
                margin, improved(planner.space, goal, self.moves, margin.attack, margin.proven)
            )

    def tightening(self, margin: Margin[Move]) -> Iterator[None]:
        from arena.audit.tightening import tighten

        steps = tighten(
            self.graph,
            self.ranker,
            margin.goal,
            self.moves,
            margin.proven,
            margin.attack,
            lambda goal, ceiling: self.prover.minimum(goal, self.moves, ceiling),
        )
        for step in steps:
            self.offer(margin, step.move)
            margin.prove(min(step.proven, self.ceiling), "tightening")
            yield

    def cost(self, attack: Move) -> int:
        return attack.cost

    def attacked(self, attack: Move) -> ComparisonGraph:
        return self.graph.apply(attack)

    def describe(self, bracket: Bracket, attack: Move | None) -> Bracket:
        return attrs.evolve(bracket, edits=attack or Move())

    @cached_property
    def _planner(self) -> Planner:
        """Its pairs depend on the ranking alone, so no option changes what unseating costs."""
        return self._planner_about(self.ranking.best_first[: NEAREST + 1].tolist())

    def _planner_for(self, goal: AuditGoal) -> Planner:
        size, nearest = len(self.graph.items), self.ranking.order[: NEAREST + 1]
        if goal.item in nearest or 2 * len(self._planner.space.pairs) == size * (size - 1):
            return self._planner
        return self._planner_about(self.graph.items.locate((*nearest, goal.item)).tolist())

    def _planner_about(self, focus: list[int]) -> Planner:
        size = len(self.graph.items)
        every_pair = size <= EVERY_PAIR_ITEMS or self.ranker.balance(self.graph) is None
        space = Workspace(
            self.graph, self.ranker, focus=focus, every_pair=every_pair, ranking=self.ranking
        )
        return Planner(space, brief=size > _EVERY_SUBSET_ITEMS)
