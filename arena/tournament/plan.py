"""A tournament ready to play: everything that a worker needs, checked and loaded."""

import hashlib
import time
from collections.abc import Sequence
from typing import Any

from arena.game.stopping import digest
from arena.model.errors import ArenaError, InputError
from arena.scenario.scenario import Scenario
from arena.tournament.grid import Grid
from arena.tournament.rows import row

#: A batch stops early after this long, so that finished games soon reach the disk.
BATCH_SECONDS = 0.25


def grid_of(scenario: Scenario) -> Grid:
    with scenario._blame("[tournament]"):
        return Grid.of(scenario._settings)


class Plan:
    """Checks every cell, which reads each data file and runs each plug-in file once."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.grid = scenario, grid_of(scenario)
        self._recent: tuple[int, Scenario] | None = None
        for cell in range(self.grid.cells):
            self._cell(cell)._parts  # noqa: B018
        self._recent = None

    def _cell(self, cell: int) -> Scenario:
        recent = self._recent  # Read once: a cluster's worker may have several threads.
        if recent is None or recent[0] != cell:
            recent = self._recent = cell, self.scenario.with_changes(self.grid.changes(cell))
        return recent[1]

    def try_first_game(self) -> None:
        """Raise the faults that only the data reveal, if no cell is free of them."""
        faults = []
        for cell in range(self.grid.cells):
            try:
                self._cell(cell).game(seed=self.grid.seeds[0])
            except InputError as error:
                faults.append(error)
                continue
            except ArenaError:
                pass  # An agent's failure is a row, not a fault of the scenario.
            return
        raise faults[0]

    def fingerprints(self) -> dict[str, list[str]]:
        """Checksums of the votes and the code, which tell whether either has changed."""
        graphs = [reading.graph for reading in self.scenario._sources.readings.values()]
        plug_ins = self.scenario._registry.plug_ins.values()
        return {
            "data": [_checksum(repr((digest(g), tuple(g.items))).encode()) for g in graphs],
            "plug-in code": sorted(
                {_checksum(code) for p in plug_ins for code in p.files.values()}
            ),
        }

    def play(self, numbers: Sequence[int]) -> list[str]:
        """The rows of the first few of these games: at least one, and all if time allows."""
        due, rows = time.monotonic() + BATCH_SECONDS, []
        for number in numbers:
            rows.append(row(self.grid, number, self._fields(number)))
            if time.monotonic() > due:
                break
        return rows

    def _fields(self, number: int) -> dict[str, Any]:
        cell, seed = self.grid.game(number)
        try:
            return self._cell(cell).play(seed=seed).summary()
        except (Exception, SystemExit) as error:
            text = (
                str(error) if isinstance(error, ArenaError) else f"{type(error).__name__}: {error}"
            )
            return {"error": " ".join(text.removeprefix(f"{self.scenario._name}: ").split())}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_recent": None}


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]
