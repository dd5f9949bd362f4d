"""Try every attack up to some cost, which closes small cases exactly."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import attrs
import numpy as np

from arena.model.arrays import Floats, Ints
from arena.model.goals import Goal
from arena.model.moves import edit_counts
from arena.model.ranking import Ranking
from arena.rankers.batch import batch_length, batch_scores, can_batch, likely_successes
from arena.search.workspace import ALL_PAIRS_ITEMS, Workspace

#: Graphs ranked: this many matrix cells in batches, or else so many graphs and pairs singly.
_BATCH_CELLS, _SINGLE_GRAPHS, _SINGLE_PAIRS = 1_000_000, 1500, 1_000_000
_DEEPEST, _TORN_TRIED = 40, 20


@attrs.frozen(eq=False)
class Enumerated:
    """No attack costs less than ``minimum``; ``votes`` are those of one that costs as much."""

    minimum: int
    votes: Floats | None = None


def enumeration_of(space: Workspace, moves: Sequence[str]) -> "Enumeration":
    """The workspace's own enumeration for these moves, which all its goals share."""
    kept: Enumeration = space.enumerations.setdefault(tuple(moves), Enumeration(space, moves))
    return kept


class Enumeration:
    """Every distinct graph within reach of some kinds of move, in order of cost."""

    def __init__(self, space: Workspace, moves: Sequence[str]) -> None:
        self._space, self._moves = space, moves
        self._batched = can_batch(space.ranker, len(space.items))
        self._rankings: dict[bytes, Ranking | None] = {}
        self._levels: dict[int, tuple[Floats, Floats | None]] = {}

    @cached_property
    def _rows(self) -> Ints:
        """The pairs that the moves can change."""
        return np.flatnonzero(self._space.votes.any(axis=0) | ("add" in self._moves))

    @cached_property
    def depth(self) -> int:
        """The greatest cost up to which all of them can be ranked in about a second."""
        space, size = self._space, len(self._space.items)
        limit = min(_SINGLE_GRAPHS, _SINGLE_PAIRS // max(len(space.pairs), 1))
        limit = _BATCH_CELLS // size**2 if self._batched else limit
        singles = 2 * len(space.pairs) * ("add" in self._moves)
        singles += int(np.count_nonzero(space.votes)) * len(set(self._moves) - {"add"})
        if singles > limit or size > ALL_PAIRS_ITEMS:
            return 0
        if singles**2 > 8 * limit:
            return 1
        most, sizes = _DEEPEST if len(self._rows) <= 10 else 10, np.ones(1)
        for row in self._rows:
            sizes = np.convolve(sizes, np.bincount(self._options(row, most)[1]))[: most + 1]
            if sizes.sum() > limit:
                most = int(np.searchsorted(np.cumsum(sizes), limit, side="right")) - 1
        return most

    def _options(self, row: int, depth: int) -> tuple[Floats, Ints]:
        """The changes to one pair that cost at most ``depth``, and their costs."""
        spans = (np.arange(-min(depth, held), depth + 1.0) for held in self._space.votes[:, row])
        change = np.array(np.meshgrid(*spans)).reshape(2, -1)
        counts = edit_counts(change, self._moves)
        allowed = counts.sum(axis=0) <= depth
        for op, kinds in (("add", counts[:2]), ("delete", counts[2:4])):
            allowed &= (op in self._moves) | ~kinds.any(axis=0)
        return change[:, allowed], counts.sum(axis=0)[allowed].astype(np.int64)

    def _changes(self, cost: int) -> Floats:
        """All changes at exactly this cost, of shape (graphs, 2, changeable pairs)."""
        spent, steps = np.zeros(1, np.int64), []
        for row in self._rows:
            options, costs = self._options(row, cost)
            parents, picks = np.nonzero(spent[:, None] + costs <= cost)
            spent = spent[parents] + costs[picks]
            steps.append((parents, picks, options))
        chosen = np.flatnonzero(spent == cost)
        changes = np.empty((len(chosen), 2, len(steps)))
        for column, (parents, picks, options) in reversed(list(enumerate(steps))):
            changes[:, :, column], chosen = options[:, picks[chosen]].T, parents[chosen]
        return changes

    def _batch_scores(self, changes: Floats) -> Floats:
        space, size = self._space, len(self._space.items)
        start = space.pairs.dense(*space.weights(space.votes))
        first, second = space.pairs.first[self._rows], space.pairs.second[self._rows]
        parts = []
        for at in range(0, len(changes), batch_length(size)):
            part = changes[at : at + batch_length(size)]
            matrices = np.tile(start, (len(part), 1, 1))
            matrices[:, first, second] += part[:, 0]
            matrices[:, second, first] += part[:, 1]
            parts.append(batch_scores(space.ranker, matrices, space.start.ranking.scores))
        return np.concatenate(parts)

    def _candidates(self, goal: Goal, cost: int) -> Iterator[Floats]:
        """The counts at this cost that a batch could not rule out."""
        space = self._space
        if cost not in self._levels:  # Kept, since every goal needs the same graphs.
            changes = self._changes(cost)
            batched = self._batched and len(changes)
            self._levels[cost] = changes, self._batch_scores(changes) if batched else None
        changes, scores = self._levels[cost]
        every = range(len(changes))
        for at in every if scores is None else likely_successes(goal, space.items, scores):
            votes = space.votes.copy()
            votes[:, self._rows] += changes[at]
            yield votes

    def _ranking(self, votes: Floats) -> Ranking | None:
        changed = np.flatnonzero(votes != self._space.votes)
        if (key := changed.tobytes() + votes.flat[changed].tobytes()) not in self._rankings:
            self._rankings[key] = self._space.ranked_afresh(votes)
        return self._rankings[key]

    def search(self, goal: Goal, most: float) -> Enumerated:
        """Try every attack of at most ``most`` edits, as far as `depth` allows."""
        space, depth, ranked = self._space, int(min(most, self.depth)), 0
        for cost in range(1, depth + 1):
            torn: list[Floats] = []
            for votes in self._candidates(goal, cost):
                # Extreme counts can defeat the batches, and leave too many to rank singly.
                if (ranked := ranked + 1) > _SINGLE_GRAPHS or len(torn) == _TORN_TRIED:
                    return Enumerated(cost, next(iter(torn), None))
                if (ranking := self._ranking(votes)) is not None and goal.met(ranking):
                    # At the same cost, an attack that keeps the graph whole is the more telling.
                    if space.parts(space.graph(votes)) is None:
                        return Enumerated(cost, votes)
                    torn.append(votes)
            if torn:
                return Enumerated(cost, torn[0])
        return Enumerated(depth + 1)
