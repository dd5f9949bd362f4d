"""A fingerprint of all that some agents might remember."""

import hashlib
import io
import pickle
import random
from functools import lru_cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from arena.model.graph import ComparisonGraph
from arena.model.items import Items

_PLAIN = frozenset({type(None), bool, int, float, str, bytes, tuple, list, dict})
_CODE = (type, FunctionType, ModuleType, property, staticmethod, classmethod)


class _Writer(pickle.Pickler):
    """Writes an agent's state down. The bytes are hashed and never loaded."""

    def __init__(self, stream: io.BytesIO, own_modules: set[str]) -> None:
        super().__init__(stream)
        self._met: set[int] = set()
        self._own_modules = own_modules

    def persistent_id(self, value: Any) -> Any:
        if type(value) in _PLAIN:
            return None
        # Equal values must be written alike, whether or not they are the same object.
        if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
            return hashlib.sha256(np.ascontiguousarray(value).data).digest()
        if isinstance(value, Items):
            return len(value)
        if isinstance(value, ComparisonGraph):  # Its records would have to be worked out.
            return [value.first, value.second, value.wins, value.losses, value.ties]
        if not isinstance(value, _CODE):
            return None
        if id(value) in self._met or getattr(value, "__module__", None) not in self._own_modules:
            return id(value)
        self._met.add(id(value))
        if isinstance(value, FunctionType):
            return [id(value), _surroundings(value)]
        plain = [part for name, part in vars(value).items() if not name.startswith(("__", "_abc"))]
        return [id(value), plain, getattr(value, "__bases__", None)]


@lru_cache(maxsize=1024)
def _names_in(code: CodeType) -> tuple[str, ...]:
    inner = (_names_in(part) for part in code.co_consts if isinstance(part, CodeType))
    return tuple(sorted(set(code.co_names).union(*inner)))


def _surroundings(function: FunctionType) -> list[Any]:
    """What a function can reach besides its arguments."""
    names, namespace = _names_in(function.__code__), function.__globals__
    reach = [cell.cell_contents for cell in function.__closure__ or ()]
    reach += [(name, namespace[name]) for name in names if name in namespace]
    reach += [function.__defaults__, function.__kwdefaults__]
    if "random" in names:  # Not ours to use, but a user's agent may.
        reach += [hash(random.getstate()), np.random.get_state()]  # noqa: NPY002
    return reach


class Memory:
    """Looks at the agents, and inside the code of their own modules, where state can hide too."""

    def __init__(self, *agents: object) -> None:
        self._agents = agents
        modules = {cls.__module__ for agent in agents for cls in type(agent).__mro__}
        self._own_modules = {
            name for name in modules if name.partition(".")[0] not in ("arena", "builtins")
        }

    def fingerprint(self) -> object:
        """Equal whenever the state is. What cannot be read counts as ever changing."""
        stream = io.BytesIO()
        try:
            _Writer(stream, self._own_modules).dump(self._agents)
        except Exception:
            return object()
        return hashlib.sha256(stream.getbuffer()).digest()
