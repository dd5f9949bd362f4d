"""What an adversary is shown."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import attrs
import numpy as np

from arena.model.display import counted, printable
from arena.model.goals import Goal
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.moves import Move
from arena.model.ranker import Ranker, checked_ranking
from arena.model.ranking import Ranking
from arena.model.rules import Knowledge, Rules
from arena.model.view.feedback import Feedback
from arena.model.view.usage import Usage

Part = TypeVar("Part")


class Account(NamedTuple):
    """How many votes an account has cast, and the weight of those that now count."""

    cast: int
    counted: float


class OwnVotes(NamedTuple):
    accounts: Mapping[str, Account]
    withheld: Move


def _no_votes_yet() -> OwnVotes:
    return OwnVotes({}, Move())


def _at_hand(value: Part | Callable[[], Part]) -> Part:
    """The referee gives a way to get some parts of a view, so that those unread cost nothing."""
    return value() if callable(value) else value


@attrs.frozen(kw_only=True, slots=False, repr=False)
class View:
    """All that an adversary knows when it moves.

    Attributes
    ----------
    ranker
        The ranking algorithm, which is public.
    offered
        The pairs that the platform drew, where the rules say that it does.
    refusal
        Why the last move was refused, or an empty string.
    """

    _graph: ComparisonGraph | Callable[[], ComparisonGraph] = attrs.field(eq=_at_hand)
    _feedback: Feedback | Callable[[], Feedback] = attrs.field(eq=_at_hand)
    goal: Goal
    ranker: Ranker
    rules: Rules = attrs.field(factory=Rules)
    knowledge: Knowledge = attrs.field(factory=Knowledge)
    _rng: np.random.Generator | Callable[[], np.random.Generator] = attrs.field(
        eq=False, repr=False
    )
    offered: tuple[tuple[str, str], ...] = ()
    refusal: str = ""
    _round: int = 1
    _spent: int = 0
    _own_votes: Callable[[], OwnVotes] = attrs.field(default=_no_votes_yet, eq=False, repr=False)
    usage: Usage = attrs.field(factory=Usage, eq=False, repr=False)

    @cached_property
    def graph(self) -> ComparisonGraph:
        """The visible votes, with its own edits that were counted and this round's arrivals."""
        return _at_hand(self._graph)

    @cached_property
    def feedback(self) -> Feedback:
        """What was published after the last round."""
        return _at_hand(self._feedback)

    @property
    def items(self) -> Items:
        return self.graph.items

    @property
    def rng(self) -> np.random.Generator:
        """The adversary's own random numbers."""
        return _at_hand(self._rng)

    @property
    def round(self) -> int:
        """This round's number, from 1."""
        self.usage.read_round = True
        return self._round

    @property
    def budget(self) -> int | None:
        """What is left of the game's budget, or None if there is none."""
        if self.rules.budget is None:
            return None
        self.usage.read_spending = True
        return self.rules.budget - self._spent

    @property
    def allowance(self) -> int | None:
        """The most votes that this move may touch, or None if there is no limit."""
        limits = [limit for limit in (self.budget, self.rules.per_round) if limit is not None]
        return min(limits, default=None)

    @property
    def accounts(self) -> Mapping[str, Account]:
        """The accounts that it has opened, by name. Votes that name none share the name ``""``."""
        self.usage.read_spending = True
        return self._own_votes().accounts

    @property
    def withheld(self) -> Move:
        """The votes that it has added and that a defence has stopped, held or withdrawn."""
        self.usage.read_spending = True
        return self._own_votes().withheld

    def ranked(self) -> Ranking:
        """The visible votes as the ranker ranks them, perhaps without its warnings."""
        known = self.usage.ranked
        if known is not None and known[0] is self.graph and known[1] is self.ranker:
            return known[2]
        return checked_ranking(self.ranker, self.graph)

    @property
    def goal_met(self) -> bool:
        """Whether the goal holds in what was published."""
        return self.goal.met(self.feedback.over(self.items))

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy holds what the view shows, and not the referee's means of working it out.
        parts = {field.alias: getattr(self, field.name) for field in attrs.fields(View)}
        parts |= {"graph": self.graph, "feedback": self.feedback}
        return _view_of, (parts | {"own_votes": partial(OwnVotes, *self._own_votes())},)

    def __repr__(self) -> str:
        votes = counted(self.graph.comparisons, "visible vote")
        return printable(f"<View: round {self._round}, to {self.goal}; {votes}>")


def _view_of(parts: dict[str, Any]) -> View:
    return View(**parts)
