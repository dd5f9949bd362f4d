"""Sum up a folder's games: each cell's figures, and what a reader of them must be warned of.

``results.csv`` is read as a stream, since it may be much larger than memory.
"""

import csv
import math
import statistics
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

from arena.model.csv_text import unguarded
from arena.model.display import counted
from arena.model.errors import InputError
from arena.tournament.grid import Grid, keys_in
from arena.tournament.results import GAVE_UP, WARNINGS, fields_of, rows_by_cell

#: Each of these columns has its mean in a cell, as ``mean_cost`` and so on.
_AVERAGED = ("cost", "ipco_steps", "reciprocal_rank", "kendall_tau", "target_place", "accounts")
_HONEST = ("arrivals", "honest_lost", "starting_votes", "starting_lost")
_MOST_LISTED = 10


@attrs.frozen
class RivalFigures:
    """How often one rival's goal held at the end of a cell's games, and what the rival spent."""

    success: float
    median_cost: float
    mean_accounts: float


@attrs.frozen(kw_only=True)
class Cell:
    """One combination of the varied keys, over all seeds.

    Games that ended in an error count in ``errors`` alone. If all did, the figures are None.

    Attributes
    ----------
    settings
        The value of each varied key.
    success, success_low, success_high
        The share of games in which the goal held at the end, with a 95% interval.
    honest_loss
        The share of arriving honest votes that the defences held back or took away. Where
        starting votes were lost too, it is the share of all honest votes if that is more.
    rivals
        Each rival's ``success``, ``median_cost`` and ``mean_accounts``.
    """

    settings: Mapping[str, Any] = attrs.field(hash=False)
    games: int
    errors: int
    wins: int
    success: float | None = None
    success_low: float | None = None
    success_high: float | None = None
    median_cost: float | None = None
    mean_cost: float | None = None
    mean_ipco_steps: float | None = None
    mean_reciprocal_rank: float | None = None
    mean_kendall_tau: float | None = None
    honest_loss: float | None = None
    first_error: str | None = None
    mean_target_place: float | None = None
    mean_accounts: float | None = None
    rivals: tuple[RivalFigures, ...] = ()


def read_cells(path: Path, grid: Grid) -> Iterator[Cell]:
    """The figures of each cell that has at least one row in the results file."""
    for cell, rows in enumerate(rows_by_cell(path, grid)):
        try:
            yield _summed_up(grid, cell, rows)
        except (ValueError, csv.Error):
            first = cell * len(grid.seeds) + 2
            raise InputError(
                f"{path}: a row is damaged in lines {first} to {first + len(grid.seeds) - 1}"
            ) from None


def _summed_up(grid: Grid, cell: int, rows: Iterable[dict[str, str]]) -> Cell:
    """One cell's figures, from running totals over its rows."""
    errors, first_error = 0, None
    sums = {field: 0.0 for field in (*_AVERAGED, *_HONEST) if field in fields_of(grid)}
    adversary = _PlayerTotals("")
    rivals = [_PlayerTotals(f"rivals.{at}.") for at in range(grid.rivals)]
    for row in rows:
        if row["error"]:
            errors, first_error = errors + 1, first_error or row["error"]
            continue
        for player in (adversary, *rivals):
            player.add(row)
        for field in sums:
            sums[field] += float(row[field])
    played, wins = adversary.costs.total(), adversary.wins
    figures: dict[str, Any] = {"games": played + errors, "errors": errors, "wins": wins}
    if played:
        figures |= {f"mean_{field}": sums[field] / played for field in _AVERAGED if field in sums}
        figures["success"], figures["median_cost"] = wins / played, adversary.figures().median_cost
        figures["success_low"], figures["success_high"] = wilson_interval(wins, played)
        figures["rivals"] = tuple(rival.figures() for rival in rivals if rival.costs)
        arrivals, lost, starting, starting_lost = (sums.get(field, 0.0) for field in _HONEST)
        share_of_arrivals = (lost - starting_lost) / max(arrivals, 1)
        figures["honest_loss"] = max(share_of_arrivals, lost / max(arrivals + starting, 1))
    return Cell(settings=grid.changes(cell), first_error=first_error, **figures)


class _PlayerTotals:
    """The running totals of the adversary or of a rival, whose columns begin with ``prefix``."""

    def __init__(self, prefix: str) -> None:
        self._prefix, self.wins, self.accounts, self.costs = prefix, 0, 0, Counter[int]()

    def add(self, row: Mapping[str, str]) -> None:
        if goal_met := row.get(f"{self._prefix}goal_met"):  # Not every cell has every rival.
            if goal_met == "true":
                self.wins += 1
            self.accounts += int(row.get(f"{self._prefix}accounts") or 0)
            self.costs[int(row[f"{self._prefix}cost"])] += 1

    def figures(self) -> RivalFigures:
        games, median = self.costs.total(), float(statistics.median(self.costs.elements()))
        return RivalFigures(self.wins / games, median, self.accounts / games)


def wilson_interval(wins: int, games: int) -> tuple[float, float]:
    """Wilson's 95% interval for a success rate. It keeps a width at 0% and at 100%."""
    z = statistics.NormalDist().inv_cdf(0.975)
    centre = (wins + z**2 / 2) / (games + z**2)
    half = z * math.sqrt(wins * (games - wins) / games + z**2 / 4) / (games + z**2)
    return (centre - half if wins else 0.0), (centre + half if wins < games else 1.0)


def game_warnings(grid: Grid, games_by_warning: Mapping[str, list[int]]) -> list[str]:
    """A sentence for each different warning: attacks that gave up first, then the commonest."""
    found = [(text, games) for text, games in games_by_warning.items() if games]
    found.sort(key=lambda entry: (entry[0].startswith(GAVE_UP), len(entry[1])), reverse=True)
    sentences = [
        f"in {counted(len(games), 'game')}, starting with {grid.describe(games[0])}, {text}"
        for text, games in found[:_MOST_LISTED]
    ]
    if others := found[_MOST_LISTED:]:
        sentences.append(f"{WARNINGS} has {counted(len(others), 'other warning')} from the games")
    return sentences


def target_warnings(path: Path, grid: Grid) -> list[str]:
    """Warn if games with the same goal and seed attacked different items.

    A goal such as ``position = 2`` picks its item from the starting ranking, which may depend on
    the ranker or on another varied key. The cells then compare unlike attacks.
    """
    first_games: dict[tuple[str, int], tuple[str, int]] = {}
    examples: dict[str, int] = {}
    for cell, rows in enumerate(rows_by_cell(path, grid) if grid.cells > 1 else ()):
        goal = repr([grid.changes(cell)[key] for key in keys_in(grid.keys, ["goal"])])
        for at, row in enumerate(rows):
            if not row["error"]:
                target, number = unguarded(row["target"]), cell * len(grid.seeds) + at
                first_target, first_number = first_games.setdefault((goal, at), (target, number))
                if target != first_target:
                    examples.setdefault(first_target, first_number)
                    examples.setdefault(target, number)
    if not examples:
        return []
    named = [f"{target} in {grid.describe(number)}" for target, number in examples.items()]
    return [
        "the cells compare attacks on different items, because the goal picks its item from each "
        f"game's starting ranking: {'; '.join(named[:_MOST_LISTED])}. To compare attacks on one "
        "item, name it in the goal"
    ]
