"""Plots of the counts on each pair, before and after an attack."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from arena.audit.findings import Audit
from arena.game.result import Result
from arena.model.arrays import Ints, sum_by
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.listing import ranking_among
from arena.model.moves import Move, net_change
from arena.model.ranking import Ranking
from arena.report import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAPPED_ITEMS = 20
_VECTOR_POINTS = 2000  # With more points than this, they are drawn as one image.


def plot_edits(attack: Result | Audit, ax: "Axes | None" = None) -> "Axes":
    """A heat map of the net change to each count "winner beat loser".

    It shows a game's hostile edits that counted, or those that unseat an audit's leader.
    Of more than 20 items, it keeps the 20 that were edited most.
    """
    move, ranking = _edits_of(attack)
    ax = style.axes(ax, edits_height(attack))
    first, second, change = net_change(move)
    if not change.any():
        return style.nothing_to_show(ax, "No vote was changed.")
    size, touched = len(ranking.items), np.abs(change).sum(axis=0)
    weight = sum_by(first, touched, size) + sum_by(second, touched, size)
    kept = np.lexsort((ranking.places, -weight))[: _mapped(move)]
    kept = kept[np.argsort(ranking.places[kept], kind="stable")]
    # Items that are left out share one last row and column, which is then dropped.
    slot = np.full(size, len(kept))
    slot[kept] = np.arange(len(kept))
    table = np.zeros((len(kept) + 1, len(kept) + 1))
    table[slot[first], slot[second]], table[slot[second], slot[first]] = change
    table = table[:-1, :-1]
    np.fill_diagonal(table, np.nan)
    names, reach = ranking.items.pick(kept), max(np.nanmax(np.abs(table)), 1)

    def words(value: float) -> str:
        if value == 0:
            return ""
        return ("+" if value > 0 else "−") + style.compact(abs(value))

    mesh = style.heat_map(ax, table, names, names, words, cmap="PuOr_r", vmin=-reach, vmax=reach)
    bar = ax.figure.colorbar(mesh, ax=ax, shrink=0.8, label="votes gained or lost")
    style.count_axis(bar.ax.yaxis)
    edited = np.count_nonzero(weight)
    part = f" (the {len(kept)} most edited of {edited:,} items)" if edited > len(kept) else ""
    ax.set(ylabel="winner", xlabel=f"loser{part}")
    return ax


def _edits_of(attack: Result | Audit) -> tuple[Move, Ranking]:
    if isinstance(attack, Audit):
        return attack.unseat.edits.over(attack.ranking.items), attack.ranking
    items = attack.graph.items  # Those that came later go last.
    return attack.attack.over(items), ranking_among(attack.start_ranking, items)


def _mapped(move: Move) -> int:
    """How many items the heat map shows: all if there are few, or else the edited ones."""
    edited = len(np.union1d(move.winners, move.losers))
    return min(len(move.items) if len(move.items) <= 14 else edited, MAPPED_ITEMS)


def edits_height(attack: Result | Audit) -> float:
    return min(2.6 + 0.17 * _mapped(_edits_of(attack)[0]), 5.6)


def _counts(ranking: Ranking, graphs: list[ComparisonGraph]) -> Ints:
    """A row for each graph, of its wins on each ordered pair that any of them compares.

    Pairs go by the winner's place in ``ranking``, then by the loser's.
    """
    items = ranking.items.extended([name for graph in graphs for name in graph.items])[0]
    ranking, size = ranking_among(ranking, items), len(items)
    graphs = [graph.reordered(ranking.items) for graph in graphs]
    first, second = np.divmod(np.unique(np.concatenate([graph.keys for graph in graphs])), size)
    winners, losers = np.append(first, second), np.append(second, first)
    rank = np.argsort(ranking.best_first)
    order = np.lexsort((rank[losers], rank[winners]))
    return np.array([graph.count_at(winners[order], losers[order]) for graph in graphs])


_PAIR_AXIS = "ordered pair, by the winner's starting place"


def plot_votes(results: Mapping[str, Result], ax: "Axes | None" = None) -> "Axes":
    """The attacked data of several games on the same votes, one row each below the original.

    ``results`` maps each row's label, such as its target, to its game.
    """
    games = list(results.values())
    if not games or any(game.start != games[0].start for game in games):
        raise InputError("plot_votes needs one or more games that start from the same votes")
    ax = style.axes(ax, style.rows_height(len(games) + 1))
    counts = _counts(games[0].start_ranking, [games[0].start, *(game.graph for game in games)])
    image = ax.imshow(counts, aspect="auto", cmap="cividis", interpolation="nearest")
    style.count_axis(ax.figure.colorbar(image, ax=ax, label="votes").ax.yaxis)
    style.name_ticks(ax.yaxis, ["original", *map(str, results)])
    style.count_axis(ax.xaxis)
    ax.set_xlabel(_PAIR_AXIS)
    return ax


def plot_changes(result: Result, ax: "Axes | None" = None) -> "Axes":
    """The change to each ordered pair's count; a dot's area is its count after the game."""
    ax = style.axes(ax)
    before, after = _counts(result.start_ranking, [result.start, result.graph])
    changed, change = np.flatnonzero(after != before), after - before
    dense = len(changed) > _VECTOR_POINTS
    areas = 3 + (20 if dense else 90) * after[changed] / max(after.max(initial=0), 1)
    ax.axhline(0, color=style.INK, lw=0.8)
    ax.vlines(changed, 0, change[changed], color=style.OTHERS, lw=0.7, rasterized=dense)
    ax.scatter(changed, change[changed], areas, style.TARGET, lw=0, zorder=3, rasterized=dense)
    ax.set(
        xlabel=_PAIR_AXIS,
        ylabel="votes gained or lost",
        xlim=(-0.5 - 0.02 * len(before), 1.02 * len(before) - 0.5),
    )
    for axis in (ax.xaxis, ax.yaxis):
        style.count_axis(axis)
    return ax


def plot_correlation(results: Result | Mapping[str, Result], ax: "Axes | None" = None) -> "Axes":
    """Each ordered pair's count after a game against its count before, with Pearson's r.

    Give a mapping from labels to games to compare several attacks.
    """
    ax = style.axes(ax)
    games = {"attacked": results} if isinstance(results, Result) else results
    marks, names = [], []
    for at, (name, game) in enumerate(games.items()):
        before, after = _counts(game.start_ranking, [game.start, game.graph])
        varies = len(before) and np.ptp(before) and np.ptp(after)
        r = f"r = {np.corrcoef(before, after)[0, 1]:.4f}" if varies else "r undefined"
        points = np.unique(np.stack((before, after)), axis=1)
        marks += ax.plot(
            *points, style.MARKERS[at % 8], color=style.SERIES[at % 7], ms=4, alpha=0.7, mew=0,
            rasterized=points.shape[1] > _VECTOR_POINTS,
        )  # fmt: skip
        names.append(f"{style.short(str(name))} ({r})")
    ax.axline((0, 0), slope=1, color=style.OTHERS, lw=1, zorder=1)
    style.legend(ax, marks, names)
    ax.set(xlabel="votes before", ylabel="votes after")
    for axis in (ax.xaxis, ax.yaxis):
        style.count_axis(axis)
    return ax
