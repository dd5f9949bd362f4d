"""The user's ``--column ROLE=NAME`` options: finding their columns, and writing them as advice.

A *role* is what a column holds, such as ``winner`` or ``voter``. Some roles can be given a group
of columns, as ``A+B`` or with ``*``. An empty name says that no column has the role.
"""

import glob
from collections.abc import Mapping
from fnmatch import fnmatchcase

from arena.data.advice import Remedy, UnclearError
from arena.data.columns.headers import key_of
from arena.data.table import Head
from arena.model.errors import InputError, unknown_name

#: These say who voted and when, whatever the layout.
CONTEXT_ROLES = ("voter", "time")
BALLOT_ROLES = ("item", "rank", "score")
SIDED_ROLES = ("item_a", "item_b", "wins_a", "wins_b")
_GROUP_ROLES = ("winner", "loser", "item_a", "item_b", "event", *BALLOT_ROLES, *CONTEXT_ROLES)
_PAIRED_ROLES = (("item_a", "item_b"), ("score_a", "score_b"), ("wins_a", "wins_b"))


class NoLayoutError(UnclearError):
    """These columns hold no comparisons that can be recognised; another row or sheet may."""


class UnsureBallotsError(UnclearError):
    """These columns hold ballots in several ways. Another sheet of plain votes comes first."""


def check_roles(columns: Mapping[str, str]) -> None:
    """Refuse roles that cannot make a layout, whatever the table."""
    for first, second in _PAIRED_ROLES:
        if bool(columns.get(first)) != bool(columns.get(second)):
            raise InputError(f"the roles {first} and {second} go together; give both")
    if columns.get("winner") and columns.get("loser") and any(map(columns.get, SIDED_ROLES)):
        raise InputError("give the roles winner and loser, or item_a and item_b, but not both")
    if columns.get("rank") and columns.get("score"):
        raise InputError("give the role rank or the role score, but not both")


def role_groups(head: Head, columns: dict[str, str], by_name: bool) -> dict[str, tuple[int, ...]]:
    """The columns that the user gave to each role: none, one or several."""
    groups: dict[str, tuple[int, ...]] = {}
    # Names with a star come last, because a star leaves out the columns that have a role.
    for role, name in sorted(columns.items(), key=lambda given: "*" in given[1]):
        taken = {at for group in groups.values() for at in group}
        try:
            groups[role] = _named_group(head, name, by_name, taken) if name else ()
        except NoLayoutError:
            # For rank and score, the name may be a question that several headers contain.
            asked = [at for at, header in enumerate(head.names) if key_of(name) in key_of(header)]
            if role not in ("rank", "score") or len(asked) < 2 or name.strip().isdecimal():
                raise
            groups[role] = tuple(asked)
        if len(groups[role]) > 1 and role not in _GROUP_ROLES:
            raise InputError(f"the role {role} takes one column, and {name!r} names several")
    # The voter and the time may have a second role, since they can tell one event from another.
    named = [at for role, group in groups.items() for at in group if role not in CONTEXT_ROLES]
    if len(set(named)) < len(named):
        twice = head.label(max(named, key=named.count))
        raise InputError(f"{twice} is given two roles; give each role its own column")
    return groups


def _named_group(head: Head, name: str, by_name: bool, taken: set[int]) -> tuple[int, ...]:
    """The columns of a name that may join several with ``+``, or match any text with ``*``."""
    if name.strip() in head.names:
        return (named_column(head, name, by_name),)
    if "*" not in name:
        return tuple(named_column(head, part, by_name) for part in name.split("+"))
    wildcard = "*".join(map(glob.escape, name.strip().casefold().split("*")))
    found = [at for at, header in enumerate(head.names) if fnmatchcase(header.casefold(), wildcard)]
    if taken.issuperset(found):
        raise NoLayoutError(str(unknown_name("column", name, head.names)))
    return tuple(at for at in found if at not in taken)


def named_column(head: Head, name: str, by_name: bool) -> int:
    """The column with this name, in any spelling. Unless ``by_name``, its number will do too."""
    number = name.strip()
    if by_name and number.isdecimal():  # A row of data might hold that number too.
        raise NoLayoutError(f"column {number} is given by number")
    for spelling in (str.strip, key_of):
        wanted = spelling(name)
        found = [at for at, header in enumerate(head.names) if spelling(header) == wanted]
        if len(found) > 1 and wanted:
            numbers = " or ".join(str(at + 1) for at in found)
            raise InputError(f"several columns are named {name!r}; give its number, {numbers}")
        if found and wanted:
            return found[0]
    if number.isdecimal() and len(number) < 9:
        if 1 <= int(number) <= len(head.names):
            return int(number) - 1
        raise NoLayoutError(f"there is no column {number}; count from 1 to {len(head.names)}")
    raise NoLayoutError(str(unknown_name("column", name, head.names)))


def option_name(head: Head, *columns: int) -> str:
    """How an option names columns: by header if that is short and unique, or else by number."""
    names = []
    for at in columns:
        label = head.label(at)
        names.append(str(at + 1) if label == f"column {at + 1}" or len(label) > 80 else label)
    return "+".join(names)


def role_advice(head: Head, when: str = "", /, **roles: int | str) -> Remedy:
    """The advice to give these roles, each to a column or to a name that is ready to type."""
    names = {
        role: at if isinstance(at, str) else option_name(head, at) for role, at in roles.items()
    }
    return Remedy(columns=names, when=when)
