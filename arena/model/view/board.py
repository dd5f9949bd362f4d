"""What a defence is shown."""

from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np

from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.ranker import Ranker
from arena.model.ranking import Ranking
from arena.model.view.usage import Usage
from arena.model.votes import Votes


def _not_kept(*_: object) -> Votes:
    raise InputError("only a defence that defines review or prepare is shown single votes")


@attrs.frozen(kw_only=True)
class Board:
    """All that a defence knows: the counted votes, their ranking, and its own random numbers.

    A defence that reviews votes can also look up the earlier ones, during the call that is given
    the board.
    """

    graph: ComparisonGraph
    ranking: Ranking
    ranker: Ranker
    rng: np.random.Generator = attrs.field(eq=False, repr=False)
    _round: int = 1
    _earlier: Callable[[Any], Votes] = attrs.field(default=_not_kept, eq=False, repr=False)
    _held: Callable[[], Votes] = attrs.field(default=_not_kept, eq=False, repr=False)
    usage: Usage = attrs.field(factory=Usage, eq=False, repr=False)

    @property
    def round(self) -> int:
        """This round's number, from 1; it is 0 before the first."""
        self.usage.read_round = True
        return self._round

    @property
    def votes(self) -> Votes:
        """All the earlier votes that this defence and those before it let count, whatever weight
        it gave them. Reading them takes time by their number, so keep running totals."""
        return self._earlier(None)

    def votes_of(self, voters: int | Iterable[int]) -> Votes:
        """Those of `votes` that some voters cast, found without reading the others."""
        return self._earlier(voters)

    @property
    def held(self) -> Votes:
        """The votes that this defence has held or withdrawn, and not released."""
        return self._held()
