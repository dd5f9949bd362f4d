"""A scenario's ``[goal]`` table, whose items may be given by their starting places."""

from collections.abc import Callable, Mapping
from typing import Any

from arena.model.errors import InputError, one_of, whole_number
from arena.model.goals import Goal, Order, TopK, Unseat, Winner
from arena.model.naming import option_parameters
from arena.model.ranking import Ranking
from arena.scenario.registry import Registry
from arena.scenario.settings import GOAL_SUBJECTS


class _Pending(Goal):
    """Becomes a real goal once the starting ranking is known."""

    def __init__(self, make: Callable[[Ranking], Goal]) -> None:
        self._make = make

    def settled(self, ranking: Ranking) -> Goal:
        try:
            return self._make(ranking).settled(ranking)
        except InputError as error:
            raise InputError(f"[goal]: {error}") from None


def _at(ranking: Ranking, position: Any) -> str:
    return ranking.order[whole_number("position", position, 1, len(ranking.items)) - 1]


def goal_from(table: Mapping[str, Any], registry: Registry) -> Goal:
    """Check the table now; each game that is given the result settles a goal of its own."""
    if "name" in table:
        return _named(dict(table), registry)
    for key in table:
        one_of("key", key, (*GOAL_SUBJECTS, "k", "name"))
    subjects = [key for key in table if key != "k"]
    if len(subjects) > 1:
        raise InputError(f"give one of {' and '.join(subjects)}, not both")
    subject = subjects[0] if subjects else "position"
    value, k = table.get(subject, 2), whole_number("k", table.get("k", 1), 1)
    if subject in ("order", "unseat") and "k" in table:
        raise InputError(f"k does not go with {subject}")
    if subject == "order":
        if not isinstance(value, list):
            raise InputError(f"order must be a list of names or places, not {value!r}")
        return _Pending(lambda r: Order([v if isinstance(v, str) else _at(r, v) for v in value]))
    if subject == "unseat" and value is True:
        return Unseat()
    if subject == "position":
        whole_number("position", value, 1)
    elif type(value) not in (str, int):
        raise InputError(f"{subject} must be an item's name, not {value!r}")

    def make(ranking: Ranking) -> Goal:
        item = _at(ranking, value) if subject == "position" else value
        return Unseat(item) if subject == "unseat" else Winner(item) if k == 1 else TopK(item, k)

    return _Pending(make)


def _named(table: dict[str, Any], registry: Registry) -> Goal:
    """A goal by name; ``position`` stands in for an ``item`` that it takes."""
    options = option_parameters(registry.factory("goal", table["name"]))
    if "position" in table and "position" not in options and "item" in options:
        position = table.pop("position")
        registry.maker("goal", table | {"item": ""})
        return _Pending(lambda r: registry.maker("goal", table | {"item": _at(r, position)})())
    maker = registry.maker("goal", table)
    return _Pending(lambda _: maker())
