"""Plots of a game: places, scores and cost by round, and what the defences stopped."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from arena.game.result import Result
from arena.game.wording import amount
from arena.model.arrays import Floats
from arena.model.ranking import Ranking
from arena.report import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED_ITEMS = 25
_DRAWN_ITEMS = 2000
#: With more points than this the lines become one image, to keep a page small.
_VECTOR_POINTS = 20_000
_DRAWN_RIVALS = 3


def plot_places(result: Result, ax: "Axes | None" = None) -> "Axes":
    """Every item's place after each round, with the target and the first leader picked out."""
    size = _most_items(result)
    ax = style.axes(ax, places_height(result))
    _lines(ax, result, "places")
    ax.set_ylabel("place")
    if size > _NAMED_ITEMS:
        ax.set_yscale("log")
        ax.set_ylim(size * 1.1, 0.9)
        style.log_count_axis(ax.yaxis)
        return ax
    ax.set(ylim=(size + 0.5, 0.5), yticks=range(1, size + 1))
    for row, item in enumerate(result.ranking.order, 1):
        weight = "bold" if item == result.target else "normal"
        ax.annotate(
            style.short(item), (1, row), (4, 0), ax.get_yaxis_transform(), "offset points",
            va="center", fontsize=9, fontweight=weight, **style.as_text(item),
        )  # fmt: skip
    return ax


def _most_items(result: Result) -> int:
    return max(len(ranking.items) for ranking in _rankings(result))


def _rankings(result: Result) -> list[Ranking]:
    return [result.start_ranking, *(played.ranking for played in result.history)]


def places_height(result: Result) -> float:
    size = _most_items(result)
    return 4.0 if size > _NAMED_ITEMS else max(1.2 + 0.19 * size, 2.6)


def plot_scores(result: Result, ax: "Axes | None" = None) -> "Axes":
    """Every item's score after each round, with the target and the first leader picked out."""
    ax = style.axes(ax, places_height(result))
    _lines(ax, result, "scores")
    ax.set_ylabel("score")
    return ax


def _lines(ax: "Axes", result: Result, field: str) -> None:
    """Draw a field of the rankings over the rounds: every item in grey, and a few picked out.

    Those are the target, any higher entry that copies it, the best other item at the start, and the
    rivals' targets.
    """
    start, target = result.start_ranking, result.target
    items, table = result.graph.items, _over_the_rounds(result, field)
    rounds = np.arange(table.shape[1])
    later = np.arange(len(start.items), len(items))
    _background(ax, table[np.append(start.best_first, later)])

    def line(item: str, marker: str, **look: Any) -> Any:
        values = table[items.position(item)] if item in items else np.full(len(rounds), np.nan)
        return ax.plot(rounds, values, marker=marker if len(rounds) <= 30 else "", **look)[0]

    leader = next(item for item in start.order if item != target)
    roles = {leader: "started first" if leader == start.order[0] else "started second"}
    rival_of = {rival.target: number for number, rival in enumerate(result.rivals, 1)}
    roles |= {item: f"rival {number}" for item, number in rival_of.items()}
    roles[target] = "target"

    lines = {leader: line(leader, "s", ls="--", color=style.LEADER, lw=1.8, ms=4)}
    for item in [item for item in rival_of if item not in (target, leader)][:_DRAWN_RIVALS]:
        lines[item] = line(item, "^", ms=5, **_rival_look(rival_of[item]))
    if result.history and (best := result.history[-1]._best_like(target)) != target:
        roles[best] = "entry like it"
        lines = {best: line(best, "D", ls=":", color=style.TARGET, lw=2, ms=4)} | lines
    # The target is drawn last, to lie on top, and named first.
    lines = {target: line(target, "o", color=style.TARGET, lw=2.6, ms=5)} | lines
    names = [f"{style.short(item)} ({roles[item]})" for item in lines]
    style.legend(ax, list(lines.values()), names)
    _round_axis(ax)


def _over_the_rounds(result: Result, field: str) -> Floats:
    """A row for each item and a column for each round, with NaN while the item is not listed."""
    items, rankings = result.graph.items, _rankings(result)
    table = np.full((len(items), len(rankings)), np.nan)
    for number, ranking in enumerate(rankings):
        table[items.locate(ranking.items), number] = getattr(ranking, field)
    return table


def _background(ax: "Axes", best_first: Floats) -> None:
    """A grey line for each item; of very many, the best thousand and a thousand of the rest."""
    from matplotlib.collections import LineCollection

    size, half = len(best_first), _DRAWN_ITEMS // 2
    spread = np.linspace(0, size - 1, half).astype(np.int64)
    values = best_first[np.union1d(np.arange(min(size, half)), spread)]
    segments = np.stack(np.broadcast_arrays(np.arange(values.shape[1]), values), axis=-1)
    lines = LineCollection(list(segments), colors=style.OTHERS)
    lines.set_linewidth(0.5 if len(values) > _NAMED_ITEMS else 1.1)
    lines.set_rasterized(values.size > _VECTOR_POINTS)
    ax.add_collection(lines)


def _rival_look(number: int) -> dict[str, Any]:
    return {"color": style.SERIES[2 + (number - 1) % _DRAWN_RIVALS], "lw": 1.8}


def _round_axis(ax: "Axes") -> None:
    ax.set_xlabel("round")
    style.count_axis(ax.xaxis)


def plot_cost(result: Result, ax: "Axes | None" = None) -> "Axes":
    """The votes touched in each round and so far, with the budget and the first success."""
    ax = style.axes(ax)
    spent = np.array([0, *(played.spent for played in result.history)])
    rounds = np.arange(len(spent))
    if len(spent) <= 100:
        each = ax.bar(rounds[1:], np.diff(spent), 0.6, color=style.OTHERS)
    else:
        each = ax.stairs(np.diff(spent), rounds + 0.5, fill=True, color=style.OTHERS)  # type: ignore[assignment]
    marks = {"so far": ax.plot(rounds, spent, color=style.TARGET, lw=2)[0], "in the round": each}
    for at in range(min(len(result.rivals), _DRAWN_RIVALS)):
        theirs = [0, *(played.rivals[at].spent for played in result.history)]
        marks[f"rival {at + 1}"] = ax.plot(rounds, theirs, **_rival_look(at + 1))[0]
    if first := result.first_success:
        marks["goal first met"] = ax.plot(first.number, first.spent, "*", color=style.INK, ms=12)[0]
    if (budget := result.settings["rules"]["budget"]) is not None and budget <= 5 * spent[-1]:
        marks["budget"] = ax.axhline(budget, color=style.INK, ls=":", lw=1.2)
    style.legend(ax, list(marks.values()), list(marks))
    ax.set(ylabel="votes touched", ylim=(0, max(ax.get_ylim()[1], 1)))
    style.count_axis(ax.yaxis)
    _round_axis(ax)
    return ax


def plot_defences(result: Result, ax: "Axes | None" = None) -> "Axes":
    """For each defence, the share of hostile edits that it stopped and of honest votes lost."""
    ax = style.axes(ax, defences_height(result))
    if not (defences := result.defences):
        return style.nothing_to_show(ax, "This game had no defences.")
    arrivals = sum(played.arrivals for played in result.history)
    if any(held.starting for held in defences):
        arrivals += result.start.comparisons
    edits = result.cost + sum(rival.cost for rival in result.rivals)
    hostile = _shares(ax, [held.hostile for held in defences], edits, -0.19, color=style.LEADER)
    honest = _shares(
        ax, [held.honest for held in defences], arrivals, 0.19, color=style.SERIES[4], hatch="//"
    )
    style.name_rows(ax, [held.name for held in defences])
    style.legend(ax, [hostile, honest], ["hostile, stopped", "honest, lost"])
    ax.set(xlim=(0, 1.4), xticks=np.linspace(0, 1, 5), xlabel="share of those submitted")
    ax.xaxis.set_major_formatter("{x:.0%}")
    return ax


def defences_height(result: Result) -> float:
    return 1.3 + 0.6 * max(len(result.defences), 1)


def _shares(ax: "Axes", counts: Sequence[float], whole: int, shift: float, **look: Any) -> object:
    """Labelled bars of each count's share of the whole, ``shift`` rows off centre."""
    shares: Floats = np.array(counts) / max(whole, 1)
    bars = ax.barh(np.arange(len(counts)) + shift, shares, 0.36, edgecolor="white", **look)
    ax.bar_label(bars, [f"{amount(count)} of {whole:,}" for count in counts], padding=3, fontsize=9)
    return bars
