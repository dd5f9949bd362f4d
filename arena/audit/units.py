"""The two units of an audit: single votes, and whole voters or ballots.

Each has an `Auditor` that takes turns between the searches of `arena.search`, which lower the cost
found, and the `Prover`, which raises the minimum. It stops as soon as the two meet. A `Margin`
holds those two ends for one goal; see `arena.audit.margins`.
"""

from collections.abc import Iterator
from functools import cached_property, partial
from itertools import islice, zip_longest

import attrs
import numpy as np

from arena.audit import listing
from arena.audit.bounds.branching import Branching
from arena.audit.cases import AuditGoal, Moves
from arena.audit.findings import Bracket
from arena.audit.margins import NEAREST, Auditor, Margin
from arena.audit.proof import Prover
from arena.model.arrays import Bools, Floats
from arena.model.errors import ConvergenceError, InputError
from arena.model.goals import Unseat
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move
from arena.model.ranker import Ranker, checked_ranking
from arena.model.ranking import Ranking
from arena.rankers import HodgeRank
from arena.search.planner import Planner, focus_of
from arena.search.thorough import Improver, improved
from arena.search.voters.attacks import (
    Attack,
    Change,
    attacked_graph,
    described,
    one_account_each,
    pairwise_edits,
)
from arena.search.voters.electorate import Electorate
from arena.search.voters.planner import VoterPlanner
from arena.search.workspace import Workspace

#: The most items for which the quick search tries every pair, and every subset of the moves.
EVERY_PAIR_ITEMS, _EVERY_SUBSET_ITEMS = 150, 10
#: A small graph is audited again without each of `_REMOVALS` items, and a larger without one.
_SMALL_ITEMS, _REMOVALS = 30, 3
#: Rounds of search for a cheaper attack in voters: in the quick audit, and under ``--seconds``.
_QUICK_ROUNDS, _CLOSING_ROUNDS = 12, 400
#: The quick audit branches for about `_BRANCHING_WORK` / (groups of voters × pairs) steps for a
#: goal. That number is kept within these limits, and then raised in `_quick_steps`.
_BRANCHING_WORK, _FEWEST_STEPS, _MOST_STEPS = 10_000_000, 30, 150


class VoteAuditor(Auditor[Move]):
    """Counts added, deleted and flipped votes. An attack is a `Move`."""

    unit = "vote"

    def __init__(
        self, graph: ComparisonGraph, ranker: Ranker, ranking: Ranking, moves: Moves
    ) -> None:
        """Counts are far quicker to edit, so records are kept only if the ranker reads them."""
        super().__init__(graph, ranker, ranking, moves)
        self._votes = graph if ranker.needs_records(graph) else graph.without_records()
        self.prover, self.population = Prover(self._votes, ranker, ranking), graph.comparisons
        # Without additions, no attack can do more than touch every vote once.
        decisive = int(graph.wins.sum() + graph.losses.sum())
        self.ceiling = 10 * graph.comparisons + 10 if "add" in moves else decisive + 1
        self._leaders: list[int] = ranking.best_first[: NEAREST + 1].tolist()
        self._removals = _REMOVALS if len(graph.items) <= _SMALL_ITEMS else 1

    def work_on(self, margin: Margin[Move]) -> None:
        """Plan an attack, prove a minimum, and try to shorten the attack if a gap is left."""
        goal, planner, bounded = margin.goal, self._planner_for(margin.goal), False

        def prove(most: int) -> None:
            nonlocal bounded
            if not bounded:  # Once is enough: the cost only ever falls.
                margin.prove(self.prover.minimum(goal, self.moves, most, margin.proven), "bound")
            bounded = True

        def cannot_improve(moves: Moves, cost: int) -> bool:
            prove(cost)
            if margin.proven >= cost or moves == self.moves:
                return margin.proven >= cost
            return self.prover.minimum(goal, moves, cost, cost - 1) == cost

        plan = planner.plan(goal, self.moves, cannot_improve, margin.attack)
        self.consider(margin, plan.move)
        if plan.move is not None and plan.move.cost < self.most(margin):
            self._mend(margin, planner, plan.move)
        margin.prove(min(plan.minimum, self.most(margin)), "enumeration")
        prove(self.most(margin))
        if self.is_open(margin):
            shorter = improved(planner.space, goal, self.moves, margin.attack, margin.proven)
            self.consider(margin, shorter)

    def _mend(self, margin: Margin[Move], planner: Planner, failed: Move) -> None:
        """Try other forms of a planned attack that does not work on the edited file."""
        if planner.space.reads_records:  # A ranker that counts by voter needs accounts.
            self.consider(margin, one_account_each(failed, self._votes))
        edited = self.attacked(failed)
        lost = listing.below_min_votes(self.graph, edited)
        if not lost.any():
            return
        # It drops an item from the file. Plan without deleting, or leave that item's votes alone.
        if moves := tuple(op for op in self.moves if op != "delete"):
            self.consider(margin, planner.plan(margin.goal, moves).move)
        spared = listing.votes_of(self._votes, lost)
        space = Workspace(
            self._votes.without_records() - spared, self.ranker, hidden=spared, calls=self.calls
        )
        self.consider(margin, Planner(space, brief=True).plan(margin.goal, self.moves).move)

    def tightening(self, margin: Margin[Move]) -> Iterator[None]:
        """Steps that narrow the margin. On a large graph, only some new pairs are searched."""
        from arena.audit.tightening import MOST_ITEMS, tighten

        goal, move = margin.goal, (margin.attack or Move()).over(self.graph.items)
        unmet = self.graph.count_at(move.winners, move.losers) == 0
        focus = [*focus_of(goal, self.ranking), *self._leaders, *move.winners[unmet].tolist()]
        space = self._workspace(focus, MOST_ITEMS)
        search = Improver(space, goal, self.moves, margin.attack, margin.proven)
        return tighten(self, margin, search)

    def audit_removals(self, margin: Margin[Move], most: int) -> Floats:
        """For each item, the least that a successful attack in which it leaves can cost.

        Such an attack deletes the item's votes, and is then an attack on the other votes. A few of
        those that may cost under ``most`` are audited, the items at or above the goal's own first.
        """
        costs, places = self.removal_costs.copy(), self.ranking.places
        own = self.graph.items.position(margin.goal.item)
        if not isinstance(margin.goal, Unseat):
            costs[own] = np.inf
        order = np.lexsort((costs, places > places[own]))
        for item in order[costs[order] < most][: self._removals].tolist():
            costs[item] = max(costs[item], self._audit_without(margin, item))
        return costs

    def _audit_without(self, margin: Margin[Move], item: int) -> int:
        """Audit the attacks that first remove the item: keep the best, and return their minimum."""
        removal = self.removing(np.arange(len(self.graph.items)) == item)
        self.consider(margin, removal)
        rest = self.edited_file(removal).with_origin(self.graph.origin)
        if margin.goal.item not in rest.items:
            return removal.cost
        try:
            auditor = VoteAuditor(rest, self.ranker, checked_ranking(self.ranker, rest), self.moves)
        except (InputError, ConvergenceError):
            return removal.cost
        auditor.calls, auditor._removals = self.calls, self._removals // 2
        onward = auditor.margin(margin.goal)
        if onward.attack is not None:
            self.consider(margin, removal + onward.attack)
        if "add" in self.moves and len(rest.items) < len(self.graph.items) - 1:
            return removal.cost  # Others left with it, which added votes could have kept in.
        return removal.cost + onward.proven

    @cached_property
    def removal_costs(self) -> Floats:
        return listing.votes_to_remove(self.graph, self.moves)

    def removing(self, items: Bools) -> Move:
        return listing.deleting_votes_of(self.graph, items)

    def cost(self, attack: Move) -> int:
        return attack.cost

    def attacked(self, attack: Move) -> ComparisonGraph:
        return self._votes.apply(attack)

    def described(self, bracket: Bracket, attack: Move | None) -> Bracket:
        return attrs.evolve(bracket, edits=attack or Move())

    @cached_property
    def _planner(self) -> Planner:
        """The shared planner. The ranking alone fixes its pairs, whichever goals are audited."""
        space = self._workspace(self._leaders, EVERY_PAIR_ITEMS)
        return Planner(space, brief=len(self.graph.items) > _EVERY_SUBSET_ITEMS)

    def _planner_for(self, goal: AuditGoal) -> Planner:
        size, item = len(self.graph.items), self.graph.items.position(goal.item)
        if item in self._leaders or 2 * len(self._planner.space.pairs) == size * (size - 1):
            return self._planner
        return Planner(self._workspace([*self._leaders, item], EVERY_PAIR_ITEMS), brief=True)

    def _workspace(self, focus: list[int], most_items: int) -> Workspace:
        """The pairs to search: above ``most_items``, only compared ones and those of ``focus``."""
        votes = self._votes
        return Workspace(
            votes,
            self.ranker,
            focus=focus,
            every_pair=len(votes.items) <= most_items or self.ranker.balance(votes) is None,
            ranking=self.ranking,
            accounts=partial(one_account_each, graph=votes),
            calls=self.calls,
        )


class VoterAuditor(Auditor[Attack]):
    """Counts added, deleted and rewritten voters. An attack says how many make each change."""

    unit = "voter"

    def __init__(
        self, electorate: Electorate, ranker: Ranker, ranking: Ranking, moves: Moves
    ) -> None:
        super().__init__(electorate.graph, ranker, ranking, moves)
        self.electorate, self.population = electorate, electorate.voters
        self.prover = Prover(self.graph, ranker, ranking, electorate)
        self.ceiling = 10 * self.graph.comparisons + 10 if "add" in moves else self.population + 1
        self._planner = VoterPlanner(electorate, ranker, ranking, moves, self.calls)

    def work_on(self, margin: Margin[Attack]) -> None:
        """Search and prove. While a gap is left, enumerate small attacks and then branch."""
        goal, bounded = margin.goal, False
        if "delete" in self.moves and margin.proven == 1:
            # If one voter is enough, naming a real one says more than adding a new one.
            deleting = VoterPlanner(
                self.electorate, self.ranker, self.ranking, ("delete",), self.calls
            )
            self.consider(margin, deleting.single_change(goal))
        if not self.is_open(margin):
            return
        for attack in self._planner.attacks(goal, _QUICK_ROUNDS):
            self.consider(margin, attack)
            if margin.found is not None and not bounded:
                self._prove(margin)
                bounded = True
            if not self.is_open(margin):
                return
        if not bounded:
            self._prove(margin)
        if self.is_open(margin):
            minimum, attack = self._planner.enumerated(goal, (margin.found or np.inf) - 1)
            self.consider(margin, attack)
            margin.prove(int(min(minimum, self.most(margin))), "enumeration")
        if self.is_open(margin) and self.prover.has_flows:
            for _ in islice(self._branching(margin), self._quick_steps(goal)):
                pass

    def tightening(self, margin: Margin[Attack]) -> Iterator[None]:
        """Search and then branch. Where all voters cast ballots, a proof takes turns with that."""
        from arena.audit.tightening import PROOF_STEPS, ballots

        proof = ballots.BallotProof(self, self.electorate, margin).steps()
        for _ in zip_longest(self._searching(margin), *[proof] * PROOF_STEPS):
            yield

    def _searching(self, margin: Margin[Attack]) -> Iterator[None]:
        for attack in self._planner.attacks(margin.goal, _CLOSING_ROUNDS):
            self.consider(margin, attack)
            yield
        yield from self._branching(margin)

    def _prove(self, margin: Margin[Attack]) -> None:
        minimum = self.prover.minimum(margin.goal, self.moves, self.most(margin), margin.proven)
        margin.prove(minimum, "bound")

    def _quick_steps(self, goal: AuditGoal) -> int:
        steps = _BRANCHING_WORK // (len(self.electorate) * len(self.graph.first) + 1)
        steps = min(max(steps, _FEWEST_STEPS), _MOST_STEPS)
        if isinstance(self.ranker, HodgeRank):  # Its steps are quicker.
            steps *= 3
        if isinstance(goal, Unseat):  # It has a case for each other item.
            steps += 3 * min(len(self.graph.items), steps)
        return steps

    def _branching(self, margin: Margin[Attack]) -> Iterator[None]:
        """Branch and bound over the sets of deleted voters, where deleting is the only move."""
        # Branching treats identical ballots as interchangeable, which fails if order matters.
        order_matters = self.ranker.needs_records(self.graph) and self.electorate.copies.max() > 1
        if self.moves != ("delete",) or order_matters:
            return
        for proven, attack in self._deletions.steps(margin.goal, margin.proven, self.most(margin)):
            self.consider(margin, attack)
            margin.prove(proven, "bound" if self._deletions.bounded else "enumeration")
            yield

    @cached_property
    def _deletions(self) -> Branching:
        return Branching(self.prover, self.electorate, self.ranking, self._planner.ranking_after)

    @cached_property
    def removal_costs(self) -> Floats:
        return listing.voters_to_remove(self.electorate, self.moves)

    def removing(self, items: Bools) -> Attack | None:
        if "delete" not in self.moves:
            return None
        first, second = self.electorate.ends
        votes = self.electorate.by_group(np.where(items[first] | items[second], 1.0, 0.0))
        groups, copies = np.flatnonzero(votes).tolist(), self.electorate.copies
        return Attack({Change(group): int(copies[group]) for group in groups}) or None

    def deleted_voters(self, attack: Attack) -> list[str]:
        changes = described(self.electorate, attack)
        return [each["voter"] for each in changes if each["op"] == "delete" and each["voter"]]

    def cost(self, attack: Attack) -> int:
        return attack.total()

    def attacked(self, attack: Attack) -> ComparisonGraph:
        return attacked_graph(self.electorate, attack)

    def described(self, bracket: Bracket, attack: Attack | None) -> Bracket:
        """The bracket with the changes to voters, and what they do to the pairwise votes."""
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
