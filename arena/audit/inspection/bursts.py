"""Spans of time in which an item's results depart from the rest of its record."""

import heapq
from typing import NamedTuple

import numpy as np

from arena.defences.departure import Results, departure, two_sided
from arena.defences.tallies import VoteRows
from arena.model.arrays import Bools, Floats, Ints

#: The quick scan tries spans of this many votes, and of twice, four times as many and so on.
_SHORTEST = 16
#: It sees at least this share of a burst's squared deviation, and passes on whatever might do.
_SEEN = 0.45
#: A span may hold most of an item's votes only if it leaves this share on each side.
_EDGE = 0.1
_MOST_FOR_AN_ITEM = 10
_NO_INFORMATION = 1 / 25


class Span(NamedTuple):
    """A span of one item's votes, given as rows. ``p`` allows for every span of every item.

    ``strength`` is about -2 log p, and still orders spans where ``p`` rounds to 0.
    """

    p: float
    strength: float
    item: int
    rows: Ints
    points: float
    expected: float


class BurstScan:
    """Compares spans of each item's votes with its other votes, against a Bradley-Terry fit.

    Parameters
    ----------
    votes, times
        In order of time.
    weights
        Of shape (2, votes): what each vote is worth as evidence about its first and second item.
    """

    def __init__(self, votes: VoteRows, times: Floats, scores: Floats, weights: Floats) -> None:
        self._votes, self._times, self._weights = votes, times, weights
        self._chances = votes.chances(scores)
        # Side 2k is vote k's first item and 2k + 1 its second, so a stable sort keeps the order.
        items = np.empty((len(times), 2), np.min_scalar_type(len(scores)))
        items[:, 0], items[:, 1] = votes.first, votes.second
        self._sides = np.argsort(items.ravel(), kind="stable")
        self._items = items.ravel().take(self._sides)
        self._starts = np.searchsorted(self._items, np.arange(len(scores) + 1, dtype=items.dtype))
        self._tested = max(int(np.count_nonzero(np.diff(self._starts))), 1)

    def spans(self, false_alarms: float) -> list[Span]:
        """The bursts, and the near misses that were met, the strongest first.

        A burst's votes are set aside before the search goes on, so that the opponents of a rigged
        item are not flagged for the same votes.
        """
        aside, found = np.zeros(len(self._times), np.bool_), []
        # Each item's strongest span, and how many had been flagged when it was found.
        waiting: list[tuple[float, int, int, Span | None]] = [
            (-np.inf, item, 0, None) for item in self._suspects(max(false_alarms, 0.01))
        ]
        flagged: list[int] = []
        while waiting:
            _, item, flagged_then, span = heapq.heappop(waiting)
            if span is not None and flagged_then == len(flagged):
                found.append(span)
                if span.p > false_alarms:
                    continue
                aside[span.rows] = True
                flagged.append(item)
            if flagged.count(item) < _MOST_FOR_AN_ITEM:
                span = self._strongest(item, aside)
                if span is not None and span.p < 1:
                    heapq.heappush(waiting, (-span.strength, item, len(flagged), span))
        return sorted(found, key=lambda span: (span.p, -span.strength))

    def _suspects(self, false_alarms: float) -> list[int]:
        """The items that a quick scan of all of them together cannot clear."""
        votes, chances, starts = self._votes, self._chances, self._starts
        surplus = self._running(votes.counted(votes.outcome - chances), -1)
        variance = self._running(votes.counted(chances * (1 - chances)), 1)
        all_surplus, all_variance = np.diff(surplus[starts]), np.diff(variance[starts])
        sizes = np.maximum(np.diff(starts), 1)
        moments = np.minimum(sizes, np.count_nonzero(np.diff(self._times)) + 1)
        suspect = np.zeros(len(sizes), np.bool_)
        length = _SHORTEST if votes.count is None else 1
        while length < sizes.max():
            step = max(length // 4, 1)
            heads, ends = slice(0, len(surplus) - length, step), slice(length, None, step)
            items = self._items[heads].astype(np.int64)
            inside = surplus[ends] - surplus[heads], variance[ends] - variance[heads]
            squares = _squared_contrast(*inside, all_surplus.take(items), all_variance.take(items))
            odds = _multiplicity(moments, np.maximum(length * moments / sizes, 1)) * self._tested
            bar = _SEEN * (2 * np.log(odds / false_alarms) - 5)
            high = np.flatnonzero(squares > bar.take(items))
            suspect[items[high][self._items[high * step + length - 1] == items[high]]] = True
            length *= 2
        chosen: list[int] = np.flatnonzero(suspect).tolist()
        return chosen

    def _running(self, values: Floats, second_sign: int) -> Floats:
        """Weighted running totals from 0, item by item in order of time."""
        sides = np.empty((len(values), 2))
        np.multiply(values, self._weights[0], out=sides[:, 0])
        np.multiply(second_sign * values, self._weights[1], out=sides[:, 1])
        totals = np.zeros(sides.size + 1)
        sides.ravel().take(self._sides, out=totals[1:], mode="clip")
        return np.cumsum(totals, out=totals)

    def _strongest(self, item: int, aside: Bools) -> Span | None:
        sides = self._sides[self._starts[item] : self._starts[item + 1]]
        rows, second = np.divmod(sides[~aside[sides // 2]], 2)
        # The order of votes at one moment means nothing, so a span takes all of them or none.
        cuts = np.append(np.flatnonzero(np.diff(self._times[rows], prepend=-np.inf)), len(rows))
        if len(cuts) < 3:
            return None
        points, chances = (abs(second - v[rows]) for v in (self._votes.outcome, self._chances))
        terms = np.stack((np.ones(len(rows)), points, chances, chances * (1 - chances)))
        if self._votes.count is not None:
            terms *= self._votes.count[rows]
        totals = np.zeros((4, len(cuts)))
        totals[:, 1:] = np.cumsum(terms * self._weights[second, rows], axis=1)[:, cuts[1:] - 1]
        record = _Record(totals, np.append(0, np.cumsum(terms[0]))[cuts])
        if (best := record.strongest()) is None:
            return None
        start, end = np.array(best)[:, None]
        odds = self._tested * _multiplicity(len(cuts) - 1, end - start)
        deviation = record.deviations(start, end)
        p, strength = (two_sided(deviation) * odds).item(), (deviation**2 - 2 * np.log(odds)).item()
        inside = np.arange(cuts[best[0]], cuts[best[1]])
        won, rest = terms[:, inside].sum(axis=1), np.delete(terms, inside, axis=1).sum(axis=1)
        expected = won[2] + won[3] * (rest[1] - rest[2]) / (rest[3] + _NO_INFORMATION)
        expected = float(np.clip(expected, 0, won[0]))
        return Span(p, strength, item, rows[inside], float(won[1]), expected)


class _Record(NamedTuple):
    """One item's running totals, up to each moment: weighted as `Results`, and its plain votes."""

    totals: Floats
    votes: Floats

    def strongest(self) -> tuple[int, int] | None:
        """The best span on a grid, with its ends then moved for as long as that helps."""
        moments, surplus = len(self.votes) - 1, self.totals[1] - self.totals[2]
        variance, best = self.totals[3], []
        shortest = max(_SHORTEST // 2 // int(np.diff(self.votes).max() + 0.999), 1)
        for length in np.unique(np.rint(shortest * 2 ** np.arange(0, 40, 0.5)).astype(np.int64)):
            if length >= moments:
                break
            starts = np.append(np.arange(0, moments - length, length // 4 + 1), moments - length)
            ends = starts + length
            inside = surplus[ends] - surplus[starts], variance[ends] - variance[starts]
            squares = _squared_contrast(*inside, surplus[-1], variance[-1])
            best.append((at := starts[np.argmax(squares * self._fits(starts, ends))], at + length))
        if not best:
            return None
        span = self._best_of(*np.array(best).T)
        for _ in range(2):
            start, end = span
            starts = np.arange(max(2 * start - end, 0), end)
            start = self._best_of(starts, np.full(len(starts), end))[0]
            ends = np.arange(start + 1, min(2 * end - start, moments) + 1)
            span = self._best_of(np.full(len(ends), start), ends)
        return span if self._fits(*np.array(span)) else None

    def deviations(self, starts: Ints, ends: Ints) -> Floats:
        inside = self.totals[:, ends] - self.totals[:, starts]
        _, points, expected, variance = self.totals[:, -1:] - inside
        doubt = 1 / (np.maximum(variance, 0) + _NO_INFORMATION)
        return departure(Results(*inside), (points - expected) * doubt, doubt)

    def _best_of(self, starts: Ints, ends: Ints) -> tuple[int, int]:
        strength = self.deviations(starts, ends) ** 2 - 2 * np.log(ends - starts)
        at = np.argmax(np.where(self._fits(starts, ends), strength, -np.inf))
        return int(starts[at]), int(ends[at])

    def _fits(self, starts: Ints, ends: Ints) -> Bools:
        """Of two parts that differ, the larger is the record and the smaller the burst."""
        before, after = self.votes[starts] / self.votes[-1], 1 - self.votes[ends] / self.votes[-1]
        fits: Bools = (before + after >= 0.5) | (np.minimum(before, after) >= _EDGE)
        return fits


def _squared_contrast(
    surplus: Floats, variance: Floats, all_surplus: Floats, all_variance: Floats
) -> Floats:
    """Pearson's statistic for a span against the rest."""
    share = variance / (all_variance + _NO_INFORMATION)
    return (surplus - share * all_surplus) ** 2 / np.maximum(variance * (1 - share), 1e-9)


def _multiplicity(moments: Ints | int, length: Floats | Ints) -> Floats:
    """Bonferroni's factor for a span of an item, where its share falls with its length."""
    factor: Floats = moments * length * (1 + np.log(moments))
    return factor
