"""Find spans of time in which an item's results depart from the rest of its record.

This is a scan statistic. `BurstScan` clears most items by one rough pass over all the votes. For
each item that is left, `ItemHistory` finds the span with the largest z-score, and Bonferroni's rule
allows for all the spans and items that were tried.

Such a span is a *burst* if it is short, and stands out from the votes just before and after it.
Otherwise it is a *change*, and the times before, within and after it are searched on their own.

A voter is *narrow* for an item if most of that voter's votes involve it. Such votes are searched
alone too, so that honest traffic cannot hide them, and their bursts may be of any length.

An item's *surplus* is its points less those that the fit expects. A *moment* is a distinct time.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from arena.defences.departure import NO_INFORMATION, Results, departure, excess_variance
from arena.defences.tallies import VoteRows
from arena.model.arrays import Bools, Counts, Floats, Ints, sum_by

#: Honest narrow voters may differ from the rest by this variance of log odds, or by as much as
#: they are measured to do on most items.
_NARROW_SPREAD = 0.02
#: An item is used to measure that if its narrow votes have this Fisher information: some 40 votes.
_WELL_MEASURED = 10
#: The fewest narrow votes that are searched alone, and the most spans sought in one item.
_FEWEST_NARROW, _MOST_SPANS = 8, 10
#: The fewest votes in a span.
_SHORTEST = 8
#: A span may hold most of an item's votes only if it leaves this share on each side.
_EDGE = 0.1
#: Longer spans overlap so much that they count as fewer tests (Siegmund and Venkatraman, 1995).
#: This is half the square of the deviation at which a burst is typically flagged.
_OVERLAP = 18.0
#: Pearson's statistic on a grid finds at least this share of a burst's squared deviation.
_GRID_RECALL = 0.45
#: A short span takes at most this share of the file's time, and at most two years in seconds. One
#: at the start or the end of an item's votes may be a lasting change, so it gets half the share.
_SHORT, _LONGEST = 1 / 4, 2 * 365 * 86_400
#: A span counts as short if this share of its votes falls within those limits.
_CORE_SHARE = 0.85
#: A burst must differ by this z-score from the votes before it and after it. On each side, twice
#: the burst's number of votes are compared, and at least this many.
_NEIGHBOUR_Z, _NEIGHBOURS = 3.5, 100
#: The weight of a prior that shrinks those neighbouring votes towards the item's overall level.
_PULL_OF_THE_REST = 5.0
#: Honest drift is the variance of log odds between this many parts of each item's record. Bursts
#: inflate it, so it is capped.
_PARTS, _MOST_DRIFT = 16, 0.05


class Span(NamedTuple):
    """A span of one item's votes, given as rows. ``p`` allows for every span of every item.

    ``strength`` is about -2 log p, and still orders spans where ``p`` rounds to 0. A ``narrow``
    span holds only the votes of voters who met little else. If it is no ``burst``, it is a change.
    """

    p: float
    strength: float
    item: int
    rows: Ints
    points: float
    expected: float
    narrow: bool
    burst: bool


class _Search(NamedTuple):
    """Where to look: in an item's votes from ``start`` to ``end``, or in its narrow voters'."""

    item: int
    narrow: bool
    start: float = -np.inf
    end: float = np.inf


class BurstScan:
    """Compares spans of each item's votes with its other votes, against a Bradley-Terry fit.

    Parameters
    ----------
    votes, times, scores
        The votes, their times or NaN, and the fit.
    weights, narrow
        Of shape (votes, 2), for each vote's first and second item: what the vote is worth as
        evidence, and whether its voter is narrow for that item.
    """

    def __init__(
        self, votes: VoteRows, times: Floats, scores: Floats, weights: Counts, narrow: Bools
    ) -> None:
        """List each timed vote once for each of its items. Sort these *sides* by item and time."""
        size, timed = len(scores), np.argsort(times, kind="stable")[: np.sum(~np.isnan(times))]
        self._votes, self._times, self._aside = votes, times, np.zeros(len(times), np.bool_)
        self._moments = np.count_nonzero(np.diff(times[timed])) + 1
        self._duration = times[timed[-1]] - times[timed[0]]
        items = np.stack((votes.first, votes.second), 1).astype(np.min_scalar_type(size))
        sides = np.stack((2 * timed, 2 * timed + 1), 1).ravel()
        sides = sides.take(np.argsort(items.take(sides), kind="stable"))
        self._rows, self._items = sides >> 1, items.take(sides)
        self._weights, self._narrow = weights.take(sides), narrow.take(sides)
        self._starts = np.searchsorted(self._items, np.arange(size + 1, dtype=items.dtype))
        # What each side adds to its item's `Results`.
        self._terms = np.ones((4, len(sides)), np.float32)
        for row, values in ((1, votes.outcome), (2, votes.chances(scores))):
            self._terms[row] = np.stack((values, 1 - values), 1, dtype=np.float32).take(sides)
        self._terms[3] = self._terms[2] * (1 - self._terms[2])
        self._terms *= votes.count.astype(np.float32).take(self._rows) * self._weights
        # Running sums of the surplus and the variance, and each item's totals of them.
        self._sums = np.zeros((2, len(sides) + 1))
        self._sums[0, 1:], self._sums[1, 1:] = self._terms[1] - self._terms[2], self._terms[3]
        self._whole = np.diff(self._sums.cumsum(axis=1, out=self._sums)[:, self._starts])

        narrow_votes = np.bincount(self._items[self._narrow], minlength=size)
        all_votes = np.diff(self._starts)
        self._narrow_items = (narrow_votes >= _FEWEST_NARROW) & (narrow_votes < all_votes)
        # The narrow search and the other share the rate of false alarms, and then so do the items.
        items_searched = {False: np.count_nonzero(all_votes), True: self._narrow_items.sum()}
        searches = 2 if self._narrow_items.any() else 1
        self._tests = {narrow: searches * int(count) for narrow, count in items_searched.items()}
        self._narrow_spread = max(self._usual_narrow_spread(), _NARROW_SPREAD)
        edges = np.linspace(self._starts[:-1], self._starts[1:], _PARTS + 1, dtype=np.int64)
        self._drift = min(excess_variance(*np.diff(self._sums[:, edges], axis=1)), _MOST_DRIFT)

    def spans(self, false_alarms: float) -> list[Span]:
        """The changes and the bursts, with the near misses among the bursts, the strongest first.

        Bursts are taken first. A burst's votes are set aside before the search goes on, so that
        they cannot also pass for a change, or for a burst of the item's opponents.
        """
        found: list[Span] = []
        taken, bursts = np.zeros(len(self._narrow_items), np.int64), 0
        # Each search's strongest span, with the number of bursts that were then set aside.
        waiting: list[tuple[bool, float, _Search, int, Span]] = []

        def look(search: _Search) -> None:
            span = self._strongest(search) if taken[search.item] < _MOST_SPANS else None
            if span is not None and span.p < 1:
                heapq.heappush(waiting, (not span.burst, -span.strength, search, bursts, span))

        suspects = self._suspects(max(false_alarms, 0.01))
        for narrow, items in ((False, suspects), (True, self._narrow_items)):
            for item in np.flatnonzero(items).tolist():
                look(_Search(item, narrow))
        while waiting:
            *_, search, bursts_then, span = heapq.heappop(waiting)
            if bursts_then < bursts:
                look(search)
            elif span.burst or (span.p <= false_alarms and not span.narrow):
                found.append(span)
                taken[span.item] += 1
                if span.p <= false_alarms and span.burst:
                    self._aside[span.rows] = True
                    bursts += 1
                    look(search)
                elif not span.burst:
                    start, end = self._times[span.rows[[0, -1]]].tolist()
                    look(search._replace(end=math.nextafter(start, -math.inf)))
                    look(search._replace(start=start, end=end))
                    look(search._replace(start=math.nextafter(end, math.inf)))
        return sorted(found, key=lambda span: (span.p, -span.strength))

    def _suspects(self, false_alarms: float) -> Bools:
        """The items worth a full search: those with a high contrast in a scan of all at once."""
        sizes = np.maximum(np.diff(self._starts), 1)
        moments, suspect = np.minimum(sizes, self._moments), np.zeros(len(sizes), np.bool_)
        length = math.ceil(2 * _SHORTEST / self._votes.count.max())
        while length < sizes.max():
            tests = multiplicity(moments, np.maximum(length * moments / sizes, 1))
            bar, step = quick_bar(tests * self._tests[False], false_alarms), max(length // 4, 1)
            inside = self._sums[:, length::step] - self._sums[:, :-length:step]
            last_items = self._items[length - 1 :: step]
            items = self._items[::step][: len(last_items)]
            high = squared_contrast(*inside, *self._whole.take(items, axis=1)) > bar.take(items)
            suspect[items[high & (items == last_items)]] = True
            length *= 2
        return suspect

    def _usual_narrow_spread(self) -> float:
        """The variance by which narrow voters differ from the rest, without the oddest item."""

        def by_item(sides: Ints) -> tuple[Floats, Floats]:
            items, size = self._items[sides].astype(np.int64), len(self._narrow_items)
            _, points, expected, variance = (sum_by(items, t, size) for t in self._terms[:, sides])
            shift, _ = rest_of(self._whole, points - expected, variance)
            return points - expected - shift * variance, variance

        sides = np.flatnonzero(self._narrow)
        surplus, variance = by_item(sides)
        oddest, votes = np.argmax(surplus**2 / (variance + 1)), self._votes.take(self._rows[sides])
        surplus, variance = by_item(sides[(votes.first != oddest) & (votes.second != oddest)])
        return excess_variance(surplus, np.where(variance >= _WELL_MEASURED, variance, 0))

    def _strongest(self, search: _Search) -> Span | None:
        """The most significant span of a search, against the rest of the votes in its time."""
        item, narrow = search.item, search.narrow
        own = np.arange(self._starts[item], self._starts[item + 1])
        own = own[~self._aside[self._rows[own]]]
        sides = own[self._narrow[own]] if narrow else own
        times = self._times[self._rows[sides]]
        within = (times >= search.start) & (times <= search.end)
        if not within.any():
            return None
        sides, times = sides[within], times[within]
        # The order of votes at one moment means nothing, so a span takes all of them or none.
        cuts = np.flatnonzero(np.diff(times, prepend=-np.inf, append=np.inf))
        terms, totals = self._terms.take(sides, axis=1), np.zeros((4, len(sides) + 1))
        np.cumsum(terms, axis=1, dtype=float, out=totals[:, 1:])
        if narrow:
            history = ItemHistory(totals[:, cuts], self._sum(own), None, self._narrow_spread)
        else:
            cast = np.append(0, np.cumsum(self._votes.count[self._rows[sides]]))
            history = ItemHistory(totals[:, cuts], self._sum(sides), cast[cuts] / cast[-1], 0.0)
        if (best := history.strongest(self._tests[narrow])) is None:
            return None
        short = None if narrow else self._short_span(times[cuts[:-1]], *best)
        start, end = short or best
        inside, results = sides[cuts[start] : cuts[end]], history.results(start, end)
        deviation = float(history.deviations(start, end))
        tests = self._tests[narrow] * float(multiplicity(history.moments, end - start))
        p, strength = tests * math.erfc(abs(deviation) / 2**0.5), deviation**2 - 2 * math.log(tests)
        shift, doubt = rest_of(history.whole, results.points - results.expected, results.variance)
        burst = p < 1 and (narrow or short is not None)
        if burst:
            levels = self._levels_around(np.setdiff1d(own, inside, True), inside, shift)
            nearest = np.clip(results.shift, min(levels), max(levels))
            spread = doubt + history.spread + self._drift
            burst = bool(abs(departure(results, nearest, spread)) >= _NEIGHBOUR_Z)
        # Report the span in whole votes, without their weights as evidence.
        unweighted = Results(
            *(self._terms[:, inside] / self._weights[inside]).sum(axis=1, dtype=float)
        )
        points, expected = round(float(unweighted.points), 3), float(unweighted.expected_at(shift))
        return Span(p, strength, item, self._rows[inside], points, expected, narrow, burst)

    def _sum(self, sides: Ints) -> Floats:
        """The surplus and the variance of these sides."""
        _, points, expected, variance = self._terms.take(sides, axis=1).sum(axis=1, dtype=float)
        return np.array([points - expected, variance])

    def _short_span(self, times: Floats, start: int, end: int) -> tuple[int, int] | None:
        """Trim a span of these ``times`` to a short one; None if that drops too many moments."""
        early, late = np.quantile(times[start:end], (1 - _CORE_SHARE, _CORE_SHARE))
        # A long span may be the normal state, beside a few busy days that hold more of the votes.
        if late - early > _SHORT * self._duration:
            parts = (start, end), (0, start), (end, len(times))
            start, end = max(parts, key=lambda part: part[1] - part[0])
        enclosed = min(start, len(times) - end) >= _EDGE * len(times)
        longest = min(self._duration * (_SHORT if enclosed else _SHORT / 2), _LONGEST)
        # A few stray votes at either end must not make it long.
        kept = times[start:end]
        reach = np.searchsorted(kept, kept + longest, "right") - np.arange(len(kept))
        if reach.max() < _CORE_SHARE * len(kept):
            return None
        first = start + int(np.argmax(reach))
        return first, first + int(reach.max())

    def _levels_around(self, others: Ints, span: Ints, rest: Floats) -> list[float]:
        """The log odds above the fit in an item's other sides before, during and after a span."""
        before, during, after = np.split(others, np.searchsorted(others, span[[0, -1]]))
        reach, pull = max(2 * len(span), _NEIGHBOURS), _PULL_OF_THE_REST
        sums = map(self._sum, (before[-reach:], during, after[:reach]))
        return [(surplus + pull * rest) / (variance + pull) for surplus, variance in sums]


class ItemHistory(NamedTuple):
    """Running totals of some or all of an item's votes, up to each moment at which there is one.

    Attributes
    ----------
    totals
        Rows as in `Results`, with each vote weighed.
    whole
        Over all the item's votes, weighed: the points above the forecast, and the variance.
    share
        The running share of the item's votes; None if the history holds only some of them.
    spread
        The variance by which the log odds of an honest span may differ from the rest.
    """

    totals: Floats
    whole: Floats
    share: Floats | None
    spread: float

    @property
    def moments(self) -> int:
        return int(self.totals.shape[1]) - 1

    def strongest(self, tests: int) -> tuple[int, int] | None:
        """The strongest span on a grid of starts and lengths, with its ends then refined.

        It is None if no span comes near to being significant among ``tests`` histories.
        """
        moments, surplus, variance = self.moments, self.totals[1] - self.totals[2], self.totals[3]
        shortest = min(max(_SHORTEST / np.diff(self.totals[0]).max(), 1), moments)
        powers = np.arange(0, np.log2(moments / shortest) + 0.5, 0.5)
        lengths = np.minimum(np.rint(shortest * 2**powers).astype(np.int64), moments)
        grid = [np.append(np.arange(0, moments - n, n // 4 + 1), moments - n) for n in lengths]
        starts, scale = np.concatenate(grid), np.repeat(range(len(grid)), list(map(len, grid)))
        ends = starts + lengths[scale]
        inside = surplus[ends] - surplus[starts], variance[ends] - variance[starts]
        bar = quick_bar(tests * multiplicity(moments, lengths), 1.0)
        near = (squared_contrast(*inside, *self.whole) > bar[scale]) & self._fits(starts, ends)
        if not near.any():
            return None
        start, end = self._best_of(starts[near], ends[near])
        for _ in range(2):
            starts = np.arange(max(2 * start - end, 0), end)
            start = self._best_of(starts, np.full(len(starts), end))[0]
            ends = np.arange(start + 1, min(2 * end - start, moments) + 1)
            end = self._best_of(np.full(len(ends), start), ends)[1]
        return start, end

    def results(self, starts: Ints | int, ends: Ints | int) -> Results:
        return Results(*self.totals[:, ends] - self.totals[:, starts])

    def deviations(self, starts: Ints | int, ends: Ints | int) -> Floats:
        """The z-score of each span against the rest of the item's record."""
        inside = self.results(starts, ends)
        shift, doubt = rest_of(self.whole, inside.points - inside.expected, inside.variance)
        return departure(inside, shift, doubt + self.spread)

    def _best_of(self, starts: Ints, ends: Ints) -> tuple[int, int]:
        tests = multiplicity(self.moments, ends - starts)
        strength = self.deviations(starts, ends) ** 2 - 2 * np.log(tests)
        at = np.argmax(np.where(self._fits(starts, ends), strength, -np.inf))
        return int(starts[at]), int(ends[at])

    def _fits(self, starts: Ints, ends: Ints) -> Bools:
        """Whether each span may be a burst: it is the smaller part, or lies in the middle."""
        if self.share is None:
            return np.ones(starts.shape, np.bool_)
        before, after = self.share[starts], 1 - self.share[ends]
        fits: Bools = (before + after >= 0.5) | (np.minimum(before, after) >= _EDGE)
        return fits


def rest_of(whole: Floats, surplus: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The log odds by which an item's other votes put it above the fit, and their variance."""
    doubt = 1 / (np.maximum(whole[1] - variance, 0) + NO_INFORMATION)
    return (whole[0] - surplus) * doubt, doubt


def squared_contrast(
    surplus: Floats, variance: Floats, all_surplus: Floats, all_variance: Floats
) -> Floats:
    """Pearson's statistic for a span against the rest, which is quick and rough."""
    share = variance / (all_variance + NO_INFORMATION)
    return (surplus - share * all_surplus) ** 2 / np.maximum(variance * (1 - share), 1e-9)


def quick_bar(tests: Floats, false_alarms: float) -> Floats:
    """The `squared_contrast` below which no span near a point of the grid can be flagged."""
    bar: Floats = _GRID_RECALL * (2 * np.log(tests / false_alarms) - 5)
    return bar


def multiplicity(moments: Ints | int, length: Floats | Ints | int) -> Floats:
    """Bonferroni's factor for a span of a history, in which each scale of length gets one share."""
    places = np.maximum(moments - length, 0) + np.maximum(length / _OVERLAP, 1)
    factor: Floats = places * (1 + np.log(moments)) * np.minimum(length, _OVERLAP**2 / length)
    return np.maximum(factor, 1)
