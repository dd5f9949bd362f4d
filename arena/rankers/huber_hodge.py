"""HodgeRank with Huber's loss, under which no one vote can pull hard."""

from typing import ClassVar

import attrs
import numpy as np

from arena.model.arrays import Floats
from arena.model.errors import real_number
from arena.model.graph import ComparisonGraph
from arena.model.ranker import Balance
from arena.rankers.base import SolvedRanker, pairs_of
from arena.rankers.hodge import HodgeRank
from arena.solvers.elimination import MAX_ELIMINATED
from arena.solvers.newton import equilibrium


@attrs.frozen(slots=False)
class HuberHodge(SolvedRanker):
    """Least squares in which an upset pulls no harder than a vote between equals.

    Parameters
    ----------
    delta
        The cap on one vote's pull, which is 1 between items of equal score.
    ridge
        A small penalty on the squared scores; without it they need not be unique.
    """

    name: ClassVar[str] = "huber-hodge"
    delta: float = 1.0
    ridge: float = 1e-3

    def __attrs_post_init__(self) -> None:
        real_number("delta", self.delta, strict=True)
        real_number("ridge", self.ridge, strict=True)

    def _solve(self, graph: ComparisonGraph, start: Floats | None) -> Floats:
        wins, losses = graph.weights
        # The ridge must stay visible beside the counts, or the linear systems turn singular.
        stiffness = np.full(len(graph.items), 2.0 * self.ridge)
        if len(graph.items) > MAX_ELIMINATED:
            stiffness = np.maximum(stiffness, 1e-12 * graph.votes_by_item())

        def pull(gaps: Floats) -> tuple[Floats, Floats]:
            up, down = self._capped(1 - gaps), self._capped(1 + gaps)
            return wins * up - losses * down, wins * (up == 1 - gaps) + losses * (down == 1 + gaps)

        scores = equilibrium(
            pairs_of(graph),
            pull,
            lambda scores: (-self._offset(scores), stiffness),
            HodgeRank(self.ridge).scores(graph) if start is None else start,
            name=self.name,
        )
        return scores - float(scores.mean())

    def balance(self, graph: ComparisonGraph) -> Balance:
        return Balance(self._rate, self._offset)

    def _capped(self, residuals: Floats) -> Floats:
        return np.clip(residuals, -self.delta, self.delta)

    def _rate(self, winner: Floats, loser: Floats) -> Floats:
        return self._capped(1 - (winner - loser))

    def _offset(self, scores: Floats) -> Floats:
        return 2.0 * self.ridge * scores
