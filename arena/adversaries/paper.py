"""What the paper's own attacks share: the scores that they aim at, and the Integer step."""

from typing import ClassVar

import numpy as np

from arena.adversaries.hidden_votes import exact_scores
from arena.adversaries.planning import affordable, whole_votes
from arena.model.adversary import Adversary
from arena.model.arrays import Floats
from arena.model.graph import ComparisonGraph
from arena.model.limits import check_size
from arena.model.moves import Move, move_for_change
from arena.model.ranking import handed_out
from arena.model.view import View
from arena.rankers.scales import log_strengths
from arena.search.workspace import laid_out
from arena.solvers.pairs import Pairs, all_pairs

#: The paper's attacks work on every ordered pair, compared or not.
MAX_PAPER_ITEMS = 2000


def position_scores(view: View) -> Floats:
    """The paper's stand-in for unpublished scores: (n - position + 1) / n."""
    size = len(view.items)
    return handed_out(np.arange(1, size + 1) / size, view.feedback.over(view.items).best_first)


def strengths(view: View) -> Floats:
    """The feedback as positive scores that sum to 1."""
    scores = exact_scores(view)
    if scores is None:
        scores = position_scores(view)
    else:
        logs = log_strengths(view.ranker, scores)
        scores = np.exp(np.maximum(logs - logs.max(), -600))
    shares: Floats = scores / scores.sum()
    return shares


def target_scores(view: View, scores: Floats) -> Floats:
    """The paper's θ_A: the same scores, handed out in the target order."""
    order = view.goal.target_order(view.feedback.over(view.items))
    return handed_out(scores, view.items.locate(order))


class PaperAttack(Adversary):
    """Works out fractional votes, then rounds them to the nearest permitted, with no repair."""

    name: ClassVar[str]

    def _wanted(self, view: View, pairs: Pairs, votes: Floats, ties: Floats) -> Floats:
        """The visible wins and losses that it would like, of shape (2, pairs)."""
        raise NotImplementedError

    def _check_size(self, view: View) -> None:
        remedy = "It works on every pair; use projection or cheapest."
        check_size(f"items for {self.name}", len(view.items), MAX_PAPER_ITEMS, remedy)

    def unrounded(self, view: View) -> ComparisonGraph:
        """The visible data as the attack would leave them, before the paper's Integer step."""
        self._check_size(view)
        pairs = all_pairs(len(view.items))
        votes, ties = laid_out(view.graph, pairs)
        wins, losses = self._wanted(view, pairs, votes, ties)
        ends = pairs.first, pairs.second
        return ComparisonGraph.from_sorted(view.items, *ends, wins, losses, ties)

    def move(self, view: View) -> Move:
        self._check_size(view)
        return Move() if view.goal_met else affordable(self._rounded(view), view)

    def _rounded(self, view: View) -> Move:
        pairs, moves = all_pairs(len(view.items)), view.rules.moves
        votes, ties = laid_out(view.graph, pairs)
        change = whole_votes(self._wanted(view, pairs, votes, ties), votes, moves) - votes
        return move_for_change(view.items, pairs.first, pairs.second, change, moves) or Move(
            warning=f"{self.name} has no edit to make: the scores that it would exchange are "
            "equal, or its change rounds to nothing. projection and cheapest can go further"
        )
