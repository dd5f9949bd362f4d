"""Split a goal into cases of one form: a target ends at least level with some rivals."""

import math
from itertools import combinations

import numpy as np

from arena.audit.bounds.clipped import ClippedBound
from arena.audit.bounds.cut import Level, levelled, quick_bounds
from arena.audit.bounds.laws import GapLaw
from arena.audit.bounds.network import Network
from arena.audit.bounds.supply import Supply, clamped, largest_that_holds
from arena.audit.bounds.voters.clipped import VoterClippedBound, largest_voter_flows
from arena.audit.bounds.voters.opponents import OpponentBound, can_compare_opponents
from arena.audit.bounds.walk import walk_bound
from arena.model.arrays import Bools, Floats
from arena.model.goals import TopK, Unseat, Winner
from arena.model.ranking import Ranking
from arena.search.voters.electorate import Electorate

Moves = tuple[str, ...]
AuditGoal = Winner | TopK | Unseat

#: Up to this many items the bounds that need n x n matrices are used.
DENSE_PROOF_ITEMS = 1000
#: Where a goal splits into cases: the pairs levelled, and the matrix cells examined, in all.
_LEVELLED_PAIRS, _EXAMINED_CELLS = 20_000_000, 5_000_000
_MOST_USURPERS, _MOST_SETS = 1000, 130
#: Above this many items, one case chooses the width of clip for all.
_TUNED_ITEMS = 200


class Cases:
    """Lower bounds in votes, for one network."""

    def __init__(self, network: Network, ranking: Ranking) -> None:
        self.network, self._ranking, size = network, ranking, network.pairs.size
        self._levellings = max(_LEVELLED_PAIRS // (len(network.pairs) + size), 3)
        self._examinations = _EXAMINED_CELLS // size**2 * (network.real <= DENSE_PROOF_ITEMS)
        self._examined = 0
        self._levels: dict[tuple[int, bytes], Level] = {}
        self._widths: dict[Moves, float] = {}
        self._wins: dict[tuple[int, Moves], int] = {}

    def minimum(self, goal: AuditGoal, moves: Moves, ceiling: int, floor: int) -> int:
        item, self._examined = self._ranking.items.position(goal.item), 0
        if isinstance(goal, Unseat):
            return self._unseating(item, moves, ceiling, floor)
        if goal.k == 1:
            return self._winning(item, moves, ceiling, floor)
        return self._entering(item, goal.k, moves, ceiling, floor)

    def _supply(self, scores: Floats, moves: Moves) -> Supply:
        """The most flow that each edit carries across a cut."""
        return self.network.largest_flows(scores, moves)

    def _closer_bound(self, level: Level, moves: Moves, floor: int, ceiling: int) -> int:
        """The dearer bound that weighs each edit by where it is."""
        if isinstance(law := self.network.law, GapLaw):
            bound = ClippedBound(level, law, moves, self._widths.get(moves))
            proven = bound.minimum(floor, ceiling)
            if self.network.real > _TUNED_ITEMS:
                self._widths[moves] = bound.width
            return proven
        if np.count_nonzero(~level.rivals) == 1:
            return clamped(walk_bound(level, moves), floor, ceiling)
        return floor

    def _winning(self, target: int, moves: Moves, ceiling: int, floor: int) -> int:
        # What holds for more kinds of move holds for fewer.
        for (item, wider), known in self._wins.items():
            if item == target and set(moves) <= set(wider):
                floor = max(floor, known)
        if floor >= ceiling:
            return ceiling
        everyone = np.arange(self.network.pairs.size) != target
        if (proven := self._catching(target, everyone, moves, ceiling, floor)) > floor:
            self._wins[target, moves] = proven
        return proven

    def _unseating(self, leader: int, moves: Moves, ceiling: int, floor: int) -> int:
        """Some other item ends on top, so the least of their bounds holds."""
        quick = quick_bounds(self.network, lambda scores: self._supply(scores, moves))
        rivals = np.argsort(quick[: self.network.real], kind="stable")
        for case, rival in enumerate(rivals[rivals != leader].tolist()):
            known = clamped(quick[rival], floor, ceiling)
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
            rivals: Bools = np.isin(np.arange(self.network.pairs.size), caught)
            if (ceiling := self._catching(target, rivals, moves, ceiling, floor)) == floor:
                break
        return ceiling

    def _catching(self, target: int, rivals: Bools, moves: Moves, ceiling: int, floor: int) -> int:
        def cut_bound(level: Level) -> float:
            return float(self._supply(level.scores, moves).needed(level.requirement))

        case = target, rivals.tobytes()
        level = self._levels.get(case) or levelled(
            self.network, target, rivals, lambda level: cut_bound(level) > ceiling - 1
        )
        if (floor := clamped(cut_bound(level), floor, ceiling)) == ceiling:
            return floor
        self._levels[case] = level
        if self._examined >= self._examinations:
            return floor
        self._examined += 1
        return self._closer_bound(level, moves, floor, ceiling)


class VoterCases(Cases):
    """Lower bounds in voters, for a network under `hodge` or `bradley-terry`."""

    def __init__(self, network: Network, ranking: Ranking, electorate: Electorate) -> None:
        super().__init__(network, ranking)
        self._electorate = electorate

    def _supply(self, scores: Floats, moves: Moves) -> Supply:
        return largest_voter_flows(self._electorate, self.network.law, scores, moves)

    def _closer_bound(self, level: Level, moves: Moves, floor: int, ceiling: int) -> int:
        law = self.network.law
        assert isinstance(law, GapLaw)
        electorate, network = self._electorate, self.network
        floor = VoterClippedBound(level, law, moves, electorate).minimum(floor, ceiling)
        on_top = np.count_nonzero(~level.rivals) == 1
        if floor < ceiling and on_top and can_compare_opponents(network, electorate):
            rival = int(np.where(level.rivals, network.scores, -np.inf)[: network.real].argmax())
            bound = OpponentBound(network, electorate, level.target, rival)
            return largest_that_holds(
                lambda voters: bound.needed(moves, voters - 1) > voters - 1, floor, ceiling
            )
        return floor
