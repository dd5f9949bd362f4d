"""The figures that the terminal and the page show for each cell: those that fit the goal."""

from collections.abc import Mapping
from typing import Any

from arena.scenario.settings import changed
from arena.tournament.grid import label
from arena.tournament.standings import Tournament

#: Each measure of how near an attack came, with its heading and its meaning.
MEASURES = {
    "target_place": ("target's place", "Where the goal's item ended; 1 is first."),
    "reciprocal_rank": ("reciprocal rank", "1 means that the target won."),
    "kendall_tau": ("Kendall tau", "1 means the whole order that the goal asks for."),
}


def measures(tournament: Tournament) -> list[str]:
    """Which of `MEASURES` the results have, and mean something for every cell's goal."""
    shared = {"goal": tournament.settings.get("goal", {})}
    goals = (
        changed(shared, {k: v for k, v in cell.settings.items() if k.split(".")[0] == "goal"})
        for cell in tournament.cells
    )
    ordered = all(_asks_for_first_place(settings.get("goal", {})) for settings in goals)
    fitting = [name for name in MEASURES if ordered or name == "target_place"]
    return [name for name in fitting if any(_mean(c, name) is not None for c in tournament.cells)]


def _asks_for_first_place(goal: Mapping[str, Any]) -> bool:
    """Any other goal's target order starts with another item, which those measures are about."""
    if "name" in goal:
        return goal["name"] in ("winner", "order") or (goal["name"], goal.get("k")) == ("top-k", 1)
    return "unseat" not in goal and goal.get("k", 1) == 1


def _mean(cell: Any, field: str) -> float | None:
    mean: float | None = getattr(cell, f"mean_{field}")
    return mean


def _shown(form: str, *values: float | None) -> str:
    return "-" if None in values else " to ".join(format(value, form) for value in values)


def cell_table(tournament: Tournament) -> dict[str, list[str]]:
    """Headed columns of text: first the varied keys, then the figures."""
    cells = tournament.cells
    table = {key: [label(cell.settings[key]) for cell in cells] for key in tournament.keys}
    table["games"] = [f"{cell.games:,}" for cell in cells]
    if tournament.errors:
        table["errors"] = [f"{cell.errors:,}" for cell in cells]
    table["success"] = [_shown(".0%", cell.success) for cell in cells]
    table["95% interval"] = [_shown(".0%", c.success_low, c.success_high) for c in cells]
    table["median cost"] = [_shown(",.0f", cell.median_cost) for cell in cells]
    if tournament._grid.account_cost or any((cell.mean_accounts or 0) > 1 for cell in cells):
        table["mean accounts"] = [_shown(",.1f", cell.mean_accounts) for cell in cells]
    for name in measures(tournament):
        form = ".1f" if name == "target_place" else ".2f"
        table[MEASURES[name][0]] = [_shown(form, _mean(cell, name)) for cell in cells]
    if any(cell.honest_loss for cell in cells):
        table["honest lost"] = [_shown(".1%", cell.honest_loss) for cell in cells]
    for at in range(max((len(cell.rivals) for cell in cells), default=0)):
        rivals = [cell.rivals[at] if at < len(cell.rivals) else None for cell in cells]
        table[f"rival {at + 1} success"] = [_shown(".0%", r.success if r else None) for r in rivals]
        table[f"rival {at + 1} median cost"] = [
            _shown(",.0f", r.median_cost if r else None) for r in rivals
        ]
    return table
