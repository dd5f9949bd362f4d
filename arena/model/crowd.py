"""The base class of crowds, which cast a game's honest votes."""

from collections.abc import Sequence
from typing import Any

from arena.model.naming import agent_repr
from arena.model.view import Board


class Crowd:
    """The honest voters: who they are, and how they vote. Write `vote`.

    Attributes
    ----------
    uses_records
        Set it to False if it never reads ``board.graph.records``, and they need not be kept.
    """

    uses_records: bool = True

    def reset(self) -> None:
        """Forget any earlier game. The referee calls this before the first round."""

    def vote(self, pairs: Sequence[tuple[str, str]], board: Board) -> Any:
        """Vote once on each pair that the platform has drawn for this round.

        ``board.ranking`` is what was published, and ``board.truth`` how strong the items are.
        Return 1, ½ or 0 for the first item of each pair. To name the voters too, return
        ``outcomes, voters``, or a list with an ``(outcome, voter)`` for each pair.
        """
        raise NotImplementedError(f"{type(self).__name__} must define vote(pairs, board)")

    def __repr__(self) -> str:
        return agent_repr(self)
