"""The code that a plug-in depends on, so that a tournament can tell whether it has changed.

Import statements are read, not run. That finds imports inside functions too, and gives the same
answer in every process. The user's modules are known by checksum, and installed ones by version.
"""

import ast
import dis
import hashlib
import importlib.util
import itertools
import sys
from collections.abc import Iterable
from functools import lru_cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

SCRIPT = "__main__"
_IMPORT_CALLS = ("import_module", "__import__")


class Dependencies(NamedTuple):
    """The checksum and the file of each of the user's modules, and the names of installed ones."""

    modules: dict[str, str]
    paths: dict[str, Path]
    installed: set[str]


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


def dependencies(names: Iterable[str], folder: Path, own_package: str = "") -> Dependencies:
    """Follow the imports of these modules, which are sought in ``folder`` too.

    ``own_package`` is read even if it is installed, since its author may install it again
    under the same version.
    """
    found, waiting, seen = Dependencies({}, {}, set()), list(names), set[str]()
    while waiting:
        name = waiting.pop()
        top = name.partition(".")[0]
        if not top or name in seen or top in ("arena", SCRIPT) or top in found.installed:
            continue
        seen.add(name)
        waiting.append(name.rpartition(".")[0])
        if (path := _file_of(name, folder)) is None:
            continue
        if _is_installed(name, path):
            if top != own_package:
                found.installed.add(top)
                continue
        elif top in sys.stdlib_module_names and path.is_relative_to(sys.base_prefix):
            continue
        code = path.read_bytes()
        found.modules[name], found.paths[name] = checksum(code), path
        if path.suffix == ".py":
            package = name if path.stem == "__init__" else name.rpartition(".")[0]
            waiting += imported_names(code, package)
    return found


@lru_cache(maxsize=1024)
def imported_names(code: bytes, package: str) -> tuple[str, ...]:
    """Every module that the source may import; ``from a import b`` may mean the module ``a.b``."""
    try:
        tree = ast.parse(code)
    except (SyntaxError, ValueError):
        return ()  # Importing it fails too, and says why.
    names: list[str] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            if base := _absolute("." * node.level + (node.module or ""), package):
                names += [base, *(f"{base}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(_IMPORT_CALLS):
            written = getattr(node.args[0], "value", None) if node.args else None
            if isinstance(written, str):
                names.append(_absolute(written, package))
    return tuple(names)


def _absolute(written: str, package: str) -> str:
    try:
        return importlib.util.resolve_name(written, package)
    except ImportError:
        return ""


def _file_of(name: str, folder: Path) -> Path | None:
    spec = _spec_of(name, folder)
    path = Path(spec.origin) if spec and spec.origin and spec.has_location else None
    return path if path and path.is_file() else None


def _spec_of(name: str, folder: Path) -> ModuleSpec | None:
    """Where ``import name`` would look. Unlike ``find_spec``, this imports no parent package."""
    if isinstance(loaded := getattr(sys.modules.get(name), "__spec__", None), ModuleSpec):
        return loaded
    parent, _, last = name.rpartition(".")
    if parent:
        above = _spec_of(parent, folder)
        places = list(above.submodule_search_locations or ()) if above else []
        return PathFinder.find_spec(last, places) if places else None
    nearby = PathFinder.find_spec(name, [str(folder)])
    if nearby and nearby.has_location:
        return nearby
    try:
        elsewhere = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        elsewhere = None
    if elsewhere is None and nearby:  # A plain folder of modules.
        elsewhere = ModuleSpec(name, None)
        elsewhere.submodule_search_locations = [str(folder / name)]
    return elsewhere


def _is_installed(name: str, path: Path) -> bool:
    """Whether pip put a module where it is. The files of an editable install are the user's."""
    depth = name.count(".") + 1 if path.stem == "__init__" else name.count(".")
    root = path.parents[min(depth, len(path.parents) - 1)]
    if root.name in ("site-packages", "dist-packages"):
        return True
    return any(root.glob(f"{name.partition('.')[0]}-*.dist-info/RECORD"))


def versions(top_names: Iterable[str], folder: Path) -> dict[str, str]:
    """The installed packages that provide these modules, each with its version."""
    from importlib.metadata import packages_distributions, version

    wanted, found = sorted(top_names), dict[str, str]()
    providers = packages_distributions() if wanted else {}
    for top in wanted:
        found |= {package: version(package) for package in providers.get(top, ())}
        if top not in providers and (path := _file_of(top, folder)):
            found[top] = checksum(path.read_bytes())  # It was copied in, and has no version.
    return found


class ScriptOutline:
    """Stands in for the source of a class or function from a script, since a notebook has no file.

    ``text`` holds the bytecode and constants that it reaches within the script, and ``modules`` the
    other modules that it may use. Lists and dictionaries are left out: agents keep notes in them.
    """

    def __init__(self, value: Any) -> None:
        self.modules: set[str] = set()
        self._seen: set[int] = set()
        self.text = repr(self._outline(value)).encode()

    def _outline(self, value: Any) -> Any:
        """Stored folders hold a checksum of this, so its form must not change."""
        if isinstance(value, str | bytes | int | float):
            return value
        if isinstance(value, tuple):
            return [self._outline(part) for part in value]
        if isinstance(value, CodeType):
            steps = dis.get_instructions(value)
            self.modules.update(step.argval for step in steps if step.opname == "IMPORT_NAME")
            return value.co_code, value.co_names, self._outline(value.co_consts)
        home = getattr(value, "__name__" if isinstance(value, ModuleType) else "__module__", None)
        if isinstance(home, str):
            self.modules.add(home)
        if home != SCRIPT or id(value) in self._seen:
            return None
        self._seen.add(id(value))
        if isinstance(value, FunctionType):
            names = value.__code__.co_names
            # Two names in a row may be a package and its module, as in ``package.helper.f()``.
            self.modules.update(f"{package}.{name}" for package, name in itertools.pairwise(names))
            reached = tuple(value.__globals__.get(name) for name in names)
            keywords = tuple((value.__kwdefaults__ or {}).values())
            return self._outline((value.__code__, value.__defaults__, keywords, reached))
        if isinstance(value, type):
            members = [m for name, m in vars(value).items() if callable(m) or name[:2] != "__"]
            return self._outline((*value.__bases__, *members))
        return None
