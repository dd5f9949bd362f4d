"""Work on the two ends of a bracket, in whichever unit the audit counts.

A goal's *margin* is the fewest edits that meet it. A `Margin` holds what is known of it so far: a
proven minimum and the cheapest attack found. An `Auditor` searches and proves until the two meet
or its quick methods run out, and `close` goes on for some seconds more.

The searches and the bounds keep the list of items fixed. The auditor makes both ends hold for the
edited file too: it ranks every attack as the file would be read again, and it lowers a minimum to
what is proven of the attacks in which an item leaves.
"""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar

import attrs
import numpy as np

from arena.audit.cases import AuditGoal, Moves
from arena.audit.findings import Bracket, leaders_of
from arena.audit.listing import below_min_votes, items_can_leave, read_again
from arena.audit.proof import Prover
from arena.model.arrays import Bools, Floats
from arena.model.goals import Unseat, Winner
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move
from arena.model.ranker import Ranker
from arena.model.ranking import Ranking
from arena.search.trials import CALLS_FOR_A_GOAL, RankerCalls

#: A `Move`, or an attack in voters.
AttackType = TypeVar("AttackType")
#: Is told the seconds spent, the goal in hand, its proven minimum and the cost found.
Watcher = Callable[[float, str, int, int | None], object]
#: The challengers that an audit covers unless it is told otherwise.
NEAREST = 5
#: Closing works in turns of this length. A bracket's share of them follows its relative width,
#: with a little added so that narrow ones get turns too.
_TURN_SECONDS, _LEAST_SHARE = 0.5, 0.25


@attrs.define(eq=False)
class Margin(Generic[AttackType]):
    """What is known so far of one goal. ``proof`` names the method that gave ``proven``.

    ``after`` is the ranking that the ``attack`` gives. No minimum above ``provable`` is accepted,
    since it might fail once an item leaves.
    """

    goal: AuditGoal
    proven: int = 1
    proof: str = "trivial"
    provable: float = math.inf
    found: int | None = None
    attack: AttackType | None = None
    after: Ranking | None = None

    def prove(self, minimum: int, proof: str) -> None:
        if (minimum := int(min(minimum, self.provable))) > self.proven:
            self.proven, self.proof = minimum, proof

    def check(self) -> None:
        if self.found is not None and self.proven > self.found:
            raise AssertionError(f"{self.found} edits {self.goal}, yet {self.proven} were proven")


class Auditor(Generic[AttackType]):
    """One search and one prover, which all the goals of an audit share. Each unit has a subclass.

    It sets ``population`` to the votes or voters in all, and ``ceiling`` to a cost above that of
    any attack worth considering.
    """

    unit: ClassVar[str]
    prover: Prover
    population: int
    ceiling: int

    def __init__(
        self, graph: ComparisonGraph, ranker: Ranker, ranking: Ranking, moves: Moves
    ) -> None:
        self.graph, self.ranker, self.ranking, self.moves = graph, ranker, ranking, moves
        self.calls = RankerCalls.limited(ranker, None, CALLS_FOR_A_GOAL)
        self._margins: dict[AuditGoal, Margin[AttackType]] = {}
        self._items_can_leave = moves != ("add",) and items_can_leave(graph, self.unit)

    def margin(
        self, goal: AuditGoal, easier: Margin[AttackType] | None = None
    ) -> Margin[AttackType]:
        """The goal's quick bracket. ``easier`` is that of a goal which this one implies."""
        if goal in self._margins:
            return self._margins[goal]
        margin = self._margins[goal] = Margin[AttackType](goal)
        if goal.met(self.ranking):
            margin.proven, margin.proof, margin.found = 0, "exact", 0
            return margin
        if easier is not None:
            self.lend(easier, margin)
        if self.is_open(margin):
            lent = margin.proven, margin.proof
            self.calls.renew()
            self.work_on(margin)
            if (provable := self._allow_for_leaving(margin, margin.proven)) < margin.proven:
                margin.proven, margin.proof = lent
                margin.prove(provable, "bound")
        return margin

    def unseating(self) -> Margin[AttackType]:
        """Any challenger's win unseats the leader, so the nearest ones' attacks are tried too."""
        leader, *nearest = self.ranking.order[: NEAREST + 1]
        margin = self.margin(Unseat(leader))
        for goal in map(Winner, nearest):
            most = self.most(margin)
            if self.is_open(margin) and self.prover.minimum(goal, self.moves, most) < most:
                self.lend(margin, self.margin(goal, margin))
        return margin

    def lend(self, easier: Margin[AttackType], harder: Margin[AttackType]) -> None:
        """A proof for an easier goal holds for a harder one. Each may use the attack of both."""
        harder.prove(easier.proven, easier.proof)
        self.consider(harder, easier.attack, easier.after)
        self.consider(easier, harder.attack, harder.after)

    def consider(
        self, margin: Margin[AttackType], attack: AttackType | None, after: Ranking | None = None
    ) -> None:
        """Keep an attack if it is cheaper, and meets the goal in the ranking ``after`` it."""
        if attack is None or (margin.found is not None and self.cost(attack) >= margin.found):
            return
        if after is None and (after := self._ranking_after(attack)) is None:
            return
        goal = margin.goal
        if goal.met(after) if goal.item in after.items else isinstance(goal, Unseat):
            margin.found, margin.attack, margin.after = self.cost(attack), attack, after

    def _ranking_after(self, attack: AttackType) -> Ranking | None:
        """Rank the edited file afresh. None if that fails, or an item falls below --min-votes."""
        graph, edited = self.graph, self.edited_file(attack)
        if self._items_can_leave and not edited.comparisons:
            return None
        if graph.origin.min_votes and any(
            below_min_votes(graph, edited, self.deleted_voters(attack))
        ):
            return None
        if not self.ranker.needs_records(graph):
            edited = edited.without_records()
        return RankerCalls(self.ranker).try_rank(edited)

    def edited_file(self, attack: AttackType) -> ComparisonGraph:
        return read_again(self.graph, self.attacked(attack), self.unit)

    def _allow_for_leaving(self, margin: Margin[AttackType], most: int) -> int:
        """Try attacks in which items leave, and give a minimum for all those, up to ``most``."""
        if not self._items_can_leave:
            return most
        goal, items = margin.goal, np.arange(len(self.graph.items))
        if isinstance(goal, Unseat):
            self._consider_removing(margin, items == self.graph.items.position(goal.item))
        least = self.prover.minimum_if_items_leave(goal, self.moves, most, self.removal_costs)
        if least == most:
            return most
        # Without the items outside the largest strongly connected part, no prior is needed.
        parts = self.graph.structure.tiers
        self._consider_removing(margin, parts != np.bincount(parts).argmax())
        costs = self.audit_removals(margin, most)
        return self.prover.minimum_if_items_leave(goal, self.moves, most, costs)

    def _consider_removing(self, margin: Margin[AttackType], items: Bools) -> None:
        if items.any() and self.removal_costs[items].max() < self.most(margin):
            self.consider(margin, self.removing(items))

    def audit_removals(self, margin: Margin[AttackType], most: int) -> Floats:
        """Try removing some items. For each, give the least that a success without it can cost."""
        for item in np.argsort(self.removal_costs, kind="stable")[:NEAREST]:
            self._consider_removing(margin, np.arange(len(self.graph.items)) == item)
        return self.removal_costs

    def closing_steps(self, margin: Margin[AttackType]) -> Iterator[None]:
        margin.provable = self._allow_for_leaving(margin, self.most(margin))
        yield from self.tightening(margin)

    def most(self, margin: Margin[AttackType]) -> int:
        """The highest minimum that is worth proving."""
        return self.ceiling if margin.found is None else margin.found

    def is_open(self, margin: Margin[AttackType]) -> bool:
        return margin.proven < self.most(margin)

    def bracket(self, margin: Margin[AttackType]) -> Bracket:
        """The margin as it is reported. For unseating, its item is whoever then leads."""
        margin.check()
        goal, proven, found = margin.goal, margin.proven, margin.found
        leaders = () if margin.after is None else leaders_of(margin.after)
        bare = Bracket(
            item=next(iter(leaders), None) if isinstance(goal, Unseat) else goal.item,
            proven_minimum=proven,
            found=found,
            edits=Move(),
            proof="exact" if found == 1 else margin.proof,
            impossible=found is None and "add" not in self.moves and proven >= self.ceiling,
            share=None if found is None else found / max(self.population, 1),
            leaders=leaders,
        )
        return self.described(bare, margin.attack)

    # What each unit provides.

    def work_on(self, margin: Margin[AttackType]) -> None:
        """The quick search and proof, which give the same answer on every machine."""
        raise NotImplementedError

    def tightening(self, margin: Margin[AttackType]) -> Iterator[None]:
        """Go on narrowing the margin, in short steps."""
        raise NotImplementedError

    def cost(self, attack: AttackType) -> int:
        raise NotImplementedError

    def attacked(self, attack: AttackType) -> ComparisonGraph:
        """The votes after an attack, over all the items."""
        raise NotImplementedError

    def described(self, bracket: Bracket, attack: AttackType | None) -> Bracket:
        """The bracket with the attack's edits."""
        raise NotImplementedError

    def deleted_voters(self, attack: AttackType) -> Iterable[str]:
        return ()

    @cached_property
    def removal_costs(self) -> Floats:
        """For each item, the fewest edits that make it leave."""
        raise NotImplementedError

    def removing(self, items: Bools) -> AttackType | None:
        """The attack that deletes every vote of these items, if deleting is permitted."""
        raise NotImplementedError


def close(
    auditor: Auditor[Any],
    unseat: Margin[Any],
    challengers: Sequence[Margin[Any]],
    seconds: float,
    watch: Watcher,
) -> bool:
    """Narrow the open margins in turns, the widest first. Returns whether Ctrl-C cut it short."""
    start, auditor.calls.limit = time.monotonic(), math.inf
    wins = [m for m in challengers if type(m.goal) is Winner and m.goal.item != unseat.goal.item]
    steps = {margin: auditor.closing_steps(margin) for margin in (unseat, *challengers)}
    spent = dict.fromkeys(steps, _TURN_SECONDS)

    def urgency(margin: Margin[Any]) -> float:
        return (_LEAST_SHARE + 1 - margin.proven / auditor.most(margin)) / spent[margin]

    def share_results() -> None:
        for win in wins:  # A challenger's win unseats the leader too.
            auditor.lend(unseat, win)

    def report(margin: Margin[Any]) -> None:
        watch(time.monotonic() - start, str(margin.goal), margin.proven, margin.found)

    try:
        while waiting := list(filter(auditor.is_open, steps)):
            if (began := time.monotonic()) >= start + seconds:
                break
            margin, end = max(waiting, key=urgency), min(began + _TURN_SECONDS, start + seconds)
            report(margin)
            for _ in steps[margin]:
                if time.monotonic() >= end or not auditor.is_open(margin):
                    break
            else:
                del steps[margin]
            spent[margin] += time.monotonic() - began
            share_results()
            report(margin)
    except KeyboardInterrupt:
        share_results()
        return True
    return False
