"""A name in a user's code, as ``file.py:Name`` or ``package.module:Name``, that can travel."""

import atexit
import dis
import itertools
import operator
import shutil
import tempfile
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from arena.model.errors import InputError, unknown_name
from arena.scenario.dependencies import Dependencies, checksum, dependencies
from arena.scenario.importing import Loaded, load, on_disk

_SCRIPT = "__main__"


class PlugIn:
    """Pickled, it takes its source files with it."""

    def __init__(self, reference: str, folder: Path) -> None:
        self._source, _, self._name = reference.rpartition(":")
        self._folder, self._travelled = folder, False
        if self._source.endswith(".py"):
            path = (folder / Path(self._source).expanduser()).resolve()
            self._folder, self._source = path.parent, path.name

    @cached_property
    def _loaded(self) -> Loaded:
        return load(self._source, self._folder, apart=self._travelled)

    @cached_property
    def value(self) -> Any:
        module = self._loaded.module
        try:
            return operator.attrgetter(self._name)(module)
        except AttributeError:
            if self._source == _SCRIPT:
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
        if self._source == _SCRIPT:
            return [repr(_outline(self.value, set(), set())).encode()]
        return list(self._loaded.files.values())

    @cached_property
    def dependencies(self) -> Dependencies:
        """What to compare, to tell whether it or anything that it imports has changed."""
        if self._source != _SCRIPT:
            return self._loaded.dependencies
        used: set[str] = set()
        outline = repr(_outline(self.value, set(), used)).encode()
        found = dependencies(used, self._folder)
        if not self._travelled:
            found.modules[_SCRIPT] = checksum(outline)
        return found

    def __getstate__(self) -> dict[str, Any]:
        state = {key: vars(self)[key] for key in ("_source", "_name", "_folder")}
        # A script or notebook cannot be run again, so its classes travel by value.
        script = {"value": self.value} if self._source == _SCRIPT else {}
        return state | script | {"files": self._loaded.files}

    def __setstate__(self, state: dict[str, Any]) -> None:
        files = state.pop("files")
        vars(self).update(state, _travelled=True)
        if on_disk(self._folder, files):
            return
        self._folder = Path(tempfile.mkdtemp(prefix="arena-"))
        atexit.register(shutil.rmtree, self._folder, ignore_errors=True)
        for name, code in files.items():
            (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self._folder / name).write_bytes(code)


def _outline(value: Any, met: set[int], used: set[str]) -> Any:
    """The code and constants that a script's class or function reaches; a notebook has no file.

    Lists and dictionaries are left out, since an agent may keep its notes in one. The names
    of the other modules that it reaches are added to ``used``.
    """
    if isinstance(value, str | bytes | int | float):
        return value
    if isinstance(value, tuple):
        return [_outline(part, met, used) for part in value]
    if isinstance(value, CodeType):
        used.update(op.argval for op in dis.get_instructions(value) if op.opname == "IMPORT_NAME")
        return value.co_code, value.co_names, _outline(value.co_consts, met, used)
    home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    if isinstance(home, str):
        used.add(home)
    if home != _SCRIPT or id(value) in met:
        return None
    met.add(id(value))
    if isinstance(value, FunctionType):
        reached = tuple(value.__globals__.get(name) for name in value.__code__.co_names)
        keywords = tuple((value.__kwdefaults__ or {}).values())
        used.update(_submodules_used(value))
        return _outline((value.__code__, value.__defaults__, keywords, reached), met, used)
    if isinstance(value, type):
        members = [p for name, p in vars(value).items() if callable(p) or not name.startswith("__")]
        return _outline((*value.__bases__, *members), met, used)
    return None


def _submodules_used(function: FunctionType) -> list[str]:
    """The names that ``package.helper.f()`` or ``from package import helper`` may stand for."""
    names = function.__code__.co_names
    return [f"{package}.{name}" for package, name in itertools.pairwise(names)]
