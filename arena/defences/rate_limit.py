"""A cap on how fast a pair or an item can gain."""

from typing import ClassVar

import numpy as np

from arena.model.arrays import Ints, running_totals
from arena.model.defence import Defence
from arena.model.errors import whole_number
from arena.model.moves import Move, favoured, is_tie
from arena.model.view import Board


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
        counts = changes.counts * ~tied
        for groups, cap in ((helped * len(changes.items) + harmed, self.pair), (helped, self.item)):
            if cap is not None:
                counts = _capped(groups, counts, cap)
        return np.where(tied, changes.counts, counts)


def _capped(groups: Ints, counts: Ints, cap: int) -> Ints:
    """Scale each group's counts down in proportion, to a sum of exactly ``cap``."""
    labels = np.unique(groups, return_inverse=True)[1]
    share = np.minimum(cap / np.maximum(np.bincount(labels, counts), 1), 1)[labels]
    ends = running_totals(labels, counts)
    kept: Ints = (np.rint(ends * share) - np.rint((ends - counts) * share)).astype(np.int64)
    return kept
