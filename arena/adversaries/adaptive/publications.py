"""What a run of published results says about the errors in a guess at the scores.

Results may be noisy or late, and nobody says so. Each account of the publisher is weighed
by how likely it makes everything that was published.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from arena.model.arrays import Bools, Floats, Ints
from arena.solvers.truncated import Conditioned, conditioned

_REMEMBERED = 16
#: Noise levels considered, as shares of the scores' spread, and the longest delay.
_NOISES, _LONGEST_DELAY = (0.0, 0.05, 0.15, 0.45, 1.35), 5
#: The log odds against a noisy publisher, and against a late one, before any evidence.
_SUSPICION = 4.0
#: How far an error may drift, as a share of how far its item has been moved since.
_DRIFT = 0.04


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

    def shows_same(self, other: "Publication") -> bool:
        same = np.array_equal(self.points, other.points, equal_nan=True)
        return same and np.array_equal(self.places, other.places)

    def follows_same(self, other: "Publication") -> bool:
        return np.array_equal(self.guess, other.guess)


class Publications:
    """The latest results, and the likeliest account of how they are published.

    Attributes
    ----------
    noise, delay
        That account: a position in the list of noise levels, and a number of rounds.
    """

    def __init__(self, prior: Floats) -> None:
        self.prior, self.noise, self.delay = prior, 0, 0
        self._seen: list[Publication] = []
        self._forgotten = False

    def add(self, latest: Publication) -> None:
        recent = self._seen[-_LONGEST_DELAY - 1 :]
        repeats = [latest.shows_same(old) and latest.follows_same(old) for old in recent]
        # Once nothing can be outstanding a repeat is no news, and the game may come to rest.
        if repeats and all(repeats[-self.delay - 1 :]):
            return
        self._seen.append(latest)
        if len(self._seen) > _REMEMBERED:
            self._forgotten = True
            del self._seen[0]

    def errors(self) -> Conditioned:
        """Revise the account, and give the errors of the latest guess under it."""
        explain = cache(self._explained)

        def worth(account: tuple[int, int]) -> float:
            return explain(*account).evidence - _SUSPICION * sum(part > 0 for part in account)

        delays = self._delays()
        account, before = (self.noise, min(delays, key=lambda d: abs(d - self.delay))), None
        while account != before and len(self._seen) > 1:
            noise, delay = before = account
            near = [(level, delay) for level in range(len(_NOISES)) if abs(level - noise) == 1]
            near += [(noise, late) for late in delays if abs(late - delay) == 1]
            account = max([account, *near], key=worth)
        self.noise, self.delay = account
        return explain(*account)

    def _delays(self) -> range:
        """The delays worth weighing. With scores, a delay shows as a first result that lingers."""
        first, longest = self._seen[0], min(_LONGEST_DELAY, len(self._seen) - 1)
        if self._forgotten:
            return range(self.delay, self.delay + 1)
        lingered = next(
            (at for at, seen in enumerate(self._seen[1:]) if not seen.shows_same(first)), longest
        )
        if np.count_nonzero(~np.isnan(first.points)) < 2:
            return range(min(lingered, longest) + 1)
        delay = 0 if self._seen[lingered].follows_same(first) else min(lingered, longest)
        return range(delay, delay + 1)

    def _explained(self, noise: int, delay: int) -> Conditioned:
        now, parts = self._seen[-1], []
        own = np.diag(self.prior)
        earlier: tuple[Publication, Publication] | None = None
        for at in range(delay if self._forgotten else 0, len(self._seen)):
            seen, then = self._seen[at], self._seen[max(at - delay, 0)]
            if earlier and seen.shows_same(earlier[0]) and then.follows_same(earlier[1]):
                continue
            earlier, moved = (seen, then), (now.guess - then.guess) ** 2
            variance = _DRIFT**2 * (moved + moved.mean()) + own * (now.churn - then.churn + 1e-5)
            variance += (_NOISES[noise] * then.guess.std()) ** 2
            rows, bounds, equal = _statements(seen, then.guess)
            parts.append((rows, bounds, rows**2 @ variance + 1e-18, equal))
        rows, bounds, variance, equal = map(np.concatenate, zip(*parts, strict=True))
        # Without noise, a bound says nothing beside a tighter one on the same two items.
        kept = np.arange(len(rows))
        if not noise:
            pairs = np.where(equal, -1 - kept, rows.argmax(1) * len(own) + rows.argmin(1))
            order = np.argsort(np.sqrt(variance) - bounds, kind="stable")
            kept = order[np.unique(pairs[order], return_index=True)[1]]
        return conditioned(self.prior, rows[kept], bounds[kept], variance[kept], equal[kept])


def _statements(seen: Publication, guess: Floats) -> tuple[Floats, Floats, Bools]:
    """Rows, bounds and which are equalities: what one publication says of the errors."""
    from scipy.linalg import helmert

    scored, unit = ~np.isnan(seen.points), np.eye(len(guess))
    contrasts = helmert(int(scored.sum())) @ unit[scored] if scored.any() else unit[:0]
    levels = np.unique(seen.places, return_inverse=True)[1]
    high, low = np.nonzero((levels[:, None] + 1 == levels) & ~(scored[:, None] & scored))
    rows = np.concatenate((contrasts, unit[high] - unit[low]))
    bounds = np.concatenate((contrasts @ np.nan_to_num(seen.points), np.zeros(len(high))))
    return rows, bounds - rows @ guess, np.arange(len(rows)) < len(contrasts)
