"""Load users' code by ``file.py:Name`` or ``package.module:Name``, and carry it elsewhere."""

import atexit
import hashlib
import importlib
import importlib.util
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
from typing import Any

from arena.model.errors import InputError, unknown_name

_IMPORTING = threading.RLock()
_NOT_THE_USERS = (Path(sys.prefix), Path(sys.base_prefix), Path(__file__).parent.parent)


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    with _IMPORTING:
        sys.path.append(str(folder))
        importlib.invalidate_caches()
        try:
            yield
        finally:
            sys.path.remove(str(folder))


def load_module(source: str, folder: Path) -> ModuleType:
    """Run a file, or import a module; either may import its neighbours in ``folder``."""
    path = folder / source
    if source.endswith(".py") and not path.is_file():
        raise InputError(f"there is no file {path}")
    try:
        with _importing_from(folder):
            return _run_file(path) if source.endswith(".py") else importlib.import_module(source)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        where = source + "".join(lines[-1:])
        raise InputError(f"{where} failed to load: {type(error).__name__}: {error}") from error


def _run_file(path: Path) -> ModuleType:
    code = path.read_bytes()
    # Named by its content, so an edited file runs afresh and never hides another module.
    name = f"arena_plugin_{hashlib.sha256(bytes(path) + code).hexdigest()[:16]}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(code, str(path), "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


class PlugIn:
    """A name in a user's module. Pickled, it takes its source files with it."""

    def __init__(self, reference: str, folder: Path) -> None:
        self._source, _, self._name = reference.rpartition(":")
        self._folder = folder
        if self._source.endswith(".py"):
            path = (folder / Path(self._source).expanduser()).resolve()
            self._folder, self._source = path.parent, path.name

    @cached_property
    def _module(self) -> ModuleType:
        return load_module(self._source, self._folder)

    @cached_property
    def value(self) -> Any:
        names = vars(self._module)
        if not hasattr(self._module, self._name):
            own = [n for n, v in names.items() if getattr(v, "__module__", "") == names["__name__"]]
            raise unknown_name(f"name in {self._source}", self._name, own)
        return getattr(self._module, self._name)

    @cached_property
    def files(self) -> dict[str, bytes]:
        """Its source, and that of the neighbours which it imports, by relative path."""
        files: dict[str, bytes] = {}
        waiting = [] if self._source == "__main__" else [self._module]
        while waiting:
            module = waiting.pop()
            path = Path(getattr(module, "__file__", None) or "")
            if not self._is_neighbour(path) and path != self._folder / self._source:
                continue
            if (name := path.relative_to(self._folder).as_posix()) not in files:
                files[name] = path.read_bytes()
                waiting += _imported_by(module, files[name])
        return files

    @property
    def paths(self) -> list[Path]:
        return [self._folder / name for name in self.files]

    def _is_neighbour(self, path: Path) -> bool:
        if path.suffix != ".py" or not path.is_relative_to(self._folder):
            return False
        return not any(
            path.is_relative_to(root) and not self._folder.is_relative_to(root)
            for root in _NOT_THE_USERS
        )

    def __getstate__(self) -> dict[str, Any]:
        state = {key: getattr(self, key) for key in ("_source", "_name", "_folder", "files")}
        # A script or notebook cannot be run again, so its classes travel by value.
        return state | ({"value": self.value} if self._source == "__main__" else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if [path.is_file() and path.read_bytes() for path in self.paths] == [*self.files.values()]:
            return
        self._folder = Path(tempfile.mkdtemp(prefix="arena-"))
        atexit.register(shutil.rmtree, self._folder, ignore_errors=True)
        for name, code in self.files.items():
            (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self._folder / name).write_bytes(code)


def _imported_by(module: ModuleType, code: bytes) -> list[ModuleType]:
    """The loaded modules that this one's import statements name, and its own package."""
    import ast

    names = [module.__name__.rpartition(".")[0]]
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and (module.__package__ or not node.level):
            written = "." * node.level + (node.module or "")
            base = importlib.util.resolve_name(written, module.__package__)
            names += [base, *(f"{base}.{alias.name}" for alias in node.names)]
    return [sys.modules[name] for name in names if name in sys.modules]
