"""A goal as the searches see it: leads that must be won, and the edits that are on offer."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from arena.model.arrays import Bools, Floats, Ints
from arena.model.goals import Goal, Order, TopK, Unseat, Winner
from arena.model.limits import MAX_COUNT
from arena.model.moves import OPS
from arena.model.ranking import Ranking
from arena.search.workspace import Trial

#: What one edit does to a pair's wins and losses: each of `OPS`, on wins and then on losses.
EFFECTS = np.array([(1, 0), (0, 1), (-1, 0), (0, -1), (-1, 1), (1, -1)], np.float64)


@attrs.frozen(eq=False)
class RequiredLeads:
    """Each item of ``above`` must lead its item of ``below`` by more than its margin.

    ``judge`` has the last word on success; without one, the leads do.
    """

    above: Ints
    below: Ints
    judge: Callable[[Ranking], bool] | None
    margins: Floats | float = 0.0

    @classmethod
    def of(cls, goal: Goal, ranking: Ranking) -> "RequiredLeads":
        return cls(*goal.conditions(ranking), goal.met)

    def leads(self, trial: Trial) -> Floats:
        leads: Floats = trial.points[self.above] - trial.points[self.below] - self.margins
        return leads

    def worst(self, trial: Trial) -> float:
        return float(self.leads(trial).min(initial=np.inf))

    def shortfall(self, trial: Trial) -> float:
        return float(np.maximum(-self.leads(trial), 0).sum())

    def reached(self, trial: Trial) -> bool:
        return self.worst(trial) > 1e-9 if self.judge is None else bool(self.judge(trial.ranking))


def goal_margins(goal: Goal, start: Ranking, scores: Floats) -> Floats:
    """For each row of scores, by how much a built-in goal holds; negative where it does not."""
    if isinstance(goal, Order):
        above, below = goal.conditions(start)
        margins: Floats = (scores[:, above] - scores[:, below]).min(axis=1)
        return margins
    assert isinstance(goal, Winner | TopK | Unseat)
    item = start.items.position(goal.item)
    leads = np.sort(scores[:, [item]] - np.delete(scores, item, axis=1), axis=1)
    return -leads[:, 0] if isinstance(goal, Unseat) else leads[:, goal.k - 1]


def permitted_kinds(moves: Sequence[str]) -> Bools:
    """Which rows of `EFFECTS` the moves permit."""
    return np.repeat([op in moves for op in OPS], 2)


def supply(votes: Floats) -> Floats:
    """How many edits of each kind these counts allow, of shape (6, pairs)."""
    return np.concatenate((MAX_COUNT - votes, votes, votes))


def edited(votes: Floats, rows: Ints, changes: Floats) -> Floats:
    """A copy of the counts with ``changes``, of shape (2, len(rows)), made to those pairs."""
    votes = votes.copy()
    np.add.at(votes.T, rows, changes.T)
    return votes
