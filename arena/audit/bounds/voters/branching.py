"""Raise the minimum of deleted voters by branching: each doubtful voter either goes or stays."""

from collections import Counter
from collections.abc import Callable, Generator, Iterator
from itertools import combinations_with_replacement

from arena.audit.bounds.voters.choices import can_compare
from arena.audit.bounds.voters.merged import can_bound
from arena.audit.bounds.voters.tree import Case, Tree
from arena.audit.cases import AuditGoal, Cases
from arena.audit.proof import Prover
from arena.model.goals import Unseat, Winner
from arena.model.ranking import Ranking
from arena.search.voters.changes import Attack, Change
from arena.search.voters.electorate import Electorate

#: A proven minimum, and an attack if one was just met.
Step = tuple[int, Attack | None]
#: Ranks the attacked votes afresh; None where the ranker has no answer.
RankAfter = Callable[[Attack], Ranking | None]
_DELETE = ("delete",)
_SPARE_RIVALS = 2


class Branching:
    """The deletions of one electorate. Goals that have a case in common share its work."""

    def __init__(
        self, prover: Prover, electorate: Electorate, ranking: Ranking, rank_after: RankAfter
    ) -> None:
        self._prover, self._electorate, self._ranking = prover, electorate, ranking
        self._rank_after = rank_after
        self._progress: dict[Case, _Progress] = {}
        self.bounded = prover.has_flows and can_bound(prover.as_it_stands.network, electorate)

    def steps(self, goal: AuditGoal, proven: int, found: int) -> Iterator[Step]:
        """Work until the two meet, and report after each bound or ranking."""
        if not self.bounded:
            yield from self._enumerated(goal, proven, found)
            return
        # An attack catches the rival in one of these cases, so the least of their minimums holds.
        floors: dict[_Progress, int] = {}
        for _ in self._list_cases(goal, proven, found, floors):
            yield proven, None
        checked = dict.fromkeys(floors, 0)
        while True:
            for case, count in checked.items():
                for attack, ranking in case.survivors[count:]:
                    if attack.total() < found and goal.met(ranking):
                        found = attack.total()
                        yield min(proven, found), attack
                    checked[case] += 1
            if any(len(case.survivors) > count for case, count in checked.items()):
                continue  # Another goal met more of them meanwhile.
            least = {case: max(floor, case.settled) for case, floor in floors.items()}
            proven = min([found, *least.values()])
            # Among very many voters, deciding a few would change nothing.
            if proven == found or not can_compare(self._electorate.copies, proven):
                yield proven, None
                return
            min(least, key=least.__getitem__).advance(proven)
            yield proven, None

    def _list_cases(
        self, goal: AuditGoal, proven: int, found: int, floors: dict["_Progress", int]
    ) -> Iterator[None]:
        """Fill in each case with what is proven of it before any branching."""
        prover, ranking = self._prover, self._ranking
        item = ranking.items.position(goal.item)
        others = ranking.best_first[ranking.best_first != item].tolist()
        regimes = [(proven, prover.as_it_stands)]
        if (switching := prover.switching_cost(_DELETE, found)) < found:
            regimes.append((max(proven, int(switching)), prover.switched))
        for floor, cases in regimes:
            if isinstance(goal, Unseat):
                for other in others:
                    least = cases.minimum(Winner(ranking.items[other]), _DELETE, found, floor)
                    case = self._case(cases, other, item, on_top=True)
                    enough = min([found, *floors.values()])
                    floors[case] = yield from case.at_the_root(least, found, enough)
                continue
            # It may leave k - 1 items above it, so it catches one of any k. Take the dearest.
            bounds: dict[_Progress, int] = {}
            spare = _SPARE_RIVALS * can_compare(self._electorate.copies, found)
            for other in others[: goal.k + spare]:
                if len(bounds) < goal.k or ranking.places[other] < ranking.places[item]:
                    case = self._case(cases, item, other, on_top=goal.k == 1)
                    # What holds for one rival is a floor for a win, so others need only beat it.
                    least = max([floor, *bounds.values()]) if goal.k == 1 else floor
                    bounds[case] = yield from case.at_the_root(least, found, found)
            floors.update(sorted(bounds.items(), key=lambda entry: -entry[1])[: goal.k])

    def _case(self, cases: Cases, target: int, rival: int, *, on_top: bool) -> "_Progress":
        case = Case(cases.network, self._electorate, target, rival, on_top)
        return self._progress.setdefault(case, _Progress(case, self._rank_after))

    def _enumerated(self, goal: AuditGoal, proven: int, found: int) -> Iterator[Step]:
        """With no bound to help, rank every set."""
        copies = self._electorate.copies
        for cost in range(proven, found):
            for deleted in combinations_with_replacement(range(len(copies)), cost):
                attack = Counter(map(Change, deleted))
                allowed = all(count <= copies[change.group] for change, count in attack.items())
                ranking = self._rank_after(attack) if allowed else None
                if ranking is not None and goal.met(ranking):
                    yield cost, attack
                    return
                yield cost, None
        yield found, None


class _Progress:
    """One case. Each set of fewer than ``settled`` voters fails in it, or is a survivor."""

    def __init__(self, case: Case, rank_after: RankAfter) -> None:
        self._case, self._rank_after = case, rank_after
        self.settled = 1
        self.survivors: list[tuple[Attack, Ranking]] = []
        #: The bounds alone are known not to prove this minimum.
        self._beyond_the_root: float = float("inf")
        self._most = 0
        self._leaves: Iterator[tuple[int, ...] | None] = iter(())

    def at_the_root(self, floor: int, ceiling: int, enough: int) -> Generator[None, None, int]:
        """What the bounds prove with no branching: the ceiling, or else at best ``enough``."""
        tree = Tree(self._case)  # Its tables are large, so they are not kept.
        floor, tries = max(floor, self.settled), [ceiling, enough, floor + 1]
        while floor < (ceiling := int(min(ceiling, self._beyond_the_root - 1))):
            tries = [voters for voters in tries if floor < voters <= ceiling]
            if not tries and (floor >= enough or ceiling - floor <= floor // 100):
                break
            voters = tries[0] if tries else (floor + ceiling + 1) // 2
            if tree.root_stands(voters - 1):
                self._beyond_the_root = voters
            else:
                floor = self.settled = max(voters, self.settled)
            yield
        return floor

    def advance(self, most: int) -> None:
        """One step towards settling the sets of up to ``most`` voters."""
        if self._most < most:
            self._most, self._leaves = most, Tree(self._case).leaves(most)
        try:
            deleted = next(self._leaves)
        except StopIteration:
            self.settled = max(self.settled, self._most + 1)
            return
        attack = Counter(map(Change, deleted or ()))
        if attack and (ranking := self._rank_after(attack)) is not None:
            places = ranking.places[[self._case.target, self._case.rival]]
            if places[0] <= places[1]:
                self.survivors.append((attack, ranking))
