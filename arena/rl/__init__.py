"""A scenario as a Gymnasium or PettingZoo environment. They need the extra ``rl``.

Importing this module registers ``Arena-v0``, for ``gymnasium.make("Arena-v0", scenario=...)``.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

from arena.model.errors import InputError

if TYPE_CHECKING:
    from arena.game.result import Round
    from arena.rl.parallel import ParallelGame
    from arena.rl.single import SingleGame
    from arena.scenario.scenario import Scenario

__all__ = ["env", "parallel_env"]

Source: TypeAlias = "Scenario | str | PathLike[str] | Mapping[str, Any]"
Reward: TypeAlias = "Callable[[Round, int], float]"
ENVIRONMENT_ID = "Arena-v0"

with suppress(ModuleNotFoundError):  # `env` says what to install.
    import gymnasium

    gymnasium.register(ENVIRONMENT_ID, "arena.rl.single:SingleGame")


def env(
    scenario: Source,
    *,
    reward: "Reward | None" = None,
    votes: int | None = None,
    log: str | PathLike[str] | None = None,
    render_mode: None = None,
) -> "SingleGame":
    """A Gymnasium environment in which the learner is the adversary. Rivals play themselves.

    An episode is one game, and its ``game`` attribute is the current one.

    Parameters
    ----------
    scenario
        A `Scenario`, or anything that one can be made from.
    reward
        A function of the `Round` just played and the player's number, which is 0 for the
        adversary. By default it is 1 for each round after which the player's goal holds.
    votes
        How many votes an action touches; by default the rules' ``per_round``, or else 1.
    log
        A file for the move log of the latest episode.
    render_mode
        Only None, since nothing is rendered. Training libraries pass it.
    """
    try:
        from arena.rl.single import SingleGame
    except ModuleNotFoundError as error:
        raise _missing(error) from None
    return SingleGame(scenario, reward, votes, log, render_mode)


def parallel_env(
    scenario: Source,
    *,
    reward: "Reward | None" = None,
    votes: int | None = None,
    log: str | PathLike[str] | None = None,
    render_mode: None = None,
) -> "ParallelGame":
    """A PettingZoo environment with the agents ``adversary``, ``rival_1`` and so on.

    The parameters are as for `env`.
    """
    try:
        from arena.rl.parallel import ParallelGame
    except ModuleNotFoundError as error:
        raise _missing(error) from None
    return ParallelGame(scenario, reward, votes, log, render_mode)


def _missing(error: ModuleNotFoundError) -> InputError:
    return InputError(f"this needs {error.name}; install Arena with its extra: arena-games[rl]")
