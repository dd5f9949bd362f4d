"""An estimate of the hidden votes, with how far it misplaces each item and how sure that is.

The guess scales the visible votes up. Sampling makes the errors in its scores roughly
Gaussian, and every published result then narrows them down.
"""

import attrs
import numpy as np

from arena.adversaries.adaptive.publications import Publication, Publications
from arena.adversaries.common.hidden_votes import resized, scaled_up, without_ties
from arena.model.arrays import Floats, Ints
from arena.model.graph import ComparisonGraph
from arena.model.ranking import Ranking
from arena.model.view import View
from arena.rankers import HodgeRank
from arena.search.leads import EFFECTS
from arena.search.planner import focus_of
from arena.search.workspace import Workspace, laid_out
from arena.solvers.laplacian import Laplacian
from arena.solvers.sensitivity import Sensitivity, coordinates, from_coordinates

#: Errors are followed for this many of the best items, and for those of the goal.
_FOLLOWED = 24


@attrs.frozen(eq=False)
class Estimate:
    """The guessed votes, and the errors that their scores are thought to have.

    Attributes
    ----------
    errors
        For each item, the true score less the guess's, in the workspace's points.
    plain
        Whether the results look to be published at once and without noise.
    """

    space: Workspace
    errors: Floats
    plain: bool
    converged: bool
    _followed: Ints
    _covariance: Floats
    _least_doubt: float

    def corrected(self, ranking: Ranking) -> Ranking:
        """What a ranking of the guessed votes implies for the true ones."""
        balance = self.space.balance
        points = coordinates(balance, ranking.scores) + self.errors
        scores = points if balance is None else from_coordinates(balance, points)
        return Ranking(ranking.items, scores)

    def doubt(self, above: Ints, below: Ints) -> Floats:
        """The standard deviation of each lead."""
        rows = (above[:, None] == self._followed) * 1.0 - (below[:, None] == self._followed)
        variance = ((rows @ self._covariance) * rows).sum(axis=1)
        doubt: Floats = np.sqrt(np.maximum(variance, 0) + self._least_doubt**2)
        return doubt


class Posterior:
    """Keeps the guess and the results so far, and gives an `Estimate` for each view."""

    def __init__(self, view: View) -> None:
        self._hidden = without_ties(scaled_up(view, smoothing=0.5))
        space = self._workspace(view)
        self._start, shown = space.whole, view.feedback.over(view.items)
        best = np.lexsort((-space.start.points, shown.places))
        wanted = (best, *view.goal.conditions(shown))
        self._followed = np.unique(np.concatenate([part[:_FOLLOWED] for part in wanted]))
        self._record = Publications(_prior(view, space, self._followed))
        self._churn = 0.0
        self._first = True
        self._unsized = view.feedback.total is None and not view.graph.comparisons

    def attempted(self) -> None:
        """Should this attempt fall short, and nothing have sized the guess, it was too small."""
        if self._unsized:
            hidden = self._hidden
            self._hidden = hidden.with_counts(2 * hidden.wins, 2 * hidden.losses, hidden.ties)
            self._record = Publications(self._record.prior)

    def _workspace(self, view: View) -> Workspace:
        hidden = self._hidden
        if view.ranker.balance(view.graph) is None:
            hidden = _whole(hidden)  # Only a ranker that states a balance must take fractions.
        focus = focus_of(view.goal, view.feedback.over(view.items))
        return Workspace(view.graph, view.ranker, hidden, focus)

    def revised(self, view: View) -> Estimate:
        """Take in this round's feedback."""
        if not self._first:
            self._hidden = resized(self._hidden, view)
        self._first, space = False, self._workspace(view)
        shown, followed = view.feedback.over(view.items), self._followed
        published = np.full(len(view.items), np.nan)
        if view.feedback.scores is not None:
            listed = view.feedback.ranking
            published[view.items.locate(listed.items)] = coordinates(space.balance, listed.scores)
        guess = self._before_arrivals(view, space)
        self._record.add(
            Publication(guess[followed], shown.places[followed], published[followed], self._churn)
        )
        fit, prior = self._record.errors(), self._record.prior
        # The prior holds 1 / visible times the variance of the hidden votes themselves.
        fresh = view.rules.arrivals / max(space.whole.comparisons, 1)
        churn = fresh * max(view.knowledge.visible, 0.05) * 1.5
        self._churn += churn
        errors = np.zeros(len(guess))
        errors[followed] = fit.mean
        errors = _below_their_betters(guess + errors, shown.places, followed) - guess
        plain = not (self._record.noise or self._record.delay)
        least = 0.03 * float(np.sqrt(np.diag(prior).mean()))
        covariance = fit.covariance + churn * prior
        return Estimate(space, errors, plain, fit.converged, followed, covariance, least)

    def _before_arrivals(self, view: View, space: Workspace) -> Floats:
        """The guess's points when the feedback was published, which was before these arrivals."""
        if not view.rules.arrivals:
            return space.start.points
        share = view.rules.arrivals / max(self._start.comparisons, 1)
        votes, ties = laid_out(without_ties(self._start), space.pairs)
        weights = space.weights(space.votes)
        wins, losses = np.maximum(weights - share * votes, weights / (2 + 2 * share))
        ends = space.pairs.first, space.pairs.second
        graph = ComparisonGraph.from_sorted(view.items, *ends, wins, losses, ties)
        graph = _whole(graph) if space.balance is None else graph
        return coordinates(space.balance, view.ranker.scores(graph, space.start.ranking.scores))


def _whole(graph: ComparisonGraph) -> ComparisonGraph:
    """Whole counts with the same total, however thinly it is spread."""
    counts = np.diff(np.rint(np.cumsum(np.stack(graph.weights, axis=1))), prepend=0)
    return graph.with_counts(counts[::2], counts[1::2], np.zeros(len(graph.first)))


def _below_their_betters(points: Floats, places: Ints, followed: Ints) -> Floats:
    """Hold each item that is not followed beneath the followed ones published above it."""
    order = followed[np.argsort(places[followed], kind="stable")]
    ceilings = np.concatenate(([np.inf], np.minimum.accumulate(points[order])))
    held = np.minimum(points, ceilings[np.searchsorted(places[order], places)] - 1e-6)
    held[followed] = points[followed]
    return held


def _prior(view: View, space: Workspace, followed: Ints) -> Floats:
    """The covariance of the followed items' errors, before any feedback."""
    scale, model = 1.0, space
    if space.balance is None:
        # Least squares stands in for the ranker, on the ranker's scale.
        model = Workspace(view.graph, HodgeRank(), space.whole - view.graph)
        spreads = float(space.start.points.std()), float(model.start.points.std())
        scale = spreads[0] / spreads[1] if min(spreads) > 1e-9 else 1.0
    assert model.hidden is not None
    pairs, linear, unseen = model.pairs, model.sensitivity(model.start), model.hidden.sum(axis=0)
    assert isinstance(linear, Sensitivity)
    chances = (model.hidden[0] + 0.5) / (unseen + 1)
    coin, flow = chances * (1 - chances), linear.flow_of(EFFECTS[-1, :, None])
    effects = linear.potentials(followed, np.full(len(followed), followed[0]))
    effects -= effects.mean(axis=0)
    # The hidden votes are a sample, and the strengths behind the guess rest on another.
    sampled = np.array([pairs.net(flow**2 * coin * unseen * pairs.gaps(row)) for row in effects])
    pulls = np.array([pairs.net(flow * coin * unseen * pairs.gaps(row)) for row in effects])
    seen = model.votes.sum(axis=0) + model.ties
    strengths = Laplacian(pairs, seen * coin, diagonal=np.ones(pairs.size))
    prior = effects @ sampled.T + pulls @ np.array([strengths.solve(p, 1e-6) for p in pulls]).T
    floor = 1 / (float(model.whole.votes_by_item().max()) + 1) ** 2  # One vote's worth.
    covariance: Floats = scale**2 * ((prior + prior.T) / 2 + floor * np.eye(len(followed)))
    return covariance
