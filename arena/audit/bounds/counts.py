"""Bounds for the rankers that only count ("Win rate" and "Copeland and Schulze" in docs/proof.md).

These rankers have no flows, so each bound works on the counts themselves. Both take an electorate,
and count its voters; in an audit of single votes, each vote is a voter of its own. For a top k,
both argue only from rivals at or above the target. To *catch* a rival is to end at least level.
"""

import heapq
from collections.abc import Sequence
from functools import cache

import numpy as np

from arena.audit.bounds.supply import ROUNDING, Supply, clamped, largest_that_holds
from arena.audit.cases import AuditGoal, Moves
from arena.model.arrays import Bools, Floats, running_totals, sum_by
from arena.model.goals import Unseat
from arena.search.voters.electorate import Electorate, numbered
from arena.solvers.linear import cover

#: The most bisections of the range of the final win rate, and the most rivals that are examined.
_SPLITS, _MOST_RIVALS = 60, 200
#: Up to this many items, leads are held in square matrices, which Schulze's chains need.
_DENSE_ITEMS = 300


class WinRateBound:
    """The bound under win-rate: an item's points W over its games N, both with the smoothing."""

    def __init__(self, electorate: Electorate) -> None:
        self._electorate, graph = electorate, electorate.graph
        size, (wins, losses) = len(graph.items), graph.weights
        self._points = sum_by(graph.first, wins, size) + sum_by(graph.second, losses, size) + 1
        self._games = graph.votes_by_item() + 2
        self._opponents = size - 1
        self._contributions = cache(self._points_and_games_by_group)

    def minimum(self, goal: AuditGoal, moves: Moves, ceiling: int, floor: int) -> int:
        """The proven minimum for a goal, from ``floor`` to ``ceiling``."""
        item, rates = self._electorate.graph.items.position(goal.item), self._points / self._games
        others = np.delete(np.arange(len(rates)), item)
        leads = rates[item] - rates[others]
        gaps = (leads if isinstance(goal, Unseat) else -leads) - ROUNDING
        # A quick bound for each other item: one edited vote moves a rate by at most 1 / N.
        per_vote = 1 / self._games[item] + 1 / self._games[others]
        quick = self._games_changed(moves).needed(gaps / per_vote)
        easiest_first = np.argsort(quick, kind="stable")
        if isinstance(goal, Unseat):
            for examined, at in enumerate(easiest_first):
                known = clamped(quick[at], floor, ceiling)
                if known == ceiling or examined == _MOST_RIVALS:
                    return known
                ceiling = self._to_catch(int(others[at]), item, moves, ceiling, known)
            return ceiling
        # The item may leave k - 1 rivals above it, so it must catch the k-th hardest.
        hardest = [floor] * goal.k
        for at in easiest_first[::-1][: min(goal.k + 3, _MOST_RIVALS)]:
            if gaps[at] > 0 and hardest[0] < ceiling:
                known = clamped(quick[at], hardest[0], ceiling)
                cost = self._to_catch(item, int(others[at]), moves, ceiling, known)
                heapq.heappushpop(hardest, cost)
        return hardest[0]

    def _to_catch(self, target: int, rival: int, moves: Moves, ceiling: int, floor: int) -> int:
        """The edits needed for the target's rate to reach the rival's."""
        if floor >= ceiling:
            return ceiling
        changes, stock = self._changes(target, rival, moves)
        points, games = self._points[[target, rival]], self._games[[target, rival]]

        def needed(low: float, high: float) -> float:
            """The edits for the target to rise to s₀ = low while the rival falls to s₁ = high."""
            gains = np.array([changes[0] - low * changes[1], high * changes[3] - changes[2]])
            needs = np.array([low * games[0] - points[0], points[1] - high * games[1]])
            if needs.max() <= 0:
                return 0.0
            prices = cover(gains, np.ones(len(stock)), stock, needs).prices
            mixed = prices @ gains
            requirement = prices @ (needs - ROUNDING * games)
            return float(Supply(mixed[:-1], stock[:-1], mixed[-1]).needed(requirement))

        # The target's final rate lies in one of these intervals. Split the one that needs least.
        intervals = [(0.0, 0.0, 1.0)]
        for _ in range(_SPLITS):
            least, low, high = intervals[0]
            if least > ceiling - 1 or (high - low) * games.max() < 1e-3:
                break
            middle = (low + high) / 2
            heapq.heapreplace(intervals, (max(least, needed(low, middle)), low, middle))
            heapq.heappush(intervals, (max(least, needed(middle, high)), middle, high))
        return clamped(intervals[0][0], floor, ceiling)

    def _changes(self, target: int, rival: int, moves: Moves) -> tuple[Floats, Floats]:
        """What each kind of edit adds to W_t, N_t, W_r and N_r, and how many there are of each.

        The last kind is a new voter. Whatever the rates, the best new or rewritten voter has the
        target win and the rival lose.
        """
        electorate = self._electorate
        given = np.array([*self._contributions(target), *self._contributions(rival)])
        kind, samples = numbered(*(2 * given).astype(np.int64), electorate.has_ballot)
        stock, given = sum_by(kind, electorate.copies, len(samples)), given[:, samples]
        changes = -given
        if "flip" in moves:
            ours, theirs = np.where(electorate.has_ballot[samples], self._opponents, given[[1, 3]])
            changes += np.array([ours, ours, np.zeros_like(ours), theirs])
        elif "delete" not in moves:
            stock = np.zeros_like(stock)
        new = self._new_games(moves)
        return np.column_stack((changes, [new, new, 0, new])), np.append(stock, np.inf)

    def _games_changed(self, moves: Moves) -> Supply:
        """For each voter, the most games of any one item that changing the voter affects."""
        sizes, copies, on_ballot = self._electorate.sizes
        touched = np.where(on_ballot, self._opponents, sizes)
        if tuple(moves) == ("add",):
            touched = np.zeros_like(touched)
        return Supply(touched, copies, self._new_games(moves))

    def _new_games(self, moves: Moves) -> int:
        """The most games that a new voter gives one item."""
        return (self._electorate.per_voter or self._opponents) if "add" in moves else 0

    def _points_and_games_by_group(self, item: int) -> tuple[Floats, Floats]:
        """The points and the games that one voter of each identical group gave the item."""
        electorate = self._electorate
        (wins, losses), (first, second) = electorate.tallies.weights, electorate.ends
        points = np.where(first == item, wins, np.where(second == item, losses, 0))
        games = np.where((first == item) | (second == item), wins + losses, 0)
        return electorate.by_group(points), electorate.by_group(games)


class LeadBound:
    """The bound under copeland and schulze: a budget limits how far each head-to-head lead moves.

    With ``chains``, items are compared by their strongest chains of leads, as in schulze. With
    ``single_votes``, each edit is one whole vote, and so moves just one lead.
    """

    def __init__(self, electorate: Electorate, *, chains: bool, single_votes: bool) -> None:
        self._electorate, self._chains, self._single_votes = electorate, chains, single_votes
        self._graph = graph = electorate.graph
        self._size, self._leads = len(graph.items), (graph.wins - graph.losses).astype(np.float64)
        # The rankers ignore a lead that is only the rounding error of fractional counts.
        fractional = graph.wins.dtype.kind == "f"
        self._rounding = ROUNDING * (graph.wins + graph.losses) if fractional else 0.0
        self._cached_chain_order = cache(self._chain_order)

    def minimum(self, goal: AuditGoal, moves: Moves, ceiling: int, floor: int) -> int:
        """The proven minimum for a goal, from ``floor`` to ``ceiling``."""
        item = self._graph.items.position(goal.item)
        others = np.arange(self._size) != item

        def is_needed(edits: int) -> bool:
            above, below = self._sure_order(item, moves, edits - 1)
            if isinstance(goal, Unseat):
                return bool(below[others].all())
            return int(above[others].sum()) >= goal.k

        if self._single_votes and not self._chains and self._size <= _DENSE_ITEMS:
            costs = np.sort(self._passing_costs(item, moves, unseating=isinstance(goal, Unseat)))
            cost = costs[0] if isinstance(goal, Unseat) else costs[-goal.k]
            floor = max(floor, int(min(cost, ceiling)))
        return largest_that_holds(is_needed, floor, ceiling)

    def _sure_order(self, item: int, moves: Moves, budget: int) -> tuple[Bools, Bools]:
        """The items that surely score no less than this one, and those that score no more."""
        graph, size = self._graph, self._size
        if self._chains and size <= _DENSE_ITEMS:
            no_less = self._cached_chain_order(moves, budget)
            return no_less[:, item], no_less[item]
        low, high, on_new_pair = self._lead_ranges(moves, budget)
        fewest_wins = sum_by(graph.first, low > 0, size) + sum_by(graph.second, high < 0, size)
        if self._chains:
            # An item that leads all the others beats them all by chains too, and is first alone.
            first = fewest_wins == size - 1
            return first, np.full(size, first[item])
        most_wins = sum_by(graph.first, high > 0, size) + sum_by(graph.second, low < 0, size)
        if on_new_pair > 0:
            met = np.bincount(np.concatenate((graph.first, graph.second)), minlength=size)
            most_wins += size - 1 - met
        return fewest_wins >= most_wins[item], most_wins <= fewest_wins[item]

    def _lead_ranges(self, moves: Moves, budget: int) -> tuple[Floats, Floats, float]:
        """Each lead's least and greatest value within the budget, and a new pair's greatest."""
        electorate, tallies = self._electorate, self._electorate.tallies
        # A new voter, or a rewritten ballot, can move any pair's lead by this much.
        anywhere = (electorate.per_voter or 1) if "add" in moves else 0
        if "flip" in moves and electorate.has_ballot.any():
            anywhere = max(anywhere, 1)
        reaches = []
        for against in (tallies.wins - tallies.losses, tallies.losses - tallies.wins):
            moved = against if "delete" in moves else np.zeros_like(against)
            if "flip" in moves:
                moved = against + tallies.wins + tallies.losses + tallies.ties
            # On each pair, take the voters who move its lead furthest.
            order = np.argsort(-moved, kind="stable")
            pair, holders = tallies.pair[order], np.minimum(electorate.holders[order], budget)
            taken = np.clip(budget - (running_totals(pair, holders) - holders), 0, holders)
            extra = sum_by(pair, taken * np.maximum(moved[order] - anywhere, 0), len(self._leads))
            reaches.append(extra + budget * anywhere + self._rounding)
        return self._leads - reaches[0], self._leads + reaches[1], budget * anywhere

    def _chain_order(self, moves: Moves, budget: int) -> Bools:
        """Under schulze, entry (i, j) says that i surely scores no less than j."""
        low, high, on_new_pair = self._lead_ranges(moves, budget)
        weakest = self._strongest_chains(low, -high, 0)
        strongest = self._strongest_chains(high, -low, on_new_pair)
        surely, possibly = weakest > strongest.T, strongest > weakest.T
        np.fill_diagonal(possibly, False)
        # Beating is transitive, so an item scores more than any that it beats.
        return np.asarray(surely | (surely.sum(axis=1)[:, None] >= possibly.sum(axis=1)))

    def _strongest_chains(self, onward: Floats, back: Floats, on_new_pair: float) -> Floats:
        """The widest paths under these leads, by the Floyd-Warshall algorithm."""
        chains, graph = np.full((self._size, self._size), float(on_new_pair)), self._graph
        chains[graph.first, graph.second] = np.maximum(onward, 0)
        chains[graph.second, graph.first] = np.maximum(back, 0)
        for middle in range(self._size):
            np.maximum(chains, np.minimum(chains[:, middle, None], chains[middle]), out=chains)
        return chains

    def _passing_costs(self, item: int, moves: Moves, *, unseating: bool) -> list[float]:
        """Under copeland, the votes for each other item to pass this one, or the reverse."""
        wins = self._graph.to_matrix().astype(np.float64)
        leads, scores = wins - wins.T, (wins > wins.T).sum(axis=1)
        # Entry (i, j): the votes for i to lead j, and for j to lead i no longer.
        to_lead = _votes_to_raise(1 - leads, wins.T, moves)
        to_level = _votes_to_raise(-leads, wins.T, moves)
        costs = []
        for other in np.delete(np.arange(self._size), item).tolist():
            target, rival = (other, item) if unseating else (item, other)
            rest = np.delete(np.arange(self._size), [item, other])
            # Each step wins the target a pair, or loses the rival one.
            steps = np.concatenate((to_lead[target, rest], to_level[rest, rival]))
            totals = np.concatenate(([0], np.cumsum(np.sort(steps[steps > 0])), [np.inf]))
            # Their own pair may be left alone, levelled or won, which is worth up to two steps.
            own = np.array([0, to_level[target, rival], to_lead[target, rival]])
            worth = np.cumsum([0, leads[target, rival] < 0, leads[target, rival] <= 0])
            steps_left = scores[rival] - scores[target] + 1 - worth
            costs.append((own + totals[np.clip(steps_left, 0, len(totals) - 1)]).min())
        return costs


def _votes_to_raise(distance: Floats, against: Floats, moves: Sequence[str]) -> Floats:
    """The fewest edits that raise each lead by ``distance``, given the votes ``against`` it."""
    distance = np.maximum(distance, 0)
    flips = np.minimum(np.ceil(distance / 2), against if "flip" in moves else 0)
    left = np.maximum(distance - 2 * flips, 0)
    if "add" in moves:
        return np.asarray(flips + left)
    deletable = against - flips if "delete" in moves else 0
    return np.where(left <= deletable, flips + left, np.inf)
