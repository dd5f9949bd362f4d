"""Hand games to a pool in batches, and their rows to the ledger."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait

from arena.tournament.grid import Grid
from arena.tournament.ledger import Ledger
from arena.tournament.rows import row
from arena.tournament.workers import Pool

_LARGEST_BATCH = 256
#: How far play may run ahead of a slow game; it bounds the rows held in memory.
_WINDOW = 100_000
_DIED = {"error": "the worker process died during this game"}


class Dispatcher:
    """Batches grow while they finish in time. A worker's death is traced to its game."""

    def __init__(self, grid: Grid, ledger: Ledger, pool: Pool) -> None:
        self._grid, self._ledger, self._pool = grid, ledger, pool
        self._next, self._size = ledger.written, 1
        self._returned: deque[int] = deque()
        self._suspects: deque[int] = deque()
        self._flying: dict[Future[list[str]], Sequence[int]] = {}
        self._on_trial: Future[list[str]] | None = None

    def run(self, progress: Callable[[int, int], object]) -> None:
        progress(self._ledger.finished, self._grid.games)
        while self._ledger.written < self._grid.games:
            self._fill()
            for future in wait(self._flying, 1, FIRST_COMPLETED).done:
                self._collect(future)
            progress(self._ledger.finished, self._grid.games)

    def _fill(self) -> None:
        if self._suspects or self._on_trial in self._flying:
            # Alone in the pool, a game that kills its worker takes no other with it.
            if not self._flying:
                self._on_trial = self._submit([self._suspects.popleft()])
            return
        while len(self._flying) < self._pool.width() and (batch := self._batch()):
            self._submit(batch)

    def _submit(self, batch: list[int]) -> "Future[list[str]]":
        future = self._pool.submit(batch)
        self._flying[future] = batch
        return future

    def _batch(self) -> list[int]:
        ledger, games = self._ledger, self._grid.games
        size = min(self._size, (games - ledger.finished) // self._pool.width() + 1)
        batch = [self._returned.popleft() for _ in range(min(size, len(self._returned)))]
        self._next = max(self._next, ledger.written)
        while len(batch) < size and self._next < min(games, ledger.written + _WINDOW):
            if self._next not in ledger.waiting:
                batch.append(self._next)
            self._next += 1
        return batch

    def _collect(self, future: "Future[list[str]]") -> None:
        batch = self._flying.pop(future)
        try:
            rows = future.result()
        except self._pool.deaths:
            if future is not self._on_trial:
                self._suspects.extend(batch)
                return
            rows = [row(self._grid, batch[0], _DIED)]
        self._ledger.add(zip(batch, rows, strict=False))
        self._returned.extendleft(reversed(batch[len(rows) :]))
        self._size = len(rows) if len(rows) < len(batch) else min(2 * self._size, _LARGEST_BATCH)
