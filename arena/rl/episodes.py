"""What both kinds of environment do: start a game, and step it for some of its players."""

from collections.abc import Sequence
from os import PathLike
from typing import Any, NamedTuple

from arena.game.engine import Game
from arena.game.result import Round
from arena.model.errors import InputError, whole_number
from arena.model.view import View
from arena.rl import Reward, Source
from arena.rl.encoding import Encoding, Observation
from arena.scenario.scenario import Scenario


class Step(NamedTuple):
    """What a round gives the learners. Each list has an entry for each of them."""

    observations: list[Observation]
    rewards: list[float]
    terminated: bool
    truncated: bool
    infos: list[dict[str, Any]]


def goal_held(played: Round, player: int) -> float:
    """The default reward: 1 if the player's goal holds after the round, or else 0."""
    return float(played.turns[player].goal_met)


class Episodes:
    """Games of one scenario. The adversary is a learner; ``with_rivals``, so are its rivals."""

    def __init__(
        self,
        scenario: Source,
        reward: "Reward | None",
        votes: int | None,
        log: str | PathLike[str] | None,
        render_mode: str | None,
        *,
        with_rivals: bool,
    ) -> None:
        """Check the options, and fix each learner's spaces from a first game."""
        if render_mode is not None:
            raise InputError(f"nothing is rendered, so render_mode cannot be {render_mode!r}")
        self._scenario = scenario if isinstance(scenario, Scenario) else Scenario(scenario)
        self._reward, self._log = reward or goal_held, log
        rivals = self._scenario.settings.get("rivals", ()) if with_rivals else ()
        self.players = range(1 + len(rivals))
        votes = None if votes is None else whole_number("votes", votes, 1)
        sample = self._scenario._game(None, None, self.players)
        rounds, referee = sample.settings["rounds"], sample._referee
        size = len(referee.listing.items) + len(referee.listing.awaited)
        size += sum(rules.entries for rules in referee.rules)
        self.encodings = [Encoding(at, sample.view(at), size, rounds, votes) for at in self.players]
        self.game: Game | None = None
        self._views: list[View] = []

    def reset(self, seed: int) -> tuple[list[Observation], list[dict[str, Any]]]:
        self.game = self._scenario._game(seed, self._log, self.players)
        sides = [self.game.settings, *self.game.settings.get("rivals", ())]
        for encoding, side in zip(self.encodings, sides, strict=False):
            encoding.target = side["goal"]["target"]
        return self._observe(self.game)

    def step(self, actions: Sequence[Any]) -> Step:
        if (game := self.game) is None or game.over:
            raise InputError("no episode is under way; call reset() first")
        choices = zip(self.encodings, actions, self._views, strict=True)
        listing = game._referee.listing
        played = game.step(*(one.move(action, view, listing) for one, action, view in choices))
        rewards = [float(self._reward(played, at)) for at in self.players]
        observations, infos = self._observe(game)
        outcome = game.result().outcome if game.over else None
        return Step(observations, rewards, outcome == "budget", outcome == "rounds", infos)

    def _observe(self, game: Game) -> tuple[list[Observation], list[dict[str, Any]]]:
        """Each learner's observation and info. The views are kept, to decode the next actions."""
        self._views = [game.view(at) if game.over else game.observe(at) for at in self.players]
        observations, infos, listing = [], [], game._referee.listing
        for encoding, view in zip(self.encodings, self._views, strict=True):
            observations.append(encoding.observation(view, listing))
            infos.append(encoding.info(view, listing, observations[-1]))
        return observations, infos
