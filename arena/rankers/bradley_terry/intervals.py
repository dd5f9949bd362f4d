"""95% intervals for Bradley-Terry's scores and their differences, and the places they allow."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from arena.model.arrays import Floats, Ints
from arena.model.display import Tabular, counted, listed
from arena.model.errors import check_size
from arena.model.ranking import Ranking
from arena.rankers.base import pairs_of
from arena.rankers.bradley_terry.fit import Fit
from arena.rankers.bradley_terry.voter_spread import voter_spread
from arena.solvers.logistic import Curvature, Information

MAX_INTERVAL_ITEMS = 5000
#: With fewer voters than this, the spread among them is too rough a guide.
FEW_VOTERS = 10
_NORMAL_95 = 1.959964
_ROWS_AT_ONCE = 256


@attrs.frozen(eq=False)
class _Spread:
    """A covariance of scores and effects, and how many standard errors cover 95% for each."""

    covariance: Floats
    reach: Floats

    def margins(self) -> Floats:
        return np.asarray(self.reach * np.sqrt(np.maximum(np.diag(self.covariance), 0)))

    def of_differences(self, rows: Ints, size: int) -> Floats:
        """Half the interval of each of some items' scores less every item's."""
        own = np.maximum(np.diag(self.covariance)[:size], 1e-300)
        both = own[rows, None] + own
        variance = np.maximum(both - 2 * self.covariance[rows, :size], 0)
        weighed = own * self.reach[:size]  # Cochran and Cox's mean of the two quantiles.
        return np.asarray((weighed[rows, None] + weighed) / both * np.sqrt(variance))


@attrs.frozen(eq=False, repr=False, slots=False)
class Intervals(Tabular):
    """A ranking, and how far chance may have moved it. Arrays follow the graph's items.

    Attributes
    ----------
    low, high
        The ends of each score's 95% interval, about the mean score.
    best_place, worst_place
        The places that an item may hold, going by the interval of its difference from each other.
    controls
        For each control: its ``name``, ``weight``, ``low`` and ``high``.
    voters
        How many voters the intervals go by; None if the votes were taken as independent.
    warnings
        Why the intervals may mislead.
    """

    ranking: Ranking
    low: Floats
    high: Floats
    controls: tuple[dict[str, Any], ...]
    voters: int | None
    warnings: tuple[str, ...]
    _spreads: tuple[_Spread, ...]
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
        each = [spread.of_differences(rows, len(self.low)) for spread in self._spreads]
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
        ranking, rows = self.ranking, self.ranking.best_first
        columns = {
            "place": ranking.places[rows],
            "item": ranking.order,
            "score": ranking.scores[rows],
        }
        extra = ("low", "high", "best_place", "worst_place")
        return columns | {name: getattr(self, name)[rows] for name in extra}


def independent_errors(fit: Fit) -> Floats:
    information, own = fit.information()
    covariance = _if_independent(fit, information, _inverse(fit, information, own))
    return np.asarray(np.sqrt(np.maximum(np.diag(covariance)[: len(fit.graph.items)], 0)))


def intervals_of(fit: Fit, ranking: Ranking) -> Intervals:
    graph, size = fit.graph, len(ranking.items)
    information, own = fit.information()
    inverse = _inverse(fit, information, own)
    normal = np.full(len(inverse), _NORMAL_95)
    # Few voters can agree by chance, so no interval is narrower than that of independent votes.
    spreads, warnings = [_Spread(_if_independent(fit, information, inverse), normal)], []
    voters = None if graph.records is None else graph.records.voter_count or None
    if voters:
        by_item = pairs_of(graph).degree(information.pairs) + (0 if own is None else own)
        spread, effective = voter_spread(fit, by_item)
        on_effects = np.full(len(fit.effects), np.sort(effective)[size // 2])
        reach = student_95(np.concatenate((effective, on_effects)) - 1)
        spreads.append(_Spread(_centred(inverse @ spread @ inverse, size), reach))
        warnings = _too_few(fit, voters, effective)
    margins = np.maximum.reduce([spread.margins() for spread in spreads])
    controls = tuple(
        {"name": name, "weight": weight, "low": weight - margin, "high": weight + margin}
        for name, weight, margin in zip(
            graph.control_names, fit.effects.tolist(), margins[size:].tolist(), strict=True
        )
    )
    low, high = ranking.scores - margins[:size], ranking.scores + margins[:size]
    groups = graph.structure.groups
    return Intervals(ranking, low, high, controls, voters, tuple(warnings), tuple(spreads), groups)


def student_95(freedom: Floats) -> Floats:
    """Student's 97.5th percentile, by Fisher's series, which spares the import of scipy.

    It is within 1% from 2 degrees of freedom; fewer are taken as 2.
    """
    terms = [0.731090, 1.589534, 2.555850, 2.822499, 2.372271, _NORMAL_95]
    return np.asarray(np.polyval(terms, 1 / np.maximum(freedom, 2)))


def _inverse(fit: Fit, information: Information, own: Floats | None) -> Floats:
    check_size("items for intervals", len(fit.graph.items), MAX_INTERVAL_ITEMS)
    return Curvature(pairs_of(fit.graph), information, own).dense_inverse()


def _if_independent(fit: Fit, information: Information, inverse: Floats) -> Floats:
    """The covariance if every vote had a voter of its own."""
    pairs = pairs_of(fit.graph)
    if fit.pair_weight is None:
        covariance = inverse.copy()
    else:
        information, (squared, own) = fit.information(0)[0], fit.information(2)
        links = np.diag(pairs.degree(squared.pairs) + (0 if own is None else own))
        links -= pairs.dense(squared.pairs, squared.pairs)
        spread = np.block([[links, squared.cross], [squared.cross.T, squared.controls]])
        covariance = inverse @ spread @ inverse
    # A tie counts half to each side, so it varies less than the likelihood assumes.
    covariance *= max(1 - fit.graph.ties.sum() / (4 * (information.pairs.sum() + 1)), 0.1)
    return _centred(covariance, pairs.size)


def _centred(covariance: Floats, size: int) -> Floats:
    """Make it, in place, the covariance of the scores less their mean."""
    covariance[:size] -= covariance[:size].mean(axis=0)
    covariance[:, :size] -= covariance[:, :size].mean(axis=1, keepdims=True)
    return covariance


def _too_few(fit: Fit, voters: int, effective: Floats) -> list[str]:
    # An item whose few voters each saw it once has the interval of independent votes, rightly.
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
