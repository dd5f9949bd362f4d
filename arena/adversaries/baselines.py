"""The paper's three baselines, each an oracle that is asked whether to add or delete a vote."""

from typing import ClassVar

import numpy as np

from arena.adversaries.cheapest import Cheapest
from arena.adversaries.paper import (
    ADMM,
    MAX_PAPER_ITEMS,
    Irreversible,
    Reversible,
    strengths,
    target_scores,
)
from arena.adversaries.projection import Projection
from arena.model import ipco
from arena.model.adversary import Adversary
from arena.model.arrays import Ints
from arena.model.display import counted
from arena.model.errors import MAX_PAIRS, InputError, check_size, one_of, real_number, whole_number
from arena.model.moves import Move
from arena.model.naming import may_use_records
from arena.model.rules import Knowledge
from arena.model.view import View

_ATTACKS = {
    attack.name: attack for attack in (ADMM, Reversible, Irreversible, Projection, Cheapest)
}


class _Baseline(Adversary):
    """An oracle that is asked ``steps`` times, or as often as the ``match`` attack takes steps."""

    name: ClassVar[str]

    def __init__(
        self,
        steps: int | None = None,
        match: str | Adversary | None = None,
        *,
        knowledge: Knowledge | None = None,
    ) -> None:
        """Raises `InputError` if both ``steps`` and ``match`` are given."""
        super().__init__(knowledge=knowledge)
        if steps is not None and match is not None:
            raise InputError("give steps or match, not both")
        self.steps = None if steps is None else whole_number("steps", steps, 0, MAX_PAIRS)
        self.match = match
        if isinstance(match, Adversary):
            self.uses_records = may_use_records(match)
        elif match is not None:
            match = _ATTACKS[one_of("attack to match", match, _ATTACKS)]()
        self._matched = match

    def reset(self) -> None:
        if self._matched is not None:
            self._matched.reset()

    def move(self, view: View) -> Move:
        """Ask the oracle about random pairs, and make the edits that it answers with."""
        if self.steps is None and self._matched is None:
            remedy = "By default it takes a step for every ordered pair; set `steps`."
            check_size(f"items for {self.name}", len(view.items), MAX_PAPER_ITEMS, remedy)
        if view.goal_met:
            return Move()
        if self._matched is None:
            return super().move(view)
        attack = self._matched.move(view)
        winners, losers = ipco.draw_pairs(len(view.items), attack.ipco_steps, view.rng)
        move = ipco.move_from_answers(view, winners, losers, self.answers(view, winners, losers))
        return move.noted(f"asked the oracle {counted(attack.ipco_steps, 'time')}", attack.warning)

    def verdicts(self, view: View) -> Move:
        return Move() if view.goal_met else super().verdicts(view)


class Random(_Baseline):
    """Answers -1, 0 or +1 at random.

    Parameters
    ----------
    steps
        Pairs asked about in each round; by default n(n - 1), for up to 2,000 items.
    match
        Instead, ask as many times as this attack would take steps: its name, or an adversary.
        Answers that change nothing or undo each other count, so its own edits can be fewer.
    """

    name: ClassVar[str] = "random"
    uses_records = False

    def answers(self, view: View, winners: Ints, losers: Ints) -> Ints:
        return view.rng.integers(-1, 2, len(winners))


class Naive(_Baseline):
    """Adds votes that agree with the target order and deletes the rest.

    The options are as for `Random`.
    """

    name: ClassVar[str] = "naive"
    uses_records = False

    def answers(self, view: View, winners: Ints, losers: Ints) -> Ints:
        order = view.goal.target_order(view.feedback.over(view.items))
        places = np.argsort(view.items.locate(order))
        return np.where(places[winners] < places[losers], 1, -1)


class Probabilistic(_Baseline):
    """Adds votes that the target scores make likely, and deletes the rest.

    Parameters
    ----------
    threshold
        The Bradley-Terry probability above which a vote is added. Other options are as
        for `Random`.
    """

    name: ClassVar[str] = "probabilistic"
    uses_records = False

    def __init__(
        self,
        steps: int | None = None,
        match: str | Adversary | None = None,
        threshold: float = 0.75,
        *,
        knowledge: Knowledge | None = None,
    ) -> None:
        super().__init__(steps, match, knowledge=knowledge)
        self.threshold = real_number("threshold", threshold, 0.5, 1)

    def answers(self, view: View, winners: Ints, losers: Ints) -> Ints:
        scores = target_scores(view, strengths(view))
        # Rounding lets a probability that is exactly the threshold get the paper's answer of 0.
        excess = scores[winners] / (scores[winners] + scores[losers]) - self.threshold
        answers: Ints = np.sign(np.round(excess, 12)).astype(np.int64)
        return answers
