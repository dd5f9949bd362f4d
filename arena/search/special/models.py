"""Linear models that stand in for a balance condition, so that the descent can be used."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np

from arena.model.arrays import Floats, Ints
from arena.model.balance import Balance
from arena.model.graph import ComparisonGraph
from arena.model.ranker import Ranker
from arena.rankers import BradleyTerry, Elo, WinRate
from arena.search.special.records import OnRecords
from arena.solvers.pairs import Pairs
from arena.solvers.sensitivity import Sensitivity


class WinRateModel:
    """How win rates answer an edit. It moves its own two items, each by its own amount."""

    def __init__(
        self, pairs: Pairs, weights: Floats, balance: Balance, scores: Floats, *, connected: bool
    ) -> None:
        self.pairs, self.balance, self._scores = pairs, balance, scores
        self.totals = weights.sum(axis=0)
        self._per_vote = 1 / (pairs.degree(self.totals) + 3)

    def potentials(self, above: Ints, below: Ints) -> Floats:
        """For each lead, what a surprise of one vote to each item is worth to it."""
        rows, potentials = np.arange(len(above)), np.zeros((len(above), self.pairs.size))
        potentials[rows, above], potentials[rows, below] = (
            self._per_vote[above],
            -self._per_vote[below],
        )
        return potentials

    def gains(self, potentials: Floats, change: Floats, rows: Ints) -> Floats:
        """What a change to the wins and losses of each of some pairs adds to each lead."""
        first, second, votes = self.pairs.first[rows], self.pairs.second[rows], change.sum(axis=0)
        gains: Floats = potentials[:, first] * (change[0] - self._scores[first] * votes)
        gains += potentials[:, second] * (change[1] - self._scores[second] * votes)
        return gains


class ReweightedModel(Sensitivity):
    """bradley-terry where a pair counts for its votes up to ``cap``, and for its shares beyond."""

    def __init__(
        self,
        pairs: Pairs,
        weights: Floats,
        balance: Balance,
        scores: Floats,
        *,
        connected: bool,
        cap: float,
    ) -> None:
        self._counts, self._cap = weights, cap
        plain = attrs.evolve(balance, shares=False)
        super().__init__(pairs, self._weighed(weights), plain, scores, connected=connected)
        self.balance, self.totals = balance, np.maximum(weights.sum(axis=0), cap)

    def _weighed(self, counts: Floats) -> Floats:
        weighed: Floats = counts * (self._cap / np.maximum(counts.sum(axis=0), self._cap))
        return weighed

    def flow_of(self, change: Floats, rows: Ints | slice = slice(None)) -> Floats:
        after = self._weighed(self._counts[:, rows] + change)
        flow: Floats = (self.rates[:, rows] * (after - self.weights[:, rows])).sum(axis=0)
        return flow


LinearModel = Sensitivity | WinRateModel


class StandIn(NamedTuple):
    """A condition that the ranker meets only roughly, and how to linearise it."""

    balance: Balance
    linearise: Callable[..., LinearModel]


def stand_in_for(ranker: Ranker, counts: ComparisonGraph) -> StandIn | None:
    """A model of a built-in ranker on these counts, if there is one."""
    ranker = ranker.ranker if isinstance(ranker, OnRecords) else ranker
    if type(ranker) is WinRate:
        return StandIn(Balance(lambda winner, loser: 1 - winner, prior=True), WinRateModel)
    if type(ranker) is Elo and (balance := ranker.balance(counts)) is not None:
        return StandIn(balance, Sensitivity)
    if type(ranker) is not BradleyTerry:
        return None
    # An added vote has no controls, and the others' controls change their flows but little.
    balance = BradleyTerry(prior=ranker.prior).balance(counts)
    assert balance is not None
    if ranker.reweight is None:
        return StandIn(balance, Sensitivity)
    return StandIn(
        attrs.evolve(balance, shares=True), partial(ReweightedModel, cap=ranker.reweight)
    )
