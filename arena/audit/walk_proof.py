"""Lower bounds for markov and rank-centrality, whose condition is linear in the scores."""

from collections.abc import Sequence

import numpy as np

from arena.audit.network import Network, differences, fewest
from arena.model.arrays import Floats


class WalkProof:
    """Once the target is on top, no score exceeds its own, and that caps every edit's flow."""

    def __init__(self, network: Network, shares: bool) -> None:
        self.network, self.shares = network, shares
        self.rates = (
            network.weights / np.maximum(network.totals, 1e-300) if shares else network.weights
        )
        self.generator = np.diag(self.rates.sum(axis=0)) - self.rates
        # The proof checks whatever potentials it is given, so this need not be accurate.
        self.inverse = np.linalg.pinv(self.generator.T)

    def needed(self, target: int, lead: Floats, moves: Sequence[str]) -> float:
        network = self.network
        lead = np.pad(lead, (0, len(network.scores) - len(lead)))
        potentials = self.inverse @ (lead / np.maximum(network.scores, 1e-100))
        pressure = self.generator.T @ potentials
        rounding = 1e-12 * float((np.abs(self.generator.T) @ np.abs(potentials)).sum())
        requirement = pressure[target] + np.minimum(np.delete(pressure, target), 0).sum() - rounding
        if network.may_need_prior(moves):
            requirement -= np.abs(potentials - np.median(potentials)).sum() / 2
        gaps = np.maximum(differences(potentials), 0)
        if not self.shares:
            return network.needed(
                requirement, {"add": gaps, "delete": gaps, "flip": 2 * gaps}, moves
            )
        # An edit moves a pair's shares by at most 1 / total, and only until one side has it all.
        real = slice(network.size), slice(network.size)
        gaps, totals, theirs = gaps[real], network.totals[real], self.rates.T[real]
        if tuple(moves) == ("add",):
            step, stock = theirs / (totals + 1), totals + 1
        else:
            step = 1 / np.maximum(totals, 1)
            stock = np.ceil(network.weights.T[real]) if "add" in moves else network.votes.T[real]
        unmet = (totals == 0) & ("add" in moves)
        gains, stock = np.where(unmet, gaps, 2 * gaps * step), np.where(unmet, 1, stock)
        return fewest(requirement, gains[stock > 0], stock[stock > 0], 0.0)
