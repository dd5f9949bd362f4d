"""An adversary that plays moves written out in advance."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from arena.model.adversary import Adversary
from arena.model.errors import InputError, one_of
from arena.model.moves import Edit, Move
from arena.model.rules import Knowledge
from arena.model.view import View


class Scripted(Adversary):
    """Plays a given list of moves, one for each round, and then passes.

    Parameters
    ----------
    moves
        For each round, a `Move` or a list of edits ``{op, winner, loser, count}``; an empty
        list passes. It may also hold ``{op="enter", item, like}`` and ``{op="retire", item}``.
    repeat
        Start again at the end of the list.
    """

    name: ClassVar[str] = "scripted"
    uses_records = False

    def __init__(
        self, moves: Sequence[Any] = (), repeat: bool = False, *, knowledge: Knowledge | None = None
    ) -> None:
        """Check the whole script now, so that an error names its round before any is played."""
        super().__init__(knowledge=knowledge)
        if not isinstance(moves, list | tuple):
            raise InputError("moves must be a list with one entry for each round")
        if not isinstance(repeat, bool):
            raise InputError(f"repeat must be true or false, not {repeat!r}")
        self._script = []
        for number, entry in enumerate(moves, 1):
            try:
                self._script.append(_as_move(entry))
            except InputError as error:
                raise InputError(f"in the move for round {number}: {error}") from None
        self.repeat = repeat
        self.reset()

    def reset(self) -> None:
        self._next = 0

    def move(self, view: View) -> Move:
        if self._next == len(self._script):
            return Move()
        move = self._script[self._next]
        self._next += 1
        if self.repeat:
            self._next %= len(self._script)
        return move


def _as_move(entry: Any) -> Move:
    if isinstance(entry, Move):
        return entry
    if not isinstance(entry, Mapping | list | tuple):
        raise InputError(f"a round's move is a list of edits, not {entry!r}")
    parts = [entry] if isinstance(entry, Mapping | Edit) else entry
    edits = Move(_as_edit(part) for part in parts if not _is_entry(part))
    return sum((_as_entry(part) for part in parts if _is_entry(part)), edits)


def _is_entry(part: Any) -> bool:
    return isinstance(part, Mapping) and part.get("op") in ("enter", "retire")


def _as_entry(table: Any) -> Move:
    if table["op"] == "enter":
        _check_keys(table, ("op", "item", "like"), required=3)
        return Move.enter(table["item"], like=table["like"])
    _check_keys(table, ("op", "item"), required=2)
    return Move.retire(table["item"])


def _as_edit(edit: Any) -> Any:
    if not isinstance(edit, Mapping):
        return edit
    _check_keys(edit, Edit._fields, required=3)
    return Edit(**edit)


def _check_keys(table: Mapping[str, Any], keys: tuple[str, ...], required: int) -> None:
    """The table may have only these keys, and must have the first ``required`` of them."""
    for key in table:
        one_of("key of an edit", key, keys)
    if missing := [key for key in keys[:required] if key not in table]:
        raise InputError(f"the edit {dict(table)} needs {' and '.join(missing)}")
