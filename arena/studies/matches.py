"""The three tournaments behind `arena.defend`. A *match* is one defence against one attack.

The *calm* tournament plays each defence with no attack, to see what it costs honest voters. The
*choosing* one plays every match, and finds the cheapest attack on each defence. The *reporting*
one plays those attacks again on other seeds, so that no attack is flattered by its luck.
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
from arena.studies.advice import DefenceTrial
from arena.studies.strategies import Attack
from arena.tournament.results import GAVE_UP, RESULTS, read_warnings, rows_by_cell
from arena.tournament.run import run


class Match(NamedTuple):
    defence: Settings | None
    attack: Attack

    @property
    def settings(self) -> Settings:
        return {"defences": [self.defence] if self.defence else []} | self.attack.settings


class _MatchFigures(NamedTuple):
    """A cell over its seeds. The cost, accounts and price are of the games that the attack won."""

    success: float
    honest_lost: float
    honest_tau: float
    cost: float | None = None
    accounts: float | None = None
    price: float = math.inf


@attrs.define
class Series:
    """Plays the tournaments into one folder, and reports their progress as one count of games."""

    folder: Path
    jobs: int | None
    account_cost: float
    progress: Callable[[int, int], object] | None
    games: int = 0
    _finished: int = 0

    def play(
        self,
        scenario: Scenario,
        groups: list[list[Match]],
        leader: str,
        choosing_seeds: Sequence[int],
        reporting_seeds: Sequence[int],
        *,
        simulated: bool,
    ) -> tuple[list[DefenceTrial], list[DefenceTrial], list[str]]:
        """Each defence's trial on the choosing seeds and on the reporting seeds, and any warnings.

        ``groups`` has each defence's matches, and starts with those of no defence.
        """
        # With recorded traffic and no attack, every seed plays the same game.
        calm_seeds = reporting_seeds if simulated else reporting_seeds[:1]
        every_match = [match.settings for group in groups for match in group]
        self.games = len(every_match) * len(choosing_seeds)
        self.games += len(groups) * (len(calm_seeds) + len(reporting_seeds))

        # A calm game counts as a success if the leader loses first place.
        idle = {"adversary": {"name": "scripted", "moves": []}, "goal": {"unseat": leader}}
        cells = [{"defences": group[0].settings["defences"]} | idle for group in groups]
        calm = self._tournament("calm", scenario, cells, calm_seeds)

        in_turn = iter(self._tournament("choosing", scenario, every_match, choosing_seeds))
        tried = [[(match, next(in_turn)) for match in group] for group in groups]
        cheapest = [min(group, key=lambda pair: pair[1].price) for group in tried]
        matches = [match for match, _ in cheapest]
        chosen = _trials(matches, [figures for _, figures in cheapest], calm)

        cells = [match.settings for match in matches]
        again = self._tournament("reporting", scenario, cells, reporting_seeds)
        reported = [
            attrs.evolve(trial, stopped=trial.stopped and earlier.stopped)
            for trial, earlier in zip(_trials(matches, again, calm), chosen, strict=True)
        ]
        warnings = [
            f"against {reported[number // len(reporting_seeds)].title}, {text}"
            for number, texts in read_warnings(self.folder / "reporting", self.games)
            for text in texts
            if text.startswith(GAVE_UP)
        ]
        return chosen, reported, list(dict.fromkeys(warnings))

    def _tournament(
        self, name: str, scenario: Scenario, cells: list[Settings], seeds: Sequence[int]
    ) -> list[_MatchFigures]:
        """Play or resume one tournament, whose cells make these changes to the scenario."""

        def report(done: int, _: int) -> None:
            if self.progress:
                self.progress(self._finished + done, self.games)

        scenario = scenario.with_changes({"tournament": grid_of(cells, seeds)})
        scenario._changed = {}  # The grid may replace any of its settings.
        played = run(scenario, self.folder / name, self.jobs, progress=report)
        self._finished += played.games
        if played.errors:  # A game that failed would look like an attack that was stopped.
            first = next(cell.first_error for cell in played.cells if cell.first_error)
            raise AgentError(f"{played.errors:,} of the games failed. The first: {first}")
        by_cell = zip(
            played.cells, rows_by_cell(played.folder / RESULTS, played._grid), strict=True
        )
        return [self._figures(list(rows), cell.honest_loss or 0.0) for cell, rows in by_cell]

    def _figures(self, rows: list[dict[str, str]], honest_lost: float) -> _MatchFigures:
        tau = sum(float(row["honest_tau"]) for row in rows) / len(rows)
        if not (won := [row for row in rows if row["goal_met"] == "true"]):
            return _MatchFigures(0.0, honest_lost, tau)
        cost, accounts = (fmean(int(row[field]) for row in won) for field in ("cost", "accounts"))
        success = len(won) / len(rows)
        price = (cost + self.account_cost * accounts) / success
        return _MatchFigures(success, honest_lost, tau, cost, accounts, price)


def grid_of(cells: list[Settings], seeds: Sequence[int]) -> Settings:
    """A ``[tournament]`` table that plays these changes, which all set the same keys."""
    steps = [list(cell.values()) for cell in cells]
    return {"seeds": list(seeds), "vary": {",".join(cells[0]): steps}}


def _trials(
    matches: list[Match], attacked: list[_MatchFigures], calm: list[_MatchFigures]
) -> list[DefenceTrial]:
    """Set each defence's figures against those of no defence, which come first."""
    trials = []
    for match, figures, quiet in zip(matches, attacked, calm, strict=True):
        options, factor = dict(match.defence or {"name": "none"}), None
        name = options.pop("name")
        if figures.success and attacked[0].success:
            factor = max(figures.price, 1) / max(attacked[0].price, 1)
        trial = DefenceTrial(
            name=name,
            options=options,
            attack=match.attack.description,
            attack_settings=match.attack.settings,
            success=figures.success,
            # Enough small accounts pass any other defence, so there the attacks were too weak.
            stopped=not figures.success and name in ("rate-limit", "quarantine"),
            cost=figures.cost,
            accounts=figures.accounts,
            price=figures.price if figures.success else None,
            factor=factor,
            honest_lost_calm=quiet.honest_lost,
            honest_lost_attacked=figures.honest_lost,
            # Tied items keep tau below 1 even with no defence.
            honest_tau=min(quiet.honest_tau / (calm[0].honest_tau or 1), 1),
            leader_kept=quiet.success <= calm[0].success,
        )
        trials.append(trial)
    return trials
