"""The votes as a network of flows ("Flows" in docs/proof.md).

The flow F_ij measures how much better item i does against item j than the scores θ predict. An
item's imbalance B_i is the sum of its flows, and a ranker's scores make every imbalance zero. A
flow law is one ranker's formula for F_ij, in the wins w_ij, the pair's votes S_ij and the *gap*
θ_i − θ_j. Every bound rests on monotonicity: a flow never rises with θ_i, and never falls with θ_j.

The prior, or a ridge, is one more item. This virtual item comes last, is tied with all the real
ones, and cannot be edited. In a square matrix of edits, entry (i, j) is about those that lift i
against j: adding a win of i over j, or deleting or flipping a win of j over i.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from arena.audit.bounds.supply import ROUNDING, Supply
from arena.model.arrays import Floats, logistic
from arena.model.graph import ComparisonGraph
from arena.model.ranker import Ranker
from arena.rankers import BradleyTerry, HodgeRank, Markov
from arena.solvers.pairs import Pairs

#: For each kind of edit: its flow, then slopes that bound the flow as its gap rises and falls.
EditFlows = dict[str, tuple[Floats | float, Floats | float, Floats | float]]

#: The gap at which the logistic function's second derivative is least.
_MOST_CONCAVE = float(np.log(2 + np.sqrt(3)))


def network_of(graph: ComparisonGraph, ranker: Ranker, scores: Floats, *, prior: bool) -> "Network":
    """The votes under a ranker's law, with or without the prior. Any ``scores`` will do."""
    if isinstance(ranker, HodgeRank):
        scores = np.append(scores, 0) if ranker.ridge else scores
        return Network(graph, HodgeLaw(), scores, virtual_ties=2 * ranker.ridge)
    assert isinstance(ranker, BradleyTerry | Markov)
    balance = ranker.balance(graph)
    assert balance is not None
    scores = np.append(scores, balance.opponent(scores)) if prior else scores
    law = WalkLaw() if isinstance(ranker, Markov) else LogisticLaw()
    return Network(graph, law, scores, shares=balance.shares, virtual_ties=1 if prior else 0)


class Network:
    """A graph under a flow law.

    ``scores`` are only a first guess, since every bound is charged for any error in them. With
    ``shares``, each pair's weights are divided by its total, as in rank-centrality. The first
    ``real`` items are the real ones.
    """

    def __init__(
        self,
        graph: ComparisonGraph,
        law: "FlowLaw",
        scores: Floats,
        *,
        shares: bool = False,
        virtual_ties: float = 0.0,
    ) -> None:
        """``virtual_ties`` joins each real item to the virtual one, if there is one."""
        self.law, self.scores, self.shares, self.real = law, scores, shares, len(graph.items)
        first, second = graph.first, graph.second
        counts = np.array((graph.wins, graph.losses, graph.ties), np.float64)
        if virtual_ties:
            items = np.arange(self.real)
            at = np.searchsorted(first, items, side="right")
            first, second = np.insert(first, at, items), np.insert(second, at, self.real)
            counts = np.insert(counts, at, np.array([[0], [0], [virtual_ties]]), axis=1)
        self.pairs = Pairs(len(scores), first, second)
        #: Both have shape (2, pairs). ``votes`` leaves ties out; ``weights`` adds half of each.
        self.votes, self.weights = counts[:2], counts[:2] + counts[2] / 2
        self.totals = counts.sum(axis=0)
        if shares:
            self.weights /= self.totals
        self._has_unmet_pairs = len(graph.first) < self.real * (self.real - 1) // 2

    def flows(self, first: Floats, second: Floats) -> Floats:
        """Each pair's flow, given the scores at its two ends."""
        return self.law.flows(self.weights[0], self.weights[1], first, second)

    def imbalance(self, scores: Floats) -> Floats:
        """Each item's net flow B_i. It is positive where the unedited votes would lift the item."""
        return self.pairs.net(self.flows(*self.pairs.ends(scores)))

    def rounding(self, scores: Floats) -> float:
        """An upper bound on the total rounding error of the imbalances at these scores."""
        return ROUNDING * float(self.weights.sum()) * (1 + 2 * float(np.abs(scores).max()))

    @cached_property
    def removable(self) -> Floats:
        """Entry (i, j) counts the votes whose removal lifts i against j."""
        return self.pairs.dense(self.votes[1], self.votes[0])

    def supply(self, gains: dict[str, Floats]) -> Supply:
        """The possible edits, from a square matrix of gains for each kind."""
        best_addition = 0.0
        if "add" in gains:
            real = gains["add"][: self.real, : self.real]
            best_addition = float(real.max(where=~np.eye(self.real, dtype=np.bool_), initial=0))
        if not (removals := [gain for op, gain in gains.items() if op != "add"]):
            return Supply(np.zeros(0), np.zeros(0), best_addition)
        # A vote can be deleted or flipped, but not both.
        present = self.removable > 0
        best = np.max([gain[present] for gain in removals], axis=0)
        return Supply(best, self.removable[present], best_addition)

    def largest_flows(self, scores: Floats, moves: Sequence[str]) -> Supply:
        """The possible edits, each with the largest flow that it has between any of the scores."""
        largest = {op: self.law.largest_flow(op, scores) for op in ("add", "delete", "flip")}
        addition = largest["add"] if "add" in moves else 0.0
        if self.shares:
            steps, stock = self.share_steps(moves)
            on_a_new_pair = addition if self._has_unmet_pairs else 0.0
            return Supply(largest["flip"] * steps.ravel(), stock.ravel(), on_a_new_pair)
        removal = max((largest[op] for op in moves if op != "add"), default=0.0)
        return Supply(np.array([removal]), np.array([self.votes.sum()]), addition)

    def share_steps(self, moves: Sequence[str]) -> tuple[Floats, Floats]:
        """The most that one edit moves each pair's shares, and how many edits can do so.

        Both have shape (2, pairs): towards the first item, then towards the second.
        """
        theirs, totals = self.weights[::-1], np.tile(self.totals, (2, 1))
        if tuple(moves) == ("add",):
            steps, stock = theirs / (totals + 1), totals + 1
        else:
            steps, stock = 1 / totals, theirs * totals if "add" in moves else self.votes[::-1]
        return steps, np.where(self.pairs.second < self.real, stock, 0)


class FlowLaw:
    """One ranker's formula for a flow."""

    #: Scores have no scale of their own. Giving the target this score fixes one.
    target_score = 0.0
    #: The furthest that one Newton step should move a score.
    longest_step = np.inf

    def relative(self, scores: Floats, target: Floats | float) -> Floats:
        """The scores on the scale at which ``target`` becomes `target_score`."""
        return scores - target

    def flows(self, wins: Floats, losses: Floats, first: Floats, second: Floats) -> Floats:
        raise NotImplementedError

    def slopes(self, weights: Floats, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        """How fast each flow falls with the first score, and rises with the second."""
        raise NotImplementedError

    def largest_flow(self, op: str, scores: Floats) -> float:
        """The most that one edit changes the flow between any two of these scores."""
        raise NotImplementedError


class GapLaw(FlowLaw):
    """A flow that is a constant less S_ij φ(θ_i − θ_j), for some rising curve φ."""

    def derivatives(self, gaps: Floats) -> Floats:
        """φ′ at each gap."""
        raise NotImplementedError

    def greatest_derivatives(self, lows: Floats, highs: Floats) -> Floats:
        """The greatest φ′ on each interval."""
        return self.derivatives(np.clip(0, lows, highs))

    def secants(self, gaps: Floats, rises: Floats) -> Floats:
        """The mean slope of φ from each gap to the point ``rises`` above it."""
        raise NotImplementedError

    def turning_gaps(self, slopes: Floats) -> Floats:
        """The g for which the extremes of flow + S_ij × slope × gap lie at ±g or a range's ends."""
        raise NotImplementedError

    def least_secants(self, gaps: Floats, rises: Floats) -> Floats:
        """The least mean slope of φ from each gap to any point up to ``rises`` above it."""
        raise NotImplementedError

    def least_curvatures(self, lows: Floats, highs: Floats) -> Floats:
        """The least φ″ on each interval."""
        raise NotImplementedError

    def edit_flows(
        self, gaps: Floats, rises: Floats, secants: Floats, moves: Sequence[str]
    ) -> EditFlows:
        """Each edit's flow and its slopes, from matrices of the gaps, their rises and secants."""
        raise NotImplementedError

    def slopes(self, weights: Floats, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        slopes = (weights[0] + weights[1]) * self.derivatives(first - second)
        return slopes, slopes


class HodgeLaw(GapLaw):
    """Under hodge, φ is the gap itself."""

    def flows(self, wins: Floats, losses: Floats, first: Floats, second: Floats) -> Floats:
        return wins - losses - (wins + losses) * (first - second)

    def largest_flow(self, op: str, scores: Floats) -> float:
        return 2.0 if op == "flip" else 1 + float(np.ptp(scores))

    def derivatives(self, gaps: Floats) -> Floats:
        return np.ones_like(gaps)

    def secants(self, gaps: Floats, rises: Floats) -> Floats:
        return np.ones_like(gaps)

    least_secants = secants

    def turning_gaps(self, slopes: Floats) -> Floats:
        # Past a gap of 1, a vote for the better item pulls it down, and abstaining does more.
        return np.ones_like(slopes)

    def least_curvatures(self, lows: Floats, highs: Floats) -> Floats:
        return np.zeros_like(lows)

    def edit_flows(
        self, gaps: Floats, rises: Floats, secants: Floats, moves: Sequence[str]
    ) -> EditFlows:
        flows: EditFlows = {"add": (1 - gaps, -1, -1), "delete": (1 + gaps, 1, 1)}
        flows["flip"] = 2, 0, 0
        return {op: flows[op] for op in moves}


class LogisticLaw(GapLaw):
    """Under bradley-terry, φ is the logistic function σ."""

    longest_step = 1.0

    def flows(self, wins: Floats, losses: Floats, first: Floats, second: Floats) -> Floats:
        return wins - (wins + losses) * logistic(first - second)

    def largest_flow(self, op: str, scores: Floats) -> float:
        return 1.0 if op == "flip" else 1 / (1 + float(np.exp(-np.ptp(scores))))

    def derivatives(self, gaps: Floats) -> Floats:
        odds = np.exp(-np.abs(gaps))
        return np.asarray(odds / (1 + odds) ** 2)

    def secants(self, gaps: Floats, rises: Floats) -> Floats:
        # This form loses no digits to a subtraction.
        rises = np.maximum(rises, 1e-100)
        return logistic(gaps + rises) * logistic(-gaps) * (-np.expm1(-rises) / rises)

    def turning_gaps(self, slopes: Floats) -> Floats:
        """The gap, at least 0, at which σ′ equals the slope."""
        return np.asarray(2 * np.arccosh(np.maximum(0.5 / np.sqrt(slopes), 1)))

    def least_secants(self, gaps: Floats, rises: Floats) -> Floats:
        # The mean slope has one peak, so it is least for no rise or for the whole rise.
        return np.minimum(self.secants(gaps, rises), self.derivatives(gaps))

    def least_curvatures(self, lows: Floats, highs: Floats) -> Floats:
        # σ″ has one trough, so it is least at the lower end or at the point nearest that trough.
        curvatures = []
        for gaps in (lows, np.minimum(np.maximum(lows, _MOST_CONCAVE), highs)):
            odds = np.exp(np.minimum(-gaps, 200))
            total = 1 + odds
            curvatures.append(odds * (odds - 1) / (total * total * total))
        return np.asarray(np.minimum(*curvatures))

    def edit_flows(
        self, gaps: Floats, rises: Floats, secants: Floats, moves: Sequence[str]
    ) -> EditFlows:
        """No flow exceeds a flip's, so deletions are left out where flips are permitted."""
        flows: EditFlows = {"flip": (1, 0, 0)}
        if "add" in moves or "flip" not in moves:
            chances = logistic(gaps)
            steepest = self.greatest_derivatives(gaps, gaps + rises)
            # A gap falls as its transpose rises.
            flows["add"] = chances.T, -secants, -steepest.T
            flows["delete"] = chances, steepest, secants.T
        return {op: flows[op] for op in moves if op != "delete" or "flip" not in moves}


class WalkLaw(FlowLaw):
    """Under markov and rank-centrality, mass moves from losers to winners."""

    target_score = 1.0

    def relative(self, scores: Floats, target: Floats | float) -> Floats:
        # Capped far above anything that a bound could use, so that nothing overflows.
        return np.asarray(scores / np.maximum(target, np.maximum(1e-30 * scores, 1e-300)))

    def flows(self, wins: Floats, losses: Floats, first: Floats, second: Floats) -> Floats:
        return wins * second - losses * first

    def slopes(self, weights: Floats, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        return weights[1], weights[0]

    def largest_flow(self, op: str, scores: Floats) -> float:
        return float(np.abs(scores).max()) * (2 if op == "flip" else 1)
