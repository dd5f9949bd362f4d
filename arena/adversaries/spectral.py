"""The paper's Algorithm 2: votes rebuilt from a Markov chain that has the target scores."""

from typing import ClassVar

import numpy as np

from arena.adversaries.belief import hidden_total
from arena.adversaries.paper import every_pair, integer_move, strengths, target_scores
from arena.adversaries.search.workspace import laid_out
from arena.model.adversary import Adversary
from arena.model.arrays import Floats
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move
from arena.model.view import View
from arena.solvers.pairs import Pairs
from arena.theory.chains import irreversible_chain, reversible_chain


class _Spectral(Adversary):
    name: ClassVar[str]

    def _chain(self, scores: Floats) -> Floats:
        raise NotImplementedError

    def move(self, view: View) -> Move:
        pairs = every_pair(view, self.name)
        if view.goal_met:
            return Move()
        votes, ties = laid_out(view.graph, pairs)
        return integer_move(view, pairs, votes, self._wanted(view, pairs, votes, ties))

    def unrounded(self, view: View) -> ComparisonGraph:
        """The visible data as reconstruction leaves them, before the Integer step."""
        pairs = every_pair(view, self.name)
        votes, ties = laid_out(view.graph, pairs)
        wins, losses = self._wanted(view, pairs, votes, ties)
        return ComparisonGraph.from_sorted(
            view.items, pairs.first, pairs.second, wins, losses, ties
        )

    def _wanted(self, view: View, pairs: Pairs, votes: Floats, ties: Floats) -> Floats:
        seen, scores = votes + ties / 2, strengths(view)
        balance = view.ranker.balance(view.graph)
        raw = balance is not None and balance.positive and not balance.shares
        whole, hidden = seen, np.zeros_like(seen)
        if not view.knowledge.complete:
            whole = seen * (1 + hidden_total(view) / max(view.graph.comparisons, 1))
            hidden = _reconstruction(self._chain(scores), pairs, whole, raw) - seen
        wanted = _reconstruction(self._chain(target_scores(view, scores)), pairs, whole, raw)
        return np.maximum(wanted - hidden - ties / 2, 0)


def _reconstruction(chain: Floats, pairs: Pairs, weights: Floats, raw: bool) -> Floats:
    """Votes under which the walk is ``chain``: it steps to the winner, so w_ij follows P_ji.

    Each pair keeps its total, or with ``raw`` only all the pairs together do.
    """
    steps = np.stack((chain[pairs.second, pairs.first], chain[pairs.first, pairs.second]))
    if raw:
        counts: Floats = steps * (weights.sum() / steps.sum())
        return counts
    both = steps.sum(axis=0)
    return np.where(both > 0, steps / np.maximum(both, 1e-300) * weights.sum(axis=0), weights)


class Reversible(_Spectral):
    """The paper's attack on RankCentrality (Algorithm 2), with the optimal reversible chain."""

    name: ClassVar[str] = "reversible"

    def _chain(self, scores: Floats) -> Floats:
        return reversible_chain(scores)


class Irreversible(_Spectral):
    """Algorithm 2 with the optimal irreversible chain: exact against markov only."""

    name: ClassVar[str] = "irreversible"

    def _chain(self, scores: Floats) -> Floats:
        return irreversible_chain(scores)
