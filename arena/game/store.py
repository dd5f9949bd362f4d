"""The store, in which the referee keeps the votes. This module says what any store must do.

There are two. `PairStore` keeps only the counts on each pair, which is all that most games need
and is many times faster. `VoteStore` keeps every single vote. The routines that both use to update
their counts are here too.
"""

import hashlib
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from arena.game.arrivals import Arrivals
from arena.game.decisions import Decisions
from arena.game.defender import Platform
from arena.game.result import Stopped
from arena.model.arrays import Counts, Ints, find_sorted, pair_keys
from arena.model.errors import MAX_COUNT
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.moves import Move
from arena.model.records import Records
from arena.model.storage import Outcomes

#: The rows of a table of counts, which has a column for each pair.
_WINS, _LOSSES, _TIES = range(3)
#: For add, delete, flip, add-tie and delete-tie: the votes that one edit takes, and that it gives.
_TAKES, _GIVES = np.array([0, 1, 1, 0, 1]), np.array([1, 0, 1, 1, 0])
#: For the same edits, the row of the vote that they name, and the row that gains. Each entry is a
#: pair: one row for when the edit's winner is the pair's first item, and one for when it is not.
_AS_NAMED, _REVERSED, _TIED = (_WINS, _LOSSES), (_LOSSES, _WINS), (_TIES, _TIES)
_NAMED_ROW = np.array([_AS_NAMED, _AS_NAMED, _AS_NAMED, _TIED, _TIED])
_GAINING_ROW = np.array([_AS_NAMED, _AS_NAMED, _REVERSED, _TIED, _TIED])
_FEW_EDITS = 8


class Counted(NamedTuple):
    """What came to count in a round, and what ceased to.

    ``attacks`` and ``withdrawn`` have an entry for each attacker, and ``stopped`` for each defence.
    ``log_fields`` gives what a log needs to count the round again without the defences.
    """

    attacks: tuple[Move, ...]
    honest: Move
    stopped: tuple[Stopped, ...]
    withdrawn: tuple[Move, ...]
    honest_withdrawn: Move
    log_fields: Callable[[], Mapping[str, Any]] = dict


class Store(Protocol):
    """The votes of a game. Version 0 is the start, and each call of `count` makes one more.

    Attributes
    ----------
    counts
        The votes that count now, without their records.
    keeps_votes
        Whether it keeps each vote as the game goes, so that its log holds them too.
    decisions
        What the defences have decided about single votes; None unless one of them reviews votes.
    """

    counts: ComparisonGraph
    keeps_votes: bool
    decisions: Decisions | None

    @property
    def version(self) -> int: ...

    @property
    def room(self) -> float:
        """How many more votes it can hold."""

    def shown(self, attacker: int, arrivals: Arrivals) -> ComparisonGraph:
        """The counts that an attacker sees, with this round's arrivals."""

    def check(self, attacker: int, arrivals: Arrivals, attack: Move) -> None:
        """Raise `InputError` if an attack cannot be made on the counts that its attacker sees."""

    def count(
        self, number: int, arrivals: Arrivals, attacks: Sequence[Move], platform: Platform
    ) -> Counted:
        """Take a round's arrivals and attacks through the defences, and count what is left."""

    def widen(self, items: Items) -> None:
        """Go on with ``items``, which are the items so far and then some new ones."""

    def records(self, version: int, items: Items, attacker: int | None, disguised: bool) -> Records:
        """The votes among ``items`` that counted in a version: all, or those an attacker saw."""

    def account_names(self, attacker: int) -> dict[str, str]:
        """What the records call each of an attacker's accounts."""

    def counted_by_account(self, version: int, attacker: int) -> dict[str, float]:
        """The total weight of the votes that counted for each of an attacker's accounts."""

    def state(self, by_vote: bool) -> object:
        """Equal only for equal counts, and with ``by_vote`` only for the same single votes."""

    def log_fields(self) -> dict[str, Any]:
        """What a log's header needs, beyond the starting counts, to build this store again."""


def digest(graph: ComparisonGraph) -> str:
    """A checksum of the counts, the same on every machine."""
    checksum = hashlib.sha256()
    for values in (graph.first, graph.second, graph.wins, graph.losses, graph.ties):
        whole = values.dtype.kind != "f" or not (values % 1).any()
        checksum.update(np.ascontiguousarray(values, "<i8" if whole else "<f8").data)
    return checksum.hexdigest()[:24]


def applied(graph: ComparisonGraph, move: Move) -> ComparisonGraph:
    """``graph.apply(move)`` for the counts alone, without sorting the pairs again.

    A move that opens a new pair, or that may be illegal, is left to the graph.
    """
    if not move:
        return graph
    table = np.array((graph.wins, graph.losses, graph.ties))
    edit = _edit_one_by_one if len(move) <= _FEW_EDITS else _edit_together
    least = edit(table, graph.keys, move.over(graph.items))
    if least is None or least < 0:
        return graph.without_records().apply(move.anonymous())
    table.setflags(write=False)
    recounted = graph.with_same_support if least > 0 else graph.with_counts
    return recounted(table[_WINS], table[_LOSSES], table[_TIES])


def _edit_together(table: Counts, keys: Ints, move: Move) -> float | None:
    """Make a move in a table of counts, and give the least that a count it touches may have been
    on the way. Give None if it opens a new pair, or might pass the limit on a count."""
    pairs, found = find_sorted(keys, pair_keys(move.winners, move.losers, len(move.items)))
    if not found.all():
        return None
    cells, backwards = table.reshape(-1), np.where(move.winners > move.losers, 1, 0)
    named = _NAMED_ROW[move.ops, backwards] * len(keys) + pairs
    gaining = _GAINING_ROW[move.ops, backwards] * len(keys) + pairs
    np.subtract.at(cells, named, _TAKES[move.ops] * move.counts)
    left = cells[np.concatenate((named, gaining))]
    np.add.at(cells, gaining, _GIVES[move.ops] * move.counts)
    return float(left.min()) if left.max() + move.cost <= MAX_COUNT else None


def _edit_one_by_one(table: Counts, keys: Ints, move: Move) -> float | None:
    """The same in plain Python. On a few edits, numpy's calls cost as much as a small ranking."""
    size, least = len(move.items), float(MAX_COUNT)
    for op, winner, loser, count in move.rows:
        key = min(winner, loser) * size + max(winner, loser)
        pair, backwards = bisect_left(keys.data, key), 1 if winner > loser else 0
        if pair == len(keys) or keys.item(pair) != key:
            return None
        for row, change in (
            (_NAMED_ROW.item(op, backwards), -_TAKES.item(op) * count),
            (_GAINING_ROW.item(op, backwards), _GIVES.item(op) * count),
        ):
            if change:
                before = table.item(row, pair)
                if before + change > MAX_COUNT:
                    return None
                table[row, pair], least = before + change, min(least, before, before + change)
    return least


def reweighted(
    graph: ComparisonGraph, first: Ints, second: Ints, outcome: Outcomes, change: Counts
) -> ComparisonGraph:
    """The counts after the weights of some single votes change. Whole counts stay integers."""
    if not change.any():
        return graph
    size = len(graph.items)
    rows = np.where((outcome > 0) == (first < second), _WINS, _LOSSES)
    rows[outcome == 0] = _TIES
    wanted, keys = pair_keys(first, second, size), graph.keys
    table = np.array((graph.wins, graph.losses, graph.ties), np.float64)
    pairs, found = find_sorted(keys, wanted)
    if not found.all():
        new = np.unique(wanted[~found])
        places = np.searchsorted(keys, new)
        keys, table = np.insert(keys, places, new), np.insert(table, places, 0, axis=1)
        pairs = np.searchsorted(keys, wanted)
    np.add.at(table, (rows, pairs), change)
    whole = table.astype(np.int64)
    counts = whole if (whole == table).all() else table
    return ComparisonGraph.from_sorted(graph.items, *np.divmod(keys, size), *counts)
