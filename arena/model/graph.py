"""The comparison graph: who beat whom, and how often."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from os import PathLike
from typing import TYPE_CHECKING, Any, cast

import attrs
import numpy as np
import numpy.typing as npt

from arena.model import exchange
from arena.model.arrays import Counts, Floats, Ints, find_sorted, pair_keys, read_only, sum_by
from arena.model.display import counted
from arena.model.errors import InputError
from arena.model.gathering import Columns, gathered
from arena.model.items import Items
from arena.model.limits import MAX_COUNT, MAX_DENSE_ITEMS, MAX_PAIRS, MAX_VOTES, check_size
from arena.model.moves import Move, is_addition, is_tie
from arena.model.moves.supply import checked_changes
from arena.model.output.code import as_code
from arena.model.output.csv_text import count_lines
from arena.model.output.files import write_text
from arena.model.output.tables import Tabular
from arena.model.records.counting import counts_of, pooled_records
from arena.model.records.editing import edited, sample, without
from arena.model.records.joining import added_votes
from arena.model.records.pending import Pending
from arena.model.records.records import Records
from arena.model.structure import Structure

if TYPE_CHECKING:
    import networkx as nx


@attrs.frozen
class Origin:
    """What a graph remembers of the file that it was read from. Derived graphs forget it."""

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


_NO_ORIGIN = Origin()


@attrs.frozen(eq=False, repr=False, slots=False)
class ComparisonGraph(Tabular):
    """Immutable pairwise votes. Build one with `arena.load` or a ``from_*`` method.

    Two graphs are equal when they hold the same items and votes, in any order.

    Attributes
    ----------
    items
        The names. Arrays of scores follow this order.
    first, second
        For each compared pair, the positions of its items; ``first < second``, sorted.
    wins, losses, ties
        For each compared pair, how often ``first`` won, lost and tied.
    records
        The same votes one by one, with their order and voters; None where only counts are known.
    """

    items: Items
    first: Ints = attrs.field(converter=read_only)
    second: Ints = attrs.field(converter=read_only)
    wins: Counts = attrs.field(converter=read_only)
    losses: Counts = attrs.field(converter=read_only)
    ties: Counts = attrs.field(converter=read_only)
    _records: Pending | None = attrs.field(default=None, init=False)
    origin: Origin = attrs.field(default=_NO_ORIGIN, init=False)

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
        """Build from rows of item positions and whole counts; repeated pairs add up."""
        names = Items.of(items)
        left, right = exchange.checked_sides(names, first, second)
        counts = [exchange.whole_counts(values, len(left)) for values in (wins, losses, ties)]
        check_size("votes", sum(map(exchange.total, counts)), MAX_VOTES)
        return cls._gather(names, left, right, *counts)._within_limits()

    @classmethod
    def from_records(cls, records: Records) -> "ComparisonGraph":
        """Build from `Records`, which it keeps."""
        if not isinstance(records, Records):
            raise InputError(f"expected arena.Records, not {type(records).__name__}")
        graph = cls.from_sorted(records.items, *counts_of(records))._within_limits()
        return graph._holding(Pending(records))

    def _within_limits(self) -> "ComparisonGraph":
        check_size("compared pairs", len(self.first), MAX_PAIRS)
        largest = max(part.max(initial=0) for part in (self.wins, self.losses, self.ties))
        check_size("votes on one pair", largest, MAX_COUNT)
        return self

    @classmethod
    def from_pairs(
        cls,
        pairs: Iterable[Sequence[Any]] | Mapping[Any, int],
        *,
        ties: Iterable[Sequence[Any]] | Mapping[Any, int] = (),
        items: Iterable[object] | None = None,
    ) -> "ComparisonGraph":
        """Build from ``(winner, loser)`` or ``(winner, loser, count)`` rows.

        A mapping from pairs to counts works too, and ``ties`` takes the same forms.
        Items are sorted by name unless ``items`` lists them.
        """
        return cls.from_arrays(*exchange.pair_rows(pairs, ties, items))

    @classmethod
    def from_matrix(
        cls, wins: Any, items: Iterable[object] | None = None, *, ties: Any = None
    ) -> "ComparisonGraph":
        """Build from a square matrix, dense or sparse: ``wins[i, j]`` times, i beat j.

        ``ties`` is a symmetric matrix. Items default to ``"0"``, ``"1"`` and so on.
        """
        return cls.from_arrays(*exchange.matrix_rows(wins, ties, items))

    @classmethod
    def from_networkx(cls, graph: "nx.DiGraph[Any]") -> "ComparisonGraph":
        """Build from directed edges, winner to loser, with ``weight`` (default 1) and ``ties``."""
        return cls.from_arrays(*exchange.networkx_rows(graph))

    @classmethod
    def from_frame(cls, frame: Any, **options: Any) -> "ComparisonGraph":
        """Build from a pandas or polars frame; the same as ``arena.load(frame, **options)``."""
        import arena  # Readers sit above the model, so they are reached through the public name.

        graph: ComparisonGraph = arena.load(frame, **options)
        return graph

    @classmethod
    def _gather(
        cls, items: Items, left: Ints, right: Ints, wins: Counts, losses: Counts, ties: Counts
    ) -> "ComparisonGraph":
        return cls.from_sorted(items, *gathered(len(items), (left, right, wins, losses, ties)))

    @classmethod
    def from_sorted(
        cls, items: Items, first: Ints, second: Ints, wins: Counts, losses: Counts, ties: Counts
    ) -> "ComparisonGraph":
        """Wrap unchecked arrays that are already in the graph's order, dropping empty pairs."""
        used = (wins + losses + ties) > 0
        if used.all():
            return cls(items, first, second, wins, losses, ties)
        return cls(items, first[used], second[used], wins[used], losses[used], ties[used])

    @classmethod
    def _of_table(
        cls, items: Items, first: Ints, second: Ints, counts: Counts, known: dict[str, Any]
    ) -> "ComparisonGraph":
        """Wrap read-only arrays as they are, for a game's rounds. ``counts`` has three rows, and
        ``known`` any cached properties that need not be worked out."""
        graph = object.__new__(cls)
        state = vars(graph)
        state["items"], state["first"], state["second"] = items, first, second
        state["wins"], state["losses"], state["ties"] = counts[0], counts[1], counts[2]
        state["_records"], state["origin"] = None, _NO_ORIGIN
        state.update(known)
        return graph

    def with_counts(self, wins: Counts, losses: Counts, ties: Counts) -> "ComparisonGraph":
        """The same pairs with other counts, which may be fractional, and no records."""
        return self.from_sorted(self.items, self.first, self.second, wins, losses, ties)

    @property
    def records(self) -> Records | None:
        return None if self._records is None else self._records.resolved()

    @property
    def has_records(self) -> bool:
        """Whether `records` is not None, without working them out."""
        return self._records is not None

    @property
    def control_names(self) -> tuple[str, ...]:
        """The records' controls, without working the records out."""
        return () if self._records is None else self._records.control_names

    def without_records(self) -> "ComparisonGraph":
        """The counts alone."""
        return self._holding(None)

    def with_records(self) -> "GraphWithRecords":
        """This graph; where it has no records, its counts stand in, with no voter or order."""
        return cast("GraphWithRecords", self._holding(self._any_records()))

    def attached(
        self, records: Records | Callable[[], Records], control_names: tuple[str, ...] | None = None
    ) -> "ComparisonGraph":
        """These counts with their records, or with a way to get them later. Nothing is checked."""
        return self._holding(Pending(records, control_names))

    def sampled(self, part: "ComparisonGraph", seed: int) -> "ComparisonGraph":
        """``part``, some of these counts, with records that are drawn at random from these."""
        if self._records is None:
            return part
        counts = pooled_records(part.items, part._arrays()).rows
        return part._holding(self._records.changed(lambda whole: sample(whole, counts, seed)))

    def with_origin(self, origin: Origin) -> "ComparisonGraph":
        """The same votes and records, with a note of the file that they were read from."""
        graph = ComparisonGraph(self.items, *self._arrays())
        vars(graph).update(_records=self._records, origin=origin)
        return graph

    def _any_records(self) -> Pending:
        return self._records or Pending(partial(pooled_records, self.items, self._arrays()), ())

    def _holding(self, records: Pending | None) -> "ComparisonGraph":
        if records is self._records:
            return self
        graph = ComparisonGraph(self.items, *self._arrays())
        object.__setattr__(graph, "_records", records)
        return graph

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
            rows = list(zip(left, right, self.ties.tolist(), strict=True))
        else:
            counts = self.wins.tolist() + self.losses.tolist()
            rows = list(zip(left + right, right + left, counts, strict=True))
        return [row for row in rows if row[2]]

    def to_networkx(self) -> "nx.DiGraph[str]":
        """Edges from winner to loser, with ``weight`` and, on both directions, ``ties``."""
        return exchange.networkx_graph(self.items, self.to_pairs(), self.to_pairs(ties=True))

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write a CSV file that `arena.load` reads back unchanged."""
        counts = (exchange.whole_counts(part, len(self.first)) for part in self._arrays()[2:])
        write_text(path, count_lines(self.items, self.first, self.second, *counts))

    @cached_property
    def weights(self) -> tuple[Floats, Floats]:
        """Each pair's wins and losses, with a tie counting half to each side."""
        half = 0.5 * self.ties if self.ties.any() else 0.0
        return read_only(self.wins + half), read_only(self.losses + half)

    @cached_property
    def comparisons(self) -> int:
        """All votes, ties included."""
        return round(float(self.wins.sum() + self.losses.sum() + self.ties.sum()))

    @cached_property
    def keys(self) -> Ints:
        """One sorted integer for each pair: ``first * len(items) + second``."""
        return read_only(self.first * len(self.items) + self.second)

    @cached_property
    def structure(self) -> Structure:
        """Whether it is strongly connected (``.strong``), and its ``.groups`` that never meet."""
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
        wanted = pair_keys(winners, losers, len(self.items))
        rows, found = find_sorted(self.keys, wanted)
        counts: Counts = np.where(winners < losers, self.wins[rows], self.losses[rows]) * found
        return counts

    def apply(self, move: Move) -> "ComparisonGraph":
        """The graph after a move. Raises `InputError` if it takes a vote that is not there."""
        if not move:
            return self
        move = move.over(self.items)
        winners, losers, changes = checked_changes(self, move)
        nothing = np.zeros_like(changes)
        graph = self._plus(winners, losers, changes, nothing, nothing)
        if is_tie(move.ops).any():
            first, second, changes = move.tie_changes()
            graph = graph._plus(first, second, 0 * changes, 0 * changes, changes)
        if self._records is None and move.voters is None:
            return graph
        adds = is_addition(move.ops)
        if adds.all():
            return graph._holding(
                self._any_records().followed_by(Pending(partial(added_votes, move), ()))
            )
        records = self._any_records().changed(partial(edited, move=move))
        if move.voters is not None:
            records.resolved()  # Only the records know whether a voter cast what is taken.
        return graph._holding(records)

    def reordered(self, items: Iterable[object]) -> "ComparisonGraph":
        """The same votes over ``items``, which must include all of this graph's."""
        names = Items.of(items)
        if names == self.items:
            return self
        new = names.locate(self.items)
        graph = self._gather(
            names, new[self.first], new[self.second], self.wins, self.losses, self.ties
        )
        return graph._holding(self._records and self._records.changed(lambda r: r.over(names)))

    def _plus(self, *rows: Counts) -> "ComparisonGraph":
        return self._gather(
            self.items, *(np.concatenate(both) for both in zip(self._arrays(), rows, strict=True))
        )

    def _arrays(self) -> Columns:
        return self.first, self.second, self.wins, self.losses, self.ties

    def __add__(self, other: "ComparisonGraph") -> "ComparisonGraph":
        """The votes of both graphs together; the second's come later, unless both have times."""
        if other.items != self.items:
            items = Items.of(dict.fromkeys(self.items + other.items))
            return self.reordered(items) + other.reordered(items)
        if not len(other.first):
            return self
        graph = self._plus(*other._arrays())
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
        records = self._records and self._records.changed(lambda r: without(r, leaving.resolved()))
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
        # Through the constructor: the arrays come back read-only, and caches stay behind.
        if self.origin != _NO_ORIGIN:
            return ComparisonGraph.with_origin, (self.with_origin(_NO_ORIGIN), self.origin)
        if self._records is None:
            return ComparisonGraph, (self.items, *self._arrays())
        return ComparisonGraph.attached, (self.without_records(), self.records)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """Hypothesis prints a failing example through this, so that it can be pasted."""
        printer.text(as_code(self))

    def _headline(self) -> str:
        return (
            f"{counted(len(self.items), 'item')}, {counted(len(self.first), 'compared pair')}, "
            f"{counted(self.comparisons, 'comparison')} ({counted(self.ties.sum(), 'tie')})"
        )

    def _columns(self) -> dict[str, Any]:
        return {
            "item_a": self.items.pick(self.first),
            "item_b": self.items.pick(self.second),
            "wins_a": self.wins,
            "wins_b": self.losses,
            "ties": self.ties,
        }


if TYPE_CHECKING:

    class GraphWithRecords(ComparisonGraph):
        """Tells a type checker that ``with_records().records`` is never None."""

        @property
        def records(self) -> Records: ...
