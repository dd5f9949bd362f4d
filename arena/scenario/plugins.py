"""Load a plug-in: a name in the user's code, written ``file.py:Name`` or ``package.module:Name``.

A plug-in's *neighbours* are the modules that it imports from its own folder. They are pickled with
it, so it can run on a worker that lacks the files. Code that has been edited since it was loaded,
as happens in a notebook, is loaded again.
"""

import atexit
import hashlib
import importlib
import operator
import shutil
import sys
import tempfile
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from arena.model.errors import InputError, unknown_name
from arena.scenario.dependencies import (
    SCRIPT,
    Dependencies,
    ScriptOutline,
    checksum,
    dependencies,
    imported_names,
)

#: Built-in names that a package may have offered before Arena did. Such a package keeps them.
LATER_NAMES = {
    *("elo", "win-rate", "copeland", "schulze"),
    *("sybil", "rigging", "evasive"),
    *("voter-cap", "voter-test"),
}


def taken_by_a_package(group: str, name: str) -> bool:
    """Whether an installed package's entry point takes the place of this built-in name."""
    if name not in LATER_NAMES:
        return False
    from importlib.metadata import entry_points

    return bool(entry_points(group=group, name=name))


class PlugIn:
    """One name in the user's code, loaded on first use. A file is relative to ``folder``."""

    def __init__(self, reference: str, folder: Path) -> None:
        self._source, _, self._name = reference.rpartition(":")
        self._folder, self._was_unpickled = folder, False
        if self._source.endswith(".py"):
            path = (folder / Path(self._source).expanduser()).resolve()
            self._folder, self._source = path.parent, path.name

    @cached_property
    def _loaded(self) -> "LoadedModule":
        return load(self._source, self._folder, private=self._was_unpickled)

    @cached_property
    def value(self) -> Any:
        """The class or function itself."""
        module = self._loaded.module
        try:
            return operator.attrgetter(self._name)(module)
        except AttributeError:
            if self._source == SCRIPT:
                raise InputError(
                    f"{self._name} was defined in a script or notebook, and is not defined here; "
                    f"move it to a file and name it as my_file.py:{self._name}"
                ) from None
            names = vars(module).items()
            own = [n for n, value in names if getattr(value, "__module__", "") == module.__name__]
            raise unknown_name(f"name in {self._source}", self._name, own) from None

    @property
    def paths(self) -> list[Path]:
        return [self._folder / name for name in self._loaded.files]

    @property
    def code(self) -> list[bytes]:
        """Its own source and its neighbours', which is all that version 1 folders compare."""
        if self._source == SCRIPT:
            return [ScriptOutline(self.value).text]
        return list(self._loaded.files.values())

    @cached_property
    def dependencies(self) -> Dependencies:
        """What to compare, to tell whether it or anything that it imports has changed."""
        if self._source != SCRIPT:
            return self._loaded.dependencies
        outline = ScriptOutline(self.value)
        found = dependencies(outline.modules, self._folder)
        if not self._was_unpickled:
            found.modules[SCRIPT] = checksum(outline.text)
        return found

    def __getstate__(self) -> dict[str, Any]:
        state = {key: vars(self)[key] for key in ("_source", "_name", "_folder")}
        if self._source == SCRIPT:  # A script cannot be run again, so its class is sent by value.
            state["value"] = self.value
        return state | {"files": self._loaded.files}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Use the files in their own folder if they are here unchanged, and otherwise copies."""
        files = state.pop("files")
        vars(self).update(state, _was_unpickled=True)
        paths = {self._folder / name: code for name, code in files.items()}
        if all(path.is_file() and path.read_bytes() == code for path, code in paths.items()):
            return
        self._folder = Path(tempfile.mkdtemp(prefix="arena-"))
        atexit.register(shutil.rmtree, self._folder, ignore_errors=True)
        for name, code in files.items():
            (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self._folder / name).write_bytes(code)


class LoadedModule(NamedTuple):
    """``files`` has the source of the module and its neighbours, by path within their folder."""

    module: ModuleType
    files: dict[str, bytes]
    dependencies: Dependencies


_IMPORTING = threading.RLock()
#: What has been loaded, by folder and source. A file runs again only if its code has changed.
_LOADED: dict[tuple[Path, str], LoadedModule] = {}
#: The checksum that each of the user's modules had when a plug-in last imported it.
_CHECKSUMS: dict[str, str] = {}


def load(source: str, folder: Path, *, private: bool = False) -> LoadedModule:
    """Run ``file.py`` or import ``package.module``, looking in ``folder`` first.

    The neighbours of a file, or of a ``private`` module, are then taken out of ``sys.modules``.
    Otherwise they would stand in for another plug-in's neighbours of the same name.
    """
    path, is_file = folder / source, source.endswith(".py")
    if is_file and not path.is_file():
        raise InputError(f"there is no file {path}")
    try:
        with _importing_from(folder, forget=is_file or private):
            _forget_if_edited(source, folder)
            if is_file and (folder, source) in _LOADED:
                return _LOADED[folder, source]
            module = _run_file(path) if is_file else importlib.import_module(source)
            # The imports are followed again, since running it may have added to the path.
            found = _dependencies_of(source, folder)
            files = {
                file.relative_to(folder).as_posix(): file.read_bytes()
                for name, file in found.paths.items()
                if file == path or _is_neighbour(folder, name, file)
            }
            _LOADED[folder, source] = LoadedModule(module, files, found)
            _CHECKSUMS.update(found.modules)
            return _LOADED[folder, source]
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        where = f"{source}, line {lines[-1]}" if lines else source
        raise InputError(f"{where} failed to load: {type(error).__name__}: {error}") from error


@contextmanager
def _importing_from(folder: Path, *, forget: bool) -> Iterator[None]:
    """Put a folder first on the path for a while, and then perhaps ``forget`` what came from it."""
    with _IMPORTING:
        known, dont_write_bytecode = set(sys.modules), sys.dont_write_bytecode
        sys.path.insert(0, str(folder))
        # Cached bytecode misses an edit that keeps the size and falls in the same second.
        sys.dont_write_bytecode = True
        importlib.invalidate_caches()
        try:
            yield
        finally:
            sys.path.remove(str(folder))
            sys.dont_write_bytecode = dont_write_bytecode
            for name in set(sys.modules) - known if forget else ():
                file = vars(sys.modules[name]).get("__file__") or ""
                if _is_neighbour(folder, name, Path(file)):
                    del sys.modules[name]


def _forget_if_edited(source: str, folder: Path) -> None:
    """Drop stale modules, which would otherwise play under the checksums of the new files."""
    now = _dependencies_of(source, folder).modules
    earlier = _LOADED.get((folder, source))
    edited = any(_CHECKSUMS.get(name, new) != new for name, new in now.items())
    if edited or (earlier and earlier.dependencies.modules != now):
        _LOADED.pop((folder, source), None)
        for name in now:
            sys.modules.pop(name, None)


def _dependencies_of(source: str, folder: Path) -> Dependencies:
    if not source.endswith(".py"):
        return dependencies([source], folder, own_package=source.partition(".")[0])
    code = (folder / source).read_bytes()
    found = dependencies(imported_names(code, ""), folder)
    found.modules[source], found.paths[source] = checksum(code), folder / source
    return found


def _run_file(path: Path) -> ModuleType:
    """Run a file as a module with a made-up name, since its own could hide another module."""
    code = path.read_bytes()
    name = f"arena_plugin_{hashlib.sha256(bytes(path) + code).hexdigest()[:16]}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    exec(compile(code, str(path), "exec"), vars(module))
    return module


def _is_neighbour(folder: Path, name: str, path: Path) -> bool:
    """Whether a module with this name and file was imported from the folder, and is not Arena's."""
    top = name.partition(".")[0]
    inside = path == folder / f"{top}.py" or path.is_relative_to(folder / top)
    return inside and path.suffix == ".py" and top != "arena"
