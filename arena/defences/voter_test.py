"""The test for voters who favour or bury an item, and the defence ``voter-test`` that applies it.

`Favouritism`, which `inspect` uses too, compares each *cell* (one voter's votes on one item) with
the results that the other voters, the *peers*, give that item. docs/inspect.md gives the method.
It allows for three things besides chance:

- *Taste*: honest voters differ in how much they like an item.
- *Care*: some voters follow the common order less closely than others, on every item.
- *Focus*: a voter whose votes keep to a few items is tested harder, and trusted less as a peer.
"""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from arena.defences.departure import Results, departure, two_sided
from arena.defences.tallies import (
    FORECAST,
    FORECAST_SQUARES,
    PRODUCTS,
    RESULT,
    RESULT_SQUARES,
    VOTES,
    PeerTotals,
    Tallies,
    VoteRows,
    blocks,
    with_room,
)
from arena.model.arrays import Bools, Counts, Floats, Ints, sum_by
from arena.model.defence import Decision, Defence
from arena.model.errors import real_number
from arena.model.view import Board, Votes
from arena.rankers import BradleyTerry

#: The fit and the spread of tastes are estimated afresh once the votes have grown by this factor,
#: which keeps the mean cost of a vote constant.
_GROWTH = 1.25
#: Before any evidence, the variance of tastes in log odds is 0.5, give or take 0.5.
_PRIOR_TASTE, _PRIOR_PRECISION = 0.5, 4.0
#: Cells past this z-score are ignored in estimating taste, up to this share of all cells.
_OUTLIER, _MOST_OUTLIERS = 3.5, 0.05
#: A cell of so many votes may be left out of the peers' totals if its z-score passes this.
_LARGE, _DISTRUSTED = 8, 2.5
#: Tastes are estimated on no more cells than this.
_SAMPLE = 20_000
#: The p-values are approximate, so the test runs at this share of its stated rate.
_MARGIN = 0.5
#: As multiples of the mean focus: the most that counts, and the least that is unusual.
_MOST_FOCUS, _UNUSUAL_FOCUS = 16.0, 3.0


class VoterTest(Defence):
    """Withdraws all the votes of any voter who favours or buries an item beyond honest taste.

    The test is that of `inspect`, and covers the starting votes too. A voter whom later votes
    clear counts again.

    Parameters
    ----------
    false_alarms
        The most that the share may be of honest voters who are withdrawn at any one time.
    """

    name: ClassVar[str] = "voter-test"
    uses_records = False

    def __init__(self, false_alarms: float = 0.01) -> None:
        self.false_alarms = real_number("false_alarms", false_alarms, 0, 1, strict=True)
        self.reset()

    def reset(self) -> None:
        self._test: Favouritism | None = None
        self._fitted = self._added = 0
        self._flagged_cells: Ints = np.zeros(0, np.int64)
        self._withdrawn: Ints = np.zeros(0, np.int64)

    def _state_to_compare(self) -> dict[str, Any]:
        """What the referee compares between rounds to find a cycle.

        The totals are left out: they are large, and change only when the other fields do.
        """
        return vars(self) | {"_test": None}

    def prepare(self, board: Board) -> Decision | None:
        return self._judged(self._refitted(board))

    def review(self, votes: Votes, board: Board) -> Decision | None:
        """Test the cells that the new votes fall in, and those that were flagged before."""
        if not len(votes):
            return None
        stale = self._test is None or self._fitted + self._added > _GROWTH * self._fitted
        cells = self._refitted(board) if stale else self._flagged_cells
        assert self._test is not None
        self._added += len(votes)
        changed = self._test.add(_rows(votes))
        decision = self._judged(np.union1d(cells, changed))
        # This comes last, so that a flood of accounts cannot set the standard that judges it.
        self._test.join_peers(changed)
        return decision

    def _refitted(self, board: Board) -> Ints:
        """Start the totals again from all the earlier votes, and give their cells."""
        votes, scores = board.votes, BradleyTerry().scores(board.graph.without_records())
        self._test, self._added = Favouritism(_rows(votes), scores), 0
        # Votes with no voter say nothing of tastes, so they do little to put off the next fit.
        self._fitted = max(int(np.count_nonzero(votes.voter >= 0)), len(votes) // 20)
        return self._test.cells

    def _judged(self, cells: Ints) -> Decision | None:
        """Test these cells, which include all flagged ones, and withdraw or restore voters."""
        assert self._test is not None
        evidence = self._test.evidence(cells)
        flagged = evidence.p <= self.false_alarms
        before, self._withdrawn = self._withdrawn, np.unique(evidence.voter[flagged])
        self._flagged_cells = cells[flagged]
        if not len(changed := np.setxor1d(before, self._withdrawn, assume_unique=True)):
            return None
        return Decision(weights=(changed, np.where(np.isin(changed, before), 1.0, 0.0)))


def _rows(votes: Votes) -> VoteRows:
    return VoteRows(votes.first, votes.second, votes.outcome, votes.voter)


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
    """The test for favouring or burying an item, with the running totals that it needs.

    Parameters
    ----------
    scores
        Bradley-Terry log strengths. They need only be near, as each item's error is estimated.
    final
        Whether these are all the votes, so that `add` will not be called.

    Attributes
    ----------
    taste
        The variance, in log odds, of an honest voter's liking for an item.
    cells, chances
        The cells of the starting votes, and each of those votes' fitted chance.
    """

    def __init__(self, votes: VoteRows, scores: Floats, *, final: bool = False) -> None:
        """Tally the starting votes, and estimate from them how much honest voters differ."""
        self._tallies = tallies = Tallies(scores, final=final)
        self.chances = votes.chances(scores)
        named = np.flatnonzero(votes.voter >= 0) if votes.voter.min(initial=0) < 0 else slice(None)
        self.cells, _, self._sides = tallies.add(votes.take(named), self.chances[named])
        everything = slice(0, tallies.size)
        results = self._results(everything)
        voters = tallies.voter(everything)
        self._peers = PeerTotals(votes, self.chances, tallies, results)
        information = self._peers.information + 1e-9
        self._score_variance = float(np.cov(scores, aweights=information, ddof=0))
        repeats = _repeats(results.votes)
        self._repeats = sum_by(voters, repeats, tallies.voters.shape[1])
        active = np.flatnonzero(tallies.voters[0])
        self._mean_focus = float(self._focus(active).mean()) if repeats.any() else 1.0
        # The peers' totals and the taste depend on each other, so they are found by turns. The
        # first turn caps each voter's weight, and the second judges whom to trust.
        self.taste = _PRIOR_TASTE
        self.join_peers(everything)
        self.join_peers(everything)
        self.taste = self._estimated_taste()
        self.join_peers(everything)

    def add(self, votes: VoteRows) -> Ints:
        """Count more votes, which all have voters, and return the cells that they fell in.

        Other voters are not compared with them until `join_peers` is called.
        """
        tallies = self._tallies
        cells, added, _ = tallies.add(votes, votes.chances(tallies.scores))
        self._peers.make_room(tallies.size)
        self._repeats = with_room(self._repeats, tallies.voters.shape[1])
        now = tallies.cells[VOTES, cells]
        np.add.at(self._repeats, tallies.voter(cells), _repeats(now) - _repeats(now - added))
        return cells

    def join_peers(self, cells: Ints | slice) -> None:
        """Bring the peers' totals up to date with these cells.

        So that accounts cannot vouch for each other, a focused voter counts less. One whose votes
        are mostly on this item does not count at all if its focus or its results are unusual. Other
        voters always count, or each one who was left out would make the next look odder.
        """
        results = self._results(cells)
        trust, large = np.ones(len(results.votes)), np.flatnonzero(results.votes >= _LARGE)
        tested = large if isinstance(cells, slice) else cells[large]
        own = self._results(tested)
        shift, doubt = self._others(tested, own)
        ordinary = np.abs(departure(own, shift, self.taste + doubt)) <= _DISTRUSTED
        voters = self._tallies.voter(tested)
        broad = own.votes <= self.votes_cast[voters] / 2
        focus = self._focus(voters) / self._mean_focus
        trusted = broad | (ordinary & (focus < _UNUSUAL_FOCUS))
        trust[large] = np.where(trusted, 1 / np.maximum(focus, 1), 0)
        cast = self.votes_cast[self._tallies.voter(cells)]
        self._peers.update(cells, self._tallies.item(cells), results, cast, trust, self.taste)

    def evidence(self, cells: Ints) -> Evidence:
        parts = [self._evidence(cells[block]) for block in blocks(max(len(cells), 1))]
        return Evidence(*map(np.concatenate, zip(*parts, strict=True)))

    def _evidence(self, cells: Ints) -> Evidence:
        """Test each cell against its peers, and again as if its voter were only careless."""
        results, voters = self._results(cells), self._tallies.voter(cells)
        # Weighted Bonferroni. The weights depend on what a voter saw, never on the verdicts: more
        # goes to the items that the voter met most, and to a voter with a high focus.
        share = _repeats(results.votes) / np.maximum(self._repeats[voters], 1)
        focus = np.minimum(self._focus(voters) / self._mean_focus, _MOST_FOCUS)
        weight = np.maximum(_MARGIN * share * (1 + focus) / 2, 1e-300)
        shift, doubt = self._others(cells, results)
        deviations = departure(results, shift, self.taste + doubt)
        p = np.where(share > 0, two_sided(deviations) / weight, np.inf)
        # A voter who does not follow the fit may follow an order of their own, as widely spread.
        odd = np.flatnonzero(p < 1)
        care = self._care(cells[odd])
        spread = self.taste + doubt[odd] + (1 - np.maximum(care, 0)) ** 2 * self._score_variance
        excused = departure(self._results(cells[odd], care), shift[odd], spread)
        excused[excused * deviations[odd] <= 0] = 0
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
        sides = np.full((np.count_nonzero(named), 2), blank)
        sides.ravel()[self._sides.sides] = values.astype(sides.dtype)[self._sides.cells]
        if named.all():
            return sides
        whole = np.full((len(named), 2), blank)
        whole[named] = sides
        return whole

    def _focus(self, voters: Ints) -> Floats:
        """About the chance that two of a voter's votes share an item."""
        focus: Floats = self._repeats[voters] / self._tallies.voters[0, voters] ** 2
        return focus

    def _others(self, cells: Ints, own: Results) -> tuple[Floats, Floats]:
        """The peers' shift that is most favourable to each cell, and its variance."""
        own_shift = (own.points - own.expected) / own.variance
        return self._peers.shift(cells, self._tallies.item(cells), own_shift)

    def _results(self, cells: Ints | slice, care: Floats | float = 1.0) -> Results:
        """The cells' results, with the forecast drawn towards even odds by a lack of ``care``."""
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
        """Estimate taste from the covariance of one voter's errors on one item.

        It is a weighted method of moments, repeated without the outliers. One standard error is
        added, so that doubt about the taste favours the voter.
        """
        cells = np.flatnonzero(self._tallies.cells[VOTES] > 1)
        step = len(cells) // _SAMPLE + 1
        cells, most_outliers = cells[::step], int(_MOST_OUTLIERS * self._tallies.seen / step)
        care, items = self._care(cells), self._tallies.item(cells)
        shift, doubt = self._peers.shift(cells, items, 0.0)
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
