"""What the searches in votes and in voters share.

A search tries an attack by ranking the votes that it would leave; that is a `Trial`. It steers by
`RequiredLeads`, which restate the goal as "this item must score above that one", and it keeps the
cheapest attack that works in a `BestAttack`. It calls the ranker only through `RankerCalls`.
"""

from collections import Counter
from collections.abc import Callable
from functools import cached_property
from operator import attrgetter
from typing import Any, Generic, TypeVar

import attrs
import numpy as np

from arena.model.arrays import Floats, Ints
from arena.model.display import counted
from arena.model.errors import ConvergenceError, InputError
from arena.model.goals import Goal
from arena.model.graph import ComparisonGraph
from arena.model.naming import is_built_in
from arena.model.ranker import Balance, Ranker, checked_ranking
from arena.model.ranking import Ranking
from arena.rankers.batch import batch_scores
from arena.solvers.sensitivity import coordinates

AttackType = TypeVar("AttackType")

#: The calls of a plug-in ranker that an adversary may make for a move, and an audit for a goal.
CALLS_FOR_A_MOVE, CALLS_FOR_A_GOAL = 1000, 20_000


@attrs.define(eq=False)
class RankerCalls:
    """The one place where a search calls the ranker, and its ``limit`` on those calls.

    A search asks `exhausted` before each try. It may still confirm an attack that it has found.
    ``cut_short`` says whether any try was refused.
    """

    ranker: Ranker
    limit: float = np.inf
    made: int = 0
    cut_short: bool = False

    @classmethod
    def limited(cls, ranker: Ranker, limit: int | None, default: int) -> "RankerCalls":
        """Without a user's ``limit``, a plug-in has the ``default`` and a built-in has none."""
        return cls(ranker, limit or (np.inf if is_built_in(ranker) else default))

    @property
    def scarce(self) -> bool:
        """Whether the limit leaves no room for the slow searches, once an attack is found."""
        return self.limit <= CALLS_FOR_A_MOVE

    def renew(self) -> None:
        self.made = 0

    def exhausted(self) -> bool:
        self.cut_short |= self.made >= self.limit
        return self.made >= self.limit

    def warning(self, option: str = "`ranker_calls`") -> str:
        """What to tell the user, who raises the limit with ``option``; empty if it did not bind."""
        if not self.cut_short:
            return ""
        return (
            f"the search stopped at its limit of {counted(int(self.limit), 'call')} of the ranker, "
            f"and may have missed an attack; raise {option} to search further"
        )

    def rank(self, graph: ComparisonGraph, near: Ranking | None = None) -> Ranking:
        """Rank from scratch, as a user would, or faster from a ranking that is ``near``."""
        self.made += 1
        if near is None:
            return checked_ranking(self.ranker, graph)
        return Ranking(graph.items, self.ranker.scores(graph, near.scores))

    def try_rank(self, graph: ComparisonGraph, near: Ranking | None = None) -> Ranking | None:
        """Like `rank`, but None if the ranker refuses the graph or does not converge."""
        try:
            return self.rank(graph, near)
        except (InputError, ConvergenceError):
            return None

    def batch(self, wins: Floats, near: Ranking | None = None) -> Floats:
        """A row of scores for each matrix of wins. Only for rankers that `can_batch`."""
        self.made += 1
        return batch_scores(self.ranker, wins, None if near is None else near.scores)


@attrs.frozen(eq=False, slots=False)
class Trial:
    """The graph that an attack leaves, with its ranking and the equations that the scores solve.

    A search in votes holds the attack as ``votes``: the editable counts that it leaves, of shape
    (2, pairs). A search in voters holds it as ``voters``: how many voters make each change.
    """

    graph: ComparisonGraph
    ranking: Ranking
    balance: Balance | None
    votes: Floats = attrs.field(factory=lambda: np.zeros((2, 0)))
    voters: Counter[Any] = attrs.field(factory=Counter)

    @cached_property
    def points(self) -> Floats:
        """The scores on a scale where only differences matter."""
        return coordinates(self.balance, self.ranking.scores)


@attrs.define
class BestAttack(Generic[AttackType]):
    """The cheapest attack so far. If ``works`` is given, a new one must pass it to be kept."""

    attack: AttackType | None = None
    works: Callable[[AttackType], bool] | None = None
    cost_of: Callable[[AttackType], int] = attrgetter("cost")

    @property
    def cost(self) -> float:
        return np.inf if self.attack is None else self.cost_of(self.attack)

    def consider(self, attack: AttackType | None) -> bool:
        """Keep the attack if it is cheaper and works, and say whether it was kept."""
        if attack is None or self.cost_of(attack) >= self.cost:
            return False
        if self.works is not None and not self.works(attack):
            return False
        self.attack = attack
        return True


@attrs.frozen(eq=False)
class RequiredLeads:
    """Each item of ``above`` must lead its item of ``below`` by more than its margin.

    ``judge`` decides whether a ranking is a success. Without one, the leads decide.
    """

    above: Ints
    below: Ints
    judge: Callable[[Ranking], bool] | None
    margins: Floats | float = 0.0

    @classmethod
    def of(cls, goal: Goal, ranking: Ranking) -> "RequiredLeads":
        return cls(*goal.conditions(ranking), goal.met)

    def leads(self, trial: Trial) -> Floats:
        """Each lead less its margin, so negative where it is not yet won."""
        leads: Floats = trial.points[self.above] - trial.points[self.below] - self.margins
        return leads

    def worst(self, trial: Trial) -> float:
        return float(self.leads(trial).min(initial=np.inf))

    def shortfall(self, trial: Trial) -> float:
        return float(np.maximum(-self.leads(trial), 0).sum())

    def loss(self, trial: Trial) -> float:
        """What a search minimises. It goes on falling after every lead is won."""
        return self.shortfall(trial) - self.worst(trial)

    def reached(self, trial: Trial) -> bool:
        return self.worst(trial) > 1e-9 if self.judge is None else bool(self.judge(trial.ranking))


def likely_rivals(start: Trial, leader: int, count: int, per_vote: Floats | None = None) -> Ints:
    """Up to ``count`` items that could unseat the leader: two runners-up, and the easiest others.

    ``per_vote`` is how far one vote moves each other item's gap to the leader, best item first.
    By default it is taken to be larger for items with fewer votes.
    """
    others: Ints = start.ranking.best_first[start.ranking.best_first != leader]
    if len(others) <= count:
        return others
    if per_vote is None:
        mobility = 1 / (start.graph.votes_by_item() + 1)
        per_vote = mobility[others] + mobility[leader]
    easiest = smallest((start.points[leader] - start.points[others]) / per_vote, count - 2)
    return others[np.union1d([0, 1], easiest)]


def nearly_cheapest(estimates: Floats, count: int) -> Ints:
    """The positions of up to ``count`` estimated costs that are too near the least to rule out."""
    cheapest = smallest(estimates, count)
    return np.extract(estimates[cheapest] <= 1.3 * estimates.min() + 2, cheapest)


def smallest(values: Floats, count: int | None = None) -> Ints:
    """The positions of the ``count`` smallest values in order, or of all. Ties keep their order."""
    return np.argsort(values, kind="stable")[:count]
