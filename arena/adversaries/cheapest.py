"""The attack that touches the fewest votes."""

from typing import ClassVar

from arena.adversaries.common.planning import Planning, unreachable
from arena.model.moves import Move
from arena.model.view import View
from arena.search.planner import Planner
from arena.search.workspace import Workspace


class Cheapest(Planning):
    """Searches for the fewest edits that meet the goal, against any ranker."""

    name: ClassVar[str] = "cheapest"

    def plan(self, view: View, space: Workspace) -> Move:
        plan = Planner(space).plan(view.goal, view.rules.moves)
        if plan.move is not None:
            return plan.move
        exhausted = "add" not in view.rules.moves and plan.minimum > space.votes.sum()
        if exhausted and view.knowledge.complete:
            return unreachable(view, "every attack was tried")
        return unreachable(view)
