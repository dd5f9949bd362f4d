"""Play the games of a tournament that its folder does not yet hold.

Games go to a pool of workers in batches, and each finished batch goes straight to the disk.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from pathlib import Path

from arena.model.display import printable
from arena.model.errors import InputError, whole_number
from arena.scenario.scenario import Scenario
from arena.tournament.folder import MANIFEST, locked, prepare, read_manifest, write_json
from arena.tournament.grid import VERSION, Grid
from arena.tournament.plan import Plan
from arena.tournament.results import SUMMARY, PlayedGame, ResultsFile
from arena.tournament.standings import Tournament
from arena.tournament.workers import Parcel, Pool, ProcessPool, in_this_process

#: The seconds after which a game is named during a run, and when the run is interrupted.
SLOW_SECONDS, _NOTICEABLE_SECONDS = 5.0, 1.0
_MOST_NAMED, _LARGEST_BATCH = 4, 256
#: How many games may be played ahead of a slow one. It bounds the rows that wait in memory.
_MOST_AHEAD = 100_000


def run(
    scenario: Scenario,
    folder: Path,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], object] | None = None,
    *,
    name_slow_games: bool = True,
) -> Tournament:
    """Check the whole grid, start or resume the folder, play, and write the summary."""
    if jobs is not None and scheduler is not None:
        raise InputError("give jobs or a scheduler, not both")
    jobs = None if jobs is None else whole_number("jobs", jobs, 1, 4096)
    # A varied key that the user has since set keeps that one value.
    varied = scenario._settings.get("tournament", {}).get("vary", {})
    pins = {f"tournament.vary.{k}": [v] for k, v in scenario._changed.items() if k in varied}
    # A folder keeps the version, and so the columns, that it began with.
    version = read_manifest(folder)["version"] if (folder / MANIFEST).exists() else VERSION
    plan = Plan(scenario._fresh().with_changes(pins), version)
    plan.set_up_each_cell()
    with locked(folder):
        prepare(folder, plan)
        results = ResultsFile(folder, plan.grid)
        if left := plan.grid.games - results.finished:
            with (
                _pool(plan, jobs, scheduler, left) as pool,
                _naming_slow_games(plan.grid, pool) if name_slow_games else nullcontext(),
            ):
                _play_the_rest(plan.grid.games, results, pool, progress or (lambda *_: None))
        played = Tournament(folder)
        write_json(folder / SUMMARY, played.summary())
    return played


def _pool(
    plan: Plan, jobs: int | None, scheduler: str | None, games: int
) -> AbstractContextManager[Pool]:
    """Where to play: on a cluster, in this process, or in a process for each job."""
    if scheduler is not None:
        from arena.tournament.cluster import on_cluster

        return on_cluster(plan, scheduler)
    if jobs == 1 and plan.grid.timeout is None:  # Only another process can be stopped for sure.
        return in_this_process(plan)
    from loky import cpu_count

    return closing(ProcessPool(Parcel.of(plan), min(jobs or cpu_count(), games)))


def _play_the_rest(
    games: int, results: ResultsFile, pool: Pool, progress: Callable[[int, int], object]
) -> None:
    """Keep the pool busy until every game is written.

    Batches double in size while they finish in time. Games that come back unplayed go out first.
    """
    in_flight: dict[Future[list[PlayedGame]], list[int]] = {}
    returned: deque[int] = deque()
    upcoming, size = results.written, 1

    def next_batch() -> list[int]:
        nonlocal upcoming
        wanted = min(size, (games - results.finished) // pool.capacity() + 1)
        batch = [returned.popleft() for _ in range(min(wanted, len(returned)))]
        while len(batch) < wanted and upcoming < min(games, results.written + _MOST_AHEAD):
            if upcoming >= results.written and upcoming not in results.waiting:
                batch.append(upcoming)
            upcoming += 1
        return batch

    progress(results.finished, games)
    while results.written < games:
        while len(in_flight) < pool.capacity() and (batch := next_batch()):
            in_flight[pool.submit(batch)] = batch
        for future in wait(in_flight, timeout=1, return_when=FIRST_COMPLETED).done:
            batch, played = in_flight.pop(future), future.result()
            results.add(dict(zip(batch, played, strict=False)))
            unplayed = batch[len(played) :]
            returned.extendleft(reversed(unplayed))
            size = max(len(played), 1) if unplayed else min(2 * size, _LARGEST_BATCH)
        progress(results.finished, games)


@contextmanager
def _naming_slow_games(grid: Grid, pool: Pool) -> Iterator[None]:
    """Name the games that are taking long: in the log now and then, and in a note on Ctrl-C."""
    over = threading.Event()

    def watch() -> None:
        patience = SLOW_SECONDS
        while not over.wait(SLOW_SECONDS / 10):
            if _slow_games(grid, pool, patience):
                logging.getLogger("arena").warning("\n".join(_slow_games(grid, pool, SLOW_SECONDS)))
                patience *= 2  # So that a grid of long games does not fill the screen.

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    except KeyboardInterrupt as interruption:
        for line in _slow_games(grid, pool, _NOTICEABLE_SECONDS):
            interruption.add_note(line)
        raise
    finally:
        over.set()


def _slow_games(grid: Grid, pool: Pool, seconds: float) -> list[str]:
    """A line for each of the oldest few games that have been playing for at least this long."""
    now = time.monotonic()
    ages = sorted(((now - since, number) for number, since in pool.running()), reverse=True)
    lines = [
        printable(f"{grid.describe(number)} has been playing for {age:,.0f} s")
        for age, number in ages[:_MOST_NAMED]
        if age >= seconds
    ]
    if lines and grid.timeout is None:
        lines[-1] += "; to give up on such games, set tournament.timeout, in seconds"
    return lines
