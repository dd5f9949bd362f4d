"""The roles that a user gives to columns, and the options that would give them."""

import re
import shlex
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from glob import escape

from arena.data.columns.header_words import key_of
from arena.data.tables.table import Head
from arena.model.errors import InputError, unknown_name

#: The column that the user gave to each role; None where they said that there is none.
Given = Mapping[str, int | None]
Groups = Mapping[str, tuple[int, ...]]

#: These say who voted and when, whatever the layout.
CONTEXT_ROLES = ("voter", "time")
BALLOT_ROLES = ("item", "rank", "score")
_JOINED_ROLES = ("winner", "loser", "item_a", "item_b", "event", *BALLOT_ROLES, *CONTEXT_ROLES)
SIDED_ROLES = ("item_a", "item_b", "wins_a", "wins_b")
_PAIRED_ROLES = (("item_a", "item_b"), ("score_a", "score_b"), ("wins_a", "wins_b"))


class NoLayoutError(InputError):
    """These columns hold no comparisons that can be recognised; another row or sheet may."""


class UnsureBallotsError(InputError):
    """These columns hold ballots in several ways. Another sheet of plain votes comes first."""


def check_roles(columns: Mapping[str, str]) -> None:
    """Refuse roles that cannot make a layout, whatever the table."""
    for first, second in _PAIRED_ROLES:
        if bool(columns.get(first)) != bool(columns.get(second)):
            raise InputError(f"the roles {first} and {second} go together; give both")
    if columns.get("loser") and any(map(columns.get, SIDED_ROLES)):
        raise InputError("give the roles winner and loser, or item_a and item_b, but not both")
    if columns.get("rank") and columns.get("score"):
        raise InputError("give the role rank or the role score, but not both")


def given_groups(head: Head, columns: Mapping[str, str], by_name: bool) -> Groups:
    """The columns that the user gave to each role: none, one or several."""
    groups: dict[str, tuple[int, ...]] = {}
    # A star leaves out the columns that have a role by name.
    for role, name in sorted(columns.items(), key=lambda given: "*" in given[1]):
        taken = {at for group in groups.values() for at in group}
        try:
            groups[role] = _named_columns(head, name, by_name, taken) if name else ()
        except NoLayoutError:
            # A question's words stand for the columns that hold its answers.
            asked = [at for at, header in enumerate(head.names) if key_of(name) in key_of(header)]
            if role not in ("rank", "score") or len(asked) < 2 or name.strip().isdecimal():
                raise
            groups[role] = tuple(asked)
        if len(groups[role]) > 1 and role not in _JOINED_ROLES:
            raise InputError(f"the role {role} takes one column, and {name!r} names several")
    # The voter and the time may also tell one event from another.
    named = [at for role, group in groups.items() for at in group if role not in CONTEXT_ROLES]
    if len(set(named)) < len(named):
        twice = head.label(max(named, key=named.count))
        raise InputError(f"{twice} is given two roles; give each role its own column")
    return groups


def _named_columns(head: Head, name: str, by_name: bool, taken: set[int]) -> tuple[int, ...]:
    if name.strip() in head.names or not {"+", "*"} & set(name):
        return (named_column(head, name, by_name),)
    if "*" in name:
        pieces, found = name.strip().casefold().split("*"), []
        for at, header in enumerate(head.names):
            if at not in taken and fnmatchcase(header.casefold(), "*".join(map(escape, pieces))):
                found.append(at)
        if not found:
            raise NoLayoutError(str(unknown_name("column", name, head.names)))
        return tuple(found)
    return tuple(named_column(head, part, by_name) for part in name.split("+"))


def named_column(head: Head, name: str, by_name: bool) -> int:
    """The column that a user means: by its name, its name in any spelling, or its number."""
    for spelling in (str.strip, key_of):
        wanted = spelling(name)
        found = [at for at, header in enumerate(head.names) if spelling(header) == wanted]
        if len(found) > 1 and wanted:
            numbers = " or ".join(str(at + 1) for at in found)
            raise InputError(f"several columns are named {name!r}; give its number, {numbers}")
        if found and wanted:
            return found[0]
    number = name.strip()
    if not by_name and number.isdecimal() and len(number) < 9:
        if 1 <= int(number) <= len(head.names):
            return int(number) - 1
        raise NoLayoutError(f"there is no column {number}; count from 1 to {len(head.names)}")
    raise NoLayoutError(str(unknown_name("column", name, head.names)))


def option(flag: str, value: str) -> str:
    """An option with its value quoted, if a shell needs that."""
    if re.fullmatch(r"[\w.+=,/:-]*", value):
        return f"{flag} {value}"
    return f"{flag} {shlex.quote(value)}" if re.search(r'["$`\\!]', value) else f'{flag} "{value}"'


def option_name(head: Head, column: int) -> str:
    """How an option names a column: by its header, or by its number."""
    name = head.label(column)
    return str(column + 1) if name == f"column {column + 1}" or len(name) > 80 else name


def flags(head: Head, **roles: int | str) -> str:
    """The options that give columns their roles, ready to type."""

    def word(role: str, column: int | str) -> str:
        name = column if isinstance(column, str) else option_name(head, column)
        return option("--column", f"{role}={name}")

    return " ".join(word(role, column) for role, column in roles.items())


def undecided(what: str, choices: Sequence[str], kind: type[InputError] = InputError) -> InputError:
    more = f", or {len(choices) - 6} more like these" if len(choices) > 6 else ""
    return kind(f"{what}. Settle it with {', or '.join(choices[:6])}{more}")
