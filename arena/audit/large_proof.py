"""The clipped bound in its simplest form, which needs one sparse solve and covers every edit."""

from collections.abc import Sequence

import numpy as np

from arena.adversaries.search.workspace import Workspace
from arena.model.arrays import logistic
from arena.rankers import BradleyTerry, HodgeRank
from arena.rankers.base import pairs_of
from arena.solvers.laplacian import Laplacian

#: Iterative solves are accurate to about 1e-13; the bound gives up this much.
_SLACK = 1e-6


def large_graph_bound(space: Workspace, target: int, rival: int, moves: Sequence[str]) -> float:
    """Edits needed for the target to catch one rival, on a graph too large for matrices."""
    graph, scores, ranker = space.whole, space.start.ranking.scores, space.ranker
    gap = (scores[rival] - scores[target]) * (1 - _SLACK) - 1e-8
    pairs, totals = pairs_of(graph), np.add(*graph.weights)
    if (
        gap <= 0
        or graph.structure.group_count > 1
        or not isinstance(ranker, HodgeRank | BradleyTerry)
    ):
        return 0
    lead = np.zeros(pairs.size)
    lead[target], lead[rival] = 1, -1
    # A prior or a ridge only adds links, so leaving them out errs on the safe side.
    if isinstance(ranker, HodgeRank):
        conductances, reach = totals, gap / max(2, 1 + np.ptp(scores) + gap)
    else:
        gaps = pairs.gaps(scores)
        conductances, reach = totals * logistic(gaps) * logistic(-gaps), -np.expm1(-gap)
    needed = float(reach * (1 - _SLACK) / (lead @ Laplacian(pairs, conductances).solve(lead)))
    if (
        isinstance(ranker, BradleyTerry)
        and not ranker.uses_prior(graph)
        and tuple(moves) != ("add",)
    ):
        # Edits that bring the prior in gain its flow too: at most 1/2 at each item.
        return needed - pairs.size / 4
    return needed
