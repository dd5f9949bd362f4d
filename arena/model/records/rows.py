"""Single votes, as columns of equal length."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
import numpy.typing as npt

from arena.model.arrays import Bools, Counts, Floats, Ints, read_only

Outcomes: TypeAlias = npt.NDArray[np.int8]
#: How an outcome is stored: from the first side's point of view.
FIRST_WINS, TIE, SECOND_WINS = 1, 0, -1
#: The voter of a vote whose voter is not known.
NO_VOTER = -1
#: Fractional counts that are this close to nothing are rounding.
NEGLIGIBLE = 1e-9


def _optional(values: npt.NDArray[Any] | None) -> npt.NDArray[Any] | None:
    return None if values is None else read_only(values)


def ones(length: int) -> Ints:
    """A count of 1 for each row, in no memory."""
    return np.broadcast_to(np.int64(1), length)


@attrs.frozen(eq=False)
class Rows:
    """Votes in order. The arrays are not checked.

    Attributes
    ----------
    first, second
        The positions of the two items, on the sides that the source gave them.
    outcome
        1 where the first won, -1 where the second did, and 0 for a tie.
    count
        How many like votes the row stands for; a fraction where a vote is weighed down.
    voter, time, controls
        The voter's number or -1; Unix seconds or NaN; and of shape (rows, controls), how far the
        first side leads in each, from -1 to 1. None where no row has one.
    pooled
        Marks rows made from counts alone, whose order means nothing.
    """

    first: Ints = attrs.field(converter=read_only)
    second: Ints = attrs.field(converter=read_only)
    outcome: Outcomes = attrs.field(converter=read_only)
    count: Counts = attrs.field(converter=read_only)
    voter: Ints | None = attrs.field(default=None, converter=_optional)
    time: Floats | None = attrs.field(default=None, converter=_optional)
    controls: Floats | None = attrs.field(default=None, converter=_optional)
    pooled: Bools | None = attrs.field(default=None, converter=_optional)

    @classmethod
    def empty(cls) -> "Rows":
        nothing = np.zeros(0, np.int64)
        return cls(nothing, nothing, np.zeros(0, np.int8), nothing)

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        """One after another. Those that have controls must have the same ones."""
        parts = [part for part in parts if len(part)] or list(parts[:1])
        if len(parts) == 1:
            return parts[0]
        blanks = {"voter": NO_VOTER, "time": np.nan, "controls": 0.0, "pooled": False}
        columns: dict[str, Any] = {}
        for name in attrs.fields_dict(cls):
            values = [getattr(part, name) for part in parts]
            if (sample := next((v for v in values if v is not None), None)) is not None:
                columns[name] = np.concatenate(
                    [
                        np.full((len(part), *sample.shape[1:]), blanks[name]) if v is None else v
                        for part, v in zip(parts, values, strict=True)
                    ]
                )
        return cls(**columns)

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, chosen: Ints | Bools | slice) -> "Rows":
        return Rows(*self._each(lambda column: column[chosen]))

    def _each(self, change: Callable[[Any], Any]) -> list[Any]:
        columns = attrs.astuple(self, recurse=False)
        return [None if column is None else change(column) for column in columns]

    @property
    def voter_or_none(self) -> Ints:
        """`voter`, with -1 throughout where no row has one."""
        return np.broadcast_to(np.int64(NO_VOTER), len(self)) if self.voter is None else self.voter

    def vote_keys(self, size: int) -> Ints:
        return vote_keys(self.first, self.second, self.outcome, size)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, tuple(self._each(narrowed))


def vote_keys(first: Ints, second: Ints, outcome: Outcomes, size: int) -> Ints:
    """A number for each "this item beat that one" or "these two tied", whatever their sides."""
    swap = (outcome == SECOND_WINS) | ((outcome == TIE) & (first > second))
    keys: Ints = np.where(swap, second * size + first, first * size + second)
    keys += (outcome == TIE) * (size * size)
    return keys


def narrowed(values: npt.NDArray[Any]) -> npt.NDArray[Any]:
    """Whole numbers in the fewest bytes that hold them, for pickles."""
    if values.dtype != np.int64:
        return values
    return values.astype(np.min_scalar_type(-1 - int(np.abs(values).max(initial=0))))


def widened(values: Any) -> Any:
    whole = values is not None and values.dtype.kind == "i"
    return values.astype(np.int64) if whole else values


def _unpacked(first: Any, second: Any, outcome: Outcomes, *others: Any) -> Rows:
    return Rows(widened(first), widened(second), outcome, *map(widened, others))
