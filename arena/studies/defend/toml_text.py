"""A scenario's settings as TOML that a person can read and change."""

import json
import re
from collections.abc import Mapping
from typing import Any

_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")


def toml_text(settings: Mapping[str, Any], comment: str) -> str:
    lines = [f"# {line}".rstrip() for line in comment.splitlines()]
    lines += _assignments({k: v for k, v in settings.items() if not isinstance(v, Mapping)})
    for name, table in settings.items():
        if isinstance(table, Mapping):
            lines += ["", f"[{name}]", *_assignments({k: table[k] for k in table if k != "vary"})]
            if "vary" in table:
                lines += ["", f"[{name}.vary]"]
                for key, steps in table["vary"].items():
                    lines += [f"{_key(key)} = [", *(f"    {_value(s)}," for s in steps), "]"]
    return "\n".join(lines) + "\n"


def _assignments(table: Mapping[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_value(value)}" for key, value in table.items() if value is not None]


def _key(key: str) -> str:
    return key if _BARE_KEY.fullmatch(key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_assignments(value)) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, float):
        return repr(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
