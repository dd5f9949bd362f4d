"""The proven minimum: the best of the bounds that apply to a ranker, a goal and a unit."""

import math
from functools import cached_property

from arena.audit.bounds.leads import LeadBound
from arena.audit.bounds.network import network_of
from arena.audit.bounds.tearing import fewest_to_mend, fewest_to_tear, fewest_voters_to_tear
from arena.audit.bounds.win_rate import WinRateBound
from arena.audit.cases import AuditGoal, Cases, Moves, VoterCases
from arena.model.goals import Goal, TopK, Unseat, Winner
from arena.model.graph import ComparisonGraph
from arena.model.ranker import Ranker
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


class Prover:
    """Proves lower bounds for one graph and one ranker, for any goal and moves.

    Each is about ranking the edited votes with that ranker, which may then take up the prior
    or drop it.

    Parameters
    ----------
    electorate
        With it, an edit is a whole voter.
    fractional
        Whether added votes may have any weight. A minimum of m then says that a weight of m - 1
        is not enough.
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
        self._graph, self._ranker, self._ranking = graph, ranker, ranking
        self._electorate, self._fractional = electorate, fractional
        # A subclass may rank in any way at all, so nothing is claimed for one.
        with_flows: list[type[Ranker]] = [HodgeRank, BradleyTerry]
        if electorate is None:
            # The faintest vote on a new pair takes that pair's whole share in rank-centrality.
            with_flows += [Markov] if fractional else [Markov, RankCentrality]
        # With controls or reweighting, bradley-terry states no balance.
        self._balance = ranker.balance(graph) if type(ranker) in with_flows else None
        self.applies = self._balance is not None or type(ranker) in (WinRate, Copeland, Schulze)

    def minimum(self, goal: Goal, moves: Moves, ceiling: int, floor: int = 1) -> int:
        """No attack has fewer edits than this. It lies from ``floor`` to ``ceiling``.

        Bounds up to ``floor`` are not sought, so a result equal to it proves nothing.
        """
        if not self.applies or floor >= ceiling or type(goal) not in (Winner, TopK, Unseat):
            return floor
        assert isinstance(goal, AuditGoal)
        if self._balance is None:
            return self._counting.minimum(goal, moves, ceiling, floor)
        proven = self.as_it_stands.minimum(goal, moves, ceiling, floor)
        if proven > floor and (switching := self.switching_cost(moves, proven)) < proven:
            return self.switched.minimum(goal, moves, proven, max(floor, int(switching)))
        return proven

    @property
    def has_flows(self) -> bool:
        """Whether `as_it_stands` and `switched` exist."""
        return self._balance is not None

    @cached_property
    def as_it_stands(self) -> Cases:
        """For attacks after which the ranker uses the prior just if it does now."""
        assert self._balance is not None
        return self._cases(prior=self._balance.prior)

    @cached_property
    def switched(self) -> Cases:
        """For attacks that bring the prior in, or make it needless."""
        assert self._balance is not None
        return self._cases(prior=not self._balance.prior)

    def switching_cost(self, moves: Moves, most: int) -> float:
        """The fewest edits that do so. Any figure from ``most`` up may stand for a larger one."""
        ranker, graph = self._ranker, self._graph
        if not isinstance(ranker, BradleyTerry | Markov) or ranker.prior is not None:
            return math.inf
        if graph.structure.strong:
            if moves == ("add",):
                return math.inf
            if self._electorate is None:
                return self._votes_to_tear
            return fewest_voters_to_tear(self._electorate, most)
        if self._electorate is None and not self._fractional:
            return fewest_to_mend(graph, moves)
        return math.inf if moves == ("delete",) else 1

    @cached_property
    def _votes_to_tear(self) -> float:
        return fewest_to_tear(self._graph)

    def _cases(self, *, prior: bool) -> Cases:
        ranker, ranking = self._ranker, self._ranking
        if prior and self._graph.structure.strong and isinstance(ranker, BradleyTerry | Markov):
            ranking = type(ranker)(prior=True).rank(self._graph)
        network = network_of(self._graph, ranker, ranking.scores, prior=prior)
        if self._electorate is None:
            return Cases(network, ranking)
        return VoterCases(network, ranking, self._electorate)

    @cached_property
    def _counting(self) -> WinRateBound | LeadBound:
        in_votes = self._electorate is None
        electorate = Electorate.of_votes(self._graph) if in_votes else self._electorate
        assert electorate is not None
        if isinstance(self._ranker, WinRate):
            return WinRateBound(electorate)
        whole = in_votes and not self._fractional and self._graph.wins.dtype.kind == "i"
        return LeadBound(electorate, chains=isinstance(self._ranker, Schulze), single_votes=whole)
