"""The other voters' results on each item, by which one voter is judged."""

import numpy as np

from arena.defences.departure import NO_INFORMATION, Results
from arena.defences.tallies import VoteRows, blocks, with_room
from arena.model.arrays import Floats, Ints

#: A regular voter has cast so many votes.
_REGULAR = 10
#: Where regulars are few, their verdict is drawn towards the fit by this much information.
_PULL_OF_THE_FIT = 1.0


class Crowd:
    """For each item, the points won above the forecast and the information in its votes.

    Both are summed in two ways: over all voters, so that none weighs much, and over the votes of
    regular voters. Heavy accounts can sway only the second and a swarm of small ones only the
    first, so neither alone can make honest voters look odd.

    Parameters
    ----------
    votes, chances
        All the starting votes, and each one's fitted chance.
    cast
        How many of them each voter cast.
    cells, voters
        The results of the cells that some of those votes fall in, and whose they are.
    """

    def __init__(
        self,
        size: int,
        votes: VoteRows,
        chances: Floats,
        cast: Floats,
        cells: Results,
        voters: Ints,
    ) -> None:
        regular = np.append(cast >= _REGULAR, True)  # The last entry takes votes with no voter.
        sums = np.zeros((2, 2 * size))
        for block in blocks(len(chances)):
            part, chance = votes.take(block), chances[block]
            surplus, information = map(part.counted, (part.outcome - chance, chance * (1 - chance)))
            kind = size * regular[part.voter]
            for items, sign in ((part.first + kind, 1), (part.second + kind, -1)):
                np.add.at(sums[0], items, sign * surplus)
                np.add.at(sums[1], items, information)
        self._totals = np.concatenate((sums[:, :size] + sums[:, size:], sums[:, size:]))
        self.information: Floats = self._totals[1].copy()
        # What each cell now gives to the totals.
        self._given = np.stack((cells.points - cells.expected, cells.variance) * 2)
        self._given[2:] *= regular[voters]

    def make_room(self, cells: int) -> None:
        self._given = with_room(self._given, cells)

    def update(
        self,
        cells: Ints | slice,
        items: Ints,
        results: Results,
        cast: Floats,
        trust: Floats,
        taste: float,
    ) -> None:
        """Let these cells give their present results, each as far as it is trusted."""
        repetition = 1 + taste * results.variance * np.maximum(1 - 1 / results.votes, 0)
        weights = trust / repetition, trust * (cast >= _REGULAR)
        parts = results.points - results.expected, results.variance
        given = (part * weight for weight in weights for part in parts)
        for totals, before, now in zip(self._totals, self._given, given, strict=True):
            np.add.at(totals, items, now - before[cells])
            before[cells] = now

    def shift(self, cells: Ints, items: Ints, near: Floats | float) -> tuple[Floats, Floats]:
        """How far the others put each cell's item above the fit, and the variance of that.

        Where the two sums disagree, it is the value between them that is nearest to ``near``.
        """
        others = [self._totals[row][items] - self._given[row][cells] for row in range(4)]
        doubt = 1 / (np.maximum(others[1], 0) + NO_INFORMATION)
        shifts = others[0] * doubt, others[2] / (others[3] + _PULL_OF_THE_FIT)
        return np.clip(near, np.minimum(*shifts), np.maximum(*shifts)), doubt
