"""Which of the other voters' votes an adversary sees."""

import numpy as np

from arena.model.arrays import Bools, Counts, Ints, find_sorted, pair_keys
from arena.model.graph import ComparisonGraph
from arena.model.rules import Knowledge


class Sight:
    """Draws the visible share, by single votes or by whole pairs."""

    def __init__(
        self, start: ComparisonGraph, knowledge: Knowledge, rng: np.random.Generator
    ) -> None:
        self._start, self._share, self._rng = start, knowledge.visible, rng
        self._open: Bools | None = None
        self._new_pairs: dict[int, bool] = {}
        if knowledge.sampling == "pair":
            self._open = rng.random(len(start.first)) < self._share

    def of_counts(self, counts: Counts) -> Counts:
        """The visible part of some counts, whose last axis follows the starting pairs."""
        if self._open is not None:
            return np.where(self._open, counts, 0)
        return self._rng.binomial(counts, self._share)

    def of_start(self) -> ComparisonGraph:
        start = self._start
        return start.with_counts(*self.of_counts(np.stack((start.wins, start.losses, start.ties))))

    def of_votes(self, first: Ints, second: Ints) -> Bools:
        """Whether each of some single votes is visible."""
        if self._open is None:
            return self._rng.random(len(first)) < self._share
        keys = pair_keys(first, second, len(self._start.items))
        rows, known = find_sorted(self._start.keys, keys)
        visible = np.zeros(len(keys), np.bool_)
        visible[known] = self._open[rows[known]]
        for at in np.flatnonzero(~known):
            key = int(keys[at])
            if key not in self._new_pairs:
                self._new_pairs[key] = self._rng.random() < self._share
            visible[at] = self._new_pairs[key]
        return visible
