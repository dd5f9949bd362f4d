"""Which tournament a folder holds, and whether a run may go on with it.

The *manifest*, ``tournament.json``, has the scenario's settings and *fingerprints*: checksums of
the votes and of the user's code. A run may resume a folder only if these agree with its own. Its
grid may have gained seeds or values, and then the finished games are renumbered for the new grid.
"""

import copy
import csv
import hashlib
import itertools
import json
import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

import arena
from arena.game.store import digest
from arena.model.display import printable
from arena.model.errors import InputError, whole_number
from arena.model.files import write_text
from arena.model.records import Records
from arena.scenario.dependencies import checksum, versions
from arena.scenario.scenario import Scenario
from arena.scenario.settings import Settings, changed
from arena.tournament import results
from arena.tournament.grid import VERSION, Grid
from arena.tournament.plan import Plan
from arena.tournament.results import REPORT, RESULTS, SUMMARY, WAITING, WARNINGS

Manifest = dict[str, Any]
Fingerprints = dict[str, Any]

MANIFEST, _FORMAT, _LOCK = "tournament.json", "arena-tournament", ".lock"
_PARTS = {"scenario": str, "folder": str, "settings": dict, "fingerprints": dict, "warnings": list}
#: While games are renumbered, these two wait to replace the manifest and the waiting games.
_NEXT_MANIFEST, _NEXT_WAITING = f"{MANIFEST}.next", f"{WAITING}.next"
_UNCHECKED = (
    "this folder was begun by an Arena that did not check modules outside the scenario's "
    "folder, so its earlier rows may come from other versions of them"
)
#: Stored folders hold a checksum of these columns of the records, so the lists must not change.
_ROW_COLUMNS = ("first", "second", "outcome", "count", "voter", "time", "controls")
_BALLOT_COLUMNS = ("starts", "item", "place", "count", "voter", "time")


def prepare(folder: Path, plan: Plan) -> None:
    """Make a locked folder hold this plan's tournament, keeping every game that it has."""
    _finish_renumbering(folder)
    wanted = _manifest_of(plan, folder)
    if not (folder / MANIFEST).exists():
        write_json(folder / MANIFEST, wanted)
        return
    stored = read_manifest(folder)
    old, new = stored_grid(stored), plan.grid
    new_cells = _new_cell_numbers(folder, stored, wanted)
    same_games = new_cells == list(range(new.cells)) and _same_rows(old, new)
    then = stored["fingerprints"]
    now = wanted["fingerprints"] if same_games else _fingerprints_for_old_grid(plan, stored)
    if _data_changed(then, now):
        raise _different(folder, "its data differs")
    if change := _code_change(then, now):
        raise _different(folder, f"its plug-in code differs: {change}")
    if _UNCHECKED in stored["warnings"] or _has_unchecked_code(then, now):
        wanted["warnings"].append(_UNCHECKED)
    wanted["has_game_warnings"] = stored.get("has_game_warnings", False)
    if not same_games or _has_longer_timeout(old, new):
        _renumber(folder, old, new, new_cells, wanted)
    elif any(stored[key] != wanted[key] for key in ("settings", "warnings")):
        write_json(folder / MANIFEST, wanted)


def _different(folder: Path, what: str) -> InputError:
    return InputError(f"{folder} holds a different tournament: {what}. Choose another folder.")


def scenario_of_row(folder: Path, row: int, data: str | None = None) -> tuple[Scenario, list[str]]:
    """The scenario of a row of ``results.csv``, counted from 1, and any warning about it."""
    manifest = read_manifest(folder)
    home = (folder / manifest["folder"]).resolve()
    scenario = Scenario(manifest["settings"], data=data)._fresh(home if home.is_dir() else None)
    scenario._name = manifest["scenario"]
    plan = Plan(scenario)
    cell, seed = plan.grid.game(whole_number("the row", row, 1, plan.grid.games) - 1)
    then, now = manifest["fingerprints"], _fingerprints(plan)
    if _data_changed(then, now):
        raise InputError(f"{folder}: the vote file has changed since this tournament was played")
    warnings = []
    if change := _code_change(then, now):
        warnings.append(
            f"plug-in code has changed since this tournament ({change}), "
            "so the game may differ from its row"
        )
    return scenario.with_changes(plan.grid.changes(cell) | {"seed": seed}), warnings


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out of the folder, which must be a tournament's or free for one."""
    from filelock import FileLock, Timeout

    for name in (RESULTS, WAITING, WARNINGS, SUMMARY, REPORT):
        if (folder / name).exists() and not (folder / MANIFEST).exists():
            raise InputError(
                f"{folder} holds a {name} of no known tournament. Choose another folder."
            )
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / _LOCK, timeout=0)
    try:
        lock.acquire()
    except (OSError, NotImplementedError) as error:
        if not _supports_locks(folder):
            warning = f"warning: {folder} cannot be locked, so see that no other run uses it"
            logging.getLogger("arena").warning(printable(warning))
        elif isinstance(error, Timeout):
            raise InputError(f"{folder} is in use by another run") from None
        else:
            raise
    try:
        yield
    finally:
        lock.release()


def _supports_locks(folder: Path) -> bool:
    """Try a lock that nobody can hold, since old filelocks report most failures as a held lock."""
    from filelock import FileLock

    with tempfile.TemporaryDirectory(dir=folder) as private:
        try:
            with FileLock(Path(private, _LOCK), timeout=0):
                return True
        except (OSError, NotImplementedError):
            return False


def read_manifest(folder: Path) -> Manifest:
    """A folder's manifest, checked to be whole and of a version that this Arena reads."""
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} is not a tournament folder: it has no {MANIFEST}")
    try:
        manifest = json.loads(path.read_bytes())
    except ValueError:
        manifest = None
    if not isinstance(manifest, dict) or manifest.get("format") != _FORMAT:
        raise InputError(f"{path} is damaged, or was not written by Arena")
    if manifest.get("version") not in range(1, VERSION + 1):
        raise InputError(
            f"{path}: this tournament has version {manifest.get('version')!r}, and this Arena "
            f"reads versions 1 to {VERSION}; upgrade Arena"
        )
    if missing := [key for key, kind in _PARTS.items() if not isinstance(manifest.get(key), kind)]:
        raise InputError(f"{path} is damaged: it lacks {missing[0]!r}")
    return manifest


def _manifest_of(plan: Plan, folder: Path) -> Manifest:
    """A new manifest. Its path to the scenario is relative, so the two folders may move as one."""
    scenario, home = plan.scenario, plan.scenario._registry.folder
    try:
        path = Path(os.path.relpath(home.resolve(), folder.resolve())).as_posix()
    except ValueError:  # They are on different drives.
        path = str(home)
    readings = scenario._sources.readings.values()
    return {
        "format": _FORMAT,
        "version": plan.grid.version,
        "arena": arena.__version__,
        "scenario": scenario._name,
        "folder": path,
        "settings": scenario.settings,
        "fingerprints": _fingerprints(plan),
        "warnings": list(dict.fromkeys(w for reading in readings for w in reading.warnings)),
        "has_game_warnings": True,
    }


def stored_grid(manifest: Manifest) -> Grid:
    return Grid.of(manifest["settings"], manifest["version"])


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_text(path, json.dumps(content, indent=1) + "\n")


def _fingerprints(plan: Plan) -> Fingerprints:
    """Checksums of all that a plan has loaded. Version 1 folders have only the first two."""
    graphs = [reading.graph for reading in plan.scenario._sources.readings.values()]
    plug_ins = plan.scenario._registry.plug_ins.values()
    installed = {name for plug_in in plug_ins for name in plug_in.dependencies.installed}
    return {
        "data": [checksum(repr((digest(g), tuple(g.items))).encode()) for g in graphs],
        "plug-in code": sorted({checksum(code) for p in plug_ins for code in p.code}),
        "records": [None if g.records is None else _records_checksum(g.records) for g in graphs],
        "modules": plan.user_modules(),
        "packages": versions(installed, plan.scenario._registry.folder),
    }


def _records_checksum(records: Records) -> str:
    """Covers the order, voters, times and controls of the votes, which the counts do not show."""
    running = hashlib.sha256(repr((tuple(records.names), records.control_names)).encode())
    for part, names in ((records.rows, _ROW_COLUMNS), (records.ballots, _BALLOT_COLUMNS)):
        for name in names:
            if (column := getattr(part, name, None)) is not None:
                running.update(np.ascontiguousarray(column, "<f8").tobytes())
            running.update(b"|")
    return checksum(running.digest())


def _fingerprints_for_old_grid(plan: Plan, stored: Manifest) -> Fingerprints:
    """Fingerprints of today's votes and code, but only of those that the stored grid uses."""
    data = plan.scenario._settings.get("data", {})
    earlier = plan.scenario._fresh()
    if data.get("path") == "-":  # Standard input can be read only once.
        earlier._sources = plan.scenario._sources
    earlier._settings, earlier._changed = copy.deepcopy(stored["settings"]), {}
    if "path" in data and "path" in earlier._settings.get("data", {}):
        earlier._settings["data"]["path"] = data["path"]
    return _fingerprints(Plan(earlier))


def _data_changed(then: Fingerprints, now: Fingerprints) -> bool:
    """Records are read only if a game uses them, so they are compared only if both have them."""
    records = zip(then.get("records", ()), now["records"], strict=False)
    return then.get("data") != now["data"] or any(a and b and a != b for a, b in records)


def _code_change(then: Fingerprints, now: Fingerprints) -> str | None:
    """What has changed, in a few words. Only what the older fingerprints cover is compared."""
    new: dict[str, str] = now["packages"]
    old = then.get("packages", new)
    for name in old | new:
        if old.get(name) != new.get(name):
            return f"{name} was {old.get(name, 'not used')}, and is {new.get(name, 'not used')}"
    for name, modules in then.get("modules", {}).items():
        current = now["modules"].get(name, {})
        if edited := [m for m in modules | current if modules.get(m) != current.get(m)]:
            return f"{name if edited[0] == '__main__' else edited[0]} has been edited"
    if "modules" not in then and not set(then.get("plug-in code", ())) <= set(now["plug-in code"]):
        return "a file has been edited"
    return None


def _has_unchecked_code(then: Fingerprints, now: Fingerprints) -> bool:
    """Whether a version 1 folder's plug-ins use code that its fingerprints leave out."""
    checksums = {code for modules in now["modules"].values() for code in modules.values()}
    return "modules" not in then and not checksums <= set(then.get("plug-in code", ()))


def _new_cell_numbers(folder: Path, stored: Manifest, wanted: Manifest) -> list[int]:
    """For each stored cell, the new one with the same settings. It is an error to lose a game."""
    old, new = stored_grid(stored), stored_grid(wanted)
    then, now = _shared_settings(stored["settings"]), _shared_settings(wanted["settings"])
    differing = [key for key in then | now if _as_text(then.get(key)) != _as_text(now.get(key))]
    if not differing and _same_rows(old, new):
        return list(range(old.cells))
    unmatched: dict[str, list[int]] = {}
    for cell in range(new.cells):
        unmatched.setdefault(_as_text(changed(now, new.changes(cell))), []).append(cell)
    old_cells = (_as_text(changed(then, old.changes(cell))) for cell in range(old.cells))
    numbers = [unmatched[settings].pop(0) for settings in old_cells if unmatched.get(settings)]
    if len(numbers) < old.cells and differing:
        raise _different(folder, f"its {differing[0]} setting differs")
    if len(numbers) < old.cells or not set(old.seeds) <= set(new.seeds):
        same_seed = stored["settings"].get("seed") == wanted["settings"].get("seed")
        raise _different(
            folder,
            f"its {'tournament' if same_seed else 'seed'} setting differs, and games that it holds "
            "would be dropped; seeds and varied values can be added, but not taken away",
        )
    return numbers


def _shared_settings(settings: Settings) -> Settings:
    """What every cell starts from, less the data's path: moving that file changes no game."""
    shared = {key: part for key, part in settings.items() if key not in ("tournament", "seed")}
    shared["data"] = {k: v for k, v in settings.get("data", {}).items() if k != "path"}
    return {"version": 1} | shared


def _as_text(settings: Any) -> str:
    """Settings are compared as JSON, in which 1 differs from true and NaN equals itself."""
    return json.dumps(settings, sort_keys=True)


def _same_rows(old: Grid, new: Grid) -> bool:
    """Whether the two grids write the same varied values and seeds, in the same order."""
    old_steps, new_steps = (json.dumps([axis.steps for axis in grid.axes]) for grid in (old, new))
    same_seeds = old.seeds == new.seeds or list(old.seeds) == list(new.seeds)
    return same_seeds and old.keys == new.keys and old_steps == new_steps


def _has_longer_timeout(old: Grid, new: Grid) -> bool:
    return old.timeout is not None and (new.timeout is None or new.timeout > old.timeout)


def _renumber(folder: Path, old: Grid, new: Grid, new_cells: list[int], wanted: Manifest) -> None:
    """Rewrite the finished games as games that wait for their turn in the new grid.

    The new manifest is written last. Once it exists the change goes through, even after a kill.
    """
    seed_numbers = {seed: at for at, seed in enumerate(new.seeds)}
    with (folder / _NEXT_WAITING).open("w", encoding="utf-8", newline="") as waiting:
        for number, (row, warnings) in _finished_games(folder, old):
            cell, seed = old.game(number)
            texts = next(csv.reader([row]))[len(old.keys) + 1 :]
            fields = dict(zip(results.fields_of(old), texts, strict=False))
            timed_out = fields.get("error", "").startswith(results.TIMED_OUT)
            if timed_out and _has_longer_timeout(old, new):
                continue
            texts = [fields.get(name, "") for name in results.fields_of(new)]
            row = results.csv_line([*results.varied_texts(new, new_cells[cell]), str(seed), *texts])
            number = new_cells[cell] * len(new.seeds) + seed_numbers[seed]
            waiting.write(results.json_lines([[number, row, *warnings]]))
        waiting.flush()
        os.fsync(waiting.fileno())
    write_json(folder / _NEXT_MANIFEST, wanted)
    _finish_renumbering(folder)


def _finished_games(folder: Path, grid: Grid) -> Iterator[tuple[int, results.PlayedGame]]:
    stored = results.ResultsFile(folder, grid)
    warnings = dict(results.read_warnings(folder, stored.written))
    with (folder / RESULTS).open(encoding="utf-8", newline="\n") as lines:
        for number, row in enumerate(itertools.islice(lines, 1, None)):
            yield number, results.PlayedGame(row, warnings.get(number, ()))
    yield from stored.waiting.items()


def _finish_renumbering(folder: Path) -> None:
    """Put a renumbering's two files in place, or discard one that never wrote its manifest."""
    if not (folder / _NEXT_MANIFEST).exists():
        (folder / _NEXT_WAITING).unlink(missing_ok=True)
        return
    if (folder / _NEXT_WAITING).exists():
        (folder / _NEXT_WAITING).replace(folder / WAITING)
    for name in (RESULTS, WARNINGS, SUMMARY, REPORT):
        (folder / name).unlink(missing_ok=True)
    (folder / _NEXT_MANIFEST).replace(folder / MANIFEST)
