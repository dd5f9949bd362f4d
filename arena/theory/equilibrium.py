"""Mixed equilibria of two-player payoff tables (the paper's Theorem 1)."""

import warnings
from collections.abc import Iterator

import attrs
import numpy as np
import numpy.typing as npt

from arena.model.arrays import Floats
from arena.model.errors import ConvergenceError, InputError

#: Above this many strategies in all, trying every support would take too long.
_ENUMERABLE = 14


@attrs.frozen(eq=False)
class Equilibrium:
    """Each player's mix and expected payoff, and ε: the most that either gains by deviating."""

    rows: Floats
    columns: Floats
    row_payoff: float
    column_payoff: float
    exploitability: float


def _tables(
    row_payoffs: npt.ArrayLike, column_payoffs: npt.ArrayLike | None
) -> tuple[Floats, Floats]:
    ours = np.asarray(row_payoffs, np.float64)
    theirs = -ours if column_payoffs is None else np.asarray(column_payoffs, np.float64)
    if ours.ndim != 2 or not ours.size or ours.shape != theirs.shape:
        raise InputError("the payoffs must be non-empty tables of the same shape")
    if not np.isfinite([ours, theirs]).all():
        raise InputError("the payoffs must be finite")
    return ours, theirs


def exploitability(
    rows: npt.ArrayLike,
    columns: npt.ArrayLike,
    row_payoffs: npt.ArrayLike,
    column_payoffs: npt.ArrayLike | None = None,
) -> float:
    """The least ε for which two mixes are an ε-equilibrium. One table means zero-sum."""
    ours, theirs = _tables(row_payoffs, column_payoffs)
    mix, against = np.asarray(rows, np.float64), np.asarray(columns, np.float64)
    row_gain = (ours @ against).max() - mix @ ours @ against
    return float(max(row_gain, (mix @ theirs).max() - mix @ theirs @ against, 0))


def mixed_equilibrium(
    row_payoffs: npt.ArrayLike, column_payoffs: npt.ArrayLike | None = None
) -> Equilibrium:
    """Solve a game in which both players maximise. One table means zero-sum.

    Constant-sum games take a linear programme, others nashpy. In a degenerate game the
    best mixes found are returned, so read their ``exploitability``.
    """
    ours, theirs = _tables(row_payoffs, column_payoffs)
    scale = max(float(np.ptp(ours)), float(np.ptp(theirs)), 1e-300)
    if np.ptp(ours + theirs) <= 1e-12 * scale:
        candidates = iter([(_maximin(ours), _maximin(theirs.T))])
    else:
        candidates = _general_sum(_unit(ours), _unit(theirs))
    best = None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # nashpy warns of degeneracy; ε says what it cost.
        for found in candidates:
            rows, columns = (np.maximum(mix, 0) / np.maximum(mix, 0).sum() for mix in found)
            if (len(rows), len(columns)) != ours.shape or not np.isfinite([*rows, *columns]).all():
                continue
            gap = exploitability(rows, columns, ours, theirs)
            if best is None or gap < best.exploitability:
                payoffs = float(rows @ ours @ columns), float(rows @ theirs @ columns)
                best = Equilibrium(rows, columns, *payoffs, gap)
            if gap <= 1e-9 * scale:
                break
    assert best is not None
    return best


def _unit(payoffs: Floats) -> Floats:
    scaled: Floats = (payoffs - payoffs.min()) / max(float(np.ptp(payoffs)), 1e-300)
    return scaled


def _maximin(payoffs: Floats) -> Floats:
    """The mix of rows with the best guarantee."""
    from scipy.optimize import linprog

    rows, columns = payoffs.shape
    solved = linprog(np.ones(rows), A_ub=-(_unit(payoffs) + 1).T, b_ub=-np.ones(columns))
    if solved.x is None:
        raise ConvergenceError(f"the equilibrium was not found: {solved.message}")
    return np.asarray(solved.x, np.float64)


def _general_sum(ours: Floats, theirs: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Candidates, cheapest first: pure, then every support, then Lemke and Howson's paths."""
    import nashpy

    regret = np.maximum(ours.max(axis=0) - ours, theirs.max(axis=1, keepdims=True) - theirs)
    row, column = np.unravel_index(regret.argmin(), regret.shape)
    yield np.eye(ours.shape[0])[row], np.eye(ours.shape[1])[column]
    # Ties can send the pivoting round for ever; a fixed, tiny disturbance breaks them.
    jitter = 1e-10 * np.random.default_rng(0).random((2, *ours.shape))
    game = nashpy.Game(ours + 1 + jitter[0], theirs + 1 + jitter[1])
    if sum(ours.shape) <= _ENUMERABLE:
        yield from game.support_enumeration()
    for label in range(sum(ours.shape)):
        yield game.lemke_howson(label)
