"""A fingerprint of all that some agents might remember."""

import hashlib
import io
import operator
import pickle
import random
from collections.abc import Callable, Iterable
from functools import lru_cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from arena.model.graph import ComparisonGraph
from arena.model.items import Items

_CONSTANT = frozenset({type(None), bool, int, float, str, bytes})
_PLAIN = _CONSTANT | {tuple, list, dict}
_CODE = (type, FunctionType, ModuleType, property, staticmethod, classmethod)


class _Writer(pickle.Pickler):
    """Writes an agent's state down. The bytes are hashed and never loaded."""

    def __init__(self, stream: io.BytesIO, own_modules: set[str], known: Iterable[int]) -> None:
        super().__init__(stream)
        self._met = set(known)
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
        return [id(value), _attributes(value), getattr(value, "__bases__", None)]


def _attributes(code: object) -> list[Any]:
    return [part for name, part in vars(code).items() if not name.startswith(("__", "_abc"))]


@lru_cache(maxsize=1024)
def names_in(code: CodeType) -> tuple[str, ...]:
    inner = (names_in(part) for part in code.co_consts if isinstance(part, CodeType))
    return tuple(sorted(set(code.co_names).union(*inner)))


def _surroundings(function: FunctionType) -> list[Any]:
    """What a function can reach besides its arguments."""
    names, namespace = names_in(function.__code__), function.__globals__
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
        self._constants = _Constants(map(type, agents), self._own_modules)

    def __reduce__(self) -> tuple[Any, ...]:
        return Memory, self._agents  # A copy of a game must not copy its agents' modules.

    def fingerprint(self) -> object:
        """Equal whenever the state is. What cannot be read counts as ever changing."""
        try:
            known = self._constants.code if self._constants.unchanged() else ()
            if known and all(map(_has_no_state, self._agents)):
                return None
            stream = io.BytesIO()
            _Writer(stream, self._own_modules, known).dump(self._agents)
        except Exception:
            return object()
        return hashlib.sha256(stream.getbuffer()).digest()


class _Constants:
    """Most classes reach only code and constants. It is then enough to see that no name of theirs
    has been bound anew, which is quicker than writing them down.

    Attributes
    ----------
    code
        The ids of those classes and their functions; none if they reach anything else.
    """

    def __init__(self, classes: Iterable[type], own_modules: set[str]) -> None:
        self._classes: list[type] = []
        self._globals: list[tuple[dict[str, Any], tuple[str, ...]]] = []
        self.code: set[int] = set()
        waiting: list[Any] = list(classes)
        while waiting:
            value = waiting.pop()
            if type(value) in _CONSTANT or id(value) in self.code:
                continue
            if isinstance(value, _CODE) and getattr(value, "__module__", None) not in own_modules:
                continue
            self.code.add(id(value))
            if isinstance(value, type):
                self._classes.append(value)
                waiting += [*_attributes(value), *value.__bases__]
            elif isinstance(value, FunctionType) and _reaches_only_globals(value):
                names = names_in(value.__code__)
                self._globals.append((value.__globals__, names))
                waiting += [*map(value.__globals__.get, names), *(value.__defaults__ or ())]
            else:
                self.code, self._classes, self._globals = set(), [], []
                break
        self._bound = self._bindings(_attributes)
        self._all_bound = self._bindings(_all_attributes)

    def _bindings(self, attributes: Callable[[type], Iterable[Any]]) -> list[Any]:
        bound: list[Any] = []
        for cls in self._classes:
            bound += attributes(cls)
        for namespace, names in self._globals:
            bound += map(namespace.get, names)
        return bound

    def unchanged(self) -> bool:
        if _identical(now := self._bindings(_all_attributes), self._all_bound):
            return True
        # Python keeps notes of its own on a class, and those do not matter.
        if unchanged := _identical(self._bindings(_attributes), self._bound):
            self._all_bound = now
        return unchanged


def _all_attributes(cls: type) -> Iterable[Any]:
    return vars(cls).values()


def _identical(these: list[Any], those: list[Any]) -> bool:
    return len(these) == len(those) and all(map(operator.is_, these, those))


def _has_no_state(agent: object) -> bool:
    return agent.__reduce_ex__(2)[1:] == ((type(agent),), None, None, None)


def _reaches_only_globals(function: FunctionType) -> bool:
    elsewhere = function.__closure__ or function.__kwdefaults__
    return not elsewhere and "random" not in names_in(function.__code__)
