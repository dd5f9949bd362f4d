"""A scenario's ``[tournament]`` table: which games there are, and in what order.

Each entry of ``vary`` is an *axis*. A *cell* takes one step on every axis, and is played once for
each seed. Cells and games are numbered from 0: the first axis varies slowest, the seed fastest.
"""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs

from arena.model.errors import InputError, check_size, one_of, real_number, whole_number
from arena.scenario.settings import KEYS

MAX_CELLS, MAX_GAMES = 100_000, 10**9
#: The version of a new tournament folder.
VERSION = 2
#: In seconds: about 23 days, the longest that every system can wait on a pipe.
_LONGEST_TIMEOUT = 2e6
_PRICES = ("edit_cost", "account_cost", "honest_cost")
_VARIABLE = [key for key in KEYS if key not in ("version", "seed", "tournament")]


@attrs.frozen
class Axis:
    """Keys that vary together, and for each step along the axis a value for each key."""

    keys: tuple[str, ...]
    steps: tuple[tuple[Any, ...], ...]


@attrs.frozen
class Grid:
    """The checked table. The folder's ``version`` and the most ``rivals`` fix a row's columns."""

    axes: tuple[Axis, ...]
    seeds: Sequence[int]
    edit_cost: float
    account_cost: float
    honest_cost: float
    timeout: float | None
    rivals: int
    version: int

    @classmethod
    def of(cls, settings: Mapping[str, Any], version: int = VERSION) -> "Grid":
        """The grid of a scenario's settings. Without the table it is a single game."""
        table = settings.get("tournament", {})
        for key in table:
            one_of("key", key, ("seeds", "vary", "timeout", *_PRICES))
        vary, timeout = table.get("vary", {}), table.get("timeout")
        if not isinstance(vary, dict):
            raise InputError('vary must be a table, as in vary = { "rules.budget" = [100, 200] }')
        axes = tuple(_axis(name, values) for name, values in vary.items())
        if timeout in (None, "none"):
            timeout = None
        else:
            timeout = real_number("timeout", timeout, 0, _LONGEST_TIMEOUT, strict=True)
        grid = cls(
            axes=axes,
            seeds=_seeds(table.get("seeds", 1), whole_number("seed", settings.get("seed", 0))),
            timeout=timeout,
            rivals=_most_rivals(settings, axes),
            version=version,
            **{key: real_number(key, table.get(key, 0)) for key in _PRICES},
        )
        if repeated := [key for key in grid.keys if grid.keys.count(key) > 1]:
            raise InputError(f"{repeated[0]} is varied twice")
        check_size("cells", grid.cells, MAX_CELLS)
        check_size("games", grid.games, MAX_GAMES)
        return grid

    @property
    def keys(self) -> list[str]:
        return [key for axis in self.axes for key in axis.keys]

    @property
    def cells(self) -> int:
        return math.prod(len(axis.steps) for axis in self.axes)

    @property
    def games(self) -> int:
        return self.cells * len(self.seeds)

    def changes(self, cell: int) -> dict[str, Any]:
        """The value of each varied key in a cell."""
        values: list[Any] = []
        for axis in reversed(self.axes):
            cell, step = divmod(cell, len(axis.steps))
            values = [*axis.steps[step], *values]
        return dict(zip(self.keys, values, strict=True))

    def game(self, number: int) -> tuple[int, int]:
        """A game's cell and seed."""
        cell, at = divmod(number, len(self.seeds))
        return cell, self.seeds[at]

    def describe(self, number: int) -> str:
        """A game as users know it: ``row 12 (adversary=naive, seed=3)``."""
        cell, seed = self.game(number)
        values = self.changes(cell) | {"seed": seed}
        return f"row {number + 1} ({', '.join(f'{k}={label(v)}' for k, v in values.items())})"


def _axis(name: str, values: Any) -> Axis:
    """Check one entry of ``vary``. Its name is a dotted key, or several joined by commas."""
    keys = tuple(key.strip() for key in name.split(","))
    for key in keys:
        one_of("key to vary", key.partition(".")[0], _VARIABLE)
    if not isinstance(values, list) or not values:
        raise InputError(f"vary: {name} needs a list of one or more values, not {values!r}")
    steps = [[value] for value in values] if len(keys) == 1 else values
    if not all(isinstance(step, list) and len(step) == len(keys) for step in steps):
        raise InputError(f"vary: each value of {name} must be a list of {len(keys)}")
    if len({json.dumps(step, sort_keys=True) for step in steps}) < len(steps):
        raise InputError(f"vary: {name} lists a value twice")
    return Axis(keys, tuple(map(tuple, steps)))


def _seeds(seeds: Any, first: int) -> Sequence[int]:
    if not isinstance(seeds, list):
        return range(first, first + whole_number("seeds", seeds, 1, MAX_GAMES))
    listed = tuple(whole_number("a seed", seed) for seed in seeds)
    if not listed or len(set(listed)) < len(listed):
        raise InputError("seeds must be a number, or a list of different seeds")
    return listed


def _most_rivals(settings: Mapping[str, Any], axes: Sequence[Axis]) -> int:
    choices = [settings.get("rivals")]
    for axis in axes:
        if "rivals" in axis.keys:
            choices = [step[axis.keys.index("rivals")] for step in axis.steps]
    choices = [rivals for rivals in choices if rivals not in (None, "none")]
    return max((len(rivals) if isinstance(rivals, list) else 1 for rivals in choices), default=0)


def keys_in(keys: Iterable[str], tables: Sequence[str]) -> list[str]:
    """Those dotted keys that belong to these tables of a scenario."""
    return [key for key in keys if key.partition(".")[0] in tables]


def label(value: Any) -> str:
    """A varied value in a few words: ``naive (steps=50)``, ``rate-limit + blur``, ``none``."""
    if value is None or value in ([], {}):
        return "default" if value == {} else "none"
    if isinstance(value, list):
        return " + ".join(map(label, value))
    if not isinstance(value, dict):
        return json.dumps(value) if isinstance(value, bool) else str(value)
    options = ", ".join(f"{key}={label(part)}" for key, part in value.items() if key != "name")
    if "name" not in value:
        return options
    return f"{value['name']} ({options})" if options else str(value["name"])
