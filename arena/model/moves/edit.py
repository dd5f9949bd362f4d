"""A single edit, and the kinds of edit."""

from typing import Any, NamedTuple

import numpy as np

from arena.model.arrays import Bools, Ints

#: The kinds of edit that rules can permit.
OPS = ("add", "delete", "flip")
#: Ties come and go too, with whole voters and with recorded traffic.
ALL_OPS = (*OPS, "add-tie", "delete-tie")
ADD, DELETE, FLIP, ADD_TIE, DELETE_TIE = range(5)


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
    """Add, delete or flip ``count`` votes "winner beat loser", named as they stood.

    It unpacks as those four values. ``voter`` is whose votes they are, or None. The ops
    ``"add-tie"`` and ``"delete-tie"`` edit ties between the two items.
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
        return super().__eq__(other) is True and self.voter == getattr(other, "voter", self.voter)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return super().__hash__()

    def __repr__(self) -> str:
        return f"Edit({', '.join(f'{key}={value!r}' for key, value in self._asdict().items())})"
