"""Two defences that set a fixed cap: on a round's changes, and on one voter's weight."""

from typing import ClassVar

import numpy as np

from arena.model.arrays import Floats, Ints, running_totals
from arena.model.defence import Decision, Defence
from arena.model.errors import real_number, whole_number
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move, favoured, is_tie
from arena.model.view import Board, Votes


class RateLimit(Defence):
    """Caps the changes in favour of one side of a pair, and of one item, in a round.

    Parameters
    ----------
    pair, item
        The caps, in votes touched. With neither given they are 10 and 40; with one, the
        other is off.
    """

    name: ClassVar[str] = "rate-limit"
    uses_records = False

    def __init__(self, pair: int | None = None, item: int | None = None) -> None:
        if pair is None and item is None:
            pair, item = 10, 40
        self.pair = None if pair is None else whole_number("pair", pair)
        self.item = None if item is None else whole_number("item", item)

    def screen(self, changes: Move, board: Board) -> Ints:
        helped, harmed = favoured(changes)
        tied = is_tie(changes.ops)  # A tie favours neither side.
        counts = np.where(tied, 0, changes.counts)
        sides = helped * len(changes.items) + harmed
        for groups, cap in ((sides, self.pair), (helped, self.item)):
            if cap is not None:
                counts = _scaled_to_cap(groups, counts, cap)
        return np.where(tied, changes.counts, counts)


def _scaled_to_cap(groups: Ints, counts: Ints, cap: int) -> Ints:
    """Scale each group's counts down in proportion, to a sum of exactly ``cap``."""
    labels = np.unique(groups, return_inverse=True)[1]
    share = np.minimum(cap / np.maximum(np.bincount(labels, counts), 1), 1)[labels]
    ends = running_totals(labels, counts)
    kept: Ints = (np.rint(ends * share) - np.rint((ends - counts) * share)).astype(np.int64)
    return kept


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
        newcomers = max(int(voters.max(initial=-1)) + 1 - len(self._cast), 0)
        self._cast = np.append(self._cast, np.zeros(newcomers, np.int64))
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
    """Each vote's weight, rounded down as the referee rounds it, so that sums are exact."""
    weights: Floats = np.floor(cap / np.maximum(cast, cap) * 2**28) / 2**28
    return weights
