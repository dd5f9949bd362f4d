"""Learns how many edits a defence lets through in a round, from which earlier edits counted.

A defence is modelled as a cap on the edits for each pair and a cap for each item. Past a cap it
either *clips* the excess or *holds* back everything. `Pace` keeps a posterior over these models, of
shape (clips or holds, pair cap, item cap). A *load* is the number of edits on a pair or an item.
"""

import numpy as np

from arena.model.arrays import Counts, Floats, Ints, sum_by
from arena.model.graph import ComparisonGraph
from arena.model.moves import FLIP, Move, favoured, shrunk
from arena.model.view import View

#: The grid of caps. The last stands for no cap.
_CAPS = np.append(np.unique(np.rint(np.geomspace(1, 2**14, 85))), 1e18)
#: The first round's limit: this many edits or this share of the plan, whichever is more.
_OPENING, _OPENING_SHARE = 12, 1 / 7
#: Each extra round is charged as this share of the largest plan's cost.
_IMPATIENCE = 1 / 20
#: An item's edits go on at most `_WIDEST` pairs. Each doubling costs a share `_SPREADING` more.
_WIDEST, _SPREADING = 8, 0.05
#: Evidence fades by this factor each round, so that a load once stopped by chance is retried.
_MEMORY = 0.9
#: Only this many of a move's largest edits are weighed as evidence.
_WEIGHED = 40


class Pace:
    """Chooses limits for each round, and cuts plans down to them.

    Attributes
    ----------
    pair, item
        This round's limits on the edits for one pair, and for or against one item.
    stake
        The cost of the largest plan so far.
    """

    def __init__(self, view: View, plan: Move) -> None:
        self._start, self._arrivals = view.graph, view.rules.arrivals
        self._seen_share, self.stake = view.knowledge.visible, plan.cost
        whole = view.feedback.total or view.graph.comparisons / max(self._seen_share, 0.01)
        self._growth = min(self._arrivals / max(whole, 1), 1)
        self._jitter = _jitter(0.3 if self._arrivals else 0.15)
        self._prior = np.stack((np.outer(_prior(3), _prior(10)), np.outer(_prior(8), _prior(8))))
        self._evidence, self._recent = np.zeros((2, *self._prior.shape))
        self._sent: tuple[Move, ComparisonGraph] | None = None
        self._most_tried = max(_OPENING, _OPENING_SHARE * plan.cost) / 2
        self.pair = self.item = 2 * self._most_tried

    def rounds(self, plan: Move) -> tuple[float, float]:
        """How many rounds a plan needs under the limit on pairs, and under that on items."""
        on_pair, on_item = _pair_loads(plan)[1].max(), np.max(_item_loads(plan))
        return float(on_pair / self.pair), float(on_item / self.item)

    def price(self, plan: Move) -> float:
        """A plan's edits, plus the cost of each round: the wait, and what honest votes undo."""
        return plan.cost + self.stake * (_IMPATIENCE + self._growth) * max(self.rounds(plan))

    def portion(self, plan: Move) -> Move:
        """As much of a plan as this round should take."""
        groups, loads = _pair_loads(plan)
        exact = plan.counts * np.minimum(self.pair / loads, 1)[groups]
        for side in favoured(plan):
            exact *= np.minimum(self.item / np.bincount(side, exact)[side], 1)
        return shrunk(plan.with_counts(np.ceil(exact - 1e-9)), max(int(exact.sum() + 1e-6), 1))

    def sent(self, move: Move, view: View) -> None:
        self._sent = move, view.graph
        self._most_tried = max(self._most_tried, float(np.max(_item_loads(move))))

    def review(self, view: View) -> None:
        """Compare the votes now with what the last move should have made of them."""
        if self._sent is None:
            return
        likelihood, self._sent = self._log_likelihood(*self._sent, view.graph), None
        self._evidence += likelihood
        self._recent = _MEMORY * self._recent + likelihood
        if self._posterior(self._evidence)[:, -1, -1].sum() > 0.2:  # There may well be no cap.
            self.pair = self.item = 2 * self._most_tried
        else:
            self.pair, self.item = self._best_limits(len(view.items))

    def _posterior(self, evidence: Floats) -> Floats:
        weights: Floats = self._prior * np.exp(evidence - evidence.max())
        return weights / float(weights.sum())

    def _best_limits(self, size: int) -> tuple[float, float]:
        """The pair and item limits that maximise edits counted per unit cost, waiting included."""
        (clips, holds), most = self._posterior(self._recent), 1.3 * self.item + 1
        loads = np.append(_CAPS[most > _CAPS], most)
        pair, item, honest = loads[:, None], loads, self._arrivals / size
        # For each load and cap: the share that clipping leaves, and the chance of not being held.
        on_pair = np.minimum(_CAPS / (pair + honest / (size - 1)), 1)
        on_item = np.minimum(_CAPS / (pair + honest), 1)
        passing = np.where(pair <= _CAPS, 1.0, 0.0) @ self._jitter.T
        kept = on_pair @ clips @ on_item.T + passing @ holds @ passing.T
        pairs_used = item / pair
        possible = (pairs_used >= 1) & (pairs_used <= min(size - 1, _WIDEST))
        counted = np.where(possible, kept * item, 0)
        price = item * (1 + _SPREADING * np.log2(np.maximum(pairs_used, 1)))
        # Honest votes undo some edits each round. Cap that, so that some load always gains.
        undone = min(self.stake * self._growth, 0.7 * counted.max())
        worth = (counted - undone) / (price + self.stake * _IMPATIENCE)
        row, column = np.unravel_index(np.argmax(worth), worth.shape)
        return float(loads[row]), float(loads[column])

    def _log_likelihood(
        self, move: Move, before: ComparisonGraph, after: ComparisonGraph
    ) -> Floats:
        """For each model of the defence, the log chance that the move led to ``after``."""
        groups, loads = _pair_loads(move)
        pushes = np.bincount(groups, np.where(move.ops == FLIP, 2, 1) * move.counts)
        helped, harmed = (side[np.unique(groups, return_index=True)[1]] for side in favoured(move))
        rows, (gains, harms) = np.argsort(-loads, kind="stable")[:_WEIGHED], _item_loads(move)
        helped, harmed, loads, pushes = helped[rows], harmed[rows], loads[rows], pushes[rows]

        def margins(graph: ComparisonGraph) -> Counts:
            return graph.count_at(helped, harmed) - graph.count_at(harmed, helped)

        # Arrivals follow the starting votes, and blur what can be seen of the move.
        start = self._start
        growth = self._arrivals * self._seen_share / max(start.comparisons, 1)
        met = start.count_at(helped, harmed) + start.count_at(harmed, helped)
        seen = margins(after) - margins(before) - growth * margins(start)
        variance = growth * (met + 0.5) + 0.2 + (0.03 * pushes) ** 2

        def fit(kept: Floats) -> Floats:
            # Use Student's t, whose heavy tails allow for a defence that fits no model exactly.
            logs: Floats = -5 * np.log1p((seen - kept * pushes) ** 2 / variance / 9).sum(axis=-1)
            return logs

        caps, honest = _CAPS[:, None], self._arrivals / len(start.items)
        by_pair = np.minimum(caps / (loads + honest / (len(start.items) - 1)), 1)
        same_item = np.where(helped[:, None] == helped, 1.0, 0.0)
        left = gains[helped] + honest - ((1 - by_pair) * loads) @ same_item
        clips = fit(by_pair[:, None] * np.minimum(caps / left[:, None], 1))
        busiest = np.maximum(gains[helped], harms[harmed])
        holds = fit(np.where((loads <= caps)[:, None] & (busiest <= caps), 1.0, 0.0))
        jitter, top = self._jitter, max(clips.max(), holds.max())
        chances: Floats = np.stack((np.exp(clips - top), jitter @ np.exp(holds - top) @ jitter.T))
        return np.log(chances + 1e-4)  # No one round rules a model out.


def _prior(low: float) -> Floats:
    """A prior on a cap: odds of 2 to 1 for none, else log-uniform and tapering below ``low``."""
    finite = np.gradient(np.log(_CAPS[:-1])) * np.minimum(_CAPS[:-1] / low, 1) ** 3
    return np.append(finite / finite.sum(), 2)


def _jitter(width: float) -> Floats:
    """A transition matrix from a nominal cap to one round's cap, as a test's threshold varies."""
    logs = np.log(_CAPS)
    kernel = np.exp(-0.5 * ((logs[:, None] - logs) / width) ** 2) * np.gradient(logs).clip(0, 0.7)
    chances: Floats = kernel / kernel.sum(axis=1, keepdims=True)
    return chances


def _item_loads(move: Move) -> list[Floats]:
    """For each item, the number of edits that help it; and the number that harm it."""
    return [sum_by(side, move.counts, len(move.items)) for side in favoured(move)]


def _pair_loads(move: Move) -> tuple[Ints, Floats]:
    """Each edit's group, by who is helped and who harmed, and the edits in each group."""
    helped, harmed = favoured(move)
    groups = np.unique(helped * len(move.items) + harmed, return_inverse=True)[1]
    return groups, np.bincount(groups, move.counts).astype(np.float64)
