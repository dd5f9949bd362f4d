"""The walk bound, for markov and rank-centrality ("The walk bound" in the docs)."""

from collections.abc import Sequence

import numpy as np

from arena.audit.bounds.cut import Level
from arena.audit.bounds.network import Network, differences
from arena.audit.bounds.potentials import Offer, dearest_potentials
from arena.audit.bounds.supply import ROUNDING, Supply


def walk_bound(level: Level, moves: Sequence[str]) -> float:
    """Edits needed for the target to end with a score that no other item exceeds."""
    network, target = level.network, level.target
    leaving = network.matrix(network.weights).T
    offers = _offers(network, moves)
    lifts = differences(dearest_potentials(level, leaving, offers))
    pressures = -(leaving * lifts).sum(axis=1)
    rounding = ROUNDING * float((leaving * np.abs(lifts)).sum())
    requirement = -pressures[target] - np.maximum(np.delete(pressures, target), 0).sum() - rounding
    gains = np.concatenate([(flows * lifts).ravel() for flows, _ in offers])
    stock = np.concatenate([stock.ravel() for _, stock in offers])
    endless = np.isinf(stock)
    supply = Supply(gains[~endless], stock[~endless], float(gains[endless].max(initial=0)))
    return float(supply.needed(requirement))


def _offers(network: Network, moves: Sequence[str]) -> list[Offer]:
    """The most flow that an edit lifting i against j can carry, and how many of them can."""
    one = np.ones_like(network.removable)
    addable = np.zeros_like(one)
    addable[: network.real, : network.real] = "add" in moves
    if network.shares:
        steps, stock = map(network.matrix, network.share_steps(moves))
        unmet = network.matrix(np.ones_like(network.votes)) == 0
        return [(np.where(unmet, 1, 2 * steps), np.where(unmet, addable, stock))]
    removals = network.removable * (tuple(moves) != ("add",))
    return [(one * (2 if "flip" in moves else 1), removals), (one, np.where(addable, np.inf, 0))]
