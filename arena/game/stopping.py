"""When a game has settled: only when the whole state returns, never by an agent's luck."""

import hashlib
import io
import pickle
import random
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from arena.model.graph import ComparisonGraph
from arena.model.items import Items


def digest(graph: ComparisonGraph) -> str:
    """A checksum of the counts, the same on every machine."""
    checksum = hashlib.sha256()
    for values in (graph.first, graph.second, graph.wins, graph.losses, graph.ties):
        checksum.update(np.ascontiguousarray(values, "<i8").data)
    return checksum.hexdigest()[:24]


class _Memory(pickle.Pickler):
    """Writes down all that an agent might remember. The bytes are hashed and never loaded."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self._met: set[int] = set()
        self._own_modules: set[str] = set()

    def own(self, agents: tuple[object, ...]) -> None:
        """Look inside the code of these agents' modules, where state can hide too."""
        modules = {cls.__module__ for agent in agents for cls in type(agent).__mro__}
        self._own_modules = {
            name for name in modules if name.partition(".")[0] not in ("arena", "builtins")
        }

    def persistent_id(self, value: Any) -> Any:
        # Equal values must be written alike, whether or not they are the same object.
        if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
            return hashlib.sha256(np.ascontiguousarray(value).data).digest()
        if isinstance(value, Items):
            return len(value)
        if not isinstance(
            value, type | FunctionType | ModuleType | property | staticmethod | classmethod
        ):
            return None
        if id(value) in self._met or getattr(value, "__module__", None) not in self._own_modules:
            return id(value)
        self._met.add(id(value))
        if isinstance(value, FunctionType):
            return [id(value), _surroundings(value)]
        plain = [part for name, part in vars(value).items() if not name.startswith(("__", "_abc"))]
        return [id(value), plain, getattr(value, "__bases__", None)]


def _surroundings(function: FunctionType) -> list[Any]:
    """What a function can reach besides its arguments."""
    names, codes = set[str](), [function.__code__]
    while codes:
        names.update((code := codes.pop()).co_names)
        codes += [inner for inner in code.co_consts if isinstance(inner, type(code))]
    reach = [cell.cell_contents for cell in function.__closure__ or ()]
    reach += [function.__globals__.get(name) for name in sorted(names)]
    reach += [function.__defaults__, function.__kwdefaults__]
    if "random" in names:  # Not ours to use, but a user's agent may.
        reach += [hash(random.getstate()), np.random.get_state()]  # noqa: NPY002
    return reach


def memory(*agents: object) -> object:
    """A fingerprint of the agents' state. What cannot be read counts as ever changing."""
    writer = _Memory(stream := io.BytesIO())
    writer.own(agents)
    try:
        writer.dump(agents)
    except Exception:
        return object()
    return hashlib.sha256(stream.getbuffer()).digest()


class Recurrence:
    """Finds the first return to an earlier state."""

    def __init__(self) -> None:
        self._seen: dict[object, tuple[int, int]] = {}
        self._purse_read = 0

    def period(self, state: object, number: int, spent: int, reads: set[str]) -> int | None:
        """Note the state after a round, and give the number of rounds since it last held.

        A return proves nothing if the adversary has since looked at the clock, or at a
        budget that has shrunk.
        """
        if "round" in reads:
            self._seen.clear()
        if "budget" in reads:
            self._purse_read = number
        earlier = self._seen.get(state)
        self._seen[state] = number, spent
        if earlier is None or (self._purse_read > earlier[0] and spent != earlier[1]):
            return None
        return number - earlier[0]
