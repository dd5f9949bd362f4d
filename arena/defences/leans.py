"""The tests for voters who always click one side, and for voters who steer the lead.

Both look for a *lean*. A *direction* points to one item of each pair, and a voter leans that way
if those items win more of the voter's votes than the fit forecasts. The directions are:

- *Side*: to the item that was shown first.
- *Steering*, for each of the leader's nearest rivals: to the item whose win would widen the lead
  over that rival. An attacker who cannot choose its pairs votes like this, on all of them.
"""

import numpy as np

from arena.defences.departure import departure, two_sided
from arena.defences.favouritism import Favouritism
from arena.defences.tallies import (
    ONE_SIDED,
    STEERS,
    Evidence,
    Tally,
    VoteRows,
    results_of,
    sorted_ends,
)
from arena.model.arrays import Floats, Ints, logistic, sum_by
from arena.model.graph import ComparisonGraph
from arena.rankers.base import pairs_of
from arena.solvers.laplacian import Laplacian

#: The index of the side direction. The steering directions have indices 1 and up.
SIDE = 0
#: The shares of the rate of false alarms for sides and for steering. Favouritism has the rest.
_SIDE_SHARE, _STEERING_SHARE, FAVOURITISM_SHARE = 0.1, 0.1, 0.8
#: A voter supports a direction with a one-sided p-value below this, which takes about 8 votes.
_SUPPORT, _FEWEST_TO_LEAN = 0.01, 8
#: The variance, in log odds, by which an honest voter may lean to one side, and in a direction of
#: steering. What a taste for items explains comes on top.
_SIDE_SPREAD, _STEERING_SPREAD = 0.15, 0.02
#: A voter who chose one side in all of this many votes or more is left out of `_side_shift`.
_NEVER_WAVERED = 10
_RIVALS = 4
#: A lean is tested only if its plain z-score passes this.
_WORTH_TESTING = 2.3


class Leans:
    """The directions, and how far honest voters lean in them.

    Attributes
    ----------
    top
        The leader and its nearest rivals. Direction k steers the lead over ``top[k]``.
    found, shares
        The voters' leans, and each direction's share of the rate of false alarms: in one column for
        a lean with it, and in another for a lean against it.
    """

    def __init__(
        self, graph: ComparisonGraph, scores: Floats, tally: Tally, peers: Favouritism
    ) -> None:
        """Find the directions, and test the voters in ``tally``."""
        voted = np.flatnonzero(graph.votes_by_item())
        self.top = voted[np.argsort(-scores[voted].round(9), kind="stable")[: _RIVALS + 1]]
        self._side_shift, self._peers, self._size = _side_shift(tally), peers, len(scores)
        # Rounding stops numerical noise from giving a direction to pairs that do not affect a lead.
        potentials = lead_potentials(graph, scores, self.top)
        self._potentials = [(potential / potential.max()).round(8) for potential in potentials]
        ways, leans = self._tested(tally)
        self.shares = _shares(ways[leans.p < _SUPPORT], len(self.top), tally.cast)
        self.found = leans._replace(p=leans.p / self.shares.take(ways))

    def evidence(self, tally: Tally) -> Evidence:
        """The leans in a tally with later votes."""
        ways, leans = self._tested(tally)
        return leans._replace(p=leans.p / self.shares.take(ways))

    def _tested(self, tally: Tally) -> tuple[Ints, Evidence]:
        """Each tested lean's flat index in `shares`, and the leans with one-sided p-values."""
        votes, signs, forecast = self._suspects_votes(tally)
        cases, owner = np.unique(votes.voter, return_inverse=True)
        directions, voters = np.divmod(cases, max(len(tally.cast), 1))
        terms = 1, signs * (votes.outcome - 0.5), signs * forecast, forecast**2
        sums = [sum_by(owner, votes.count * term, 0) for term in terms]
        results, steers = results_of(sums), directions != SIDE
        # An attack biases the fit, so the null lean is a range. It spans zero, the lean that the
        # regular voters' results imply, and the voters' overall preference for a side.
        gaps = self._peers.levels[votes.first] - self._peers.levels[votes.second]
        pull = sum_by(owner, votes.count * signs * (0.25 - forecast**2) * gaps, 0)
        side = np.where(steers, 0.0, self._side_shift or 0.0)
        honest = np.zeros(len(cases)), pull / results.variance, side
        shift = np.clip(results.shift, np.min(honest, axis=0), np.max(honest, axis=0))
        exposure = _exposure(votes._replace(voter=owner), signs, self._size)
        spread = np.where(steers, _STEERING_SPREAD, _SIDE_SPREAD)
        spread += self._peers.taste * exposure / results.votes**2
        # Take the weaker of two tests: at full care, and at the voter's own (see `Tally.care`).
        careful = departure(results, shift, spread)
        careless = departure(results_of(sums, tally.care(voters)), shift, spread)
        p = two_sided(np.clip(0, np.minimum(careful, careless), np.maximum(careful, careless))) / 2
        # Steering is reported from the point of view of the item that it helps.
        told = np.stack((results.points, results.expected_at(shift)))
        against = told[0] < told[1]
        points, expected = np.where(steers & against, results.votes - told, told)
        items = np.where(steers, self.top[np.where(against, directions, 0)], -1)
        findings = np.where(steers, STEERS, ONE_SIDED)
        leans = Evidence(voters, findings, items, results.votes, points, expected, p)
        return 2 * directions + np.where(against, 1, 0), leans

    def _suspects_votes(self, tally: Tally) -> tuple[VoteRows, Floats, Floats]:
        """The votes behind each lean that is worth testing, their signs, and their chances less ½.

        A sign is 1 if the direction points to the first item, and -1 if to the second. The votes'
        ``voter`` numbers the direction and the voter together.
        """
        votes, chances, size = tally.votes, tally.chances, len(tally.cast)
        surplus = votes.count * (votes.outcome - chances)
        variance = votes.count * chances * (1 - chances)
        signs = np.zeros((len(self.top), len(chances)), np.int8)
        if self._side_shift is not None:
            signs[SIDE] = votes.side
        for row, potential in zip(signs[1:], self._potentials, strict=True):
            row[:] = np.sign(potential.take(votes.first) - potential.take(votes.second))
        for row in signs:
            lean = sum_by(votes.voter, row * surplus, size)
            bar = _WORTH_TESTING**2 * sum_by(votes.voter, np.abs(row) * variance, size)
            row[(lean**2 <= bar).take(votes.voter)] = 0
        directions, rows = np.nonzero(signs)
        votes = votes.take(rows)._replace(voter=directions * size + votes.voter[rows])
        return votes, signs[directions, rows].astype(np.float64), chances[rows] - 0.5


def _shares(supported: Ints, size: int, cast: Floats) -> Floats:
    """Divide the false-alarm rate among directions. ``supported`` indexes the significant leans.

    An attack that steers needs many accounts. So a way of steering that more voters support than
    chance explains gets more, up to about half of the whole.
    """
    support = np.bincount(supported, minlength=2 * size).reshape(size, 2)
    support[SIDE] = 0
    by_chance = _SUPPORT * np.count_nonzero(cast >= _FEWEST_TO_LEAN)
    # One is taken off so that no voter's own lean counts.
    excess = np.maximum(support - 1 - by_chance, 0) ** 2
    shares: Floats = FAVOURITISM_SHARE * excess / (excess.sum() + 1 + by_chance)
    shares += _STEERING_SHARE / max(2 * (size - 1), 1)
    shares[SIDE] = _SIDE_SHARE / 2
    return shares


def _exposure(votes: VoteRows, signs: Floats, size: int) -> Floats:
    """For each voter, the factor by which a taste for items adds variance to a lean.

    It counts the ordered pairs of votes whose signs both point to one item, or both away from it,
    less those that point opposite ways.
    """
    keys, ends = sorted_ends(votes, size)
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    net = np.add.reduceat(np.outer(votes.count * signs, (1, -1)).take(ends), starts)
    pairs = sum_by(keys[starts] // size, net**2, 0) - 2 * sum_by(votes.voter, votes.count, 0)
    return np.maximum(pairs, 0)


def _side_shift(tally: Tally) -> float | None:
    """The log odds by which the voters prefer the side shown first, beyond the fit.

    It is None if one side never wins, as in a file of winners and losers, which has no sides.
    """
    votes, size = tally.votes, len(tally.cast)
    verdicts = (votes.side * (2 * votes.outcome - 1)).astype(np.int64)
    by_verdict = np.bincount(3 * votes.voter + verdicts + 1, votes.count, 3 * size)
    seconds, _, firsts = by_verdict.reshape(-1, 3).T
    wavered = (np.minimum(firsts, seconds) > 0) | (firsts + seconds < _NEVER_WAVERED)
    if not (firsts[wavered].any() and seconds[wavered].any()):
        return None
    signs = votes.side * wavered.take(votes.voter).astype(np.float64)
    weights, forecast = votes.count * signs, tally.chances - 0.5
    result = (firsts - seconds)[wavered].sum() / 2
    sums = weights @ signs, result, weights @ forecast, (weights * signs) @ forecast**2
    shown, points, expected, variance = results_of(sums)
    log_odds = np.log(points / (shown - points)) - np.log(expected / (shown - expected))
    # Where the chances differ from vote to vote, the same odds overall take a larger shift.
    return float(log_odds * expected * (1 - expected / shown) / variance)


def lead_potentials(graph: ComparisonGraph, scores: Floats, top: Ints) -> list[Floats]:
    """For the lead of the first of ``top`` over each of the others, a potential for every item.

    To first order, a vote widens that lead by its surplus times the gap in potential across its
    pair. The potentials solve a system in the fit's information matrix.
    """
    pairs = pairs_of(graph)
    chances = logistic(pairs.gaps(scores))
    information = np.add(*graph.weights) * chances * (1 - chances)
    system = Laplacian(pairs, information, diagonal=np.full(pairs.size, 0.01))
    loads = np.zeros((len(top) - 1, pairs.size))
    loads[:, top[0]], loads[np.arange(len(loads)), top[1:]] = 1, -1
    return [system.solve(load, 1e-10) for load in loads]
