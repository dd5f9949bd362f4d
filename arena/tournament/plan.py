"""A tournament ready to play: everything that a worker needs, checked and loaded."""

import pickle
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from arena.model.errors import AgentError, ArenaError, InputError
from arena.scenario.scenario import Scenario
from arena.scenario.settings import flattened
from arena.tournament.fingerprints import user_modules
from arena.tournament.grid import VERSION, Grid
from arena.tournament.rows import RIVAL_FIELDS, ending, opening, rival_column

#: A batch stops early after this long, so that finished games soon reach the disk.
BATCH_SECONDS = 0.25


class SetUpError(InputError):
    """A worker lacks what the games need. They are left to be played, and are no error rows."""


class Running(NamedTuple):
    """A game in play, and when it began by `time.monotonic`."""

    number: int
    since: float


def grid_of(scenario: Scenario, version: int = VERSION) -> Grid:
    with scenario._blame("[tournament]"):
        return Grid.of(scenario._settings, version)


def pinned(scenario: Scenario) -> Scenario:
    """A varied key that the user has since set keeps that one value."""
    varied = scenario._settings.get("tournament", {}).get("vary", {})
    pins = {key: [value] for key, value in scenario._changed.items() if key in varied}
    return scenario.with_changes({f"tournament.vary.{key}": pin for key, pin in pins.items()})


class Plan:
    """Checks every cell, which reads each data file and runs each plug-in file once."""

    def __init__(self, scenario: Scenario, version: int = VERSION) -> None:
        self.scenario, self.grid = scenario, grid_of(scenario, version)
        self.running: Running | None = None
        self._recent: tuple[int, Scenario, str] | None = None
        for cell in range(self.grid.cells):
            self._check(self._cell(cell)[0])
        self._modules, self._remote = user_modules(scenario), False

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

    def _cell(self, cell: int) -> tuple[Scenario, str]:
        """A cell's scenario, and the start of its rows."""
        if self._recent is None or self._recent[0] != cell:
            scenario = self.scenario.with_changes(self.grid.changes(cell))
            self._recent = cell, scenario, opening(self.grid, cell)
        return self._recent[1:]

    def set_up_each_cell(self) -> None:
        """Raise the faults that only the data reveal, such as a misspelt item."""
        for cell in range(self.grid.cells):
            with suppress(AgentError):  # That is a row, not a fault of the scenario.
                self._cell(cell)[0].game(seed=self.grid.seeds[0])

    def rows(self, numbers: Sequence[int]) -> Iterator[tuple[str, bool]]:
        """Play at least one of these games, and all if time allows.

        Each row comes with whether it is the last.
        """
        due = time.monotonic() + BATCH_SECONDS
        for number in numbers:
            self.running = Running(number, time.monotonic())
            cell, seed = self.grid.game(number)
            scenario, start = self._cell(cell)
            line = start + ending(self.grid, seed, self._fields(scenario, seed))
            self.running = None
            yield line, (last := number == numbers[-1] or time.monotonic() > due)
            if last:
                return

    def _fields(self, cell: Scenario, seed: int) -> dict[str, Any]:
        try:
            result = cell.play(seed=seed)
            fields = result.summary()
        except (Exception, SystemExit) as error:
            if self._remote and (missing := _failed_import(error)):
                raise SetUpError(f"an agent cannot import what it needs: {missing}") from None
            return {"error": self._in_words(error)}
        for at, rival in enumerate(result.rivals if self.grid.rivals else ()):
            fields |= {rival_column(at, field): getattr(rival, field) for field in RIVAL_FIELDS}
        return fields

    def _in_words(self, error: BaseException) -> str:
        text = str(error) if isinstance(error, ArenaError) else f"{type(error).__name__}: {error}"
        return " ".join(text.removeprefix(f"{self.scenario._name}: ").split())

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_recent": None}

    @staticmethod
    def received(pickled: bytes, remote: bool) -> "Plan":
        """On a worker: the plan, with its agents loaded and found to be the sender's."""
        try:
            plan: Plan = pickle.loads(pickled)
            for plug_in in plan.scenario._registry.plug_ins.values():
                plug_in.value  # noqa: B018
        except (Exception, SystemExit) as error:
            raise SetUpError(f"a worker cannot load the agents: {error}") from None
        for name, modules in user_modules(plan.scenario).items():
            sent = plan._modules[name]
            if edited := [
                module for module, code in modules.items() if sent.get(module, code) != code
            ]:
                raise SetUpError(f"a worker has a different copy of {edited[0]}, which {name} uses")
        if plan.grid.timeout is not None:  # Loading these is no part of the first game's time.
            import scipy.sparse.linalg
            import scipy.special  # noqa: F401
        plan._remote = remote
        return plan


def _failed_import(error: BaseException | None) -> ImportError | None:
    while error is not None and not isinstance(error, ImportError):
        error = error.__cause__
    return error
