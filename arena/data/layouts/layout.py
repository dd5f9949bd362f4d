"""A layout says which columns play which roles; a fit is a layout that a table could have."""

from collections.abc import Callable, Hashable, Mapping

import attrs

from arena.data.columns.header_words import Marker
from arena.data.options import ReadOptions
from arena.data.tables.rows import Rows
from arena.data.votes import Votes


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
    read: "Callable[[Rows, Layout, ReadOptions], Votes]"
    roles: dict[str, int]
    groups: dict[str, tuple[int, ...]] = attrs.Factory(dict)
    marker: Marker = ("", "")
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
        """A row of text may stop after it: a fixture before its scores, a ballot at any rank."""
        needed = [at for role, at in self.roles.items() if not role.startswith("score")]
        needed += [*self.groups.get("event", ()), *self.groups.get("item", ())[:1]]
        return max([*needed, *self.groups.get("wins", ())], default=0)

    def parts(self, role: str) -> tuple[int, ...]:
        """The columns that hold a role: none, one or several."""
        return self.groups.get(role) or ((self.roles[role],) if role in self.roles else ())

    def with_roles(self, **roles: int) -> "Layout":
        return attrs.evolve(self, roles=self.roles | roles)

    def with_warning(self, warning: str) -> "Layout":
        return attrs.evolve(self, warnings=(*self.warnings, warning))


@attrs.frozen
class Fit:
    """A layout that a table could have.

    Attributes
    ----------
    choice
        The ``--column`` options that would choose it.
    gives
        What it makes of the first rows. Fits that give the same are no rivals.
    rank
        Only the fits of the lowest rank are considered.
    """

    layout: Layout
    choice: Mapping[str, int | str] = attrs.Factory(dict)
    gives: Hashable = None
    rank: tuple[int, int] = (0, 0)


def best_fits(fits: list[Fit]) -> list[Fit]:
    """Those of the lowest rank, without the ones that only repeat another."""
    best: dict[Hashable, Fit] = {}
    lowest = min((fit.rank for fit in fits), default=None)
    for fit in fits:
        if fit.rank == lowest:
            best.setdefault((fit.layout.kind, fit.gives), fit)
    return list(best.values())
