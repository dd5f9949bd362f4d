"""A limit on how much any one voter can weigh."""

from typing import ClassVar

import numpy as np

from arena.defences.tallies import with_room
from arena.model.arrays import Floats, Ints
from arena.model.defence import Decision, Defence
from arena.model.errors import real_number
from arena.model.graph import ComparisonGraph
from arena.model.view import Board
from arena.model.votes import Votes


class VoterCap(Defence):
    """Weighs down each voter who has cast more than so many votes, to that weight in all.

    Parameters
    ----------
    votes
        The most that one voter weighs. Each vote of a voter with n > ``votes`` counts as
        ``votes`` / n, among the starting votes too. Votes with no voter count in full.
    """

    name: ClassVar[str] = "voter-cap"
    uses_records = False

    def __init__(self, votes: float = 20) -> None:
        real_number("votes", votes, strict=True)
        self.votes = votes
        self.reset()

    def reset(self) -> None:
        self._cast: Ints = np.zeros(0, np.int64)

    def prepare(self, board: Board) -> Decision | None:
        return self.review(board.votes, board)

    def review(self, votes: Votes, board: Board) -> Decision | None:
        voters, added = np.unique(votes.voter[votes.voter >= 0], return_counts=True)
        self._cast = with_room(self._cast, int(voters.max(initial=-1)) + 1)
        self._cast[voters] += added
        heavy = voters[self._cast[voters] > self.votes]
        if not len(heavy):
            return None
        return Decision(weights=(heavy, _weights(self._cast[heavy], self.votes)))


def capped(graph: ComparisonGraph, votes: float) -> ComparisonGraph:
    """The votes as they count in a game under ``VoterCap(votes)``."""
    records = graph.records
    if records is None or records.voter is None:
        return graph
    named = records.voter >= 0
    cast = np.bincount(records.voter[named], records.count[named], 1)
    factors = np.where(named, _weights(cast, votes)[records.voter], 1.0)
    return ComparisonGraph.from_records(records.weighted(factors))


def _weights(cast: Ints | Floats, cap: float) -> Floats:
    # Rounded down as the referee rounds, so that sums of them are exact.
    weights: Floats = np.floor(cap / np.maximum(cast, cap) * 2**28) / 2**28
    return weights
