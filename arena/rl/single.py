"""The Gymnasium environment."""

from os import PathLike
from typing import Any

import gymnasium
from gymnasium.envs.registration import EnvSpec

from arena.game.engine import Game
from arena.rl import Reward, Source
from arena.rl.encoding import Observation
from arena.rl.episodes import Episodes


class SingleGame(gymnasium.Env[Observation, Any]):
    """See `arena.rl.env`. ``reset(seed=s)`` starts the scenario's game with that seed."""

    def __init__(
        self,
        scenario: Source,
        reward: "Reward | None" = None,
        votes: int | None = None,
        log: str | PathLike[str] | None = None,
    ) -> None:
        self._episodes = Episodes(scenario, reward, votes, log, everyone=False)
        (encoding,) = self._episodes.encodings
        self.action_space = encoding.action_space
        self.observation_space = encoding.observation_space
        options = {"scenario": scenario, "reward": reward, "votes": votes}
        self.spec = EnvSpec("Arena-v0", "arena.rl.single:SingleGame", kwargs=options)

    @property
    def game(self) -> Game | None:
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
