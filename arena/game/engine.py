"""The game: T_R after T_A, round by round, until it settles or a limit ends it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from os import PathLike
from typing import Any, NamedTuple

from arena.game.counting.batch import NO_ARRIVALS, Arrivals
from arena.game.log import LogWriter
from arena.game.players.accounts import AccountBook
from arena.game.players.attacker import Rival
from arena.game.result import Result
from arena.game.rounds import Round
from arena.game.setup import Setup
from arena.game.stopping import Situation, digest
from arena.game.wording import matchup
from arena.model.adversary import Adversary
from arena.model.arrays import Ints
from arena.model.defence import Defence
from arena.model.display import counted, printable
from arena.model.errors import AgentError, InputError, whole_number
from arena.model.goals import Goal
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move
from arena.model.ranker import Ranker
from arena.model.ranking import Ranking
from arena.model.rules import Knowledge, Rules
from arena.model.view import View


class _OpenRound(NamedTuple):
    """What has been drawn and shown in a round whose moves are awaited."""

    arrivals: Arrivals
    offers: list[Ints | None]
    views: list[View]


class Game:
    """An adversary against a ranker. Call `play`, iterate over the rounds, or `step` them.

    A game is played once; after that `play` and iteration give what was recorded.

    Parameters
    ----------
    adversary
        None if the caller moves, by `observe` and `step`.
    ranker
        A `Ranker`, a built-in ranker's name, or a function from a graph to scores.
    knowledge
        Overrides the adversary's own.
    defences
        Applied in order.
    rivals
        Further adversaries, each a `Rival`.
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
        The starting data, less any that are held out; the agents, goal, rules and seed, as the
        log's header has them.
    """

    def __init__(
        self,
        graph: ComparisonGraph,
        adversary: Adversary | None,
        ranker: Ranker | str | Callable[[ComparisonGraph], Any],
        goal: Goal,
        *,
        rules: Rules | None = None,
        knowledge: Knowledge | None = None,
        defences: Sequence[Defence] = (),
        rivals: Sequence[Rival] = (),
        rounds: int = 20,
        seed: int = 0,
        truth: Ranking | None = None,
        visible: ComparisonGraph | None = None,
        log: str | PathLike[str] | None = None,
        source: Mapping[str, Any] | None = None,
        warnings: Sequence[str] = (),
    ) -> None:
        rounds, seed = whole_number("rounds", rounds, 1), whole_number("seed", seed)
        first = Rival(adversary, goal, rules=rules, knowledge=knowledge)
        setup = Setup(graph, first, rivals, ranker, defences, rounds, seed, truth, visible)
        self.start, self.settings = setup.start, setup.settings(source, warnings)
        self._setup, self._referee, self._attackers = setup, setup.referee, setup.attackers
        self._stepped, self._recurrence = setup.stepped, setup.recurrence()
        self._books = [AccountBook(setup.referee, at) for at in range(len(setup.attackers))]
        self._log = None
        if log is not None:
            sight = setup.visible, setup.seen
            self._log = LogWriter(log, self.settings, self._referee, *sight, setup.reviewed)
        self._begun = False
        self._open: _OpenRound | None = None
        self._ending: Result | BaseException | None = None

    # The order of a round.

    def _open_round(self) -> _OpenRound:
        """Honest votes arrive, the platform draws its offers, and each attacker gets a view."""
        self._begin()
        setup, number = self._setup, len(self._referee.history) + 1
        if number == 1 and self._recurrence and not setup.arriving:
            self._recurrence.period()
        setup.clock.round = number
        arrivals, offers, views = setup.arrivals(number), [], []
        for at in range(len(self._attackers)):
            offers.append(setup.offers(at))
            views.append(self._view(at, arrivals, offers[at]))
        return _OpenRound(arrivals, offers, views)

    def _close_round(self, opened: _OpenRound, given: Mapping[int, Move]) -> Round:
        """The attackers move, the defences decide what counts, and the referee ranks and judges."""
        referee, (arrivals, offers, views) = self._referee, opened
        number = len(referee.history) + 1
        claims, attacks = [], []
        for at, attacker in enumerate(self._attackers):
            move = attacker.submitted(given[at]) if at in given else attacker.move(views[at])
            claims.append(referee.admit(at, move, arrivals, offers[at]))
            attacks.append(claims[at].attack)
        if self._log:
            self._log.moves(number, [claim.move for claim in claims], arrivals, offers)
        counted = self._setup.defending.count(number, arrivals, attacks)
        played = referee.settle(claims, arrivals, counted)
        if self._log:
            self._log.ruling(played, counted, digest(referee.box.counts))
        self._publish()
        self._end_if_over(views)
        return played

    def _begin(self) -> None:
        if self._begun:
            return
        for attacker in self._attackers:
            attacker.reset()
        if (opening := self._setup.defending.prepare()) is not None:
            self._referee.open_with(opening)
            if self._log:
                self._log.opening(opening, self._referee.ranking)
        self._publish()
        self._begun = True

    def _view(self, at: int, arrivals: Arrivals, offered: Ints | None) -> View:
        attacker, history = self._attackers[at], self._referee.history
        shown = self._referee.shown(at, arrivals, attacker.gets_records)
        last = history[-1].turns[at] if history else None
        own_votes = partial(self._books[at].after, len(history), self._referee.box.version)
        view = attacker.view(shown, offered, len(history) + 1, last, own_votes)
        if attacker.shares_ranking and not (arrivals.count or self._setup.defenders):
            view.usage.ranked = view.graph, view.ranker, view.feedback.ranking
        return view

    def _publish(self) -> None:
        published = self._setup.defending.published()
        for attacker in self._attackers:
            attacker.tell(published, self._referee.box.counts)

    def _end_if_over(self, views: Sequence[View]) -> None:
        setup, arriving = self._setup, self._setup.arriving
        period = self._recurrence.period(views) if self._recurrence and not arriving else None
        situation = Situation(self._referee, period, arriving or setup.reviewed, setup.rounds)
        if outcome := situation.outcome():
            remarks = setup.remarks()
            period = period if outcome == "cycle" else None
            result = self._referee.result(outcome, period, self.settings, remarks)
            if self._log:
                self._log.end(result, remarks)
            self._ending = result

    # Ways to drive it.

    @property
    def over(self) -> bool:
        """Whether the game has ended, by an outcome or by an agent's failure."""
        return self._ending is not None

    def observe(self, player: int = 0) -> View:
        """The view for the coming round, with its arrivals and offers. Asking again draws nothing.

        ``player`` is 0 for the adversary, and counts the rivals from 1.
        """
        player = whole_number("player", player, 0, len(self._attackers) - 1)
        arrivals, offers, views = self._opened()
        if player in self._stepped:
            return views[player]
        return self._attackers[player].detached(self._view(player, arrivals, offers[player]))

    def step(self, *moves: Move) -> Round:
        """Play one round, with a move for each player that has no adversary, in their order.

        A game that the caller moves in ends only at a limit: passing never settles it.
        """
        if len(moves) != len(self._stepped):
            raise InputError(
                f"step takes {counted(len(self._stepped), 'move')}, one for each player whose "
                f"adversary is None, not {len(moves)}; arena.Move() passes"
            )
        for move in moves:
            if not isinstance(move, Move):
                raise InputError(f"step takes a Move, not {move!r}; arena.Move() passes")
        return self._play_round(dict(zip(self._stepped, moves, strict=True)))

    def _play_round(self, given: Mapping[int, Move]) -> Round:
        opened, self._open = self._opened(), None
        try:
            return self._close_round(opened, given)
        except BaseException as error:
            self._fail(error)
            raise

    def play(self) -> Result:
        """Play to the end. Raises `AgentError` if an agent fails."""
        while not isinstance(self._ending, Result):
            self._step_alone()
        return self._ending

    def __iter__(self) -> Iterator[Round]:
        history, number = self._referee.history, 0
        while number < len(history) or not isinstance(self._ending, Result):
            if number == len(history):
                self._step_alone()
            yield history[number]
            number += 1

    def result(self) -> Result:
        """How the game stands, with no outcome until it is over."""
        if isinstance(self._ending, Result):
            return self._ending
        return self._referee.result(None, None, self.settings, self._setup.ranker.purity_warnings())

    def view(self, player: int = 0) -> View:
        """What a player would be shown now, before any arrivals. Using it changes no draw."""
        player = whole_number("player", player, 0, len(self._attackers) - 1)
        self._begin()
        return self._attackers[player].detached(self._view(player, NO_ARRIVALS, None))

    def _step_alone(self) -> None:
        if self._stepped and not self.over:
            raise InputError(
                "the caller moves in this game, so it cannot play itself: call game.step(move) "
                "until game.over, or game.result() for how it stands"
            )
        self._play_round({})

    def _opened(self) -> _OpenRound:
        if isinstance(self._ending, BaseException):
            raise self._ending
        if self._ending is not None:
            raise InputError("the game is over; game.result() says how it ended")
        if self._open is None:
            try:
                self._open = self._open_round()
            except BaseException as error:
                self._fail(error)
                raise
        return self._open

    def _fail(self, error: BaseException) -> None:
        self._ending = error  # Half a round was played, so the game cannot go on.
        if self._log:
            self._log.fail(str(error) if isinstance(error, AgentError) else None)

    def __repr__(self) -> str:
        played, ending = counted(len(self._referee.history), "round"), self._ending
        state = f"{played} of {self._setup.rounds:,} played"
        if ending is not None:
            state = f"{ending.outcome if isinstance(ending, Result) else 'failed'} after {played}"
        goal = self.settings["goal"]["text"]
        return printable(f"<Game: {matchup(self.settings)}, to {goal}; {state}>")
