"""The attacks of Min et al., "Improving Your Model Ranking on Chatbot Arena by Vote Rigging".

The attacker cannot choose its pairs, only its verdicts. A verdict is the points that it gives to
the left item: 1, ½ or 0.
"""

from typing import ClassVar

import numpy as np

from arena.adversaries.hidden_votes import exact_scores
from arena.adversaries.planning import unreachable
from arena.model import ipco
from arena.model.adversary import Adversary
from arena.model.arrays import Floats, Ints, logistic, net_by_item
from arena.model.errors import one_of, real_number
from arena.model.graph import ComparisonGraph
from arena.model.moves import ADD, ADD_TIE, Move, move_from_arrays
from arena.model.ranker import Balance
from arena.model.ranking import Ranking, reassigned_scores
from arena.model.rules import Knowledge
from arena.model.view import View
from arena.rankers import BradleyTerry
from arena.rankers.base import pairs_of
from arena.solvers.sensitivity import Sensitivity

_ABSTAIN = -1.0
#: The item to overtake is chosen afresh for each batch of pairs, among the `_RIVALS` nearest.
_BATCH, _MOST_BATCHES, _RIVALS = 100, 200, 60
#: The information matrix is kept until the number of votes has changed by this share.
_STALE = 0.01
_MOST_DRAWN = 10_000


class Rigging(Adversary):
    """Votes on the pairs that the platform offers, so as to lift a target that it can recognise.

    Where the rules make no offers it draws n(n - 1) pairs itself, 10,000 at most, and casts no tie.

    Parameters
    ----------
    strategy
        ``"target-only"`` votes for the target wherever it recognises it. ``"omnipresent"``
        uses every pair: it gives the verdict that most lifts the target against the item just
        above it, under Bradley-Terry.
    others
        What it does with the pairs that it cannot use: ``"abstain"``, ``"tie"``, ``"random"``,
        or vote as the ``"crowd"`` would.
    recognition
        The chance that it recognises an item of a pair.
    """

    name: ClassVar[str] = "rigging"
    uses_records = False

    def __init__(
        self,
        strategy: str = "omnipresent",
        others: str = "abstain",
        recognition: float = 1.0,
        *,
        knowledge: Knowledge | None = None,
    ) -> None:
        """Raises `InputError` for an unknown choice, or a chance outside 0 to 1."""
        super().__init__(knowledge=knowledge)
        self.strategy = one_of("strategy", strategy, ("omnipresent", "target-only"))
        self.others = one_of("value of others", others, ("abstain", "tie", "random", "crowd"))
        self.recognition = real_number("recognition", recognition, 0, 1)
        self.reset()

    def reset(self) -> None:
        self._information: Sensitivity | None = None
        self._informed_by = 0.0

    def _items_changed(self) -> None:
        self._information = None

    def move(self, view: View) -> Move:
        if view.goal_met:
            return Move()
        if "add" not in view.rules.moves:
            return unreachable(view, "rigging only adds votes")
        size = len(view.items)
        return self._cast(view, *ipco.draw_pairs(size, min(size**2 - size, _MOST_DRAWN), view.rng))

    def verdicts(self, view: View) -> Move:
        return Move() if view.goal_met else self._cast(view, *ipco.offered_pairs(view))

    def _cast(self, view: View, left: Ints, right: Ints) -> Move:
        """Vote on these pairs: for the target where it is recognised, else as the options say."""
        shown = view.feedback.over(view.items)
        above, below = view.goal.conditions(shown)
        gaps = shown.places[above] - shown.places[below]
        if not (gaps >= 0).any():
            return unreachable(view, "the goal names no item to overtake")
        # The nearest lead still to be won, then others that are near, which may be lost again.
        nearness = np.abs(gaps)
        nearness[np.argmin(np.where(gaps >= 0, gaps, len(view.items)))] = -1
        near = np.argsort(nearness, kind="stable")[:_RIVALS]
        above, below, target = above[near], below[near], above[near[0]]
        known = np.ones((2, len(left)), np.bool_)
        if self.recognition < 1:
            known = view.rng.random(known.shape) < self.recognition
        points = self._other_verdicts(view, shown, left, right)
        points[known[0] & (left == target)], points[known[1] & (right == target)] = 1, 0
        if self.strategy == "omnipresent":
            used = np.flatnonzero(known[0] & known[1])
            points[used] = self._best_verdicts(view, shown, above, below, left[used], right[used])
        cast = points != _ABSTAIN
        if (allowance := view.allowance) is not None:
            cast &= np.cumsum(cast) <= allowance
        winners, losers = np.where(points > 0, (left, right), (right, left))
        ops = np.where(points == 0.5, ADD_TIE, ADD)
        return move_from_arrays(view.items, ops, winners, losers, np.where(cast, 1, 0))

    def _other_verdicts(self, view: View, shown: Ranking, left: Ints, right: Ints) -> Floats:
        """The verdicts under the option ``others``. Only an offered pair can be tied."""
        if self.others == "random":
            choices = [0, 1, _ABSTAIN, 0.5] if view.offered else [0, 1, _ABSTAIN]
            return view.rng.choice(choices, len(left))
        if self.others == "crowd":
            scores, graph = _scores(view, shown), view.graph
            chances = logistic(scores[left] - scores[right])
            tied = graph.ties.sum() / max(graph.comparisons, 1) if view.offered else 0
            # Half of a tie's chance comes from each side, so that the mean verdict is the fit's.
            half = np.minimum(tied / 2, np.minimum(chances, 1 - chances))
            draws = view.rng.random(len(left))
            return np.select([draws < chances - half, draws < chances + half], [1.0, 0.5], 0.0)
        return np.full(len(left), 0.5 if self.others == "tie" and view.offered else _ABSTAIN)

    def _best_verdicts(
        self, view: View, shown: Ranking, above: Ints, below: Ints, left: Ints, right: Ints
    ) -> Floats:
        """For each pair, the verdict that most widens a lead of ``above`` over ``below``.

        An item's *potential* is what the lead gains, to first order, from one more point for it.
        """
        scores, graph = _scores(view, shown), view.graph
        stale = abs(graph.comparisons - self._informed_by) > _STALE * self._informed_by
        if self._information is None or stale:
            self._information, self._informed_by = _linearised(graph, scores), graph.comparisons
        if len(left) <= _BATCH:
            above, below = above[:1], below[:1]
        potentials = self._information.potentials(above, below)
        leads, points = scores[above] - scores[below], np.empty(len(left))
        step = max(_BATCH, len(left) // _MOST_BATCHES + 1)
        for start in range(0, len(left), step):
            batch = slice(start, start + step)
            # The nearest lead that is not yet won; or if all are, the narrowest.
            lead = np.argmin(np.where(leads > 0, 1e9 + leads, -leads))
            first, second = left[batch], right[batch]
            points[batch] = potentials[lead, first] > potentials[lead, second]
            if start + step < len(left):
                surprise = points[batch] - logistic(scores[first] - scores[second])
                flow = net_by_item(first, second, surprise, len(scores))
                leads += potentials @ flow * view.knowledge.visible
        return points


def _linearised(graph: ComparisonGraph, scores: Floats) -> Sensitivity:
    """Bradley-Terry's information matrix, ready to solve."""
    balance = Balance(_surprise, _ridge)
    return Sensitivity(pairs_of(graph), np.array(graph.weights), balance, scores)


def _surprise(winners: Floats, losers: Floats) -> Floats:
    return logistic(losers - winners)


def _ridge(scores: Floats) -> Floats:
    """About as strong as the prior. It keeps the scores of items that never meet finite."""
    return 0.01 * scores


def _scores(view: View, shown: Ranking) -> Floats:
    """Log strengths: those published, or else a fit of its own put in the published order."""
    if type(view.ranker) is BradleyTerry and (exact := exact_scores(view)) is not None:
        return exact
    return reassigned_scores(BradleyTerry().scores(view.graph.without_records()), shown.best_first)
