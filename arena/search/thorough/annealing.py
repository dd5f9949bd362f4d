"""Simulated annealing on exact scores, with many chains ranked in one batch.

Each chain holds a list of edits of a fixed length, and swaps them to widen the goal's margin.
It needs no linear model, so it finds edits that pay off only together.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from arena.model.arrays import Bools, Floats, Ints
from arena.model.goals import GOALS, Goal
from arena.model.moves import edit_counts
from arena.rankers.batch import can_batch
from arena.search.leads import EFFECTS, goal_margins
from arena.search.thorough.single_edits import permitted_edits
from arena.search.workspace import Workspace
from arena.solvers.sensitivity import coordinates

#: It suits graphs of so few items, and attacks of so few edits.
MOST_ITEMS, MOST_EDITS = 30, 150
#: Matrix cells ranked in one step, and the most chains.
_CELLS, _CHAINS = 16_000, 200
#: The first temperature, as a share of the margin that is missing at the start.
_HEAT = 0.03


def can_anneal(space: Workspace, goal: Goal) -> bool:
    size = len(space.items)
    return size <= MOST_ITEMS and can_batch(space.ranker, size) and type(goal) in GOALS.values()


class Annealer:
    """Looks for attacks that cost at least ``fewest`` edits and less than ``best`` does.

    Attributes
    ----------
    best
        The counts of the cheapest attack known, confirmed by ranking afresh.
    """

    def __init__(
        self,
        space: Workspace,
        goal: Goal,
        moves: Sequence[str],
        best: Floats | None,
        fewest: int,
        rng: np.random.Generator,
    ) -> None:
        self._space, self._goal, self._moves, self._rng = space, goal, moves, rng
        self.best, self._fewest = best, fewest
        self._kinds, self._rows = permitted_edits(space, moves)
        self._chains = min(_CELLS // len(space.items) ** 2, _CHAINS)

    @property
    def _most(self) -> int:
        if self.best is None:
            return MOST_EDITS if "add" in self._moves else int(self._space.votes.sum())
        return self._space.cost(self.best, self._moves) - 1

    def steps(self, count: int) -> Iterator[None]:
        """Cool once, over ``count`` steps, with a pause after each."""
        if not len(self._rows) or not self._fewest <= min(self._most, MOST_EDITS):
            return
        edits, lengths = self._first_chains()
        margins = self._margins(edits, lengths)
        heat = _HEAT * abs(float(self._margins(edits[:1], 0 * lengths[:1])[0]))
        for step in range(count):
            if self._confirm(edits, lengths, margins):
                if self._most < self._fewest:
                    return
                lengths = np.minimum(lengths, self._most)
                margins = self._margins(edits, lengths)
            proposed = self._proposals(edits, lengths)
            after = self._margins(proposed, lengths)
            slack = heat * (1 - step / count) ** 2 * self._rng.exponential(size=len(edits))
            taken = after >= margins - slack / lengths
            edits[taken], margins[taken] = proposed[taken], after[taken]
            if step % 8 == 7:
                self._select(edits, lengths, margins)
            yield
        self._confirm(edits, lengths, margins)

    def _first_chains(self) -> tuple[Ints, Ints]:
        """Half the chains are one edit short of the best; the rest are of any shorter length."""
        rng, most = self._rng, min(self._most, MOST_EDITS)
        spread = np.exp(rng.uniform(np.log(self._fewest), np.log(most + 1), self._chains))
        lengths = np.clip(spread.astype(np.int64), self._fewest, most)
        lengths[::2] = most
        edits = np.full((self._chains, most), len(self._rows))  # This one changes nothing.
        if self.best is not None and most == self._most:
            made = edit_counts(self.best - self._space.votes, self._moves)[self._kinds, self._rows]
            known = np.repeat(np.arange(len(made)), made.astype(np.int64))
            copies = np.tile(known, (len(edits[::4]), 1))
            edits[::4] = rng.permuted(copies, axis=1)[:, :most]
        return edits, lengths

    def _proposals(self, edits: Ints, lengths: Ints) -> Ints:
        """Replace one edit, or several copies of it, with a new edit or one already held."""
        rng, chains = self._rng, np.arange(len(edits))
        slot, other = rng.integers(lengths), rng.integers(lengths)
        new = rng.integers(len(self._rows), size=len(edits))
        held = edits[chains, other]
        new = np.where((rng.random(len(edits)) < 0.25) & (held < len(self._rows)), held, new)
        copies = edits == edits[chains, slot][:, None]
        stock = np.where(self._kinds < 2, np.inf, self._space.votes[self._kinds % 2, self._rows])
        spare = stock[new] - ((edits == new[:, None]) & _within(edits, lengths)).sum(axis=1)
        wanted = np.where(rng.random(len(edits)) < 0.5, 1, 1 + rng.integers(2 * lengths))
        replaced = copies & (copies.cumsum(axis=1) <= np.minimum(wanted, spare)[:, None])
        return np.where(replaced, new[:, None], edits)

    def _select(self, edits: Ints, lengths: Ints, margins: Floats) -> None:
        """Let a few chains take over the edits of a better one that is no longer."""
        rivals = self._rng.integers(len(edits), size=len(edits))
        beaten = (margins[rivals] > margins) & (lengths[rivals] <= lengths)
        beaten &= self._rng.random(len(edits)) < 0.5
        copied = np.where(_within(edits, lengths), edits, len(self._rows))[rivals[beaten]]
        edits[beaten], margins[beaten] = copied, margins[rivals[beaten]]

    def _votes(self, edits: Ints, lengths: Ints) -> Floats:
        chains, slots = np.nonzero(_within(edits, lengths) & (edits < len(self._rows)))
        made, shape = edits[chains, slots], (len(edits), len(self._space.pairs))
        cells = np.ravel_multi_index((chains, self._rows[made]), shape)
        changes = [
            np.bincount(cells, effect[self._kinds[made]], shape[0] * shape[1]).reshape(shape)
            for effect in EFFECTS.T
        ]
        return self._space.votes + np.stack(changes, axis=1)

    def _margins(self, edits: Ints, lengths: Ints) -> Floats:
        space, votes = self._space, self._votes(edits, lengths)
        scores = space.batch_scores(np.maximum(votes, 0), space.start.ranking.scores)
        margins = goal_margins(self._goal, space.start.ranking, coordinates(space.balance, scores))
        return np.where(np.isnan(margins) | (votes.min(axis=(1, 2)) < 0), -1e9, margins)

    def _confirm(self, edits: Ints, lengths: Ints, margins: Floats) -> bool:
        """Keep the cheapest chain that meets the goal, if it is an improvement."""
        if not len(met := np.flatnonzero(margins > 1e-8)):
            return False
        reached = self._votes(edits[met], lengths[met])
        votes = min(reached, key=lambda votes: self._space.cost(votes, self._moves))
        cheaper = self._space.cost(votes, self._moves) <= self._most
        if not (cheaper and self._space.confirms(self._goal, votes)):
            return False
        self.best = votes
        return True


def _within(edits: Ints, lengths: Ints) -> Bools:
    within: Bools = np.arange(edits.shape[1]) < lengths[:, None]
    return within
