"""What agents are shown: an adversary's `View`, the `Board` of a defence or crowd, and `Votes`.

The referee builds a new view or board for each call. It passes the costly parts as functions, so a
part that the agent does not read costs nothing. It also notes, in a `Usage`, what the agent read.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol, TypeVar

import attrs
import numpy as np

from arena.model.arrays import Floats, Ints
from arena.model.display import Tabular, counted, printable
from arena.model.errors import InputError
from arena.model.goals import Goal
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.listing import StandIns, is_met
from arena.model.moves import Move
from arena.model.ranker import Ranker, checked_ranking
from arena.model.ranking import Ranking
from arena.model.rules import Knowledge, Rules

Part = TypeVar("Part")


class Usage:
    """How an agent has used one view or board. The referee reads it after the call.

    An agent that reads the round or its spending may act differently on the same votes, so the
    referee must know of it before it declares a fixed point or a cycle.
    """

    def __init__(self) -> None:
        self.read_round = self.read_spending = False
        #: Where the random stream stood before and after the default move drew its pairs, if the
        #: oracle then answered 0 on all of them.
        self.idle_draw: tuple[tuple[int, ...], tuple[int, ...]] | None = None
        #: A graph and a ranker, with the ranking that they are known to give.
        self.ranked: tuple[ComparisonGraph, Ranker, Ranking] | None = None
        #: A cache of (adversary, view, move), for oracles that are derived from `move`.
        self.plans: list[tuple[object, View, Move]] = []


class Account(NamedTuple):
    """How many votes an account has cast, and the weight of those that now count."""

    cast: int
    counted: float


class OwnVotes(NamedTuple):
    """What has become of an adversary's votes; see `View.accounts` and `View.withheld`."""

    accounts: Mapping[str, Account]
    withheld: Move


class Rehearsal(Protocol):
    """A copy of the game to try moves in. ``view`` shows the next of its ``rounds_left``."""

    view: "View"
    rounds_left: int

    def play(self, move: Move) -> float:
        """Play a round, and give the weight of hostile votes that the defences took in it."""


def _no_votes_yet() -> OwnVotes:
    return OwnVotes({}, Move())


def _evaluated(value: Part | Callable[[], Part]) -> Part:
    return value() if callable(value) else value


@attrs.frozen(kw_only=True, slots=False, repr=False)
class View:
    """All that an adversary knows when it moves.

    Attributes
    ----------
    goal, ranker, rules, knowledge
        The terms of its game. It may call the ranker on any votes that it imagines.
    rng
        Its own random numbers.
    offered
        The pairs that the platform drew, where the rules say that it does. One may hold a new
        entry, which is not among `items` until it has a vote.
    refusal
        Why the last move was refused, or an empty string.
    """

    _graph: ComparisonGraph | Callable[[], ComparisonGraph] = attrs.field(eq=_evaluated)
    _feedback: "Feedback | Callable[[], Feedback]" = attrs.field(eq=_evaluated)
    goal: Goal
    ranker: Ranker
    rules: Rules = attrs.field(factory=Rules)
    knowledge: Knowledge = attrs.field(factory=Knowledge)
    rng: np.random.Generator = attrs.field(eq=False)
    offered: tuple[tuple[str, str], ...] = ()
    refusal: str = ""
    _round: int = 1
    _spent: int = 0
    _own_votes: Callable[[], OwnVotes] = attrs.field(default=_no_votes_yet, eq=False)
    _defences: Callable[[], tuple[Any, ...]] = attrs.field(default=tuple, eq=False)
    #: Starts a rehearsal from a seed. It is there if the defences and all the votes are known.
    _rehearsal: Callable[[int], Rehearsal] | None = attrs.field(default=None, eq=False)
    _stand_ins: StandIns = attrs.field(factory=dict, eq=False)
    usage: Usage = attrs.field(factory=Usage, eq=False, repr=False)

    @cached_property
    def graph(self) -> ComparisonGraph:
        """The votes that it can see, after its counted edits and with this round's arrivals."""
        return _evaluated(self._graph)

    @cached_property
    def feedback(self) -> "Feedback":
        """What was published after the last round."""
        return _evaluated(self._feedback)

    @property
    def items(self) -> Items:
        """The names of the items that are listed."""
        return self.graph.items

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

    @property
    def defences(self) -> tuple[Any, ...]:
        """Fresh copies of the game's defences, as configured, to try moves against in a `Game`.

        Each reading gives new ones. There are none unless ``knowledge.defences`` is true.
        """
        return self._defences()

    def ranked(self) -> Ranking:
        """The visible votes as the ranker ranks them, perhaps without its warnings."""
        known = self.usage.ranked
        if known is not None and known[0] is self.graph and known[1] is self.ranker:
            return known[2]
        return checked_ranking(self.ranker, self.graph)

    @property
    def goal_met(self) -> bool:
        """Whether the goal holds in what was published, for its item or for an entry like it."""
        return is_met(self.goal, self.feedback.over(self.items), self._stand_ins)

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


@attrs.frozen
class Feedback:
    """What was last published.

    Attributes
    ----------
    ranking
        The published items, which a defence may have cut short. Where only the order is
        published, its scores are minus the places.
    total
        The number of comparisons behind it, if that is published.
    """

    ranking: Ranking
    _scored: bool = True
    total: int | None = None

    @classmethod
    def of(cls, ranking: Ranking, knowledge: Knowledge, total: int) -> "Feedback":
        """What ``knowledge`` allows of a ranking. Warnings could leak votes, so are dropped."""
        scored = knowledge.feedback == "scores"
        if ranking.warnings or not scored:
            ranking = Ranking(ranking.items, ranking.scores if scored else -ranking.places)
        return cls(ranking, scored, total if knowledge.total else None)

    @property
    def order(self) -> tuple[str, ...]:
        """The published names, best first."""
        return self.ranking.order

    @property
    def scores(self) -> Mapping[str, float] | None:
        """Each published item's score, or None if only the order is published."""
        return _Scores(self.ranking) if self._scored else None

    def over(self, items: Items) -> Ranking:
        """A ranking of all of ``items``, in which those not published tie for last."""
        if self.ranking.items == items:
            return self.ranking
        scores = np.full(len(items), -len(items) - 1.0)
        scores[items.locate(self.ranking.items)] = -self.ranking.places
        return Ranking(items, scores)


@attrs.frozen(eq=False)
class _Scores(Mapping[str, float]):
    _ranking: Ranking

    def __getitem__(self, item: str) -> float:
        return float(self._ranking.scores[self._ranking.items.positions[item]])

    def __iter__(self) -> Iterator[str]:
        return iter(self._ranking.order)

    def __len__(self) -> int:
        return len(self._ranking.items)


class ReviewedVote(NamedTuple):
    """One row of `Votes`, with its items by name. In a tie, ``winner`` is just one of the two."""

    id: int
    winner: str
    loser: str
    tie: bool
    voter: int
    time: float
    round: int


@attrs.frozen(eq=False, repr=False)
class Votes(Tabular):
    """Single votes in order of arrival. ``votes[mask]`` picks some, and ``+`` joins two sets.

    Attributes
    ----------
    id
        Each vote's number in the game, from 0.
    first, second, outcome
        Positions in ``items``, with ``first < second``; 1, 0.5 or 0 as ``first`` won, tied or lost.
    voter
        Voters are numbered from 0, newcomers as they appear. A starting vote without one has -1.
    time
        In seconds where the data have times, and otherwise the round.
    round
        The round in which the vote arrived; 0 for the starting votes.
    """

    items: Items
    id: Ints
    first: Ints
    second: Ints
    outcome: Floats
    voter: Ints
    time: Floats
    round: Ints
    #: For `voter-test`: 1 where ``first`` was shown first, -1 where second, and 0 if not known.
    #: Hostile votes are given sides like the honest ones of their round.
    _side: Any = attrs.Factory(lambda votes: np.zeros(len(votes.id), np.int8), takes_self=True)

    def _arrays(self) -> tuple[Any, ...]:
        return attrs.astuple(self, recurse=False)[1:]

    def __len__(self) -> int:
        return len(self.id)

    def __getitem__(self, chosen: Any) -> "Votes":
        if isinstance(chosen, list) and not chosen:
            chosen = slice(0)
        return Votes(self.items, *(np.atleast_1d(column[chosen]) for column in self._arrays()))

    def __add__(self, other: "Votes") -> "Votes":
        pairs = zip(self._arrays(), other._arrays(), strict=True)
        return Votes(self.items, *map(np.concatenate, pairs))

    def __iter__(self) -> Iterator[ReviewedVote]:
        return map(ReviewedVote, *self._columns().values())

    def _headline(self) -> str:
        return counted(len(self), "vote")

    def _columns(self) -> dict[str, Any]:
        lost = self.outcome == 0
        return {
            "id": self.id.tolist(),
            "winner": self.items.pick(np.where(lost, self.second, self.first)),
            "loser": self.items.pick(np.where(lost, self.first, self.second)),
            "tie": (self.outcome == 0.5).tolist(),
            "voter": self.voter.tolist(),
            "time": self.time.tolist(),
            "round": self.round.tolist(),
        }


def _not_kept(*_: object) -> Votes:
    raise InputError("only a defence that defines review or prepare is shown single votes")


def _not_known() -> Ranking:
    raise InputError("only the crowd knows the true strengths")


@attrs.frozen(kw_only=True)
class Board:
    """All that a defence or a crowd knows: the counted votes, a ranking, and random numbers.

    A defence that reviews votes can also look up the earlier ones, during the call that is given
    the board.

    Attributes
    ----------
    graph, ranking, ranker
        The votes that count, their true ranking, and the ranker that made it. A crowd gets the
        published ranking. Items that are not ranked, such as new entries, tie for last.
    listed
        The items that are listed now.
    rng
        A numpy generator. Draw from no other, or the seed will not fix the game.
    """

    graph: ComparisonGraph
    ranking: Ranking
    ranker: Ranker
    rng: np.random.Generator = attrs.field(eq=False, repr=False)
    listed: Items = attrs.Factory(lambda board: board.ranking.items, takes_self=True)
    _round: int = 1
    _truth: Callable[[], Ranking] = attrs.field(default=_not_known, eq=False, repr=False)
    _earlier: Callable[[Any], Votes] = attrs.field(default=_not_kept, eq=False, repr=False)
    _held: Callable[[], Votes] = attrs.field(default=_not_kept, eq=False, repr=False)
    usage: Usage = attrs.field(factory=Usage, eq=False, repr=False)

    @property
    def round(self) -> int:
        """This round's number, from 1; it is 0 before the first."""
        self.usage.read_round = True
        return self._round

    @property
    def truth(self) -> Ranking:
        """For a crowd, the true Bradley-Terry log strengths. An entry has its original's."""
        return self._truth()

    @property
    def votes(self) -> Votes:
        """The earlier votes that this defence and those before it let count, at any weight.

        Reading them all is slow in a long game, so prefer running totals or `votes_of`.
        """
        return self._earlier(None)

    def votes_of(self, voters: int | Iterable[int]) -> Votes:
        """Those of `votes` that some voters cast, found without reading the others."""
        return self._earlier(voters)

    @property
    def held(self) -> Votes:
        """The votes that this defence has held or withdrawn, and not released."""
        return self._held()


def stream_position(stream: np.random.Generator) -> tuple[int, ...]:
    """A value that changes whenever a random stream is drawn from, or spawns another."""
    bits = stream.bit_generator
    state = bits.state
    spawned = getattr(bits.seed_seq, "n_children_spawned", 0)
    if state["bit_generator"] != "PCG64":  # A view that was made by hand.
        return hash(repr(state)), spawned
    return state["state"]["state"], state["has_uint32"], state["uinteger"], spawned
