"""Find spans of time in which an item's results depart from the rest of its record.

This is a scan statistic. `BurstScan` clears most items by one rough pass over all the votes. For
each item that is left, `ItemHistory` finds the span with the largest z-score, and Bonferroni's rule
allows for all the spans and items that were tried.

Such a span is a *burst* if it is short, and stands out from the votes just before and after it.
Otherwise it is a *change*, and the times before, within and after it are searched on their own.

A voter is *narrow* for an item that is in most of its votes. Narrow voters' votes are also searched
on their own, so that honest traffic cannot hide them, and their bursts may be of any length.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from arena.defences.departure import NO_INFORMATION, Results, departure, excess_variance, two_sided
from arena.defences.tallies import VoteRows, blocks
from arena.model.arrays import Bools, Floats, Ints, spans, sum_by

#: The quick scan sums votes in grains of so many. Its shortest span is the square of that.
_GRAIN = 4
#: Honest narrow voters may differ from the rest by this variance of log odds, or by as much as
#: they are measured to do on most items.
_NARROW_SPREAD = 0.02
#: That is measured on the items about which they give so much information: some 40 votes.
_WELL_MEASURED = 10
#: The narrow votes that earn an item a search of its own; the most spans sought in one item.
_FEWEST_NARROW, _MOST_FOR_AN_ITEM = 8, 10
#: The fewest votes in a span.
_SHORTEST = 8
#: A span may hold most of an item's votes only if it leaves this share on each side.
_EDGE = 0.1
#: Longer spans overlap so much that they count as fewer tests (Siegmund and Venkatraman, 1995).
#: This is half the square of the deviation at which a burst is typically flagged.
_OVERLAP = 18.0
#: Pearson's statistic on a grid finds at least this share of a burst's squared deviation.
_SEEN = 0.45
#: A short span takes at most this share of the file's time, and at most two years in seconds.
_SHORT, _LONGEST = 1 / 8, 2 * 365 * 86_400
#: That need only hold for this share of its votes.
_CORE = 0.85
#: A burst departs from its neighbours by this z-score. Each has twice its votes, or this many.
_SHARP, _NEIGHBOURS = 3.5, 100
#: This much information draws a neighbour with few votes towards the rest of the item's record.
_PULL_OF_THE_REST = 5.0
#: Drift is measured between so many parts of each item's record. A large burst passes for slow
#: drift too, so only so much variance of that is allowed for.
_PARTS, _MOST_SLOW_DRIFT = 16, 0.05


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
    votes, times
        In order of time.
    size, chances
        The number of items, and each vote's fitted chance that its first item wins.
    weights, narrow
        Of shape (votes, 2), for each vote's first and second item: what the vote is worth as
        evidence, and whether its voter is narrow for that item.
    """

    def __init__(
        self,
        votes: VoteRows,
        times: Floats,
        size: int,
        chances: Floats,
        weights: Floats,
        narrow: Bools,
    ) -> None:
        """Sort the votes' sides by item, and sum what each adds to its item's results."""
        self._votes, self._times, self._weights = votes, times, weights
        self._chances = chances
        # Side 2k is vote k's first item and 2k + 1 its second. Sort them by item, then by time.
        items = np.empty((len(times), 2), np.min_scalar_type(size))
        items[:, 0], items[:, 1] = votes.first, votes.second
        self._sides = np.argsort(items.ravel(), kind="stable")
        self._items = items.ravel()[self._sides]
        self._starts = np.searchsorted(self._items, np.arange(size + 1, dtype=items.dtype))
        self._narrow = narrow.ravel()[self._sides]
        narrow_votes = np.bincount(self._items[self._narrow], minlength=size)
        all_votes = np.diff(self._starts)
        self._narrow_items = (narrow_votes >= _FEWEST_NARROW) & (narrow_votes < all_votes)
        # The narrow search and the other share the rate of false alarms, and then so do the items.
        searched = {False: all_votes > 0, True: self._narrow_items}
        searches = 2 if self._narrow_items.any() else 1
        self._tests = {narrow: searches * int(searched[narrow].sum()) for narrow in searched}
        # Rows that stand for many votes are scanned one by one.
        self._grain = _GRAIN if votes.count is None else 1
        self._whole = np.zeros((2, size))  # Each item's surplus and variance over all its votes.
        self._surplus, self._variance = self._running_totals()
        self._narrow_spread = max(self._usual_narrow_spread(), _NARROW_SPREAD)
        self._drift = self._usual_drift()
        self._aside = np.zeros(len(times), np.bool_)

    def spans(self, false_alarms: float) -> list[Span]:
        """The bursts and the changes, with the near misses that were met, the strongest first.

        Bursts are taken first. A burst's votes are set aside before the search goes on, so that
        they cannot also pass for a change, or for a burst of the item's opponents.
        """
        found: list[Span] = []
        taken, bursts = np.zeros(len(self._narrow_items), np.int64), 0
        # Each search's strongest span, with the number of bursts that were then set aside.
        waiting: list[tuple[bool, float, _Search, int, Span]] = []

        def look(search: _Search) -> None:
            span = self._strongest(search) if taken[search.item] < _MOST_FOR_AN_ITEM else None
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
            elif span.burst or not span.narrow:
                found.append(span)
                taken[span.item] += 1
                if span.p <= false_alarms and span.burst:
                    self._set_aside(span.rows)
                    bursts += 1
                    look(search)
                elif span.p <= false_alarms:
                    start, end = self._times[span.rows[[0, -1]]].tolist()
                    look(search._replace(end=math.nextafter(start, -math.inf)))
                    look(search._replace(start=start, end=end))
                    look(search._replace(start=math.nextafter(end, math.inf)))
        return sorted(found, key=lambda span: (span.p, -span.strength))

    def _suspects(self, false_alarms: float) -> Bools:
        """The items worth a full search: those with a high contrast in a scan of all at once."""
        surplus, variance, (all_surplus, all_variance) = self._surplus, self._variance, self._whole
        sizes = np.maximum(np.diff(self._starts), 1)
        moments = np.minimum(sizes, np.count_nonzero(self._times[1:] != self._times[:-1]) + 1)
        suspect = np.zeros(len(sizes), np.bool_)
        grain, length = self._grain, self._grain**2
        while length < sizes.max():
            tests = (
                multiplicity(moments, np.maximum(length * moments / sizes, 1)) * self._tests[False]
            )
            bar, step = quick_bar(tests, false_alarms), max(length // 4, 1)
            for block in blocks((len(self._items) - length) // step + 1):
                starts = np.arange(block.start, block.stop) * step
                heads, ends = starts // grain, (starts + length) // grain
                items = self._items[starts].astype(np.int64)
                inside = surplus[ends] - surplus[heads], variance[ends] - variance[heads]
                squares = squared_contrast(*inside, all_surplus[items], all_variance[items])
                high = np.flatnonzero(squares > bar[items])
                within = self._items[starts[high] + length - 1] == items[high]
                suspect[items[high[within]]] = True
            length *= 2
        return suspect

    def _running_totals(self) -> tuple[Floats, Floats]:
        """Running sums of the weighted surplus and variance of the sides, one entry to a grain.

        It also adds up each item's own, in ``_whole``.
        """
        # Held as one complex number, the two are fetched together, which is much quicker.
        sides = np.empty((len(self._times), 2), np.complex64)
        for block in blocks(len(sides)):
            votes, chances = self._votes.take(block), self._chances[block]
            surplus, variance = votes.outcome - chances, chances * (1 - chances)
            for second, sign in enumerate((1, -1)):
                weights = votes.counted(self._weights[block, second])
                sides.real[block, second] = sign * surplus * weights
                sides.imag[block, second] = variance * weights
        grains = [np.zeros(1)]
        for block in blocks(sides.size):
            values, items = sides.take(self._sides[block]).astype(np.complex128), self._items[block]
            grains.append(np.add.reduceat(values, np.arange(0, len(values), self._grain)))
            starts = np.append(0, np.flatnonzero(items[1:] != items[:-1]) + 1)
            sums = np.add.reduceat(values, starts)
            self._whole[:, items[starts]] += sums.real, sums.imag
        totals = np.cumsum(np.concatenate(grains))
        return totals.real, totals.imag

    def _usual_narrow_spread(self) -> float:
        """The variance by which narrow voters differ from the rest, without the oddest item."""
        sides, items = self._sides[self._narrow], self._items[self._narrow].astype(np.int64)
        rows, second, size = sides >> 1, sides & 1, len(self._narrow_items)
        _, points, expected, variances = self._terms(rows, second) * self._weights[rows, second]

        def by_item(used: Bools | slice) -> tuple[Floats, Floats]:
            surplus = sum_by(items[used], (points - expected)[used], size)
            variance = sum_by(items[used], variances[used], size)
            rest = (self._whole[0] - surplus) / (self._whole[1] - variance + NO_INFORMATION)
            return surplus - variance * rest, variance

        surplus, variance = by_item(slice(None))
        oddest = np.argmax(surplus**2 / (variance + 1))
        elsewhere = (self._votes.first[rows] != oddest) & (self._votes.second[rows] != oddest)
        surplus, variance = by_item(elsewhere)
        return excess_variance(surplus, np.where(variance >= _WELL_MEASURED, variance, 0))

    def _set_aside(self, rows: Ints) -> None:
        self._aside[rows] = True
        for second, items in enumerate((self._votes.first, self._votes.second)):
            _, points, expected, variance = self._terms(rows, second) * self._weights[rows, second]
            np.subtract.at(self._whole[0], items[rows], points - expected)
            np.subtract.at(self._whole[1], items[rows], variance)

    def _terms(self, rows: Ints, second: Ints | int) -> Floats:
        """What these votes add to the `Results` of their first or their second item."""
        # For the second item, a value v of the first becomes 1 - v.
        points, chances = (abs(second - v[rows]) for v in (self._votes.outcome, self._chances))
        terms = np.stack((np.ones(len(rows)), points, chances, chances * (1 - chances)))
        return terms if self._votes.count is None else terms * self._votes.count[rows]

    def _sides_of(self, item: int, *, narrow: bool = False) -> Ints:
        """The item's sides that are not set aside, in order of time."""
        own = slice(self._starts[item], self._starts[item + 1])
        sides: Ints = self._sides[own][self._narrow[own]] if narrow else self._sides[own]
        return sides[~self._aside[sides >> 1]]

    def _strongest(self, search: _Search) -> Span | None:
        """The most significant span of a search, against the rest of the votes in its time."""
        item, narrow = search.item, search.narrow
        sides = self._sides_of(item, narrow=narrow)
        times = self._times[sides >> 1]
        within = (times >= search.start) & (times <= search.end)
        if not within.any():
            return None
        rows, second, times = sides[within] >> 1, sides[within] & 1, times[within]
        terms = self._terms(rows, second)
        # The order of votes at one moment means nothing, so a span takes all of them or none.
        cuts = np.flatnonzero(np.diff(times, prepend=-np.inf, append=np.inf))
        totals = np.zeros((5, len(rows) + 1))
        np.cumsum(np.vstack((terms * self._weights[rows, second], terms[0])), 1, out=totals[:, 1:])
        if narrow:
            history = ItemHistory(totals[:4, cuts], self._whole[:, item], None, self._narrow_spread)
        else:
            whole = np.array([totals[1, -1] - totals[2, -1], totals[3, -1]])
            history = ItemHistory(totals[:4, cuts], whole, totals[4, cuts] / totals[4, -1], 0.0)
        if (best := history.strongest(self._tests[narrow])) is None:
            return None
        short = None if narrow else self._short_span(times[cuts[:-1]], *best)
        best = short or best
        start, end = np.array(best)[:, None]
        deviation = history.deviations(start, end).item()
        tests = self._tests[narrow] * multiplicity(history.moments, end - start).item()
        p = two_sided(np.array([deviation])).item() * tests
        weighed = history.totals[:, end] - history.totals[:, start]
        shift, doubt = (part.item() for part in history.rest(weighed))
        inside = slice(cuts[best[0]], cuts[best[1]])
        votes, points, expected, variance = terms[:, inside].sum(axis=1).tolist()
        burst = p < 1 and (narrow or short is not None)
        if burst:
            levels = self._levels_around(item, rows[inside], shift)
            nearest = np.clip((weighed[1] - weighed[2]) / weighed[3], min(levels), max(levels))
            spread = np.array([doubt + history.spread + self._drift])
            burst = abs(departure(Results(*weighed), nearest, spread).item()) >= _SHARP
        expected = min(max(expected + shift * variance, 0.0), votes)
        strength = deviation**2 - 2 * math.log(tests)
        return Span(p, strength, item, rows[inside], points, expected, narrow, burst)

    def _short_span(self, times: Floats, start: int, end: int) -> tuple[int, int] | None:
        """The short span that a span of the moments at these ``times`` comes down to, if any."""
        whole = self._times[-1] - self._times[0]
        early, late = np.quantile(times[start:end], (1 - _CORE, _CORE))
        # A long span may be the normal state, beside a few busy days that hold more of the votes.
        if late - early > whole / 4:
            parts = (start, end), (0, start), (end, len(times))
            start, end = max(parts, key=lambda part: part[1] - part[0])
        # A few stray votes at either end must not make it long.
        longest, kept = min(_SHORT * whole, _LONGEST), times[start:end]
        reach = np.searchsorted(kept, kept + longest, "right") - np.arange(len(kept))
        if reach.max() < _CORE * len(kept):
            return None
        first = start + int(np.argmax(reach))
        return first, first + int(reach.max())

    def _levels_around(self, item: int, span: Ints, rest: float) -> list[float]:
        """The item's log odds above the fit in its other votes before, during and after a span."""
        sides = self._sides_of(item)
        sides = sides[~np.isin(sides >> 1, span)]
        start, end = np.searchsorted(sides >> 1, span[[0, -1]])
        reach, levels = max(2 * len(span), _NEIGHBOURS), []
        for part in (sides[:start][-reach:], sides[start:end], sides[end:][:reach]):
            rows, second = part >> 1, part & 1
            _, points, expected, variance = self._terms(rows, second) @ self._weights[rows, second]
            pull = _PULL_OF_THE_REST
            levels.append((points - expected + pull * rest) / (variance + pull))
        return levels

    def _usual_drift(self) -> float:
        """The variance by which an item's log odds drift: from part to part, and overall."""
        edges = np.linspace(self._starts[:-1], self._starts[1:], _PARTS + 1) // self._grain
        surplus, variance = (
            np.diff(totals[edges.astype(np.int64)], axis=0)
            for totals in (self._surplus, self._variance)
        )
        levels = surplus / (variance + NO_INFORMATION)
        information = variance[1:] * variance[:-1] / (variance[1:] + variance[:-1] + NO_INFORMATION)
        quick = excess_variance(np.diff(levels, axis=0) * information, information)
        return quick + min(excess_variance(surplus, variance), _MOST_SLOW_DRIFT)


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
        steps = lengths // 4 + 1
        counts = (moments - lengths) // steps + 2
        scale, nth = np.repeat(np.arange(len(counts)), counts), spans(0 * counts, counts)
        starts = np.minimum(nth * steps[scale], (moments - lengths)[scale])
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

    def deviations(self, starts: Ints, ends: Ints) -> Floats:
        """The z-score of each span against the rest of the item's record."""
        inside = self.totals[:, ends] - self.totals[:, starts]
        shift, doubt = self.rest(inside)
        return departure(Results(*inside), shift, doubt + self.spread)

    def rest(self, inside: Floats) -> tuple[Floats, Floats]:
        """The log odds by which the other votes put the item above the fit, and the variance."""
        doubt = 1 / (np.maximum(self.whole[1] - inside[3], 0) + NO_INFORMATION)
        return (self.whole[0] - inside[1] + inside[2]) * doubt, doubt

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


def squared_contrast(
    surplus: Floats, variance: Floats, all_surplus: Floats, all_variance: Floats
) -> Floats:
    """Pearson's statistic for a span against the rest, which is quick and rough."""
    share = variance / (all_variance + NO_INFORMATION)
    return (surplus - share * all_surplus) ** 2 / np.maximum(variance * (1 - share), 1e-9)


def quick_bar(tests: Floats, false_alarms: float) -> Floats:
    """The `squared_contrast` below which no span near a point of the grid can be flagged."""
    bar: Floats = _SEEN * (2 * np.log(tests / false_alarms) - 5)
    return bar


def multiplicity(moments: Ints | int, length: Floats | Ints) -> Floats:
    """Bonferroni's factor for a span of a history, in which each scale of length gets one share."""
    places = np.maximum(moments - length, 0) + np.maximum(length / _OVERLAP, 1)
    factor: Floats = places * (1 + np.log(moments)) * np.minimum(length, _OVERLAP**2 / length)
    return np.maximum(factor, 1)
