"""An adversary that learns from each round: what the hidden votes are, and what gets stopped.

`Posterior` estimates the hidden votes, and the uncertainty of each *lead* (a gap the goal needs).
The *aim* is the lead to plan for, in standard deviations. It starts negative and rises after each
miss. `Pace` then cuts the plan down to what a defence seems to let through.
"""

from typing import ClassVar

import attrs
import numpy as np

from arena.adversaries.hidden_votes import exact_scores
from arena.adversaries.pace import Pace
from arena.adversaries.planning import (
    Searching,
    affordable,
    from_shared_account,
    unreachable,
    with_limit_warning,
)
from arena.adversaries.posterior import Estimate, Posterior
from arena.model.arrays import Floats
from arena.model.errors import real_number
from arena.model.goals import GOALS, Goal
from arena.model.moves import Move
from arena.model.naming import is_built_in
from arena.model.ranker import Balance
from arena.model.ranking import Ranking
from arena.model.rules import Knowledge
from arena.model.view import View
from arena.search.descent import Descent
from arena.search.planner import Planner, focus_of, searcher
from arena.search.trials import RankerCalls, RequiredLeads
from arena.search.workspace import Workspace
from arena.solvers.sensitivity import coordinates, from_coordinates

#: In standard deviations of a lead: the first aim, what counts as safe, and the furthest aim.
_FIRST_AIM, _SAFE, _FURTHEST = -1.5, 2.0, 3.0
#: The margins that a user's goal may want, as shares of the range of the scores.
_MARGINS = np.geomspace(1e-3, 10, 100)


class Adaptive(Searching):
    """Revises its estimate of the hidden votes each round, and slows down when edits are stopped.

    It approaches the goal from below, since surplus edits are never refunded. So it
    needs several rounds, even with every vote in sight.

    Parameters
    ----------
    haste
        How much further it aims after each miss, in standard deviations of its own doubt.
        More wins sooner and pays more.
    ranker_calls
        As for `Cheapest`.
    """

    name: ClassVar[str] = "adaptive"
    uses_records = False

    def __init__(
        self,
        haste: float = 0.25,
        *,
        ranker_calls: int | None = None,
        knowledge: Knowledge | None = None,
    ) -> None:
        self.haste = real_number("haste", haste, strict=True)
        super().__init__(ranker_calls=ranker_calls, knowledge=knowledge)

    def reset(self) -> None:
        self._posterior: Posterior | None = None
        self._pace: Pace | None = None
        self._misses = 0

    def _items_changed(self) -> None:
        self.reset()

    def move(self, view: View) -> Move:
        """Learn from the last round, and attack the votes as they are seen or estimated."""
        if self._pace is not None:
            self._pace.review(view)
        calls = self._limited_calls(view.ranker)
        if view.knowledge.complete:
            return with_limit_warning(self._with_every_vote(view, calls), calls)
        self._posterior = self._posterior or Posterior(view)
        estimate, misses = self._posterior.revised(view), self._misses
        # The estimate has no voters, so a ranker that counts by voter ties every item on it.
        if not is_built_in(view.ranker) and not np.ptp(estimate.space.start.points):
            return with_limit_warning(_with_visible_votes(view, calls), calls)
        estimate.space.calls = calls
        move = with_limit_warning(self._with_estimate(view, estimate), calls)
        if move and self._misses > misses:
            self._posterior.attempted()
        return move if estimate.converged else move.noted("the estimate did not converge")

    def _with_every_vote(self, view: View, calls: RankerCalls) -> Move:
        """With nothing hidden, only the pace has to be learnt."""
        goal, moves = view.goal, view.rules.moves
        if goal.met(ranking := view.ranked()):
            return Move()
        focus, accounts = focus_of(goal, ranking), from_shared_account
        whole = Workspace(view.graph, view.ranker, focus=focus, accounts=accounts, calls=calls)
        space, required = whole.on_records(moves), _leads(goal, ranking, whole.balance)
        # The planner is slower, and finds what one search misses on thin data.
        plan = _searched(space, required, view) or Planner(whole).plan(goal, moves).move
        return self._paced(plan, space, required, view) if plan else unreachable(view)

    def _with_estimate(self, view: View, estimate: Estimate) -> Move:
        """Attack the estimated votes as far as the aim. Once the goal is met, make it safe."""
        space, won = estimate.space, view.goal_met
        leads = _leads(view.goal, estimate.corrected(space.start.ranking), space.balance)
        if won:
            self._misses = 0
            # An order alone cannot show that a gap is wide enough.
            shown = not np.any(leads.margins) or exact_scores(view) is not None
            if shown and estimate.prompt_and_exact and not view.rules.arrivals:
                return Move()
        climb = self.haste * self._misses * (1 + self._misses / 8)
        wanted = _SAFE if won else min(_FIRST_AIM + climb, _FURTHEST)
        # If the rules allow no attack that far, the true votes may still be within reach.
        for aim in (wanted, -_FURTHEST):
            required = self._required(view, estimate, leads, aim)
            if required.reached(space.start):
                if not won and aim == wanted < _FURTHEST:
                    self._misses += 1  # The results may be late or noisy, so aim higher next time.
                return Move()
            if plan := _searched(space, required, view):
                move = self._paced(plan, space, required, view)
                if not won and move.cost >= 0.8 * plan.cost:
                    self._misses += 1  # It counts as a miss until the goal is seen to be met.
                return move
        return unreachable(view)

    def _required(
        self, view: View, estimate: Estimate, leads: RequiredLeads, aim: float
    ) -> RequiredLeads:
        """The leads to require of the guessed votes, so the true ones are ``aim`` deviations."""
        above, below, points = leads.above, leads.below, estimate.space.start.points
        level = leads.margins + estimate.errors[below] - estimate.errors[above]
        doubt, now = estimate.doubt(above, below), points[above] - points[below]
        margins = level + aim * doubt
        if (estimate.prompt_and_exact or aim == _FURTHEST) and not view.goal_met and len(now):
            # Whatever the estimate says, a lead that was published as lost needs more.
            places = view.feedback.over(view.items).places
            lost = places[above] >= places[below]
            if not lost.any():
                lost[np.argmin(now - level)] = True
            step = 0.1 * (1 + self.haste) ** min(self._misses, 10 / np.log1p(self.haste))
            margins[lost] = np.maximum(margins, now + step * doubt)[lost]
        return RequiredLeads(above, below, None, margins)

    def _paced(self, plan: Move, space: Workspace, required: RequiredLeads, view: View) -> Move:
        if view.offered:
            return affordable(plan, view)  # The platform sets the pace.
        self._pace = self._pace or Pace(view, plan)
        self._pace.stake = max(self._pace.stake, plan.cost)
        plan = _spread(plan, self._pace, space, required, view)
        if move := affordable(self._pace.portion(plan), view):
            self._pace.sent(move, view)
        return move.noted(f"{move.cost:,} of {plan.cost:,} planned edits")


def _with_visible_votes(view: View, calls: RankerCalls) -> Move:
    """Improve the leads published as lost: win them on the visible votes, or just widen them."""
    if view.goal_met:
        return Move()
    shown = view.feedback.over(view.items)
    above, below = view.goal.conditions(shown)
    lost, focus = shown.places[above] >= shown.places[below], focus_of(view.goal, shown)
    seen = Workspace(
        view.graph, view.ranker, None, focus, accounts=from_shared_account, calls=calls
    )
    leads = RequiredLeads(above[lost], below[lost], None)
    space, now = seen.on_records(view.rules.moves), leads.leads(seen.start)
    for margins in (np.maximum(now, 0), now):
        if plan := _searched(space, attrs.evolve(leads, margins=margins), view):
            return affordable(plan, view)
    return unreachable(view)


def _searched(space: Workspace, required: RequiredLeads, view: View) -> Move | None:
    trial = searcher(space, required, view.rules.moves).cheapest()
    return None if trial is None else space.move(trial.votes, view.rules.moves)


def _spread(plan: Move, pace: Pace, space: Workspace, required: RequiredLeads, view: View) -> Move:
    """Share a plan among more pairs, while the rounds saved are worth the extra edits."""
    moves = view.rules.moves
    # The limit applies to each kind of edit separately, so flips alone often spread better.
    choices = [moves, ("flip",)] if "flip" in moves and len(moves) > 1 else [moves]
    while space.balance is not None:
        by_pair, by_item = pace.rounds(plan)
        if by_pair <= max(1.2 * by_item, 1):
            break
        limit = np.ceil(max(by_pair / 2, by_item, 1) * pace.pair)
        trials = [Descent(space, required, choice, limit).reach(space.start) for choice in choices]
        wider = [space.move(trial.votes, moves) for trial in trials if trial]
        if (best := min([plan, *wider], key=pace.price)) is plan:
            break
        plan = best
    return plan


def _leads(goal: Goal, ranking: Ranking, balance: Balance | None) -> RequiredLeads:
    """The leads that a goal needs. For a user's goal, trial scores reveal how wide they must be."""
    above, below = goal.conditions(ranking)
    margins, start = np.zeros(len(above)), coordinates(balance, ranking.scores)
    if type(goal) in GOALS.values():
        return RequiredLeads(above, below, None, margins)
    span = float(np.ptp(start)) or 1.0

    def met_with(margins: Floats) -> bool:
        points = start.copy()
        for _ in range(len(points)):
            needed = points[below] + margins + 1e-6 * span
            if (points[above] >= needed).all():
                break
            np.maximum.at(points, above, needed)
        points += start.mean() - points.mean()
        scores = points if balance is None else from_coordinates(balance, points)
        return bool(goal.met(Ranking(ranking.items, scores)))

    # Find one margin that is enough for all the leads, then drop it where it is not needed.
    margins += next((width for width in (0, *span * _MARGINS) if met_with(margins + width)), 0)
    if margins.any() and len(margins) <= 200:
        for lead in range(len(margins)):
            if met_with(fewer := np.where(np.arange(len(margins)) == lead, 0, margins)):
                margins = fewer
    return RequiredLeads(above, below, None, margins)
