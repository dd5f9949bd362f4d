"""Hand games to a pool in batches, and their rows to the ledger."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Protocol

from arena.tournament.grid import Grid
from arena.tournament.ledger import Ledger
from arena.tournament.plan import Running

_LARGEST_BATCH = 256
#: How far play may run ahead of a slow game; it bounds the rows held in memory.
_WINDOW = 100_000


class Pool(Protocol):
    def width(self) -> int:
        """How many batches to keep in flight."""

    def submit(self, numbers: Sequence[int]) -> "Future[list[str]]":
        """Play a batch. The answer has the rows of its first few games, and may have none."""

    def running(self) -> list[Running]:
        """The games in play. It is called from another thread, and answers at once."""


class Dispatcher:
    """Batches grow while they finish in time. Games that come back unplayed go out again."""

    def __init__(self, grid: Grid, ledger: Ledger, pool: Pool) -> None:
        self._grid, self._ledger, self._pool = grid, ledger, pool
        self._next, self._size = ledger.written, 1
        self._returned: deque[int] = deque()
        self._in_flight: dict[Future[list[str]], Sequence[int]] = {}

    def run(self, progress: Callable[[int, int], object]) -> None:
        progress(self._ledger.finished, self._grid.games)
        while self._ledger.written < self._grid.games:
            while len(self._in_flight) < self._pool.width() and (batch := self._batch()):
                self._in_flight[self._pool.submit(batch)] = batch
            for future in wait(self._in_flight, 1, FIRST_COMPLETED).done:
                self._collect(future)
            progress(self._ledger.finished, self._grid.games)

    def _batch(self) -> list[int]:
        ledger, games = self._ledger, self._grid.games
        size = min(self._size, (games - ledger.finished) // self._pool.width() + 1)
        batch = [self._returned.popleft() for _ in range(min(size, len(self._returned)))]
        self._next = max(self._next, ledger.written)
        last = min(games, ledger.written + _WINDOW)
        while len(batch) < size and self._next < last:
            if self._next not in ledger.waiting:
                batch.append(self._next)
            self._next += 1
        return batch

    def _collect(self, future: "Future[list[str]]") -> None:
        batch, rows = self._in_flight.pop(future), future.result()
        self._ledger.add(zip(batch, rows, strict=False))
        self._returned.extendleft(reversed(batch[len(rows) :]))
        cut_short = len(rows) < len(batch)
        self._size = max(len(rows), 1) if cut_short else min(2 * self._size, _LARGEST_BATCH)
