"""The paper's Algorithm 1: the least-squares change to the votes that gives the target scores.

Where votes are hidden, it solves jointly for a stand-in for them that explains the published
scores. docs/paper.md lists the formulas that had to be corrected.
"""

from typing import ClassVar

import numpy as np

from arena.adversaries.hidden_votes import exact_scores
from arena.adversaries.paper import PaperAttack, position_scores, target_scores
from arena.model.arrays import Floats
from arena.model.balance import Balance
from arena.model.errors import real_number, whole_number
from arena.model.limits import check_size
from arena.model.moves import Move
from arena.model.ranking import handed_out
from arena.model.rules import Knowledge
from arena.model.view import View
from arena.rankers import HodgeRank
from arena.solvers.admm import Constraints, Residuals, solve_admm
from arena.solvers.pairs import Pairs
from arena.solvers.projection import Region

#: The joint programme takes hundreds of steps where the complete game takes tens.
MAX_JOINT_ITEMS = 300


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
            # An item without votes balances at any score, so the programme is solved in name only.
            move = Move(
                warning="admm passes: the nearest votes with the target scores leave the graph "
                "in pieces. projection and cheapest can go further"
            )
        if self.residuals is None or self.residuals.converged:
            return move.noted(report)
        cause = "the target scores may be infeasible under the rules, or it may need more"
        return move.noted(report, f"ADMM did not converge ({report}): {cause} `iterations`")

    def _wanted(self, view: View, pairs: Pairs, votes: Floats, ties: Floats) -> Floats:
        """Solve for the balance at the target scores and, if votes are hidden, the published."""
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
            scores = handed_out(HodgeRank().scores(view.graph), np.argsort(-scores, kind="stable"))
    if scores is None:
        scores = position_scores(view)
        scores = scores / scores.sum() if balance.positive else scores - scores.mean()
    return balance, scores
