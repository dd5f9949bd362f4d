"""Checks on what is passed as an agent, and the guard that names one that fails."""

import traceback
from pathlib import Path
from typing import TypeVar

from arena.model.errors import AgentError, ArenaError, InputError
from arena.model.naming import agent_name
from arena.model.ranker import FunctionRanker

Agent = TypeVar("Agent")


def instance(agent: object, base: type[Agent]) -> Agent:
    if isinstance(agent, base):
        return agent
    mend = f"; write {agent.__name__}(), not {agent.__name__}" if isinstance(agent, type) else ""
    raise InputError(f"expected an instance of arena.{base.__name__}, not {agent!r}{mend}")


class Clock:
    """The round that errors are blamed on; 0 before the first."""

    round = 0


class Guard:
    """A context that turns any error, but for those ``passing``, into an `AgentError`."""

    def __init__(
        self, role: str, agent: object, clock: Clock, passing: tuple[type[Exception], ...] = ()
    ) -> None:
        self._role, self._agent, self._clock, self._passing = role, agent, clock, passing

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if error is None or isinstance(error, self._passing):
            return
        if isinstance(error, Exception | SystemExit):
            agent, number = self._agent, self._clock.round
            when = f"in round {number}" if number else "in round 0, before the first move"
            cause = error if isinstance(error, ArenaError) else f"{type(error).__name__}: {error}"
            code = agent.function if isinstance(agent, FunctionRanker) else type(agent)
            where = "" if str(code.__module__).startswith("arena.") else _whereabouts(error)
            raise AgentError(
                f"the {self._role} {agent_name(agent)} failed {when}: {cause}{where}"
            ) from error


def _whereabouts(error: BaseException) -> str:
    """The last line that ran in the user's own file, which is the first one outside Arena."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not _is_ours(Path(frame.filename))]
    lines = [frame.lineno for frame in own if frame.filename == own[0].filename]
    return f" ({Path(own[0].filename).name}, line {lines[-1]})" if own else ""


def _is_ours(file: Path) -> bool:
    return file.is_relative_to(Path(__file__).parents[2]) and "bundled" not in file.parts
