"""Linear models of the rankers: what one more vote does to the lead of one item over another.

A *lead* is the score gap between two items. An item's *potential* is the derivative of a lead with
respect to a push upwards on that item. The *gain* of a vote or an edit is its predicted change to
the lead. Both have a row for each lead. The searches check every attack with the ranker itself.
"""

from collections.abc import Callable
from functools import partial

import attrs
import numpy as np

from arena.model.arrays import Floats, Ints, logistic
from arena.model.graph import ComparisonGraph
from arena.model.ranker import Balance, Ranker
from arena.rankers import BradleyTerry, Elo, WinRate
from arena.rankers.elo import ELO_POINTS
from arena.search.trials import Trial
from arena.solvers.pairs import Pairs
from arena.solvers.sensitivity import Sensitivity


class LinearModel:
    """A model of any ranker at a trial, whose ``pairs`` have these ``weights`` of wins and losses.

    It assumes only that a win lifts an item, and does so less if it was expected or if the item
    has many votes. So its gains have no scale, unlike those of the subclasses.
    """

    def __init__(self, trial: Trial, pairs: Pairs, weights: Floats) -> None:
        self.trial, self.pairs, self.totals = trial, pairs, weights.sum(axis=0)

    def potentials(self, above: Ints, below: Ints) -> Floats:
        return self._signs(above, below) / (self.trial.graph.votes_by_item() + 2)

    def vote_gains(self, potentials: Floats, winners: Ints, losers: Ints) -> Floats:
        """What one vote for each winner over its loser adds to each lead."""
        gains: Floats = potentials[:, winners] - potentials[:, losers]
        return gains * self._push(winners, losers)

    def edit_gains(self, potentials: Floats, change: Floats, rows: Ints) -> Floats:
        """What a ``change`` to the wins and losses of each of some pairs adds to each lead."""
        first, second = self.pairs.first[rows], self.pairs.second[rows]
        gains: Floats = change[0] * self.vote_gains(potentials, first, second)
        gains += change[1] * self.vote_gains(potentials, second, first)
        return gains

    def _push(self, winners: Ints, losers: Ints) -> Floats:
        """How hard each vote pushes its winner up and its loser down."""
        points = self.trial.points / max(float(self.trial.points.std()), 1e-300)
        return logistic(points[losers] - points[winners])

    def _signs(self, above: Ints, below: Ints) -> Floats:
        """A row for each lead, with 1 at the item that must be above and -1 at the other."""
        signs, leads = np.zeros((len(above), self.pairs.size)), np.arange(len(above))
        signs[leads, above], signs[leads, below] = 1, -1
        return signs


class BalanceModel(LinearModel):
    """The equations that the scores solve, linearised. An edit's *flow* is its change to them."""

    def __init__(self, trial: Trial, pairs: Pairs, weights: Floats) -> None:
        super().__init__(trial, pairs, weights)
        assert trial.balance is not None
        scores, connected = trial.ranking.scores, trial.graph.structure.group_count == 1
        self._linear = Sensitivity(pairs, weights, trial.balance, scores, connected=connected)

    def potentials(self, above: Ints, below: Ints) -> Floats:
        return self._linear.potentials(above, below)

    def flow_of(self, change: Floats, rows: Ints | slice = slice(None)) -> Floats:
        return self._linear.flow_of(change, rows)

    def edit_gains(self, potentials: Floats, change: Floats, rows: Ints) -> Floats:
        first, second = self.pairs.first[rows], self.pairs.second[rows]
        gains: Floats = (potentials[:, first] - potentials[:, second]) * self.flow_of(change, rows)
        return gains

    def _push(self, winners: Ints, losers: Ints) -> Floats:
        balance, scores, graph = self._linear.balance, self.trial.ranking.scores, self.trial.graph
        flows = balance.rate(scores[winners], scores[losers])
        if not balance.shares:
            return flows
        # The vote moves its pair's share of wins, and by less if the pair has many votes.
        won, lost = graph.count_at(winners, losers), graph.count_at(losers, winners)
        both = flows + balance.rate(scores[losers], scores[winners])
        return np.where(won + lost > 0, both * (lost + 0.1) / (won + lost + 0.5) ** 2, flows)


class ReweightedModel(BalanceModel):
    """bradley-terry, where the votes of a pair are scaled down to weigh at most ``cap``."""

    def __init__(self, trial: Trial, pairs: Pairs, weights: Floats, cap: float) -> None:
        self._counts, self._cap = weights, cap
        assert trial.balance is not None
        plain = attrs.evolve(trial, balance=attrs.evolve(trial.balance, shares=False))
        super().__init__(plain, pairs, self._capped(weights))
        self.totals = np.maximum(weights.sum(axis=0), cap)

    def flow_of(self, change: Floats, rows: Ints | slice = slice(None)) -> Floats:
        before = self._counts[:, rows]
        return super().flow_of(self._capped(before + change) - self._capped(before), rows)

    def _capped(self, counts: Floats) -> Floats:
        capped: Floats = counts * (self._cap / np.maximum(counts.sum(axis=0), self._cap))
        return capped


class WinRateModel(LinearModel):
    """A vote moves the win rates of its own two items, each by its own amount."""

    def potentials(self, above: Ints, below: Ints) -> Floats:
        # The 3 is the vote itself, and the two virtual votes that every win rate includes.
        return self._signs(above, below) / (self.trial.graph.votes_by_item() + 3)

    def vote_gains(self, potentials: Floats, winners: Ints, losers: Ints) -> Floats:
        rates = self.trial.ranking.scores
        gains: Floats = potentials[:, winners] * (1 - rates[winners])
        return gains - potentials[:, losers] * rates[losers]


class EloModel(LinearModel):
    """A new vote moves its two ratings by ``k`` times the chance of the opposite result."""

    def __init__(self, trial: Trial, pairs: Pairs, weights: Floats, k: float) -> None:
        super().__init__(trial, pairs, weights)
        self._k = k

    def potentials(self, above: Ints, below: Ints) -> Floats:
        return self._k * self._signs(above, below)

    def _push(self, winners: Ints, losers: Ints) -> Floats:
        return logistic((self.trial.points[losers] - self.trial.points[winners]) / ELO_POINTS)


class HeadToHeadModel(LinearModel):
    """A lead is one item's wins over the other less its losses, so no other vote moves it."""

    def potentials(self, above: Ints, below: Ints) -> Floats:
        return self._signs(above, below)

    def vote_gains(self, potentials: Floats, winners: Ints, losers: Ints) -> Floats:
        return np.where(potentials[:, losers] != 0, potentials[:, winners], 0.0)


ModelFactory = Callable[[Trial, Pairs, Floats], LinearModel]


def approximate_model(
    ranker: Ranker, counts: ComparisonGraph
) -> tuple[Balance, ModelFactory] | None:
    """Approximate equations and a linear model, for a built-in ranker with no exact equations."""
    if type(ranker) is WinRate:
        return Balance(lambda winner, loser: 1 - winner, prior=True), WinRateModel
    if type(ranker) is Elo and (balance := ranker.balance(counts)) is not None:
        return balance, BalanceModel
    if type(ranker) is not BradleyTerry:
        return None
    # Controls are ignored: an added vote has none, and they change the others' flows little.
    balance = BradleyTerry(prior=ranker.prior).balance(counts)
    assert balance is not None
    if ranker.reweight is None:
        return balance, BalanceModel
    return attrs.evolve(balance, shares=True), partial(ReweightedModel, cap=ranker.reweight)
