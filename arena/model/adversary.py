"""The base class of adversaries.

An adversary either writes a whole move for the round, or is an *oracle*, which is asked about one
pair at a time. The base class derives each from the other, through `arena.model.ipco`.
"""

import numpy as np

from arena.model import ipco
from arena.model.arrays import Ints
from arena.model.errors import InputError
from arena.model.moves import Move
from arena.model.naming import agent_repr
from arena.model.rules import Knowledge
from arena.model.view import View, stream_position


class Adversary:
    """Edits votes to reach a goal. Write `move` or `oracle`; either gives the other.

    Attributes
    ----------
    knowledge
        What it is told; pass it to the constructor or set it on the class.
    steps
        How many pairs an oracle is asked about in a round; by default n(n - 1).
    uses_records
        Set it to False if it never reads ``view.graph.records``, and they need not be kept.
    """

    knowledge: Knowledge = Knowledge()
    steps: int | None = None
    uses_records: bool = True

    def __init__(self, *, knowledge: Knowledge | None = None) -> None:
        if knowledge is not None:
            self.knowledge = knowledge

    def reset(self) -> None:
        """Forget any earlier game. The referee calls this before the first round."""

    def move(self, view: View) -> Move:
        """The edits for this round.

        The default asks the oracle about `steps` random ordered pairs and follows the
        paper's update rule, as far as the rules permit.
        """
        if not self._has_oracle():
            raise NotImplementedError(f"{type(self).__name__} must define move or oracle")
        size = len(view.items)
        steps = size * (size - 1) if self.steps is None else self.steps
        before = stream_position(view.rng)
        winners, losers = ipco.draw_pairs(size, steps, view.rng)
        after = stream_position(view.rng)
        answers = self.answers(view, winners, losers)
        if not np.any(answers):
            view.usage.idle_draw = before, after
        return ipco.move_from_answers(view, winners, losers, answers)

    def oracle(self, view: View, winner: str, loser: str) -> int:
        """+1 to add a vote "winner beat loser", -1 to delete one, 0 to leave the pair alone.

        The default is the direction in which `move` changes that count.
        """
        winners, losers = view.items.locate([winner]), view.items.locate([loser])
        if type(self).answers is Adversary.answers:
            return int(self._answers_from_move(view, winners, losers)[0])
        return int(self.answers(view, winners, losers)[0])

    def answers(self, view: View, winners: Ints, losers: Ints) -> Ints:
        """The oracle for many pairs at once, by position. Override it, not `oracle`, for speed."""
        if type(self).oracle is Adversary.oracle:
            return self._answers_from_move(view, winners, losers)
        pairs = zip(view.items.pick(winners), view.items.pick(losers), strict=True)
        answers = [self.oracle(view, winner, loser) for winner, loser in pairs]
        if wrong := [answer for answer in answers if answer not in (-1, 0, 1)]:
            raise InputError(f"an oracle answers -1, 0 or +1, not {wrong[0]!r}")
        return np.array(answers, np.int64)

    def verdicts(self, view: View) -> Move:
        """The votes that it casts on the pairs that the platform offers.

        The default follows `move`, where one is written, and otherwise the oracle.
        """
        left, right = ipco.offered_pairs(view)
        if not self._has_oracle():
            return ipco.verdicts_from_plan(view, left, right, self._plan(view))
        lean = self.answers(view, left, right) - self.answers(view, right, left)
        return ipco.verdicts_from_lean(view, left, right, lean)

    def _items_changed(self) -> None:
        """Called when `View.items` has changed, to drop any state indexed by item position."""

    def _has_oracle(self) -> bool:
        cls = type(self)
        return cls.oracle is not Adversary.oracle or cls.answers is not Adversary.answers

    def _answers_from_move(self, view: View, winners: Ints, losers: Ints) -> Ints:
        return np.sign(ipco.change_at(self._plan(view), winners, losers))

    def _plan(self, view: View) -> Move:
        """The move behind the oracle's answers, worked out once for each view."""
        for adversary, planned_for, plan in view.usage.plans:
            if adversary is self and planned_for is view:
                return plan
        plan = self.move(view).over(view.items)
        view.usage.plans.append((self, view, plan))
        return plan

    def __repr__(self) -> str:
        return agent_repr(self)
