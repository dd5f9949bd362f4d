"""What the planning adversaries share: when to pass, and how to stay within the rules."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from arena.adversaries.hidden_votes import Belief
from arena.model.adversary import Adversary
from arena.model.arrays import Floats
from arena.model.display import counted
from arena.model.errors import whole_number
from arena.model.moves import ADD, Move, move_from_arrays, shrunk
from arena.model.ranker import Ranker
from arena.model.rules import Knowledge
from arena.model.view import View
from arena.search.trials import CALLS_FOR_A_MOVE, RankerCalls
from arena.search.workspace import Workspace
from arena.solvers.projection import Region


class Searching(Adversary):
    """An adversary that tries its attacks against the ranker, within a limit on those calls."""

    ranker_calls: int | None = None

    def __init__(
        self, *, ranker_calls: int | None = None, knowledge: Knowledge | None = None
    ) -> None:
        super().__init__(knowledge=knowledge)
        if ranker_calls is not None:
            self.ranker_calls = whole_number("ranker_calls", ranker_calls, 1)
        self.reset()

    def _limited_calls(self, ranker: Ranker) -> RankerCalls:
        return RankerCalls.limited(ranker, self.ranker_calls, CALLS_FOR_A_MOVE)


class Planning(Searching):
    """An adversary that works out a whole attack on what it believes the votes to be."""

    uses_records = False

    def reset(self) -> None:
        self._belief = Belief()

    def _items_changed(self) -> None:
        self._belief = Belief()

    def plan(self, view: View, space: Workspace) -> Move:
        raise NotImplementedError

    def move(self, view: View) -> Move:
        return Move() if goal_holds(view) else affordable(self._new_plan(view), view)

    def _new_plan(self, view: View) -> Move:
        space = self._belief.workspace(view, partial(self._as_cast, view))
        space.calls = self._limited_calls(space.ranker)
        return with_limit_warning(self.plan(view, space), space.calls)

    def _as_cast(self, view: View, move: Move) -> Move:
        """The move with the accounts that would cast it, for trying it against the ranker."""
        return from_shared_account(move)


def from_shared_account(move: Move) -> Move:
    """The move as a game records it: added votes with no name come from the voter "adversary"."""
    # A rival's account has another name, so for a rival this is only an approximation.
    voters = np.where(move.ops == ADD, "adversary", np.array(None))
    return move_from_arrays(move.items, move.ops, move.winners, move.losers, move.counts, voters)


def with_limit_warning(move: Move, calls: RankerCalls) -> Move:
    """Warn if the ranker's calls ran out, except on a plain pass: that would mean giving up."""
    return move.noted(warning=calls.warning()) if move or move.warning else move


def goal_holds(view: View) -> bool:
    """Whether the goal is met: by the votes if all are visible, else by the published result."""
    return view.goal.met(view.ranked()) if view.knowledge.complete else view.goal_met


def affordable(move: Move, view: View) -> Move:
    """The move, scaled down if need be to what this round allows."""
    allowance = view.allowance if move else None
    if allowance is None or move.cost <= allowance:
        return move
    note = f"planned {counted(move.cost, 'edit')}, and may make {allowance:,}"
    return shrunk(move, allowance).noted(note)


def unreachable(view: View, why: str = "no attack was found") -> Move:
    """Give up, which is a move with a warning and no edits."""
    moves = ", ".join(view.rules.moves)
    return Move(warning=f"the goal looks unreachable with the permitted moves ({moves}): {why}")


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
