"""The paper's Algorithm 1, as printed but for its corrected formulas."""

from typing import ClassVar

import numpy as np

from arena.adversaries.belief import exact_scores
from arena.adversaries.paper import (
    every_pair,
    integer_move,
    position_scores,
    target_scores,
)
from arena.adversaries.search.workspace import laid_out
from arena.model.adversary import Adversary
from arena.model.arrays import Floats
from arena.model.balance import Balance
from arena.model.errors import real_number, whole_number
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move
from arena.model.ranking import handed_out
from arena.model.rules import Knowledge
from arena.model.view import View
from arena.rankers import HodgeRank
from arena.solvers.admm import Constraints, Residuals, solve_admm
from arena.solvers.pairs import Pairs


class ADMM(Adversary):
    """The paper's attack on HodgeRank (Algorithm 1): no repair, and a free stand-in for hidden votes.

    Parameters
    ----------
    rho1, rho2
        Penalties on the condition at the published scores, and at the target scores.
    gamma
        The proximal step of the stand-in for the hidden votes.
    tolerance, iterations
        Stop when both relative residuals are this small, or after this many steps.

    Attributes
    ----------
    residuals
        ``iterations``, ``primal``, ``dual`` and ``converged`` of the latest solve.
    """

    name: ClassVar[str] = "admm"

    def __init__(
        self,
        rho1: float = 1.0,
        rho2: float = 1.0,
        gamma: float = 10.0,
        tolerance: float = 1e-9,
        iterations: int = 20_000,
        *,
        knowledge: Knowledge | None = None,
    ) -> None:
        super().__init__(knowledge=knowledge)
        self.rho1 = real_number("rho1", rho1, strict=True)
        self.rho2 = real_number("rho2", rho2, strict=True)
        self.gamma = real_number("gamma", gamma, strict=True)
        self.tolerance = real_number("tolerance", tolerance, strict=True)
        self.iterations = whole_number("iterations", iterations, 1)
        self.reset()

    def reset(self) -> None:
        self.residuals: Residuals | None = None

    def move(self, view: View) -> Move:
        pairs = every_pair(view, self.name)
        if view.goal_met:
            return Move()
        wanted, residuals = self._solve(view, pairs)
        move = integer_move(view, pairs, laid_out(view.graph, pairs)[0], wanted)
        report = (
            f"{residuals.iterations:,} ADMM steps, primal residual {residuals.primal:.1e}, "
            f"dual residual {residuals.dual:.1e}"
        )
        return move.noted(report, "" if residuals.converged else f"ADMM did not converge: {report}")

    def unrounded(self, view: View) -> ComparisonGraph:
        """The visible data as the programme leaves them, before the Integer step."""
        pairs = every_pair(view, self.name)
        wins, losses = self._solve(view, pairs)[0]
        ties = laid_out(view.graph, pairs)[1]
        return ComparisonGraph.from_sorted(
            view.items, pairs.first, pairs.second, wins, losses, ties
        )

    def _solve(self, view: View, pairs: Pairs) -> tuple[Floats, Residuals]:
        votes, ties = laid_out(view.graph, pairs)
        balance, scores = _model(view)

        def condition(at: Floats, fixed: Floats, penalty: float) -> Constraints:
            rates = balance.rates(*pairs.ends(at))
            return Constraints(
                rates, balance.load(at) - pairs.net((rates * fixed).sum(axis=0)), penalty
            )

        wanted, self.residuals = solve_admm(
            pairs,
            votes,
            condition(target_scores(view, scores), ties / 2, self.rho2),
            None if view.knowledge.complete else condition(scores, votes + ties / 2, self.rho1),
            gamma=self.gamma,
            tolerance=self.tolerance,
            iterations=self.iterations,
        )
        return wanted, self.residuals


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
