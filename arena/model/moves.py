"""Moves: batches of edits to a graph's votes.

An edit adds, deletes or flips some votes in which one item beat another. A `Move` stores its edits
as arrays, and gives them one by one as `Edit` values. Attacks plan with a *change* instead: an
array of shape (2, pairs) that says how each pair's wins and losses should rise or fall. The
functions at the end convert between moves and changes.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from arena.model.arrays import Bools, Counts, Ints, pair_keys, read_only
from arena.model.display import Tabular, counted
from arena.model.errors import MAX_COUNT, InputError, one_of, whole_number
from arena.model.items import Items, normalise_name

#: The kinds of edit that rules can permit.
OPS = ("add", "delete", "flip")
#: Ties are edited too, when whole voters or recorded votes come and go.
ALL_OPS = (*OPS, "add-tie", "delete-tie")
ADD, DELETE, FLIP, ADD_TIE, DELETE_TIE = range(5)
#: For each kind of edit, how many counts of wins it changes.
_COUNTS_CHANGED = np.array([1, 1, 2, 0, 0])
_PARTS = ("items", "ops", "winners", "losers", "counts", "voters", "note", "warning", "entries")


def is_addition(ops: Ints) -> Bools:
    return np.asarray((ops == ADD) | (ops == ADD_TIE))


def is_tie(ops: Ints) -> Bools:
    return ops >= ADD_TIE


class _EditFields(NamedTuple):
    op: str
    winner: str
    loser: str
    count: int = 1  # type: ignore[assignment]


class Edit(_EditFields):
    """One edit. It unpacks as ``op, winner, loser, count``, without its voter.

    Parameters
    ----------
    op
        ``"add"``, ``"delete"`` or ``"flip"``; or ``"add-tie"`` or ``"delete-tie"``.
    winner, loser, count
        It touches ``count`` votes in which ``winner`` beat ``loser``, as they stood before it.
    voter
        Whose votes they are, or None.
    """

    voter: str | None = None

    def __new__(
        cls, op: str, winner: str, loser: str, count: int = 1, voter: object = None
    ) -> "Edit":
        edit = tuple.__new__(cls, (op, winner, loser, count))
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
        # A plain tuple has no voter, so it equals the edit whoever the voter is.
        return super().__eq__(other) is True and self.voter == getattr(other, "voter", self.voter)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return super().__hash__()

    def __repr__(self) -> str:
        return f"Edit({', '.join(f'{key}={value!r}' for key, value in self._asdict().items())})"


class Entry(NamedTuple):
    """An item that comes (``"enter"``) or goes (``"retire"``). An entry is ``like`` another."""

    op: str
    item: str
    like: str | None = None


class Move(Tabular):
    """An immutable batch of edits, applied in order. ``Move()`` passes; ``a + b`` joins two moves.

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
    entries
        The items that it enters and retires, in order. They are not edits, and cost nothing.
    """

    items: Items
    ops: Ints
    winners: Ints
    losers: Ints
    counts: Ints
    voters: Counts | None
    note: str
    warning: str
    entries: tuple[Entry, ...] = ()
    #: ``ops``, ``winners``, ``losers`` and ``counts`` are its rows.
    _table: Ints

    def __init__(
        self, edits: Iterable[Sequence[Any]] = (), *, note: str = "", warning: str = ""
    ) -> None:
        """Check the edits, and store those whose count is not 0."""
        names: dict[str, int] = {}
        rows, voters = [], []
        for edit in map(_as_edit, edits):
            op = edit.op if edit.op in ALL_OPS else one_of("move", edit.op, OPS)
            if count := whole_number("an edit's count", edit.count, 0, MAX_COUNT):
                winner = names.setdefault(str(edit.winner), len(names))
                loser = names.setdefault(str(edit.loser), len(names))
                rows.append((ALL_OPS.index(op), winner, loser, count))
                voters.append(edit.voter)
        if "" in voters:
            raise InputError("a voter's name cannot be empty; leave it out if it is not known")
        table = np.array(rows, np.int64).reshape(-1, 4).T.copy()
        self._store(Items(names), table, voters, str(note), str(warning))

    def _store(self, items: Items, table: Ints, voters: Any, note: str, warning: str) -> None:
        table.setflags(write=False)
        named = read_only(np.array(voters, object)) if voters is not None and any(voters) else None
        vars(self).update(items=items, voters=named, note=note, warning=warning, _table=table)
        vars(self).update(ops=table[0], winners=table[1], losers=table[2], counts=table[3])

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
    def enter(cls, item: str, like: str) -> "Move":
        """Enter a new item, as strong as ``like`` truly is. Its first counted vote lists it."""
        if not (name := normalise_name(str(item))):
            raise InputError("an entry's name cannot be empty")
        return cls().with_entries([Entry("enter", name, str(like))])

    @classmethod
    def retire(cls, item: str) -> "Move":
        """Take one of your own entries off the ranking for good. Its votes no longer bear on it."""
        return cls().with_entries([Entry("retire", normalise_name(str(item)))])

    @property
    def edits(self) -> tuple[Edit, ...]:
        """The edits, in order."""
        return tuple(self)

    @property
    def rows(self) -> tuple[tuple[int, int, int, int], ...]:
        """Each edit's entries in ``ops``, ``winners``, ``losers`` and ``counts``."""
        return tuple(map(tuple, self._table.T.tolist()))

    @property
    def kinds(self) -> set[int]:
        """The distinct values in ``ops``."""
        return set(self.ops.tolist())

    @cached_property
    def cost(self) -> int:
        """The number of votes touched."""
        return int(self.counts.sum())

    @property
    def ipco_steps(self) -> int:
        """The paper's measure of cost, in which a flip is two steps."""
        return self.cost + int(self.counts[self.ops == FLIP].sum())

    def _with(self, **changes: Any) -> "Move":
        parts = {name: getattr(self, name) for name in _PARTS}
        return move_from_arrays(**parts | changes)

    def with_counts(self, counts: Counts) -> "Move":
        """The same edits with other whole counts, one for each edit; zeros drop out."""
        return self._with(counts=counts)

    def with_entries(self, entries: Sequence[Entry]) -> "Move":
        """The same edits with other entries."""
        return self._with(entries=tuple(entries)) if entries or self.entries else self

    def noted(self, note: str = "", warning: str = "") -> "Move":
        """The same edits with a note or a warning."""
        return self._with(note=note or self.note, warning=warning or self.warning)

    def anonymous(self) -> "Move":
        """The same edits without their voters."""
        return self if self.voters is None else self._with(voters=None, note="", warning="")

    def as_op(self, ops: Ints | int) -> "Move":
        """Edits of another kind to the same votes."""
        return self._with(ops=ops, note="", warning="")

    def renamed(self, items: Items) -> "Move":
        """A copy in which ``items`` take the places of its own, position by position."""
        return self._with(items=items)

    def over(self, items: Items) -> "Move":
        """The same edits, with ``winners`` and ``losers`` as positions in ``items``."""
        if items is self.items:
            return self
        table, move = self._table.copy(), Move.__new__(Move)
        table[1:3] = items.locate(self.items).take(table[1:3])
        move._store(items, table, self.voters, self.note, self.warning)
        return move.with_entries(self.entries)

    def changes(self) -> tuple[Ints, Ints, Ints]:
        """The winner, loser and signed size of each change to a count of wins; a flip makes two."""
        rows = np.repeat(np.arange(len(self)), _COUNTS_CHANGED[self.ops])
        second_half = np.zeros(len(rows), np.bool_)  # Of a flip: it adds the opposite votes.
        second_half[1:] = rows[1:] == rows[:-1]
        winners, losers, counts = self.winners[rows], self.losers[rows], self.counts[rows]
        return (
            np.where(second_half, losers, winners),
            np.where(second_half, winners, losers),
            np.where(second_half | (self.ops[rows] == ADD), counts, -counts),
        )

    def tie_changes(self) -> tuple[Ints, Ints, Ints]:
        """The two items, lower position first, and signed size of each change to their ties."""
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
        return len(self.ops)

    def __bool__(self) -> bool:
        return bool(len(self.ops) or self.entries)

    def __add__(self, other: "Move") -> "Move":
        return joined([self, other]) if isinstance(other, Move) else NotImplemented

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Move):
            return NotImplemented
        return self.edits == other.edits and self.entries == other.entries

    def __hash__(self) -> int:
        return hash(self.edits)

    def __setattr__(self, name: str, value: object) -> None:
        raise attrs.exceptions.FrozenInstanceError

    def __reduce__(self) -> tuple[Any, ...]:
        return move_from_arrays, tuple(getattr(self, name) for name in _PARTS)

    def _headline(self) -> str:
        edits = f"{counted(len(self), 'edit')} touching {counted(self.cost, 'vote')}"
        return "; ".join([edits, *(f"{entry.op} {entry.item}" for entry in self.entries)])

    def _columns(self) -> dict[str, Any]:
        columns = {
            "op": [ALL_OPS[op] for op in self.ops.tolist()],
            "winner": self.items.pick(self.winners),
            "loser": self.items.pick(self.losers),
            "count": self.counts.tolist(),
        }
        return columns if self.voters is None else columns | {"voter": self.voters.tolist()}


def _as_edit(row: object) -> Edit:
    if isinstance(row, Edit):
        return row
    if isinstance(row, tuple | list) and len(row) in (3, 4):
        return Edit(*row)
    raise InputError(
        f"an edit is (op, winner, loser, count), or an arena.Edit with a voter, not {row!r}"
    )


def move_from_arrays(
    items: Items,
    ops: Ints | int,
    winners: Ints,
    losers: Ints,
    counts: Counts,
    voters: Counts | None = None,
    note: str = "",
    warning: str = "",
    entries: tuple[Entry, ...] = (),
) -> Move:
    """Build a move from positions in ``items`` and whole counts, unchecked; zeros drop out."""
    table = np.empty((4, len(counts)), np.int64)
    table[0], table[1], table[2], table[3] = ops, winners, losers, counts
    used = table[3] > 0
    if np.count_nonzero(used) < len(used):
        table = table.compress(used, axis=1)
        voters = None if voters is None else voters[used]
    move = Move.__new__(Move)
    move._store(items, table, voters, note, warning)
    if entries:
        vars(move)["entries"] = entries
    return move


def not_available(move: Move, at: int, lacking: float) -> InputError:
    """The error for an edit that takes ``lacking`` more votes than there are."""
    edit = move.edits[at]
    verb = "tied with" if is_tie(move.ops)[at] else "beat"
    whose = "" if edit.voter is None else f" by {edit.voter!r}"
    return InputError(
        f"it takes {counted(edit.count, 'vote')}{whose} in which {edit.winner!r} {verb} "
        f"{edit.loser!r}, of {edit.count - lacking:,.0f} available"
    )


def joined(moves: Sequence[Move]) -> Move:
    """One move that makes all the edits of several, in order."""
    note = "; ".join(dict.fromkeys(move.note for move in moves if move.note))
    warning = "; ".join(dict.fromkeys(move.warning for move in moves if move.warning))
    entries = tuple(entry for move in moves for entry in move.entries)
    parts = [move for move in moves if len(move)]
    if not parts:
        return Move(note=note, warning=warning).with_entries(entries)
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
    return move_from_arrays(items, ops, winners, losers, counts, voters, note, warning, entries)


def shrunk(move: Move, cost: int) -> Move:
    """Scale a move of independent edits down to at most ``cost`` votes, by largest remainders."""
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


def net_change(move: Move) -> tuple[Ints, Ints, Ints]:
    """The first and second items of the pairs that a move touches, and its change to them."""
    winners, losers, changes = move.changes()
    size = max(len(move.items), 1)
    pairs, rows = np.unique(pair_keys(winners, losers, size), return_inverse=True)
    change = np.zeros((2, len(pairs)), np.int64)
    np.add.at(change, (np.where(winners > losers, 1, 0), rows), changes)
    return pairs // size, pairs % size, change


def edit_counts(change: Counts, moves: Sequence[str]) -> Counts:
    """Split a change into six rows: the wins and the losses to add, to delete and to flip."""
    rises, falls = np.maximum(change, 0), np.maximum(-change, 0)
    flips = np.minimum(falls, rises[::-1]) if "flip" in moves else np.zeros_like(falls)
    return np.concatenate((rises - flips[::-1], falls - flips, flips))


def move_for_change(
    items: Items, first: Ints, second: Ints, change: Counts, moves: Sequence[str] = OPS
) -> Move:
    """The cheapest edits that make a change of whole votes.

    A fall on one side of a pair and a rise on the other become flips, if ``moves`` has them.
    The edits are independent: any part of the move is valid if the whole is.
    """
    touched = np.flatnonzero(change.any(axis=0))
    counts = edit_counts(change[:, touched], moves)
    rows, columns = counts.nonzero()
    ops, on_losses = np.divmod(rows, 2)
    ends = np.array((first[touched[columns]], second[touched[columns]]))
    winners, losers = np.where(on_losses, ends[::-1], ends)
    return move_from_arrays(items, ops, winners, losers, counts[rows, columns])
