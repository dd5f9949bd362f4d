"""Run every check on what a layout leaves."""

from arena.data.columns.clues import Clues
from arena.data.columns.exports import is_export
from arena.data.layouts.layout import Layout
from arena.data.leftovers import item_names, mirrors, validity
from arena.data.leftovers.third_sides import third_sides
from arena.data.tables.rows import Rows
from arena.data.votes import PairVotes


class Leftovers:
    """The checks for one table. ``columns`` must be tallied along with the layout's own."""

    def __init__(self, clues: Clues, layout: Layout, selected: set[int]) -> None:
        self._clues, self._layout = clues, layout
        self._flags = validity.flag_columns(clues, {*layout.columns, *selected})
        self._game = mirrors.game_columns(clues, layout)
        self._ids = item_names.id_columns(clues, layout)
        ids = (self._ids.a, self._ids.b) if self._ids else ()
        self.columns = [*self._flags, *self._game, *ids]

    def without_mirrors(self, votes: PairVotes, rows: Rows) -> PairVotes:
        if not self._layout.name_columns or (
            is_export(self._clues.head) and not self._clues.options.mirrored
        ):
            return votes
        return mirrors.counted_once(votes, rows, self._layout, self._game, self._clues.options)

    def warnings(self, rows: Rows) -> list[str]:
        clues, layout = self._clues, self._layout
        found = [warning for at in self._flags for warning in validity.invalid_rows(rows, at)]
        found += third_sides(clues, layout) + item_names.second_parts(clues, layout)
        found += item_names.shared_names(clues, layout, rows, self._ids) if self._ids else []
        return found + item_names.placeholders(rows, layout)
