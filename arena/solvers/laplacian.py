"""Solve linear systems in a graph Laplacian.

`Laplacian` takes the method that suits the graph. A small one gets a dense solve. A large one gets
conjugate gradients, then a factorisation if they are slow, and last a spanning-tree preconditioner.

Those methods add up each item's weights first, so beside a pair with 10¹² votes they round away a
pair with one. `eliminated` is slower, but stays accurate however widely the weights differ.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from arena.model.arrays import Floats, Ints, sum_by
from arena.model.errors import ConvergenceError
from arena.solvers.pairs import Pairs

#: Up to this size a dense solve beats iteration, and needs no scipy.
ALWAYS_DENSE = 200
#: Up to this size a dense factorisation is the fallback when iteration is slow.
_DENSE_FALLBACK = 1500
#: Up to this size a dense matrix stays in the processor's cache.
_CACHED = 600
#: The most entries that a sparse factorisation may be expected to fill.
_ENVELOPE = 25_000_000
#: The most iterations with the diagonal preconditioner, and with the spanning tree.
_QUICK_STEPS, _PATIENT_STEPS = 150, 20_000
#: The most items for `eliminated`, whose work grows with their cube.
MAX_ELIMINATED = 500
#: Beside a weight this large, rounding begins to show in what a single vote does.
HEAVY = 1e6

Solve = Callable[[Floats], Floats]


class Laplacian:
    """The linear map from x to each item's net flow, ``forward * x[first] - backward * x[second]``.

    ``diagonal`` is added to the map. Without it the map is singular: right-hand sides must sum to
    0 in each connected component, and so do the solutions. ``groups`` labels those components.
    """

    def __init__(
        self,
        pairs: Pairs,
        forward: Floats,
        backward: Floats | None = None,
        *,
        diagonal: Floats | None = None,
        groups: Ints | None = None,
    ) -> None:
        """By default the map is symmetric, and there is one component."""
        self.pairs, self.forward = pairs, forward
        self.backward = forward if backward is None else backward
        self.singular = diagonal is None
        self._groups = groups if groups is not None and groups.any() else None
        self.diagonal = pairs.at_first(forward) + pairs.at_second(self.backward)
        if diagonal is not None:
            self.diagonal += diagonal

    def solve(self, rhs: Floats, tolerance: float = 1e-13, start: Floats | None = None) -> Floats:
        """Solve to a relative residual of ``tolerance``, or raise `ConvergenceError`."""
        if self.pairs.size <= ALWAYS_DENSE:
            return self._centred(self._dense_solve(rhs))
        rhs = self._centred(rhs)
        if not self.pairs.slow:
            scale = 1 / np.where(self.diagonal > 0, self.diagonal, 1)
            found = self._iterate(rhs, lambda x: scale * x, tolerance, start, _QUICK_STEPS)
            if found is not None:
                return self._centred(found)
            self.pairs.slow = True
        if self._direct is not None:
            found = self._direct(rhs)
            # One step of iterative refinement recovers the digits that a long chain of items loses.
            return self._centred(found + self._direct(rhs - self._apply(found)))
        found = self._iterate(rhs, self._spanning_tree, tolerance, start, _PATIENT_STEPS)
        if found is None:
            raise ConvergenceError(
                f"a linear solve on {self.pairs.size:,} items did not converge in "
                f"{_PATIENT_STEPS:,} steps; the comparisons link the items too weakly"
            )
        return self._centred(found)

    def inverse(self) -> Floats:
        """The dense inverse, or pseudo-inverse."""
        inverse = self._dense_solve(np.eye(self.pairs.size))
        if self.singular:
            groups = np.zeros(self.pairs.size, np.int64) if self._groups is None else self._groups
            same = groups[:, None] == groups
            centring = same / same.sum(axis=0)
            inverse -= centring @ inverse
            inverse -= inverse @ centring
        return inverse

    def _dense_solve(self, rhs: Floats) -> Floats:
        try:
            return np.linalg.solve(self._matrix, rhs).astype(np.float64, copy=False)
        except np.linalg.LinAlgError:
            raise ConvergenceError("a linear solve met a singular matrix") from None

    def _centred(self, values: Floats) -> Floats:
        """For a singular map, the values less their mean in each group."""
        if not self.singular:
            return values
        if self._groups is None:
            return values - float(values.sum()) / len(values)
        sizes = np.bincount(self._groups)
        centred: Floats = values - (sum_by(self._groups, values, len(sizes)) / sizes)[self._groups]
        return centred

    def _grounded(self) -> Floats:
        """The diagonal, raised at each component's largest entry so that there is an inverse."""
        if not self.singular:
            return self.diagonal
        if self._groups is not None:
            order = np.lexsort((-self.diagonal, self._groups))
            heaviest: Any = order[np.flatnonzero(np.diff(self._groups[order], prepend=-1))]
        else:
            heaviest = self.diagonal.argmax()
        grounded, own = self.diagonal.copy(), self.diagonal[heaviest]
        grounded[heaviest] += np.where(own > 0, own, 1)
        return grounded

    @cached_property
    def _matrix(self) -> Floats:
        matrix = self.pairs.dense(-self.backward, -self.forward)
        matrix.flat[:: self.pairs.size + 1] = self._grounded()
        return matrix

    @cached_property
    def _triangles(self) -> tuple[Any, Any]:
        """The sparse parts above and below the diagonal, negated."""
        return self.pairs.upper(self.backward), self.pairs.upper(self.forward).T

    @cached_property
    def _operators(self) -> tuple[Any, Any]:
        """`_triangles`, made dense if most pairs are compared and the matrix fits the cache."""
        size = self.pairs.size
        if size > _CACHED or 4 * len(self.pairs) < size**2:
            return self._triangles
        upper = self.pairs.dense_upper(self.backward)
        lower = upper if self.forward is self.backward else self.pairs.dense_upper(self.forward)
        return upper, lower.T

    def _apply(self, values: Floats) -> Floats:
        upper, lower = self._operators
        applied: Floats = self.diagonal * values - upper @ values - lower @ values
        return applied

    def _iterate(
        self, rhs: Floats, precondition: Solve, tolerance: float, start: Floats | None, steps: int
    ) -> Floats | None:
        """Preconditioned conjugate gradients, or BiCGSTAB if the map is not symmetric."""
        from scipy.sparse.linalg import LinearOperator, bicgstab, cg

        norm = float(np.linalg.norm(rhs))
        if norm == 0:
            return np.zeros_like(rhs)

        def operator(action: Solve) -> Any:
            return LinearOperator((len(rhs), len(rhs)), matvec=action, dtype=np.float64)

        method: Any = cg if self.forward is self.backward else bicgstab
        # Scale the right-hand side to norm 1, because scipy's test for a breakdown is absolute.
        with np.errstate(all="ignore"):
            found, failed = method(
                operator(self._apply),
                rhs / norm,
                None if start is None else start / norm,
                rtol=tolerance,
                maxiter=steps,
                M=operator(lambda x: self._centred(precondition(self._centred(x)))),
            )
        return None if failed or not np.isfinite(found).all() else found * norm

    def _factor(self, upper: Any, lower: Any, ordering: Any = "MMD_AT_PLUS_A") -> Solve:
        """A sparse LU factorisation of the grounded diagonal less these two triangles."""
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import splu

        matrix = (diags_array(self._grounded() * (1 + 1e-15)) - upper - lower).tocsc()
        try:
            factors = splu(matrix, ordering, 0.0, options={"SymmetricMode": True})
        except RuntimeError:
            raise ConvergenceError("a linear solve met a singular matrix") from None
        solve: Solve = factors.solve
        return solve

    @cached_property
    def _direct(self) -> Solve | None:
        """A factorisation, unless it would fill too much memory."""
        size = self.pairs.size
        if size <= _DENSE_FALLBACK and len(self.pairs) > 10 * size:
            from scipy.linalg import lu_factor, lu_solve

            factors = lu_factor(self._matrix, check_finite=False)
            return lambda rhs: np.asarray(lu_solve(factors, rhs, check_finite=False), np.float64)
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        upper, lower = self._triangles
        # Estimate the fill by the envelope of the matrix in Cuthill-McKee order.
        links = (abs(upper) + abs(lower)).tocsr()
        links = (links + links.T).tocoo()
        rank = np.argsort(reverse_cuthill_mckee(links.tocsr(), symmetric_mode=True))
        reach = np.zeros(size, np.int64)
        np.maximum.at(reach, links.row, rank[links.row] - rank[links.col])
        return self._factor(upper, lower) if reach.sum() <= _ENVELOPE else None

    @cached_property
    def _spanning_tree(self) -> Solve:
        """A preconditioner: the diagonal and a maximum spanning tree, which factor with no fill."""
        from scipy.sparse.csgraph import minimum_spanning_tree

        tree: Any = minimum_spanning_tree(self.pairs.upper(-abs(self.forward + self.backward)))
        kept = tree != 0
        upper, lower = self._triangles
        return self._factor(upper.multiply(kept), lower.multiply(kept.T), "COLAMD")


def eliminated(
    pairs: Pairs, weights: Floats, flows: Floats, own: tuple[Floats, Floats] | None = None
) -> Floats:
    """Solve for the x at which ``weights * gaps(x)`` has the same net at each item as ``flows``.

    ``own`` gives a flow and a weight that link each item to a fixed 0. Without it, one item of
    each connected group is put at 0.
    """
    shares, offsets, _ = _remove_items(pairs, weights, flows, own)
    return np.asarray(np.linalg.solve(np.eye(pairs.size) - shares, offsets), np.float64)


def eliminated_inverse(pairs: Pairs, weights: Floats, own: Floats | None) -> Floats:
    """The inverse of the same system, with the same items at 0 if there is no ``own``."""
    grounded = None if own is None else (np.zeros(pairs.size), own)
    shares, _, resistances = _remove_items(pairs, weights, np.zeros(len(pairs)), grounded)
    follows = np.linalg.inv(np.eye(pairs.size) - shares)
    return np.asarray(follows * resistances @ follows.T, np.float64)


def _remove_items(
    pairs: Pairs, weights: Floats, flows: Floats, own: tuple[Floats, Floats] | None
) -> tuple[Floats, Floats, Floats]:
    """Gaussian elimination by the star-mesh transform, from the last item to the first.

    Each item's neighbours are linked directly, so small weights are not lost in a large diagonal.
    Returns each item's x as shares of the earlier ones plus an offset, and its resistance to them.
    """
    size = pairs.size
    # Row and column 0 stand for the fixed 0. Only the lower triangles are read.
    weight, flow = np.zeros((2, size + 1, size + 1))
    weight[pairs.second + 1, pairs.first + 1] = weights
    flow[pairs.second + 1, pairs.first + 1] = -flows
    if own is not None:
        flow[1:, 0], weight[1:, 0] = own
    offsets, resistances = np.zeros((2, size + 1))
    for last in range(size, 0, -1):
        near = np.flatnonzero(np.logical_or(weight[last, :last], flow[last, :last]))
        links, out = weight[last, near], flow[last, near]
        if not links.any():
            continue
        resistances[last] = 1 / links.sum()
        offsets[last], shares = out.sum() * resistances[last], links * resistances[last]
        among = np.s_[:last, :last] if len(near) == last else np.ix_(near, near)
        weight[among] += shares[:, None] * links
        through = shares[:, None] * out
        flow[among] += through - through.T
    return (np.tril(weight, -1) * resistances[:, None])[1:, 1:], offsets[1:], resistances[1:]
