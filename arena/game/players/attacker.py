"""An adversary or a rival in a game: its goal and terms, and the views that it is shown."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import attrs
import numpy as np

from arena.game.players.copies import Copier
from arena.game.players.guard import Clock, Guard, instance
from arena.game.players.ranking import GameRanker
from arena.game.rounds import Turn
from arena.game.streams import Stream
from arena.model.adversary import Adversary
from arena.model.arrays import Ints
from arena.model.errors import InputError
from arena.model.goals import GOALS, Goal
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move
from arena.model.naming import describe, may_use_records
from arena.model.ranking import Ranking
from arena.model.rules import Knowledge, Rules
from arena.model.view import Feedback, OwnVotes, Usage, View, position

#: An oracle is asked about every pair, to see whether it is at rest, up to this many pairs, or
#: up to this many times what one round asks.
_PAIRS_TO_ASK, _ROUNDS_TO_ASK = 1_000_000, 10


@attrs.frozen
class Rival:
    """A further adversary, which moves at the same time as the first.

    Attributes
    ----------
    adversary
        None if the caller moves for it.
    rules
        Its own moves, budget, limit for a round and accounts; by default the same as the game's.
        Rules that are given replace the game's whole, but arrivals are the game's, and so are
        offers unless it has its own.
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
    """One of the sides that edit votes.

    Attributes
    ----------
    adversary
        None where the caller moves.
    shares_ranking
        Whether it is built in, sees every vote and is told the scores, and so need not rank again.
    feedback
        What it was last told of the ranking.
    """

    feedback: Feedback

    def __init__(
        self, entry: Rival, number: int, ranker: GameRanker, stream: Stream, clock: Clock
    ) -> None:
        adversary, start = entry.adversary, ranker.start_ranking
        self.adversary = None if adversary is None else instance(adversary, Adversary)
        self.rules = instance(entry.rules, Rules)
        self.knowledge = instance(entry.knowledge, Knowledge)
        # An item that is not there is the caller's mistake, not the goal's failure.
        with Guard("goal", instance(entry.goal, Goal), clock, passing=(InputError,)):
            self.goal = instance(entry.goal.settled(start), Goal)
        self.stream = stream
        self.gets_records = may_use_records(adversary) or ranker.reads_records
        self._guard = Guard("rival" if number else "adversary", adversary, clock)
        self._goal_guard = Guard("goal", self.goal, clock)
        # Whether the prior was needed depends on the hidden votes too.
        self._ranker = ranker.settled if self.knowledge.complete else ranker.public
        self._copier = Copier(adversary, start.items)
        is_told_all = self.knowledge.complete and self.knowledge.feedback == "scores"
        self.shares_ranking = is_told_all and self._copier.shares
        self._copies = self._copied_by(self._copier)

    def _copied_by(self, copier: Copier) -> dict[str, Any]:
        return {
            "goal": copier.agent(self.goal),
            "ranker": copier.agent(self._ranker),
            "rules": copier.terms(self.rules),
            "knowledge": copier.terms(self.knowledge),
        }

    @property
    def read_records(self) -> bool:
        return self._copier.read_records

    def reset(self) -> None:
        if self.adversary is not None:
            with self._guard:
                self.adversary.reset()

    def tell(self, published: Ranking, votes: ComparisonGraph) -> None:
        self.feedback = Feedback.of(published, self.knowledge, votes.comparisons)

    def view(
        self,
        graph: ComparisonGraph,
        offered: Ints | None,
        number: int,
        last: Turn | None,
        own_votes: Callable[[], OwnVotes],
    ) -> View:
        pairs: tuple[tuple[str, str], ...] = ()
        if offered is not None:
            sides = np.divmod(offered, len(graph.items))
            pairs = tuple(zip(*map(graph.items.pick, sides), strict=True))
        copier = self._copier
        return View(
            graph=graph if copier.shares else partial(copier.graph, graph),
            feedback=self.feedback if copier.shares else partial(copier.feedback, self.feedback),
            rng=self.stream,
            offered=pairs,
            refusal=last.refusal if last else "",
            round=number,
            spent=last.spent if last else 0,
            own_votes=own_votes,
            usage=Usage(),
            **self._copies,
        )

    def detached(self, view: View) -> View:
        """A view for an onlooker, which shares nothing with the referee or the adversary."""
        copier = Copier(None, self.feedback.over(view.items).items)
        graph, feedback = copier.graph(view.graph), copier.feedback(self.feedback)
        rng = copy.deepcopy(self.stream())
        return attrs.evolve(
            view, graph=graph, feedback=feedback, rng=rng, **self._copied_by(copier)
        )

    def move(self, view: View) -> Move:
        assert self.adversary is not None
        with self._guard:
            move = self.adversary.verdicts(view) if view.offered else self.adversary.move(view)
            if not isinstance(move, Move):
                raise InputError(f"move must return a Move, not {move!r}; arena.Move() passes")
        return self.submitted(move)

    def submitted(self, move: Move) -> Move:
        return self._copier.taken_back(move)

    def judge(self, ranking: Ranking) -> bool:
        with self._goal_guard:
            if (verdict := self.goal.met(ranking)) is None:
                raise InputError("met must return true or false, not None")
            return bool(verdict)

    def answers_nothing(self, view: View) -> bool:
        """Whether its oracle answers 0 on every pair, and not by chance. A copy of it is asked."""
        assert self.adversary is not None
        size, steps = len(view.items), self.adversary.steps
        if steps is not None and size * (size - 1) > max(_PAIRS_TO_ASK, _ROUNDS_TO_ASK * steps):
            return False
        winners, others = np.divmod(np.arange(size * (size - 1)), size - 1)
        trial = attrs.evolve(view, rng=copy.deepcopy(view.rng))
        before, twin = position(trial.rng), self._copier.agent(self.adversary)
        try:
            answers = twin.answers(trial, winners, others + (others >= winners))
        except Exception:
            return False  # The game itself will come to that pair, and name the round.
        return not np.any(answers) and position(trial.rng) == before

    def settings(self, start: Ranking) -> dict[str, Any]:
        """What the log keeps of it, which is enough to replay without its code."""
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
        rules = _fields(self.rules) | {"moves": list(self.rules.moves)}
        for optional in ("accounts", "recorded"):
            if rules[optional] is None:
                del rules[optional]
        stepped = {"name": "the caller", "stepped": True}
        return {
            "adversary": stepped if self.adversary is None else describe(self.adversary),
            "goal": goal | {"met_at_start": self.judge(start)},
            "rules": rules,
            "knowledge": _fields(self.knowledge),
        }


def _fields(terms: Rules | Knowledge) -> dict[str, Any]:
    return {field.name: getattr(terms, field.name) for field in attrs.fields(type(terms))}
