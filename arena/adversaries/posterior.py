"""A belief about the hidden votes that remembers every order published so far.

A first guess at the hidden votes misplaces each item by some error. Sampling makes those
errors roughly Gaussian, and each published order bounds their differences. The estimate
is the guess, bent until it gives the scores that all of those bounds make most likely.
"""

import numpy as np

from arena.adversaries.belief import Belief, exact_scores, resized, scaled_up, without_ties
from arena.adversaries.search.aim import EFFECTS
from arena.adversaries.search.workspace import Workspace
from arena.model.arrays import Floats, Ints
from arena.model.graph import ComparisonGraph
from arena.model.view import View
from arena.solvers.sensitivity import from_coordinates
from arena.solvers.truncated import conditioned

#: Errors are followed for this many of the best items, and for those of the goal.
_TRACKED = 30
#: How much an error may drift, as a share of how far its items have been moved since.
_DRIFT = 0.05


class Posterior(Belief):
    """A `Belief` that also knows how unsure it is."""

    def __init__(self) -> None:
        super().__init__()
        self._first_guess: ComparisonGraph | None = None
        self._tracked: Ints = np.zeros(0, np.int64)
        self._prior = self._covariance = np.zeros((0, 0))
        self._age = 0
        # For a pair seen in this order: the guess's least lead at such a time, and when.
        self._seen: dict[tuple[int, int], tuple[float, int]] = {}

    def doubt(self, above: Ints, below: Ints) -> Floats:
        """The standard deviation of each lead."""
        known = self._difference_rows(above, below)
        variance = ((known @ self._covariance) * known).sum(axis=1)
        typical = np.trace(self._prior) / max(len(self._prior), 1)
        doubt: Floats = np.sqrt(np.maximum(variance, 1e-3 * typical))
        return doubt

    def _difference_rows(self, above: Ints, below: Ints) -> Floats:
        rows: Floats = (above[:, None] == self._tracked) * 1.0 - (below[:, None] == self._tracked)
        return rows

    def _guess(self, view: View) -> ComparisonGraph:
        if self._first_guess is None:
            self._first_guess = without_ties(scaled_up(view, smoothing=0.5))
        else:
            self._first_guess = resized(self._first_guess, view)
        return self._first_guess

    def _scores(self, view: View, space: Workspace) -> Floats:
        assert space.balance is not None
        if not len(self._tracked):
            self._track(view, space)
        if space.ranker is view.ranker and (exact := exact_scores(view)) is not None:
            self._covariance = 0 * self._prior
            return exact
        self._observe(view, points := space.start.points.copy())
        above, below = np.array(list(self._seen), np.int64).reshape(-1, 2).T
        leads, times = np.array(list(self._seen.values())).reshape(-1, 2).T
        rows = self._difference_rows(above, below)
        arrived = (self._age - times) * view.rules.arrivals / max(space.whole.comparisons, 1)
        noise = ((rows @ self._prior) * rows).sum(axis=1) * (_DRIFT**2 + arrived / 4) + 1e-12
        noise += (_DRIFT * (points[above] - points[below] - leads)) ** 2
        error, self._covariance = conditioned(self._prior, rows, -leads, noise)
        points[self._tracked] += error - error.mean()
        return from_coordinates(space.balance, points)

    def _track(self, view: View, space: Workspace) -> None:
        """Choose the items to follow, and work out how far sampling may have misplaced them."""
        assert space.hidden is not None
        shown = view.feedback.over(view.items)
        order = np.lexsort((-space.start.points, shown.places))
        self._tracked = np.union1d(order[:_TRACKED], view.goal.conditions(shown)[0][:_TRACKED])
        model, unseen = space.sensitivity(space.start), space.hidden.sum(axis=0)
        chances = (space.hidden[0] + 0.5) / (unseen + 1)
        # The hidden votes are a sample, and the guess at them rests on a smaller one.
        inflation = 1 + unseen.sum() / max(view.graph.comparisons, len(view.items))
        variance = model.flow_of(EFFECTS[-1, :, None]) ** 2 * chances * (1 - chances) * unseen
        effects = model.potentials(self._tracked, np.full(len(self._tracked), order[0]))
        effects -= effects.mean(axis=0)
        pairs = space.pairs
        self._prior = inflation * np.array(
            [effects @ pairs.net(variance * pairs.gaps(row)) for row in effects]
        )

    def _observe(self, view: View, points: Floats) -> None:
        self._age += 1
        places = view.feedback.over(view.items).places[self._tracked]
        levels = np.unique(places, return_inverse=True)[1]
        for high, low in self._tracked[np.argwhere(levels[:, None] + 1 == levels)].tolist():
            lead = float(points[high] - points[low])
            least, when = self._seen.get((high, low), (np.inf, 0))
            if lead < least or (view.rules.arrivals and self._age - when > 3):
                self._seen[high, low] = lead, self._age
