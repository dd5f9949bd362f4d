"""What the built-in rankers share: warnings about the graph, and the prior."""

import copy
from typing import ClassVar, Self

import attrs

from arena.model.arrays import Floats
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.ranker import Ranker
from arena.model.ranking import Ranking
from arena.solvers.pairs import Pairs


def pairs_of(graph: ComparisonGraph) -> Pairs:
    return Pairs(len(graph.items), graph.first, graph.second)


class SolvedRanker(Ranker):
    """A built-in ranker. Its ``_solve`` gives the scores, and `rank` adds the warnings."""

    uses_records: ClassVar[bool] = False

    def _solve(self, graph: ComparisonGraph, start: Floats | None) -> Floats:
        raise NotImplementedError

    def _warnings(self, graph: ComparisonGraph, scores: Floats) -> list[str]:
        return graph.structure.warnings()

    def scores(self, graph: ComparisonGraph, start: Floats | None = None) -> Floats:
        return self._solve(graph, start)

    def rank(self, graph: ComparisonGraph) -> Ranking:
        if not graph.items:
            raise InputError("the graph has no items to rank")
        return self._ranked(graph)

    def _ranked(self, graph: ComparisonGraph) -> Ranking:
        scores = self._solve(graph, None)
        return Ranking(graph.items, scores, tuple(self._warnings(graph, scores)))


@attrs.frozen(slots=False)
class PriorRanker(SolvedRanker):
    """A ranker with no finite or unique answer unless the win graph is strongly connected."""

    prior: bool | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not (self.prior is None or isinstance(self.prior, bool)):
            raise InputError(f"prior must be true or false, not {self.prior!r}")

    def uses_prior(self, graph: ComparisonGraph) -> bool:
        """Whether each item gets one tie with a virtual opponent when this graph is ranked."""
        if self.prior or graph.structure.strong:
            return bool(self.prior)
        if self.prior is None:
            return True
        causes = "; ".join(graph.structure.warnings())
        raise InputError(f"these votes have no ranking without the prior: {causes}")

    def settled(self, graph: ComparisonGraph) -> Self:
        """A ranker that needs the prior for the starting votes keeps it for the whole game."""
        if self.prior or not self.uses_prior(graph):
            return self
        kept = copy.copy(self)  # Not rebuilt: a subclass may have a constructor of its own.
        object.__setattr__(kept, "prior", True)
        return kept

    def _warnings(self, graph: ComparisonGraph, scores: Floats) -> list[str]:
        warnings = graph.structure.warnings()
        if warnings:
            warnings.append(
                "the win graph is not strongly connected, so a prior was used: "
                "each item has one virtual tie with a virtual opponent"
            )
        return warnings
