"""A tournament that is ready to play: its grid, with every vote file and plug-in loaded.

A worker is sent the plan once, and after that only the numbers of the games to play.
"""

import pickle
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from arena.game.result import Result
from arena.model.errors import AgentError, ArenaError, InputError
from arena.scenario.scenario import Scenario
from arena.scenario.settings import flattened
from arena.tournament.grid import VERSION, Grid
from arena.tournament.results import GAVE_UP, RIVAL_FIELDS, PlayedGame, csv_row

#: A batch stops early after this long, so that finished games soon reach the disk.
BATCH_SECONDS = 0.25


class SetUpError(InputError):
    """A worker lacks what the games need. They stay unplayed, and do not count as errors."""


class Running(NamedTuple):
    """A game in play, and when it began by `time.monotonic`."""

    number: int
    since: float


class Plan:
    """Making a plan checks each cell's settings, which reads its votes and loads its plug-ins."""

    def __init__(self, scenario: Scenario, version: int = VERSION) -> None:
        self.scenario = scenario
        with scenario._errors_in("[tournament]"):
            self.grid = Grid.of(scenario._settings, version)
        self.running: Running | None = None
        self._latest_cell: tuple[int, Scenario] | None = None
        for cell in range(self.grid.cells):
            self._check(self._scenario_of(cell))
        self._sent_modules, self._on_cluster = self.user_modules(), False

    def _check(self, cell: Scenario) -> None:
        """Refuse a cell with a wrong setting, or whose varied keys undo one of the user's --set."""
        wanted, found = flattened(self.scenario._settings), flattened(cell._settings)
        for key in wanted:
            was_set = any(f"{key}.".startswith(f"{change}.") for change in self.scenario._changed)
            if was_set and found.get(key) != wanted[key]:
                raise InputError(
                    f"{cell._name}: {key} has been set, but the tournament's varied keys "
                    f"({', '.join(self.grid.keys)}) replace it; set tournament.vary instead"
                )
        cell._parts  # noqa: B018  (Reading this property checks the tables.)

    def _scenario_of(self, cell: int) -> Scenario:
        """A cell's games come together, so the latest scenario is kept and checked only once."""
        if self._latest_cell is None or self._latest_cell[0] != cell:
            self._latest_cell = cell, self.scenario.with_changes(self.grid.changes(cell))
        return self._latest_cell[1]

    def set_up_each_cell(self) -> None:
        """Raise the faults that only the data reveal, such as a misspelt item."""
        for cell in range(self.grid.cells):
            with suppress(AgentError):  # An agent's failure is recorded in its game's row.
                self._scenario_of(cell).game(seed=self.grid.seeds[0])

    def user_modules(self) -> dict[str, dict[str, str]]:
        """For each plug-in, a checksum of each of the user's modules that it depends on."""
        plug_ins = self.scenario._registry.plug_ins.items()
        return {name: dict(sorted(p.dependencies.modules.items())) for (_, name), p in plug_ins}

    def play(self, numbers: Sequence[int]) -> Iterator[tuple[PlayedGame, bool]]:
        """Play a batch until its time is up. Each game comes with whether it is the last."""
        deadline = time.monotonic() + BATCH_SECONDS
        for number in numbers:
            self.running = Running(number, time.monotonic())
            game = self._play_one(number)
            self.running = None
            is_last = number == numbers[-1] or time.monotonic() > deadline
            yield game, is_last
            if is_last:
                return

    def _play_one(self, number: int) -> PlayedGame:
        """Play a game. If it fails, its row holds the error."""
        cell, seed = self.grid.game(number)
        scenario = self._scenario_of(cell)
        try:
            result = scenario.play(seed=seed)
            fields = result.summary()
        except (Exception, SystemExit) as error:
            if self._on_cluster and (missing := _import_error_behind(error)):
                raise SetUpError(f"an agent cannot import what it needs: {missing}") from None
            kind = "" if isinstance(error, ArenaError) else f"{type(error).__name__}: "
            message = f"{kind}{error}".removeprefix(f"{scenario._name}: ")
            return PlayedGame(csv_row(self.grid, number, {"error": " ".join(message.split())}))
        for at, rival in enumerate(result.rivals):
            fields |= {f"rivals.{at}.{field}": getattr(rival, field) for field in RIVAL_FIELDS}
        return PlayedGame(csv_row(self.grid, number, fields), _warnings_of(result))

    @staticmethod
    def received(pickled: bytes, on_cluster: bool) -> "Plan":
        """On a worker: load a plan and its agents, and check that their code is the sender's."""
        try:
            plan: Plan = pickle.loads(pickled)
            for plug_in in plan.scenario._registry.plug_ins.values():
                plug_in.value  # noqa: B018  (Reading this property loads the code.)
        except (Exception, SystemExit) as error:
            raise SetUpError(f"a worker cannot load the agents: {error}") from None
        for name, modules in plan.user_modules().items():
            sent = plan._sent_modules[name]
            if edited := [m for m in modules if m in sent and sent[m] != modules[m]]:
                raise SetUpError(f"a worker has a different copy of {edited[0]}, which {name} uses")
        if plan.grid.timeout is not None:  # Loading these must not count against the first game.
            import scipy.sparse.linalg
            import scipy.special  # noqa: F401
        plan._on_cluster = on_cluster
        return plan


def _warnings_of(result: Result) -> list[str]:
    """A game's warnings, less those from reading the votes, which the manifest holds once.

    An attack *gave up* if it passed with a warning, and its goal is not met at the end.
    """
    passes = {played.move.warning for played in result.history if not played.move}
    return [
        GAVE_UP + warning if warning in passes and not result.goal_met else warning
        for warning in result.warnings
        if warning not in result.settings["warnings"]
    ]


def _import_error_behind(error: BaseException | None) -> ImportError | None:
    while error is not None and not isinstance(error, ImportError):
        error = error.__cause__
    return error
