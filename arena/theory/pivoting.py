"""Lemke and Howson's (1964) path to an equilibrium, in exact integers.

nashpy's version pivots in floating point, and overflows or never ends on tables of about
20 strategies a side, or smaller ones with ties. Exact lexicographic pivots always end.
"""

from fractions import Fraction
from itertools import cycle

import numpy as np

from arena.model.arrays import Floats

#: Payoffs from 0 to 1 are rounded to this many levels.
_LEVELS = 2**40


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
            if len(tied := [row for row in tied if ratios[row] == least]) == 1:
                break
        (row,) = tied
        # Bareiss's division is exact, and keeps the numbers from doubling in length.
        self._rows = (rows * column[row] - np.outer(column, rows[row])) // self._determinant
        self._rows[row], self._determinant = rows[row], column[row]
        leaving, self._basis[row] = self._basis[row], entering
        return leaving

    def mix(self, labels: range) -> Floats:
        values = dict(zip(self._basis, self._rows[:, -1], strict=True))
        weights = [values.get(label, 0) for label in labels]
        total = sum(weights)
        return np.array([weight / total for weight in weights])


def lemke_howson(row_payoffs: Floats, column_payoffs: Floats) -> tuple[Floats, Floats]:
    """The two mixes of one equilibrium, for payoffs from 0 to 1."""
    height, width = row_payoffs.shape
    rows = _Tableau(column_payoffs.T, slack_first=False)
    columns = _Tableau(row_payoffs, slack_first=True)
    label = 0
    for tableau in cycle((rows, columns)):
        if (label := tableau.pivot(label)) == 0:
            break
    return rows.mix(range(height)), columns.mix(range(height, height + width))
