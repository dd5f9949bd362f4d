"""Can an attacker who votes only on offered pairs meet a goal? ("Offers" in docs/proof.md)

An *offer* is a pair that the platform shows, on which the attacker may vote, tie or abstain. So
what is ruled out for some offers is ruled out for fewer. Flows and imbalances are defined in
`flows`, and a pair's *gap* is the difference of its two scores.

A *box* gives each item a range of scores. Within it, each pair's flow lies between two parallel
lines. `OfferBound` first grows a *closed* box, which no attack can leave. It then narrows the box
to the attacks that would meet the goal, until none is left.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from arena.audit.bounds.flows import GapLaw, Network
from arena.audit.bounds.supply import ROUNDING, SLACK
from arena.model.arrays import Bools, Floats
from arena.search.offers import lowest_peak
from arena.search.trials import smallest
from arena.solvers.pairs import Pairs

_GROWING_ROUNDS, _NARROWING_ROUNDS, _LOCAL_STEPS, _MOST_RIVALS = 12, 12, 4, 12
#: A growing box is padded by this share of its reach. A side that moves this far becomes infinite.
_PADDING, _FURTHEST = 0.1, 8.0
#: The slope of the lines on a pair whose gap has no limit.
_LEAST_SLOPE = 1e-5
#: Up to `_FEW_PAIRS` pairs, each gap gets its own range. `_BATCH` pairs are summed at a time.
_FEW_PAIRS, _BATCH = 500, 256


class LinearBalance(NamedTuple):
    """Step 2: the scores less their mean, as a linear function of the pairs' flows.

    Each flow is within its ``radius`` of the one that gives ``scores``. A unit of flow moves item i
    by the gap across its pair in column i of ``potentials``. ``error`` bounds a score's rounding.
    """

    scores: Floats
    potentials: Floats
    radius: Floats
    conductances: Floats
    error: float


class OfferBound:
    """The attacks on a network in which pair (i, j) takes at most ``offers[i, j]`` new votes.

    ``target`` is the item to be lifted. With ``mirrored``, wins and losses change places, so it is
    the item to be pulled down.
    """

    def __init__(self, network: Network, offers: Floats, target: int, *, mirrored: bool) -> None:
        """List the pairs that have votes or offers, with the counts of each."""
        assert isinstance(network.law, GapLaw)
        self._law, self._target = network.law, target
        wins, self._start = network.pairs.dense(*network.weights), network.scores
        if mirrored:
            wins, self._start = wins.T, -self._start
        first, second = np.nonzero(np.triu(wins + wins.T + offers))
        self._pairs = Pairs(len(wins), first.copy(), second.copy())
        self._wins, self._losses = wins[first, second], wins[second, first]
        self._offers = offers[first, second]
        self._totals = self._wins + self._losses + self._offers
        #: On an open side of the box, scores are clipped so that no gap is wider than this.
        self._widest = 2 * (float(np.abs(self._start).max()) + _FURTHEST)

    def rules_out(self, cases: Iterable[Bools]) -> bool:
        """Whether, for each of these sets of rivals, some rival always stays above the target."""
        with np.errstate(all="ignore"):  # A figure that is not finite proves nothing.
            box = self._closed_gaps() or self._closed_box()
            return box is not None and all(self._is_ruled_out(rivals, *box) for rivals in cases)

    def _closed_box(self) -> tuple[Floats, LinearBalance, Floats] | None:
        """Step 3: a closed box's gap ranges, its linear balance, and how far each score moves."""
        lows = highs = self._start
        for _ in range(_GROWING_ROUNDS):
            gaps = self._gap_ranges(lows, highs)
            if (linear := self._linearised(gaps)) is None:
                return None
            reach = self._reach(linear, linear.potentials) + linear.error
            least, most = linear.scores - reach, linear.scores + reach
            upward, downward = self._imbalances(lows)[0], self._imbalances(highs)[1]
            below = np.isinf(lows) | (upward > 0) | (least > lows)
            above = np.isinf(highs) | (downward < 0) | (most < highs)
            if (below & above).all():  # Each side is open, pushes inward or is out of reach.
                return gaps, linear, reach
            lows, highs = self._next_box(lows, highs, linear, reach)
            if np.isinf(highs - lows).mean() > 0.5:
                return None
        return None

    def _closed_gaps(self) -> tuple[Floats, LinearBalance, Floats] | None:
        """Step 3 with a range for each gap. It is slower, but tighter if scores move together."""
        pairs, gaps = self._pairs, self._gap_ranges(self._start, self._start)
        for _ in range(_GROWING_ROUNDS if len(pairs) <= _FEW_PAIRS else 0):
            if (linear := self._linearised(gaps)) is None:
                break
            reach = self._reach(linear, pairs.gaps(linear.potentials.T).T) + 2 * linear.error
            middle = pairs.gaps(linear.scores)
            if ((middle - reach > gaps[0]) & (middle + reach < gaps[1])).all():
                return gaps, linear, self._reach(linear, linear.potentials) + linear.error
            if reach.max() > _FURTHEST:
                break
            gaps = middle + np.outer([-1, 1], (1 + _PADDING / 2) * reach + 1e-3)
        return None

    def _next_box(
        self, lows: Floats, highs: Floats, linear: LinearBalance, reach: Floats
    ) -> tuple[Floats, Floats]:
        """A guess at a closed box. Any guess will do, since it is checked."""
        padding = _PADDING * np.minimum(reach, 1) + 1e-6
        lows = np.where(np.isinf(lows), lows, linear.scores - reach - padding)
        highs = np.where(np.isinf(highs), highs, linear.scores + reach + padding)
        # The lines overstate how far an item with few votes moves, so correct by its own balance.
        stiffness = 1.5 * self._pairs.degree(linear.conductances)  # More, so as not to overshoot.
        for _ in range(_LOCAL_STEPS):
            lows = np.fmax(lows, lows + self._imbalances(lows)[0] / stiffness - padding)
            highs = np.fmin(highs, highs + self._imbalances(highs)[1] / stiffness + padding)
        lows, highs = np.minimum(lows, highs), np.maximum(lows, highs)
        lows[np.abs(lows - self._start) > _FURTHEST] = -np.inf
        highs[np.abs(highs - self._start) > _FURTHEST] = np.inf
        return lows, highs

    def _is_ruled_out(
        self, rivals: Bools, gaps: Floats, linear: LinearBalance | None, reach: Floats
    ) -> bool:
        """Step 4: narrow the ranges to the attacks that catch the rivals, until none is left."""
        pairs, target, last = self._pairs, self._target, np.inf
        if linear is None or not rivals.any():
            return False
        if ((linear.scores - reach)[rivals] > (linear.scores + reach)[target]).any():
            return True
        for _ in range(_NARROWING_ROUNDS):
            near = np.flatnonzero(rivals)[smallest(-linear.scores[rivals], _MOST_RIVALS)]
            leads = linear.scores[near] - linear.scores[target]
            potentials = linear.potentials[:, near] - linear.potentials[:, [target]]
            prices = lowest_peak(leads, pairs.gaps(potentials).T * linear.radius)[1]
            # The rivals' mean lead, at these prices, must fall to 0.
            lead, mixed = prices @ leads - 2 * linear.error, (potentials @ prices)[:, None]
            fall = float(self._reach(linear, mixed)[0])
            if (surplus := fall - lead) < 0:
                return True
            if not surplus < 0.9 * last:
                return False
            # Any multiple of that inequality may be added to a score's bound. These are near best.
            weights, last = reach / np.sqrt(surplus * fall), surplus
            down = self._reach(linear, linear.potentials + mixed * weights) - weights * lead
            up = self._reach(linear, linear.potentials - mixed * weights) - weights * lead
            box = linear.scores - down - linear.error, linear.scores + up + linear.error
            gaps = self._narrowed(gaps, self._gap_ranges(*box), rivals)
            if (gaps[0] > gaps[1]).any():
                return True
            if (linear := self._linearised(gaps)) is None:
                return False
        return False

    def _gap_ranges(self, lows: Floats, highs: Floats) -> Floats:
        """The least and the greatest gap of each pair, as two rows."""
        first, second = self._pairs.first, self._pairs.second
        return np.array([lows[first] - highs[second], highs[first] - lows[second]])

    def _narrowed(self, gaps: Floats, limits: Floats, rivals: Bools) -> Floats:
        """Intersect two sets of gap ranges, with no rival above the target. Infinite ones stay."""
        first, second = self._pairs.first, self._pairs.second
        least, greatest = np.fmax(gaps[0], limits[0]), np.fmin(gaps[1], limits[1])
        least = np.where((first == self._target) & rivals[second], np.maximum(least, 0), least)
        behind = (second == self._target) & rivals[first]
        greatest = np.where(behind, np.minimum(greatest, 0), greatest)
        return np.where(np.isfinite(gaps).all(axis=0), (least, greatest), gaps)

    def _flows(self, gaps: Floats) -> tuple[Floats, Floats]:
        """Step 1: the least and the most flow that an attack gives each pair at these gaps."""
        one, zero = np.ones(1), np.zeros(1)
        win, loss = self._law.flows(one, zero, gaps, zero), self._law.flows(zero, one, gaps, zero)
        recorded = self._wins * win + self._losses * loss
        least = recorded + self._offers * np.minimum(loss, 0)
        most = recorded + self._offers * np.maximum(win, 0)
        # On its own pairs, the attacker can do no better than to favour the target.
        least = np.where(self._pairs.first == self._target, most, least)
        most = np.where(self._pairs.second == self._target, least, most)
        rounding = ROUNDING * self._totals * self._widest
        return least - rounding, most + rounding

    def _imbalances(self, scores: Floats) -> tuple[Floats, Floats]:
        """The least and the most imbalance that an attack gives each item at these scores."""
        pairs = self._pairs
        least, most = self._flows(pairs.gaps(scores))
        lowest = pairs.at_first(least) - pairs.at_second(most)
        return lowest, pairs.at_first(most) - pairs.at_second(least)

    def _between_lines(self, gaps: Floats) -> tuple[Floats, Floats, Floats]:
        """For each pair: c_e, and the least and the most of v_e = F + c_e × gap over its range."""
        bounded = np.isfinite(gaps).all(axis=0)
        starts, ends = np.nan_to_num(gaps, nan=np.nan, posinf=self._widest, neginf=-self._widest)
        slopes = np.where(bounded, self._law.secants(starts, ends - starts), 0)
        slopes = np.maximum(slopes, _LEAST_SLOPE)
        turns, conductances = self._law.turning_gaps(slopes), self._totals * slopes
        extremes = np.clip((starts, ends, turns, -turns), starts, ends)
        under, over = self._flows(extremes) + conductances * extremes
        least, most = under.min(axis=0), over.max(axis=0)
        if not bounded.all():
            under, over = self._flows(gaps)
            least = np.where(bounded, least, under[1] + conductances * starts)
            most = np.where(bounded, most, over[0] + conductances * ends)
        return conductances, least, most

    def _linearised(self, gaps: Floats) -> LinearBalance | None:
        """The balance within these ranges, or None if its inverse is not to be trusted."""
        pairs, (conductances, least, most) = self._pairs, self._between_lines(gaps)
        laplacian, degrees = pairs.dense(-conductances, -conductances), pairs.degree(conductances)
        np.fill_diagonal(laplacian, degrees)
        mean = degrees / degrees.sum()
        try:
            potentials = np.linalg.inv(laplacian + np.outer(degrees, mean)).astype(np.float64)
        except np.linalg.LinAlgError:
            return None
        residual = np.abs(potentials.T @ laplacian - np.eye(pairs.size) + mean).sum(axis=1).max()
        scores = pairs.net((least + most) / 2) @ potentials
        radius = (most - least) / 2
        largest = np.abs(scores) + pairs.degree(radius) @ np.abs(potentials)
        error = float((2 * residual + ROUNDING) * largest.max())
        linear = LinearBalance(scores, potentials, radius, conductances, error)
        return linear if residual < 0.1 and np.isfinite(error) else None

    def _reach(self, linear: LinearBalance, potentials: Floats) -> Floats:
        """For each column, the most that the flows can move the score or lead that it measures."""
        pairs, potentials = self._pairs, np.ascontiguousarray(potentials)
        reach = np.zeros(potentials.shape[1])
        for start in range(0, len(pairs), _BATCH):  # Twice as fast as all the pairs at once.
            batch = slice(start, start + _BATCH)
            gaps = potentials.take(pairs.first[batch], 0) - potentials.take(pairs.second[batch], 0)
            reach += linear.radius[batch] @ np.abs(gaps, out=gaps)
        return reach * (1 + SLACK)
