"""`arena.defend`: try each defence against its best attack, and say which to use."""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import attrs

from arena.model.errors import InputError, real_number, whole_number
from arena.model.goals import Winner
from arena.model.graph import ComparisonGraph
from arena.model.naming import agent_name, describe
from arena.model.output.files import PAGE, check_output
from arena.model.ranker import FunctionRanker, Ranker, checked_ranking
from arena.scenario.registry import build
from arena.scenario.scenario import Scenario
from arena.scenario.settings import plain
from arena.studies.defend import folder as folders
from arena.studies.defend.findings import Advice, Trial, recommended
from arena.studies.defend.guarantee import accounts_needed
from arena.studies.defend.matches import Calm, Match, Outcome, Series, best_responses, grid_of
from arena.studies.defend.strategies import Table, attacks_on, defences_for, plain_attack
from arena.studies.defend.traffic import ROUNDS, traffic_of
from arena.tournament.results import REPORT

#: Attacks are chosen on the first seeds and reported on the others, so luck flatters none.
_SEEDS, _SEEDS_ON_LARGE_FILES = ((0, 1), (2, 3, 4, 5)), ((0,), (2, 3))
_MANY_RECORDS, _MANY_ITEMS = 100_000, 500
#: An attacker gives up at this many times the votes that succeed against no defence.
_PERSISTENCE = 30


def defend(
    graph: ComparisonGraph,
    ranker: Ranker | str | Mapping[str, Any] | Callable[[ComparisonGraph], Any] = "bradley-terry",
    *,
    target: str | None = None,
    account_cost: float = 10,
    out: str | PathLike[str] | None = None,
    jobs: int | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Advice:
    """Replay a graph's later votes under each defence, while an attacker adds votes of its own.

    Parameters
    ----------
    ranker
        A ranker's name, a `Ranker`, a function from a graph to scores, or a scenario's table.
    target
        The item that the attacker wants first; by default the runner-up.
    account_cost
        How many votes the attacker would cast rather than open one more account.
    out
        A folder for the games, the scenario and the page. A later call resumes there.
    jobs
        How many processes play; by default one for each core.
    progress
        Called with the games finished and their number.
    """
    if not isinstance(graph, ComparisonGraph):
        raise InputError(f"defend takes a ComparisonGraph, not a {type(graph).__name__}")
    if len(graph.items) < 2:
        raise InputError("defend needs two or more items")
    account_cost = real_number("account_cost", account_cost)
    jobs = None if jobs is None else whole_number("jobs", jobs, 1, 4096)
    if out is not None and Path(out).is_dir():
        check_output(Path(out, REPORT), PAGE)
    study = _Study(graph, _ranker_table(ranker), target)
    with _games_folder(out) as folder:
        advice = study.advice(folder, out is not None, jobs, account_cost, progress)
    if advice.folder is not None:
        from arena.report.page import write_page

        write_page(advice, advice.folder / REPORT)
    return advice


def _ranker_table(ranker: Any) -> Table:
    """The ranker as a scenario in any folder can name it."""
    if isinstance(ranker, FunctionRanker):
        ranker = ranker.function
    if isinstance(ranker, Ranker):
        options = {key: value for key, value in describe(ranker).items() if value is not None}
        ranker = options | {"name": type(ranker)}
    table: Table = plain(ranker if isinstance(ranker, Mapping) else {"name": ranker})
    file, _, name = str(table.get("name")).rpartition(":")
    if file.endswith(".py"):
        table["name"] = f"{Path(file).expanduser().absolute()}:{name}"
    return table


@contextmanager
def _games_folder(out: str | PathLike[str] | None) -> Iterator[Path]:
    if out is not None:
        yield Path(out)
        return
    with tempfile.TemporaryDirectory(prefix="arena-defend-") as folder:
        yield Path(folder)


class _Study:
    """The scenario and the matches, fitted to the votes by one game with no defence."""

    def __init__(self, graph: ComparisonGraph, ranker: Table, target: str | None) -> None:
        self._ranker: Ranker = build("ranker", ranker)
        self._traffic = traffic = traffic_of(graph)
        self._ranking = ranking = checked_ranking(self._ranker, traffic.graph)
        self._leader = ranking.order[0]
        self._target = ranking.order[1]
        if target is not None:
            self._target = graph.items[graph.items.position(str(target))]
        if Winner(self._target).met(ranking):
            raise InputError(f"{self._target} leads already; the target is an item that does not")
        settings = {
            "version": 1,
            "rounds": ROUNDS,
            "goal": {"winner": self._target},
            "rules": {"moves": ["add"], **traffic.rules},
            "ranker": ranker,
        }
        scenario = Scenario(settings, data=traffic.graph).with_changes(plain_attack().settings)
        self._pilot = scenario.play()
        needed = max(self._pilot.cost, 1)
        self._scenario = scenario.with_changes({"rules.budget": _PERSISTENCE * needed + 100})
        self._defences = defences_for(traffic, [played.honest for played in self._pilot.history])
        self._matches = [
            Match(defence, attack)
            for defence in self._defences
            for attack in attacks_on(defence, needed, traffic)
        ]

    def advice(
        self,
        folder: Path,
        keep: bool,
        jobs: int | None,
        account_cost: float,
        progress: Callable[[int, int], object] | None,
    ) -> Advice:
        traffic, defences = self._traffic, self._defences
        graph = traffic.graph
        large = graph.has_records and graph.comparisons > _MANY_RECORDS
        large = large or len(graph.items) > _MANY_ITEMS
        choosing, reporting = _SEEDS_ON_LARGE_FILES if large else _SEEDS
        calm_seeds = reporting if traffic.order is None else reporting[:1]  # Then none is drawn.
        total = len(self._matches) * len(choosing)
        total += len(defences) * (len(calm_seeds) + len(reporting))
        series = Series(
            self._scenario, folder, jobs, account_cost, lambda n: progress and progress(n, total)
        )
        calm = series.calm(defences, self._leader, calm_seeds)
        chosen = best_responses(self._matches, series.attacked("choosing", self._matches, choosing))
        matches = [match for match, _ in chosen]
        outcomes = series.attacked("reporting", matches, reporting)
        guarantees = [self._guarantee(defence) for defence in defences]
        first = _trials(matches, [outcome for _, outcome in chosen], calm, guarantees)
        trials = [
            attrs.evolve(trial, stopped=trial.stopped and earlier.stopped)
            for earlier, trial in zip(
                first, _trials(matches, outcomes, calm, guarantees), strict=True
            )
        ]
        best = recommended(first, trials)

        shown = self._scenario.with_changes(matches[trials.index(best) if best else 0].settings)
        grid = grid_of([match.settings for match in self._matches], choosing)
        text = folders.scenario_text(shown.settings, grid | {"account_cost": account_cost}, graph)
        kept = folders.leave_scenario(folder, text, graph) if keep else []
        return Advice(
            ranker=agent_name(self._ranker),
            leader=self._leader,
            target=self._target,
            defences=tuple(trials),
            recommended=best,
            traffic=traffic.description,
            simulated=traffic.order is None,
            account_cost=account_cost,
            rounds=ROUNDS,
            games=total,
            scenario=text,
            folder=folder if keep else None,
            warnings=(*self._ranking.warnings, *traffic.warnings, *kept),
        )

    def _guarantee(self, defence: Table | None) -> int | None:
        if defence is None or defence["name"] != "voter-cap":
            return None
        # Games settle the prior on the votes that they start with; `arena rank` does not.
        rankers = [self._ranker, self._ranker.settled(self._pilot.start)]
        return accounts_needed(self._traffic.graph, rankers, Winner(self._target), defence["votes"])


def _trials(
    matches: list[Match], outcomes: list[Outcome], calm: list[Calm], guarantees: list[int | None]
) -> list[Trial]:
    trials, bare = [], outcomes[0].price
    for match, outcome, quiet, guarantee in zip(matches, outcomes, calm, guarantees, strict=True):
        options, price = dict(match.defence or {"name": "none"}), outcome.price
        trial = Trial(
            name=(name := options.pop("name")),
            options=options,
            attack=match.attack.description,
            attack_settings=match.attack.settings,
            success=outcome.success,
            # Enough small accounts pass any other defence, so there the attacks were too weak.
            stopped=not outcome.success and name in ("rate-limit", "quarantine"),
            cost=outcome.cost,
            accounts=outcome.accounts,
            price=price,
            factor=None if price is None or bare is None else max(price, 1) / max(bare, 1),
            honest_lost_calm=quiet.honest_lost,
            honest_lost_attacked=outcome.honest_lost,
            # Tied items keep tau below 1 even with no defence.
            honest_tau=min(quiet.honest_tau / (calm[0].honest_tau or 1), 1),
            leader_kept=quiet.unseated <= calm[0].unseated,
            guarantee=guarantee,
        )
        trials.append(trial)
    return trials
