"""Head-to-head leads, and the edits that raise them.

Entry (i, j) of a matrix is about the lead of i over j. A *rise* is what edits add to a lead.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from arena.model.arrays import Floats
from arena.search.workspace import Workspace

#: The price of a rise that the moves cannot make.
NEVER = 1e18


class Leads:
    """The leads at some counts, and what it costs to raise them."""

    def __init__(self, space: Workspace, votes: Floats, moves: Sequence[str]) -> None:
        self.space, self.votes, self.moves = space, votes, moves
        wins = space.pairs.dense(*space.weights(votes))
        self.leads, self._against = wins - wins.T, space.pairs.dense(*votes).T
        self.scores = space.ranker.scores(space.graph(votes))

    def edits(self, rises: Floats, at: Any) -> tuple[Floats, Floats, Floats]:
        """The additions, deletions and flips that make some rises, or come nearest."""
        rises, against = np.ceil(np.maximum(rises, 0) - 1e-9), self._against[at]
        # An odd rise ends with some other edit, if there is one, so that it is exact.
        halves = np.floor(rises / 2) if len(self.moves) > 1 else np.ceil(rises / 2)
        flips = np.minimum(halves, against) * ("flip" in self.moves)
        left = np.maximum(rises - 2 * flips, 0)
        if "add" in self.moves:
            return left, 0 * left, flips
        return 0 * left, np.minimum(left, against - flips) * ("delete" in self.moves), flips

    def costs(self, rises: Floats, at: Any) -> Floats:
        adds, deletes, flips = self.edits(rises, at)
        short = adds + deletes + 2 * flips < rises - 1e-9
        return np.where(short, NEVER, adds + deletes + flips)

    def total(self, rises: Floats) -> float:
        at = np.nonzero(rises > 0)
        return float(self.costs(rises[at], at).sum())

    def after(self, rises: Floats) -> Floats:
        at, pairs = np.nonzero(rises > 0), self.space.pairs
        adds, deletes, flips = self.edits(rises[at], at)
        change = np.zeros_like(rises)
        change[at] += adds + flips
        change[at[::-1]] -= deletes + flips
        return self.votes + np.array(
            (change[pairs.first, pairs.second], change[pairs.second, pairs.first])
        )
