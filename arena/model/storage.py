"""How records store their votes: as rows of single votes, and as ranked ballots.

A ballot stands for one vote on each two candidates that it marks. Identical ballots are stored
once, with their number of *copies*, so an election takes little memory. To *unfold* a copy is to
write it out as rows, which must happen before one of its votes can be edited. Nothing here checks
its arrays.
"""

from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np
import numpy.typing as npt

from arena.model.arrays import Bools, Counts, Floats, Ints, read_only, spans
from arena.model.errors import MAX_RECORDS, check_size
from arena.model.items import Items

Outcomes: TypeAlias = npt.NDArray[np.int8]
#: How an outcome is stored: from the first side's point of view.
FIRST_WINS, TIE, SECOND_WINS = 1, 0, -1
#: The voter of a vote whose voter is not known.
NO_VOTER = -1
#: A fractional count that is smaller than this is a rounding error.
NEGLIGIBLE = 1e-9
#: A voter who is known only by a ballot has this name, followed by the voter's number.
BALLOT_NAME = "ballot "
_BATCH_PAIRS = 1_000_000


def _optional(values: npt.NDArray[Any] | None) -> npt.NDArray[Any] | None:
    return None if values is None else read_only(values)


def ones(length: int) -> Ints:
    """A count of 1 for each row, which takes no memory."""
    return np.broadcast_to(np.int64(1), length)


@attrs.frozen(eq=False)
class Rows:
    """Single votes in order, as columns of equal length.

    Attributes
    ----------
    first, second
        The positions of the two items, on the sides that the source gave them.
    outcome
        1 where the first won, -1 where the second did, and 0 for a tie.
    count
        How many identical votes the row stands for; a fraction where a vote is weighed down.
    voter, time
        The voter's number or -1, and Unix seconds or NaN. None where no row has one.
    controls
        A column for each covariate, such as length: how far the first side leads, from -1 to 1.
    pooled
        Marks the rows that were made from counts alone, whose order means nothing.
    sideless
        Marks the rows that a move added. Their winner stands first, whichever side it was shown on.
    """

    first: Ints = attrs.field(converter=read_only)
    second: Ints = attrs.field(converter=read_only)
    outcome: Outcomes = attrs.field(converter=read_only)
    count: Counts = attrs.field(converter=read_only)
    voter: Ints | None = attrs.field(default=None, converter=_optional)
    time: Floats | None = attrs.field(default=None, converter=_optional)
    controls: Floats | None = attrs.field(default=None, converter=_optional)
    pooled: Bools | None = attrs.field(default=None, converter=_optional)
    sideless: Bools | None = attrs.field(default=None, converter=_optional)

    @classmethod
    def empty(cls) -> "Rows":
        nothing = np.zeros(0, np.int64)
        return cls(nothing, nothing, np.zeros(0, np.int8), nothing)

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        """The parts one after another. Those that have controls must have the same ones."""
        parts = [part for part in parts if len(part)] or list(parts[:1])
        if len(parts) == 1:
            return parts[0]
        return cls(*(_joined_column(parts, name) for name in attrs.fields_dict(cls)))

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, chosen: Ints | Bools | slice) -> "Rows":
        picked: list[Any] = [None if part is None else part[chosen] for part in _ALL_COLUMNS(self)]
        return Rows(*picked)

    @property
    def voter_numbers(self) -> Ints:
        """`voter`, with -1 throughout where no row has one."""
        return np.broadcast_to(np.int64(NO_VOTER), len(self)) if self.voter is None else self.voter

    def vote_keys(self, size: int) -> Ints:
        return vote_keys(self.first, self.second, self.outcome, size)

    def __reduce__(self) -> tuple[Any, ...]:
        return Rows, _ALL_COLUMNS(self)  # The constructor makes them read-only.


_ALL_COLUMNS = attrgetter(*attrs.fields_dict(Rows))


def _joined_column(parts: Sequence[Any], name: str) -> Any:
    """One column of several parts, with blanks for those that lack it; None if they all do."""
    columns = [getattr(part, name) for part in parts]
    example = next((column for column in columns if column is not None), None)
    if example is None:
        return None
    blank = {"voter": NO_VOTER, "time": np.nan}.get(name, 0)
    for at, part in enumerate(parts):
        if columns[at] is None:
            columns[at] = np.full((len(part), *example.shape[1:]), blank, example.dtype)
    return np.concatenate(columns)


def vote_keys(first: Ints, second: Ints, outcome: Outcomes, size: int) -> Ints:
    """A number for each "this item beat that one" or "these two tied", whatever their sides."""
    swap = (outcome == SECOND_WINS) | ((outcome == TIE) & (first > second))
    keys: Ints = np.where(swap, second * size + first, first * size + second)
    return np.where(outcome == TIE, keys + size * size, keys)


def in_time_order(rows: Rows) -> Rows:
    """Sort by time, stably. A row with no time stays behind the row before it."""
    if rows.time is None:
        return rows
    time = rows.time
    if (unknown := np.isnan(time)).any():
        last_known = np.maximum.accumulate(np.where(unknown, 0, np.arange(1, len(time) + 1)))
        time = np.concatenate(([-np.inf], time))[last_known]
    return rows if (time[1:] >= time[:-1]).all() else rows[np.argsort(time, kind="stable")]


class BallotPairs(NamedTuple):
    """A vote for each two candidates on a ballot, ballot by ballot."""

    ballot: Ints
    first: Ints
    second: Ints
    outcome: Outcomes


@attrs.frozen(eq=False)
class Ballots:
    """Ballots in order. A *mark* is one candidate's place on one ballot.

    Attributes
    ----------
    starts
        Where each ballot's marks begin in ``item`` and ``place``, and where the last one's end.
    item, place
        For each mark, the candidate's position and its place: lower is better, equal is a tie.
        Candidates who count as last are marked so; those with no mark are not compared.
    count
        How many copies of each ballot were cast.
    number
        The number of its first voter, from 1; its other voters follow on.
    rows_before
        How many of the records' single votes come before it.
    voter, time
        As for single votes. Where a ballot's voter is named, all its copies are that voter's.
    """

    starts: Ints = attrs.field(converter=read_only)
    item: Ints = attrs.field(converter=read_only)
    place: Ints = attrs.field(converter=read_only)
    count: Ints = attrs.field(converter=read_only)
    number: Ints = attrs.field(converter=read_only)
    rows_before: Ints = attrs.field(converter=read_only)
    voter: Ints = attrs.field(converter=read_only)
    time: Floats | None = attrs.field(converter=_optional)

    @classmethod
    def of(
        cls,
        lengths: Ints,
        item: Ints,
        place: Ints,
        count: Ints,
        voter: Ints | None = None,
        time: Floats | None = None,
    ) -> "Ballots":
        """Build from each ballot's number of marks, and the marks one ballot after another."""
        starts, number = np.concatenate(([0], np.cumsum(lengths))), np.cumsum(count) - count + 1
        voter = np.full(len(count), NO_VOTER) if voter is None else voter
        return cls(starts, item, place, count, number, np.zeros(len(count), np.int64), voter, time)

    @classmethod
    def joined(cls, parts: Sequence["Ballots"]) -> "Ballots":
        """The parts one after another. The voters of later parts are numbered on."""
        if len(parts) == 1:
            return parts[0]
        numbers, last = [], 0
        for part in parts:
            numbers.append(part.number + last)
            last += int((part.number + part.count).max(initial=1)) - 1
        names = "lengths", "item", "place", "count", "voter", "time"
        whole = cls.of(*(_joined_column(parts, name) for name in names))
        rows_before = _joined_column(parts, "rows_before")
        return attrs.evolve(whole, number=np.concatenate(numbers), rows_before=rows_before)

    def __len__(self) -> int:
        return len(self.count)

    def __getitem__(self, chosen: Ints | Bools | slice) -> "Ballots":
        lengths = self.lengths[chosen]
        marks = spans(self.starts[:-1][chosen], lengths)
        starts = np.concatenate(([0], np.cumsum(lengths)))
        columns = self.count, self.number, self.rows_before, self.voter
        count, number, rows_before, voter = (column[chosen] for column in columns)
        time = None if self.time is None else self.time[chosen]
        item, place = self.item[marks], self.place[marks]
        return Ballots(starts, item, place, count, number, rows_before, voter, time)

    @property
    def lengths(self) -> Ints:
        """How many candidates each ballot marks."""
        return np.diff(self.starts)

    @property
    def sizes(self) -> Ints:
        """How many pairs each ballot compares."""
        lengths = self.lengths
        return lengths * (lengths - 1) // 2

    def pairs(self, start: int = 0, stop: int | None = None) -> BallotPairs:
        """The votes on one copy of each ballot, in the order of its marks."""
        starts = self.starts[start : None if stop is None else stop + 1]
        marks, lengths = np.arange(starts[0], starts[-1]), np.diff(starts)
        later = np.repeat(starts[1:], lengths) - marks - 1  # The marks after each on its ballot.
        left, right = np.repeat(marks, later), spans(marks + 1, later)
        return BallotPairs(
            np.repeat(np.arange(start, start + len(lengths)), lengths * (lengths - 1) // 2),
            self.item[left],
            self.item[right],
            np.sign(self.place[right] - self.place[left]).astype(np.int8),
        )

    def batches(self) -> Iterator[BallotPairs]:
        """`pairs` for all the ballots, about a million at a time, which bounds the memory."""
        batch = np.cumsum(self.sizes) // _BATCH_PAIRS
        edges = np.flatnonzero(np.diff(batch, prepend=-1, append=-1)).tolist()
        return map(self.pairs, edges[:-1], edges[1:])

    def __reduce__(self) -> tuple[Any, ...]:
        return Ballots, attrs.astuple(self, recurse=False)


def unfolded(
    rows: Rows, ballots: Ballots, names: Items, starts: Ints, stops: Ints
) -> tuple[Rows, Ballots | None, Items]:
    """Unfold some copies, and return the new rows, the ballots that are left and the voters.

    The copies of all the ballots are numbered in order from 0, and those from each of ``starts``
    up to its stop are unfolded. Every vote keeps its voter and its place in the order.
    """
    pieces, chosen = _split_copies(ballots, starts, stops)
    leaving = pieces[chosen & (pieces.sizes > 0)]
    votes = float(leaving.sizes @ leaving.count.astype(np.float64))
    check_size("votes on ballots to list one by one", votes, MAX_RECORDS, "Use records=False.")
    new, piece, names = _as_rows(leaving, names)
    # Old row k sorts as 2k + 1, and the votes of a ballot that came before it as 2k.
    order = np.concatenate((2 * leaving.rows_before[piece], 2 * np.arange(len(rows)) + 1))
    merged = Rows.joined([new, rows])[np.argsort(order, kind="stable")] if len(rows) else new
    inserted = np.cumsum(np.where(chosen, pieces.sizes * pieces.count, 0))
    staying = attrs.evolve(pieces, rows_before=pieces.rows_before + inserted)[~chosen]
    return merged, staying if len(staying) else None, names


def _split_copies(ballots: Ballots, starts: Ints, stops: Ints) -> tuple[Ballots, Bools]:
    """Split the ballots' copies at the ends of the ranges, and mark the pieces inside any."""
    edges = np.concatenate(([0], np.cumsum(ballots.count)))
    cuts = np.unique(np.concatenate((edges, starts, stops)))
    ballot = np.searchsorted(edges, cuts[:-1], side="right") - 1
    number = ballots.number[ballot] + cuts[:-1] - edges[ballot]
    pieces = attrs.evolve(ballots[ballot], count=np.diff(cuts), number=number)
    opened, closed = (np.searchsorted(np.sort(e), cuts[:-1], side="right") for e in (starts, stops))
    return pieces, opened > closed


def _as_rows(ballots: Ballots, names: Items) -> tuple[Rows, Ints, Items]:
    """Every copy's votes, the ballot that each comes from, and the names with new voters added."""
    ballot = np.repeat(np.arange(len(ballots)), ballots.count)
    voter = ballots.voter[ballot]
    unnamed = voter == NO_VOTER
    numbers = spans(ballots.number, ballots.count)[unnamed].tolist()
    names, voter[unnamed] = names.extended([f"{BALLOT_NAME}{number}" for number in numbers])
    pairs, sizes = ballots.pairs(), ballots.sizes
    at = spans((np.cumsum(sizes) - sizes)[ballot], sizes[ballot])
    source = pairs.ballot[at]
    rows = Rows(
        pairs.first[at],
        pairs.second[at],
        pairs.outcome[at],
        ones(len(at)),
        np.repeat(voter, sizes[ballot]) if len(at) else None,
        None if ballots.time is None else ballots.time[source],
    )
    return rows, source, names
