"""Attacks on online Elo, where the last votes weigh most and the order of new ones matters.

An attack flips or deletes late votes, and then adds new ones. Both parts are greedy. They replay
only the end of the votes, by Elo's own update rule, and the ranker checks the result.
"""

from collections.abc import Sequence

import numpy as np

from arena.model.arrays import Bools, Floats, Ints, logistic, net_by_item, running_totals
from arena.model.goals import Goal
from arena.model.items import Items
from arena.model.moves import ADD, DELETE, FLIP, OPS, Move, move_from_arrays
from arena.model.ranking import Ranking
from arena.model.storage import Rows, ones
from arena.rankers.elo import ELO_MEAN, ELO_POINTS, Elo
from arena.search.trials import BestAttack
from arena.search.workspace import Workspace

#: Identical votes are added in runs, each of which closes about this share of a rating gap.
_RUN_SHARE = 1 / 60
_MOST_RUNS = 2000
#: The most votes that are replayed for each try, and the most steps of editing them.
_MOST_REPLAYED, _MOST_STEPS = 300_000, 200


def elo_attack(space: Workspace, goal: Goal, moves: Sequence[str]) -> Move | None:
    """The cheapest attack found on a workspace whose ranker is `Elo` and has records."""
    elo, records = space.ranker, space.whole.records
    assert isinstance(elo, Elo)
    assert records is not None
    rows, adding = records.written_out.rows, "add" in moves
    best = BestAttack[Move](works=lambda move: goal.met(space.calls.rank(space.graph_after(move))))
    if adding:
        best.attack = additions(space.start.ranking, elo, goal)
    # A vote fades from a rating after about this many more votes on the item. First try editing
    # only the end of the votes, where the average item has four times that many.
    memory = 4 * ELO_POINTS / elo.k
    recent = int(4 * memory * len(space.items) / 2)
    spans = [recent] if recent < min(len(rows), _MOST_REPLAYED) else []
    for op in [op for op in (FLIP, DELETE) if OPS[op] in moves]:
        for span in [*spans, _MOST_REPLAYED]:
            late = _LateVotes(space.items, rows, elo, span, op)
            best.consider(late.attack(goal, best.cost - 1, adding=adding))
            if best.attack is not None:
                break
        if best.attack is not None and not adding:
            break  # A flip does about twice the work of a deletion.
    return best.attack


def additions(ranking: Ranking, elo: Elo, goal: Goal) -> Move | None:
    """Few votes to add, in order, that take these ratings to the goal."""
    best = BestAttack(_greedy_additions(ranking, elo, goal, worst_only=True))
    if len(set(goal.conditions(ranking)[0])) > 1:  # Several items must rise.
        best.consider(_greedy_additions(ranking, elo, goal, worst_only=False))
    return best.attack


def _greedy_additions(ranking: Ranking, elo: Elo, goal: Goal, *, worst_only: bool) -> Move | None:
    """Keep adding the vote that best closes the goal's widest rating gap, or all its gaps."""
    items, runs = ranking.items, np.zeros((3, _MOST_RUNS), np.int64)
    above, below = goal.conditions(ranking)
    for step in range(_MOST_RUNS):
        if goal.met(ranking):
            winners, losers, counts = runs[:, :step]
            starts = np.flatnonzero(np.diff(winners * len(items) + losers, prepend=-1))
            counts = np.add.reduceat(counts, starts) if step else counts  # Join equal neighbours.
            return move_from_arrays(items, ADD, winners[starts], losers[starts], counts)
        ratings = ranking.scores
        if (ratings[above] > ratings[below]).all():  # These leads were not enough for the goal.
            above, below = goal.conditions(ranking)
        gaps = ratings[below] - ratings[above]
        urgent = gaps >= (gaps.max() if worst_only else min(gaps.max(), 0))
        worth = net_by_item(above, below, urgent.astype(np.float64), len(items))
        among = np.union1d(np.flatnonzero(worth), (ratings.argmin(), ratings.argmax()))[:200]
        surprise = logistic((ratings[among] - ratings[among, None]) / ELO_POINTS)
        gains = (worth[among, None] - worth[among]) * surprise
        winner, loser = among[np.array(np.unravel_index(gains.argmax(), gains.shape))]
        runs[:, step] = winner, loser, max(_RUN_SHARE * gaps.max() / elo.k, 1)
        run = Rows(runs[0, [step]], runs[1, [step]], np.ones(1, np.int8), runs[2, [step]])
        ranking = Ranking(items, elo.after(ratings, items, run))
    return None


class _LateVotes:
    """The last ``span`` single votes. An attack marks as *taken* those to which it applies ``op``.

    Votes with the same winner and loser are *alike*. A move takes the latest of those first.
    """

    def __init__(self, items: Items, rows: Rows, elo: Elo, span: int, op: int) -> None:
        """Rate the earlier votes once. Pooled counts and fractions of votes are never late."""
        self._items, self._elo, self._op = items, elo, op
        fixed = (rows.count % 1 != 0) | (np.cumsum(rows.count[::-1])[::-1] > span)
        if rows.pooled is not None:
            fixed |= rows.pooled
        start = int(np.flatnonzero(fixed).max(initial=-1)) + 1
        self._ratings_before = elo.after(np.full(len(items), ELO_MEAN), items, rows[:start])
        late = np.repeat(np.arange(start, len(rows)), rows.count[start:].astype(np.int64))
        swap, self._decisive = rows.outcome[late] < 0, rows.outcome[late] != 0
        first, second = rows.first[late], rows.second[late]
        self._winners, self._losers = np.where(swap, second, first), np.where(swap, first, second)
        self._keys = np.where(self._decisive, self._winners * len(items) + self._losers, -1)
        self._kinds = np.unique(self._keys, return_inverse=True)[1]
        self._later_alike = running_totals(self._keys[::-1], ones(len(late)))[::-1] - 1

    def attack(self, goal: Goal, most: float, *, adding: bool) -> Move | None:
        """Edit the most useful votes in steps. After each, try to finish by adding votes."""
        taken, best = np.zeros(len(self._keys), np.bool_), None
        for _ in range(_MOST_STEPS):
            ranking = self._ranking(taken)
            if goal.met(ranking):
                self._prune(goal, taken)
                return self._move(taken) if taken.sum() <= most else best
            if adding and taken.any() and (rest := additions(ranking, self._elo, goal)):
                if (cost := taken.sum() + rest.cost) <= most:
                    best, most = self._move(taken) + rest, cost - 1
                elif cost > 1.05 * most + 3:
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
        return Ranking(self._items, self._elo.after(self._ratings_before, self._items, rows))

    def _best_votes(self, goal: Goal, ranking: Ranking, taken: Bools) -> Ints:
        """Votes that close about a fifth of the widest gap, and all later votes alike to them."""
        ratings, (above, below) = ranking.scores, goal.conditions(ranking)
        gaps = ratings[below] - ratings[above]
        urgency = np.exp((gaps - gaps.max()) / (self._elo.k + max(gaps.max(), 0) / 10))
        worth = net_by_item(above, below, urgency / urgency.sum(), len(ratings))
        on_winner, on_loser = self._lasting_shares(taken)
        gains = worth[self._losers] * on_loser - worth[self._winners] * on_winner
        if self._op == DELETE:
            gains *= logistic((ratings[self._losers] - ratings[self._winners]) / ELO_POINTS)
        useful = np.flatnonzero(self._decisive & ~taken & (gains > 1e-6))
        useful = useful[np.lexsort((self._later_alike[useful], -gains[useful]))]
        enough = np.searchsorted(np.cumsum(gains[useful]) * self._elo.k, gaps.max() / 5)
        chosen = useful[: max(int(enough), 1)]
        deepest = np.full(self._kinds.max(initial=0) + 1, -1)
        np.maximum.at(deepest, self._kinds[chosen], self._later_alike[chosen])
        return np.flatnonzero(self._later_alike <= deepest[self._kinds])

    def _lasting_shares(self, taken: Bools) -> Floats:
        """About what share of a vote's effect on its winner, and on its loser, lasts to the end."""
        sides = np.stack((self._winners, self._losers), axis=1).ravel()[::-1]
        counted = np.repeat(~taken | (self._op == FLIP), 2)[::-1].astype(np.int64)
        later = (running_totals(sides, counted) - counted)[::-1].reshape(-1, 2).T
        # 0.22 is a typical slope of the logistic curve, whose steepest is 0.25.
        shares: Floats = np.exp(-later * (0.22 * self._elo.k / ELO_POINTS))
        return shares

    def _prune(self, goal: Goal, taken: Bools) -> None:
        """In up to eight sets of alike votes, undo the earliest edit if the goal still holds."""
        votes = np.flatnonzero(taken)
        for vote in np.sort(votes[np.unique(self._keys[votes], return_index=True)[1]])[:8]:
            taken[vote] = False
            taken[vote] = not goal.met(self._ranking(taken))

    def _move(self, taken: Bools) -> Move:
        keys, counts = np.unique(self._keys[taken], return_counts=True)
        return move_from_arrays(self._items, self._op, *np.divmod(keys, len(self._items)), counts)
