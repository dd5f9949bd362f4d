"""The paper's two attacks, which round the fractional votes that would give the target scores.

Algorithm 1, `ADMM`, takes the nearest such votes under HodgeRank. Algorithm 2, `Reversible` and
`Irreversible`, rebuilds the votes from a Markov chain. docs/paper.md lists the corrected formulas.
"""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from arena.adversaries.hidden_votes import exact_scores, hidden_total
from arena.adversaries.planning import affordable, whole_votes
from arena.model.adversary import Adversary
from arena.model.arrays import Floats
from arena.model.errors import check_size, real_number, whole_number
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move, move_for_change
from arena.model.ranker import Balance
from arena.model.ranking import reassigned_scores
from arena.model.rules import Knowledge
from arena.model.view import View
from arena.rankers import HodgeRank
from arena.rankers.scales import log_strengths
from arena.search.workspace import graph_on, laid_out
from arena.solvers.pairs import Pairs, all_pairs
from arena.solvers.projection import Constraints, Region, Residuals, solve_admm
from arena.theory.chains import irreversible_chain, reversible_chain

#: The paper's attacks work on every ordered pair, compared or not.
MAX_PAPER_ITEMS = 2000
#: With hidden votes, ADMM takes hundreds of steps where it would take tens.
MAX_JOINT_ITEMS = 300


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
        return graph_on(view.items, pairs, self._wanted(view, pairs, votes, ties), ties)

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


class ADMM(PaperAttack):
    """The paper's attack on HodgeRank (Algorithm 1), assuming hidden votes that suit it.

    It takes up to 2,000 items, or 300 where votes are hidden. The penalties and the step
    decide how soon the solver arrives, not where.

    Parameters
    ----------
    rho1, rho2
        Penalties on the condition at the published scores, and at the target scores.
    gamma
        The proximal step of the stand-in for the hidden votes.
    tolerance, iterations
        Stop when both relative residuals are this small, or else warn after this many steps.

    Attributes
    ----------
    residuals
        ``iterations``, ``primal``, ``dual`` and ``converged`` of the latest solve.
    """

    name: ClassVar[str] = "admm"
    uses_records = False

    def __init__(
        self,
        rho1: float = 1.0,
        rho2: float = 1.0,
        gamma: float = 1e6,
        tolerance: float = 1e-10,
        iterations: int = 10_000,
        *,
        knowledge: Knowledge | None = None,
    ) -> None:
        """Raises `InputError` unless every option is positive."""
        super().__init__(knowledge=knowledge)
        self.rho1 = real_number("rho1", rho1, strict=True)
        self.rho2 = real_number("rho2", rho2, strict=True)
        self.gamma = real_number("gamma", gamma, strict=True)
        self.tolerance = real_number("tolerance", tolerance, strict=True)
        self.iterations = whole_number("iterations", iterations, 1)
        self.reset()

    def reset(self) -> None:
        self.residuals: Residuals | None = None

    def _check_size(self, view: View) -> None:
        if not view.knowledge.complete:
            remedy = "Its joint programme works on every pair; use projection or adaptive."
            check_size("items for admm with hidden votes", len(view.items), MAX_JOINT_ITEMS, remedy)
        super()._check_size(view)

    def _rounded(self, view: View) -> Move:
        """Pass if the answer splits the graph, and warn if the solver did not converge."""
        move, report = super()._rounded(view), str(self.residuals)
        groups = view.graph.structure.group_count
        if view.knowledge.complete and view.graph.apply(move).structure.group_count > groups:
            # An item with no votes satisfies the equations at any score, so this is no solution.
            move = Move(
                warning="admm passes: the nearest votes with the target scores leave the graph "
                "in pieces. projection and cheapest can go further"
            )
        if self.residuals is None or self.residuals.converged:
            return move.noted(report)
        cause = "the target scores may be infeasible under the rules, or it may need more"
        return move.noted(report, f"ADMM did not converge ({report}): {cause} `iterations`")

    def _wanted(self, view: View, pairs: Pairs, votes: Floats, ties: Floats) -> Floats:
        """Solve for the target scores and, if votes are hidden, for the published ones too."""
        balance, scores = _model(view)

        def condition(at: Floats, fixed: Floats, penalty: float) -> Constraints:
            rates = balance.rates(*pairs.ends(at))
            load = balance.load(at) - pairs.net((rates * fixed).sum(axis=0))
            return Constraints(rates, load, penalty)

        wanted, self.residuals = solve_admm(
            pairs,
            Region.of(votes, view.rules.moves),
            condition(target_scores(view, scores), ties / 2, self.rho2),
            None if view.knowledge.complete else condition(scores, votes + ties / 2, self.rho1),
            gamma=self.gamma,
            tolerance=self.tolerance,
            iterations=self.iterations,
        )
        return wanted


def _model(view: View) -> tuple[Balance, Floats]:
    """The condition to solve and the paper's θ_R; hodge's where the ranker's is not linear."""
    balance, scores = view.ranker.balance(view.graph), exact_scores(view)
    if balance is None or balance.shares:
        balance = HodgeRank().balance(view.graph)
        if scores is not None:
            order = np.argsort(-scores, kind="stable")
            scores = reassigned_scores(HodgeRank().scores(view.graph), order)
    if scores is None:
        scores = position_scores(view)
        scores = scores / scores.sum() if balance.positive else scores - scores.mean()
    return balance, scores


class _Spectral(PaperAttack):
    """Algorithm 2: the votes of the target scores' Markov chain, less the estimated hidden ones."""

    _chain: Callable[[Floats], Floats]  # The paper's InverseEigen.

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
    _chain = staticmethod(reversible_chain)


class Irreversible(_Spectral):
    """The paper's Algorithm 2 with the optimal irreversible chain: exact against markov only.

    It takes up to 2,000 items.
    """

    name: ClassVar[str] = "irreversible"
    uses_records = False
    _chain = staticmethod(irreversible_chain)


def position_scores(view: View) -> Floats:
    """The paper's stand-in for unpublished scores: (n - position + 1) / n."""
    size, order = len(view.items), view.feedback.over(view.items).best_first
    return reassigned_scores(np.arange(1, size + 1) / size, order)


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
    return reassigned_scores(scores, view.items.locate(order))
