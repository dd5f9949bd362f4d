"""Split a claim into cases: with or without the prior, and by who ends on top."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import combinations

import attrs
import numpy as np

from arena.audit.bounds.network import Network, network_of
from arena.audit.bounds.tearing import fewest_to_mend, fewest_to_tear
from arena.audit.tightening.box import Case
from arena.audit.tightening.problem import Problem
from arena.model.goals import Goal, TopK, Unseat, Winner
from arena.model.graph import ComparisonGraph
from arena.model.ranker import Ranker
from arena.model.ranking import Ranking
from arena.rankers import BradleyTerry, HodgeRank, Markov, RankCentrality
from arena.search.planner import Moves

#: The matrices are dense, and a step must stay short.
MOST_ITEMS = 400
#: A top k is split into about this many cases at most.
_MOST_SETS = 12


@attrs.frozen(eq=False, slots=False)
class Regime:
    """The attacks that are ranked with the prior, or those that are ranked without it.

    Attributes
    ----------
    entry
        The edits that it takes, at least, to get into this regime.
    """

    graph: ComparisonGraph
    ranker: Ranker
    moves: Moves
    prior: bool
    entry: float = 0.0

    @cached_property
    def problem(self) -> Problem:
        return Problem(self.graph, self.ranker, self.moves, prior=self.prior)

    @cached_property
    def network(self) -> Network:
        return network_of(self.graph, self.ranker, self.ranker.scores(self.graph), prior=self.prior)

    @cached_property
    def exact_entry(self) -> float:
        """`entry`, with a tear priced by its cheapest cut."""
        return max(self.entry, _cheapest_tear(self.graph)) if self.prior and self.entry else 0.0


def regimes_of(graph: ComparisonGraph, ranker: Ranker, moves: Moves) -> list[Regime]:
    """The regimes that attacks can reach; none where nothing can be proven."""
    # A subclass may rank in any way at all, and controls or reweighting change the balance.
    known = type(ranker) in (BradleyTerry, HodgeRank, Markov, RankCentrality)
    if not known or len(graph.items) > MOST_ITEMS or ranker.balance(graph) is None:
        return []
    if graph.wins.dtype.kind == "f":  # Edits count whole votes.
        return []
    graph = graph.without_records()
    if not isinstance(ranker, BradleyTerry | Markov):
        return [Regime(graph, ranker, moves, prior=False)]
    if ranker.prior is not None:
        return [Regime(graph, ranker, moves, ranker.prior)]
    strong = graph.structure.strong
    entry = math.inf if moves == ("add",) else fewest_to_tear(graph)
    other = Regime(graph, ranker, moves, strong, entry if strong else fewest_to_mend(graph, moves))
    return [Regime(graph, ranker, moves, not strong), *([other] * math.isfinite(other.entry))]


def _cheapest_tear(graph: ComparisonGraph) -> float:
    """The fewest wins that cross some cut in one direction. Ties cannot be removed."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_flow

    wins, size = graph.to_matrix(), len(graph.items)
    most = 2**30 // size
    links = csr_array(
        np.where(graph.to_matrix(ties=True) > wins, most, wins).clip(0, most).astype(np.int32)
    )
    return float(
        min(maximum_flow(links, item, (item + 1) % size).flow_value for item in range(size))
    )


@attrs.frozen
class Ending:
    """The ``target`` ends with fewer than ``seats`` items above it, and ``top`` ends on top.

    Attributes
    ----------
    top_name
        That item's name, where the goal itself does not say who it is.
    caught
        Items that end no higher than the target, where it need not win.
    """

    target: int
    seats: int
    top: int | None
    top_name: str | None = None
    caught: tuple[int, ...] = ()

    def quick_bound(self, minimum: Callable[[Goal, int], int] | None, ceiling: int) -> int:
        if minimum is None or self.top_name is None:
            return 0
        return minimum(Winner(self.top_name), ceiling)

    def case(self, problem: Problem) -> Case:
        items = np.arange(problem.size)
        # The virtual item never ends above all the others, so a winner has caught it too.
        caught = items != self.target if self.seats == 1 else np.isin(items, self.caught)
        if problem.law == "walk":
            return Case(
                problem, self.target, self.seats, np.eye(problem.size)[self.top], 1.0, caught
            )
        votes = (problem.weights + problem.weights.T).sum(axis=0) + 1e-9
        return Case(problem, self.target, self.seats, votes / votes.sum(), 0.0, caught)


def cases_of(goal: Goal, ranking: Ranking, regime: Regime) -> Iterator[Ending]:
    """Endings of which every attack that meets the goal has one. A draw counts for the attacker."""
    if type(goal) not in (Winner, TopK, Unseat):
        return
    assert isinstance(goal, Winner | TopK | Unseat)
    item = ranking.items.position(goal.item)
    everyone = zip(ranking.best_first.tolist(), ranking.order, strict=True)
    if isinstance(goal, Unseat):
        yield from (Ending(top, 1, top, name) for top, name in everyone if top != item)
    elif goal.k == 1:
        yield Ending(item, 1, item)
    elif isinstance(regime.ranker, Markov):
        # A walk's scores are bounded by scaling the best of them to 1.
        yield from (Ending(item, goal.k, top, name) for top, name in everyone)
    else:
        # Of any items, the target catches all but k - 1. Take the best few.
        ahead = ranking.best_first[: ranking.places[item] - 1].tolist()
        while len(ahead) > goal.k and math.comb(len(ahead), goal.k - 1) > _MOST_SETS:
            ahead.pop()
        for caught in combinations(ahead[::-1], max(len(ahead) - goal.k + 1, 0)):
            yield Ending(item, goal.k, None, caught=caught)
