"""The bound for win-rate, in voters or in votes ("Win rate" in docs/proof.md)."""

import heapq
from collections.abc import Sequence
from functools import cache

import numpy as np

from arena.audit.bounds.supply import ROUNDING, Supply, clamped
from arena.model.arrays import Floats, sum_by
from arena.model.goals import TopK, Unseat, Winner
from arena.search.voters.electorate import Electorate, numbered
from arena.solvers.covering import cover

#: Intervals of the final rate examined for two items, and rivals examined for one goal.
_INTERVALS, _RIVALS = 120, 200


class WinRateBound:
    """An item's rate is its points over its games, both counted with the smoothing."""

    def __init__(self, electorate: Electorate) -> None:
        self._electorate, graph = electorate, electorate.graph
        size, (wins, losses) = len(graph.items), graph.weights
        self._points = sum_by(graph.first, wins, size) + sum_by(graph.second, losses, size) + 1
        self._games = graph.votes_by_item() + 2
        self._rates = self._points / self._games
        self._share_of = cache(self._voters_share)

    def minimum(
        self, goal: Winner | TopK | Unseat, moves: Sequence[str], ceiling: int, floor: int
    ) -> int:
        item = self._electorate.graph.items.position(goal.item)
        others = np.delete(np.arange(len(self._rates)), item)
        # One edited vote moves a rate by at most 1 / games.
        leads = self._rates[item] - self._rates[others]
        gaps = (leads if isinstance(goal, Unseat) else -leads) - ROUNDING
        quick = self._games_changed(moves).needed(
            gaps / (1 / self._games[item] + 1 / self._games[others])
        )
        order = np.argsort(quick, kind="stable")
        if isinstance(goal, Unseat):
            for case, at in enumerate(order):
                known = clamped(quick[at], floor, ceiling)
                if known == ceiling or case == _RIVALS:
                    return known
                ceiling = self._catching(int(others[at]), item, moves, ceiling, known)
            return ceiling
        # It may leave k - 1 rivals above it, so it catches the k-th dearest.
        costs = [floor] * goal.k
        for at in order[::-1][: min(goal.k + 3, _RIVALS)]:
            if gaps[at] > 0 and costs[0] < ceiling:
                known = clamped(quick[at], costs[0], ceiling)
                heapq.heappushpop(
                    costs, self._catching(item, int(others[at]), moves, ceiling, known)
                )
        return costs[0]

    def _games_changed(self, moves: Sequence[str]) -> Supply:
        """The most votes of any one item that each voter's change touches."""
        electorate, opponents = self._electorate, len(self._rates) - 1
        sizes, copies, on_ballot = electorate.sizes
        touched = np.where(on_ballot, opponents, sizes) * (tuple(moves) != ("add",))
        return Supply(touched, copies, (electorate.per_voter or opponents) * ("add" in moves))

    def _voters_share(self, item: int) -> tuple[Floats, Floats]:
        """The points and the games that one voter of each group gave the item."""
        electorate = self._electorate
        (wins, losses), (first, second) = electorate.tallies.weights, electorate.ends
        points = wins * (first == item) + losses * (second == item)
        games = (wins + losses) * ((first == item) | (second == item))
        return electorate.by_group(points), electorate.by_group(games)

    def _changes(self, target: int, rival: int, moves: Sequence[str]) -> tuple[Floats, Floats]:
        """What each edit adds to the target's points and games and the rival's, and their stock.

        Whatever the rates, the best new or rewritten voter has the target win and the rival lose.
        """
        electorate, opponents = self._electorate, len(self._rates) - 1
        shares = np.array([*self._share_of(target), *self._share_of(rival)])
        kind, samples = numbered(*(2 * shares).astype(np.int64), electorate.has_ballot)
        stock, shares = sum_by(kind, electorate.copies, len(samples)), shares[:, samples]
        changes = -shares
        if "flip" in moves:
            ours, theirs = np.where(electorate.has_ballot[samples], opponents, shares[[1, 3]])
            changes += np.array([ours, ours, 0 * ours, theirs])
        elif "delete" not in moves:
            stock = 0 * stock
        new = (electorate.per_voter or opponents) * ("add" in moves) * np.array([1, 1, 0, 1])
        return np.column_stack((changes, new)), np.append(stock, np.inf)

    def _catching(
        self, target: int, rival: int, moves: Sequence[str], ceiling: int, floor: int
    ) -> int:
        if floor >= ceiling:
            return ceiling
        changes, stock = self._changes(target, rival, moves)
        points, games = self._points[[target, rival]], self._games[[target, rival]]

        def needed(low: float, high: float) -> float:
            """Edits for the target to reach ``low`` while the rival falls to ``high``."""
            gains = np.array([changes[0] - low * changes[1], high * changes[3] - changes[2]])
            needs = np.array([low * games[0] - points[0], points[1] - high * games[1]])
            if needs.max() <= 0:
                return 0.0
            prices = cover(gains, np.ones(len(stock)), stock, needs).prices
            mixed = prices @ gains
            requirement = prices @ (needs - ROUNDING * games)
            return float(Supply(mixed[:-1], stock[:-1], mixed[-1]).needed(requirement))

        # The target's final rate lies in one of these intervals; split the one that needs least.
        intervals = [(0.0, 0.0, 1.0)]
        for _ in range(_INTERVALS // 2):
            least, low, high = intervals[0]
            if least > ceiling - 1 or (high - low) * games.max() < 1e-3:
                break
            middle = (low + high) / 2
            heapq.heapreplace(intervals, (max(least, needed(low, middle)), low, middle))
            heapq.heappush(intervals, (max(least, needed(middle, high)), middle, high))
        return clamped(intervals[0][0], floor, ceiling)
