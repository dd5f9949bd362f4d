"""The `adaptive` adversary's estimate of the hidden votes, and of the errors in its scores.

The *guess* scales the visible votes up. An item's *error* is its true score less the guess's.
Sampling makes the errors roughly Gaussian, which gives their prior, and every published result
narrows them down. Results may be noisy or late without notice, so `Publications` also picks the
level of noise and the delay under which everything that was published is most likely.
"""

from functools import cache
from typing import NamedTuple

import attrs
import numpy as np

from arena.adversaries.hidden_votes import resized, scaled, scaled_up, without_ties
from arena.model.arrays import Bools, Floats, Ints
from arena.model.graph import ComparisonGraph
from arena.model.ranking import Ranking
from arena.model.view import View
from arena.rankers import HodgeRank
from arena.search.linear_models import BalanceModel
from arena.search.planner import focus_of
from arena.search.workspace import EFFECTS, Workspace, graph_on, laid_out
from arena.solvers.laplacian import Laplacian
from arena.solvers.sensitivity import coordinates, from_coordinates
from arena.solvers.truncated import Conditioned, conditioned

#: Errors are estimated only for the *followed* items: this many best ones, and the goal's.
_FOLLOWED = 24
#: The number of most recent publications that are kept.
_REMEMBERED = 16
#: Noise levels considered, as shares of the scores' spread, and the longest delay.
_NOISES, _LONGEST_DELAY = (0.0, 0.05, 0.15, 0.45, 1.35), 5
#: The log odds against a noisy publisher, and against a late one, before any evidence.
_SUSPICION = 4.0
#: The standard deviation of an error's drift, as a share of the change in its item's guess.
_DRIFT = 0.04


@attrs.frozen(eq=False)
class Estimate:
    """The guessed votes, and the errors that their scores are thought to have.

    Attributes
    ----------
    errors
        Each item's expected error, on the scale of `Trial.points`.
    prompt_and_exact
        Whether the results look to be published at once and without noise.
    """

    space: Workspace
    errors: Floats
    prompt_and_exact: bool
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
        """The standard deviation of each score gap between ``above`` and ``below``."""
        followed = self._followed
        rows = np.select([above[:, None] == followed, below[:, None] == followed], [1, -1])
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
        self._churn, self._first = 0.0, True
        self._size_unknown = view.feedback.total is None and not view.graph.comparisons

    def attempted(self) -> None:
        """If nothing shows how many votes are hidden, double the guess in case it was too small."""
        if self._size_unknown:
            self._hidden = scaled(self._hidden, 2)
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
        places = shown.places[followed]
        self._record.add(Publication(guess[followed], places, published[followed], self._churn))
        fit, prior = self._record.errors(), self._record.prior
        # Arrivals add variance, here as a share of the prior's, which grows as less is visible.
        fresh = view.rules.arrivals / max(space.whole.comparisons, 1)
        churn = fresh * max(view.knowledge.visible, 0.05) * 1.5
        self._churn += churn
        errors = np.zeros(len(guess))
        errors[followed] = fit.mean
        errors = _in_published_order(guess + errors, shown.places, followed) - guess
        prompt_and_exact = self._record.noise == self._record.delay == 0
        least = 0.03 * float(np.sqrt(np.diag(prior).mean()))
        covariance = fit.covariance + churn * prior
        return Estimate(space, errors, prompt_and_exact, fit.converged, followed, covariance, least)

    def _before_arrivals(self, view: View, space: Workspace) -> Floats:
        """The guess's points when the feedback was published, which was before these arrivals."""
        if not view.rules.arrivals:
            return space.start.points
        share = view.rules.arrivals / max(self._start.comparisons, 1)
        votes, ties = laid_out(without_ties(self._start), space.pairs)
        weights = space.weights(space.votes)
        earlier = np.maximum(weights - share * votes, weights / (2 + 2 * share))
        graph = graph_on(view.items, space.pairs, earlier, ties)
        graph = _whole(graph) if space.balance is None else graph
        return coordinates(space.balance, view.ranker.scores(graph, space.start.ranking.scores))


def _whole(graph: ComparisonGraph) -> ComparisonGraph:
    """Round the counts to whole numbers, carrying remainders so that the total is kept."""
    counts = np.diff(np.rint(np.cumsum(np.stack(graph.weights, axis=1))), prepend=0)
    return graph.with_counts(counts[::2], counts[1::2], np.zeros(len(graph.first)))


def _in_published_order(points: Floats, places: Ints, followed: Ints) -> Floats:
    """Cap each unfollowed item's points below those of the followed items published above it."""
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
    pairs, linear, unseen = model.pairs, model.linear_model(model.start), model.hidden.sum(axis=0)
    assert isinstance(linear, BalanceModel)
    chances = (model.hidden[0] + 0.5) / (unseen + 1)
    # The variance of one vote's outcome, and the flow by which its two outcomes differ.
    variance, flow = chances * (1 - chances), linear.flow_of(EFFECTS[-1, :, None])
    effects = linear.potentials(followed, np.full(len(followed), followed[0]))
    effects -= effects.mean(axis=0)
    # Two errors add up: the hidden votes are random, and the guess rests on the visible sample.
    response = flow * variance * unseen
    sampled = np.array([pairs.net(flow * response * pairs.gaps(row)) for row in effects])
    pulls = np.array([pairs.net(response * pairs.gaps(row)) for row in effects])
    seen = model.votes.sum(axis=0) + model.ties
    strengths = Laplacian(pairs, seen * variance, diagonal=np.ones(pairs.size))
    prior = effects @ sampled.T + pulls @ np.array([strengths.solve(p, 1e-6) for p in pulls]).T
    floor = 1 / (float(model.whole.votes_by_item().max()) + 1) ** 2  # One vote's worth.
    covariance: Floats = scale**2 * ((prior + prior.T) / 2 + floor * np.eye(len(followed)))
    return covariance


class Publication(NamedTuple):
    """One round's results for the items followed, beside the guess at that time.

    Attributes
    ----------
    places, points
        As published. ``points`` is NaN where there was no score.
    churn
        The variance that honest arrivals have added so far, as a share of the prior's.
    """

    guess: Floats
    places: Ints
    points: Floats
    churn: float

    def same_result(self, other: "Publication") -> bool:
        same = np.array_equal(self.points, other.points, equal_nan=True)
        return same and np.array_equal(self.places, other.places)

    def same_guess(self, other: "Publication") -> bool:
        return np.array_equal(self.guess, other.guess)


class Publications:
    """The latest results, with the likeliest ``noise`` (a position in `_NOISES`) and ``delay``."""

    def __init__(self, prior: Floats) -> None:
        self.prior, self.noise, self.delay = prior, 0, 0
        self._seen: list[Publication] = []
        self._forgotten = False

    def add(self, latest: Publication) -> None:
        recent = self._seen[-_LONGEST_DELAY - 1 :]
        repeats = [latest.same_result(old) and latest.same_guess(old) for old in recent]
        # Skip a repeat once no delayed result can follow, so that the agent's state stops changing.
        if repeats and all(repeats[-self.delay - 1 :]):
            return
        self._seen.append(latest)
        if len(self._seen) > _REMEMBERED:
            self._forgotten = True
            del self._seen[0]

    def errors(self) -> Conditioned:
        """Find the likeliest noise and delay by hill climbing; return the errors given them."""
        explain = cache(self._explained)

        def log_odds(model: tuple[int, int]) -> float:
            return explain(*model).evidence - _SUSPICION * int(np.count_nonzero(model))

        delays = self._delays()
        model, before = (self.noise, min(delays, key=lambda late: abs(late - self.delay))), None
        while model != before and len(self._seen) > 1:
            noise, delay = before = model
            near = [(level, delay) for level in range(len(_NOISES)) if abs(level - noise) == 1]
            near += [(noise, late) for late in delays if abs(late - delay) == 1]
            model = max([model, *near], key=log_odds)
        self.noise, self.delay = model
        return explain(*model)

    def _delays(self) -> range:
        """The delays to consider. With scores, a delay shows as repeats of the first result."""
        first, longest = self._seen[0], min(_LONGEST_DELAY, len(self._seen) - 1)
        if self._forgotten:
            return range(self.delay, self.delay + 1)
        changes = (at for at, seen in enumerate(self._seen[1:]) if not seen.same_result(first))
        lingered = next(changes, longest)
        if np.count_nonzero(~np.isnan(first.points)) < 2:
            return range(min(lingered, longest) + 1)
        delay = 0 if self._seen[lingered].same_guess(first) else min(lingered, longest)
        return range(delay, delay + 1)

    def _explained(self, noise: int, delay: int) -> Conditioned:
        """The errors given every publication, if they have this noise and delay."""
        now, own, parts = self._seen[-1], np.diag(self.prior), []
        earlier: tuple[Publication, Publication] | None = None
        for at in range(delay if self._forgotten else 0, len(self._seen)):
            seen, then = self._seen[at], self._seen[max(at - delay, 0)]
            if earlier and seen.same_result(earlier[0]) and then.same_guess(earlier[1]):
                continue
            earlier, moved = (seen, then), (now.guess - then.guess) ** 2
            variance = _DRIFT**2 * (moved + moved.mean()) + own * (now.churn - then.churn + 1e-5)
            variance += (_NOISES[noise] * then.guess.std()) ** 2
            rows, bounds, equal = _constraints(seen, then.guess)
            parts.append((rows, bounds, rows**2 @ variance + 1e-18, equal))
        rows, bounds, variance, equal = map(np.concatenate, zip(*parts, strict=True))
        # Without noise, a bound says nothing beside a tighter one on the same two items.
        kept = np.arange(len(rows))
        if not noise:
            pairs = np.where(equal, -1 - kept, rows.argmax(1) * len(own) + rows.argmin(1))
            order = np.argsort(np.sqrt(variance) - bounds, kind="stable")
            kept = order[np.unique(pairs[order], return_index=True)[1]]
        return conditioned(self.prior, rows[kept], bounds[kept], variance[kept], equal[kept])


def _constraints(seen: Publication, guess: Floats) -> tuple[Floats, Floats, Bools]:
    """What a publication says of the errors, as ``rows @ errors >= bounds``, and which are equal.

    Published scores fix their contrasts. Without scores, each item lies above the next one.
    """
    from scipy.linalg import helmert

    scored, unit = ~np.isnan(seen.points), np.eye(len(guess))
    contrasts = helmert(int(scored.sum())) @ unit[scored] if scored.any() else unit[:0]
    levels = np.unique(seen.places, return_inverse=True)[1]
    high, low = np.nonzero((levels[:, None] + 1 == levels) & ~(scored[:, None] & scored))
    rows = np.concatenate((contrasts, unit[high] - unit[low]))
    bounds = np.concatenate((contrasts @ np.nan_to_num(seen.points), np.zeros(len(high))))
    return rows, bounds - rows @ guess, np.arange(len(rows)) < len(contrasts)
