"""A ledger's past: the records as they stood after any round, worked out only when asked for."""

from typing import NamedTuple

import attrs
import numpy as np

from arena.game.counting.entries import Entries, VoterList
from arena.model.arrays import Floats, Ints
from arena.model.records.records import Records
from arena.model.records.rows import Outcomes, Rows, ones


class Snapshot(NamedTuple):
    """Some votes as they stood at some moment."""

    ids: Ints
    outcome: Outcomes
    share: Floats

    @classmethod
    def of(cls, entries: Entries, ids: Ints) -> "Snapshot":
        return cls(ids, entries.outcome[ids], entries.share[ids])


class History:
    """Version 0 is the start, and each `note` makes one more."""

    def __init__(self, start: Records, entries: Entries, voters: VoterList) -> None:
        self._start, self._entries, self._voters = start, entries, voters
        self._sizes = [entries.size]
        self._changes: list[list[Snapshot]] = []

    @property
    def version(self) -> int:
        return len(self._changes)

    def note(self, changes: list[Snapshot]) -> None:
        self._sizes.append(self._entries.size)
        self._changes.append(changes)

    def votes_at(self, version: int) -> Snapshot:
        """Every vote that had been cast by then, as it then stood."""
        entries, size = self._entries, self._sizes[version]
        used = slice(self._sizes[-1])
        outcome, share = entries.outcome[used].copy(), entries.share[used].copy()
        for changes in reversed(self._changes[version:]):
            for before in reversed(changes):
                outcome[before.ids], share[before.ids] = before.outcome, before.share
        return Snapshot(np.arange(size), outcome[:size], share[:size])

    def records(self, version: int, attacker: int | None, disguised: bool) -> Records:
        """The counted votes: all of them, or those that an attacker sees."""
        entries, size, starting = self._entries, self._sizes[version], self._sizes[0]
        _, outcome, share = self.votes_at(version)
        counts = share > 0
        if attacker is not None:
            counts &= entries.seen[:size] >> attacker & 1 == 1
        ids = np.flatnonzero(counts)
        first, second = entries.first[ids], entries.second[ids]
        outcome, share = outcome[ids], share[ids]
        controls = entries.controls[ids] if entries.controls.shape[1] else None
        if disguised:  # An added vote has its winner on the first side.
            swap = (first > second) & (ids >= starting)
            first[swap], second[swap], outcome[swap] = second[swap], first[swap], -outcome[swap]
            if controls is not None:
                controls[swap] *= -1
        names, pooled = self._voters.everyone(disguised=disguised), self._start.rows.pooled
        rows = Rows(
            first,
            second,
            outcome,
            ones(len(ids)) if (share == 1).all() else share,
            entries.voter[ids] if names else None,
            (entries.shown_time if disguised else entries.time)[ids] if entries.has_times else None,
            controls,
            None if pooled is None else np.append(pooled, np.zeros(size - starting, np.bool_))[ids],
        )
        rows = _pooled_again(rows)
        return attrs.evolve(self._start, names=names).with_rows(rows)


def _pooled_again(rows: Rows) -> Rows:
    """Votes that came as counts are given back as counts."""
    if rows.pooled is None or not len(rows):
        return rows
    same = rows.pooled[1:] & rows.pooled[:-1]
    for column in (rows.first, rows.second, rows.outcome):
        same &= column[1:] == column[:-1]
    starts = np.flatnonzero(np.append(True, ~same))
    return attrs.evolve(rows[starts], count=np.add.reduceat(rows.count, starts))
