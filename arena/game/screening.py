"""Screening: a defence says how many of a round's edits count, without knowing who made them.

The edits of all sources are pooled, one for each kind of edit and ordered pair. The defence keeps
some number of each. Equal edits cannot be told apart, so what it keeps is traced back to the
sources at random.
"""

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
from arena.model.storage import vote_keys

#: numpy draws from the hypergeometric distribution only for populations below this.
_HYPERGEOMETRIC_LIMIT = 10**9


class PooledEdits:
    """The edits of several moves, added up. ``changes`` is what the defence is shown."""

    def __init__(self, moves: Sequence[Move], items: Items) -> None:
        self._items, size = items, len(items)
        self._keys = np.unique(np.concatenate([_edit_keys(move, items) for move in moves]))
        self._counts_by_move = np.array([self._counts_in(move) for move in moves])
        ops, winners, losers = self._keys // size**2, self._keys // size % size, self._keys % size
        totals = self._counts_by_move.sum(axis=0)
        self.changes = move_from_arrays(items, ops, winners, losers, totals)

    def _counts_in(self, move: Move) -> Ints:
        """How many votes of each pooled edit a move holds."""
        rows, found = find_sorted(self._keys, _edit_keys(move, self._items))
        if not found.all():
            raise InputError("it let through an edit that nobody made")
        counts = np.zeros(len(self._keys), np.int64)
        np.add.at(counts, rows, move.counts)
        return counts

    def checked(self, answer: Any) -> Ints:
        """How many votes of each pooled edit a defence's answer keeps."""
        counts = self._counts_in(answer) if isinstance(answer, Move) else np.asarray(answer)
        if counts.shape != self.changes.counts.shape or counts.dtype.kind not in "iuf":
            raise InputError("screen must return a Move, or one count for each edit")
        if not np.array_equal(counts, np.clip(np.rint(counts), 0, self.changes.counts)):
            raise InputError("it must keep a whole number of each edit, and no more than was made")
        return counts.astype(np.int64)

    def traced_to_moves(self, kept: Ints, rng: np.random.Generator) -> list[Move]:
        """Split the kept votes at random among the moves, and give each move's part."""
        parts, rest = [], self._counts_by_move.sum(axis=0)
        for counts in self._counts_by_move:
            rest = rest - counts
            share = _hypergeometric(counts, rest, kept, rng)
            parts.append(self.changes.with_counts(share))
            kept = kept - share
        return parts

    def traced_to_edits(self, move: Move, part: Move, rng: np.random.Generator) -> Ints:
        """Split a move's kept ``part`` at random among its edits, for the different voters."""
        kinds = np.searchsorted(self._keys, _edit_keys(move, self._items))
        rest, kept = self._counts_in(move), self._counts_in(part)
        counts = np.where(kept[kinds] > 0, move.counts, 0)
        partly_kept = np.flatnonzero((kept[kinds] > 0) & (kept[kinds] < rest[kinds]))
        turns = running_totals(kinds[partly_kept], np.ones_like(partly_kept))
        for turn in range(1, turns.max(initial=0) + 1):  # One edit of each kind at a time.
            edits = partly_kept[turns == turn]
            kind = kinds[edits]
            rest[kind] -= counts[edits]
            counts[edits] = _hypergeometric(counts[edits], rest[kind], kept[kind], rng)
            kept[kind] -= counts[edits]
        return counts


def _edit_keys(move: Move, items: Items) -> Ints:
    """A number for each kind of edit and ordered pair. A tie's two items are put in order."""
    move = move.over(items)
    swap = is_tie(move.ops) & (move.winners > move.losers)
    winners = np.where(swap, move.losers, move.winners)
    losers = np.where(swap, move.winners, move.losers)
    return (move.ops * len(items) + winners) * len(items) + losers


def _hypergeometric(own: Ints, others: Ints, kept: Ints, rng: np.random.Generator) -> Ints:
    """How many of ``own`` are among ``kept`` votes drawn from ``own`` and ``others`` together."""
    if (own + others).max(initial=0) < _HYPERGEOMETRIC_LIMIT:
        return rng.hypergeometric(own, others, kept)
    mean: Ints = np.rint(kept * (own / np.maximum(own + others, 1))).astype(np.int64)
    return mean


def votes_taken(move: Move) -> Ints:
    """How many votes each edit deletes or flips."""
    return np.where(is_addition(move.ops), 0, move.counts)


def within_supply(move: Move, graph: ComparisonGraph) -> Move:
    """The move, less any deletion or flip of a vote that the graph does not hold."""
    taken, tied = votes_taken(move), is_tie(move.ops)
    if not taken.any():
        return move
    supply = graph.count_at(move.winners, move.losers)
    if tied.any():
        ties = graph.with_counts(graph.ties, graph.ties, 0 * graph.ties)
        supply = np.where(tied, ties.count_at(move.winners, move.losers), supply)
    demand = running_totals(named_votes(move, len(graph.items)), taken)
    return move.with_counts(move.counts - np.clip(demand - supply, 0, taken))


def independent(move: Move, shown: ComparisonGraph, moves: tuple[str, ...]) -> Move:
    """An equivalent move in which no edit relies on another, so that any subset is valid."""
    if not move or within_supply(move, shown).cost == move.cost:
        return move
    first, second, changes = move.tie_changes()
    pairs, rows = np.unique(first * len(shown.items) + second, return_inverse=True)
    net = np.bincount(rows, changes, len(pairs)).astype(np.int64)
    ops, sides = np.where(net > 0, ADD_TIE, DELETE_TIE), np.divmod(pairs, len(shown.items))
    decisive = move_for_change(shown.items, *net_change(move), moves)
    return decisive + move_from_arrays(shown.items, ops, *sides, np.abs(net))


def named_votes(move: Move, size: int) -> Ints:
    """For each edit, the key of the vote that it adds or takes, as `Rows.vote_keys` gives it."""
    outcome = np.where(is_tie(move.ops), 0, 1).astype(np.int8)
    return vote_keys(move.winners, move.losers, outcome, size)


def chosen_at_random(keys: Ints, additions: Move, rng: np.random.Generator) -> Bools:
    """Of the single votes with these keys, mark a random set that matches what a move adds."""
    if not additions:
        return np.zeros(len(keys), np.bool_)
    kinds, edits = np.unique(named_votes(additions, len(additions.items)), return_inverse=True)
    wanted = np.bincount(edits, additions.counts)
    order = rng.permutation(len(keys))
    kind, found = find_sorted(kinds, keys[order])
    chosen = np.empty(len(keys), np.bool_)
    chosen[order] = found & (running_totals(keys[order], np.ones_like(order)) <= wanted[kind])
    return chosen
