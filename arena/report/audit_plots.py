"""Plots of an audit. A *bracket* runs from a proven minimum to the cheapest attack found."""

from typing import TYPE_CHECKING, Any

import numpy as np

from arena.audit.findings import (
    Audit,
    Bracket,
    chance as chance,
    change_cells as change_cells,
    noun as noun,
)
from arena.model.ranking import Ranking
from arena.report import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from arena.rankers.bradley_terry import Intervals

LEADERBOARD_ROWS = 15


def own_intervals(audit: Audit) -> "Intervals | None":
    """The intervals of the audit's own scores, where its ranker has them."""
    return audit.intervals if audit.ranker == "bradley-terry" else None


def both_units(audit: Audit) -> list[tuple[str, str]]:
    """The cost of unseating the leader, in the audit's unit and then in its ``other_unit``."""
    return [
        (f"{noun(each).capitalize()}s to unseat the leader", bracket_range(each.unseat))
        for each in filter(None, (audit, audit.other_unit))
    ]


def plot_leaderboard(ranked: Ranking | Audit, ax: "Axes | None" = None) -> "Axes":
    """The scores of the best 15 items; an audit marks its challengers, and adds intervals."""
    ranking = ranked if isinstance(ranked, Ranking) else ranked.ranking
    names = ranking.order[:LEADERBOARD_ROWS]
    ax = style.axes(ax, style.rows_height(len(names)))
    at = ranking.items.locate(names)
    scores, rows = ranking.scores[at], np.arange(len(names))
    audited = set() if isinstance(ranked, Ranking) else {b.item for b in ranked.challengers}
    rivals = np.array([name in audited for name in names]) & (rows > 0)
    if isinstance(ranked, Audit) and (intervals := own_intervals(ranked)) is not None:
        ax.hlines(rows, intervals.low[at], intervals.high[at], color=style.OTHERS, lw=1.2)
    ax.plot(scores[~rivals], rows[~rivals], "o", color=style.OTHERS)
    marks = ax.plot(scores[0], 0, "s", color=style.LEADER, ms=7)
    if rivals.any():
        marks += ax.plot(scores[rivals], rows[rivals], "D", color=style.TARGET)
        style.legend(ax, marks, ["leader", "challenger"])
    style.name_rows(ax, names)
    ax.grid(axis="y", color="#eef0f2")
    ax.locator_params("x", nbins=5)
    ax.set_xlabel("score")
    return ax


def bracket_range(bracket: Bracket) -> str:
    """A bracket in a few words, such as "12 to 15"."""
    if bracket.impossible:
        return "impossible"
    if bracket.found is None:
        return f"{bracket.proven_minimum:,} or more; none found"
    if bracket.exact:
        return f"{bracket.found:,}"
    return f"{bracket.proven_minimum:,} to {bracket.found:,}"


def brackets_height(audit: Audit) -> float:
    return 1.2 + 0.42 * (len(audit.challengers) + 1)


def plot_brackets(audit: Audit, ax: "Axes | None" = None) -> "Axes":
    """Plot each bracket. An audit in offers also shows the attack found on each random stream."""
    ax = style.axes(ax, brackets_height(audit))
    brackets = [audit.unseat, *audit.challengers]
    ends = [end for b in brackets if not b.impossible for end in (b.proven_minimum, b.found) if end]
    streams = [(s["found"], row) for row, b in enumerate(brackets) for s in b.streams if s["found"]]
    ends += [offers for offers, _ in streams]
    least, most = min(ends, default=1), max(ends, default=1)
    wide = most > 30 * least
    left, right = (least / 1.5, most * 1.5) if wide else (-0.03 * most, most * 1.08)
    proven: dict[str, Any] = {"marker": "|", "color": style.LEADER, "ms": 11, "mew": 2.5, "ls": ""}
    found: dict[str, Any] = {"marker": "o", "color": style.TARGET, "ms": 6.5, "ls": ""}
    between: dict[str, Any] = {"color": style.OTHERS, "lw": 4, "solid_capstyle": "butt"}
    for row, bracket in enumerate(brackets):
        low = left if bracket.impossible else max(bracket.proven_minimum, left)
        high = right if bracket.found is None else max(bracket.found, left)
        if not bracket.impossible:
            ax.plot([low, high], [row, row], ":" if bracket.found is None else "-", **between)
            ax.plot(low, row, **proven)
        if bracket.found is not None:
            ax.plot(high, row, **found)
        ax.annotate(
            bracket_range(bracket), (1, row), (6, 0), ax.get_yaxis_transform(), "offset points",
            va="center", fontsize=9,
        )  # fmt: skip
    style.name_rows(ax, ["unseat the leader", *(str(b.item) for b in audit.challengers)])
    ax.set(xscale="log" if wide else "linear", xlim=(left, right))
    if wide:
        style.log_count_axis(ax.xaxis)
    else:
        style.count_axis(ax.xaxis)
        ax.locator_params("x", nbins=5)
    aim = "to win" if audit.top == 1 else f"to enter the top {audit.top}"
    ax.set_xlabel(f"{noun(audit)}s needed {aim}")
    marks = ax.plot([], [], **proven) + ax.plot([], [], **found)
    if streams:
        offers, rows = np.transpose(streams)
        marks += ax.plot(offers, rows + 0.28, ".", color=style.INK, ms=3.5)
    style.legend(ax, marks, ["proven minimum", "attack found", "one stream"][: len(marks)])
    return ax
