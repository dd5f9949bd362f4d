"""Can deleting a few more voters lift a target level with a rival? ("Deleted voters" in the docs.)

The two items are held together at 0, where they are *the ground*, and all the others settle.
"""

from typing import NamedTuple

import numpy as np

from arena.audit.bounds.laws import GapLaw, HodgeLaw
from arena.audit.bounds.network import Network
from arena.audit.bounds.supply import SLACK
from arena.audit.bounds.voters.choices import Choice
from arena.model.arrays import Bools, Floats, Ints, sum_by
from arena.search.voters.electorate import Electorate, numbered
from arena.solvers.pairs import Pairs

#: The bound needs a row of pairs for each voter, and inverses.
_MOST_CELLS, _MOST_ITEMS = 6_000_000, 300
#: An inverse is trusted up to this scaled trace, and both matrices are widened by this share.
_WORST_CONDITION, _WIDENING = 1e7, 1e-6
_NEWTON_STEPS, _RADIUS_TRIES, _WIDEST_RADIUS = 8, 6, 6.0


def can_bound(network: Network, electorate: Electorate) -> bool:
    cells = len(electorate) * (len(network.pairs) + network.pairs.size)
    return (
        isinstance(network.law, GapLaw)
        and 2 < network.pairs.size <= _MOST_ITEMS
        and cells <= _MOST_CELLS
    )


class Fit(NamedTuple):
    """The other items' scores once some voters are deleted.

    The last four have a row for the votes that are left, then one for what deleting a voter of
    each group adds: to the target's weighted balance, to the others' imbalances, to the slopes of
    the first in their scores, and to the weights of the ground's pairs in the first.
    """

    scores: Floats
    totals: Floats
    lifts: Floats
    gains: Floats
    imbalances: Floats
    slopes: Floats
    on_ground: Floats


class Finding(NamedTuple):
    """The groups that may be in a successful deletion, and the one that most needs deciding."""

    possible: Bools
    doubtful: int
    radius: Floats | None = None


class DeletionBound:
    """The bound for one network, target and rival."""

    def __init__(self, network: Network, electorate: Electorate, target: int, rival: int) -> None:
        assert isinstance(network.law, GapLaw)
        self._law, self._rounding = network.law, network.rounding
        size, pairs = network.pairs.size - 2, network.pairs
        others = np.delete(np.arange(size + 2), [target, rival])
        place = np.full(size + 2, size)
        place[others] = np.arange(size)
        ends = place[pairs.first], place[pairs.second]
        # Every other item gets a pair with the ground, and so does the ground itself, last of all.
        low = np.concatenate((np.minimum(*ends), np.arange(size + 1)))
        high = np.concatenate((np.maximum(*ends), np.full(size + 1, size)))
        merged, samples = numbered(low, high)
        self._pairs = Pairs(size + 1, low[samples[:-1]], high[samples[:-1]])
        self._ground = merged[len(pairs) : -1]
        self._incidence = self._pairs.gaps(np.eye(size + 1)[:, :size])

        keys = pairs.first * pairs.size + pairs.second
        rows = np.searchsorted(keys, electorate.ends[0] * pairs.size + electorate.ends[1])
        pair = np.concatenate((np.arange(len(pairs)), rows[electorate.tally]))
        row = np.concatenate((np.zeros(len(pairs), np.int64), electorate.group + 1))
        counts = np.hstack(
            (network.weights, -np.array(electorate.tallies.weights)[:, electorate.tally])
        )
        turned = ((ends[0] > ends[1]) | ((pairs.first == target) & (pairs.second == rival)))[pair]
        counts = np.where(turned, counts[::-1], counts)

        def table(chosen: Bools | slice, column: Ints, width: int) -> Floats:
            cells, length = row[chosen] * width + column[pair[chosen]], len(electorate) + 1
            sums = [sum_by(cells, side[chosen], length * width) for side in counts]
            return np.array(sums).reshape(2, length, width)

        wins, losses = table(slice(None), merged, len(samples))[:, :, :-1]
        self._wins, self._totals = wins, wins + losses
        self._net_wins = wins @ self._incidence
        with_target = ((pairs.first == target) | (pairs.second == target))[pair]
        #: Each other item's wins and losses against the target, and last the rival's.
        self._against_target = table(with_target, low, size + 1)
        self.start = network.scores[others] - network.scores[[target, rival]].mean()

    def fitted(self, deleted: Ints, start: Floats) -> Fit | None:
        """Any scores will do, but the bound is highest at those that balance."""
        law, incidence, left = self._law, self._incidence, np.concatenate(([0], deleted + 1))
        wins, totals = self._wins[left].sum(axis=0), self._totals[left].sum(axis=0)
        scores = start
        for step_number in range(_NEWTON_STEPS):
            gaps = incidence @ scores
            tangents = law.tangents(gaps)
            if (inverse := self._inverse(totals * tangents)) is None:
                return None
            step = inverse @ (law.flows(wins, totals - wins, gaps, 0 * gaps) @ incidence)
            if np.abs(step).max() < 2e-3 or step_number == _NEWTON_STEPS - 1:
                break
            scores = scores + np.clip(step, -1, 1)

        def rows(table: Floats) -> Floats:
            return np.vstack((table[left].sum(axis=0), table[1:]))

        won, lost = map(rows, self._against_target)
        on_target, ground = (won + lost)[:, :-1], self._ground
        lifts = incidence @ (inverse @ (on_target[0] * tangents[ground]))
        zero, one = np.zeros(len(gaps)), np.ones(len(gaps))
        per_vote, per_win = law.flows(zero, one, gaps, zero), law.flows(one, -one, zero, zero)[0]
        both = self._totals @ np.hstack(
            [w[:, None] * incidence for w in (per_vote, lifts * tangents)]
        )
        imbalances, slopes = np.hsplit(rows(both), 2)
        imbalances = imbalances + per_win * rows(self._net_wins)
        potentials = lifts[ground]
        own_gaps = np.append(scores, 0)
        gains = imbalances @ potentials - law.flows(won, lost, own_gaps, 0 * own_gaps).sum(axis=1)
        on_ground = rows(self._totals[:, ground]) * potentials - on_target
        slopes = slopes - on_target * tangents[ground]
        return Fit(scores, totals, lifts, gains, imbalances, slopes, on_ground)

    def examine(self, fit: Fit, free: Ints, most: int, radius: Floats | None = None) -> Finding:
        """Suppose that at most ``most`` more voters go, up to ``free`` of each group.

        ``radius`` is a guess at how far each gap can then move.
        """
        choice = Choice(free, most)
        fewest = np.maximum(fit.totals - choice.largest(-self._totals), 0)
        gaps, linear = self._incidence @ fit.scores, isinstance(self._law, HodgeLaw)
        if radius is None or linear:
            radius = np.zeros(len(gaps))
        for _ in range(_RADIUS_TRIES):
            inverses = self._inverses(fit, fewest, gaps, radius, choice)
            if inverses is None or linear:
                break
            reach = self._reach(fit, *inverses, choice)
            if (reach < radius).all():
                inverses, radius = self._inverses(fit, fewest, gaps, reach, choice), reach
                break
            inverses, radius = None, np.maximum(radius, 1.25 * reach + 1e-6)
            if not radius.max() < _WIDEST_RADIUS:
                break
        if inverses is None:
            sizes = (fit.imbalances[1:] ** 2).sum(axis=1) - 0.1 * self._totals[1:].sum(axis=1)
            return Finding(free > 0, int(np.where(free > 0, sizes, -1).argmax()))
        bending = (
            0 * inverses[0]
            if linear
            else self._bending(fit, fewest, gaps, radius, np.add(*inverses), choice)
        )
        possible, doubtful = self._candidates(fit, *inverses, bending, choice)
        return Finding(np.isin(np.arange(len(free)), possible), doubtful, 1.15 * radius)

    def _laplacian(self, conductances: Floats) -> Floats:
        matrix = self._pairs.dense(-conductances, -conductances)
        np.fill_diagonal(matrix, self._pairs.degree(conductances))
        return matrix[:-1, :-1]

    def _inverse(self, conductances: Floats) -> Floats | None:
        matrix = self._laplacian(conductances)
        try:
            inverse = np.linalg.inv(matrix).astype(np.float64)
        except np.linalg.LinAlgError:
            return None
        return inverse if np.abs(np.diag(inverse)) @ np.diag(matrix) < _WORST_CONDITION else None

    def _secants(self, gaps: Floats, radius: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest mean slope over any shift within the radius."""
        law = self._law
        least = np.minimum(law.least_secants(gaps, radius), law.least_secants(-gaps, radius))
        near, far = (law.steepest(gaps - part * radius, gaps + part * radius) for part in (0.5, 1))
        return least * (1 - _WIDENING), (near + far) / 2 * (1 + _WIDENING)

    def _inverses(
        self, fit: Fit, fewest: Floats, gaps: Floats, radius: Floats, choice: Choice
    ) -> tuple[Floats, Floats] | None:
        """The middle of the range that holds the edited network's inverse, and half its width."""
        least, greatest = self._secants(gaps, radius)
        if (weak := self._inverse(fewest * least)) is None:
            return None
        strong = self._inverse(fit.totals * greatest) if choice.compared else 0 * weak
        return None if strong is None else ((weak + strong) / 2, (weak - strong) / 2)

    def _reach(self, fit: Fit, middle: Floats, doubt: Floats, choice: Choice) -> Floats:
        """How far each gap can move, if all stay within the radius that gave these inverses."""
        pushes, incidence = fit.imbalances, self._incidence
        size = choice.highest(np.zeros(len(pushes)), [(pushes, doubt, pushes)])[0]
        spread: Floats = np.sqrt(np.abs(size * ((incidence @ doubt) * incidence).sum(axis=1)))
        if not choice.compared:
            return 2 * spread * (1 + SLACK) + 1e-9
        shifts = pushes @ middle @ incidence.T
        up, down = choice.largest(shifts) + shifts[0], choice.largest(-shifts) - shifts[0]
        reach: Floats = (np.maximum(up, down) + spread) * (1 + SLACK) + 1e-9
        return reach

    def _bending(
        self, fit: Fit, fewest: Floats, gaps: Floats, radius: Floats, weak: Floats, choice: Choice
    ) -> Floats:
        """A quadratic form in the imbalances that exceeds what the curve's bends gain."""
        law, ground = self._law, self._ground

        def least_bend(gaps: Floats) -> Floats:
            near, far = (
                law.least_bends(gaps - part * radius, gaps + part * radius) for part in (0.4, 1)
            )
            return 0.32 * near + 0.18 * far

        bends = np.array([least_bend(gaps), -least_bend(-gaps)])
        weights = np.array([fewest, fit.totals]) * fit.lifts
        weights[0, ground] = fit.on_ground[0] - choice.largest(-fit.on_ground)
        weights[1, ground] = fit.on_ground[0] + choice.largest(fit.on_ground)
        harm = np.maximum((-weights[:, None] * bends).max(axis=(0, 1)), 0)
        least, greatest = (secants[ground] for secants in self._secants(gaps, radius))
        weakest, strongest = fewest[ground] * least, fit.totals[ground] * greatest
        per_vote = (np.abs(fit.lifts[ground] - 0.5) + 0.5) * np.abs(bends[:, ground]).max(axis=0)
        ratio = np.minimum(harm[ground] / np.maximum(weakest, 1e-100), per_vote / least).max()
        # On the ground's pairs, the mean shift is known exactly; only the spread about it is not.
        harm[ground] = ratio * strongest
        form = self._laplacian(harm) - ratio * np.outer(strongest, strongest) / strongest.sum()
        root = np.linalg.cholesky(weak)
        worst = max(float(np.linalg.eigvalsh(root.T @ form @ root)[-1]), 0)
        bending: Floats = (worst * weak + ratio / weakest.sum()) * (1 + _WIDENING)
        return bending

    def _candidates(
        self, fit: Fit, middle: Floats, doubt: Floats, bending: Floats, choice: Choice
    ) -> tuple[Ints, int]:
        """The groups that the bound cannot rule out, and the one that gains most."""
        pushes, slopes, nothing = fit.imbalances, fit.slopes, np.zeros(len(fit.gains))
        sizes = [abs(choice.highest(nothing, [(v, doubt, v)])[0]) + 1e-12 for v in (pushes, slopes)]
        balance = float(np.clip(np.sqrt(sizes[0] / sizes[1]), 1e-3, 1e3))
        forms = [
            (pushes, doubt / (2 * balance) + bending, pushes),
            (slopes, doubt * balance / 2, slopes),
            (slopes, -middle, pushes),
        ]
        highest, values = choice.highest(fit.gains, forms)
        highest += self._rounding(fit.scores) * (1 + float(np.abs(fit.lifts).max()))
        highest += SLACK * (abs(fit.gains[0]) + np.sqrt(sizes[0] * sizes[1]))
        # With a given voter among them, the last of the best is left out.
        displaced = choice.total(values, choice.most) - choice.total(values, choice.most - 1)
        ruled_out = highest + np.minimum(values - displaced, 0) < 0
        possible = choice.groups[~ruled_out]
        if not len(possible) and not highest < 0:
            possible = choice.groups[[values.argmax()]]  # Deleting nobody more is not ruled out.
        return possible, int(choice.groups[values.argmax()])
