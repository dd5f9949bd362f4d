"""Linear models of a ranker: what one more vote does to each lead that an attack must win."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from arena.model.arrays import Floats, Ints, logistic, sum_by
from arena.model.balance import Balance
from arena.model.graph import ComparisonGraph
from arena.model.ranking import Ranking
from arena.model.records.rows import NO_VOTER
from arena.rankers.base import pairs_of
from arena.search.voters.changes import Attack
from arena.search.voters.electorate import Electorate
from arena.solvers.sensitivity import Sensitivity, coordinates

#: Log odds for each point of rating.
_ELO_SLOPE = float(np.log(10) / 400)


@attrs.frozen(eq=False, slots=False)
class Trial:
    """An attack, the counts that it leaves, and how the ranker takes them."""

    attack: Attack
    graph: ComparisonGraph
    ranking: Ranking
    balance: Balance | None

    @cached_property
    def cost(self) -> int:
        return self.attack.total()

    @cached_property
    def points(self) -> Floats:
        return coordinates(self.balance, self.ranking.scores)

    @cached_property
    def sensitivity(self) -> Sensitivity:
        assert self.balance is not None
        graph, connected = self.graph, self.graph.structure.strong
        weights, scores = np.array(graph.weights), self.ranking.scores
        return Sensitivity(pairs_of(graph), weights, self.balance, scores, connected=connected)


class Model(NamedTuple):
    """The first two parts have a row for each lead.

    Attributes
    ----------
    pulls
        How much it helps to lift each item.
    worth
        From winners and losers, what one such vote adds. A tie adds the mean of the two verdicts.
    fading
        For each group, the share of that which its recorded votes still have; by default all.
    """

    pulls: Floats
    worth: Callable[[Ints, Ints], Floats]
    fading: Floats | None = None


@attrs.frozen(eq=False)
class Guide:
    """Each item of ``above`` must lead its item of ``below``, by the ranker's scores.

    This one knows only that wins lift an item, less if it has many votes. So its model is right
    in direction alone, and the search finds its scale by trying.
    """

    above: Ints
    below: Ints
    to_scale = False

    def leads(self, trial: Trial) -> Floats:
        leads: Floats = trial.points[self.above] - trial.points[self.below]
        return leads

    def model(self, trial: Trial, watched: Ints) -> Model:
        points = trial.points / max(float(trial.points.std()), 1e-300)
        pulls = self._pulls(trial, watched) / (trial.graph.votes_by_item() + 2)
        return Model(
            pulls, lambda i, j: (pulls[:, i] - pulls[:, j]) * logistic(points[j] - points[i])
        )

    def _pulls(self, trial: Trial, watched: Ints) -> Floats:
        items = np.arange(len(trial.graph.items))
        pulls: Floats = 1.0 * (items == self.above[watched, None]) - (
            items == self.below[watched, None]
        )
        return pulls


class BalanceGuide(Guide):
    """For a ranker that states its balance condition."""

    to_scale = True

    def model(self, trial: Trial, watched: Ints) -> Model:
        if (balance := trial.balance) is None:
            return super().model(trial, watched)
        pulls = trial.sensitivity.potentials(self.above[watched], self.below[watched])
        scores, graph = trial.ranking.scores, trial.graph

        def worth(winners: Ints, losers: Ints) -> Floats:
            flows = balance.rate(scores[winners], scores[losers])
            if balance.shares:  # The vote moves the pair's share, less the more votes it has.
                won, lost = graph.count_at(winners, losers), graph.count_at(losers, winners)
                both = flows + balance.rate(scores[losers], scores[winners])
                flows = np.where(won + lost, both * (lost + 0.1) / (won + lost + 0.5) ** 2, flows)
            gains: Floats = (pulls[:, winners] - pulls[:, losers]) * flows
            return gains

        return Model(pulls, worth)


class WinRateGuide(Guide):
    to_scale = True

    def model(self, trial: Trial, watched: Ints) -> Model:
        rates = trial.ranking.scores
        pulls = self._pulls(trial, watched) / (trial.graph.votes_by_item() + 2)
        return Model(pulls, lambda i, j: pulls[:, i] * (1 - rates[i]) - pulls[:, j] * rates[j])


@attrs.frozen(eq=False)
class EloGuide(Guide):
    """A vote moves its two ratings at once, and later votes wear its effect away."""

    k: float
    fading: Floats
    to_scale = True

    def model(self, trial: Trial, watched: Ints) -> Model:
        pulls, odds = self.k * self._pulls(trial, watched), trial.points * _ELO_SLOPE
        return Model(
            pulls,
            lambda i, j: (pulls[:, i] - pulls[:, j]) * logistic(odds[j] - odds[i]),
            self.fading,
        )


def elo_fading(electorate: Electorate, k: float) -> Floats:
    """Roughly what is left, at the end, of the effect of each group's votes."""
    records, graph = electorate.records, electorate.graph
    rows, ballots = records.rows, records.ballots
    group, sizes, order = rows.voter_or_none.copy(), 1.0 * rows.count, 2 * np.arange(len(rows)) + 1
    nameless = group == NO_VOTER
    group[nameless] = np.arange(len(electorate) - nameless.sum(), len(electorate))
    if ballots is not None:
        numbers = len(records.names) + np.cumsum(ballots.voter == NO_VOTER) - 1
        group = np.concatenate((group, np.where(ballots.voter == NO_VOTER, numbers, ballots.voter)))
        sizes = np.concatenate((sizes, ballots.sizes * ballots.count))
        order = np.concatenate((order, 2 * ballots.rows_before))
    in_order = np.argsort(order, kind="stable")
    later = graph.comparisons - np.cumsum(sizes[in_order])
    # Each of an item's later games, if it is an even one, takes back k / 4 of the slope.
    left = np.exp(-later * 2 / len(graph.items) * k * _ELO_SLOPE / 4)
    entries = np.maximum(np.bincount(group, minlength=len(electorate)), 1)
    fading: Floats = sum_by(group[in_order], left, len(electorate)) / entries
    return fading


class HeadToHeadGuide(Guide):
    """The leads are between the two items alone, as copeland and schulze see them."""

    to_scale = True

    def leads(self, trial: Trial) -> Floats:
        count = trial.graph.count_at
        leads: Floats = count(self.above, self.below) - count(self.below, self.above) - 0.5
        return leads

    def model(self, trial: Trial, watched: Ints) -> Model:
        above, below = self.above[watched, None], self.below[watched, None]
        return Model(
            self._pulls(trial, watched),
            lambda i, j: 1.0 * ((i == above) & (j == below)) - ((j == above) & (i == below)),
        )
