"""Arena: how easily can a pairwise ranking be rigged, and what would stop it?

Names load on first use, so importing the package costs nothing.
"""

import importlib
import sys
from types import ModuleType
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "adversaries.admm": ["ADMM"],
    "adversaries.adaptive": ["Adaptive"],
    "adversaries.baselines": ["Naive", "Probabilistic", "Random"],
    "adversaries.cheapest": ["Cheapest"],
    "adversaries.projection": ["Projection"],
    "adversaries.scripted": ["Scripted"],
    "adversaries.spectral": ["Irreversible", "Reversible"],
    "audit": ["Audit", "Bracket", "audit"],
    "data": ["load"],
    "data.simulate": ["simulate"],
    "defences": ["Blur", "Quarantine", "RateLimit"],
    "game.complexity": ["ipco_complexity"],
    "game.engine": ["Game"],
    "game.replay": ["replay"],
    "game.result": ["Result", "Round"],
    "model.adversary": ["Adversary"],
    "model.balance": ["Balance"],
    "model.defence": ["Defence"],
    "model.errors": ["AgentError", "ArenaError", "ConvergenceError", "InputError", "ReplayError"],
    "model.goals": ["Goal", "Order", "TopK", "Unseat", "Winner"],
    "model.graph": ["ComparisonGraph"],
    "model.moves": ["Edit", "Move"],
    "model.ranker": ["Ranker"],
    "model.ranking": ["Ranking"],
    "model.rules": ["Knowledge", "Rules"],
    "model.view": ["Board", "Feedback", "View"],
    "rankers": [
        "BradleyTerry",
        "HodgeRank",
        "HuberHodge",
        "Markov",
        "RankCentrality",
        "TrimmedHodge",
    ],
    "scenario.scenario": ["Scenario"],
    "report.contest": ["tournament"],
    "tournament.standings": ["Tournament"],
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
_PUBLIC_MODULES = ("report", "testing", "theory")

__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name in _PUBLIC_MODULES:
        return importlib.import_module(f"arena.{name}")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'arena' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"arena.{_HOME_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted([*__all__, *_PUBLIC_MODULES])


class _Package(ModuleType):
    def __setattr__(self, name: str, value: object) -> None:
        # `audit` and `tournament` are functions; importing their folders must not hide them.
        if not (name in _HOME_OF and isinstance(value, ModuleType)):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package
