"""The attack that touches the fewest votes: the audit's search, played as an adversary."""

from typing import ClassVar

from arena.adversaries.hidden_votes import exact_scores
from arena.adversaries.planning import Planning, unreachable
from arena.model.moves import Move
from arena.model.ranking import Ranking, reassigned_scores
from arena.model.view import View
from arena.rankers import Elo
from arena.search.elo import additions
from arena.search.planner import Planner
from arena.search.workspace import Workspace


class Cheapest(Planning):
    """Searches for the fewest edits that meet the goal, against any ranker.

    Parameters
    ----------
    ranker_calls
        The most calls of the ranker for planning one move; a warning says if it binds. By default
        it is 1,000 for a plug-in ranker, and a built-in one has no limit. Above 1,000, slower
        searches are tried too.
    """

    name: ClassVar[str] = "cheapest"

    def plan(self, view: View, space: Workspace) -> Move:
        if not view.knowledge.complete and (move := _from_published_ratings(view)):
            return move
        plan = Planner(space).plan(view.goal, view.rules.moves)
        if plan.move is not None:
            return plan.move
        exhausted = "add" not in view.rules.moves and plan.minimum > space.votes.sum()
        if exhausted and view.knowledge.complete:
            return unreachable(view, "every attack was tried")
        return unreachable(view)


def _from_published_ratings(view: View) -> Move | None:
    """Elo's ratings sum up all the earlier votes, so additions need none of the hidden ones."""
    elo = view.ranker
    if type(elo) is not Elo or "add" not in view.rules.moves or not view.graph.has_records:
        return None
    ratings = exact_scores(view)
    if ratings is None:
        ratings = reassigned_scores(
            elo.scores(view.graph), view.feedback.over(view.items).best_first
        )
    return additions(Ranking(view.items, ratings), elo, view.goal)
