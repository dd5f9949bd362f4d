"""The PettingZoo environment."""

from collections.abc import Iterable
from os import PathLike
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from arena.game.engine import Game
from arena.model.errors import InputError
from arena.rl import Reward, Source
from arena.rl.encoding import Observation
from arena.rl.episodes import Episodes

ByAgent = dict[str, Any]


class ParallelGame(ParallelEnv[str, Observation, Any]):  # type: ignore[misc]
    """See `arena.rl.parallel_env`. ``reset(seed=s)`` starts the scenario's game with that seed."""

    metadata: ClassVar[dict[str, Any]] = {"name": "arena_v0", "render_modes": []}
    render_mode = None

    def __init__(
        self,
        scenario: Source,
        reward: "Reward | None" = None,
        votes: int | None = None,
        log: str | PathLike[str] | None = None,
        render_mode: None = None,
    ) -> None:
        """Take the spaces from a first game of the scenario."""
        self._episodes = Episodes(scenario, reward, votes, log, render_mode, with_rivals=True)
        self.possible_agents = [
            f"rival_{at}" if at else "adversary" for at in self._episodes.players
        ]
        self.agents: list[str] = []
        encodings = self._episodes.encodings
        self.observation_spaces = self._named(one.observation_space for one in encodings)
        self.action_spaces = self._named(one.action_space for one in encodings)
        self._seeds = np.random.default_rng()

    @property
    def game(self) -> Game | Any:
        """The latest episode's game. It is None only before the first reset."""
        return self._episodes.game

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        space: spaces.Space[Any] = self.observation_spaces[agent]
        return space

    def action_space(self, agent: str) -> spaces.Space[Any]:
        space: spaces.Space[Any] = self.action_spaces[agent]
        return space

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        if seed is not None:
            self._seeds = np.random.default_rng(seed)
        drawn = int(self._seeds.integers(2**62))
        observations, infos = self._episodes.reset(drawn if seed is None else seed)
        self.agents = list(self.possible_agents)
        return self._named(observations), self._named(infos)

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Play one round, given an action for every agent."""
        if actions.keys() != set(self.possible_agents):
            raise InputError(f"give an action for each of: {', '.join(self.possible_agents)}")
        step = self._episodes.step([actions[agent] for agent in self.possible_agents])
        if step.terminated or step.truncated:
            self.agents = []
        return (
            self._named(step.observations),
            self._named(step.rewards),
            dict.fromkeys(self.possible_agents, step.terminated),
            dict.fromkeys(self.possible_agents, step.truncated),
            self._named(step.infos),
        )

    def _named(self, values: Iterable[Any]) -> ByAgent:
        return dict(zip(self.possible_agents, values, strict=True))
