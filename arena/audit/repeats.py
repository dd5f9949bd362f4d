"""Find rows that were replayed.

A *repeat* is a row equal to an earlier one in voter, pair, outcome and time. Where times are coarse
or missing, honest voters cast some too, so repeats are flagged in just two cases:

- The file's times are so fine that chance explains hardly any. Then all of them are flagged.
- In a file with voters, one item's wins repeat far more often than its losses and than the votes
  between other items; or its losses do.
"""

import math

import numpy as np

from arena.defences.departure import Results, departure, excess_variance, two_sided
from arena.model.arrays import Bools, Floats, Ints, pair_keys, sum_by
from arena.model.records import Records
from arena.model.storage import FIRST_WINS, TIE, Rows

#: It is assumed that a voter who meets a pair again changes the verdict once in this many times.
_CONSISTENCY = 20
#: Up to this multiple of the expected number of repeats is put down to chance.
_ALLOWANCE = 3
#: The least variance, in log odds, by which items differ in how often their votes repeat honestly.
_SPREAD = 0.05
#: Where there are honest repeats, they come in clumps, as when a voter does a page again. Each item
#: is allowed this many.
_CLUMP = 3


def replayed_rows(records: Records, false_alarms: float, suspect: Bools) -> Ints:
    """The rows of the records that are flagged as repeats. The first of equal rows never is.

    ``suspect`` marks the rows of flagged voters, which cast no doubt on the others' repeats.
    """
    rows, size = records.rows, len(records.items)
    shared, moments = _sharing_a_moment(rows)
    if records.ballots is not None or not len(shared):
        return np.empty(0, np.int64)
    kinds = (rows.first * size + rows.second) * 3 + rows.outcome.astype(np.int64) + 1
    distinct = _first_of_each(moments, kinds[shared])
    if distinct.all():
        return np.empty(0, np.int64)
    repeats = np.zeros(len(rows), np.bool_)
    repeats[shared[~distinct]] = True
    # For each row, how many of the rows that are no repeats have its pair and outcome.
    kinds = np.unique(kinds, return_inverse=True)[1]
    alike = np.bincount(kinds[~repeats])[kinds].astype(np.float64)
    if rows.time is not None:
        coincidence = (alike[~repeats].mean() - 1) / max(np.count_nonzero(~repeats) - 1, 1)
        honest = _by_chance(rows[shared[distinct]], moments[distinct], coincidence, size)
        if _poisson_tail(int(repeats.sum()), _ALLOWANCE * honest) <= false_alarms / 2:
            return np.flatnonzero(repeats)
    if rows.voter is None:
        return shared[:0]
    return np.flatnonzero(_lopsided_repeats(rows, repeats, alike, suspect, false_alarms / 2))


def _sharing_a_moment(rows: Rows) -> tuple[Ints, Ints]:
    """The rows that share a *moment*, a voter and a time, with another; and each one's moment.

    In a file with no times, all the rows have one time. Votes that a move added are no rows of a
    file, and are left out.
    """
    usable = rows.voter_numbers >= 0 if rows.time is None else ~np.isnan(rows.time)
    if rows.sideless is not None:
        usable &= ~rows.sideless
    chosen = np.flatnonzero(usable)
    moments = rows.voter_numbers[chosen] + 1
    if rows.time is not None:
        chosen = chosen[np.argsort(rows.time[chosen], kind="stable")]
        later = np.diff(rows.time[chosen], prepend=-np.inf, append=np.inf) > 0
        crowded = ~(later[:-1] & later[1:])
        chosen, times = chosen[crowded], np.cumsum(later[:-1][crowded])
        moments = times * (int(moments.max(initial=0)) + 1) + rows.voter_numbers[chosen] + 1
    moments = np.unique(moments, return_inverse=True)[1]
    shared = np.bincount(moments)[moments] > 1
    return chosen[shared], moments[shared]


def _first_of_each(moments: Ints, kinds: Ints) -> Bools:
    """Whether each row is the first of its kind at its moment."""
    kinds = np.unique(kinds, return_inverse=True)[1]
    first = np.zeros(len(kinds), np.bool_)
    first[np.unique(moments * len(kinds) + kinds, return_index=True)[1]] = True
    return first


def _by_chance(rows: Rows, moments: Ints, coincidence: float, size: int) -> float:
    """How many repeats coarse times explain, estimated from the rows that differ at one moment.

    ``coincidence`` is the chance that two rows have the same pair and outcome. Also, each voter who
    met a pair twice at one moment and changed the verdict implies others who kept it.
    """
    together = np.bincount(moments)
    meetings = _first_of_each(moments, pair_keys(rows.first, rows.second, size)).sum()
    changed = _first_of_each(moments, rows.vote_keys(size)).sum() - meetings
    return float(max(together @ (together - 1) / 2 * coincidence, _CONSISTENCY * changed))


def _poisson_tail(count: int, mean: float) -> float:
    """Chernoff's bound on the chance that a Poisson variable reaches ``count``."""
    if count <= mean:
        return 1.0
    return math.exp(count - mean + count * math.log(mean / count)) if mean else 0.0


def _lopsided_repeats(
    rows: Rows, repeats: Bools, alike: Floats, suspect: Bools, false_alarms: float
) -> Bools:
    """The repeats among the wins, or the losses, of each item where they stand out."""
    won = rows.outcome == FIRST_WINS
    winners, losers = np.where(won, rows.first, rows.second), np.where(won, rows.second, rows.first)
    size = int(max(winners.max(), losers.max())) + 1
    left, flagged = (rows.outcome != TIE) & ~suspect, np.zeros(len(rows), np.bool_)

    def repeats_in(used: Bools) -> Results:
        """The repeats among each item's wins, and in a second row among its losses.

        The odds that a row is an honest repeat are proportional to its *exposure*, the number of
        rows that it might equal. The factor is estimated from the pairs without the item or, if
        that gives more, from the item's opposite results.
        """
        copies, originals, exposure = (
            np.stack([sum_by(items[used], values[used], size) for items in (winners, losers)])
            for values in (repeats, ~repeats, np.where(repeats, 0, alike))
        )
        copies_elsewhere = copies[0].sum() - copies.sum(axis=0)
        exposure_elsewhere = exposure[0].sum() - exposure.sum(axis=0)
        honest = (copies_elsewhere + 1) * exposure / np.maximum(exposure_elsewhere, 1)
        honest *= np.maximum((copies + 1) / (honest + 1), 1)[::-1]
        votes, chance = copies + originals, honest / np.maximum(honest + originals, 1)
        variance = np.where(exposure_elsewhere > 0, votes * chance * (1 - chance), 0)
        return Results(votes, copies, votes * chance, variance)

    while True:
        votes, copies, expected, variance = repeats_in(left)
        # A pair that voters are shown again and again has repeats of both outcomes.
        odds = copies / np.maximum(votes - copies, 1)
        lopsided = np.flatnonzero((variance > 0) & (odds > 2 * odds[::-1]))
        if not len(lopsided):
            return flagged
        clump = np.minimum(copies[0].sum() - copies.sum(axis=0), _CLUMP)
        sums = votes, np.maximum(copies - clump, 0), expected, variance
        results = Results(*(values.take(lopsided) for values in sums))
        # Replayed wins are the opponents' losses too, so the spread is measured without them.
        oddest = lopsided[np.argmax(departure(results, 0.0, _SPREAD))] % size
        usual = repeats_in(left & (winners != oddest) & (losers != oddest))
        spread = excess_variance(usual.points - usual.expected, usual.variance)
        deviations = departure(results, 0.0, max(spread, _SPREAD))
        p = two_sided(deviations[deviations > 0]) / 2 * np.count_nonzero(variance)
        if not (p <= false_alarms).any():
            return flagged
        lost, item = divmod(lopsided[np.argmax(deviations)], size)
        group = left & ((losers if lost else winners) == item)
        flagged |= group & repeats
        left &= ~group
