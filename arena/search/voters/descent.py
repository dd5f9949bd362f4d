"""Change voters until the goal holds, then take back the least useful ones and try again."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from arena.model.arrays import Floats, Ints
from arena.model.errors import ConvergenceError
from arena.model.goals import Goal
from arena.search.voters.changes import Attack, Change
from arena.search.voters.electorate import Electorate
from arena.search.voters.guides import Guide, Trial
from arena.search.voters.offers import Offers, Pricing
from arena.solvers.covering import cover

#: Ranks a trial with some more changes; None where the ranker has no answer.
Attempt = Callable[[Trial, Mapping[Change, int]], Trial | None]

_STEPS, _SETBACKS, _MOST_LEADS = 80, 3, 24
#: From this many voters up, a step takes this share of those that the linear model asks for.
_BULK, _SHARE = 6, 0.85


class VoterDescent:
    """A search for one goal under one guide.

    Parameters
    ----------
    width
        How many single changes are ranked before one is chosen.
    ties_change
        Whether a rewritten account's ties may become wins.
    """

    def __init__(
        self,
        electorate: Electorate,
        attempt: Attempt,
        goal: Goal,
        guide: Guide,
        moves: Sequence[str],
        *,
        width: int,
        ties_change: bool,
    ) -> None:
        self._electorate, self._attempt, self._goal = electorate, attempt, goal
        self._guide, self._moves, self._width = guide, moves, width
        self._ties_change = ties_change
        self._scale = 1.0 if guide.to_scale else np.inf

    def estimate(self, trial: Trial) -> float:
        """Roughly how many voters the most distant lead would take alone."""
        watched = np.argsort(leads := self._guide.leads(trial), kind="stable")[:1]
        try:
            offers = self._pricing(trial, watched).offers(self._moves, np.ones(1), 12)
        except ConvergenceError:
            return np.inf
        return float(-leads[watched[0]] / max(offers.gains.max(initial=0), 1e-100))

    def reach(self, trial: Trial, most: float) -> Trial | None:
        """Change more voters, up to ``most`` in all, until the goal holds."""
        trust, setbacks = np.inf, 0
        for _ in range(_STEPS):
            if self._goal.met(trial.ranking):
                return trial
            if trial.cost >= most or setbacks > _SETBACKS:
                return None
            if not self._guide.to_scale:  # One misleading step must not lead to a vast one.
                trust = 3 * trial.cost + _BULK
            try:
                after = self._step(trial, min(trust, most - trial.cost))
            except ConvergenceError:
                return None
            if after is None:
                return None
            taken, stalled = after.cost - trial.cost, self._loss(after) >= self._loss(trial)
            if stalled and self._guide.to_scale and not self._goal.met(after.ranking):
                if taken > 1:
                    trust = taken / 3
                    continue
                setbacks += 1
            trial, trust = after, 2 * trust
        return None

    def improvements(self, trial: Trial, rounds: int) -> Iterator[Trial]:
        """The best attack so far, after each of at most so many tries to better it."""
        size = trial.cost // 2 if trial.cost > 4 * _BULK or not self._guide.to_scale else 1
        while rounds > 0 and trial.cost > 1:
            better = None
            for undone in self._least_useful(trial, min(size, trial.cost - 1)):
                shorter = self._attempt(trial, {change: -count for change, count in undone.items()})
                again = None if shorter is None else self.reach(shorter, trial.cost)
                if again is not None and self._beats(again, trial):
                    better = again
                yield better or trial
                if better is not None or (rounds := rounds - 1) <= 0:
                    break
            if better is None and size == 1:
                return
            if better is None or better.cost == trial.cost:
                size = max(size // (6 if self._guide.to_scale else 2), 1)
                rounds -= better is not None
            trial = better or trial

    def _beats(self, trial: Trial, other: Trial) -> bool:
        """A wider lead at the same cost is a step towards saving a voter."""
        if trial.cost != other.cost:
            return trial.cost < other.cost
        return self._loss(trial) < self._loss(other) - 1e-9

    def _loss(self, trial: Trial) -> float:
        leads = self._guide.leads(trial)
        return float(np.maximum(-leads, 0).sum() - leads.min())

    def _pricing(self, trial: Trial, watched: Ints) -> Pricing:
        model = self._guide.model(trial, watched)
        return Pricing(self._electorate, trial, model, ties_change=self._ties_change)

    def _watched(self, trial: Trial) -> tuple[Ints, Floats]:
        """The leads that are lost and the nearest of the rest, from the most distant."""
        leads = self._guide.leads(trial)
        count = min(int(np.count_nonzero(leads <= 0)) + 2, _MOST_LEADS)
        watched = np.argsort(leads, kind="stable")[:count]
        return watched, leads[watched]

    def _step(self, trial: Trial, most: float) -> Trial | None:
        watched, leads = self._watched(trial)
        pricing = self._pricing(trial, watched)
        weights = np.maximum(-leads, 0) ** 2 + 1e-100 * (np.arange(len(leads)) == 0)
        weights /= weights.sum()
        offers = pricing.offers(self._moves, weights, 4 * self._width + 12)
        best = float((weights @ offers.gains).max(initial=0))
        if best <= 0 and (self._guide.to_scale or not offers.changes):
            return self._best_single(trial, pricing, offers, leads) if offers.changes else None
        estimate = -float(weights @ leads) / max(best * self._scale, 1e-100)
        after = None
        if min(estimate, most) >= _BULK:
            wanted = int(min(3 * estimate, 1.5 * most, 1e6)) + 20
            after = self._bulk(trial, pricing, weights, leads, wanted, most)
        after = after or self._best_single(trial, pricing, offers, leads)
        if after is not None and not self._guide.to_scale:
            gained = float(weights @ (self._guide.leads(after)[watched] - leads))
            expected = max(best, 1e-100) * (after.cost - trial.cost)
            # Where nothing moved, push four times as hard.
            stalled = -float(weights @ leads) / (4 * expected + _BULK * best + 1e-100)
            self._scale = gained / expected if gained > 0 else max(stalled, 1e-100)
        return after

    def _bulk(
        self,
        trial: Trial,
        pricing: Pricing,
        weights: Floats,
        leads: Floats,
        wanted: int,
        most: float,
    ) -> Trial | None:
        """Most of the linear programme's answer. Its prices choose better offers a second time."""
        for _ in range(1 if np.count_nonzero(weights) == 1 else 2):
            offers = pricing.offers(self._moves, weights, wanted)
            costs = np.ones(len(offers.stock))
            solution = cover(offers.gains, costs, offers.stock, -leads / self._scale)
            if solution.prices.sum() > 0:
                weights = solution.prices / solution.prices.sum()
        used = np.flatnonzero(solution.amounts > 1e-9)
        used = used[np.argsort(-weights @ offers.gains[:, used], kind="stable")]
        share = min(_SHARE, most / max(solution.amounts.sum(), 1))
        totals = np.floor(np.cumsum(solution.amounts[used]) * share).astype(np.int64)
        attack = pricing.attack(offers, used, np.diff(totals, prepend=0))
        return self._attempt(trial, attack) if attack.total() > 1 else None

    def _best_single(
        self, trial: Trial, pricing: Pricing, offers: Offers, leads: Floats
    ) -> Trial | None:
        scale = self._scale if np.isfinite(self._scale) else 1.0
        after = leads[:, None] + scale * offers.gains
        likely = np.argsort(np.maximum(-after, 0).sum(axis=0) - after.min(axis=0), kind="stable")
        # Where every voter is light, the model is as good as ranking.
        light = (
            self._guide.to_scale and self._electorate.votes.max() < 1e-3 * trial.graph.comparisons
        )
        trials = []
        for column in likely[: 1 if light else self._width]:
            attack = pricing.attack(offers, np.array([column]), np.ones(1, np.int64))
            if (tried := self._attempt(trial, attack)) is not None:
                if self._goal.met(tried.ranking):
                    return tried
                trials.append(tried)
        return min(trials, key=self._loss, default=None)

    def _least_useful(self, trial: Trial, size: int) -> Iterator[Attack]:
        """Parts of the attack to take back: so many voters, or else each one and each two."""
        watched, leads = self._watched(trial)
        changes = list(trial.attack)
        try:
            gains = self._pricing(trial, watched).gains_of(changes)
        except ConvergenceError:
            return
        scale = self._scale if np.isfinite(self._scale) else 1.0
        left = (leads[:, None] - size * scale * gains).min(axis=0)
        changes = [changes[at] for at in np.argsort(-left, kind="stable")]
        if size > 1:
            totals = np.minimum(np.cumsum([trial.attack[change] for change in changes]), size)
            yield +Counter(dict(zip(changes, np.diff(totals, prepend=0).tolist(), strict=True)))
            return
        heavy = trial.cost <= 8 * _BULK
        yield from (Counter([change]) for change in changes[: 2 * self._width if heavy else 1])
        yield from map(Counter, combinations(changes[: self._width * heavy], 2))
