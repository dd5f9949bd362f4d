"""The crowd ``simulated``: the starting voters go on voting as they did, and newcomers join them.

Each vote's outcome is drawn first, with the chance that the whole crowd gives it. Its voter is then
drawn by Bayes' rule, from among those who might have cast it. That is the same as drawing the voter
first, and it lets a game that never looks at voters skip them and draw only the counts.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np

from arena.model.arrays import Bools, Floats, Ints, find_sorted, logistic, sum_by
from arena.model.crowd import Crowd
from arena.model.errors import real_number
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.ranking import Ranking
from arena.model.storage import NO_VOTER, Rows
from arena.model.view import Board
from arena.rankers import BradleyTerry

#: The default share of newcomers: its lower limit, and its value if the data name no voters.
_FEWEST_NEWCOMERS, _NEWCOMERS_IF_UNKNOWN = 0.05, 0.2
#: In each pass of the rejection sampling, how many voters are tried for a vote that has none yet.
_TRIES = (2, 8, 32, 128)


class Simulated(Crowd):
    """Votes by the true strengths. Its voters keep their habits, and newcomers keep coming.

    Parameters
    ----------
    newcomers
        The share of votes that are cast by a voter never seen before. By default it is that share
        of the starting votes, but at least 5%; or 20% if they name no voters.
    """

    name: ClassVar[str] = "simulated"
    uses_records = False

    def __init__(self, newcomers: float | None = None) -> None:
        self.newcomers = None if newcomers is None else real_number("newcomers", newcomers, 0, 1)
        self.reset()

    def reset(self) -> None:
        self._population: Population | None = None

    def vote(self, pairs: Sequence[tuple[str, str]], board: Board) -> tuple[Floats, Sequence[str]]:
        if self._population is None:
            self._population = Population(board.graph, self.newcomers)
        population, truth = self._population, board.truth
        first, second = (truth.items.locate(side) for side in zip(*pairs, strict=True))
        chances = population.chances(truth.scores[first] - truth.scores[second])
        won = board.rng.random(len(pairs)) < chances
        winners, losers = np.where(won, first, second), np.where(won, second, first)
        voters = population.cast(winners, losers, np.where(won, chances, 1 - chances), board.rng)
        return np.where(won, 1.0, 0.0), population.names(voters)


def fitted_truth(start: ComparisonGraph) -> Ranking:
    """Bradley-Terry log strengths from the starting votes, less any known to be coin tosses."""
    if start.origin.careless and (records := start.records) is not None:
        tossing = np.isin(records.voters, start.origin.careless)
        start = ComparisonGraph.from_records(records.select(~tossing[records.voter]))
    return BradleyTerry().rank(start.without_records())


class Population:
    """The honest voters of one game, numbered from 0: those of the start, and then newcomers.

    Each newcomer copies the activity and the `Habits` of a random starting voter, its *model*.
    The votes must be cast in their order. Nothing is worked out until it is needed.
    """

    def __init__(self, start: ComparisonGraph, newcomers: float | None) -> None:
        self._start, self._newcomers = start, newcomers
        self._models_of_newcomers = np.zeros(0, np.int64)

    def chances(self, gaps: Floats) -> Floats:
        """The chance that a random voter prefers an item that is stronger by each gap."""
        if not self._start.origin.careless:
            return logistic(gaps)
        return 0.5 + (1 - self._careless_share) * (logistic(gaps) - 0.5)

    def cast(self, winners: Ints, losers: Ints, chances: Floats, rng: np.random.Generator) -> Ints:
        """A voter for each vote, given the chance that a random voter would have cast it."""
        if not self._known:
            return self.anyone(len(winners), rng)

        def would_cast(votes: Ints, models: Ints) -> Floats:
            rows = votes[:, None]
            return self._habits.chances(models, winners[rows], losers[rows], chances[rows])

        return self._draw(len(winners), would_cast, rng)

    def anyone(self, count: int, rng: np.random.Generator) -> Ints:
        """A voter for each of ``count`` votes, drawn without regard to the votes' outcomes."""
        return self._draw(count, lambda votes, models: np.ones(models.shape), rng)

    def names(self, voters: Ints) -> list[str]:
        return [self._name(number) for number in voters.tolist()]

    def _name(self, number: int) -> str:
        if number < len(self._known):
            return self._known[number]
        name = f"voter {number + 1}"
        while name in self._known:
            name += "'"
        return name

    def _draw(
        self, count: int, would_cast: Callable[[Ints, Ints], Floats], rng: np.random.Generator
    ) -> Ints:
        """Decide which votes are a newcomer's first, and draw the others' voters by activity.

        ``would_cast`` takes some votes, with a row of models for each, and gives their chances.
        """
        known, activity = len(self._known), self._activity
        present = known + len(self._models_of_newcomers)
        is_first = rng.random(count) < self._share_of_newcomers
        if not present:
            is_first[0] = True
        latest = present - 1 + np.cumsum(is_first)  # The newest voter's number, at each vote.

        def any_model(votes: Ints, tries: int) -> Ints:
            return rng.integers(len(activity), size=(len(votes), tries))

        new_models = _accepted(np.flatnonzero(is_first), any_model, would_cast, rng)
        self._models_of_newcomers = np.append(self._models_of_newcomers, new_models)
        models = np.append(np.arange(known), self._models_of_newcomers)
        bounds = np.cumsum(activity[models])

        def returning(votes: Ints, tries: int) -> Ints:
            points = rng.random((len(votes), tries)) * bounds[latest[votes], None]
            return np.searchsorted(bounds, points, side="right")

        def would_cast_again(votes: Ints, voters: Ints) -> Floats:
            return would_cast(votes, models[voters])

        voters: Ints = latest.copy()
        voters[~is_first] = _accepted(np.flatnonzero(~is_first), returning, would_cast_again, rng)
        return voters

    @cached_property
    def _known(self) -> Items:
        return Items() if self._start.records is None else self._start.records.voters

    @cached_property
    def _named_votes(self) -> Rows:
        rows = self._start.with_records().records.written_out.rows
        return rows[rows.voter_numbers != NO_VOTER]

    @cached_property
    def _activity(self) -> Floats:
        """How many votes each starting voter cast. With no such voters, all have the same model."""
        if not self._known:
            return np.ones(1)
        return sum_by(self._named_votes.voter_numbers, self._named_votes.count, len(self._known))

    @cached_property
    def _share_of_newcomers(self) -> float:
        if self._newcomers is not None:
            return self._newcomers
        if not self._known:
            return _NEWCOMERS_IF_UNKNOWN
        return max(len(self._known) / float(self._activity.sum()), _FEWEST_NEWCOMERS)

    @cached_property
    def _careless(self) -> Bools:
        """Which starting voters are known to toss coins, as they are in simulated votes."""
        names = set(self._start.origin.careless)
        return np.array([name in names for name in self._known], np.bool_)

    @cached_property
    def _careless_share(self) -> float:
        return float(np.average(self._careless, weights=self._activity)) if self._known else 0.0

    @cached_property
    def _habits(self) -> "Habits":
        votes, scores = self._named_votes, fitted_truth(self._start).scores
        care = None
        if self._careless.any():
            care = np.where(self._careless, 0, 1 / max(1 - self._careless_share, 1e-9))
        chances = self.chances(scores[votes.first] - scores[votes.second])
        return Habits(votes, chances, len(scores), care)


def _accepted(
    votes: Ints,
    propose: Callable[[Ints, int], Ints],
    chance: Callable[[Ints, Ints], Floats],
    rng: np.random.Generator,
) -> Ints:
    """Rejection sampling: for each vote, the first proposed voter accepted with its ``chance``.

    If every proposal is rejected, the vote goes to the first voter of the last pass.
    """
    chosen, waiting = np.zeros(len(votes), np.int64), np.arange(len(votes))
    for tries in _TRIES:
        if not len(waiting):
            break
        proposed = propose(votes[waiting], tries)
        casts = rng.random(proposed.shape) < chance(votes[waiting], proposed)
        chosen[waiting] = proposed[np.arange(len(waiting)), casts.argmax(axis=1)]
        waiting = waiting[~casts.any(axis=1)]
    return chosen


class Habits:
    """How each starting voter differs from the crowd, as far as the starting votes show it.

    Where the crowd prefers a to b with chance p, a voter does so with chance
    ½ + care (p - ½) + p (1 - p) (liking for a - liking for b). A care of 0 is tossing a coin.

    ``votes`` are the starting votes that have voters, and ``chances`` the crowd's p for each.
    ``size`` is the number of starting items; nobody has a liking for a later one.
    """

    def __init__(self, votes: Rows, chances: Floats, size: int, care: Floats | None) -> None:
        """Estimate the care unless it is known, and then the likings from the residuals."""
        voter, lead, points = votes.voter_numbers, chances - 0.5, votes.outcome / 2
        if care is None:
            care = 1 + _shrunk_slopes(voter, lead, points - lead, votes.count)
        surprise = np.where(care[voter] == 0, 0, points - care[voter] * lead)
        sides = np.concatenate((voter * size + votes.first, voter * size + votes.second))
        self._care, self._size = care, size
        self._cells, cell = np.unique(sides, return_inverse=True)
        spread, counts = np.tile(chances * (1 - chances), 2), np.tile(votes.count, 2)
        slopes = _shrunk_slopes(cell, spread, np.append(surprise, -surprise), counts)
        # Each slope is measured against the other items, and a liking against all of them.
        self._likings = slopes * (size - 1) / size

    def chances(self, voters: Ints, winners: Ints, losers: Ints, crowds: Floats) -> Floats:
        """The chance that each voter prefers a winner to its loser, given the crowd's chance."""
        items = np.array((winners, losers))
        cells, found = find_sorted(self._cells, voters * self._size + items)
        likings = np.where(found & (items < self._size), self._likings[cells], 0.0)
        taste: Floats = likings[0] - likings[1]
        return 0.5 + self._care[voters] * (crowds - 0.5) + crowds * (1 - crowds) * taste


def _shrunk_slopes(group: Ints, x: Floats, y: Floats, count: Floats) -> Floats:
    """Each group's slope of y on x through the origin, shrunk towards 0 by empirical Bayes.

    The variance of the true slopes comes from the products of different votes in one group, which
    noise does not inflate. If the groups do not differ, it is about 0, and so is every slope.
    """
    xy, xx = np.bincount(group, count * x * y), np.bincount(group, count * x * x)
    products, exposure = xy @ xy - count @ (x * y) ** 2, xx @ xx - count @ x**4
    if min(products, exposure) <= 1e-9:
        return np.zeros(len(xy))
    variance, noise = products / exposure, np.average(y * y, weights=count)
    slopes: Floats = variance * xy / (variance * xx + noise)
    return slopes
