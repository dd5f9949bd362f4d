"""A bound for bradley-terry from two items' results alone ("Like opponents" in the docs).

It needs no bound on how far the other scores move, so it holds where they can move far.
"""

from collections.abc import Sequence

import numpy as np

from arena.audit.bounds.laws import LogisticLaw
from arena.audit.bounds.network import Network
from arena.audit.bounds.supply import ROUNDING, Supply
from arena.model.arrays import Floats, Ints, sum_by
from arena.search.voters.electorate import Electorate

_MOST_CELLS = 1_000_000


def can_compare_opponents(network: Network, electorate: Electorate) -> bool:
    """Whether `OpponentBound.needed` applies. A new ballot may change anyone's opponents."""
    accounts = electorate.per_voter is not None and not electorate.has_ballot.any()
    small = len(electorate) * network.pairs.size <= _MOST_CELLS
    return accounts and small and isinstance(network.law, LogisticLaw)


class OpponentBound:
    """Suppose that the target ends on top, so that it wins from half to all of its games.

    Its expected wins then exceed the rival's, except as far as their opponents differ. Both
    tables have a row for all the votes, then one for what deleting a voter of each group adds.
    """

    def __init__(self, network: Network, electorate: Electorate, target: int, rival: int) -> None:
        self._electorate, pairs = electorate, network.pairs
        sides = 1.0 * (np.arange(pairs.size) == target) - (np.arange(pairs.size) == rival)
        entries = np.flatnonzero(
            np.abs(sides)[np.array(electorate.ends)].any(axis=0)[electorate.tally]
        )
        tally, length = electorate.tally[entries], len(electorate) + 1
        row = np.concatenate((np.zeros(len(pairs), np.int64), electorate.group[entries] + 1))
        first, second = np.hstack(
            ((pairs.first, pairs.second), np.array(electorate.ends)[:, tally])
        )
        wins, losses = np.hstack((network.weights, -np.array(electorate.tallies.weights)[:, tally]))
        #: The target's wins less the rival's.
        self._surplus = sum_by(row, wins * sides[first] + losses * sides[second], length)
        cells = np.concatenate((row * pairs.size + second, row * pairs.size + first))
        games = np.tile(wins + losses, 2) * np.concatenate((sides[first], sides[second]))
        #: Its games against each other item, less the rival's.
        self._extra_games = sum_by(cells, games, length * pairs.size).reshape(length, -1)[
            :, sides == 0
        ]
        across = sides[first] - sides[second]
        self._rewritten = -sum_by(
            row, np.maximum(across, 0) * losses - np.minimum(across, 0) * wins, length
        )
        self._rounding = ROUNDING * float(network.weights.sum())

    def gains(self, deleted: Ints, most: int) -> Floats:
        """Once some are deleted, a table whose rows must reach 0 if ``most`` more are to do it."""
        left = np.concatenate(([0], deleted + 1))
        extra, changes = self._extra_games[left].sum(axis=0), self._extra_games[1:]
        # The attacker is given the least chance against those met more, and the most otherwise.
        chances, turning = np.where(extra > 0, 0.5, 1), np.where(extra > 0, -1, 1)
        start = self._surplus[left].sum() - extra @ chances + self._rounding
        turned = np.maximum(turning * changes - np.abs(extra) / most, 0).sum(axis=1) / 2
        return np.concatenate(([start], self._surplus[1:] - changes @ chances + turned))

    def needed(self, moves: Sequence[str], most: int) -> float:
        """Accounts needed, supposing that there are at most ``most``."""
        electorate, table = self._electorate, self.gains(np.zeros(0, np.int64), most)
        gains = np.maximum(table[1:] * ("delete" in moves), self._rewritten[1:] * ("flip" in moves))
        assert electorate.per_voter is not None
        unlimited = electorate.per_voter * ("add" in moves)
        return float(Supply(gains, 1.0 * electorate.copies, unlimited).needed(-table[0]))
