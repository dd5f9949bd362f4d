"""What the planning adversaries share: when to rest, and how to stay within the rules."""

from collections.abc import Sequence

import numpy as np

from arena.adversaries.common.hidden_votes import Belief
from arena.model.adversary import Adversary
from arena.model.arrays import Floats
from arena.model.display import counted
from arena.model.moves import Move, shrunk
from arena.model.rules import Knowledge
from arena.model.view import View
from arena.search.workspace import Workspace
from arena.solvers.projection import Region


def whole_votes(wanted: Floats, votes: Floats, moves: Sequence[str]) -> Floats:
    """Round counts of shape (2, pairs) to the nearest that the moves can reach from ``votes``."""
    wanted = Region.of(votes, moves).nearest(wanted)
    whole = np.rint(wanted)
    if "flip" in moves and len(moves) < 3:
        # Rounded apart, the two counts could change a total that these moves cannot.
        totals = np.rint(wanted.sum(axis=0))
        whole[0] = np.minimum(whole[0], totals)
        whole[1] = totals - whole[0]
    return whole


def affordable(move: Move, view: View) -> Move:
    """The move, scaled down if need be to what this round allows."""
    allowance = view.allowance if move else None
    if allowance is None or move.cost <= allowance:
        return move
    note = f"planned {counted(move.cost, 'edit')}, and may make {allowance:,}"
    return shrunk(move, allowance).noted(note)


def unreachable(view: View, why: str = "no attack was found") -> Move:
    moves = ", ".join(view.rules.moves)
    return Move(warning=f"the goal looks unreachable with the permitted moves ({moves}): {why}")


class Planning(Adversary):
    """An adversary that works out a whole attack on what it believes the votes to be."""

    uses_records = False

    def __init__(self, *, knowledge: Knowledge | None = None) -> None:
        super().__init__(knowledge=knowledge)
        self.reset()

    def reset(self) -> None:
        self._belief = Belief()

    def plan(self, view: View, space: Workspace) -> Move:
        raise NotImplementedError

    def move(self, view: View) -> Move:
        # With every vote in sight it needs no feedback, which a defence may have blurred.
        if view.knowledge.complete:
            if view.goal.met(view.ranked()):
                return Move()
        elif view.goal_met:
            return Move()
        return affordable(self.plan(view, self._belief.workspace(view)), view)
