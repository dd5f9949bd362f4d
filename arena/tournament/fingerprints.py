"""Checksums of a tournament's votes and code, which tell whether either has changed."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from arena.game.stopping import digest
from arena.model.records.records import Records
from arena.scenario.dependencies import checksum, versions
from arena.scenario.scenario import Scenario

#: Stored folders hold a checksum of these columns, so the lists must not change.
_ROW_COLUMNS = ("first", "second", "outcome", "count", "voter", "time", "controls")
_BALLOT_COLUMNS = ("starts", "item", "place", "count", "voter", "time")


def user_modules(scenario: Scenario) -> dict[str, dict[str, str]]:
    """For each plug-in that has been loaded, a checksum of each of the user's modules behind it."""
    plug_ins = scenario._registry.plug_ins
    return {name: plug_in.dependencies.modules for (_, name), plug_in in plug_ins.items()}


def fingerprints(scenario: Scenario) -> dict[str, Any]:
    """Of all that the scenario has read and loaded. Version 1 folders have the first two."""
    graphs = [reading.graph for reading in scenario._sources.readings.values()]
    plug_ins = scenario._registry.plug_ins.values()
    installed = {name for plug_in in plug_ins for name in plug_in.dependencies.installed}
    return {
        "data": [checksum(repr((digest(g), tuple(g.items))).encode()) for g in graphs],
        "plug-in code": sorted({checksum(code) for p in plug_ins for code in p.code}),
        "records": [None if g.records is None else _of_records(g.records) for g in graphs],
        "modules": {
            name: dict(sorted(modules.items())) for name, modules in user_modules(scenario).items()
        },
        "packages": versions(installed, scenario._registry.folder),
    }


def _of_records(records: Records) -> str:
    """The order, voters, times and controls, which the counts do not show."""
    running = hashlib.sha256(repr((tuple(records.names), records.control_names)).encode())
    for part, names in ((records.rows, _ROW_COLUMNS), (records.ballots, _BALLOT_COLUMNS)):
        for name in names:
            values = np.empty(0) if (column := getattr(part, name, None)) is None else column
            running.update(np.ascontiguousarray(values, "<f8").tobytes() + b"|")
    return checksum(running.digest())


def changed_data(then: Mapping[str, Any], now: Mapping[str, Any]) -> bool:
    """Records are read only where a game uses them, so they count only where both have them."""
    records = zip(then.get("records", ()), now["records"], strict=False)
    return then.get("data") != now["data"] or any(a and b and a != b for a, b in records)


def changed_code(then: Mapping[str, Any], now: Mapping[str, Any]) -> str | None:
    """What has changed, in a few words. Only what the older fingerprints cover is compared."""
    old, new = then.get("packages", now["packages"]), now["packages"]
    for name in old | new:
        if old.get(name) != new.get(name):
            return f"{name} was {old.get(name, 'not used')}, and is {new.get(name, 'not used')}"
    for name, modules in then.get("modules", {}).items():
        current = now["modules"].get(name, {})
        if edited := [m for m in modules | current if modules.get(m) != current.get(m)]:
            return f"{name if edited[0] == '__main__' else edited[0]} has been edited"
    if "modules" not in then and then.get("plug-in code") != now["plug-in code"]:
        return "a file has been edited"
    return None
