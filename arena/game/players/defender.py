"""A defence in a game: the boards that it is shown, and checks on what it answers."""

from collections.abc import Callable
from functools import partial
from typing import Any

from arena.game.counting.decisions import Decisions, Orders
from arena.game.counting.screening import Mixture
from arena.game.players.answers import as_orders, voter_numbers
from arena.game.players.copies import Copier
from arena.game.players.guard import Clock, Guard, instance
from arena.game.players.ranking import GameRanker
from arena.game.streams import Stream
from arena.model.arrays import Ints
from arena.model.defence import Defence, defines, reviews
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.naming import agent_name, may_use_records
from arena.model.ranking import Ranking
from arena.model.view import Board, Usage
from arena.model.votes import Votes

#: Gives the counted votes, with their records if asked, and their ranking.
BoardSource = Callable[[bool], tuple[ComparisonGraph, Ranking]]


class Defender:
    """One of a game's defences.

    Attributes
    ----------
    usage
        How it has used its boards since the referee last asked.
    """

    def __init__(
        self, defence: object, at: int, ranker: GameRanker, stream: Stream, clock: Clock
    ) -> None:
        self.defence = instance(defence, Defence)
        self.name, self.stream, self.usage = agent_name(defence), stream, Usage()
        self.screens, self.reviews = defines(self.defence, "screen"), reviews(self.defence)
        self.prepares = defines(self.defence, "prepare")
        self._publishes = defines(self.defence, "publish")
        if not (self.screens or self.reviews or self._publishes):
            raise InputError(f"the defence {self.name} must define screen or publish, or review")
        self.sees_voters = self.reviews or may_use_records(defence)
        self._gets_records = self.sees_voters or ranker.reads_records
        self._at, self._clock, self._guard = at, clock, Guard("defence", defence, clock)
        self._copier = Copier(defence, ranker.start_ranking.items)
        self._ranker = self._copier.agent(ranker.settled)

    @property
    def read_records(self) -> bool:
        return self._copier.read_records

    def reset(self, source: BoardSource, decisions: Decisions | None) -> None:
        self._source, self._decisions = source, decisions if self.reviews else None
        with self._guard:
            self.defence.reset()

    def _board(self) -> Board:
        graph, ranking = self._source(self._gets_records)
        look_ups: dict[str, Any] = {}
        if (decisions := self._decisions) is not None:
            look_ups["earlier"] = partial(self._earlier, decisions)
            look_ups["held"] = partial(self._held, decisions)
        return Board(
            graph=self._copier.graph(graph),
            ranking=self._copier.ranking(ranking),
            ranker=self._ranker,
            rng=self.stream(),
            round=self._clock.round,
            usage=self.usage,
            **look_ups,
        )

    def _earlier(self, decisions: Decisions, voters: Any) -> Votes:
        numbers = None if voters is None else voter_numbers(voters)
        return decisions.votes(decisions.earlier(self._at, numbers), self._copier.items)

    def _held(self, decisions: Decisions) -> Votes:
        return decisions.votes(decisions.held_by(self._at), self._copier.items)

    def screen(self, mixture: Mixture) -> Ints:
        """How many votes of each of the mixture's edits it lets count."""
        if not self.screens:
            return mixture.changes.counts
        changes, board = self._copier.move(mixture.changes), self._board()
        with self._guard:
            return mixture.checked(self.defence.screen(changes, board))

    def review(self, decisions: Decisions, new: Ints) -> Orders:
        """Its decision on some new votes and all earlier ones; before round 1, on the start."""
        board = self._board()
        with self._guard:
            if self._clock.round:
                answer = self.defence.review(decisions.votes(new, self._copier.items), board)
            else:
                answer = self.defence.prepare(board)
            if answer is None:
                return Orders()
            return decisions.checked(self._at, new, as_orders(answer))

    def publish(self, ranking: Ranking) -> Ranking:
        if not self._publishes:
            return ranking
        board = self._board()
        with self._guard:
            shown = instance(self.defence.publish(self._copier.ranking(ranking), board), Ranking)
            if shown.items is not self._copier.items:
                board.graph.items.locate(shown.items)
        return shown
