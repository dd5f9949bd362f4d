"""The built-in rankers, one ranker or family to a file. docs/methods.md describes them."""

from collections.abc import Callable
from typing import Any

from arena.model.errors import InputError, one_of
from arena.model.graph import ComparisonGraph
from arena.model.ranker import FunctionRanker, Ranker
from arena.rankers.bradley_terry import BradleyTerry as BradleyTerry
from arena.rankers.condorcet import Copeland as Copeland, Schulze as Schulze
from arena.rankers.elo import Elo as Elo
from arena.rankers.hodge import (
    HodgeRank as HodgeRank,
    HuberHodge as HuberHodge,
    TrimmedHodge as TrimmedHodge,
)
from arena.rankers.markov import Markov as Markov, RankCentrality as RankCentrality
from arena.rankers.win_rate import WinRate as WinRate

RANKERS: dict[str, type[Ranker]] = {
    ranker.name: ranker
    for ranker in (
        HodgeRank,
        RankCentrality,
        BradleyTerry,
        Markov,
        HuberHodge,
        TrimmedHodge,
        Elo,
        WinRate,
        Copeland,
        Schulze,
    )
}


def as_ranker(ranker: Ranker | str | Callable[[ComparisonGraph], Any]) -> Ranker:
    """A ranker from a built-in's name or a plain function, or the ranker itself."""
    if isinstance(ranker, Ranker):
        return ranker
    if isinstance(ranker, str):
        return RANKERS[one_of("ranker", ranker, RANKERS)]()
    if isinstance(ranker, type) or not callable(ranker):
        raise InputError(
            f"a ranker is an instance of arena.Ranker, a name or a function, not {ranker!r}"
        )
    return FunctionRanker(ranker)
