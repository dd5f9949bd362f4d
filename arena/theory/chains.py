"""Markov chains with a given stationary distribution, and the variance of their time averages."""

import numpy as np
import numpy.typing as npt

from arena.model.arrays import Floats, Ints, log_stationary
from arena.model.errors import MAX_DENSE_ITEMS, InputError, check_size
from arena.model.structure import component_labels
from arena.theory.inputs import finite_array


def _ascending(distribution: npt.ArrayLike) -> tuple[Floats, Ints]:
    """The distribution sorted upwards and summing to 1, and where each entry went."""
    theta = finite_array("a distribution", distribution)
    if theta.ndim != 1 or len(theta) < 2 or theta.min() <= 0:
        raise InputError("a distribution needs two or more entries, all positive")
    check_size("states for a dense chain", len(theta), MAX_DENSE_ITEMS)
    order, theta = np.argsort(theta, kind="stable"), theta / theta.max()
    return theta[order] / theta.sum(), np.argsort(order)


def reversible_chain(distribution: npt.ArrayLike) -> Floats:
    """The reversible chain of least worst-case variance, 1 - 2 min(θ) (Theorems 3 and 4).

    The distribution may be in any order and is normalised; rows and columns follow it.
    """
    theta, back = _ascending(distribution)
    # The paper's recursion, unrolled: each state in turn shares what is left of its row among
    # the states above it, in proportion to their masses.
    above = np.cumsum(theta[::-1])[::-1][1:]
    left = np.concatenate(([1.0], np.cumprod(1 - theta[:-1] / above)))
    states = np.arange(len(theta))
    chain = np.append(left[:-1] / above, 0)[np.minimum(states[:, None], states)] * theta
    np.fill_diagonal(chain, 0)
    chain[-1, -1] = left[-1]
    return np.asarray(chain[np.ix_(back, back)], np.float64)


def irreversible_chain(distribution: npt.ArrayLike) -> Floats:
    """The chain of least worst-case variance, (max - min) / (max + min) (Theorems 5 and 6).

    The distribution may be in any order and is normalised; rows and columns follow it.
    """
    theta, back = _ascending(distribution)
    least, most, states = theta[0], theta[-1], np.arange(len(theta))
    # From state i the walk passes over the later states in turn, stopping at j with this
    # chance. From the last state it starts again at the first.
    stops = 2 * theta / (theta + most)
    ahead = (states > states[:, None]) | (states[:, None] == states[-1])
    passes = np.where(ahead, (most - theta) / (most + theta), 1)
    chain = ahead * stops * ((least + most) / (theta + most))[:, None]
    chain[:, 1:] *= np.cumprod(passes, axis=1)[:, :-1]
    chain[states, states] += (theta - least) / (theta + most)
    return np.asarray(chain[np.ix_(back, back)], np.float64)


def stationary_distribution(chain: npt.ArrayLike) -> Floats:
    """The distribution that an irreducible row-stochastic matrix leaves unchanged.

    Grassmann, Taksar and Heyman's elimination keeps even its tiny entries accurate.
    """
    matrix = finite_array("a chain", chain)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix) < 2:
        raise InputError(f"a chain is a square matrix, 2 x 2 or more, not of shape {matrix.shape}")
    if not ((matrix >= 0).all() and np.allclose(matrix.sum(axis=1), 1, rtol=0, atol=1e-8)):
        raise InputError("a chain's rows must be non-negative and sum to 1")
    if component_labels(len(matrix), *np.nonzero(matrix), strong=True).any():
        raise InputError("the chain is reducible: not every state reaches every other")
    log_mass = log_stationary(matrix)
    mass = np.exp(log_mass - log_mass.max())
    distribution: Floats = mass / mass.sum()
    return distribution


def _fundamental(chain: npt.ArrayLike) -> tuple[Floats, Floats]:
    """The fundamental matrix Z = (I - P + 1θᵀ)⁻¹, as diag(√θ) Z diag(√θ)⁻¹; and √θ."""
    root = np.sqrt(stationary_distribution(chain))
    scaled = root[:, None] * np.asarray(chain, np.float64) / root
    inverse = np.linalg.inv(np.eye(len(root)) - scaled + np.outer(root, root))
    return inverse.astype(np.float64), root


def asymptotic_variance(chain: npt.ArrayLike, function: npt.ArrayLike) -> float:
    """The limit of m times the variance of a function's average over m steps.

    It is 2⟨Zf, f⟩ - ⟨f, f⟩, where f is ``function``, one value for each state, less its mean.
    """
    inverse, root = _fundamental(chain)
    values = finite_array("the function", function)
    if values.shape != root.shape:
        raise InputError(f"the function needs one value for each of the {len(root)} states")
    centred = root * (values - root**2 @ values)
    return float(2 * centred @ inverse @ centred - centred @ centred)


def worst_case_variance(chain: npt.ArrayLike) -> float:
    """The greatest `asymptotic_variance` among functions of mean 0 and variance 1."""
    inverse, root = _fundamental(chain)
    # Constant functions have eigenvalue 2 but are not allowed, so lower that eigenvalue to -1.
    return float(np.linalg.eigvalsh(inverse + inverse.T - 3 * np.outer(root, root))[-1] - 1)
