"""Bounds for copeland and schulze, from how far each head-to-head lead can move."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from arena.audit.bounds.supply import ROUNDING, largest_that_holds
from arena.model.arrays import Bools, Floats, Ints, running_totals, sum_by
from arena.model.goals import TopK, Unseat, Winner
from arena.search.voters.electorate import Electorate

#: Up to this many items, Schulze's chains are bounded too; above it, only direct leads count.
_CHAINED_ITEMS = 300


class LeadBound:
    """Supposing some number of edits, which items surely stay at or above which others.

    Parameters
    ----------
    chains
        Whether items are compared by their strongest chains of leads, as in schulze.
    single_votes
        Whether each edit is one whole vote, and so moves just one lead.
    """

    def __init__(self, electorate: Electorate, *, chains: bool, single_votes: bool) -> None:
        self._electorate, self._chains, self._single_votes = electorate, chains, single_votes
        self._graph = graph = electorate.graph
        self._size, self._leads = len(graph.items), 1.0 * (graph.wins - graph.losses)
        # The rankers take a lead that is only the rounding of fractional counts for none.
        self._doubt = ROUNDING * (graph.wins + graph.losses) * (graph.wins.dtype.kind == "f")
        self._chained = cache(self._chain_order)

    def minimum(
        self, goal: Winner | TopK | Unseat, moves: tuple[str, ...], ceiling: int, floor: int
    ) -> int:
        item = self._graph.items.position(goal.item)
        others = np.arange(self._size) != item

        def needs(edits: int) -> bool:
            above, below = self._order(item, moves, edits - 1)
            if isinstance(goal, Unseat):
                return bool(below[others].all())
            return int(above[others].sum()) >= goal.k

        if self._single_votes and not self._chains:
            unseating = isinstance(goal, Unseat)
            costs = np.sort(self._passing_costs(item, moves, unseating=unseating)[others])
            cost = costs[0] if isinstance(goal, Unseat) else costs[-goal.k]
            floor = max(floor, int(min(cost, ceiling)))
        return largest_that_holds(needs, floor, ceiling)

    def _order(self, item: int, moves: tuple[str, ...], edits: int) -> tuple[Bools, Bools]:
        """The items that surely score no less than this one, and those that score no more."""
        if self._chains and self._size <= _CHAINED_ITEMS:
            no_less = self._chained(moves, edits)
            return no_less[:, item], no_less[item]
        low, high, opened = self._ranges(moves, edits)
        fewest = self._by_item(low > 0, high < 0)
        unmet = self._size - 1 - self._by_item(low <= high, low <= high)
        most = self._by_item(high > 0, low < 0) + unmet * (opened > 0)
        if self._chains:
            # An item that leads all the others beats them all by chains too, and is first alone.
            first = fewest == self._size - 1
            return first, np.full(self._size, first[item])
        return fewest >= most[item], most <= fewest[item]

    def _by_item(self, of_first: Bools, of_second: Bools) -> Floats:
        graph, size = self._graph, self._size
        return sum_by(graph.first, of_first, size) + sum_by(graph.second, of_second, size)

    def _ranges(self, moves: Sequence[str], edits: int) -> tuple[Floats, Floats, float]:
        """The least and the most of each lead, and the most on a pair that has not met."""
        electorate, tallies = self._electorate, self._electorate.tallies
        anyone = (electorate.per_voter or 1) * ("add" in moves)
        anyone = max(anyone, "flip" in moves and bool(electorate.has_ballot.any()))
        reaches = []
        for against in (tallies.wins - tallies.losses, tallies.losses - tallies.wins):
            moved = against * ("delete" in moves)
            if "flip" in moves:
                moved = against + tallies.wins + tallies.losses + tallies.ties
            order = np.argsort(-moved, kind="stable")
            pair, holders = tallies.pair[order], np.minimum(electorate.holders[order], edits)
            taken = np.clip(edits - (running_totals(pair, holders) - holders), 0, holders)
            extra = sum_by(pair, taken * np.maximum(moved[order] - anyone, 0), len(self._leads))
            reaches.append(extra + edits * anyone + self._doubt)
        return self._leads - reaches[0], self._leads + reaches[1], edits * anyone

    def _chain_order(self, moves: tuple[str, ...], edits: int) -> Bools:
        """Entry (i, j) says that i surely scores no less than j."""
        low, high, opened = self._ranges(moves, edits)
        weakest, strongest = self._widest(low, -high, 0), self._widest(high, -low, opened)
        surely, possibly = weakest > strongest.T, strongest > weakest.T
        np.fill_diagonal(possibly, False)
        # Beating is transitive, so an item scores more than any that it beats.
        no_less: Bools = surely | (surely.sum(axis=1)[:, None] >= possibly.sum(axis=1))
        return no_less

    def _widest(self, onward: Floats, back: Floats, unmet: float) -> Floats:
        chains, graph = np.full((self._size, self._size), float(unmet)), self._graph
        chains[graph.first, graph.second] = np.maximum(onward, 0)
        chains[graph.second, graph.first] = np.maximum(back, 0)
        for middle in range(self._size):
            np.maximum(chains, np.minimum(chains[:, middle, None], chains[middle]), out=chains)
        return chains

    def _passing_costs(self, item: int, moves: Sequence[str], *, unseating: bool) -> Floats:
        """Under copeland, the votes for each item to pass this one, or for it to pass each."""
        if self._size > _CHAINED_ITEMS:
            return np.zeros(self._size)
        wins = 1.0 * self._graph.to_matrix()
        leads, scores = wins - wins.T, (wins > wins.T).sum(axis=1)
        # Entry (i, j): the votes for i to lead j, and for j to lead i no longer.
        to_lead = _votes_to_move(1 - leads, wins.T, moves)
        to_level = _votes_to_move(-leads, wins.T, moves)
        costs = np.zeros(self._size)
        for other in np.flatnonzero(np.arange(self._size) != item).tolist():
            target, rival = (other, item) if unseating else (item, other)
            rest: Ints = np.delete(np.arange(self._size), [item, other])
            steps = np.concatenate((to_lead[target, rest], to_level[rest, rival]))
            # Each step wins the target a pair or loses the rival one. Their own pair can do both.
            totals = np.concatenate(([0], np.cumsum(np.sort(steps[steps > 0])), [np.inf]))
            own = np.array([0, to_level[target, rival], to_lead[target, rival]])
            swings = np.cumsum([0, leads[target, rival] < 0, leads[target, rival] <= 0])
            left = scores[rival] - scores[target] + 1 - swings
            costs[other] = (own + totals[np.clip(left, 0, len(totals) - 1)]).min()
        return costs


def _votes_to_move(distance: Floats, against: Floats, moves: Sequence[str]) -> Floats:
    """The fewest edits that raise each lead so far, where ``against`` votes can be taken."""
    distance = np.maximum(distance, 0)
    flips = np.minimum(np.ceil(distance / 2), against) * ("flip" in moves)
    left = np.maximum(distance - 2 * flips, 0)
    spare = np.inf if "add" in moves else (against - flips) * ("delete" in moves)
    votes: Floats = np.where(left <= spare, flips + left, np.inf)
    return votes
