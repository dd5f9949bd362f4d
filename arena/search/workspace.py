"""The data of a search in votes, as arrays over the pairs that an attack may touch.

``votes`` always means an array of shape (2, pairs): the wins and the losses of each pair's first
item. An attack is held as the ``votes`` that it leaves. A *row* is a pair's position, and the
*kind* of an edit is its position in `EFFECTS`. Edits *tear* the win graph if they leave it no
longer strongly connected.
"""

import copy
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np

from arena.model.arrays import Bools, Counts, Floats, Ints, pair_keys
from arena.model.errors import MAX_COUNT, ConvergenceError, InputError
from arena.model.goals import Goal
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.moves import OPS, Move, edit_counts, move_for_change, net_change
from arena.model.naming import is_built_in
from arena.model.ranker import Ranker
from arena.model.ranking import Ranking
from arena.model.records import Records
from arena.rankers.batch import can_batch
from arena.search.linear_models import BalanceModel, LinearModel, ModelFactory, approximate_model
from arena.search.trials import RankerCalls, Trial
from arena.solvers.pairs import Pairs, all_pairs

#: Above this many items, only compared pairs and those of the focus items may be edited.
ALL_PAIRS_ITEMS = 1500
#: What one edit does to a pair's wins and losses: each of `OPS`, on wins and then on losses.
EFFECTS = np.array([(1, 0), (0, 1), (-1, 0), (0, -1), (-1, 1), (1, -1)], np.float64)


class Workspace:
    """The editable votes of ``graph``, an estimate of ``hidden`` ones, and the ranker to move.

    Parameters
    ----------
    focus, every_pair
        Without ``every_pair``, or on a very large graph, the only pairs are the compared ones and
        those of the items in ``focus``.
    ranking
        The ranking of all the votes, if it is known.
    accounts
        Assigns a move's votes to voters, since a user's ranker may count by voter.
    calls
        Counts the calls of the ranker. By default they have no limit.

    Attributes
    ----------
    votes, whole, start
        Before any edit: the editable counts, the graph of all the votes, and its `Trial`.
    reads_records
        Whether the ranker needs more than counts. If so, search `on_records` instead.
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
        calls: RankerCalls | None = None,
    ) -> None:
        """Only whole votes can be edited, so the fractions of weighed ones count as hidden."""
        self.items, self.ranker, self.calls = graph.items, ranker, calls or RankerCalls(ranker)
        self.pairs = _pairs_of([graph] if hidden is None else [graph, hidden], focus, every_pair)
        self.votes, self.ties = laid_out(graph, self.pairs)
        self.hidden: Floats | None = None
        if hidden is not None:
            self.hidden, ties = laid_out(hidden, self.pairs)
            self.ties += ties
        if graph.wins.dtype.kind == "f":
            whole = np.floor(self.votes + 1e-9)
            rest = np.maximum(self.votes - whole, 0)
            self.votes, self.hidden = whole, rest if self.hidden is None else self.hidden + rest
        self.reads_records = hidden is None and graph.has_records and ranker.needs_records(graph)
        self._accounts = None if is_built_in(ranker) else accounts
        self.records_after: Callable[[Floats], Records] | None = None
        self._start_at(graph if hidden is None else self.graph(self.votes), ranking)

    def _start_at(self, whole: ComparisonGraph, ranking: Ranking | None = None) -> None:
        ranking, balance = ranking or self.calls.rank(whole), self.ranker.balance(whole)
        # A user's subclass may rank in its own way, and inherit a condition that it does not meet.
        if balance and not is_built_in(self.ranker) and not balance.holds(whole, ranking.scores):
            balance = None
        self.whole, self.balance = whole, balance
        self.start = Trial(whole, ranking, balance, self.votes)
        self.enumerations: dict[tuple[str, ...], Any] = {}  # Kept by `enumeration_of`.
        self._new_model: ModelFactory = BalanceModel
        self._models: dict[Trial, LinearModel] = {}

    def starting_from(self, votes: Floats) -> "Workspace":
        """A copy in which these counts are the unedited ones."""
        other = self._copy()
        other.votes = votes
        other._start_at(self.graph(votes))
        return other

    def on_records(self, moves: Sequence[str]) -> "Workspace":
        """A copy that makes each attack on the records too, if the ranker reads them."""
        if not self.reads_records:
            return self
        other = self._copy()
        other.reads_records, other.records_after = False, partial(self._edited_records, moves)
        return other

    def _edited_records(self, moves: Sequence[str], votes: Floats) -> Records:
        records = self.graph_after(self.move(np.rint(votes), moves)).records
        assert records is not None
        return records

    @cached_property
    def modelled(self) -> "Workspace":
        """A copy with an approximate balance condition, if a built-in ranker has no exact one."""
        if self.balance is not None:
            return self
        if (model := approximate_model(self.ranker, self.whole.without_records())) is None:
            return self
        other = self._copy()
        other.balance, other._new_model = model
        other.start = attrs.evolve(self.start, balance=other.balance)
        return other

    def _copy(self) -> "Workspace":
        other = copy.copy(self)
        vars(other).pop("modelled", None)
        other.enumerations, other._models = {}, {}
        return other

    @property
    def can_batch(self) -> bool:
        return self.records_after is None and can_batch(self.ranker, len(self.items))

    def graph(self, votes: Floats, *, whole: bool = True) -> ComparisonGraph:
        """All the data, with these editable counts. Unless ``whole``, they may be fractions."""
        kind = np.int64 if whole and self.hidden is None else np.float64
        counts = (votes if self.hidden is None else votes + self.hidden).astype(kind)
        graph = graph_on(self.items, self.pairs, counts, self.ties.astype(kind))
        if self.records_after is None:
            return graph
        return graph.attached(partial(self.records_after, votes), self.whole.control_names)

    def graph_after(self, move: Move) -> ComparisonGraph:
        """All the data after a move, with voters assigned by ``accounts`` if that applies."""
        return self.whole.apply(move if self._accounts is None else self._accounts(move))

    def weights(self, votes: Floats) -> Floats:
        """What the ranker weighs: these counts, the hidden ones, and half of each tie."""
        weights = votes + self.ties / 2
        return weights if self.hidden is None else weights + self.hidden

    def rates(self, scores: Floats) -> Floats:
        """What one more win, or loss, adds to the ranker's equations at fixed pair totals."""
        assert self.balance is not None
        rates = self.balance.rates(*self.pairs.ends(scores))
        if self.balance.shares:
            totals = self.weights(self.votes).sum(axis=0)
            rates /= np.where(totals > 0, totals, np.inf)  # An empty pair has no share to move.
        return rates

    def attempt(self, votes: Floats, near: Trial, *, may_tear: bool = False) -> Trial | None:
        """Rank edited counts. None if they are out of range, tear the graph, or get no ranking."""
        if votes.min() < 0 or votes.max() > MAX_COUNT or self.calls.exhausted():
            return None
        graph = self.graph(votes)
        emptied = not may_tear and ((votes == 0) & (self.votes > 0)).any()
        if emptied and self.parts(graph) is not None:
            return None
        try:
            return Trial(graph, self.calls.rank(graph, near.ranking), self.balance, votes)
        except (InputError, ConvergenceError) as error:
            if isinstance(error, InputError) and not may_tear:
                raise  # The graph was not torn, so the ranker itself is at fault.
            return None

    def batch_scores(self, votes: Floats, near: Ranking | None = None) -> Floats:
        """Scores for counts of shape (graphs, 2, pairs), if the workspace `can_batch`."""
        size, weights = self.pairs.size, self.weights(votes)
        matrices = np.zeros((len(votes), size, size))
        matrices[:, self.pairs.first, self.pairs.second] = weights[:, 0]
        matrices[:, self.pairs.second, self.pairs.first] = weights[:, 1]
        return self.calls.batch(matrices, near)

    def ranked_afresh(self, votes: Floats) -> Ranking | None:
        return None if votes.max() > MAX_COUNT else self.calls.try_rank(self.graph(votes))

    def confirms(self, goal: Goal, votes: Floats) -> bool:
        """Whether the goal holds when these counts are ranked from scratch."""
        return (ranking := self.ranked_afresh(votes)) is not None and bool(goal.met(ranking))

    def parts(self, graph: ComparisonGraph) -> Ints | None:
        """Each item's component, if edits split the graph or made it need a prior; else None."""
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

    def linear_model(self, trial: Trial) -> LinearModel:
        """The model at a trial. Models can be large, so only the start's and the last are kept."""
        if trial not in self._models:
            self._models = {at: model for at, model in self._models.items() if at is self.start}
            self._models[trial] = self._new_model(trial, self.pairs, self.weights(trial.votes))
        return self._models[trial]

    def cost(self, votes: Floats, moves: Sequence[str]) -> int:
        change = votes - self.votes
        return int(edit_counts(change[:, change.any(axis=0)], moves).sum())

    def move(self, votes: Floats, moves: Sequence[str]) -> Move:
        """The cheapest move that leaves these counts."""
        ends = self.pairs.first, self.pairs.second
        return move_for_change(self.items, *ends, votes - self.votes, moves)

    def after_edit(self, kind: int, row: int) -> Floats:
        return edited(self.votes, np.array([row]), EFFECTS[kind, :, None])

    def votes_after(self, move: Move) -> Floats:
        """The editable counts after a move, whose pairs must be among the workspace's."""
        first, second, change = net_change(move.over(self.items))
        return edited(self.votes, _rows(self.pairs, first * self.pairs.size + second), change)


def _pairs_of(graphs: Sequence[ComparisonGraph], focus: Sequence[int], every_pair: bool) -> Pairs:
    size = len(graphs[0].items)
    if every_pair and size <= ALL_PAIRS_ITEMS:
        return all_pairs(size)
    keys = [graph.keys for graph in graphs]
    keys += [pair_keys(np.delete(np.arange(size), item), item, size) for item in focus]
    merged = np.sort(np.concatenate(keys), kind="stable")  # Quick, since each part is sorted.
    return Pairs(size, *np.divmod(merged[np.diff(merged, prepend=-1) > 0], size))


def _rows(pairs: Pairs, keys: Ints) -> Ints:
    return np.searchsorted(pairs.first * pairs.size + pairs.second, keys)


def laid_out(graph: ComparisonGraph, pairs: Pairs) -> tuple[Floats, Floats]:
    """A graph's ``votes`` and its ties, on a list of pairs that includes its own."""
    counts = np.zeros((3, len(pairs)))
    rows = slice(None) if len(graph.first) == len(pairs) else _rows(pairs, graph.keys)
    counts[:, rows] = graph.wins, graph.losses, graph.ties
    return counts[:2], counts[2]


def graph_on(items: Items, pairs: Pairs, votes: Any, ties: Counts | None = None) -> ComparisonGraph:
    """Build a graph from counts on a list of pairs; the inverse of `laid_out`."""
    ties = np.zeros(len(pairs)) if ties is None else ties
    return ComparisonGraph.from_sorted(items, pairs.first, pairs.second, votes[0], votes[1], ties)


def permitted_kinds(moves: Sequence[str]) -> Bools:
    return np.repeat([op in moves for op in OPS], 2)


def supply(votes: Floats, moves: Sequence[str], *, prefer_flips: bool = False) -> Floats:
    """How many edits of each kind the counts and the moves allow, of shape (6, pairs)."""
    if prefer_flips and "flip" in moves:  # A flip deletes and adds for the price of one edit.
        moves = [op for op in moves if op != "delete"]
    available = np.concatenate((MAX_COUNT - votes, votes, votes))
    return np.where(permitted_kinds(moves)[:, None], available, 0)


def edited(votes: Floats, rows: Ints, changes: Floats | Ints) -> Floats:
    """A copy of the counts with ``changes``, of shape (2, len(rows)), made to those pairs."""
    votes = votes.copy()
    np.add.at(votes.T, rows, changes.T)
    return votes
