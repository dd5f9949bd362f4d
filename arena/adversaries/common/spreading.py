"""One round's added votes, spread so that no pair and no item gets more than a limit."""

import bisect
from collections import Counter

import numpy as np

from arena.model.arrays import Floats
from arena.model.goals import Goal
from arena.model.moves import ADD, Move, move_from_arrays
from arena.model.ranker import checked_ranking
from arena.rankers import BradleyTerry
from arena.search.planner import focus_of
from arena.search.workspace import Workspace
from arena.solvers.sensitivity import Sensitivity

#: A vote that does less than this share of the best one's work is not worth casting.
_LEAST_USE = 0.02


def spread_votes(
    space: Workspace, goal: Goal, per_pair: int, per_item: int | None, most: int | None
) -> Move:
    """The most useful votes within the limits: as few as meet the goal, or else all that fit.

    ``per_pair`` limits the votes for one side of a pair, ``per_item`` an item's wins, and
    ``most`` their total.
    """
    model = space
    if space.balance is None:
        counts = space.whole.without_records()
        model = Workspace(counts, BradleyTerry(), focus=focus_of(goal, space.start.ranking))
    gains, pairs = _gains(model, space, goal).ravel(), model.pairs
    winners, losers = np.r_[pairs.first, pairs.second], np.r_[pairs.second, pairs.first]
    useful = np.flatnonzero(gains > _LEAST_USE * max(gains.max(), 0))
    useful = useful[np.argsort(-gains[useful], kind="stable")]
    wins, counts_cast = Counter[int](), []
    for winner in winners[useful].tolist():
        counts_cast.append(per_pair if per_item is None else min(per_pair, per_item - wins[winner]))
        wins[winner] += counts_cast[-1]
    ends = np.cumsum(counts_cast, dtype=np.int64)

    def first(votes: int) -> Move:
        cast = np.diff(np.minimum(ends, votes), prepend=0)
        return move_from_arrays(space.items, ADD, winners[useful], losers[useful], cast)

    def enough(votes: int) -> bool:
        return goal.met(checked_ranking(space.ranker, space.whole.apply(first(votes))))

    total = int(ends[-1]) if len(ends) else 0
    total = total if most is None else min(total, most)
    return first(bisect.bisect_left(range(total), True, key=enough) if enough(total) else total)


def _gains(model: Workspace, space: Workspace, goal: Goal) -> Floats:
    """To first order, how far one more win and one more loss on each pair move the goal."""
    ranking, linear = space.start.ranking, model.sensitivity(model.start)
    assert isinstance(linear, Sensitivity)
    above, below = goal.conditions(ranking)
    lost = ranking.places[above] >= ranking.places[below]
    above, below = above[lost], below[lost]
    # The leads that are furthest from being won matter most.
    behind = np.maximum(model.start.points[below] - model.start.points[above], 0) + 1e-9
    potential = behind @ linear.potentials(above, below).reshape(len(above), model.pairs.size)
    flows = np.stack([linear.flow_of(one[:, None]) for one in np.eye(2)])
    gains: Floats = flows * model.pairs.gaps(potential)
    return gains
