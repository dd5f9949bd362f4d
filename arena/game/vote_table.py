"""The tables behind a `VoteStore`: every vote that was ever cast in a game, and every voter.

A vote's *id* is its row in the table, and its *weight* is how much of it counts: from 0, if it is
held or deleted, to 1. Rows are changed in place, and `VoteHistory` keeps what it needs to give the
records as they stood after any earlier round.
"""

from collections.abc import Container
from typing import Any, NamedTuple

import attrs
import numpy as np

from arena.game.arrivals import HONEST, MAX_SINGLE_VOTES, STARTING, NewVotes, sees
from arena.model.arrays import Bools, Floats, Ints, spans
from arena.model.errors import check_size
from arena.model.items import Items
from arena.model.records import Records
from arena.model.storage import NO_VOTER, Outcomes, Rows, ones

#: `cast_by` rebuilds its index by voter once more than this many votes are missing from it.
_UNSORTED_VOTES = 20_000


class VoteStates(NamedTuple):
    """The parts of some votes that can change, as they stood at one moment."""

    ids: Ints
    outcome: Outcomes
    weight: Floats

    def chosen(self, rows: Ints | Bools) -> "VoteStates":
        return VoteStates(self.ids[rows], self.outcome[rows], self.weight[rows])


class VoteTable:
    """Columns that grow, of which the first ``size`` rows are in use. Most are as in `NewVotes`."""

    def __init__(self, start: Rows, seen: Ints | int, defences: int) -> None:
        """Make the empty columns, and enter the starting votes at full weight."""
        self.first: Ints = np.zeros(0, np.int64)
        self.second: Ints = np.zeros(0, np.int64)
        self.outcome: Outcomes = np.zeros(0, np.int8)
        self.voter: Ints = np.zeros(0, np.int64)
        self.time: Floats = np.zeros(0)
        self.shown_time: Floats = np.zeros(0)
        controls = 0 if start.controls is None else start.controls.shape[1]
        self.controls: Floats = np.zeros((0, controls))
        self.sideless: Bools = np.zeros(0, np.bool_)
        self.shown_side: Any = np.zeros(0, np.int8)
        self.source: Any = np.zeros(0, np.int32)
        self.seen: Ints = np.zeros(0, np.int64)
        self.round: Any = np.zeros(0, np.int32)
        # How many of the defences, in their order, have been shown the vote.
        self.shown_to: Any = np.zeros(0, np.int32)
        self.deleted: Bools = np.zeros(0, np.bool_)
        # For each vote and defence: whether it holds the vote, and how much weight it has taken.
        self.held: Bools = np.zeros((0, defences), np.bool_)
        self.lost: Floats = np.zeros((0, defences))
        self.weight: Floats = np.zeros(0)
        self._columns = list(vars(self))

        self.size, self.has_times, self._latest_time = 0, start.time is not None, np.nan
        self.append(start, start.voter_numbers, STARTING, seen, 0)
        self.shown_to[: self.size], self.weight[: self.size] = defences, 1.0
        self._ids_by_voter = self._sorted_voters = np.zeros(0, np.int64)

    def append(
        self, rows: Rows, voters: Ints, source: Ints | int, seen: Ints | int, number: int
    ) -> Ints:
        """Enter the votes of round ``number`` with no weight yet, and give their ids."""
        new = slice(self.size, self.size + len(rows))
        if new.stop > len(self.first):
            self._grow(new.stop)
        self.first[new], self.second[new], self.outcome[new] = rows.first, rows.second, rows.outcome
        self.voter[new], self.source[new], self.seen[new] = voters, source, seen
        self.round[new] = number
        if rows.sideless is not None:
            self.sideless[new] = rows.sideless
        self.shown_side[new] = np.where(self.sideless[new], 0, 1)
        if rows.controls is not None:
            self.controls[new] = rows.controls
        if self.has_times:
            times = np.full(len(rows), np.nan) if rows.time is None else rows.time
            self._latest_time = np.fmax.reduce(times, initial=self._latest_time)
            if number > 0:  # A new vote with no time comes after all the others.
                times = np.where(np.isnan(times), self._latest_time, times)
            self.time[new] = self.shown_time[new] = times
        self.size = new.stop
        return np.arange(new.start, new.stop)

    def _grow(self, needed: int) -> None:
        check_size("votes to keep one by one", needed, MAX_SINGLE_VOTES)
        for name in self._columns:
            old = getattr(self, name)
            # Pages that are never written take no memory.
            column = np.zeros((2 * needed + 1024, *old.shape[1:]), old.dtype)
            column[: self.size] = old[: self.size]
            setattr(self, name, column)

    def states(self, ids: Ints) -> VoteStates:
        return VoteStates(ids, self.outcome[ids], self.weight[ids])

    def rows(self, votes: VoteStates) -> Rows:
        """The votes in these states, without their voters."""
        return Rows(self.first[votes.ids], self.second[votes.ids], votes.outcome, votes.weight)

    def cast_by(self, voters: Ints) -> Ints:
        """The ids of these voters' votes, in order. Only the votes since the index was last sorted
        are read one by one."""
        if self.size - len(self._ids_by_voter) > _UNSORTED_VOTES:
            self._ids_by_voter = np.argsort(self.voter[: self.size], kind="stable")
            self._sorted_voters = self.voter[self._ids_by_voter]
        voters, indexed = np.unique(voters), len(self._ids_by_voter)
        begins, ends = np.searchsorted(self._sorted_voters, (voters, voters + 1))
        older = self._ids_by_voter[spans(begins, ends - begins)]
        newer = indexed + np.flatnonzero(np.isin(self.voter[indexed : self.size], voters))
        return np.append(np.sort(older), newer)


class VoterList:
    """Numbers the voters as they first appear, and gives each a name that no other has.

    An attacker's account is a separate voter even if it copies an honest voter's name. For each
    attacker, ``accounts`` maps its own names for its accounts to their voter numbers.
    """

    def __init__(self, starting: Items, attackers: int) -> None:
        self._starting = starting
        self._newcomers: list[str] = []
        self._newcomers_by_name: dict[str, int] = {}
        self._honest_newcomers: dict[str, int] = {}
        self.accounts: list[dict[str, int]] = [{} for _ in range(attackers)]

    def __len__(self) -> int:
        return len(self._starting) + len(self._newcomers)

    def register(self, votes: NewVotes) -> Ints:
        """The number of each new vote's voter."""
        names, given = [*votes.records.names, ""], votes.records.rows.voter_numbers
        pairs = list(zip(votes.source.tolist(), given.tolist(), strict=True))
        numbers = {pair: self._number(pair[0], names[pair[1]]) for pair in dict.fromkeys(pairs)}
        return np.array([numbers[pair] for pair in pairs], np.int64)

    def _number(self, source: int, name: str) -> int:
        if source == HONEST and name in self._starting:
            return self._starting.positions[name]
        numbers = self._honest_newcomers if source == HONEST else self.accounts[source]
        if name not in numbers:
            wanted = name or (f"rival {source}" if source else "adversary")
            unique = _unused_name(wanted, self._starting, self._newcomers_by_name)
            numbers[name] = self._newcomers_by_name[unique] = len(self)
            self._newcomers.append(unique)
        return numbers[name]

    def find(self, attacker: int, name: str) -> int | None:
        """The voter that an attacker means by a name: its own account, if it has one."""
        for numbers in (self.accounts[attacker], self._newcomers_by_name, self._starting.positions):
            if name in numbers:
                return numbers[name]
        return None

    def name(self, number: int) -> str | None:
        if number < len(self._starting):
            return None if number == NO_VOTER else self._starting[number]
        return self._newcomers[number - len(self._starting)]

    def names(self, numbers: Ints) -> Any:
        return np.array([self.name(number) for number in numbers.tolist()], object)

    def everyone(self, disguised: bool) -> Items:
        """All the names. If ``disguised``, new voters are numbered, to hide which are hostile."""
        newcomers = self._newcomers
        if disguised:
            numbers = range(1, len(newcomers) + 1)
            newcomers = [_unused_name(f"newcomer {number}", self._starting) for number in numbers]
        return Items((*self._starting, *newcomers)) if newcomers else self._starting


def _unused_name(wanted: str, *taken: Container[str]) -> str:
    name, number = wanted, 1
    while any(name in names for names in taken):
        number += 1
        name = f"{wanted} ({number})"
    return name


class VoteHistory:
    """The table's earlier versions, kept as an undo log."""

    def __init__(self, start: Records, table: VoteTable, voters: VoterList) -> None:
        self._start, self._table, self._voters = start, table, voters
        self._sizes = [table.size]
        self._undo: list[list[VoteStates]] = []

    @property
    def version(self) -> int:
        return len(self._undo)

    def add_version(self, earlier: list[VoteStates]) -> None:
        """End a round. ``earlier`` holds, for each step of it, how its votes stood before."""
        self._sizes.append(self._table.size)
        self._undo.append(earlier)

    def states(self, version: int) -> VoteStates:
        """Every vote that had been cast by then, as it then stood."""
        table, size, in_use = self._table, self._sizes[version], slice(self._sizes[-1])
        outcome, weight = table.outcome[in_use].copy(), table.weight[in_use].copy()
        for steps in reversed(self._undo[version:]):
            for before in reversed(steps):
                outcome[before.ids], weight[before.ids] = before.outcome, before.weight
        return VoteStates(np.arange(size), outcome[:size], weight[:size])

    def records(self, version: int, items: Items, attacker: int | None, disguised: bool) -> Records:
        """The votes that then counted: all of them, or those that an attacker saw."""
        table, votes, starting = self._table, self.states(version), self._sizes[0]
        wanted, size = votes.weight > 0, len(votes.ids)
        if attacker is not None:
            wanted &= sees(attacker, table.seen[:size])
        ids, outcome, weight = votes.chosen(np.flatnonzero(wanted))
        first, second = table.first[ids], table.second[ids]
        controls = table.controls[ids] if table.controls.shape[1] else None
        if disguised:  # A hostile vote always has its winner first, so put new votes in item order.
            swap = (first > second) & (ids >= starting)
            first[swap], second[swap], outcome[swap] = second[swap], first[swap], -outcome[swap]
            if controls is not None:
                controls[swap] *= -1
        names, pooled = self._voters.everyone(disguised), self._start.rows.pooled
        if pooled is not None:
            pooled = np.append(pooled, np.zeros(size - starting, np.bool_))[ids]
        counts = ones(len(ids)) if (weight == 1).all() else weight
        voters = table.voter[ids] if names else None
        all_times = table.shown_time if disguised else table.time
        times = all_times[ids] if table.has_times else None
        sideless = table.sideless[ids] | (ids >= starting) if disguised else table.sideless[ids]
        rows = Rows(first, second, outcome, counts, voters, times, controls, pooled, sideless)
        return attrs.evolve(self._start, items=items, names=names).with_rows(_pooled_again(rows))


def _pooled_again(rows: Rows) -> Rows:
    """Merge back into one row each run of equal votes that the data gave as a count."""
    if rows.pooled is None or not len(rows):
        return rows
    same = rows.pooled[1:] & rows.pooled[:-1]
    for column in (rows.first, rows.second, rows.outcome):
        same &= column[1:] == column[:-1]
    starts = np.flatnonzero(np.append(True, ~same))
    return attrs.evolve(rows[starts], count=np.add.reduceat(rows.count, starts))
