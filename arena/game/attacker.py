"""The attackers of a game: the adversary, and any rivals.

An `Attacker` stands between the referee and one adversary. It holds that side's goal, rules and
knowledge, builds the views that it is shown, and checks what it answers.
"""

import copy
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from arena.game.arrivals import Arrivals
from arena.game.isolation import (
    Clock,
    Copier,
    GameRanker,
    Guard,
    fresh_copies,
    instance,
    private_copy,
)
from arena.game.referee import Referee
from arena.game.streams import ADVERSARY, Streams
from arena.model.adversary import Adversary
from arena.model.arrays import Ints
from arena.model.defence import Defence
from arena.model.errors import InputError
from arena.model.goals import GOALS, Goal, subjects
from arena.model.graph import ComparisonGraph
from arena.model.listing import Listing, is_met, ranking_among
from arena.model.moves import DELETE, DELETE_TIE, Edit, Move
from arena.model.naming import describe, may_use_records
from arena.model.ranking import Ranking
from arena.model.rules import Knowledge, Rules
from arena.model.view import Account, Feedback, OwnVotes, Usage, View, stream_position

#: `oracle_is_at_rest` asks about every pair only if there are at most `_PAIRS_TO_ASK` of them, or
#: at most `_ROUNDS_TO_ASK` times as many as one round asks about.
_PAIRS_TO_ASK, _ROUNDS_TO_ASK = 1_000_000, 10
#: The fields of `Rules` and `Knowledge` that logs of version 1 lack, with their defaults.
_LATER_TERMS = {"accounts": None, "recorded": None, "draw": None, "entries": 0, "defences": False}


@attrs.frozen
class Rival:
    """A further adversary, which moves at the same time as the first.

    Attributes
    ----------
    adversary
        None if the caller moves for it.
    rules
        Its own moves, budget, limit for a round and accounts; by default the same as the game's.
        If given, they replace all of the game's rules, except that the game's arrivals still apply,
        and so do its offers unless the rival sets its own.
    knowledge
        Overrides the adversary's own.
    """

    adversary: Adversary | None
    goal: Goal
    rules: Rules | None = attrs.field(default=None, kw_only=True)
    knowledge: Knowledge | None = attrs.field(default=None, kw_only=True)


def knowledge_of(adversary: Adversary | None) -> Knowledge:
    if adversary is None:
        return Knowledge()
    return instance(instance(adversary, Adversary).knowledge, Knowledge)


class Attacker:
    """One of the sides that edit votes. Its ``adversary`` is None where the caller moves."""

    def __init__(
        self,
        side: Rival,
        number: int,
        ranker: GameRanker,
        defences: Sequence[Defence],
        listing: Listing,
        streams: Streams,
        clock: Clock,
    ) -> None:
        """Check the side's parts, and fix its goal on the starting ranking."""
        adversary, start = side.adversary, ranker.start_ranking
        self.adversary = None if adversary is None else instance(adversary, Adversary)
        self.rules = instance(side.rules, Rules)
        self.knowledge = instance(side.knowledge, Knowledge)
        # An item that is not there is the caller's mistake, not the goal's failure.
        with Guard("goal", instance(side.goal, Goal), clock, passing=(InputError,)):
            try:
                self.goal = instance(side.goal.settled(start), Goal)
            except InputError:
                if not listing.awaited:
                    raise
                self.goal = instance(side.goal.settled(_with_awaited(start, listing)), Goal)
            self._subjects = subjects_in(self.goal, listing)
        self.number, self.rng = number, streams.of(ADVERSARY, number)
        self._gets_records = may_use_records(adversary) or ranker.reads_records
        self._guard = Guard("rival" if number else "adversary", adversary, clock)
        self._goal_guard = Guard("goal", self.goal, clock)
        # The settled ranker could leak hidden votes, which affect whether it chose a prior.
        self._ranker = ranker.settled if self.knowledge.complete else ranker.unused
        # These are copied before the game, so that they cannot give away what the defences learn.
        known = tuple(map(private_copy, defences)) if self.knowledge.defences else ()
        self._defences = partial(fresh_copies, known)
        self.copier = Copier(adversary)
        self._terms, self._items_last_shown = self._copy_terms(self.copier), start.items

    def _copy_terms(self, copier: Copier) -> dict[str, Any]:
        """The parts of a view that stay the same through the game."""
        terms = {"ranker": self._ranker, "rules": self.rules, "knowledge": self.knowledge}
        return {name: copier.value(term) for name, term in (terms | {"goal": self.goal}).items()}

    def reset(self, referee: Referee) -> None:
        self._referee, self._accounts = referee, _AccountBook(referee, self.number)
        if self.adversary is not None:
            with self._guard:
                self.adversary.reset()

    def tell(self, published: Ranking) -> None:
        self.published = published
        self._feedback = partial(_feedback, published, self.knowledge, self._referee.ranked)

    def view(self, arrivals: Arrivals, offered: Ints | None) -> View:
        """Its view of the coming round. The parts that must be copied are copied when read."""
        referee, copier = self._referee, self.copier
        graph = referee.shown(self.number, arrivals, self._gets_records)
        pairs: tuple[tuple[str, str], ...] = ()
        if offered is not None:
            items = referee.listing.items
            pairs = tuple(zip(*map(items.pick, np.divmod(offered, len(items))), strict=True))
        played = len(referee.history)
        return View(
            graph=partial(copier.graph, graph),
            feedback=partial(self._feedback, copier),
            rng=self.rng,
            offered=pairs,
            refusal=referee.last_refusal(self.number),
            round=played + 1,
            spent=referee.spent[self.number],
            own_votes=partial(self._accounts.after, played, referee.store.version),
            defences=self._defences,
            stand_ins=referee.listing.stand_ins(self._subjects),
            usage=Usage(),
            **self._terms,
        )

    def onlookers_view(self, arrivals: Arrivals, offered: Ints | None) -> View:
        """A view for a caller who only watches, sharing nothing with the referee or adversary."""
        view = self.view(arrivals, offered)
        copier = Copier(None)
        graph, feedback = copier.graph(view.graph), self._feedback(copier)
        terms, rng = self._copy_terms(copier), copy.deepcopy(self.rng)
        return attrs.evolve(view, graph=graph, feedback=feedback, rng=rng, **terms)

    def move(self, view: View) -> Move:
        """Ask the adversary for its move. It is not asked until the goal's items are listed."""
        assert self.adversary is not None
        listing = self._referee.listing
        for name in self._subjects:
            if name in listing.awaited or name in listing.unvoted:
                return Move(note=f"{name} is not listed yet")
        with self._guard:
            if listing.listed != self._items_last_shown:
                self.adversary._items_changed()
                self._items_last_shown = listing.listed
            move = self.adversary.verdicts(view) if view.offered else self.adversary.move(view)
            if not isinstance(move, Move):
                raise InputError(f"move must return a Move, not {move!r}; arena.Move() passes")
        return move

    def goal_met(self, ranking: Ranking, listing: Listing) -> bool:
        with self._goal_guard:
            return is_met(self.goal, ranking, listing.stand_ins(self._subjects))

    def oracle_is_at_rest(self, view: View) -> bool:
        """Whether a copy of its oracle answers 0 on every pair without drawing a random number."""
        assert self.adversary is not None
        size, steps = len(view.items), self.adversary.steps
        if steps is not None and size * (size - 1) > max(_PAIRS_TO_ASK, _ROUNDS_TO_ASK * steps):
            return False
        winners, losers = np.nonzero(~np.eye(size, dtype=np.bool_))
        trial = attrs.evolve(view, rng=copy.deepcopy(view.rng))
        before, twin = stream_position(trial.rng), self.copier.value(self.adversary)
        try:
            answers = twin.answers(trial, winners, losers)
        except Exception:
            return False  # The game will report the error when it comes to that pair.
        return not np.any(answers) and stream_position(trial.rng) == before

    def settings(self, start: Ranking, listing: Listing) -> dict[str, Any]:
        """What the log keeps of it, which is enough to replay without its code."""
        met_at_start = self.goal_met(start, listing)
        if listing.awaited.intersection(self._subjects):
            start = _with_awaited(start, listing)
        with self._goal_guard:
            order = tuple(self.goal.target_order(start))
            if len(order) != len(start.items) or set(order) != set(start.items):
                raise InputError("target_order must list every item once")
            item = getattr(self.goal, "item", None)
            goal = describe(self.goal) | {
                "text": str(self.goal),
                "target": item if isinstance(item, str) and item in start.items else order[0],
                "target_order": list(order),
                "built_in": type(self.goal) in GOALS.values(),
            }
        stepped = {"name": "the caller", "stepped": True}
        return {
            "adversary": stepped if self.adversary is None else describe(self.adversary),
            "goal": goal | {"met_at_start": met_at_start},
            "rules": _logged(self.rules) | {"moves": list(self.rules.moves)},
            "knowledge": _logged(self.knowledge),
        }


def _feedback(
    published: Ranking, knowledge: Knowledge, ranked: ComparisonGraph, copier: Copier
) -> Feedback:
    return Feedback.of(copier.ranking(published), knowledge, ranked.comparisons)


def subjects_in(goal: Goal, listing: Listing) -> list[str]:
    """The items of a game, present or to come, that a goal is about."""
    return [name for name in subjects(goal) if name in listing.items or name in listing.awaited]


def _with_awaited(start: Ranking, listing: Listing) -> Ranking:
    """The starting ranking, followed by the items to come, for a goal that names one of them."""
    return ranking_among(start, start.items.extended(sorted(listing.awaited))[0])


def _logged(terms: Rules | Knowledge) -> dict[str, Any]:
    """The rules or knowledge as a dict, omitting any of `_LATER_TERMS` left at its default."""
    table = {term.name: getattr(terms, term.name) for term in attrs.fields(type(terms))}
    return {
        name: value for name, value in table.items() if (name, value) not in _LATER_TERMS.items()
    }


class _AccountBook:
    """What an attacker can tell of its own accounts: the votes cast, and which of them count.

    The rounds are added up only when a view is asked for this, and each round only once. Votes
    are counted by the op that adds them, their winner, their loser and their account.
    """

    def __init__(self, referee: Referee, attacker: int) -> None:
        self._referee, self._attacker = referee, attacker
        self._rounds, self._any_deleted = 0, False
        self._cast: Counter[tuple[str, ...]] = Counter()
        self._counted: Counter[tuple[str, ...]] = Counter()

    def after(self, rounds: int, version: int) -> OwnVotes:
        """How its votes stood after ``rounds`` rounds, when the store had that version."""
        if rounds < self._rounds:  # The attacker has kept an old view.
            return _AccountBook(self._referee, self._attacker).after(rounds, version)
        self._add_up(rounds)
        cast, withheld = Counter[str](), []
        for kind, count in self._cast.items():
            op, winner, loser, account = kind
            cast[account] += count
            if (missing := count - self._counted[kind]) > 0:
                withheld.append(Edit(op, winner, loser, missing, account or None))
        counted = self._weight_counted(version) if cast else {}
        accounts = {name: Account(count, counted.get(name, 0.0)) for name, count in cast.items()}
        return OwnVotes(accounts, Move(withheld))

    def _add_up(self, rounds: int) -> None:
        """Bring the totals up to the end of this round."""
        store, own_names = self._referee.store, {}
        if store.decisions is not None:  # The counted edits then use the records' names.
            own_names = {name: own for own, name in store.account_names(self._attacker).items()}
        for played in self._referee.history[self._rounds : rounds]:
            turn = played.turns[self._attacker]
            if not turn.refusal:
                self._cast.update(_by_kind(_additions(turn.move), {}))
            self._counted.update(_by_kind(_additions(turn.attack), own_names))
            self._counted.subtract(_by_kind(turn.withdrawn, own_names))
            for anyone in played.turns:
                self._any_deleted |= not anyone.attack.kinds.isdisjoint((DELETE, DELETE_TIE))
        self._rounds = rounds

    def _weight_counted(self, version: int) -> Mapping[str, float]:
        """For each account, the total weight of its votes that count."""
        store = self._referee.store
        weights = {} if store.decisions is None else store.decisions.account_weights(self._attacker)
        # Only the single votes say whose were deleted, or what they weighed in an earlier round.
        if self._any_deleted or (weights and version != store.version):
            return store.counted_by_account(version, self._attacker)
        votes = Counter[str]()
        for (*_, account), count in self._counted.items():
            votes[account] += count
        return {account: count * weights.get(account, 1.0) for account, count in votes.items()}


def _additions(move: Move) -> list[Edit]:
    return [edit for edit in move if edit.op.startswith("add")]


def _by_kind(edits: Iterable[Edit], renamed: Mapping[str, str]) -> Counter[tuple[str, ...]]:
    """Count the votes that some additions add, or that some deletions take."""
    kinds: Counter[tuple[str, ...]] = Counter()
    for edit in edits:
        op, account = edit.op.replace("delete", "add"), edit.voter or ""
        sides = sorted(edit[1:3]) if op == "add-tie" else edit[1:3]
        kinds[op, *sides, renamed.get(account, account)] += edit.count
    return kinds
