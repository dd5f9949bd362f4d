"""Let the searches, which edit counts, face a ranker that reads the records."""

from collections.abc import Callable
from typing import Any, ClassVar

import attrs
import numpy as np

from arena.model.arrays import Floats
from arena.model.balance import Balance
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move, move_for_change
from arena.model.ranker import Ranker


@attrs.frozen(eq=False)
class OnRecords(Ranker):
    """Ranks edited counts as ``ranker`` does ``source`` after the `move` that leads to them."""

    uses_records: ClassVar[bool] = False
    ranker: Ranker
    source: ComparisonGraph
    moves: tuple[str, ...]
    #: The ranker's condition, if it states one that holds.
    condition: Balance | None
    accounts: Callable[[Move], Move] | None

    def move(self, counts: ComparisonGraph) -> Move:
        source, size = self.source, len(counts.items)
        keys = np.union1d(source.keys, counts.keys)
        change = np.zeros((2, len(keys)))
        change[:, np.searchsorted(keys, counts.keys)] = counts.wins, counts.losses
        change[:, np.searchsorted(keys, source.keys)] -= (source.wins, source.losses)
        move = move_for_change(source.items, *np.divmod(keys, size), np.rint(change), self.moves)
        return move if self.accounts is None else self.accounts(move)

    def rank(self, graph: ComparisonGraph) -> Any:
        return self.ranker.rank(self.source.apply(self.move(graph)))

    def scores(self, graph: ComparisonGraph, start: Floats | None = None) -> Floats:
        return self.ranker.scores(self.source.apply(self.move(graph)), start)

    def balance(self, graph: ComparisonGraph) -> Balance | None:
        return self.condition
