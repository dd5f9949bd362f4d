"""Play the games of a tournament that its folder does not yet hold."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from arena.model.errors import InputError, whole_number
from arena.scenario.scenario import Scenario
from arena.tournament.grid import VERSION
from arena.tournament.ledger import SUMMARY, opened_ledger
from arena.tournament.manifest import NAME, manifest_of, read_manifest, write_json
from arena.tournament.plan import Plan, pinned
from arena.tournament.resuming import locked, prepare
from arena.tournament.standings import Tournament
from arena.tournament.workers.dispatch import Dispatcher, Pool
from arena.tournament.workers.local import in_this_process, on_local_cores
from arena.tournament.workers.slow_games import naming_slow_games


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
    # A folder keeps the columns that it began with.
    version = read_manifest(folder)["version"] if (folder / NAME).exists() else VERSION
    plan = Plan(pinned(scenario._fresh()), version)
    plan.set_up_each_cell()
    manifest, grid = manifest_of(plan, folder), plan.grid
    with locked(folder):
        prepare(folder, plan, manifest)
        with opened_ledger(folder, grid) as ledger:
            if left := grid.games - ledger.finished:
                with _pool(plan, jobs, scheduler, left) as pool, naming_slow_games(grid, pool):
                    Dispatcher(grid, ledger, pool).run(progress or (lambda done, total: None))
        played = Tournament(folder)
        write_json(folder / SUMMARY, played.summary())
    return played


def _pool(
    plan: Plan, jobs: int | None, scheduler: str | None, left: int
) -> AbstractContextManager[Pool]:
    if scheduler is not None:
        from arena.tournament.workers.cluster import on_cluster

        return on_cluster(plan, scheduler)
    if jobs == 1 and plan.grid.timeout is None:  # Only another process can be stopped for sure.
        return in_this_process(plan)
    from loky import cpu_count

    return on_local_cores(plan, min(jobs or cpu_count(), left))
