"""Moves: batches of edits to a graph's decisive votes."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from arena.model.arrays import Counts, Ints, read_only
from arena.model.display import counted
from arena.model.errors import InputError, one_of, whole_number
from arena.model.items import Items
from arena.model.limits import MAX_COUNT
from arena.model.output.tables import Tabular

OPS = ("add", "delete", "flip")
ADD, DELETE, FLIP = range(3)


class Edit(NamedTuple):
    """Add, delete or flip ``count`` votes "winner beat loser", named as they stood."""

    op: str
    winner: str
    loser: str
    count: int = 1  # type: ignore[assignment]


@attrs.frozen(eq=False, repr=False, init=False)
class Move(Tabular):
    """A batch of edits, applied in order. ``Move()`` passes; ``a + b`` joins two moves.

    Parameters
    ----------
    edits
        `Edit` values, or ``(op, winner, loser, count)`` tuples.
    note
        A remark for the log.
    warning
        A remark that also joins the result's warnings, such as why the adversary gave up.

    Attributes
    ----------
    ops, winners, losers, counts
        The edits as arrays: positions in ``("add", "delete", "flip")`` and in ``items``.
    """

    items: Items
    ops: Ints = attrs.field(converter=read_only)
    winners: Ints = attrs.field(converter=read_only)
    losers: Ints = attrs.field(converter=read_only)
    counts: Ints = attrs.field(converter=read_only)
    note: str
    warning: str

    def __init__(
        self, edits: Iterable[Sequence[Any]] = (), *, note: str = "", warning: str = ""
    ) -> None:
        names: dict[str, int] = {}
        rows = []
        for row in edits:
            if not isinstance(row, tuple | list) or len(row) not in (3, 4):
                raise InputError(f"an edit is (op, winner, loser, count), not {row!r}")
            edit = Edit(*row)
            op = OPS.index(one_of("move", edit.op, OPS))
            if count := whole_number("an edit's count", edit.count, 0, MAX_COUNT):
                winner = names.setdefault(str(edit.winner), len(names))
                rows.append((op, winner, names.setdefault(str(edit.loser), len(names)), count))
        ops, winners, losers, counts = np.array(rows, np.int64).reshape(-1, 4).T
        self.__attrs_init__(Items(names), ops, winners, losers, counts, str(note), str(warning))

    @classmethod
    def add(cls, winner: str, loser: str, count: int = 1) -> "Move":
        """Add votes in which ``winner`` beat ``loser``."""
        return cls([("add", winner, loser, count)])

    @classmethod
    def delete(cls, winner: str, loser: str, count: int = 1) -> "Move":
        """Delete votes in which ``winner`` beat ``loser``."""
        return cls([("delete", winner, loser, count)])

    @classmethod
    def flip(cls, winner: str, loser: str, count: int = 1) -> "Move":
        """Turn votes in which ``winner`` beat ``loser`` into the opposite."""
        return cls([("flip", winner, loser, count)])

    @classmethod
    def _of(
        cls,
        items: Items,
        ops: Ints,
        winners: Ints,
        losers: Ints,
        counts: Counts,
        note: str = "",
        warning: str = "",
    ) -> "Move":
        """Wrap unchecked arrays, dropping rows that count nothing."""
        move, used = cls.__new__(cls), counts > 0
        columns = ops[used], winners[used], losers[used], counts[used].astype(np.int64)
        move.__attrs_init__(items, *columns, note, warning)
        return move

    def with_counts(self, counts: Counts) -> "Move":
        """The same edits with other whole counts, one for each edit; zeros drop out."""
        return self._of(
            self.items, self.ops, self.winners, self.losers, counts, self.note, self.warning
        )

    def noted(self, note: str = "", warning: str = "") -> "Move":
        """The same edits with a note or a warning."""
        note, warning = note or self.note, warning or self.warning
        return self._of(self.items, self.ops, self.winners, self.losers, self.counts, note, warning)

    def over(self, items: Items) -> "Move":
        """The same edits, with ``winners`` and ``losers`` as positions in ``items``."""
        if items is self.items:
            return self
        new = items.locate(self.items)
        return self._of(
            items,
            self.ops,
            new[self.winners],
            new[self.losers],
            self.counts,
            self.note,
            self.warning,
        )

    @property
    def edits(self) -> tuple[Edit, ...]:
        return tuple(self)

    @property
    def cost(self) -> int:
        """The number of votes touched."""
        return int(self.counts.sum())

    @property
    def ipco_steps(self) -> int:
        """The paper's measure, in which a flip is two steps."""
        return self.cost + int(self.counts[self.ops == FLIP].sum())

    def changes(self) -> tuple[Ints, Ints, Ints]:
        """Winner, loser and signed count of each change, in order; a flip makes two."""
        rows = np.repeat(np.arange(len(self)), 1 + (self.ops == FLIP))
        second_half = np.concatenate(([False], rows[1:] == rows[:-1]))[: len(rows)]
        winners, losers, counts = self.winners[rows], self.losers[rows], self.counts[rows]
        return (
            np.where(second_half, losers, winners),
            np.where(second_half, winners, losers),
            np.where(second_half | (self.ops[rows] == ADD), counts, -counts),
        )

    def checked_changes(self, graph: Any) -> None:
        """Forwards to the graph until its callers have moved."""
        graph.checked_changes(self)

    def to_list(self) -> list[dict[str, Any]]:
        """``{"op", "winner", "loser", "count"}`` for each edit, in order."""
        return [edit._asdict() for edit in self]

    def __iter__(self) -> Iterator[Edit]:
        return map(Edit, *self._columns().values())

    def __len__(self) -> int:
        return len(self.counts)

    def __add__(self, other: "Move") -> "Move":
        return joined([self, other]) if isinstance(other, Move) else NotImplemented

    def __eq__(self, other: object) -> bool:
        return self.edits == other.edits if isinstance(other, Move) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.edits)

    def _headline(self) -> str:
        return f"{counted(len(self), 'edit')} touching {counted(self.cost, 'vote')}"

    def _columns(self) -> dict[str, Any]:
        return {
            "op": [OPS[op] for op in self.ops.tolist()],
            "winner": self.items.pick(self.winners),
            "loser": self.items.pick(self.losers),
            "count": self.counts.tolist(),
        }


def running_totals(keys: Ints, values: Ints) -> Ints:
    """For each row, the sum of the values so far that share its key, its own included."""
    order = np.argsort(keys, kind="stable")
    keys, values = keys[order], values[order]
    sums = np.cumsum(values)
    totals = np.empty_like(sums)
    totals[order] = sums - (sums - values)[np.searchsorted(keys, keys)]
    return totals


def move_from_arrays(
    items: Items, ops: Ints | int, winners: Ints, losers: Ints, counts: Counts
) -> Move:
    """Build a move from positions in ``items`` and whole counts, without checks."""
    return Move._of(items, np.broadcast_to(ops, len(winners)), winners, losers, counts)


def joined(moves: Sequence[Move]) -> Move:
    """One move that makes all the edits of several, in order."""
    note = "; ".join(dict.fromkeys(move.note for move in moves if move.note))
    warning = "; ".join(dict.fromkeys(move.warning for move in moves if move.warning))
    parts = [move for move in moves if move]
    if not parts:
        return Move(note=note, warning=warning)
    items = parts[0].items
    if any(part.items is not items for part in parts):
        items = Items(dict.fromkeys(name for part in parts for name in part.items))
        parts = [part.over(items) for part in parts]
    rows = [(part.ops, part.winners, part.losers, part.counts) for part in parts]
    ops, winners, losers, counts = map(np.concatenate, zip(*rows, strict=True))
    return Move._of(items, ops, winners, losers, counts, note, warning)


def edit_counts(change: Counts, moves: Sequence[str]) -> Counts:
    """Split a change of shape (2, pairs) into six rows: each of `OPS`, on wins and on losses."""
    rises, falls = np.maximum(change, 0), np.maximum(-change, 0)
    flips = np.minimum(falls, rises[::-1]) * ("flip" in moves)
    return np.concatenate((rises - flips[::-1], falls - flips, flips))


def move_for_change(
    items: Items, first: Ints, second: Ints, change: Counts, moves: Sequence[str] = OPS
) -> Move:
    """The cheapest edits for a whole-vote ``change`` of shape (2, pairs): wins, then losses.

    A fall on one side and a rise on the other become flips where ``moves`` has them.
    The edits are independent: any part of the move is valid if the whole is.
    """
    touched = np.flatnonzero(change.any(axis=0))
    first, second = first[touched], second[touched]
    counts = edit_counts(change[:, touched], moves).ravel()
    ops = np.repeat([ADD, DELETE, FLIP], 2 * len(touched))
    winners, losers = np.concatenate((first, second) * 3), np.concatenate((second, first) * 3)
    return Move._of(items, ops, winners, losers, counts)


def net_change(move: Move) -> tuple[Ints, Ints, Ints]:
    """The pairs that a move touches, sorted, and its net change to them, of shape (2, pairs)."""
    winners, losers, changes = move.changes()
    size = max(len(move.items), 1)
    keys = np.minimum(winners, losers) * size + np.maximum(winners, losers)
    pairs, rows = np.unique(keys, return_inverse=True)
    change = np.zeros((2, len(pairs)), np.int64)
    np.add.at(change, ((winners > losers).astype(np.int64), rows), changes)
    return pairs // size, pairs % size, change


def shrunk(move: Move, cost: int) -> Move:
    """Scale a move of independent edits down to at most ``cost`` votes, evenly."""
    if move.cost <= cost:
        return move
    exact = move.counts * (cost / move.cost)
    counts = np.floor(exact).astype(np.int64)
    counts[np.argsort(counts - exact, kind="stable")[: cost - counts.sum()]] += 1
    return move.with_counts(counts)


def favoured(move: Move) -> tuple[Ints, Ints]:
    """For each edit, the item that it helps and the item that it harms."""
    added = move.ops == ADD
    return np.where(added, move.winners, move.losers), np.where(added, move.losers, move.winners)
