"""Ranked ballots, each distinct one stored once with its number of voters."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from arena.model.arrays import Bools, Floats, Ints, read_only, spans
from arena.model.records.rows import NO_VOTER, Outcomes, narrowed, widened

_BATCH_PAIRS = 1_000_000
#: A voter who is known only by a ballot is called this, and then the ballot's number.
BALLOT_NAME = "ballot "


class BallotPairs(NamedTuple):
    """A vote for each two candidates on a ballot, ballot by ballot."""

    ballot: Ints
    first: Ints
    second: Ints
    outcome: Outcomes


@attrs.frozen(eq=False)
class Ballots:
    """Ballots in order. The arrays are not checked.

    Attributes
    ----------
    starts
        Where each ballot's marks begin in ``item`` and ``place``, and where the last one's end.
    item, place
        For each mark, the candidate's position and its place: lower is better, equal is a tie.
        Candidates who count as last are marked so; those with no mark are not compared.
    count
        How many times each ballot was cast.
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
    time: Floats | None = attrs.field(converter=attrs.converters.optional(read_only))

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
        """From each ballot's number of marks, and the marks one ballot after another."""
        return cls(
            np.concatenate(([0], np.cumsum(lengths))),
            item,
            place,
            count,
            np.cumsum(count) - count + 1,
            np.broadcast_to(np.int64(0), len(count)),
            np.broadcast_to(np.int64(NO_VOTER), len(count)) if voter is None else voter,
            time,
        )

    @classmethod
    def joined(cls, parts: Sequence["Ballots"]) -> "Ballots":
        """One after another. The voters of later parts are numbered on from the earlier ones."""
        if len(parts) == 1:
            return parts[0]
        numbers, last = [], 0
        for part in parts:
            numbers.append(part.number + last)
            last += int((part.number + part.count).max(initial=1)) - 1
        times = [np.full(len(part), np.nan) if part.time is None else part.time for part in parts]
        lengths, item, place, count, rows_before, voter = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("lengths", "item", "place", "count", "rows_before", "voter")
        )
        time = np.concatenate(times) if any(part.time is not None for part in parts) else None
        whole = cls.of(lengths, item, place, count, voter, time)
        return attrs.evolve(whole, number=np.concatenate(numbers), rows_before=rows_before)

    def __len__(self) -> int:
        return len(self.count)

    def __getitem__(self, chosen: Ints | Bools | slice) -> "Ballots":
        lengths = self.lengths[chosen]
        marks = spans(self.starts[:-1][chosen], lengths)
        return Ballots(
            np.concatenate(([0], np.cumsum(lengths))),
            self.item[marks],
            self.place[marks],
            self.count[chosen],
            self.number[chosen],
            self.rows_before[chosen],
            self.voter[chosen],
            None if self.time is None else self.time[chosen],
        )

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
        later = np.repeat(starts[1:], lengths) - marks - 1
        left, right = np.repeat(marks, later), spans(marks + 1, later)
        return BallotPairs(
            np.repeat(np.arange(start, start + len(lengths)), lengths * (lengths - 1) // 2),
            self.item[left],
            self.item[right],
            np.sign(self.place[right] - self.place[left]).astype(np.int8),
        )

    def batches(self) -> Iterator[BallotPairs]:
        """`pairs`, for few enough ballots at a time that memory does not follow the pairs."""
        batch = np.cumsum(self.sizes) // _BATCH_PAIRS
        edges = np.flatnonzero(np.diff(batch, prepend=-1, append=-1)).tolist()
        return map(self.pairs, edges[:-1], edges[1:])

    def __reduce__(self) -> tuple[Any, ...]:
        columns = attrs.astuple(self, recurse=False)
        return _unpacked, (*map(narrowed, columns[:-1]), self.time)


def _unpacked(*columns: Any) -> Ballots:
    return Ballots(*map(widened, columns))
