"""Scenarios: a game written down as TOML."""

import copy
import json
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from os import PathLike, fspath
from pathlib import Path
from typing import Any, NamedTuple

import attrs

from arena.game.engine import Game
from arena.game.players.attacker import Rival, knowledge_of
from arena.game.result import Result
from arena.model.defence import reviews
from arena.model.errors import InputError, whole_number
from arena.model.goals import Goal
from arena.model.graph import ComparisonGraph
from arena.model.naming import may_use_records
from arena.model.output.files import LOG, check_output
from arena.model.rules import Knowledge, Rules
from arena.scenario.goals import goal_from
from arena.scenario.options import checked_options
from arena.scenario.registry import Registry
from arena.scenario.settings import (
    DEFAULT_AGENTS,
    Settings,
    changed,
    locate,
    plain,
    read_settings,
    tidied,
)
from arena.scenario.sources import Sources, Votes

#: The ``[data]`` table of a scenario whose votes were given as a graph.
_IN_MEMORY = {"graph": "in memory"}


class _Side(NamedTuple):
    """The adversary's tables, or a rival's."""

    adversary: Callable[[], Any]
    goal: Goal
    rules: Rules
    knowledge: dict[str, Any]

    def built(self) -> Rival:
        adversary = self.adversary()
        known = attrs.evolve(knowledge_of(adversary), **self.knowledge) if self.knowledge else None
        return Rival(adversary, self.goal, rules=self.rules, knowledge=known)


class _Parts(NamedTuple):
    """A scenario's tables, checked once for all of its games."""

    sides: list[_Side]
    ranker: Callable[[], Any]
    defences: list[Callable[[], Any]]
    votes: Callable[[int], Votes]


class Scenario:
    """A game's settings, from a TOML file, a bundled scenario's name or a dictionary.

    A scenario that names a ``.py`` file runs that file.

    Parameters
    ----------
    data
        A vote file, or a `ComparisonGraph`, to use in place of the scenario's data.
    changes
        Values for dotted keys, as ``--set`` gives them: ``{"rules.budget": 100}``.
    """

    def __init__(
        self,
        source: str | PathLike[str] | Mapping[str, Any],
        *,
        data: str | PathLike[str] | ComparisonGraph | None = None,
        changes: Mapping[str, Any] | None = None,
    ) -> None:
        if isinstance(source, Mapping):
            self._name, folder, settings = "the scenario", Path.cwd(), source
        else:
            path = locate(source)
            self._name, folder = fspath(source), path.absolute().parent
            settings = read_settings(path)
        self._graph: ComparisonGraph | None = None
        self._use_folder(folder)
        with self._errors_in():
            self._settings, self._changed = tidied(self._plain(settings)), dict[str, Any]()
            if isinstance(data, ComparisonGraph):
                self._change(self._plain({"data": data}))
            elif data is not None:
                name = data if data == "-" else fspath(Path(data).expanduser().absolute())
                self._change({"data.path": name})
            self._change(_from_here(self._plain(changes or {}), folder))

    def _plain(self, tables: Mapping[str, Any]) -> Settings:
        """The tables as TOML could hold them. A graph given as the data is kept beside them."""
        if isinstance(graph := tables.get("data"), ComparisonGraph):
            self._graph, self._sources = graph, Sources(self._registry.folder)
            tables = {**tables, "data": _IN_MEMORY}
        settings: Settings = plain(tables)
        return settings

    def _change(self, changes: Settings) -> None:
        self._settings, self._changed = changed(self._settings, changes), self._changed | changes

    def _use_folder(self, folder: Path) -> None:
        self._registry, self._sources = Registry(folder), Sources(folder)

    @property
    def settings(self) -> dict[str, Any]:
        """A copy of the tables."""
        return copy.deepcopy(self._settings)

    def with_changes(self, changes: Mapping[str, Any]) -> "Scenario":
        """This scenario with dotted keys set; files are relative to the scenario's own."""
        other = copy.copy(self)
        with self._errors_in():
            other._change(other._plain(changes))
        return other

    def game(self, *, seed: int | None = None, log: str | PathLike[str] | None = None) -> Game:
        """A new game with fresh agents; ``seed`` replaces the scenario's."""
        return self._game(seed, log)

    def _game(
        self, seed: int | None, log: str | PathLike[str] | None, stepped: Container[int] = ()
    ) -> Game:
        """``stepped`` has the players that the caller moves for: 0, or a rival's number from 1."""
        parts, settings = self._parts, self._settings
        if log is not None:
            check_output(log, LOG, [self._name, *self._inputs()])
        with self._errors_in():
            seed = self._seed if seed is None else whole_number("seed", seed)
            with self._errors_in("[data]", named=False):
                graph, truth, reading = parts.votes(seed)
            first, *rivals = (
                _for_the_caller(side.built()) if at in stepped else side.built()
                for at, side in enumerate(parts.sides)
            )
            return Game(
                graph,
                first.adversary,
                parts.ranker(),
                first.goal,
                rules=first.rules,
                knowledge=first.knowledge,
                rivals=rivals,
                defences=[defence() for defence in parts.defences],
                rounds=settings.get("rounds", 20),
                seed=seed,
                truth=truth,
                log=log,
                source=self._record,
                warnings=reading.warnings if reading else (),
            )

    def play(self, *, seed: int | None = None, log: str | PathLike[str] | None = None) -> Result:
        """Play a new game to its end."""
        return self.game(seed=seed, log=log).play()

    def _fresh(self) -> "Scenario":
        """A copy that has read and run nothing yet, so it sees the files as they are now."""
        other = copy.copy(self)
        other._use_folder(self._registry.folder)
        return other

    def _inputs(self) -> list[Path]:
        """The data files that it has read, and the plug-in files that it has run."""
        plug_ins = self._registry.plug_ins.values()
        return [*self._sources.paths, *(path for plug_in in plug_ins for path in plug_in.paths)]

    @property
    def _seed(self) -> int:
        return whole_number("seed", self._settings.get("seed", 0))

    @cached_property
    def _record(self) -> Settings:
        """What the log's header says of where the game came from."""
        tables = {key: value for key, value in self._settings.items() if key != "tournament"}
        return {
            "scenario": self._name,
            "tables": json.loads(json.dumps(tables), parse_constant=str),
        }

    @cached_property
    def _parts(self) -> _Parts:
        settings = self._settings
        with self._errors_in():
            whole_number("rounds", settings.get("rounds", 20), 1)
        sides = [self._side(settings)]
        for number, rival in enumerate(settings.get("rivals", []), 1):
            # A rival plays by the game's rules, but for those that it states itself.
            rules = settings.get("rules", {}) | rival.get("rules", {})
            rules = {key: value for key, value in rules.items() if value != "none"}
            sides.append(self._side(rival | {"rules": rules}, f"rival {number}"))
        ranker = self._maker(
            "ranker", {"name": DEFAULT_AGENTS["ranker"]} | settings.get("ranker", {})
        )
        defences = [self._maker("defence", table) for table in settings.get("defences", [])]
        with self._errors_in("[data]"):
            votes = self._votes(settings.get("data", {}), _use_records(sides, ranker, defences))
        return _Parts(sides, ranker, defences, votes)

    def _side(self, tables: Mapping[str, Any], *whose: str) -> _Side:
        with self._errors_in(*whose, "[rules]"):
            rules = Rules(**checked_options(Rules, tables.get("rules", {})))
        with self._errors_in(*whose, "[knowledge]"):
            knowledge = checked_options(Knowledge, tables.get("knowledge", {}))
            Knowledge(**knowledge)
        table = {"name": DEFAULT_AGENTS["adversary"]} | tables.get("adversary", {})
        adversary = self._maker("adversary", table, *whose)
        with self._errors_in(*whose, "[goal]"):
            goal = goal_from(tables.get("goal", {}), self._registry)
        return _Side(adversary, goal, rules, knowledge)

    def _votes(self, table: Mapping[str, Any], records: bool) -> Callable[[int], Votes]:
        if "graph" not in table:
            return self._sources.votes(table, records or bool(table.get("controls")))
        if (graph := self._graph) is None:
            raise InputError(
                "these votes were given as a graph in Python, and are in no file; give them "
                "again with Scenario(..., data=graph), or name a file with --data FILE"
            )
        if others := sorted(table.keys() - {"graph"}):
            raise InputError(
                f"the votes are a graph in memory, to which {others[0]!r} cannot apply"
            )
        from arena.data.reading import Reading, RowCounts

        rows = RowCounts(graph.comparisons, graph.comparisons, {})
        self._sources.readings["graph"] = Reading(graph, "votes from memory", (), rows)
        return lambda seed: Votes(graph)

    def _maker(self, kind: str, table: Mapping[str, Any], *whose: str) -> Callable[[], Any]:
        with self._errors_in(*whose, "[[defences]]" if kind == "defence" else f"[{kind}]"):
            maker = self._registry.maker(kind, table)
            maker()  # Agents check their options as they are built.
        return maker

    @contextmanager
    def _errors_in(self, *where: str, named: bool = True) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            places = [self._name, *where] if named else where
            raise InputError(": ".join([*places, str(error)])) from error.__cause__

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("_parts", "_record")}

    def __repr__(self) -> str:
        return f"<Scenario: {self._name}>"


def _use_records(
    sides: list[_Side], ranker: Callable[[], Any], defences: list[Callable[[], Any]]
) -> bool:
    """Whether a rule or an agent may need the votes' voters or order."""
    rules, guards = sides[0].rules, [defence() for defence in defences]
    agents = [*guards, *(side.adversary() for side in sides)]
    by_rule = rules.recorded is not None or rules.accounts is not None
    by_agent = any(map(may_use_records, agents)) or any(map(reviews, guards))
    return by_rule or by_agent or bool(ranker().uses_records)


def _for_the_caller(side: Rival) -> Rival:
    return attrs.evolve(
        side, adversary=None, knowledge=side.knowledge or knowledge_of(side.adversary)
    )


def _from_here(value: Any, folder: Path, key: str = "") -> Any:
    """Make the files that a change names absolute, where they are in the working folder."""
    if isinstance(value, dict):
        return {inner: _from_here(part, folder, inner) for inner, part in value.items()}
    if isinstance(value, list):
        return [_from_here(part, folder, key) for part in value]
    if not isinstance(value, str) or folder == Path.cwd():
        return value
    file = value if key.rpartition(".")[2] == "path" else value.rpartition(":")[0]
    if file and (file == value or file.endswith(".py")) and Path(file).is_file():
        return fspath(Path(file).absolute()) + value[len(file) :]
    return value
