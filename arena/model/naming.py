"""An agent's name and options, for logs and reprs; and whether it says that it reads records."""

import inspect
import json
import reprlib
from collections.abc import Hashable
from functools import lru_cache
from typing import Any, cast

from arena.model.ranker import FunctionRanker

#: Options that built-in agents have gained since version 1 of the log, which leaves them out at
#: their defaults.
_LATER_OPTIONS = frozenset({"misfit", "reweight", "ranker_calls"})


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
    for option, parameter in option_parameters(cast(Hashable, type(agent))).items():
        try:
            value = getattr(agent, option)
            if option in _LATER_OPTIONS and value is parameter.default:
                continue
            plain = value is None or type(value) in (str, int, bool)
            table[option] = value if plain else json.loads(json.dumps(value, allow_nan=False))
        except (AttributeError, TypeError, ValueError):
            continue
    return {**table, "name": agent_name(agent)}


@reprlib.recursive_repr()
def agent_repr(agent: object) -> str:
    """The call that builds the agent, with the options that it keeps and that are not defaults."""
    options = []
    for option, parameter in option_parameters(cast(Hashable, type(agent))).items():
        text = repr(getattr(agent, option, parameter.default))
        if text != repr(parameter.default):
            options.append(f"{option}={text if len(text) <= 80 else text[:77] + '...'}")
    if knowledge := getattr(agent, "__dict__", {}).get("knowledge"):
        options.append(f"knowledge={knowledge!r}")
    return f"{type(agent).__name__}({', '.join(options)})"


def is_built_in(agent: object) -> bool:
    return _is_ours(type(agent)) and not isinstance(agent, FunctionRanker)


def _is_ours(cls: type) -> bool:
    return cls.__module__.startswith("arena.")


def declared_use_of_records(agent: object) -> bool | None:
    """The agent's ``uses_records``, or None for a user's agent that does not set it.

    The value is not inherited from a built-in agent, since a subclass may read more.
    """
    own_classes = (cls for cls in type(agent).__mro__ if not _is_ours(cls))
    says = is_built_in(agent) or "uses_records" in getattr(agent, "__dict__", ())
    if says or any("uses_records" in vars(cls) for cls in own_classes):
        return bool(getattr(agent, "uses_records", False))
    return None


def may_use_records(agent: object) -> bool:
    """Whether the graphs that an adversary or a defence gets must keep their records."""
    return declared_use_of_records(agent) is not False
