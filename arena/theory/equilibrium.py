"""Mixed equilibria of two-player payoff tables (the paper's Theorem 1)."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import cycle

import attrs
import numpy as np
import numpy.typing as npt

from arena.model.arrays import Floats
from arena.model.errors import ConvergenceError, InputError
from arena.theory.inputs import finite_array

#: Above this many strategies in all, trying every support would take too long.
_ENUMERABLE = 10
#: An answer is accepted once no deviation gains more than this share of the payoffs' range.
_TOLERANCE = 1e-9
#: For exact pivoting, payoffs from 0 to 1 are rounded to this many levels.
_LEVELS = 2**40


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
    """Both players' payoffs, checked. Without the second table, the game is zero-sum."""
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
    """The payoffs rescaled to run from 0 to 1, which leaves the equilibria as they are."""
    scaled: Floats = (payoffs - payoffs.min()) / (float(np.ptp(payoffs)) or 1.0)
    return scaled


def _candidates(ours: Floats, theirs: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Pairs of mixes, the quickest to find first. The last is always an equilibrium."""
    if np.ptp(ours + theirs) <= 1e-12:
        yield _maximin(ours), _maximin(theirs.T)
    regret = np.maximum(ours.max(axis=0) - ours, theirs.max(axis=1, keepdims=True) - theirs)
    row, column = np.unravel_index(regret.argmin(), regret.shape)
    yield _pure(row, len(ours)), _pure(column, ours.shape[1])
    if sum(ours.shape) <= _ENUMERABLE:
        yield from _support_enumeration(ours, theirs)
    yield lemke_howson(ours, theirs)


def _pure(strategy: np.intp, strategies: int) -> Floats:
    return np.where(np.arange(strategies) == strategy, 1.0, 0.0)


def _maximin(payoffs: Floats) -> Floats:
    """The row player's maximin strategy, as weights that the caller normalises."""
    from scipy.optimize import linprog

    rows, columns = payoffs.shape
    solved = linprog(np.ones(rows), A_ub=-(payoffs + 1).T, b_ub=-np.ones(columns))
    if solved.x is None:
        raise ConvergenceError(f"the equilibrium was not found: {solved.message}")
    return np.asarray(solved.x, np.float64)


def _support_enumeration(ours: Floats, theirs: Floats) -> Iterator[tuple[Floats, Floats]]:
    """The equilibria that nashpy finds by trying every support; tied payoffs may hide them."""
    # nashpy's own loop warns of those ties, which pivoting settles.
    from nashpy.algorithms.support_enumeration import indifference_strategies, is_ne

    for rows, columns, *supports in indifference_strategies(ours, theirs, non_degenerate=True):
        if is_ne((rows, columns), supports, (ours, theirs)):
            yield rows, columns


def lemke_howson(row_payoffs: Floats, column_payoffs: Floats) -> tuple[Floats, Floats]:
    """The two mixes of one equilibrium, for payoffs from 0 to 1 (Lemke and Howson, 1964).

    nashpy's version pivots in floating point, and overflows or never ends on tables of about
    20 strategies a side, or smaller ones with ties. Exact lexicographic pivots always end.
    """
    height, width = row_payoffs.shape
    rows = _Tableau(column_payoffs.T, slack_first=False)
    columns = _Tableau(row_payoffs, slack_first=True)
    label = 0
    for tableau in cycle((rows, columns)):
        if (label := tableau.pivot(label)) == 0:
            break
    return rows.mix(range(height)), columns.mix(range(height, height + width))


class _Tableau:
    """One player's best-response polytope: a column for each label, then the right-hand side."""

    def __init__(self, payoffs: Floats, *, slack_first: bool) -> None:
        whole, slack = np.rint(payoffs * _LEVELS) + 1, np.eye(len(payoffs))
        columns = (slack, whole) if slack_first else (whole, slack)
        self._rows = np.c_[*columns, np.ones(len(payoffs))].astype(np.int64).astype(object)
        offset = 0 if slack_first else payoffs.shape[1]
        self._basis = list(range(offset, offset + len(payoffs)))
        self._tie_breakers, self._determinant = [-1, *self._basis], 1

    def pivot(self, entering: int) -> int:
        """Bring a label into the basis, and give the one that leaves."""
        rows, column = self._rows, self._rows[:, entering]
        tied = np.flatnonzero(column > 0).tolist()
        for breaker in self._tie_breakers:
            ratios = {row: Fraction(rows[row, breaker], column[row]) for row in tied}
            least = min(ratios.values())
            tied = [row for row in tied if ratios[row] == least]
            if len(tied) == 1:
                break
        (row,) = tied
        # Bareiss's division is exact, and keeps the numbers from doubling in length.
        self._rows = (rows * column[row] - np.outer(column, rows[row])) // self._determinant
        self._rows[row], self._determinant = rows[row], column[row]
        leaving, self._basis[row] = self._basis[row], entering
        return leaving

    def mix(self, labels: range) -> Floats:
        """The probabilities of these labels at the current vertex."""
        values = dict(zip(self._basis, self._rows[:, -1], strict=True))
        weights = [values.get(label, 0) for label in labels]
        total = sum(weights)
        return np.array([weight / total for weight in weights])
