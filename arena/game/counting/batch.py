"""A round's votes on their way to being counted: as edits by source, or one by one."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from arena.game.rounds import NOTHING, Stopped
from arena.model.arrays import Bools, Counts, Floats, Ints
from arena.model.errors import InputError
from arena.model.items import Items
from arena.model.limits import check_size
from arena.model.moves import ADD, ADD_TIE, Move, is_addition, move_from_arrays
from arena.model.records.joining import added_votes
from arena.model.records.records import Records
from arena.model.records.rows import NO_VOTER, SECOND_WINS, TIE, Rows, ones

if TYPE_CHECKING:
    from arena.game.traffic.sight import Sight

#: Where a vote came from, if not from an attacker; attackers are numbered from 0.
STARTING, HONEST = -2, -1
#: The most votes in a game that keeps them one by one. Below it, sums of weights are exact.
MAX_SINGLE_VOTES = 2**25
#: As bits, one for each attacker.
SEEN_BY_ALL = -1


class Batch(NamedTuple):
    """A round's changes by source: the adversary, and honest votes that it does or does not see."""

    attack: Move = NOTHING
    seen: Move = NOTHING
    unseen: Move = NOTHING


class Runs(NamedTuple):
    """Each honest vote's run, such as its ballot, and those of the votes on either side."""

    number: Ints
    before: int
    after: int


class Entry(NamedTuple):
    """New votes one by one. A hostile vote's voter is its account, as its owner names it.

    Attributes
    ----------
    source, seen
        For each vote: `HONEST` or its attacker, and a bit for each attacker that sees it.
    span, time_unit
        When the round begins and ends, and the unit to which its times are rounded, or 0.
    shown_time
        The times that the defences are shown, if not the true ones.
    runs
        None unless the honest votes come in runs.
    """

    records: Records
    source: Ints
    seen: Ints
    span: tuple[float, float] | None = None
    time_unit: float = 0.0
    shown_time: Floats | None = None
    runs: Runs | None = None

    @classmethod
    def empty(cls, items: Items) -> "Entry":
        return cls(Records(items, Rows.empty()), np.zeros(0, np.int64), np.zeros(0, np.int64))

    @classmethod
    def honest(
        cls,
        records: Records,
        visible: Bools,
        sights: Sequence["Sight | None"],
        span: tuple[float, float] | None,
        time_unit: float = 0.0,
    ) -> "Entry":
        """``visible`` marks what the first attacker sees; what the others see is drawn here."""
        seen = _seen_bits(records.rows, sights, 0)
        seen[~visible] &= ~1
        return cls(records, np.full(len(visible), HONEST), seen, span, time_unit)

    @classmethod
    def hostile(cls, records: Records, at: int, sights: Sequence["Sight | None"]) -> "Entry":
        return cls(records, np.full(len(records.rows), at), _seen_bits(records.rows, sights, at))

    @classmethod
    def joined(cls, parts: Sequence["Entry"]) -> "Entry":
        names, rows = Items(), []
        for part in parts:
            names, numbers = names.extended(part.records.names)
            voters = np.append(numbers, NO_VOTER)[part.records.rows.voter_or_none]
            rows.append(attrs.evolve(part.records.rows, voter=voters))
        records = attrs.evolve(parts[0].records, rows=Rows.joined(rows), names=names)
        source = np.concatenate([part.source for part in parts])
        return cls(records, source, np.concatenate([part.seen for part in parts]))

    def chosen(self, rows: Ints | Bools) -> "Entry":
        records = attrs.evolve(self.records, rows=self.records.rows[rows])
        runs = self.runs and self.runs._replace(number=self.runs.number[rows])
        source, seen = self.source[rows], self.seen[rows]
        return self._replace(records=records, source=source, seen=seen, runs=runs)

    def seen_by(self, attacker: int) -> Bools:
        return np.asarray(self.seen >> attacker & 1 == 1)


def _seen_bits(rows: Rows, sights: Sequence["Sight | None"], sees_all: int) -> Ints:
    """Draw who sees each vote, for every attacker but one."""
    bits = np.full(len(rows), SEEN_BY_ALL)
    for at, sight in enumerate(sights):
        if sight is not None and at != sees_all:
            bits[~sight.of_votes(rows.first, rows.second)] &= ~(1 << at)
    return bits


class Arrivals:
    """A round's honest votes, as the first attacker does and does not see them.

    Most games only count them, so they are listed one by one, in `entry`, on demand.
    """

    def __init__(
        self, count: int, seen: Move, unseen: Move, entry: Callable[[], Entry] | None
    ) -> None:
        self.count, self.seen, self.unseen, self._make_entry = count, seen, unseen, entry

    @cached_property
    def _entry(self) -> Entry | None:
        return None if self._make_entry is None else self._make_entry()

    def entry(self, items: Items) -> Entry:
        return Entry.empty(items) if self._entry is None else self._entry


NO_ARRIVALS = Arrivals(0, NOTHING, NOTHING, None)


class Counted(NamedTuple):
    """What came to count in a round, and what ceased to; the tuples follow the attackers.

    Attributes
    ----------
    evidence
        Gives what the log needs to count the round again without the defences.
    """

    attacks: tuple[Move, ...]
    honest: Move
    stopped: tuple[Stopped, ...]
    withdrawn: tuple[Move, ...]
    honest_withdrawn: Move
    evidence: Callable[[], Mapping[str, Any]]


def one_by_one(records: Records) -> Records:
    """The same records, with a row for each single vote."""
    mend = "Rivals, recorded votes and defences that review them keep each vote."
    check_size("votes to keep one by one", len(records), MAX_SINGLE_VOTES, mend)
    records = records.written_out
    rows = records.rows
    if (rows.count == 1).all():
        return records
    if (rows.count % 1).any():
        raise InputError("this game keeps each vote, so it cannot start from fractions of votes")
    rows = rows[np.repeat(np.arange(len(rows)), rows.count.astype(np.int64))]
    return attrs.evolve(records, rows=attrs.evolve(rows, count=ones(len(rows))))


def single_votes(move: Move) -> Records:
    """The votes that a move adds, in its order."""
    return one_by_one(added_votes(move.with_counts(move.counts * is_addition(move.ops))))


def as_move(items: Items, rows: Rows, voters: Counts | None = None) -> Move:
    """An edit that adds each vote. Like votes that follow each other share one."""
    tie = rows.outcome == TIE
    swap = np.where(tie, rows.first > rows.second, rows.outcome == SECOND_WINS)
    winners = np.where(swap, rows.second, rows.first)
    losers = rows.first + rows.second - winners
    new = np.ones(len(rows), np.bool_)
    new[1:] = (winners[1:] != winners[:-1]) | (losers[1:] != losers[:-1]) | (tie[1:] != tie[:-1])
    if voters is not None:
        new[1:] |= voters[1:] != voters[:-1]
    starts = np.flatnonzero(new)
    ops, counts = np.where(tie[starts], ADD_TIE, ADD), np.diff(starts, append=len(rows))
    named = None if voters is None else voters[starts]
    return move_from_arrays(items, ops, winners[starts], losers[starts], counts, named)
