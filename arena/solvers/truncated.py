"""A Gaussian conditioned on noisy equalities and inequalities, by expectation propagation.

Each inequality's likelihood is replaced by a Gaussian factor, called its site. A sweep takes each
site out, which leaves the cavity distribution, and refits it to the exact mean and variance that
the inequality gives there. See Rasmussen and Williams (2006), section 3.6.
"""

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

    # Each row's site is exp(shift * y - precision * y**2 / 2).
    precision, shift = np.where(equal, 1 / noise, 0), np.where(equal, bounds / noise, 0)
    before, converged = np.full(len(rows), np.inf), False
    for sweep in range(_SWEEPS + 1):
        system = np.eye(len(prior)) + prior @ (rows.T @ (precision[:, None] * rows))
        covariance = np.linalg.solve(system, prior).astype(np.float64, copy=False)
        mean = covariance @ (rows.T @ shift)
        variance = np.maximum(((rows @ covariance) * rows).sum(axis=1), 1e-30)
        # The variance and the mean of each row's left side, under its cavity distribution.
        cavity = 1 / np.maximum(1 / variance - precision, 1e-9 / variance)
        centre = cavity * (rows @ mean / variance - shift)
        spread = np.sqrt(cavity + noise)
        z = (centre - bounds) / spread
        converged = bool((np.abs(rows @ mean - before) <= _TOLERANCE * np.sqrt(variance)).all())
        if converged or sweep == _SWEEPS:
            break
        before, z = rows @ mean, np.clip(z, -1e3, 20)
        hazard = np.sqrt(2 / np.pi) / erfcx(-z / np.sqrt(2))
        curvature = np.clip(hazard * (hazard + z), 0, 1) / spread**2
        new_precision = curvature / (1 - cavity * curvature)
        new_shift = (hazard / spread + centre * curvature) / (1 - cavity * curvature)
        # All sites are updated at once, so similar rows overshoot together. Hence the damping.
        step = np.where(equal, 0, _DAMPING / (1 + sweep / 25))
        precision += step * (new_precision - precision)
        shift += step * (new_shift - shift)
    # The evidence is that of the Gaussian, corrected for each site's normalising constant.
    widening = 1 + precision * cavity
    site_terms = (shift**2 * cavity + 2 * shift * centre - precision * centre**2) / widening
    each = np.where(
        equal,
        -(bounds**2 / noise + np.log(2 * np.pi * noise)) / 2,
        log_ndtr(z) - (site_terms - np.log(widening)) / 2,
    )
    evidence = each.sum() + (shift @ (rows @ mean) - np.linalg.slogdet(system)[1]) / 2
    return Conditioned(mean, covariance, float(evidence), converged)
