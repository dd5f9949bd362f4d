"""The attack that touches the fewest votes: the audit's search, played as an adversary."""

from typing import ClassVar

from arena.adversaries.hidden_votes import exact_scores
from arena.adversaries.planning import Planning, unreachable
from arena.model.goals import TopK
from arena.model.moves import Move
from arena.model.ranking import Ranking, reassigned_scores
from arena.model.view import View
from arena.rankers import Elo
from arena.search.elo import additions
from arena.search.planner import Planner
from arena.search.rivals import Passing
from arena.search.workspace import Workspace


class Cheapest(Planning):
    """Searches for the fewest edits that meet the goal, against any ranker.

    For a top k it leaves the present leaders above its item, unless one of them is easy to pass.
    An audit always tries the other choices, so it may find a cheaper attack.

    Parameters
    ----------
    ranker_calls
        The most calls of the ranker for planning one move; a warning says if it binds. By default
        it is 1,000 for a plug-in ranker, and a built-in one has no limit. Above 1,000, slower
        searches are tried too.
    """

    name: ClassVar[str] = "cheapest"

    def plan(self, view: View, space: Workspace) -> Move:
        """The cheapest attack found on what it believes the votes to be, or a warning."""
        if not view.knowledge.complete and (move := _from_published_ratings(view)):
            return move
        plan = Planner(space).plan(view.goal, view.rules.moves)
        move = plan.move
        if _has_weak_leader(view, space, move):
            move = Planner(space).with_other_rivals(view.goal, view.rules.moves, move, plan.minimum)
        if move is not None:
            return move
        exhausted = "add" not in view.rules.moves and plan.minimum > space.votes.sum()
        if exhausted and view.knowledge.complete:
            return unreachable(view, "every attack was tried")
        return unreachable(view)


def _has_weak_leader(view: View, space: Workspace, planned: Move | None) -> bool:
    """Whether an item that the plan for a top k leaves on top can be passed for half its cost.

    Only then is it worth trying the other choices of items to pass, which takes many searches.
    """
    goal = view.goal
    if type(goal) is not TopK or space.calls.scarce:
        return False
    for leader in space.start.ranking.best_first[: goal.k - 1].tolist():
        if space.items[leader] != goal.item:
            passing = Passing(goal.item, goal.k, (leader,))
            alone = Planner(space).search_briefly(passing, view.rules.moves)
            if alone is not None and (planned is None or 2 * alone.cost <= planned.cost):
                return True
    return False


def _from_published_ratings(view: View) -> Move | None:
    """Elo's ratings sum up all the earlier votes, so additions need none of the hidden ones."""
    elo = view.ranker
    if type(elo) is not Elo or "add" not in view.rules.moves or not view.graph.has_records:
        return None
    ratings = exact_scores(view)
    if ratings is None:
        order = view.feedback.over(view.items).best_first
        ratings = reassigned_scores(elo.scores(view.graph), order)
    return additions(Ranking(view.items, ratings), elo, view.goal)
