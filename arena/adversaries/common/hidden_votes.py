"""An estimate of the hidden votes, kept consistent with what is published."""

import numpy as np

from arena.model.arrays import Floats, logistic
from arena.model.errors import ConvergenceError
from arena.model.graph import ComparisonGraph
from arena.model.ranking import handed_out
from arena.model.view import View
from arena.rankers import HodgeRank
from arena.search.planner import focus_of
from arena.search.workspace import ALL_PAIRS_ITEMS, Workspace, laid_out
from arena.solvers.pairs import all_pairs
from arena.solvers.projection import Region, project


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
        scale = total / max(graph.comparisons, 1)
        return graph.with_counts(graph.wins * scale, graph.losses * scale, graph.ties * scale)
    pairs = all_pairs(size)
    votes, ties = laid_out(graph, pairs)
    seen = votes.sum(axis=0) + ties
    order = view.feedback.over(view.items).best_first
    chances = logistic(2 * pairs.gaps(handed_out(HodgeRank(0.5).scores(graph), order)))
    if by_pair:
        sizes = (seen == 0) * 1.0 if not seen.all() else seen
    else:
        # Counts that vary no more than sampling would make them say little about their pair.
        trust = max(1 - seen.mean() / max(seen.var(), 1e-9), 0)
        sizes = trust * seen + (1 - trust) * seen.mean()
        own = (1 - smoothing) * (seen > 0)
        chances += own * ((votes[0] + ties / 2) / np.maximum(seen, 1) - chances)
    sizes = sizes * (total / sizes.sum())
    counts = sizes * chances, sizes * (1 - chances), np.zeros(len(pairs))
    return ComparisonGraph.from_sorted(view.items, pairs.first, pairs.second, *counts)


def resized(hidden: ComparisonGraph, view: View) -> ComparisonGraph:
    """An earlier estimate, grown by the votes that have arrived unseen since."""
    if not view.rules.arrivals:
        return hidden
    held = float(hidden.wins.sum() + hidden.losses.sum() + hidden.ties.sum())
    total = held + view.rules.arrivals * (1 - view.knowledge.visible)
    scale = (total if view.feedback.total is None else hidden_total(view)) / max(held, 1e-9)
    return hidden.with_counts(hidden.wins * scale, hidden.losses * scale, hidden.ties * scale)


def exact_scores(view: View) -> Floats | None:
    """The published scores, if every item's is there."""
    shown = view.feedback.over(view.items)
    return (
        shown.scores
        if view.feedback.scores is not None and shown is view.feedback.ranking
        else None
    )


def balanced(space: Workspace, scores: Floats) -> ComparisonGraph | None:
    """The hidden votes nearest to the estimate with which the data would give ``scores``."""
    balance, pairs, hidden = space.balance, space.pairs, space.hidden
    if balance is None or hidden is None or (balance.positive and scores.min() <= 0):
        return None
    weights = space.weights(space.votes)
    rates = space.rates(scores)
    load = balance.load(scores) - pairs.net((rates * (weights - hidden)).sum(axis=0))
    # Keep each pair's total if that will do: it is known better than who won.
    for moves in (("flip",), ("add", "delete"))[: 1 if balance.shares else 2]:
        try:
            found = project(pairs, Region.of(hidden, moves), rates, load, 1e-10)
        except ConvergenceError:
            continue
        # A speck left by rounding would pass for a link, and the ranker would skip its prior.
        wins, losses = found * (found > 1e-9)
        return ComparisonGraph.from_sorted(
            space.items, pairs.first, pairs.second, wins, losses, 0 * wins
        )
    return None


def without_ties(hidden: ComparisonGraph) -> ComparisonGraph:
    """The same weights with each tie split in two, so that all of an estimate can be revised."""
    return hidden.with_counts(*hidden.weights, np.zeros(len(hidden.first)))


class Belief:
    """Scales the visible votes up, then balances them against each round's feedback.

    Attributes
    ----------
    hidden
        The latest estimate of the hidden votes.
    """

    def __init__(self) -> None:
        self.hidden: ComparisonGraph | None = None

    def _guess(self, view: View) -> ComparisonGraph:
        return without_ties(scaled_up(view)) if self.hidden is None else resized(self.hidden, view)

    def _scores(self, view: View, space: Workspace) -> Floats:
        """What the true scores are thought to be, on the scale of the workspace's ranker."""
        estimate, shown = space.start.ranking.scores, view.feedback.over(view.items)
        if space.ranker is view.ranker and (exact := exact_scores(view)) is not None:
            return exact
        return handed_out(estimate, np.lexsort((-estimate, shown.places)))

    def workspace(self, view: View) -> Workspace:
        focus = focus_of(view.goal, view.feedback.over(view.items))
        if view.knowledge.complete:
            return Workspace(view.graph, view.ranker, focus=focus, ranking=view.ranked())
        self.hidden = self._guess(view)
        # A ranker that states no condition is modelled by least squares.
        ranker = HodgeRank() if view.ranker.balance(view.graph) is None else view.ranker
        space = Workspace(view.graph, ranker, self.hidden, focus)
        start, scores = space.start.ranking.scores, self._scores(view, space)
        # Where the estimate cannot bend that far, bend it as far as it goes.
        for share in (1.0, 0.5, 0.25):
            if (revised := balanced(space, start + share * (scores - start))) is not None:
                self.hidden = revised
                return Workspace(view.graph, ranker, revised, focus)
        return space
