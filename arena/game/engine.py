"""The game: the order of a round, and the ways to drive it.

A round opens with the honest arrivals and each attacker's view. It closes with the moves, the
defences, the ranking and the verdicts. Between the two halves a caller can `observe`, and then
`step` with its own move. "A round" in docs/game.md lists the same steps.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from os import PathLike
from typing import Any, NamedTuple

import attrs

from arena.game.arrivals import NO_ARRIVALS, Arrivals
from arena.game.attacker import Attacker, Rival
from arena.game.log import LogWriter
from arena.game.rehearsal import GameCopy
from arena.game.result import NOTHING, Result, Round
from arena.game.setup import Setup
from arena.game.stopping import outcome_of
from arena.game.streams import OFFERS
from arena.game.wording import matchup
from arena.model.adversary import Adversary
from arena.model.arrays import Ints
from arena.model.crowd import Crowd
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

    new_items: Sequence[str]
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
    crowd
        Casts the honest votes that arrive; by default `Simulated`.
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
        crowd: Crowd | None = None,
        rivals: Sequence[Rival] = (),
        rounds: int = 20,
        seed: int = 0,
        truth: Ranking | None = None,
        visible: ComparisonGraph | None = None,
        log: str | PathLike[str] | None = None,
        source: Mapping[str, Any] | None = None,
        warnings: Sequence[str] = (),
    ) -> None:
        """Check the arguments and rank the start. No agent is reset or asked to move yet."""
        rounds, seed = whole_number("rounds", rounds, 1), whole_number("seed", seed)
        first = Rival(adversary, goal, rules=rules, knowledge=knowledge)
        setup = Setup(graph, first, rivals, ranker, defences, crowd, rounds, seed, truth, visible)
        self.start, self.settings = setup.start, setup.settings(source, warnings)
        self._setup, self._referee, self._attackers = setup, setup.referee, setup.attackers
        self._stepped = [one.number for one in setup.attackers if one.adversary is None]
        self._cycles = setup.cycle_detector()
        self._log = None if log is None else LogWriter(log, self.settings, setup.referee)
        self._begun = False
        self._open: _OpenRound | None = None
        self._ending: Result | BaseException | None = None

    # The order of a round.

    def _begin(self) -> None:
        """Reset the agents, let the defences decide about the starting votes, and publish."""
        if self._begun:
            return
        referee, platform = self._referee, self._setup.platform
        for attacker in self._attackers:
            attacker.reset(referee)
        for defender in platform.defenders:
            defender.reset(referee, referee.store.decisions)
        self._setup.traffic.reset()
        if any(defender.prepares for defender in platform.defenders):
            no_attacks = [NOTHING] * len(self._attackers)
            opening = referee.store.count(0, NO_ARRIVALS, no_attacks, platform)
            referee.open_with(opening)
            if self._log:
                self._log.opening(opening, referee.ranking)
        self._publish()
        self._begun = True

    def _open_round(self) -> _OpenRound:
        """Honest votes arrive, the platform draws its offers, and each attacker gets a view."""
        self._begin()
        setup, referee, number = self._setup, self._referee, len(self._referee.history) + 1
        if number == 1 and self._cycles and not setup.traffic.pending:
            self._cycles.period()  # The game may come back to its starting state.
        setup.clock.round = number
        new_items = setup.traffic.new_items(referee.listing)
        referee.welcome(new_items)
        opened = _OpenRound(new_items, setup.traffic.arrivals(referee, self._published), [], [])
        for attacker in self._attackers:
            offered = None
            if count := attacker.rules.offers:
                rng = setup.platform.streams.of(OFFERS, attacker.number)
                offered = setup.draw.offers(count, referee.listing, rng)
            view = attacker.view(opened.arrivals, offered)
            if self._is_told_the_true_ranking(attacker, opened.arrivals):
                view.usage.ranked = view.graph, view.ranker, view.feedback.ranking
            if attacker.knowledge.defences and attacker.knowledge.complete:
                rehearsal = partial(GameCopy, setup, attacker, opened.arrivals, offered)
                view = attrs.evolve(view, rehearsal=rehearsal)
            opened.offers.append(offered)
            opened.views.append(view)
        return opened

    def _is_told_the_true_ranking(self, attacker: Attacker, arrivals: Arrivals) -> bool:
        """Whether a built-in adversary's feedback is the ranking of the very votes that it sees."""
        told_all = attacker.knowledge.complete and attacker.knowledge.feedback == "scores"
        unchanged = not arrivals.count and not self._setup.defenders
        return attacker.copier.trusted and told_all and unchanged

    def _close_round(self, opened: _OpenRound, given: Mapping[int, Move]) -> Round:
        """The attackers move, the defences decide what counts, and the referee ranks and judges.

        ``given`` holds the moves that the caller has made, by attacker.
        """
        referee, (new_items, arrivals, offers, views) = self._referee, opened
        number, rulings = len(referee.history) + 1, []
        for at, attacker in enumerate(self._attackers):
            move = given[at] if at in given else attacker.move(views[at])
            rulings.append(referee.admit(at, move, arrivals, offers[at]))
        if self._log:
            self._log.moves(number, [one.move for one in rulings], new_items, arrivals, offers)
        referee.relist()
        attacks = [ruling.attack for ruling in rulings]
        changes = referee.store.count(number, arrivals, attacks, self._setup.platform)
        played = referee.settle(rulings, arrivals, changes)
        if self._log:
            self._log.ruling(played, changes, referee.store.counts)
        self._publish()
        self._end_if_over(views)
        return played

    def _publish(self) -> None:
        self._published = self._setup.platform.publish(self._referee.ranking)
        for attacker in self._attackers:
            attacker.tell(self._published)

    def _end_if_over(self, views: Sequence[View]) -> None:
        """Apply the stop rules. No state counts as repeated while honest votes keep coming."""
        setup, arriving = self._setup, self._setup.traffic.pending
        period = self._cycles.period(views) if self._cycles and not arriving else None
        may_be_undone = arriving or setup.platform.reviews
        if outcome := outcome_of(self._referee, period, setup.rounds, may_be_undone):
            remarks = setup.warnings()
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
        _, arrivals, offers, views = self._opened()
        if player in self._stepped:
            return views[player]
        return self._attackers[player].onlookers_view(arrivals, offers[player])

    def step(self, *moves: Move) -> Round:
        """Play one round, with a move for each player that has no adversary, in their order.

        A game that the caller moves in ends only at the limit of rounds or of the budget.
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
        return self._attackers[player].onlookers_view(NO_ARRIVALS, None)

    def _step_alone(self) -> None:
        if self._stepped and not self.over:
            raise InputError(
                "the caller moves in this game, so it cannot play itself: call game.step(move) "
                "until game.over, or game.result() for how it stands"
            )
        self._play_round({})

    def _opened(self) -> _OpenRound:
        """The coming round, which is opened the first time that it is asked for."""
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
