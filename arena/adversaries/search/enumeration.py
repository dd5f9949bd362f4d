"""Try every attack up to some cost, which closes small cases exactly."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from arena.adversaries.search.workspace import ALL_PAIRS_ITEMS, Trial, Workspace
from arena.model.arrays import Floats, Ints
from arena.model.errors import InputError
from arena.model.goals import Goal
from arena.model.moves import edit_counts
from arena.model.ranker import checked_ranking
from arena.rankers.batch import batch_length, batch_scores, can_batch, likely_successes

#: Graphs ranked: this many matrix cells in batches, or this many graphs one at a time.
_BATCH_CELLS, _SINGLE_GRAPHS = 1_000_000, 600
_DEEPEST = 40


@attrs.frozen
class Exhausted:
    """What enumeration settled.

    Attributes
    ----------
    minimum
        No attack costs less, not even one that tears the graph apart.
    trial
        The cheapest attack that keeps the graph whole, if one was met.
    impossible
        Whether every permitted attack was tried, and failed.
    torn
        Whether the attacks that cost ``minimum`` all tear the graph.
    """

    minimum: int
    trial: Trial | None = None
    impossible: bool = False
    torn: bool = False


class Enumeration:
    """Every distinct graph within reach of some kinds of move, in order of cost.

    Attributes
    ----------
    depth
        The greatest cost up to which all of them can be ranked in about a second.
    """

    def __init__(self, space: Workspace, moves: Sequence[str]) -> None:
        self.space, self.moves = space, moves
        size = len(space.items)
        self._batched = can_batch(space.ranker, size)
        limit = _BATCH_CELLS // size**2 if self._batched else _SINGLE_GRAPHS
        single = 2 * len(space.pairs) * ("add" in moves)
        single += np.count_nonzero(space.votes) * len(set(moves) - {"add"})
        self._dearest = np.inf if "add" in moves else int(space.votes.sum())
        self.depth = 0
        if single <= limit and size <= ALL_PAIRS_ITEMS:
            self.depth = 1 if single**2 > 8 * limit else self._deepest(limit)
        self._scores: dict[int, tuple[Floats, Floats | None]] = {}

    def _options(self, pair: int, depth: int) -> tuple[Floats, Ints]:
        """The changes to one pair that cost at most ``depth``, and their costs."""
        span = np.arange(-depth, depth + 1.0)
        change = np.stack((np.repeat(span, len(span)), np.tile(span, len(span))))
        counts = edit_counts(change, self.moves)
        allowed = (counts.sum(axis=0) <= depth) & (change >= -self.space.votes[:, [pair]]).all(
            axis=0
        )
        for op, rows in (("add", counts[:2]), ("delete", counts[2:4])):
            allowed &= (op in self.moves) | ~rows.any(axis=0)
        return change[:, allowed], counts.sum(axis=0)[allowed].astype(np.int64)

    def _deepest(self, limit: int) -> int:
        most = _DEEPEST if len(self.space.pairs) <= 6 else 8
        sizes = np.ones(1)
        for pair in range(len(self.space.pairs)):
            sizes = np.convolve(sizes, np.bincount(self._options(pair, most)[1]))[: most + 1]
            sizes = sizes[: np.searchsorted(np.cumsum(sizes), limit, side="right") + 1]
            most = len(sizes) - 1 if sizes.sum() > limit else most
        return most if sizes.sum() <= limit else most - 1

    def _level(self, cost: int) -> Floats:
        """All counts at exactly this cost, of shape (graphs, 2, pairs)."""
        spent, steps = np.zeros(1, np.int64), []
        for pair in range(len(self.space.pairs)):
            change, costs = self._options(pair, cost)
            parents, picks = np.nonzero(spent[:, None] + costs <= cost)
            spent = spent[parents] + costs[picks]
            steps.append((parents, picks, change))
        rows = np.flatnonzero(spent == cost)
        votes = np.tile(self.space.votes, (len(rows), 1, 1))
        for pair, (parents, picks, change) in reversed(list(enumerate(steps))):
            votes[:, :, pair] += change[:, picks[rows]].T
            rows = parents[rows]
        return votes

    def _ranked(self, cost: int) -> tuple[Floats, Floats | None]:
        """A level and, where batches apply, its scores; kept, since every goal needs them."""
        if cost not in self._scores:
            votes, space, size = self._level(cost), self.space, len(self.space.items)
            parts = []
            for at in range(0, len(votes) * self._batched, batch_length(size)):
                weights = space.weights(votes[at : at + batch_length(size)])
                matrices = np.zeros((len(weights), size, size))
                matrices[:, space.pairs.first, space.pairs.second] = weights[:, 0]
                matrices[:, space.pairs.second, space.pairs.first] = weights[:, 1]
                parts.append(batch_scores(space.ranker, matrices, space.start.ranking.scores))
            self._scores[cost] = votes, np.concatenate(parts) if parts else None
        return self._scores[cost]

    def _successes(self, goal: Goal, cost: int) -> Iterator[Floats]:
        votes, scores = self._ranked(cost)
        rows = (
            range(len(votes))
            if scores is None
            else likely_successes(goal, self.space.items, scores)
        )
        for row in rows:
            try:
                if goal.met(checked_ranking(self.space.ranker, self.space.graph(votes[row]))):
                    yield votes[row]
            except InputError:  # The ranker has no answer for these votes, so nobody wins.
                continue

    def search(self, goal: Goal, most: int) -> Exhausted:
        """Try every attack of at most ``most`` edits, as far as `depth` allows."""
        depth, minimum = int(min(most, self.depth, self._dearest)), None
        for cost in range(1, depth + 1):
            for votes in self._successes(goal, cost):
                minimum = minimum or cost
                if (trial := self.space.attempt(votes, self.space.start)) is not None:
                    return Exhausted(minimum, trial, torn=cost > minimum)
        if minimum is None:
            return Exhausted(depth + 1, impossible=depth == self._dearest)
        return Exhausted(minimum, torn=True)
