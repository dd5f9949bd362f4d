"""Fit Bradley-Terry's scores, and the effects of any controls, by maximum likelihood.

*Controls* are covariates of a vote. Without them the counts are enough. With them it is a logistic
regression on single votes, which Newton's method solves starting from the fit without controls.
A *point* is the vector of parameters: the scores, followed by the controls' effects.
"""

from functools import partial

import attrs
import numpy as np

from arena.model.arrays import Bools, Floats
from arena.model.display import listed
from arena.model.errors import ConvergenceError, InputError
from arena.model.graph import ComparisonGraph
from arena.rankers.base import pairs_of
from arena.solvers.logistic import (
    Curvature,
    Information,
    Regression,
    likelihood_pull,
    prior_pull,
    swept,
)
from arena.solvers.newton import equilibrium, line_search

#: Newton steps. If the first limit is reached, an effect is taken to be running off to infinity.
_STEPS, _STEPS_WITH_PRIOR = 30, 200
#: After a step this short in log odds, the curvature has hardly changed and is used again.
_SHORT_STEP = 0.1
_TOLERANCE = 1e-9


@attrs.frozen(eq=False)
class BradleyTerryFit:
    """The most likely scores and effects.

    Attributes
    ----------
    point
        The scores, then the controls' effects. The prior's opponent, if any, scores 0.
    prior, effects_prior
        Whether each item, and each control, has one virtual tie.
    pair_weight
        What one vote on each pair counts for; None for 1.
    regression
        The votes with their controls and before ``pair_weight``; None without controls.
    """

    graph: ComparisonGraph
    point: Floats
    prior: bool
    pair_weight: Floats | None
    regression: Regression | None = None
    effects_prior: bool = False
    warnings: tuple[str, ...] = ()

    @property
    def scores(self) -> Floats:
        """The log strengths, with mean 0."""
        scores = self.point[: len(self.graph.items)]
        return scores - float(scores.sum()) / len(scores)

    @property
    def effects(self) -> Floats:
        return self.point[len(self.graph.items) :]

    def information(self, power: int = 1) -> tuple[Information, Floats | None]:
        """The votes' Fisher information at ``pair_weight ** power``, and the prior's by item."""
        pairs, graph = pairs_of(self.graph), self.graph
        weight = None if self.pair_weight is None else self.pair_weight**power
        from_prior = prior_pull(self.point[: pairs.size])[1] if self.prior else None
        if self.regression is None:
            by_pair = likelihood_pull(*graph.weights, pairs.gaps(self.point))[1]
            by_pair = by_pair if weight is None else by_pair * weight
            return Information(by_pair, np.zeros((pairs.size, 0)), np.zeros((0, 0))), from_prior
        votes = self.regression if weight is None else self.regression.reweighted(weight)
        information = _slopes(votes, self.point, False, self.effects_prior, curved=True)[1]
        assert information is not None
        return information, from_prior


def fitted(
    graph: ComparisonGraph,
    prior: bool,
    may_use_prior: bool,
    reweight: float | None,
    start: Floats | None = None,
) -> BradleyTerryFit:
    """Fit a graph. ``prior`` puts one on the items; ``may_use_prior`` permits one on controls."""
    counts, weight = graph, None
    if reweight is not None:
        # Scaled so that a vote on a pair with few votes counts 1, as the prior's tie does.
        weight = reweight / np.maximum(graph.wins + graph.losses + graph.ties, reweight)
        counts = graph.with_counts(graph.wins * weight, graph.losses * weight, graph.ties * weight)
    plain = BradleyTerryFit(graph, _from_counts(counts, prior, start), prior, weight)
    return _with_controls(plain, may_use_prior) if graph.control_names else plain


def _is_dense(graph: ComparisonGraph) -> bool:
    """Whether many pairs are compared, with counts that are small enough for Newman's iteration."""
    size = len(graph.items)
    return 20 <= size <= 5000 and 6 * len(graph.first) >= size**2 and graph.comparisons <= 10**9


def _from_counts(graph: ComparisonGraph, prior: bool, start: Floats | None) -> Floats:
    """The scores without controls: by Newman's iteration if that is quick, or else by Newton's."""
    pairs, (wins, losses) = pairs_of(graph), graph.weights
    if not prior and _is_dense(graph):
        start, settled = swept(graph.to_matrix(ties=True), start)
        if settled:
            return start
    if start is None:
        won = pairs.at_first(wins) + pairs.at_second(losses)
        start = np.log((won + 1) / (pairs.at_first(losses) + pairs.at_second(wins) + 1))
    pull = partial(likelihood_pull, wins, losses)
    return equilibrium(pairs, pull, prior_pull if prior else None, start, name="bradley-terry")


def _with_controls(plain: BradleyTerryFit, may_use_prior: bool) -> BradleyTerryFit:
    """Refit with the controls, and warn of any whose effect the votes do not determine."""
    graph, prior, weight = plain.graph, plain.prior, plain.pair_weight
    names = graph.control_names
    assert graph.records is not None
    rows = graph.records.written_out.rows
    if rows.controls is None:
        rows = attrs.evolve(rows, controls=np.zeros((len(rows), len(names))))
    regression = Regression.of(pairs_of(graph), rows)
    votes = regression if weight is None else regression.reweighted(weight)
    start, warnings, effects_prior = np.append(plain.point, np.zeros(len(names))), [], False
    try:
        point, confounded = _newton(votes, start, prior, effects_prior=False)
    except ConvergenceError:
        cause = "the controls predict some votes perfectly, so their weights have no finite value"
        if not may_use_prior:
            raise InputError(f"these votes have no ranking without the prior: {cause}") from None
        point, confounded = _newton(votes, start, prior, effects_prior=True)
        effects_prior = True
        warnings.append(f"{cause}; a prior was used: each control has one virtual tie")
    if constant := [name for name, widest in zip(names, votes.widest, strict=True) if not widest]:
        warnings.append(f"these controls are equal on both sides of every vote: {listed(constant)}")
    if mixed := [names[at] for at in np.flatnonzero(confounded & (votes.widest > 0))]:
        warnings.append(
            "the votes cannot tell these controls from each other or from the items, so their "
            f"weights, and perhaps the scores, are arbitrary: {listed(mixed)}"
        )
    return BradleyTerryFit(graph, point, prior, weight, regression, effects_prior, tuple(warnings))


def _slopes(
    votes: Regression, point: Floats, prior: bool, effects_prior: bool, *, curved: bool
) -> tuple[Floats, Information | None]:
    """The gradient and information with the priors. The caller adds the items' prior curvature."""
    size = votes.pairs.size
    gradient, information = votes.slopes(point, curved=curved)
    if prior:
        gradient[:size] += prior_pull(point[:size])[0]
    if effects_prior:
        pull, stiffness = prior_pull(point[size:] * votes.widest)
        gradient[size:] += pull * votes.widest
        if information is not None:
            information.controls[np.diag_indices(len(pull))] += stiffness * votes.widest**2
    return gradient, information


def _newton(
    votes: Regression, point: Floats, prior: bool, *, effects_prior: bool
) -> tuple[Floats, Bools]:
    """The most likely point, and which controls are confounded."""
    size, steps = votes.pairs.size, _STEPS_WITH_PRIOR if effects_prior else _STEPS
    in_log_odds = np.concatenate((np.ones(size), votes.widest))

    def curvature_at(information: Information, basis: Floats | None) -> Curvature:
        from_prior = prior_pull(point[:size])[1] if prior else None
        return Curvature(votes.pairs, information, from_prior, basis)

    def slope_at(share: float) -> tuple[float, tuple[Floats, Information | None]]:
        found = _slopes(votes, point + share * step, prior, effects_prior, curved=new_curvature)
        return -float(found[0] @ step), found

    gradient, information = _slopes(votes, point, prior, effects_prior, curved=True)
    assert information is not None
    curvature, before = curvature_at(information, None), np.inf
    confounded = curvature.confounded
    for _ in range(steps):
        step = curvature.solve(gradient)
        length = float(np.abs(step * in_log_odds).max())
        if length < _TOLERANCE:
            return point + step, confounded
        if not np.isfinite(length):
            break
        new_curvature = length > min(_SHORT_STEP, before / 10)
        before = length
        share, (gradient, information) = line_search(slope_at, -float(gradient @ step))
        point = point + share * step
        if information is not None:
            curvature = curvature_at(information, curvature.basis)
    raise ConvergenceError(f"bradley-terry with controls did not converge in {steps} Newton steps")
