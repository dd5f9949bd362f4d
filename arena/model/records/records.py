"""Records: a graph's votes in order, each with its voter, time and controls."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np
import numpy.typing as npt

from arena.model.arrays import Bools, Counts, Floats, Ints
from arena.model.display import counted
from arena.model.errors import InputError
from arena.model.items import Items
from arena.model.limits import MAX_RECORDS, check_size
from arena.model.output.tables import SHOWN_ROWS, Tabular, restore_ctrl_c
from arena.model.records import building
from arena.model.records.ballots import Ballots
from arena.model.records.rows import NEGLIGIBLE, NO_VOTER, Outcomes, Rows, ones
from arena.model.records.unfolding import unfolded

if TYPE_CHECKING:
    import polars as pl

_OUTCOME_WORDS = np.array(["tie", "a", "b"], object)


class Vote(NamedTuple):
    """One vote. ``outcome`` is ``"a"``, ``"b"`` or ``"tie"``; ``time`` is in Unix seconds."""

    item_a: str
    item_b: str
    outcome: str
    voter: str | None
    time: float | None
    weight: float


@attrs.frozen(eq=False, repr=False, slots=False)
class Records(Tabular):
    """The votes in order. Iterate for each `Vote`, or read the arrays; ``len`` counts the votes.

    A ballot is one voter, with a vote for each two candidates on it. Ballots are stored once for
    each distinct ballot, until iteration, `to_frame` or one of the arrays writes them out.

    Attributes
    ----------
    items, voters, control_names
        The names that the arrays refer to by position.
    first, second, outcome
        For each row, its two items, and 1, 0 or -1 as the first won, tied or lost.
    count
        How many like votes the row stands for; a fraction where a voter is weighed down.
    voter, time, controls
        The row's voter, or -1; its Unix time, or NaN; and how far its first side leads in each
        control, from -1 to 1. Each is None where the source has none.
    """

    items: Items
    #: The votes that are on no stored ballot.
    rows: Rows
    ballots: Ballots | None = None
    #: The voters that ``rows`` and ``ballots`` refer to; each has cast something.
    names: Items = attrs.field(factory=Items)
    control_names: tuple[str, ...] = ()
    #: Why the source's times could not be read. Only a job that needs the order raises it.
    time_error: str = ""

    @classmethod
    def from_columns(
        cls,
        item_a: Iterable[object],
        item_b: Iterable[object],
        outcome: Any = "a",
        *,
        voter: Iterable[object] | None = None,
        time: Iterable[Any] | None = None,
        count: npt.ArrayLike = 1,
        controls: Mapping[str, tuple[npt.ArrayLike, npt.ArrayLike]] | None = None,
        items: Iterable[object] | None = None,
    ) -> "Records":
        """Build from columns with an entry for each vote. Votes with times are put in time order.

        Parameters
        ----------
        outcome
            ``"a"``, ``"b"`` or ``"tie"``: one for all the votes, or one for each.
        voter, time
            Names, and Unix seconds or datetimes (UTC if they have no zone). None means unknown.
        controls
            For each control's name, its values for side a and for side b.
        items
            All the items, in order; by default those named, sorted.
        """
        columns = item_a, item_b, outcome, voter, time, count, controls or {}
        names, rows, voters = building.rows_from_columns(*columns, items)
        return cls(names, rows, None, voters, tuple(controls or ()))

    @classmethod
    def from_ballots(
        cls,
        ballots: Iterable[Sequence[Any]],
        *,
        count: npt.ArrayLike = 1,
        voter: Iterable[object] | None = None,
        items: Iterable[object] | None = None,
    ) -> "Records":
        """Build from lists of names, best first; a list or set within one is a tie.

        ``count`` is how many voters cast each; or give a mapping from ballots to their counts.
        Candidates left off a ballot are not compared.
        """
        names, stored, voters = building.ballots_from_lists(ballots, count, voter, items)
        return cls(names, Rows.empty(), stored if len(stored) else None, voters)

    @cached_property
    def written_out(self) -> "Records":
        """The same records with every ballot as single votes."""
        if self.ballots is None:
            return self
        return self.with_unfolded(np.zeros(1, np.int64), self.ballots.count.sum(keepdims=True))

    def with_unfolded(self, starts: Ints, stops: Ints) -> "Records":
        """The same records, with some ranges of the ballots' copies as single votes."""
        if self.ballots is None or not len(starts):
            return self
        rows, ballots, names = unfolded(self.rows, self.ballots, self.names, starts, stops)
        return attrs.evolve(self, rows=rows, ballots=ballots, names=names)

    @property
    def first(self) -> Ints:
        return self.written_out.rows.first

    @property
    def second(self) -> Ints:
        return self.written_out.rows.second

    @property
    def outcome(self) -> Outcomes:
        return self.written_out.rows.outcome

    @property
    def count(self) -> Counts:
        return self.written_out.rows.count

    @property
    def voter(self) -> Ints | None:
        return self.written_out.rows.voter

    @property
    def time(self) -> Floats | None:
        return self.written_out.rows.time

    @property
    def controls(self) -> Floats | None:
        return self.written_out.rows.controls

    @property
    def voters(self) -> Items:
        return self.written_out.names

    @cached_property
    def voter_count(self) -> int:
        """How many voters are known, by name or by a ballot."""
        if self.ballots is None:
            return len(self.names)
        return len(self.names) + int(self.ballots.count[self.ballots.voter == NO_VOTER].sum())

    @property
    def has_times(self) -> bool:
        return self.rows.time is not None or (
            self.ballots is not None and self.ballots.time is not None
        )

    def require_order(self) -> None:
        """Raise `InputError` if the source has times that could not be read."""
        if self.time_error:
            raise InputError(self.time_error)

    def select(self, chosen: Ints | Bools | slice) -> "Records":
        """Some of the rows, chosen as from the arrays."""
        whole = self.written_out
        return whole.with_rows(whole.rows[chosen])

    def weighted(self, factors: Floats) -> "Records":
        """The records with each row's count multiplied; rows that weigh nothing drop out."""
        whole = self.written_out
        factors = np.asarray(factors)
        usable = factors.dtype.kind in "biuf" and factors.shape in ((), whole.rows.count.shape)
        if not (usable and (np.isfinite(factors) & (factors >= 0)).all()):
            raise InputError(
                f"give a weight of at least 0 for each of the {counted(len(whole.rows), 'row')}"
            )
        rows = attrs.evolve(whole.rows, count=whole.rows.count * factors)
        return whole.with_rows(rows[rows.count > NEGLIGIBLE])

    def with_rows(self, rows: Rows) -> "Records":
        """Other rows in place of ``rows``. Voters who are left with no vote are forgotten."""
        voting = np.zeros(len(self.names) + 1, np.bool_)  # The last entry takes the -1s.
        for part in (rows, self.ballots):
            if part is not None and part.voter is not None:
                voting[part.voter] = True
        if voting[:-1].all():
            return attrs.evolve(self, rows=rows)
        numbers = np.append(np.cumsum(voting[:-1]) - 1, NO_VOTER)
        names = Items(self.names.pick(np.flatnonzero(voting[:-1])))
        rows = attrs.evolve(rows, voter=numbers[rows.voter_or_none] if names else None)
        ballots = self.ballots and attrs.evolve(self.ballots, voter=numbers[self.ballots.voter])
        return attrs.evolve(self, rows=rows, ballots=ballots, names=names)

    def over(self, items: Items) -> "Records":
        """The same votes over ``items``, which must include all of these records'."""
        if items == self.items:
            return self
        new, rows = items.locate(self.items), self.rows
        return attrs.evolve(
            self,
            items=items,
            rows=attrs.evolve(rows, first=new[rows.first], second=new[rows.second]),
            ballots=self.ballots and attrs.evolve(self.ballots, item=new[self.ballots.item]),
        )

    def __len__(self) -> int:
        on_ballots = 0 if self.ballots is None else self.ballots.sizes @ self.ballots.count
        return int(_votes_in(self.rows.count).sum() + on_ballots)

    def __iter__(self) -> Iterator[Vote]:
        columns = self._columns()
        length = len(columns["outcome"])
        blanks = {"voter": None, "time": None, "weight": 1.0}
        return map(
            Vote, *(columns.get(name) or [blanks.get(name)] * length for name in Vote._fields)
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Records):
            return NotImplemented
        if len(self) != len(other) or set(self.items) != set(other.items):
            return False
        return self._stored_alike(other) or self._columns() == other._columns()

    def _stored_alike(self, other: "Records") -> bool:
        def stored(records: Records) -> list[Any]:
            parts = (part for part in (records.rows, records.ballots) if part is not None)
            return [column for part in parts for column in attrs.astuple(part, recurse=False)]

        names = [(r.items, r.names, r.control_names, r.ballots is None) for r in (self, other)]
        return names[0] == names[1] and all(map(np.array_equal, stored(self), stored(other)))

    def __hash__(self) -> int:
        return hash((frozenset(self.items), len(self)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Records, attrs.astuple(self, recurse=False)  # Caches stay behind.

    def to_frame(self) -> "pl.DataFrame":
        """A polars frame with a row for each vote; times are in Unix seconds."""
        import polars as pl

        restore_ctrl_c()
        columns = self._columns()
        text = ("voter", "item_a", "item_b", "outcome")
        return pl.DataFrame(columns, {n: pl.String if n in text else pl.Float64 for n in columns})

    def _headline(self) -> str:
        voters = f" by {counted(self.voter_count, 'voter')}" if self.voter_count else ""
        order = "in order of time" if self.has_times else "in order"
        return f"{counted(len(self), 'vote')}{voters}, {order}"

    def _columns(self) -> dict[str, Any]:
        check_size("votes to list one by one", len(self), MAX_RECORDS)
        whole = self.written_out
        rows = _one_by_one(whole.rows)
        columns: dict[str, Any] = {}
        if rows.voter is not None:
            columns["voter"] = np.array([*whole.names, None], object)[rows.voter].tolist()
        columns["item_a"], columns["item_b"] = map(self.items.pick, (rows.first, rows.second))
        columns["outcome"] = _OUTCOME_WORDS[rows.outcome].tolist()
        if rows.time is not None and not np.isnan(rows.time).all():
            times = rows.time.astype(object)
            times[np.isnan(rows.time)] = None
            columns["time"] = times.tolist()
        if (rows.count != 1).any():
            columns["weight"] = rows.count.tolist()
        for at, name in enumerate(self.control_names if rows.controls is not None else ()):
            assert rows.controls is not None
            columns[f"control {name}"] = rows.controls[:, at].tolist()
        return columns

    def _first_rows(self) -> tuple[dict[str, Any], int]:
        rows, ballots = self.rows[:SHOWN_ROWS], self.ballots
        rows = attrs.evolve(rows, count=np.minimum(rows.count, SHOWN_ROWS))
        if ballots is not None:
            ballots = ballots[np.flatnonzero(ballots.sizes)[:SHOWN_ROWS]]
            ballots = attrs.evolve(ballots, count=np.minimum(ballots.count, SHOWN_ROWS))
        return attrs.evolve(self, rows=rows, ballots=ballots or None)._columns(), len(self)


def _votes_in(count: Counts) -> Ints:
    """Whole votes, and one more for a fraction."""
    return count if count.dtype.kind == "i" else np.ceil(count - NEGLIGIBLE).astype(np.int64)


def _one_by_one(rows: Rows) -> Rows:
    votes = _votes_in(rows.count)
    if (votes == 1).all():
        return rows
    single = rows[np.repeat(np.arange(len(rows)), votes)]
    whole = rows.count.dtype.kind == "i"
    return attrs.evolve(
        single, count=ones(len(single)) if whole else single.count / np.repeat(votes, votes)
    )
