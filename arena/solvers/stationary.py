"""The stationary distribution of a random walk, accurate in its smallest entries too.

A linear solve or an iteration is quick, but loses masses that are far smaller than the rest. Where
the answer spans too much to trust, the walk is solved again by state reduction, which removes items
and reroutes their transitions. That never subtracts, so it loses no digits.
"""

from typing import Any

import numpy as np

from arena.model.arrays import Floats, log_stationary
from arena.model.errors import ConvergenceError
from arena.solvers.laplacian import ALWAYS_DENSE
from arena.solvers.pairs import Pairs

#: Sparse reduction stops at this many items, and a dense one takes over.
_DENSE_CORE = 600
#: The quick methods are trusted while the least flow is above this share of the greatest.
_SAFE_SPREAD = 1e-5
_TINY = 1e-300
_TOO_WIDE = "the random walk's shares span more than floating point holds; use bradley-terry"


def stationary(
    pairs: Pairs, forward: Floats, backward: Floats, start: Floats | None = None
) -> Floats:
    """Solve an irreducible walk with rates ``forward``, first to second, and ``backward``."""
    if pairs.size <= ALWAYS_DENSE:
        return _dense_stationary(pairs.dense(forward, backward))
    onward, back = pairs.upper(forward).T, pairs.upper(backward)
    leaving = pairs.at_first(forward) + pairs.at_second(backward)
    found = _iterate(lambda mass: onward @ mass + back @ mass, leaving, start, 200)
    if found is not None and _spread(found * leaving) > _SAFE_SPREAD:
        return found
    return _reduce((onward.T + back.T).tocsr())


def _dense_stationary(rates: Floats) -> Floats:
    """Solve an irreducible walk given as a matrix of rates, whose diagonal is ignored."""
    system = rates.T.copy()
    system.flat[:: len(rates) + 1] = 0
    leaving = system.sum(axis=0)
    system.flat[:: len(rates) + 1] = -leaving
    system[0] = 1
    try:
        mass = np.linalg.solve(system, np.eye(1, len(rates))[0]).astype(np.float64)
    except np.linalg.LinAlgError:
        mass = np.zeros(len(rates))
    if min(_spread(mass), _spread(mass * leaving), _spread(rates[rates > 0])) > _SAFE_SPREAD:
        return mass
    return _normalised(log_stationary(rates))


def _spread(values: Floats) -> float:
    """The least value over the greatest."""
    return float(values.min(initial=np.inf) / max(values.max(initial=0), _TINY))


def _normalised(log_mass: Floats) -> Floats:
    if not np.isfinite(log_mass.max()):
        raise ConvergenceError(_TOO_WIDE)
    mass = np.exp(log_mass - log_mass.max())
    normalised: Floats = mass / mass.sum()
    return normalised


def _iterate(arriving: Any, leaving: Floats, start: Floats | None, steps: int) -> Floats | None:
    """Jacobi's iteration: give each item the mass that balances what arrives. None if slow."""
    mass = np.ones(len(leaving)) if start is None else np.maximum(start, _TINY)
    leaving, change = np.maximum(leaving, _TINY), np.inf
    for _ in range(steps):
        balanced = arriving(mass) / leaving
        last, change = change, float(np.abs(balanced / np.maximum(mass, _TINY) - 1).max())
        if change < 1e-13:
            normalised: Floats = balanced / balanced.sum()
            return normalised
        # Holding a little back damps the swing between the two sides of a bipartite graph.
        mass = balanced if change < 0.5 * last else 0.8 * balanced + 0.2 * mass
    return None


def _reduce(rates: Any) -> Floats:
    """Take out thinly linked items, many at a time, until a small or well-linked core is left."""
    from scipy.sparse import diags_array

    layers: list[tuple[Any, Any, Floats]] = []
    shuffle = np.random.default_rng(0)  # It only breaks ties, so any fixed seed will do.
    most_links, budget = 3, max(3 * rates.nnz, 4_000_000)
    while (size := rates.shape[0]) > _DENSE_CORE and rates.nnz < 0.2 * size**2:
        links = (rates + rates.T).tocsr()
        degree = np.diff(links.indptr)
        if not degree.all():
            raise ConvergenceError(_TOO_WIDE)
        # Remove items that have fewer links than their neighbours, so that no two are adjacent.
        priority = degree + shuffle.random(size)
        gone = priority < np.minimum.reduceat(priority[links.indices], links.indptr[:-1])
        gone &= degree <= most_links
        if rates.nnz + (degree[gone].astype(np.float64) ** 2).sum() > budget:
            break
        if not gone.any():
            # Chains and trees are gone. Iterate on the rest if that is quick, or remove more.
            core = _iterate(rates.T.__matmul__, rates.sum(axis=1), None, 200)
            if core is not None and _spread(core * rates.sum(axis=1)) > _SAFE_SPREAD**2:
                return _expand(np.log(core), layers)
            most_links *= 2
            continue
        into, out = rates[~gone][:, gone], rates[gone][:, ~gone]
        leaving = np.maximum(out.sum(axis=1), _TINY)
        rates = rates[~gone][:, ~gone] + into @ (diags_array(1 / leaving) @ out)
        rates = (rates - diags_array(rates.diagonal())).tocsr()
        layers.append((gone, into.tocsc(), leaving))
    if rates.shape[0] <= 3 * _DENSE_CORE:
        return _expand(log_stationary(rates.toarray()), layers)
    if (core := _iterate(rates.T.__matmul__, rates.sum(axis=1), None, 5000)) is None:
        raise ConvergenceError(
            "the random walk did not settle: the comparisons link the items too weakly. "
            "Use bradley-terry or hodge."
        )
    return _expand(np.log(np.maximum(core, _TINY)), layers)


def _expand(log_mass: Floats, layers: list[tuple[Any, Any, Floats]]) -> Floats:
    """Undo `_reduce`: each removed item gets the mass that balances what arrives at it."""
    for gone, into, leaving in reversed(layers):
        if not np.diff(into.indptr).all():
            raise ConvergenceError(_TOO_WIDE)
        terms = log_mass[into.indices] + np.log(np.maximum(into.data, _TINY))
        whole = np.empty(len(gone))
        whole[~gone] = log_mass
        whole[gone] = np.logaddexp.reduceat(terms, into.indptr[:-1]) - np.log(leaving)
        log_mass = whole
    return _normalised(log_mass)
