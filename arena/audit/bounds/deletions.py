"""Can deleting a few voters lift a target level with a rival? ("Deleted voters" in docs/proof.md)

Hold the target t and the rival r together at score 0, as the *ground*, and let the other items
balance (see `flows`) under the votes that are left. Then t ends at least level with r only if its
imbalance there is at least 0. `GroundedNetwork` linearises that imbalance at some scores p.
`DeletionBound` covers the error of doing so with a quadratic form in the choice of voters, given a
*radius* that bounds how far each pair's score gap moves. If the sum is negative for every choice,
no choice succeeds. Where the scores can move too far for that, `slices` divides the choices.

A *table* has a row for the votes that are left, and then a row for each group of identical voters,
which holds what deleting one of them adds.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from arena.audit.bounds.flows import GapLaw, HodgeLaw, Network
from arena.audit.bounds.supply import SLACK, Form, Selection
from arena.model.arrays import Bools, Floats, Ints, sum_by
from arena.search.voters.electorate import Electorate, numbered
from arena.solvers.pairs import Pairs

#: The bound applies up to this many cells in a table (groups times pairs), and this many items.
_MOST_CELLS, _MOST_ITEMS = 6_000_000, 300
#: An inverse is trusted while its trace, scaled to a unit diagonal, is below this.
_WORST_CONDITION = 1e7
#: Both ends of the range of conductances are widened by this share, for the inverses' errors.
_WIDENING = 1e-6
_NEWTON_STEPS, _RADIUS_TRIES, _WIDEST_RADIUS = 8, 6, 5.0
#: The distance between slices, in standard errors of the scores, and the most on each side.
_SLICE_STEP, _MOST_SLICES = 4.0, 12
#: A line is worth slicing along if it carries this share of the variance of the voters' effects.
_DOMINANT = 0.25


class Linearisation(NamedTuple):
    """The target's imbalance to first order, about some scores p of the other items.

    Attributes
    ----------
    totals, lifts
        For each pair: the votes S′_ij that are left, and the difference x_ij of the potentials.
    gains, imbalances, slopes
        The tables of x·B′(p), of the other items' imbalances b, and of a = L′x.
    ground_weights
        The table of S′_ij x_ij on each item's pair with the ground.
    allowance
        Within a slice, b may be off by any multiple of this vector from -1 to 1.
    """

    scores: Floats
    totals: Floats
    lifts: Floats
    gains: Floats
    imbalances: Floats
    slopes: Floats
    ground_weights: Floats
    allowance: Floats


class GroundedNetwork:
    """A network's votes by voter, with a target and a rival merged into the ground.

    ``incidence`` turns the other items' scores into the gaps of the pairs. ``ground`` has each
    other item's pair with the ground, and ``totals`` is the table of the votes on each pair.
    """

    def __init__(self, network: Network, electorate: Electorate, target: int, rival: int) -> None:
        """Number the other items from 0 and the ground last, and tabulate the merged pairs."""
        assert isinstance(network.law, GapLaw)
        self.law, self.rounding = network.law, network.rounding
        size, pairs = network.pairs.size - 2, network.pairs
        others = np.delete(np.arange(size + 2), [target, rival])
        self.start = network.scores[others] - network.scores[[target, rival]].mean()
        number = np.full(size + 2, size)
        number[others] = np.arange(size)
        ends = number[pairs.first], number[pairs.second]
        # Every other item gets a pair with the ground, and so does the ground itself, last of all.
        low = np.concatenate((np.minimum(*ends), np.arange(size + 1)))
        high = np.concatenate((np.maximum(*ends), np.full(size + 1, size)))
        merged, samples = numbered(low, high)
        self._pairs = Pairs(size + 1, low[samples[:-1]], high[samples[:-1]])
        self.ground = merged[len(pairs) : -1]
        self.incidence = self._pairs.gaps(np.eye(size + 1)[:, :size])

        # One entry for each pair's own votes, and one for each group's votes on each pair.
        voted_on = pairs.directed(*electorate.ends)[electorate.tally]
        pair = np.concatenate((np.arange(len(pairs)), voted_on))
        row = np.concatenate((np.zeros(len(pairs), np.int64), electorate.group + 1))
        removed = np.array(electorate.tallies.weights)[:, electorate.tally]
        counts = np.hstack((network.weights, -removed))
        turned = (ends[0] > ends[1]) | ((pairs.first == target) & (pairs.second == rival))
        counts = np.where(turned[pair], counts[::-1], counts)

        def wins_and_losses(chosen: Bools | slice, column: Ints, width: int) -> Floats:
            cells, length = row[chosen] * width + column[pair[chosen]], len(electorate) + 1
            sums = [sum_by(cells, side[chosen], length * width) for side in counts]
            return np.array(sums).reshape(2, length, width)

        wins, losses = wins_and_losses(slice(None), merged, len(samples))[:, :, :-1]
        self._wins, self.totals, self._net_wins = wins, wins + losses, wins @ self.incidence
        with_target = (pairs.first == target) | (pairs.second == target)
        #: Each other item's wins and losses against the target, and last the rival's.
        self._against_target = wins_and_losses(with_target[pair], low, size + 1)

    @staticmethod
    def applies(network: Network, electorate: Electorate) -> bool:
        cells = len(electorate) * (len(network.pairs) + network.pairs.size)
        small = 2 < network.pairs.size <= _MOST_ITEMS and cells <= _MOST_CELLS
        return small and isinstance(network.law, GapLaw)

    def balanced(self, deleted: Sequence[int], scores: Floats) -> Linearisation | None:
        """Linearise near the scores that balance without ``deleted``, where the bound is best."""
        law, incidence, left = self.law, self.incidence, [0, *(group + 1 for group in deleted)]
        wins, totals = self._wins[left].sum(axis=0), self.totals[left].sum(axis=0)
        for _ in range(_NEWTON_STEPS):
            gaps = incidence @ scores
            if (inverse := self.inverse(totals * law.derivatives(gaps))) is None:
                return None
            step = inverse @ (law.flows(wins, totals - wins, gaps, 0 * gaps) @ incidence)
            scores = scores + np.clip(step, -1, 1)
            if np.abs(step).max() < 0.05:
                break
        return self.linearised(deleted, scores)

    def linearised(self, deleted: Sequence[int], scores: Floats) -> Linearisation | None:
        """Linearise at any scores. None if the votes left hardly link some item to the ground."""
        law, incidence, left = self.law, self.incidence, [0, *(group + 1 for group in deleted)]
        totals, gaps = self.totals[left].sum(axis=0), incidence @ scores
        derivatives = law.derivatives(gaps)
        if (inverse := self.inverse(totals * derivatives)) is None:
            return None

        def after_deletion(table: Floats) -> Floats:
            return np.vstack((table[left].sum(axis=0), table[1:]))

        won, lost = map(after_deletion, self._against_target)
        on_target, ground = (won + lost)[:, :-1], self.ground
        # The potentials x of a current from the target to the rival make a = 0 for the votes left.
        lifts = incidence @ (inverse @ (on_target[0] * derivatives[ground]))
        potentials = lifts[ground]
        # A flow is linear in the pair's total and in its wins.
        zero, one = np.zeros(len(gaps)), np.ones(len(gaps))
        per_vote, per_win = law.flows(zero, one, gaps, zero), law.flows(one, -one, zero, zero)[0]
        by_item = [weights[:, None] * incidence for weights in (per_vote, lifts * derivatives)]
        imbalances, slopes = np.hsplit(after_deletion(self.totals @ np.hstack(by_item)), 2)
        imbalances = imbalances + per_win * after_deletion(self._net_wins)
        slopes = slopes - on_target * derivatives[ground]
        leads = np.append(scores, 0)
        gains = imbalances @ potentials - law.flows(won, lost, leads, 0 * leads).sum(axis=1)
        weights = after_deletion(self.totals[:, ground]) * potentials - on_target
        return Linearisation(scores, totals, lifts, gains, imbalances, slopes, weights, 0 * scores)

    def laplacian(self, conductances: Floats) -> Floats:
        """The Laplacian without the ground's row and column."""
        matrix = self._pairs.dense(-conductances, -conductances)
        np.fill_diagonal(matrix, self._pairs.degree(conductances))
        return matrix[:-1, :-1]

    def inverse(self, conductances: Floats) -> Floats | None:
        """The inverse of `laplacian`, or None if it is too ill-conditioned to trust."""
        matrix = self.laplacian(conductances)
        try:
            inverse = np.linalg.inv(matrix).astype(np.float64)
        except np.linalg.LinAlgError:
            return None
        return inverse if np.abs(np.diag(inverse)) @ np.diag(matrix) < _WORST_CONDITION else None


class ImbalanceBound(NamedTuple):
    """An upper bound on the target's imbalance. If it is below 0, every choice of voters fails.

    ``parts`` has each voter's contribution to it. ``radius`` is a first guess for the next bound.
    """

    value: float
    parts: Floats
    radius: Floats | None = None


class DeletionBound:
    """Steps 1 to 4 of "Deleted voters", for every choice of voters that a `Selection` allows."""

    def __init__(self, network: GroundedNetwork, selection: Selection, totals: Floats) -> None:
        """``totals`` has each pair's votes before the selected voters go."""
        self._network, self._selection = network, selection
        #: The fewest and the most votes that each pair keeps.
        self._fewest = np.maximum(totals - selection.largest_sums(-network.totals), 0)
        self._most = totals
        if selection.heavy_range[0]:  # At least one heavy voter must be deleted.
            self._most = np.maximum(totals + selection.largest_sums(network.totals), self._fewest)

    def at(self, point: Linearisation, radius: Floats | None) -> ImbalanceBound | None:
        """The bound, or None if no radius is proven. ``radius`` guesses how far each gap moves."""
        gaps = self._network.incidence @ point.scores
        if isinstance(self._network.law, HodgeLaw):  # It is linear, so it needs no radius.
            if (inverses := self._inverses(gaps, 0 * gaps)) is None:
                return None
            return ImbalanceBound(*self._count(point, *inverses, 0 * inverses[0]), 0 * gaps)

        radius, bound = np.zeros(len(gaps)) if radius is None else radius, None
        inverses = self._inverses(gaps, radius)
        for _ in range(_RADIUS_TRIES):
            if inverses is None:
                break
            reach = self._reach(point, *inverses)
            # Once a radius is proven, the tighter ``reach`` that follows from it is one too.
            proven = bound is not None or bool((reach < radius).all())
            shrinking = reach.sum() < 0.8 * radius.sum()
            radius = np.minimum(radius, reach) if proven else np.maximum(radius, 1.3 * reach + 1e-6)
            if not radius.max() < _WIDEST_RADIUS:
                break
            inverses = self._inverses(gaps, radius)
            if proven and inverses is not None:
                second_order = self._second_order(point, gaps, radius, np.add(*inverses))
                bound = ImbalanceBound(*self._count(point, *inverses, second_order), 1.2 * radius)
                if bound.value < 0 or not shrinking:
                    break
        return bound

    def _secants(self, gaps: Floats, radius: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest mean slope over any shift within the radius."""
        law = self._network.law
        least = np.minimum(law.least_secants(gaps, radius), law.least_secants(-gaps, radius))
        near = law.greatest_derivatives(gaps - 0.5 * radius, gaps + 0.5 * radius)
        far = law.greatest_derivatives(gaps - radius, gaps + radius)
        return least * (1 - _WIDENING), (near + far) / 2 * (1 + _WIDENING)

    def _inverses(self, gaps: Floats, radius: Floats) -> tuple[Floats, Floats] | None:
        """Step 1: the middle M of the range that holds C⁻¹, and half its width, D."""
        least, greatest = self._secants(gaps, radius)
        if (upper := self._network.inverse(self._fewest * least)) is None:
            return None
        # A lower end of 0 makes the form convex, as a selection that is not pairwise requires.
        pairwise = self._selection.pairwise
        lower = self._network.inverse(self._most * greatest) if pairwise else 0 * upper
        return None if lower is None else ((upper + lower) / 2, (upper - lower) / 2)

    def _reach(self, point: Linearisation, middle: Floats, half_width: Floats) -> Floats:
        """Step 2: how far each gap can move, if all stay within the radius that gave M and D."""
        b, incidence, selection = point.imbalances, self._network.incidence, self._selection
        size = self._form_bound(point, 0 * point.gains, [(b, half_width, b)])[0]
        error: Floats = np.sqrt(np.abs(size * ((incidence @ half_width) * incidence).sum(axis=1)))
        if not selection.pairwise:
            return 2 * error * (1 + SLACK) + 1e-9
        shifts = b @ middle @ incidence.T
        up = selection.largest_sums(shifts) + shifts[0]
        down = selection.largest_sums(-shifts) - shifts[0]
        error += np.abs(point.allowance @ middle @ incidence.T)
        return np.asarray((np.maximum(up, down) + error) * (1 + SLACK) + 1e-9)

    def _second_order(
        self, point: Linearisation, gaps: Floats, radius: Floats, upper: Floats
    ) -> Floats:
        """Step 3: a quadratic form in b that exceeds the second-order term. ``upper`` is M + D."""
        law, ground, selection = self._network.law, self._network.ground, self._selection

        def least_remainder(gaps: Floats) -> Floats:
            # Taylor's remainder over δ² is the integral of (1 - s) φ″ at s of the way. The weight
            # 1 - s adds up to 0.32 over the first 0.4 of the way, and to 0.18 over the rest.
            near = law.least_curvatures(gaps - 0.4 * radius, gaps + 0.4 * radius)
            return 0.32 * near + 0.18 * law.least_curvatures(gaps - radius, gaps + radius)

        remainders = np.array([least_remainder(gaps), -least_remainder(-gaps)])
        weights = np.array([self._fewest, self._most]) * point.lifts
        weights[0, ground] = point.ground_weights[0] - selection.largest_sums(-point.ground_weights)
        weights[1, ground] = point.ground_weights[0] + selection.largest_sums(point.ground_weights)
        # H is the Laplacian with these weights.
        worst = np.maximum((-weights[:, None] * remainders).max(axis=(0, 1)), 0)
        least, greatest = (secants[ground] for secants in self._secants(gaps, radius))
        weakest, strongest = self._fewest[ground] * least, self._most[ground] * greatest
        largest_lifts = np.abs(point.lifts[ground] - 0.5) + 0.5
        per_vote = largest_lifts * np.abs(remainders[:, ground]).max(axis=0)
        ratios = np.minimum(worst[ground] / np.maximum(weakest, 1e-100), per_vote / least)
        root, forms = np.linalg.cholesky(upper), []
        for ratio in np.array([0, 1, 2]) * np.median(ratios):
            # This part of H follows the ground's conductances, and under those the mean shift is
            # known exactly. Only the spread about that mean enters the eigenvalue η.
            weights = worst.copy()
            rest = np.where(ratios <= ratio, 0, worst[ground] - ratio * weakest)
            weights[ground] = rest + ratio * strongest
            form = self._network.laplacian(weights)
            form -= ratio * np.outer(strongest, strongest) / strongest.sum()
            eta = max(float(np.linalg.eigvalsh(root.T @ form @ root)[-1]), 0)
            forms.append((eta * upper + ratio / weakest.sum()) * (1 + _WIDENING))
        # All three are valid. Take the one that charges these voters least.
        b = point.imbalances[selection.groups + 1]
        scatter = b.T @ b
        return np.asarray(min(forms, key=lambda form: float((form * scatter).sum())))

    def _count(
        self, point: Linearisation, middle: Floats, half_width: Floats, second_order: Floats
    ) -> tuple[float, Floats]:
        """Step 4: bound x·B′(p) − aᵀMb, with the error of M and the second-order term."""
        a, b, sample = point.slopes, point.imbalances, self._selection.groups[:1000] + 1
        sizes = [abs(((v[sample] @ half_width) * v[sample]).sum()) + 1e-12 for v in (b, a)]
        gamma = float(np.clip(np.sqrt(sizes[0] / sizes[1]), 1e-3, 1e3))
        forms = [
            (b, half_width / (2 * gamma) + second_order, b),
            (a, half_width * gamma / 2, a),
            (a, -middle, b),
        ]
        value, parts = self._form_bound(point, point.gains, forms)
        value += self._network.rounding(point.scores) * (1 + float(np.abs(point.lifts).max()))
        value += SLACK * (abs(point.gains[0]) + np.abs(parts).max() * self._selection.budget)
        return value, parts

    def _form_bound(
        self, point: Linearisation, linear: Floats, forms: list[Form]
    ) -> tuple[float, Floats]:
        """`Selection.upper_bound`, with the allowance in b at its worst."""
        b, cross, square = point.imbalances, np.zeros(len(linear)), np.zeros(len(linear))
        if point.allowance.any():
            for left, matrix, right in forms:
                product = matrix @ point.allowance
                if left is b and right is b:
                    cross += 2 * (b @ product)
                    square[0] += abs(point.allowance @ product)
                elif left is b or right is b:
                    cross += (left if right is b else right) @ product
        return self._selection.upper_bound(linear + np.abs(cross) + square, forms)


def slices(
    network: GroundedNetwork, deleted: Sequence[int], point: Linearisation, selection: Selection
) -> list[Linearisation] | None:
    """Linearisations that together cover every choice of voters, or None if none are found.

    Careless voters squeeze all the scores together, so deletions mostly move the scores along one
    line y. A slice holds the choices that move them to near one point on it. The hardest is first.
    """
    if (line := _main_line(network, point, selection)) is None:
        return None
    law, shifts, found = network.law, network.incidence @ line, []
    for direction in (1, -1):
        for number in range(_MOST_SLICES):
            scores = point.scores + direction * number * _SLICE_STEP * line
            if (moved := network.linearised(deleted, scores) if number else point) is None:
                return None
            # y·b falls no faster than this along the line, so the slices leave no gaps.
            gaps, half = network.incidence @ scores, np.abs(shifts) * _SLICE_STEP / 2
            fall = point.totals @ (law.greatest_derivatives(gaps - half, gaps + half) * shifts**2)
            width = float(fall * _SLICE_STEP / 2 * (1 + SLACK)) + network.rounding(scores)
            along = moved.imbalances @ line
            if number or direction == 1:  # The middle slice is taken only once.
                axis = (moved.totals * law.derivatives(gaps) * shifts) @ network.incidence
                axis /= axis @ line
                rest = moved.imbalances - np.outer(along, axis)
                found.append((width, moved._replace(imbalances=rest, allowance=width * axis)))
            if selection.upper_bound(direction * along)[0] <= width:
                break
        else:
            return None
    # A narrow slice is one where the scores lie far apart, and there the network is weakest.
    return [each for _, each in sorted(found, key=lambda entry: entry[0])]


def _main_line(
    network: GroundedNetwork, point: Linearisation, selection: Selection
) -> Floats | None:
    """The first principal direction of the voters' effects, one standard error long."""
    gaps = network.incidence @ point.scores
    inverse = network.inverse(point.totals * network.law.derivatives(gaps))
    if inverse is None or not selection.pairwise:
        return None
    root = np.linalg.cholesky(inverse)
    effects = point.imbalances[selection.groups + 1] @ root
    variances, directions = np.linalg.eigh(effects.T @ effects)
    line: Floats = root @ directions[:, -1]
    return line if variances[-1] > _DOMINANT * variances.sum() else None
