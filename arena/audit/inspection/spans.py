"""The span of one item's votes that departs most from its other votes."""

from typing import NamedTuple

import numpy as np

from arena.defences.departure import NO_INFORMATION, Results, departure
from arena.model.arrays import Bools, Floats, Ints, spans as ranges

_SHORTEST = 8
#: A span may hold most of an item's votes only if it leaves this share on each side.
_EDGE = 0.1
#: Longer spans overlap so much that they count as fewer tests (Siegmund and Venkatraman, 1995).
#: This is half the square of the deviation at which a burst is typically flagged.
_OVERLAP = 18.0
#: Pearson's statistic on a grid finds at least this share of a burst's squared deviation.
_SEEN = 0.45


class History(NamedTuple):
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
        """The best span on a grid, with its ends then moved to where they are best.

        It is None if no span comes near to standing out among so many histories.
        """
        moments, surplus, variance = self.moments, self.totals[1] - self.totals[2], self.totals[3]
        shortest = min(max(_SHORTEST / np.diff(self.totals[0]).max(), 1), moments)
        powers = np.arange(0, np.log2(moments / shortest) + 0.5, 0.5)
        lengths = np.minimum(np.rint(shortest * 2**powers).astype(np.int64), moments)
        steps = lengths // 4 + 1
        counts = (moments - lengths) // steps + 2
        scale, nth = np.repeat(np.arange(len(counts)), counts), ranges(0 * counts, counts)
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
        inside = self.totals[:, ends] - self.totals[:, starts]
        shift, doubt = self.rest(inside)
        return departure(Results(*inside), shift, doubt + self.spread)

    def rest(self, inside: Floats) -> tuple[Floats, Floats]:
        """How far the votes outside a span put the item above the fit, and the variance of that."""
        doubt = 1 / (np.maximum(self.whole[1] - inside[3], 0) + NO_INFORMATION)
        return (self.whole[0] - inside[1] + inside[2]) * doubt, doubt

    def _best_of(self, starts: Ints, ends: Ints) -> tuple[int, int]:
        tests = multiplicity(self.moments, ends - starts)
        strength = self.deviations(starts, ends) ** 2 - 2 * np.log(tests)
        at = np.argmax(np.where(self._fits(starts, ends), strength, -np.inf))
        return int(starts[at]), int(ends[at])

    def _fits(self, starts: Ints, ends: Ints) -> Bools:
        """Of two parts that differ, the larger is the record and the smaller the burst."""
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
    """The `squared_contrast` on a grid below which no span near it can be flagged."""
    bar: Floats = _SEEN * (2 * np.log(tests / false_alarms) - 5)
    return bar


def multiplicity(moments: Ints | int, length: Floats | Ints) -> Floats:
    """Bonferroni's factor for a span of a history, in which each scale of length gets one share."""
    places = np.maximum(moments - length, 0) + np.maximum(length / _OVERLAP, 1)
    factor: Floats = places * (1 + np.log(moments)) * np.minimum(length, _OVERLAP**2 / length)
    return np.maximum(factor, 1)
