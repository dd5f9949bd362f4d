"""The test for voters who favour or bury an item, which `voter-test` and `inspect` share.

It compares a voter's results on an item with the other voters' results on it, each against a
Bradley-Terry fit. It allows for chance, for the spread of tastes that it finds among the voters,
and for a voter who is simply careless. docs/inspect.md gives the method.
"""

from typing import Any, NamedTuple

import numpy as np

from arena.defences.crowd import Crowd
from arena.defences.departure import Results, departure, two_sided
from arena.defences.tallies import (
    FORECAST,
    FORECAST_SQUARES,
    PRODUCTS,
    RESULT,
    RESULT_SQUARES,
    VOTES,
    Tallies,
    VoteRows,
    blocks,
    with_room,
)
from arena.model.arrays import Bools, Counts, Floats, Ints, sum_by

#: Before any evidence, the variance of tastes in log odds is 0.5, give or take 0.5.
_PRIOR_TASTE, _PRIOR_PRECISION = 0.5, 4.0
#: Cells this many deviations out are no evidence about tastes, unless they are this common.
_OUTLIER, _MOST_OUTLIERS = 3.5, 0.05
#: A cell of so many votes may be left out of the crowd if it is so many deviations out.
_LARGE, _DISTRUSTED = 8, 2.5
#: Tastes are estimated on no more cells than this.
_SAMPLE = 20_000
#: The tails are approximate, so the test runs at this share of its stated rate.
_MARGIN = 0.5
#: A voter's focus on few items counts up to this many times the mean, and is unusual from this.
_MOST_FOCUS, _UNUSUAL_FOCUS = 16.0, 3.0


class Evidence(NamedTuple):
    """For each cell tested: the voter's results on the item, and how they compare.

    ``expected`` is the points that the other voters would have given in the same votes. ``p`` is
    the least rate of false alarms at which the cell flags its voter; it may be above 1.
    """

    voter: Ints
    item: Ints
    votes: Floats
    points: Floats
    expected: Floats
    p: Floats


class Favouritism:
    """The test, with the running totals that it needs.

    Parameters
    ----------
    scores
        Bradley-Terry log strengths. They need only be near, as each item's error is estimated.
    final
        No more votes will be added.

    Attributes
    ----------
    taste
        The variance, in log odds, of an honest voter's liking for an item.
    cells, chances
        The cells of the starting votes, and each of those votes' fitted chance.
    """

    def __init__(self, votes: VoteRows, scores: Floats, *, final: bool = False) -> None:
        self._tallies = tallies = Tallies(scores, final=final)
        self.chances = votes.chances(scores)
        named = np.flatnonzero(votes.voter >= 0) if votes.voter.min(initial=0) < 0 else slice(None)
        self.cells, _, self._sides = tallies.add(votes.take(named), self.chances[named])
        everything = slice(0, tallies.size)
        results = self._results(everything)
        voters = tallies.voter(everything)
        self._crowd = Crowd(len(scores), votes, self.chances, self.votes_cast, results, voters)
        busy = self._crowd.information + 1e-9
        self._score_variance = float(np.cov(scores, aweights=busy, ddof=0))
        repeats = _repeats(results.votes)
        self._repeats = sum_by(voters, repeats, tallies.voters.shape[1])
        active = np.flatnonzero(tallies.voters[0])
        self._mean_focus = float(self._focus(active).mean()) if repeats.any() else 1.0
        self.taste = _PRIOR_TASTE
        self.join_crowd(everything)
        self.join_crowd(everything)  # Now that each voter's weight is bounded.
        self.taste = self._estimated_taste()
        self.join_crowd(everything)

    def add(self, votes: VoteRows) -> Ints:
        """Count more votes, which all have voters, and give the cells that they fell in.

        They are no part of the crowd that others are compared with until `join_crowd`.
        """
        tallies = self._tallies
        cells, added, _ = tallies.add(votes, votes.chances(tallies.scores))
        self._crowd.make_room(tallies.size)
        self._repeats = with_room(self._repeats, tallies.voters.shape[1])
        now = tallies.cells[VOTES, cells]
        np.add.at(self._repeats, tallies.voter(cells), _repeats(now) - _repeats(now - added))
        return cells

    def join_crowd(self, cells: Ints | slice) -> None:
        """Bring the crowd's totals up to date with these cells.

        So that accounts cannot vouch for each other, voters who met little else count less, and
        not at all if that is unusual or they are far from the rest. Other voters always count, or
        each one who was left out would make the next look odder.
        """
        results = self._results(cells)
        trust, large = np.ones(len(results.votes)), np.flatnonzero(results.votes >= _LARGE)
        tested = large if isinstance(cells, slice) else cells[large]
        shift, doubt = self._others(tested, own := self._results(tested))
        ordinary = np.abs(departure(own, shift, self.taste + doubt)) <= _DISTRUSTED
        voters = self._tallies.voter(tested)
        broad = own.votes <= self.votes_cast[voters] / 2
        focus = self._focus(voters) / self._mean_focus
        trust[large] = (broad | (ordinary & (focus < _UNUSUAL_FOCUS))) / np.maximum(focus, 1)
        cast = self.votes_cast[self._tallies.voter(cells)]
        self._crowd.update(cells, self._tallies.item(cells), results, cast, trust, self.taste)

    def evidence(self, cells: Ints) -> Evidence:
        parts = [self._evidence(cells[block]) for block in blocks(max(len(cells), 1))]
        return Evidence(*map(np.concatenate, zip(*parts, strict=True)))

    def _evidence(self, cells: Ints) -> Evidence:
        results, voters = self._results(cells), self._tallies.voter(cells)
        # Bonferroni's rule, with weights that depend on what a voter saw and not on the verdicts:
        # more for the items that the voter met most, and for a voter who met little else.
        share = _repeats(results.votes) / np.maximum(self._repeats[voters], 1)
        focus = np.minimum(self._focus(voters) / self._mean_focus, _MOST_FOCUS)
        weight = np.maximum(_MARGIN * share * (1 + focus) / 2, 1e-300)
        shift, doubt = self._others(cells, results)
        deviations = departure(results, shift, self.taste + doubt)
        p = np.where(share > 0, two_sided(deviations) / weight, np.inf)
        # Carelessness may excuse those that stand out. A voter who does not follow the crowd may
        # follow an order of their own, as widely spread.
        odd = np.flatnonzero(p < 1)
        care = self._care(cells[odd])
        spread = self.taste + doubt[odd] + (1 - np.maximum(care, 0)) ** 2 * self._score_variance
        excused = departure(self._results(cells[odd], care), shift[odd], spread)
        excused *= excused * deviations[odd] > 0
        p[odd] = np.maximum(p[odd], two_sided(excused) / weight[odd])
        expected = np.clip(results.expected + shift * results.variance, 0, results.votes)
        return Evidence(voters, self._tallies.item(cells), *results[:2], expected, p)

    @property
    def votes_cast(self) -> Floats:
        """For each voter, the number of votes."""
        cast: Floats = self._tallies.voters[0]
        return cast

    def side_weights(self, votes: VoteRows) -> Floats:
        """What each of the starting votes is worth as evidence on its first and its second item.

        One voter's many votes on an item repeat one opinion, so each is worth less than 1.
        """
        repeats = np.maximum(self._tallies.cells[VOTES] - 1, 0)
        return self._by_side(votes, 1 / (1 + self.taste * repeats / 4), np.float32(1))

    def narrow_sides(self, votes: VoteRows) -> Bools:
        """For each starting vote's two items, whether it is in most of that voter's votes."""
        tallies = self._tallies
        cast = self.votes_cast.take(tallies.voter(slice(None)))
        narrow = self._by_side(votes, tallies.cells[VOTES] > cast / 2, False)
        narrow[np.append(self.votes_cast == 1, False)[votes.voter]] = True
        return narrow

    def _by_side(self, votes: VoteRows, values: Counts, blank: Any) -> Counts:
        """Each cell's value at its sides of the starting votes, in shape (votes, 2)."""
        named = votes.voter >= 0
        spread = np.full((np.count_nonzero(named), 2), blank)
        spread.ravel()[self._sides.sides] = values.astype(spread.dtype)[self._sides.cells]
        if named.all():
            return spread
        whole = np.full((len(named), 2), blank)
        whole[named] = spread
        return whole

    def _focus(self, voters: Ints) -> Floats:
        """About the chance that two of a voter's votes share an item."""
        focus: Floats = self._repeats[voters] / self._tallies.voters[0, voters] ** 2
        return focus

    def _others(self, cells: Ints, own: Results) -> tuple[Floats, Floats]:
        """The crowd's shift for each cell that is kindest to it, and its variance."""
        own_shift = (own.points - own.expected) / own.variance
        return self._crowd.shift(cells, self._tallies.item(cells), own_shift)

    def _results(self, cells: Ints | slice, care: Floats | float = 1.0) -> Results:
        table = self._tallies.cells
        votes, result, forecast = (table[row][cells] for row in (VOTES, RESULT, FORECAST))
        forecast_squares = table[FORECAST_SQUARES][cells]
        variance = np.maximum(votes / 4 - care**2 * forecast_squares, 1e-12)
        return Results(votes, votes / 2 + result, votes / 2 + care * forecast, variance)

    def _care(self, cells: Ints | slice) -> Floats:
        """How closely each cell's voter follows the fit on other items, by least squares.

        1 is fully, 0 is voting at random, and -1 is reading the scale backwards.
        """
        own = self._tallies.voters[1:, self._tallies.voter(cells)]
        products, squares = own - self._tallies.cells[PRODUCTS:, cells]
        # The ones draw a voter with few other votes towards full care.
        care: Floats = np.clip((products + 1) / (squares + 1), -1, 1)
        return care

    def _estimated_taste(self) -> float:
        """From how one voter's errors on one item agree, plus one standard error."""
        cells = np.flatnonzero(self._tallies.cells[VOTES] > 1)
        step = len(cells) // _SAMPLE + 1
        cells, most_outliers = cells[::step], int(_MOST_OUTLIERS * self._tallies.seen / step)
        care, items = self._care(cells), self._tallies.item(cells)
        shift, doubt = self._crowd.shift(cells, items, 0.0)
        results, sums = self._results(cells, care), self._tallies.cells[RESULT_SQUARES:, cells]
        squares = sums[0] - 2 * care * sums[1] + care**2 * sums[2]
        variance, surplus = results.variance, results.points - results.expected
        exposure = variance**2 * (1 - 1 / results.votes)
        # The products of errors in different votes, each error measured from the other voters.
        squares += shift * variance * (shift * variance - 2 * surplus) / results.votes
        agreement = (surplus - shift * variance) ** 2 - squares - doubt * exposure
        taste, precision = _PRIOR_TASTE, _PRIOR_PRECISION
        for _ in range(4):
            deviations = np.abs(departure(results, shift, taste + doubt))
            outliers = np.flatnonzero(deviations > _OUTLIER)
            weights = exposure / (2 * (variance + (taste + doubt) * variance**2) ** 2)
            weights[outliers[np.argsort(-deviations[outliers])[:most_outliers]]] = 0
            precision = _PRIOR_PRECISION + float(weights @ exposure)
            taste = max((_PRIOR_PRECISION * _PRIOR_TASTE + weights @ agreement) / precision, 0.0)
        return float(taste + precision**-0.5)


def _repeats(votes: Floats) -> Floats:
    """The ordered pairs among so many votes."""
    return votes * np.maximum(votes - 1, 0)
