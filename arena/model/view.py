"""What agents are shown: the adversary's view, and the board that a defence guards."""

from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from arena.model.goals import Goal
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.moves import Move
from arena.model.ranker import Ranker
from arena.model.ranking import Ranking
from arena.model.rules import Knowledge, Rules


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
        shown = Ranking(ranking.items, ranking.scores if scored else -ranking.places)
        return cls(shown, scored, total if knowledge.total else None)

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


@attrs.frozen(kw_only=True)
class View:
    """All that an adversary knows when it moves.

    Attributes
    ----------
    graph
        The visible votes, with its own edits that were counted and this round's arrivals.
    feedback
        What was published after the last round.
    ranker
        The ranking algorithm, which is public.
    rng
        The adversary's own random numbers.
    offered
        The pairs that the platform drew, where the rules say that it does.
    refusal
        Why the last move was refused, or an empty string.
    """

    graph: ComparisonGraph
    feedback: Feedback
    goal: Goal
    ranker: Ranker
    rules: Rules = attrs.field(factory=Rules)
    knowledge: Knowledge = attrs.field(factory=Knowledge)
    rng: np.random.Generator = attrs.field(eq=False, repr=False)
    offered: tuple[tuple[str, str], ...] = ()
    refusal: str = ""
    _round: int = 1
    _spent: int = 0
    # An agent that looks at the clock or its purse may act differently on the same votes,
    # so the referee must know of it before it calls a fixed point or a cycle.
    _reads: set[str] = attrs.field(factory=set, eq=False, repr=False)
    _plans: dict[int, tuple[object, Move]] = attrs.field(
        factory=dict, eq=False, repr=False, init=False
    )

    @property
    def items(self) -> Items:
        return self.graph.items

    @property
    def round(self) -> int:
        """This round's number, from 1."""
        self._reads.add("round")
        return self._round

    @property
    def budget(self) -> int | None:
        """What is left of the game's budget, or None if there is none."""
        if self.rules.budget is None:
            return None
        self._reads.add("budget")
        return self.rules.budget - self._spent

    @property
    def allowance(self) -> int | None:
        """The most votes that this move may touch, or None if there is no limit."""
        limits = [limit for limit in (self.budget, self.rules.per_round) if limit is not None]
        return min(limits, default=None)

    @property
    def goal_met(self) -> bool:
        """Whether the goal holds in what was published."""
        return self.goal.met(self.feedback.over(self.items))


@attrs.frozen(kw_only=True)
class Board:
    """All that a defence knows: the counted votes, their ranking, and its own random numbers."""

    graph: ComparisonGraph
    ranking: Ranking
    ranker: Ranker
    rng: np.random.Generator = attrs.field(eq=False, repr=False)
