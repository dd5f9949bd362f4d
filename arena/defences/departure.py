"""How far a set of votes departs from what is expected of it, in standard deviations."""

import math
from typing import NamedTuple

import numpy as np

from arena.model.arrays import Floats

#: The information about log odds on which no vote bears.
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


def departure(results: Results, shift: Floats, spread: Floats) -> Floats:
    """The signed root of a likelihood ratio, which is about standard normal for honest votes.

    Each set's log odds may be off the fit by a common amount, with mean ``shift`` and variance
    ``spread``. The set's chance is then taken as beta distributed, which makes the forecast
    worth a limited number of votes, and the test is a G-test between those and the real ones.
    """
    chance = np.clip(results.expected / results.votes, _TINY, 1 - _TINY)
    # Votes with unequal chances vary less, as would a larger number of like ones.
    likeness = np.clip(results.variance / (results.votes * chance * (1 - chance)), _TINY, 1)
    votes = results.votes / likeness
    # A shift is estimated to first order, so it is applied in whichever way moves the chance less.
    by_odds = (
        chance / (chance + (1 - chance) * np.exp(-np.clip(likeness * shift, -20, 20))) - chance
    )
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
    """The chance that a standard normal is further from zero."""
    # Importing scipy for this would take longer than most inspections.
    scaled = (np.abs(deviations) / math.sqrt(2)).tolist()
    return np.fromiter(map(math.erfc, scaled), np.float64, len(scaled))


def excess_variance(surplus: Floats, variance: Floats) -> float:
    """The variance of log odds that makes three quarters of these surpluses ordinary.

    A surplus is the points above the forecast. A few wild ones do not move the estimate.
    """
    surplus, variance = surplus[variance > 0.1], variance[variance > 0.1]
    if len(variance) < _FEWEST_MEASURED:
        return 0.0
    needed = (surplus**2 / _QUARTILE_SQUARED - variance) / variance**2
    return max(float(np.quantile(needed, 0.75, weights=variance, method="inverted_cdf")), 0.0)


def _divergence(share: Floats, chance: Floats) -> Floats:
    share, chance = np.clip(share, 1e-15, 1 - 1e-15), np.clip(chance, 1e-15, 1 - 1e-15)
    both: Floats = share * np.log(share / chance) + (1 - share) * np.log((1 - share) / (1 - chance))
    return both
