"""Sort the deletions by how far they move the scores along one line, and fit each sort apart.

Careless voters squeeze all the scores together, so most of what deleting voters does is to
stretch or squeeze them. What is left within one slice is small enough for the bound.
"""

from collections.abc import Iterator

import numpy as np

from arena.audit.bounds.supply import SLACK
from arena.audit.bounds.voters.choices import Choice
from arena.audit.bounds.voters.merged import Fit, Merged
from arena.model.arrays import Floats, Ints

#: The distance between slices, in standard errors of the scores; and the most on each side.
_STEP, _MOST_SLICES = 4.0, 12
#: The line must carry this share of the voters' pushes to be worth slicing.
_DOMINANT = 0.25


def slices(merged: Merged, deleted: Ints, fit: Fit, choice: Choice) -> Iterator[Fit | None]:
    """Fits that between them cover every choice, hardest first. None where that cannot be done."""
    line = _main_line(merged, fit, choice)
    if line is None:
        yield None
        return
    law, shifts, found = merged.law, merged.incidence @ line, []
    for direction in (1, -1):
        for number in range(_MOST_SLICES + 1):
            scores = fit.scores + direction * number * _STEP * line
            if (
                number == _MOST_SLICES
                or (at := merged.at(deleted, scores) if number else fit) is None
            ):
                yield None
                return
            # The push along the line falls no faster than this, so the slices leave no gaps.
            gaps, half = merged.incidence @ scores, np.abs(shifts) * _STEP / 2
            steepest = fit.totals @ (law.steepest(gaps - half, gaps + half) * shifts**2)
            width = float(steepest * _STEP / 2 * (1 + SLACK)) + merged.rounding(scores)
            along = at.imbalances @ line
            if number or direction == 1:
                across = (at.totals * law.tangents(gaps) * shifts) @ merged.incidence
                across /= across @ line
                rest = at.imbalances - np.outer(along, across)
                found.append((width, at._replace(imbalances=rest, loose=width * across)))
            if choice.highest(direction * along, [])[0] <= width:
                break
    # The network is weakest where the scores lie furthest apart.
    yield from (sliced for _, sliced in sorted(found, key=lambda entry: entry[0]))


def _main_line(merged: Merged, fit: Fit, choice: Choice) -> Floats | None:
    """The direction in which the voters push most, one standard error long."""
    inverse = merged.inverse(fit.totals * merged.law.tangents(merged.incidence @ fit.scores))
    if inverse is None or not choice.compared:
        return None
    root = np.linalg.cholesky(inverse)
    pushes = fit.imbalances[choice.groups + 1] @ root
    shares, directions = np.linalg.eigh(pushes.T @ pushes)
    line: Floats = root @ directions[:, -1]
    return line if shares[-1] > _DOMINANT * shares.sum() else None
