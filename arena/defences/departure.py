"""The statistic that the tests of voters and of bursts share.

Take some of an item's votes, such as one voter's. A Bradley-Terry fit forecasts the item's points
in them, and the *surplus* is the points above that forecast. Their *departure* is a z-score of the
surplus, which allows for error in the forecast and stays accurate for a few votes.
"""

import math
from typing import NamedTuple

import numpy as np

from arena.model.arrays import Floats

#: The precision of log odds about which the votes say nothing: a standard deviation of 5.
NO_INFORMATION = 1 / 25
_TINY = 1e-9
#: Counts come in steps, and this correction for continuity gives about the mid-p value.
_CONTINUITY = 0.25
#: The upper quartile of a squared standard normal, and the fewest values to take it from.
_QUARTILE_SQUARED, _FEWEST_MEASURED = 1.323, 5


class Results(NamedTuple):
    """For each set of votes on an item: their number, the points won, and the fit's forecast.

    A win is one point and a tie half. With p each vote's fitted chance, ``expected`` sums p and
    ``variance`` sums p (1 - p).
    """

    votes: Floats
    points: Floats
    expected: Floats
    variance: Floats

    @property
    def shift(self) -> Floats:
        """The log odds by which the votes put the item above the fit, to first order."""
        return (self.points - self.expected) / self.variance

    def expected_at(self, shift: Floats | float) -> Floats:
        """The forecast points if the item's log odds are ``shift`` above the fit."""
        return np.clip(self.expected + shift * self.variance, 0, self.votes)


def departure(results: Results, shift: Floats | float, spread: Floats | float) -> Floats:
    """The signed root of a likelihood ratio, which is about standard normal for honest votes.

    Each set's log odds may be off the fit by a common amount, with mean ``shift`` and variance
    ``spread``. The set's chance is then taken as beta distributed, which makes the forecast
    worth a limited number of votes, and the test is a G-test between those and the real ones.
    """
    chance = np.clip(results.expected / results.votes, _TINY, 1 - _TINY)
    # Votes with unequal chances vary less than a binomial, so they count as more votes.
    likeness = np.clip(results.variance / (results.votes * chance * (1 - chance)), _TINY, 1)
    votes = results.votes / likeness
    # A shift is estimated to first order, so it is applied in whichever way moves the chance less.
    odds_against = np.exp(-np.clip(likeness * shift, -20, 20))
    by_odds = chance / (chance + (1 - chance) * odds_against) - chance
    limit = np.abs(shift) * results.variance / results.votes
    chance = np.clip(chance + np.clip(by_odds, -limit, limit), _TINY, 1 - _TINY)
    correlation = np.maximum(spread * likeness**2 * chance * (1 - chance), _TINY)
    forecast_votes = np.maximum(1 / correlation - 1, _TINY)
    excess = results.points / results.votes - chance
    excess -= np.clip(excess, -_CONTINUITY / votes, _CONTINUITY / votes)
    pooled = chance + excess * votes / (votes + forecast_votes)
    deviance = votes * _divergence(chance + excess, pooled)
    deviance += forecast_votes * _divergence(chance, pooled)
    signed: Floats = np.sign(excess) * np.sqrt(2 * np.maximum(deviance, 0))
    return signed


def two_sided(deviations: Floats) -> Floats:
    """The two-sided p-values of these z-scores."""
    # Importing scipy for this would take longer than most inspections.
    scaled = (np.abs(deviations) / math.sqrt(2)).tolist()
    return np.fromiter(map(math.erfc, scaled), np.float64, len(scaled))


def excess_variance(surplus: Floats, variance: Floats) -> float:
    """Overdispersion: the variance that log odds must have to explain these surpluses.

    It is matched at the upper quartile, so a few wild surpluses do not move it.
    """
    surplus, variance = surplus[variance > 0.1], variance[variance > 0.1]
    if len(variance) < _FEWEST_MEASURED:
        return 0.0
    needed = (surplus**2 / _QUARTILE_SQUARED - variance) / variance**2
    return max(float(np.quantile(needed, 0.75, weights=variance, method="inverted_cdf")), 0.0)


def _divergence(share: Floats, chance: Floats) -> Floats:
    """The Kullback-Leibler divergence between two Bernoulli distributions."""
    share, chance = np.clip(share, 1e-15, 1 - 1e-15), np.clip(chance, 1e-15, 1 - 1e-15)
    both: Floats = share * np.log(share / chance) + (1 - share) * np.log((1 - share) / (1 - chance))
    return both
