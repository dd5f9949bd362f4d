"""The Hodge decomposition: the part of the votes that scores explain, and the cyclic remainder."""

from typing import Any

import attrs
import numpy as np

from arena.model.arrays import Floats, find_sorted
from arena.model.errors import ConvergenceError, check_size
from arena.model.graph import ComparisonGraph

#: Triangles are found by listing all paths of two edges in memory. This limits their number.
MAX_PATHS = 10_000_000


@attrs.frozen(eq=False)
class HodgeDecomposition:
    """Each compared pair's mean margin, split into three parts that are orthogonal by votes.

    Attributes
    ----------
    flow, weights
        For each of the graph's pairs, (wins - losses) / votes, and its votes.
    scores, gradient
        HodgeRank's scores, and the part that is their differences.
    curl, harmonic
        The part made of cycles round triangles, and the part made only of longer cycles.
    """

    flow: Floats
    weights: Floats
    scores: Floats
    gradient: Floats
    curl: Floats
    harmonic: Floats

    @property
    def shares(self) -> dict[str, float]:
        """Each part's share of the weighted sum of squares; all 0 if there is no flow."""
        total = max(float(self.weights @ self.flow**2), 1e-300)
        parts = {"gradient": self.gradient, "curl": self.curl, "harmonic": self.harmonic}
        return {name: float(self.weights @ part**2) / total for name, part in parts.items()}


def hodge_decomposition(graph: ComparisonGraph) -> HodgeDecomposition:
    """Split the votes into gradient, curl and harmonic flows (Jiang, Lim, Yao and Ye, 2011)."""
    weights = (graph.wins + graph.losses + graph.ties).astype(np.float64)
    flow, root = (graph.wins - graph.losses) / weights, np.sqrt(weights)
    differences = _signed([graph.first, graph.second], [1, -1], len(graph.items))
    scores = _least_squares(differences.multiply(root[:, None]), root * flow)
    gradient = differences @ scores
    size, rest = len(graph.items), flow - gradient
    curl = rest
    if len(flow) < size * (size - 1) // 2:  # In a complete graph, triangles fill every loop.
        loops = _triangles(graph).T.multiply(1 / root[:, None]).tocsr()
        curl = loops @ _least_squares(loops, root * rest) / root
    return HodgeDecomposition(flow, weights, scores, gradient, curl, rest - curl)


def _signed(columns: list[Any], signs: list[int], width: int) -> Any:
    """A sparse matrix whose every row has these signs in these columns."""
    from scipy.sparse import csr_array

    rows = len(columns[0])
    entries = np.tile(np.array(signs, np.float64), rows), np.stack(columns, axis=1).ravel()
    return csr_array((*entries, np.arange(rows + 1) * len(signs)), shape=(rows, width))


def _triangles(graph: ComparisonGraph) -> Any:
    """One row for each triangle i < j < k, which sums a flow around it."""
    starts = np.searchsorted(graph.first, np.arange(len(graph.items) + 1))
    onward = np.diff(starts)[graph.second]
    check_size("paths of two pairs", onward.sum(), MAX_PATHS, "Decompose a part of the graph.")
    # A path i < j < k is a pair (i, j), called near, and a pair (j, k), called far.
    near = np.repeat(np.arange(len(onward)), onward)
    far = np.arange(len(near)) + (starts[graph.second] - np.cumsum(onward) + onward)[near]
    closing, closed = find_sorted(
        graph.keys, graph.first[near] * len(graph.items) + graph.second[far]
    )
    return _signed([near[closed], far[closed], closing[closed]], [1, 1, -1], len(onward))


def _least_squares(matrix: Any, target: Floats) -> Floats:
    """The least-squares solution of least norm, for a sparse matrix."""
    from scipy.sparse.linalg import lsmr

    if not min(matrix.shape) or not target.any():
        return np.zeros(matrix.shape[1])
    steps = 50 * min(matrix.shape) + 100
    found, stop = lsmr(matrix.tocsr(), target, atol=1e-14, btol=1e-14, conlim=0, maxiter=steps)[:2]
    if stop == 7:  # lsmr's code for running out of steps.
        raise ConvergenceError(f"the Hodge decomposition did not converge in {steps:,} steps")
    return np.asarray(found, np.float64)
