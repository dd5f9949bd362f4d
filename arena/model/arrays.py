"""Array types, and small array functions that the whole package shares."""

from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt

Floats: TypeAlias = npt.NDArray[np.float64]
Ints: TypeAlias = npt.NDArray[np.int64]
Bools: TypeAlias = npt.NDArray[np.bool_]
#: Whole numbers in real data; fractions in estimates and in attacks before rounding.
Counts: TypeAlias = npt.NDArray[Any]


def read_only(values: npt.NDArray[Any]) -> npt.NDArray[Any]:
    """Return a view that refuses writes."""
    if not values.flags.writeable:
        return values
    view = values.view()
    view.flags.writeable = False
    return view


def sum_by(index: Ints, values: Counts, size: int) -> Floats:
    """Add up the values that share an index."""
    return np.bincount(index, values, size).astype(np.float64, copy=False)


def net_by_item(first: Ints, second: Ints, flow: Counts, size: int) -> Floats:
    """Credit each pair's flow to its first item and debit it from its second."""
    return sum_by(first, flow, size) - sum_by(second, flow, size)


def pair_keys(left: Ints, right: Ints | int, size: int) -> Ints:
    """A number for each unordered pair of positions below ``size``."""
    keys: Ints = np.minimum(left, right) * size + np.maximum(left, right)
    return keys


def find_sorted(keys: Ints, wanted: Ints) -> tuple[Ints, Bools]:
    """The positions of ``wanted`` in sorted ``keys``, and a mask of those that were found."""
    if not len(keys):
        return np.zeros(len(wanted), np.int64), np.zeros(len(wanted), np.bool_)
    positions = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return positions, keys[positions] == wanted


def logistic(values: Floats) -> Floats:
    """The logistic function, accurate in both tails."""
    return 1.0 / (1.0 + np.exp(np.minimum(-values, 700.0)))


def log_stationary(rates: Floats) -> Floats:
    """The logarithm of a random walk's stationary distribution, up to a constant.

    Grassmann, Taksar and Heyman's elimination never subtracts, so tiny masses stay accurate.
    """
    rates, leaving = rates.copy(), np.ones(len(rates))
    for last in range(len(rates) - 1, 0, -1):
        leaving[last] = max(rates[last, :last].sum(), 1e-300)
        rates[:last, :last] += np.outer(rates[:last, last], rates[last, :last] / leaving[last])
    log_mass = np.zeros(len(rates))
    with np.errstate(divide="ignore"):
        for last in range(1, len(rates)):
            arriving = np.logaddexp.reduce(log_mass[:last] + np.log(rates[:last, last]))
            log_mass[last] = arriving - np.log(leaving[last])
    return log_mass


def spans(starts: Ints, lengths: Ints) -> Ints:
    """``range(start, start + length)`` for each start and length, concatenated."""
    offsets: Ints = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
    return offsets + np.arange(len(offsets))


def running_totals(keys: Ints, values: Counts) -> Counts:
    """For each row, the sum of the values so far that share its key, its own included."""
    order = np.argsort(keys, kind="stable")
    keys, values = keys[order], values[order]
    sums = np.cumsum(values)
    totals = np.empty_like(sums)
    totals[order] = sums - (sums - values)[np.searchsorted(keys, keys)]
    return totals
