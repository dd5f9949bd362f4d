"""Can deleting a few more voters lift a target level with a rival? See "Deleted voters"."""

from typing import NamedTuple

import numpy as np

from arena.audit.bounds.laws import HodgeLaw
from arena.audit.bounds.supply import SLACK
from arena.audit.bounds.voters.choices import Choice
from arena.audit.bounds.voters.merged import Fit, Merged
from arena.model.arrays import Floats

#: Both ends of the range of conductances are widened by this share, for the inverses' errors.
_WIDENING = 1e-6
_RADIUS_TRIES, _WIDEST_RADIUS = 6, 5.0


class Finding(NamedTuple):
    """A success needs ``highest`` to reach 0. ``values`` has each voter's part in it."""

    highest: float
    values: Floats
    radius: Floats


class DeletionBound:
    """The target's weighted balance to first order, and a quadratic form that covers the rest."""

    def __init__(self, merged: Merged, choice: Choice, totals: Floats) -> None:
        """``totals`` has each pair's votes before the voters of this choice go."""
        self._merged, self._choice = merged, choice
        self._fewest, self._most = np.maximum(totals - choice.largest(-merged.totals), 0), totals
        if choice.heavy_range[0]:
            self._most = np.maximum(totals + choice.largest(merged.totals), self._fewest)

    def examine(self, fit: Fit, radius: Floats | None = None) -> Finding | None:
        """None if the scores may move too far. ``radius`` is a guess at how far each gap can."""
        gaps = self._merged.incidence @ fit.scores
        if isinstance(self._merged.law, HodgeLaw):
            if (inverses := self._inverses(gaps, 0 * gaps)) is None:
                return None
            return Finding(*self._highest(fit, *inverses, 0 * inverses[0]), 0 * gaps)

        radius, finding = np.zeros(len(gaps)) if radius is None else radius, None
        inverses = self._inverses(gaps, radius)
        for _ in range(_RADIUS_TRIES):
            if inverses is None:
                break
            reach = self._reach(fit, *inverses)
            # Once the gaps are known to stay within one radius, its reach is another.
            proven = finding is not None or bool((reach < radius).all())
            room = reach.sum() < 0.8 * radius.sum()
            radius = np.minimum(radius, reach) if proven else np.maximum(radius, 1.3 * reach + 1e-6)
            if not radius.max() < _WIDEST_RADIUS:
                break
            inverses = self._inverses(gaps, radius)
            if proven and inverses is not None:
                bending = self._bending(fit, gaps, radius, np.add(*inverses))
                finding = Finding(*self._highest(fit, *inverses, bending), 1.2 * radius)
                if finding.highest < 0 or not room:
                    break
        return finding

    def _secants(self, gaps: Floats, radius: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest mean slope over any shift within the radius."""
        law = self._merged.law
        least = np.minimum(law.least_secants(gaps, radius), law.least_secants(-gaps, radius))
        near, far = (law.steepest(gaps - part * radius, gaps + part * radius) for part in (0.5, 1))
        return least * (1 - _WIDENING), (near + far) / 2 * (1 + _WIDENING)

    def _inverses(self, gaps: Floats, radius: Floats) -> tuple[Floats, Floats] | None:
        """The middle of the range that holds the edited network's inverse, and half its width."""
        least, greatest = self._secants(gaps, radius)
        if (weak := self._merged.inverse(self._fewest * least)) is None:
            return None
        strong = self._merged.inverse(self._most * greatest) if self._choice.compared else 0 * weak
        return None if strong is None else ((weak + strong) / 2, (weak - strong) / 2)

    def _reach(self, fit: Fit, middle: Floats, doubt: Floats) -> Floats:
        """How far each gap can move, if all stay within the radius that gave these inverses."""
        pushes, incidence = fit.imbalances, self._merged.incidence
        size = _highest_form(fit, self._choice, 0 * fit.gains, [(pushes, doubt, pushes)])[0]
        spread: Floats = np.sqrt(np.abs(size * ((incidence @ doubt) * incidence).sum(axis=1)))
        if not self._choice.compared:
            return 2 * spread * (1 + SLACK) + 1e-9
        shifts = pushes @ middle @ incidence.T
        up, down = (
            self._choice.largest(shifts) + shifts[0],
            self._choice.largest(-shifts) - shifts[0],
        )
        spread += np.abs(fit.loose @ middle @ incidence.T)
        reach: Floats = (np.maximum(up, down) + spread) * (1 + SLACK) + 1e-9
        return reach

    def _bending(self, fit: Fit, gaps: Floats, radius: Floats, weak: Floats) -> Floats:
        """A quadratic form in the imbalances that exceeds what the curve's bends gain."""
        law, ground = self._merged.law, self._merged.ground

        def least_bend(gaps: Floats) -> Floats:
            near, far = (
                law.least_bends(gaps - part * radius, gaps + part * radius) for part in (0.4, 1)
            )
            return 0.32 * near + 0.18 * far

        bends = np.array([least_bend(gaps), -least_bend(-gaps)])
        weights = np.array([self._fewest, self._most]) * fit.lifts
        weights[0, ground] = fit.on_ground[0] - self._choice.largest(-fit.on_ground)
        weights[1, ground] = fit.on_ground[0] + self._choice.largest(fit.on_ground)
        harm = np.maximum((-weights[:, None] * bends).max(axis=(0, 1)), 0)
        least, greatest = (secants[ground] for secants in self._secants(gaps, radius))
        weakest, strongest = self._fewest[ground] * least, self._most[ground] * greatest
        per_vote = (np.abs(fit.lifts[ground] - 0.5) + 0.5) * np.abs(bends[:, ground]).max(axis=0)
        ratios = np.minimum(harm[ground] / np.maximum(weakest, 1e-100), per_vote / least)
        root, forms = np.linalg.cholesky(weak), []
        for ratio in np.array([0, 1, 2]) * np.median(ratios):
            # This part of the harm goes by the ground's conductances, and under those the mean
            # shift is known exactly. Only the spread about it is charged.
            weights = harm.copy()
            rest = np.where(ratios <= ratio, 0, harm[ground] - ratio * weakest)
            weights[ground] = rest + ratio * strongest
            form = self._merged.laplacian(weights)
            form -= ratio * np.outer(strongest, strongest) / strongest.sum()
            worst = max(float(np.linalg.eigvalsh(root.T @ form @ root)[-1]), 0)
            forms.append((worst * weak + ratio / weakest.sum()) * (1 + _WIDENING))
        pushes = fit.imbalances[self._choice.groups + 1]
        spread = pushes.T @ pushes
        bending: Floats = min(forms, key=lambda form: float((form * spread).sum()))
        return bending

    def _highest(
        self, fit: Fit, middle: Floats, doubt: Floats, bending: Floats
    ) -> tuple[float, Floats]:
        pushes, slopes, some = fit.imbalances, fit.slopes, self._choice.groups[:1000] + 1
        sizes = [abs(((v[some] @ doubt) * v[some]).sum()) + 1e-12 for v in (pushes, slopes)]
        balance = float(np.clip(np.sqrt(sizes[0] / sizes[1]), 1e-3, 1e3))
        forms = [
            (pushes, doubt / (2 * balance) + bending, pushes),
            (slopes, doubt * balance / 2, slopes),
            (slopes, -middle, pushes),
        ]
        highest, values = _highest_form(fit, self._choice, fit.gains, forms)
        highest += self._merged.rounding(fit.scores) * (1 + float(np.abs(fit.lifts).max()))
        highest += SLACK * (abs(fit.gains[0]) + np.abs(values).max() * self._choice.most)
        return highest, values


def _highest_form(
    fit: Fit, choice: Choice, linear: Floats, forms: list[tuple[Floats, Floats, Floats]]
) -> tuple[float, Floats]:
    """`Choice.highest`, with the loose part of the imbalances at its worst."""
    crossed, own = np.zeros(len(linear)), np.zeros(len(linear))
    for left, matrix, right in forms if fit.loose.any() else ():
        pull = matrix @ fit.loose
        crossed += left @ pull * (right is fit.imbalances) + right @ pull * (left is fit.imbalances)
        own[0] += abs(fit.loose @ pull) * (left is right is fit.imbalances)
    return choice.highest(linear + np.abs(crossed) + own, forms)
