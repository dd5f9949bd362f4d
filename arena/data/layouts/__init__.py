"""Layouts: the ways in which a table's columns can hold comparisons.

Each layout is two functions. One takes a table's `Clues` and returns a `LayoutFit` for each way
in which the table could have that layout. The other, the `Layout`'s ``read``, turns the rows into
votes. It drops a row only through ``rows.skip(mask, reason)``, so that every row is accounted
for; ``rows.live`` marks the rows that remain. `choice.find_layout` chooses among the fits.
"""

from collections.abc import Callable, Hashable, Mapping

import attrs

from arena.data.columns.headers import NO_MARKER, Marker
from arena.data.options import ReadOptions
from arena.data.tables.rows import Rows
from arena.data.votes import BallotVotes, PairVotes


@attrs.frozen
class Layout:
    """How to read one table.

    Attributes
    ----------
    read
        Turns the table's rows into votes.
    roles
        A column for each role. Two sides are always ``item_a`` and ``item_b``.
    groups
        The roles that several columns share, such as the cells of a matrix.
    marker
        The words that tell the sides' headers apart, such as home and away.
    has_ballots
        Whether it gives ballots, and not votes on pairs.
    """

    kind: str
    read: "Callable[[Rows, Layout, ReadOptions], PairVotes | BallotVotes]"
    roles: dict[str, int]
    groups: dict[str, tuple[int, ...]] = attrs.Factory(dict)
    marker: Marker = NO_MARKER
    warnings: tuple[str, ...] = ()
    has_ballots: bool = False

    @property
    def columns(self) -> list[int]:
        grouped = (at for group in self.groups.values() for at in group)
        return list(dict.fromkeys([*self.roles.values(), *grouped]))

    @property
    def name_columns(self) -> list[int]:
        """The columns that name the two sides, if there are two."""
        return [self.roles[role] for role in ("item_a", "item_b") if role in self.roles]

    @property
    def last_needed_column(self) -> int:
        """The last column that every line must reach. Scores and later ranks may be left off."""
        needed = [at for role, at in self.roles.items() if not role.startswith("score")]
        needed += [*self.groups.get("event", ()), *self.groups.get("item", ())[:1]]
        return max([*needed, *self.groups.get("wins", ())], default=0)

    def parts(self, role: str) -> tuple[int, ...]:
        """The columns that hold a role: none, one or several."""
        return self.groups.get(role) or ((self.roles[role],) if role in self.roles else ())

    def with_roles(self, **roles: int) -> "Layout":
        return attrs.evolve(self, roles=self.roles | roles)

    def with_warnings(self, *warnings: str) -> "Layout":
        return attrs.evolve(self, warnings=self.warnings + warnings)


@attrs.frozen
class LayoutFit:
    """A layout that a table could have.

    Attributes
    ----------
    choice
        The roles that a user would give to choose it over its rivals.
    signature
        What it makes of the first rows. Fits of one kind that have the same are no rivals.
    penalty
        How doubtful it is. Only the fits with the least penalty are considered.
    """

    layout: Layout
    choice: Mapping[str, int | str] = attrs.Factory(dict)
    signature: Hashable = None
    penalty: tuple[int, ...] = ()

    def with_warnings(self, *warnings: str) -> "LayoutFit":
        return attrs.evolve(self, layout=self.layout.with_warnings(*warnings))


def best_fits(fits: list[LayoutFit]) -> list[LayoutFit]:
    """Those with the least penalty, without the ones that only repeat another."""
    best: dict[Hashable, LayoutFit] = {}
    least = min((fit.penalty for fit in fits), default=None)
    for fit in fits:
        if fit.penalty == least:
            best.setdefault((fit.layout.kind, fit.signature), fit)
    return list(best.values())
