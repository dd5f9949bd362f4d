"""Moves: batches of edits to a graph's votes."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from arena.model.arrays import Bools, Counts, Ints, read_only
from arena.model.display import counted
from arena.model.errors import InputError, one_of, whole_number
from arena.model.items import Items
from arena.model.limits import MAX_COUNT
from arena.model.output.tables import Tabular

#: The kinds of edit that rules can permit.
OPS = ("add", "delete", "flip")
#: Ties come and go too, with whole voters and with recorded traffic.
ALL_OPS = (*OPS, "add-tie", "delete-tie")
ADD, DELETE, FLIP, ADD_TIE, DELETE_TIE = range(5)
#: Up to this many edits, plain lists are quicker than arrays.
_FEW_EDITS = 100
#: Up to this many pairs, it does not pay to set the untouched ones aside first.
_FEW_PAIRS = 200
_DECISIVE_CHANGES = np.array([1, 1, 2, 0, 0])


class _EditFields(NamedTuple):
    op: str
    winner: str
    loser: str
    count: int = 1  # type: ignore[assignment]


class Edit(_EditFields):
    """Add, delete or flip ``count`` votes "winner beat loser", named as they stood.

    It unpacks as those four values. ``voter`` is whose votes they are, or None. The ops
    ``"add-tie"`` and ``"delete-tie"`` edit ties between the two items.
    """

    voter: str | None = None

    def __new__(
        cls, op: str, winner: str, loser: str, count: int = 1, voter: object = None
    ) -> "Edit":
        edit = super().__new__(cls, op, winner, loser, count)
        if voter is not None:
            vars(edit)["voter"] = str(voter)
        return edit

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"an edit cannot be changed; use edit._replace({name}=...)")

    def _asdict(self) -> dict[str, Any]:
        return super()._asdict() | vars(self)

    def _replace(self, **changes: Any) -> "Edit":
        return Edit(**self._asdict() | changes)

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) is True and self.voter == getattr(other, "voter", self.voter)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return super().__hash__()

    def __repr__(self) -> str:
        return f"Edit({', '.join(f'{key}={value!r}' for key, value in self._asdict().items())})"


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
    voters
        Each edit's voter or None, as an array; None where no edit has one.
    """

    items: Items
    ops: Ints
    winners: Ints
    losers: Ints
    counts: Ints
    note: str
    warning: str
    voters: Counts | None

    def __init__(
        self, edits: Iterable[Sequence[Any]] = (), *, note: str = "", warning: str = ""
    ) -> None:
        names: dict[str, int] = {}
        rows, voters = [], []
        for row in edits:
            if not isinstance(row, tuple | list) or len(row) not in (3, 4):
                raise InputError(f"an edit is (op, winner, loser, count), not {row!r}")
            edit = row if isinstance(row, Edit) else Edit(*row)
            op = ALL_OPS.index(edit.op if edit.op in ALL_OPS else one_of("move", edit.op, OPS))
            count = edit.count
            if type(count) is not int or not 0 <= count <= MAX_COUNT:
                count = whole_number("an edit's count", count, 0, MAX_COUNT)
            if count:
                winner = names.setdefault(str(edit.winner), len(names))
                rows.append((op, winner, names.setdefault(str(edit.loser), len(names)), count))
                voters.append(edit.voter)
        if "" in voters:
            raise InputError("a voter's name cannot be empty; leave it out if it is not known")
        table = np.array(rows, np.int64).reshape(-1, 4).T
        self._fill(Items(names), table, str(note), str(warning), voters)

    @classmethod
    def add(cls, winner: str, loser: str, count: int = 1, *, voter: object = None) -> "Move":
        """Add votes in which ``winner`` beat ``loser``. They come last in time."""
        return cls([Edit("add", winner, loser, count, voter)])

    @classmethod
    def delete(cls, winner: str, loser: str, count: int = 1, *, voter: object = None) -> "Move":
        """Delete the latest votes in which ``winner`` beat ``loser``: anyone's, or ``voter``'s."""
        return cls([Edit("delete", winner, loser, count, voter)])

    @classmethod
    def flip(cls, winner: str, loser: str, count: int = 1, *, voter: object = None) -> "Move":
        """Turn the votes that `delete` would take into the opposite. They keep their times."""
        return cls([Edit("flip", winner, loser, count, voter)])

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
        voters: Counts | None = None,
    ) -> "Move":
        """Copy unchecked arrays, dropping rows that count nothing."""
        if len(counts) > _FEW_EDITS or min(counts.tolist(), default=1) < 1:
            used = counts >= 1
            ops, winners, losers, counts = ops[used], winners[used], losers[used], counts[used]
            voters = None if voters is None else voters[used]
        move, table = cls.__new__(cls), np.array((ops, winners, losers, counts), np.int64)
        move._fill(items, table, note, warning, voters)
        return move

    def _fill(self, items: Items, table: Ints, note: str, warning: str, voters: Any) -> None:
        table.setflags(write=False)
        named = read_only(np.array(voters, object)) if voters is not None and any(voters) else None
        self.__attrs_init__(items, table[0], table[1], table[2], table[3], note, warning, named)

    def with_counts(self, counts: Counts) -> "Move":
        """The same edits with other whole counts, one for each edit; zeros drop out."""
        columns = self.ops, self.winners, self.losers, counts
        return self._of(self.items, *columns, self.note, self.warning, self.voters)

    def noted(self, note: str = "", warning: str = "") -> "Move":
        """The same edits with a note or a warning."""
        note, warning = note or self.note, warning or self.warning
        columns = self.ops, self.winners, self.losers, self.counts
        return self._of(self.items, *columns, note, warning, self.voters)

    def anonymous(self) -> "Move":
        """The same edits without their voters."""
        columns = self.ops, self.winners, self.losers, self.counts
        return self if self.voters is None else self._of(self.items, *columns)

    def as_op(self, ops: Ints | int) -> "Move":
        """Edits of another kind to the same votes."""
        return move_from_arrays(
            self.items, ops, self.winners, self.losers, self.counts, self.voters
        )

    def renamed(self, items: Items) -> "Move":
        """A copy in which ``items`` take the places of its own, position by position."""
        columns = self.ops, self.winners, self.losers, self.counts
        return self._of(items, *columns, self.note, self.warning, self.voters)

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
            self.voters,
        )

    @property
    def edits(self) -> tuple[Edit, ...]:
        return tuple(self)

    @property
    def cost(self) -> int:
        """The number of votes touched."""
        counts = self.counts
        return sum(counts.tolist()) if len(counts) <= _FEW_EDITS else int(counts.sum())

    @property
    def ipco_steps(self) -> int:
        """The paper's measure, in which a flip is two steps."""
        return self.cost + int(self.counts @ (self.ops == FLIP)) if self else 0

    def changes(self) -> tuple[Ints, Ints, Ints]:
        """Winner, loser and signed count of each change to a decisive vote; a flip makes two."""
        rows = np.repeat(np.arange(len(self)), _DECISIVE_CHANGES[self.ops])
        second_half = np.concatenate(([False], rows[1:] == rows[:-1]))[: len(rows)]
        winners, losers, counts = self.winners[rows], self.losers[rows], self.counts[rows]
        return (
            np.where(second_half, losers, winners),
            np.where(second_half, winners, losers),
            np.where(second_half | (self.ops[rows] == ADD), counts, -counts),
        )

    def tie_changes(self) -> tuple[Ints, Ints, Ints]:
        """The two items, lower position first, and signed count of each change to a tie."""
        tied = is_tie(self.ops)
        left, right, counts = self.winners[tied], self.losers[tied], self.counts[tied]
        signed = np.where(self.ops[tied] == ADD_TIE, counts, -counts)
        return np.minimum(left, right), np.maximum(left, right), signed

    def to_list(self) -> list[dict[str, Any]]:
        """``{"op", "winner", "loser", "count"}`` for each edit, and ``"voter"`` if it has one."""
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
        voters = {} if self.voters is None else {"voter": self.voters.tolist()}
        return {
            "op": [ALL_OPS[op] for op in self.ops.tolist()],
            "winner": self.items.pick(self.winners),
            "loser": self.items.pick(self.losers),
            "count": self.counts.tolist(),
        } | voters


def is_addition(ops: Ints) -> Bools:
    return np.asarray((ops == ADD) | (ops == ADD_TIE))


def is_tie(ops: Ints) -> Bools:
    return ops >= ADD_TIE


def move_from_arrays(
    items: Items,
    ops: Ints | int,
    winners: Ints,
    losers: Ints,
    counts: Counts,
    voters: Counts | None = None,
) -> Move:
    """Build a move from positions in ``items`` and whole counts, without checks."""
    return Move._of(
        items, np.broadcast_to(ops, len(winners)), winners, losers, counts, voters=voters
    )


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
    voters = None
    if any(part.voters is not None for part in parts):
        named = [np.full(len(part), None) if part.voters is None else part.voters for part in parts]
        voters = np.concatenate(named)
    return Move._of(items, ops, winners, losers, counts, note, warning, voters)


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
    if change.shape[1] > _FEW_PAIRS:
        touched = np.flatnonzero(change.any(axis=0))
        first, second, change = first[touched], second[touched], change[:, touched]
    counts = edit_counts(change, moves)
    kinds, pairs = counts.nonzero()
    ends = np.array((first[pairs], second[pairs]))
    winners, losers = np.where(kinds & 1, ends[::-1], ends)
    return Move._of(items, kinds >> 1, winners, losers, counts[kinds, pairs])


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
