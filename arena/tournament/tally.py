"""Read ``results.csv`` once, a cell at a time, into each cell's figures."""

import bisect
import csv
import itertools
import math
import statistics
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

from arena.model.errors import InputError
from arena.tournament.grid import Grid
from arena.tournament.ledger import check_rows, whole_lines
from arena.tournament.rows import FIELDS

_Z = statistics.NormalDist().inv_cdf(0.975)
_AVERAGED = ("cost", "ipco_steps", "reciprocal_rank", "kendall_tau", "arrivals", "honest_lost")


def wilson(wins: int, games: int) -> tuple[float, float]:
    """Wilson's 95% interval for a success rate, which stays honest at 0% and 100%."""
    centre = (wins + _Z**2 / 2) / (games + _Z**2)
    half = _Z * math.sqrt(wins * (games - wins) / games + _Z**2 / 4) / (games + _Z**2)
    return (centre - half if wins else 0.0), (centre + half if wins < games else 1.0)


@attrs.frozen(kw_only=True)
class Cell:
    """One combination of the varied keys, over all seeds.

    Games that ended in an error count in ``errors`` alone. Where every game did, the
    figures are None.

    Attributes
    ----------
    settings
        The value of each varied key.
    success, success_low, success_high
        The share of games in which the goal held at the end, with a 95% interval.
    honest_loss
        The share of arriving honest votes that the defences held back.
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


def rows_by_cell(path: Path, grid: Grid) -> Iterator[Iterator[dict[str, str]]]:
    """Each cell's rows; the last may be short of seeds if the tournament was cut off."""
    lines = whole_lines(path)[0] if path.exists() else 0
    if not lines:
        return
    check_rows(path, grid, lines)
    with path.open(encoding="utf-8", newline="") as stream:
        reader = csv.reader(itertools.islice(stream, 1, lines))
        rows = (dict(zip(FIELDS, row[len(grid.keys) + 1 :], strict=True)) for row in reader)
        for _ in range(math.ceil((lines - 1) / len(grid.seeds))):
            yield itertools.islice(rows, len(grid.seeds))


def tally(path: Path, grid: Grid) -> Iterator[Cell]:
    for cell, rows in enumerate(rows_by_cell(path, grid)):
        try:
            yield _cell(grid.changes(cell), rows)
        except (ValueError, csv.Error):
            first = cell * len(grid.seeds) + 2
            raise InputError(
                f"{path}: a row is damaged in lines {first} to {first + len(grid.seeds) - 1}"
            ) from None


def _cell(settings: dict[str, Any], rows: Iterable[dict[str, str]]) -> Cell:
    errors, wins, first_error = 0, 0, None
    sums, costs = dict.fromkeys(_AVERAGED, 0.0), Counter[int]()
    for row in rows:
        if row["error"]:
            errors, first_error = errors + 1, first_error or row["error"]
            continue
        wins += row["goal_met"] == "true"
        costs[int(row["cost"])] += 1
        for field in _AVERAGED:
            sums[field] += float(row[field])
    played = costs.total()
    cell = Cell(
        settings=settings, games=played + errors, errors=errors, wins=wins, first_error=first_error
    )
    if not played:
        return cell
    low, high = wilson(wins, played)
    return attrs.evolve(
        cell,
        success=wins / played,
        success_low=low,
        success_high=high,
        median_cost=_median(costs),
        mean_cost=sums["cost"] / played,
        mean_ipco_steps=sums["ipco_steps"] / played,
        mean_reciprocal_rank=sums["reciprocal_rank"] / played,
        mean_kendall_tau=sums["kendall_tau"] / played,
        honest_loss=sums["honest_lost"] / max(sums["arrivals"], 1),
    )


def _median(counts: Counter[int]) -> float:
    values = sorted(counts)
    ends = list(itertools.accumulate(counts[value] for value in values))
    middle = (ends[-1] - 1) // 2, ends[-1] // 2
    return sum(values[bisect.bisect_right(ends, at)] for at in middle) / 2
