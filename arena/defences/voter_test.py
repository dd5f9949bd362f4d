"""Withdrawing the voters who favour or bury an item."""

from typing import Any, ClassVar

import numpy as np

from arena.defences.favouritism import Favouritism
from arena.defences.tallies import VoteRows
from arena.model.arrays import Ints
from arena.model.defence import Decision, Defence
from arena.model.errors import real_number
from arena.model.view import Board
from arena.model.votes import Votes
from arena.rankers import BradleyTerry

#: The fit and the spread of tastes are estimated afresh once the votes have grown by this factor,
#: which keeps the mean cost of a vote constant.
_GROWTH = 1.25


class VoterTest(Defence):
    """Withdraws all the votes of any voter who favours or buries an item beyond honest taste.

    The test is that of `inspect`, and covers the starting votes too. A voter whom later votes
    clear counts again.

    Parameters
    ----------
    false_alarms
        The most that the share may be of honest voters who are withdrawn at any one time.
    """

    name: ClassVar[str] = "voter-test"
    uses_records = False

    def __init__(self, false_alarms: float = 0.01) -> None:
        self.false_alarms = real_number("false_alarms", false_alarms, 0, 1, strict=True)
        self.reset()

    def reset(self) -> None:
        self._test: Favouritism | None = None
        self._fitted = self._added = 0
        self._flagged_cells: Ints = np.zeros(0, np.int64)
        self._withdrawn: Ints = np.zeros(0, np.int64)

    def _state_to_compare(self) -> dict[str, Any]:
        """What the referee compares between rounds to find a cycle.

        The totals are left out: they are large, and change only when the other fields do.
        """
        return vars(self) | {"_test": None}

    def prepare(self, board: Board) -> Decision | None:
        return self._judged(self._refitted(board))

    def review(self, votes: Votes, board: Board) -> Decision | None:
        if not len(votes):
            return None
        stale = self._test is None or self._fitted + self._added > _GROWTH * self._fitted
        cells = self._refitted(board) if stale else self._flagged_cells
        assert self._test is not None
        self._added += len(votes)
        changed = self._test.add(_rows(votes))
        decision = self._judged(np.union1d(cells, changed))
        # Only now, so that a flood of accounts cannot set the standard by which it is judged.
        self._test.join_crowd(changed)
        return decision

    def _refitted(self, board: Board) -> Ints:
        """Start the totals again from all the earlier votes, and give their cells."""
        votes, scores = board.votes, BradleyTerry().scores(board.graph.without_records())
        self._test, self._added = Favouritism(_rows(votes), scores), 0
        # Votes with no voter say nothing of tastes, and cost little to go over.
        self._fitted = max(int(np.count_nonzero(votes.voter >= 0)), len(votes) // 20)
        return self._test.cells

    def _judged(self, cells: Ints) -> Decision | None:
        """Test these cells, which include all that were flagged, and weigh those who change."""
        assert self._test is not None
        evidence = self._test.evidence(cells)
        flagged = evidence.p <= self.false_alarms
        before, self._withdrawn = self._withdrawn, np.unique(evidence.voter[flagged])
        self._flagged_cells = cells[flagged]
        if not len(changed := np.setxor1d(before, self._withdrawn, assume_unique=True)):
            return None
        return Decision(weights=(changed, np.isin(changed, before) * 1.0))


def _rows(votes: Votes) -> VoteRows:
    return VoteRows(votes.first, votes.second, votes.outcome, votes.voter)
