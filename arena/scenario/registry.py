"""Agents by name: built in, offered by an installed package, or in a user's file."""

import copy
import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from arena.adversaries.adaptive.agent import Adaptive
from arena.adversaries.admm import ADMM
from arena.adversaries.baselines import Naive, Probabilistic, Random
from arena.adversaries.cheapest import Cheapest
from arena.adversaries.projection import Projection
from arena.adversaries.rigging import Rigging
from arena.adversaries.scripted import Scripted
from arena.adversaries.spectral import Irreversible, Reversible
from arena.adversaries.sybil import Sybil
from arena.defences import Blur, Quarantine, RateLimit, VoterCap, VoterTest
from arena.model.adversary import Adversary
from arena.model.defence import Defence
from arena.model.errors import InputError, unknown_name
from arena.model.goals import GOALS, Goal
from arena.model.ranker import FunctionRanker, Ranker
from arena.rankers import RANKERS
from arena.scenario.later_names import LATER_NAMES
from arena.scenario.options import checked_options
from arena.scenario.plugins import PlugIn

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint


class Kind(NamedTuple):
    plural: str
    base: type
    built_in: Mapping[str, Any]


def _by_name(*classes: Any) -> dict[str, Any]:
    return {agent.name: agent for agent in classes}


_ATTACKS = Projection, Cheapest, Adaptive, Sybil, Rigging, ADMM, Reversible, Irreversible
KINDS = {
    "adversary": Kind(
        "adversaries", Adversary, _by_name(*_ATTACKS, Random, Naive, Probabilistic, Scripted)
    ),
    "ranker": Kind("rankers", Ranker, RANKERS),
    "defence": Kind(
        "defences", Defence, _by_name(RateLimit, Quarantine, Blur, VoterCap, VoterTest)
    ),
    "goal": Kind("goals", Goal, GOALS),
}


def installed(kind: str) -> dict[str, "EntryPoint"]:
    """What other packages offer in the entry-point group ``arena.<plural>``."""
    from importlib.metadata import entry_points

    offered = entry_points(group=f"arena.{KINDS[kind].plural}")
    reserved = KINDS[kind].built_in.keys() - LATER_NAMES
    return {point.name: point for point in offered if point.name not in reserved}


class Registry:
    """Finds agents, and remembers the plug-ins that it has loaded.

    Files are relative to ``folder``.
    """

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder or Path.cwd()
        self.plug_ins: dict[tuple[str, str], PlugIn] = {}
        self._offered: dict[str, frozenset[str]] = {}

    def _installed(self, kind: str) -> frozenset[str]:
        if kind not in self._offered:
            self._offered[kind] = frozenset(installed(kind))
        return self._offered[kind]

    def factory(self, kind: str, name: Any) -> Any:
        """The class, or for a ranker the function, that ``name`` stands for."""
        if not isinstance(name, str):
            raise InputError(f"name must be text, not {name!r}")
        known = KINDS[kind]
        if name in known.built_in and not (name in LATER_NAMES and name in self._installed(kind)):
            return known.built_in[name]
        if (kind, name) not in self.plug_ins:
            self.plug_ins[kind, name] = PlugIn(_reference(kind, name), self.folder)
        found = self.plug_ins[kind, name].value
        if isinstance(found, type) and issubclass(found, known.base):
            return found
        if kind == "ranker" and callable(found) and not isinstance(found, type):
            return found
        function = " or a function" if kind == "ranker" else ""
        raise InputError(f"{name} is not a subclass of arena.{known.base.__name__}{function}")

    def maker(self, kind: str, table: Mapping[str, Any]) -> Callable[[], Any]:
        """Check ``{name, options...}`` once; each call of the result builds a fresh agent."""
        options = dict(table)
        if "name" not in options:
            raise InputError(
                f"it needs the key 'name'; `arena agents` lists the {KINDS[kind].plural}"
            )
        factory = self.factory(kind, name := options.pop("name"))
        try:
            options = checked_options(factory, options, filled=not isinstance(factory, type))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        return functools.partial(_made, name, factory, options)


def _reference(kind: str, name: str) -> str:
    if ":" in name:
        return name
    if name.endswith(".py"):
        raise InputError(f"say which name in the file to use, as in {name}:My{kind.title()}")
    offered = installed(kind)
    if name not in offered:
        raise unknown_name(kind, name, [*KINDS[kind].built_in, *offered])
    return f"{offered[name].module}:{offered[name].attr}"


def _made(name: str, factory: Any, options: dict[str, Any]) -> Any:
    options = copy.deepcopy(options)  # An agent may change a list that it is given.
    if not isinstance(factory, type):
        return FunctionRanker(
            functools.update_wrapper(functools.partial(factory, **options), factory)
        )
    try:
        return factory(**options)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except Exception as error:
        raise InputError(f"{name} could not be built: {type(error).__name__}: {error}") from error


def build(kind: str, table: Mapping[str, Any]) -> Any:
    """One agent from ``{name, options...}``; files are relative to the working folder."""
    return Registry().maker(kind, table)()
