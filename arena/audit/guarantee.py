"""How much added weight a ranking is proven to withstand, for defences that cap a voter."""

from arena.audit.proof import Prover
from arena.model.goals import Goal
from arena.model.graph import ComparisonGraph
from arena.model.ranker import Ranker, checked_ranking


def safe_added_weight(
    graph: ComparisonGraph, ranker: Ranker, goal: Goal, ceiling: int | None = None
) -> float:
    """A weight such that no added votes weighing that much or less, in all, meet the goal.

    The added votes may be wins or ties of any weight, on any pairs, and the graph's own counts
    may be fractional. It is 0 where nothing is proven, and below ``ceiling`` if that is given.
    """
    ranking = checked_ranking(ranker, graph)
    goal = goal.settled(ranking)
    if goal.met(ranking):
        return 0.0
    ceiling = 10 * graph.comparisons + 10 if ceiling is None else ceiling
    prover = Prover(graph, ranker, ranking, fractional=True)
    return prover.minimum(goal, ("add",), ceiling) - 1.0
