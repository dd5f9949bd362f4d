"""Bounds in which an edit is a whole voter, for hodge and bradley-terry.

The cut bound and the clipped bound of `in_votes` carry over, as "Voters" in docs/proof.md explains.
A voter's change to one pair is an edit, and the voter's gain (see `supply`) is the sum of its
edits' gains. The last class is "Shared opponents", which holds however far the scores move.

A voter is an *account*, whose pairs are fixed, or a *ballot*, which may be rewritten on any pairs.
"""

from collections.abc import Sequence

import numpy as np

from arena.audit.bounds.flows import FlowLaw, HodgeLaw, LogisticLaw, Network
from arena.audit.bounds.in_votes import Clip, ClippedBound, Level, parabola_maximum
from arena.audit.bounds.supply import ROUNDING, SLACK, Supply
from arena.model.arrays import Floats, Ints, sum_by
from arena.search.voters.electorate import Electorate

#: The most times that `_narrower` narrows one clip.
_NARROWINGS = 2
#: The largest table of voters by opponents.
_MOST_CELLS = 1_000_000


def largest_voter_flows(
    electorate: Electorate, law: FlowLaw, scores: Floats, moves: Sequence[str]
) -> Supply:
    """For the cut bound: the most flow that each voter's change carries across any cut."""
    single, flip = (law.largest_flow(op, scores) for op in ("add", "flip"))
    crossing = len(electorate.graph.items) ** 2 // 4  # No ballot has more pairs across one cut.
    sizes, copies, on_ballot = electorate.sizes
    votes = np.where(on_ballot, np.minimum(sizes, crossing), sizes)
    gains = votes * single if "delete" in moves else np.zeros(len(votes))
    if "flip" in moves:
        new_pairs = np.where(on_ballot, crossing - votes, 0)
        gains = np.maximum(gains, votes * max(flip, single) + new_pairs * single)
    new_voter = (electorate.per_voter or crossing) * single if "add" in moves else 0.0
    return Supply(gains, copies, new_voter)


class VoterClippedBound(ClippedBound):
    """The clipped bound, with its budget k and its result counted in voters."""

    def __init__(self, level: Level, moves: Sequence[str], electorate: Electorate) -> None:
        super().__init__(level, moves)
        self._electorate = electorate
        #: For each width: a budget, and a narrower clip that holds for it and for any lower one.
        self._narrowed: dict[float, tuple[int, Clip]] = {}
        rewrites_ballots = "flip" in moves and bool(electorate.has_ballot.any())
        self._new_ballots = rewrites_ballots or ("add" in moves and electorate.per_voter is None)

    def needed(self, clip: Clip, budget: int) -> float:
        """The voters needed, if there are at most ``budget``. It narrows the clip if that helps."""
        narrowed_for, narrow = self._narrowed.get(clip.width, (0, clip))
        if budget <= narrowed_for:
            return float(self._supply(narrow, budget).needed(narrow.requirement))
        needed = float(self._supply(clip, budget).needed(clip.requirement))
        if needed > budget or isinstance(self.law, HodgeLaw):
            return needed
        if (narrow := self._narrower(clip, budget)) is clip:
            return needed
        self._narrowed[clip.width] = budget, narrow
        return max(needed, float(self._supply(narrow, budget).needed(narrow.requirement)))

    def _narrower(self, clip: Clip, budget: int) -> Clip:
        """A clip with smaller shifts, over which the logistic function is straighter.

        If the voters pay for half of the energy E and their gains exceed Q by at most s, then
        E ≤ 2s. That bounds each shift by the root of 2sR.
        """
        for _ in range(_NARROWINGS):
            gained = self._supply(clip, budget, energy_share=0.5).greatest_gain(budget)
            surplus = gained - clip.requirement + SLACK * (gained + abs(clip.requirement))
            radius = np.sqrt(2 * max(surplus, 0) * clip.resistances)
            if not (np.isfinite(radius).all() and np.median(radius) < 0.8 * np.median(clip.rises)):
                break
            clip = Clip(self, clip.width, radius)
        return clip

    def _supply(self, clip: Clip, budget: int, energy_share: float = 1.0) -> Supply:
        """Each voter's gain, if the voters together pay for this share of the energy."""
        electorate, moves = self._electorate, self.moves
        penalty, new_vote_penalty = (energy_share * part for part in self._penalties(clip, budget))
        new_ballot = self._new_votes(clip, penalty) if self._new_ballots else np.zeros_like(penalty)
        if "add" not in moves:
            unlimited = 0.0
        elif electorate.per_voter is None:
            unlimited = float(new_ballot.sum()) / 2
        else:
            unlimited = electorate.per_voter * float(self._new_votes(clip, new_vote_penalty).max())

        (first, second), (wins, losses) = electorate.ends, electorate.tallies.weights

        def gain(won: Floats, lost: Floats) -> Floats:
            return self._gains(clip, first, second, won, lost, penalty)

        gains = np.zeros(len(electorate))
        if "flip" in moves:
            best = np.maximum(gain(losses, -losses), gain(-wins, wins))
            if "delete" in moves or self._new_ballots:
                best = np.maximum(best, gain(-wins, -losses))
            # A rewritten ballot gains what a new one does, except on the pairs that it held.
            best -= np.where(electorate.tallies.on_ballot, new_ballot[first, second], 0)
            gains = electorate.by_group(best)
            gains[electorate.has_ballot] += new_ballot.sum() / 2
        elif "delete" in moves:
            gains = electorate.by_group(gain(-wins, -losses))
        return Supply(gains, electorate.copies.astype(np.float64), unlimited)

    def _penalties(self, clip: Clip, budget: int) -> tuple[Floats, Floats]:
        """The coefficient of δ_e² for a voter who changes pair e, and for a new account's vote.

        Either each of the k voters pays c_e / k, or each of the K changed pairs pays 1 / (KR_e).
        The first suits voters with many pairs.
        """
        electorate, moves, size = self._electorate, self.moves, len(self._electorate.graph.items)
        every_pair, per_voter = size * (size - 1) // 2, electorate.per_voter
        pairs = np.zeros(len(electorate))
        if tuple(moves) != ("add",):
            pairs += electorate.pairs_voted_on
        if "flip" in moves:
            pairs[electorate.has_ballot] = every_pair
        added = (per_voter or every_pair) if "add" in moves else 0
        changed = Supply(pairs, electorate.copies.astype(np.float64), added).greatest_gain(budget)
        by_pair = 1 / (max(changed, 1) * clip.resistances)
        by_voter, met = clip.conductances / budget, self.totals > 0
        if 2 * np.count_nonzero(by_voter[met] > by_pair[met]) > np.count_nonzero(met):
            return by_voter, 1 / (budget * (per_voter or 1) * clip.resistances)
        return by_pair, by_pair

    def _new_votes(self, clip: Clip, penalty: Floats) -> Floats:
        """For each pair of real items, the gain of one more vote in its better direction."""
        first, second = np.triu_indices(self.level.network.real, 1)
        one, zero, gains = np.ones(len(first)), np.zeros(len(first)), np.zeros_like(penalty)
        won = self._gains(clip, first, second, one, zero, penalty)
        lost = self._gains(clip, first, second, zero, one, penalty)
        gains[first, second] = gains[second, first] = np.maximum(np.maximum(won, lost), 0)
        return gains

    def _gains(
        self, clip: Clip, first: Ints, second: Ints, won: Floats, lost: Floats, penalty: Floats
    ) -> Floats:
        """The most that these changes to the pairs' wins and losses gain, at any shift."""
        scores, added = self.level.scores, won + lost
        flow = self.law.flows(won, lost, scores[first], scores[second])
        from_shift = np.zeros(len(flow))
        for sign, cells in ((1, (first, second)), (-1, (second, first))):
            gaps, rises, lifts = self.gaps[cells], clip.rises[cells], clip.lifts[cells]
            # The added votes' flow falls by some secant times the shift. Take the worse extreme.
            gentle = added * clip.secants[cells]
            steep = added * self.law.greatest_derivatives(gaps, gaps + rises)
            slope = sign * flow - np.minimum(gentle * lifts, steep * lifts)
            curvature = penalty[cells] + np.minimum(gentle, steep)
            from_shift = np.maximum(from_shift, parabola_maximum(slope, curvature, rises))
        return flow * clip.lifts[first, second] + from_shift


class SharedOpponentsBound:
    """Under bradley-terry, a bound from the results of the target t and one rival r alone.

    If t ends on top, its chance against any item lies from ½ to 1. Its wins must then exceed r's,
    except as far as their opponents differ. Each table has a row for all the votes, and then a row
    for each group of voters, which holds what changing one of its voters adds.
    """

    def __init__(self, network: Network, electorate: Electorate, target: int, rival: int) -> None:
        """Tabulate the wins and games of t less those of r."""
        self._electorate, pairs, ends = electorate, network.pairs, np.array(electorate.ends)
        signs = np.zeros(pairs.size)
        signs[target], signs[rival] = 1, -1
        entries = np.flatnonzero(np.isin(ends, [target, rival]).sum(axis=0)[electorate.tally])
        tally, length = electorate.tally[entries], len(electorate) + 1
        row = np.concatenate((np.zeros(len(pairs), np.int64), electorate.group[entries] + 1))
        first, second = np.hstack(((pairs.first, pairs.second), ends[:, tally]))
        wins, losses = np.hstack((network.weights, -np.array(electorate.tallies.weights)[:, tally]))
        self._extra_wins = sum_by(row, wins * signs[first] + losses * signs[second], length)
        cells = np.concatenate((row * pairs.size + second, row * pairs.size + first))
        games = np.tile(wins + losses, 2) * np.concatenate((signs[first], signs[second]))
        by_opponent = sum_by(cells, games, length * pairs.size).reshape(length, -1)
        self._extra_games = by_opponent[:, signs == 0]
        # At best, a rewritten account reverses all of t's losses and all of r's wins.
        across = signs[first] - signs[second]
        turned = np.maximum(across, 0) * losses - np.minimum(across, 0) * wins
        self._if_rewritten = -sum_by(row, turned, length)
        self._rounding = ROUNDING * float(network.weights.sum())

    @staticmethod
    def applies(network: Network, electorate: Electorate) -> bool:
        """Whether `needed` may be used. A new ballot could change anyone's opponents."""
        accounts = electorate.per_voter is not None and not electorate.has_ballot.any()
        small = len(electorate) * network.pairs.size <= _MOST_CELLS
        return accounts and small and isinstance(network.law, LogisticLaw)

    def needed(self, moves: Sequence[str], budget: int) -> float:
        """The accounts needed, if there are at most ``budget``."""
        electorate, table = self._electorate, self.deletion_gains((), budget)
        gains = table[1:] if "delete" in moves else np.zeros(len(electorate))
        gains = np.maximum(gains, self._if_rewritten[1:] if "flip" in moves else 0)
        assert electorate.per_voter is not None
        new_account = electorate.per_voter if "add" in moves else 0
        supply = Supply(gains, electorate.copies.astype(np.float64), new_account)
        return float(supply.needed(-table[0]))

    def deletion_gains(self, deleted: Sequence[int], budget: int) -> Floats:
        """A table whose first row and deleted voters' rows sum to at least 0 in any success."""
        left = [0, *(group + 1 for group in deleted)]
        extra, changes = self._extra_games[left].sum(axis=0), self._extra_games[1:]
        # Favour the attacker: t's chance is ½ against items that it met more than r did, else 1.
        chances, direction = np.where(extra > 0, 0.5, 1), np.where(extra > 0, -1, 1)
        start = self._extra_wins[left].sum() - extra @ chances + self._rounding
        # Deletions may reverse which of the two met an item more, and then the other end is best.
        reversal = np.maximum(direction * changes - np.abs(extra) / budget, 0).sum(axis=1) / 2
        return np.concatenate(([start], self._extra_wins[1:] - changes @ chances + reversal))
