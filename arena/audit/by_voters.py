"""The audit in whole voters and ballots."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import attrs

from arena.audit.bounds.voters.branching import Branching
from arena.audit.cases import Moves
from arena.audit.findings import Bracket
from arena.audit.margins import Auditor, Margin
from arena.audit.proof import Prover
from arena.model.goals import Unseat
from arena.model.graph import ComparisonGraph
from arena.model.ranker import Ranker
from arena.model.ranking import Ranking
from arena.rankers import HodgeRank
from arena.search.voters.changes import Attack
from arena.search.voters.electorate import Electorate
from arena.search.voters.planner import VoterPlanner
from arena.search.voters.results import described, pairwise_edits

_DELETE = ("delete",)
#: Tries to better each attack found: at once, and when there is time.
_QUICK_ROUNDS, _PATIENT_ROUNDS = 12, 400
#: Branching at once may examine this many voters' pairs for each goal, within these steps.
_BRANCHING_WORK, _FEWEST_STEPS, _MOST_STEPS = 10_000_000, 30, 150


class VoterAuditor(Auditor[Attack]):
    def __init__(
        self, electorate: Electorate, ranker: Ranker, ranking: Ranking, moves: Moves
    ) -> None:
        super().__init__(electorate.graph, ranker, ranking, moves)
        self.electorate, self.population = electorate, electorate.voters
        self.prover = Prover(self.graph, ranker, ranking, electorate)
        self.ceiling = 10 * self.graph.comparisons + 10 if "add" in moves else self.population + 1
        self._planner = VoterPlanner(electorate, ranker, ranking, moves)

    def work_on(self, margin: Margin[Attack]) -> None:
        goal, proven = margin.goal, False
        if "delete" in self.moves and margin.proven == 1:
            # That one voter's removal decides it says more than that a new one could.
            deleting = VoterPlanner(self.electorate, self.ranker, self.ranking, _DELETE)
            self.offer(margin, deleting.single_change(goal))
        for attack in self._planner.attacks(goal, _QUICK_ROUNDS) if self.is_open(margin) else ():
            self.offer(margin, attack)
            if margin.found is not None and not proven:
                proven = self._prove(margin)
            if not self.is_open(margin):
                return
        if not proven:
            self._prove(margin)
        if self.is_open(margin):
            minimum, attack = self._planner.enumerated(goal, (margin.found or float("inf")) - 1)
            self.offer(margin, attack)
            margin.prove(int(min(minimum, self.most(margin))), "enumeration")
        if self.is_open(margin) and self.prover.has_flows:
            steps = _BRANCHING_WORK // (len(self.electorate) * len(self.graph.first) + 1)
            steps = min(max(steps, _FEWEST_STEPS), _MOST_STEPS)
            steps *= 3 if isinstance(self.ranker, HodgeRank) else 1  # Its steps are quicker.
            # Unseating has a case for each other item.
            steps += min(3 * len(self.graph.items), 3 * steps) * isinstance(goal, Unseat)
            for _ in islice(self._branching(margin), steps):
                pass

    def tightening(self, margin: Margin[Attack]) -> Iterator[None]:
        for attack in self._planner.attacks(margin.goal, _PATIENT_ROUNDS):
            self.offer(margin, attack)
            yield
        yield from self._branching(margin)

    def _prove(self, margin: Margin[Attack]) -> bool:
        minimum = self.prover.minimum(margin.goal, self.moves, self.most(margin), margin.proven)
        margin.prove(minimum, "bound")
        return True

    def _branching(self, margin: Margin[Attack]) -> Iterator[None]:
        # Where order counts, it matters which of two like ballots goes.
        alike = self.ranker.needs_records(self.graph) and self.electorate.copies.max() > 1
        if self.moves != _DELETE or alike:
            return
        for proven, attack in self._deletions.steps(margin.goal, margin.proven, self.most(margin)):
            self.offer(margin, attack)
            margin.prove(proven, "bound" if self._deletions.bounded else "enumeration")
            yield

    @cached_property
    def _deletions(self) -> Branching:
        return Branching(self.prover, self.electorate, self.ranking, self._planner.ranking_after)

    def cost(self, attack: Attack) -> int:
        return attack.total()

    def attacked(self, attack: Attack) -> ComparisonGraph:
        return self._planner.attacked(attack)

    def describe(self, bracket: Bracket, attack: Attack | None) -> Bracket:
        if attack is None:
            return attrs.evolve(bracket, voters=())
        changes = tuple(described(self.electorate, attack))
        return attrs.evolve(
            bracket,
            edits=pairwise_edits(self.electorate, attack),
            voters=tuple(change["voter"] for change in changes if change["voter"] is not None),
            changes=changes,
            attack=attack,
        )
