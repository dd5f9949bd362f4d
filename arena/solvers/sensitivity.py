"""How scores respond to an edit, to first order, for any ranker that states a balance condition.

The condition says that the flows along each item's pairs add up to zero (see `Balance`). An edit
adds a flow on one pair. One solve with the transposed Jacobian, the adjoint method, gives each item
a *potential*. Their differences give every possible edit's effect on one item's lead over another.
"""

import numpy as np

from arena.model.arrays import Floats, Ints
from arena.model.ranker import Balance
from arena.model.structure import component_labels
from arena.solvers.laplacian import Laplacian
from arena.solvers.pairs import Pairs

#: The step of the finite differences.
_STEP = 1e-6
#: Up to this many items, one inverse is quicker than a solve for each rival.
_INVERTED = 400


def coordinates(balance: Balance | None, scores: Floats) -> Floats:
    """Scores on a scale where only differences matter: logarithms, if they are shares."""
    if balance is not None and balance.positive:
        return np.log(np.maximum(scores, 1e-300))
    return scores


def from_coordinates(balance: Balance, points: Floats) -> Floats:
    """The inverse of `coordinates`, on the ranker's own scale."""
    if not balance.positive:
        return points
    shares = np.exp(points - points.max())
    scores: Floats = shares / shares.sum()
    return scores


class Sensitivity:
    """The balance condition linearised at ``scores``, for ``weights`` of shape (2, pairs).

    A flow f on a pair widens the lead of a over b, in `coordinates`, by f times the gap
    across that pair in ``potentials(a, b)``.
    """

    def __init__(
        self,
        pairs: Pairs,
        weights: Floats,
        balance: Balance,
        scores: Floats,
        *,
        connected: bool = False,
    ) -> None:
        """``connected`` promises that the compared pairs link all items, which saves a check."""
        self.pairs, self.weights, self.balance = pairs, weights, balance
        self.points = coordinates(balance, scores)
        first, second = pairs.ends(scores)
        self.rates = balance.rates(first, second)
        self.totals = weights[0] + weights[1]
        used = weights / np.maximum(self.totals, 1e-300) if balance.shares else weights
        self.flow = np.einsum("ij,ij->j", used, self.rates)
        # Rates are the user's own functions, so their slopes are taken numerically.
        first_raised = np.einsum("ij,ij->j", used, balance.rates(self._raised(first), second))
        second_raised = np.einsum("ij,ij->j", used, balance.rates(first, self._raised(second)))
        forward, backward = (self.flow - first_raised) / _STEP, (second_raised - self.flow) / _STEP
        own = self._own_slopes(scores)
        if not balance.positive and np.allclose(forward, backward, 1e-4, 1e-7):
            forward = backward = np.maximum(forward, 1e-9 * used.sum(axis=0))
        # Most of the pairs may have no votes, and solves need not carry them.
        met, symmetric = self.totals > 0, forward is backward
        links, forward = Pairs(pairs.size, pairs.first[met], pairs.second[met]), forward[met]
        backward = forward if symmetric else backward[met]
        groups = None
        if own is None and not connected:
            groups = component_labels(pairs.size, links.first, links.second)
        # The transpose has its two weights swapped, but keeps the diagonal.
        self._system = Laplacian(links, backward, forward, diagonal=own, groups=groups)
        self._system.diagonal = links.at_first(forward) + links.at_second(backward)
        self._system.diagonal += 1e-12 * self._system.diagonal + (0 if own is None else own)
        self._inverse = self._system.inverse() if pairs.size <= _INVERTED else None
        self._columns: dict[int, Floats] = {}

    def _raised(self, scores: Floats) -> Floats:
        return scores * (1 + _STEP) if self.balance.positive else scores + _STEP

    def _own_slopes(self, scores: Floats) -> Floats | None:
        """What the offset and the prior add to the diagonal. The prior's opponent is fixed."""
        balance, raised, rise = self.balance, self._raised(scores), np.zeros(len(scores))
        if balance.offset is not None:
            rise += balance.offset(raised) - balance.offset(scores)
        if balance.prior:
            opponent = np.full(len(scores), balance.opponent(scores))
            fall = balance.rates(scores, opponent) - balance.rates(raised, opponent)
            rise += fall.sum(axis=0) / 2
        return rise / _STEP if rise.any() else None

    def potentials(self, above: Ints, below: Ints) -> Floats:
        """One row of item potentials for each lead of ``above`` over ``below``."""
        if self._inverse is not None:
            rows: Floats = (self._inverse[:, above] - self._inverse[:, below]).T
            return rows
        leads = zip(above, below, strict=True)
        return np.array([self._column(a) - self._column(b) for a, b in leads])

    def _column(self, item: int) -> Floats:
        if item not in self._columns:
            self._columns[item] = self._system.solve(np.eye(1, self.pairs.size, item)[0], 1e-5)
        return self._columns[item]

    def flow_of(self, change: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """The flow that a change to the wins and losses of some pairs injects."""
        flow: Floats = (self.rates[:, rows] * change).sum(axis=0)
        if not self.balance.shares:
            return flow
        totals, before = self.totals[rows] + change.sum(axis=0), self.flow[rows]
        after = (before * self.totals[rows] + flow) / np.maximum(totals, 1e-9)
        return np.asarray(np.where(totals > 1e-9, after, 0) - before)
