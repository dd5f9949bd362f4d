"""``tournament.json``: which tournament a folder holds."""

import json
import os
from pathlib import Path
from typing import Any

import arena
from arena.model.errors import InputError, whole_number
from arena.scenario.scenario import Scenario
from arena.tournament.plan import Plan, grid_of

FORMAT, VERSION, NAME = "arena-tournament", 1, "tournament.json"


def write_whole(path: Path, text: str) -> None:
    """A kill leaves the old file or the new one, never a part."""
    draft = path.with_name(f".{path.name}.part")
    draft.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")
    os.replace(draft, path)


def manifest_of(plan: Plan, folder: Path) -> dict[str, Any]:
    scenario = plan.scenario
    readings = scenario._sources.readings.values()
    return {
        "format": FORMAT,
        "version": VERSION,
        "arena": arena.__version__,
        "scenario": scenario._name,
        "folder": _route(folder, scenario._registry.folder),
        "settings": scenario.settings,
        "fingerprints": plan.fingerprints(),
        "warnings": [warning for reading in readings for warning in reading.warnings],
    }


def _route(start: Path, end: Path) -> str:
    """Relative where it can be, so that the two folders may move together."""
    try:
        return Path(os.path.relpath(end.resolve(), start.resolve())).as_posix()
    except ValueError:
        return str(end)


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / NAME
    if not path.is_file():
        raise InputError(f"{folder} is not a tournament folder: it has no {NAME}")
    try:
        manifest = json.loads(path.read_bytes())
    except ValueError:
        manifest = None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise InputError(f"{path} is damaged, or was not written by Arena")
    if manifest.get("version") != VERSION:
        raise InputError(
            f"{path}: this tournament has version {manifest.get('version')!r}, and this Arena "
            f"reads version {VERSION}; upgrade Arena"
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


def difference(stored: dict[str, Any], wanted: dict[str, Any]) -> str | None:
    """What makes two tournaments different, if anything. Moving the data file does not."""
    old, new = (_comparable(manifest) for manifest in (stored, wanted))
    return next((key for key in old | new if old.get(key) != new.get(key)), None)


def _comparable(manifest: dict[str, Any]) -> dict[str, str]:
    settings = {"version": 1} | manifest["settings"]
    settings["data"] = {k: v for k, v in settings.get("data", {}).items() if k != "path"}
    # The order of the varied keys is the order of the rows, so it counts.
    return {
        f"its {key} setting": json.dumps(value, sort_keys=key != "tournament")
        for key, value in settings.items()
    } | {f"its {key}": json.dumps(value) for key, value in manifest["fingerprints"].items()}


def scenario_of_row(folder: Path, row: int, data: str | None = None) -> tuple[Scenario, list[str]]:
    """The scenario of a row of ``results.csv``, counted from 1, and any warning about it."""
    manifest = read_manifest(folder)
    scenario = Scenario(manifest["settings"], data=data)
    scenario._name = manifest["scenario"]
    home = (folder / manifest["folder"]).resolve()
    scenario._use_folder(home if home.is_dir() else Path.cwd())
    grid = grid_of(scenario)
    cell, seed = grid.game(whole_number("the row", row, 1, grid.games) - 1)
    now, then = Plan(scenario).fingerprints(), manifest["fingerprints"]
    if now["data"] != then.get("data"):
        raise InputError(f"{folder}: the vote file has changed since this tournament was played")
    edited = "plug-in code has changed since this tournament, so the game may differ from its row"
    return scenario.with_changes(grid.changes(cell) | {"seed": seed}), [edited] * (now != then)
