"""The three tournaments behind the advice: calm games, choosing attacks, and reporting on them."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from arena.model.errors import AgentError
from arena.scenario.scenario import Scenario
from arena.studies.defend.strategies import Attack, Table
from arena.tournament.results import RESULTS, rows_by_cell
from arena.tournament.run import run
from arena.tournament.standings import Tournament

IDLE = {"name": "scripted", "moves": []}


class Match(NamedTuple):
    defence: Table | None
    attack: Attack

    @property
    def settings(self) -> Table:
        return {"defences": [self.defence] if self.defence else []} | self.attack.settings


class Outcome(NamedTuple):
    """A match over its seeds. The cost and the accounts are those of the games that were won."""

    success: float
    cost: float | None
    accounts: float | None
    price: float | None
    honest_lost: float


class Calm(NamedTuple):
    """A defence with no attack. ``unseated`` is the share of games that the leader lost."""

    honest_lost: float
    honest_tau: float
    unseated: float


def grid_of(cells: Sequence[Mapping[str, Any]], seeds: Sequence[int]) -> Table:
    """A ``[tournament]`` table that plays these changes, which all set the same keys."""
    steps = [list(cell.values()) for cell in cells]
    return {"seeds": list(seeds), "vary": {",".join(cells[0]): steps}}


class Series:
    """Plays tournaments of one scenario into one folder, and reports their progress as one."""

    def __init__(
        self,
        scenario: Scenario,
        folder: Path,
        jobs: int | None,
        account_cost: float,
        progress: Callable[[int], object],
    ) -> None:
        self._scenario, self._folder, self._jobs = scenario, folder, jobs
        self._account_cost, self._progress = account_cost, progress
        self.games = 0

    def calm(
        self, defences: Sequence[Table | None], leader: str, seeds: Sequence[int]
    ) -> list[Calm]:
        quiet = {"adversary": IDLE, "goal": {"unseat": leader}}
        cells = [{"defences": [defence] if defence else []} | quiet for defence in defences]
        played, found = self._play("calm", cells, seeds), []
        for cell, rows in zip(played.cells, self._rows(played), strict=True):
            tau = sum(float(row["honest_tau"]) for row in rows) / len(rows)
            found.append(Calm(cell.honest_loss or 0.0, tau, cell.success or 0.0))
        return found

    def attacked(self, name: str, matches: Sequence[Match], seeds: Sequence[int]) -> list[Outcome]:
        played, found = self._play(name, [match.settings for match in matches], seeds), []
        for cell, rows in zip(played.cells, self._rows(played), strict=True):
            won, lost = [row for row in rows if row["goal_met"] == "true"], cell.honest_loss or 0.0
            if not won:
                found.append(Outcome(0.0, None, None, None, lost))
                continue
            cost, accounts = (sum(int(r[k]) for r in won) / len(won) for k in ("cost", "accounts"))
            success = len(won) / len(rows)
            price = (cost + self._account_cost * accounts) / success
            found.append(Outcome(success, cost, accounts, price, lost))
        return found

    def _play(self, name: str, cells: Sequence[Table], seeds: Sequence[int]) -> Tournament:
        scenario = self._scenario.with_changes({"tournament": grid_of(cells, seeds)})
        scenario._changed = {}  # The grid may replace any of its settings.
        played = run(
            scenario,
            self._folder / name,
            self._jobs,
            None,
            lambda done, _: self._progress(self.games + done),
        )
        self.games += played.games
        if played.errors:
            # A game that failed would look like an attack that was stopped.
            first = next(cell.first_error for cell in played.cells if cell.first_error)
            raise AgentError(f"{played.errors:,} of the games failed. The first: {first}")
        return played

    @staticmethod
    def _rows(played: Tournament) -> list[list[dict[str, str]]]:
        return [list(rows) for rows in rows_by_cell(played.folder / RESULTS, played._grid)]


def best_responses(
    matches: Sequence[Match], outcomes: Sequence[Outcome]
) -> list[tuple[Match, Outcome]]:
    """For each defence in turn, the attack with the lowest price; the first, where they tie."""
    best: dict[str, tuple[Match, Outcome]] = {}
    for match, outcome in zip(matches, outcomes, strict=True):
        known = best.setdefault(repr(match.defence), (match, outcome))[1]
        if outcome.price is not None and (known.price is None or outcome.price < known.price):
            best[repr(match.defence)] = match, outcome
    return list(best.values())
