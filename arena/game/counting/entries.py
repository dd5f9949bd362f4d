"""The lines of a ledger: every vote that was ever cast in a game, and every voter."""

from collections import defaultdict
from itertools import count as counting
from typing import Any

import numpy as np

from arena.game.counting.batch import HONEST, MAX_SINGLE_VOTES, STARTING, Entry
from arena.model.arrays import Bools, Floats, Ints, spans
from arena.model.items import Items
from arena.model.limits import check_size
from arena.model.records.rows import NO_VOTER, Outcomes, Rows

#: Newer votes than the index by voter holds are kept in lists, up to this many at a time.
_UNSORTED_VOTES = 50_000


class Entries:
    """Columns that grow. A vote's position is its id; only the first ``size`` are in use.

    Attributes
    ----------
    source, seen, shown_time
        As in `Entry`.
    stage
        How many of the defences have been shown it.
    held
        For each defence, whether it holds the vote.
    share, lost
        The weight with which it counts, and how much of the rest each defence took.
    """

    first: Ints
    second: Ints
    outcome: Outcomes
    voter: Ints
    time: Floats
    shown_time: Floats
    controls: Floats
    source: Ints
    seen: Ints
    round: Ints
    stage: Ints
    deleted: Bools
    held: Bools
    share: Floats
    lost: Floats

    def __init__(self, start: Rows, seen: Ints | int, defences: int) -> None:
        controls = 0 if start.controls is None else start.controls.shape[1]
        self._layout: dict[str, tuple[Any, tuple[int, ...]]] = {
            **dict.fromkeys(("first", "second", "voter", "seen"), (np.int64, ())),
            **dict.fromkeys(("source", "stage", "round"), (np.int32, ())),
            **dict.fromkeys(("time", "shown_time", "share"), (np.float64, ())),
            "outcome": (np.int8, ()),
            "deleted": (np.bool_, ()),
            "controls": (np.float64, (controls,)),
            "held": (np.bool_, (defences,)),
            "lost": (np.float64, (defences,)),
        }
        self.size = self._room = 0
        self.has_times, self._latest = start.time is not None, np.nan
        self.append(start, start.voter_or_none, STARTING, seen, 0)
        self.stage[: self.size], self.share[: self.size] = defences, 1.0
        self._listed = 0
        self._by_voter = self._sorted_voters = np.zeros(0, np.int64)
        self._recent: defaultdict[int, list[int]] = defaultdict(list)

    def append(
        self, rows: Rows, voters: Ints, source: Ints | int, seen: Ints | int, number: int
    ) -> Ints:
        """Enter votes that do not count yet, and give their ids."""
        new = slice(self.size, self.size + len(rows))
        if new.stop > self._room or not self._room:
            self._grow(new.stop)
        self.first[new], self.second[new], self.outcome[new] = rows.first, rows.second, rows.outcome
        self.voter[new], self.source[new], self.seen[new] = voters, source, seen
        if number:
            self.round[new] = number
        if rows.controls is not None:
            self.controls[new] = rows.controls
        if self.has_times:
            times = np.full(len(rows), np.nan) if rows.time is None else rows.time
            self._latest = np.fmax.reduce(times, initial=self._latest)
            self.time[new] = np.where(np.isnan(times), self._latest, times) if number else times
            self.shown_time[new] = self.time[new]
        self.size = new.stop
        return np.arange(new.start, new.stop)

    def _grow(self, needed: int) -> None:
        check_size("votes to keep one by one", needed, MAX_SINGLE_VOTES)
        self._room = 2 * needed + 1024  # Pages that are never written take no memory.
        for name, (kind, shape) in self._layout.items():
            column = np.zeros((self._room, *shape), kind)
            if self.size:
                column[: self.size] = getattr(self, name)[: self.size]
            setattr(self, name, column)

    def rows(self, ids: Ints) -> Rows:
        """The votes as they now stand, without their voters."""
        return Rows(self.first[ids], self.second[ids], self.outcome[ids], self.share[ids])

    def cast_by(self, voters: Ints) -> Ints:
        """The ids of some distinct voters' votes, in order."""
        if self.size - self._listed > _UNSORTED_VOTES or not self._listed:
            self._by_voter = np.argsort(self.voter[: self.size], kind="stable")
            self._sorted_voters = self.voter[self._by_voter]
            self._listed = self.size
            self._recent.clear()
        for at, voter in enumerate(self.voter[self._listed : self.size].tolist(), self._listed):
            self._recent[voter].append(at)
        self._listed = self.size
        begins = np.searchsorted(self._sorted_voters, voters, side="left")
        ends = np.searchsorted(self._sorted_voters, voters, side="right")
        recent = [at for voter in voters.tolist() for at in self._recent.get(voter, ())]
        older = self._by_voter[spans(begins, ends - begins)]
        return np.sort(np.concatenate((older, np.array(recent, np.int64))))


class VoterList:
    """Numbers the voters as they first appear, and gives each a name of its own.

    Attributes
    ----------
    accounts
        For each attacker, its accounts' numbers by the names that it knows them by.
    """

    def __init__(self, starting: Items, attackers: int) -> None:
        self._starting = starting
        self._newcomers: list[str] = []
        self._by_name: dict[str, int] = {}
        self._honest: dict[str, int] = {}
        self.accounts: list[dict[str, int]] = [{} for _ in range(attackers)]

    def __len__(self) -> int:
        return len(self._starting) + len(self._newcomers)

    def numbers(self, entry: Entry) -> Ints:
        """The voter of each new vote."""
        names, given = [*entry.records.names, ""], entry.records.rows.voter_or_none
        pairs = list(zip(entry.source.tolist(), given.tolist(), strict=True))
        known = {pair: self._number(pair[0], names[pair[1]]) for pair in dict.fromkeys(pairs)}
        return np.fromiter(map(known.__getitem__, pairs), np.int64, len(pairs))

    def _number(self, source: int, name: str) -> int:
        if source == HONEST and name in self._starting:
            return self._starting.positions[name]
        numbers = self._honest if source == HONEST else self.accounts[source]
        if name not in numbers:
            wanted = name or (f"rival {source}" if source else "adversary")
            unused = _unused(wanted, self._starting, self._by_name)
            numbers[name] = self._by_name[unused] = len(self)
            self._newcomers.append(unused)
        return numbers[name]

    def find(self, attacker: int, name: str) -> int:
        """The voter that an attacker means by a name: its own account, if it has one."""
        for numbers in (self.accounts[attacker], self._by_name, self._starting.positions):
            if name in numbers:
                return numbers[name]
        return NO_VOTER - 1

    def name(self, number: int) -> str | None:
        if number < len(self._starting):
            return None if number == NO_VOTER else self._starting[number]
        return self._newcomers[number - len(self._starting)]

    def names(self, numbers: Ints) -> Any:
        return np.array(list(map(self.name, numbers.tolist())), object)

    def everyone(self, *, disguised: bool) -> Items:
        """All the names. In disguise, no newcomer's says whether it is an account."""
        newcomers = self._newcomers
        if disguised:
            newcomers = [
                _unused(f"newcomer {n + 1}", self._starting) for n in range(len(newcomers))
            ]
        return Items((*self._starting, *newcomers)) if newcomers else self._starting


def _unused(name: str, *taken: Any) -> str:
    variants = (f"{name} ({number})" if number > 1 else name for number in counting(1))
    return next(variant for variant in variants if not any(variant in names for names in taken))
