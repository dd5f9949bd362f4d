"""`Tournament`, a folder read back, and the table of its cells for the terminal and the page."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import zip_longest
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from arena.model.csv_text import unguarded
from arena.model.display import Tabular, counted
from arena.model.files import restore_ctrl_c
from arena.scenario.settings import changed
from arena.tournament.cells import Cell, RivalFigures, game_warnings, read_cells, target_warnings
from arena.tournament.folder import read_manifest, stored_grid
from arena.tournament.grid import keys_in, label
from arena.tournament.payoffs import Matchups, Mix, solve, strategies
from arena.tournament.results import RESULTS, column_name, fields_of, read_warnings

if TYPE_CHECKING:
    import polars as pl

#: Each measure of how near an attack came, with its heading and its meaning.
MEASURES = {
    "target_place": ("target's place", "Where the goal's item ended; 1 is first."),
    "reciprocal_rank": ("reciprocal rank", "1 means that the target won."),
    "kendall_tau": ("Kendall tau", "1 means the whole order that the goal asks for."),
}
#: These columns hold whole numbers unless a defence weighs voters.
_WEIGHED = ("hostile_stopped", "honest_lost", "starting_lost")
_PRINTED = ("games", "errors", "success", "success_low", "success_high", "median_cost")
_NOT_IN_VERSION_1 = ("mean_target_place", "mean_accounts", "rivals")
_WARNINGS_NOT_KEPT = (
    "this folder was begun by an Arena that did not keep its games' warnings, so an attack that "
    "never succeeded may have given up; `arena play --row` shows a game's warnings"
)


class Tournament(Tabular):
    """The results in a tournament's folder. `to_frame` has a row for each cell.

    Attributes
    ----------
    settings
        The scenario's tables.
    keys
        The varied keys.
    cells
        The figures for each combination of their values, in the order of the rows.
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        """Read the folder. Only `results` and the plots read it again."""
        self.folder = Path(folder)
        self._manifest = read_manifest(self.folder)
        self.settings: dict[str, Any] = self._manifest["settings"]
        self._grid = stored_grid(self._manifest)
        self.keys = tuple(self._grid.keys)
        self.cells: tuple[Cell, ...] = tuple(read_cells(self.folder / RESULTS, self._grid))
        self._target_warnings = target_warnings(self.folder / RESULTS, self._grid)
        self._games_by_warning: dict[str, list[int]] = {}
        for number, warnings in read_warnings(self.folder, self.games):
            for warning in warnings:
                self._games_by_warning.setdefault(warning, []).append(number)

    @property
    def games(self) -> int:
        """How many games have been played."""
        return sum(cell.games for cell in self.cells)

    @property
    def errors(self) -> int:
        """How many of them ended in an error."""
        return sum(cell.errors for cell in self.cells)

    @property
    def equilibrium(self) -> Mix | None:
        """The mix for each side, where the grid crosses attackers with defenders."""
        return self._solution[0]

    @property
    def warnings(self) -> tuple[str, ...]:
        """Warnings about the votes, missing or failed games, the games, and the equilibrium."""
        warnings = list(self._manifest["warnings"])
        if self.games < self._grid.games:
            warnings.append(f"only {self.games:,} of {self._grid.games:,} games have been played")
        if self.errors:
            first = next(cell.first_error for cell in self.cells if cell.first_error)
            warnings.append(
                f"{counted(self.errors, 'game')} ended in an error, and the rates leave such "
                f"games out. The first: {first}"
            )
        warnings += self._warnings_in(set(range(len(self.cells))))
        return (*warnings, *self._target_warnings, *self._solution[1])

    def _warnings_in(self, cells: set[int]) -> list[str]:
        """What the games of these cells warned of, the most important first."""
        games_by_warning = {
            warning: [number for number in games if self._grid.game(number)[0] in cells]
            for warning, games in self._games_by_warning.items()
        }
        warnings = game_warnings(self._grid, games_by_warning)
        unbeaten = any(self.cells[cell].success == 0 for cell in cells)
        if unbeaten and not self._manifest.get("has_game_warnings"):
            warnings.append(_WARNINGS_NOT_KEPT)
        return warnings

    @cached_property
    def _matchups(self) -> Matchups:
        return Matchups.of(self.cells, self.settings)

    @cached_property
    def _solution(self) -> tuple[Mix | None, list[str]]:
        """The equilibrium of a finished grid, and the warnings from solving for it."""
        if self.games < self._grid.games:
            return None, []
        mix, warnings = solve(self._matchups, self._grid)
        if mix is not None:
            defenders = [strategies(cell, self.settings)[1] for cell in self.cells]
            advised = {at for at, name in enumerate(defenders) if mix.defenders.get(name)}
            mix = attrs.evolve(mix, warning=next(iter(self._warnings_in(advised)), None))
        return mix, warnings

    def results(self) -> "pl.DataFrame":
        """``results.csv`` as a polars data frame, with a row for each game."""
        import polars as pl

        restore_ctrl_c()
        dtypes = {str: pl.String, bool: pl.Boolean, int: pl.Int64, float: pl.Float64}
        fields = fields_of(self._grid)
        weighed = [name for name in _WEIGHED if name in fields]
        types = fields | dict.fromkeys(weighed, float)
        types |= {column_name(key): self._type_of(key) for key in self.keys}
        text = (self.folder / RESULTS).read_bytes()
        schema = {name: dtypes[kind] for name, kind in types.items()}
        frame = pl.read_csv(text[: text.rfind(b"\n") + 1], schema_overrides=schema)
        for name in (name for name in fields if name.endswith("target")):
            items = {item: unguarded(item) for item in frame[name].drop_nulls().unique()}
            frame = frame.with_columns(pl.col(name).replace(items))
        return frame.cast({name: pl.Int64 for name in weighed if (frame[name] % 1 == 0).all()})

    def _type_of(self, key: str) -> type:
        """The type of a varied key's column: numbers if all its values are, and otherwise text."""
        types = {type(cell.settings[key]) for cell in self.cells}
        if types <= {int}:
            return int
        return float if types <= {int, float} else str

    def summary(self) -> dict[str, Any]:
        """What ``summary.json`` holds."""
        absent = _NOT_IN_VERSION_1 if self._grid.version == 1 else ()
        cells = [attrs.asdict(c) | {"rivals": [*map(attrs.asdict, c.rivals)]} for c in self.cells]
        return {
            "games": self.games,
            "errors": self.errors,
            "keys": list(self.keys),
            "cells": [{k: v for k, v in cell.items() if k not in absent} for cell in cells],
            "equilibrium": self.equilibrium and self.equilibrium.to_dict(),
            "warnings": list(self.warnings),
        }

    def to_dict(self) -> dict[str, Any]:
        """The ``--json`` object."""
        return {"folder": str(self.folder), **self.summary()}

    def to_frame(self) -> "pl.DataFrame":
        import polars as pl

        restore_ctrl_c()
        fields = [name for name in attrs.fields_dict(Cell) if name not in ("settings", "rivals")]
        return pl.DataFrame(self._table(fields), strict=False)

    def _table(self, fields: Sequence[str]) -> dict[str, Any]:
        """Columns with a value for each cell: the varied keys, these fields, and the rivals'."""
        table = {}
        for key in self.keys:
            values = [cell.settings[key] for cell in self.cells]
            table[column_name(key)] = [*map(label, values)] if self._type_of(key) is str else values
        table |= {name: [getattr(cell, name) for cell in self.cells] for name in fields}
        for at, rivals in enumerate(_by_rival(self.cells)):
            for name in (name for name in attrs.fields_dict(RivalFigures) if name in fields):
                table[f"rivals.{at}.{name}"] = [getattr(rival, name, None) for rival in rivals]
        return table

    def _headline(self) -> str:
        played = f"{counted(self.games, 'game')} in {counted(len(self.cells), 'cell')}"
        return f"{played}. {self.equilibrium.advice}" if self.equilibrium else played

    def _columns(self) -> dict[str, Any]:
        return self._table(_PRINTED)


def cell_table(tournament: Tournament) -> dict[str, list[str]]:
    """Headed columns of text: the varied keys, then the figures that apply, chief ones first."""
    cells = tournament.cells
    table = {key: [label(cell.settings[key]) for cell in cells] for key in tournament.keys}
    table["games"] = _formatted(cells, ",", "games")
    if tournament.errors:
        table["errors"] = _formatted(cells, ",", "errors")
    table["success"] = _formatted(cells, ".0%", "success")
    table["95% interval"] = _formatted(cells, ".0%", "success_low", "success_high")
    table["median cost"] = _formatted(cells, ",.0f", "median_cost")
    if any(cell.honest_loss for cell in cells):
        table["honest lost"] = _formatted(cells, ".1%", "honest_loss")
    if tournament._grid.account_cost or any((cell.mean_accounts or 0) > 1 for cell in cells):
        table["mean accounts"] = _formatted(cells, ",.1f", "mean_accounts")
    for number, rivals in enumerate(_by_rival(cells), 1):
        table[f"rival {number} success"] = _formatted(rivals, ".0%", "success")
        table[f"rival {number} median cost"] = _formatted(rivals, ",.0f", "median_cost")
    for name in measures(tournament):
        form = ".1f" if name == "target_place" else ".2f"
        table[MEASURES[name][0]] = _formatted(cells, form, f"mean_{name}")
    return table


def _formatted(rows: Iterable[object], form: str, *fields: str) -> list[str]:
    """One field of each row as text, or two as a range. A missing figure is a dash."""
    figures = ([getattr(row, field, None) for field in fields] for row in rows)
    return ["-" if None in row else " to ".join(format(x, form) for x in row) for row in figures]


def _by_rival(cells: Sequence[Cell]) -> Iterable[tuple[RivalFigures | None, ...]]:
    """For each rival, its figures in every cell; None where a cell lacks that rival."""
    return zip_longest(*(cell.rivals for cell in cells))


def measures(tournament: Tournament) -> list[str]:
    """Which of `MEASURES` the results have, and which mean something for every cell's goal."""
    names, shared = list(MEASURES), {"goal": tournament.settings.get("goal", {})}
    for cell in tournament.cells:
        varied = {key: cell.settings[key] for key in keys_in(cell.settings, ["goal"])}
        if not _asks_for_first_place(changed(shared, varied).get("goal", {})):
            names = ["target_place"]  # The others follow whichever item is meant to come first.
    cells = tournament.cells
    return [name for name in names if any(getattr(c, f"mean_{name}") is not None for c in cells)]


def _asks_for_first_place(goal: Mapping[str, Any]) -> bool:
    if "name" in goal:
        return goal["name"] in ("winner", "order") or (goal["name"], goal.get("k")) == ("top-k", 1)
    return "unseat" not in goal and goal.get("k", 1) == 1
