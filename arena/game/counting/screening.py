"""Show a round's changes to a defence without their sources, and trace its verdict back to them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from arena.model.arrays import Bools, Ints, find_sorted, running_totals
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.moves import (
    ADD_TIE,
    DELETE_TIE,
    Move,
    is_addition,
    is_tie,
    move_for_change,
    move_from_arrays,
    net_change,
)
from arena.model.moves.supply import ties_as_wins
from arena.model.records.rows import vote_keys

_HYPERGEOMETRIC_LIMIT = 10**9


def _keys(move: Move, items: Items) -> Ints:
    """A number for each kind of edit and ordered pair. A tie has no order to tell by."""
    move = move.over(items)
    swap = is_tie(move.ops) & (move.winners > move.losers)
    winners = np.where(swap, move.losers, move.winners)
    return (move.ops * len(items) + winners) * len(items) + move.winners + move.losers - winners


def supplied(move: Move, graph: ComparisonGraph) -> Move:
    """The move, less any deletion or flip of a vote that the graph does not hold."""
    taken, size = move.counts * ~is_addition(move.ops), len(graph.items)
    if not taken.any():
        return move
    held, tied = graph.count_at(move.winners, move.losers), is_tie(move.ops)
    if tied.any():
        held = np.where(tied, ties_as_wins(graph).count_at(move.winners, move.losers), held)
    wanted = running_totals(_keys(move, graph.items) % size**2 + tied * size**2, taken)
    return move.with_counts(move.counts - np.clip(wanted - held, 0, taken))


def independent(move: Move, shown: ComparisonGraph, moves: tuple[str, ...]) -> Move:
    """A move with the same effect whose edits do not build on each other, so any part can count."""
    if not move or supplied(move, shown).cost == move.cost:
        return move
    first, second, changes = move.tie_changes()
    pairs, rows = np.unique(first * len(shown.items) + second, return_inverse=True)
    net = np.bincount(rows, changes, len(pairs)).astype(np.int64)
    ops, sides = np.where(net > 0, ADD_TIE, DELETE_TIE), np.divmod(pairs, len(shown.items))
    decisive = move_for_change(shown.items, *net_change(move), moves)
    return decisive + move_from_arrays(shown.items, ops, *sides, np.abs(net))


def kinds_added(move: Move) -> tuple[Ints, Ints]:
    """The distinct keys of the votes that a move adds, and how many it adds of each."""
    outcome = (~is_tie(move.ops)).astype(np.int8)
    keys = vote_keys(move.winners, move.losers, outcome, len(move.items))
    kinds, rows = np.unique(keys, return_inverse=True)
    return kinds, np.bincount(rows, move.counts, len(kinds)).astype(np.int64)


def chosen_at_random(keys: Ints, kinds: Ints, wanted: Ints, rng: np.random.Generator) -> Bools:
    """Mark, of the votes with each of the distinct keys ``kinds``, as many as are wanted."""
    if not len(kinds):
        return np.zeros(len(keys), np.bool_)
    ascending, order = np.argsort(kinds), rng.permutation(len(keys))
    rows, found = find_sorted(kinds[ascending], keys[order])
    chosen = np.empty(len(keys), np.bool_)
    chosen[order] = found & (
        running_totals(keys[order], np.ones_like(order)) <= wanted[ascending][rows]
    )
    return chosen


class Mixture:
    """One edit for each kind and ordered pair, whoever made it."""

    def __init__(self, parts: Sequence[Move], items: Items) -> None:
        self._items, size = items, len(items)
        keys = [_keys(part, items) for part in parts]
        self._keys = np.unique(np.concatenate(keys))
        self._counts = np.array([self._tally(part) for part in parts])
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

    def traced(self, kept: Ints, rng: np.random.Generator) -> list[Move]:
        """Share what was kept among the parts at random: like edits cannot be told apart."""
        parts, rest = [], self._counts.sum(axis=0)
        for counts in self._counts:
            rest = rest - counts
            parts.append(self.changes.with_counts(share := _share(counts, rest, kept, rng)))
            kept = kept - share
        return parts

    def by_edit(self, whole: Move, part: Move, rng: np.random.Generator) -> Ints:
        """How much of each edit of one of the moves is in ``part``, which is its traced share."""
        kinds, rest, kept = self._kinds(whole), self._tally(whole), self._tally(part)
        counts = np.where(kept[kinds] > 0, whole.counts, 0)
        split = np.flatnonzero((kept[kinds] > 0) & (kept[kinds] < rest[kinds]))
        turns = running_totals(kinds[split], np.ones_like(split))
        for turn in range(1, turns.max(initial=0) + 1):  # One edit of each kind at a time.
            edits = split[turns == turn]
            rest[kinds[edits]] -= counts[edits]
            counts[edits] = _share(counts[edits], rest[kinds[edits]], kept[kinds[edits]], rng)
            kept[kinds[edits]] -= counts[edits]
        return counts

    def _kinds(self, move: Move) -> Ints:
        return np.searchsorted(self._keys, _keys(move, self._items))


def _share(own: Ints, others: Ints, kept: Ints, rng: np.random.Generator) -> Ints:
    """How many of ``own`` are among so many that are kept of ``own`` and ``others`` together."""
    if (own + others).max(initial=0) < _HYPERGEOMETRIC_LIMIT:
        return rng.hypergeometric(own, others, kept)
    share: Ints = np.rint(kept * (own / np.maximum(own + others, 1))).astype(np.int64)
    return share
