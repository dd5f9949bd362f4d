"""Records: a graph's votes one by one and in order, each with its voter, time and controls.

A graph's counts are enough for most rankers. Its records serve those that need the order of the
votes, and everything that treats a voter as one unit, for which `voter_groups` sorts them by voter.
A *control* is a covariate of a vote, such as the difference in length between two answers.
`arena.model.storage` holds the votes, and `arena.model.editing` edits them.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import repeat
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np
import numpy.typing as npt

from arena.model import inputs
from arena.model.arrays import Bools, Counts, Floats, Ints
from arena.model.display import SHOWN_ROWS, Tabular, counted
from arena.model.errors import MAX_RECORDS, InputError, check_size
from arena.model.files import restore_ctrl_c
from arena.model.items import Items
from arena.model.storage import (
    BALLOT_NAME,
    NEGLIGIBLE,
    NO_VOTER,
    Ballots,
    Outcomes,
    Rows,
    in_time_order,
    unfolded,
)

if TYPE_CHECKING:
    import polars as pl

#: Indexed by a stored outcome, which is 0, 1 or -1.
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
    """Votes in order. Iterate for each `Vote`, or read the arrays; ``len`` counts the votes.

    A ballot is one voter, with a vote for each two candidates on it. Identical ballots are stored
    once, until iteration, `to_frame` or one of the arrays writes them out.

    Attributes
    ----------
    items, voters, control_names
        The names that the arrays refer to by position.
    first, second, outcome, count, voter, time, controls
        Read-only arrays, with an entry for each row. The last three may be None.
    """

    items: Items
    #: The votes that are on no stored ballot.
    rows: Rows
    ballots: Ballots | None = None
    #: The names of the voters in ``rows`` and ``ballots``. Each has a vote or a ballot.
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
        item_a, item_b
            The names of each vote's two items.
        outcome
            ``"a"``, ``"b"`` or ``"tie"``: one for all the votes, or one for each.
        voter, time
            Names, and Unix seconds or datetimes (UTC if they have no zone). None means unknown.
        count
            How many identical votes each entry stands for.
        controls
            For each control's name, its values for side a and for side b.
        items
            All the items, in order; by default those named, sorted.
        """
        names, first, second = inputs.item_columns(item_a, item_b, items)
        length, controls = len(first), controls or {}
        counts = inputs.whole_counts(count, length)
        voters, numbers = inputs.voter_column(voter, counts)
        outcomes = inputs.outcome_column(outcome, length)
        times = None if time is None else inputs.time_column(time, length)
        leads = [inputs.control_column(name, sides, length) for name, sides in controls.items()]
        table = np.stack(leads, axis=1) if leads else None
        rows = Rows(first, second, outcomes, counts, numbers, times, table)[counts > 0]
        return cls(names, in_time_order(rows), None, voters, tuple(controls))

    @classmethod
    def from_ballots(
        cls,
        ballots: Iterable[Sequence[Any]],
        *,
        count: npt.ArrayLike = 1,
        voter: Iterable[object] | None = None,
        items: Iterable[object] | None = None,
    ) -> "Records":
        """Build from ranked ballots. Candidates left off a ballot are not compared.

        Parameters
        ----------
        ballots
            Lists of names, best first; a list or set within one is a tie. A mapping from ballots
            to their counts works too.
        count, voter, items
            How many times each ballot was cast; who cast it; and all the candidates, in order.
        """
        if isinstance(ballots, Mapping):
            tallies = inputs.whole_counts([*ballots.values()], len(ballots))
            count = inputs.whole_counts(count, len(ballots)) * tallies
        marked = [inputs.ballot_marks(ballot) for ballot in ballots]
        candidates = [name for marks in marked for name in marks]
        names = Items.of(sorted(set(candidates)) if items is None else items)
        counts = inputs.whole_counts(count, len(marked))
        voters, numbers = inputs.voter_column(voter, counts)
        lengths = np.array([len(marks) for marks in marked], np.int64)
        places = np.array([place for marks in marked for place in marks.values()], np.int64)
        stored = Ballots.of(lengths, names.locate(candidates), places, counts, numbers)[counts > 0]
        return cls(names, Rows.empty(), stored if len(stored) else None, voters)

    @cached_property
    def written_out(self) -> "Records":
        """The same records with every ballot as single votes."""
        if self.ballots is None:
            return self
        return self.with_unfolded(np.zeros(1, np.int64), self.ballots.count.sum(keepdims=True))

    def with_unfolded(self, starts: Ints, stops: Ints) -> "Records":
        """The same records, with these ranges of ballots (counting copies) as single votes."""
        if self.ballots is None or not len(starts):
            return self
        rows, ballots, names = unfolded(self.rows, self.ballots, self.names, starts, stops)
        return attrs.evolve(self, rows=rows, ballots=ballots, names=names)

    @property
    def first(self) -> Ints:
        """The position in ``items`` of each row's side a."""
        return self.written_out.rows.first

    @property
    def second(self) -> Ints:
        """The position in ``items`` of each row's side b."""
        return self.written_out.rows.second

    @property
    def outcome(self) -> Outcomes:
        """1, 0 or -1, as side a won, tied or lost."""
        return self.written_out.rows.outcome

    @property
    def count(self) -> Counts:
        """How many identical votes each row stands for; a fraction if they are weighed down."""
        return self.written_out.rows.count

    @property
    def voter(self) -> Ints | None:
        """The position in `voters` of each row's voter, or -1 if it is not known."""
        return self.written_out.rows.voter

    @property
    def time(self) -> Floats | None:
        """Each row's time in Unix seconds, or NaN if it is not known."""
        return self.written_out.rows.time

    @property
    def controls(self) -> Floats | None:
        """Of shape (rows, controls): how far side a leads in each control, from -1 to 1."""
        return self.written_out.rows.controls

    @property
    def voters(self) -> Items:
        """The voters' names. One who is known only by a ballot has a name such as "ballot 7"."""
        return self.written_out.names

    @cached_property
    def voter_count(self) -> int:
        """How many voters are known, by name or by a ballot."""
        if self.ballots is None:
            return len(self.names)
        return len(self.names) + int(self.ballots.count[self.ballots.voter == NO_VOTER].sum())

    @property
    def has_times(self) -> bool:
        """Whether any vote has a time."""
        return any(part is not None and part.time is not None for part in (self.rows, self.ballots))

    def require_order(self) -> None:
        """Raise `InputError` if the source has times that could not be read."""
        if self.time_error:
            raise InputError(self.time_error)

    def select(self, chosen: Ints | Bools | slice) -> "Records":
        """The rows that a mask, a slice or an array of positions picks from the arrays."""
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
        voting = np.zeros(len(self.names) + 1, np.bool_)  # The last entry is for NO_VOTER.
        for part in (rows, self.ballots):
            if part is not None and part.voter is not None:
                voting[part.voter] = True
        if voting[:-1].all():
            return attrs.evolve(self, rows=rows)
        numbers = np.append(np.cumsum(voting[:-1]) - 1, NO_VOTER)
        names = Items(self.names.pick(np.flatnonzero(voting[:-1])))
        rows = attrs.evolve(rows, voter=numbers[rows.voter_numbers] if names else None)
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
        blanks = {"voter": repeat(None), "time": repeat(None), "weight": repeat(1.0)}
        columns: dict[str, Any] = blanks | self._columns()
        return map(Vote, *(columns[name] for name in Vote._fields))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Records):
            return NotImplemented
        if len(self) != len(other) or set(self.items) != set(other.items):
            return False
        return self._stored_alike(other) or self._columns() == other._columns()

    def _stored_alike(self, other: "Records") -> bool:
        """A quick test of equality, which writes no ballots out."""

        def stored(records: Records) -> list[Any]:
            parts = (part for part in (records.rows, records.ballots) if part is not None)
            return [column for part in parts for column in attrs.astuple(part, recurse=False)]

        names = [(r.items, r.names, r.control_names, r.ballots is None) for r in (self, other)]
        return names[0] == names[1] and all(map(np.array_equal, stored(self), stored(other)))

    def __hash__(self) -> int:
        return hash((frozenset(self.items), len(self)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Records, attrs.astuple(self, recurse=False)  # Cached values are not pickled.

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
        """A row for each vote. Columns that would hold nothing are left out."""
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
        if rows.controls is not None:
            for name, leads in zip(self.control_names, rows.controls.T, strict=True):
                columns[f"control {name}"] = leads.tolist()
        return columns

    def _first_rows(self) -> tuple[dict[str, Any], int]:
        rows, ballots = self.rows[:SHOWN_ROWS], self.ballots
        rows = attrs.evolve(rows, count=np.minimum(rows.count, SHOWN_ROWS))
        if ballots is not None:
            ballots = ballots[np.flatnonzero(ballots.sizes)[:SHOWN_ROWS]]
            ballots = attrs.evolve(ballots, count=np.minimum(ballots.count, SHOWN_ROWS))
        return attrs.evolve(self, rows=rows, ballots=ballots or None)._columns(), len(self)


def _votes_in(count: Counts) -> Ints:
    """How many votes each row is listed as, which is its count rounded up."""
    return count if count.dtype.kind == "i" else np.ceil(count - NEGLIGIBLE).astype(np.int64)


def _one_by_one(rows: Rows) -> Rows:
    """Repeat each row once for each of its votes, which share its count equally."""
    votes = _votes_in(rows.count)
    if (votes == 1).all():
        return rows
    single = rows[np.repeat(np.arange(len(rows)), votes)]
    return attrs.evolve(single, count=single.count / np.repeat(votes, votes))


@attrs.frozen(eq=False)
class VoterGroups:
    """The votes by voter, with the unnamed voters who cast the same ballot or row as one group.

    The named voters come first, in the order of ``names``, one to a group. Then comes a group for
    each distinct ballot, then one for each row with no voter, whose votes count as a voter each.

    Attributes
    ----------
    votes
        What one voter of each group cast, in no order; its ``voter`` is the group.
    copies
        How many voters each group has.
    ballot
        For each group that cast one ballot and nothing else, that ballot's position; otherwise -1.
    """

    votes: Rows
    copies: Counts
    ballot: Ints
    names: Items
    _first_numbers: Ints

    def __len__(self) -> int:
        return len(self.copies)

    @property
    def group(self) -> Ints:
        """The group that cast each of ``votes``."""
        return self.votes.voter_numbers

    def name(self, group: int, copy: int = 0) -> str | None:
        """What `Move.delete` calls one of a group's voters; None for a vote with no voter."""
        if group < len(self.names):
            return self.names[group]
        at, numbers = group - len(self.names), self._first_numbers
        return f"{BALLOT_NAME}{numbers[at] + copy}" if at < len(numbers) else None


def voter_groups(records: Records) -> VoterGroups:
    """Group the votes by who cast them. No ballot is written out more than once."""
    rows, ballots, named = records.rows, records.ballots, len(records.names)
    no_voter = rows.voter_numbers == NO_VOTER
    parts, copies = [], [np.ones(named, np.int64)]
    ballot, numbers = np.full(named, -1), np.zeros(0, np.int64)
    if ballots is not None:
        unnamed, pairs = ballots.voter == NO_VOTER, ballots.pairs()
        group = np.where(unnamed, named + np.cumsum(unnamed) - 1, ballots.voter)
        times_cast = np.where(unnamed, 1, ballots.count)
        parts.append(Rows(*pairs[1:], times_cast[pairs.ballot], group[pairs.ballot]))
        copies.append(ballots.count[unnamed])
        ballot, numbers = np.full(named + unnamed.sum(), -1), ballots.number[unnamed]
        ballot[group] = np.arange(len(ballots))
        ballot[np.bincount(group, times_cast, len(ballot)) > 1] = -1
        ballot[rows.voter_numbers[~no_voter]] = -1
    if no_voter.any():
        copies.append(rows.count[no_voter])
        group = np.where(no_voter, len(ballot) + np.cumsum(no_voter) - 1, rows.voter_numbers)
        rows = attrs.evolve(rows, voter=group, count=np.where(no_voter, 1, rows.count))
        ballot = np.concatenate((ballot, np.full(no_voter.sum(), -1)))
    votes = Rows.joined([*parts, rows])
    return VoterGroups(votes, np.concatenate(copies), ballot, records.names, numbers)
