"""How many edits a round can take, learnt from which of them came to count.

A defence is pictured as a cap on each pair and a cap on each item. Past a cap it either
clips the excess or holds back everything. Every such picture on a grid keeps a weight.
"""

import numpy as np

from arena.model.arrays import Counts, Floats, Ints, sum_by
from arena.model.graph import ComparisonGraph
from arena.model.moves import FLIP, Move, favoured, shrunk
from arena.model.view import View

_CAPS = np.append(np.unique(np.rint(np.geomspace(1, 2**14, 85))), 1e18)
_CLIPS, _HOLDS = range(2)
#: The first round's load on an item: this many edits, or this share of the whole plan.
_OPENING, _OPENING_SHARE = 12, 1 / 7
#: A round's wait is worth this share of the largest plan's cost.
_IMPATIENCE = 1 / 20
#: An item's edits go on at most so many pairs, and each doubling costs about this share more.
_WIDEST, _SPREADING = 8, 0.05
#: Evidence fades by this factor each round, so a cap that was met by bad luck is tried again.
_MEMORY = 0.9
#: Only this many of a move's largest edits are weighed as evidence.
_WEIGHED = 40


def _prior(low: float) -> Floats:
    """Two to one that there is no cap; otherwise any size, though seldom far below ``low``."""
    finite = np.gradient(np.log(_CAPS[:-1])) * np.minimum(_CAPS[:-1] / low, 1) ** 3
    return np.append(finite / finite.sum(), 2)


def _jitter(width: float) -> Floats:
    """For each cap, the chance of each cap that applies in one round: a test's bar wanders."""
    logs = np.log(_CAPS)
    kernel = np.exp(-0.5 * ((logs[:, None] - logs) / width) ** 2) * np.gradient(logs).clip(0, 0.7)
    chances: Floats = kernel / kernel.sum(axis=1, keepdims=True)
    return chances


def _margins(graph: ComparisonGraph, helped: Ints, harmed: Ints) -> Floats:
    margins: Floats = graph.count_at(helped, harmed) - graph.count_at(harmed, helped)
    return margins


def _loads(move: Move) -> tuple[Floats, Floats]:
    """For each item, the edits that help it and those that harm it."""
    helped, harmed = favoured(move)
    size = len(move.items)
    return sum_by(helped, move.counts, size), sum_by(harmed, move.counts, size)


def _pair_loads(move: Move) -> tuple[Ints, Floats]:
    """Each edit's group, by who is helped and who harmed, and the edits in each group."""
    helped, harmed = favoured(move)
    groups = np.unique(helped * len(move.items) + harmed, return_inverse=True)[1]
    return groups, np.bincount(groups, move.counts).astype(np.float64)


class Pace:
    """Chooses caps for each round, and cuts plans down to them.

    Attributes
    ----------
    pair, item
        This round's caps on the edits for one pair, and for or against one item.
    """

    def __init__(self, view: View, plan: Move) -> None:
        self._start, self._arrivals = view.graph, view.rules.arrivals
        self._seen_share = view.knowledge.visible
        whole = view.feedback.total or view.graph.comparisons / max(self._seen_share, 0.01)
        self._growth = min(self._arrivals / max(whole, 1), 1)
        self._stake = plan.cost
        self._wander = 0.3 if self._arrivals else 0.15
        self._prior = np.stack((np.outer(_prior(3), _prior(10)), np.outer(_prior(8), _prior(8))))
        self._evidence, self._recent = np.zeros((2, *self._prior.shape))
        self._sent: tuple[Move, ComparisonGraph] | None = None
        self._most_tried = max(_OPENING, _OPENING_SHARE * plan.cost) / 2
        self.pair = self.item = 2 * self._most_tried

    @property
    def _wear(self) -> float:
        """About how many edits' worth of the attack each round's honest votes undo."""
        return self._stake * self._growth

    @property
    def wait(self) -> float:
        """What one more round costs, in edits."""
        return self._stake * _IMPATIENCE + self._wear

    def consider(self, plan: Move) -> None:
        """Note the size of the whole attack, which an early plan may have put too low."""
        self._stake = max(self._stake, plan.cost)

    def rounds(self, plan: Move) -> tuple[float, float]:
        """How many rounds a plan needs under the cap on pairs, and under that on items."""
        on_pair, on_item = _pair_loads(plan)[1].max(), np.max(_loads(plan))
        return float(on_pair / self.pair), float(on_item / self.item)

    def portion(self, plan: Move) -> Move:
        """As much of a plan as this round should take."""
        groups, loads = _pair_loads(plan)
        exact = plan.counts * np.minimum(self.pair / loads, 1)[groups]
        for side in favoured(plan):
            exact *= np.minimum(self.item / np.bincount(side, exact)[side], 1)
        move = plan.with_counts(np.ceil(exact - 1e-9))
        return shrunk(move, max(int(exact.sum() + 1e-6), 1))

    def sent(self, move: Move, view: View) -> None:
        self._sent = move, view.graph
        self._most_tried = max(self._most_tried, float(np.max(_loads(move))))

    def review(self, view: View) -> None:
        """Compare the votes now with what the last move should have made of them."""
        if self._sent is None:
            return
        (move, before), self._sent = self._sent, None
        likelihood = self._likelihood(move, before, view.graph)
        self._evidence += likelihood
        self._recent = _MEMORY * self._recent + likelihood
        if self._weights(self._evidence)[:, -1, -1].sum() > 0.2:  # There may well be no cap.
            self.pair = self.item = 2 * self._most_tried
        else:
            self.pair, self.item = self._best_caps(len(view.items))

    def _weights(self, evidence: Floats) -> Floats:
        weights: Floats = self._prior * np.exp(evidence - evidence.max())
        return weights / float(weights.sum())

    def _best_caps(self, size: int) -> tuple[float, float]:
        """The loads with the most edits counted for each one spent, the wait included."""
        weights, most = self._weights(self._recent), 1.3 * self.item + 1
        loads = np.append(_CAPS[most > _CAPS], most)
        pair, item = loads[:, None], loads
        crowd = self._arrivals / size
        on_pair, on_item = (np.minimum(_CAPS / (pair + c), 1) for c in (crowd / (size - 1), crowd))
        passing = (pair <= _CAPS) @ _jitter(self._wander).T
        kept = on_pair @ weights[_CLIPS] @ on_item.T + passing @ weights[_HOLDS] @ passing.T
        width = item / pair
        counted = kept * item * ((width >= 1) & (width <= min(size - 1, _WIDEST)))
        price = item * (1 + _SPREADING * np.log2(np.maximum(width, 1))) + self.wait - self._wear
        # Where no load outruns the wear with ease, lean towards those that come nearest.
        worth = (counted - min(self._wear, 0.7 * counted.max())) / price
        row, column = np.unravel_index(np.argmax(worth), worth.shape)
        return float(loads[row]), float(loads[column])

    def _likelihood(self, move: Move, before: ComparisonGraph, after: ComparisonGraph) -> Floats:
        """For each kind of defence, cap on pairs and cap on items: the log chance of ``after``."""
        groups, loads = _pair_loads(move)
        pushes = np.bincount(groups, move.counts * (1 + (move.ops == FLIP)))
        helped, harmed = (side[np.unique(groups, return_index=True)[1]] for side in favoured(move))
        gains, harms = _loads(move)
        rows = np.argsort(-loads, kind="stable")[:_WEIGHED]
        helped, harmed, loads, pushes = helped[rows], harmed[rows], loads[rows], pushes[rows]

        # Arrivals follow the starting votes, and blur what can be seen of the move.
        start = self._start
        growth = self._arrivals * self._seen_share / max(start.comparisons, 1)
        met = start.count_at(helped, harmed) + start.count_at(harmed, helped)
        seen = _margins(after, helped, harmed) - _margins(before, helped, harmed)
        seen = seen - growth * _margins(start, helped, harmed)
        variance = growth * (met + 0.5) + 0.2 + (0.03 * pushes) ** 2

        def fit(kept: Counts) -> Floats:
            # Heavy tails, since the true defence is none of these pictures exactly.
            misfit = (seen - kept * pushes) ** 2 / variance
            logs: Floats = -5 * np.log1p(misfit / 9).sum(axis=-1)
            return logs

        caps, crowd = _CAPS[:, None], self._arrivals / len(start.items)
        by_pair = np.minimum(caps / (loads + crowd / (len(start.items) - 1)), 1)
        left = gains[helped] + crowd - ((1 - by_pair) * loads) @ (helped[:, None] == helped)
        clips = fit(by_pair[:, None] * np.minimum(caps / left[:, None], 1))
        busiest = np.maximum(gains[helped], harms[harmed])
        holds = fit((loads <= caps)[:, None] * (busiest <= caps))
        jitter, top = _jitter(self._wander), max(clips.max(), holds.max())
        chances: Floats = np.stack((np.exp(clips - top), jitter @ np.exp(holds - top) @ jitter.T))
        return np.log(chances + 1e-4)  # No one round rules a picture out.
