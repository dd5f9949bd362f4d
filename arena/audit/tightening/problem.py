"""The votes as dense matrices, and the kinds of edit that an attack may count out."""

from collections.abc import Sequence
from typing import Literal

import attrs
import numpy as np

from arena.model.arrays import Bools, Floats, Ints, logistic
from arena.model.graph import ComparisonGraph
from arena.model.moves import ADD, DELETE, FLIP
from arena.model.ranker import Ranker
from arena.rankers import HodgeRank, Markov, RankCentrality

Law = Literal["logistic", "linear", "walk"]

#: How a count of edits moves a pair's weights: in proportion, or for shares, ever more slowly,
#: ever faster, or only once the last vote has gone.
STRAIGHT, CONCAVE, CONVEX, LAST_VOTE = range(4)


@attrs.frozen(eq=False)
class Edits:
    """One entry for each way to lift item ``up`` against item ``down``.

    Attributes
    ----------
    op
        The kind of edit that would be made, as a position in `OPS`.
    gives, takes
        Whether it raises the weight of ``up`` over ``down``, and lowers the opposite weight.
    stock
        How many such edits there can be.
    curve, scale, total
        Which curve `shifts` follows, and its constants.
    """

    up: Ints
    down: Ints
    op: Ints
    gives: Floats
    takes: Floats
    stock: Floats
    curve: Ints
    scale: Floats
    total: Floats

    def __len__(self) -> int:
        return len(self.up)

    def __getitem__(self, chosen: Ints | Bools) -> "Edits":
        return Edits(*(column[chosen] for column in attrs.astuple(self, recurse=False)))

    def shifts(self, counts: Floats) -> Floats:
        """The most that these counts move the weights."""
        counts = np.maximum(counts, 0)
        if not self.curve.any():
            return self.scale * counts
        curves = (
            counts,
            counts / np.maximum(self.total + counts, 1e-300),
            counts / np.maximum(self.total - counts, 1e-300 + (self.curve != CONVEX)),
            counts >= self.total,
        )
        shifts: Floats = self.scale * np.choose(self.curve, curves)
        return shifts


class Problem:
    """One ranker's balance on one graph, with the prior or a ridge as a last, uneditable item.

    Attributes
    ----------
    weights
        Entry (i, j) is what the ranker weighs for i over j: wins and half ties, or their share.
    shares
        Whether it weighs shares, so that an edit may move them less than `Edits.shifts` says.
    flips_may_delete
        Whether each edit that is listed as a flip may be a deletion instead.
    """

    def __init__(
        self, graph: ComparisonGraph, ranker: Ranker, moves: Sequence[str], *, prior: bool
    ) -> None:
        self.law: Law = "walk" if isinstance(ranker, Markov) else "logistic"
        virtual = 0.5 * prior
        if isinstance(ranker, HodgeRank):
            self.law, virtual = "linear", ranker.ridge
        self.real, self.shares = len(graph.items), isinstance(ranker, RankCentrality)
        self.flips_may_delete = {"delete", "flip"} <= set(moves) and not self.shares
        votes = graph.to_matrix().astype(np.float64)
        weights = graph.to_matrix(ties=True).astype(np.float64)
        if self.shares:
            self.edits = _share_edits(votes, weights, moves)
            weights = weights / np.maximum(weights + weights.T, 1e-300)
        else:
            self.edits = _count_edits(votes, moves)
        self.weights: Floats = np.pad(weights, (0, int(virtual > 0)), constant_values=virtual)
        np.fill_diagonal(self.weights, 0)
        self.size = len(self.weights)

    def rate(self, winner: Floats, loser: Floats) -> Floats:
        """The flow of one vote."""
        if self.law == "walk":
            return loser + 0 * winner
        return logistic(loser - winner) if self.law == "logistic" else 1 - (winner - loser)

    def flows(self, edits: Edits, scores: Floats) -> Floats:
        """The flow of each edit at these scores, for each unit by which it moves the weights."""
        up, down = scores[edits.up], scores[edits.down]
        return edits.gives * self.rate(up, down) + edits.takes * self.rate(down, up)

    def edited(self, counts: Floats) -> Floats:
        """The weights after these counts of each edit."""
        chosen = np.flatnonzero(counts)
        weights, edits = self.weights.copy(), self.edits[chosen]
        shifts = edits.shifts(counts[chosen])
        np.add.at(weights, (edits.up, edits.down), edits.gives * shifts)
        np.subtract.at(weights, (edits.down, edits.up), edits.takes * shifts)
        return weights

    def linearised(self, weights: Floats, scores: Floats) -> tuple[Floats, Floats]:
        """Each item's imbalance, and the matrix by which it falls as the scores rise."""
        rates = self.rate(scores[:, None], scores[None, :])
        pulls = weights * rates
        links = weights if self.law == "walk" else weights + weights.T
        if self.law == "logistic":
            links = links * rates * rates.T
        return pulls.sum(axis=1) - pulls.sum(axis=0), np.diag(links.sum(axis=0)) - links

    def gross_flows(self, weights: Floats, reach: float) -> Floats:
        """More than the size of the terms in each imbalance, for scores within ``reach`` of 0."""
        both = np.abs(weights) + self.weights
        gross: Floats = (both.sum(axis=0) + both.sum(axis=1)) * (1 + 2 * reach)
        return gross


def _listed(
    op: int,
    gives: int,
    takes: int,
    stock: Floats,
    curve: int = STRAIGHT,
    scale: Floats | float = 1.0,
    total: Floats | float = 0.0,
) -> list[Floats]:
    """The columns of `Edits`, from matrices whose entry (i, j) lifts i against j."""
    up, down = np.nonzero((stock > 0) & (np.asarray(scale) > 0) & ~np.eye(len(stock), dtype=bool))
    parts = op, float(gives), float(takes), stock, curve, scale, total
    return [up, down, *(np.broadcast_to(part, stock.shape)[up, down] for part in parts)]


def _joined(lists: list[list[Floats]]) -> Edits:
    return Edits(*map(np.concatenate, zip(*lists, strict=True)))


def _count_edits(votes: Floats, moves: Sequence[str]) -> Edits:
    lists = [_listed(ADD, 1, 0, np.full(votes.shape, np.inf))] if "add" in moves else []
    if tuple(moves) != ("add",):
        lists.append(_listed(FLIP if "flip" in moves else DELETE, "flip" in moves, 1, votes.T))
    return _joined(lists)


def _share_edits(votes: Floats, weights: Floats, moves: Sequence[str]) -> Edits:
    """No edit moves a share further than a flip does, so with several moves flips stand for all."""
    totals = weights + weights.T
    per_vote, lists = (totals > 0) / np.maximum(totals, 1e-300), []
    flips = "flip" in moves or len(moves) > 1
    if flips:
        lists.append(
            _listed(FLIP if "flip" in moves else DELETE, 1, 1, votes.T, STRAIGHT, per_vote)
        )
    elif "delete" in moves:
        lists.append(_listed(DELETE, 1, 1, votes.T, CONVEX, weights * per_vote, totals))
        lists.append(_listed(DELETE, 0, 1, votes.T * (weights == 0), LAST_VOTE, 1.0, totals))
    if "add" in moves:
        left = (weights - flips * votes).T * per_vote
        lists.append(_listed(ADD, 1, 1, np.full(votes.shape, np.inf), CONCAVE, left, totals))
        lists.append(_listed(ADD, 1, 0, 1.0 * (totals == 0)))
    return _joined(lists)
