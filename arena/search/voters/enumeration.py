"""Try every attack on a small electorate, which closes small cases exactly."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import combinations, combinations_with_replacement, permutations, product

import numpy as np

from arena.model.arrays import Floats, Ints
from arena.model.errors import ConvergenceError, InputError
from arena.model.goals import TopK, Unseat, Winner
from arena.model.graph import ComparisonGraph
from arena.model.ranker import Ranker
from arena.rankers.batch import batch_length, batch_scores, can_batch, likely_successes
from arena.search.voters.changes import NEW, Attack, Ballot, Change, Verdicts, votes_of
from arena.search.voters.electorate import Electorate
from arena.solvers.pairs import all_pairs

#: Graphs ranked at each cost: this many matrix cells in batches, or else so many singly.
_BATCH_CELLS, _SINGLE_GRAPHS = 150_000, 600
_MOST_ITEMS, _MOST_GROUPS, _MOST_CASTS, _MOST_CONFIRMED = 12, 300, 400, 200
#: The dearest attack that is sought, with every graph ranked, and with the best few followed.
_DEEPEST, _DEEPEST_BEAM = 14, 7


class VoterEnumeration:
    """Attacks in order of cost. Where they become too many, only the most promising go on."""

    def __init__(self, electorate: Electorate, ranker: Ranker, moves: Sequence[str]) -> None:
        self._electorate, self._ranker, self._moves = electorate, ranker, moves
        self._size = len(electorate.graph.items)
        self._batched = can_batch(ranker, self._size)
        self._limit = _BATCH_CELLS // self._size**2 if self._batched else _SINGLE_GRAPHS
        self._every_cast = True
        self._levels: dict[int, tuple[Ints, Floats]] = {}

    def search(
        self, goal: Winner | TopK | Unseat, most: float, works: Callable[[Attack], bool]
    ) -> tuple[float, Attack | None]:
        """A proven minimum, and an attack of at most ``most`` voters if it meets one."""
        electorate = self._electorate
        small = self._size <= _MOST_ITEMS and len(electorate) <= _MOST_GROUPS
        if not small or _DEEPEST < most < np.inf or not 0 < len(self._changes) <= self._limit:
            return 1, None
        paths, scores = np.zeros((1, 0), np.int64), np.zeros((1, self._size))
        minimum, whole, proving = 1, True, self._every_cast
        for cost in range(1, int(min(most, _DEEPEST)) + 1):
            last = paths[:, -1] if cost > 1 else np.zeros(1, np.int64)
            if whole and (len(self._changes) - last).sum() <= 2 * self._limit:
                if cost not in self._levels:  # Kept, since every goal needs the same graphs.
                    self._levels[cost] = self._ranked(self._longer(paths, last))
                paths, scores = self._levels[cost]
            elif cost > _DEEPEST_BEAM or _DEEPEST_BEAM < most < np.inf:
                break
            else:
                best = np.argsort(-self._margins(goal, scores), kind="stable")
                beam = paths[best[: max(self._limit // len(self._changes), 2)]]
                longer = np.sort(self._longer(beam, np.zeros(len(beam), np.int64)), axis=1)
                paths, scores = self._ranked(np.unique(longer, axis=0))
                whole = proving = False
            if not len(paths):
                return (np.inf if proving else minimum), None
            for tried, row in enumerate(likely_successes(goal, electorate.graph.items, scores)):
                if tried == _MOST_CONFIRMED:
                    proving = False
                    break
                if works(attack := Counter(self._changes[at] for at in paths[row])):
                    return minimum, attack
            minimum += proving
        return minimum, None

    @cached_property
    def _changes(self) -> list[Change]:
        electorate, moves, changes = self._electorate, self._moves, []
        for group in range(len(electorate)):
            if "delete" in moves:
                changes.append(Change(group))
            if "flip" in moves:
                casts = self._ballots if electorate.has_ballot[group] else self._rewrites(group)
                changes += [Change(group, cast) for cast in casts]
        if "add" in moves:
            new = self._ballots if electorate.per_voter is None else self._accounts()
            changes += [Change(NEW, cast) for cast in new if np.any(cast.columns[2:])]
        return changes

    @cached_property
    def _ballots(self) -> Sequence[Ballot | Verdicts]:
        """Every ballot, with ties and omissions; among more items, only the strict orders."""
        size = self._size
        if size > 4 or (size == 4 and not self._batched):
            self._every_cast = False
            orders = permutations(range(size)) if size <= 5 else ()
            return [Ballot(order, tuple(range(size))) for order in orders]
        ballots = [
            Ballot(items, places)
            for length in range(1, size + 1)
            for items in combinations(range(size if length > 1 else 1), length)
            for places in product(range(length), repeat=length)
            if len(set(places)) == max(places) + 1
        ]
        # At the same cost, full and strict ballots make the plainer attack.
        return sorted(ballots, key=lambda ballot: (-len(ballot.items), -max(ballot.places)))

    def _rewrites(self, group: int) -> Sequence[Ballot | Verdicts]:
        """Every way to give verdicts on the same pairs; or else all wins or all losses on each."""
        first, second, *counts = votes_of(self._electorate, np.array([group]), np.ones(1, np.int64))
        pairs = list(
            zip(first.tolist(), second.tolist(), np.sum(counts, axis=0).tolist(), strict=True)
        )
        if math.prod(math.comb(votes + 2, 2) for _, _, votes in pairs) <= _MOST_CASTS:
            choices = [[(a, b, *tally) for tally in _splits(votes)] for a, b, votes in pairs]
        else:
            self._every_cast = False
            choices = [[(a, b, votes, 0, 0), (a, b, 0, votes, 0)] for a, b, votes in pairs]
        return list(map(Verdicts, product(*choices))) if 2 ** len(pairs) <= _MOST_CASTS else []

    def _accounts(self) -> Sequence[Ballot | Verdicts]:
        """Every new account; or else those that cast wins on one pair or two."""
        most, items = self._electorate.per_voter or 1, range(self._size)
        wins = [(a, b, 1, 0, 0) for a, b in permutations(items, 2)]
        votes = wins + [(a, b, 0, 0, 1) for a, b in combinations(items, 2)]
        if math.comb(len(votes) + most, len(votes)) <= _MOST_CASTS:
            sizes = range(1, most + 1)
            return [
                Verdicts(v) for size in sizes for v in combinations_with_replacement(votes, size)
            ]
        self._every_cast = False
        halves = combinations_with_replacement(permutations(items, 2), 2)
        return [Verdicts(((*a, most // 2, 0, 0), (*b, (most + 1) // 2, 0, 0))) for a, b in halves]

    @cached_property
    def _groups(self) -> Ints:
        return np.array([change.group for change in self._changes], np.int64)

    @cached_property
    def _counts(self) -> tuple[Floats, Floats]:
        """The graph's wins and its ties as two matrices, and the same for each change."""
        electorate, graph = self._electorate, self._electorate.graph

        def matrices(*columns: Ints) -> Floats:
            first, second, wins, losses, ties = columns
            cells = np.zeros((2, self._size, self._size))
            for layer, onward, back in ((cells[0], wins, losses), (cells[1], ties, ties)):
                np.add.at(layer, (first, second), onward)
                np.add.at(layer, (second, first), back)
            return cells

        one, nothing = np.ones(1, np.int64), np.zeros((2, self._size, self._size))
        held = [
            matrices(*votes_of(electorate, group * one, one)) for group in range(len(electorate))
        ]
        casts = {change.cast for change in self._changes}
        cast = {new: nothing if new is None else matrices(*new.columns) for new in casts}
        effects = [cast[change.cast] - [*held, nothing][change.group] for change in self._changes]
        start = matrices(graph.first, graph.second, graph.wins, graph.losses, graph.ties)
        return start, np.array(effects)

    def _longer(self, paths: Ints, first_allowed: Ints) -> Ints:
        """Each list of changes with one more, where a voter is left to make it."""
        rows, added = np.nonzero(np.arange(len(self._changes)) >= first_allowed[:, None])
        group = self._groups[added]
        used = (self._groups[paths[rows]] == group[:, None]).sum(axis=1)
        allowed = (group == NEW) | (used < self._electorate.copies[group])
        return np.column_stack((paths[rows[allowed]], added[allowed]))

    def _ranked(self, paths: Ints) -> tuple[Ints, Floats]:
        start, effects = self._counts
        scores, step = np.zeros((len(paths), self._size)), batch_length(self._size)
        for at in range(0, len(paths), step):
            counts = start + effects[paths[at : at + step]].sum(axis=1)
            if self._batched:
                scores[at : at + step] = batch_scores(self._ranker, counts[:, 0] + counts[:, 1] / 2)
            else:
                scores[at : at + step] = list(map(self._scores, counts.astype(np.int64)))
        return paths, scores

    def _scores(self, counts: Ints) -> Floats:
        pairs, (wins, ties) = all_pairs(self._size), counts
        first, second, items = pairs.first, pairs.second, self._electorate.graph.items
        columns = wins[first, second], wins[second, first], ties[first, second]
        try:
            return self._ranker.scores(ComparisonGraph.from_sorted(items, first, second, *columns))
        except (InputError, ConvergenceError):
            return np.full(self._size, np.nan)

    def _margins(self, goal: Winner | TopK | Unseat, scores: Floats) -> Floats:
        """For each row of scores, by how much the goal holds."""
        item = self._electorate.graph.items.position(goal.item)
        leads = np.sort(scores[:, [item]] - np.delete(scores, item, axis=1), axis=1)
        margins: Floats = -leads[:, 0] if isinstance(goal, Unseat) else leads[:, goal.k - 1]
        return margins


def _splits(votes: int) -> Iterator[tuple[int, int, int]]:
    """Each way to divide so many votes into wins, losses and ties."""
    return ((w, votes - w - t, t) for w in range(votes + 1) for t in range(votes - w + 1))
