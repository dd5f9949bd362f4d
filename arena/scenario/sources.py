"""A scenario's ``[data]`` table: a vote file, a graph in memory, or votes to simulate."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from arena.data import Reading, ReadOptions, read
from arena.data.reading import RowCounts
from arena.data.simulate import simulate
from arena.data.source import SAMPLE, bundled_folder
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.ranking import Ranking
from arena.scenario.registry import checked_options
from arena.scenario.settings import Settings


class StartingVotes(NamedTuple):
    """A game's votes, with the true strengths if they are simulated, or a file's warnings."""

    graph: ComparisonGraph
    truth: Ranking | None = None
    warnings: tuple[str, ...] = ()


class Sources:
    """Reads each file once and keeps it, so that later games and other machines need no file."""

    def __init__(self, folder: Path, graph: ComparisonGraph | None = None) -> None:
        self._folder, self.graph = folder, graph
        self.readings: dict[str, Reading] = {}
        self.paths: set[Path] = set()
        self._read_with_records: set[str] = set()

    def votes(self, table: Settings, records: bool) -> Callable[[int], StartingVotes]:
        """Check the table and read its file. The result gives the votes for a game's seed.

        A file's records are read only if ``records`` is true, or the table asks for them.
        """
        if "graph" in table:
            in_memory = self._in_memory(table)
            return lambda seed: StartingVotes(in_memory)
        if "path" in table:
            records = records or table.get("records") is True or bool(table.get("controls"))
            reading = self._read(table, records)
            graph = reading.graph if records else reading.graph.without_records()
            return lambda seed: StartingVotes(graph, None, reading.warnings)
        if "model" not in table:
            raise InputError('give a path or --data FILE, or simulate votes with model = "btl"')
        options = checked_options(simulate, table)

        def simulated(seed: int) -> StartingVotes:
            seeded: Settings = {"seed": seed} | options
            simulation = simulate(**seeded)
            return StartingVotes(simulation.graph, simulation.truth)

        return simulated

    def _in_memory(self, table: Settings) -> ComparisonGraph:
        """The graph that was given. It is listed as a reading, so that it gets a fingerprint."""
        if self.graph is None:
            raise InputError(
                "these votes were given as a graph in Python, and are in no file; give them "
                "again with Scenario(..., data=graph), or name a file with --data FILE"
            )
        if keys := sorted(table.keys() - {"graph"}):
            raise InputError(f"the votes are a graph in memory, to which {keys[0]!r} cannot apply")
        rows = RowCounts(self.graph.comparisons, self.graph.comparisons, {})
        self.readings["graph"] = Reading(self.graph, "votes from memory", (), rows)
        return self.graph

    def _read(self, table: Settings, records: bool) -> Reading:
        """Read the table's file, unless an earlier reading has all that is needed."""
        key = json.dumps(table, sort_keys=True)
        if key in self._read_with_records or (key in self.readings and not records):
            return self.readings[key]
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
        if records or name == "-":  # Standard input cannot be read again.
            self.readings[key] = read(name if name == "-" else path, chosen, "order")
            self._read_with_records.add(key)
        else:
            self.readings[key] = read(path, chosen, "counts")
        self.paths.add(path)
        return self.readings[key]
