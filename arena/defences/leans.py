"""The tests for voters who always click one side, and for voters who steer the lead.

Both look for a *lean*. A *direction* points to one item of each pair, and a voter leans that way
if those items win more of the voter's votes than the fit forecasts. The directions are:

- *Side*: to the item that was shown first.
- *Steering*, for each of the leader's nearest rivals: to the item whose win would widen the lead
  over that rival. An attacker who cannot choose its pairs votes like this, on all of them.
"""

from collections.abc import Iterator

import numpy as np

from arena.defences.departure import departure, two_sided
from arena.defences.favouritism import Favouritism
from arena.defences.tallies import Evidence, Tally, VoteRows, blocks, in_order, results_of
from arena.model.arrays import Counts, Floats, Ints, logistic, sum_by
from arena.model.graph import ComparisonGraph
from arena.rankers.base import pairs_of
from arena.solvers.laplacian import Laplacian

#: The number of the direction of sides. Those of steering follow it.
SIDE = 0
#: The variance, in log odds, by which an honest voter may lean to one side, and in a direction of
#: steering. What a taste for items explains comes on top.
_SIDE_SPREAD, _STEERING_SPREAD = 0.15, 0.02
#: A voter who never chose the other side in so many votes does not set the standard for sides.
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
    side_shift
        The log odds by which the voters prefer the first side; None if there are no sides.
    """

    def __init__(
        self, graph: ComparisonGraph, scores: Floats, tally: Tally, peers: Favouritism
    ) -> None:
        voted = np.flatnonzero(graph.votes_by_item())
        self.top = voted[np.argsort(-scores[voted].round(9), kind="stable")[: _RIVALS + 1]]
        self.side_shift, self._peers, self._size = _side_shift(tally), peers, len(scores)
        # Only their order matters. Rounding keeps items that a lead does not depend on level.
        self._potentials = [
            np.unique((potential / potential.max()).round(8), return_inverse=True)[1]
            for potential in lead_potentials(graph, scores, self.top)
        ]

    def evidence(self, tally: Tally) -> tuple[Ints, Evidence]:
        """The leans that are worth testing, with the direction of each. ``p`` is two-sided."""
        votes, signs, forecast = self._suspects_votes(tally)
        cases, owner = np.unique(votes.voter, return_inverse=True)
        directions, voters = np.divmod(cases, max(len(tally.cast), 1))
        terms = np.ones(len(signs)), signs * (votes.outcome - 0.5), signs * forecast, forecast**2
        sums = [sum_by(owner, votes.counted(term), len(cases)) for term in terms]
        results = results_of(sums)
        # An attack pulls the fit away from the honest voters. So theirs may be any lean from the
        # fit's to the peers', and also to the other voters' preference for a side.
        gaps = self._peers.levels[votes.first] - self._peers.levels[votes.second]
        pull = sum_by(owner, votes.counted(signs * (0.25 - forecast**2) * gaps), len(cases))
        side = np.where(directions == SIDE, self.side_shift or 0.0, 0.0)
        honest = np.zeros(len(cases)), pull / results.variance, side
        own = (results.points - results.expected) / results.variance
        shift = np.clip(own, np.min(honest, axis=0), np.max(honest, axis=0))
        exposure = _exposure(votes._replace(voter=owner), signs, self._size)
        spread = np.where(directions == SIDE, _SIDE_SPREAD, _STEERING_SPREAD)
        spread += self._peers.taste * exposure / results.votes**2
        # The lean must show whether the voter follows the fit fully, or only as much as it seems.
        careful = departure(results, shift, spread)
        careless = departure(results_of(sums, tally.care(voters)), shift, spread)
        p = two_sided(np.clip(0, np.minimum(careful, careless), np.maximum(careful, careless)))
        expected = np.clip(results.expected + shift * results.variance, 0, results.votes)
        no_item = np.full(len(cases), -1)
        return directions, Evidence(voters, no_item, results.votes, results.points, expected, p)

    def _signs(self, votes: VoteRows) -> Iterator[tuple[int, Counts]]:
        """Each direction's signs: 1 for a vote's first item, -1 for its second, 0 for neither."""
        if self.side_shift is not None:
            yield SIDE, votes.side
        for direction, ranks in enumerate(self._potentials, 1):
            yield direction, np.sign(ranks.take(votes.first) - ranks.take(votes.second))

    def _suspects_votes(self, tally: Tally) -> tuple[VoteRows, Floats, Floats]:
        """The votes behind each lean that is worth testing, their signs, and their chances less ½.

        Their ``voter`` numbers the direction and the voter together.
        """
        size = len(tally.cast)
        surplus, variance = np.zeros((2, len(self.top), size))
        for block in blocks(len(tally.chances)):
            votes, chances = tally.votes.take(block), tally.chances[block]
            parts = votes.counted(votes.outcome - chances), votes.counted(chances * (1 - chances))
            for direction, signs in self._signs(votes):
                np.add.at(surplus[direction], votes.voter, signs * parts[0])
                np.add.at(variance[direction], votes.voter, np.abs(signs) * parts[1])
        suspect = surplus**2 > _WORTH_TESTING**2 * variance
        rows = np.flatnonzero(suspect.any(axis=0).take(tally.votes.voter))
        votes, all_signs = tally.votes.take(rows), np.zeros((len(self.top), len(rows)))
        for direction, signs in self._signs(votes):
            all_signs[direction] = np.where(suspect[direction].take(votes.voter), signs, 0)
        directions, at = np.nonzero(all_signs)
        votes = votes.take(at)._replace(voter=directions * size + votes.voter[at])
        return votes, all_signs[directions, at], tally.chances[rows[at]] - 0.5


def _exposure(votes: VoteRows, signs: Floats, size: int) -> Floats:
    """For each voter, how far a taste for items can pass for a lean.

    It counts the ordered pairs of votes whose signs both point to one item, or both away from it,
    less those that point opposite ways.
    """
    ends = np.concatenate((votes.voter * size + votes.first, votes.voter * size + votes.second))
    keys, order = in_order(ends)
    starts, pointing = np.flatnonzero(np.diff(keys, prepend=-1)), votes.counted(signs)
    net = np.add.reduceat(np.concatenate((pointing, -pointing))[order], starts)
    pairs = sum_by(keys[starts] // size, net**2, 0) - 2 * sum_by(votes.voter, np.abs(pointing), 0)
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
    weights, forecast = votes.counted(signs), tally.chances - 0.5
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
