"""Keeping agents apart from the referee, and from each other.

A *plug-in* is an agent that a user wrote. It runs in our process, so it cannot be sealed off. This
module guards against honest mistakes:

- `Guard` names the agent and the round in any error.
- `Copier` gives a plug-in its own copy of all that it is shown. State that it keeps in a class, a
  module or a closure is not copied, and stays shared.
- `GameRanker` warns if a ranker scores the same votes differently, a usual sign of such state.
- `AgentStates` reads an agent's state, so that the referee can tell when it repeats.
"""

import copy
import hashlib
import io
import pickle
import random
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from functools import lru_cache, partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import attrs
import numpy as np

from arena.model.adversary import Adversary
from arena.model.defence import Defence
from arena.model.errors import AgentError, ArenaError, InputError
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.moves import Move
from arena.model.naming import agent_name, describe, is_built_in
from arena.model.ranker import FunctionRanker, Ranker, checked_ranking
from arena.model.ranking import Ranking
from arena.model.records import Records
from arena.rankers import RANKERS, as_ranker

Value = TypeVar("Value")

#: Scores this close, relatively, count as equal, since a warm-started solver varies slightly.
_PURITY_TOLERANCE = 1e-6
_CONSTANT_TYPES = frozenset({type(None), bool, int, float, str, bytes})
_CODE = (type, FunctionType, ModuleType, property, staticmethod, classmethod)


def instance(value: object, base: type[Value]) -> Value:
    """Give back an argument if it is an instance of ``base``, and otherwise explain."""
    if isinstance(value, base):
        return value
    hint = f"; write {value.__name__}(), not {value.__name__}" if isinstance(value, type) else ""
    raise InputError(f"expected an instance of arena.{base.__name__}, not {value!r}{hint}")


def is_list(value: object) -> bool:
    """Whether an answer holds values in order. A set's order would differ from run to run."""
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | Set)


class Clock:
    """The round that is being played; 0 before the first."""

    round = 0


@attrs.frozen
class Guard:
    """A context that turns any error, but for those ``passing``, into an `AgentError`."""

    role: str
    agent: object
    clock: Clock
    passing: tuple[type[Exception], ...] = ()

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if not isinstance(error, (Exception, SystemExit)) or isinstance(error, self.passing):
            return
        agent, number = self.agent, self.clock.round
        when = f"in round {number}" if number else "in round 0, before the first move"
        cause = error if isinstance(error, ArenaError) else f"{type(error).__name__}: {error}"
        code = agent.function if isinstance(agent, FunctionRanker) else type(agent)
        where = "" if str(code.__module__).startswith("arena.") else _users_line(error)
        message = f"the {self.role} {agent_name(agent)} failed {when}: {cause}{where}"
        raise AgentError(message) from error


def _users_line(error: BaseException) -> str:
    """The last line that ran in the user's own file, which is the first file outside Arena."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not _is_arenas(Path(frame.filename))]
    lines = [frame.lineno for frame in own if frame.filename == own[0].filename]
    return f" ({Path(own[0].filename).name}, line {lines[-1]})" if own else ""


def _is_arenas(file: Path) -> bool:
    return file.is_relative_to(Path(__file__).parents[1]) and "bundled" not in file.parts


class Copier:
    """Makes one agent's copies. Read-only arrays are not enough: ``np.add.at`` may write to them.

    A built-in agent is ``trusted`` to change nothing, and is given the originals.
    ``read_records`` says whether the agent has read the records of any copy of a graph.
    """

    def __init__(self, agent: object) -> None:
        parts = getattr(agent, "__dict__", {}).values()
        self.trusted = is_built_in(agent) and not any(isinstance(p, Adversary) for p in parts)
        self._referees_items = self._own_items = Items()
        self.read_records = False

    def items(self, items: Items) -> Items:
        """A copy of some names. The latest is kept, since a game's items seldom change."""
        if self.trusted:
            return items
        if items is not self._referees_items:
            self._referees_items, self._own_items = items, Items(items)
        return self._own_items

    def graph(self, graph: ComparisonGraph) -> ComparisonGraph:
        """A copy of a graph. Its records are copied only if they are read."""
        if self.trusted:
            return graph
        columns = graph.first, graph.second, graph.wins, graph.losses, graph.ties
        copied = ComparisonGraph(self.items(graph.items), *(column.copy() for column in columns))
        if not graph.has_records:
            return copied

        def records() -> Records:
            self.read_records = True
            own: Records = pickle.loads(pickle.dumps(graph.records))  # A deep copy, but quicker.
            return own

        return copied.attached(records, graph.control_names)

    def ranking(self, ranking: Ranking) -> Ranking:
        if self.trusted:
            return ranking
        known = ranking.items is self._referees_items
        items = self._own_items if known else Items(ranking.items)
        return Ranking(items, ranking.scores.copy(), ranking.warnings)

    def move(self, move: Move) -> Move:
        return move if self.trusted else move.renamed(self.items(move.items))

    def value(self, value: Value) -> Value:
        """A ranker, a goal, rules or knowledge. A plug-in is copied even for a trusted agent."""
        return value if self.trusted and is_built_in(value) else private_copy(value)


def private_copy(value: Value) -> Value:
    """A deep copy. An attribute that cannot be copied, such as a lock or a file, is shared."""
    try:
        return copy.deepcopy(value)
    except Exception:
        twin = _copy_if_possible(copy.copy, value)
    if twin is not value and hasattr(twin, "__dict__"):
        for name, part in vars(value).items():
            vars(twin)[name] = _copy_if_possible(copy.deepcopy, part)
    return twin


def _copy_if_possible(copier: Callable[[Value], Value], value: Value) -> Value:
    try:
        return copier(value)
    except Exception:
        return value


def fresh_copies(defences: Sequence[Defence]) -> tuple[Defence, ...]:
    """Copies of some defences that remember no game."""
    copies = tuple(map(private_copy, defences))
    for defence, twin in zip(defences, copies, strict=True):
        if twin is not defence:
            twin.reset()
    return copies


class GameRanker:
    """The ranker of a game, behind a guard.

    The game keeps the ``settled`` ranker, with any choices that it made on the starting votes. An
    attacker from whom votes are hidden gets the ``unused`` one, which has seen no votes.
    """

    def __init__(
        self,
        ranker: Ranker | str | Callable[[ComparisonGraph], Any],
        start: ComparisonGraph,
        clock: Clock,
        hides_votes: bool,
    ) -> None:
        """Settle the ranker on the starting votes, and rank them."""
        given, self._start = as_ranker(ranker), start
        # A plug-in may remember what it has ranked, and so give the hidden votes away.
        self.unused = private_copy(given) if hides_votes and not is_built_in(given) else given
        with Guard("ranker", given, clock):
            self.settled = given.settled(start)
            self.reads_records = self.settled.needs_records(start)
        self._guard = Guard("ranker", self.settled, clock)
        self.start_ranking = self.rank(start)

    def rank(self, graph: ComparisonGraph) -> Ranking:
        with self._guard:
            return checked_ranking(self.settled, graph)

    def settings(self) -> dict[str, Any]:
        return describe(self.settled) | {"built_in": type(self.settled) in RANKERS.values()}

    def purity_warnings(self) -> tuple[str, ...]:
        """Rank the starting votes again, after the game: a pure ranker gives the same scores."""
        if is_built_in(self.settled):
            return ()
        before = self.start_ranking.scores
        try:
            after = checked_ranking(self.settled, self._start).scores
        except Exception:
            after = np.full_like(before, np.inf)
        if np.abs(after - before).max() <= _PURITY_TOLERANCE * np.abs(before).max() + 1e-12:
            return ()
        return (
            f"the ranker {agent_name(self.settled)} is not pure: it ranked the starting votes "
            "differently before and after the game, so this result cannot be trusted. Make its "
            "scores depend on the graph alone, with no state and no unseeded random numbers",
        )


class AgentStates:
    """Reads the state of some agents: their attributes, and what their own code can reach.

    A built-in agent with a large state may define ``_state_to_compare()`` to be read in its place.
    """

    def __init__(self, agents: Sequence[Any]) -> None:
        modules = {cls.__module__ for agent in agents for cls in type(agent).__mro__}
        self._own_modules = {m for m in modules if m.partition(".")[0] not in ("arena", "builtins")}
        self._agents = agents

    def fingerprint(self) -> object:
        """A value that is equal for equal states. If the state cannot be read, it is unique."""
        values: list[Any] = []
        visited: set[int] = set()
        try:
            for agent in self._agents:
                values += self._reach(type(agent), visited)
                if hasattr(agent, "_state_to_compare"):
                    values.append(agent._state_to_compare())
                elif agent.__reduce_ex__(2)[1:] != ((type(agent),), None, None, None):
                    values.append(agent)  # A pickle of it would hold more than its class.
            if _CONSTANT_TYPES.issuperset(map(type, values)):  # Pickling would slow a small round.
                return tuple(values)
            stream = io.BytesIO()
            _StateWriter(stream, partial(self._reach, visited=visited)).dump(values)
        except Exception:
            return object()
        return hashlib.sha256(stream.getbuffer()).digest()

    def _reach(self, value: Any, visited: set[int]) -> list[Any]:
        """The values that represent ``value`` in a fingerprint. Data represents itself. A class or
        function gives its name and, if it is in an agent's own module, all that it can read."""
        if not isinstance(value, (type, FunctionType)):
            return [id(value) if isinstance(value, _CODE) else value]
        # A name is the same in every process, but a lambda or a local class shares its name.
        module, name = value.__module__, value.__qualname__
        found: list[Any] = [id(value)] if "<" in name else [module, name]
        if module in self._own_modules and id(value) not in visited:
            visited.add(id(value))
            for part in _parts_of(value):
                found += self._reach(part, visited)
        return found


def _parts_of(code: Any) -> list[Any]:
    """The attributes and bases of a class, or the values that a function can read."""
    if isinstance(code, type):
        parts = [part for key, part in vars(code).items() if not key.startswith(("__", "_abc"))]
        return [*parts, *code.__bases__]
    used, known = _names_in(code.__code__), code.__globals__
    parts = [known[key] for key in used if key in known]
    for cell in code.__closure__ or ():
        parts.append(cell.cell_contents)
    if "random" in used:  # Arena uses no global generator, but a user's agent may.
        parts += [hash(random.getstate()[1]), np.random.get_state()]  # noqa: NPY002
    return [*parts, *(code.__defaults__ or ()), *(code.__kwdefaults__ or {}).values()]


@lru_cache(maxsize=1024)
def _names_in(code: CodeType) -> tuple[str, ...]:
    """The global names and attributes that a function mentions, in its inner functions too."""
    inner = [part for part in code.co_consts if isinstance(part, CodeType)]
    return *code.co_names, *(name for part in inner for name in _names_in(part))


class _StateWriter(pickle.Pickler):
    """Pickles values, with what ``reach`` gives in place of code. The bytes are never loaded."""

    def __init__(self, stream: io.BytesIO, reach: Callable[[Any], list[Any]]) -> None:
        super().__init__(stream)
        self._reach = reach

    def persistent_id(self, value: Any) -> Any:
        """What to write in place of a value, or None to pickle it as usual."""
        if type(value) in _CONSTANT_TYPES:
            return None
        if isinstance(value, _CODE):
            return self._reach(value)
        # Equal values must be written alike, whether or not they are the same object.
        if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
            return hashlib.sha256(np.ascontiguousarray(value).data).digest()
        if isinstance(value, Items):
            return len(value)
        if isinstance(value, ComparisonGraph):  # Its records would have to be worked out.
            return [value.first, value.second, value.wins, value.losses, value.ties]
        return None
