"""The base class of defences."""

from typing import Any

from arena.model.moves import Move
from arena.model.ranking import Ranking
from arena.model.view import Board


class Defence:
    """Stands before the ranker. Write `screen`, `publish` or both."""

    def reset(self) -> None:
        """Forget any earlier game. The referee calls this before the first round."""

    def screen(self, changes: Move, board: Board) -> Any:
        """Decide how much of this round's changes counts.

        ``changes`` holds honest and hostile edits mixed, one for each kind and ordered
        pair, and ``board`` is as the last round left it. Return a `Move` with the edits
        that count, or an array of how many votes of each edit count.
        """
        return changes

    def publish(self, ranking: Ranking, board: Board) -> Ranking:
        """Decide what is shown in place of ``ranking``. It may leave items out."""
        return ranking
