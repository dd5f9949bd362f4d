"""Raise the minimum of deleted voters by branching: each doubtful voter either goes or stays."""

import heapq
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from itertools import combinations_with_replacement

import numpy as np

from arena.audit.bounds.network import Network
from arena.audit.bounds.voters.choices import Choice
from arena.audit.bounds.voters.deletions import DeletionBound, Fit, can_bound
from arena.audit.proof import Prover
from arena.model.arrays import Floats, Ints
from arena.model.goals import TopK, Unseat, Winner
from arena.model.ranking import Ranking
from arena.search.voters.changes import Attack, Change
from arena.search.voters.electorate import Electorate

#: A proven minimum, and a cheaper attack if one was just met.
Step = tuple[int, Attack | None]
_DELETE = ("delete",)
#: With one deletion left and so few voters in doubt, ranking each is quicker than a bound.
_RANKED_SINGLY, _SPARE_RIVALS = 4, 2


class Branching:
    """Deletions that might meet one goal. ``works`` ranks a set of them afresh."""

    def __init__(
        self,
        prover: Prover,
        electorate: Electorate,
        ranking: Ranking,
        goal: Winner | TopK | Unseat,
        works: Callable[[Attack], bool],
    ) -> None:
        self._prover, self._electorate, self._ranking = prover, electorate, ranking
        self._goal, self._works = goal, works
        self.bounded = prover.has_flows and can_bound(prover.as_it_stands.network, electorate)

    def steps(self, proven: int, found: int) -> Iterator[Step]:
        """Work until the two meet, and report after each bound or ranking."""
        if not self.bounded:
            yield from self._enumerated(proven, found)
            return
        # An attack catches the rival in one of these cases, so the least of their minimums holds.
        cases: list[tuple[int, int, _Case]] = []
        for floor, case in self._cases(proven, found):
            yield proven, None
            if case is not None:
                heapq.heappush(cases, (floor, len(cases), case))
        while cases and (proven := max(proven, cases[0][0])) < found:
            if not Choice(self._electorate.copies, proven).compared:
                yield proven, None  # Among so many voters, deciding a few would change nothing.
                return
            _, number, case = cases[0]
            for attack in self._refuting(case, proven):
                yield proven, attack
                if attack is not None:
                    return
            heapq.heapreplace(cases, (proven + 1, number, case))
        yield found, None

    def _cases(self, proven: int, found: int) -> Iterator[tuple[int, "_Case | None"]]:
        """Each case with what is proven of it before any branching; None while that is sought."""
        prover, ranking, goal = self._prover, self._ranking, self._goal
        item = ranking.items.position(goal.item)
        others = ranking.best_first[ranking.best_first != item].tolist()
        regimes = [(proven, prover.as_it_stands)]
        if (switching := prover.switching_cost(_DELETE, found)) < found:
            regimes.append((max(proven, int(switching)), prover.switched))
        for floor, cases in regimes:
            if isinstance(goal, Unseat):
                for other in others:
                    usurping = cases.minimum(Winner(ranking.items[other]), _DELETE, found, floor)
                    case = _Case(cases.network, self._electorate, other, item)
                    least = yield from case.without_branching(usurping, found)
                    yield least, case if least < found else None
                continue
            # It may leave k - 1 items above it, so it catches one of any k. Take the dearest.
            bounded: list[tuple[int, _Case]] = []
            for other in others[: goal.k + _SPARE_RIVALS]:
                case = _Case(cases.network, self._electorate, item, other)
                if len(bounded) < goal.k or ranking.places[other] < ranking.places[item]:
                    # What holds for one rival is a floor for a win, so others need only beat it.
                    known = max(least for least, _ in bounded) if bounded and goal.k == 1 else floor
                    bounded.append(((yield from case.without_branching(known, found)), case))
            yield from sorted(bounded, key=lambda entry: -entry[0])[: goal.k]

    def _refuting(self, case: "_Case", most: int) -> Iterator[Attack | None]:
        """Ends once no set of up to ``most`` voters can succeed in this case."""
        bound = case.bound
        stack: list[tuple[list[int], Ints, Fit | None, Floats, Floats | None]] = [
            ([], self._electorate.copies, None, bound.start, None)
        ]
        while stack:
            deleted, free, fit, scores, radius = stack.pop()
            if not (left := most - len(deleted)) or not free.any():
                yield self._tried(deleted)
                continue
            if (fit := fit or bound.fitted(np.array(deleted, np.int64), scores)) is None:
                doubtful = int(np.where(free > 0, self._electorate.votes, -1).argmax())
            else:
                possible, doubtful, radius = bound.examine(fit, free, left, radius)
                free, scores = free * possible, fit.scores
            yield None
            if left == 1 and 0 < np.count_nonzero(free) <= _RANKED_SINGLY:
                for last in [[], *([group] for group in np.flatnonzero(free).tolist())]:
                    yield self._tried(deleted + last)
            elif free.any():
                chosen = np.arange(len(free)) == doubtful
                stack.append((deleted, free * ~chosen, fit, scores, radius))
                stack.append(([*deleted, doubtful], free - chosen, None, scores, radius))

    def _tried(self, deleted: list[int]) -> Attack | None:
        attack = Counter(map(Change, deleted))
        return attack if self._works(attack) else None

    def _enumerated(self, proven: int, found: int) -> Iterator[Step]:
        """With no bound to help, rank every set."""
        copies = self._electorate.copies
        for cost in range(proven, found):
            for deleted in combinations_with_replacement(range(len(copies)), cost):
                allowed = all(count <= copies[group] for group, count in Counter(deleted).items())
                yield cost, (attack := self._tried(list(deleted)) if allowed else None)
                if attack is not None:
                    return
        yield found, None


class _Case:
    """A target catches one rival. Its tables are large, so they are built when needed."""

    def __init__(self, network: Network, electorate: Electorate, target: int, rival: int) -> None:
        self._parts, self._copies = (network, electorate, target, rival), electorate.copies

    @property
    def bound(self) -> DeletionBound:
        return DeletionBound(*self._parts)

    def without_branching(self, floor: int, ceiling: int) -> Generator[tuple[int, None], None, int]:
        """The minimum that the bound proves at once, by bisection."""
        if floor >= ceiling:
            return floor
        bound, voters, highest = self.bound, ceiling, ceiling
        fit = bound.fitted(np.zeros(0, np.int64), bound.start)
        while fit is not None and floor < ceiling:
            if bound.examine(fit, self._copies, voters - 1).possible.any():
                ceiling = voters - 1
            else:
                floor = voters
            # After the highest try the lowest, since either often settles it.
            voters = floor + 1 if voters == highest else (floor + ceiling + 1) // 2
            yield floor, None
        return floor
