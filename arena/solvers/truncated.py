"""A Gaussian conditioned on noisy equalities and inequalities, by expectation propagation."""

from typing import NamedTuple

import numpy as np

from arena.model.arrays import Bools, Floats

_SWEEPS, _DAMPING, _TOLERANCE = 200, 0.5, 5e-3


class Conditioned(NamedTuple):
    """The nearest Gaussian to the posterior, and the log probability of what was observed."""

    mean: Floats
    covariance: Floats
    evidence: float
    converged: bool


def conditioned(
    prior: Floats, rows: Floats, bounds: Floats, noise: Floats, equal: Bools
) -> Conditioned:
    """Condition x ~ N(0, prior) on ``rows @ x + N(0, noise) > bounds``, row by row.

    Rows marked ``equal`` equal their bounds instead.
    """
    from scipy.special import erfcx, log_ndtr

    # Each row's likelihood is replaced by exp(shift * y - precision * y**2 / 2).
    precision, shift = equal / noise, equal * bounds / noise
    before, converged = np.full(len(rows), np.inf), False
    for sweep in range(_SWEEPS + 1):
        system = np.eye(len(prior)) + prior @ (rows.T @ (precision[:, None] * rows))
        covariance = np.linalg.solve(system, prior).astype(np.float64, copy=False)
        mean = covariance @ (rows.T @ shift)
        variance = np.maximum(((rows @ covariance) * rows).sum(axis=1), 1e-30)
        # What the other rows alone say about each one's left side.
        others = 1 / np.maximum(1 / variance - precision, 1e-9 / variance)
        centre = others * (rows @ mean / variance - shift)
        spread = np.sqrt(others + noise)
        z = (centre - bounds) / spread
        converged = bool((np.abs(rows @ mean - before) <= _TOLERANCE * np.sqrt(variance)).all())
        if converged or sweep == _SWEEPS:
            break
        before, z = rows @ mean, np.clip(z, -1e3, 20)
        hazard = np.sqrt(2 / np.pi) / erfcx(-z / np.sqrt(2))
        bend = np.clip(hazard * (hazard + z), 0, 1) / spread**2
        wanted = bend / (1 - others * bend)
        pull = (hazard / spread + centre * bend) / (1 - others * bend)
        # Rows are revised all at once, so like rows overshoot together; shorter steps calm them.
        step = ~equal * _DAMPING / (1 + sweep / 25)
        precision += step * (wanted - precision)
        shift += step * (pull - shift)
    widening = 1 + precision * others
    stand_ins = (shift**2 * others + 2 * shift * centre - precision * centre**2) / widening
    each = np.where(
        equal,
        -(bounds**2 / noise + np.log(2 * np.pi * noise)) / 2,
        log_ndtr(z) - (stand_ins - np.log(widening)) / 2,
    )
    evidence = each.sum() + (shift @ (rows @ mean) - np.linalg.slogdet(system)[1]) / 2
    return Conditioned(mean, covariance, float(evidence), converged)
