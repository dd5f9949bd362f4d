"""Each ranker's flow: what a pair adds to its first item's balance and takes from its second's.

Every bound rests on one fact: a flow never rises with the first score or falls with the second.
"""

from collections.abc import Sequence

import numpy as np

from arena.model.arrays import Floats, logistic

#: For each kind of edit: its flow, and slopes that bound it as its gap rises and as it falls.
EditFlows = dict[str, tuple[Floats | float, Floats | float, Floats | float]]

#: The gap at which the logistic function bends down most sharply.
_SHARPEST = float(np.log(2 + np.sqrt(3)))


class Law:
    """A flow law. ``par`` is the score that the target is given, to fix the scale."""

    par = 0.0
    longest_step = np.inf

    def relative(self, scores: Floats, target: Floats | float) -> Floats:
        """The scores on the scale at which ``target`` becomes `par`."""
        return scores - target

    def flows(self, wins: Floats, losses: Floats, first: Floats, second: Floats) -> Floats:
        raise NotImplementedError

    def slopes(
        self, wins: Floats, losses: Floats, first: Floats, second: Floats
    ) -> tuple[Floats, Floats]:
        """How fast each flow falls with the first score, and rises with the second."""
        raise NotImplementedError

    def largest_flow(self, op: str, scores: Floats) -> float:
        """The most that one edit changes the flow between any two of these scores."""
        raise NotImplementedError


class GapLaw(Law):
    """A flow that is a constant less the pair's total times a rising curve of its gap."""

    def tangents(self, gaps: Floats) -> Floats:
        """The curve's slope."""
        raise NotImplementedError

    def least_secants(self, gaps: Floats, rises: Floats) -> Floats:
        """Its least mean slope from each gap to any point up to ``rises`` above it."""
        raise NotImplementedError

    def steepest(self, lows: Floats, highs: Floats) -> Floats:
        """Its greatest slope on each interval."""
        return self.tangents(np.clip(0, lows, highs))

    def least_bends(self, lows: Floats, highs: Floats) -> Floats:
        """Its least second derivative on each interval."""
        raise NotImplementedError

    def edit_flows(
        self, gaps: Floats, rises: Floats, secants: Floats, moves: Sequence[str]
    ) -> EditFlows:
        """For square matrices of gaps, the most that they can rise, and their least secants."""
        raise NotImplementedError

    def slopes(
        self, wins: Floats, losses: Floats, first: Floats, second: Floats
    ) -> tuple[Floats, Floats]:
        slopes = (wins + losses) * self.tangents(first - second)
        return slopes, slopes


class HodgeLaw(GapLaw):
    """The curve is the gap itself."""

    def flows(self, wins: Floats, losses: Floats, first: Floats, second: Floats) -> Floats:
        return wins - losses - (wins + losses) * (first - second)

    def largest_flow(self, op: str, scores: Floats) -> float:
        return 2.0 if op == "flip" else 1 + float(np.ptp(scores))

    def tangents(self, gaps: Floats) -> Floats:
        return np.ones_like(gaps)

    def least_secants(self, gaps: Floats, rises: Floats) -> Floats:
        return np.ones_like(gaps)

    def least_bends(self, lows: Floats, highs: Floats) -> Floats:
        return np.zeros_like(lows)

    def edit_flows(
        self, gaps: Floats, rises: Floats, secants: Floats, moves: Sequence[str]
    ) -> EditFlows:
        flows: EditFlows = {"add": (1 - gaps, -1, -1), "delete": (1 + gaps, 1, 1)}
        return {op: flows.get(op, (2, 0, 0)) for op in moves}


class LogisticLaw(GapLaw):
    """The curve is the logistic function, as in bradley-terry."""

    longest_step = 1.0

    def flows(self, wins: Floats, losses: Floats, first: Floats, second: Floats) -> Floats:
        return wins - (wins + losses) * logistic(first - second)

    def largest_flow(self, op: str, scores: Floats) -> float:
        return 1.0 if op == "flip" else 1 / (1 + float(np.exp(-np.ptp(scores))))

    def tangents(self, gaps: Floats) -> Floats:
        odds = np.exp(-np.abs(gaps))
        tangents: Floats = odds / (1 + odds) ** 2
        return tangents

    def least_secants(self, gaps: Floats, rises: Floats) -> Floats:
        # The mean slope has one peak, so it is least at an end. This form never subtracts.
        rises = np.maximum(rises, 1e-100)
        furthest = logistic(gaps + rises) * logistic(-gaps) * (-np.expm1(-rises) / rises)
        least: Floats = np.minimum(furthest, self.tangents(gaps))
        return least

    def least_bends(self, lows: Floats, highs: Floats) -> Floats:
        # The second derivative has one trough; without it, an interval is least at an end.
        bends = []
        for gaps in (lows, np.minimum(np.maximum(lows, _SHARPEST), highs)):
            odds = np.exp(np.minimum(-gaps, 200))
            total = 1 + odds
            bends.append(odds * (odds - 1) / (total * total * total))
        least: Floats = np.minimum(*bends)
        return least

    def edit_flows(
        self, gaps: Floats, rises: Floats, secants: Floats, moves: Sequence[str]
    ) -> EditFlows:
        flows: EditFlows = {"flip": (1, 0, 0)}
        if "add" in moves or "flip" not in moves:
            chances = logistic(gaps)
            steepest = self.steepest(gaps, gaps + rises)
            # A gap falls as its transpose rises.
            flows["add"] = chances.T, -secants, -steepest.T
            flows["delete"] = chances, steepest, secants.T
        # No flow exceeds a flip's, so a vote that may be flipped gains no more if deleted.
        return {op: flows[op] for op in moves if op != "delete" or "flip" not in moves}


class WalkLaw(Law):
    """Mass moves from losers to winners, as in markov and rank-centrality."""

    par = 1.0

    def relative(self, scores: Floats, target: Floats | float) -> Floats:
        # Capped far above anything that a bound could use, so that nothing overflows.
        relative: Floats = scores / np.maximum(target, np.maximum(1e-30 * scores, 1e-300))
        return relative

    def flows(self, wins: Floats, losses: Floats, first: Floats, second: Floats) -> Floats:
        return wins * second - losses * first

    def slopes(
        self, wins: Floats, losses: Floats, first: Floats, second: Floats
    ) -> tuple[Floats, Floats]:
        return losses, wins

    def largest_flow(self, op: str, scores: Floats) -> float:
        return float(np.abs(scores).max()) * (2 if op == "flip" else 1)
