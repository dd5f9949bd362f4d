"""How many accounts any attack needs under a cap on each voter's weight."""

import math

from arena.audit.guarantee import safe_added_weight
from arena.defences.voter_cap import capped
from arena.model.goals import Goal
from arena.model.graph import ComparisonGraph
from arena.model.ranker import Ranker, checked_ranking


def accounts_needed(graph: ComparisonGraph, rankers: list[Ranker], goal: Goal, cap: int) -> int:
    """No fewer new accounts can meet the goal under any of the rankers; without a proof, 1.

    An account weighs at most ``cap``, in fractions of votes on any pairs that it likes. So where
    no added weight up to W meets the goal, neither do W / cap accounts.
    """
    honest = capped(graph, cap)
    if any(goal.met(checked_ranking(ranker, honest)) for ranker in rankers):
        return 0
    safe = min(safe_added_weight(honest, ranker, goal) for ranker in rankers)
    return math.floor(safe / cap) + 1
