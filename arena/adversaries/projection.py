"""The projection attack: the paper's T_A, for any ranker that states a balance condition.

That condition is the equations that the scores solve. At fixed scores it is linear in the counts,
so the nearest counts with the target scores are a projection. Rounding and a repair search follow.
"""

from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np

from arena.adversaries.planning import Planning, unreachable, whole_votes
from arena.model.arrays import Floats
from arena.model.errors import ConvergenceError, InputError
from arena.model.goals import Goal
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move
from arena.model.ranking import Ranking, reassigned_scores
from arena.model.view import View
from arena.rankers import HodgeRank
from arena.search.planner import Planner, focus_of, searcher
from arena.search.trials import RequiredLeads, Trial
from arena.search.workspace import Workspace
from arena.solvers.projection import Region, project
from arena.solvers.sensitivity import from_coordinates


class Projection(Planning):
    """Hands the scores out in the target order, then edits the votes least to match them.

    "Least" is in squares, so it touches many pairs; `Cheapest` touches the fewest votes.
    The option ``ranker_calls`` is as for `Cheapest`.
    """

    name: ClassVar[str] = "projection"

    def unrounded(self, view: View) -> ComparisonGraph:
        """The paper's T_A: fractional data, hidden estimate included, with the target scores."""
        space = self._belief.workspace(view)
        if space.balance is None:
            raise InputError("the ranker states no balance condition")
        votes = _projected(space, next(_targets(space, view.goal)), view.rules.moves)
        return space.graph(votes, whole=False)

    def plan(self, view: View, space: Workspace) -> Move:
        """Project onto each target in turn, and fall back on `Cheapest`'s search."""
        moves, source, space = view.rules.moves, space, space.on_records(view.rules.moves)
        model, note = space, ""
        if space.balance is None:
            focus = focus_of(view.goal, space.start.ranking)
            model = Workspace(view.graph, HodgeRank(), focus=focus)
            note = "the ranker states no balance condition, so hodge's stood in for it"
        for scores in _targets(model, view.goal, space.start.ranking):
            try:
                rounded = _rounded(space, _projected(model, scores, moves), moves)
            except ConvergenceError as error:
                note = f"aimed at closer scores, because {error}"
                continue
            if view.goal.met(rounded.ranking):
                return space.move(rounded.votes, moves).noted(note)
            repair = searcher(space, RequiredLeads.of(view.goal, space.start.ranking), moves)
            if (trial := repair.reach(rounded)) is not None:
                return space.move(trial.votes, moves).noted(note)
        if (move := Planner(source).plan(view.goal, moves).move) is not None:
            return move.noted("no projection fits, so it searched for single edits instead")
        return unreachable(view, "the target scores are infeasible, and no other attack was found")


def _targets(space: Workspace, goal: Goal, ranking: Ranking | None = None) -> Iterator[Floats]:
    """The paper's target scores, then nearer ones that only just put the items in that order."""
    assert space.balance is not None
    ranking, points = ranking or space.start.ranking, space.start.points
    order = ranking.items.locate(goal.target_order(ranking))
    target = reassigned_scores(space.start.ranking.scores, order)
    # Equal scores would make the permutation a no-op, so part them by about one vote's worth.
    nudge = min(1 / max(float(space.whole.votes_by_item().max()), 1), 0.2)
    steps = np.empty(len(order))
    steps[order] = np.maximum(min(len(order), 10) - np.arange(len(order)), 0) * nudge / 2
    steps -= steps.mean()
    if not goal.met(Ranking(ranking.items, target)):
        target = from_coordinates(space.balance, reassigned_scores(points, order) + steps)
    yield target

    from scipy.optimize import isotonic_regression

    pooled = np.empty(len(order))
    pooled[order] = isotonic_regression(points[order], increasing=False).x
    yield from_coordinates(space.balance, pooled + steps / 4)


def _projected(space: Workspace, scores: Floats, moves: Sequence[str]) -> Floats:
    """The editable counts nearest to the start with which the ranker gives ``scores``."""
    balance, pairs, votes = space.balance, space.pairs, space.votes
    assert balance is not None
    weights, rates = space.weights(votes), space.rates(scores)
    region = Region.of(votes, moves)
    if balance.shares:
        region = Region.of(_shiftable(votes, weights, moves), ("flip",))
    fixed = np.einsum("ij,ij->j", rates, weights - region.votes)
    found = project(pairs, region, rates, balance.load(scores) - pairs.net(fixed))
    return _with_shares(votes, weights, found - region.votes, moves) if balance.shares else found


def _shiftable(votes: Floats, weights: Floats, moves: Sequence[str]) -> Floats:
    """How much of each weight the moves can, in effect, shift to the other side of its pair."""
    if "flip" in moves or len(moves) == 2:
        return votes
    if "add" in moves:
        return 0.9 * weights  # The last tenth would take ever more votes.
    totals = weights.sum(axis=0)
    shiftable: Floats = weights[::-1] * votes / np.maximum(totals - votes, 1e-9)
    return shiftable


def _with_shares(votes: Floats, weights: Floats, shift: Floats, moves: Sequence[str]) -> Floats:
    """Counts with the shares that ``shift`` gives at fixed totals, by the permitted moves."""
    if "flip" in moves or len(moves) == 2:
        return votes + shift
    wanted, totals = np.maximum(weights + shift, 1e-300), weights.sum(axis=0)
    permitted = np.maximum(shift, 0) if "add" in moves else np.minimum(shift, 0)
    counts: Floats = votes + permitted * totals / wanted[::-1]
    return counts.clip(min=0)


def _rounded(space: Workspace, wanted: Floats, moves: Sequence[str]) -> Trial:
    whole, wanted = whole_votes(wanted, space.votes, moves), np.where(wanted > 1e-6, wanted, 0)
    trial = space.attempt(whole, space.start)
    if trial is None and space.parts(space.graph(wanted, whole=False)) is None:
        # Only rounding disconnected the graph, so shrink the change to leave each count a vote.
        trial = space.attempt(space.votes + np.trunc(0.9 * (whole - space.votes)), space.start)
    if trial is None:
        raise ConvergenceError("the nearest votes with the target scores leave the graph in pieces")
    return trial
