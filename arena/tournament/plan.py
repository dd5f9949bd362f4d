"""A tournament ready to play: everything that a worker needs, checked and loaded."""

import hashlib
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from arena.game.stopping import digest
from arena.model.errors import AgentError, ArenaError, InputError
from arena.scenario.scenario import Scenario
from arena.scenario.settings import flattened
from arena.tournament.grid import Grid
from arena.tournament.rows import row

#: A batch stops early after this long, so that finished games soon reach the disk.
BATCH_SECONDS = 0.25


def grid_of(scenario: Scenario) -> Grid:
    with scenario._blame("[tournament]"):
        return Grid.of(scenario._settings)


def pinned(scenario: Scenario) -> Scenario:
    """A varied key that the user has since set keeps that one value."""
    varied = scenario._settings.get("tournament", {}).get("vary", {})
    pins = {key: [value] for key, value in scenario._changed.items() if key in varied}
    return scenario.with_changes({f"tournament.vary.{key}": pin for key, pin in pins.items()})


class Plan:
    """Checks every cell, which reads each data file and runs each plug-in file once."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.grid = scenario, grid_of(scenario)
        self._recent: tuple[int, Scenario] | None = None
        for cell in range(self.grid.cells):
            self._check(self._cell(cell))
        self._recent = None

    def _check(self, cell: Scenario) -> None:
        wanted, found = flattened(self.scenario._settings), flattened(cell._settings)
        for key in self.scenario._changed:
            for leaf in (leaf for leaf in wanted if f"{leaf}.".startswith(f"{key}.")):
                if found.get(leaf) != wanted[leaf]:
                    raise InputError(
                        f"{cell._name}: {leaf} has been set, but the tournament's varied keys "
                        f"({', '.join(self.grid.keys)}) replace it; set tournament.vary instead"
                    )
        cell._parts  # noqa: B018

    def _cell(self, cell: int) -> Scenario:
        recent = self._recent  # Read once: a cluster's worker may have several threads.
        if recent is None or recent[0] != cell:
            recent = self._recent = cell, self.scenario.with_changes(self.grid.changes(cell))
        return recent[1]

    def set_up_each_cell(self) -> None:
        """Raise the faults that only the data reveal, such as a misspelt item."""
        for cell in range(self.grid.cells):
            with suppress(AgentError):  # That is a row, not a fault of the scenario.
                self._cell(cell).game(seed=self.grid.seeds[0])

    def fingerprints(self) -> dict[str, list[str]]:
        """Checksums of the votes and the code, which tell whether either has changed."""
        graphs = [reading.graph for reading in self.scenario._sources.readings.values()]
        plug_ins = self.scenario._registry.plug_ins.values()
        return {
            "data": [_checksum(repr((digest(g), tuple(g.items))).encode()) for g in graphs],
            "plug-in code": sorted({_checksum(code) for p in plug_ins for code in p.code}),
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
