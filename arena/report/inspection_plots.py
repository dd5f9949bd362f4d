"""Plots of an inspection. *Points* are 1 for a win and ½ for a tie."""

from typing import TYPE_CHECKING

import numpy as np

from arena.audit.inspection import Inspection
from arena.model.arrays import logistic
from arena.report import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COMPARED_ITEMS = 12
_MOST_POINTS = 1500


def plot_voters(found: Inspection, ax: "Axes | None" = None) -> "Axes":
    """For each voter, points above expectation against votes, in their most unusual finding."""
    ax = style.axes(ax)
    voters = [v for v in found.first_voters(_MOST_POINTS) if v.finding is not None]
    if not voters:
        return style.nothing_to_show(ax, "no voter has enough votes to be tested")
    votes, points, expected = np.array([(v.item_votes, v.points, v.expected) for v in voters]).T
    excess, flagged = (points - expected) / votes, np.array([v.flagged for v in voters])
    ax.axhline(0, color=style.INK, lw=0.8)
    marks = ax.plot(votes[~flagged], excess[~flagged], "o", color=style.OTHERS, ms=4, alpha=0.7)
    if flagged.any():
        marks += ax.plot(votes[flagged], excess[flagged], "D", color=style.TARGET, ms=6)
    style.legend(ax, marks, ["not flagged", "flagged"][: len(marks)])
    ax.set(xscale="log", ylim=(-1, 1), xlim=(1.6, max(1.3 * votes.max(), 10)))
    ax.set(
        xlabel="the voter's votes that bear on the finding",
        ylabel="points per vote, above expected",
    )
    style.log_count_axis(ax.xaxis)
    return ax


def plot_burst(found: Inspection, ax: "Axes | None" = None, *, burst: int = 0) -> "Axes":
    """An item's running total of points above the fitted expectation, with its bursts shaded."""
    ax, records = style.axes(ax, 3.0), found.graph.records
    if burst >= len(found.bursts) or records is None or records.time is None:
        return style.nothing_to_show(ax, "no burst stands out")
    name, scores = found.bursts[burst].item, found.ranking_without.scores
    item = records.items.position(name)
    rows = np.flatnonzero((records.first == item) | (records.second == item))
    rows = rows[np.argsort(records.time[rows], kind="stable")]
    rows = rows[~np.isnan(records.time[rows])]
    first, times, count = records.first[rows], records.time[rows], records.count[rows]
    chances = logistic(scores[first] - scores[records.second[rows]])
    surplus = ((records.outcome[rows] + 1) / 2 - chances) * np.where(first == item, count, -count)
    votes, total = (np.append(0, np.cumsum(part)) for part in (count, surplus))
    drawn = np.unique(np.linspace(0, len(rows), _MOST_POINTS).astype(np.int64))
    ax.axhline(0, color=style.INK, lw=0.8)
    ax.plot(votes[drawn], total[drawn], color=style.LEADER, lw=1.6)
    for span in (b for b in found.bursts if b.item == name and b.flagged):
        ends = np.searchsorted(times, span.start), np.searchsorted(times, span.end, "right")
        ax.axvspan(votes[ends[0]], votes[ends[1]], color=style.TARGET, alpha=0.25, lw=0.8)
    ax.set(xlabel="the item's votes, in order of time", ylabel="points above the fit, summed")
    style.count_axis(ax.xaxis)
    return ax


def plot_ranking_without(found: Inspection, ax: "Axes | None" = None) -> "Axes":
    """The scores of the best and the flagged items, with and without what is flagged."""
    names = found.compared_items(COMPARED_ITEMS)
    ax = style.axes(ax, style.rows_height(len(names)))
    rows, at = np.arange(len(names)), found.ranking.items.locate(names)
    before, after = found.ranking.scores[at], found.ranking_without.scores[at]
    ax.hlines(rows, before, after, color=style.OTHERS, lw=2)
    marks = ax.plot(before, rows, "o", color=style.LEADER, mfc="white", ms=7)
    marks += ax.plot(after, rows, "D", color=style.TARGET, ms=4.5)
    style.legend(ax, marks, ["all votes", "without flagged"])
    style.name_rows(ax, names)
    ax.locator_params("x", nbins=5)
    ax.set_xlabel("score")
    return ax
