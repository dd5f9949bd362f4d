"""The proven minimum: the best of the bounds that apply to a ranker and a goal."""

import math
from functools import cached_property
from itertools import combinations

import numpy as np

from arena.audit.bounds.clipped import ClippedBound
from arena.audit.bounds.cut import Level, at_a_glance, levelled
from arena.audit.bounds.laws import GapLaw, HodgeLaw, LogisticLaw, WalkLaw
from arena.audit.bounds.network import Network
from arena.audit.bounds.tearing import fewest_to_tear
from arena.audit.bounds.walk import walk_bound
from arena.model.arrays import Bools
from arena.model.goals import Goal, TopK, Unseat, Winner
from arena.model.graph import ComparisonGraph
from arena.model.ranker import Ranker
from arena.model.ranking import Ranking
from arena.rankers import BradleyTerry, HodgeRank, Markov, RankCentrality

Moves = tuple[str, ...]

#: Up to this many items the bounds that need n x n matrices are used.
DENSE_PROOF_ITEMS = 1000
#: Where a goal splits into cases: the pairs levelled, and the matrix cells examined, in all.
_LEVELLED_PAIRS, _EXAMINED_CELLS = 20_000_000, 5_000_000
_MOST_USURPERS, _MOST_SETS = 1000, 130


class Prover:
    """Proves lower bounds for one graph and its settled ranker, for any goal and moves."""

    def __init__(self, graph: ComparisonGraph, ranker: Ranker, ranking: Ranking) -> None:
        self._graph, self._ranker, self._ranking = graph, ranker, ranking
        # A subclass may rank in any way at all, so nothing is claimed for one.
        self.applies = type(ranker) in (HodgeRank, BradleyTerry, Markov, RankCentrality)

    def minimum(self, goal: Goal, moves: Moves, ceiling: int, floor: int = 1) -> int:
        """No attack has fewer edits than this. It lies from ``floor`` to ``ceiling``.

        Bounds up to ``floor`` are not sought, so a result equal to it proves nothing.
        """
        if not self.applies or floor >= ceiling:
            return floor
        proven = self._as_it_stands.minimum(goal, moves, ceiling, floor)
        if proven > floor and moves != ("add",) and self._tearing < proven:
            # Such an attack is ranked with the prior, and must pay for the tear as well.
            return self._torn.minimum(goal, moves, proven, max(floor, int(self._tearing)))
        return proven

    @cached_property
    def _as_it_stands(self) -> "_Cases":
        return _Cases(_network(self._graph, self._ranker, self._ranking), self._ranking)

    @cached_property
    def _tearing(self) -> float:
        ranker, graph = self._ranker, self._graph
        optional = isinstance(ranker, BradleyTerry | Markov) and ranker.prior is None
        return fewest_to_tear(graph) if optional and graph.structure.strong else math.inf

    @cached_property
    def _torn(self) -> "_Cases":
        assert isinstance(self._ranker, BradleyTerry | Markov)
        ranker = type(self._ranker)(prior=True)
        ranking = ranker.rank(self._graph)
        return _Cases(_network(self._graph, ranker, ranking), ranking)


def _network(graph: ComparisonGraph, ranker: Ranker, ranking: Ranking) -> Network:
    scores = ranking.scores
    if isinstance(ranker, HodgeRank):
        scores = np.append(scores, 0) if ranker.ridge else scores
        return Network(graph, HodgeLaw(), scores, virtual=2 * ranker.ridge)
    assert isinstance(ranker, BradleyTerry | Markov)
    balance = ranker.balance(graph)
    scores = np.append(scores, balance.opponent(scores)) if balance.prior else scores
    law = WalkLaw() if isinstance(ranker, Markov) else LogisticLaw()
    return Network(graph, law, scores, shares=balance.shares, virtual=float(balance.prior))


class _Cases:
    """Splits a goal into cases of one form: a target ends at least level with some rivals."""

    def __init__(self, network: Network, ranking: Ranking) -> None:
        self._network, self._ranking, size = network, ranking, network.pairs.size
        self._levellings = max(_LEVELLED_PAIRS // (len(network.pairs) + size), 3)
        self._examinations = _EXAMINED_CELLS // size**2 * (network.real <= DENSE_PROOF_ITEMS)
        self._examined = 0
        self._levels: dict[tuple[int, bytes], Level] = {}
        self._wins: dict[tuple[int, Moves], int] = {}

    def minimum(self, goal: Goal, moves: Moves, ceiling: int, floor: int) -> int:
        if type(goal) not in (Winner, TopK, Unseat):
            return floor
        assert isinstance(goal, Winner | TopK | Unseat)
        item, self._examined = self._ranking.items.position(goal.item), 0
        if isinstance(goal, Unseat):
            return self._unseating(item, moves, ceiling, floor)
        if goal.k == 1:
            return self._winning(item, moves, ceiling, floor)
        return self._entering(item, goal.k, moves, ceiling, floor)

    def _winning(self, target: int, moves: Moves, ceiling: int, floor: int) -> int:
        # What holds for more kinds of move holds for fewer.
        for (item, wider), known in self._wins.items():
            if item == target and set(moves) <= set(wider):
                floor = max(floor, known)
        if floor >= ceiling:
            return ceiling
        everyone = np.arange(self._network.pairs.size) != target
        if (proven := self._catching(target, everyone, moves, ceiling, floor)) > floor:
            self._wins[target, moves] = proven
        return proven

    def _unseating(self, leader: int, moves: Moves, ceiling: int, floor: int) -> int:
        """Some other item ends on top, so the least of their bounds holds."""
        glances = at_a_glance(self._network, moves)[: self._network.real]
        rivals = np.argsort(glances, kind="stable")
        for case, rival in enumerate(rivals[rivals != leader].tolist()):
            known = _clamped(glances[rival], floor, ceiling)
            if known == ceiling or case == min(self._levellings, _MOST_USURPERS):
                return known
            ceiling = self._winning(rival, moves, ceiling, known)
        return ceiling

    def _entering(self, target: int, seats: int, moves: Moves, ceiling: int, floor: int) -> int:
        """Of any items, the target catches all but ``seats - 1``; take the best few ahead of it."""
        ahead = self._ranking.best_first[: self._ranking.places[target] - 1]
        if len(ahead) < seats or seats > max(self._levellings, 10):
            return floor
        count, most = seats, min(self._examinations or self._levellings, _MOST_SETS)
        while count < len(ahead) and math.comb(count + 1, seats - 1) <= most:
            count += 1
        # The nearest come first: they are usually the cheapest, which lowers the ceiling early.
        for caught in combinations(ahead[:count][::-1].tolist(), count - seats + 1):
            rivals: Bools = np.isin(np.arange(self._network.pairs.size), caught)
            if (ceiling := self._catching(target, rivals, moves, ceiling, floor)) == floor:
                break
        return ceiling

    def _catching(self, target: int, rivals: Bools, moves: Moves, ceiling: int, floor: int) -> int:
        def enough(level: Level) -> bool:
            return level.needed(moves) > ceiling - 1

        case = target, rivals.tobytes()
        level = self._levels.get(case) or levelled(self._network, target, rivals, enough)
        law, floor = self._network.law, _clamped(level.needed(moves), floor, ceiling)
        if floor == ceiling:
            return floor
        self._levels[case] = level
        if self._examined >= self._examinations:
            return floor
        self._examined += 1
        if isinstance(law, GapLaw):
            return ClippedBound(level, law, moves).minimum(floor, ceiling)
        if np.count_nonzero(~level.rivals) == 1:
            return _clamped(walk_bound(level, moves), floor, ceiling)
        return floor


def _clamped(needed: float, floor: int, ceiling: int) -> int:
    return max(floor, min(math.ceil(needed), ceiling))
