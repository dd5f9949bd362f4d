"""The paper's Algorithm 2: votes rebuilt from a Markov chain that has the target scores."""

from typing import ClassVar

import numpy as np

from arena.adversaries.hidden_votes import hidden_total
from arena.adversaries.paper import PaperAttack, strengths, target_scores
from arena.model.arrays import Floats
from arena.model.view import View
from arena.solvers.pairs import Pairs
from arena.theory.chains import irreversible_chain, reversible_chain


class _Spectral(PaperAttack):
    """Rebuilds the votes from the target's chain, less the hidden ones from the published one's."""

    def _chain(self, scores: Floats) -> Floats:
        """The paper's InverseEigen."""
        raise NotImplementedError

    def _wanted(self, view: View, pairs: Pairs, votes: Floats, ties: Floats) -> Floats:
        seen, scores = votes + ties / 2, strengths(view)
        balance = view.ranker.balance(view.graph)
        raw = balance is not None and balance.positive and not balance.shares
        whole, hidden = seen, np.zeros_like(seen)
        if not view.knowledge.complete:
            whole = seen * (1 + hidden_total(view) / max(view.graph.comparisons, 1))
            # As in the paper, nothing keeps this estimate from being negative.
            hidden = reconstruction(self._chain(scores), pairs, whole, raw=raw) - seen
        wanted = reconstruction(self._chain(target_scores(view, scores)), pairs, whole, raw=raw)
        return np.maximum(wanted - hidden - ties / 2, 0)


def reconstruction(chain: Floats, pairs: Pairs, weights: Floats, *, raw: bool) -> Floats:
    """Votes under which the walk is ``chain``: it steps to the winner, so w_ij follows P_ji.

    Each pair keeps its total in ``weights``, or with ``raw`` only all the pairs together do.
    """
    steps = np.stack((chain[pairs.second, pairs.first], chain[pairs.first, pairs.second]))
    if raw:
        counts: Floats = steps / steps.sum() * weights.sum()
        return counts
    both = steps.sum(axis=0)
    shares = steps / np.where(both > 0, both, 1)
    # A pair that the chain never crosses has no shares to copy.
    return np.where(both > 0, shares * weights.sum(axis=0), weights)


class Reversible(_Spectral):
    """The paper's attack on RankCentrality (Algorithm 2), with the optimal reversible chain.

    It takes up to 2,000 items.
    """

    name: ClassVar[str] = "reversible"
    uses_records = False

    def _chain(self, scores: Floats) -> Floats:
        return reversible_chain(scores)


class Irreversible(_Spectral):
    """The paper's Algorithm 2 with the optimal irreversible chain: exact against markov only.

    It takes up to 2,000 items.
    """

    name: ClassVar[str] = "irreversible"
    uses_records = False

    def _chain(self, scores: Floats) -> Floats:
        return irreversible_chain(scores)
