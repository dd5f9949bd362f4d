"""`Scenario`: a game written down as tables of settings, from which many games can be built.

The tables are checked once, when the first game is asked for. That reads the votes and loads any
plug-ins. Each game then gets fresh agents, and finds its goal's items in its own ranking.
"""

import copy
import json
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property, partial
from os import PathLike, fspath
from pathlib import Path
from typing import Any, NamedTuple

import attrs

from arena.game.attacker import Rival, knowledge_of
from arena.game.engine import Game
from arena.game.result import Result
from arena.model.defence import reviews
from arena.model.errors import InputError, one_of, whole_number
from arena.model.files import LOG, check_output
from arena.model.goals import Goal, Order, TopK, Unseat, Winner
from arena.model.graph import ComparisonGraph
from arena.model.naming import may_use_records, option_parameters
from arena.model.ranking import Ranking
from arena.model.rules import Knowledge, Rules
from arena.scenario.registry import Maker, Registry, checked_options
from arena.scenario.settings import (
    DEFAULT_AGENTS,
    GOAL_SUBJECTS,
    Settings,
    changed,
    locate,
    plain,
    read_settings,
    tidied,
)
from arena.scenario.sources import Sources, StartingVotes

_DEFAULT_ROUNDS = 20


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
        """Read the tables. No votes are read, and no plug-in is run, until the first game."""
        if isinstance(source, Mapping):
            self._name, folder, settings = "the scenario", Path.cwd(), source
        else:
            path = locate(source)
            self._name, folder = fspath(source), path.absolute().parent
            settings = read_settings(path)
        self._registry, self._sources = Registry(folder), Sources(folder)
        #: What has been set since the tables were read. A tournament must not override it.
        self._changed: Settings = {}
        with self._errors_in():
            self._settings = tidied(self._plain(settings))
            if isinstance(data, ComparisonGraph):
                self._change(self._plain({"data": data}))
            elif data is not None:
                name = data if data == "-" else fspath(Path(data).expanduser().absolute())
                self._change({"data.path": name})
            changes = self._plain(changes or {})
            self._change(changes if folder == Path.cwd() else _with_absolute_paths(changes))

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

    def play(self, *, seed: int | None = None, log: str | PathLike[str] | None = None) -> Result:
        """Play a new game to its end."""
        return self.game(seed=seed, log=log).play()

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
            seed = whole_number("seed", settings.get("seed", 0) if seed is None else seed)
            with _prefixing_errors("[data]"):
                graph, truth, warnings = parts.votes(seed)
            first, *rivals = (side.build(at in stepped) for at, side in enumerate(parts.attackers))
            return Game(
                graph,
                first.adversary,
                parts.ranker(),
                first.goal,
                rules=first.rules,
                knowledge=first.knowledge,
                rivals=rivals,
                defences=[defence() for defence in parts.defences],
                crowd=parts.crowd and parts.crowd(),
                rounds=settings.get("rounds", _DEFAULT_ROUNDS),
                seed=seed,
                truth=truth,
                log=log,
                source={"scenario": self._name, "tables": parts.tables_for_log},
                warnings=warnings,
            )

    @cached_property
    def _parts(self) -> "_GameParts":
        """Check every table. The agents come first, since they decide how much data to read."""
        settings = self._settings
        with self._errors_in():
            whole_number("rounds", settings.get("rounds", _DEFAULT_ROUNDS), 1)
        attackers = [self._attacker(settings)]
        for number, rival in enumerate(settings.get("rivals", []), 1):
            # A rival plays by the game's rules, except for those that it states itself.
            rules = settings.get("rules", {}) | rival.get("rules", {})
            rules = {key: value for key, value in rules.items() if value != "none"}
            attackers.append(self._attacker(rival | {"rules": rules}, f"rival {number}"))
        ranker = self._maker("ranker", settings.get("ranker", {}))
        defences = [self._maker("defence", table) for table in settings.get("defences", [])]
        crowd = self._maker("crowd", settings["crowd"]) if "crowd" in settings else None
        with self._errors_in("[data]"):
            records = _may_need_records(attackers, ranker, defences)
            records = records or (crowd is not None and may_use_records(crowd()))
            votes = self._sources.votes(settings.get("data", {}), records)
        # A log is strict JSON, so it holds an infinite setting as text.
        tables = json.dumps({key: table for key, table in settings.items() if key != "tournament"})
        return _GameParts(
            attackers, ranker, defences, crowd, votes, json.loads(tables, parse_constant=str)
        )

    def _attacker(self, tables: Mapping[str, Any], *whose: str) -> "_AttackerParts":
        with self._errors_in(*whose, "[rules]"):
            rules = Rules(**checked_options(Rules, tables.get("rules", {})))
        with self._errors_in(*whose, "[knowledge]"):
            knowledge = checked_options(Knowledge, tables.get("knowledge", {}))
            Knowledge(**knowledge)
        adversary = self._maker("adversary", tables.get("adversary", {}), *whose)
        with self._errors_in(*whose, "[goal]"):
            goal = _goal_from(tables.get("goal", {}), self._registry)
        return _AttackerParts(adversary, goal, rules, knowledge)

    def _maker(self, kind: str, table: Settings, *whose: str) -> Maker:
        if kind in DEFAULT_AGENTS:
            table = {"name": DEFAULT_AGENTS[kind]} | table
        with self._errors_in(*whose, "[[defences]]" if kind == "defence" else f"[{kind}]"):
            maker = self._registry.maker(kind, table)
            maker()  # Agents check their options as they are built.
        return maker

    def _plain(self, tables: Mapping[str, Any]) -> Settings:
        """The tables as TOML could hold them. A graph given as the data is kept beside them."""
        if isinstance(graph := tables.get("data"), ComparisonGraph):
            self._sources = Sources(self._registry.folder, graph)
            tables = {**tables, "data": {"graph": "in memory"}}
        return dict(plain(tables))

    def _change(self, changes: Settings) -> None:
        self._settings, self._changed = changed(self._settings, changes), self._changed | changes

    def _fresh(self, folder: Path | None = None) -> "Scenario":
        """A copy that has read and run nothing yet, so it sees a folder's files as they are now."""
        other, folder = copy.copy(self), folder or self._registry.folder
        other._registry, other._sources = Registry(folder), Sources(folder, self._sources.graph)
        return other

    def _inputs(self) -> list[Path]:
        """The data files that it has read, and the plug-in files that it has run."""
        plug_ins = self._registry.plug_ins.values()
        return [*self._sources.paths, *(path for plug_in in plug_ins for path in plug_in.paths)]

    def _errors_in(self, *places: str) -> AbstractContextManager[None]:
        return _prefixing_errors(self._name, *places)

    def __getstate__(self) -> dict[str, Any]:
        """A copy or a pickle checks its tables afresh."""
        return {key: value for key, value in vars(self).items() if key != "_parts"}

    def __repr__(self) -> str:
        return f"<Scenario: {self._name}>"


class _AttackerParts(NamedTuple):
    """The checked tables of the adversary or of a rival."""

    adversary: Maker
    goal: Goal
    rules: Rules
    knowledge: dict[str, Any]

    def build(self, is_stepped: bool) -> Rival:
        """A fresh player. If the caller moves for it, the adversary only sets what it knows."""
        adversary, knowledge = self.adversary(), None
        if self.knowledge or is_stepped:
            knowledge = attrs.evolve(knowledge_of(adversary), **self.knowledge)
        mover = None if is_stepped else adversary
        return Rival(mover, self.goal, rules=self.rules, knowledge=knowledge)


class _GameParts(NamedTuple):
    """A scenario's checked tables. ``votes`` takes a game's seed."""

    attackers: list[_AttackerParts]
    ranker: Maker
    defences: list[Maker]
    crowd: Maker | None
    votes: Callable[[int], StartingVotes]
    tables_for_log: Settings


def _may_need_records(
    attackers: list[_AttackerParts], ranker: Maker, defences: list[Maker]
) -> bool:
    """Whether a rule or an agent may need the votes' voters or order, and not just their counts."""
    rules, built_defences = attackers[0].rules, [defence() for defence in defences]
    agents = [*built_defences, *(attacker.adversary() for attacker in attackers)]
    by_rule = rules.recorded is not None or rules.accounts is not None
    by_agent = any(map(may_use_records, agents)) or any(map(reviews, built_defences))
    return by_rule or by_agent or bool(ranker().uses_records)


@contextmanager
def _prefixing_errors(*places: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(": ".join([*places, str(error)])) from error.__cause__


def _with_absolute_paths(value: Any, key: str = "") -> Any:
    """Where a change names a vote file or a plug-in file that exists, make its path absolute."""
    if isinstance(value, dict):
        return {inner: _with_absolute_paths(part, inner) for inner, part in value.items()}
    if isinstance(value, list):
        return [_with_absolute_paths(part, key) for part in value]
    if isinstance(value, str) and key.rpartition(".")[2] == "path":
        return fspath(Path(value).absolute()) if Path(value).is_file() else value
    if isinstance(value, str):
        file, _, name = value.rpartition(":")
        if file.endswith(".py") and Path(file).is_file():
            return f"{Path(file).absolute()}:{name}"
    return value


class _UnsettledGoal(Goal):
    """A ``[goal]`` table may give items by place, so its goal is made from the starting ranking."""

    def __init__(self, make: Callable[..., Goal], *arguments: Any) -> None:
        self._make = partial(make, *arguments)

    def settled(self, ranking: Ranking) -> Goal:
        with _prefixing_errors("[goal]"):
            return self._make(ranking).settled(ranking)


def _goal_from(table: Settings, registry: Registry) -> Goal:
    """Check a ``[goal]`` table as far as that is possible without the votes."""
    if "name" in table:
        options = option_parameters(registry.factory("goal", table["name"]))
        if "position" in table and "position" not in options and "item" in options:
            others = {key: value for key, value in table.items() if key != "position"}
            registry.maker("goal", others | {"item": ""})
            return _UnsettledGoal(_named_goal, registry, others, table["position"])
        registry.maker("goal", table)
        return _UnsettledGoal(_named_goal, registry, table, None)
    for key in table:
        one_of("key", key, (*GOAL_SUBJECTS, "k", "name"))
    subjects = [key for key in table if key != "k"] or ["position"]
    if len(subjects) > 1:
        raise InputError(f"give one of {' and '.join(subjects)}, not both")
    subject = subjects[0]
    value, k = table.get(subject, 2), whole_number("k", table.get("k", 1), 1)
    if subject in ("order", "unseat") and "k" in table:
        raise InputError(f"k does not go with {subject}")
    if subject == "unseat" and value is True:
        return Unseat()
    if subject == "position":
        whole_number("position", value, 1)
    elif subject == "order" and not isinstance(value, list):
        raise InputError(f"order must be a list of names or places, not {value!r}")
    elif subject != "order" and type(value) not in (str, int):
        raise InputError(f"{subject} must be an item's name, not {value!r}")
    return _UnsettledGoal(_built_in_goal, subject, value, k)


def _named_goal(registry: Registry, table: Settings, position: Any, ranking: Ranking) -> Any:
    """A goal class by name. A ``position`` stands in for the ``item`` that it takes."""
    item = {} if position is None else {"item": _item_at(ranking, position)}
    return registry.maker("goal", table | item)()


def _built_in_goal(subject: str, value: Any, k: int, ranking: Ranking) -> Goal:
    if subject == "order":
        return Order([v if isinstance(v, str) else _item_at(ranking, v) for v in value])
    if subject == "unseat":
        return Unseat(value)
    item = _item_at(ranking, value) if subject == "position" else value
    return Winner(item) if k == 1 else TopK(item, k)


def _item_at(ranking: Ranking, position: Any) -> str:
    return ranking.order[whole_number("position", position, 1, len(ranking.items)) - 1]
