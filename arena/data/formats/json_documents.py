"""Find the lists of records inside a JSON document, or inside each of its records."""

from collections.abc import Callable, Iterator
from typing import Any

from arena.model.errors import InputError

_INNER_KEYS = (
    *("matches", "games", "results", "votes", "comparisons", "battles"),
    *("answers", "completions", "responses"),
)
_GROUP_NAMES = ("name", "race", "event", "title")


def record_lists(document: dict[str, Any], above: str = "") -> Iterator[tuple[str, list[Any]]]:
    """The lists of records in a document, and the shapes in which pandas writes a frame."""
    values = list(document.values())

    def all_are(test: Callable[[Any], bool]) -> bool:
        return len(values) > 1 and all(map(test, values))

    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        yield above, [document["columns"], *document["data"]]
        return
    if all_are(lambda value: isinstance(value, dict) and all(map(str.isdigit, value))):
        index = dict.fromkeys(key for value in values for key in value)
        values = [[value.get(key) for key in index] for value in values]
    if all_are(lambda v: isinstance(v, list) and v != [] and len(v) == len(values[0])) and not all(
        isinstance(value[0], list | dict) for value in values
    ):
        yield above, [dict(zip(document, row, strict=True)) for row in zip(*values, strict=True)]
    elif all_are(lambda value: isinstance(value, dict) and value.keys() == values[0].keys()):
        # The keys may be the items' names, as in a table of scores by model.
        yield above, [value | {"": key} for key, value in document.items()]
    for key, value in document.items():
        if key in ("ballots", "rankings") and _are_lists_of_names(value):
            yield f" under {key!r}", [{"ranking": ballot} for ballot in value]
        elif isinstance(value, list) and value and isinstance(value[0], list | dict):
            yield f" under {key!r}", value
            for inner in inner_keys(value):
                yield f" under {key!r} and {inner!r}", inner_records(value, inner)
        elif isinstance(value, dict) and not above and len(document) < 20:
            yield from record_lists(value, f" under {key!r}")


def _are_lists_of_names(value: Any) -> bool:
    return (
        isinstance(value, list)
        and bool(value)
        and all(
            isinstance(ballot, list) and all(isinstance(name, str) for name in ballot)
            for ballot in value
        )
    )


def inner_keys(groups: list[Any]) -> list[str]:
    """Where each group, such as a round, a race or a prompt, holds its own list of records."""
    if not all(isinstance(group, dict) for group in groups):
        return []
    return [
        key
        for key in _INNER_KEYS
        if all(isinstance(group.get(key, []), list) for group in groups)
        and any(isinstance(record, dict) for group in groups for record in group.get(key, []))
    ]


def inner_records(groups: list[Any], key: str) -> list[Any]:
    """The groups' records, each with a last field that tells its group from the others."""
    records = []
    for number, group in enumerate(groups, 1):
        inner = group.get(key, []) if isinstance(group, dict) else None
        if not isinstance(inner, list):
            raise InputError(f"record {number}: expected an object with a list under {key!r}")
        named = (group[name] for name in _GROUP_NAMES if isinstance(group.get(name), str))
        context = {"group": f"{next(named, '')} #{number}".strip()}
        records += [each | context | each if isinstance(each, dict) else each for each in inner]
    return records
