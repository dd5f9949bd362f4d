"""What every proof shares: the data as matrices, and the count of edits that a gain needs.

Entry (i, j) of a matrix of gains is about edits that push i up against j: adding a win of
i over j, or deleting or flipping a win of j over i. docs/proof.md has the arguments.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from arena.model.arrays import Floats
from arena.model.balance import Balance
from arena.model.graph import ComparisonGraph
from arena.model.structure import Structure

#: Every requirement is lowered by this share, far more than rounding can amount to.
SLACK = 1e-7
#: No proof rests on an inverse worse conditioned than this.
_CONDITION = 1e8
NEVER = math.inf


class Network:
    """The votes as matrices, with the prior's virtual opponent as a last, uneditable item."""

    def __init__(self, graph: ComparisonGraph, balance: Balance, scores: Floats) -> None:
        self.graph, self.size, self.prior = graph, len(graph.items), balance.prior
        self.votes = np.pad(graph.to_matrix().astype(np.float64), (0, int(self.prior)))
        self.weights = np.pad(graph.to_matrix(ties=True), (0, int(self.prior)), constant_values=0.5)
        np.fill_diagonal(self.weights, 0)
        self.totals = self.weights + self.weights.T
        self.scores = np.append(scores, balance.opponent(scores)) if self.prior else scores
        self.gaps = differences(self.scores)

    @cached_property
    def _held_by_ties(self) -> bool:
        graph = self.graph
        return Structure(graph.items, graph.first, graph.second, (graph.ties / 2,) * 2).strong

    def may_need_prior(self, moves: Sequence[str]) -> bool:
        """Whether edits might break strong connectivity, and so bring the prior in."""
        return not (self.prior or tuple(moves) == ("add",) or self._held_by_ties)

    def needed(
        self, requirement: float, gains: Mapping[str, Floats], moves: Sequence[str]
    ) -> float:
        """The fewest edits whose gains could add up to the requirement, or `NEVER`."""
        real = slice(self.size)
        unlimited, removing = 0.0, [gains[op][real, real] for op in moves if op != "add"]
        if "add" in moves:
            added = gains["add"][real, real].copy()
            np.fill_diagonal(added, 0)
            unlimited = float(added.max())
        if not removing:
            return fewest(requirement, np.zeros(0), np.zeros(0), unlimited)
        # A vote can be deleted or flipped, but not both.
        stock = self.votes[real, real].T
        return fewest(requirement, np.max(removing, axis=0)[stock > 0], stock[stock > 0], unlimited)


def fewest(requirement: float, gains: Floats, stock: Floats, unlimited: float) -> float:
    """Take the best gains first, each ``stock`` times, and then ``unlimited`` ones."""
    requirement *= 1 - SLACK
    if not requirement > 0 or not np.isfinite(unlimited) or not np.isfinite(gains).all():
        return 0
    gains, stock = gains[gains > unlimited], stock[gains > unlimited]
    order = np.argsort(-gains)
    gains, stock = np.append(gains[order], unlimited), stock[order]
    earned = np.concatenate(([0], np.cumsum(gains[:-1] * stock)))
    last = int(np.searchsorted(earned, requirement)) - 1
    if gains[last] <= 0:
        return NEVER
    return float(stock[:last].sum() + np.ceil((requirement - earned[last]) / gains[last]))


def differences(values: Floats) -> Floats:
    return values[:, None] - values


def green(conductances: Floats) -> Floats | None:
    """The inverse of a connected Laplacian, up to a constant; None if it cannot be trusted."""
    laplacian = -conductances
    np.fill_diagonal(laplacian, 0)
    degrees = -laplacian.sum(axis=0)
    np.fill_diagonal(laplacian, degrees)
    try:
        inverse = np.linalg.inv(laplacian + degrees.mean() / len(degrees)).astype(np.float64)
    except np.linalg.LinAlgError:
        return None
    return inverse if np.abs(inverse).sum(axis=0).max() * degrees.max() < _CONDITION else None


def resistances(inverse: Floats) -> Floats:
    """Effective resistance between every two items, rounded up."""
    own = np.diag(inverse)
    resistance: Floats = np.maximum(own[:, None] + own - 2 * inverse, 0) * (1 + SLACK)
    return resistance


def across(inverse: Floats, resistance: Floats, lead: Floats) -> tuple[Floats, float, Floats]:
    """For a lead ``v @ scores``: the potential gaps x, ``v @ x``, and each pair's resistance
    once that lead is held fixed."""
    potentials = inverse @ lead
    gaps, own = differences(potentials), float(lead @ potentials)
    return gaps, own, np.maximum(resistance - gaps**2 / own, SLACK * resistance) + 1e-300
