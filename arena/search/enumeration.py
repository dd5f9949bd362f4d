"""Searches for attacks of only a few edits, where a linear model is least reliable.

`Enumeration` ranks every attack up to some cost, so it also proves a minimum. `beam_search` goes
deeper on tiny graphs, by following only the best attacks of each cost. `single_edit` covers every
attack of one edit on graphs that are too large to enumerate. An attack *tears* the win graph if it
breaks its strong connectivity.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arena.model.arrays import Floats, Ints
from arena.model.errors import ConvergenceError
from arena.model.goals import GOALS, Goal, Unseat
from arena.model.moves import edit_counts
from arena.model.ranking import Ranking
from arena.rankers.batch import batch_length, goal_margins, likely_successes
from arena.search.trials import smallest
from arena.search.workspace import ALL_PAIRS_ITEMS, EFFECTS, Workspace, permitted_kinds, supply
from arena.solvers.sensitivity import from_coordinates

#: Work limits: the matrix cells ranked in batches or, without batches, the graphs and their pairs.
_BATCH_CELLS, _SINGLE_GRAPHS, _SINGLE_PAIRS = 1_000_000, 1500, 1_000_000
#: After this many attacks that tear the graph, it stops looking for one that does not.
_MOST_TORN = 20
#: The beam search ranks this many matrix cells at each cost, up to this cost.
_BEAM_CELLS, BEAM_DEPTH = 25_000, 30
#: Single edits are estimated for up to this many items, and this many edits times leads.
_ESTIMATED_ITEMS, _ESTIMATES = 400, 10_000_000
#: The step of the finite differences.
_NUDGE = 1e-6


class Enumerated(NamedTuple):
    """A proven lower bound on the cost, and the counts after an attack of that cost, if found."""

    minimum: int
    votes: Floats | None = None


def enumeration_of(space: Workspace, moves: Sequence[str]) -> "Enumeration":
    """The enumeration for these moves, cached on the workspace because all goals can share it."""
    kept: Enumeration = space.enumerations.setdefault(tuple(moves), Enumeration(space, moves))
    return kept


class Enumeration:
    """Every distinct graph that some kinds of move can reach, in order of cost."""

    def __init__(self, space: Workspace, moves: Sequence[str]) -> None:
        self._space, self._moves = space, moves
        self._graphs: dict[int, tuple[Floats, Floats | None]] = {}
        self._rankings: dict[tuple[int, int], Ranking | None] = {}

    def search(self, goal: Goal, most: float) -> Enumerated:
        """Try every attack of at most ``most`` edits, as far as `depth` allows."""
        space, depth, ranked = self._space, int(min(most, self.depth)), 0
        for cost in range(1, depth + 1):
            torn: list[Floats] = []
            for votes, ranking in self._possible_successes(goal, cost):
                # Batch ranking can fail on extreme counts, which leaves too many to rank singly.
                too_many = (ranked := ranked + 1) > _SINGLE_GRAPHS or space.calls.exhausted()
                if too_many or len(torn) == _MOST_TORN:
                    return Enumerated(cost, torn[0] if torn else None)
                if ranking is not None and goal.met(ranking):
                    # At the same cost, prefer an attack that does not tear the graph.
                    if space.parts(space.graph(votes)) is None:
                        return Enumerated(cost, votes)
                    torn.append(votes)
            if torn:
                return Enumerated(cost, torn[0])
        return Enumerated(depth + 1)

    def _possible_successes(self, goal: Goal, cost: int) -> Iterator[tuple[Floats, Ranking | None]]:
        """Yield the counts at this cost that pass the batch filter, each with its exact ranking."""
        space = self._space
        if cost not in self._graphs:
            graphs, scores, step = self._all_votes(cost), None, batch_length(len(space.items))
            if space.can_batch and len(graphs):
                parts = np.split(graphs, range(step, len(graphs), step))
                scores = np.vstack([space.batch_scores(one, space.start.ranking) for one in parts])
            self._graphs[cost] = graphs, scores
        graphs, scores = self._graphs[cost]
        every = range(len(graphs))
        for at in every if scores is None else likely_successes(goal, space.items, scores):
            if (cost, at) not in self._rankings:
                self._rankings[cost, at] = space.ranked_afresh(graphs[at])
            yield graphs[at], self._rankings[cost, at]

    @cached_property
    def _rows(self) -> Ints:
        """The pairs that the moves can change."""
        return np.flatnonzero(self._space.votes.any(axis=0) | ("add" in self._moves))

    @cached_property
    def depth(self) -> int:
        """The greatest cost up to which all the graphs can be ranked in about a second."""
        space, size = self._space, len(self._space.items)
        limit = min(_SINGLE_GRAPHS, _SINGLE_PAIRS // max(len(space.pairs), 1))
        limit = _BATCH_CELLS // size**2 if space.can_batch else limit
        singles = int(np.count_nonzero(space.votes)) * len(set(self._moves) - {"add"})
        singles += space.votes.size if "add" in self._moves else 0
        if singles > limit or size > ALL_PAIRS_ITEMS:
            return 0
        if singles**2 > 8 * limit:
            return 1
        most, graphs_by_cost = 40 if len(self._rows) <= 10 else 10, np.ones(1)
        for row in self._rows:
            changes_by_cost = np.bincount(self._changes(row, most)[1])
            graphs_by_cost = np.convolve(graphs_by_cost, changes_by_cost)[: most + 1]
            if graphs_by_cost.sum() > limit:
                most = int(np.searchsorted(np.cumsum(graphs_by_cost), limit, side="right")) - 1
        return most

    def _changes(self, row: int, most: int) -> tuple[Floats, Ints]:
        """The changes to one pair that cost at most ``most``, and their costs."""
        spans = (np.arange(-min(most, held), most + 1.0) for held in self._space.votes[:, row])
        change = np.array(np.meshgrid(*spans)).reshape(2, -1)
        counts = edit_counts(change, self._moves)
        allowed = (counts.sum(axis=0) <= most) & ~counts[~permitted_kinds(self._moves)].any(axis=0)
        return change[:, allowed], counts.sum(axis=0)[allowed].astype(np.int64)

    def _all_votes(self, cost: int) -> Floats:
        """The counts after every attack of exactly this cost, of shape (graphs, 2, pairs)."""
        # Grow a tree with a level for each pair, then walk up from the leaves of that cost.
        spent, levels = np.zeros(1, np.int64), []
        for row in self._rows:
            changes, costs = self._changes(row, cost)
            parents, picks = np.nonzero(spent[:, None] + costs <= cost)
            spent = spent[parents] + costs[picks]
            levels.append((row, parents, picks, changes))
        nodes = np.flatnonzero(spent == cost)
        votes = np.tile(self._space.votes, (len(nodes), 1, 1))
        for row, parents, picks, changes in reversed(levels):
            votes[:, :, row] += changes[:, picks[nodes]].T
            nodes = parents[nodes]
        return votes


def beam_search(space: Workspace, goal: Goal, moves: Sequence[str], most: float) -> Floats | None:
    """Counts that meet the goal with at most ``most`` edits, or None if the beam finds none."""
    if not space.can_batch or type(goal) not in GOALS.values():
        return None
    effects, shape = EFFECTS[permitted_kinds(moves)], (-1, *space.votes.shape)
    edits = np.einsum("kc,pq->kpcq", effects, np.eye(len(space.pairs))).reshape(shape)
    width = max(_BEAM_CELLS // (len(space.items) ** 2 * len(edits)), 4)
    beam, seen = space.votes[None], {space.votes.tobytes()}
    for _ in range(int(min(most, BEAM_DEPTH))):
        reached = (beam[:, None] + edits).reshape(shape)
        distinct = {votes.tobytes(): votes for votes in reached[reached.min(axis=(1, 2)) >= 0]}
        if not len(beam := np.array([votes for key, votes in distinct.items() if key not in seen])):
            break
        seen.update(distinct)
        margins = goal_margins(goal, space.start.ranking, space.batch_scores(beam))
        best = smallest(-margins, width)
        for votes in beam[best[margins[best] > 1e-10][:4]]:
            if space.confirms(goal, votes):
                return np.array(votes)
        beam = beam[best]
    return None


def single_edit(space: Workspace, goal: Goal, moves: Sequence[str]) -> Floats | None:
    """Counts that meet the goal with one edit. On a large graph only the 12 best are ranked."""
    if (enumeration := enumeration_of(space, moves)).depth:
        return enumeration.search(goal, 1).votes
    if space.balance is None or len(space.items) > _ESTIMATED_ITEMS:
        return None
    kinds, rows = np.nonzero(supply(space.votes, moves))
    try:
        progress = _progress(space, goal, kinds, rows)
    except ConvergenceError:
        return None
    near = np.flatnonzero(progress > 0.5)
    for at in near[smallest(-progress[near], 12)]:
        if space.confirms(goal, votes := space.after_edit(kinds[at], rows[at])):
            return votes
    return None


def _progress(space: Workspace, goal: Goal, kinds: Ints, rows: Ints) -> Floats:
    """The share of the way to the goal that each edit goes, by one Newton step.

    An edit changes the Jacobian by rank one, so one inverse serves them all (Sherman-Morrison).
    The step is exact where the ranker's equations are linear, as for hodge and the random walks.
    """
    everyone, points = np.arange(len(space.items)), space.start.points
    inverse = space.linear_model(space.start).potentials(everyone, np.zeros_like(everyone))
    first, second = space.pairs.first[rows], space.pairs.second[rows]
    flows, first_slopes, second_slopes = _flows_and_slopes(space, kinds, rows)
    feedback = first_slopes * (inverse[first, first] - inverse[first, second])
    feedback += second_slopes * (inverse[second, first] - inverse[second, second])
    flows /= np.maximum(1 - feedback, 1e-6)

    above, below = goal.conditions(space.start.ranking)
    if any_lead := isinstance(goal, Unseat):  # One lead is enough, where other goals need all.
        above, below = np.delete(everyone, below), np.repeat(below, len(everyone) - 1)
    gaps = points[below] - points[above]
    potentials = ((inverse[above] - inverse[below]) / np.maximum(gaps, 1e-12)[:, None])[gaps >= 0]
    ease = np.ptp(potentials, axis=1)
    deciding = np.argsort(-ease if any_lead else ease)[: max(_ESTIMATES // max(len(rows), 1), 1)]
    progress = np.full(len(rows), -np.inf if any_lead else np.inf)
    for potential in potentials[deciding]:
        share = flows * (potential[first] - potential[second])
        progress = np.maximum(progress, share) if any_lead else np.minimum(progress, share)
    return progress


def _flows_and_slopes(space: Workspace, kinds: Ints, rows: Ints) -> tuple[Floats, Floats, Floats]:
    """Each edit's change to the ranker's equations, and its slope in each item's `Trial.points`."""
    balance, before = space.balance, space.weights(space.votes)[:, rows]
    assert balance is not None
    after = before + EFFECTS[kinds].T
    if balance.shares:
        before, after = (part / np.maximum(part.sum(axis=0), 1e-300) for part in (before, after))
    scores = from_coordinates(balance, space.start.points)
    raised = scores * (1 + _NUDGE) if balance.positive else scores + _NUDGE
    first, second = space.pairs.first[rows], space.pairs.second[rows]
    flow, first_raised, second_raised = (
        (balance.rates(left[first], right[second]) * (after - before)).sum(axis=0)
        for left, right in ((scores, scores), (raised, scores), (scores, raised))
    )
    return flow, (first_raised - flow) / _NUDGE, (second_raised - flow) / _NUDGE
