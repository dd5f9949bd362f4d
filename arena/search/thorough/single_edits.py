"""Try every single edit: rank them all on a small graph, and price them all on a larger one."""

from collections.abc import Iterator, Sequence

import numpy as np

from arena.model.arrays import Floats, Ints
from arena.model.errors import ConvergenceError
from arena.model.goals import Goal, Unseat
from arena.search.enumeration import enumeration_of
from arena.search.leads import EFFECTS, edited, permitted_kinds, supply
from arena.search.workspace import Workspace
from arena.solvers.sensitivity import from_coordinates

#: Pricing inverts a matrix of this many items at most, and weighs this many edits and leads.
_PRICED_ITEMS, _WORK = 400, 10_000_000
#: Edits priced at this share of what the goal needs are ranked, the most promising first.
_NEAR, _RANKED = 0.5, 12
_NUDGE = 1e-6


def single_edit(space: Workspace, goal: Goal, moves: Sequence[str]) -> Floats | None:
    """Counts that meet the goal with one edit, if any are found."""
    enumeration = enumeration_of(space, moves)
    if enumeration.depth:
        return enumeration.search(goal, 1).votes
    if space.balance is None or len(space.items) > _PRICED_ITEMS:
        return None
    kinds, rows = permitted_edits(space, moves)
    try:
        progress = _progress(space, goal, kinds, rows)
    except ConvergenceError:
        return None
    near = np.flatnonzero(progress > _NEAR)
    best = near[np.argsort(-progress[near], kind="stable")[:_RANKED]]
    tried = each_edit(space, kinds[best], rows[best])
    return next((votes for votes in tried if space.confirms(goal, votes)), None)


def permitted_edits(space: Workspace, moves: Sequence[str]) -> tuple[Ints, Ints]:
    """For each edit that can be made, its row of `EFFECTS` and its pair."""
    kinds, rows = np.nonzero(permitted_kinds(moves)[:, None] & (supply(space.votes) >= 1))
    return kinds, rows


def each_edit(space: Workspace, kinds: Ints, rows: Ints) -> Iterator[Floats]:
    """The counts after each of these edits alone."""
    for at in range(len(rows)):
        yield edited(space.votes, rows[[at]], EFFECTS[kinds[at], :, None])


def _progress(space: Workspace, goal: Goal, kinds: Ints, rows: Ints) -> Floats:
    """The share of the way to the goal that each edit goes, by one Newton step.

    An edit changes the Jacobian by rank one, so one inverse serves them all. The step is
    exact where the balance is linear in the scores, as for hodge and the walks.
    """
    assert space.balance is not None
    everyone, points = np.arange(len(space.items)), space.start.points
    response = space.sensitivity(space.start).potentials(everyone, np.zeros_like(everyone))
    first, second = space.pairs.first[rows], space.pairs.second[rows]
    flows, *slopes = _flows_and_slopes(space, kinds, rows)
    feedback = sum(
        slope * (response[end, first] - response[end, second])
        for slope, end in zip(slopes, (first, second), strict=True)
    )
    flows /= np.maximum(1 - feedback, 1e-6)

    above, below = goal.conditions(space.start.ranking)
    if any_lead := isinstance(goal, Unseat):
        above, below = np.delete(everyone, below), np.repeat(below, len(everyone) - 1)
    gaps, potentials = points[below] - points[above], response[above] - response[below]
    lost = np.flatnonzero(gaps >= 0)
    potentials = potentials[lost] / np.maximum(gaps[lost], 1e-12)[:, None]
    reach = np.ptp(potentials, axis=1)
    deciding = np.argsort(-reach if any_lead else reach)[: max(_WORK // max(len(rows), 1), 1)]
    progress = np.full(len(rows), -np.inf if any_lead else np.inf)
    for potential in potentials[deciding]:
        share = flows * (potential[first] - potential[second])
        progress = np.maximum(progress, share) if any_lead else np.minimum(progress, share)
    return progress


def _flows_and_slopes(space: Workspace, kinds: Ints, rows: Ints) -> tuple[Floats, Floats, Floats]:
    """The flow that each edit injects, and its slope in each of its two items' points."""
    balance = space.balance
    assert balance is not None
    before = space.weights(space.votes)[:, rows]
    after = before + EFFECTS[kinds].T
    if balance.shares:
        before, after = (part / np.maximum(part.sum(axis=0), 1e-300) for part in (before, after))
    scores = from_coordinates(balance, space.start.points)
    raised = scores * (1 + _NUDGE) if balance.positive else scores + _NUDGE
    first, second = space.pairs.first[rows], space.pairs.second[rows]
    flow, first_raised, second_raised = (
        (balance.rates(left[first], right[second]) * (after - before)).sum(axis=0)
        for left, right in ((scores, scores), (raised, scores), (scores, raised))
    )
    return flow, (first_raised - flow) / _NUDGE, (second_raised - flow) / _NUDGE
