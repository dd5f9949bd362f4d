"""Bradley-Terry on a full table of wins, by Newman's (2023) iteration: no logarithm, no solve."""

import numpy as np

from arena.model.arrays import Floats

_SWEEPS = 40
#: A block of rows this large stays in the processor's cache.
_BLOCK_ENTRIES = 32_768
_SETTLED, _WIDEST = 1e-12, 1e6


def swept(wins: Floats, start: Floats | None) -> tuple[Floats, bool]:
    """Log strengths, and whether they have settled. It gives up as soon as progress is slow."""
    size = len(wins)
    rows, ones = max(_BLOCK_ENTRIES // size, 1), np.ones(size)
    if start is None:
        strengths = (wins @ ones) / (ones @ wins)
    else:
        strengths = np.exp(np.clip(start - start.max(), -30, 0))
    block, gained, last = np.empty((min(rows, size), size)), np.empty(size), np.inf
    # As a product of rank two, the table of sums comes from BLAS, which beats broadcasting.
    left, right = np.ones((size, 2)), np.ones((2, size))
    for _ in range(_SWEEPS):
        left[:, 0] = right[1] = strengths
        lost = np.zeros(size)
        for at in range(0, size, rows):
            part = np.matmul(left[at : at + rows], right, out=block[: size - at])
            np.divide(wins[at : at + rows], part, out=part)
            np.matmul(part, strengths, out=gained[at : at + rows])
            lost += ones[: len(part)] @ part
        lost *= strengths
        factor = gained / lost
        change = factor.max() / factor.min() - 1
        if not change < 0.6 * last:
            break
        strengths, last = strengths * factor, change
        if change < _SETTLED:
            return np.log(strengths), bool(strengths.max() < _WIDEST * strengths.min())
    return np.log(strengths), False
