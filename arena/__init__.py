"""Arena: how easily can a pairwise ranking be rigged, and what would stop it?

Names load on first use, so importing the package costs nothing.
"""

import importlib
import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # For editors and type checkers, which cannot follow `__getattr__`.
    from arena import report as report, rl as rl, testing as testing, theory as theory
    from arena.adversaries.adaptive import Adaptive as Adaptive
    from arena.adversaries.baselines import (
        Naive as Naive,
        Probabilistic as Probabilistic,
        Random as Random,
    )
    from arena.adversaries.cheapest import Cheapest as Cheapest
    from arena.adversaries.evasive import Evasive as Evasive
    from arena.adversaries.paper import (
        ADMM as ADMM,
        Irreversible as Irreversible,
        Reversible as Reversible,
    )
    from arena.adversaries.projection import Projection as Projection
    from arena.adversaries.rigging import Rigging as Rigging
    from arena.adversaries.scripted import Scripted as Scripted
    from arena.adversaries.sybil import Sybil as Sybil
    from arena.audit import Audit as Audit, Bracket as Bracket, audit as audit
    from arena.audit.inspection import Inspection as Inspection, inspect as inspect
    from arena.crowds.simulated import Simulated as Simulated
    from arena.data import load as load
    from arena.data.simulate import simulate as simulate
    from arena.defences import (
        Blur as Blur,
        Quarantine as Quarantine,
        RateLimit as RateLimit,
        VoterCap as VoterCap,
        VoterTest as VoterTest,
    )
    from arena.game.attacker import Rival as Rival
    from arena.game.complexity import ipco_complexity as ipco_complexity
    from arena.game.engine import Game as Game
    from arena.game.replay import replay as replay
    from arena.game.result import Result as Result, Round as Round
    from arena.model.adversary import Adversary as Adversary
    from arena.model.crowd import Crowd as Crowd
    from arena.model.defence import Decision as Decision, Defence as Defence
    from arena.model.errors import (
        AgentError as AgentError,
        ArenaError as ArenaError,
        ConvergenceError as ConvergenceError,
        InputError as InputError,
        ReplayError as ReplayError,
    )
    from arena.model.goals import (
        Goal as Goal,
        Order as Order,
        TopK as TopK,
        Unseat as Unseat,
        Winner as Winner,
    )
    from arena.model.graph import ComparisonGraph as ComparisonGraph
    from arena.model.moves import Edit as Edit, Move as Move
    from arena.model.ranker import Balance as Balance, Ranker as Ranker
    from arena.model.ranking import Ranking as Ranking
    from arena.model.records import Records as Records
    from arena.model.rules import Knowledge as Knowledge, Rules as Rules
    from arena.model.view import Board as Board, Feedback as Feedback, View as View, Votes as Votes
    from arena.rankers import (
        BradleyTerry as BradleyTerry,
        Copeland as Copeland,
        Elo as Elo,
        HodgeRank as HodgeRank,
        HuberHodge as HuberHodge,
        Markov as Markov,
        RankCentrality as RankCentrality,
        Schulze as Schulze,
        TrimmedHodge as TrimmedHodge,
        WinRate as WinRate,
    )
    from arena.scenario.scenario import Scenario as Scenario
    from arena.studies.advice import Advice as Advice
    from arena.studies.defend_study import defend as defend
    from arena.studies.defended import defended as defended
    from arena.studies.tournament import tournament as tournament
    from arena.tournament.standings import Tournament as Tournament

__version__ = "0.3.0"

_HOMES = {
    "adversaries.adaptive": ["Adaptive"],
    "adversaries.baselines": ["Naive", "Probabilistic", "Random"],
    "adversaries.cheapest": ["Cheapest"],
    "adversaries.evasive": ["Evasive"],
    "adversaries.paper": ["ADMM", "Irreversible", "Reversible"],
    "adversaries.projection": ["Projection"],
    "adversaries.rigging": ["Rigging"],
    "adversaries.scripted": ["Scripted"],
    "adversaries.sybil": ["Sybil"],
    "audit": ["Audit", "Bracket", "audit"],
    "audit.inspection": ["Inspection", "inspect"],
    "crowds.simulated": ["Simulated"],
    "data": ["load"],
    "data.simulate": ["simulate"],
    "defences": ["Blur", "Quarantine", "RateLimit", "VoterCap", "VoterTest"],
    "game.attacker": ["Rival"],
    "game.complexity": ["ipco_complexity"],
    "game.engine": ["Game"],
    "game.replay": ["replay"],
    "game.result": ["Result", "Round"],
    "model.adversary": ["Adversary"],
    "model.crowd": ["Crowd"],
    "model.defence": ["Decision", "Defence"],
    "model.errors": ["AgentError", "ArenaError", "ConvergenceError", "InputError", "ReplayError"],
    "model.goals": ["Goal", "Order", "TopK", "Unseat", "Winner"],
    "model.graph": ["ComparisonGraph"],
    "model.moves": ["Edit", "Move"],
    "model.ranker": ["Balance", "Ranker"],
    "model.ranking": ["Ranking"],
    "model.records": ["Records"],
    "model.rules": ["Knowledge", "Rules"],
    "model.view": ["Board", "Feedback", "View", "Votes"],
    "rankers": [
        "BradleyTerry",
        "Copeland",
        "Elo",
        "HodgeRank",
        "HuberHodge",
        "Markov",
        "RankCentrality",
        "Schulze",
        "TrimmedHodge",
        "WinRate",
    ],
    "scenario.scenario": ["Scenario"],
    "studies.advice": ["Advice"],
    "studies.defend_study": ["defend"],
    "studies.defended": ["defended"],
    "studies.tournament": ["tournament"],
    "tournament.standings": ["Tournament"],
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
_PUBLIC_MODULES = ("report", "rl", "testing", "theory")

__all__ = sorted(_HOME_OF)


def _load(name: str) -> Any:
    """Import a public name when it is first asked for."""
    if name in _PUBLIC_MODULES:
        return importlib.import_module(f"arena.{name}")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'arena' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"arena.{_HOME_OF[name]}"), name)
    return value


# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:
    __getattr__ = _load


def __dir__() -> list[str]:
    return sorted([*__all__, *_PUBLIC_MODULES])


class _Package(ModuleType):
    """This module, with two habits that a plain module lacks."""

    def __setattr__(self, name: str, value: object) -> None:
        # `audit` and `tournament` are functions; importing their folders must not hide them.
        if not (name in _HOME_OF and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        # An agent that is sent by value refers to this module, and a subclass is not sent by name.
        return importlib.import_module, (self.__name__,)


sys.modules[__name__].__class__ = _Package
