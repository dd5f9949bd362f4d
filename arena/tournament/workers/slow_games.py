"""Name the games that are taking long: now and then during a run, and when it is interrupted."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from arena.model.display import printable
from arena.tournament.grid import Grid
from arena.tournament.workers.dispatch import Pool

#: The seconds after which a game is named during a run, and when the run is interrupted.
SLOW_SECONDS, _NOTICEABLE_SECONDS = 5.0, 1.0
_MOST_NAMED = 4
_LOG = logging.getLogger("arena")


@contextmanager
def naming_slow_games(grid: Grid, pool: Pool) -> Iterator[None]:
    over = threading.Event()

    def watch() -> None:
        patience = SLOW_SECONDS
        while not over.wait(SLOW_SECONDS / 10):
            if _slow_games(grid, pool, patience):
                _LOG.warning("\n".join(_slow_games(grid, pool, SLOW_SECONDS)))
                patience *= 2  # So a grid of long games does not fill the screen.

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    except KeyboardInterrupt as interruption:
        for line in _slow_games(grid, pool, _NOTICEABLE_SECONDS):
            interruption.add_note(line)
        raise
    finally:
        over.set()


def _slow_games(grid: Grid, pool: Pool, least: float) -> list[str]:
    now = time.monotonic()
    ages = sorted(((now - since, number) for number, since in pool.running()), reverse=True)
    lines = [
        printable(f"{grid.describe(number)} has been playing for {age:,.0f} s")
        for age, number in ages[:_MOST_NAMED]
        if age >= least
    ]
    if lines and grid.timeout is None:
        lines[-1] += "; to give up on such games, set tournament.timeout, in seconds"
    return lines
