"""Votes counted by pair: the part of a `ComparisonGraph` that knows nothing of single votes.

The counts are sorted arrays with an entry for each pair of items that has been compared. To change
them, they are copied into a *table*: a row each for wins, losses and ties, and a column for each
pair. A *cell* is a position in the flattened table.
"""

from bisect import bisect_left
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np

from arena.model.arrays import (
    Counts,
    Floats,
    Ints,
    find_sorted,
    pair_keys,
    read_only,
    running_totals,
    sum_by,
)
from arena.model.counting import Columns
from arena.model.csv_text import count_lines
from arena.model.display import Tabular, counted
from arena.model.errors import MAX_COUNT, MAX_DENSE_ITEMS, InputError, check_size
from arena.model.files import write_text
from arena.model.inputs import whole_counts
from arena.model.items import Items
from arena.model.moves import Move, not_available
from arena.model.storage import Outcomes
from arena.model.structure import Structure

if TYPE_CHECKING:
    import networkx as nx

_WINS, _LOSSES, _TIES = range(3)
#: An edit has two steps: it takes votes from one row, and gives votes to one. These are the signs
#: of the steps for add, delete, flip, add-tie and delete-tie.
_SIGNS = np.array([(0, 1), (-1, 0), (-1, 1), (0, 1), (-1, 0)])
#: The rows of those steps, if the edit's winner is the first item of its pair, and if it is not.
_SAME_SIDE, _TIED = [(_WINS, _WINS), (_LOSSES, _LOSSES)], [(_TIES, _TIES), (_TIES, _TIES)]
_ROWS = np.array([_SAME_SIDE, _SAME_SIDE, [(_WINS, _LOSSES), (_LOSSES, _WINS)], _TIED, _TIED])
_FEW_EDITS = 8


@attrs.frozen(eq=False, repr=False, slots=False)
class PairCounts(Tabular):
    """The base class of `ComparisonGraph`, which describes the attributes."""

    items: Items
    first: Ints = attrs.field(converter=read_only)
    second: Ints = attrs.field(converter=read_only)
    wins: Counts = attrs.field(converter=read_only)
    losses: Counts = attrs.field(converter=read_only)
    ties: Counts = attrs.field(converter=read_only)
    #: The keys and structure of an earlier graph with the same non-zero counts (the same
    #: *support*), kept for reuse. Finding them again would cost half as much as a ranking.
    _support: tuple[Ints, Structure] | None = attrs.field(default=None, kw_only=True)

    @classmethod
    def from_sorted(
        cls, items: Items, first: Ints, second: Ints, wins: Counts, losses: Counts, ties: Counts
    ) -> Self:
        """Wrap unchecked arrays that are already in the graph's order, dropping empty pairs."""
        used = (wins + losses + ties) > 0
        if used.all():
            return cls(items, first, second, wins, losses, ties)
        return cls(items, first[used], second[used], wins[used], losses[used], ties[used])

    def with_counts(self, wins: Counts, losses: Counts, ties: Counts) -> Self:
        """The same pairs with other counts, which may be fractional, and no records."""
        return self.from_sorted(self.items, self.first, self.second, wins, losses, ties)

    @cached_property
    def comparisons(self) -> int:
        """The number of votes, ties included."""
        return round(float(self.wins.sum() + self.losses.sum() + self.ties.sum()))

    @cached_property
    def weights(self) -> tuple[Floats, Floats]:
        """Each pair's wins and losses, with a tie counting half to each side."""
        weights = np.array((self.wins, self.losses), np.float64)
        if np.count_nonzero(self.ties):
            weights += 0.5 * self.ties
        weights.setflags(write=False)
        return weights[0], weights[1]

    @cached_property
    def keys(self) -> Ints:
        """One sorted integer for each pair: ``first * len(items) + second``."""
        if self._support is not None:
            return self._support[0]
        return read_only(self.first * len(self.items) + self.second)

    @cached_property
    def structure(self) -> Structure:
        """Whether it is strongly connected (``.strong``), and its ``.groups`` that never meet."""
        if self._support is not None:
            return self._support[1]
        return Structure(self.items, self.first, self.second, self.weights, self.ties)

    def votes_by_item(self) -> Floats:
        """How many comparisons each item took part in."""
        totals, size = self.wins + self.losses + self.ties, len(self.items)
        return sum_by(self.first, totals, size) + sum_by(self.second, totals, size)

    def count(self, winner: str, loser: str) -> int:
        """How often ``winner`` beat ``loser``."""
        return int(self.count_at(self.items.locate([winner]), self.items.locate([loser]))[0])

    def count_at(self, winners: Ints, losers: Ints) -> Counts:
        """How often each winner beat its loser, both given by position."""
        if not len(self.keys):
            return np.zeros(len(winners), np.int64)
        rows, found = find_sorted(self.keys, pair_keys(winners, losers, len(self.items)))
        return np.where(found, np.where(winners < losers, self.wins[rows], self.losses[rows]), 0)

    def to_matrix(self, *, ties: bool = False) -> Counts:
        """The n x n matrix of wins; with ``ties``, a tie counts half to each side."""
        size = len(self.items)
        check_size("items for a matrix", size, MAX_DENSE_ITEMS, "Use the pair arrays instead.")
        forward, backward = self.weights if ties else (self.wins, self.losses)
        matrix = np.zeros((size, size), np.result_type(forward, backward))
        cells = matrix.reshape(-1)
        cells[self.keys], cells[self.second * size + self.first] = forward, backward
        return matrix

    def to_pairs(self, *, ties: bool = False) -> list[tuple[str, str, int]]:
        """The ``(winner, loser, count)`` rows; with ``ties``, the tied rows instead."""
        left, right = self.items.pick(self.first), self.items.pick(self.second)
        if ties:
            rows = zip(left, right, self.ties.tolist(), strict=True)
        else:
            counts = self.wins.tolist() + self.losses.tolist()
            rows = zip(left + right, right + left, counts, strict=True)
        return [row for row in rows if row[2]]

    def to_networkx(self) -> "nx.DiGraph[str]":
        """Edges from winner to loser, with ``weight`` and, on both directions, ``ties``."""
        import networkx as nx

        graph: nx.DiGraph[str] = nx.DiGraph()
        graph.add_nodes_from(self.items)
        for left, right, count in self.to_pairs(ties=True):
            graph.add_edges_from([(left, right), (right, left)], weight=0, ties=count)
        graph.add_weighted_edges_from(self.to_pairs())
        return graph

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write the counts to a CSV file that `arena.load` reads back unchanged."""
        counts = (whole_counts(part, len(self.first)) for part in self._arrays()[2:])
        write_text(path, count_lines(self.items, self.first, self.second, *counts))

    def _arrays(self) -> Columns:
        return self.first, self.second, self.wins, self.losses, self.ties

    def _headline(self) -> str:
        return (
            f"{counted(len(self.items), 'item')}, {counted(len(self.first), 'compared pair')}, "
            f"{counted(self.comparisons, 'comparison')} ({counted(self.ties.sum(), 'tie')})"
        )

    def _columns(self) -> dict[str, Any]:
        names = {"item_a": self.items.pick(self.first), "item_b": self.items.pick(self.second)}
        return names | {"wins_a": self.wins, "wins_b": self.losses, "ties": self.ties}

    # Changing the counts.

    def _table(self) -> Counts:
        table = np.array((self.wins, self.losses, self.ties))
        return table if table.dtype.kind == "f" else table.astype(np.int64, copy=False)

    def _table_for(self, left: Ints, right: Ints) -> tuple[Ints, Counts, Ints]:
        """The keys and the table, extended by any new pairs; and each given pair's column."""
        keys, table, wanted = self.keys, self._table(), pair_keys(left, right, len(self.items))
        columns, found = find_sorted(keys, wanted)
        if found.all():
            return keys, table, columns
        if (same := left[left == right]).size:
            raise InputError(f"{self.items[same[0]]!r} cannot be compared with itself")
        new = np.unique(wanted[~found])
        places = np.searchsorted(keys, new)
        keys, table = np.insert(keys, places, new), np.insert(table, places, 0, axis=1)
        return keys, table, np.searchsorted(keys, wanted)

    def _from_table(self, keys: Ints, table: Counts, same_support: bool = False) -> Self:
        """Build from a table. ``same_support`` says that its non-zero cells match ours."""
        table.setflags(write=False)
        counts = table[_WINS], table[_LOSSES], table[_TIES]
        if not same_support:
            first, second = np.divmod(keys, len(self.items))
            return self.from_sorted(self.items, first, second, *counts)
        support = self._support or (keys, self.structure)
        return type(self)(self.items, self.first, self.second, *counts, support=support)

    def _counts_after(self, move: Move) -> Self:
        """Make a move over these items, unless a count would fall below 0 or pass its limit."""
        if len(move) <= _FEW_EDITS and _edit_one_by_one(table := self._table(), self.keys, move):
            return self._from_table(self.keys, table, same_support=True)
        keys, table, columns = self._table_for(move.winners, move.losers)
        rows = _ROWS[move.ops, np.where(move.winners < move.losers, 0, 1)]
        cells = (rows * len(keys) + columns[:, None]).ravel()
        steps = (_SIGNS[move.ops] * move.counts[:, None]).ravel()
        table = np.ascontiguousarray(table)  # So that `flat` is a view of it.
        flat = table.reshape(-1)
        before = flat[cells]
        np.add.at(flat, cells, np.minimum(steps, 0))
        if flat[cells].min() < 0:  # Legal if earlier edits add the votes that later ones take.
            left = before + running_totals(cells, steps)
            if left[step := int(np.argmax(left < 0))] < 0:
                raise not_available(move.anonymous(), step // 2, -left[step])
        np.add.at(flat, cells, np.maximum(steps, 0))
        after = flat[cells]
        if after.max() > MAX_COUNT:
            raise InputError(f"it puts more than {MAX_COUNT:,} votes on one pair")
        same_support = keys is self.keys and bool(((before > 0) == (after > 0)).all())
        return self._from_table(keys, table, same_support)

    def _reweighted(self, first: Ints, second: Ints, outcome: Outcomes, change: Counts) -> Self:
        """The counts after the weights of some single votes change. Whole counts stay integers."""
        if not change.any():
            return self
        keys, table, columns = self._table_for(first, second)
        rows = np.where((outcome > 0) == (first < second), _WINS, _LOSSES)
        rows[outcome == 0] = _TIES
        after = table.astype(np.float64)
        np.add.at(after, (rows, columns), change)
        whole = after.astype(np.int64)
        same_support = keys is self.keys and bool(((table > 0) == (after > 0)).all())
        return self._from_table(keys, whole if (whole == after).all() else after, same_support)


def _edit_one_by_one(table: Counts, keys: Ints, move: Move) -> bool:
    """Make a short move in plain Python, since numpy's calls would cost as much as a ranking.

    It gives up, and returns False, unless every count that it touches is and stays positive.
    """
    for op, winner, loser, count in move.rows:
        key = min(winner, loser) * len(move.items) + max(winner, loser)
        column = bisect_left(keys.data, key)
        if column == len(keys) or keys.item(column) != key:
            return False
        for step in (0, 1):
            row = _ROWS.item(op, 0 if winner < loser else 1, step)
            before = table.item(row, column)
            table[row, column] = after = before + _SIGNS.item(op, step) * count
            if before <= 0 or not 0 < after <= MAX_COUNT:
                return False
    return True
