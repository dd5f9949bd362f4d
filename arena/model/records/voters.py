"""The votes grouped by who cast them, for whatever treats a voter as one unit."""

import attrs
import numpy as np

from arena.model.arrays import Counts, Ints
from arena.model.items import Items
from arena.model.records.ballots import BALLOT_NAME
from arena.model.records.records import Records
from arena.model.records.rows import NO_VOTER, Rows


@attrs.frozen(eq=False)
class VoterGroups:
    """Voters who cast just the same, as one group. No ballot is written out more than once.

    The named voters come first, in the order of ``names``, one to a group. Then comes a group for
    each distinct ballot, then one for each row with no voter, whose votes count as a voter each.

    Attributes
    ----------
    votes
        What one voter of each group cast, in no order; its ``voter`` is the group.
    copies
        How many voters each group has.
    ballot
        For each group, its position in the records' ballots if it cast just that; otherwise -1.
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
        return self.votes.voter_or_none

    def name(self, group: int, copy: int = 0) -> str | None:
        """What `Move.delete` calls one of a group's voters; None for a vote with no voter."""
        if group < len(self.names):
            return self.names[group]
        at = group - len(self.names)
        return (
            f"{BALLOT_NAME}{self._first_numbers[at] + copy}"
            if at < len(self._first_numbers)
            else None
        )


def voter_groups(records: Records) -> VoterGroups:
    rows, ballots, named = records.rows, records.ballots, len(records.names)
    parts, copies = [], [np.ones(named, np.int64)]
    whole, numbers = np.full(named, -1), np.zeros(0, np.int64)
    if ballots is not None:
        unnamed, pairs = ballots.voter == NO_VOTER, ballots.pairs()
        group = np.where(unnamed, named + np.cumsum(unnamed) - 1, ballots.voter)
        count = np.where(unnamed, 1, ballots.count)[pairs.ballot]
        parts.append(Rows(*pairs[1:], count, group[pairs.ballot]))
        copies.append(ballots.count[unnamed])
        numbers, whole = ballots.number[unnamed], np.full(named + unnamed.sum(), -1)
        whole[group] = np.arange(len(ballots))
        repeated = np.bincount(group, np.where(unnamed, 1, ballots.count), len(whole)) > 1
        whole[repeated] = whole[rows.voter_or_none[rows.voter_or_none != NO_VOTER]] = -1
    if (alone := rows.voter_or_none == NO_VOTER).any():
        copies.append(rows.count[alone])
        group = np.where(alone, len(whole) + np.cumsum(alone) - 1, rows.voter_or_none)
        rows = attrs.evolve(rows, voter=group, count=np.where(alone, 1, rows.count))
        whole = np.concatenate((whole, np.full(alone.sum(), -1)))
    votes = Rows.joined([*parts, rows])
    return VoterGroups(votes, np.concatenate(copies), whole, records.names, numbers)
