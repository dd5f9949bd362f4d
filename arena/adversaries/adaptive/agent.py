"""An adversary that learns from each round: where the hidden votes lie, and what gets stopped."""

from typing import ClassVar

import numpy as np

from arena.adversaries.adaptive.gaps import wanted_gaps
from arena.adversaries.adaptive.pace import Pace
from arena.adversaries.adaptive.posterior import Estimate, Posterior
from arena.adversaries.common.hidden_votes import exact_scores
from arena.adversaries.common.planning import affordable, unreachable
from arena.model.adversary import Adversary
from arena.model.errors import real_number
from arena.model.goals import Goal
from arena.model.moves import Move
from arena.model.ranker import checked_ranking
from arena.model.ranking import Ranking
from arena.model.rules import Knowledge
from arena.model.view import View
from arena.search.descent import Descent
from arena.search.leads import RequiredLeads
from arena.search.planner import Planner, focus_of, searcher
from arena.search.workspace import Workspace

#: In standard deviations of a lead: the first aim, what counts as safe, and the furthest aim.
_FIRST_AIM, _SAFE, _FURTHEST = -1.5, 2.0, 3.0


class Adaptive(Adversary):
    """Revises its estimate of the hidden votes each round, and slows down when edits are stopped.

    It creeps up on the goal from below, since an edit too many is never refunded. So it
    needs several rounds, even with every vote in sight.

    Parameters
    ----------
    haste
        How much further it aims after each miss, in standard deviations of its own doubt.
        More wins sooner and pays more.
    """

    name: ClassVar[str] = "adaptive"
    uses_records = False

    def __init__(self, haste: float = 0.25, *, knowledge: Knowledge | None = None) -> None:
        super().__init__(knowledge=knowledge)
        self.haste = real_number("haste", haste, strict=True)
        self.reset()

    def reset(self) -> None:
        self._posterior: Posterior | None = None
        self._pace: Pace | None = None
        self._misses = 0

    def move(self, view: View) -> Move:
        if self._pace is not None:
            self._pace.review(view)
        if view.knowledge.complete:
            return self._in_plain_sight(view)
        self._posterior = self._posterior or Posterior(view)
        estimate, misses = self._posterior.revised(view), self._misses
        move = self._in_the_dark(view, estimate)
        if move and self._misses > misses:
            self._posterior.attempted()
        return move if estimate.converged else move.noted("the estimate did not converge")

    def _in_plain_sight(self, view: View) -> Move:
        ranking = checked_ranking(view.ranker, view.graph)
        if view.goal.met(ranking):
            return Move()
        space = Workspace(view.graph, view.ranker, focus=focus_of(view.goal, ranking))
        required = _leads(view.goal, ranking, space)
        # The planner is slower, and finds what one search misses on thin data.
        plan = (
            _searched(space, required, view)
            or Planner(space).plan(view.goal, view.rules.moves).move
        )
        return self._paced(plan, space, required, view) if plan else unreachable(view)

    def _in_the_dark(self, view: View, estimate: Estimate) -> Move:
        space, won = estimate.space, view.goal_met
        leads = _leads(view.goal, estimate.corrected(space.start.ranking), space)
        if won:
            self._misses = 0
            # An order alone cannot show that a gap is wide enough.
            shown = not np.any(leads.margins) or exact_scores(view) is not None
            if shown and estimate.plain and not view.rules.arrivals:
                return Move()
        climb = self.haste * self._misses * (1 + self._misses / 8)
        reach = _SAFE if won else min(_FIRST_AIM + climb, _FURTHEST)
        # Where the rules leave the estimate no way there, the truth may still be nearer.
        for attempt in (reach, -_FURTHEST):
            required = self._required(view, estimate, leads, attempt)
            if required.reached(space.start):
                # It is safe, or else the news is late or noisy and the next aim will be higher.
                self._misses += not won and attempt == reach < _FURTHEST
                return Move()
            if plan := _searched(space, required, view):
                move = self._paced(plan, space, required, view)
                self._misses += not won and move.cost >= 0.8 * plan.cost
                return move
        return unreachable(view)

    def _required(
        self, view: View, estimate: Estimate, leads: RequiredLeads, reach: float
    ) -> RequiredLeads:
        """Ask of the guessed votes that the true ones clear each lead by ``reach`` doubts."""
        above, below, points = leads.above, leads.below, estimate.space.start.points
        level = leads.margins + estimate.errors[below] - estimate.errors[above]
        doubt, now = estimate.doubt(above, below), points[above] - points[below]
        margins = level + reach * doubt
        if (estimate.plain or reach == _FURTHEST) and not view.goal_met and len(now):
            # Whatever the estimate says, a lead that was published as lost needs more.
            places = view.feedback.over(view.items).places
            lost = places[above] >= places[below]
            lost[np.argmin(now - level)] |= not lost.any()
            step = 0.1 * (1 + self.haste) ** min(self._misses, 10 / np.log1p(self.haste))
            margins[lost] = np.maximum(margins, now + step * doubt)[lost]
        return RequiredLeads(above, below, None, margins)

    def _paced(self, plan: Move, space: Workspace, required: RequiredLeads, view: View) -> Move:
        if view.offered:
            return affordable(plan, view)  # The platform sets the pace.
        if self._pace is None:
            self._pace = Pace(view, plan)
        self._pace.consider(plan)
        plan = _spread(plan, self._pace, space, required, view)
        move = affordable(self._pace.portion(plan), view)
        if move:
            self._pace.sent(move, view)
        return move.noted(f"{move.cost:,} of {plan.cost:,} planned edits")


def _leads(goal: Goal, ranking: Ranking, space: Workspace) -> RequiredLeads:
    """The leads that the goal needs from this ranking, each with the gap that it wants."""
    above, below = goal.conditions(ranking)
    return RequiredLeads(
        above, below, None, wanted_gaps(goal, ranking, space.balance, above, below)
    )


def _searched(space: Workspace, required: RequiredLeads, view: View) -> Move | None:
    trial = searcher(space, required, view.rules.moves).cheapest()
    return None if trial is None else space.move(trial.votes, view.rules.moves)


def _spread(plan: Move, pace: Pace, space: Workspace, required: RequiredLeads, view: View) -> Move:
    """Share a plan among more pairs, while the rounds saved are worth the extra edits."""

    def price(move: Move) -> float:
        return move.cost + pace.wait * max(pace.rounds(move))

    # The search limits each kind of edit apart, so flips alone often spread better.
    menus = [view.rules.moves] + [("flip",)] * ("flip" in view.rules.moves[1:])
    while space.balance is not None:
        by_pair, by_item = pace.rounds(plan)
        if by_pair <= max(1.2 * by_item, 1):
            break
        limit = np.ceil(max(by_pair / 2, by_item, 1) * pace.pair)
        trials = [Descent(space, required, moves, limit).reach(space.start) for moves in menus]
        wider = [space.move(trial.votes, view.rules.moves) for trial in trials if trial]
        if (best := min([plan, *wider], key=price)) is plan:
            break
        plan = best
    return plan
