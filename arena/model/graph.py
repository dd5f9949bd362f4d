"""The comparison graph: who beat whom, and how often.

A graph holds *counts*: sorted arrays with an entry for each pair of items that has been compared.
It may also hold *records*, which are the same votes one by one. Every operation returns a new
graph, works its counts out at once, and leaves its records until someone reads them.
"""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from os import PathLike
from typing import TYPE_CHECKING, Any, cast

import attrs
import numpy as np
import numpy.typing as npt

from arena.model import inputs
from arena.model.arrays import (
    Counts,
    Floats,
    Ints,
    find_sorted,
    pair_keys,
    read_only,
    running_totals,
    sum_by,
)
from arena.model.code import MAX_CODE_ROWS, call_as_code, records_as_code
from arena.model.counting import Columns, counts_of, gathered, joined_counts, pooled_records
from arena.model.csv_text import count_lines
from arena.model.display import Tabular, counted
from arena.model.editing import LazyRecords, added_votes, edited, sample, without
from arena.model.errors import (
    MAX_COUNT,
    MAX_DENSE_ITEMS,
    MAX_PAIRS,
    MAX_VOTES,
    InputError,
    check_size,
)
from arena.model.files import write_text
from arena.model.inputs import PairRows
from arena.model.items import Items
from arena.model.moves import Move, is_addition, is_tie
from arena.model.records import Records
from arena.model.structure import Structure

if TYPE_CHECKING:
    import networkx as nx


@attrs.frozen
class Origin:
    """What a graph remembers of its file or its simulation. Derived graphs forget it."""

    #: Each candidate's name, with its number in a ballot file.
    numbers: tuple[tuple[str, int], ...] = ()
    #: The columns whose content is not in the graph.
    unused_columns: tuple[str, ...] = ()
    voter_and_time_columns: tuple[str, ...] = ()
    #: Whether the file has no list of items, so that an item goes with its last vote.
    items_from_votes: bool = False
    min_votes: int = 0
    #: The votes before ``min_votes`` left any out; None if it left none out.
    unfiltered: "ComparisonGraph | None" = None
    #: The simulated voters who toss coins, and go on doing so in a game.
    careless: tuple[str, ...] = ()


@attrs.frozen(eq=False, repr=False, slots=False)
class ComparisonGraph(Tabular):
    """Immutable pairwise votes. Build one with `arena.load` or a ``from_*`` method.

    Two graphs are equal when they hold the same items and votes, in any order. ``a + b`` has the
    votes of both, and ``a - b`` takes some out. Threads may share a graph.

    Attributes
    ----------
    items
        The names. Arrays of scores follow this order.
    first, second
        For each compared pair, the positions of its items; ``first < second``, sorted.
    wins, losses, ties
        For each compared pair, how often ``first`` won, lost and tied.
    """

    items: Items
    first: Ints = attrs.field(converter=read_only)
    second: Ints = attrs.field(converter=read_only)
    wins: Counts = attrs.field(converter=read_only)
    losses: Counts = attrs.field(converter=read_only)
    ties: Counts = attrs.field(converter=read_only)
    _records: LazyRecords | None = attrs.field(default=None, init=False)
    origin: Origin = attrs.field(default=Origin(), init=False)
    #: A graph in which the same counts are positive, so that it has the same keys and structure.
    _same_support: "ComparisonGraph | None" = attrs.field(default=None, kw_only=True)

    @classmethod
    def from_pairs(
        cls, pairs: PairRows, *, ties: PairRows = (), items: Iterable[object] | None = None
    ) -> "ComparisonGraph":
        """Build from pairs of names.

        Parameters
        ----------
        pairs, ties
            ``(winner, loser)`` or ``(winner, loser, count)`` rows, or a mapping from pairs to
            counts. In ``ties``, the order within a pair does not matter.
        items
            All the items, in order; by default those named, sorted.
        """
        return cls.from_arrays(*inputs.pair_arrays(pairs, ties, items))

    @classmethod
    def from_matrix(
        cls, wins: Any, items: Iterable[object] | None = None, *, ties: Any = None
    ) -> "ComparisonGraph":
        """Build from square matrices, dense or sparse.

        Parameters
        ----------
        wins, ties
            Item i beat item j ``wins[i, j]`` times. ``ties`` is symmetric.
        items
            A name for each row; by default ``"0"``, ``"1"`` and so on.
        """
        return cls.from_arrays(*inputs.matrix_arrays(wins, ties, items))

    @classmethod
    def from_networkx(cls, graph: "nx.DiGraph[Any]") -> "ComparisonGraph":
        """Build from directed edges, winner to loser, with ``weight`` (default 1) and ``ties``."""
        return cls.from_arrays(*inputs.networkx_arrays(graph))

    @classmethod
    def from_frame(cls, frame: Any, **options: Any) -> "ComparisonGraph":
        """Build from a pandas or polars frame; the same as ``arena.load(frame, **options)``."""
        import arena  # Readers sit above the model, so they are reached through the public name.

        return arena.load(frame, **options)

    @classmethod
    def from_arrays(
        cls,
        items: Iterable[object],
        first: npt.ArrayLike,
        second: npt.ArrayLike,
        wins: npt.ArrayLike = 1,
        losses: npt.ArrayLike = 0,
        ties: npt.ArrayLike = 0,
    ) -> "ComparisonGraph":
        """Build from rows, in any order. Rows about the same pair add up.

        Parameters
        ----------
        items, first, second
            The names, and the positions among them of each row's two items.
        wins, losses, ties
            How often ``first`` won, lost and tied: a whole number for each row, or one for all.
        """
        names = Items.of(items)
        left, right = inputs.checked_sides(names, first, second)
        won, lost, tied = (inputs.whole_counts(part, len(left)) for part in (wins, losses, ties))
        check_size("votes", sum(part.sum(dtype=float) for part in (won, lost, tied)), MAX_VOTES)
        return cls._within_limits(names, gathered(len(names), (left, right, won, lost, tied)))

    @classmethod
    def from_records(cls, records: Records) -> "ComparisonGraph":
        """Build from `Records`, which it keeps."""
        if not isinstance(records, Records):
            raise InputError(f"expected arena.Records, not {type(records).__name__}")
        return cls._within_limits(records.items, counts_of(records)).attached(records)

    @classmethod
    def _within_limits(cls, items: Items, counts: Columns) -> "ComparisonGraph":
        graph = cls.from_sorted(items, *counts)
        check_size("compared pairs", len(graph.first), MAX_PAIRS)
        check_size("votes on one pair", max(part.max(initial=0) for part in counts[2:]), MAX_COUNT)
        return graph

    @classmethod
    def from_sorted(
        cls, items: Items, first: Ints, second: Ints, wins: Counts, losses: Counts, ties: Counts
    ) -> "ComparisonGraph":
        """Wrap unchecked arrays that are already in the graph's order, dropping empty pairs."""
        used = (wins + losses + ties) > 0
        if used.all():
            return cls(items, first, second, wins, losses, ties)
        return cls(items, first[used], second[used], wins[used], losses[used], ties[used])

    @property
    def records(self) -> Records | None:
        """The votes one by one, with their order and voters; None where only counts are known."""
        return None if self._records is None else self._records.get()

    @property
    def has_records(self) -> bool:
        """Whether `records` is not None, without working them out."""
        return self._records is not None

    @property
    def control_names(self) -> tuple[str, ...]:
        """The names of the records' controls, if possible without working the records out."""
        if self._records is None:
            return ()
        names = self._records.control_names
        return self._records.get().control_names if names is None else names

    @cached_property
    def comparisons(self) -> int:
        """The number of votes, ties included."""
        return round(float(self.wins.sum() + self.losses.sum() + self.ties.sum()))

    @cached_property
    def weights(self) -> tuple[Floats, Floats]:
        """Each pair's wins and losses, with a tie counting half to each side."""
        weights = np.array((self.wins, self.losses), np.float64)
        if np.count_nonzero(self.ties):
            weights += 0.5 * self.ties
        weights.setflags(write=False)
        return weights[0], weights[1]

    @cached_property
    def keys(self) -> Ints:
        """One sorted integer for each pair: ``first * len(items) + second``."""
        if self._same_support is not None:
            return self._same_support.keys
        return read_only(self.first * len(self.items) + self.second)

    @cached_property
    def structure(self) -> Structure:
        """Whether it is strongly connected (``.strong``), and its ``.groups`` that never meet."""
        if self._same_support is not None:
            return self._same_support.structure
        return Structure(self.items, self.first, self.second, self.weights, self.ties)

    def votes_by_item(self) -> Floats:
        """How many comparisons each item took part in."""
        totals, size = self.wins + self.losses + self.ties, len(self.items)
        return sum_by(self.first, totals, size) + sum_by(self.second, totals, size)

    def count(self, winner: str, loser: str) -> int:
        """How often ``winner`` beat ``loser``."""
        return int(self.count_at(self.items.locate([winner]), self.items.locate([loser]))[0])

    def count_at(self, winners: Ints, losers: Ints) -> Counts:
        """How often each winner beat its loser, both given by position."""
        if not len(self.keys):
            return np.zeros(len(winners), np.int64)
        rows, found = find_sorted(self.keys, pair_keys(winners, losers, len(self.items)))
        return np.where(found, np.where(winners < losers, self.wins[rows], self.losses[rows]), 0)

    def apply(self, move: Move) -> "ComparisonGraph":
        """The graph after a move. Raises `InputError` if it takes a vote that is not there.

        It gains the items that the move enters, and keeps those that it retires.
        """
        if move.entries:
            entered = [entry.item for entry in move.entries if entry.op == "enter"]
            return self.reordered(self.items.extended(entered)[0]).apply(move.with_entries(()))
        if not move:
            return self
        move = move.over(self.items)
        graph = self._counts_after(move)
        if self._records is None and move.voters is None:
            return graph
        if is_addition(move.ops).all():
            added = LazyRecords(partial(added_votes, move), ())
            return graph._holding(self._any_records().followed_by(added))
        records = self._any_records().changed(partial(edited, move=move))
        if move.voters is not None:
            records.get()  # Only the records know whether a voter cast what is taken.
        return graph._holding(records)

    def _counts_after(self, move: Move) -> "ComparisonGraph":
        """Check a move against the counts, and make it in them."""
        if (same := move.winners[move.winners == move.losers]).size:
            raise InputError(f"{self.items[same[0]]!r} cannot be compared with itself")
        graph = self
        if is_tie(move.ops).any():
            first, second, changes = move.tie_changes()
            ties_as_wins(self)._check_supply(first, second, changes, "tied with")
            graph = graph._plus((first, second, 0 * changes, 0 * changes, changes))
        winners, losers, changes = move.changes()
        self._check_supply(winners, losers, changes, "beat")
        return graph._plus((winners, losers, changes, 0 * changes, 0 * changes))

    def _check_supply(self, winners: Ints, losers: Ints, changes: Ints, verb: str) -> None:
        """Refuse changes that, made in order, would take a count below 0 or past its limit."""
        keys = winners * len(self.items) + losers
        held = self.count_at(winners, losers) + running_totals(keys, changes)
        if (held < 0).any():
            row = int(np.argmax(held < 0))
            raise InputError(
                f"it takes {counted(-changes[row], 'vote')} in which {self.items[winners[row]]!r} "
                f"{verb} {self.items[losers[row]]!r}, of {held[row] - changes[row]:,.0f} available"
            )
        if held.max(initial=0) > MAX_COUNT:
            raise InputError(f"it puts more than {MAX_COUNT:,} votes on one pair")

    def reordered(self, items: Iterable[object]) -> "ComparisonGraph":
        """The same votes over ``items``, which must include all of this graph's."""
        names = Items.of(items)
        if names == self.items:
            return self
        new = names.locate(self.items)
        rows = new[self.first], new[self.second], self.wins, self.losses, self.ties
        graph = self.from_sorted(names, *gathered(len(names), rows))
        return graph._holding(self._records and self._records.changed(lambda r: r.over(names)))

    def with_counts(self, wins: Counts, losses: Counts, ties: Counts) -> "ComparisonGraph":
        """The same pairs with other counts, which may be fractional, and no records."""
        return self.from_sorted(self.items, self.first, self.second, wins, losses, ties)

    def with_same_support(self, wins: Counts, losses: Counts, ties: Counts) -> "ComparisonGraph":
        """`with_counts`, for counts that are positive just where these are. That is not checked.

        The connectivity is then not found again, which would cost half as much as a ranking.
        """
        pairs, known = (self.items, self.first, self.second), self._same_support or self
        return ComparisonGraph(*pairs, wins, losses, ties, same_support=known)

    def without_records(self) -> "ComparisonGraph":
        """The counts alone."""
        return self._holding(None)

    def with_records(self) -> "GraphWithRecords":
        """This graph; where it has no records, its counts stand in, with no voter or order."""
        return cast("GraphWithRecords", self._holding(self._any_records()))

    def with_origin(self, origin: Origin) -> "ComparisonGraph":
        """The same votes and records, with a note of the file that they were read from."""
        return self._holding(self._records, origin)

    def attached(
        self, records: Records | Callable[[], Records], control_names: tuple[str, ...] | None = None
    ) -> "ComparisonGraph":
        """These counts with their records, or with a way to get them later. Nothing is checked."""
        if isinstance(records, Records):
            control_names = records.control_names
        return self._holding(LazyRecords(records, control_names))

    def sampled(self, part: "ComparisonGraph", seed: int) -> "ComparisonGraph":
        """Give ``part``, which holds some of these counts, a random choice of these records."""
        if self._records is None:
            return part
        counts = pooled_records(part.items, part._arrays()).rows
        return part._holding(self._records.changed(lambda whole: sample(whole, counts, seed)))

    def to_matrix(self, *, ties: bool = False) -> Counts:
        """The n x n matrix of wins; with ``ties``, a tie counts half to each side."""
        size = len(self.items)
        check_size("items for a matrix", size, MAX_DENSE_ITEMS, "Use the pair arrays instead.")
        forward, backward = self.weights if ties else (self.wins, self.losses)
        matrix = np.zeros((size, size), np.result_type(forward, backward))
        cells = matrix.reshape(-1)
        cells[self.keys], cells[self.second * size + self.first] = forward, backward
        return matrix

    def to_pairs(self, *, ties: bool = False) -> list[tuple[str, str, int]]:
        """The ``(winner, loser, count)`` rows; with ``ties``, the tied rows instead."""
        left, right = self.items.pick(self.first), self.items.pick(self.second)
        if ties:
            rows = zip(left, right, self.ties.tolist(), strict=True)
        else:
            counts = self.wins.tolist() + self.losses.tolist()
            rows = zip(left + right, right + left, counts, strict=True)
        return [row for row in rows if row[2]]

    def to_networkx(self) -> "nx.DiGraph[str]":
        """Edges from winner to loser, with ``weight`` and, on both directions, ``ties``."""
        import networkx as nx

        graph: nx.DiGraph[str] = nx.DiGraph()
        graph.add_nodes_from(self.items)
        for left, right, count in self.to_pairs(ties=True):
            graph.add_edges_from([(left, right), (right, left)], weight=0, ties=count)
        graph.add_weighted_edges_from(self.to_pairs())
        return graph

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write the counts to a CSV file that `arena.load` reads back unchanged."""
        counts = (inputs.whole_counts(part, len(self.first)) for part in self._arrays()[2:])
        write_text(path, count_lines(self.items, self.first, self.second, *counts))

    def __add__(self, other: "ComparisonGraph") -> "ComparisonGraph":
        """The votes of both graphs together; the second's come later, unless both have times."""
        if other.items != self.items:
            items = Items.of(dict.fromkeys(self.items + other.items))
            return self.reordered(items) + other.reordered(items)
        if not len(other.first):
            return self
        graph = self._plus(other._arrays())
        if self._records is None and other._records is None:
            return graph
        return graph._holding(self._any_records().followed_by(other._any_records()))

    def __sub__(self, part: "ComparisonGraph") -> "ComparisonGraph":
        """The votes that are left when some of them are taken out."""
        part = part.reordered(self.items)
        rows, found = find_sorted(self.keys, part.keys)
        left = [counts.copy() for counts in self._arrays()[2:]]
        for counts, taken in zip(left, part._arrays()[2:], strict=True):
            if not found.all() or (counts[rows] < taken).any():
                raise InputError("cannot take out votes that the graph does not hold")
            counts[rows] -= taken
        leaving = part._any_records()
        records = self._records and self._records.changed(lambda r: without(r, leaving.get()))
        return self.with_counts(*left)._holding(records)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ComparisonGraph):
            return NotImplemented
        if self.items.positions.keys() != other.items.positions.keys():
            return False
        return all(map(np.array_equal, self._arrays(), other.reordered(self.items)._arrays()))

    def __hash__(self) -> int:
        return hash((frozenset(self.items), self.comparisons))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self.items, self._arrays(), self.records, self.origin)

    def _arrays(self) -> Columns:
        return self.first, self.second, self.wins, self.losses, self.ties

    def _plus(self, rows: Columns) -> "ComparisonGraph":
        return self.from_sorted(self.items, *joined_counts(len(self.items), self._arrays(), rows))

    def _any_records(self) -> LazyRecords:
        return self._records or LazyRecords(partial(pooled_records, self.items, self._arrays()), ())

    def _holding(
        self, records: LazyRecords | None, origin: Origin | None = None
    ) -> "ComparisonGraph":
        if records is self._records and origin is None:
            return self
        graph = ComparisonGraph(self.items, *self._arrays())
        vars(graph).update(_records=records, origin=origin or graph.origin)
        return graph

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """Hypothesis prints a failing example through this, so that it can be pasted."""
        printer.text(as_code(self))

    def _headline(self) -> str:
        return (
            f"{counted(len(self.items), 'item')}, {counted(len(self.first), 'compared pair')}, "
            f"{counted(self.comparisons, 'comparison')} ({counted(self.ties.sum(), 'tie')})"
        )

    def _columns(self) -> dict[str, Any]:
        names = {"item_a": self.items.pick(self.first), "item_b": self.items.pick(self.second)}
        return names | {"wins_a": self.wins, "wins_b": self.losses, "ties": self.ties}


if TYPE_CHECKING:

    class GraphWithRecords(ComparisonGraph):
        """Tells a type checker that ``with_records().records`` is never None."""

        @property
        def records(self) -> Records: ...


def _rebuilt(
    items: Items, counts: Columns, records: Records | None, origin: Origin
) -> ComparisonGraph:
    """A copied or unpickled graph. Its arrays are read-only again, and its caches stay behind."""
    graph = ComparisonGraph(items, *counts)
    return (graph if records is None else graph.attached(records)).with_origin(origin)


def ties_as_wins(graph: ComparisonGraph) -> ComparisonGraph:
    """A graph whose ``count_at`` gives the ties, whichever item is named first."""
    return graph.with_counts(graph.ties, graph.ties, 0 * graph.ties)


def as_code(graph: ComparisonGraph) -> str:
    """An expression that needs only ``import arena``; the usual repr if none would be exact."""
    if max(len(graph.items), len(graph.first)) > MAX_CODE_ROWS or graph.wins.dtype.kind == "f":
        return repr(graph)
    if graph.records is not None:
        return records_as_code(graph.records) or repr(graph)
    options = {"ties": graph.to_pairs(ties=True) or None, "items": list(graph.items)}
    return call_as_code("ComparisonGraph.from_pairs", graph.to_pairs(), **options)
