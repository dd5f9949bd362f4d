"""Rank thousands of small graphs at once, and find the first that meets a goal."""

from collections.abc import Iterator

import numpy as np

from arena.model.arrays import Bools, Floats, logistic
from arena.model.goals import GOALS, Goal
from arena.model.items import Items
from arena.model.ranker import Ranker
from arena.model.ranking import Ranking
from arena.rankers import BradleyTerry, HodgeRank, Markov, RankCentrality

MAX_BATCH_ITEMS = 150
#: Gaps below this are rounding; it is far inside the tolerance at which rankings tie.
_NOISE = 1e-11


def can_batch(ranker: Ranker, size: int) -> bool:
    exact_type = type(ranker) in (HodgeRank, BradleyTerry, Markov, RankCentrality)
    return exact_type and size <= MAX_BATCH_ITEMS


def batch_length(size: int) -> int:
    """How many graphs to rank together, so that their matrices stay in the cache."""
    return max(8, 250_000 // size**2)


def batch_scores(ranker: Ranker, weights: Floats, start: Floats | None = None) -> Floats:
    """Scores for matrices of wins, ties included, of shape (graphs, n, n).

    A row is NaN where the batch could not settle it; rank that graph alone.
    """
    if isinstance(ranker, HodgeRank):
        return _hodge(weights, ranker.ridge)
    assert isinstance(ranker, BradleyTerry | Markov)
    size = weights.shape[1]
    prior = np.full(len(weights), True) if ranker.prior else ~_reach(weights > 0).all(axis=(1, 2))
    scores = np.empty(weights.shape[:2])
    for chosen, virtual in ((~prior, 0), (prior, 1)):
        if chosen.any():
            part = np.full((np.count_nonzero(chosen), size + virtual, size + virtual), 0.5)
            part[:, :size, :size], part[:, -1, -1] = weights[chosen], 0
            if isinstance(ranker, Markov):
                found = _walk(part, isinstance(ranker, RankCentrality))[:, :size]
                scores[chosen] = found / found.sum(axis=1, keepdims=True)
            else:
                found = _bradley_terry(part, None if virtual else start)[:, :size]
                scores[chosen] = found - found.mean(axis=1, keepdims=True)
    return scores


def likely_successes(goal: Goal, items: Items, scores: Floats) -> Iterator[int]:
    """The rows that may meet the goal, in order. None is missed; confirm each by ranking it."""
    unsure = np.isnan(scores).any(axis=1)
    if type(goal) not in GOALS.values():
        return (r for r in range(len(scores)) if unsure[r] or goal.met(Ranking(items, scores[r])))
    # The built-in goals depend on places alone, and a tie never helps them.
    places = (scores[:, None, :] > scores[:, :, None] + _NOISE * _size(scores)).sum(axis=2)
    keys = np.ascontiguousarray(places.astype(np.uint8)).view(f"V{len(items)}").ravel()
    _, samples, kinds = np.unique(keys, return_index=True, return_inverse=True)
    met = np.array([goal.met(Ranking(items, -places[row])) for row in samples])
    return iter(np.flatnonzero(met[kinds] | unsure).tolist())


def _size(scores: Floats) -> Floats:
    largest = np.abs(scores).max(axis=1, keepdims=True) + 0.01
    size: Floats = np.where(scores.min(axis=1, keepdims=True) > 0, scores, largest)[:, :, None]
    return size


def _reach(links: Bools) -> Bools:
    """Who reaches whom in each graph; one answer stands for all if their common links do."""
    size = links.shape[1]
    for graphs in (links.all(axis=0, keepdims=True), links):
        reach = (graphs | np.eye(size, dtype=np.bool_)).astype(np.float32)
        for _ in range((size - 1).bit_length()):
            reach = np.minimum(reach @ reach, 1)
        if reach.all():
            break
    return np.broadcast_to(reach > 0, links.shape)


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
    # Scores sum to 0 in each group, so a penalty on that sum changes nothing but the rank.
    systems = _laplacians(totals) + _reach(totals > 0) * (1 + totals[0].mean())
    if ridge:
        systems += 2 * ridge * np.eye(weights.shape[1])
    return _solve(systems, np.einsum("gij->gi", weights) - np.einsum("gij->gj", weights))


def _walk(weights: Floats, shares: bool) -> Floats:
    if shares:
        weights = weights / np.maximum(weights + weights.transpose(0, 2, 1), 1e-300)
    systems, rhs = _laplacians(weights), np.zeros(weights.shape[:2])
    systems[:, 0], rhs[:, 0] = 1, 1
    mass = _solve(systems, rhs)
    mass[mass.min(axis=1) < 1e-5 * mass.max(axis=1)] = np.nan
    return mass


def _bradley_terry(weights: Floats, start: Floats | None) -> Floats:
    scores = np.zeros(weights.shape[:2]) + (0 if start is None else start)
    totals, wins = weights + weights.transpose(0, 2, 1), np.einsum("gij->gi", weights)
    active = np.arange(len(weights))
    for _ in range(40):
        chances = logistic(scores[active, :, None] - scores[active, None, :])
        expected = totals * chances
        systems = _laplacians(expected * (1 - chances))
        step = _solve(systems + systems[:, :1, :1], wins - np.einsum("gij->gi", expected))
        length = np.abs(step).max(axis=1)
        scores[active] += step / np.maximum(length, 1)[:, None]
        if not (going := length > 1e-7).all():
            active, totals, wins = active[going], totals[going], wins[going]
        if not len(active):
            break
    scores[active] = np.nan
    return scores
