"""Mixed equilibria of two-player payoff tables (the paper's Theorem 1)."""

import warnings
from collections.abc import Iterator

import attrs
import numpy as np
import numpy.typing as npt

from arena.model.arrays import Floats
from arena.model.errors import ConvergenceError, InputError
from arena.theory.inputs import finite_array
from arena.theory.pivoting import lemke_howson

#: Above this many strategies in all, trying every support would take too long.
_ENUMERABLE = 10
#: An answer is accepted once no deviation gains more than this share of the payoffs' range.
_TOLERANCE = 1e-9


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
    ours = finite_array("the payoffs", row_payoffs)
    theirs = -ours if column_payoffs is None else finite_array("the payoffs", column_payoffs)
    if ours.ndim != 2 or not ours.size or ours.shape != theirs.shape:
        raise InputError("the payoffs must be non-empty tables of the same shape")
    return ours, theirs


def _mix(name: str, values: npt.ArrayLike, size: int) -> Floats:
    mix = finite_array(name, values)
    if mix.shape != (size,) or mix.min() < -1e-9 or abs(mix.sum() - 1) > 1e-6:
        raise InputError(f"{name} must be {size} probabilities that sum to 1")
    return mix


def exploitability(
    rows: npt.ArrayLike,
    columns: npt.ArrayLike,
    row_payoffs: npt.ArrayLike,
    column_payoffs: npt.ArrayLike | None = None,
) -> float:
    """The least ε for which two mixes are an ε-equilibrium.

    Parameters
    ----------
    rows, columns
        Each player's probabilities.
    row_payoffs, column_payoffs
        As for `mixed_equilibrium`.
    """
    ours, theirs = _tables(row_payoffs, column_payoffs)
    mix, against = _mix("rows", rows, ours.shape[0]), _mix("columns", columns, ours.shape[1])
    by_row, by_column = ours @ against, mix @ theirs
    return float(max(by_row.max() - mix @ by_row, by_column.max() - by_column @ against, 0))


def mixed_equilibrium(
    row_payoffs: npt.ArrayLike, column_payoffs: npt.ArrayLike | None = None
) -> Equilibrium:
    """One equilibrium of a game in which both players maximise.

    A constant-sum game takes a linear programme. Any other gives a pure equilibrium if it
    has one; then small tables go to nashpy, and the rest to Lemke and Howson's pivoting.

    Parameters
    ----------
    row_payoffs, column_payoffs
        What each player gets, by row and column. Without the second, the game is zero-sum.
    """
    ours, theirs = _tables(row_payoffs, column_payoffs)
    units = _unit(ours), _unit(theirs)
    for found in _candidates(*units):
        rows, columns = (np.maximum(mix, 0) / np.maximum(mix, 0).sum() for mix in found)
        if exploitability(rows, columns, *units) <= _TOLERANCE:
            payoffs = float(rows @ ours @ columns), float(rows @ theirs @ columns)
            return Equilibrium(rows, columns, *payoffs, exploitability(rows, columns, ours, theirs))
    raise ConvergenceError("no equilibrium was found")


def _unit(payoffs: Floats) -> Floats:
    """The same preferences, from 0 to 1."""
    scaled: Floats = (payoffs - payoffs.min()) / (float(np.ptp(payoffs)) or 1.0)
    return scaled


def _candidates(ours: Floats, theirs: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Pairs of mixes, the quickest to find first. The last is always an equilibrium."""
    if np.ptp(ours + theirs) <= 1e-12:
        yield _maximin(ours), _maximin(theirs.T)
    regret = np.maximum(ours.max(axis=0) - ours, theirs.max(axis=1, keepdims=True) - theirs)
    row, column = np.unravel_index(regret.argmin(), regret.shape)
    yield 1.0 * (np.arange(len(ours)) == row), 1.0 * (np.arange(ours.shape[1]) == column)
    if sum(ours.shape) <= _ENUMERABLE:
        yield from _by_support(ours, theirs)
    yield lemke_howson(ours, theirs)


def _maximin(payoffs: Floats) -> Floats:
    """The mix of rows with the best guarantee."""
    from scipy.optimize import linprog

    rows, columns = payoffs.shape
    solved = linprog(np.ones(rows), A_ub=-(payoffs + 1).T, b_ub=-np.ones(columns))
    if solved.x is None:
        raise ConvergenceError(f"the equilibrium was not found: {solved.message}")
    return np.asarray(solved.x, np.float64)


def _by_support(ours: Floats, theirs: Floats) -> list[tuple[Floats, Floats]]:
    """The first equilibrium that nashpy finds; where payoffs tie, it may find none."""
    import nashpy

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It warns of those ties, which pivoting then settles.
        found = next(nashpy.Game(ours, theirs).support_enumeration(non_degenerate=True), None)
    return [] if found is None else [found]
