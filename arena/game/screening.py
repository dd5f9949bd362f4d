"""Show a round's changes to a defence without their sources, and trace its verdict back to them."""

from typing import Any

import numpy as np

from arena.game.referee import Batch
from arena.model.arrays import Ints, find_sorted
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.moves import (
    ADD,
    Move,
    move_for_change,
    move_from_arrays,
    net_change,
    running_totals,
)

_HYPERGEOMETRIC_LIMIT = 10**9


def _keys(move: Move, items: Items) -> Ints:
    move = move.over(items)
    return (move.ops * len(items) + move.winners) * len(items) + move.losers


def _supplied(move: Move, graph: ComparisonGraph) -> Move:
    """The move, less any deletion or flip of a vote that the graph does not hold."""
    taken = move.counts * (move.ops != ADD)
    wanted = running_totals(move.winners * len(graph.items) + move.losers, taken)
    missing = wanted - graph.count_at(move.winners, move.losers)
    return move.with_counts(move.counts - np.clip(missing, 0, taken))


def independent(move: Move, shown: ComparisonGraph, moves: tuple[str, ...]) -> Move:
    """A move with the same effect whose edits do not build on each other, so any part can count."""
    if _supplied(move, shown).cost == move.cost:
        return move
    return move_for_change(shown.items, *net_change(move), moves)


class Mixture:
    """One edit for each kind and ordered pair, whoever made it."""

    def __init__(self, batch: Batch, items: Items) -> None:
        self._items, size = items, len(items)
        keys = [_keys(part, items) for part in batch]
        self._keys = np.unique(np.concatenate(keys))
        self._counts = np.array([self._tally(part) for part in batch])
        ends = self._keys // size % size, self._keys % size
        self.changes = move_from_arrays(
            items, self._keys // size**2, *ends, self._counts.sum(axis=0)
        )

    def _tally(self, move: Move) -> Ints:
        rows, found = find_sorted(self._keys, _keys(move, self._items))
        if not found.all():
            raise InputError("it let through an edit that nobody made")
        counts = np.zeros(len(self._keys), np.int64)
        np.add.at(counts, rows, move.counts)
        return counts

    def checked(self, answer: Any) -> Ints:
        """How many votes of each edit a defence's answer lets count."""
        counts = self._tally(answer) if isinstance(answer, Move) else np.asarray(answer)
        if counts.shape != self.changes.counts.shape or counts.dtype.kind not in "iuf":
            raise InputError("screen must return a Move, or one count for each edit")
        if not np.array_equal(counts, np.clip(np.rint(counts), 0, self.changes.counts)):
            raise InputError("it must keep a whole number of each edit, and no more than was made")
        return counts.astype(np.int64)

    def traced(self, kept: Ints, visible: ComparisonGraph, rng: np.random.Generator) -> Batch:
        """Share what was kept among the sources at random: like edits cannot be told apart."""
        parts, rest = [], self._counts.sum(axis=0)
        for counts in self._counts:
            rest = rest - counts
            if self.changes.counts.max(initial=0) < _HYPERGEOMETRIC_LIMIT:
                share = rng.hypergeometric(counts, rest, kept)
            else:
                share = np.rint(kept * (counts / np.maximum(counts + rest, 1))).astype(np.int64)
            parts.append(self.changes.with_counts(share))
            kept = kept - share
        # An edit to an arrival lapses if that arrival was itself held back.
        return Batch(_supplied(parts[0], visible.apply(parts[1])), *parts[1:])
