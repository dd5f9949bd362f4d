"""The projection as a quadratic programme for OSQP; the benchmark shares it."""

import numpy as np
import osqp
import scipy.sparse


def osqp_projection(pairs, votes, rates, load, moves, accuracy=1e-10, **settings):
    """The nearest counts of shape (2, pairs) that balance, or None if there are none."""
    count, at = len(pairs), np.arange(2 * len(pairs))
    ends = np.concatenate((np.tile(pairs.first, 2), np.tile(pairs.second, 2)))
    flow = scipy.sparse.csc_matrix(
        (np.append(rates, -rates), (ends, np.tile(at, 2))), (pairs.size, 2 * count)
    )
    start, add, delete, flip = votes.ravel(), *(op in moves for op in ("add", "delete", "flip"))
    # The last item's balance follows from the others'.
    blocks = [(flow[:-1], load[:-1], load[:-1])]
    blocks.append(
        (
            scipy.sparse.eye(2 * count),
            start * (not (delete or flip)),
            start + (np.inf if add or flip else 0),
        )
    )
    if flip and not (add and delete):
        totals, both = votes.sum(axis=0), scipy.sparse.hstack([scipy.sparse.eye(count)] * 2)
        blocks.append((both, totals * (not delete), totals + (np.inf if add else 0)))
    rows, lower, upper = zip(*blocks, strict=True)
    solver = osqp.OSQP()
    solver.setup(
        scipy.sparse.eye(2 * count, format="csc"),
        -start,
        scipy.sparse.vstack(rows, format="csc"),
        np.concatenate(lower),
        np.concatenate(upper),
        eps_abs=accuracy,
        eps_rel=accuracy,
        max_iter=400_000,
        verbose=False,
        **settings,
    )
    solved = solver.solve(raise_error=False)
    if "infeasible" in solved.info.status:
        return None
    assert solved.info.status == "solved"
    return solved.x.reshape(2, -1)
