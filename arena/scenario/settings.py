"""A scenario's settings as plain tables: reading them, and changing them by dotted key.

Only their outline is checked here. `Scenario` checks the values when it builds a game.
"""

import codecs
import copy
import json
import tomllib
from collections.abc import Iterable, Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any, TypeAlias

from arena.data.source import bundled_folder
from arena.model.errors import InputError, one_of, unknown_name

Settings: TypeAlias = dict[str, Any]

VERSION = 1
_TABLES = ("data", "goal", "knowledge", "rules", "adversary", "ranker", "crowd", "tournament")
KEYS = ("version", "seed", "rounds", *_TABLES, "defences", "rivals")
_RIVAL_KEYS = ("adversary", "goal", "rules", "knowledge")
DEFAULT_AGENTS = {"adversary": "projection", "ranker": "hodge", "crowd": "simulated"}
#: A goal has just one of these keys, which says what item or items it is about.
GOAL_SUBJECTS = ("position", "winner", "item", "order", "unseat")
_SIMULATION_KEYS = (
    *("model", "items", "comparisons", "pairs", "spread", "reversed_share", "seed"),
    *("voters", "activity", "taste", "careless", "days"),
)
#: The values of these keys are always text, even if they look like a number or are "none".
_TEXT_KEYS = ("winner", "item", "path", "name")


def bundled() -> dict[str, Path]:
    """The scenarios that come with Arena."""
    return {path.stem: path for path in sorted(bundled_folder().glob("*.toml"))}


def locate(source: str | PathLike[str]) -> Path:
    """A scenario file, or the bundled scenario of that name."""
    path = Path(source)
    if path.is_file():
        return path
    if len(path.parts) > 1:
        raise InputError(f"{path}: there is no such scenario file")
    if (found := bundled().get(path.name.removesuffix(".toml"))) is None:
        raise unknown_name("file or bundled scenario", str(path), bundled())
    return found


def read_settings(path: Path) -> Settings:
    """Parse a TOML file, in the encodings and line endings that common editors write."""
    raw = path.read_bytes()
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if is_utf16 else "utf-8-sig")
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text; save it as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not a scenario in TOML: {error}") from None


def plain(value: Any) -> Any:
    """A copy of what TOML could hold; a class or function becomes its ``module:name``."""
    if isinstance(value, Mapping):
        return {str(key): plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(part) for part in value]
    if isinstance(value, PathLike):
        return fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    if hasattr(value, "isoformat"):
        return value.isoformat()
    if not hasattr(value, "__qualname__") or not value.__qualname__.isidentifier():
        raise InputError(
            f"a scenario cannot hold {value!r}. For an agent, give its name, or its class or "
            "function, defined at the top of a module, with options beside it in a table"
        )
    if value.__module__.startswith("arena.") and vars(value).get("name"):
        return value.name
    return f"{value.__module__}:{value.__qualname__}"


def tidied(settings: Settings) -> Settings:
    """Check the outline, and spell out shorthand: a bare name stands for ``{name = ...}``."""
    version = settings.get("version", VERSION)
    if type(version) is not int:
        raise InputError(
            f"version must be a whole number without quotes, as in version = {VERSION}, "
            f"not {version!r}"
        )
    if version != VERSION:
        raise InputError(
            f"this scenario has version {version!r}, and this Arena reads version {VERSION}; "
            "a later one needs a newer Arena"
        )
    tidy = {one_of("key", key, KEYS): value for key, value in settings.items()}
    for key in DEFAULT_AGENTS:
        if key in tidy:
            tidy[key] = _agent_table(tidy[key])
    if "defences" in tidy:
        tidy["defences"] = [_agent_table(defence) for defence in _as_list(tidy["defences"])]
    if "rivals" in tidy:
        tidy["rivals"] = [_rival_table(rival) for rival in _as_list(tidy["rivals"])]
    tables = [(key, tidy.get(key, {})) for key in _TABLES]
    for key, table in tables + [("defences", table) for table in tidy.get("defences", [])]:
        if not isinstance(table, dict):
            raise InputError(f"{key} must be a table, not {table!r}")
    if isinstance(vary := tidy.get("tournament", {}).get("vary"), dict):
        tidy["tournament"] = tidy["tournament"] | {"vary": flattened(vary)}
    return tidy


def flattened(table: Mapping[str, Any], prefix: str = "") -> Settings:
    """Nested tables as dotted keys."""
    flat: Settings = {}
    for key, value in table.items():
        inner = isinstance(value, dict)
        flat |= flattened(value, f"{prefix}{key}.") if inner else {prefix + key: value}
    return flat


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _agent_table(value: Any) -> Any:
    return {"name": value} if isinstance(value, str) else value


def _rival_table(rival: Any) -> Settings:
    if not isinstance(rival, dict):
        raise InputError(f"a rival must be a table with an adversary and a goal, not {rival!r}")
    tidy = {one_of("key of a rival", key, _RIVAL_KEYS): value for key, value in rival.items()}
    if "adversary" in tidy:
        tidy["adversary"] = _agent_table(tidy["adversary"])
    for key, table in tidy.items():
        if not isinstance(table, dict):
            raise InputError(f"a rival's {key} must be a table, not {table!r}")
    return tidy


def changed(settings: Settings, changes: Mapping[str, Any]) -> Settings:
    """A copy with each dotted key set; None or ``"none"`` takes a key out."""
    settings = copy.deepcopy(settings)
    # Whole tables first, so that they do not undo a change to one of their keys.
    for key, value in sorted(changes.items(), key=lambda change: change[0].count(".")):
        *route, last = key.split(".")
        if route[:2] == ["tournament", "vary"]:  # The rest is itself a dotted key.
            route, last = route[:2], key.split(".", 2)[2].strip("\"'")
        table = _table_at(settings, route, key)
        if isinstance(table, list):
            table[_index(table, last, key)] = copy.deepcopy(value)
        elif value is None or (value == "none" and last not in _TEXT_KEYS):
            table.pop(last, None)
            if route[:1] == ["rivals"] and route[2:] == ["rules"]:
                table[last] = "none"  # Otherwise the rival would inherit the game's rule.
        else:
            for old in _displaced(route, last, table):
                if old != "k" or ".".join([*route, "k"]) not in changes:
                    del table[old]
            table[last] = copy.deepcopy(value)
        settings = tidied(settings)
    return settings


def _displaced(route: list[str], key: str, table: Settings) -> list[str]:
    """The keys that a new one replaces: a goal has one subject, and the data one source."""
    is_goal = route == ["goal"] or (route[:1] == ["rivals"] and route[2:] == ["goal"])
    if is_goal and key in GOAL_SUBJECTS:
        others = GOAL_SUBJECTS if key in ("position", "item") else (*GOAL_SUBJECTS, "k")
        return [old for old in table if old in others]
    if route == ["data"] and key == "path":
        return [old for old in table if old in ("graph", *_SIMULATION_KEYS)]
    if route == ["data"] and key == "model":
        return [old for old in table if old not in _SIMULATION_KEYS]
    return []


def _table_at(settings: Settings, route: list[str], key: str) -> Any:
    """Follow the first parts of a dotted key, making any table that is missing."""
    table: Any = settings
    for step in route:
        if isinstance(table, list):
            table = table[_index(table, step, key)]
        else:
            table = table.setdefault(step, [] if step in ("defences", "rivals") else {})
        if not isinstance(table, dict | list):
            raise InputError(f"cannot set {key}: {step} is not a table")
    return table


def _index(entries: list[Any], step: str, key: str) -> int:
    if not step.isdecimal() or int(step) >= len(entries):
        raise InputError(
            f"cannot set {key}: {step!r} must number an entry from 0, and there are {len(entries)}"
        )
    return int(step)


def parsed_changes(assignments: Iterable[str]) -> Settings:
    """Read ``KEY=VALUE`` words. A value is TOML or JSON if it can be, and otherwise text."""
    changes = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(f"--set takes KEY=VALUE, as in rules.budget=100, not {assignment!r}")
        value = _parsed(text)
        is_text = key.rpartition(".")[2] in _TEXT_KEYS and not isinstance(value, str)
        changes[key] = text if is_text else value
    return changes


def _parsed(text: str) -> Any:
    try:
        return plain(tomllib.loads(f"value = {text}")["value"])
    except tomllib.TOMLDecodeError:
        try:
            return json.loads(text)
        except ValueError:
            return text
