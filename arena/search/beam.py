"""A beam search on exact scores, for tiny thin graphs on which the linear model misleads.

It follows edits that tear the graph, and those that pay off only together.
"""

from collections.abc import Sequence

import numpy as np

from arena.model.arrays import Floats
from arena.model.goals import GOALS, Goal
from arena.rankers.batch import can_batch
from arena.search.leads import EFFECTS, goal_margins, permitted_kinds
from arena.search.workspace import Workspace

#: Matrix cells ranked for each edit, and the most edits followed.
_CELLS, _DEEPEST = 25_000, 30
_CONFIRMED = 4


def beam_search(space: Workspace, goal: Goal, moves: Sequence[str], most: float) -> Floats | None:
    """Counts that meet the goal with at most ``most`` edits, if it meets any."""
    size, pairs = len(space.items), space.pairs
    if not can_batch(space.ranker, size) or type(goal) not in GOALS.values():
        return None
    effects = EFFECTS[permitted_kinds(moves)]
    edits = np.einsum("kc,pq->kpcq", effects, np.eye(len(pairs))).reshape(-1, 2, len(pairs))
    beam, seen = space.votes[None], {space.votes.tobytes()}
    for _ in range(int(min(most, _DEEPEST))):
        reached = (beam[:, None] + edits).reshape(-1, *space.votes.shape)
        fresh = {votes.tobytes(): votes for votes in reached[reached.min(axis=(1, 2)) >= 0]}
        if not (unseen := [votes for key, votes in fresh.items() if key not in seen]):
            break
        seen.update(fresh)
        beam = np.array(unseen)
        margins = goal_margins(goal, space.start.ranking, space.batch_scores(beam))
        best = np.argsort(-margins, kind="stable")[: max(_CELLS // (size**2 * len(edits)), 4)]
        for votes in beam[best[margins[best] > 1e-10][:_CONFIRMED]]:
            if space.confirms(goal, votes):
                return np.array(votes)
        beam = beam[best]
    return None
