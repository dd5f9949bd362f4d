"""The two tournaments behind `arena.defend`. A *match* is one defence against one attack.

The *calm* tournament plays each defence with no attack, to see what it costs honest voters. The
*reporting* one plays every match, and each defence is reported with its cheapest attack.
"""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import attrs

from arena.model.errors import AgentError
from arena.scenario.scenario import Scenario
from arena.scenario.settings import Settings
from arena.studies.strategies import Attack
from arena.tournament.results import GAVE_UP, RESULTS, read_warnings, rows_by_cell
from arena.tournament.run import run
from arena.tournament.standings import Tournament


class Match(NamedTuple):
    defence: Settings | None
    attack: Attack

    @property
    def settings(self) -> Settings:
        return {"defences": [self.defence] if self.defence else []} | self.attack.settings


class CalmFigures(NamedTuple):
    """With no attack: the share of honest votes lost, tau, and how often the leader was lost."""

    honest_lost: float
    honest_tau: float
    leader_lost: float


class AttackFigures(NamedTuple):
    """How a match went. ``cost`` is in votes, or in offers if pairs are drawn.

    If the attack lost, its price is infinite and it has no cost, accounts or rounds.
    """

    match: Match
    honest_weight_lost: float
    gave_up: list[str]
    price: float = math.inf
    cost: float | None = None
    accounts: float | None = None
    rounds: int | None = None


@attrs.define
class Series:
    """Plays the tournaments into one folder, and reports their progress as one count of games."""

    folder: Path
    jobs: int | None
    progress: Callable[[int, int], object] | None
    games: int
    _finished: int = 0

    def calm(
        self, scenario: Scenario, defences: Sequence[Settings | None], seeds: Sequence[int]
    ) -> list[CalmFigures]:
        """Each defence's figures in a scenario whose goal is to unseat the leader."""
        idle = {"adversary": {"name": "scripted"}}
        cells = [{"defences": [defence] if defence else []} | idle for defence in defences]
        played, rows = self._tournament("calm", scenario, cells, seeds)
        taus = [fmean(float(row["honest_tau"]) for row in games) for games in rows]
        return [
            CalmFigures(cell.honest_loss or 0.0, tau, cell.success or 0.0)
            for cell, tau in zip(played.cells, taus, strict=True)
        ]

    def attacked(
        self, scenario: Scenario, matches: Sequence[Match], account_cost: float
    ) -> list[AttackFigures]:
        """Play each match once. A game that is won shows a real attack, whatever its seed."""
        played, rows = self._tournament("reporting", scenario, [m.settings for m in matches], [0])
        warnings, figures = dict(read_warnings(played.folder, len(matches))), []
        for number, (match, (row,)) in enumerate(zip(matches, rows, strict=True)):
            gave_up = [text for text in warnings.get(number, ()) if text.startswith(GAVE_UP)]
            outcome = AttackFigures(match, float(row["honest_lost"]), gave_up)
            if row["goal_met"] == "true":
                votes, accounts, attack = int(row["cost"]), int(row["accounts"]), match.attack
                rounds = int(row["first_success_round"]) - attack.adversary.get("wait", 0)
                rounds = max(rounds, 1) if votes else 0
                cost = attack.offers * rounds if attack.offers else votes
                price = cost + account_cost * accounts
                outcome = outcome._replace(price=price, cost=cost, accounts=accounts, rounds=rounds)
            figures.append(outcome)
        return figures

    def _tournament(
        self, name: str, scenario: Scenario, cells: list[Settings], seeds: Sequence[int]
    ) -> tuple[Tournament, list[list[dict[str, str]]]]:
        """Play or resume a tournament whose cells make these changes, and give each cell's rows."""

        def report(done: int, _: int) -> None:
            if self.progress:
                self.progress(self._finished + done, self.games)

        scenario = scenario.with_changes({"tournament": grid_of(cells, seeds)})
        scenario._changed = {}  # The grid may replace any of its settings.
        played = run(
            scenario, self.folder / name, self.jobs, progress=report, name_slow_games=False
        )
        self._finished += played.games
        if played.errors:  # A game that failed would look like an attack that lost.
            first = next(cell.first_error for cell in played.cells if cell.first_error)
            raise AgentError(f"{played.errors:,} of the games failed. The first: {first}")
        return played, [list(rows) for rows in rows_by_cell(played.folder / RESULTS, played._grid)]


def cheapest_of(played: Sequence[AttackFigures]) -> AttackFigures:
    """Offers are counted by whole rounds, so a later attack must save a round of the first's."""
    first, cheapest = played[0], min(played, key=lambda figures: figures.price)
    return first if first.price <= cheapest.price + (first.match.attack.offers or 0) else cheapest


def grid_of(cells: list[Settings], seeds: Sequence[int]) -> Settings:
    """A ``[tournament]`` table that plays these changes, which all set the same keys."""
    steps = [list(cell.values()) for cell in cells]
    return {"seeds": list(seeds), "vary": {",".join(cells[0]): steps}}
