"""An estimate of the votes that an adversary cannot see, kept consistent with what is published.

The first guess scales the visible votes up. `Belief` then moves it, in each round, to the nearest
votes with which the ranker would give the published scores.
"""

from collections.abc import Callable

import numpy as np

from arena.model.arrays import Floats, logistic
from arena.model.errors import ConvergenceError
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move
from arena.model.ranking import reassigned_scores
from arena.model.view import View
from arena.rankers import HodgeRank
from arena.search.planner import focus_of
from arena.search.workspace import ALL_PAIRS_ITEMS, Workspace, graph_on, laid_out
from arena.solvers.pairs import all_pairs
from arena.solvers.projection import Region, project


class Belief:
    """Keeps the latest estimate of the ``hidden`` votes from round to round."""

    def __init__(self) -> None:
        self.hidden: ComparisonGraph | None = None

    def workspace(self, view: View, accounts: Callable[[Move], Move] | None = None) -> Workspace:
        """The visible votes with the estimate, revised by this round's feedback."""
        graph, shown = view.graph, view.feedback.over(view.items)
        focus = focus_of(view.goal, shown)
        if view.knowledge.complete:
            ranking = view.ranked()
            return Workspace(graph, view.ranker, focus=focus, ranking=ranking, accounts=accounts)
        old = self.hidden
        self.hidden = without_ties(scaled_up(view)) if old is None else resized(old, view)
        # A ranker that states no balance condition is modelled by least squares.
        ranker = HodgeRank() if view.ranker.balance(graph) is None else view.ranker
        space = Workspace(graph, ranker, self.hidden, focus)
        start = space.start.ranking.scores
        if ranker is not view.ranker or (scores := exact_scores(view)) is None:
            scores = reassigned_scores(start, np.lexsort((-start, shown.places)))
        # If no hidden votes give those scores, go part of the way.
        for share in (1.0, 0.5, 0.25):
            if (revised := _balanced(space, start + share * (scores - start))) is not None:
                self.hidden = revised
                return Workspace(graph, ranker, revised, focus)
        return space


def hidden_total(view: View) -> float:
    """How many votes are hidden: from the published total, or else from the visible share."""
    seen, share = view.graph.comparisons, view.knowledge.visible
    if view.feedback.total is not None:
        return max(view.feedback.total + view.rules.arrivals - seen, 0)
    return seen * (1 - share) / share if seen and share else 10.0 * len(view.items)


def scaled_up(view: View, smoothing: float = 0.0) -> ComparisonGraph:
    """A first guess at the hidden votes: more of the visible ones.

    Where whole pairs are hidden, or nothing is seen, it shares them among the unseen
    pairs instead. ``smoothing`` moves the guess that far towards what the fit predicts.
    """
    graph, total, size = view.graph, hidden_total(view), len(view.items)
    by_pair = view.knowledge.sampling == "pair" or not graph.comparisons
    if size > ALL_PAIRS_ITEMS or not (by_pair or smoothing):
        return scaled(graph, total / max(graph.comparisons, 1))
    pairs = all_pairs(size)
    votes, ties = laid_out(graph, pairs)
    seen = votes.sum(axis=0) + ties
    order = view.feedback.over(view.items).best_first
    chances = logistic(2 * pairs.gaps(reassigned_scores(HodgeRank(0.5).scores(graph), order)))
    if by_pair:
        sizes = seen if seen.all() else np.where(seen == 0, 1.0, 0.0)
    else:
        # Counts that vary no more than sampling would make them say little about their pair.
        trust = max(1 - seen.mean() / max(seen.var(), 1e-9), 0)
        sizes = trust * seen + (1 - trust) * seen.mean()
        own = np.where(seen > 0, 1 - smoothing, 0)
        chances += own * ((votes[0] + ties / 2) / np.maximum(seen, 1) - chances)
    sizes = sizes * (total / sizes.sum())
    return graph_on(view.items, pairs, (sizes * chances, sizes * (1 - chances)))


def resized(hidden: ComparisonGraph, view: View) -> ComparisonGraph:
    """An earlier estimate, grown by the votes that have arrived unseen since."""
    if not view.rules.arrivals:
        return hidden
    held = float(hidden.wins.sum() + hidden.losses.sum() + hidden.ties.sum())
    total = held + view.rules.arrivals * (1 - view.knowledge.visible)
    scale = (total if view.feedback.total is None else hidden_total(view)) / max(held, 1e-9)
    return scaled(hidden, scale)


def scaled(graph: ComparisonGraph, scale: float) -> ComparisonGraph:
    return graph.with_counts(graph.wins * scale, graph.losses * scale, graph.ties * scale)


def exact_scores(view: View) -> Floats | None:
    """The published scores, if every item's is there."""
    shown = view.feedback.over(view.items)
    complete = view.feedback.scores is not None and shown is view.feedback.ranking
    return shown.scores if complete else None


def _balanced(space: Workspace, scores: Floats) -> ComparisonGraph | None:
    """The hidden votes nearest to the estimate with which the data would give ``scores``."""
    balance, pairs, hidden = space.balance, space.pairs, space.hidden
    if balance is None or hidden is None or (balance.positive and scores.min() <= 0):
        return None
    weights, rates = space.weights(space.votes), space.rates(scores)
    load = balance.load(scores) - pairs.net((rates * (weights - hidden)).sum(axis=0))
    # Keep each pair's total if that will do: it is known better than who won.
    for moves in [("flip",)] if balance.shares else [("flip",), ("add", "delete")]:
        try:
            found = project(pairs, Region.of(hidden, moves), rates, load, 1e-10)
        except ConvergenceError:
            continue
        # A count that is only rounding error could connect the graph, and switch the prior off.
        return graph_on(space.items, pairs, np.where(found > 1e-9, found, 0))
    return None


def without_ties(hidden: ComparisonGraph) -> ComparisonGraph:
    """The same weights with each tie split in two, so that all of an estimate can be revised."""
    return hidden.with_counts(*hidden.weights, np.zeros(len(hidden.first)))
