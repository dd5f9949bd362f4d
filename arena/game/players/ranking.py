"""The ranker of a game."""

from collections.abc import Callable
from typing import Any

import numpy as np

from arena.game.players.guard import Clock, Guard
from arena.game.players.plug_in_copies import private_copy
from arena.model.graph import ComparisonGraph
from arena.model.naming import agent_name, describe, is_built_in
from arena.model.ranker import Ranker, checked_ranking
from arena.model.ranking import Ranking
from arena.rankers import RANKERS, as_ranker

#: A solver that starts from its last answer differs by less than this, relatively.
_PURITY_TOLERANCE = 1e-6


class GameRanker:
    """A ranker, settled on the starting data.

    Parameters
    ----------
    hides_votes
        Whether some attacker does not see all the votes.

    Attributes
    ----------
    public, settled
        The ranker as it was before it saw any votes, and as the game keeps it.
    reads_records
        Whether the graphs that it ranks must keep their records.
    """

    def __init__(
        self,
        ranker: Ranker | str | Callable[[ComparisonGraph], Any],
        start: ComparisonGraph,
        clock: Clock,
        *,
        hides_votes: bool = False,
    ) -> None:
        given, self._start = as_ranker(ranker), start
        # A plug-in may remember what it has ranked, and so give the hidden votes away.
        self.public = private_copy(given) if hides_votes and not is_built_in(given) else given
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
