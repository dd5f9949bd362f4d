"""What the paper's own attacks share: the scores that they start from and aim at."""

import numpy as np

from arena.adversaries.belief import exact_scores
from arena.adversaries.planning import affordable, whole_votes
from arena.model.arrays import Floats
from arena.model.limits import check_size
from arena.model.moves import Move, move_for_change
from arena.model.ranking import handed_out
from arena.model.view import View
from arena.rankers.scales import log_strengths
from arena.solvers.pairs import Pairs, all_pairs

#: The paper's attacks work on every ordered pair.
MAX_PAPER_ITEMS = 2000


def every_pair(view: View, name: str) -> Pairs:
    mend = "It works on every pair; use projection or cheapest."
    check_size(f"items for {name}", len(view.items), MAX_PAPER_ITEMS, mend)
    return all_pairs(len(view.items))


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


def integer_move(view: View, pairs: Pairs, votes: Floats, wanted: Floats) -> Move:
    """The paper's Integer step: round to the nearest permitted counts, with no repair."""
    change = whole_votes(wanted, votes, view.rules.moves) - votes
    move = move_for_change(view.items, pairs.first, pairs.second, change, view.rules.moves)
    return affordable(move, view)
