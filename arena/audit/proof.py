"""The proven minimum: the best of the bounds that apply to a ranker and a goal."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from arena.adversaries.search.aim import Aim
from arena.adversaries.search.menu import menu_at
from arena.adversaries.search.workspace import Workspace
from arena.audit.bradley_terry_proof import BradleyTerryProof
from arena.audit.hodge_proof import HodgeProof
from arena.audit.large_proof import large_graph_bound
from arena.audit.network import NEVER, SLACK, Network
from arena.audit.pairwise import PairwiseProof
from arena.audit.walk_proof import WalkProof
from arena.model.arrays import Floats, Ints
from arena.model.goals import Goal, TopK, Unseat, Winner
from arena.rankers import BradleyTerry, HodgeRank, Markov, RankCentrality

#: Up to this many items the proofs work on n x n matrices.
DENSE_PROOF_ITEMS = 1000
#: Takes a supposed most edits, and gives the fewest that could then succeed.
Bound = Callable[[int], float]


class Prover:
    """Proves lower bounds on one workspace, for any goal and moves."""

    def __init__(self, space: Workspace) -> None:
        self.space, self.ranking = space, space.start.ranking
        # A subclass may rank in any way at all, so nothing is claimed for one.
        self.applies = type(space.ranker) in (HodgeRank, BradleyTerry, Markov, RankCentrality)

    @cached_property
    def _proof(self) -> PairwiseProof | WalkProof | None:
        space, ranker = self.space, self.space.ranker
        if space.balance is None or len(space.items) > DENSE_PROOF_ITEMS:
            return None
        network = Network(space.whole, space.balance, self.ranking.scores)
        if isinstance(ranker, Markov):
            return WalkProof(network, space.balance.shares)
        proof = (
            HodgeProof(network, ranker.ridge)
            if isinstance(ranker, HodgeRank)
            else BradleyTerryProof(network)
        )
        return proof if proof.usable else None

    def minimum(self, goal: Goal, moves: Sequence[str], ceiling: int, floor: int = 1) -> int:
        """No attack has fewer edits than this. It lies from ``floor`` to ``ceiling``.

        Bounds up to ``floor`` are not sought, so a result equal to it proves nothing.
        """
        if not self.applies:
            return floor
        if type(goal) is Unseat:
            return self._unseating(self.space.items.position(goal.item), moves, ceiling, floor)
        if isinstance(goal, Winner | TopK) and type(goal) in (Winner, TopK):
            target = self.space.items.position(goal.item)
            if goal.k == 1:
                return self._topping(target, moves, ceiling, floor)
            # It must catch all but k - 1 of those ahead, whichever they are.
            ahead = self._ahead(target)[: goal.k + 10]
            bounds = sorted(self._catching(target, rival, moves, ceiling, floor) for rival in ahead)
            return bounds[-goal.k] if len(bounds) >= goal.k else floor
        return floor

    def _ahead(self, target: int) -> Ints:
        return self.ranking.best_first[: self.ranking.places[target] - 1]

    def _catching(
        self, target: int, rival: int, moves: Sequence[str], ceiling: int, floor: int
    ) -> int:
        proof = self._proof
        if len(self.space.items) > DENSE_PROOF_ITEMS:
            return _clamped(large_graph_bound(self.space, target, rival, moves), floor, ceiling)
        if not isinstance(proof, PairwiseProof):
            return floor
        mixed = partial(proof.mixed, self._lead(target, rival), None, moves=moves)
        return _climb([partial(proof.clipped, target, rival, moves=moves), mixed], floor, ceiling)

    def _topping(self, target: int, moves: Sequence[str], ceiling: int, floor: int) -> int:
        """For the target to end with a score that none exceeds."""
        proof, ahead = self._proof, self._ahead(target)
        floor = _clamped(self._records(moves)[target], floor, ceiling)
        if floor == ceiling or not len(ahead):
            return floor
        if proof is None:
            return self._catching(target, ahead[0], moves, ceiling, floor)
        single = self._lead(target, ahead[0])
        if isinstance(proof, WalkProof):
            floor = _clamped(proof.needed(target, single, moves), floor, ceiling)
            if floor < ceiling and len(ahead) > 1:
                floor = _clamped(
                    proof.needed(target, self._mix(target, moves), moves), floor, ceiling
                )
            return floor
        glances = [proof.at_a_glance(target, rival, moves) for rival in ahead]
        floor = _clamped(max(glances), floor, ceiling)
        bounds: list[Bound] = [
            partial(proof.clipped, target, rival, moves=moves)
            for rival in dict.fromkeys((ahead[np.argmax(glances)], ahead[0]))
        ]
        floor = _climb([*bounds, partial(proof.mixed, single, target, moves=moves)], floor, ceiling)
        if (
            floor < ceiling
            and len(ahead) > 1
            and (mix := self._mix(target, moves))[ahead[0]] > -0.999
        ):
            floor = _climb([partial(proof.mixed, mix, target, moves=moves)], floor, ceiling)
        return floor

    def _unseating(self, leader: int, moves: Sequence[str], ceiling: int, floor: int) -> int:
        """Someone else ends on top, so the least of their bounds holds."""
        if self._proof is None:
            return _clamped(np.delete(self._records(moves), leader).min(), floor, ceiling)
        proof, records = self._proof, self._records(moves)
        for rival in self.ranking.best_first[self.ranking.best_first != leader].tolist():
            known = records[rival]
            if isinstance(proof, PairwiseProof):
                known = max(known, proof.at_a_glance(rival, leader, moves))
            # Most rivals are far behind; one test at the ceiling disposes of them.
            if (
                known < ceiling
                and self._topping(rival, moves, ceiling, max(ceiling - 1, floor)) < ceiling
            ):
                ceiling = self._topping(rival, moves, ceiling, floor)
            if ceiling == floor:
                break
        return ceiling

    def _records(self, moves: Sequence[str]) -> Floats:
        """An item on top has won at least as often as it has lost."""
        space = self.space
        if type(space.ranker) is RankCentrality:
            return np.zeros(len(space.items))
        deficits: Floats = -space.pairs.net(space.votes[0] - space.votes[1])
        return deficits / (2 if "flip" in moves else 1)

    def _lead(self, target: int, rival: int) -> Floats:
        lead = np.zeros(len(self.space.items))
        lead[target], lead[rival] = 1, -1
        return lead

    def _mix(self, target: int, moves: Sequence[str]) -> Floats:
        """The target less the mix of rivals that is dearest to catch, to first order."""
        aim = Aim.of(Winner(self.space.items[target]), self.ranking)
        menu = menu_at(self.space, aim, self.space.start, moves)
        prices = menu.solve(-menu.leads, 1e9)[0].prices
        if not prices.sum() > 0:
            return self._lead(target, self.ranking.best_first[0])
        lead = -np.bincount(aim.below[menu.watched], prices / prices.sum(), len(self.space.items))
        lead[target] = 1
        return lead.astype(np.float64)


def _clamped(bound: float, floor: int, ceiling: int) -> int:
    return int(max(floor, min(np.ceil(bound * (1 - SLACK)) if bound < NEVER else ceiling, ceiling)))


def _climb(bounds: Sequence[Bound], proven: int, ceiling: int) -> int:
    """Raise a proven minimum as far as each bound takes it.

    Supposing at most k edits, a bound says that n are needed; either way, min(n, k + 1) are.
    The n falls slowly as k grows, so a few secant steps find where the two cross.
    """
    for bound in bounds:
        best_possible, supposed, last = ceiling, proven, None
        for _ in range(12):
            if proven >= best_possible:
                break
            needed = min(bound(supposed), 2.0 * ceiling)
            proven = max(proven, int(min(needed, supposed + 1)))
            if needed > supposed:
                best_possible = int(min(best_possible, needed))
            else:
                best_possible = min(best_possible, supposed)
            guess = needed - 1 if needed > proven else (proven + best_possible) // 2
            if last is not None and 0 < needed < 2 * ceiling and 0 < last[1] < 2 * ceiling:
                slope = min((needed - last[1]) / (supposed - last[0]), 0)
                guess = supposed + (needed - supposed - 0.5) / (1 - slope)
            if best_possible - proven <= proven // 300:
                break
            last, supposed = (supposed, needed), int(min(max(guess, proven), best_possible - 1))
    return proven
