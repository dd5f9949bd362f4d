"""Run a user's file or import a user's module, together with the neighbours that it imports."""

import hashlib
import importlib
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from arena.model.errors import InputError
from arena.scenario.dependencies import Dependencies, checksum, dependencies, imported_names

_IMPORTING = threading.RLock()


class Loaded(NamedTuple):
    """A module, and its source and its neighbours' by their paths within ``folder``.

    ``dependencies`` covers all that it imports, wherever that lies.
    """

    module: ModuleType
    folder: Path
    files: dict[str, bytes]
    dependencies: Dependencies


#: What has been loaded, by folder and source. It runs again only if its code has changed.
_LOADED: dict[tuple[Path, str], Loaded] = {}
#: The checksum that each of the user's modules had when a plug-in last imported it.
_CHECKSUMS: dict[str, str] = {}


def on_disk(folder: Path, files: dict[str, bytes]) -> bool:
    paths = {folder / name: code for name, code in files.items()}
    return all(path.is_file() and path.read_bytes() == code for path, code in paths.items())


def load(source: str, folder: Path, *, apart: bool = False) -> Loaded:
    """Load ``file.py`` or ``package.module``.

    A file's neighbours, and with ``apart`` a module's, are forgotten by the import system
    afterwards. Otherwise they would go stale, or stand in for another plug-in's of that name.
    """
    path, is_file = folder / source, source.endswith(".py")
    if is_file and not path.is_file():
        raise InputError(f"there is no file {path}")
    try:
        with _importing_from(folder, forget=is_file or apart):
            _forget_if_edited(source, folder)
            if is_file and (folder, source) in _LOADED:
                return _LOADED[folder, source]
            if is_file:
                module, files = _run_file(path)
            else:
                module = importlib.import_module(source)
                files = _sources([module], folder)
            # Read again: running it may have put more folders on the path.
            loaded = Loaded(module, folder, files, _dependencies_of(source, folder))
            _LOADED[folder, source] = loaded
            _CHECKSUMS.update(loaded.dependencies.modules)
            return loaded
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        where = source + "".join(lines[-1:])
        raise InputError(f"{where} failed to load: {type(error).__name__}: {error}") from error


def _dependencies_of(source: str, folder: Path) -> Dependencies:
    if not source.endswith(".py"):
        return dependencies([source], folder, own_package=source.partition(".")[0])
    code = (folder / source).read_bytes()
    found = dependencies(imported_names(code, ""), folder)
    found.modules[source] = checksum(code)
    return found


def _forget_if_edited(source: str, folder: Path) -> None:
    """A notebook keeps old modules, which would play under the fingerprint of the new files."""
    now = _dependencies_of(source, folder).modules
    earlier = _LOADED.get((folder, source))
    edited = any(_CHECKSUMS.get(name, new) != new for name, new in now.items())
    if edited or (earlier and earlier.dependencies.modules != now):
        _LOADED.pop((folder, source), None)
        for name in now:
            sys.modules.pop(name, None)


@contextmanager
def _importing_from(folder: Path, *, forget: bool) -> Iterator[None]:
    with _IMPORTING:
        known, writing = set(sys.modules), sys.dont_write_bytecode
        sys.path.insert(0, str(folder))
        # Cached bytecode misses an edit that keeps the size and falls in the same second.
        sys.dont_write_bytecode = True
        importlib.invalidate_caches()
        try:
            yield
        finally:
            sys.path.remove(str(folder))
            sys.dont_write_bytecode = writing
            for name in set(sys.modules) - known if forget else ():
                if _place_in(folder, sys.modules[name]):
                    del sys.modules[name]


def _run_file(path: Path) -> tuple[ModuleType, dict[str, bytes]]:
    code = path.read_bytes()
    # Not by its own name, under which it could hide another module.
    name = f"arena_plugin_{hashlib.sha256(bytes(path) + code).hexdigest()[:16]}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    exec(compile(code, str(path), "exec"), vars(module))
    neighbours = _sources(_imported_by(module, code), path.parent)
    return module, {path.name: code} | neighbours


def _place_in(folder: Path, module: ModuleType) -> str | None:
    """The module's path within the folder, if it was imported from there and is not Arena's."""
    path, top = Path(vars(module).get("__file__") or ""), module.__name__.partition(".")[0]
    inside = path == folder / f"{top}.py" or path.is_relative_to(folder / top)
    if not inside or path.suffix != ".py" or top == "arena":
        return None
    return path.relative_to(folder).as_posix()


def _sources(waiting: list[ModuleType], folder: Path) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    while waiting:
        module = waiting.pop()
        if (name := _place_in(folder, module)) and name not in files:
            files[name] = (folder / name).read_bytes()
            waiting += _imported_by(module, files[name])
    return files


def _imported_by(module: ModuleType, code: bytes) -> list[ModuleType]:
    """The loaded modules that this one's import statements name, and its own package."""
    names = [module.__name__.rpartition(".")[0], *imported_names(code, module.__package__ or "")]
    return [sys.modules[name] for name in names if name in sys.modules]
