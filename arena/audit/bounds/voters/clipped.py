"""The cut bound and the clipped bound with a whole voter as the edit ("Voters" in the docs)."""

from collections.abc import Sequence

import numpy as np

from arena.audit.bounds.clipped import Clip, ClippedBound, peak
from arena.audit.bounds.cut import Level
from arena.audit.bounds.laws import GapLaw, HodgeLaw, Law
from arena.audit.bounds.supply import SLACK, Supply
from arena.model.arrays import Floats, Ints
from arena.search.voters.electorate import Electorate

_NARROWINGS = 2


def largest_voter_flows(
    electorate: Electorate, law: Law, scores: Floats, moves: Sequence[str]
) -> Supply:
    """The most flow that each voter's change carries across a cut, whichever pairs it holds."""
    single, flip = (law.largest_flow(op, scores) for op in ("add", "flip"))
    size = len(electorate.graph.items)
    crossing = size**2 // 4  # No ballot has more pairs across one cut.
    sizes, copies, on_ballot = electorate.sizes
    votes = np.where(on_ballot, np.minimum(sizes, crossing), sizes)
    gains = votes * single * ("delete" in moves)
    if "flip" in moves:
        rewritten = votes * max(flip, single) + on_ballot * (crossing - votes) * single
        gains = np.maximum(gains, rewritten)
    return Supply(gains, copies, (electorate.per_voter or crossing) * single * ("add" in moves))


class VoterClippedBound(ClippedBound):
    """A voter gains at most the sum, over the pairs that it changes, of each change's gain."""

    def __init__(
        self, level: Level, law: GapLaw, moves: Sequence[str], electorate: Electorate
    ) -> None:
        super().__init__(level, law, moves)
        self._electorate = electorate
        self._narrowed: dict[float, tuple[int, Clip]] = {}
        self._new_ballots = "flip" in moves and bool(electorate.has_ballot.any())
        self._new_ballots |= "add" in moves and electorate.per_voter is None

    def _count(self, clip: Clip, edits: int) -> float:
        # A range that holds for some number of voters holds for fewer.
        supposed, narrow = self._narrowed.get(clip.width, (0, clip))
        if edits <= supposed:
            return float(self._supply(narrow, edits).needed(narrow.requirement))
        needed = float(self._supply(clip, edits).needed(clip.requirement))
        if needed > edits or isinstance(self.law, HodgeLaw):
            return needed
        if (narrow := self._narrower(clip, edits)) is clip:
            return needed
        self._narrowed[clip.width] = edits, narrow
        return max(needed, float(self._supply(narrow, edits).needed(narrow.requirement)))

    def _narrower(self, clip: Clip, voters: int) -> Clip:
        """The voters pay for half the energy, so their surplus caps the other half, and each shift.

        Over narrower shifts the logistic function is straighter, which raises the bound.
        """
        for _ in range(_NARROWINGS):
            gained = self._supply(clip, voters, 0.5).most(voters)
            surplus = gained - clip.requirement + SLACK * (gained + abs(clip.requirement))
            radius = np.sqrt(2 * max(surplus, 0) * clip.resistances)
            if not (np.isfinite(radius).all() and np.median(radius) < 0.8 * np.median(clip.rises)):
                break
            clip = Clip(self, clip.width, radius)
        return clip

    def _supply(self, clip: Clip, voters: int, share: float = 1.0) -> Supply:
        """Each voter's gain, if they pay for this share of the energy."""
        electorate, moves = self._electorate, self.moves
        stiffness, new_vote_stiffness = (share * part for part in self._stiffness(clip, voters))
        unlimited, new_ballot = 0.0, np.zeros_like(stiffness)
        if self._new_ballots:
            new_ballot = self._new_votes(clip, stiffness)
        if "add" in moves and electorate.per_voter is None:
            unlimited = float(new_ballot.sum()) / 2
        elif "add" in moves and electorate.per_voter is not None:
            best_vote = float(self._new_votes(clip, new_vote_stiffness).max())
            unlimited = electorate.per_voter * best_vote

        first, second = electorate.ends
        (wins, losses), on_ballot = electorate.tallies.weights, electorate.tallies.on_ballot

        def gain(won: Floats, lost: Floats) -> Floats:
            return self._gains(clip, first, second, won, lost, stiffness)

        gains = np.zeros(len(electorate))
        if "flip" in moves:
            best = np.maximum(gain(losses, -losses), gain(-wins, wins))
            if "delete" in moves or self._new_ballots:
                best = np.maximum(best, gain(-wins, -losses))
            # A rewritten ballot gains what a new one does, except on the pairs that it held.
            gains = electorate.by_group(best - on_ballot * new_ballot[first, second])
            gains += electorate.has_ballot * new_ballot.sum() / 2
        elif "delete" in moves:
            gains = electorate.by_group(gain(-wins, -losses))
        if len(gains) > (
            enough := 3 * voters + 10
        ):  # The rest gain no more than the last of these.
            unlimited = max(unlimited, float(np.partition(gains, -enough)[-enough]))
        return Supply(gains, 1.0 * electorate.copies, unlimited)

    def _stiffness(self, clip: Clip, voters: int) -> tuple[Floats, Floats]:
        """What shifting a gap costs a voter who changes that pair, and one vote of a new account.

        Either each voter takes an equal share of every pair's own energy, or each changed pair
        takes an equal share of the whole network's. The first suits voters with many pairs.
        """
        electorate, size = self._electorate, len(self._electorate.graph.items)
        every_pair, per_voter = size * (size - 1) // 2, electorate.per_voter
        pairs = 1.0 * electorate.pairs_voted_on * (tuple(self.moves) != ("add",))
        if "flip" in self.moves:
            pairs[electorate.has_ballot] = every_pair
        added = (per_voter or every_pair) * ("add" in self.moves)
        changed = Supply(pairs, 1.0 * electorate.copies, added).most(voters)
        by_pair = 1 / (max(changed, 1) * clip.resistances)
        by_voter, met = clip.conductances / voters, self.totals > 0
        if 2 * np.count_nonzero(by_voter[met] > by_pair[met]) > np.count_nonzero(met):
            return by_voter, 1 / (voters * (per_voter or 1) * clip.resistances)
        return by_pair, by_pair

    def _new_votes(self, clip: Clip, stiffness: Floats) -> Floats:
        """For each pair of real items, the gain of one more vote in its better direction."""
        first, second = np.triu_indices(self.level.network.real, 1)
        one, gains = np.ones(len(first)), np.zeros_like(stiffness)
        won = self._gains(clip, first, second, one, 0 * one, stiffness)
        lost = self._gains(clip, first, second, 0 * one, one, stiffness)
        gains[first, second] = gains[second, first] = np.maximum(np.maximum(won, lost), 0)
        return gains

    def _gains(
        self, clip: Clip, first: Ints, second: Ints, won: Floats, lost: Floats, stiffness: Floats
    ) -> Floats:
        """The most that these changes to the pairs' wins and losses gain, at any shift."""
        scores, added = self.level.scores, won + lost
        flow = self.law.flows(won, lost, scores[first], scores[second])
        shifted = np.zeros(len(flow))
        for sign, cells in ((1, (first, second)), (-1, (second, first))):
            gaps, rises, lifts = self.gaps[cells], clip.rises[cells], clip.lifts[cells]
            # The added votes' flow falls by some secant times the shift; take the worse extreme.
            gentle, steep = (
                added * clip.secants[cells],
                added * self.law.steepest(gaps, gaps + rises),
            )
            slope = sign * flow - np.minimum(gentle * lifts, steep * lifts)
            bend = stiffness[cells] + np.minimum(gentle, steep)
            shifted = np.maximum(shifted, peak(slope, bend, rises))
        gains: Floats = flow * clip.lifts[first, second] + shifted
        return gains
