"""A defence in a game: the boards that it is shown, and checks on what it answers."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from arena.game.counting.decisions import Decisions, Orders
from arena.game.counting.screening import Mixture
from arena.game.players.copies import Copier
from arena.game.players.guard import Clock, Guard, instance
from arena.game.players.ranking import GameRanker
from arena.game.streams import Stream
from arena.model.arrays import Floats, Ints
from arena.model.defence import Decision, Defence, defines, reviews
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
            look_ups["earlier"] = lambda voters: self._earlier(decisions, voters)
            look_ups["held"] = lambda: self._held(decisions)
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
        return decisions.votes(decisions.earlier(self._at, voters), self._copier.items)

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
            if not isinstance(answer, Decision):
                raise InputError(f"review must return an arena.Decision or None, not {answer!r}")
            hold = np.union1d(_ids("hold", answer.hold), _ids("withdraw", answer.withdraw))
            orders = Orders(hold, _ids("release", answer.release), *_weights(answer.weights))
            return decisions.checked(self._at, new, orders)

    def publish(self, ranking: Ranking) -> Ranking:
        if not self._publishes:
            return ranking
        board = self._board()
        with self._guard:
            shown = instance(self.defence.publish(self._copier.ranking(ranking), board), Ranking)
            if shown.items is not self._copier.items:
                board.graph.items.locate(shown.items)
        return shown


def _ids(name: str, votes: Any) -> Ints:
    if not isinstance(votes, Votes | np.ndarray):
        single = hasattr(votes, "id") or not hasattr(votes, "__iter__")
        votes = [getattr(vote, "id", vote) for vote in ([votes] if single else votes)]
    ids = np.ravel(votes.id if isinstance(votes, Votes) else votes)
    if len(ids) and ids.dtype.kind not in "iu":
        mend = "; for a mask, write votes[mask]" if ids.dtype.kind == "b" else ""
        raise InputError(f"{name} takes votes, or their ids{mend}")
    return ids.astype(np.int64)


def _weights(weights: Any) -> tuple[Ints, Floats]:
    if weights is None:
        weights = {}
    if isinstance(weights, Mapping):
        weights = list(weights), list(weights.values())
    if not isinstance(weights, tuple | list) or len(weights) != 2:
        raise InputError("weights must map voters to weights, or be two arrays: voters, weights")
    voters, values = np.broadcast_arrays(np.ravel(weights[0]), np.ravel(weights[1]))
    if len(voters) and voters.dtype.kind not in "iu":
        raise InputError(f"a voter is a number from votes.voter, not {voters.tolist()[0]!r}")
    values = values.astype(np.float64)
    if not (legal := (values >= 0) & (values <= 1)).all():
        raise InputError(f"a voter's weight must be from 0 to 1, not {values[~legal][0]}")
    return voters.astype(np.int64), values
