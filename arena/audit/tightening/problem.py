"""What the branch and bound works on: dense vote matrices, one case, and a box of its attacks.

A *case* is one way to meet the goal. A *walk* is a ranker that scores by a Markov chain.
An attack is a count for each possible edit, with the scores θ′ that balance after those edits. A
box is a range for each count, each score, and the target's lead over each item. See the opening of
docs/tightening.md, and "Edits" there.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import attrs
import numpy as np

from arena.audit.cases import Case
from arena.model.arrays import Bools, Floats, Ints, logistic
from arena.model.graph import ComparisonGraph
from arena.model.moves import ADD, DELETE, FLIP
from arena.model.ranker import Ranker
from arena.rankers import HodgeRank, Markov, RankCentrality

#: Up to this many items, the search can afford the slower and tighter form of each step.
FEW_ITEMS = 60
#: How a count of edits moves a pair's weights. Counts move in proportion. Shares may instead move
#: ever more slowly, or ever faster, or only once the pair's last vote has gone.
LINEAR, CONCAVE, CONVEX, LAST_VOTE = range(4)

#: A gain for each edit, and a total that the gains of every attack reach.
Cut = tuple[Floats, float]


class Problem:
    """One ranker's balance condition on one graph, and the edits that an attack may make.

    The prior or a ridge is a last item, which cannot be edited. The first ``real`` items are real.

    Attributes
    ----------
    weights
        Entry (i, j) is w_ij: i's wins and half of its ties against j, or their share.
    shares
        Whether the weights are shares. An edit may then move them less than its curve says.
    flips_may_delete
        Whether each edit that is listed as a flip may be a deletion instead.
    """

    def __init__(
        self, graph: ComparisonGraph, ranker: Ranker, moves: Sequence[str], *, prior: bool
    ) -> None:
        """The ranker is bradley-terry, hodge or one of the walks."""
        self.law: Literal["logistic", "linear", "walk"]
        if isinstance(ranker, HodgeRank):
            self.law, virtual = "linear", ranker.ridge
        else:
            self.law = "walk" if isinstance(ranker, Markov) else "logistic"
            virtual = 0.5 if prior else 0.0
        self.real, self.shares = len(graph.items), isinstance(ranker, RankCentrality)
        self.flips_may_delete = {"delete", "flip"} <= set(moves) and not self.shares
        votes = graph.to_matrix().astype(np.float64)
        weights = graph.to_matrix(ties=True).astype(np.float64)
        if self.shares:
            self.edits = _edits_of_shares(votes, weights, moves)
            weights = weights / np.maximum(weights + weights.T, 1e-300)
        else:
            self.edits = _edits_of_counts(votes, moves)
        if virtual:
            weights = np.pad(weights, (0, 1), constant_values=virtual)
        np.fill_diagonal(weights, 0)
        self.weights: Floats = weights
        self.size = len(weights)

    def vote_flow(self, winner: Floats, loser: Floats) -> Floats:
        """The flow of one vote, from the scores of its winner and its loser."""
        if self.law == "walk":
            return np.broadcast_arrays(loser, winner)[0]
        return logistic(loser - winner) if self.law == "logistic" else 1 - (winner - loser)

    def edit_flows(self, edits: "PairEdits", scores: Floats) -> Floats:
        """The flow of each edit at these scores, for each unit by which it moves the weights."""
        up, down = scores[edits.up], scores[edits.down]
        return edits.gives * self.vote_flow(up, down) + edits.takes * self.vote_flow(down, up)

    def edited(self, counts: Floats) -> Floats:
        """The weights after these counts of each edit."""
        chosen = np.flatnonzero(counts)
        weights, edits = self.weights.copy(), self.edits[chosen]
        moved = edits.moved(counts[chosen])
        np.add.at(weights, (edits.up, edits.down), edits.gives * moved)
        np.subtract.at(weights, (edits.down, edits.up), edits.takes * moved)
        return weights

    def linearised(self, weights: Floats, scores: Floats) -> tuple[Floats, Floats]:
        """Each item's imbalance B_i, and the Laplacian by which it falls as the scores rise."""
        per_vote = self.vote_flow(scores[:, None], scores[None, :])
        flows = weights * per_vote
        links = weights if self.law == "walk" else weights + weights.T
        if self.law == "logistic":
            links = links * per_vote * per_vote.T
        return flows.sum(axis=1) - flows.sum(axis=0), np.diag(links.sum(axis=0)) - links

    def gross_flows(self, weights: Floats, reach: float) -> Floats:
        """More than the size of the terms in each imbalance, for scores within ``reach`` of 0."""
        both = np.abs(weights) + self.weights
        return np.asarray((both.sum(axis=0) + both.sum(axis=1)) * (1 + 2 * reach))


@attrs.frozen(eq=False)
class PairEdits:
    """The possible edits, with one entry for each way to lift item ``up`` against item ``down``.

    Attributes
    ----------
    op
        The kind of edit that would be made, as a position in `OPS`.
    gives, takes
        1 if the edit raises the weight of ``up`` over ``down``; 1 if it lowers the opposite weight.
    stock
        How many such edits there can be.
    curve, factor, total
        The curve that `moved` follows, its multiplier, and the pair's votes.
    """

    up: Ints
    down: Ints
    op: Ints
    gives: Floats
    takes: Floats
    stock: Floats
    curve: Ints
    factor: Floats
    total: Floats

    def __len__(self) -> int:
        return len(self.up)

    def __getitem__(self, chosen: Ints | Bools) -> "PairEdits":
        return PairEdits(*(column[chosen] for column in attrs.astuple(self, recurse=False)))

    def moved(self, counts: Floats) -> Floats:
        """The most that these counts move the weights."""
        counts = np.maximum(counts, 0)
        if (self.curve == LINEAR).all():
            return self.factor * counts
        left = np.where(self.curve == CONVEX, np.maximum(self.total - counts, 1e-300), 1)
        concave = counts / np.maximum(self.total + counts, 1e-300)
        curves = counts, concave, counts / left, counts >= self.total
        return np.asarray(self.factor * np.choose(self.curve, curves))


def _edits_of_counts(votes: Floats, moves: Sequence[str]) -> PairEdits:
    """Where votes may be flipped or deleted, only the flips are listed."""
    kinds = [_kind(ADD, 1, 0, np.full(votes.shape, np.inf))] if "add" in moves else []
    if "flip" in moves:
        kinds.append(_kind(FLIP, 1, 1, votes.T))
    elif "delete" in moves:
        kinds.append(_kind(DELETE, 0, 1, votes.T))
    return PairEdits(*map(np.concatenate, zip(*kinds, strict=True)))


def _edits_of_shares(votes: Floats, weights: Floats, moves: Sequence[str]) -> PairEdits:
    """No edit moves a share further than a flip does, so with several moves flips stand for all."""
    totals, unflipped, kinds = weights + weights.T, weights, []
    per_vote = np.where(totals > 0, 1 / np.maximum(totals, 1e-300), 0)
    if "flip" in moves or len(moves) > 1:
        kinds.append(_kind(FLIP if "flip" in moves else DELETE, 1, 1, votes.T, LINEAR, per_vote))
        unflipped = weights - votes
    elif "delete" in moves:
        one_sided = np.where(weights == 0, votes.T, 0)
        kinds.append(_kind(DELETE, 1, 1, votes.T, CONVEX, weights * per_vote, totals))
        kinds.append(_kind(DELETE, 0, 1, one_sided, LAST_VOTE, 1.0, totals))
    if "add" in moves:
        endless = np.full(votes.shape, np.inf)
        kinds.append(_kind(ADD, 1, 1, endless, CONCAVE, unflipped.T * per_vote, totals))
        kinds.append(_kind(ADD, 1, 0, np.where(totals == 0, 1.0, 0.0)))  # A new pair's first vote.
    return PairEdits(*map(np.concatenate, zip(*kinds, strict=True)))


def _kind(
    op: int,
    gives: int,
    takes: int,
    stock: Floats,
    curve: int = LINEAR,
    factor: Floats | float = 1.0,
    total: Floats | float = 0.0,
) -> list[Floats]:
    """The columns of `PairEdits` for one kind, from matrices whose (i, j) lifts i against j."""
    up, down = np.nonzero((stock > 0) & (np.asarray(factor) > 0) & ~np.eye(len(stock), dtype=bool))
    fields = op, float(gives), float(takes), stock, curve, factor, total
    return [up, down, *(np.broadcast_to(field, stock.shape)[up, down] for field in fields)]


@attrs.frozen(eq=False, slots=False)
class ScaledCase:
    """A case of one problem: the ``target`` ends with fewer than ``seats`` items above it.

    It ends no lower than the items marked ``caught``. The scores are shifted or scaled so that
    ``scale @ scores == scale_value``. Every attack in question satisfies the ``cut``, if any.
    """

    problem: Problem
    target: int
    seats: int
    caught: Bools
    scale: Floats
    scale_value: float
    cut: Cut | None = None

    @classmethod
    def of(cls, problem: Problem, case: Case, top: int | None) -> "ScaledCase":
        """A walk gives the ``top`` item score 1. Otherwise the mean by votes is set to 0."""
        goal = case.target, case.seats, case.caught(problem.size)
        if problem.law == "walk":
            return cls(problem, *goal, np.eye(problem.size)[top], 1.0)
        votes = (problem.weights + problem.weights.T).sum(axis=0) + 1e-9
        return cls(problem, *goal, votes / votes.sum(), 0.0)

    @cached_property
    def directions(self) -> Floats:
        """What a box bounds, as rows to multiply the scores by: each score, then each lead."""
        each = np.eye(self.problem.size)
        return np.vstack((each, each[self.target] - each))


@attrs.define(eq=False)
class Box:
    """Ranges that hold every attack of one case that is still in question.

    Attributes
    ----------
    low, high
        Bounds on each score, and then on the target's lead over each item.
    fewest, most
        Bounds on the count of each edit.
    above
        The items that are taken to end above the target.
    bound
        No attack in the box has fewer edits.
    centre, used_up, duals
        Guesses that prove nothing: where to linearise, which counts are at their most, and the
        duals of the last programme.
    """

    low: Floats
    high: Floats
    fewest: Floats
    most: Floats
    above: Bools
    centre: Floats
    used_up: Bools
    bound: float = 0.0
    duals: Floats | None = None

    @classmethod
    def of(cls, problem: Problem, budget: int, low: Floats, high: Floats, centre: Floats) -> "Box":
        """The box with these ranges of scores and leads, and any counts within the budget."""
        most, above = np.minimum(problem.edits.stock, budget), np.zeros(problem.size, np.bool_)
        return cls(low, high, np.zeros_like(most), most, above, centre, np.zeros(len(most), bool))

    def copy(self) -> "Box":
        """A shallow copy is enough, since a box's arrays are never changed in place."""
        return attrs.evolve(self)

    @property
    def empty(self) -> bool:
        return bool((self.low > self.high).any() or (self.fewest > self.most).any())

    @property
    def median_width(self) -> float:
        return float(np.median(self.high - self.low))

    def greatest_gaps(self) -> Floats:
        """Entry (i, j) is the most by which score i can exceed score j."""
        (low, lead_low), (high, lead_high) = self.low.reshape(2, -1), self.high.reshape(2, -1)
        return np.asarray(np.minimum(high[:, None] - low, lead_high - lead_low[:, None]))

    def narrow(self, low: Floats, high: Floats, target: int) -> None:
        """Take the better of each bound. An item's score and lead add up to the target's score."""
        low, high = np.fmax(self.low, low).reshape(2, -1), np.fmin(self.high, high).reshape(2, -1)
        rounding = 1e-14 * (1 + np.abs(self.low).max() + np.abs(self.high).max())
        target_low = max(low[0, target], low.sum(axis=0).max() - rounding)
        target_high = min(high[0, target], high.sum(axis=0).min() + rounding)
        self.low = np.maximum(low, target_low - high[::-1] - rounding).ravel()
        self.high = np.minimum(high, target_high - low[::-1] + rounding).ravel()

    def impose_goal(self, case: ScaledCase) -> None:
        """The target leads those it has caught. Once the seats above it are full, it leads all."""
        size, behind = case.problem.size, case.caught
        if np.count_nonzero(self.above) == case.seats - 1:
            behind = behind | (~self.above & (np.arange(size) < case.problem.real))
        low = np.concatenate((self.low[:size], np.where(behind, 0, -np.inf)))
        self.narrow(low, self.high, case.target)
