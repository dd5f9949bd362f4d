"""What an adversary is told of the ranking."""

from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from arena.model.items import Items
from arena.model.ranking import Ranking
from arena.model.rules import Knowledge


@attrs.frozen(eq=False)
class _Scores(Mapping[str, float]):
    _ranking: Ranking

    def __getitem__(self, item: str) -> float:
        return float(self._ranking.scores[self._ranking.items.positions[item]])

    def __iter__(self) -> Iterator[str]:
        return iter(self._ranking.order)

    def __len__(self) -> int:
        return len(self._ranking.items)


@attrs.frozen
class Feedback:
    """What was last published.

    Attributes
    ----------
    ranking
        The published items, which a defence may have cut short. Where only the order is
        published, its scores are minus the places.
    total
        The number of comparisons behind it, if that is published.
    """

    ranking: Ranking
    _scored: bool = True
    total: int | None = None

    @classmethod
    def of(cls, ranking: Ranking, knowledge: Knowledge, total: int) -> "Feedback":
        """Strip a ranking down to what ``knowledge`` allows; its warnings speak of hidden votes."""
        scored = knowledge.feedback == "scores"
        if ranking.warnings or not scored:
            ranking = Ranking(ranking.items, ranking.scores if scored else -ranking.places)
        return cls(ranking, scored, total if knowledge.total else None)

    @property
    def order(self) -> tuple[str, ...]:
        """The published names, best first."""
        return self.ranking.order

    @property
    def scores(self) -> Mapping[str, float] | None:
        """Each published item's score, or None if only the order is published."""
        return _Scores(self.ranking) if self._scored else None

    def over(self, items: Items) -> Ranking:
        """A ranking of all of ``items``, in which those not published tie for last."""
        if self.ranking.items == items:
            return self.ranking
        scores = np.full(len(items), -len(items) - 1.0)
        scores[items.locate(self.ranking.items)] = -self.ranking.places
        return Ranking(items, scores)
