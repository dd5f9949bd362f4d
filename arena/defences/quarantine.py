"""A test of each round's changes against the previous fit."""

from typing import ClassVar

import numpy as np

from arena.model.arrays import Bools, Floats, Ints, logistic, sum_by
from arena.model.defence import Defence
from arena.model.errors import real_number
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move, favoured
from arena.model.view import Board
from arena.rankers import BradleyTerry
from arena.rankers.base import pairs_of
from arena.solvers.laplacian import ALWAYS_DENSE, Laplacian
from arena.solvers.pairs import Pairs


class Quarantine(Defence):
    """Holds back a round's changes on any pair or item where they are too lopsided for chance.

    Each change counts as one vote for the side that it helps, and is tested against a
    Bradley-Terry fit to the votes counted so far.

    Parameters
    ----------
    false_alarms
        The most that the chance may be of holding anything back in a round of honest
        Bradley-Terry votes.
    """

    name: ClassVar[str] = "quarantine"

    def __init__(self, false_alarms: float = 0.01) -> None:
        self.false_alarms = real_number("false_alarms", false_alarms, 0, 1, strict=True)

    def screen(self, changes: Move, board: Board) -> Ints:
        size = len(board.graph.items)
        helped, harmed = favoured(changes)
        keys = np.minimum(helped, harmed) * size + np.maximum(helped, harmed)
        keys, rows = np.unique(keys, return_inverse=True)
        pairs = Pairs(size, keys // size, keys % size)
        totals = sum_by(rows, changes.counts, len(pairs))
        wins = sum_by(rows, changes.counts * (helped < harmed), len(pairs))
        chances, doubt = _fit(board.graph, pairs)
        spread = totals * chances * (1 - chances)

        def by_item(counts: Floats) -> Floats:
            return pairs.at_first(counts) + pairs.at_second(totals - counts)

        odd_pairs = self._surprising(wins, totals, totals * chances, spread * doubt)
        odd_items = self._surprising(
            by_item(wins),
            pairs.degree(totals),
            by_item(totals * chances),
            pairs.degree(spread * doubt),
        )
        held = odd_pairs[rows] | odd_items[helped] | odd_items[harmed]
        return np.where(held, 0, changes.counts)

    def _surprising(self, wins: Floats, totals: Floats, expected: Floats, extra: Floats) -> Bools:
        """Two-sided binomial tests, sharing half of the false-alarm rate by Bonferroni's rule.

        ``extra`` is the variance that the fit's own error adds, relative to the binomial's.
        """
        from scipy.special import betainc

        chances = np.clip(expected / np.maximum(totals, 1), 1e-12, 1 - 1e-12)
        wins, losses = wins / (1 + extra), (totals - wins) / (1 + extra)
        high = np.where(wins > 0, betainc(np.maximum(wins, 1e-9), losses + 1, chances), 1)
        low = np.where(losses > 0, betainc(np.maximum(losses, 1e-9), wins + 1, 1 - chances), 1)
        odd: Bools = np.minimum(high, low) < self.false_alarms / (4 * np.count_nonzero(totals))
        return odd


def _fit(graph: ComparisonGraph, pairs: Pairs) -> tuple[Floats, Floats]:
    """For each pair, the fitted chance that its first item wins, and that log-odds' variance."""
    scores, known = BradleyTerry().scores(graph), pairs_of(graph)
    chances = logistic(known.gaps(scores))
    information = (graph.wins + graph.losses + graph.ties) * chances * (1 - chances)
    system = Laplacian(known, information, diagonal=np.full(known.size, 0.1))
    if known.size <= ALWAYS_DENSE:
        inverse = system.inverse()
        doubt = np.add(*pairs.ends(np.diag(inverse))) - 2 * inverse[pairs.first, pairs.second]
    else:
        doubt = np.add(*pairs.ends(1 / system.diagonal))
    return logistic(pairs.gaps(scores)), doubt
