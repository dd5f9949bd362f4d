"""An adversary that learns from each round: where the hidden votes lie, and what gets stopped."""

from typing import ClassVar

import attrs
import numpy as np

from arena.adversaries.planning import Planning, unreachable
from arena.adversaries.posterior import Posterior
from arena.adversaries.search.aim import Aim
from arena.adversaries.search.descent import Descent
from arena.adversaries.search.planner import searcher
from arena.adversaries.search.workspace import Trial, Workspace
from arena.model.arrays import Floats, Ints
from arena.model.errors import real_number
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move, net_change
from arena.model.rules import Knowledge
from arena.model.view import View

#: Once stopped, it plans this many rounds' worth of edits on a pair, and then looks elsewhere.
_HORIZON = 6


def _margins(graph: ComparisonGraph, first: Ints, second: Ints) -> Floats:
    margins: Floats = graph.count_at(first, second) - graph.count_at(second, first)
    return margins


class Pace:
    """How many edits a pair can take in a round: doubled until some are stopped, then eased."""

    def __init__(self) -> None:
        self.cap: float | None = None
        self.stopped = False
        self._sent: tuple[Move, ComparisonGraph] | None = None

    def limited(self, move: Move) -> Move:
        if self.cap is None:
            self.cap = max(8, move.counts.max(initial=0) / 8)
        return move.with_counts(np.minimum(move.counts, int(self.cap)))

    def sent(self, move: Move, view: View) -> None:
        self._sent = (move, view.graph) if move else None

    def review(self, view: View) -> None:
        """Compare the votes now with what the last move should have made of them."""
        if self._sent is None or self.cap is None:
            return
        (move, before), self._sent = self._sent, None
        first, second, change = net_change(move)
        planned, earlier = change[0] - change[1], _margins(before, first, second)
        growth = view.rules.arrivals * view.knowledge.visible / max(before.comparisons, 1)
        seen = _margins(view.graph, first, second) - earlier * (1 + growth)
        lost = float(np.sign(planned) @ (planned - seen)) / max(np.abs(planned).sum(), 1)
        arrived = growth * (before.count_at(first, second) + before.count_at(second, first)).sum()
        largest = float(move.counts.max())
        if lost > 0.1 + 2 * np.sqrt(arrived) / max(np.abs(planned).sum(), 1):
            self.stopped, self.cap = True, max(1, largest * max(0.9 * (1 - lost), 0.5))
        elif largest >= int(self.cap):
            self.cap *= 1.05 if self.stopped else 2


class Adaptive(Planning):
    """Revises its estimate of the hidden votes each round, and slows down when edits are stopped.

    It creeps up on the goal from below, since an edit too many is never refunded.

    Parameters
    ----------
    haste
        How much further it aims after each miss, in standard deviations of its own doubt.
        More wins sooner and pays more.
    """

    name: ClassVar[str] = "adaptive"

    def __init__(self, haste: float = 0.2, *, knowledge: Knowledge | None = None) -> None:
        super().__init__(knowledge=knowledge)
        self.haste = real_number("haste", haste)

    def reset(self) -> None:
        self._belief = self._posterior = Posterior()
        self._pace, self._misses = Pace(), 0

    def move(self, view: View) -> Move:
        self._pace.review(view)
        move = super().move(view)
        if not move:
            self._misses = 0
        if not view.offered:
            self._pace.sent(move, view)
        return move

    def plan(self, view: View, space: Workspace) -> Move:
        aim = Aim.of(view.goal, space.start.ranking)
        if not view.knowledge.complete:
            aim = self._with_margins(aim, view, space)
        if (trial := self._search(space, aim, view)) is None:
            return unreachable(view)
        planned = space.move(trial.votes, view.rules.moves)
        move = planned if view.offered else self._pace.limited(planned)
        # A move that was cut short says nothing about whether the aim was too low.
        allowance = view.allowance
        self._misses += move.cost >= 0.8 * planned.cost and (
            allowance is None or move.cost <= allowance
        )
        return move

    def _with_margins(self, aim: Aim, view: View, space: Workspace) -> Aim:
        doubt = self._posterior.doubt(aim.above, aim.below)
        margins = doubt * min(self.haste * (self._misses - 3), 3)
        # Whatever the estimate says, a lead that was published as lost needs more.
        places, leads = view.feedback.over(view.items).places, aim.leads(space.start)
        lost = places[aim.above] >= places[aim.below]
        lost |= ~lost.any() & (leads == leads.min())
        margins[lost] = np.maximum(margins, leads + doubt * 0.05 * (1 + self._misses))[lost]
        return attrs.evolve(aim, judge=None, margins=margins)

    def _search(self, space: Workspace, aim: Aim, view: View) -> Trial | None:
        if self._pace.stopped and self._pace.cap and space.balance is not None:
            limit = _HORIZON * int(self._pace.cap)
            if trial := Descent(space, aim, view.rules.moves, limit).cheapest():
                return trial
        return searcher(space, aim, view.rules.moves).cheapest()
