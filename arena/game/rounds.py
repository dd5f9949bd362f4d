"""The record of one round."""

from collections.abc import Iterable
from typing import Any

import attrs

from arena.model.moves import Move, joined
from arena.model.ranking import Ranking

NOTHING = Move()


@attrs.frozen
class Stopped:
    """How many hostile edits, and how many honest votes, one defence kept from counting.

    A voter who is weighed down loses a fraction of each vote. In a single round the figures are
    negative if the defence released more than it held.

    Attributes
    ----------
    starting
        The part of ``honest`` that fell on the starting votes.
    """

    name: str
    hostile: float
    honest: float
    starting: float = 0

    @classmethod
    def of(cls, name: str, *amounts: float) -> "Stopped":
        return cls(name, *map(whole_if_possible, amounts))

    @classmethod
    def total(cls, rounds: Iterable["Stopped"]) -> "Stopped":
        names, *amounts = zip(
            *((r.name, r.hostile, r.honest, r.starting) for r in rounds), strict=True
        )
        return cls.of(names[0], *map(sum, amounts))


def whole_if_possible(amount: float) -> float:
    return int(amount) if amount % 1 == 0 else amount


@attrs.frozen(kw_only=True, slots=False)
class Turn:
    """One attacker's part in a round.

    Attributes
    ----------
    move, refusal
        What it played, and why that was refused; empty if it was legal.
    attack, withdrawn
        Its edits that came to count in this round, and deletions of its votes that ceased to.
    cost, spent
        What this move was charged, and all its moves so far.
    """

    move: Move
    refusal: str
    attack: Move
    withdrawn: Move = NOTHING
    cost: int
    spent: int
    goal_met: bool


@attrs.frozen(kw_only=True, slots=False)
class Round(Turn):
    """One round, as the referee recorded it. It has the fields of the adversary's `Turn`.

    Attributes
    ----------
    honest, honest_withdrawn
        The honest votes that came to count, and deletions of those that ceased to.
    arrivals
        How many honest votes arrived.
    distance, contraction
        How far the scores moved (Euclidean), and that over the last round's distance.
    """

    number: int
    honest: Move
    honest_withdrawn: Move = NOTHING
    arrivals: int
    stopped: tuple[Stopped, ...]
    ranking: Ranking
    distance: float
    contraction: float | None
    rivals: tuple[Turn, ...] = ()

    @property
    def turns(self) -> tuple[Turn, ...]:
        """The adversary's turn, and then each rival's."""
        return self, *self.rivals

    @property
    def edits(self) -> Move:
        """All that the round changed."""
        return joined([move for move, _ in self.changes()])

    def changes(self) -> list[tuple[Move, dict[str, Any]]]:
        """The parts of `edits` in order, each with the marks that it has in JSON."""
        turns = [(turn, {"rival": at} if at else {}) for at, turn in enumerate(self.turns)]
        return [
            (self.honest, {"honest": True}),
            *((turn.attack, marks) for turn, marks in turns),
            (self.honest_withdrawn, {"honest": True, "withdrawn": True}),
            *((turn.withdrawn, marks | {"withdrawn": True}) for turn, marks in turns),
        ]
