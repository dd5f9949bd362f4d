"""Attacks on online Elo, where the last votes weigh most and the order of new ones matters."""

from collections.abc import Sequence

import numpy as np

from arena.model.arrays import Bools, Floats, Ints, logistic, net_by_item, running_totals
from arena.model.goals import Goal
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.moves import ADD, DELETE, FLIP, Move, move_from_arrays
from arena.model.ranker import checked_ranking
from arena.model.ranking import Ranking
from arena.model.records.rows import Rows, ones
from arena.rankers.elo import ELO_MEAN, ELO_POINTS, Elo

#: Like votes are added in runs that close about this share of a gap, and in so many runs at most.
_RUN, _MOST_RUNS = 1 / 60, 2000
#: The votes that are replayed for each try: this many times an item's memory, within a limit.
_MEMORIES, _LONGEST = 4, 300_000
_STEPS = 200


def elo_attack(graph: ComparisonGraph, elo: Elo, goal: Goal, moves: Sequence[str]) -> Move | None:
    """The cheapest attack found that edits late votes, then adds new ones in order."""
    assert graph.records is not None
    rows, best = graph.records.written_out.rows, None
    if "add" in moves:
        best = additions(checked_ranking(elo, graph), elo, goal)
    # An item's rating forgets a vote after about this many more of its own.
    memory = 4 * ELO_POINTS / elo.k
    length = int(_MEMORIES * memory * len(graph.items) / 2)
    for op in (FLIP,) * ("flip" in moves) + (DELETE,) * ("delete" in moves):
        for longest in (length, _LONGEST) if length < min(len(rows), _LONGEST) else (_LONGEST,):
            late = _LateVotes(graph.items, rows, elo, min(longest, _LONGEST), op)
            found = late.attack(goal, adding="add" in moves, to_beat=best)
            if found is not None and goal.met(checked_ranking(elo, graph.apply(found))):
                best = found
            if best is not None:
                break
        if best is not None and "add" not in moves:
            break  # A flip does about twice the work of a deletion.
    return best


def additions(ranking: Ranking, elo: Elo, goal: Goal) -> Move | None:
    """Votes to add, in order, from these ratings: each does most for the leads that are lost."""
    policies = (True, False) if len(set(goal.conditions(ranking)[0])) > 1 else (True,)
    tries = (_greedy(ranking, elo, goal, worst_only=policy) for policy in policies)
    return min((move for move in tries if move is not None), key=lambda m: m.cost, default=None)


def _greedy(ranking: Ranking, elo: Elo, goal: Goal, *, worst_only: bool) -> Move | None:
    items, runs = ranking.items, np.zeros((3, _MOST_RUNS), np.int64)
    above, below = goal.conditions(ranking)
    for step in range(_MOST_RUNS):
        if goal.met(ranking):
            winners, losers, counts = runs[:, :step]
            starts = np.flatnonzero(np.diff(winners * len(items) + losers, prepend=-1))
            counts = np.add.reduceat(counts, starts) if step else counts
            return move_from_arrays(items, ADD, winners[starts], losers[starts], counts)
        ratings = ranking.scores
        gaps = ratings[below] - ratings[above]
        if gaps.max(initial=-1) < 0:  # The order is right, so the goal must want another.
            above, below = goal.conditions(ranking)
            gaps = ratings[below] - ratings[above]
        urgent = gaps >= (gaps.max() if worst_only else min(gaps.max(), 0))
        worth = net_by_item(above, below, 1.0 * urgent, len(items))
        among = np.union1d(np.flatnonzero(worth), (ratings.argmin(), ratings.argmax()))[:200]
        surprise = logistic((ratings[among] - ratings[among, None]) / ELO_POINTS)
        gains = (worth[among, None] - worth[among]) * surprise
        winner, loser = among[np.array(np.unravel_index(gains.argmax(), gains.shape))]
        runs[:, step] = winner, loser, max(_RUN * gaps.max() / elo.k, 1)
        run = Rows(runs[0, [step]], runs[1, [step]], np.ones(1, np.int8), runs[2, [step]])
        ranking = Ranking(items, elo.after(ratings, items, run))
    return None


class _LateVotes:
    """The last votes, one to a row, of which some may be flipped or deleted."""

    def __init__(self, items: Items, rows: Rows, elo: Elo, longest: int, op: int) -> None:
        self._items, self._elo, self._op = items, elo, op
        unfit = (rows.count % 1 != 0) | (False if rows.pooled is None else rows.pooled)
        unfit |= np.cumsum(rows.count[::-1])[::-1] > longest
        start = int(np.flatnonzero(unfit).max(initial=-1)) + 1
        self._ratings = elo.after(np.full(len(items), ELO_MEAN), items, rows[:start])
        late = np.repeat(np.arange(start, len(rows)), rows.count[start:].astype(np.int64))
        swap, self._decisive = rows.outcome[late] < 0, rows.outcome[late] != 0
        first, second = rows.first[late], rows.second[late]
        self._winners, self._losers = np.where(swap, second, first), np.where(swap, first, second)
        self._keys = np.where(self._decisive, self._winners * len(items) + self._losers, -1)
        self._kinds = np.unique(self._keys, return_inverse=True)[1]
        #: How many like votes come later. A move takes the latest first.
        self._depths = running_totals(self._keys[::-1], ones(len(late)))[::-1] - 1

    def attack(self, goal: Goal, *, adding: bool, to_beat: Move | None) -> Move | None:
        """Edit the votes that do most, and at each stage see what additions would finish."""
        taken, best = np.zeros(len(self._keys), np.bool_), None
        most = np.inf if to_beat is None else to_beat.cost - 1
        for _ in range(_STEPS):
            ranking = self._ranking(taken)
            if goal.met(ranking):
                taken = self._pruned(goal, taken)
                return self._move(taken) if taken.sum() <= most else best
            if adding and taken.any() and (rest := additions(ranking, self._elo, goal)):
                if taken.sum() + rest.cost <= most:
                    best, most = self._move(taken) + rest, taken.sum() + rest.cost - 1
                elif taken.sum() + rest.cost > 1.05 * most + 3:
                    break
            chosen = self._best_votes(goal, ranking, taken)
            if not len(chosen) or taken.sum() > 1.2 * most:
                break
            taken[chosen] = True
        return best

    def _ranking(self, taken: Bools) -> Ranking:
        outcome = np.where(taken, -1, self._decisive).astype(np.int8)
        rows = Rows(self._winners, self._losers, outcome, ones(len(taken)))
        rows = rows[~taken] if self._op == DELETE else rows
        return Ranking(self._items, self._elo.after(self._ratings, self._items, rows))

    def _best_votes(self, goal: Goal, ranking: Ranking, taken: Bools) -> Ints:
        """Enough votes to close about a fifth of the widest gap, with those like them after."""
        ratings, (above, below) = ranking.scores, goal.conditions(ranking)
        gaps = ratings[below] - ratings[above]
        urgency = np.exp((gaps - gaps.max()) / (self._elo.k + max(gaps.max(), 0) / 10))
        worth = net_by_item(above, below, urgency / urgency.sum(), len(ratings))
        lasting = self._lasting(taken)
        gains = worth[self._losers] * lasting[1] - worth[self._winners] * lasting[0]
        if self._op == DELETE:
            gains *= logistic((ratings[self._losers] - ratings[self._winners]) / ELO_POINTS)
        useful = np.flatnonzero(self._decisive & ~taken & (gains > 1e-6))
        useful = useful[np.lexsort((self._depths[useful], -gains[useful]))]
        enough = np.searchsorted(np.cumsum(gains[useful]) * self._elo.k, gaps.max() / 5)
        chosen = useful[: max(int(enough), 1)]
        deepest = np.full(self._kinds.max(initial=0) + 1, -1)
        np.maximum.at(deepest, self._kinds[chosen], self._depths[chosen])
        return np.flatnonzero(self._depths <= deepest[self._kinds])

    def _lasting(self, taken: Bools) -> Floats:
        """About what share of a vote's effect on its winner and its loser lasts to the end."""
        sides = np.stack((self._winners, self._losers), axis=1).ravel()[::-1]
        counted = np.repeat(~taken | (self._op == FLIP), 2)[::-1].astype(np.int64)
        later = (running_totals(sides, counted) - counted)[::-1].reshape(-1, 2).T
        lasting: Floats = np.exp(-later * (0.22 * self._elo.k / ELO_POINTS))
        return lasting

    def _pruned(self, goal: Goal, taken: Bools) -> Bools:
        """Give back the earliest vote of each kind, for as long as the goal survives."""
        for vote in self._earliest_taken(taken):
            taken[vote] = False
            taken[vote] = not goal.met(self._ranking(taken))
        return taken

    def _earliest_taken(self, taken: Bools) -> list[int]:
        votes = np.flatnonzero(taken)
        firsts = votes[np.unique(self._keys[votes], return_index=True)[1]]
        return [int(vote) for vote in np.sort(firsts)[:8]]

    def _move(self, taken: Bools) -> Move:
        keys, counts = np.unique(self._keys[taken], return_counts=True)
        return move_from_arrays(self._items, self._op, *np.divmod(keys, len(self._items)), counts)
