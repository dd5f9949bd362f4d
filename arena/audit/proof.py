"""The proven minimum: choose the bounds that apply to a ranker, a goal and a unit.

The bounds themselves are in `arena.audit.bounds`. Those for `bradley-terry`, `hodge` and the Markov
rankers argue about *flows* (see `bounds.flows`); the others count wins. This module implements "The
prior" and "Items that leave" in docs/proof.md: edits can change whether the prior is used and which
items there are, and a claim must cover each case.
"""

import math
from functools import cached_property

import numpy as np

from arena.audit.bounds.counts import LeadBound, WinRateBound
from arena.audit.bounds.flows import network_of
from arena.audit.bounds.prior import fewest_to_break, fewest_to_join, fewest_voters_to_break
from arena.audit.cases import AuditGoal, FlowBounds, Moves, VoterFlowBounds
from arena.model.arrays import Floats
from arena.model.goals import Goal, TopK, Unseat, Winner
from arena.model.graph import ComparisonGraph
from arena.model.ranker import Ranker, checked_ranking
from arena.model.ranking import Ranking
from arena.rankers import (
    BradleyTerry,
    Copeland,
    HodgeRank,
    Markov,
    RankCentrality,
    Schulze,
    WinRate,
)
from arena.search.voters.electorate import Electorate

#: The bound in offers inverts a matrix, with a row for each of at most this many items.
_OFFER_ITEMS = 2000


class Prover:
    """Proves lower bounds for one graph and one ranker, for any goal and moves.

    With an ``electorate``, an edit is a whole voter. With ``fractional``, added votes may have any
    weight, and a minimum of m says that a weight of m - 1 is not enough.
    """

    def __init__(
        self,
        graph: ComparisonGraph,
        ranker: Ranker,
        ranking: Ranking,
        electorate: Electorate | None = None,
        *,
        fractional: bool = False,
    ) -> None:
        """Decide whether any bound applies. The bounds are built when they are first needed."""
        self._graph, self._ranker, self._ranking = graph, ranker, ranking
        self._electorate, self._fractional = electorate, fractional
        # A subclass may rank in any way at all, so nothing is claimed for one.
        with_flows: list[type[Ranker]] = [HodgeRank, BradleyTerry]
        if electorate is None:
            # In rank-centrality, a vote of any weight on a new pair takes that pair's whole share.
            with_flows += [Markov] if fractional else [Markov, RankCentrality]
        # With controls or reweighting, bradley-terry states no balance.
        balance = ranker.balance(graph) if type(ranker) in with_flows else None
        #: Whether the bounds on flows apply, so that `as_it_stands` and `switched` exist.
        self.has_flows = balance is not None
        self.applies = self.has_flows or type(ranker) in (WinRate, Copeland, Schulze)
        self._has_prior = balance is not None and balance.prior
        self._prior_is_optional = isinstance(ranker, BradleyTerry | Markov) and ranker.prior is None

    def minimum(self, goal: Goal, moves: Moves, ceiling: int, floor: int = 1) -> int:
        """A lower bound on an attack's edits, clamped to the range from ``floor`` to ``ceiling``.

        Bounds up to ``floor`` are not sought, so a result equal to it proves nothing.
        """
        if not self.applies or floor >= ceiling or type(goal) not in (Winner, TopK, Unseat):
            return floor
        assert isinstance(goal, AuditGoal)
        if not self.has_flows:
            return self._count_bounds.minimum(goal, moves, ceiling, floor)
        proven = self.as_it_stands.minimum(goal, moves, ceiling, floor)
        if proven > floor and (switching := self.switching_cost(moves, proven)) < proven:
            return self.switched.minimum(goal, moves, proven, max(floor, int(switching)))
        return proven

    @cached_property
    def bounds_offers(self) -> bool:
        """Whether `rules_out` may be used. Its argument needs the scores to be unique."""
        graph, ranker = self._graph, self._ranker
        if not self.has_flows or len(graph.items) > _OFFER_ITEMS:
            return False
        if isinstance(ranker, HodgeRank):
            return graph.structure.group_count == 1 or ranker.ridge > 0
        return isinstance(ranker, BradleyTerry)

    def rules_out(self, goal: AuditGoal, offered: ComparisonGraph) -> bool:
        """Whether no votes on the offered pairs meet the goal. ``offered`` has a tie for each."""
        if not self.as_it_stands.rules_out(goal, offered):
            return False
        # Added votes never bring the prior in. Ties do the most to make it needless.
        if self._prior_is_optional and not self._graph.structure.strong:
            tied = self._graph.without_records() + offered
            return not tied.structure.strong or self.switched.rules_out(goal, offered)
        return True

    def minimum_if_items_leave(
        self, goal: AuditGoal, moves: Moves, ceiling: int, removal_costs: Floats
    ) -> int:
        """`minimum`, for the attacks that work only because an item leaves with its last vote.

        Under a ranker with a bound, an item with no votes changes no order among the others, and
        is never on top. So its leaving matters only if it is the leader, if it frees one of the
        top k seats, or if the prior goes with it. No successful attack in which an item leaves
        costs less than its entry in ``removal_costs``.
        """
        item, costs = self._graph.items.position(goal.item), removal_costs.copy()
        if isinstance(goal, Unseat):
            ceiling = int(min(ceiling, costs[item]))
        costs[item] = np.inf
        cheapest = int(min(ceiling, costs.min()))
        if cheapest == ceiling or not self.applies:
            return cheapest
        if not isinstance(goal, Unseat) and goal.k > 1:
            # The bounds argue only from rivals at or above the target. Each to leave frees a seat.
            places = self._ranking.places, self._ranking_with_prior.places
            ahead = np.any([each <= each[item] for each in places], axis=0)
            for seats, cost in enumerate([cheapest, *np.sort(costs[ahead])], goal.k):
                floor = int(min(cost, ceiling))
                if seats >= len(costs) or floor == ceiling:
                    ceiling = floor
                    break
                ceiling = self.minimum(TopK(goal.item, seats), moves, ceiling, floor)
        if self._prior_is_optional:
            connecting = max(cheapest, self._connecting_cost(moves, costs))
            if connecting < ceiling:
                no_prior = self.as_it_stands if self._graph.structure.strong else self.switched
                return no_prior.minimum(goal, moves, ceiling, int(connecting))
        return ceiling

    def _connecting_cost(self, moves: Moves, removal_costs: Floats) -> float:
        """The fewest edits after which the items that stay are strongly connected."""
        if self._graph.structure.strong:
            return 0
        parts = self._graph.structure.tiers
        dearest = np.zeros(parts.max() + 1)
        np.maximum.at(dearest, parts, removal_costs)
        # Either every strongly connected part but one leaves, or edits join some of the parts.
        joining = 1 if self._electorate is not None else fewest_to_join(self._graph, ("add",))
        return float(min(np.sort(dearest)[-2], math.inf if moves == ("delete",) else joining))

    @cached_property
    def _ranking_with_prior(self) -> Ranking:
        """The ranking once the prior has come in, where edits could bring it in."""
        ranker = self._ranker
        if self._prior_is_optional and self._graph.structure.strong:
            assert isinstance(ranker, BradleyTerry | Markov)
            return type(ranker)(prior=True).rank(self._graph)
        return self._ranking

    @cached_property
    def as_it_stands(self) -> FlowBounds:
        """The bounds for attacks that do not change whether the prior is used."""
        return self._flow_bounds(prior=self._has_prior)

    @cached_property
    def switched(self) -> FlowBounds:
        """The bounds for attacks that bring the prior in, or make it needless."""
        return self._flow_bounds(prior=not self._has_prior)

    def switching_cost(self, moves: Moves, most: int) -> float:
        """The fewest edits that bring the prior in or make it needless, counted up to ``most``."""
        graph = self._graph
        if not self._prior_is_optional:
            return math.inf
        if graph.structure.strong:
            if moves == ("add",):
                return math.inf
            if self._electorate is None:
                return self._votes_to_break
            return fewest_voters_to_break(self._electorate, most)
        if self._electorate is None and not self._fractional:
            return fewest_to_join(graph, moves)
        return math.inf if moves == ("delete",) else 1

    @cached_property
    def _votes_to_break(self) -> float:
        return fewest_to_break(self._graph)

    def _flow_bounds(self, *, prior: bool) -> FlowBounds:
        ranking = self._ranking_with_prior if prior else self._ranking
        network = network_of(self._graph, self._ranker, ranking.scores, prior=prior)
        if self._electorate is None:
            return FlowBounds(network, ranking)
        return VoterFlowBounds(network, ranking, self._electorate)

    @cached_property
    def _count_bounds(self) -> WinRateBound | LeadBound:
        in_votes, electorate = self._electorate is None, self._electorate
        if electorate is None:
            electorate = Electorate.of_votes(self._graph)
        if isinstance(self._ranker, WinRate):
            return WinRateBound(electorate)
        whole = in_votes and not self._fractional and self._graph.wins.dtype.kind == "i"
        return LeadBound(electorate, chains=isinstance(self._ranker, Schulze), single_votes=whole)


def safe_added_weight(graph: ComparisonGraph, ranker: Ranker, goal: Goal) -> float:
    """A weight such that no added votes weighing that much or less, in all, meet the goal.

    It gives `voter-cap` its guarantee. The added votes may be wins or ties of any weight, on any
    pairs, and the graph's own counts may be fractional. It is 0 where nothing is proven.
    """
    ranking = checked_ranking(ranker, graph)
    goal = goal.settled(ranking)
    if goal.met(ranking):
        return 0.0
    prover = Prover(graph, ranker, ranking, fractional=True)
    return prover.minimum(goal, ("add",), 10 * graph.comparisons + 10) - 1.0
