"""A Gaussian conditioned on noisy inequalities, by expectation propagation."""

import numpy as np

from arena.model.arrays import Floats

_SWEEPS, _DAMPING = 40, 0.4


def conditioned(
    prior: Floats, rows: Floats, bounds: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    """Mean and covariance of x ~ N(0, prior), given ``rows @ x + N(0, noise) > bounds``."""
    from scipy.special import erfcx

    precision, shift = np.zeros(len(rows)), np.zeros(len(rows))
    mean, covariance = np.zeros(len(prior)), prior
    for _ in range(_SWEEPS if len(rows) else 0):
        variance = np.maximum(((rows @ covariance) * rows).sum(axis=1), 1e-30)
        # What the other inequalities alone say about each one's left side.
        others = 1 / np.maximum(1 / variance - precision, 1e-6 / variance)
        centre = others * (rows @ mean / variance - shift)
        spread = np.sqrt(others + noise)
        z = np.clip((centre - bounds) / spread, -30, 20)
        hazard = np.sqrt(2 / np.pi) / erfcx(-z / np.sqrt(2))
        kept = others * (1 - others / spread**2 * hazard * (hazard + z))
        moved = centre + others * hazard / spread
        precision += _DAMPING * (1 / kept - 1 / others - precision)
        shift += _DAMPING * (moved / kept - centre / others - shift)
        gained = rows.T @ (precision[:, None] * rows)
        covariance = np.linalg.solve(np.eye(len(prior)) + prior @ gained, prior).astype(np.float64)
        mean = covariance @ (rows.T @ shift)
    return mean, covariance
