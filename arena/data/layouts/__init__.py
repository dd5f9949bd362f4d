"""Layouts: the ways in which a table's columns can hold comparisons.

Each kind of layout is two functions. One takes a table's `Clues` and returns a `Layout` for each
way in which the table fits, often none. The other, the layout's ``read``, turns the rows into
votes. It drops a row only through ``rows.skip(mask, reason)``, so that every row is accounted
for; ``rows.live`` marks the rows that remain. `choice.find_layout` chooses among the layouts.
"""

from collections.abc import Callable, Hashable, Mapping

import attrs

from arena.data.advice import Doubt, Remedy
from arena.data.columns.headers import NO_MARKER, WINNER_LOSER, ColumnPair, Marker
from arena.data.columns.roles import option_name, role_advice
from arena.data.reading import ReadOptions
from arena.data.rows import TableRows
from arena.data.table import Head
from arena.data.votes import BallotVotes, PairVotes

Reader = Callable[[TableRows, "Layout", ReadOptions], PairVotes | BallotVotes]


@attrs.frozen
class Layout:
    """One way to read a table. The last three fields serve to choose among layouts that fit."""

    kind: str
    read: Reader
    #: A column for each role. Two sides are always ``item_a`` and ``item_b``.
    roles: dict[str, int]
    #: The roles that several columns share, such as the cells of a matrix.
    groups: dict[str, tuple[int, ...]] = attrs.Factory(dict)
    #: The words that tell the sides' headers apart, such as home and away.
    marker: Marker = NO_MARKER
    warnings: tuple[str | Doubt, ...] = ()
    #: The roles that a user would give to choose this layout over rivals with the same sides.
    choice: Mapping[str, int | str] = attrs.Factory(dict)
    #: How it reads the sample. Layouts of one kind with the same signature count as one.
    signature: Hashable = None
    #: How doubtful it is. Only the layouts with the least penalty are considered.
    penalty: tuple[int, ...] = ()

    @property
    def has_ballots(self) -> bool:
        """Whether it ranks or scores any number of items, and does not compare two."""
        return any(map(self.parts, ("rank", "score", "result")))

    @property
    def rows_are_items(self) -> bool:
        """Whether each row is an item, and so has no voter or time."""
        return self.kind in ("matrix", "crosstable", "tasks")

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

    def side_advice(self, head: Head, when: str = "", *joined: ColumnPair) -> Remedy:
        """The advice to give its two sides, with any more columns joined to their names."""
        a = option_name(head, self.roles["item_a"], *(pair.a for pair in joined))
        b = option_name(head, self.roles["item_b"], *(pair.b for pair in joined))
        if self.marker in WINNER_LOSER:
            return role_advice(head, when, winner=a, loser=b)
        return role_advice(head, when, item_a=a, item_b=b)

    def with_roles(self, **roles: int) -> "Layout":
        return attrs.evolve(self, roles=self.roles | roles)

    def with_warnings(self, *warnings: str | Doubt) -> "Layout":
        return attrs.evolve(self, warnings=self.warnings + warnings)


def best_layouts(layouts: list[Layout]) -> list[Layout]:
    """Those with the least penalty, without the ones that only repeat another."""
    best: dict[Hashable, Layout] = {}
    least = min((layout.penalty for layout in layouts), default=None)
    for layout in layouts:
        if layout.penalty == least:
            best.setdefault((layout.kind, layout.signature or tuple(layout.columns)), layout)
    return list(best.values())
