"""Play the games of a tournament that its folder does not yet hold."""

import json
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from arena.model.errors import InputError, whole_number
from arena.scenario.scenario import Scenario
from arena.tournament.dispatch import Dispatcher
from arena.tournament.ledger import opened_ledger
from arena.tournament.manifest import manifest_of, write_whole
from arena.tournament.plan import Plan, pinned
from arena.tournament.standings import Tournament
from arena.tournament.workers import Pool, in_this_process, on_local_cores


def run(
    scenario: Scenario,
    folder: Path,
    jobs: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], object] | None,
) -> Tournament:
    if jobs is not None and scheduler is not None:
        raise InputError("give jobs or a scheduler, not both")
    jobs = None if jobs is None else whole_number("jobs", jobs, 1, 4096)
    plan = Plan(pinned(scenario._fresh()))
    plan.set_up_each_cell()
    with opened_ledger(folder, plan.grid, manifest_of(plan, folder)) as ledger:
        if left := plan.grid.games - ledger.finished:
            with _pool(plan, jobs, scheduler, left) as pool:
                Dispatcher(plan.grid, ledger, pool).run(progress or (lambda done, total: None))
        played = Tournament(folder)
        write_whole(folder / "summary.json", json.dumps(played.summary(), indent=1) + "\n")
    return played


def _pool(
    plan: Plan, jobs: int | None, scheduler: str | None, left: int
) -> AbstractContextManager[Pool]:
    if scheduler is not None:
        from arena.tournament.cluster import on_cluster

        return on_cluster(plan, scheduler)
    if jobs == 1:
        return in_this_process(plan)
    from loky import cpu_count

    return on_local_cores(plan, min(jobs or cpu_count(), left))
