"""Hold a target and a rival together at 0, as *the ground*, and let the other items settle."""

from typing import NamedTuple

import numpy as np

from arena.audit.bounds.laws import GapLaw
from arena.audit.bounds.network import Network
from arena.model.arrays import Bools, Floats, Ints, sum_by
from arena.search.voters.electorate import Electorate, numbered
from arena.solvers.pairs import Pairs

#: The tables have a row of pairs for each voter, and the bound takes inverses.
_MOST_CELLS, _MOST_ITEMS = 6_000_000, 300
#: An inverse is trusted while its trace, scaled to a unit diagonal, is below this.
_WORST_CONDITION = 1e7
_NEWTON_STEPS = 8


def can_bound(network: Network, electorate: Electorate) -> bool:
    cells = len(electorate) * (len(network.pairs) + network.pairs.size)
    return (
        isinstance(network.law, GapLaw)
        and 2 < network.pairs.size <= _MOST_ITEMS
        and cells <= _MOST_CELLS
    )


class Fit(NamedTuple):
    """The other items' scores once some voters are deleted.

    Attributes
    ----------
    totals, lifts
        For each pair, the votes that are left, and the gap in the potentials.
    gains, imbalances, slopes, on_ground
        Tables with a row for the votes that are left, then one for what deleting a voter of each
        group adds. They hold the imbalances' sum, weighed by the potentials; the other items'
        imbalances; that sum's slope in their scores; and its weight on each of the ground's pairs.
    loose
        The imbalances may be off by any multiple of this, from -1 to 1.
    """

    scores: Floats
    totals: Floats
    lifts: Floats
    gains: Floats
    imbalances: Floats
    slopes: Floats
    on_ground: Floats
    loose: Floats


class Merged:
    """The votes of one network by voter, with a target and a rival merged.

    Attributes
    ----------
    incidence
        Turns the other items' scores into the gaps of the pairs.
    ground
        For each other item, its pair with the ground.
    totals
        The votes on each pair; then, for each group, what deleting one of its voters adds to them.
    """

    def __init__(self, network: Network, electorate: Electorate, target: int, rival: int) -> None:
        assert isinstance(network.law, GapLaw)
        self.law, self.rounding = network.law, network.rounding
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
        self.ground = merged[len(pairs) : -1]
        self.incidence = self._pairs.gaps(np.eye(size + 1)[:, :size])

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
        self._wins, self.totals = wins, wins + losses
        self._net_wins = wins @ self.incidence
        with_target = ((pairs.first == target) | (pairs.second == target))[pair]
        #: Each other item's wins and losses against the target, and last the rival's.
        self._against_target = table(with_target, low, size + 1)
        self.start = network.scores[others] - network.scores[[target, rival]].mean()

    def settled(self, deleted: Ints, start: Floats) -> Fit | None:
        """Any scores will do, but the bound is highest at those that balance."""
        law, incidence, left = self.law, self.incidence, np.concatenate(([0], deleted + 1))
        wins, totals = self._wins[left].sum(axis=0), self.totals[left].sum(axis=0)
        scores = start
        for _ in range(_NEWTON_STEPS):
            gaps = incidence @ scores
            if (inverse := self.inverse(totals * law.tangents(gaps))) is None:
                return None
            step = inverse @ (law.flows(wins, totals - wins, gaps, 0 * gaps) @ incidence)
            scores = scores + np.clip(step, -1, 1)
            if np.abs(step).max() < 0.05:
                break
        return self.at(deleted, scores)

    def at(self, deleted: Ints, scores: Floats) -> Fit | None:
        """None where the votes that are left hardly link some item to the ground."""
        law, incidence, left = self.law, self.incidence, np.concatenate(([0], deleted + 1))
        totals, gaps = self.totals[left].sum(axis=0), incidence @ scores
        tangents = law.tangents(gaps)
        if (inverse := self.inverse(totals * tangents)) is None:
            return None

        def rows(table: Floats) -> Floats:
            return np.vstack((table[left].sum(axis=0), table[1:]))

        won, lost = map(rows, self._against_target)
        on_target, ground = (won + lost)[:, :-1], self.ground
        lifts = incidence @ (inverse @ (on_target[0] * tangents[ground]))
        zero, one = np.zeros(len(gaps)), np.ones(len(gaps))
        per_vote, per_win = law.flows(zero, one, gaps, zero), law.flows(one, -one, zero, zero)[0]
        both = self.totals @ np.hstack(
            [w[:, None] * incidence for w in (per_vote, lifts * tangents)]
        )
        imbalances, slopes = np.hsplit(rows(both), 2)
        imbalances = imbalances + per_win * rows(self._net_wins)
        potentials = lifts[ground]
        own_gaps = np.append(scores, 0)
        gains = imbalances @ potentials - law.flows(won, lost, own_gaps, 0 * own_gaps).sum(axis=1)
        on_ground = rows(self.totals[:, ground]) * potentials - on_target
        slopes = slopes - on_target * tangents[ground]
        return Fit(scores, totals, lifts, gains, imbalances, slopes, on_ground, 0 * scores)

    def laplacian(self, conductances: Floats) -> Floats:
        matrix = self._pairs.dense(-conductances, -conductances)
        np.fill_diagonal(matrix, self._pairs.degree(conductances))
        return matrix[:-1, :-1]

    def inverse(self, conductances: Floats) -> Floats | None:
        matrix = self.laplacian(conductances)
        try:
            inverse = np.linalg.inv(matrix).astype(np.float64)
        except np.linalg.LinAlgError:
            return None
        return inverse if np.abs(np.diag(inverse)) @ np.diag(matrix) < _WORST_CONDITION else None
