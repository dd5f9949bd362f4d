"""The ways to meet a goal that leaves a choice of whom to overtake."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from arena.model.arrays import Floats, Ints
from arena.model.errors import ConvergenceError
from arena.model.goals import Goal, TopK, Unseat
from arena.search.candidates import candidates_at
from arena.search.leads import RequiredLeads
from arena.search.workspace import Workspace
from arena.solvers.laplacian import ALWAYS_DENSE

#: Rivals whose price is estimated closely: this many pairs' worth, within these bounds.
_WORK, _FEWEST, _MOST = 60_000, 4, 60
_PURSUED = 4


def leads_for(space: Workspace, goal: Goal, moves: Sequence[str]) -> list[RequiredLeads]:
    """The few most promising sets of leads that would meet the goal."""
    if type(goal) is Unseat:
        leader = space.items.position(goal.item)
        rivals = _likely_rivals(space, leader)
        efforts = _efforts(space, rivals, np.full(len(rivals), leader), moves)
        easiest = np.argsort(efforts, kind="stable")[:_PURSUED]
        close = rivals[easiest[efforts[easiest] <= 1.3 * efforts.min() + 2]]
        return [RequiredLeads(np.array([rival]), np.array([leader]), goal.met) for rival in close]
    choices = [nearest := RequiredLeads.of(goal, space.start.ranking)]
    if type(goal) is TopK and goal.k > 1:
        # It may leave any k - 1 items above it; leave those that are dearest to pass.
        ranking, item = space.start.ranking, space.items.position(goal.item)
        others = ranking.best_first[ranking.best_first != item]
        ahead = others[: ranking.worst_place(goal.item) - 1]
        if len(ahead) <= _rivals_priced(space):
            efforts = _efforts(space, np.full(len(ahead), item), ahead, moves)
            left = ahead[np.argsort(-efforts, kind="stable")[: goal.k - 1]]
            if not np.array_equal(below := others[~np.isin(others, left)], nearest.below):
                choices.append(RequiredLeads(nearest.above, below, goal.met))
    return choices


def _rivals_priced(space: Workspace) -> int:
    return min(max(_WORK // len(space.pairs), _FEWEST), _MOST)


def _likely_rivals(space: Workspace, leader: int) -> Ints:
    """The runners-up, and those whose few votes make their gap to the leader easy to close."""
    start, count = space.start, _rivals_priced(space)
    others: Ints = start.ranking.best_first[start.ranking.best_first != leader]
    if len(others) <= count:
        return others
    looseness = 1 / (space.whole.votes_by_item() + 1)
    give = looseness[others] + looseness[leader]
    if space.balance is not None and len(others) < ALWAYS_DENSE:
        with suppress(ConvergenceError):
            potentials = space.sensitivity(start).potentials(others, np.full(len(others), leader))
            give = np.maximum(np.ptp(potentials, axis=1), 1e-100)
    easiest = np.argsort((start.points[leader] - start.points[others]) / give, kind="stable")
    return others[np.union1d(np.arange(2), easiest[: count - 2])]


def _efforts(space: Workspace, above: Ints, below: Ints, moves: Sequence[str]) -> Floats:
    """Roughly how many edits each lead would take alone."""
    gaps: Floats = space.start.points[below] - space.start.points[above]
    if space.balance is None:
        return gaps * 10 / max(float(np.abs(gaps).min()), 1e-9)
    efforts = np.full(len(gaps), 1e200)
    for at in range(len(gaps)):
        try:
            edits = candidates_at(
                space, RequiredLeads(above[[at]], below[[at]], None), space.start, moves
            )
        except ConvergenceError:
            continue
        best_first = np.argsort(-edits.gains[0])
        caps = np.minimum(edits.caps[best_first], 1e12)
        gained, spent = (
            np.concatenate(([0], np.cumsum(each)))
            for each in (edits.gains[0, best_first] * caps, caps)
        )
        # Where the linear model falls short, those that come nearest are still worth a try.
        short = 1e6 * (1 + spent[-1]) * gaps[at] / max(gained[-1], 1e-100)
        efforts[at] = np.interp(gaps[at], gained, spent, right=short)
    # One vote that joins two groups moves them in a way that the linear model cannot see.
    groups = space.whole.structure.groups
    if "add" in moves and not space.balance.prior:
        efforts[groups[above] != groups[below]] = efforts.min()
    return efforts
