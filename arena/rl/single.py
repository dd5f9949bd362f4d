"""The Gymnasium environment."""

import dataclasses
from os import PathLike
from typing import Any

import gymnasium

from arena.game.engine import Game
from arena.rl import ENVIRONMENT_ID, Reward, Source
from arena.rl.encoding import Observation
from arena.rl.episodes import Episodes


class SingleGame(gymnasium.Env[Observation, Any]):
    """See `arena.rl.env`. ``reset(seed=s)`` starts the scenario's game with that seed."""

    #: A `Discrete` space, or a `MultiDiscrete` one if the rules set ``offers``.
    action_space: Any

    def __init__(
        self,
        scenario: Source,
        reward: "Reward | None" = None,
        votes: int | None = None,
        log: str | PathLike[str] | None = None,
        render_mode: None = None,
    ) -> None:
        """Take the spaces from a first game of the scenario."""
        self._episodes = Episodes(scenario, reward, votes, log, render_mode, with_rivals=False)
        (encoding,) = self._episodes.encodings
        self.action_space = encoding.action_space
        self.observation_space = encoding.observation_space
        options = {"scenario": scenario, "reward": reward, "votes": votes}
        self.spec = dataclasses.replace(gymnasium.spec(ENVIRONMENT_ID), kwargs=options)

    @property
    def game(self) -> Game | Any:
        """The latest episode's game. It is None only before the first reset."""
        return self._episodes.game

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        drawn = int(self.np_random.integers(2**62))
        (observation,), (info,) = self._episodes.reset(drawn if seed is None else seed)
        return observation, info

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        (observation,), (reward,), terminated, truncated, (info,) = self._episodes.step([action])
        return observation, reward, terminated, truncated, info
