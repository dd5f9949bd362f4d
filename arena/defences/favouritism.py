"""The test for voters who favour or bury an item.

It compares each *cell* (one voter's votes on one item) with the results that the other voters, the
*peers*, give that item. docs/inspect.md gives the method. Besides chance, it allows for:

- *Taste*: honest voters differ in how much they like an item.
- *Care*: some voters follow the common order less closely than others, on every item.
- *Focus*: a voter whose votes keep to a few items is tested harder, and trusted less as a peer.
"""

import numpy as np

from arena.defences.departure import NO_INFORMATION, Results, departure, two_sided
from arena.defences.tallies import (
    BURIES,
    FAVOURS,
    RESULT_SQUARES,
    VOTES,
    Evidence,
    Tally,
    VoteRows,
    ordered_pairs,
)
from arena.model.arrays import Bools, Floats, Ints, find_sorted, net_by_item, sum_by

#: Before any evidence, the variance of tastes in log odds is 0.5, give or take 0.5.
_PRIOR_TASTE, _PRIOR_PRECISION = 0.5, 4.0
#: Cells past this z-score are ignored in estimating taste, up to this share of all cells.
_OUTLIER, _MOST_OUTLIERS = 3.5, 0.05
#: A cell of `_LARGE` votes may leave the peers' totals if its z-score passes `_DISTRUSTED`.
_LARGE, _DISTRUSTED = 8, 2.5
#: Tastes are estimated on about this many cells at most.
_SAMPLE = 100_000
#: The p-values are approximate, so the test runs at this share of its nominal false-alarm rate.
_MARGIN = 0.5
#: In multiples of the mean focus: the cap on focus in a test's weight, and where it is unusual.
_MOST_FOCUS, _UNUSUAL_FOCUS = 16.0, 3.0
#: A regular voter has cast at least this many votes.
_REGULAR = 10
#: With this much information on an item from other regular voters, some 50 votes, the voters whose
#: votes are mostly on that item are not needed as peers.
_ENOUGH_PEERS = 10.0
#: A prior precision that shrinks the regular voters' estimate for an item towards the fit.
_PULL_OF_THE_FIT = 1.0


class Favouritism:
    """What the peers give each item, and how much honest voters differ.

    The peers' surplus (points above the fit's forecast) and Fisher information are summed twice:
    over all voters with capped weights, and over regular voters. Many small accounts sway only the
    first and busy accounts only the second, so neither alone can make honest voters look odd.

    Attributes
    ----------
    taste
        The variance, in log odds, of an honest voter's liking for an item.
    """

    def __init__(self, tally: Tally, anonymous: VoteRows, scores: Floats) -> None:
        """Estimate all this from ``tally``, and from votes with no voter, taken as regular."""
        self._keys, regular = tally.keys, tally.cast >= _REGULAR
        # The rows: everyone's surplus and information, and then those of the regular voters.
        self._totals = _item_totals(tally.votes, tally.chances, regular[tally.votes.voter], scores)
        self._totals += _item_totals(anonymous, anonymous.chances(scores), True, scores)
        # What each cell now contributes to those totals.
        results = tally.results()
        self._shares = np.stack((results.points - results.expected, results.variance) * 2)
        self._shares[2:, ~regular[tally.voter]] = 0
        # A flood of accounts that meet little but one item must not set the standard for it.
        narrow = (results.votes >= _LARGE) & tally.narrow()
        in_narrow = sum_by(tally.item[narrow], results.variance[narrow], len(scores))
        self._left_out = narrow & (self._totals[3] - in_narrow >= _ENOUGH_PEERS)[tally.item]
        self._score_variance = float(np.cov(scores, aweights=self._totals[1] + 1e-9, ddof=0))
        active = np.flatnonzero(tally.cast)
        self._mean_focus = float(tally.focus(active).mean()) if tally.repeats.any() else 1.0
        # The peers' totals and the taste depend on each other, so they are found by turns. The
        # first turn caps each voter's weight, and the second judges whom to trust.
        self.taste = _PRIOR_TASTE
        self._weigh_peers(tally, results)
        self._weigh_peers(tally, results)
        self.taste = self._estimated_taste(tally)
        self._weigh_peers(tally, results)

    @property
    def levels(self) -> Floats:
        """The log odds by which the regular voters put each item above the fit."""
        levels: Floats = self._totals[2] / (self._totals[3] + _PULL_OF_THE_FIT)
        return levels

    def evidence(self, tally: Tally) -> Evidence:
        """Test each cell against its peers, and again as if its voter were only careless.

        The tally is the same as before, or one with later votes.
        """
        results, voters = tally.results(), tally.voter
        # Weighted Bonferroni. The weights depend on what a voter saw, never on the verdicts: more
        # goes to the items that the voter met most, and to a voter with a high focus.
        share = ordered_pairs(results.votes) / np.maximum(tally.repeats[voters], 1)
        focus = np.minimum(tally.focus(voters) / self._mean_focus, _MOST_FOCUS)
        weight = np.maximum(_MARGIN * share * (1 + focus) / 2, 1e-300)
        shift, doubt = self._peers(tally, slice(None), results.shift)
        deviations = departure(results, shift, self.taste + doubt)
        p = two_sided(deviations) / weight
        # Retest as if a careless voter had their own scores, as widely spread as the fit's.
        odd = np.flatnonzero(p < 1)
        care = np.minimum(tally.care(voters[odd], without=odd), 1)
        spread = self.taste + doubt[odd] + (1 - np.maximum(care, 0)) ** 2 * self._score_variance
        excused = departure(tally.results(odd, care), shift[odd], spread)
        excused[excused * deviations[odd] <= 0] = 0
        p[odd] = np.maximum(p[odd], two_sided(excused) / weight[odd])
        votes, points, expected = results.votes, results.points, results.expected_at(shift)
        findings = np.where(points >= expected, FAVOURS, BURIES)
        return Evidence(voters, findings, tally.item, votes, points, expected, p)

    def _peers(
        self, tally: Tally, cells: Ints | slice, near: Floats | float
    ) -> tuple[Floats, Floats]:
        """The mean and variance of the log odds by which peers put a cell's item above the fit.

        Where the two sums disagree, it takes the value between them that is nearest to ``near``.
        """
        if tally.keys is self._keys:
            own = self._shares[:, cells]
        else:  # Later votes may have opened cells, which have no share in the totals.
            at, known = find_sorted(self._keys, tally.keys[cells])
            own = np.zeros((4, len(at)))
            own[:, known] = self._shares[:, at[known]]
        others = self._totals.take(tally.item[cells], axis=1) - own
        doubt = 1 / (np.maximum(others[1], 0) + NO_INFORMATION)
        shifts = others[0] * doubt, others[2] / (others[3] + _PULL_OF_THE_FIT)
        return np.clip(near, np.minimum(*shifts), np.maximum(*shifts)), doubt

    def _weigh_peers(self, tally: Tally, results: Results) -> None:
        """Recompute how much each cell contributes to the peers' totals.

        So that accounts cannot vouch for each other, a focused voter counts less. One whose votes
        are mostly on this item counts only if it is needed, and its focus and results are usual.
        Other voters always count, or each one who was left out would make the next look odder.
        """
        trust, large = np.ones(len(results.votes)), np.flatnonzero(results.votes >= _LARGE)
        own, voters = tally.results(large), tally.voter[large]
        shift, doubt = self._peers(tally, large, own.shift)
        ordinary = np.abs(departure(own, shift, self.taste + doubt)) <= _DISTRUSTED
        focus = tally.focus(voters) / self._mean_focus
        trusted = ~tally.narrow()[large] | (ordinary & (focus < _UNUSUAL_FOCUS))
        trust[large] = np.where(trusted & ~self._left_out[large], 1 / np.maximum(focus, 1), 0)
        # One voter's votes on an item share a taste, so they are worth fewer independent ones.
        repetition = 1 + self.taste * results.variance * np.maximum(1 - 1 / results.votes, 0)
        weights = trust / repetition, np.where(tally.cast[tally.voter] >= _REGULAR, trust, 0)
        parts = results.points - results.expected, results.variance
        shares = (part * weight for weight in weights for part in parts)
        for totals, before, now in zip(self._totals, self._shares, shares, strict=True):
            totals += sum_by(tally.item, now - before, len(totals))
            before[:] = now

    def _estimated_taste(self, tally: Tally) -> float:
        """Estimate taste from the covariance of one voter's errors on one item.

        It is a weighted method of moments, repeated without the outliers. One standard error is
        added, so that doubt about the taste favours the voter.
        """
        step = len(tally.keys) // _SAMPLE + 1
        cells = step * np.flatnonzero((tally.cells[VOTES, ::step] > 1) & ~self._left_out[::step])
        most_outliers = int(_MOST_OUTLIERS * tally.all_cells / step)
        care = np.minimum(tally.care(tally.voter[cells], without=cells), 1)
        shift, doubt = self._peers(tally, cells, 0.0)
        results, sums = tally.results(cells, care), tally.cells[RESULT_SQUARES:, cells]
        squares = sums[0] - 2 * care * sums[1] + care**2 * sums[2]
        variance, surplus = results.variance, results.points - results.expected
        exposure = variance**2 * (1 - 1 / results.votes)
        # The products of errors in different votes, each error measured from the other voters.
        squares += shift * variance * (shift * variance - 2 * surplus) / results.votes
        agreement = (surplus - shift * variance) ** 2 - squares - doubt * exposure
        # Only a cell that is an outlier with no allowance for taste can be one with some.
        odd = np.flatnonzero(np.abs(departure(results, shift, doubt)) > _OUTLIER)
        odd_results = tally.results(cells[odd], care[odd])
        taste, precision = _PRIOR_TASTE, _PRIOR_PRECISION
        for _ in range(4):
            weights = exposure / (2 * (variance + (taste + doubt) * variance**2) ** 2)
            if len(odd):
                deviations = np.abs(departure(odd_results, shift[odd], taste + doubt[odd]))
                worst = np.argsort(-deviations)[:most_outliers]
                weights[odd[worst[deviations[worst] > _OUTLIER]]] = 0
            precision = _PRIOR_PRECISION + float(weights @ exposure)
            taste = max((_PRIOR_PRECISION * _PRIOR_TASTE + weights @ agreement) / precision, 0.0)
        return float(taste + precision**-0.5)


def _item_totals(votes: VoteRows, chances: Floats, regular: Bools | bool, scores: Floats) -> Floats:
    """Each item's surplus and information: in all the votes, and in the ``regular`` voters'."""
    # A second copy of the items takes the regular voters' votes.
    offset, size = np.where(regular, len(scores), 0), 2 * len(scores)
    first, second = votes.first + offset, votes.second + offset
    surplus = net_by_item(first, second, votes.count * (votes.outcome - chances), size)
    variance = votes.count * chances * (1 - chances)
    information = sum_by(first, variance, size) + sum_by(second, variance, size)
    others, regulars = np.hsplit(np.stack((surplus, information)), 2)
    return np.concatenate((others + regulars, regulars))
