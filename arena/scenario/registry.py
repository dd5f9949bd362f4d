"""Agents by name, and their options.

A name is a built-in agent's, or one that an installed package offers, or points into the user's
code. It stands for a *factory*: a class, or for a ranker also a function of the graph. A table's
other keys are options, and are checked against the factory's signature and annotations.
"""

import copy
import functools
import inspect
import math
import types
import typing
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import cattrs

from arena.adversaries.adaptive import Adaptive
from arena.adversaries.baselines import Naive, Probabilistic, Random
from arena.adversaries.cheapest import Cheapest
from arena.adversaries.evasive import Evasive
from arena.adversaries.paper import ADMM, Irreversible, Reversible
from arena.adversaries.projection import Projection
from arena.adversaries.rigging import Rigging
from arena.adversaries.scripted import Scripted
from arena.adversaries.sybil import Sybil
from arena.crowds.simulated import Simulated
from arena.defences import Blur, Quarantine, RateLimit, VoterCap, VoterTest
from arena.model.adversary import Adversary
from arena.model.crowd import Crowd
from arena.model.defence import Defence
from arena.model.errors import InputError, unknown_name
from arena.model.goals import GOALS, Goal
from arena.model.naming import option_parameters
from arena.model.ranker import FunctionRanker, Ranker
from arena.rankers import RANKERS
from arena.scenario.plugins import LATER_NAMES, PlugIn, load
from arena.scenario.settings import plain

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

#: Builds a fresh agent each time that it is called.
Maker = Callable[[], Any]


class AgentKind(NamedTuple):
    plural: str
    base: type
    built_in: Mapping[str, Any]


_PAPER: list[Any] = [ADMM, Reversible, Irreversible, Random, Naive, Probabilistic]
_ATTACKS: list[Any] = [Projection, Cheapest, Adaptive, Sybil, Evasive, Rigging, *_PAPER, Scripted]
_DEFENCES: list[Any] = [RateLimit, Quarantine, Blur, VoterCap, VoterTest]
KINDS = {
    "adversary": AgentKind("adversaries", Adversary, {agent.name: agent for agent in _ATTACKS}),
    "ranker": AgentKind("rankers", Ranker, RANKERS),
    "defence": AgentKind("defences", Defence, {agent.name: agent for agent in _DEFENCES}),
    "crowd": AgentKind("crowds", Crowd, {Simulated.name: Simulated}),
    "goal": AgentKind("goals", Goal, GOALS),
}
_TYPES_IN_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def build(kind: str, table: Mapping[str, Any]) -> Any:
    """One agent from ``{name, options...}``; files are relative to the working folder."""
    return Registry().maker(kind, table)()


class Registry:
    """Finds agents, and remembers the plug-ins that it loads. Files are relative to ``folder``."""

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder or Path.cwd()
        self.plug_ins: dict[tuple[str, str], PlugIn] = {}
        self._installed_names: dict[str, set[str]] = {}

    def maker(self, kind: str, table: Mapping[str, Any]) -> Maker:
        """Check ``{name, options...}`` once; each call of the result builds a fresh agent."""
        options, plural = dict(table), KINDS[kind].plural
        if "name" not in options:
            raise InputError(f"it needs the key 'name'; `arena agents` lists the {plural}")
        factory = self.factory(kind, name := options.pop("name"))
        try:
            options = checked_options(factory, options, _agent_parameters(factory))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        return functools.partial(_new_agent, name, factory, options)

    def factory(self, kind: str, name: Any) -> Any:
        """The class, or for a ranker the function, that ``name`` stands for."""
        if not isinstance(name, str):
            raise InputError(f"name must be text, not {name!r}")
        if name in KINDS[kind].built_in and not self._taken_by_a_package(kind, name):
            return KINDS[kind].built_in[name]
        if (kind, name) not in self.plug_ins:
            self.plug_ins[kind, name] = PlugIn(_reference(kind, name), self.folder)
        found, base = self.plug_ins[kind, name].value, KINDS[kind].base
        if isinstance(found, type) and issubclass(found, base):
            return found
        if kind == "ranker" and callable(found) and not isinstance(found, type):
            return found
        function = " or a function" if kind == "ranker" else ""
        raise InputError(f"{name} is not a subclass of arena.{base.__name__}{function}")

    def _taken_by_a_package(self, kind: str, name: str) -> bool:
        """A package's agent keeps its name if a later release of Arena gave it to a built-in."""
        if name in LATER_NAMES and kind not in self._installed_names:  # The search is slow.
            self._installed_names[kind] = set(_installed(kind))
        return name in self._installed_names.get(kind, ())


def _installed(kind: str) -> dict[str, "EntryPoint"]:
    """What other packages offer in the entry-point group ``arena.<plural>``."""
    from importlib.metadata import entry_points

    offered = entry_points(group=f"arena.{KINDS[kind].plural}")
    reserved = KINDS[kind].built_in.keys() - LATER_NAMES
    return {point.name: point for point in offered if point.name not in reserved}


def _reference(kind: str, name: str) -> str:
    """A plug-in's name as ``file.py:Name`` or ``module:Name``."""
    if ":" in name:
        return name
    if name.endswith(".py"):
        raise InputError(f"say which name in the file to use, as in {name}:My{kind.title()}")
    offered = _installed(kind)
    if name not in offered:
        raise unknown_name(kind, name, [*KINDS[kind].built_in, *offered])
    return f"{offered[name].module}:{offered[name].attr}"


def _agent_parameters(factory: Any) -> dict[str, inspect.Parameter]:
    """The options of a class, or those that follow the graph in a ranking function."""
    parameters = list(option_parameters(factory).items())
    return dict(parameters if isinstance(factory, type) else parameters[1:])


def _new_agent(name: str, factory: Any, options: dict[str, Any]) -> Any:
    """Build an agent. It gets its own copy of the options, since it may change a list in them."""
    options = copy.deepcopy(options)
    if not isinstance(factory, type):
        function = functools.partial(factory, **options)
        return FunctionRanker(functools.update_wrapper(function, factory))
    try:
        return factory(**options)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except Exception as error:
        raise InputError(f"{name} could not be built: {type(error).__name__}: {error}") from error


def checked_options(
    factory: Any, table: Mapping[str, Any], parameters: dict[str, inspect.Parameter] | None = None
) -> dict[str, Any]:
    """A table as keyword arguments for a class or function, with its names and types checked."""
    parameters = option_parameters(factory) if parameters is None else parameters
    unknown = [key for key in table if key not in parameters]
    takes_any = any(p.kind is p.VAR_KEYWORD for p in inspect.signature(factory).parameters.values())
    if unknown and not takes_any:
        if not parameters:
            raise InputError(f"unknown key {unknown[0]!r}; it takes no options")
        raise unknown_name("key", unknown[0], parameters)
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in table:
            raise InputError(f"it needs the key {key!r}")
    annotations = _annotations(factory)
    return {key: _converted(key, value, annotations.get(key, Any)) for key, value in table.items()}


def _annotations(factory: Any) -> dict[str, Any]:
    is_class = isinstance(factory, type)
    try:
        return typing.get_type_hints(factory.__init__ if is_class else factory)
    except (NameError, TypeError):
        return {}


def _converted(name: str, value: Any, annotation: Any) -> Any:
    """An option as its annotated type. Only the types that TOML can hold are checked here."""
    origin, members = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in (list, tuple) and not isinstance(value, list | tuple):
        raise InputError(f"{name} must be a list, not {value!r}")
    if origin is typing.Literal and value not in members:
        raise unknown_name(name, value, map(str, members))
    if origin in (typing.Union, types.UnionType) and type(value) not in members:
        faults = []
        for member in (member for member in members if member is not type(None)):
            try:
                return _converted(name, value, member)
            except InputError as error:
                faults.append(error)
        raise faults[0]
    if origin not in (None, list, tuple, dict):
        return value
    try:
        return _strict_converter().structure(value, annotation)
    except InputError as error:
        raise InputError(f"{name} {error}") from None
    except Exception:
        return value  # The type is the factory's own, so the factory judges the value.


@functools.cache
def _strict_converter() -> cattrs.Converter:
    """By default cattrs would read "no" as true, and 2.5 as the whole number 2."""
    converter = cattrs.Converter(detailed_validation=False)
    for kind in _TYPES_IN_WORDS:
        converter.register_structure_hook(kind, _exactly)
    return converter


def _exactly(value: Any, kind: type) -> Any:
    if kind in (int, float) and type(value) in (int, float) and (kind is float or value % 1 == 0):
        return kind(value)
    if kind is str and type(value) is int:
        return str(value)  # An item may be named by a number.
    if type(value) is not kind:
        raise InputError(f"must be {_TYPES_IN_WORDS[kind]}, not {value!r}")
    return value


def catalogue(files: Sequence[Path] = ()) -> tuple[dict[str, list[dict[str, Any]]], list[str]]:
    """For ``arena agents``: the agents of each kind, ``files`` included, and any warnings."""
    registry, warnings = Registry(), []
    entries: dict[str, list[dict[str, Any]]] = {known.plural: [] for known in KINDS.values()}
    for kind, known in KINDS.items():
        origins = dict.fromkeys(known.built_in, "built in")
        for name, point in _installed(kind).items():
            origins[name] = point.dist.name if point.dist else point.module
        for file in files:
            origins |= dict.fromkeys(_defined_in(file, kind), str(file))
        for name, origin in origins.items():
            try:
                entries[known.plural].append(_entry(name, origin, registry.factory(kind, name)))
            except InputError as error:
                warnings.append(f"the {kind} {name} from {origin} is unusable: {error}")
    return entries, warnings


def _defined_in(file: Path, kind: str) -> Iterator[str]:
    """The public agents of one kind that a file defines. A ranking function takes ``graph``."""
    if file.suffix != ".py":
        raise InputError(f"{file}: expected a .py file of plug-ins")
    module = load(file.name, file.resolve().parent).module
    for name, value in vars(module).items():
        if name.startswith("_") or getattr(value, "__module__", None) != module.__name__:
            continue
        if isinstance(value, type):
            if issubclass(value, KINDS[kind].base):
                yield f"{file}:{name}"
        elif kind == "ranker" and callable(value) and [*option_parameters(value)][:1] == ["graph"]:
            yield f"{file}:{name}"


def _entry(name: str, origin: str, factory: Any) -> dict[str, Any]:
    """An agent in the catalogue. Its summary is the first paragraph of its docstring."""
    parameters = _agent_parameters(factory).values()
    summary = " ".join(inspect.cleandoc(factory.__doc__ or "").split("\n\n")[0].split())
    # A dataclass without a docstring is given its signature as one.
    is_signature = summary.startswith(f"{getattr(factory, '__name__', '')}(")
    return {
        "name": name,
        "origin": origin,
        "summary": "" if is_signature else summary,
        "options": {p.name: _default_as_json(p) for p in parameters},
        "required": [p.name for p in parameters if p.default is p.empty],
    }


def _default_as_json(parameter: inspect.Parameter) -> Any:
    try:
        value = None if parameter.default is parameter.empty else plain(parameter.default)
    except InputError:
        return None
    return repr(value) if isinstance(value, float) and not math.isfinite(value) else value
