"""The comparison graph: who beat whom, and how often.

A graph holds *counts*, which `arena.model.counts` reads and changes. It may also hold *records*,
which are the same votes one by one. Every operation returns a new graph, works its counts out at
once, and leaves its records until someone reads them.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import attrs
import numpy as np
import numpy.typing as npt

from arena.model import inputs
from arena.model.arrays import find_sorted
from arena.model.code import MAX_CODE_ROWS, call_as_code, records_as_code
from arena.model.counting import Columns, counts_of, gathered, joined_counts, pooled_records
from arena.model.counts import PairCounts
from arena.model.editing import LazyRecords, added_votes, edited, sample, without
from arena.model.errors import MAX_COUNT, MAX_PAIRS, MAX_VOTES, InputError, check_size
from arena.model.inputs import PairRows
from arena.model.items import Items
from arena.model.moves import Move, is_addition
from arena.model.records import Records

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
    #: Whether the ballots are the results of races, games or tasks, and so of no election.
    are_results: bool = False


@attrs.frozen(eq=False, repr=False, slots=False)
class ComparisonGraph(PairCounts):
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

    _records: LazyRecords | None = attrs.field(default=None, init=False)
    origin: Origin = attrs.field(default=Origin(), init=False)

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

    def reordered(self, items: Iterable[object]) -> "ComparisonGraph":
        """The same votes over ``items``, which must include all of this graph's."""
        names = Items.of(items)
        if names == self.items:
            return self
        new = names.locate(self.items)
        rows = new[self.first], new[self.second], self.wins, self.losses, self.ties
        graph = self.from_sorted(names, *gathered(len(names), rows))
        return graph._holding(self._records and self._records.changed(lambda r: r.over(names)))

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

    def __add__(self, other: "ComparisonGraph") -> "ComparisonGraph":
        """The votes of both graphs together; the second's come later, unless both have times."""
        if other.items != self.items:
            items = Items.of(dict.fromkeys(self.items + other.items))
            return self.reordered(items) + other.reordered(items)
        if not len(other.first):
            return self
        counts = joined_counts(len(self.items), self._arrays(), other._arrays())
        graph = self.from_sorted(self.items, *counts)
        if self._records is None and other._records is None:
            return graph
        return graph._holding(self._any_records().followed_by(other._any_records()))

    def __sub__(self, part: "ComparisonGraph") -> "ComparisonGraph":
        """The votes that are left when some of them are taken out."""
        part = part.reordered(self.items)
        rows, found = find_sorted(self.keys, part.keys)
        left, taken = self._table(), part._table()
        if not found.all() or (left[:, rows] < taken).any():
            raise InputError("cannot take out votes that the graph does not hold")
        left[:, rows] -= taken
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

    def _any_records(self) -> LazyRecords:
        return self._records or LazyRecords(partial(pooled_records, self.items, self._arrays()), ())

    def _holding(
        self, records: LazyRecords | None, origin: Origin | None = None
    ) -> "ComparisonGraph":
        if records is self._records and origin is None:
            return self
        graph = ComparisonGraph(self.items, *self._arrays(), support=self._support)
        vars(graph).update(_records=records, origin=origin or graph.origin)
        return graph

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """Hypothesis prints a failing example through this, so that it can be pasted."""
        printer.text(as_code(self))


if TYPE_CHECKING:

    class GraphWithRecords(ComparisonGraph):
        """Tells a type checker that ``with_records().records`` is never None."""

        @property
        def records(self) -> Records: ...


def _rebuilt(
    items: Items, counts: Columns, records: Records | None, origin: Origin
) -> ComparisonGraph:
    """Rebuild a copied or unpickled graph, with read-only arrays and no cached values."""
    graph = ComparisonGraph(items, *counts)
    return (graph if records is None else graph.attached(records)).with_origin(origin)


def as_code(graph: ComparisonGraph) -> str:
    """An expression that needs only ``import arena``; the usual repr if none would be exact."""
    if max(len(graph.items), len(graph.first)) > MAX_CODE_ROWS or graph.wins.dtype.kind == "f":
        return repr(graph)
    if graph.records is not None:
        return records_as_code(graph.records) or repr(graph)
    options = {"ties": graph.to_pairs(ties=True) or None, "items": list(graph.items)}
    return call_as_code("ComparisonGraph.from_pairs", graph.to_pairs(), **options)
