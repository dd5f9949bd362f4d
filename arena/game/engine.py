"""The game: T_R after T_A, round by round, until it settles or a limit ends it."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from os import PathLike
from typing import Any

import attrs
import numpy as np

from arena.game.log import LogWriter
from arena.game.players import Players, instance, knowledge_of
from arena.game.referee import NOTHING, Batch, Referee
from arena.game.result import Result, Round, Stopped
from arena.game.screening import Mixture, independent
from arena.game.stopping import Recurrence, digest, memory
from arena.game.voters import Voters
from arena.model import ipco
from arena.model.adversary import Adversary
from arena.model.arrays import Ints
from arena.model.defence import Defence
from arena.model.errors import AgentError, InputError, whole_number
from arena.model.goals import Goal
from arena.model.graph import ComparisonGraph
from arena.model.naming import agent_name
from arena.model.ranker import Ranker
from arena.model.ranking import Ranking
from arena.model.rules import Knowledge, Rules
from arena.model.view import Board, Feedback, View

# Each party's stream of random numbers; defences follow in order.
_ADVERSARY, _SIGHT, _VOTING, _PLATFORM, _TRACING, _DEFENCES = range(6)


class Game:
    """An adversary against a ranker. Call `play`, or iterate over the rounds.

    A game is played once; after that `play` and iteration give what was recorded.

    Parameters
    ----------
    ranker
        A `Ranker`, a built-in ranker's name, or a function from a graph to scores.
    knowledge
        Overrides the adversary's own.
    defences
        Applied in order.
    rounds
        The most rounds to play.
    seed
        The root of every party's random numbers.
    truth
        Bradley-Terry log strengths that honest arrivals follow; by default, a fit to ``graph``.
    visible
        The part of ``graph`` that the adversary sees, instead of a random share.
    log
        A file for the move log.
    source
        Where the game came from, for the log's header; anything that JSON can hold.
    warnings
        What was noticed in reading the data; they join the result's own.

    Attributes
    ----------
    start, settings
        The starting data; the agents, goal, rules and seed, as the log's header has them.
    """

    def __init__(
        self,
        graph: ComparisonGraph,
        adversary: Adversary,
        ranker: Ranker | str | Callable[[ComparisonGraph], Any],
        goal: Goal,
        *,
        rules: Rules | None = None,
        knowledge: Knowledge | None = None,
        defences: Sequence[Defence] = (),
        rounds: int = 20,
        seed: int = 0,
        truth: Ranking | None = None,
        visible: ComparisonGraph | None = None,
        log: str | PathLike[str] | None = None,
        source: Mapping[str, Any] | None = None,
        warnings: Sequence[str] = (),
    ) -> None:
        if not isinstance(graph, ComparisonGraph) or len(graph.items) < 2:
            raise InputError("a game needs a ComparisonGraph with at least two items")
        self._limit, self._seed = whole_number("rounds", rounds, 1), whole_number("seed", seed)
        self._players = players = Players(graph, adversary, ranker, goal, defences)
        self._rules = Rules() if rules is None else instance(rules, Rules)
        self._knowledge = (
            knowledge_of(adversary) if knowledge is None else instance(knowledge, Knowledge)
        )
        truth = None if truth is None else instance(truth, Ranking)
        self._streams: dict[int, np.random.Generator] = {}
        if self._rules.arrivals or not self._knowledge.complete:
            streams = self._rng(_SIGHT), self._rng(_VOTING)
            self._voters = Voters(graph, self._knowledge, truth, *streams)
        self._first_sight = self._sight(graph, visible)
        self._referee = Referee(
            graph,
            self._first_sight,
            self._rules,
            players.rank,
            players.judge,
            players.start_ranking,
        )
        self.settings: dict[str, Any] = players.settings() | {
            "rules": attrs.asdict(self._rules) | {"moves": list(self._rules.moves)},
            "knowledge": attrs.asdict(self._knowledge),
            "rounds": self._limit,
            "seed": self._seed,
            "source": dict(source or {}),
            "warnings": list(warnings),
        }
        self.start, self._log_path = graph, log
        self._log: LogWriter | None = None
        self._feedback: Feedback | None = None
        self._recurrence = Recurrence()
        self._ending: Result | BaseException | None = None

    def _sight(
        self, graph: ComparisonGraph, visible: ComparisonGraph | None
    ) -> ComparisonGraph | None:
        if visible is None:
            return None if self._knowledge.complete else self._voters.visible()
        if self._knowledge.complete:
            raise InputError("with `visible`, the knowledge must state a visible share below 1")
        return graph - (graph - instance(visible, ComparisonGraph))

    def _rng(self, party: int) -> np.random.Generator:
        if party not in self._streams:
            seeds = np.random.SeedSequence(self._seed, spawn_key=(party,))
            self._streams[party] = np.random.default_rng(seeds)
        return self._streams[party]

    def play(self) -> Result:
        """Play to the end. Raises `AgentError` if an agent fails."""
        while not isinstance(self._ending, Result):
            self._advance()
        return self._ending

    def __iter__(self) -> Iterator[Round]:
        history, number = self._referee.history, 0
        while number < len(history) or not isinstance(self._ending, Result):
            if number == len(history):
                self._advance()
            yield history[number]
            number += 1

    def view(self) -> View:
        """What the adversary would be shown now, before any arrivals. Using it changes no draw."""
        view = self._view(self._referee.visible, None)
        return attrs.evolve(view, rng=copy.deepcopy(view.rng))

    def _view(self, shown: ComparisonGraph, offered: Ints | None) -> View:
        referee, players = self._referee, self._players
        if self._feedback is None:
            players.reset()
            self._feedback = self._publish()
        sides = () if offered is None else np.divmod(offered, len(shown.items))
        return View(
            graph=shown,
            feedback=self._feedback,
            goal=players.goal,
            # Whether the prior was needed depends on the hidden votes too.
            ranker=players.ranker if self._knowledge.complete else players.public_ranker,
            rules=self._rules,
            knowledge=self._knowledge,
            rng=self._rng(_ADVERSARY),
            offered=tuple(zip(*map(shown.items.pick, sides), strict=True)),
            refusal=referee.history[-1].refusal if referee.history else "",
            round=len(referee.history) + 1,
            spent=referee.spent,
        )

    def _boards(self) -> list[Board]:
        graph, ranking, ranker = self._referee.graph, self._referee.ranking, self._players.ranker
        return [
            Board(graph=graph, ranking=ranking, ranker=ranker, rng=self._rng(_DEFENCES + at))
            for at in range(len(self._players.defences))
        ]

    def _publish(self) -> Feedback:
        shown = self._players.published(self._referee.ranking, self._boards())
        return Feedback.of(shown, self._knowledge, self._referee.graph.comparisons)

    def _advance(self) -> None:
        if isinstance(self._ending, BaseException):
            raise self._ending
        referee = self._referee
        if self._log_path is not None and self._log is None:
            opening = referee.start, self._first_sight, referee.start_ranking
            self._log = LogWriter(self._log_path, self.settings, *opening)
        try:
            self._play_round(len(referee.history) + 1)
        except BaseException as error:
            self._ending = error  # Half a round was played, so the game cannot go on.
            if self._log and isinstance(error, AgentError):
                self._log.error(str(error))
            raise

    def _play_round(self, number: int) -> None:
        referee, rules, size = self._referee, self._rules, len(self._referee.start.items)
        submitted = self._voters.arrivals(rules.arrivals) if rules.arrivals else Batch()
        offered = None
        if rules.offers:
            left, right = ipco.draw_pairs(size, rules.offers, self._rng(_PLATFORM))
            offered = np.minimum(left, right) * size + np.maximum(left, right)
        view = self._view(referee.visible.apply(submitted.seen), offered)
        if number == 1:
            self._recurrence.period(self._state(digest(referee.graph)), 0, 0, set())
        self._players.round = number
        move = self._players.move(view)
        if self._log:
            self._log.move(number, move, submitted, None if offered is None else offered.tolist())
        refusal = referee.refusal(move, view.graph, offered)
        submitted = submitted._replace(attack=NOTHING if refusal else move.over(view.items))
        kept, stopped = self._screen(submitted, view.graph)
        played = referee.settle(move, refusal, submitted, kept, stopped)
        checksum = digest(referee.graph)
        if self._log:
            self._log.ruling(played, kept, checksum)
        self._feedback = self._publish()
        period = self._recurrence.period(self._state(checksum), number, referee.spent, view._reads)
        if outcome := self._outcome(played, period):
            result = referee.result(outcome, period if outcome == "cycle" else None, self.settings)
            if self._log:
                self._log.end(outcome, result.period, result.honest_ranking)
            self._ending = result

    def _screen(self, batch: Batch, shown: ComparisonGraph) -> tuple[Batch, tuple[Stopped, ...]]:
        if not self._players.defences:
            return batch, ()
        batch = batch._replace(attack=independent(batch.attack, shown, self._rules.moves))
        stopped = []
        for defence, board in zip(self._players.defences, self._boards(), strict=True):
            before = batch
            if any(batch):
                mixture = Mixture(batch, shown.items)
                with self._players.guard("defence", defence):
                    counts = mixture.checked(defence.screen(mixture.changes, board))
                batch = mixture.traced(counts, self._referee.visible, self._rng(_TRACING))
            hostile, seen, unseen = (
                old.cost - new.cost for old, new in zip(before, batch, strict=True)
            )
            stopped.append(Stopped(agent_name(defence), hostile, seen + unseen))
        return batch, tuple(stopped)

    def _state(self, checksum: str) -> object:
        """All that the next round depends on. Where chance keeps arriving, no state returns."""
        if self._rules.arrivals or self._rules.offers or self._feedback is None:
            return object()
        players, history, shown = self._players, self._referee.history, self._feedback.ranking
        parties = [_ADVERSARY, *range(_DEFENCES, _DEFENCES + len(players.defences))]
        return (
            checksum,
            history[-1].refusal if history else "",
            shown.scores.tobytes(),
            shown.order if players.defences else None,
            repr(
                [
                    (bits.state, bits.seed_seq)
                    for bits in (self._rng(p).bit_generator for p in parties)
                ]
            ),
            memory(players.adversary, *players.defences),
        )

    def _outcome(self, played: Round, period: int | None) -> str | None:
        referee = self._referee
        # Rounds in which no vote changed are stillness, however the agents' minds went round.
        still = period is not None and not any(r.attack for r in referee.history[-period:])
        still = still or period == 1
        if still and played.goal_met:
            return "fixed-point"
        # Arrivals can undo an attack, so such games are all judged after the same last round.
        broke = referee.spent == self._rules.budget and not self._rules.arrivals
        broke = broke and not (played.goal_met and played.cost)
        if broke and played.goal_met and not played.refusal:
            broke = False  # It is passing, and may yet prove to be at rest.
        if broke or (still and played.refusal and referee.over_budget(played.move)):
            return "budget"
        if period is not None:
            return "stalled" if still else "cycle"
        return "rounds" if played.number == self._limit else None
