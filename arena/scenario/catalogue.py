"""Every agent that a scenario can name, with its options, for ``arena agents``."""

import inspect
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from arena.model.errors import InputError
from arena.model.naming import option_parameters
from arena.scenario.importing import load
from arena.scenario.registry import KINDS, Registry, installed
from arena.scenario.settings import plain


def catalogue(files: Sequence[Path] = ()) -> tuple[dict[str, list[dict[str, Any]]], list[str]]:
    """The agents of each kind, those in ``files`` too, and why any plug-in did not load."""
    registry, warnings = Registry(), []
    entries: dict[str, list[dict[str, Any]]] = {}
    for kind, known in KINDS.items():
        listed = entries[known.plural] = []
        origins = dict.fromkeys(known.built_in, "built in")
        for name, point in installed(kind).items():
            origins[name] = point.dist.name if point.dist else point.module
        for file in files:
            origins |= dict.fromkeys(_defined_in(file, kind), str(file))
        for name, origin in origins.items():
            try:
                listed.append(_entry(name, origin, registry.factory(kind, name)))
            except InputError as error:
                warnings.append(f"the {kind} {name} from {origin} is unusable: {error}")
    return entries, warnings


def _defined_in(file: Path, kind: str) -> Iterator[str]:
    if file.suffix != ".py":
        raise InputError(f"{file}: expected a .py file of plug-ins")
    module = load(file.name, file.resolve().parent).module
    for name, value in vars(module).items():
        if name.startswith("_") or getattr(value, "__module__", None) != module.__name__:
            continue
        if isinstance(value, type):
            if issubclass(value, KINDS[kind].base):
                yield f"{file}:{name}"
        elif kind == "ranker" and callable(value) and [*option_parameters(value)][:1] == ["graph"]:
            yield f"{file}:{name}"


def _entry(name: str, origin: str, factory: Any) -> dict[str, Any]:
    parameters = list(option_parameters(factory).values())[not isinstance(factory, type) :]
    # A dataclass without a docstring is given its signature as one.
    summary = " ".join(inspect.cleandoc(factory.__doc__ or "").split("\n\n")[0].split())
    return {
        "name": name,
        "origin": origin,
        "summary": "" if summary.startswith(f"{getattr(factory, '__name__', '')}(") else summary,
        "options": {p.name: _default(p) for p in parameters},
        "required": [p.name for p in parameters if p.default is p.empty],
    }


def _default(parameter: inspect.Parameter) -> Any:
    if parameter.default is parameter.empty:
        return None
    try:
        value = plain(parameter.default)
    except InputError:
        return None
    return repr(value) if isinstance(value, float) and not abs(value) < float("inf") else value
