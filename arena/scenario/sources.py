"""A scenario's ``[data]`` table: simulated votes, or a file that is read once."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from arena.data.simulate import simulate
from arena.data.source import SAMPLE, bundled_folder
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.ranking import Ranking
from arena.scenario.options import checked_options

if TYPE_CHECKING:
    from arena.data import Reading


class Votes(NamedTuple):
    graph: ComparisonGraph
    truth: Ranking | None = None
    reading: "Reading | None" = None


class Sources:
    """Keeps what it has read, so that many games, or other machines, need no file."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.readings: dict[str, Reading] = {}
        self.paths: list[Path] = []
        self._counts_only: set[str] = set()

    def votes(self, table: Mapping[str, Any], records: bool = True) -> Callable[[int], Votes]:
        """Check the table and read its file; the result gives the votes for a seed.

        A file's ``records`` are read only if something uses them, or the table asks for them.
        """
        if "path" in table:
            records = records or table.get("records") is True or bool(table.get("controls"))
            reading = self._reading(table, records)
            graph = reading.graph if records else reading.graph.without_records()
            return lambda seed: Votes(graph, None, reading)
        if "model" not in table:
            raise InputError('give a path or --data FILE, or simulate votes with model = "btl"')
        options = checked_options(simulate, table)

        def simulated(seed: int) -> Votes:
            seeded: dict[str, Any] = {"seed": seed, **options}
            simulation = simulate(**seeded)
            return Votes(simulation.graph, simulation.truth)

        return simulated

    def _reading(self, table: Mapping[str, Any], records: bool) -> "Reading":
        from arena.data import ReadOptions, read

        key = json.dumps(table, sort_keys=True)
        if key not in self.readings or (records and key in self._counts_only):
            options = dict(table)
            name = options.pop("path")
            if "model" in options:
                raise InputError("give a path or a model, not both")
            if not isinstance(name, str):
                raise InputError(f"path must be text, not {name!r}")
            chosen = ReadOptions(**checked_options(ReadOptions, options))
            path = self._folder / Path(name).expanduser()
            if name == SAMPLE and not path.is_file():
                path = bundled_folder() / f"{SAMPLE}.csv"
            if name != "-" and not path.exists():
                raise InputError(f"there is no file {path}; name the votes with --data FILE")
            whole = records or name == "-"  # Standard input cannot be read again.
            source = name if name == "-" else path
            self.readings[key] = read(source, chosen, "order" if whole else "counts")
            (self._counts_only.discard if whole else self._counts_only.add)(key)
            self.paths += [path] * (path not in self.paths)
        return self.readings[key]
