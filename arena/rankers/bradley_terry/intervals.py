"""95% intervals for Bradley-Terry's scores and their differences, and the places they allow.

It implements "Intervals" in docs/methods.md. There are two estimates of the covariance: one takes
the votes as independent, and one is clustered by voter. Each interval is the wider of the two.
"""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from arena.model.arrays import Floats, Ints
from arena.model.display import Tabular, counted, listed
from arena.model.errors import check_size
from arena.model.ranking import Ranking
from arena.rankers.base import pairs_of
from arena.rankers.bradley_terry.clustering import gradient_variance
from arena.rankers.bradley_terry.fit import BradleyTerryFit
from arena.solvers.logistic import Curvature, Information

MAX_INTERVAL_ITEMS = 5000
#: With fewer voters than this, the clustered variance is unreliable and a warning is given.
FEW_VOTERS = 10
_NORMAL_95 = 1.959964
_ROWS_AT_ONCE = 256


@attrs.frozen(eq=False)
class _Covariance:
    """A covariance of scores and effects, and how many standard errors cover 95% for each."""

    matrix: Floats
    quantile: Floats

    def margins(self) -> Floats:
        """Half the width of each score's interval, and of each effect's."""
        return np.asarray(self.quantile * np.sqrt(np.maximum(np.diag(self.matrix), 0)))

    def difference_margins(self, rows: Ints, size: int) -> Floats:
        """Half-widths of the intervals for each score in ``rows`` minus every item's score."""
        own = np.maximum(np.diag(self.matrix)[:size], 1e-300)
        both = own[rows, None] + own
        variance = np.maximum(both - 2 * self.matrix[rows, :size], 0)
        weighed = own * self.quantile[:size]  # Cochran and Cox's mean of the two quantiles.
        return np.asarray((weighed[rows, None] + weighed) / both * np.sqrt(variance))


@attrs.frozen(eq=False, repr=False, slots=False)
class Intervals(Tabular):
    """A ranking, and how far chance may have moved it. Arrays follow the graph's items.

    Attributes
    ----------
    low, high
        The ends of each score's 95% interval, about the mean score.
    best_place, worst_place
        The range of an item's place, from the intervals of its differences from the other items.
    controls
        For each control: its ``name``, ``weight``, ``low`` and ``high``.
    voters
        The number of voters used as clusters; None if the votes were taken as independent.
    warnings
        Why the intervals may mislead.
    """

    ranking: Ranking
    low: Floats
    high: Floats
    controls: tuple[dict[str, Any], ...]
    voters: int | None
    warnings: tuple[str, ...]
    _covariances: tuple[_Covariance, ...]
    _groups: Ints

    def difference(self, item: str, other: str) -> tuple[float, float]:
        """The 95% interval of one item's score less another's; infinite if they never meet."""
        first, second = self.ranking.items.locate([item, other])
        gap = float(self.ranking.scores[first] - self.ranking.scores[second])
        margin = float(self._margins(np.array([first]))[0, second])
        return gap - margin, gap + margin

    @property
    def best_place(self) -> Ints:
        return self._places[0]

    @property
    def worst_place(self) -> Ints:
        return self._places[1]

    def _margins(self, rows: Ints) -> Floats:
        each = [estimate.difference_margins(rows, len(self.low)) for estimate in self._covariances]
        return np.where(self._groups[rows, None] == self._groups, np.maximum.reduce(each), np.inf)

    @cached_property
    def _places(self) -> tuple[Ints, Ints]:
        scores, size = self.ranking.scores, len(self.low)
        best, worst = np.empty((2, size), np.int64)
        for at in range(0, size, _ROWS_AT_ONCE):
            rows = np.arange(at, min(at + _ROWS_AT_ONCE, size))
            leads, margins = scores[rows, None] - scores, self._margins(rows)
            best[rows] = 1 + (leads < -margins).sum(axis=1)
            worst[rows] = size - (leads > margins).sum(axis=1)
        return best, worst

    def _headline(self) -> str:
        basis = "independent votes" if self.voters is None else counted(self.voters, "voter")
        return f"95% intervals for {counted(len(self.low), 'item')}, from {basis}"

    def _columns(self) -> dict[str, Any]:
        columns, rows = self.ranking._columns(), self.ranking.best_first
        extra = ("low", "high", "best_place", "worst_place")
        return columns | {name: getattr(self, name)[rows] for name in extra}


def independent_errors(fit: BradleyTerryFit) -> Floats:
    """The scores' standard errors if the votes are independent."""
    information, from_prior = fit.information()
    covariance = _if_independent(fit, information, _inverse(fit, information, from_prior))
    return np.asarray(np.sqrt(np.maximum(np.diag(covariance)[: len(fit.graph.items)], 0)))


def intervals_of(fit: BradleyTerryFit, ranking: Ranking) -> Intervals:
    """The intervals about a fit, whose scores are those of ``ranking``."""
    graph, size = fit.graph, len(ranking.items)
    information, from_prior = fit.information()
    inverse = _inverse(fit, information, from_prior)
    # Few voters can agree by chance, so no interval is narrower than that of independent votes.
    independent = _if_independent(fit, information, inverse)
    estimates = [_Covariance(independent, np.full(len(inverse), _NORMAL_95))]
    warnings: tuple[str, ...] = ()
    voters = None if graph.records is None else graph.records.voter_count or None
    if voters:
        by_item = pairs_of(graph).degree(information.pairs)
        by_item = by_item if from_prior is None else by_item + from_prior
        variance, effective_voters = gradient_variance(fit, by_item)
        for_effects = np.full(len(fit.effects), np.sort(effective_voters)[size // 2])
        quantile = student_95(np.concatenate((effective_voters, for_effects)) - 1)
        estimates.append(_Covariance(_centred(inverse @ variance @ inverse, size), quantile))
        warnings = tuple(_few_voter_warnings(fit, voters, effective_voters))
    margins = np.maximum.reduce([estimate.margins() for estimate in estimates])
    effects = zip(graph.control_names, fit.effects.tolist(), margins[size:].tolist(), strict=True)
    controls = tuple(
        {"name": name, "weight": weight, "low": weight - margin, "high": weight + margin}
        for name, weight, margin in effects
    )
    low, high = ranking.scores - margins[:size], ranking.scores + margins[:size]
    groups = graph.structure.groups
    return Intervals(ranking, low, high, controls, voters, warnings, tuple(estimates), groups)


def student_95(freedom: Floats) -> Floats:
    """Student's 97.5th percentile, by Fisher's series, which spares the import of scipy.

    It is within 1% from 2 degrees of freedom; fewer are taken as 2.
    """
    terms = [0.731090, 1.589534, 2.555850, 2.822499, 2.372271, _NORMAL_95]
    return np.asarray(np.polyval(terms, 1 / np.maximum(freedom, 2)))


def _inverse(fit: BradleyTerryFit, information: Information, from_prior: Floats | None) -> Floats:
    check_size("items for intervals", len(fit.graph.items), MAX_INTERVAL_ITEMS)
    return Curvature(pairs_of(fit.graph), information, from_prior).dense_inverse()


def _if_independent(fit: BradleyTerryFit, information: Information, inverse: Floats) -> Floats:
    """The covariance if every vote had a voter of its own; a sandwich, if pairs are reweighted."""
    pairs = pairs_of(fit.graph)
    if fit.pair_weight is None:
        covariance = inverse.copy()
    else:
        information, (squared, from_prior) = fit.information(0)[0], fit.information(2)
        scores = np.diag(pairs.degree(squared.pairs) + (0 if from_prior is None else from_prior))
        scores -= pairs.dense(squared.pairs, squared.pairs)
        variance = np.block([[scores, squared.cross], [squared.cross.T, squared.controls]])
        covariance = inverse @ variance @ inverse
    # A tie counts half to each side, so it varies less than the likelihood assumes.
    covariance *= max(1 - fit.graph.ties.sum() / (4 * (information.pairs.sum() + 1)), 0.1)
    return _centred(covariance, pairs.size)


def _centred(covariance: Floats, size: int) -> Floats:
    """Convert a covariance, in place, to that of the scores minus their mean."""
    covariance[:size] -= covariance[:size].mean(axis=0)
    covariance[:, :size] -= covariance[:, :size].mean(axis=1, keepdims=True)
    return covariance


def _few_voter_warnings(fit: BradleyTerryFit, voters: int, effective: Floats) -> list[str]:
    """Warn of the items whose votes come, in effect, from too few voters."""
    # No warning is needed if the few voters cast about one vote each: those are independent.
    thin = (effective < FEW_VOTERS) & (fit.graph.votes_by_item() > 2 * effective)
    if not thin.any():
        return []
    if voters < FEW_VOTERS:
        return [
            f"intervals go by voter, and {counted(voters, 'voter')} "
            f"{'is' if voters == 1 else 'are'} too few to trust them"
        ]
    names = sorted(fit.graph.items.pick(np.flatnonzero(thin)))
    return [
        f"too few voters cast most of the votes on {counted(len(names), 'item')} (in effect, "
        f"under {FEW_VOTERS} on each), so these intervals are rough: {listed(names)}"
    ]
