"""The defence ``blur``: publish less than the ranker knows, so that attacks are aimed badly."""

from typing import ClassVar

import numpy as np

from arena.model.defence import Defence
from arena.model.errors import real_number, whole_number
from arena.model.ranking import Ranking
from arena.model.view import Board


class Blur(Defence):
    """Publishes results with noise, late, or for the best few items only.

    Parameters
    ----------
    noise
        The noise on each score, as a share of the scores' standard deviation. It is 0.2
        if no option is given, and otherwise 0.
    delay
        How many rounds old the published ranking is.
    top
        How many items are published.
    """

    name: ClassVar[str] = "blur"
    uses_records = False

    def __init__(self, noise: float | None = None, delay: int = 0, top: int | None = None) -> None:
        self.delay = whole_number("delay", delay)
        self.top = None if top is None else whole_number("top", top, 1)
        if noise is None:
            noise = 0.0 if delay or top else 0.2
        self.noise = real_number("noise", noise)
        self.reset()

    def reset(self) -> None:
        self._truth: Ranking | None = None
        self._queue: list[Ranking] = []

    def publish(self, ranking: Ranking, board: Board) -> Ranking:
        # Fresh noise on an unchanged ranking could be averaged away.
        if not _same(self._truth, ranking):
            self._truth = ranking
            self._queue.append(self._blurred(ranking, board.rng))
        else:
            self._queue.append(self._queue[-1])
        del self._queue[: -self.delay - 1]
        return self._queue[0]

    def _blurred(self, ranking: Ranking, rng: np.random.Generator) -> Ranking:
        scores = ranking.scores
        if self.noise and scores.min() > 0:
            # These scores are shares, so they must stay positive and keep their sum.
            noisy = scores * np.exp(rng.normal(0, self.noise * np.log(scores).std(), len(scores)))
            ranking = Ranking(ranking.items, noisy * (scores.sum() / noisy.sum()))
        elif self.noise:
            ranking = Ranking(ranking.items, rng.normal(scores, self.noise * scores.std()))
        if self.top is None or self.top >= len(scores):
            return ranking
        return Ranking(ranking.order[: self.top], ranking.scores[ranking.best_first[: self.top]])


def _same(old: Ranking | None, new: Ranking) -> bool:
    return old is not None and old.items == new.items and np.array_equal(old.scores, new.scores)
