"""The votes as the bounds see them, with a prior or a ridge as one more, uneditable item."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from arena.audit.bounds.laws import HodgeLaw, Law, LogisticLaw, WalkLaw
from arena.audit.bounds.supply import ROUNDING, Supply
from arena.model.arrays import Floats
from arena.model.graph import ComparisonGraph
from arena.model.ranker import Ranker
from arena.rankers import BradleyTerry, HodgeRank, Markov
from arena.solvers.pairs import Pairs


class Network:
    """A graph under a flow law.

    Parameters
    ----------
    scores
        The ranker's scores, the virtual item's last. They are a first guess: every bound
        is charged for any error in them.
    shares
        Whether each pair's weights are divided by its total.
    virtual
        The ties between each item and the virtual one, if there is one.

    Attributes
    ----------
    real
        How many items are real.
    weights, votes
        Of shape (2, pairs): what the ranker weighs, and the votes that can be removed.
    """

    def __init__(
        self,
        graph: ComparisonGraph,
        law: Law,
        scores: Floats,
        *,
        shares: bool = False,
        virtual: float = 0.0,
    ) -> None:
        self.law, self.scores, self.shares, self.real = law, scores, shares, len(graph.items)
        first, second = graph.first, graph.second
        counts = np.array((graph.wins, graph.losses, graph.ties), np.float64)
        if virtual:
            items = np.arange(self.real)
            at = np.searchsorted(first, items, side="right")
            first, second = np.insert(first, at, items), np.insert(second, at, self.real)
            counts = np.insert(counts, at, np.array([[0], [0], [virtual]]), axis=1)
        self.pairs = Pairs(len(scores), first, second)
        self.votes, self.totals = counts[:2], counts.sum(axis=0)
        self.weights = self.votes + counts[2] / 2
        if shares:
            self.weights /= self.totals
        self._has_unmet_pairs = len(graph.first) < self.real * (self.real - 1) // 2

    def flows(self, first: Floats, second: Floats) -> Floats:
        return self.law.flows(self.weights[0], self.weights[1], first, second)

    def imbalance(self, scores: Floats) -> Floats:
        """Each item's net flow; positive where the unedited votes would lift it."""
        return self.pairs.net(self.flows(*self.pairs.ends(scores)))

    def rounding(self, scores: Floats) -> float:
        """More than rounding can put into the imbalances at these scores, all together."""
        return ROUNDING * float(self.weights.sum()) * (1 + 2 * float(np.abs(scores).max()))

    def matrix(self, values: Floats) -> Floats:
        """Values of shape (2, pairs) as a square: entry (i, j) is about i's wins over j."""
        return self.pairs.dense(values[0], values[1])

    @cached_property
    def removable(self) -> Floats:
        """Entry (i, j) counts the votes whose removal lifts i against j."""
        return self.matrix(self.votes[::-1])

    def supply(self, gains: dict[str, Floats]) -> Supply:
        """From each kind of edit's gain when it lifts i against j, as square matrices."""
        unlimited = 0.0
        if "add" in gains:
            real = gains["add"][: self.real, : self.real]
            unlimited = float(real.max(where=~np.eye(self.real, dtype=np.bool_), initial=0))
        if not (removals := [gain for op, gain in gains.items() if op != "add"]):
            return Supply(np.zeros(0), np.zeros(0), unlimited)
        # A vote can be deleted or flipped, but not both.
        held = self.removable > 0
        best = np.max([gain[held] for gain in removals], axis=0)
        return Supply(best, self.removable[held], unlimited)

    def share_steps(self, moves: Sequence[str]) -> tuple[Floats, Floats]:
        """The most that one edit moves each pair's shares, and how many edits can.

        Both have shape (2, pairs): towards the first item, then towards the second.
        """
        theirs, totals = self.weights[::-1], np.tile(self.totals, (2, 1))
        editable = self.pairs.second < self.real
        if tuple(moves) == ("add",):
            return theirs / (totals + 1), (totals + 1) * editable
        stock = theirs * totals if "add" in moves else self.votes[::-1]
        return 1 / totals, stock * editable

    def largest_flows(self, scores: Floats, moves: Sequence[str]) -> Supply:
        """The edits on offer, if each may join any two of these scores."""
        largest = {op: self.law.largest_flow(op, scores) for op in ("add", "delete", "flip")}
        if self.shares:
            steps, stock = self.share_steps(moves)
            opening = largest["add"] * ("add" in moves and self._has_unmet_pairs)
            return Supply(largest["flip"] * steps.ravel(), stock.ravel(), opening)
        removal = max((largest[op] for op in moves if op != "add"), default=0.0)
        stock = np.array([self.votes.sum()])
        return Supply(np.array([removal]), stock, largest["add"] * ("add" in moves))


def network_of(graph: ComparisonGraph, ranker: Ranker, scores: Floats, *, prior: bool) -> Network:
    """The votes under a ranker's law, with or without the prior; any ``scores`` will do."""
    if isinstance(ranker, HodgeRank):
        scores = np.append(scores, 0) if ranker.ridge else scores
        return Network(graph, HodgeLaw(), scores, virtual=2 * ranker.ridge)
    assert isinstance(ranker, BradleyTerry | Markov)
    balance = ranker.balance(graph)
    assert balance is not None
    scores = np.append(scores, balance.opponent(scores)) if prior else scores
    law = WalkLaw() if isinstance(ranker, Markov) else LogisticLaw()
    return Network(graph, law, scores, shares=balance.shares, virtual=float(prior))


def differences(values: Floats) -> Floats:
    """Entry (i, j) is value i less value j."""
    return values[:, None] - values


def grounded_inverse(rates: Floats, ground: Floats) -> Floats:
    """The inverse of the Laplacian of ``rates``, with ``ground`` added to its diagonal."""
    diagonal = rates.sum(axis=1) + ground
    # At a unit diagonal, counts of very different sizes cost no accuracy.
    scale = 1 / np.sqrt(diagonal)
    scales = scale[:, None] * scale
    matrix = -rates * scales
    np.fill_diagonal(matrix, 1)
    inverse: Floats = np.linalg.inv(matrix) * scales
    return inverse
