"""A Laplacian solve that stays accurate however widely the pairs' weights differ.

An ordinary solve adds up each item's weights and flows first, and beside a pair with 10¹² votes
that rounds away a pair with one. This one removes an item at a time and links its neighbours
directly (the star-mesh transform), so every weight and flow is kept at its own scale.
"""

import numpy as np

from arena.model.arrays import Floats
from arena.solvers.pairs import Pairs

#: The work grows with the cube of the items.
MAX_ELIMINATED = 500
#: Beside a weight this large, rounding begins to show in what a single vote does.
HEAVY = 1e6


def eliminated(
    pairs: Pairs, weights: Floats, flows: Floats, own: tuple[Floats, Floats] | None = None
) -> Floats:
    """The x at which ``weights * gaps(x)`` has the same net at each item as ``flows``.

    ``own`` gives a flow and a weight that link each item to a fixed 0. Without it, one item of
    each connected group is put at 0.
    """
    shares, offsets, _ = _remove_items(pairs, weights, flows, own)
    return np.asarray(np.linalg.solve(np.eye(pairs.size) - shares, offsets), np.float64)


def eliminated_inverse(pairs: Pairs, weights: Floats, own: Floats | None) -> Floats:
    """The inverse of the same system, with the same items at 0 if there is no ``own``."""
    grounded = None if own is None else (np.zeros(pairs.size), own)
    shares, _, looseness = _remove_items(pairs, weights, np.zeros(len(pairs)), grounded)
    follows = np.linalg.inv(np.eye(pairs.size) - shares)
    return np.asarray(follows * looseness @ follows.T, np.float64)


def _remove_items(
    pairs: Pairs, weights: Floats, flows: Floats, own: tuple[Floats, Floats] | None
) -> tuple[Floats, Floats, Floats]:
    """Each item as shares of the earlier ones plus an offset; and 1 over its weight to them."""
    size = pairs.size
    # Row and column 0 stand for the fixed 0. Only the lower triangles are read.
    weight, flow = np.zeros((2, size + 1, size + 1))
    weight[pairs.second + 1, pairs.first + 1] = weights
    flow[pairs.second + 1, pairs.first + 1] = -flows
    if own is not None:
        flow[1:, 0], weight[1:, 0] = own
    offsets, looseness = np.zeros((2, size + 1))
    for last in range(size, 0, -1):
        near = np.flatnonzero(np.logical_or(weight[last, :last], flow[last, :last]))
        links, out = weight[last, near], flow[last, near]
        if not links.any():
            continue
        looseness[last] = 1 / links.sum()
        offsets[last], shares = out.sum() * looseness[last], links * looseness[last]
        among = np.s_[:last, :last] if len(near) == last else np.ix_(near, near)
        weight[among] += shares[:, None] * links
        through = shares[:, None] * out
        flow[among] += through - through.T
    return (np.tril(weight, -1) * looseness[:, None])[1:, 1:], offsets[1:], looseness[1:]
