"""A quick lower bound on the edits for a tiny graph, so the planner can skip slow searches.

This is the cut bound of docs/proof.md in its simplest form, for bradley-terry and hodge. Fit the
scores with the target tied to some rivals. The target's own equation then has a residual, called
the *flow*. An attack that lifts the target above those rivals must supply that flow to the items
that rise at least as far as it does. Dividing by the most that one edit supplies gives the bound.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from arena.model.arrays import Bools, Floats, Ints
from arena.model.goals import Goal, TopK, Unseat, Winner
from arena.model.items import Items
from arena.rankers import BradleyTerry, HodgeRank
from arena.search.workspace import EFFECTS, Workspace, graph_on, permitted_kinds
from arena.solvers.pairs import all_pairs


def fewest_edits(space: Workspace, goal: Goal, moves: Sequence[str]) -> float:
    """A lower bound on the edits that meet the goal; 0 where the argument does not apply."""
    ranker = space.ranker
    fitted = type(ranker) is BradleyTerry or (type(ranker) is HodgeRank and not ranker.ridge)
    if not fitted or not space.can_batch or type(goal) not in (Winner, TopK, Unseat):
        return 0
    item, order = space.items.position(goal.item), space.start.ranking.best_first
    others = order[order != item]
    if isinstance(goal, Unseat):
        return min(_to_pass(space, rival, np.array([item]), moves) for rival in others)
    if isinstance(goal, TopK):  # The item must pass one of the best k.
        return min(_to_pass(space, item, others[[at]], moves) for at in range(goal.k))
    return max(_to_pass(space, item, others[: at + 1], moves) for at in range(len(others)))


def _to_pass(space: Workspace, target: int, rivals: Ints, moves: Sequence[str]) -> float:
    """A lower bound on the edits that put the target above all the rivals."""
    pairs, weights, size = space.pairs, space.weights(space.votes), len(space.items)
    wins, level = pairs.dense(*weights), np.isin(np.arange(size), [target, *rivals])
    rates = space.rates(_level_scores(space, wins, level))
    surplus = pairs.net((rates * weights).sum(axis=0))
    flow = -surplus[target] - np.maximum(surplus[~level], 0).sum() - 1e-6
    largest = np.abs(EFFECTS[permitted_kinds(moves)] @ rates).max()
    if type(space.ranker) is HodgeRank:
        return float(np.ceil(flow / largest))
    # A prior applies if some set has no wins over the rest. It supplies under 1/4 vote per item.
    sets = np.array(list(product((False, True), repeat=size)))[1:-1]
    to_tear = (sets @ wins).sum(axis=1, where=~sets).min()
    if space.balance is not None and space.balance.prior:
        to_tear = 0
    return float(np.ceil(max(min(flow / largest, to_tear), (flow - size / 4) / largest)))


def _level_scores(space: Workspace, wins: Floats, level: Bools) -> Floats:
    """The scores when the items marked as ``level`` are ranked as one."""
    merged = np.where(level, 0, np.cumsum(~level))
    members = np.eye(merged.max() + 1)[merged]
    counts = members.T @ wins @ members
    pairs = all_pairs(len(counts))
    votes = counts[pairs.first, pairs.second], counts[pairs.second, pairs.first]
    graph = graph_on(Items.of(space.items[: len(counts)]), pairs, votes)
    scores: Floats = type(space.ranker)().scores(graph)[merged]
    return scores
