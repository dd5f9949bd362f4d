"""The logistic likelihood of votes, which Bradley-Terry maximises.

A vote's log odds are the gap between its items' scores. `likelihood_pull` gives the derivatives
that Newton's method needs, and `swept` is a quicker method where most pairs are compared.
`Regression` adds *controls*, covariates that differ from vote to vote, whose coefficients are the
*effects*. `Curvature` solves its Newton step.
"""

from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from arena.model.arrays import Bools, Floats, Ints, sum_by
from arena.model.errors import ConvergenceError
from arena.model.storage import Rows
from arena.solvers.laplacian import HEAVY, MAX_ELIMINATED, Laplacian, eliminated_inverse
from arena.solvers.pairs import Pairs

#: This many votes, or entries of a table, stay in the processor's cache while they are worked on.
_BATCH, _BLOCK_ENTRIES = 16_384, 32_768
_SWEEPS = 40
#: A mix of controls is collinear if the items and the rest leave under this share of its variance.
_EXPLAINED = 1e-9


def likelihood_pull(
    wins: Floats | float, losses: Floats | float, gaps: Floats
) -> tuple[Floats, Floats]:
    """The log-likelihood's first and negated second derivative in each gap, computed stably."""
    to_win = np.exp(np.clip(gaps, -300, 300))
    to_lose = 1 / (to_win + 1)
    to_win *= to_lose
    pull, downward = wins * to_lose, losses * to_win
    pull -= downward  # In place, since on many pairs a new array costs more than its arithmetic.
    return pull, (wins + losses) * to_win * to_lose


def prior_pull(scores: Floats) -> tuple[Floats, Floats]:
    """`likelihood_pull` for one tie with an opponent whose score is 0."""
    return likelihood_pull(0.5, 0.5, scores)


def swept(wins: Floats, start: Floats | None) -> tuple[Floats, bool]:
    """Log strengths from a full table of wins by Newman's (2023) iteration, and if it converged.

    It gives up as soon as progress is slow. Strengths that span over 10⁶ do not count as converged.
    """
    size = len(wins)
    rows, ones = max(_BLOCK_ENTRIES // size, 1), np.ones(size)
    if start is None:
        strengths = (wins @ ones) / (ones @ wins)
    else:
        strengths = np.exp(np.clip(start - start.max(), -30, 0))
    block, gained, last = np.empty((min(rows, size), size)), np.empty(size), np.inf
    # The sums of two strengths are a matrix product of rank two, which beats broadcasting.
    left, right = np.ones((size, 2)), np.ones((2, size))
    for _ in range(_SWEEPS):
        left[:, 0] = right[1] = strengths
        lost = np.zeros(size)
        for at in range(0, size, rows):
            part = np.matmul(left[at : at + rows], right, out=block[: size - at])
            np.divide(wins[at : at + rows], part, out=part)
            np.matmul(part, strengths, out=gained[at : at + rows])
            lost += ones[: len(part)] @ part
        lost *= strengths
        factor = gained / lost
        change = factor.max() / factor.min() - 1
        if not change < 0.6 * last:
            break
        strengths, last = strengths * factor, change
        if change < 1e-12:
            return np.log(strengths), bool(strengths.max() < 1e6 * strengths.min())
    return np.log(strengths), False


class Information(NamedTuple):
    """The Fisher information: for each pair, between items and controls, and among controls."""

    pairs: Floats
    cross: Floats
    controls: Floats


@attrs.frozen(eq=False, slots=False)
class Regression:
    """Votes on ``pairs`` whose log odds are a score gap plus ``controls @ effects``.

    A *point* is the scores followed by the effects. ``cell`` is the position of each vote's pair,
    plus the number of pairs if its sides are swapped. A ``weight`` of None counts each vote once.
    """

    pairs: Pairs
    cell: Ints
    outcome: Floats
    controls: Floats
    weight: Floats | None

    @classmethod
    def of(cls, pairs: Pairs, rows: Rows) -> "Regression":
        assert rows.controls is not None
        weight = None if (rows.count == 1).all() else rows.count.astype(np.float64)
        cell = pairs.directed(rows.first, rows.second)
        return cls(pairs, cell, rows.outcome.astype(np.float64), rows.controls, weight)

    def reweighted(self, by_pair: Floats) -> "Regression":
        weight = np.tile(by_pair, 2)[self.cell]
        return attrs.evolve(self, weight=weight if self.weight is None else weight * self.weight)

    @cached_property
    def widest(self) -> Floats:
        """The largest absolute value of each control."""
        widest = np.zeros(self.controls.shape[1])
        for part in self._batches():
            np.maximum(widest, np.abs(self.controls[part].T, order="C").max(axis=1), out=widest)
        return widest

    def _batches(self) -> list[slice]:
        # Each batch is summed into a table of all the cells, so it must be longer than that table.
        length = max(_BATCH, 4 * len(self.pairs))
        return [slice(at, at + length) for at in range(0, len(self.cell), length)]

    def _net(self, by_cell: Floats) -> Floats:
        return self.pairs.net(by_cell[: len(self.pairs)] - by_cell[len(self.pairs) :])

    def slopes(self, point: Floats, *, curved: bool) -> tuple[Floats, Information | None]:
        """The log-likelihood's gradient, and if ``curved`` its curvature, in one pass."""
        # On half the log odds, tanh gives the chance of a win less that of a loss.
        scores, effects = np.split(point / 2, [self.pairs.size])
        gaps, cells, width = self.pairs.gaps(scores), 2 * len(self.pairs), len(effects)
        gaps = np.concatenate((gaps, -gaps))
        flow, on_effects = np.zeros(cells), np.zeros(width)
        variances, cross = np.zeros(cells), np.zeros((width, cells))
        among = np.zeros((width, width))
        for part in self._batches():
            cell, controls = self.cell[part], self.controls[part]
            weight = None if self.weight is None else self.weight[part]
            expected = controls @ effects
            expected += gaps.take(cell)
            np.tanh(expected, out=expected)
            residual = self.outcome[part] - expected
            if weight is not None:
                residual *= weight
            flow += sum_by(cell, residual, cells)
            on_effects += residual @ controls
            if curved:
                variance = 1 - expected * expected
                if weight is not None:
                    variance *= weight
                weighed = np.multiply(controls.T, variance, order="C")
                variances += sum_by(cell, variance, cells)
                cross += [sum_by(cell, column, cells) for column in weighed]
                among += weighed @ controls
        gradient = np.concatenate((self._net(flow), on_effects)) / 2
        if not curved:
            return gradient, None
        by_item = np.column_stack([self._net(column) for column in cross])
        by_pair = variances.reshape(2, -1).sum(axis=0)
        return gradient, Information(by_pair / 4, by_item / 4, among / 4)


class Curvature:
    """Solves with the information of scores and effects together, by Schur's complement.

    Attributes
    ----------
    shift
        How far the best scores fall for one unit of each effect.
    inverse
        The inverse of the Schur complement, within ``basis``.
    basis
        The mixtures of controls that the votes can tell from the items and from each other.
    """

    def __init__(
        self,
        pairs: Pairs,
        information: Information,
        own: Floats | None,
        basis: Floats | None = None,
    ) -> None:
        """``own`` is the prior's information on each item. Without a basis, one is worked out."""
        self.system, self._own = Laplacian(pairs, information.pairs, diagonal=own), own
        self.shift = np.zeros(information.cross.shape)
        for at, column in enumerate(information.cross.T):
            self.shift[:, at] = self.system.solve(column, 1e-12)
        complement = information.controls - information.cross.T @ self.shift
        sizes = np.sqrt(np.diag(information.controls))
        self._sizes = np.where(sizes > 0, sizes, 1)
        if basis is None:
            shares, mixtures = np.linalg.eigh(complement / np.outer(self._sizes, self._sizes))
            basis = mixtures[:, shares > _EXPLAINED] / self._sizes[:, None]
        self.basis: Floats = basis
        try:
            self.inverse: Floats = basis @ np.linalg.solve(basis.T @ complement @ basis, basis.T)
        except np.linalg.LinAlgError:
            raise ConvergenceError("a linear solve met a singular matrix") from None

    @property
    def confounded(self) -> Bools:
        """Which controls the votes cannot tell from the items or from the other controls."""
        return np.asarray(((self.basis * self._sizes[:, None]) ** 2).sum(axis=1) < 1 - 1e-6)

    def solve(self, gradient: Floats) -> Floats:
        on_scores, on_effects = np.split(gradient, [len(self.shift)])
        effects = self.inverse @ (on_effects - on_scores @ self.shift)
        return np.concatenate((self.system.solve(on_scores, 1e-8) - self.shift @ effects, effects))

    def dense_inverse(self) -> Floats:
        """The whole inverse. Without a prior, it holds only for differences of scores."""
        pairs, weights = self.system.pairs, self.system.forward
        uneven = weights.max(initial=0) > HEAVY * weights.min(initial=1)
        if uneven and pairs.size <= MAX_ELIMINATED:
            on_scores = eliminated_inverse(pairs, weights, self._own)
        else:
            on_scores = self.system.inverse()
        if not len(self.inverse):
            return on_scores
        side = -self.shift @ self.inverse
        return np.block([[on_scores - side @ self.shift.T, side], [side.T, self.inverse]])
