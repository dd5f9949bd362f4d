"""A tournament's folder, read back: its cells, its equilibrium and its rows."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from arena.model.display import counted
from arena.model.output.csv_text import unguarded
from arena.model.output.tables import Tabular
from arena.tournament.grid import label
from arena.tournament.ledger import RESULTS, whole_lines
from arena.tournament.manifest import read_manifest, stored_grid
from arena.tournament.payoffs import Matchups, Mix, solved
from arena.tournament.rows import column_name, fields_of, rival_column
from arena.tournament.tally import LATER_FIGURES, Cell, RivalFigures, tally

if TYPE_CHECKING:
    import polars as pl

#: These are whole numbers unless a defence weighs voters.
_FRACTIONAL = ("hostile_stopped", "honest_lost", "starting_lost")
_SHOWN = ("games", "errors", "success", "success_low", "success_high", "median_cost")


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
        self.folder = Path(folder)
        self._manifest = read_manifest(self.folder)
        self.settings: dict[str, Any] = self._manifest["settings"]
        self._grid = stored_grid(self._manifest)
        self.keys = tuple(self._grid.keys)
        self.cells: tuple[Cell, ...] = tuple(tally(self.folder / RESULTS, self._grid))

    @property
    def games(self) -> int:
        """How many games have been played."""
        return sum(cell.games for cell in self.cells)

    @property
    def errors(self) -> int:
        return sum(cell.errors for cell in self.cells)

    @cached_property
    def _matchups(self) -> Matchups:
        return Matchups.of(self.cells, self.settings)

    @cached_property
    def _solution(self) -> tuple[Mix | None, list[str]]:
        return solved(self._matchups, self._grid) if self.games == self._grid.games else (None, [])

    @property
    def equilibrium(self) -> Mix | None:
        """The mix for each side, where the grid crosses attackers with defenders."""
        return self._solution[0]

    @property
    def warnings(self) -> tuple[str, ...]:
        warnings = list(self._manifest["warnings"])
        if self.games < self._grid.games:
            warnings.append(f"only {self.games:,} of {self._grid.games:,} games have been played")
        if self.errors:
            first = next(cell.first_error for cell in self.cells if cell.first_error)
            warnings.append(
                f"{counted(self.errors, 'game')} ended in an error, and the rates leave such "
                f"games out. The first: {first}"
            )
        return (*warnings, *self._solution[1])

    def results(self) -> "pl.DataFrame":
        """``results.csv`` as a polars data frame, with a row for each game."""
        import polars as pl

        kinds = {str: pl.String, bool: pl.Boolean, int: pl.Int64, float: pl.Float64}
        fields = fields_of(self._grid)
        weighed = [name for name in _FRACTIONAL if name in fields]
        schema = {name: pl.Float64 if name in weighed else kinds[fields[name]] for name in fields}
        for key in self.keys:
            numeric = {type(cell.settings[key]) for cell in self.cells} <= {int, float}
            whole = numeric and all(type(cell.settings[key]) is int for cell in self.cells)
            schema[column_name(key)] = pl.Int64 if whole else pl.Float64 if numeric else pl.String
        path = self.folder / RESULTS
        frame = pl.read_csv(path.read_bytes()[: whole_lines(path)[1]], schema_overrides=schema)
        for name in (name for name in fields if name.rpartition(".")[2] == "target"):
            names = {text: unguarded(text) for text in frame[name].drop_nulls().unique()}
            frame = frame.with_columns(pl.col(name).replace(names))
        return frame.cast({name: pl.Int64 for name in weighed if (frame[name] % 1 == 0).all()})

    def summary(self) -> dict[str, Any]:
        """What ``summary.json`` holds."""
        return {
            "games": self.games,
            "errors": self.errors,
            "keys": list(self.keys),
            "cells": [self._as_json(cell) for cell in self.cells],
            "equilibrium": self.equilibrium and self.equilibrium.to_dict(),
            "warnings": list(self.warnings),
        }

    def _as_json(self, cell: Cell) -> dict[str, Any]:
        fields = attrs.asdict(cell, recurse=False)
        fields["rivals"] = [attrs.asdict(rival) for rival in cell.rivals]
        absent = LATER_FIGURES if self._grid.version == 1 else ()
        return {name: value for name, value in fields.items() if name not in absent}

    def to_dict(self) -> dict[str, Any]:
        """The ``--json`` object."""
        return {"folder": str(self.folder), **self.summary()}

    def to_frame(self) -> "pl.DataFrame":
        import polars as pl

        fields = [name for name in attrs.fields_dict(Cell) if name not in ("settings", "rivals")]
        return pl.DataFrame(self._table(fields), strict=False)

    def _table(self, fields: Any) -> dict[str, Any]:
        varied = {}
        for key in self.keys:
            values = [cell.settings[key] for cell in self.cells]
            numeric = {type(value) for value in values} <= {int, float}
            varied[column_name(key)] = values if numeric else [label(value) for value in values]
        table = varied | {name: [getattr(cell, name) for cell in self.cells] for name in fields}
        for at in range(max((len(cell.rivals) for cell in self.cells), default=0)):
            rivals = [cell.rivals[at] if at < len(cell.rivals) else None for cell in self.cells]
            for name in (name for name in attrs.fields_dict(RivalFigures) if name in fields):
                table[rival_column(at, name)] = [getattr(rival, name, None) for rival in rivals]
        return table

    def _headline(self) -> str:
        played = f"{counted(self.games, 'game')} in {counted(len(self.cells), 'cell')}"
        return f"{played}. {self.equilibrium.advice}" if self.equilibrium else played

    def _columns(self) -> dict[str, Any]:
        return self._table(_SHOWN)
