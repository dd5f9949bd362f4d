"""Run every check on what a layout leaves."""

from arena.data.columns.clues import Clues
from arena.data.columns.exports import is_export
from arena.data.layouts.layout import Layout
from arena.data.leftovers import item_names, mirrors, validity
from arena.data.leftovers.third_sides import third_sides
from arena.data.tables.cells import Cells
from arena.data.tables.rows import Rows
from arena.data.tables.summaries import is_summary, skip_summaries
from arena.data.votes import PairVotes


class Leftovers:
    """The checks for one table. ``columns`` must be tallied along with the layout's own."""

    def __init__(self, clues: Clues, layout: Layout, selected: set[int]) -> None:
        self._clues, self._layout = clues, layout
        self._flags = validity.flag_columns(clues, {*layout.columns, *selected})
        self._game = mirrors.game_columns(clues, layout)
        self._ids = item_names.id_columns(clues, layout)
        self._labels = _summary_labels(clues, layout)
        ids = (self._ids.a, self._ids.b) if self._ids else ()
        self.columns = [*self._flags, *self._game, *ids, *self._labels]

    def skip_summaries(self, rows: Rows) -> None:
        for at in self._labels:
            skip_summaries(rows, Cells.of_column(rows.column(at)))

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


def _summary_labels(clues: Clues, layout: Layout) -> tuple[int, ...]:
    """The first column, if rows are ballots and it marks the last of them as a total."""
    if layout.kind not in ("ranks", "candidates") or 0 in layout.columns:
        return ()
    labels = clues.head.sample[0]
    return (0,) if is_summary(labels[-1]) and labels.count(labels[-1]) == 1 else ()
