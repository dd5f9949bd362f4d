"""How agents are named and described in logs, errors and listings."""

import inspect
import json
from collections.abc import Hashable
from functools import lru_cache
from typing import Any, cast

from arena.model.ranker import FunctionRanker


def agent_name(agent: object) -> str:
    """The ``name`` that the agent's own class gives, or else the class's or function's name."""
    if isinstance(agent, FunctionRanker):
        return str(getattr(agent.function, "__name__", type(agent.function).__name__))
    name = vars(type(agent)).get("name")
    return name if isinstance(name, str) else type(agent).__name__


@lru_cache(maxsize=256)
def option_parameters(factory: Any) -> dict[str, inspect.Parameter]:
    """The options that an agent's class takes by keyword."""
    parameters = inspect.signature(factory).parameters.values()
    by_keyword = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    return {p.name: p for p in parameters if p.kind in by_keyword and p.name != "knowledge"}


def describe(agent: object) -> dict[str, Any]:
    """An agent's name, and those of its options that it keeps and that JSON can hold."""
    table: dict[str, Any] = {}
    for option in option_parameters(cast(Hashable, type(agent))):
        try:
            table[option] = json.loads(json.dumps(getattr(agent, option), allow_nan=False))
        except (AttributeError, TypeError, ValueError):
            continue
    return {**table, "name": agent_name(agent)}
