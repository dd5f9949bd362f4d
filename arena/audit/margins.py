"""One bracket while it is worked on, and what an auditor in either unit must offer."""

from collections import deque
from collections.abc import Iterator
from typing import Generic, TypeVar

import attrs

from arena.audit.cases import AuditGoal, Moves
from arena.audit.findings import Bracket
from arena.audit.proof import Prover
from arena.model.goals import Winner
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move
from arena.model.ranker import Ranker, checked_ranking
from arena.model.ranking import Ranking

#: A `Move`, or an attack in voters.
AttackType = TypeVar("AttackType")
_KEPT_RANKINGS = 16


@attrs.define(eq=False)
class Margin(Generic[AttackType]):
    """What is known so far of one goal. It is true at every moment, so it can be cut short."""

    goal: AuditGoal
    #: The proven minimum, and the kind of proof.
    least: tuple[int, str] = (1, "trivial")
    #: The cost of the cheapest attack found, and that attack.
    best: tuple[int, AttackType] | None = None

    @property
    def proven(self) -> int:
        return self.least[0]

    @property
    def found(self) -> int | None:
        return None if self.best is None else self.best[0]

    @property
    def attack(self) -> AttackType | None:
        return None if self.best is None else self.best[1]

    def prove(self, minimum: int, proof: str) -> None:
        if minimum > self.proven:
            self.least = minimum, proof


class Auditor(Generic[AttackType]):
    """One search and one prover, which all the goals of an audit share."""

    prover: Prover
    #: The votes or voters in all; and one more than any attack is worth.
    population: int
    ceiling: int

    def __init__(
        self, graph: ComparisonGraph, ranker: Ranker, ranking: Ranking, moves: Moves
    ) -> None:
        self.graph, self.ranker, self.ranking, self.moves = graph, ranker, ranking, moves
        self._rankings: deque[tuple[AttackType, Ranking]] = deque(maxlen=_KEPT_RANKINGS)
        self._margins: dict[AuditGoal, Margin[AttackType]] = {}

    def work_on(self, margin: Margin[AttackType]) -> None:
        """The quick search and proof, which give the same answer on every machine."""
        raise NotImplementedError

    def tightening(self, margin: Margin[AttackType]) -> Iterator[None]:
        """Go on narrowing the margin, in short steps."""
        raise NotImplementedError

    def cost(self, attack: AttackType) -> int:
        raise NotImplementedError

    def attacked(self, attack: AttackType) -> ComparisonGraph:
        raise NotImplementedError

    def describe(self, bracket: Bracket, attack: AttackType | None) -> Bracket:
        """The bracket with the attack's edits."""
        raise NotImplementedError

    def margin(
        self, goal: AuditGoal, easier: Margin[AttackType] | None = None
    ) -> Margin[AttackType]:
        """``easier`` is for a goal that this one implies; its proof holds here too."""
        if goal not in self._margins:
            margin: Margin[AttackType] = Margin(goal)
            self._margins[goal] = margin
            if goal.met(self.ranking):
                margin.least = 0, "exact"
                return margin
            if easier is not None:
                margin.prove(*easier.least)
                self.offer(margin, easier.attack)
            if self.is_open(margin):
                self.work_on(margin)
        return self._margins[goal]

    def unseating(self, goal: AuditGoal, nearest: tuple[str, ...]) -> Margin[AttackType]:
        """Any challenger's win unseats the leader, so the nearest ones' attacks are tried too."""
        margin = self.margin(goal)
        for name in nearest:
            most = self.most(margin)
            if self.is_open(margin) and self.prover.minimum(Winner(name), self.moves, most) < most:
                self.offer(margin, self.margin(Winner(name), margin).attack)
        return margin

    def offer(self, margin: Margin[AttackType], attack: AttackType | None) -> None:
        """Keep an attack if it is cheaper, and works when the attacked votes are ranked afresh."""
        if attack is None or (margin.found is not None and self.cost(attack) >= margin.found):
            return
        if margin.goal.met(self._ranking_after(attack)):
            margin.best = self.cost(attack), attack

    def _ranking_after(self, attack: AttackType) -> Ranking:
        """Kept, since one attack is offered to several goals."""
        for ranked, ranking in self._rankings:
            if ranked is attack:
                return ranking
        ranking = checked_ranking(self.ranker, self.attacked(attack))
        self._rankings.append((attack, ranking))
        return ranking

    def most(self, margin: Margin[AttackType]) -> int:
        """The highest minimum that is worth proving."""
        return self.ceiling if margin.found is None else margin.found

    def is_open(self, margin: Margin[AttackType]) -> bool:
        return 0 < margin.proven < self.most(margin)

    def bracket(self, margin: Margin[AttackType], item: str | None) -> Bracket:
        """``item`` is the challenger; without one, it is whoever leads after the attack."""
        proven, proof = margin.least
        found = margin.found if proven else 0
        if item is None and margin.attack is not None:
            item = self._ranking_after(margin.attack).order[0]
        if found is not None and proven > found:
            raise AssertionError(f"{proven} edits were proven to {margin.goal}, yet {found} do it")
        bare = Bracket(
            item=item,
            proven_minimum=proven,
            found=found,
            edits=Move(),
            proof="exact" if found == 1 else proof,
            impossible=found is None and "add" not in self.moves and proven >= self.ceiling,
            share=None if found is None else found / max(self.population, 1),
        )
        return self.describe(bare, margin.attack)
