"""Solve with a graph Laplacian, by the dense, iterative or sparse direct method that suits it."""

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
#: The most entries that a sparse factorisation may be expected to fill.
_ENVELOPE = 25_000_000
_QUICK_STEPS, _PATIENT_STEPS = 150, 20_000

Solve = Callable[[Floats], Floats]


class Laplacian:
    """The map from x to the net of the flows ``forward * x[first] - backward * x[second]``.

    Parameters
    ----------
    backward
        By default the same as ``forward``, which makes the map symmetric.
    diagonal
        Added to the map. Without it the map is singular: right-hand sides must sum to 0 in
        each group, and so do the solutions.
    groups
        Labels of the connected components; by default there is one.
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
            # One refinement wins back the digits that a long chain loses.
            return self._centred(found + self._direct(rhs - self._apply(found)))
        found = self._iterate(rhs, self._tree, tolerance, start, _PATIENT_STEPS)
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
        if not self.singular:
            return values
        if self._groups is None:
            return values - float(values.sum()) / len(values)
        sizes = np.bincount(self._groups)
        centred: Floats = values - (sum_by(self._groups, values, len(sizes)) / sizes)[self._groups]
        return centred

    def _grounded(self) -> Floats:
        """The diagonal, with the heaviest item of each group tied to zero to fix the gauge."""
        if not self.singular:
            return self.diagonal
        if self._groups is not None:
            order = np.lexsort((-self.diagonal, self._groups))
            heaviest: Any = order[np.flatnonzero(np.diff(self._groups[order], prepend=-1))]
        else:
            heaviest = self.diagonal.argmax()
        grounded, own = self.diagonal.copy(), self.diagonal[heaviest]
        grounded[heaviest] += own * (own > 0) + (own <= 0)
        return grounded

    @cached_property
    def _matrix(self) -> Floats:
        matrix = self.pairs.dense(-self.backward, -self.forward)
        matrix.flat[:: self.pairs.size + 1] = self._grounded()
        return matrix

    def _halves(self, upper_of: Callable[[Floats], Any]) -> tuple[Any, Any]:
        upper = upper_of(self.backward)
        return upper, (upper if self.forward is self.backward else upper_of(self.forward)).T

    @cached_property
    def _operators(self) -> tuple[Any, Any]:
        return self._halves(self.pairs.upper_operator)

    def _apply(self, values: Floats) -> Floats:
        upper, lower = self._operators
        applied: Floats = self.diagonal * values - upper @ values - lower @ values
        return applied

    def _iterate(
        self, rhs: Floats, precondition: Solve, tolerance: float, start: Floats | None, steps: int
    ) -> Floats | None:
        from scipy.sparse.linalg import LinearOperator, bicgstab, cg

        norm = float(np.linalg.norm(rhs))
        if norm == 0:
            return np.zeros_like(rhs)

        def operator(action: Solve) -> Any:
            return LinearOperator((len(rhs), len(rhs)), matvec=action, dtype=np.float64)

        method: Any = cg if self.forward is self.backward else bicgstab
        # At unit size, because scipy's test for a breakdown is absolute.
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

        upper, lower = self._halves(self.pairs.upper)
        links = (abs(upper) + abs(lower)).tocsr()
        links = (links + links.T).tocoo()
        rank = np.argsort(reverse_cuthill_mckee(links.tocsr(), symmetric_mode=True))
        reach = np.zeros(size, np.int64)
        np.maximum.at(reach, links.row, rank[links.row] - rank[links.col])
        return self._factor(upper, lower) if reach.sum() <= _ENVELOPE else None

    @cached_property
    def _tree(self) -> Solve:
        """The diagonal with the heaviest spanning tree: exact on chains, and free of fill."""
        from scipy.sparse.csgraph import minimum_spanning_tree

        tree: Any = minimum_spanning_tree(self.pairs.upper(-abs(self.forward + self.backward)))
        kept = tree != 0
        upper, lower = self._halves(self.pairs.upper)
        return self._factor(upper.multiply(kept), lower.multiply(kept.T), "COLAMD")
