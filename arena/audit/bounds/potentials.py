"""Choose potentials that make a bound high. Any potentials give a valid one."""

import numpy as np

from arena.audit.bounds.cut import Level
from arena.audit.bounds.network import grounded_inverse
from arena.model.arrays import Floats
from arena.solvers.covering import cover

#: Two square matrices: the flow of an edit that lifts i against j, and how many there are.
Offer = tuple[Floats, Floats]

_MOST_PRICED = 40


def dearest_potentials(level: Level, rates: Floats, offers: list[Offer]) -> Floats:
    """Potentials that are 0 at the target and sink towards the rivals that are dearest to catch.

    ``rates`` is the linearised network. Each rival held level gives one set of potentials,
    and they are mixed at the prices of the linear programme that catches them all.
    """
    rivals = np.flatnonzero(level.held & (level.imbalance > 0))
    if not len(rivals):
        return np.zeros(len(rates))
    ground = 1e-13 * (rates.sum(axis=1) + 1)
    ground[level.target] *= 1e22
    rows = -grounded_inverse(rates, ground)[:, rivals].T
    prices: Floats = np.zeros(len(rivals))
    if 1 < len(rivals) <= _MOST_PRICED:
        chosen = np.zeros(rates.shape, np.bool_)
        chosen[level.target] = chosen[:, rivals] = True
        gains, stocks = [], []
        for flows, stock in offers:
            up, down = np.nonzero(chosen & (stock > 0))
            gains.append((rows[:, up] - rows[:, down]) * flows[up, down])
            stocks.append(stock[up, down])
        caps = np.concatenate(stocks)
        prices = cover(np.hstack(gains), np.ones(len(caps)), caps, -rows @ level.imbalance).prices
    if not prices.any():
        # All the rivals at one potential, which is best when flips are plentiful.
        prices = np.linalg.lstsq(rows[:, rivals].T, -np.ones(len(rivals)))[0].astype(np.float64)
    mixed: Floats = prices @ rows
    return mixed
