"""Plots of a tournament: success, cost and the equilibrium. A *cell* is one choice of settings."""

import inspect
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from arena.model.errors import InputError, one_of
from arena.report import style
from arena.tournament.cells import Cell
from arena.tournament.payoffs import conditions, described, strategies
from arena.tournament.results import RESULTS, fields_of, rows_by_cell
from arena.tournament.standings import MEASURES, Tournament, cell_table, measures

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BUDGET = "rules.budget"
_MOST_BOXES, _MOST_STRATEGIES = 48, 30


def plot_success(tournament: Tournament, ax: "Axes | None" = None) -> "Axes":
    """Each attacker's success rate against each defender, averaged over other varied keys."""
    look = {"cmap": "Oranges", "vmin": 0, "vmax": 1}
    return _matchup_map(tournament, ax, tournament._matchups.success, "{:.0%}".format, look)


def plot_mean_cost(tournament: Tournament, ax: "Axes | None" = None) -> "Axes":
    """The mean votes that each attacker touched against each defender, won or lost."""
    look = {"cmap": "Blues", "vmin": 0}
    return _matchup_map(tournament, ax, tournament._matchups.cost, style.compact, look)


def matchups_height(tournament: Tournament) -> float:
    matchups = tournament._matchups
    longest = min(max(map(len, matchups.defenders), default=0), 24)
    return 1.0 + 0.06 * longest + 0.36 * min(len(matchups.attackers), _MOST_STRATEGIES)


def _matchup_map(
    tournament: Tournament, ax: "Axes | None", table: Any, words: Any, look: dict[str, Any]
) -> "Axes":
    """A heat map of a table of attackers by defenders; ``words`` writes each cell's value."""
    ax, matchups = style.axes(ax, matchups_height(tournament)), tournament._matchups
    if not np.isfinite(table).any():
        return style.nothing_to_show(ax, "No game was finished.")
    part = slice(_MOST_STRATEGIES)
    attackers, defenders = matchups.attackers[part], matchups.defenders[part]
    mesh = style.heat_map(ax, table[part, part], attackers, defenders, words, most=36, **look)
    if len(defenders) > 10:
        ax.figure.colorbar(mesh, ax=ax, format=lambda value, _: words(value))
    ax.set(ylabel="attacker", xlabel="defender")
    if max(table.shape) > _MOST_STRATEGIES:
        ax.set_xlabel(f"defender (the first {_MOST_STRATEGIES} of each)")
    return ax


def budget_of(cell: Cell) -> int | None:
    rules = cell.settings.get("rules")
    budget = cell.settings.get(BUDGET, rules.get("budget") if isinstance(rules, dict) else None)
    return int(budget) if isinstance(budget, int | float) else None


def budgets(tournament: Tournament) -> list[int | None]:
    found = {budget_of(cell) for cell in tournament.cells}
    return sorted(found, key=lambda budget: np.inf if budget is None else budget)


def plot_budget(
    tournament: Tournament, ax: "Axes | None" = None, *, defender: str | None = None
) -> "Axes":
    """Each attacker's success rate against its budget, for one defender or the mean over all."""
    ax, steps = style.axes(ax), budgets(tournament)
    if len(steps) < 2:
        return style.nothing_to_show(ax, f"This tournament does not vary {BUDGET}.")
    if defender is not None:
        one_of("defender", defender, tournament._matchups.defenders)
    rates: dict[str, list[list[float]]] = {}
    for cell in tournament.cells:
        attacker, against = strategies(cell, tournament.settings)
        if cell.success is not None and defender in (None, against):
            line = rates.setdefault(attacker, [[] for _ in steps])
            line[steps.index(budget_of(cell))].append(cell.success)
    lines = []
    for at, line in enumerate(rates.values()):
        means = [float(np.mean(cells)) if cells else np.nan for cells in line]
        look = style.MARKERS[at % 8] + ("-", "--", ":", "-.")[at % 4]
        # Lines often coincide at 0% and 100%, so later markers are smaller and hide none.
        lines += ax.plot(means, look, color=style.SERIES[at % 7], ms=max(9 - 1.5 * at, 4))
    style.legend(ax, lines, list(rates))
    shown = range(0, len(steps), len(steps) // 9 + 1)
    ax.set_xticks(shown, ["none" if steps[at] is None else f"{steps[at]:,}" for at in shown])
    ax.set(xlabel="budget, in votes", ylabel="success", ylim=(-0.05, 1.05))
    ax.yaxis.set_major_formatter("{x:.0%}")
    return ax


def equilibrium_height(tournament: Tournament) -> float:
    return style.rows_height(len(_played(tournament)))


def _played(tournament: Tournament) -> list[tuple[str, float, bool]]:
    """Each strategy's name, share and whether it defends. If there are many, omit the unused."""
    if (mix := tournament.equilibrium) is None:
        return []
    rows = [(name, share, True) for name, share in mix.defenders.items()]
    rows += [(name, share, False) for name, share in mix.attackers.items()]
    return rows if len(rows) <= _MOST_STRATEGIES else [row for row in rows if row[1] > 1e-6]


def plot_equilibrium(tournament: Tournament, ax: "Axes | None" = None) -> "Axes":
    """How often each defender and each attacker is played at the equilibrium."""
    ax, played = style.axes(ax, equilibrium_height(tournament)), _played(tournament)
    if not played:
        return style.nothing_to_show(ax, "This tournament has no equilibrium.")
    marks = []
    for side, colour, hatch in ((True, style.LEADER, ""), (False, style.TARGET, "//")):
        rows = [row for row, entry in enumerate(played) if entry[2] == side]
        shares = [played[row][1] for row in rows]
        marks.append(ax.barh(rows, shares, 0.7, color=colour, hatch=hatch, edgecolor="white"))
        ax.bar_label(marks[-1], [f"{share:.0%}" for share in shares], padding=3, fontsize=9)
    style.name_rows(ax, [entry[0] for entry in played], 32)
    style.legend(ax, marks, ["defender", "attacker"])
    ax.set(xlim=(0, 1.14), xticks=np.linspace(0, 1, 5), xlabel="share of games")
    ax.xaxis.set_major_formatter("{x:.0%}")
    return ax


def boxed_measures(tournament: Tournament) -> list[tuple[str, str, str]]:
    """The field, title and meaning of each box plot. Reciprocal rank would repeat the place."""
    fields = measures(tournament)
    fields = [f for f in fields if f != "reciprocal_rank" or "target_place" not in fields]
    return [(f, MEASURES[f][0][0].upper() + MEASURES[f][0][1:], MEASURES[f][1]) for f in fields]


def table_rows(tournament: Tournament, most: int) -> list[Sequence[str]]:
    """The table's headings, and then a row for each of the first ``most`` cells."""
    columns = cell_table(tournament)
    return [list(columns), *zip(*(column[:most] for column in columns.values()), strict=True)]


Where = Mapping[str, Any]


def panels(tournament: Tournament) -> list[tuple[str, Where]]:
    """Each panel's title and settings: one for each of up to six conditions, or one for all."""
    keys = conditions(tournament.keys)
    found = {
        described(c.settings, keys): {k: c.settings[k] for k in keys} for c in tournament.cells
    }
    few = 1 < len(found) <= 6 and len(tournament.cells) > _MOST_BOXES // 2
    return list(found.items()) if few else [("", {})]


def _box_labels(tournament: Tournament, by: Sequence[str] | None, where: Where) -> list[str | None]:
    """Each cell's box label, or None if filtered out. If too many, they are grouped by players."""
    for key in (*(by or ()), *where):
        one_of("varied key", key, tournament.keys)
    keys = [key for key in by or tournament.keys if key not in where]
    chosen = [all(c.settings[k] == value for k, value in where.items()) for c in tournament.cells]
    if by is None and sum(chosen) > _MOST_BOXES:
        keys = [key for key in keys if key not in conditions(keys)]
    return [
        (described(cell.settings, keys) or "all games") if kept else None
        for cell, kept in zip(tournament.cells, chosen, strict=True)
    ]


def boxes_height(tournament: Tournament, by: Sequence[str] | None, where: Where) -> float:
    rows = len(set(_box_labels(tournament, by, where)) - {None})
    return 0.9 + 0.22 * max(min(rows, 2 * _MOST_BOXES), 3)


def plot_boxes(
    tournament: Tournament,
    ax: "Axes | None" = None,
    *,
    field: str = "reciprocal_rank",
    by: Sequence[str] | None = None,
    where: Where | None = None,
) -> "Axes":
    """Box plots of a column of the results, such as ``kendall_tau``, grouped ``by`` varied keys.

    ``where`` keeps the cells in which varied keys have the given values.
    A box spans the quartiles, a dot marks the median, and the whiskers reach the extremes.
    """
    fields = fields_of(tournament._grid)
    one_of("field", field, [name for name, kind in fields.items() if kind in (int, float)])
    if isinstance(by, str):
        raise InputError(f"by is a list of varied keys, as in [{by!r}]")
    ax = style.axes(ax, boxes_height(tournament, by, where or {}))
    groups: dict[str, Counter[float]] = {}
    cells = rows_by_cell(tournament.folder / RESULTS, tournament._grid)
    for name, rows in zip(_box_labels(tournament, by, where or {}), cells, strict=False):
        # Every cell's rows are read, since they come from one stream.
        values = Counter(round(float(row[field]), 4) for row in rows if row[field])
        if name is not None:
            groups.setdefault(name, Counter()).update(values)
    names = [name for name, counts in groups.items() if counts][: 2 * _MOST_BOXES]
    if not names:
        return style.nothing_to_show(ax, "No game was finished.")
    ax.bxp(
        [_box(groups[name]) for name in names], range(len(names)), widths=0.6, showfliers=False,
        **_horizontal(ax), patch_artist=True, manage_ticks=False,
        boxprops={"facecolor": "#cfe3f1", "edgecolor": style.LEADER},
        medianprops={"color": style.TARGET},
    )  # fmt: skip
    ax.plot(
        [_box(groups[name])["med"] for name in names],
        range(len(names)),
        "o",
        color=style.TARGET,
        ms=4,
    )
    style.name_rows(ax, names, 52)
    ax.tick_params("y", labelsize=8)
    ax.locator_params("x", nbins=4, integer=fields[field] is int, min_n_ticks=1)
    ax.set_xlabel(MEASURES[field][0] if field in MEASURES else field.replace("_", " "))
    return ax


def _horizontal(ax: "Axes") -> dict[str, Any]:
    """matplotlib 3.10 renamed this option."""
    renamed = "orientation" in inspect.signature(ax.bxp).parameters
    return {"orientation": "horizontal"} if renamed else {"vert": False}


def _box(counts: Counter[float]) -> dict[str, float]:
    """The quartiles and extremes of the counted values, under matplotlib's names."""
    values = sorted(counts)
    weights = [counts[value] for value in values]
    marks = np.quantile(values, [0, 0.25, 0.5, 0.75, 1], method="inverted_cdf", weights=weights)
    return dict(zip(("whislo", "q1", "med", "q3", "whishi"), marks.tolist(), strict=True))
