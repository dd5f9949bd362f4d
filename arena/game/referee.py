"""The referee: it alone holds the true votes, checks moves, charges for them and judges."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from arena.game.result import Result, Round, Stopped
from arena.model.arrays import Ints, find_sorted
from arena.model.display import counted
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.moves import OPS, Move, net_change
from arena.model.ranking import Ranking
from arena.model.rules import Rules

NOTHING = Move()


class Batch(NamedTuple):
    """A round's changes by source: the adversary, and honest votes that it does or does not see."""

    attack: Move = NOTHING
    seen: Move = NOTHING
    unseen: Move = NOTHING


class Referee:
    """The state of a game, and the steps by which it advances. Play and replay both use it."""

    def __init__(
        self,
        graph: ComparisonGraph,
        visible: ComparisonGraph | None,
        rules: Rules,
        rank: Callable[[ComparisonGraph], Ranking],
        judge: Callable[[Ranking], bool],
        ranking: Ranking,
    ) -> None:
        self.start = self.graph = self._honest = graph
        self._visible, self.rules, self._rank, self._judge = visible, rules, rank, judge
        self.start_ranking = self.ranking = ranking
        self.history: list[Round] = []
        self.spent = 0

    @property
    def visible(self) -> ComparisonGraph:
        return self.graph if self._visible is None else self._visible

    def refusal(self, move: Move, shown: ComparisonGraph, offered: Ints | None) -> str:
        """Why a move on the votes that the adversary was shown is illegal, or nothing."""
        if not move:
            return ""
        rules = self.rules
        if forbidden := [OPS[op] for op in np.unique(move.ops) if OPS[op] not in rules.moves]:
            return f"the rules do not permit {forbidden[0]}; they permit {', '.join(rules.moves)}"
        try:
            move.checked_changes(shown)
        except InputError as error:
            return str(error)
        if rules.per_round is not None and move.cost > rules.per_round:
            return (
                f"it touches {counted(move.cost, 'vote')}, and a round allows {rules.per_round:,}"
            )
        if self.over_budget(move):
            left = (rules.budget or 0) - self.spent
            return f"it touches {counted(move.cost, 'vote')}, and the budget has {left:,} left"
        if offered is not None:
            first, second, change = net_change(move.over(shown.items))
            keys, offers = np.unique(offered, return_counts=True)
            rows, found = find_sorted(keys, first * len(shown.items) + second)
            if (change.sum(axis=0) > offers[rows] * found).any():
                return "it votes on a pair more often than the platform offered it"
        return ""

    def over_budget(self, move: Move) -> bool:
        return self.rules.budget is not None and self.spent + move.cost > self.rules.budget

    def settle(
        self, move: Move, refusal: str, submitted: Batch, kept: Batch, stopped: tuple[Stopped, ...]
    ) -> Round:
        """Charge for the move, count what the defences kept, rank and judge."""
        honest = kept.seen + kept.unseen if kept.unseen else kept.seen
        graph = self.graph.apply(honest).apply(kept.attack)
        ranking = self.ranking if graph is self.graph else self._rank(graph)
        distance = float(np.linalg.norm(ranking.scores - self.ranking.scores))
        before = self.history[-1].distance if self.history else 0.0
        cost = 0 if refusal else move.cost
        played = Round(
            number=len(self.history) + 1,
            move=move,
            refusal=refusal,
            attack=kept.attack,
            honest=honest,
            arrivals=submitted.seen.cost + submitted.unseen.cost,
            stopped=stopped,
            cost=cost,
            spent=self.spent + cost,
            ranking=ranking,
            goal_met=self._judge(ranking),
            distance=distance,
            contraction=distance / before if before > 1e-12 else None,
        )
        if self._visible is not None:
            self._visible = self._visible.apply(kept.seen).apply(kept.attack)
        self._honest = self._honest.apply(submitted.seen).apply(submitted.unseen)
        self.graph, self.ranking, self.spent = graph, ranking, played.spent
        self.history.append(played)
        return played

    def result(
        self,
        outcome: str | None,
        period: int | None,
        settings: Mapping[str, Any],
        remarks: tuple[str, ...] = (),
    ) -> Result:
        goal = settings["goal"]
        warnings = [*remarks, *settings["warnings"], *self.start_ranking.warnings]
        warnings += [f"after the game, {w}" for w in self.ranking.warnings if w not in warnings]
        warnings += [played.move.warning for played in self.history if played.move.warning]
        if refused := [played for played in self.history if played.refusal]:
            warnings.append(
                f"the referee refused {counted(len(refused), 'move')}, "
                f"first in round {refused[0].number}: {refused[0].refusal}"
            )
        return Result(
            outcome=outcome,
            period=period,
            goal_met=self.history[-1].goal_met if self.history else goal["met_at_start"],
            target=goal["target"],
            target_order=tuple(goal["target_order"]),
            history=tuple(self.history),
            start=self.start,
            start_ranking=self.start_ranking,
            graph=self.graph,
            ranking=self.ranking,
            honest_ranking=self.start_ranking
            if self._honest is self.start
            else self._rank(self._honest),
            warnings=tuple(dict.fromkeys(warnings)),
            settings=settings,
        )
