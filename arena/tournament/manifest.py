"""``tournament.json``: which tournament a folder holds."""

import json
import os
from pathlib import Path
from typing import Any

import arena
from arena.model.errors import InputError, whole_number
from arena.model.output.files import write_text
from arena.scenario.scenario import Scenario
from arena.tournament.fingerprints import changed_code, changed_data, fingerprints
from arena.tournament.grid import VERSION, Grid
from arena.tournament.plan import Plan, grid_of

FORMAT, NAME = "arena-tournament", "tournament.json"

Manifest = dict[str, Any]


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_text(path, json.dumps(content, indent=1) + "\n")


def manifest_of(plan: Plan, folder: Path) -> Manifest:
    scenario = plan.scenario
    readings = scenario._sources.readings.values()
    return {
        "format": FORMAT,
        "version": plan.grid.version,
        "arena": arena.__version__,
        "scenario": scenario._name,
        "folder": _route(folder, scenario._registry.folder),
        "settings": scenario.settings,
        "fingerprints": fingerprints(scenario),
        "warnings": list(dict.fromkeys(w for reading in readings for w in reading.warnings)),
    }


def stored_grid(manifest: Manifest) -> Grid:
    return Grid.of(manifest["settings"], manifest["version"])


def _route(start: Path, end: Path) -> str:
    """Relative where it can be, so that the two folders may move together."""
    try:
        return Path(os.path.relpath(end.resolve(), start.resolve())).as_posix()
    except ValueError:
        return str(end)


def read_manifest(folder: Path) -> Manifest:
    path = folder / NAME
    if not path.is_file():
        raise InputError(f"{folder} is not a tournament folder: it has no {NAME}")
    try:
        manifest = json.loads(path.read_bytes())
    except ValueError:
        manifest = None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise InputError(f"{path} is damaged, or was not written by Arena")
    if manifest.get("version") not in range(1, VERSION + 1):
        raise InputError(
            f"{path}: this tournament has version {manifest.get('version')!r}, and this Arena "
            f"reads versions 1 to {VERSION}; upgrade Arena"
        )
    parts = {
        "scenario": str,
        "folder": str,
        "settings": dict,
        "fingerprints": dict,
        "warnings": list,
    }
    if missing := [key for key, kind in parts.items() if not isinstance(manifest.get(key), kind)]:
        raise InputError(f"{path} is damaged: it lacks {missing[0]!r}")
    return manifest


def scenario_of_row(folder: Path, row: int, data: str | None = None) -> tuple[Scenario, list[str]]:
    """The scenario of a row of ``results.csv``, counted from 1, and any warning about it."""
    manifest = read_manifest(folder)
    scenario = Scenario(manifest["settings"], data=data)
    scenario._name = manifest["scenario"]
    home = (folder / manifest["folder"]).resolve()
    scenario._use_folder(home if home.is_dir() else Path.cwd())
    grid = grid_of(scenario)
    cell, seed = grid.game(whole_number("the row", row, 1, grid.games) - 1)
    then, now = manifest["fingerprints"], fingerprints(Plan(scenario).scenario)
    if changed_data(then, now):
        raise InputError(f"{folder}: the vote file has changed since this tournament was played")
    warnings = []
    if change := changed_code(then, now):
        warnings.append(
            f"plug-in code has changed since this tournament ({change}), "
            "so the game may differ from its row"
        )
    return scenario.with_changes(grid.changes(cell) | {"seed": seed}), warnings
