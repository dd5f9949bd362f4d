"""Bradley and Terry (1952): log strengths by maximum likelihood, with controls and intervals.

`fit` finds the scores, `intervals` says how far chance may have moved them, and `clustering` allows
for voters who cast many votes.
"""

from typing import ClassVar

import attrs

from arena.model.arrays import Floats, logistic
from arena.model.errors import InputError, real_number
from arena.model.graph import ComparisonGraph
from arena.model.ranker import Balance, Ranker
from arena.model.ranking import Ranking
from arena.rankers.base import PriorRanker
from arena.rankers.bradley_terry.fit import BradleyTerryFit, fitted
from arena.rankers.bradley_terry.intervals import (
    MAX_INTERVAL_ITEMS as MAX_INTERVAL_ITEMS,
    Intervals as Intervals,
    independent_errors,
    intervals_of,
)


def _rate(winner: Floats, loser: Floats) -> Floats:
    return logistic(loser - winner)


@attrs.frozen(slots=False)
class BradleyTerry(PriorRanker):
    """Maximum likelihood: the odds that one item beats another are exp(their score gap).

    It allows for any controls that the graph's records hold.

    Parameters
    ----------
    prior
        Whether each item gets one tie with a virtual opponent. By default it does only
        where the win graph is not strongly connected.
    reweight
        A pair with more votes than this counts as if it had only this many.
    """

    name: ClassVar[str] = "bradley-terry"
    reweight: float | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.reweight is not None:
            real_number("reweight", self.reweight, 1)

    def _fit(self, graph: ComparisonGraph, start: Floats | None = None) -> BradleyTerryFit:
        if not graph.items:
            raise InputError("the graph has no items to rank")
        return fitted(graph, self.uses_prior(graph), self.prior is not False, self.reweight, start)

    def _solve(self, graph: ComparisonGraph, start: Floats | None) -> Floats:
        return self._fit(graph, start).scores

    def _ranking(self, fit: BradleyTerryFit) -> Ranking:
        scores = fit.scores
        return Ranking(fit.graph.items, scores, (*self._warnings(fit.graph, scores), *fit.warnings))

    def _ranked(self, graph: ComparisonGraph) -> Ranking:
        return self._ranking(self._fit(graph))

    def needs_records(self, graph: ComparisonGraph) -> bool:
        return self.uses_records or bool(graph.control_names)

    def balance(self, graph: ComparisonGraph) -> Balance | None:
        """None with controls or ``reweight``: the scores then meet no condition on the counts."""
        if self.reweight is not None or graph.control_names:
            return None
        return Balance(_rate, prior=self.uses_prior(graph))

    def control_weights(self, graph: ComparisonGraph) -> dict[str, float]:
        """For each control, the log odds that a side gains by having all of it."""
        names = graph.control_names
        return dict(zip(names, self._fit(graph).effects.tolist(), strict=True)) if names else {}

    def standard_errors(self, graph: ComparisonGraph) -> Floats:
        """The standard error of each score less the mean score, if the votes are independent."""
        return independent_errors(self._fit(graph))

    def intervals(self, graph: ComparisonGraph) -> Intervals:
        """The ranking with 95% intervals and ranges of places, clustered by voter if known."""
        fit = self._fit(graph)
        return intervals_of(fit, self._ranking(fit))


def intervals_if_any(ranker: Ranker, graph: ComparisonGraph) -> Intervals | None:
    """The intervals, where the ranker has them and the items are few enough."""
    # A subclass may rank in its own way, and these would not be its intervals.
    if type(ranker) is not BradleyTerry or len(graph.items) > MAX_INTERVAL_ITEMS:
        return None
    return ranker.intervals(graph)
