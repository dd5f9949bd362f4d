"""An attack in voters: who is deleted, who is rewritten, and who is new."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np

from arena.model.arrays import Ints
from arena.model.gathering import Columns, gathered
from arena.model.graph import ComparisonGraph
from arena.search.voters.electorate import Electorate

#: In place of a group: a voter who is not in the data.
NEW = -1


@attrs.frozen(slots=False, cache_hash=True)
class Ballot:
    """Items by position, each with its place: lower is better, and equal is a tie."""

    items: tuple[int, ...]
    places: tuple[int, ...]

    @classmethod
    def in_order(cls, best_first: Ints) -> "Ballot":
        return cls(tuple(best_first.tolist()), tuple(range(len(best_first))))

    @cached_property
    def columns(self) -> Columns:
        items, places = np.array(self.items, np.int64), np.array(self.places, np.int64)
        left, right = np.triu_indices(len(items), 1)
        ahead = places[right] - places[left]
        return items[left], items[right], 1 * (ahead > 0), 1 * (ahead < 0), 1 * (ahead == 0)


@attrs.frozen(slots=False, cache_hash=True)
class Verdicts:
    """Votes on single pairs: for each pair its two items, and the first's wins, losses and ties."""

    rows: tuple[tuple[int, ...], ...]

    @classmethod
    def of(cls, *columns: Ints) -> "Verdicts":
        return cls(tuple(zip(*(column.tolist() for column in columns), strict=True)))

    @cached_property
    def columns(self) -> Columns:
        first, second, wins, losses, ties = np.array(self.rows, np.int64).reshape(-1, 5).T
        return first, second, wins, losses, ties


class Change(NamedTuple):
    """One voter of a group, or a `NEW` one, casts this instead; None deletes the voter."""

    group: int
    cast: Ballot | Verdicts | None = None

    @property
    def op(self) -> str:
        return "add" if self.group == NEW else "delete" if self.cast is None else "flip"


#: How many voters make each change.
Attack: TypeAlias = Counter[Change]


def votes_of(electorate: Electorate, groups: Ints, voters: Ints) -> Columns:
    """What so many voters of each group cast."""
    tallies, (tally, at) = electorate.tallies, electorate.tallies_of(groups)
    first, second = (items[tally] for items in electorate.ends)
    wins, losses, ties = (
        side[tally] * voters[at] for side in (tallies.wins, tallies.losses, tallies.ties)
    )
    return first, second, wins, losses, ties


def effects(electorate: Electorate, changes: Mapping[Change, int]) -> list[Columns]:
    """Rows to add to the counts. A negative number of a change takes it back."""
    leaving = [(change.group, -count) for change, count in changes.items() if change.group != NEW]
    parts = [votes_of(electorate, *np.array(leaving, np.int64).reshape(-1, 2).T)]
    casts: Counter[Ballot | Verdicts] = Counter()
    for change, count in changes.items():
        if change.cast is not None:
            casts[change.cast] += count
    for cast, count in casts.items():
        first, second, wins, losses, ties = cast.columns
        parts.append((first, second, wins * count, losses * count, ties * count))
    return parts


def changed_counts(
    electorate: Electorate, graph: ComparisonGraph, changes: Mapping[Change, int]
) -> ComparisonGraph:
    """A graph's counts after some changes, without records."""
    counts = graph.first, graph.second, graph.wins, graph.losses, graph.ties
    parts = [counts, *effects(electorate, changes)]
    first, second, wins, losses, ties = map(np.concatenate, zip(*parts, strict=True))
    rows = gathered(len(graph.items), (first, second, wins, losses, ties))
    return ComparisonGraph.from_sorted(graph.items, *rows)
