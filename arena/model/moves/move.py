"""A move: edits in order."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from arena.model.arrays import Counts, Ints, read_only
from arena.model.display import counted
from arena.model.errors import InputError, one_of, whole_number
from arena.model.items import Items
from arena.model.limits import MAX_COUNT
from arena.model.moves.edit import ADD, ADD_TIE, ALL_OPS, FLIP, OPS, Edit, is_tie
from arena.model.output.tables import Tabular

#: Up to this many edits, plain lists are quicker than arrays.
_FEW_EDITS = 100
_DECISIVE_CHANGES = np.array([1, 1, 2, 0, 0])
#: An edit as numbers: its op, winner, loser and count.
Row = tuple[int, int, int, int]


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
    note: str
    warning: str
    voters: Counts | None
    _length: int

    def __init__(
        self, edits: Iterable[Sequence[Any]] = (), *, note: str = "", warning: str = ""
    ) -> None:
        names: dict[str, int] = {}
        rows, voters = [], []
        for row in edits:
            edit = row if isinstance(row, Edit) else _as_edit(row)
            op, winner, loser, count = edit
            kind = ALL_OPS.index(op if op in ALL_OPS else one_of("move", op, OPS))
            if type(count) is not int or not 0 <= count <= MAX_COUNT:
                count = whole_number("an edit's count", count, 0, MAX_COUNT)
            if count:
                first = names.setdefault(str(winner), len(names))
                rows.append((kind, first, names.setdefault(str(loser), len(names)), count))
                voters.append(edit.voter)
        if "" in voters:
            raise InputError("a voter's name cannot be empty; leave it out if it is not known")
        self._fill(Items(names), len(rows), str(note), str(warning), voters)
        vars(self)["rows"] = tuple(rows)

    def _fill(self, items: Items, length: int, note: str, warning: str, voters: Any) -> None:
        named = read_only(np.array(voters, object)) if voters is not None and any(voters) else None
        state = vars(self)
        state["items"], state["_length"], state["voters"] = items, length, named
        state["note"], state["warning"] = note, warning

    # A move is made either from rows or from arrays, and works the other form out on demand.

    @cached_property
    def rows(self) -> tuple[Row, ...]:
        """The arrays row by row, which is quicker for a few edits."""
        return tuple(zip(*self._table.tolist(), strict=True))

    @cached_property
    def _table(self) -> Ints:
        return read_only(np.array(self.rows, np.int64).reshape(-1, 4).T)

    @property
    def ops(self) -> Ints:
        return self._table[0]  # type: ignore[no-any-return]

    @property
    def winners(self) -> Ints:
        return self._table[1]  # type: ignore[no-any-return]

    @property
    def losers(self) -> Ints:
        return self._table[2]  # type: ignore[no-any-return]

    @property
    def counts(self) -> Ints:
        return self._table[3]  # type: ignore[no-any-return]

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
        table.setflags(write=False)
        move._fill(items, len(counts), note, warning, voters)
        vars(move)["_table"] = table
        return move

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
        if "_table" in vars(self) or self._length > _FEW_EDITS:
            new = items.locate(self.items)
            columns = self.ops, new[self.winners], new[self.losers], self.counts
            return self._of(items, *columns, self.note, self.warning, self.voters)
        move, at = Move.__new__(Move), [items.position(name) for name in self.items]
        move._fill(items, self._length, self.note, self.warning, self.voters)
        vars(move)["rows"] = tuple([(op, at[won], at[lost], n) for op, won, lost, n in self.rows])
        return move

    @property
    def edits(self) -> tuple[Edit, ...]:
        return tuple(self)

    @property
    def cost(self) -> int:
        """The number of votes touched."""
        if self._length > _FEW_EDITS:
            return int(self.counts.sum())
        return sum(
            self.counts.tolist() if "_table" in vars(self) else [row[3] for row in self.rows]
        )

    @property
    def kinds(self) -> set[int]:
        """The distinct `ops`."""
        return set(self.ops.tolist()) if "_table" in vars(self) else {row[0] for row in self.rows}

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
        return self._length

    def __add__(self, other: "Move") -> "Move":
        return joined([self, other]) if isinstance(other, Move) else NotImplemented

    def __eq__(self, other: object) -> bool:
        return self.edits == other.edits if isinstance(other, Move) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.edits)

    def __setattr__(self, name: str, value: object) -> None:
        raise attrs.exceptions.FrozenInstanceError

    def __reduce__(self) -> tuple[Any, ...]:
        columns = self.ops, self.winners, self.losers, self.counts  # Equal moves pickle alike.
        return Move._of, (self.items, *columns, self.note, self.warning, self.voters)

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


def _as_edit(row: object) -> Edit:
    if not isinstance(row, tuple | list) or len(row) not in (3, 4):
        raise InputError(
            f"an edit is (op, winner, loser, count), or an arena.Edit with a voter, not {row!r}"
        )
    return Edit(*row)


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
