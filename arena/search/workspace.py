"""The votes that an attacker reasons about, laid out on the pairs that it may touch."""

import copy
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import count
from typing import Any

import attrs
import numpy as np

from arena.model.arrays import Floats, Ints, pair_keys
from arena.model.balance import Balance
from arena.model.errors import ConvergenceError, InputError
from arena.model.goals import Goal
from arena.model.graph import ComparisonGraph
from arena.model.limits import MAX_COUNT
from arena.model.moves import ADD, Move, edit_counts, move_for_change, move_from_arrays, net_change
from arena.model.naming import is_built_in
from arena.model.ranker import Ranker, checked_ranking
from arena.model.ranking import Ranking
from arena.rankers.batch import batch_scores
from arena.search.special.models import LinearModel, stand_in_for
from arena.search.special.records import OnRecords
from arena.solvers.pairs import Pairs, all_pairs
from arena.solvers.sensitivity import Sensitivity, coordinates

#: Up to this many items every pair may be edited; above it, those observed or at the target.
ALL_PAIRS_ITEMS = 1500


@attrs.frozen(eq=False)
class Trial:
    """Editable counts of shape (2, pairs), and how the ranker takes them."""

    votes: Floats
    ranking: Ranking
    points: Floats


def candidate_pairs(
    graphs: Sequence[ComparisonGraph], focus: Sequence[int] = (), *, every_pair: bool = True
) -> Pairs:
    size = len(graphs[0].items)
    if every_pair and size <= ALL_PAIRS_ITEMS:
        return all_pairs(size)
    keys = [graph.keys for graph in graphs]
    for item in focus:
        others = np.delete(np.arange(size), item)
        keys.append(pair_keys(others, item, size))
    merged = np.sort(np.concatenate(keys), kind="stable")
    first, second = np.divmod(merged[np.diff(merged, prepend=-1) > 0], size)
    return Pairs(size, first, second)


def laid_out(graph: ComparisonGraph, pairs: Pairs) -> tuple[Floats, Floats]:
    """A graph's wins and losses, of shape (2, pairs), and its ties, on a list of more pairs."""
    counts = np.zeros((3, len(pairs)))
    if len(graph.first) == len(pairs):
        counts[:] = graph.wins, graph.losses, graph.ties
    else:
        rows = np.searchsorted(pairs.first * pairs.size + pairs.second, graph.keys)
        counts[:, rows] = graph.wins, graph.losses, graph.ties
    return counts[:2], counts[2]


def one_account_each(move: Move, graph: ComparisonGraph) -> Move:
    """The move with each vote that it adds cast by a new voter, who is not in the graph."""
    adds = move.ops == ADD
    rows = np.repeat(np.arange(len(move)), np.where(adds, move.counts, 1))
    names = new_voter_names(graph)
    voters = np.array([next(names) if added else None for added in adds[rows]], object)
    columns = move.ops, move.winners, move.losers, np.where(adds, 1, move.counts)
    return move_from_arrays(move.items, *(column[rows] for column in columns), voters)


def new_voter_names(graph: ComparisonGraph) -> Iterator[str]:
    taken = () if graph.records is None else graph.records.names
    return (name for number in count(1) if (name := f"new voter {number}") not in taken)


class Workspace:
    """Editable votes, an estimate of those that are hidden, and the ranker to be moved.

    Parameters
    ----------
    focus, every_pair
        Without ``every_pair``, or on a very large graph, only compared pairs are laid out, and
        those of the items in ``focus``.
    ranking
        The ranking of all the votes, if it is known.

    Attributes
    ----------
    votes
        The editable counts at the start, of shape (2, pairs).
    start
        The `Trial` in which nothing is edited.
    reads_records
        Whether the ranker needs the records, which counts lack; search `on_records` instead.
    enumerations
        For each set of moves, the graphs within a few edits. Every goal needs the same ones.
    """

    def __init__(
        self,
        graph: ComparisonGraph,
        ranker: Ranker,
        hidden: ComparisonGraph | None = None,
        focus: Sequence[int] = (),
        *,
        every_pair: bool = True,
        ranking: Ranking | None = None,
        accounts: Callable[[Move], Move] | None = None,
    ) -> None:
        self.accounts = None if is_built_in(ranker) else accounts
        self.items, self.ranker = graph.items, ranker
        self.pairs = candidate_pairs(
            [graph] if hidden is None else [graph, hidden], focus, every_pair=every_pair
        )
        self.votes, self.ties = laid_out(graph, self.pairs)
        self.hidden: Floats | None = None
        if hidden is not None:
            self.hidden, ties = laid_out(hidden, self.pairs)
            self.ties += ties
        if graph.wins.dtype.kind == "f":  # Of weighed votes, only whole ones can be edited.
            whole = np.floor(self.votes + 1e-9)
            rest = np.maximum(self.votes - whole, 0)
            self.votes, self.hidden = whole, rest if self.hidden is None else self.hidden + rest
        self.reads_records = hidden is None and graph.has_records and ranker.needs_records(graph)
        self._start_at(graph if hidden is None else self.graph(self.votes), ranking)

    def _start_at(self, whole: ComparisonGraph, ranking: Ranking | None = None) -> None:
        self.whole, ranker = whole, self.ranker
        self.balance: Balance | None = ranker.balance(self.whole)
        ranking = checked_ranking(ranker, whole) if ranking is None else ranking
        scores = ranking.scores
        # A subclass may rank in its own way, and inherit a condition that it does not meet.
        ours = type(ranker).__module__.startswith("arena.")
        if self.balance is not None and not (ours or self.balance.holds(self.whole, scores)):
            self.balance = None
        self.start = Trial(self.votes, ranking, coordinates(self.balance, scores))
        self.enumerations: dict[tuple[str, ...], Any] = {}
        self._linear_model: Callable[..., LinearModel] = Sensitivity
        self._linearised: tuple[Trial, LinearModel] | None = None

    def starting_from(self, votes: Floats) -> "Workspace":
        """A workspace on the same pairs, in which these counts are the unedited ones."""
        onward = self._copy()
        onward.votes = votes
        onward._start_at(self.graph(votes))
        return onward

    def on_records(self, moves: tuple[str, ...]) -> "Workspace":
        """A workspace whose ranker makes these moves on the records, if they are needed."""
        if not self.reads_records:
            return self
        counts = self._copy()
        counts.ranker = OnRecords(self.ranker, self.whole, moves, self.balance, self.accounts)
        counts.whole, counts.reads_records = self.whole.without_records(), False
        return counts

    @cached_property
    def modelled(self) -> "Workspace":
        """The same, with a rough model in place of the condition that a built-in ranker lacks."""
        if self.balance is not None or not (stand_in := stand_in_for(self.ranker, self.whole)):
            return self
        rough = self._copy()
        rough.balance, rough._linear_model = stand_in
        return rough

    def _copy(self) -> "Workspace":
        other = copy.copy(self)
        for cached in ("_start_sensitivity", "modelled"):
            vars(other).pop(cached, None)
        other.enumerations, other._linearised = {}, None
        return other

    def graph(self, votes: Floats, *, whole: bool = True) -> ComparisonGraph:
        """All the data, with these editable counts."""
        kind = np.int64 if whole and self.hidden is None else np.float64
        wins, losses = (votes if self.hidden is None else votes + self.hidden).astype(kind)
        ends = self.pairs.first, self.pairs.second
        return ComparisonGraph.from_sorted(self.items, *ends, wins, losses, self.ties.astype(kind))

    def weights(self, votes: Floats) -> Floats:
        """What the ranker weighs: these counts, the hidden ones, and half of each tie."""
        weights = votes + self.ties / 2
        return weights if self.hidden is None else weights + self.hidden

    def rates(self, scores: Floats) -> Floats:
        """What one more win, and one more loss, adds to the balance at fixed pair totals."""
        assert self.balance is not None
        rates = self.balance.rates(*self.pairs.ends(scores))
        if self.balance.shares:
            totals = self.weights(self.votes).sum(axis=0)
            rates /= np.where(totals > 0, totals, np.inf)  # An empty pair has no share to move.
        return rates

    def _trial(self, votes: Floats, scores: Floats) -> Trial:
        return Trial(votes, Ranking(self.items, scores), coordinates(self.balance, scores))

    def attempt(self, votes: Floats, near: Trial, *, may_tear: bool = False) -> Trial | None:
        """Rank edited counts; None if they are out of range or tear the graph apart."""
        if votes.min() < 0 or votes.max() > MAX_COUNT:
            return None
        graph = self.graph(votes)
        emptied = not may_tear and ((votes == 0) & (self.votes > 0)).any()
        if emptied and self.parts(graph) is not None:
            return None
        try:
            return self._trial(votes, self.ranker.scores(graph, near.ranking.scores))
        except ConvergenceError:
            return None
        except InputError:
            if not may_tear:
                raise
            return None  # The ranker refuses a graph in pieces.

    def batch_scores(self, votes: Floats, start: Floats | None = None) -> Floats:
        """Scores for counts of shape (graphs, 2, pairs), where `can_batch` allows."""
        size, weights = self.pairs.size, self.weights(votes)
        matrices = np.zeros((len(votes), size, size))
        matrices[:, self.pairs.first, self.pairs.second] = weights[:, 0]
        matrices[:, self.pairs.second, self.pairs.first] = weights[:, 1]
        return batch_scores(self.ranker, matrices, start)

    def confirms(self, goal: Goal, votes: Floats) -> bool:
        """Whether the goal holds when these counts are ranked afresh, as anyone would rank them."""
        return (ranking := self.ranked_afresh(votes)) is not None and bool(goal.met(ranking))

    def ranked_afresh(self, votes: Floats) -> Ranking | None:
        if votes.max() > MAX_COUNT:
            return None
        try:
            return checked_ranking(self.ranker, self.graph(votes))
        except (InputError, ConvergenceError):  # The ranker has no answer, so nobody wins.
            return None

    def parts(self, graph: ComparisonGraph) -> Ints | None:
        """Label the pieces, if edited data hang together less than the ranker needs."""
        if graph.structure.strong:
            return None
        if graph.structure.group_count > self.whole.structure.group_count:
            return graph.structure.groups
        if self.balance is None or self.balance.prior:
            return None
        try:
            balance = self.ranker.balance(graph)
        except InputError:
            return graph.structure.tiers
        return graph.structure.tiers if balance is not None and balance.prior else None

    @cached_property
    def _start_sensitivity(self) -> LinearModel:
        return self._linearise(self.start)

    def sensitivity(self, trial: Trial) -> LinearModel:
        """The linear model at a trial. That of the start serves every goal, so it is kept."""
        if trial is self.start:
            return self._start_sensitivity
        if self._linearised is None or self._linearised[0] is not trial:
            self._linearised = None  # Free the old one first: on large graphs they are big.
            self._linearised = trial, self._linearise(trial)
        return self._linearised[1]

    def _linearise(self, trial: Trial) -> LinearModel:
        assert self.balance is not None
        # No trial is in more pieces than the start.
        connected = self.whole.structure.group_count == 1
        weights, scores = self.weights(trial.votes), trial.ranking.scores
        return self._linear_model(self.pairs, weights, self.balance, scores, connected=connected)

    def cost(self, votes: Floats, moves: Sequence[str]) -> int:
        change = votes - self.votes
        return int(edit_counts(change[:, change.any(axis=0)], moves).sum())

    def votes_after(self, move: Move) -> Floats:
        """The editable counts after a move, whose pairs must be among those laid out."""
        first, second, change = net_change(move.over(self.items))
        size, votes = self.pairs.size, self.votes.copy()
        keys = self.pairs.first * size + self.pairs.second
        votes[:, np.searchsorted(keys, first * size + second)] += change
        return votes

    def move(self, votes: Floats, moves: Sequence[str]) -> Move:
        ends = self.pairs.first, self.pairs.second
        return move_for_change(self.items, *ends, votes - self.votes, moves)
