"""A scenario's ``[tournament]`` table: which games there are, and in what order."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from arena.model.errors import InputError, one_of, real_number, whole_number
from arena.model.limits import check_size
from arena.scenario.settings import KEYS

MAX_CELLS, MAX_GAMES = 100_000, 10**9
#: About 23 days, the longest that every system can wait on a pipe.
_LONGEST_TIMEOUT = 2e6
#: The version of a new tournament folder.
VERSION = 2
_PRICES = ("edit_cost", "account_cost", "honest_cost")
_KEYS = ("seeds", "vary", "timeout", *_PRICES)
_VARIABLE = [key for key in KEYS if key not in ("version", "seed", "tournament")]


@attrs.frozen
class Axis:
    """Keys that vary together, and for each step along the axis a value for each key."""

    keys: tuple[str, ...]
    steps: tuple[tuple[Any, ...], ...]


@attrs.frozen
class Grid:
    """Games are numbered from 0: the first axis varies slowest, and the seed fastest.

    ``rivals`` is the most in any cell. With the folder's ``version`` it sets the columns.
    """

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
        table = settings.get("tournament", {})
        for key in table:
            one_of("key", key, _KEYS)
        axes = tuple(_axes(table.get("vary", {})))
        grid = cls(
            axes=axes,
            seeds=_seeds(table.get("seeds", 1), whole_number("seed", settings.get("seed", 0))),
            timeout=_timeout(table.get("timeout")),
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
            values[:0] = axis.steps[step]
        return dict(zip(self.keys, values, strict=True))

    def game(self, number: int) -> tuple[int, int]:
        """A game's cell and seed."""
        cell, at = divmod(number, len(self.seeds))
        return cell, self.seeds[at]

    def describe(self, number: int) -> str:
        """``row 12 (adversary=naive, seed=3)``."""
        cell, seed = self.game(number)
        values = self.changes(cell) | {"seed": seed}
        return f"row {number + 1} ({', '.join(f'{k}={label(v)}' for k, v in values.items())})"


def _timeout(seconds: Any) -> float | None:
    if seconds in (None, "none"):
        return None
    return real_number("timeout", seconds, 0, _LONGEST_TIMEOUT, strict=True)


def _most_rivals(settings: Mapping[str, Any], axes: Sequence[Axis]) -> int:
    choices = [settings.get("rivals")]
    for axis in axes:
        if "rivals" in axis.keys:
            choices = [step[axis.keys.index("rivals")] for step in axis.steps]
    listed = (c if isinstance(c, list) else [] if c in (None, "none") else [c] for c in choices)
    return max(map(len, listed))


def _seeds(seeds: Any, first: int) -> Sequence[int]:
    if not isinstance(seeds, list):
        return range(first, first + whole_number("seeds", seeds, 1, MAX_GAMES))
    listed = tuple(whole_number("a seed", seed) for seed in seeds)
    if not listed or len(set(listed)) < len(listed):
        raise InputError("seeds must be a number, or a list of different seeds")
    return listed


def _axes(vary: Any) -> Iterator[Axis]:
    if not isinstance(vary, dict):
        raise InputError('vary must be a table, as in vary = { "rules.budget" = [100, 200] }')
    for name, values in vary.items():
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
        yield Axis(keys, tuple(map(tuple, steps)))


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
