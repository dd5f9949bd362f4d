"""A layout: which columns of a table play which roles."""

from collections.abc import Sequence
from typing import Literal

import attrs

from arena.data.columns.header_words import Marker, key_of
from arena.data.tables.table import Head
from arena.model.display import listed
from arena.model.errors import InputError, unknown_name

Kind = Literal["winners", "outcome", "scores", "counts", "matrix"]


class NoLayoutError(InputError):
    """These columns hold no comparisons that can be recognised; another row or sheet may."""


@attrs.frozen
class Layout:
    """The kind of table, and a column for each role.

    Attributes
    ----------
    roles
        The sides are always ``item_a`` and ``item_b``; among winners, ``item_a`` won. In a
        matrix, ``item_a`` holds the row labels and ``item_b`` is the last column.
    marker
        The words that tell the sides' headers apart, such as home and away.
    more_ties
        Further columns of ties, which add up.
    """

    kind: Kind
    roles: dict[str, int]
    marker: Marker = ("", "")
    more_ties: tuple[int, ...] = ()
    warnings: tuple[str, ...] = ()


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


def flags(head: Head, **roles: int) -> str:
    """The options that give columns their roles, ready to type."""

    def word(role: str, column: int) -> str:
        name = head.label(column)
        name = str(column + 1) if name == f"column {column + 1}" else name
        plain = name.replace("_", "").replace(".", "").isalnum()
        return f"--column {role}={name}" if plain else f'--column "{role}={name}"'

    return " ".join(word(role, column) for role, column in roles.items())


def undecided(what: str, choices: Sequence[str]) -> InputError:
    return InputError(f"{what}. Settle it with {', or '.join(choices[:4])}")


def no_layout(head: Head, headed: bool) -> NoLayoutError:
    shown = listed([repr(name[:30]) for name in head.names], 12)
    if not head.sample or not head.sample[0]:
        return NoLayoutError(f"no comparisons: there are no rows below {shown}")
    if len(head.names) < 2:
        return NoLayoutError(
            f"found only the column {shown}; separate cells with commas, semicolons or tabs"
        )
    mend = (
        "Give their roles, as in --column winner=NAME --column loser=NAME, or as item_a, item_b "
        "and outcome. If there is no header, use --no-header --column winner=1 --column loser=2"
        if headed
        else "Give their roles, as in --column winner=1 --column loser=2, or as item_a, item_b "
        "and outcome"
    )
    return NoLayoutError(f"cannot tell who won from the columns {shown}. {mend}")
