"""Rank thousands of small graphs at once, and pick out those that meet a goal.

Votes come as an array of shape (graphs, n, n). Entry [g, i, j] is how often i beat j in graph g.
"""

from collections.abc import Iterator

import numpy as np

from arena.model.arrays import Bools, Floats, logistic
from arena.model.goals import GOALS, Goal, Order, TopK, Unseat, Winner
from arena.model.items import Items
from arena.model.ranker import Ranker
from arena.model.ranking import TIE_TOLERANCE, Ranking
from arena.rankers import BradleyTerry, HodgeRank, Markov, RankCentrality

MAX_BATCH_ITEMS = 150
#: Gaps below this are rounding; it is far inside the tolerance at which rankings tie.
_NOISE = 1e-11
#: A batch's rounding error is at most this, times the ratio of its largest count to its least.
_ROUNDING = 2e-15
#: The chord method is given up unless each step is at most this share of the one before.
_CONTRACTION = 0.05
#: A plain solve misorders stationary probabilities that are below this share of the largest.
_LEAST_MASS = 1e-5


def can_batch(ranker: Ranker, size: int) -> bool:
    """Whether `batch_scores` gives this ranker's scores. A subclass may rank in its own way."""
    if isinstance(ranker, BradleyTerry) and ranker.reweight is not None:
        return False
    exact_type = type(ranker) in (HodgeRank, BradleyTerry, Markov, RankCentrality)
    return exact_type and size <= MAX_BATCH_ITEMS


def batch_length(size: int) -> int:
    """How many graphs to rank together, so that their matrices stay in the cache."""
    return max(8, 80_000 // size**2)


def batch_scores(ranker: Ranker, weights: Floats, start: Floats | None = None) -> Floats:
    """Scores for matrices of wins, ties included; ``start`` is a nearby answer.

    A row is NaN where the batch could not settle it; rank that graph alone.
    """
    scores = _scores(ranker, weights, start)
    # Where counts differ hugely, rounding errors grow past the tolerance at which scores tie.
    # Give up on the graphs that then have two scores closer than the error.
    lightest = min(float(weights.min(where=weights > 0, initial=1)), 0.5)
    error = _ROUNDING * float(weights.max(initial=0)) / lightest
    if isinstance(ranker, Markov):
        points, sizes = np.log(scores), np.ones(len(scores))
    else:
        points, sizes = scores, np.abs(scores).max(axis=1)
    errors = error * (1 + sizes)
    if len(unsure := np.flatnonzero(errors > (TIE_TOLERANCE * sizes + 1e-12) / 2)):
        gaps = np.diff(np.sort(points[unsure], axis=1), axis=1).min(axis=1, initial=np.inf)
        scores[unsure[gaps < errors[unsure]]] = np.nan
    return scores


def goal_margins(goal: Goal, start: Ranking, scores: Floats) -> Floats:
    """For each row of scores, by how much a built-in goal holds; negative where it does not."""
    if isinstance(goal, Order):
        above, below = goal.conditions(start)
        return np.asarray((scores[:, above] - scores[:, below]).min(axis=1, initial=np.inf))
    assert isinstance(goal, Winner | TopK | Unseat)
    item = start.items.position(goal.item)
    leads = scores[:, [item]] - scores
    leads[:, item] += np.inf  # It is no rival of its own. A row of NaN stays so.
    leads.sort(axis=1)
    return -leads[:, 0] if isinstance(goal, Unseat) else leads[:, goal.k - 1]


def likely_successes(goal: Goal, items: Items, scores: Floats) -> Iterator[int]:
    """The rows that may meet the goal, in order. None is missed; confirm each by ranking it."""
    unsure = np.isnan(scores.sum(axis=1))
    if type(goal) not in GOALS.values():
        return (r for r in range(len(scores)) if unsure[r] or goal.met(Ranking(items, scores[r])))
    least = scores.min(axis=1)
    noise = _NOISE * np.where(least >= 0, least, np.abs(scores).max(axis=1) + 0.01)
    margins = goal_margins(goal, Ranking(items, np.zeros(len(items))), scores)
    return iter(np.flatnonzero(unsure | (margins > noise)).tolist())


def _scores(ranker: Ranker, weights: Floats, start: Floats | None) -> Floats:
    """Solve each graph. The prior is a virtual last item, which ties once with every other."""
    if isinstance(ranker, HodgeRank):
        return _hodge(weights, ranker.ridge)
    assert isinstance(ranker, BradleyTerry | Markov)
    prior = np.broadcast_to(ranker.prior or ~_reachable(weights > 0).all(axis=(1, 2)), len(weights))
    scores, size = np.full(weights.shape[:2], np.nan), weights.shape[1]
    if not prior.all():
        scores[~prior] = _fit(ranker, weights[~prior] if prior.any() else weights, size, start)
    if prior.any() and ranker.prior is not False:
        padded = np.pad(weights[prior], ((0, 0), (0, 1), (0, 1)), constant_values=0.5)
        padded[:, -1, -1] = 0
        scores[prior] = _fit(ranker, padded, size, None if start is None else np.append(start, 0))
    return scores


def _fit(ranker: Ranker, weights: Floats, real: int, start: Floats | None) -> Floats:
    """The scores of the first ``real`` items; any after them is the prior's virtual opponent."""
    if isinstance(ranker, Markov):
        mass = _walk(weights, isinstance(ranker, RankCentrality))[:, :real]
        return np.asarray(mass / mass.sum(axis=1, keepdims=True))
    logs = _bradley_terry(weights, start)[:, :real]
    return np.asarray(logs - logs.mean(axis=1, keepdims=True))


def _reachable(links: Bools) -> Bools:
    """Each graph's transitive closure; or just one, if their common links connect every item."""
    size = links.shape[1]
    for graphs in (links.all(axis=0, keepdims=True), links):
        reach = (graphs | np.eye(size, dtype=np.bool_)).astype(np.float32)
        for _ in range((size - 1).bit_length()):
            reach = np.minimum(reach @ reach, 1)
        if reach.all():
            break
    return reach > 0


def _laplacians(weights: Floats) -> Floats:
    laplacians, diagonal = -weights, np.arange(weights.shape[1])
    laplacians[:, diagonal, diagonal] = np.einsum("gij->gj", weights)
    return laplacians


def _solve(systems: Floats, rhs: Floats) -> Floats:
    try:
        return np.linalg.solve(systems, rhs[..., None])[..., 0].astype(np.float64, copy=False)
    except np.linalg.LinAlgError:
        return np.full(rhs.shape, np.nan)


def _hodge(weights: Floats, ridge: float) -> Floats:
    totals = weights + weights.transpose(0, 2, 1)
    systems = _laplacians(totals)
    # Scores sum to 0 in each group, so a penalty on that sum only makes the system regular.
    penalty = np.where(_reachable(totals > 0), 1 + totals[0].mean(), 0)
    systems += penalty + 2 * ridge * np.eye(weights.shape[1])
    return _solve(systems, np.einsum("gij->gi", weights) - np.einsum("gij->gj", weights))


def _walk(weights: Floats, shares: bool) -> Floats:
    if shares:
        totals = weights + weights.transpose(0, 2, 1)
        weights = np.divide(weights, np.maximum(totals, 1e-300, out=totals), out=totals)
    systems, rhs = _laplacians(weights), np.zeros(weights.shape[:2])
    systems[:, 0], rhs[:, 0] = 1, 1  # The first equation becomes: the masses sum to 1.
    mass = _solve(systems, rhs)
    mass[mass.min(axis=1) < _LEAST_MASS * mass.max(axis=1)] = np.nan
    return mass


def _bradley_terry(weights: Floats, start: Floats | None) -> Floats:
    """Fit the middle graph, and reach the others from it by the chord method, or else Newton's."""
    totals, wins = weights + weights.transpose(0, 2, 1), np.einsum("gij->gi", weights)
    middle = [len(weights) // 2]
    centre = _newton(totals[middle], wins[middle], start)
    if not np.isfinite(centre).all():
        return _newton(totals, wins, start)
    # The chord method is Newton's with one curvature for every graph and every step.
    curvature = _linearised(totals[middle], centre)[1]
    inverse, before = _solve(curvature, np.eye(wins.shape[1])), np.inf
    scores = np.array(np.broadcast_to(centre, wins.shape), order="F")
    while True:
        strengths = np.exp(np.clip(scores, -300, 300))
        sums = strengths[:, :, None] + strengths[:, None, :]
        step = (wins - strengths * np.einsum("gij->gi", np.divide(totals, sums, sums))) @ inverse
        scores += step
        length = np.abs(step / (np.abs(scores).max(axis=1, keepdims=True) + 0.01)).max()
        if not length <= _CONTRACTION * before:
            return _newton(totals, wins, centre[0])
        if length < _NOISE:
            return scores
        before = length


def _linearised(totals: Floats, scores: Floats) -> tuple[Floats, Floats]:
    """Each item's expected wins, and the likelihood's curvature with the mean score pinned."""
    chances = logistic(scores[:, :, None] - scores[:, None, :])
    expected = totals * chances
    systems = _laplacians(expected * (1 - chances))
    return np.einsum("gij->gi", expected), systems + systems[:, :1, :1]


def _newton(totals: Floats, wins: Floats, start: Floats | None) -> Floats:
    """Newton's method on each graph, with steps of at most 1; NaN where it does not converge."""
    scores, active = np.zeros(wins.shape) + (0 if start is None else start), np.arange(len(wins))
    for _ in range(40):
        expected, systems = _linearised(totals, scores[active])
        step = _solve(systems, wins - expected)
        length = np.abs(step).max(axis=1)
        scores[active] += step / np.maximum(length, 1)[:, None]
        if not (going := length > 1e-7).all():
            active, totals, wins = active[going], totals[going], wins[going]
        if not len(active):
            break
    scores[active] = np.nan
    return scores
