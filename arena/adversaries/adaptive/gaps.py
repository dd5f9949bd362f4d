"""How wide a goal wants its leads, found by showing it made-up scores."""

import numpy as np

from arena.model.arrays import Floats, Ints
from arena.model.balance import Balance
from arena.model.goals import GOALS, Goal
from arena.model.ranking import Ranking
from arena.solvers.sensitivity import coordinates, from_coordinates

#: The gaps tried, as shares of the range of the scores.
_WIDTHS = np.geomspace(1e-3, 10, 100)
#: With more leads than this, all get the widest gap that any needs.
_SEPARATE_LEADS = 200


def wanted_gaps(
    goal: Goal, ranking: Ranking, balance: Balance | None, above: Ints, below: Ints
) -> Floats:
    """For each lead, the gap that the goal needs there; zero where an order is enough."""
    gaps = np.zeros(len(above))
    if type(goal) in GOALS.values():
        return gaps
    start = coordinates(balance, ranking.scores)
    span = float(np.ptp(start)) or 1.0

    def met_with(gaps: Floats) -> bool:
        points = start.copy()
        for _ in range(len(points)):
            needed = points[below] + gaps + 1e-6 * span
            if (points[above] >= needed).all():
                break
            np.maximum.at(points, above, needed)
        points += start.mean() - points.mean()
        scores = points if balance is None else from_coordinates(balance, points)
        return bool(goal.met(Ranking(ranking.items, scores)))

    gaps += next((width for width in (0, *span * _WIDTHS) if met_with(gaps + width)), 0)
    for lead in range(len(gaps) if gaps.any() and len(gaps) <= _SEPARATE_LEADS else 0):
        if met_with(fewer := gaps * (np.arange(len(gaps)) != lead)):
            gaps = fewer
    return gaps
