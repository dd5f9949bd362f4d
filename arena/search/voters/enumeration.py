"""Try every attack on a small electorate, which proves the minimum of small cases.

It lists every change that one voter could make, and ranks all sets of one change, of two, and so
on. Where the changes or the sets are too many it tries only some, and from then on proves nothing.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import combinations, combinations_with_replacement, permutations, product

import numpy as np

from arena.model.arrays import Floats, Ints
from arena.model.counting import Columns
from arena.model.goals import Goal
from arena.model.ranking import Ranking
from arena.rankers.batch import batch_length, can_batch, goal_margins, likely_successes
from arena.search.trials import RankerCalls, smallest
from arena.search.voters.attacks import (
    NEW,
    AccountVotes,
    Attack,
    Ballot,
    Cast,
    Change,
    changed_counts,
)
from arena.search.voters.electorate import Electorate

#: The work limit at each cost: matrix cells if ranked in batches, or else graphs.
_BATCH_CELLS, _SINGLE_GRAPHS = 150_000, 600
_MOST_ITEMS, _MOST_GROUPS, _MOST_CASTS, _MOST_CONFIRMED = 12, 300, 400, 200
#: The highest cost that is searched in full, and by a beam of the most promising attacks.
_DEEPEST, _DEEPEST_BEAM = 14, 7


class VoterEnumeration:
    """Attacks in order of cost. Each is a row of positions in the list of possible changes."""

    def __init__(
        self, electorate: Electorate, calls: RankerCalls, start: Ranking, moves: Sequence[str]
    ) -> None:
        self._electorate, self._calls, self._start, self._moves = electorate, calls, start, moves
        self._size = len(start.items)
        self._batched = can_batch(calls.ranker, self._size)
        self._limit = _BATCH_CELLS // self._size**2 if self._batched else _SINGLE_GRAPHS
        self._every_change_listed = True
        self._by_cost: dict[int, tuple[Ints, Floats]] = {}  # Cached, since all goals share it.

    def search(
        self, goal: Goal, most: float, works: Callable[[Attack], bool]
    ) -> tuple[float, Attack | None]:
        """A proven minimum, and an attack of at most ``most`` voters if one is found."""
        small = self._size <= _MOST_ITEMS and len(self._electorate) <= _MOST_GROUPS
        if not small or _DEEPEST < most < np.inf or not 0 < len(self._changes) <= self._limit:
            return 1, None
        attacks, scores = np.zeros((1, 0), np.int64), np.zeros((1, self._size))
        minimum, in_full, proving = 1, True, self._every_change_listed
        for cost in range(1, int(min(most, _DEEPEST)) + 1):
            last = attacks.max(axis=1, initial=0)
            if in_full and (len(self._changes) - last).sum() <= 2 * self._limit:
                if cost not in self._by_cost:
                    self._by_cost[cost] = self._scored(self._extended(attacks, last))
                attacks, scores = self._by_cost[cost]
            elif cost > _DEEPEST_BEAM or _DEEPEST_BEAM < most < np.inf:
                break
            else:
                width = max(self._limit // len(self._changes), 2)
                beam = attacks[smallest(-goal_margins(goal, self._start, scores), width)]
                longer = self._extended(beam, np.zeros(len(beam), np.int64))
                attacks, scores = self._scored(np.unique(np.sort(longer, axis=1), axis=0))
                in_full = proving = False
            if self._calls.exhausted():
                break
            if not len(attacks):
                return (np.inf if proving else minimum), None
            likely = list(likely_successes(goal, self._start.items, scores))
            for row in likely[:_MOST_CONFIRMED]:
                if works(attack := self._attack(attacks[row])):
                    return minimum, attack
            if proving := proving and len(likely) <= _MOST_CONFIRMED:
                minimum += 1
        return minimum, None

    def _extended(self, attacks: Ints, first_allowed: Ints) -> Ints:
        """Each attack with each further change, where its group has a voter left to make it."""
        groups = np.array([change.group for change in self._changes], np.int64)
        rows, added = np.nonzero(np.arange(len(groups)) >= first_allowed[:, None])
        used = np.count_nonzero(groups[attacks[rows]] == groups[added, None], axis=1)
        allowed = (groups[added] == NEW) | (used < self._electorate.copies[groups[added]])
        return np.column_stack((attacks[rows[allowed]], added[allowed]))

    def _attack(self, positions: Ints) -> Attack:
        return Attack(self._changes[at] for at in positions)

    def _scored(self, attacks: Ints) -> tuple[Ints, Floats]:
        """The attacks, and a row of scores for each; NaN where there is no answer."""
        graph, scores = self._electorate.graph, np.full((len(attacks), self._size), np.nan)
        if self._batched:
            start, step = graph.to_matrix(ties=True), batch_length(self._size)
            for at in range(0, len(attacks), step):
                effects = self._effects[attacks[at : at + step]].sum(axis=1)
                scores[at : at + step] = self._calls.batch(start + effects)
            return attacks, scores
        for row, positions in enumerate(attacks):
            if self._calls.exhausted():
                break
            attacked = changed_counts(self._electorate, graph, self._attack(positions))
            if (ranking := self._calls.try_rank(attacked, self._start)) is not None:
                scores[row] = ranking.scores
        return attacks, scores

    @cached_property
    def _effects(self) -> Floats:
        """What each change adds to the matrix of wins, in which a tie counts half to each side."""
        electorate, changes = self._electorate, self._changes
        groups = range(len(electorate))
        held = {group: self._matrix(electorate.votes_of(np.array([group]))) for group in groups}
        casts = {cast: self._matrix(cast.columns) for cast in {cast for _, cast in changes} if cast}
        return np.array([(casts[c] if c else 0) - held.get(group, 0) for group, c in changes])

    def _matrix(self, columns: Columns) -> Floats:
        first, second, wins, losses, ties = columns
        matrix = np.zeros((self._size, self._size))
        np.add.at(matrix, (first, second), wins + ties / 2)
        np.add.at(matrix, (second, first), losses + ties / 2)
        return matrix

    @cached_property
    def _changes(self) -> list[Change]:
        """What one voter can do under the permitted moves."""
        electorate, moves, changes = self._electorate, self._moves, []
        for group in range(len(electorate)):
            if "delete" in moves:
                changes.append(Change(group))
            if "flip" in moves:
                casts = self._ballots if electorate.has_ballot[group] else self._rewrites(group)
                changes += [Change(group, cast) for cast in casts]
        if "add" in moves:
            new = self._accounts(electorate.per_voter) if electorate.per_voter else self._ballots
            changes += [Change(NEW, cast) for cast in new if np.any(cast.columns[2:])]
        return changes

    @cached_property
    def _ballots(self) -> Sequence[Cast]:
        """Every ballot, with ties and omissions; among more items, only the strict orders."""
        size = self._size
        if size > 4 or (size == 4 and not self._batched):
            self._every_change_listed = False
            orders = permutations(range(size)) if size <= 5 else ()
            return [Ballot(order, tuple(range(size))) for order in orders]
        ballots = [
            Ballot(items, places)
            for length in range(2, size + 1)
            for items in combinations(range(size), length)
            for places in product(range(length), repeat=length)
            if len(set(places)) == max(places) + 1
        ]
        # Full, strict ballots come first, being easier to read. The final one compares no pair.
        ballots.sort(key=lambda ballot: (-len(ballot.items), -max(ballot.places)))
        return [*ballots, Ballot((0,), (0,))]

    def _rewrites(self, group: int) -> Sequence[Cast]:
        """Every rewrite of an account's votes; if too many, only all wins or all losses by pair."""
        first, second, *counts = self._electorate.votes_of(np.array([group]))
        pairs = np.array((first, second, np.sum(counts, axis=0))).T.tolist()
        if math.prod(math.comb(votes + 2, 2) for _, _, votes in pairs) <= _MOST_CASTS:
            choices = [[(a, b, *tally) for tally in _tallies(votes)] for a, b, votes in pairs]
        else:
            self._every_change_listed = False
            choices = [[(a, b, votes, 0, 0), (a, b, 0, votes, 0)] for a, b, votes in pairs]
        return list(map(AccountVotes, product(*choices))) if 2 ** len(pairs) <= _MOST_CASTS else []

    def _accounts(self, most: int) -> Sequence[Cast]:
        """Every new account of up to ``most`` votes; if too many, those on one or two pairs."""
        items = range(self._size)
        votes = [(a, b, 1, 0, 0) for a, b in permutations(items, 2)]
        votes += [(a, b, 0, 0, 1) for a, b in combinations(items, 2)]
        if math.comb(len(votes) + most, len(votes)) <= _MOST_CASTS:
            by_size = (combinations_with_replacement(votes, size + 1) for size in range(most))
            return [AccountVotes(rows) for accounts in by_size for rows in accounts]
        self._every_change_listed, half = False, most // 2
        two_pairs = combinations_with_replacement(permutations(items, 2), 2)
        return [AccountVotes(((*a, half, 0, 0), (*b, most - half, 0, 0))) for a, b in two_pairs]


def _tallies(votes: int) -> list[tuple[int, int, int]]:
    """Each way to divide ``votes`` into wins, losses and ties."""
    return [(w, votes - w - t, t) for w in range(votes + 1) for t in range(votes - w + 1)]
