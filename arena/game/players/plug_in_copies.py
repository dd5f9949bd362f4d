"""A copy of a plug-in that shares no state with the original.

`copy.deepcopy` leaves classes and functions shared, and with them whatever a plug-in keeps in a
class attribute, a global, a closure or a default argument.
"""

import copy
import dis
import functools
from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from types import CellType, CodeType, FunctionType, MethodType
from typing import Any, TypeVar

import attrs
import numpy as np

from arena.game.players.memory import names_in
from arena.model.ranker import FunctionRanker

Agent = TypeVar("Agent")
#: What a class or a module keeps its state in. Other objects there may be large, and stay shared.
_CONTAINERS = (list, dict, set, deque, bytearray, np.ndarray, np.random.Generator)


def private_copy(agent: Agent) -> Agent:
    """What cannot be copied, such as a lock or an open file, is shared."""
    if isinstance(agent, FunctionRanker):
        function = _callable_copy(agent.function)
        return agent if function is agent.function else _CopiedFunction(function, agent)  # type: ignore[return-value]
    twin = _instance_copy(agent)
    code = _Code(type(agent))
    if twin is agent or not code.keeps_state(type(agent)):
        return twin
    try:
        subclass = code.copied(type(agent))
        subclass.__reduce_ex__ = lambda self, protocol: (private_copy, (agent,))
        object.__setattr__(twin, "__class__", subclass)
    except Exception:
        pass  # No subclass can stand in for its class. The check of purity remains.
    return twin


@attrs.frozen
class _CopiedFunction(FunctionRanker):
    """Pickle finds a function by its name, so the original stands in for the copy."""

    original: FunctionRanker = attrs.field(repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return private_copy, (self.original,)


def _instance_copy(agent: Agent) -> Agent:
    try:
        return copy.deepcopy(agent)
    except Exception:
        pass  # Some part cannot be copied, so copy the others one by one.
    try:
        twin = copy.copy(agent)
    except Exception:
        return agent
    state = getattr(twin, "__dict__", {})
    state.update({name: _copy_if_possible(value, {}) for name, value in state.items()})
    return twin


def _copy_if_possible(value: Any, memo: dict[int, Any]) -> Any:
    try:
        return copy.deepcopy(value, memo)
    except Exception:
        return value


def _callable_copy(function: Any) -> Any:
    if isinstance(function, functools.partial):
        arguments, options = _copy_if_possible((function.args, function.keywords), {})
        bound = functools.partial(_callable_copy(function.func), *arguments, **options)
        vars(bound).update(vars(function))
        return bound
    if isinstance(function, MethodType):
        return getattr(private_copy(function.__self__), function.__name__, function)
    if not isinstance(function, FunctionType):
        return private_copy(function)
    code = _Code(function)
    return code.copied(function) if code.keeps_state(function) else function


class _Code:
    """The classes and functions that belong to one plug-in, and their copies."""

    def __init__(self, root: type | FunctionType) -> None:
        self._classes = [cls for cls in getattr(root, "__mro__", ()) if _is_plug_in(cls, root)]
        self._modules = {part.__module__ for part in self._classes}
        if isinstance(root, FunctionType):
            self._modules.add(root.__module__)
        self._copies: dict[int, Any] = {}
        self._namespaces: dict[int, dict[str, Any]] = {}

    def _is_own(self, value: object) -> bool:
        if isinstance(value, FunctionType):
            return value.__module__ in self._modules
        return any(value is cls for cls in self._classes)

    def _is_state(self, value: object) -> bool:
        if isinstance(value, type | FunctionType):
            return False
        return isinstance(value, _CONTAINERS) or type(value).__module__ in self._modules

    def keeps_state(self, root: object) -> bool:
        """Whether the code reaches anything that it could change, but for its arguments."""
        waiting, met, attributes, assigned = [root], set(), set[str](), set[str]()
        while waiting:
            value = waiting.pop()
            value = value.__func__ if isinstance(value, staticmethod | classmethod) else value
            if self._is_state(value):
                return True
            if id(value) in met or not self._is_own(value):
                continue
            met.add(id(value))
            attributes.update(own := _attributes(value))
            waiting += own.values()
            if isinstance(value, type):
                waiting += value.__bases__
            elif isinstance(value, FunctionType):
                code = value.__code__
                if set(code.co_freevars) - {"__class__"} or _assigned(code, "STORE_GLOBAL"):
                    return True
                assigned |= _assigned(code, "STORE_ATTR")
                waiting += [value.__globals__.get(name) for name in names_in(code)]
                waiting += [*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values()]
        return not attributes.isdisjoint(assigned)

    def copied(self, value: Any) -> Any:
        if id(value) in self._copies:
            return self._copies[id(value)]
        if isinstance(value, staticmethod | classmethod):
            return type(value)(self.copied(value.__func__))
        if self._is_own(value):
            return self._subclass(value) if isinstance(value, type) else self._function(value)
        return _copy_if_possible(value, self._copies) if self._is_state(value) else value

    def _subclass(self, cls: type) -> type:
        bases = [self.copied(base) for base in cls.__bases__ if self._is_own(base)]
        if id(cls) not in self._copies:  # Or else a method of a base has led here already.
            # All its names are there from the start, since `Ranker` looks for some of them.
            names = {"__module__": cls.__module__, "__slots__": (), **_attributes(cls)}
            subclass = self._copies[id(cls)] = type(cls)(cls.__name__, (cls, *bases), names)
            for name, value in _attributes(cls).items():
                setattr(subclass, name, self.copied(value))
        return self._copies[id(cls)]  # type: ignore[no-any-return]

    def _function(self, function: FunctionType) -> FunctionType:
        code, shared = function.__code__, function.__globals__
        if self._classes and _names_its_class_to_super(code):
            raise TypeError("in a subclass, this method would call itself")
        namespace = self._namespaces.setdefault(id(shared), dict(shared))
        cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        # `super()` must go on from the original class, which the copy inherits from.
        closure = tuple(
            cell if name == "__class__" else self._cell(cell) for name, cell in cells.items()
        )
        twin = FunctionType(code, namespace, function.__name__, None, closure)
        self._copies[id(function)] = twin
        twin.__defaults__ = _copy_if_possible(function.__defaults__, self._copies)
        twin.__kwdefaults__ = _copy_if_possible(function.__kwdefaults__, self._copies)
        vars(twin).update({name: self.copied(value) for name, value in vars(function).items()})
        namespace.update({n: self.copied(shared[n]) for n in names_in(code) if n in shared})
        return twin

    def _cell(self, cell: CellType) -> CellType:
        try:
            value = cell.cell_contents
        except ValueError:  # Not yet filled.
            return cell
        if id(cell) not in self._copies:
            twin = self._copies[id(cell)] = CellType()
            own = self._is_own(value)
            twin.cell_contents = self.copied(value) if own else _copy_if_possible(value, {})
        return self._copies[id(cell)]  # type: ignore[no-any-return]


def _is_plug_in(cls: type, root: object) -> bool:
    """A class of the plug-in's module, or one between it and Arena's base class."""
    ours = [base.__module__.startswith("arena.") for base in cls.__mro__]
    return not ours[0] and (any(ours) or cls.__module__ == root.__module__ != "builtins")


def _attributes(code: object) -> dict[str, Any]:
    return {
        name: value
        for name, value in vars(code).items()
        if name == "__call__" or not name.startswith(("__", "_abc"))
    }


@functools.lru_cache(maxsize=1024)
def _assigned(code: CodeType, instruction: str) -> frozenset[str]:
    steps = (step for part in _with_inner(code) for step in dis.get_instructions(part))
    return frozenset(step.argval for step in steps if step.opname == instruction)


def _names_its_class_to_super(code: CodeType) -> bool:
    """Whether it writes ``super(Class, self)``, and not just ``super()``."""
    return any(
        step.argval == "super" and after.opname.startswith("LOAD") and after.argval != "__class__"
        for part in _with_inner(code)
        for step, after in pairwise(dis.get_instructions(part))
    )


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for part in code.co_consts:
        if isinstance(part, CodeType):
            yield from _with_inner(part)
