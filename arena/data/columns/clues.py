"""What the layouts look at to say whether they fit, each part worked out once."""

from functools import cached_property

import attrs

from arena.data.columns import sides
from arena.data.columns.header_words import DECIDED, OUTCOME, Pair, column_pairs, key_of
from arena.data.columns.places import holds_ordinals, numbered_columns
from arena.data.columns.result_columns import ResultColumns
from arena.data.columns.roles import BALLOT_ROLES, CONTEXT_ROLES, Given, Groups, given_groups
from arena.data.options import ReadOptions
from arena.data.tables.table import Head

_MOST_SIDES = 8


@attrs.frozen(slots=False)
class Clues:
    """A table's headers and first rows, with the user's options.

    With ``by_name``, only headers that are recognised count, since the row may be a title.
    """

    head: Head
    options: ReadOptions
    by_name: bool

    @cached_property
    def groups(self) -> Groups:
        return given_groups(self.head, self.options.columns, self.by_name)

    @cached_property
    def given(self) -> Given:
        """The first column that the user gave to each role."""
        return {role: group[0] if group else None for role, group in self.groups.items()}

    @cached_property
    def directed(self) -> set[str]:
        """The user's roles that bear on the layout."""
        return {role for role in self.given if role not in CONTEXT_ROLES}

    @cached_property
    def taken(self) -> set[int]:
        """Every column that the user gave a role."""
        return {at for group in self.groups.values() for at in group}

    @cached_property
    def asks_for_ballots(self) -> bool:
        return any(map(self.groups.get, BALLOT_ROLES))

    @cached_property
    def asks_for_pairs(self) -> bool:
        others = self.directed - {*BALLOT_ROLES, "event", "count"}
        return any(map(self.groups.get, others))

    @cached_property
    def rank_runs(self) -> list[tuple[int, ...]]:
        return numbered_columns(self.head.names)

    @cached_property
    def keys(self) -> list[str]:
        """The headers in one spelling."""
        return [key_of(name[:200]) for name in self.head.names]

    @cached_property
    def pairs(self) -> list[Pair]:
        return column_pairs(self.head.names) if self.options.header else []

    @cached_property
    def sides(self) -> list[ResultColumns]:
        """The pairs of columns that could be the two sides, best first."""
        a, b = self.given.get("item_a"), self.given.get("item_b")
        if a is not None and b is not None:
            marked = (p for p in self.pairs if (p.a, p.b) == (a, b) and p.marker not in DECIDED)
            return [self.results_for(next(marked, Pair(a, b)))]
        found = sides.side_pairs(self.head, self.pairs, decided=False)
        if not found and not self.by_name:
            found = sides.pairs_by_values(self.head)
        ranks = {at for run in self.rank_runs if len(run) > 2 for at in run}
        # Beside an outcome, numbered columns may be the options to choose from.
        if not any(OUTCOME.fullmatch(key) for at, key in enumerate(self.keys) if at not in ranks):
            found = [pair for pair in found if not {pair.a, pair.b} <= ranks]
        free = [p for p in found if not ({p.a, p.b} & self.taken or self._are_ranked(p))]
        return [self.results_for(pair) for pair in free[:_MOST_SIDES]]

    def _are_ranked(self, pair: Pair) -> bool:
        """Two options of a form's grid, such as ``[Red]`` and ``[Blue]``, are not two sides."""
        placed = all(holds_ordinals(self.head.sample[at]) for at in (pair.a, pair.b))
        return placed and not (pair.is_name or pair.is_id)

    def results_for(self, pair: Pair) -> ResultColumns:
        return ResultColumns(self.head, pair, self.pairs, self.given, self.options.outcomes)
