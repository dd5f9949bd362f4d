"""HodgeRank (Jiang, Lim, Yao and Ye, 2011), and two versions of it that resist outliers.

HodgeRank is least squares: each vote asks its winner to score 1 above its loser. The normal
equations are a linear system in the graph's Laplacian. `HuberHodge` caps the pull of each vote, and
`TrimmedHodge` leaves out the pairs that fit worst.
"""

from typing import ClassVar

import attrs
import numpy as np

from arena.model.arrays import Bools, Floats, Ints
from arena.model.errors import ConvergenceError, real_number
from arena.model.graph import ComparisonGraph
from arena.model.ranker import Balance
from arena.rankers.base import SolvedRanker, pairs_of
from arena.solvers.laplacian import HEAVY, MAX_ELIMINATED, Laplacian, eliminated
from arena.solvers.newton import equilibrium

#: Steps of iterative refinement. Each wins back several of the digits that huge counts cost.
_REFINEMENTS = 3
_REFITS = 500


@attrs.frozen(slots=False)
class HodgeRank(SolvedRanker):
    """Least squares: every vote asks its winner to score 1 above its loser.

    Parameters
    ----------
    ridge
        The paper's λ, a penalty on the squared scores. At 0, each connected group of
        items has mean 0.
    """

    name: ClassVar[str] = "hodge"
    ridge: float = 0.0

    def __attrs_post_init__(self) -> None:
        real_number("ridge", self.ridge)

    def _solve(self, graph: ComparisonGraph, start: Floats | None) -> Floats:
        """Solve the normal equations, with extra care where a pair has a huge count."""
        pairs, (wins, losses) = pairs_of(graph), graph.weights
        groups, totals, margins = graph.structure.groups_if_split, wins + losses, wins - losses
        ridge = np.full(pairs.size, 2.0 * self.ridge) if self.ridge else None
        heavy = totals.max(initial=0) > HEAVY
        if heavy and pairs.size <= MAX_ELIMINATED:
            own = None if ridge is None else (np.zeros(pairs.size), ridge)
            return _centred(eliminated(pairs, totals, margins, own), groups)
        # A ridge too small for floating point would leave the system singular.
        if self.ridge and self.ridge < 1e-15 * max(graph.comparisons, 1) / pairs.size:
            ridge = None
        system = Laplacian(pairs, totals, diagonal=ridge, groups=groups if ridge is None else None)
        scores = system.solve(pairs.net(margins), start=start)
        for _ in range(_REFINEMENTS if heavy else 0):
            residual = pairs.exact_net(margins - totals * pairs.gaps(scores))
            scores += system.solve(residual if ridge is None else residual - ridge * scores)
        return scores if system.singular else _centred(scores, groups)

    def balance(self, graph: ComparisonGraph) -> Balance:
        return Balance(_rate, self._offset if self.ridge else None)

    def _offset(self, scores: Floats) -> Floats:
        return 2.0 * self.ridge * scores


def _centred(scores: Floats, groups: Ints | None) -> Floats:
    """Shift each group of items to a mean of 0. None means that there is one group."""
    groups = np.zeros(len(scores), np.int64) if groups is None else groups
    centred: Floats = scores - (np.bincount(groups, scores) / np.bincount(groups))[groups]
    return centred


def _rate(winner: Floats, loser: Floats) -> Floats:
    return 1.0 - (winner - loser)


@attrs.frozen(slots=False)
class HuberHodge(SolvedRanker):
    """Least squares in which an upset pulls no harder than a vote between equals.

    Parameters
    ----------
    delta
        The cap on one vote's pull, which is 1 between items of equal score.
    ridge
        A small penalty on the squared scores; without it they need not be unique.
    """

    name: ClassVar[str] = "huber-hodge"
    delta: float = 1.0
    ridge: float = 1e-3

    def __attrs_post_init__(self) -> None:
        real_number("delta", self.delta, strict=True)
        real_number("ridge", self.ridge, strict=True)

    def _solve(self, graph: ComparisonGraph, start: Floats | None) -> Floats:
        """Minimise Huber's loss by Newton's method, starting from least squares."""
        wins, losses = graph.weights
        # A ridge that is lost to rounding beside the counts would leave the systems singular.
        stiffness = np.full(len(graph.items), 2.0 * self.ridge)
        if len(graph.items) > MAX_ELIMINATED:
            stiffness = np.maximum(stiffness, 1e-12 * graph.votes_by_item())

        def pull(gaps: Floats) -> tuple[Floats, Floats]:
            up, down = self._capped(1 - gaps), self._capped(1 + gaps)
            uncapped = np.where(up == 1 - gaps, wins, 0) + np.where(down == 1 + gaps, losses, 0)
            return wins * up - losses * down, uncapped

        scores = equilibrium(
            pairs_of(graph),
            pull,
            lambda scores: (-self._offset(scores), stiffness),
            HodgeRank(self.ridge).scores(graph) if start is None else start,
            name=self.name,
        )
        return scores - float(scores.mean())

    def balance(self, graph: ComparisonGraph) -> Balance:
        return Balance(self._rate, self._offset)

    def _capped(self, residuals: Floats) -> Floats:
        return np.clip(residuals, -self.delta, self.delta)

    def _rate(self, winner: Floats, loser: Floats) -> Floats:
        return self._capped(1 - (winner - loser))

    def _offset(self, scores: Floats) -> Floats:
        return 2.0 * self.ridge * scores


@attrs.frozen(slots=False)
class TrimmedHodge(SolvedRanker):
    """Least trimmed squares over pairs: fit, set the worst-fitting pairs aside, and refit.

    It starts from `HodgeRank`'s fit and refits while the trimmed sum of squares falls, so it
    finds a local optimum. It states no balance condition.

    Parameters
    ----------
    trim
        The most pairs to set aside, as a share. Those that hold the graph together stay.
    """

    name: ClassVar[str] = "trimmed-hodge"
    trim: float = 0.1

    def __attrs_post_init__(self) -> None:
        real_number("trim", self.trim, 0, 0.5)

    def _solve(self, graph: ComparisonGraph, start: Floats | None) -> Floats:
        """Trim and refit. ``start`` is ignored, since it could lead to another local optimum."""
        pairs, (wins, losses) = pairs_of(graph), graph.weights
        scores, totals = HodgeRank().scores(graph), wins + losses
        if not (dropped := int(self.trim * len(pairs) + 1e-9)):
            return scores
        best, least = scores, np.inf
        for _ in range(_REFITS):
            misfit = np.abs(wins - losses - totals * pairs.gaps(scores)) / np.sqrt(totals)
            smallest = np.partition(misfit, -dropped - 1)[:-dropped]
            if (squares := float(smallest @ smallest)) >= least * (1 - 1e-9) - 1e-18:
                return best
            best, least = scores, squares
            # The tolerance keeps rounding from separating pairs that fit equally badly.
            kept = misfit <= smallest[-1] + 1e-8 * np.sqrt(totals.max())
            rest = _only_pairs(graph, kept)
            if rest.structure.group_count > graph.structure.group_count:
                groups = rest.structure.groups
                rest = _only_pairs(graph, kept | (groups[graph.first] != groups[graph.second]))
            scores = HodgeRank().scores(rest, scores)
        raise ConvergenceError(f"{self.name} did not settle on its pairs in {_REFITS} refits")


def _only_pairs(graph: ComparisonGraph, kept: Bools) -> ComparisonGraph:
    counts = graph.wins, graph.losses, graph.ties
    return graph.with_counts(*(np.where(kept, part, 0) for part in counts))
