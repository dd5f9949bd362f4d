"""Start a folder, or go on with one: the same grid, or a grid with more seeds and values."""

import copy
import csv
import itertools
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from arena.model.errors import InputError
from arena.scenario.settings import Settings, changed
from arena.tournament.fingerprints import changed_code, changed_data, fingerprints
from arena.tournament.grid import Grid
from arena.tournament.ledger import REPORT, RESULTS, SUMMARY, WAITING, opened_ledger
from arena.tournament.manifest import NAME, Manifest, read_manifest, stored_grid, write_json
from arena.tournament.plan import Plan
from arena.tournament.rows import TIMED_OUT, csv_line, fields_of, opening

_LOCK, _NEXT = ".lock", ".next"
_UNCHECKED = (
    "this folder was begun by an Arena that did not check modules outside the scenario's "
    "folder, so its earlier rows may come from other versions of them"
)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out of the folder, which must be a tournament's or free for one."""
    from filelock import FileLock, Timeout

    for name in () if (folder / NAME).exists() else (RESULTS, WAITING, SUMMARY, REPORT):
        if (folder / name).exists():
            raise InputError(
                f"{folder} holds a {name} of no known tournament. Choose another folder."
            )
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / _LOCK, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder} is in use by another run") from None
    try:
        yield
    finally:
        lock.release()


def prepare(folder: Path, plan: Plan, wanted: Manifest) -> None:
    """Make the locked folder this plan's, with every row that it already has for the plan."""
    _finish_regridding(folder)
    if not (folder / NAME).exists():
        write_json(folder / NAME, wanted)
        return
    stored = read_manifest(folder)
    old, new = stored_grid(stored), plan.grid
    places = _places(folder, stored, wanted)
    same_games = places == list(range(new.cells)) and _same_rows(old, new)
    then = stored["fingerprints"]
    now = wanted["fingerprints"] if same_games else _fingerprints_of_old_grid(plan, stored)
    if changed_data(then, now):
        raise _different(folder, "its data differs")
    if change := changed_code(then, now):
        raise _different(folder, f"its plug-in code differs: {change}")
    if _UNCHECKED in stored["warnings"] or _newly_checked(then, now):
        wanted = wanted | {"warnings": [*wanted["warnings"], _UNCHECKED]}
    if not same_games or _more_patient(old, new):
        _regrid(folder, old, new, places, wanted)
    elif any(stored[key] != wanted[key] for key in ("settings", "warnings")):
        write_json(folder / NAME, wanted)


def _different(folder: Path, what: str) -> InputError:
    return InputError(f"{folder} holds a different tournament: {what}. Choose another folder.")


def _newly_checked(then: dict[str, Any], now: dict[str, Any]) -> bool:
    """Whether a version 1 folder's plug-ins use code that its fingerprints leave out."""
    codes = {code for modules in now["modules"].values() for code in modules.values()}
    return "modules" not in then and not codes <= set(then.get("plug-in code", ()))


def _same_rows(old: Grid, new: Grid) -> bool:
    ranges = isinstance(old.seeds, range) and isinstance(new.seeds, range)
    seeds = old.seeds == new.seeds if ranges else list(old.seeds) == list(new.seeds)
    return seeds and old.keys == new.keys and json.dumps(_steps(old)) == json.dumps(_steps(new))


def _steps(grid: Grid) -> list[Any]:
    return [axis.steps for axis in grid.axes]


def _more_patient(old: Grid, new: Grid) -> bool:
    return old.timeout is not None and (new.timeout is None or new.timeout > old.timeout)


def _shared_settings(settings: Settings) -> Settings:
    """What every cell starts from. Moving the data file changes no game."""
    shared = {key: part for key, part in settings.items() if key not in ("tournament", "seed")}
    shared["data"] = {k: v for k, v in settings.get("data", {}).items() if k != "path"}
    return {"version": 1} | shared


def _cell_settings(manifest: Manifest) -> list[str]:
    grid, shared = stored_grid(manifest), _shared_settings(manifest["settings"])
    cells = (changed(shared, grid.changes(cell)) for cell in range(grid.cells))
    return [json.dumps(cell, sort_keys=True) for cell in cells]


def _places(folder: Path, stored: Manifest, wanted: Manifest) -> list[int]:
    """The new cell that plays the same games as each old one. None may be lost."""
    old, new = stored_grid(stored), stored_grid(wanted)
    then, now = _shared_settings(stored["settings"]), _shared_settings(wanted["settings"])
    differing = [
        key
        for key in then | now
        if json.dumps(then.get(key), sort_keys=True) != json.dumps(now.get(key), sort_keys=True)
    ]
    if not differing and _same_rows(old, new):
        return list(range(old.cells))
    free: dict[str, list[int]] = {}
    for cell, settings in enumerate(_cell_settings(wanted)):
        free.setdefault(settings, []).append(cell)
    places = [free[cell].pop(0) for cell in _cell_settings(stored) if free.get(cell)]
    if len(places) < old.cells and differing:
        raise _different(folder, f"its {differing[0]} setting differs")
    seeds = new.seeds if isinstance(new.seeds, range) else set(new.seeds)
    if len(places) < old.cells or not all(seed in seeds for seed in old.seeds):
        key = "seed" if stored["settings"].get("seed") != wanted["settings"].get("seed") else None
        raise _different(
            folder,
            f"its {key or 'tournament'} setting differs, and games that it holds would be "
            "dropped; seeds and varied values can be added, but not taken away",
        )
    return places


def _fingerprints_of_old_grid(plan: Plan, stored: Manifest) -> dict[str, Any]:
    """Of today's votes and code, as far as the folder's own games use them."""
    data = plan.scenario._settings.get("data", {})
    earlier = plan.scenario._fresh()
    if data.get("path") == "-":  # Standard input can be read only once.
        earlier._sources = plan.scenario._sources
    earlier._settings, earlier._changed = copy.deepcopy(stored["settings"]), {}
    if "path" in data and "path" in earlier._settings.get("data", {}):
        earlier._settings["data"]["path"] = data["path"]
    return fingerprints(Plan(earlier).scenario)


def _regrid(folder: Path, old: Grid, new: Grid, places: list[int], wanted: Manifest) -> None:
    """Renumber the finished rows, and leave them all waiting for their turn in the new grid.

    The new manifest is written last. Once it exists the change goes through, even after a kill.
    """
    with opened_ledger(folder, old) as ledger:
        early = ledger.waiting
    seeds = new.seeds
    position = seeds.index if isinstance(seeds, range) else {s: n for n, s in enumerate(seeds)}.get
    starts, retry = [opening(new, cell) for cell in places], _more_patient(old, new)
    with (
        (folder / RESULTS).open(encoding="utf-8", newline="\n") as results,
        (folder / (WAITING + _NEXT)).open("w", encoding="utf-8", newline="") as waiting,
    ):
        in_order = enumerate(itertools.islice(results, 1, None))
        for number, line in itertools.chain(in_order, early.items()):
            cell, seed = old.game(number)
            fields = dict(zip(fields_of(old), _cells_of(line)[len(old.keys) + 1 :], strict=False))
            if not (retry and fields.get("error", "").startswith(TIMED_OUT)):
                texts = [str(seed), *(fields.get(name, "") for name in fields_of(new))]
                renumbered = places[cell] * len(seeds) + (position(seed) or 0)
                waiting.write(json.dumps([renumbered, starts[cell] + csv_line(texts)]) + "\n")
        waiting.flush()
        os.fsync(waiting.fileno())
    write_json(folder / (NAME + _NEXT), wanted)
    _finish_regridding(folder)


def _cells_of(line: str) -> list[str]:
    return next(csv.reader([line]))


def _finish_regridding(folder: Path) -> None:
    manifest, rows = folder / (NAME + _NEXT), folder / (WAITING + _NEXT)
    if not manifest.exists():
        rows.unlink(missing_ok=True)
        return
    if rows.exists():
        rows.replace(folder / WAITING)
    for name in (RESULTS, SUMMARY, REPORT):
        (folder / name).unlink(missing_ok=True)
    manifest.replace(folder / NAME)
