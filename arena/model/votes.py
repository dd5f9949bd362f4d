"""Single votes, as a defence reviews them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from arena.model.arrays import Floats, Ints
from arena.model.display import counted
from arena.model.items import Items
from arena.model.output.tables import Tabular


class ReviewedVote(NamedTuple):
    """One row of `Votes`, with its items by name. In a tie, ``winner`` is just one of the two."""

    id: int
    winner: str
    loser: str
    tie: bool
    voter: int
    time: float
    round: int


@attrs.frozen(eq=False, repr=False)
class Votes(Tabular):
    """Single votes in order of arrival. ``votes[mask]`` picks some, and ``+`` joins two sets.

    Attributes
    ----------
    id
        Each vote's number in the game, from 0.
    first, second, outcome
        Positions in ``items``, with ``first < second``; 1, 0.5 or 0 as ``first`` won, tied or lost.
    voter
        Voters are numbered from 0, newcomers as they appear. A starting vote without one has -1.
    time
        In seconds where the data have times, and otherwise the round.
    round
        The round in which the vote arrived; 0 for the starting votes.
    """

    items: Items
    id: Ints
    first: Ints
    second: Ints
    outcome: Floats
    voter: Ints
    time: Floats
    round: Ints

    def _arrays(self) -> tuple[Any, ...]:
        return self.id, self.first, self.second, self.outcome, self.voter, self.time, self.round

    def __len__(self) -> int:
        return len(self.id)

    def __getitem__(self, chosen: Any) -> "Votes":
        if isinstance(chosen, list) and not chosen:
            chosen = slice(0)
        return Votes(self.items, *(np.atleast_1d(column[chosen]) for column in self._arrays()))

    def __add__(self, other: "Votes") -> "Votes":
        pairs = zip(self._arrays(), other._arrays(), strict=True)
        return Votes(self.items, *map(np.concatenate, pairs))

    def __iter__(self) -> Iterator[ReviewedVote]:
        return map(ReviewedVote, *self._columns().values())

    def _headline(self) -> str:
        return counted(len(self), "vote")

    def _columns(self) -> dict[str, Any]:
        lost = self.outcome == 0
        return {
            "id": self.id.tolist(),
            "winner": self.items.pick(np.where(lost, self.second, self.first)),
            "loser": self.items.pick(np.where(lost, self.first, self.second)),
            "tie": (self.outcome == 0.5).tolist(),
            "voter": self.voter.tolist(),
            "time": self.time.tolist(),
            "round": self.round.tolist(),
        }
