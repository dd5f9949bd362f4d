"""Walk JSON text one top-level value at a time, and flatten nested records."""

import json
from collections.abc import Iterator
from typing import Any

from arena.data.patterns import pattern
from arena.data.tables.table import LISTS, cell_text
from arena.model.errors import InputError

#: The keys and positions that lead to a value in a nested record.
Path = tuple[str | int, ...]

_SPACE = pattern(r"[ \t\r\n]*")
_ARRAY_OF_ROWS = pattern(r"\s*\[\s*[\[{\]]")
_DEEPEST = 4


def json_values(text: str) -> Iterator[tuple[int, Any]]:
    """Each element of a top-level array, or each of a run of values, with its offset."""
    decode, at = json.JSONDecoder().raw_decode, 0

    def after(offset: int) -> int:
        return _SPACE.match(text, offset).end()  # type: ignore[union-attr]

    try:
        while (at := after(at)) < len(text):
            if not _ARRAY_OF_ROWS.match(text, at):
                value, end = decode(text, at)
                yield at, value
                at = end
                continue
            at = after(at + 1)
            while not text.startswith("]", at):
                value, end = decode(text, at)
                yield at, value
                if text.startswith(",", at := after(end)):
                    at = after(at + 1)
                elif not text.startswith("]", at):
                    raise json.JSONDecodeError("Expecting ',' or ']'", text, at)
            at += 1
    except (ValueError, RecursionError) as error:
        fault = getattr(error, "pos", at)
        # In JSON Lines, a broken record is noticed only at the start of the next.
        line = line_at(
            text, len(text[:fault].rstrip()) if text[fault - 1 : fault] == "\n" else fault
        )
        cause = getattr(error, "msg", "a value is too long or too deeply nested")
        raise InputError(
            f"line {line}: the JSON is cut short or malformed ({cause}); mend the line, "
            "or fetch the file again"
        ) from None


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def paths_in(value: Any, above: Path = ()) -> Iterator[Path]:
    """The way to each value. Only lists of sides, scores or ranks are opened."""
    if isinstance(value, dict) and len(above) <= _DEEPEST:
        for key, inner in value.items():
            yield from paths_in(inner, (*above, key))
    elif isinstance(value, list) and value and LISTS.fullmatch(name_of(above)):
        for at, inner in enumerate(value):
            yield from paths_in(inner, (*above, at))
    else:
        yield above


def name_of(path: Path) -> str:
    return ".".join(key if isinstance(key, str) else str(key + 1) for key in path)


def text_at(record: Any, path: Path) -> str:
    for key in path:
        if isinstance(key, int):
            record = record[key] if isinstance(record, list) and key < len(record) else None
        else:
            record = record.get(key) if isinstance(record, dict) else None
    return cell_text(record)
