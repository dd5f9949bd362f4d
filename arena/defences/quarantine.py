"""The defence ``quarantine``: test each round's changes against a fit to the earlier votes.

Each pair's changes, and each item's, are a binomial count whose chance a Bradley-Terry fit gives.
The likelihood-ratio test allows for the variance of that fit, and optionally for *misfit*: the
amount by which honest votes stray from any such fit.
"""

from typing import ClassVar

import numpy as np

from arena.defences.departure import excess_variance
from arena.model.arrays import Bools, Floats, Ints, logistic, pair_keys, sum_by
from arena.model.defence import Defence
from arena.model.errors import InputError, real_number
from arena.model.graph import ComparisonGraph
from arena.model.moves import FLIP, Move, favoured, is_tie
from arena.model.view import Board
from arena.rankers import BradleyTerry
from arena.rankers.base import pairs_of
from arena.solvers.laplacian import Laplacian
from arena.solvers.pairs import Pairs

#: The prior variance of a log strength, which applies to an item with no votes.
_IGNORANCE = 25.0
#: Above `_EXACT_ITEMS` items, the fit's variances are estimated from `_SKETCHES` random solves.
_EXACT_ITEMS, _SKETCHES = 600, 32
#: A round's misfit is measured without its oddest items, which may be under attack.
_SET_ASIDE = 2


class Quarantine(Defence):
    """Holds back a round's changes on any pair or item where they are too lopsided for chance.

    An addition or a deletion counts as one vote for the side that it helps, and a flip as
    two. They are tested against a Bradley-Terry fit to the votes counted so far.

    Parameters
    ----------
    false_alarms
        An upper limit on the chance of holding anything back in a round of honest
        Bradley-Terry votes.
    misfit
        Whether to allow for how far real votes stray from Bradley-Terry, as estimated from the
        counted votes and the rounds so far. It takes a larger attack to raise an alarm then.
    """

    name: ClassVar[str] = "quarantine"
    uses_records = False

    def __init__(self, false_alarms: float = 0.01, misfit: bool = False) -> None:
        self.false_alarms = real_number("false_alarms", false_alarms, 0, 1, strict=True)
        if not isinstance(misfit, bool):
            raise InputError(f"misfit must be true or false, not {misfit!r}")
        self.misfit = misfit
        self.reset()

    def reset(self) -> None:
        self._round_misfits: list[float] = []

    def screen(self, changes: Move, board: Board) -> Ints:
        counts, decisive = changes.counts.copy(), ~is_tie(changes.ops)
        if decisive.any():
            held = self._held(changes.with_counts(np.where(decisive, counts, 0)), board.graph)
            counts[np.flatnonzero(decisive)[held]] = 0
        return counts

    def _held(self, changes: Move, graph: ComparisonGraph) -> Bools:
        """For each edit, whether its pair or either of its items raises an alarm."""
        size = len(graph.items)
        helped, harmed = favoured(changes.over(graph.items))
        keys, rows = np.unique(pair_keys(helped, harmed, size), return_inverse=True)
        pairs = Pairs(size, keys // size, keys % size)
        votes = np.where(changes.ops == FLIP, 2, 1) * changes.counts
        wins = sum_by(rows, np.where(helped < harmed, votes, 0), len(pairs))
        totals = sum_by(rows, votes, len(pairs))
        graph = graph.without_records()
        # Ties draw a fit towards even odds, so an alarm must also stand in a fit without them.
        decisive = graph.with_counts(graph.wins, graph.losses, 0 * graph.ties)
        misfit = self._misfit(decisive, pairs, wins, totals) if self.misfit else (0.0, 0.0)
        odd_pairs, odd_items = self._alarms(graph, pairs, wins, totals, *misfit)
        if graph.ties.any() and (odd_pairs.any() or odd_items.any()):
            still_pairs, still_items = self._alarms(decisive, pairs, wins, totals, *misfit)
            odd_pairs, odd_items = odd_pairs & still_pairs, odd_items & still_items
        held: Bools = odd_pairs[rows] | odd_items[helped] | odd_items[harmed]
        return held

    def _misfit(
        self, graph: ComparisonGraph, pairs: Pairs, wins: Floats, totals: Floats
    ) -> tuple[float, float]:
        """The variance by which honest log odds stray in a round: for a pair, and for an item."""
        scores, known = BradleyTerry().scores(graph), pairs_of(graph)
        chances, met = logistic(known.gaps(scores)), np.add(*graph.weights)
        of_pairs = excess_variance(graph.weights[0] - met * chances, met * chances * (1 - chances))
        # A round comes from a few voters or a short time, and so has tastes of its own.
        chances = logistic(pairs.gaps(scores))
        surplus, variance = wins - totals * chances, totals * chances * (1 - chances)
        for _ in range(_SET_ASIDE):
            worst = np.argmax(pairs.net(surplus) ** 2 / (pairs.degree(variance) + 1))
            elsewhere = (pairs.first != worst) & (pairs.second != worst)
            surplus, variance = np.where(elsewhere, (surplus, variance), 0)
        of_round = excess_variance(pairs.net(surplus), pairs.degree(variance))
        self._round_misfits.append(of_round)
        of_round = max(of_round, float(np.mean(self._round_misfits)))
        return of_pairs + 2 * of_round, of_round

    def _alarms(
        self,
        graph: ComparisonGraph,
        pairs: Pairs,
        wins: Floats,
        totals: Floats,
        pair_misfit: float,
        item_misfit: float,
    ) -> tuple[Bools, Bools]:
        """The pairs and items that fail. Each kind gets half the false-alarm rate (Bonferroni)."""
        scores = BradleyTerry().scores(graph)
        chances, variances = logistic(pairs.gaps(scores)), _fit_variances(graph, scores, pairs)
        sketched = pairs.size > _EXACT_ITEMS
        tail = self.false_alarms / 4
        of_pairs = variances + pair_misfit
        odd_pairs = _surprising(wins, totals, chances, of_pairs, tail / len(pairs), sketched)

        def by_item(counts: Floats) -> Floats:
            return pairs.at_first(counts) + pairs.at_second(totals - counts)

        played, spread = pairs.degree(totals), totals * chances * (1 - chances)
        information = np.maximum(pairs.degree(spread), 1e-300)
        odd_items = _surprising(
            by_item(wins),
            played,
            by_item(totals * chances) / np.maximum(played, 1),
            # As if the errors on an item's pairs all leant one way, which is the worst case.
            pairs.degree(spread * variances) / information
            + item_misfit
            + pair_misfit * pairs.degree(spread**2) / information / information,
            tail / int(np.count_nonzero(played)),
            sketched,
        )
        return odd_pairs, odd_items


def _fit_variances(graph: ComparisonGraph, scores: Floats, pairs: Pairs) -> Floats:
    """The variance of each pair's fitted log odds: its effective resistance."""
    known = pairs_of(graph)
    chances = logistic(known.gaps(scores))
    information = np.add(*graph.weights) * chances * (1 - chances)
    system = Laplacian(known, information, diagonal=np.full(known.size, 1 / _IGNORANCE))
    if known.size <= _EXACT_ITEMS:
        inverse = system.inverse()
        exact: Floats = np.add(*pairs.ends(np.diag(inverse)))
        return exact - 2 * inverse[pairs.first, pairs.second]
    # The same draws each time, so that the verdict depends on the votes alone.
    rng, squares = np.random.default_rng(0), np.zeros(len(pairs))
    for _ in range(_SKETCHES):
        noise = known.net(np.sqrt(information) * rng.standard_normal(len(known)))
        noise += rng.standard_normal(known.size) / np.sqrt(_IGNORANCE)
        squares += pairs.gaps(system.solve(noise, 1e-4)) ** 2
    return squares / _SKETCHES


def _surprising(
    wins: Floats, totals: Floats, chances: Floats, variance: Floats, tail: float, sketched: bool
) -> Bools:
    """Likelihood-ratio tests of binomial counts whose log odds are known up to a variance."""
    from scipy.special import logit, ndtri, rel_entr, stdtrit

    bar = float(ndtri(tail)) ** 2
    if sketched:  # The variances are then estimates, so Student's t takes the normal's place.
        variance = variance * float(stdtrit(_SKETCHES, tail)) ** 2 / bar
    # Move each count one vote towards its mean: its normal tail then bounds the binomial one.
    wins = wins - np.clip(wins - totals * chances, -1, 1)

    def deviance(rows: Ints | slice, chance: Floats) -> Floats:
        won, played = wins[rows], totals[rows]
        both = rel_entr(won, played * chance) + rel_entr(played - won, played * (1 - chance))
        return np.asarray(2 * both, np.float64)

    chances = np.clip(chances, 1e-12, 1 - 1e-12)
    odd = deviance(slice(None), chances) > bar
    rows = np.flatnonzero(odd)
    # Minimise the deviance plus the penalty on the fit's error, by bisection on that error.
    odds, variance = logit(chances[rows]), np.maximum(variance[rows], 1e-300)
    error, step = np.zeros(len(rows)), np.sqrt(bar * variance)
    for _ in range(40 if len(rows) else 0):
        slope = wins[rows] - totals[rows] * logistic(odds + error) - error / variance
        error += np.sign(slope) * step
        step /= 2
    excused = np.clip(logistic(odds + error), 1e-15, 1 - 1e-15)
    odd[rows] = deviance(rows, excused) + error**2 / variance > bar
    return odd
