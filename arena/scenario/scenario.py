"""Scenarios: a game written down as TOML."""

import copy
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from os import PathLike, fspath
from pathlib import Path
from typing import Any, NamedTuple

import attrs

from arena.game.engine import Game
from arena.game.players import knowledge_of
from arena.game.result import Result
from arena.model.errors import InputError, whole_number
from arena.model.goals import Goal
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


class _Parts(NamedTuple):
    """A scenario's tables, checked once for all of its games."""

    rules: Rules
    knowledge: dict[str, Any]
    adversary: Callable[[], Any]
    ranker: Callable[[], Any]
    defences: list[Callable[[], Any]]
    goal: Goal
    votes: Callable[[int], Votes]


class Scenario:
    """A game's settings, from a TOML file, a bundled scenario's name or a dictionary.

    A scenario that names a ``.py`` file runs that file.

    Parameters
    ----------
    data
        A vote file to use in place of the scenario's data.
    changes
        Values for dotted keys, as ``--set`` gives them: ``{"rules.budget": 100}``.
    """

    def __init__(
        self,
        source: str | PathLike[str] | Mapping[str, Any],
        *,
        data: str | PathLike[str] | None = None,
        changes: Mapping[str, Any] | None = None,
    ) -> None:
        if isinstance(source, Mapping):
            self._name, folder, settings = "the scenario", Path.cwd(), source
        else:
            path = locate(source)
            self._name, folder, settings = (
                fspath(source),
                path.absolute().parent,
                read_settings(path),
            )
        self._use_folder(folder)
        with self._blame():
            self._settings, self._changed = tidied(plain(settings)), dict[str, Any]()
            if data is not None:
                name = data if data == "-" else fspath(Path(data).expanduser().absolute())
                self._change({"data.path": name})
            self._change(_from_here(plain(changes or {}), folder))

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
        with self._blame():
            other._change(plain(changes))
        return other

    def game(self, *, seed: int | None = None, log: str | PathLike[str] | None = None) -> Game:
        """A new game with fresh agents; ``seed`` replaces the scenario's."""
        parts, settings = self._parts, self._settings
        with self._blame():
            seed = self._seed if seed is None else whole_number("seed", seed)
            with self._blame("[data]", named=False):
                graph, truth, reading = parts.votes(seed)
            adversary = parts.adversary()
            return Game(
                graph,
                adversary,
                parts.ranker(),
                parts.goal,
                rules=parts.rules,
                knowledge=attrs.evolve(knowledge_of(adversary), **parts.knowledge),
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
        with self._blame():
            whole_number("rounds", settings.get("rounds", 20), 1)
        with self._blame("[rules]"):
            rules = Rules(**checked_options(Rules, settings.get("rules", {})))
        with self._blame("[knowledge]"):
            knowledge = checked_options(Knowledge, settings.get("knowledge", {}))
            Knowledge(**knowledge)
        adversary, ranker = (
            self._maker(kind, {"name": name} | settings.get(kind, {}))
            for kind, name in DEFAULT_AGENTS.items()
        )
        defences = [self._maker("defence", table) for table in settings.get("defences", [])]
        with self._blame("[goal]"):
            goal = goal_from(settings.get("goal", {}), self._registry)
        with self._blame("[data]"):
            votes = self._sources.votes(settings.get("data", {}))
        return _Parts(rules, knowledge, adversary, ranker, defences, goal, votes)

    def _maker(self, kind: str, table: Mapping[str, Any]) -> Callable[[], Any]:
        with self._blame("[[defences]]" if kind == "defence" else f"[{kind}]"):
            maker = self._registry.maker(kind, table)
            maker()  # Agents check their options as they are built.
        return maker

    @contextmanager
    def _blame(self, *where: str, named: bool = True) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            words = [self._name] * named + [*where, str(error)]
            raise InputError(": ".join(words)) from error.__cause__

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("_parts", "_record")}

    def __repr__(self) -> str:
        return f"<Scenario: {self._name}>"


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
