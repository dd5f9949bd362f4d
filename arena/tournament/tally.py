"""Read ``results.csv`` once, a cell at a time, into each cell's figures."""

import bisect
import csv
import itertools
import math
import statistics
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import attrs

from arena.model.errors import InputError
from arena.tournament.grid import Grid
from arena.tournament.ledger import check_rows, whole_lines
from arena.tournament.rows import fields_of, rival_column

_Z = statistics.NormalDist().inv_cdf(0.975)
#: Each of these columns has its mean in a cell, as ``mean_cost`` and so on.
_AVERAGED = ("cost", "ipco_steps", "reciprocal_rank", "kendall_tau", "target_place", "accounts")
_HONEST = ("arrivals", "honest_lost", "starting_votes", "starting_lost")
#: The fields of a cell that the columns of a version 1 folder cannot give.
LATER_FIGURES = ("mean_target_place", "mean_accounts", "rivals")


def wilson(wins: int, games: int) -> tuple[float, float]:
    """Wilson's 95% interval for a success rate, which stays honest at 0% and 100%."""
    centre = (wins + _Z**2 / 2) / (games + _Z**2)
    half = _Z * math.sqrt(wins * (games - wins) / games + _Z**2 / 4) / (games + _Z**2)
    return (centre - half if wins else 0.0), (centre + half if wins < games else 1.0)


def honest_loss(
    arrivals: float, honest_lost: float, starting_votes: float, starting_lost: float
) -> float:
    """The share of the arriving honest votes that was lost, or of all of them if that is more."""
    of_arrivals = (honest_lost - starting_lost) / max(arrivals, 1)
    return max(of_arrivals, honest_lost / max(arrivals + starting_votes, 1))


@attrs.frozen
class RivalFigures:
    """How often one rival's goal held at the end of a cell's games, and what the rival spent."""

    success: float
    median_cost: float
    mean_accounts: float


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


def rows_by_cell(path: Path, grid: Grid) -> Iterator[Iterator[dict[str, str]]]:
    """Each cell's rows; the last may be short of seeds if the tournament was cut off."""
    lines = whole_lines(path)[0] if path.exists() else 0
    if not lines:
        return
    check_rows(path, grid, lines)
    with path.open(encoding="utf-8", newline="") as stream:
        reader = csv.reader(itertools.islice(stream, 1, lines))
        fields, first = fields_of(grid), len(grid.keys) + 1
        rows = (dict(zip(fields, row[first:], strict=True)) for row in reader)
        for _ in range(math.ceil((lines - 1) / len(grid.seeds))):
            yield itertools.islice(rows, len(grid.seeds))


def tally(path: Path, grid: Grid) -> Iterator[Cell]:
    for cell, rows in enumerate(rows_by_cell(path, grid)):
        try:
            yield _cell(grid, grid.changes(cell), rows)
        except (ValueError, csv.Error):
            first = cell * len(grid.seeds) + 2
            raise InputError(
                f"{path}: a row is damaged in lines {first} to {first + len(grid.seeds) - 1}"
            ) from None


class _Spending:
    """The running totals of one adversary, whose columns are named by ``column``."""

    def __init__(self, column: Callable[[str], str]) -> None:
        self._goal_met, self._cost, self._accounts = map(column, ("goal_met", "cost", "accounts"))
        self.wins, self.accounts, self.costs = 0, 0, Counter[int]()

    def add(self, row: Mapping[str, str]) -> None:
        if row[self._goal_met]:  # A cell may have fewer rivals than there are columns for.
            self.wins += row[self._goal_met] == "true"
            self.accounts += int(row.get(self._accounts) or 0)
            self.costs[int(row[self._cost])] += 1

    def figures(self) -> RivalFigures:
        games = self.costs.total()
        return RivalFigures(self.wins / games, _median(self.costs), self.accounts / games)


def _cell(grid: Grid, settings: dict[str, Any], rows: Iterable[dict[str, str]]) -> Cell:
    fields, errors, first_error = fields_of(grid), 0, None
    sums = {field: 0.0 for field in (*_AVERAGED, *_HONEST) if field in fields}
    adversary = _Spending(str)
    rivals = [
        _Spending(partial(rival_column, at)) for at in range(grid.rivals * (grid.version > 1))
    ]
    for row in rows:
        if row["error"]:
            errors, first_error = errors + 1, first_error or row["error"]
            continue
        for player in (adversary, *rivals):
            player.add(row)
        for field in sums:
            sums[field] += float(row[field])
    played, wins = adversary.costs.total(), adversary.wins
    cell = Cell(
        settings=settings, games=played + errors, errors=errors, wins=wins, first_error=first_error
    )
    if not played:
        return cell
    low, high = wilson(wins, played)
    means: dict[str, Any] = {f"mean_{f}": sums[f] / played for f in _AVERAGED if f in sums}
    return attrs.evolve(
        cell,
        success=wins / played,
        success_low=low,
        success_high=high,
        median_cost=_median(adversary.costs),
        honest_loss=honest_loss(*(sums.get(field, 0.0) for field in _HONEST)),
        rivals=tuple(rival.figures() for rival in rivals if rival.costs),
        **means,
    )


def _median(counts: Counter[int]) -> float:
    values = sorted(counts)
    ends = list(itertools.accumulate(counts[value] for value in values))
    middle = (ends[-1] - 1) // 2, ends[-1] // 2
    return sum(values[bisect.bisect_right(ends, at)] for at in middle) / 2
