"""The code that a plug-in depends on, found by reading its import statements without running them.

Reading finds imports inside functions too, and gives the same answer in every process.
"""

import ast
import hashlib
import importlib.util
import sys
from collections.abc import Iterable, Iterator
from functools import lru_cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import NamedTuple

_IMPORT_CALLS = ("import_module", "__import__")


class Dependencies(NamedTuple):
    """A checksum for each of the user's modules, and the top-level names of installed ones."""

    modules: dict[str, str]
    installed: set[str]


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


def dependencies(names: Iterable[str], folder: Path, own_package: str = "") -> Dependencies:
    """Follow the imports of these modules, which are sought in ``folder`` too.

    ``own_package`` is read even if it is installed, since its author may install it again
    under the same version.
    """
    found, waiting, met = Dependencies({}, set()), list(names), set[str]()
    while waiting:
        name = waiting.pop()
        top = name.partition(".")[0]
        if not top or name in met or top in ("arena", "__main__") or top in found.installed:
            continue
        met.add(name)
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
        found.modules[name] = checksum(code)
        if path.suffix == ".py":
            package = name if path.stem == "__init__" else name.rpartition(".")[0]
            waiting += imported_names(code, package)
    return found


@lru_cache(maxsize=1024)
def imported_names(code: bytes, package: str) -> tuple[str, ...]:
    """Every module that the source may import; ``from a import b`` may mean the module ``a.b``."""
    return tuple(_imported_names(code, package))


def _imported_names(code: bytes, package: str) -> Iterator[str]:
    try:
        tree = ast.parse(code)
    except (SyntaxError, ValueError):
        return  # Importing it fails too, and says why.
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            if base := _absolute("." * node.level + (node.module or ""), package):
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(_IMPORT_CALLS):
            written = getattr(node.args[0], "value", None) if node.args else None
            if isinstance(written, str):
                yield _absolute(written, package)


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
    """An editable install leaves the files in their project, so they count as the user's."""
    depth = name.count(".") + (path.stem == "__init__")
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
